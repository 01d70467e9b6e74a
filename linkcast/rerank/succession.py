"""Which nodes follow which in the histories of others: sequential rules (Ludewig and Jannach 2018)."""

from dataclasses import dataclass

import numpy as np

from linkcast.network.histories import Histories
from linkcast.numerics.arrays import Csr, Floats, Ints, as_nodes, group_starts, position_type
from linkcast.numerics.blocks import in_blocks
from linkcast.numerics.jit import Rows, kernel, scratch
from linkcast.numerics.paging import concatenated, counts_of, paged
from linkcast.numerics.sorting import lexsorted
from linkcast.numerics.threads import slices

WINDOW = 20
_MOST_OCCURRENCES, _MOST_RULES = 600, 1500
# The last event alone, the last few, and the last twenty or so.
HALF_LIVES = (0.5, 2.0, 8.0)
_LATEST = 24


@dataclass(frozen=True)
class Rules:
    """nodes x nodes with two values an entry. Events k steps apart in a history add 1 / √k."""

    after: Csr
    """How much the column's node came after the row's, as a share of all that did."""
    around: Floats
    """How much it came before or after, over the root of the two nodes' numbers of events."""

    @staticmethod
    def of(own: Histories, size: int, per_event: int) -> "Rules":
        """A node keeps its strongest rules, `per_event` for each of its events, so memory stays linear."""
        by_partner = paged(as_nodes(lexsorted(own.times, own.partners)))
        counts = counts_of(own.partners, size)
        starts, rooms = group_starts(own.partners, size), np.minimum(per_event * counts, _MOST_RULES)

        def some(part: slice) -> tuple[Ints, Ints, Floats]:
            with scratch(2 * size) as sums:
                return _rules(
                    own.starts, own.partners, own.times, own.owners, starts, by_partner,
                    part.start, rooms[part], sums.reshape(-1, 2),
                )  # fmt: skip

        found = in_blocks(
            "successions", [own.starts, starts, rooms], some, slices(size, 4096), len(own.times) + size
        )
        lengths, nodes, values = map(concatenated, zip(*found, strict=True))
        row_starts = np.r_[0, np.cumsum(lengths)].astype(position_type(len(nodes)))
        after = Csr((paged(values[:, 0].copy()), nodes, row_starts), (size, size))
        return Rules(after, paged(values[:, 1].copy()))


@kernel
def _rules(
    history_starts: Ints, partners: Ints, times: Floats, owners: Ints, starts: Ints, by_partner: Ints,
    first: int, rooms: Ints, sums: Floats,
) -> tuple[Ints, Ints, Floats]:  # fmt: skip
    lengths, reached = np.zeros(len(rooms), np.int32), np.empty(len(sums), np.int32)
    nodes, values, filled = np.empty(rooms.sum(), np.int32), np.empty((rooms.sum(), 2), np.float32), 0
    keys = np.empty(len(sums))
    for row in range(len(rooms)):
        node, count, total = first + row, 0, 0.0
        occurrences = by_partner[max(starts[node], starts[node + 1] - _MOST_OCCURRENCES) : starts[node + 1]]
        for event in occurrences:
            begin, end = history_starts[owners[event]], history_starts[owners[event] + 1]
            for near in range(max(begin, event - WINDOW), min(end, event + WINDOW + 1)):
                other = partners[near]
                if other != node:
                    weight = abs(near - event) ** -0.5
                    # Events at the same time have no order, so each is half after the other.
                    after = weight * (0.5 if times[near] == times[event] else near > event)
                    if sums[other, 1] == 0:
                        reached[count], count = other, count + 1
                    sums[other, 0], sums[other, 1], total = (
                        sums[other, 0] + after,
                        sums[other, 1] + weight,
                        total + after,
                    )
        others = reached[:count]
        if count > rooms[row]:
            for place in range(count):
                keys[place] = -sums[others[place], 0] - sums[others[place], 1]
            _sort(others, keys)
            others = others[: rooms[row]]
        keys[: len(others)] = 0
        _sort(others, keys)
        for other in others:
            both = len(occurrences) * (starts[other + 1] - starts[other])
            nodes[filled], values[filled, 0] = other, sums[other, 0] / (total + WINDOW)
            values[filled, 1], filled = sums[other, 1] / np.sqrt(both + 10.0), filled + 1
        lengths[row] = len(others)
        for other in reached[:count]:
            sums[other, 0] = sums[other, 1] = 0
    return lengths, nodes[:filled], values[:filled]


@kernel
def _sort(nodes: Ints, keys: Floats) -> None:
    """In place, by key and then by node. It is Shell's, since Numba's own sorts take seconds to compile."""
    gap = len(nodes)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for place in range(gap, len(nodes)):
            node, key, at = nodes[place], keys[place], place
            while at >= gap and (keys[at - gap] > key or (keys[at - gap] == key and nodes[at - gap] > node)):
                nodes[at], keys[at], at = nodes[at - gap], keys[at - gap], at - gap
            nodes[at], keys[at] = node, key


@dataclass(frozen=True)
class Latest:
    """Each owner's latest partners: owners x nodes, with a weight an entry for each of `HALF_LIVES`."""

    links: Csr
    """Valued by the longest half-life."""
    weights: Floats

    @staticmethod
    def of(own: Histories, size: int) -> "Latest":
        starts, partners, weights = _latest(own.starts, as_nodes(own.partners), own.times)
        return Latest(Csr((weights[:, -1].copy(), partners, starts), (len(starts) - 1, size)), weights)


@kernel
def _latest(history_starts: Ints, partners: Ints, times: Floats) -> tuple[Ints, Ints, Floats]:
    room = min(len(partners), _LATEST * len(history_starts))
    starts, nodes = np.zeros(len(history_starts), np.int32), np.empty(room, np.int32)
    weights, sums = np.empty((room, len(HALF_LIVES)), np.float32), np.empty((_LATEST + 1, len(HALF_LIVES)))
    for owner in range(len(history_starts) - 1):
        begin, end, start, count = history_starts[owner], history_starts[owner + 1], starts[owner], 0
        sums[:], first, middle, newest = 0, end, 0.0, 0.0
        for event in range(end - 1, max(begin, end - _LATEST) - 1, -1):
            # Events of one time all stand in the middle of their run. Steps count from the latest run, so
            # that a long one does not fade altogether.
            if event < first:
                first = event
                while first > begin and times[first - 1] == times[event]:
                    first -= 1
                middle = (first + event) / 2
                newest = max(newest, middle)
            place = 0
            while place < count and nodes[start + place] < partners[event]:
                place += 1
            if place == count or nodes[start + place] != partners[event]:
                for later in range(count, place - 1, -1):
                    nodes[start + later] = nodes[start + later - 1] if later > place else partners[event]
                    for life in range(len(HALF_LIVES)):
                        sums[later, life] = sums[later - 1, life] if later > place else 0
                count += 1
            for life, half in enumerate(HALF_LIVES):
                weight = np.exp2((middle - newest) / half)
                sums[place, life] += weight
                sums[-1, life] += weight
        for place, life in np.ndindex(count, len(HALF_LIVES)):
            weights[start + place, life] = sums[place, life] / sums[-1, life]
        starts[owner + 1] = start + count
    return starts, nodes[: starts[-1]].copy(), weights[: starts[-1]].copy()


@kernel
def follow(latest: Rows, weights: Floats, rules: Rows, around: Floats, owners: Ints, nodes: Ints) -> Floats:
    """(2 x half-lives) x pairs: both values of the rules from each owner's latest partners to each node."""
    (starts, partners, _), (rule_starts, ruled, after) = latest, rules
    lives = weights.shape[1]
    found = np.zeros((2 * lives, len(owners)), np.float32)
    for pair in range(len(owners)):
        for entry in range(starts[owners[pair]], starts[owners[pair] + 1]):
            begin, end = rule_starts[partners[entry]], rule_starts[partners[entry] + 1]
            rule = begin + np.searchsorted(ruled[begin:end], nodes[pair])
            if rule < end and ruled[rule] == nodes[pair]:
                for life in range(lives):
                    found[life, pair] += weights[entry, life] * after[rule]
                    found[lives + life, pair] += weights[entry, life] * around[rule]
    return found
