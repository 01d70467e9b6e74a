"""What the reranker learns from: hidden links, the candidates that they compete with, and random pairs.

Every feature comes from the split's seen links only. A link that helped make its own features would teach
nothing true.
"""

import numpy as np

from linkcast.arrays import Ints
from linkcast.layout import joined, numbers
from linkcast.products import entries
from linkcast.ranking import Ranker
from linkcast.rerank.features import PairBatch
from linkcast.rerank.learner import Examples
from linkcast.retrieval import pair_keys
from linkcast.snapshots import Split
from linkcast.solvers.problem import Tick
from linkcast.threads import in_parallel, slices

# Non-links per hidden link, of each kind.
_HARD_PER_LINK, _RANDOM_PER_LINK = 8, 4
_PIVOTS_AT_ONCE = 256


def collect(split: Split, ranker: Ranker, most_links: int, rng: np.random.Generator, tick: Tick) -> Examples:
    """From about `most_links` hidden links at most, seen from the end that `ranker` lists for."""
    seen, incoming = split.seen, ranker.incoming
    layout = seen.layout
    hidden = layout.matrices(split.hidden, 1.0)[incoming]
    unusable = layout.matrices(joined(split.hidden, seen.unobserved), 1.0)[incoming]
    barred, allowed = ranker.barred(), ranker.everyone & seen.present
    nodes = numbers(layout.side(incoming))
    nodes = nodes[seen.present[nodes]]
    hidden_count = max(hidden[nodes].nnz, 1)
    pivots = nodes[rng.random(len(nodes)) < most_links / hidden_count]
    # A pivot's non-links are in proportion to the hidden links that it is expected to have.
    degrees, other_degrees = (np.diff(seen.adjacency[k].indptr) + 1.0 for k in (incoming, not incoming))
    expected = degrees * hidden_count / degrees[nodes].sum()
    shares = allowed * (0.5 / allowed.sum() + 0.5 * other_degrees / other_degrees[allowed].sum())
    cumulative, retriever = np.cumsum(shares), ranker.retriever

    def gather(piece: tuple[Ints, np.random.Generator]) -> Examples:
        some, own_rng = piece
        near = retriever.candidates(some, barred, allowed, 1.0)
        near_counts = np.searchsorted(near.pivots, near.pivots, "right") - np.searchsorted(
            near.pivots, near.pivots
        )
        near_rates = np.minimum(_HARD_PER_LINK * expected[near.pivots] / near_counts, 1)
        drawers = np.repeat(some, own_rng.poisson(_RANDOM_PER_LINK * expected[some]))
        drawn = np.searchsorted(cumulative, own_rng.random(len(drawers)) * cumulative[-1], "right")
        hard, links = near[own_rng.random(len(near)) < near_rates], hidden[some]
        batch = PairBatch(
            np.concatenate([np.repeat(some, np.diff(links.indptr)), hard.pivots, drawers]),
            np.concatenate([links.indices, hard.others, drawn.astype(np.int32)]),
            incoming,
        )
        labels = np.arange(len(batch)) < links.nnz
        usable = labels | (
            entries(unusable, batch.pivots, batch.others) + entries(barred, batch.pivots, batch.others) == 0
        )
        order = np.flatnonzero(usable)[np.argsort(batch.pivots[usable], kind="stable")]
        batch, labels = batch[order], labels[order]
        # How often each pair would be drawn, were it a non-link.
        rates = _RANDOM_PER_LINK * expected[batch.pivots] * shares[batch.others]
        keys, near_keys = pair_keys(batch), np.r_[pair_keys(near), -1]
        places = np.searchsorted(near_keys[:-1], keys)
        rates += (near_keys[places] == keys) * np.r_[near_rates, 0][places]
        offsets = np.log(split.odds / rates)
        return Examples(ranker.scorer.feature_matrix(batch).T, np.float32(labels), np.float32(offsets))

    parts = [pivots[part] for part in slices(len(pivots), _PIVOTS_AT_ONCE)]
    found = []
    for examples in in_parallel(gather, list(zip(parts, rng.spawn(len(parts)), strict=True))):
        found.append(examples)
        tick(len(found) / len(parts))
    return merged(found)


def merged(parts: list[Examples]) -> Examples:
    features = np.empty((sum(len(part.labels) for part in parts), parts[0].features.shape[1]), np.float32)
    np.concatenate([part.features for part in parts], out=features)
    return Examples(
        features, np.concatenate([p.labels for p in parts]), np.concatenate([p.offsets for p in parts])
    )
