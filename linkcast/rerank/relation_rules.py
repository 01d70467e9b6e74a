"""Rule mining: paths of up to three links, and how often each pattern of relations comes with each relation.

A pattern is three roles: of the first link at the node that it reaches, of the middle link likewise, and of
the last link at the node that it leaves. One that a shorter path lacks is -1. A rule is a pattern with a role
of the path's start, and its confidence is the share of such paths whose ends have that link too, as in
Meilicke et al. (2019).
"""

from typing import NamedTuple

import numpy as np

from linkcast.network.relation_graph import Hops, RelationGraph, Slots
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.jit import Rows, kernel

MOST_PATHS = 2048
"""That are looked at between two nodes, the shortest first."""
# Columns of a table of paths.
PATTERN, LENGTH, FIRST, SECOND = range(4)
STATISTICS = 5

_PRIOR_PATHS, _FEWEST_HITS = 4.0, 2
_MOST_LINKS_READ, _MOST_CELLS = 2_000_000, 2**23
_LARGEST_FAN, _LEAST_MERIT = 300, 1e-4


class Rules(NamedTuple):
    """A hash table with open addressing, whose empty cells have the key 0."""

    keys: Ints
    values: Floats
    base: int
    """Of the number that a rule's four roles are the digits of."""
    flip: int
    widest: int
    """Paths of three links pass only nodes that have at most so many."""


def learn_rules(graph: RelationGraph, widest: int) -> Rules:
    def table(entries: int) -> Rules:
        cells = 2 ** int(np.clip(2 * entries, 16, _MOST_CELLS) - 1).bit_length()
        return Rules(np.zeros(cells, np.int64), np.zeros(cells), graph.role_count + 1, graph.flip, widest)

    steps = graph.nodes.steps
    starts = np.arange(0, graph.layout.size, len(steps.nodes) // _MOST_LINKS_READ + 1, dtype=np.int32)
    counts = table(min(32 * len(steps.nodes), graph.role_count**4))
    _count_hits(counts, steps, starts)
    _count_paths(counts, steps, graph.nodes.slots, starts)
    rules = table(
        2 * int(np.count_nonzero((counts.values >= _FEWEST_HITS) & (counts.keys % counts.base > 0)))
    )
    _divide(counts, rules)
    return rules


def affordable_width(graph: RelationGraph, most_walks: float) -> int:
    """The largest `widest` under which the walks of three links are at most so many."""
    degrees, steps = graph.nodes.degrees, graph.nodes.steps
    own, far = np.repeat(degrees, degrees), degrees[steps.nodes]
    walks = np.cumsum(np.bincount(np.maximum(own, far), own.astype(float) * far, 1))
    return int(walks.searchsorted(most_walks, "right")) - 1


def pattern_roles(rules: Rules, pattern: int) -> list[int]:
    """Those that the pattern has, in order."""
    digits = (pattern % rules.base, pattern // rules.base % rules.base, pattern // rules.base**2)
    return [digit - 1 for digit in digits if digit]


@kernel
def _pattern(rules: Rules, first: int, middle: int, last: int) -> int:
    return first + 1 + rules.base * (middle + 1 + rules.base * (last + 1))


@kernel
def _cell(rules: Rules, pattern: int, role: int) -> int:
    """Where the rule is, or would go. The role -1 is for the pattern alone."""
    key, last = pattern * rules.base + role + 1, len(rules.keys) - 1
    cell = (key * 0x2545F4914F6CDD1D >> 36) & last
    while rules.keys[cell] != key and rules.keys[cell] != 0:
        cell = (cell + 1) & last
    return cell


@kernel
def confidence(rules: Rules, pattern: int, role: int) -> float:
    return rules.values[_cell(rules, pattern, role)]


@kernel
def _first_at(nodes: Ints, start: int, stop: int, node: int) -> int:
    """The first place from `start` whose node is not under `node`, by a search that begins nearby."""
    stride = 1
    while start + stride < stop and nodes[start + stride] < node:
        start, stride = start + stride, 2 * stride
    stop = min(stop, start + stride)
    while start < stop:
        middle = (start + stop) >> 1
        if nodes[middle] < node:
            start = middle + 1
        else:
            stop = middle
    return start


@kernel
def _meetings(one: Hops, row: int, other: Hops, other_row: int, met: Ints) -> int:
    """Fills `met` with the places of two links, one from each row, that reach the same node."""
    here, stop = one.starts[row], one.starts[row + 1]
    there, other_stop = other.starts[other_row], other.starts[other_row + 1]
    nodes, other_nodes, count = one.nodes, other.nodes, 0
    while here < stop and there < other_stop:
        if nodes[here] < other_nodes[there]:
            here = _first_at(nodes, here, stop, other_nodes[there])
        elif nodes[here] > other_nodes[there]:
            there = _first_at(other_nodes, there, other_stop, nodes[here])
        else:
            place = there
            while place < other_stop and other_nodes[place] == nodes[here]:
                if count == len(met):
                    return count
                met[count, 0], met[count, 1] = here, place
                count, place = count + 1, place + 1
            here += 1
    return count


@kernel
def paths_between(
    rules: Rules, network: Hops, sources: Hops, source: int, source_node: int, targets: Hops, target: int,
    target_node: int, paths: Ints, weights: Floats, met: Ints,
) -> int:  # fmt: skip
    """Fills `paths` and `weights`, and returns their number.

    An end is a row, and its node or for a new one -1. A path weighs less the more links the slots on its way
    have. Of a single link, `FIRST` is its place in the row of the source, or of a new target; of a longer
    path, `FIRST` and `SECOND` are the nodes that it passes.
    """
    count, from_target = 0, target_node < 0
    steps, row, wanted = (targets, target, source_node) if from_target else (sources, source, target_node)
    place = _first_at(steps.nodes, steps.starts[row], steps.starts[row + 1], wanted)
    while place < steps.starts[row + 1] and steps.nodes[place] == wanted and count < len(paths):
        paths[count, PATTERN] = _pattern(rules, steps.roles[place] ^ (rules.flip * from_target), -1, -1)
        paths[count, LENGTH], paths[count, FIRST], weights[count] = 1, place, 1.0
        count, place = count + 1, place + 1
    for meeting in range(_meetings(sources, source, targets, target, met[: len(paths) - count])):
        first, last = met[meeting, 0], met[meeting, 1]
        paths[count, PATTERN] = _pattern(rules, sources.roles[first], -1, targets.roles[last])
        paths[count, LENGTH], paths[count, FIRST] = 2, sources.nodes[first]
        weights[count] = sources.damping[first] * targets.damping[last]
        count += 1
    if rules.widest < 2:
        return count
    # The search starts from the end with fewer links.
    backward = (
        targets.starts[target + 1] - targets.starts[target]
        < sources.starts[source + 1] - sources.starts[source]
    )
    near, row, own, far, far_row, theirs = (
        (targets, target, target_node, sources, source, source_node)
        if backward
        else (sources, source, source_node, targets, target, target_node)
    )
    starts = network.starts
    for first in range(near.starts[row], near.starts[row + 1]):
        node = near.nodes[first]
        if node == theirs or starts[node + 1] - starts[node] > rules.widest:
            continue
        for meeting in range(_meetings(network, node, far, far_row, met[: len(paths) - count])):
            middle, last = met[meeting, 0], met[meeting, 1]
            after = network.nodes[middle]
            if after == own or starts[after + 1] - starts[after] > rules.widest:
                continue
            if backward:
                pattern = _pattern(
                    rules, far.roles[last], network.roles[middle] ^ rules.flip, near.roles[first]
                )
                paths[count, FIRST], paths[count, SECOND] = after, node
            else:
                pattern = _pattern(rules, near.roles[first], network.roles[middle], far.roles[last])
                paths[count, FIRST], paths[count, SECOND] = node, after
            paths[count, PATTERN], paths[count, LENGTH] = pattern, 3
            weights[count] = near.damping[first] * far.damping[last]
            count += 1
    return count


@kernel
def room_for_paths() -> tuple[Ints, Floats, Ints]:
    return np.empty((MOST_PATHS, 4), np.int64), np.empty(MOST_PATHS), np.empty((MOST_PATHS, 2), np.int32)


@kernel
def _count_hits(counts: Rules, steps: Hops, starts: Ints) -> None:
    paths, weights, met = room_for_paths()
    used, found = 0, 0
    for node in starts:
        for place in range(steps.starts[node], steps.starts[node + 1]):
            other, role = steps.nodes[place], steps.roles[place] ^ counts.flip
            if place == steps.starts[node] or other != steps.nodes[place - 1]:
                found = paths_between(
                    counts, steps, steps, node, node, steps, other, other, paths, weights, met
                )
            for path in range(found):
                if paths[path, LENGTH] == 1 and paths[path, FIRST] == place:
                    continue
                pattern = paths[path, PATTERN]
                cell = _cell(counts, pattern, role)
                if counts.keys[cell] == 0:
                    # A table that fills up keeps its last room for the shorter paths, which say more.
                    if used + 2 > len(counts.keys) * (0.5 if paths[path, LENGTH] == 3 else 0.8):
                        continue
                    counts.keys[cell] = pattern * counts.base + role + 1
                    total = _cell(counts, pattern, -1)
                    used += 1 + (counts.keys[total] == 0)
                    counts.keys[total] = pattern * counts.base
                counts.values[cell] += 1


@kernel
def _add_paths(counts: Rules, pattern: int, count: float) -> None:
    cell = _cell(counts, pattern, -1)
    if counts.keys[cell] != 0:
        counts.values[cell] += count


@kernel
def _count_paths(counts: Rules, steps: Hops, slots: Slots, starts: Ints) -> None:
    degrees = np.diff(steps.starts)
    for start in starts:
        for first in range(steps.starts[start], steps.starts[start + 1]):
            node, role = steps.nodes[first], steps.roles[first]
            _add_paths(counts, _pattern(counts, role, -1, -1), 1.0)
            for slot in range(slots.starts[node], slots.starts[node + 1]):
                onward = slots.counts[slot] - (slots.roles[slot] == role)
                _add_paths(counts, _pattern(counts, role, -1, slots.roles[slot]), np.float64(onward))
            if degrees[node] > counts.widest:
                continue
            for middle in range(steps.starts[node], steps.starts[node + 1]):
                after, turn = steps.nodes[middle], steps.roles[middle]
                if after != start and degrees[after] <= counts.widest:
                    for slot in range(slots.starts[after], slots.starts[after + 1]):
                        onward = slots.counts[slot] - (slots.roles[slot] == turn)
                        _add_paths(
                            counts, _pattern(counts, role, turn, slots.roles[slot]), np.float64(onward)
                        )


@kernel
def _divide(counts: Rules, rules: Rules) -> None:
    for cell, key in enumerate(counts.keys):
        pattern, role, hits = key // counts.base, key % counts.base - 1, counts.values[cell]
        if role >= 0 and hits >= _FEWEST_HITS:
            place = _cell(rules, pattern, role)
            rules.keys[place] = key
            rules.values[place] = hits / (max(confidence(counts, pattern, -1), hits) + _PRIOR_PATHS)


@kernel
def path_statistics(
    rules: Rules, network: Hops, sources: Hops, source_rows: Ints, source_nodes: Ints, targets: Hops,
    target_rows: Ints, target_nodes: Ints, roles: Ints,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Lengths x statistics x pairs, and the weight and age of the link itself and of the most telling other.

    The statistics are the number of paths, the best and second-best confidence, their sum, and their sum by
    weight. The link that is asked about is no path.
    """
    paths, weights, met = room_for_paths()
    found, direct, count = np.zeros((3, STATISTICS, len(roles))), np.zeros((5, len(roles))), 0
    for pair, role in enumerate(roles):
        source, target = source_rows[pair], target_rows[pair]
        if pair == 0 or source != source_rows[pair - 1] or target != target_rows[pair - 1]:
            count = paths_between(
                rules, network, sources, source, source_nodes[pair], targets, target, target_nodes[pair],
                paths, weights, met,
            )  # fmt: skip
        steps, itself = (
            targets if target_nodes[pair] < 0 else sources,
            _pattern(rules, role ^ rules.flip, -1, -1),
        )
        for path in range(count):
            pattern, length, place = paths[path, PATTERN], paths[path, LENGTH] - 1, paths[path, FIRST]
            if pattern == itself:
                direct[0, pair], direct[1, pair], direct[2, pair] = 1, steps.weights[place], steps.ages[place]
                continue
            chance, best = confidence(rules, pattern, role), found[length, 1, pair]
            if length == 0 and chance >= best:
                direct[3, pair], direct[4, pair] = steps.weights[place], steps.ages[place]
            found[length, 0, pair] += 1
            found[length, 1, pair] = max(best, chance)
            found[length, 2, pair] = max(found[length, 2, pair], min(best, chance))
            found[length, 3, pair] += chance
            found[length, 4, pair] += chance * weights[path]
    return found, direct


@kernel
def _spread(
    rules: Rules, slots: Slots, holders: Rows, node: int, first: int, middle: int, role: int, damping: float,
    sums: Floats, reached: Ints, count: int,
) -> int:  # fmt: skip
    """Take the last link of the paths that have come to `node`."""
    for slot in range(slots.starts[node], slots.starts[node + 1]):
        if slots.counts[slot] <= _LARGEST_FAN:
            chance = confidence(rules, _pattern(rules, first, middle, slots.roles[slot]), role)
            merit = (chance + _LEAST_MERIT) * np.sqrt(damping / np.sqrt(slots.counts[slot]))
            # A node with few paths keeps those that no rule speaks for too.
            if chance > _LEAST_MERIT or count < _LARGEST_FAN:
                for other in holders[1][holders[0][slot] : holders[0][slot + 1]]:
                    reached[count] = other
                    count += sums[other] == 0
                    sums[other] += merit
    return count


@kernel
def best_by_rules(
    rules: Rules, network: Hops, slots: Slots, holders: Rows, steps: Hops, pivots: Ints, role: int,
    barred: Rows, allowed: Mask, most: int, sums: Floats,
) -> tuple[Ints, Ints]:  # fmt: skip
    """For each pivot, the nodes that the rules for its `role` speak for most. `sums` is scratch."""
    pairs, listed = np.empty((2, len(pivots) * most), np.int32), 0
    reached, starts = np.empty(len(sums) + 1, np.int32), network.starts
    for pivot in pivots:
        count = 0
        for first in range(steps.starts[pivot], steps.starts[pivot + 1]):
            node, came, damping = steps.nodes[first], steps.roles[first], np.float64(steps.damping[first])
            reached[count] = node
            count += sums[node] == 0
            sums[node] += 10 * confidence(rules, _pattern(rules, came, -1, -1), role) + _LEAST_MERIT
            count = _spread(rules, slots, holders, node, came, -1, role, damping, sums, reached, count)
            if starts[node + 1] - starts[node] > rules.widest:
                continue
            for middle in range(starts[node], starts[node + 1]):
                after, turn = network.nodes[middle], network.roles[middle]
                if starts[after + 1] - starts[after] <= rules.widest:
                    count = _spread(
                        rules, slots, holders, after, came, turn, role, damping / 4, sums, reached, count
                    )
        for other in barred[1][barred[0][pivot] : barred[0][pivot + 1]]:
            sums[other] = 0
        merits = np.empty(count)
        for place in range(count):
            merits[place] = -sums[reached[place]] * allowed[reached[place]]
            sums[reached[place]] = 0
        cut = min(np.partition(merits, most - 1)[most - 1], -1e-300) if count > most else -1e-300
        stop = listed + most
        for place in range(count):
            if merits[place] < cut and listed < stop:
                pairs[0, listed], pairs[1, listed] = pivot, reached[place]
                listed += 1
        for place in range(count):
            if merits[place] == cut and listed < stop:
                pairs[0, listed], pairs[1, listed] = pivot, reached[place]
                listed += 1
    return pairs[0, :listed], pairs[1, :listed]
