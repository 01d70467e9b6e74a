"""What the reranker learns from: hidden links, the candidates that they compete with, and random pairs.

Every feature comes from the split's seen links only. A link that helped make its own features would teach
nothing true.
"""

import numpy as np

from linkcast.fitting.negative_sampling import NegativeSampler
from linkcast.glm.solvers.problem import Tick
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Csr, Floats, Mask
from linkcast.numerics.paging import blank
from linkcast.numerics.products import entries
from linkcast.predicting.ranking import Ranker
from linkcast.rerank.learner import Examples
from linkcast.rerank.pair_batch import PairBatch


def collect(split: Split, ranker: Ranker, most_links: int, rng: np.random.Generator, tick: Tick) -> Examples:
    """From about `most_links` hidden links at most."""
    sampler, features = NegativeSampler(split, ranker), ranker.scorer.features
    assert features is not None

    def examples(batch: PairBatch, labels: Mask, rates: Floats) -> list[np.ndarray]:
        offsets = np.log(split.share / rates).astype(np.float32)
        return [features.matrix(batch), labels, offsets, *batch.ends]

    found = sampler.each_batch(sampler.pivots(most_links, rng), examples, rng, tick)
    return merged([Examples.of_pairs(matrix.T, *rest) for matrix, *rest in found])


def merged(parts: list[Examples]) -> Examples:
    if len(parts) == 1 and parts[0].features.flags.c_contiguous:
        return parts[0]
    # Training reads an example at a time, so they go into one C-ordered array; the parts are column-ordered.
    features = blank((sum(len(part.labels) for part in parts), parts[0].features.shape[1]), np.float32)
    np.concatenate([part.features for part in parts], out=features)
    columns = ("labels", "offsets", "sources", "targets", "lists", "is_replayed")
    return Examples(features, *(np.concatenate([getattr(part, name) for part in parts]) for name in columns))


def without(examples: Examples, links: Csr) -> Examples:
    """Less the pairs that were taken for non-links and have turned out to be `links`."""
    return examples[entries(links, examples.sources, examples.targets) == 0]
