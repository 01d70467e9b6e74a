"""Stage 1 beside the data, pair by pair and node by node, as frames."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from linkcast.glm.estimator import responses_of
from linkcast.model.export_files import id_series, type_series
from linkcast.model.parts import ModelParts
from linkcast.network.pair_space import Layout, numbers
from linkcast.numerics.arrays import Ints, Mask
from linkcast.numerics.products import entries
from linkcast.numerics.threads import slices
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import TooLargeError

_MOST_PAIRS, _PAIRS_AT_ONCE = 25_000_000, 2**17


def all_pairs(layout: Layout) -> Iterator[PairBatch]:
    """Each pair once, by source and then by target."""
    sources, targets = numbers(layout.sources), numbers(layout.targets)
    for part in slices(len(sources), max(_PAIRS_AT_ONCE // len(targets), 1)):
        batch = PairBatch.product(sources[part], targets)
        is_once = batch.pivots < batch.others if layout.symmetric else batch.pivots != batch.others
        yield batch[is_once & layout.fits(*batch.ends)]


def residual_frames(parts: ModelParts, present: Mask) -> Iterator[pl.DataFrame]:
    """Every observed pair of `present` nodes, with its response as the likelihood took it."""
    whole, scorer = parts.whole, parts.scorer
    layout, family = whole.layout, scorer.family
    if layout.cell_count > _MOST_PAIRS:
        raise TooLargeError(
            f"The network has {layout.cell_count:,} pairs, and residuals are listed for up to "
            f"{_MOST_PAIRS:,}. Score the pairs that you need: `expected` is the fitted value."
        )
    links = responses_of(whole, parts.options, parts.training.tuning.memory)
    # A matrix holds float32, which would round the weights, so it holds their two parts.
    rounded = links.values.astype(np.float32)
    responses = [layout.matrices(links, part)[0] for part in (rounded, links.values - rounded)]
    unobserved, ids = layout.matrices(whole.unobserved, 1.0)[0], id_series(whole.network)

    def frame(batch: PairBatch) -> pl.DataFrame:
        batch = batch[(entries(unobserved, *batch.ends) == 0) & present[batch.pivots] & present[batch.others]]
        observed = entries(responses[0], *batch.ends).astype(float) + entries(responses[1], *batch.ends)
        expected = family.mean(eta := scorer.eta(batch))
        residuals = observed - expected
        return pl.DataFrame(
            {
                "source": ids.gather(batch.pivots),
                "target": ids.gather(batch.others),
                "observed": observed,
                "expected": expected,
                "residual": residuals,
                "pearson": residuals / np.sqrt(np.maximum(family.variance(expected), 1e-300)),
                "deviance": np.sign(residuals) * np.sqrt(np.maximum(family.deviance(eta, observed), 0)),
            }
        ).with_columns(type_series(whole.network, source_type=batch.pivots, target_type=batch.others))

    return map(frame, all_pairs(layout))


def position_frames(parts: ModelParts, present: Mask) -> Iterator[pl.DataFrame]:
    """Each node's effects and its rows of u and v, where Θ_ij = u_i·v_j. A role that it lacks is null."""
    glm, layout = parts.scorer.glm, parts.whole.layout
    ids, everyone = id_series(parts.whole.network).alias("node"), numbers(range(layout.size))

    def frame(nodes: Ints) -> pl.DataFrame:
        def column(name: str, values: np.ndarray, side: range) -> pl.Series:
            has_role = (side.start <= nodes) & (nodes < side.stop)
            return pl.Series(name, np.where(has_role, values, np.nan), pl.Float64, nan_to_null=True)

        u, v = glm.left[nodes], glm.right[nodes] * glm.signs
        return pl.DataFrame(
            [
                ids.gather(nodes),
                column("sender_effect", glm.sender[nodes], layout.sources),
                column("receiver_effect", glm.receiver[nodes], layout.targets),
                *(column(f"u_{k + 1}", u[:, k], layout.sources) for k in range(glm.rank)),
                *(column(f"v_{k + 1}", v[:, k], layout.targets) for k in range(glm.rank)),
                *type_series(parts.whole.network, node_type=nodes),
            ]
        )

    return (frame(everyone[part][present[part]]) for part in slices(layout.size, _PAIRS_AT_ONCE // 8))
