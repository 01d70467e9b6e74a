"""How a network differs from that of an earlier model, with nodes matched by id."""

from collections import Counter
from itertools import islice

import numpy as np

from linkcast.network import Network
from linkcast.network.clocks import present
from linkcast.network.own_rows import link_positions
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Ints, Mask

_FEWEST_SHARED = 0.2


def numbers_in(old: Network, network: Network) -> Ints:
    """Per node, its number in the `old` network, or -1."""
    if old.types.keyed or network.types.keyed:
        keys = network.keys_of(range(network.size))
        if not old.types.keyed:
            # An id that several types have is none of the old nodes for sure.
            counts = Counter(network.ids)
            found = old.numbers_of(list(network.ids), False)
            return np.where([counts[node] == 1 for node in network.ids], found, -1).astype(np.int32)
        return old.numbers_of(keys if network.types.keyed else list(map(old.key_for, keys)), False)
    sides = [False, True] if network.bipartite else [False]
    ranges = [(second, network.side(second)) for second in sides]
    return np.concatenate(
        [old.numbers_of(network.ids[own.start : own.stop], second) for second, own in ranges]
    )


def links_in(old: Network, network: Network, old_numbers: Ints) -> Mask:
    """Per link, whether the `old` network has it too."""
    sources, targets = old_numbers[network.links.sources], old_numbers[network.links.targets]
    known = (sources >= 0) & (targets >= 0)
    known[known] = link_positions(old, sources[known], targets[known]) >= 0
    return known


def is_same_shape(old: Network, network: Network) -> bool:
    return (old.directed, old.bipartite) == (network.directed, network.bipartite)


def unseen_events(old: Network, whole: Snapshot, old_numbers: Ints) -> Mask:
    """Those that a model of the `old` network has not trained on, which alone can test it fairly."""
    events, is_new = whole.network.events, ~links_in(old, whole.network, old_numbers)
    if not whole.question.timed:
        return events.by_event(is_new)
    now, old_times = present(old.events.times) if old.events.timed else -np.inf, old.events.times
    is_later = (events.times > now) & ~np.isin(events.times, old_times[old_times > now])
    if whole.question.is_ordinal:
        return events.by_event(is_new)
    if whole.question.repeats:
        return is_later & old.events.timed
    # A pair of the old network whose earlier events are gone would be asked for as a new one.
    is_new[events.link_numbers[~is_later]] = True
    return is_later & events.by_event(is_new)


def why_unrelated(old: Network, network: Network) -> str | None:
    """Why changes to the `old` network would mean nothing, or something else, in this one."""
    if old.bipartite != network.bipartite:
        return "only one of them is bipartite"
    numbers = numbers_in(old, network)
    shares = [
        np.count_nonzero(numbers[own.start : own.stop] >= 0) / max(min(len(own), len(old.side(second))), 1)
        for second, own in ((second, network.side(second)) for second in (False, True))
    ]
    if max(shares) < _FEWEST_SHARED:
        return f"they share only {max(shares):.0%} of their nodes"
    are_timed = old.events.timed and network.events.timed and len(old.links) and len(network.links)
    if are_timed and network.events.times.min() > old.events.times.min():
        return None
    # Any two networks may number their nodes alike, so there only the links can tell.
    if not all(node.isdecimal() for node in islice(network.ids, 1000)):
        return None
    among = np.count_nonzero(np.minimum(numbers[network.links.sources], numbers[network.links.targets]) >= 0)
    by_chance = among * len(old.links) / max(Layout.of(old).pair_count, 1)
    least = min(len(old.links), len(network.links))
    shared = np.count_nonzero(links_in(old, network, numbers))
    if shared - by_chance < _FEWEST_SHARED * (least - by_chance):
        return f"their ids are numbers, and they share only {shared / least:.0%} of their links"
    return None
