"""The lists that a user is given, and the baselines' lists, against test links."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linkcast.evaluation.baseline_lists import list_makers
from linkcast.evaluation.judged_lists import Hits, JudgedLists, Ranked
from linkcast.glm.solvers.problem import Tick
from linkcast.network import Pairs
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Ints, csr
from linkcast.numerics.threads import in_turns, slices
from linkcast.predicting.candidate_generation import batch_keys, union
from linkcast.predicting.ranking import Ranker, best_of
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch

Lister = Callable[[Ints], dict[int, PairBatch]]
"""From nodes to their lists, by length."""

_MOST_NODES_AT_ONCE = 256


def served_lists(ranker: Ranker, pivots: Ints, lengths: list[int]) -> dict[int, PairBatch]:
    """A longer list is chosen from more candidates, so a shorter one need not be its beginning.

    Each length has its own pool, and the pairs that the pools share are scored once.
    """
    pools = {k: ranker.pool(pivots, k) for k in lengths}
    pairs = union(list(pools.values()), ranker.incoming) if len(pools) > 1 else pools[lengths[0]]
    scores, keys = ranker.scorer.scores(pairs), batch_keys(pairs)
    return {
        k: best_of(
            pool, scores if len(pool) == len(pairs) else scores[keys.searchsorted(batch_keys(pool))], k
        ).pairs
        for k, pool in pools.items()
    }


def judge_listers(
    listers: dict[str, Lister], wanted: Pairs, ranker: Ranker, lengths: list[int], tick: Tick
) -> JudgedLists:
    """Numbers past the `ranker`'s nodes are unknown ids, which are in no list and have none."""
    size = ranker.layout.size
    known = wanted[np.maximum(wanted.sources, wanted.targets) < size]
    links, nodes = (
        csr(known.sources, known.targets, 1.0, (size, size)),
        np.unique(wanted.sources[wanted.sources < size]),
    )

    def ranked(pivots: Ints) -> Ranked:
        return {
            name: {k: Hits.in_lists(lists, links) for k, lists in lister(pivots).items()}
            for name, lister in listers.items()
        }

    tick(0)
    ranker.prepare()
    parts = slices(len(nodes), min(ranker.batch_size(lengths[-1]), _MOST_NODES_AT_ONCE))
    batches = in_turns(ranked, [nodes[part] for part in parts], tick)
    return JudgedLists.of(wanted, batches, listers, lengths, ranker.everyone)


def judge_lists(
    seen: Snapshot, ranker: Ranker, links: Pairs, lengths: list[int], tick: Tick,
    any_link: Csr | None = None, only: Ints | None = None,
) -> JudgedLists:  # fmt: skip
    """The baselines know what is `seen`. For one relation, one more lists the pairs that have `any_link`."""
    wanted, graph = seen.layout.as_listed(links), Graph.of(seen, None, None)
    wanted = wanted if only is None else wanted[np.isin(wanted.sources, only)]

    def cut(maker: Callable[[Ints, int], PairBatch]) -> Lister:
        return lambda pivots: dict.fromkeys(lengths, maker(pivots, lengths[-1]))

    listers: dict[str, Lister] = {"model": lambda pivots: served_lists(ranker, pivots, lengths)}
    listers |= {
        name: cut(maker)
        for name, maker in list_makers(
            seen, graph, ranker.barred(), any_link, ranker.among, ranker.reach
        ).items()
    }
    return replace(
        judge_listers(listers, wanted, ranker, lengths, tick),
        links=len(links) if only is None else len(wanted),
        hub_degree=graph.hub_degree if graph.hubs.any() else None,
    )
