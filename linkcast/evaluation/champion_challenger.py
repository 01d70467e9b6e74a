"""Champion and challenger: the lists of the live model and of a new one, on the same hidden links."""

from collections.abc import Sequence

import numpy as np

from linkcast.evaluation.bootstrap import bounds, mean_draws
from linkcast.evaluation.served_lists import judge_listers
from linkcast.glm.solvers.problem import Tick
from linkcast.network import Network
from linkcast.network.changes import Ends
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Csr, Ints, csr
from linkcast.numerics.products import entries
from linkcast.predicting.ranking import Ranker, best_of
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.results import Comparison

FEWEST_COMPARED = 30
_K, _MOST_NODES = 10, 2500


def compare(
    split: Split, ranker: Ranker, champion: Ranker, champion_numbers: Ints, shown: Sequence[Ends],
    rng: np.random.Generator, tick: Tick,
) -> Comparison | None:  # fmt: skip
    """Neither has seen the hidden links. `champion_numbers` has each node's number there, or -1.

    Both list only the nodes that both have, and neither lists a link that the split has seen. Nor does
    either list a pair that was `shown`, or gain by it: being shown may be why it became a link.
    """
    ranker, champion = ranker.asking(split.among), champion.asking(split.among)
    is_shared = (champion_numbers >= 0) & split.seen.present
    links = split.hidden[is_shared[split.hidden.sources] & is_shared[split.hidden.targets]]
    were_shown = _marked(split.seen.network, shown)
    is_shown = entries(were_shown, links.sources, links.targets) > 0
    if len(links := links[~is_shown]) < FEWEST_COMPARED:
        return None
    wanted = ranker.layout.as_listed(links)
    nodes = np.sort(rng.permutation(np.unique(wanted.sources))[:_MOST_NODES])
    wanted = wanted[np.isin(wanted.sources, nodes)]
    own_numbers = np.full(champion.layout.size, -1, np.int32)
    own_numbers[champion_numbers[is_shared]] = np.flatnonzero(is_shared)

    def own_lists(pivots: Ints) -> dict[int, PairBatch]:
        pool = ranker.pool(pivots, _K)
        pool = pool[is_shared[pool.others] & (entries(were_shown, pool.pivots, pool.others) == 0)]
        return {_K: best_of(pool, ranker.scorer.scores(pool), _K).pairs}

    def their_lists(pivots: Ints) -> dict[int, PairBatch]:
        theirs = champion.pool(np.sort(champion_numbers[pivots]), _K)
        theirs = theirs[own_numbers[theirs.others] >= 0]
        pool = PairBatch(own_numbers[theirs.pivots], own_numbers[theirs.others])
        kept = np.flatnonzero(
            sum(entries(own, pool.pivots, pool.others) for own in (ranker.barred(), were_shown)) == 0
        )
        kept = kept[np.argsort(pool.pivots[kept], kind="stable")]
        return {_K: best_of(pool[kept], champion.scorer.scores(theirs[kept]), _K).pairs}

    champion.prepare()
    judged = judge_listers(
        {"model": own_lists, "champion": their_lists}, wanted, ranker, [_K], lambda _: tick(1)
    )
    gains = {name: {"ndcg": own[f"ndcg_at_{_K}"]} for name, own in judged.per_node.items()}
    draws = mean_draws(gains, lambda _: tick(1))
    return Comparison(
        links=len(links),
        nodes=len(nodes),
        shown_links=int(is_shown.sum()),
        ndcg_at_10=float(gains["model"]["ndcg"].mean()),
        live_ndcg_at_10=float(gains["champion"]["ndcg"].mean()),
        difference=bounds(draws["model"]["ndcg"] - draws["champion"]["ndcg"]),
    )


def _marked(network: Network, pairs: Sequence[Ends]) -> Csr:
    ends = np.array([network.numbers_of([pair[end] for pair in pairs], bool(end)) for end in (0, 1)])
    ends = ends[:, (ends >= 0).all(axis=0)]
    ends = ends if network.directed or network.bipartite else np.hstack([ends, ends[::-1]])
    return csr(ends[0], ends[1], 1.0, (network.size, network.size))
