"""Weighted counts of the walks between pairs of nodes.

Pairs come in runs with the same pivot, from which the walks spread once. A pair's value does not depend on
which of its ends is the pivot: sums are float64, rounded to float32 at the end. Walks longer than two steps
never touch a hub, which bounds the work for any pair.
"""

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.jit import Rows, kernel, prefetch_row

# A walk weighs the product, over the nodes that it passes, of degree to the power 0, -1/2 and -1. Over two
# steps, the first is common neighbours and the last resource allocation (Zhou, Lü and Zhang 2009). Over
# three, the second is the L3 score (Kovács et al. 2019).
POWERS = 3
LANES = 32
# In a larger network, most of a hub's neighbours were not reached. A table of so many bits, by the last
# bits of a node's number, says so from the fastest cache. It pays while few of them are set.
_SIEVE, _MOST_SIEVED = 2**17, 2**13


@kernel
def _word(node: np.uint32) -> np.uint64:
    return np.uint64(node) >> np.uint64(6) & np.uint64(_SIEVE // 64 - 1)


@kernel
def _bit(node: np.uint32) -> np.uint64:
    return np.uint64(1) << (np.uint64(node) & np.uint64(63))


@kernel
def short_walks(
    first: Rows,
    middle: Rows,
    last: Rows,
    damping: Floats,
    hubs: Mask,
    short_only: Mask,
    other_hubs: Mask,
    pivots: Ints,
    others: Ints,
    slots: Ints,
    state: Floats,
) -> Floats:
    """(2 x POWERS) x pairs: first·lastᵀ, then first·middle·lastᵀ unless the pivot is `short_only`.

    `damping` is degree^-1/2. `slots` and `state` are zeroed scratch: a node that walks have reached takes the
    next row of `state`, and all others read row 0. So in a large network the rows in use stay in the cache.
    """
    first_starts, first_nodes, first_weights = first
    middle_starts, middle_nodes, middle_weights = middle
    last_starts, last_nodes, last_weights = last
    walks = np.empty((2 * POWERS, len(pivots)), np.float32)
    reached, count = np.empty(len(damping) + 1, np.uint32), 0
    sieve, is_sieved = np.zeros(_SIEVE // 64 * (len(damping) > _SIEVE), np.uint64), False
    for pair in range(len(pivots)):
        pivot, other = pivots[pair], others[pair]
        own = range(first_starts[pivot], first_starts[pivot + 1])
        if pair == 0 or pivots[pair - 1] != pivot:
            for entry in own:
                prefetch_row(middle_nodes, middle_starts[first_nodes[entry]])
                prefetch_row(middle_weights, middle_starts[first_nodes[entry]])
            for entry in own:
                via = first_nodes[entry]
                plain = np.float64(first_weights[entry])
                damped, allocated = plain * damping[via], plain * damping[via] ** 2
                count += slots[via] == 0
                slot = np.uint32(slots[via] or count)
                slots[via], reached[slot] = slot, via
                state[slot, 0], state[slot, 1], state[slot, 2] = plain, damped, allocated
                if hubs[via] or short_only[pivot]:
                    continue
                steps = range(np.uint64(middle_starts[via]), np.uint64(middle_starts[via + 1]))
                for onward in steps:
                    prefetch_row(slots, middle_nodes[onward])
                for onward in steps:
                    node, weight = np.uint32(middle_nodes[onward]), middle_weights[onward]
                    is_new = slots[node] == 0
                    count += is_new
                    slot = np.uint32(slots[node] + is_new * count)
                    slots[node], reached[slot] = slot, node
                    state[slot, 3] += plain * weight
                    state[slot, 4] += damped * weight
                    state[slot, 5] += allocated * weight
            is_sieved = len(sieve) > 0 and count <= _MOST_SIEVED
            for row in range(1, count + 1):
                node = reached[row]
                if is_sieved:
                    sieve[_word(node)] |= _bit(node)
                passable = 0.0 if hubs[node] else 1.0
                state[row, 3] *= passable
                state[row, 4] *= passable * damping[node]
                state[row, 5] *= passable * damping[node] ** 2
        start, stop = last_starts[other], last_starts[other + 1]
        prefetch_row(last_starts, others[min(pair + 8, len(others) - 1)])
        upcoming = last_starts[others[min(pair + 3, len(others) - 1)]]
        prefetch_row(last_nodes, upcoming + 16)
        prefetch_row(last_weights, upcoming + 16)
        prefetch_row(last_nodes, upcoming)
        prefetch_row(last_weights, upcoming)
        a = b = c = d = e = f = 0.0
        if other_hubs[other]:
            for entry in own:
                via = first_nodes[entry]
                place = start + np.searchsorted(last_nodes[start:stop], via)
                if place < stop and last_nodes[place] == via:
                    slot, weight = slots[via], last_weights[place]
                    a, b, c = (
                        a + state[slot, 0] * weight,
                        b + state[slot, 1] * weight,
                        c + state[slot, 2] * weight,
                    )
        else:
            for back in range(np.uint64(start), np.uint64(stop)):
                node = np.uint32(last_nodes[back])
                if is_sieved and not sieve[_word(node)] & _bit(node):
                    continue
                slot, weight = slots[node], last_weights[back]
                a, b, c = (
                    a + state[slot, 0] * weight,
                    b + state[slot, 1] * weight,
                    c + state[slot, 2] * weight,
                )
                d, e, f = (
                    d + state[slot, 3] * weight,
                    e + state[slot, 4] * weight,
                    f + state[slot, 5] * weight,
                )
        walks[0, pair], walks[1, pair], walks[2, pair] = a, b, c
        walks[3, pair], walks[4, pair], walks[5, pair] = d, e, f
        if pair == len(pivots) - 1 or pivots[pair + 1] != pivot:
            for node in reached[1 : count + 1]:
                slots[node] = 0
                if is_sieved:
                    sieve[_word(node)] = 0
            state[: count + 1], count = 0, 0
    return walks


@kernel
def long_walks(
    first: Rows,
    graph: Rows,
    damping: Floats,
    hubs: Mask,
    pivot_hubs: Mask,
    pivots: Ints,
    others: Ints,
    longest: int,
    state: Floats,
) -> tuple[Floats, Floats]:
    """Walks of each length from 1 to `longest`, by inverse degree, and the steps that each length took.

    `state` is zeroed scratch of 2 x nodes.
    """
    (first_starts, first_nodes, _), (starts, neighbours, _) = first, graph
    walks, steps = np.zeros((longest, len(pivots)), np.float32), np.zeros(longest)
    mass, next_mass = state[0], state[1]
    front, next_front = np.empty(len(damping) + 1, np.uint32), np.empty(len(damping) + 1, np.uint32)
    begin = 0
    for end in range(1, len(pivots) + 1):
        if end < len(pivots) and pivots[end] == pivots[begin]:
            continue
        pivot, size = pivots[begin], 0
        if not pivot_hubs[pivot]:
            for via in first_nodes[first_starts[pivot] : first_starts[pivot + 1]]:
                mass[via], front[size] = 1.0, via
                size += 1
        for length in range(longest):
            for pair in range(begin, end):
                walks[length, pair] = 0.0 if hubs[others[pair]] else mass[others[pair]]
            next_size = 0
            for node in front[:size]:
                share, mass[node] = mass[node] * damping[node] ** 2, 0.0
                if length + 1 < longest and not hubs[node]:
                    steps[length + 1] += starts[node + 1] - starts[node]
                    for entry in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                        onward = np.uint32(neighbours[entry])
                        next_front[next_size] = onward
                        next_size += next_mass[onward] == 0
                        next_mass[onward] += share
            mass, next_mass, front, next_front, size = next_mass, mass, next_front, front, next_size
        begin = end
    return walks, steps


@kernel
def long_walks_abreast(
    first: Rows, graph: Rows, damping: Floats, hubs: Mask, pivot_hubs: Mask, pivots: Ints, others: Ints,
    runs: Ints, longest: int,
) -> Floats:  # fmt: skip
    """The walks of `long_walks`, from a pivot in each SIMD lane, with every step over the whole network.

    `runs` has the first pair of each pivot, and then the number of pairs.
    """
    (first_starts, first_nodes, _), (starts, neighbours, _) = first, graph
    walks = np.zeros((longest, len(pivots)), np.float32)
    mass, next_mass = np.empty((len(hubs), LANES)), np.empty((len(hubs), LANES))
    for begin in range(0, len(runs) - 1, LANES):
        used, mass[:] = min(LANES, len(runs) - 1 - begin), 0
        for lane in range(used):
            pivot = pivots[runs[begin + lane]]
            for via in first_nodes[first_starts[pivot] : first_starts[pivot + 1]]:
                mass[via, lane] = not pivot_hubs[pivot]
        for length in range(longest):
            for lane in range(used):
                for pair in range(runs[begin + lane], runs[begin + lane + 1]):
                    walks[length, pair] = 0.0 if hubs[others[pair]] else mass[others[pair], lane]
            next_mass[:] = 0
            for node in range(len(hubs) if length + 1 < longest else 0):
                share = damping[node] ** 2
                for entry in range(starts[node], starts[node + 1 - hubs[node]]):
                    onward = np.uint32(neighbours[np.uint64(entry)])
                    for lane in range(mass.shape[1]):
                        next_mass[onward, lane] += mass[node, lane] * share
            mass, next_mass = next_mass, mass
    return walks


@kernel
def closed_shares(first: Rows, graph: Rows, largest: int, marks: Floats) -> Floats:
    """Per row of `first`: the mean share of a neighbour's other links that stay among the row's neighbours.

    Neighbours with more than `largest` links count as 0, which is near the truth and bounds the work.
    """
    (first_starts, first_nodes, _), (starts, neighbours, _) = first, graph
    shares = np.zeros(len(first_starts) - 1)
    for row in range(len(shares)):
        own = first_nodes[first_starts[row] : first_starts[row + 1]]
        for via in own:
            marks[via] = 1
        for via in own:
            degree = starts[via + 1] - starts[via]
            if 1 < degree <= largest:
                closed = 0.0
                for entry in range(np.uint64(starts[via]), np.uint64(starts[via + 1])):
                    closed += marks[np.uint32(neighbours[entry])]
                shares[row] += closed / (degree - 1) / len(own)
        for via in own:
            marks[via] = 0
    return shares


@kernel
def component_roots(graph: Rows) -> Ints:
    """Per node of a symmetric matrix, the first of its component. SciPy's would copy the matrix."""
    starts, neighbours, _ = graph
    roots = np.empty(len(starts) - 1, np.int32)
    for node in range(len(roots)):
        own = roots[node] = np.int32(node)
        for other in neighbours[starts[node] : starts[node + 1]]:
            if other > node:
                break
            root = roots[other]
            while roots[root] != root:
                roots[root] = roots[roots[root]]
                root = roots[root]
            roots[max(own, root)] = min(own, root)
            own = min(own, root)
    for node in range(len(roots)):
        roots[node] = roots[roots[node]]
    return roots
