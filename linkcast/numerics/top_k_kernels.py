"""Kernels that pick each pivot's best nodes. They return pairs as (pivots, others), and `sums` is scratch."""

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.jit import Rows, kernel, prefetch_row

_LEVELS = 192


@kernel
def _worse(place: int, other: int, merits: Floats) -> bool:
    return merits[place] < merits[other] or (merits[place] == merits[other] and place > other)


@kernel
def _sink(heap: Ints, size: int, slot: int, place: int, merits: Floats) -> None:
    """Put `place` at or below `slot` in a heap whose root is the worst."""
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and _worse(heap[child + 1], heap[child], merits):
            child += 1
        if _worse(place, heap[child], merits):
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = place


@kernel
def _top_places(merits: Floats, count: int) -> Ints:
    """The places of the `count` largest merits, as such a heap."""
    count = min(count, len(merits))
    heap = np.arange(count)
    for slot in range(count // 2 - 1, -1, -1):
        _sink(heap, count, slot, heap[slot], merits)
    for place in range(count, len(merits) if count else 0):
        if merits[place] > merits[heap[0]]:
            _sink(heap, count, 0, place, merits)
    return heap


@kernel
def best_columns(merits: Floats, count: int) -> Ints:
    """rows x count: each row's best columns, in no order."""
    columns = np.empty((len(merits), count), np.int32)
    for row in range(len(merits)):
        for rank, column in enumerate(_top_places(merits[row], count)):
            columns[row, rank] = column
    return columns


@kernel
def best_places(pivots: Ints, scores: Floats, k: int) -> Ints:
    """The places of the k best scores in each run of a pivot, best first; of equal ones, the earliest."""
    places, count, begin = np.empty(len(pivots), np.int64), 0, 0
    for end in range(1, len(pivots) + 1):
        if end == len(pivots) or pivots[end] != pivots[begin]:
            heap = _top_places(scores[begin:end], k)
            # Taking the worst off the heap fills the list from its end.
            for size in range(len(heap) - 1, -1, -1):
                places[count + size] = begin + heap[0]
                _sink(heap, size, 0, heap[size], scores[begin:end])
            count, begin = count + len(heap), end
    return places[:count]


@kernel
def _spread(nodes: Ints, masses: Floats, graph: Rows, sums: Floats, reached: Ints) -> Ints:
    """Add each node's mass, times its links' values, to its neighbours' `sums`; returns those reached."""
    starts, neighbours, values = graph
    count = 0
    for k in range(len(nodes)):
        prefetch_row(neighbours, starts[nodes[k]])
        prefetch_row(values, starts[nodes[k]])
    for k in range(len(nodes)):
        if masses[k] > 0:
            entries = range(np.uint64(starts[nodes[k]]), np.uint64(starts[nodes[k] + 1]))
            for entry in entries:
                prefetch_row(sums, neighbours[entry])
            for entry in entries:
                node = np.uint32(neighbours[entry])
                reached[count] = node
                count += sums[node] == 0
                sums[node] += masses[k] * values[entry] + 1e-300
    return reached[:count]


@kernel
def _take_best(pivot: int, reached: Ints, sums: Floats, known: Rows, allowed: Mask, count: int) -> Ints:
    """The `count` allowed, unknown nodes with the largest `sums`, which are left zeroed."""
    for node in known[1][known[0][pivot] : known[0][pivot + 1]]:
        sums[node] = 0
    nodes, merits, size = np.empty(len(reached), np.int32), np.empty(len(reached)), 0
    for node in reached:
        nodes[size], merits[size] = node, sums[node]
        size += sums[node] > 0 and allowed[node]
        sums[node] = 0
    return nodes[_top_places(merits[:size], count)]


@kernel
def _flattened(pivots: Ints, lists: list[Ints]) -> tuple[Ints, Ints]:
    total = 0
    for nodes in lists:
        total += len(nodes)
    owners, others, filled = np.empty(total, np.int32), np.empty(total, np.int32), 0
    for k, nodes in enumerate(lists):
        for node in nodes:
            owners[filled], others[filled] = pivots[k * len(pivots) // len(lists)], node
            filled += 1
    return owners, others


@kernel
def best_by_walks(
    pivots: Ints, first: Rows, graph: Rows, damping: Floats, hubs: Mask, known: Rows, allowed: Mask,
    by_two: int, by_three: int, sums: Floats,
) -> tuple[Ints, Ints]:  # fmt: skip
    """By resource allocation, and by a third step from only the strongest nodes two steps away."""
    near, far = np.empty(len(damping) + 1, np.int32), np.empty(len(damping) + 1, np.int32)
    lists = []
    for pivot in pivots:
        own = first[1][first[0][pivot] : first[0][pivot + 1]]
        masses = np.empty(len(own))
        for k, node in enumerate(own):
            masses[k] = 0.0 if hubs[node] else damping[node] ** 2
        two_away = _spread(own, masses, graph, sums[0], near)
        onward = np.empty(len(two_away))
        for k, node in enumerate(two_away):
            onward[k] = 0.0 if hubs[node] else sums[0, node] * damping[node]
        strongest = _top_places(onward, by_three)
        three_away = _spread(two_away[strongest], onward[strongest], graph, sums[1], far)
        chosen = _take_best(pivot, two_away, sums[0], known, allowed, by_two)
        # In a directed network, a node that links to the pivot is a neighbour without being a known link of
        # the pivot. Links are often returned, so such nodes are candidates.
        for node in own:
            sums[0, node] = damping[node]
        linking_back = _take_best(pivot, own, sums[0], known, allowed, by_two)
        for node in chosen:
            sums[1, node] = 0
        lists.append(chosen)
        lists.append(linking_back)
        lists.append(_take_best(pivot, three_away, sums[1], known, allowed, by_three))
    return _flattened(pivots, lists)


@kernel
def best_sharing(
    pivots: Ints, own: Rows, holders: Rows, known: Rows, allowed: Mask, count: int, sums: Floats
) -> tuple[Ints, Ints]:
    reached, lists = np.empty(len(allowed) + 1, np.int32), []
    for pivot in pivots:
        start, stop = own[0][pivot], own[0][pivot + 1]
        sharing = _spread(own[1][start:stop], own[2][start:stop].astype(np.float64), holders, sums, reached)
        lists.append(_take_best(pivot, sharing, sums, known, allowed, count))
    return _flattened(pivots, lists)


@kernel
def best_listed(
    pivots: Ints, listed: Ints, merits: Floats, known: Rows, allowed: Mask, count: int, sums: Floats
) -> tuple[Ints, Ints]:
    """`merits` has a row per pivot, and `listed` too unless they all share one."""
    lists = []
    for row, pivot in enumerate(pivots):
        nodes, floor = listed[row % len(listed)], merits[row, 0]
        for merit in merits[row]:
            floor = min(floor, merit)
        for k, node in enumerate(nodes):
            sums[node] = merits[row, k] - floor + 1e-300
        lists.append(_take_best(pivot, nodes, sums, known, allowed, count))
    return _flattened(pivots, lists)


@kernel
def best_by_long_walks(
    pivots: Ints, first: Rows, graph: Rows, damping: Floats, hubs: Mask, known: Rows, allowed: Mask,
    longest: int, count: int, sums: Floats,
) -> tuple[Ints, Ints]:  # fmt: skip
    """By the visits of a random walk, which goes on from only its likeliest nodes at each step."""
    reached, visited = np.empty(len(damping) + 1, np.int32), np.empty(len(damping) + 1, np.int32)
    lists = []
    for pivot in pivots:
        front, seen = first[1][first[0][pivot] : first[0][pivot + 1]].astype(np.int32), 0
        masses = np.ones(len(front))
        for _ in range(longest - 1):
            for k, node in enumerate(front):
                masses[k] *= 0.0 if hubs[node] else damping[node] ** 2
            strongest = _top_places(masses, count)
            front = _spread(front[strongest], masses[strongest], graph, sums[0], reached).copy()
            masses = np.empty(len(front))
            for k, node in enumerate(front):
                masses[k], sums[0, node], visited[seen] = sums[0, node], 0, node
                seen += sums[1, node] == 0
                sums[1, node] += masses[k]
        lists.append(_take_best(pivot, visited[:seen], sums[1], known, allowed, count))
    return _flattened(pivots, lists)


@kernel
def best_cosines(
    rows: Ints, own: Rows, holders: Rows, weights: Floats, lengths: Floats, inverses: Floats, known: bool,
    count: int, sums: Floats,
) -> tuple[Ints, Ints, Floats]:  # fmt: skip
    """Per row of `own`, the `count` nodes whose weighted rows are closest: how many, which, and the cosines.

    `inverses` are those of the nodes' lengths. If the rows are `known` nodes, each is left out of its own.
    """
    reached, merits = np.empty(len(inverses) + 1, np.int32), np.empty(len(inverses), np.float32)
    counts, filled = np.empty(len(rows), np.int32), 0
    nodes, cosines = np.empty(len(rows) * count, np.int32), np.empty(len(rows) * count, np.float32)
    bits, tallies = merits.view(np.uint32), np.zeros(_LEVELS, np.int32)
    for place, row in enumerate(rows):
        partners = own[1][own[0][row] : own[0][row + 1]]
        sharing = _spread(partners, weights[partners], holders, sums, reached)
        if known:
            sums[row] = 0
        tallies[:], scale = 0, 1 / lengths[row]
        for k, node in enumerate(sharing):
            merits[k], sums[node] = sums[node] * inverses[node] * scale, 0
            tallies[_level(bits[k])] += 1
        # Most of the nodes are far from the best. Counting them by level spares the heap from seeing them.
        level, above, size = 0, tallies[0], 0
        while above < count and level < _LEVELS - 1:
            level += 1
            above += tallies[level]
        for k in range(len(sharing)):
            is_kept = _level(bits[k]) <= level and merits[k] > 0
            sharing[size], merits[size] = sharing[k], merits[k]
            size += is_kept
        best = _top_places(merits[:size], count)
        for k in best:
            nodes[filled], cosines[filled] = sharing[k], merits[k]
            filled += 1
        counts[place] = len(best)
    return counts, nodes[:filled], cosines[:filled]


@kernel
def _level(bits: int) -> int:
    """Of a float32 given by its `bits`: 0 from 1 upwards, and 16 more with each halving."""
    return min(max(2032 - int(bits >> 19), 0), _LEVELS - 1)
