"""How a network differs from that of an earlier model, with nodes matched by id."""

from collections import Counter

import numpy as np

from linkcast.network import Network
from linkcast.network.clocks import present
from linkcast.network.own_rows import link_positions
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Ints, Mask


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
