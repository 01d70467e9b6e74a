"""The baselines' own lists, chosen among all nodes. Ties fall at random, never by id."""

import heapq
from collections.abc import Callable

import numpy as np

from linkcast.evaluation.baselines import RECENT_SHARE, REPEAT_RULES, decayed_events, recent_links
from linkcast.network.domains import Reach
from linkcast.network.pair_space import numbers
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, canonical
from linkcast.numerics.jit import Rows, kernel, rows_of, scratch
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import Among

ListMaker = Callable[[Ints, int], PairBatch]
"""From rising nodes and a length to their lists, best first."""


def list_makers(
    snapshot: Snapshot,
    graph: Graph,
    barred: Csr,
    any_link: Csr | None = None,
    among: Among = "new",
    reach: Reach | None = None,
) -> dict[str, ListMaker]:
    """For the rules of `baselines.standard`. No list holds a node of its row of `barred`, or beyond `reach`.

    Where `snapshot` has one relation, `other_kinds` lists a node's pairs in `any_link`, then popular
    nodes.
    """
    layout, either, rng = snapshot.layout, graph.nodes.either, np.random.default_rng(0)
    shuffled, lots = rng.permutation(numbers(layout.targets)), rng.integers(2**31, size=(2, layout.size))
    nothing, passable = canonical(Csr(either.shape)), graph.damping * ~graph.hubs

    everyone = np.ones(layout.size, bool)

    def maker(first: Csr, steps: int, damping: Floats, merits: Floats | None = None) -> ListMaker:
        """By the walks that go on from `first` for `steps`; then by the targets' `merits`, or at random."""
        rest = shuffled if merits is None else shuffled[np.argsort(-merits[shuffled], kind="stable")]

        def within(pivots: Ints, k: int, allowed: Mask) -> tuple[Ints, Ints]:
            own = rest if reach is None else rest[allowed[rest]]
            with scratch(layout.size) as sums:
                return _best_by_all_walks(
                    pivots, rows_of(first), rows_of(either), steps, damping, rows_of(barred), allowed, own,
                    merits is None, lots, min(k, len(rest)), sums,
                )  # fmt: skip

        def lists(pivots: Ints, k: int) -> PairBatch:
            if reach is None:
                return PairBatch(*within(pivots, k, everyone))
            found = np.hstack([within(pivots[own], k, allowed) for own, allowed in reach.groups(pivots)])
            return PairBatch(*found[:, np.argsort(found[0], kind="stable")])

        return lists

    received = np.diff(graph.nodes.incoming.indptr).astype(float)
    makers = {
        "resource_allocation": maker(either, 2, passable**2)
        if layout.bipartite
        else maker(either, 1, graph.damping**2),
        "three_step_paths": maker(either, 2, passable),
        "popularity": maker(nothing, 0, passable, received),
    }
    if any_link is not None:
        by_popularity = Csr(
            (1 + received[any_link.indices], any_link.indices, any_link.indptr), any_link.shape
        )
        makers["other_kinds"] = maker(canonical(by_popularity), 0, passable, received)
    if snapshot.question.timed and len(snapshot.links):
        recent = recent_links(snapshot, RECENT_SHARE)
        makers["recent_popularity"] = maker(nothing, 0, passable, recent)
        if among != "new":
            for name, share in REPEAT_RULES.items():
                makers[name] = maker(decayed_events(snapshot, share), 0, passable, recent)
    return makers


@kernel
def _best_by_all_walks(
    pivots: Ints,
    first: Rows,
    graph: Rows,
    steps: int,
    damping: Floats,
    barred: Rows,
    allowed: Mask,
    rest: Ints,
    start_anywhere: bool,
    lots: Ints,
    k: int,
    sums: Floats,
) -> tuple[Ints, Ints]:
    """Each pivot's k best by walks, each weighing the product of `damping` over the nodes that it passes.

    A list that is short is filled from `rest`. `lots` are two rows of random numbers, and `sums` is scratch.
    """
    starts, neighbours, _ = graph
    pairs, listed = np.empty((2, len(pivots) * k), np.int32), 0
    reached, passed, masses = (
        np.empty(len(sums) + 1, np.uint32),
        np.empty(len(sums), np.uint32),
        np.empty(len(sums)),
    )
    for pivot in pivots:
        count = 0
        for entry in range(first[0][pivot], first[0][pivot + 1]):
            reached[count], sums[first[1][entry]] = first[1][entry], first[2][entry]
            count += 1
        for _ in range(steps):
            width, count = count, 0
            for place in range(width):
                via = reached[place]
                passed[place], masses[place], sums[via] = via, sums[via] * damping[via], 0
            for place in range(width):
                via, mass = passed[place], masses[place]
                if mass > 0:
                    for onward in range(np.uint64(starts[via]), np.uint64(starts[via + 1])):
                        node = np.uint32(neighbours[onward])
                        reached[count] = node
                        count += sums[node] == 0
                        sums[node] += mass
        own_barred = barred[1][barred[0][pivot] : barred[0][pivot + 1]]
        for other in own_barred:
            sums[other] = -1
        heap = [(np.float64(0), np.int64(0), np.int64(0))] * k
        for node in reached[:count]:
            # Rounding makes equal sums tie, in whatever order they were added up.
            merit = np.float64(np.float32(sums[node]))
            if allowed[node] and merit > 0 and merit >= heap[0][0]:
                heapq.heappushpop(heap, (merit, lots[0, pivot] ^ lots[1, node], np.int64(node)))
        end = listed + k
        best = [heapq.heappop(heap) for _ in range(k)]
        for place in range(k - 1, -1, -1):
            if best[place][0] > 0:
                pairs[0, listed], pairs[1, listed] = pivot, best[place][2]
                listed += 1
        for place in range(len(rest)):
            if listed == end:
                break
            other = rest[(place + start_anywhere * lots[0, pivot]) % len(rest)]
            if sums[other] == 0:
                pairs[0, listed], pairs[1, listed] = pivot, other
                listed += 1
        for node in reached[:count]:
            sums[node] = 0
        for other in own_barred:
            sums[other] = 0
    return pairs[0, :listed], pairs[1, :listed]
