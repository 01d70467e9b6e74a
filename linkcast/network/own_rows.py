"""The rows behind particular links, found without a pass over the network."""

from dataclasses import dataclass

import numpy as np

from linkcast.network.changes import AddedLink, NetChanges, PairChange, Row
from linkcast.network.events import run_numbers
from linkcast.network.pairs import Pairs
from linkcast.network.structure import Network
from linkcast.network.weighing import says_nothing, standing_rows, total_weights
from linkcast.numerics.arrays import Floats, Ints, as_nodes

_UNCHANGED = PairChange()


def positions_among(links: Pairs, sources: Ints, targets: Ints) -> Ints:
    """-1 for a pair that is no link. It searches each source's run of the sorted links, and copies none."""
    low, stop = (np.searchsorted(links.sources, sources, side) for side in ("left", "right"))
    high = stop.copy()
    while len(searching := np.flatnonzero(low < high)):
        middle = (low[searching] + high[searching]) // 2
        is_later = links.targets[middle] < targets[searching]
        low[searching[is_later]], high[searching[~is_later]] = middle[is_later] + 1, middle[~is_later]
    found = low < stop
    found[found] = links.targets[low[found]] == targets[found]
    return np.where(found, low, -1)


def link_positions(network: Network, sources: Ints, targets: Ints) -> Ints:
    """As `positions_among`, for pairs that may stand either way round where links have no direction."""
    if not network.directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return positions_among(network.links, sources, targets)


@dataclass(frozen=True)
class OwnRows:
    """The events of some links. A time that is not known is NaN, and no relation is -1."""

    places: Ints
    """Of each row's link, among those that were asked for."""
    weights: Floats
    times: Floats
    codes: Ints

    @staticmethod
    def of(network: Network, positions: Ints) -> "OwnRows":
        events, places, rows = network.events, np.arange(len(positions)), positions
        if (owners := events.link_column) is not None:
            starts, stops = (owners.searchsorted(as_nodes(positions), side) for side in ("left", "right"))
            places = np.repeat(places, stops - starts)
            rows = starts[places] + np.arange(len(places)) - places.searchsorted(places)
        return OwnRows(places, events.weights[rows], events.times[rows], events.relations[rows])


def pair_weights(
    network: Network, source: str, target: str, change: PairChange = _UNCHANGED
) -> dict[str | None, float]:
    """By relation, after the `change`. Empty for no link. None stands for a link that names no relation."""
    rows, ends = list[Row](), (network.numbers().get(source), network.numbers(True).get(target))
    if None not in ends:
        position = link_positions(network, *np.array([[end] for end in ends], np.int32))
        own, levels = OwnRows.of(network, position[position >= 0]), [*network.events.relation_names, None]
        old = zip(own.weights.tolist(), own.times.tolist(), own.codes.tolist(), strict=True)
        rows += [
            Row(weight, time, levels[code], 0) for weight, time, code in old if change.keeps(levels[code])
        ]
    if not (rows := [*rows, *change.net]):
        return {}
    rows.sort(key=lambda row: (row.label or "", row.time if network.events.timed and row.time else 0))
    labels, weight_type = list(dict.fromkeys(row.label for row in rows)), network.weight_type
    triples, places = run_numbers(np.array([row.label or "" for row in rows])), np.arange(len(rows) + 0.0)
    weights, typical = np.array([row.weight for row in rows], float), network.events.typical_weight
    weights = standing_rows(weight_type, 0 * triples, triples, weights, places, typical)[1]
    totals = total_weights(weight_type, triples, weights, places).tolist()
    # The network's own rows are a link even where they cancel.
    return {
        label: total
        for label, total in zip(labels, totals, strict=True)
        if not (change.net and says_nothing(weight_type, total))
    }


def present_weights(
    network: Network, changes: NetChanges, source: str, target: str
) -> dict[str | None, float]:
    """`pair_weights` after all the `changes`."""
    change = changes.pair(source, target)
    if changes.is_gone((source, False)) or changes.is_gone(changes.node(target, True)):
        change = change._replace(is_cleared=True)
    return pair_weights(network, source, target, change)


def shows(network: Network, latest: float | None, link: AddedLink) -> bool:
    """Whether an export that ends at the time `latest` may be taken to hold this link's row."""
    source, target, weight, time, label = link
    weights = pair_weights(network, source, target)
    if network.weight_type == "rating" and not network.events.timed and weight is not None:
        return weights.get(label) == weight
    is_covered = time is None or latest is None or time <= latest
    return is_covered and bool(weights) and (label is None or label in weights)
