"""95% intervals by a bootstrap of nodes, since the links of one node are not independent of each other.

Every method is judged on the same resamples, which makes the interval of a difference a paired one. The
generators are this module's own and seeded: a result repeats, and a fit's generator is left alone.
"""

from collections.abc import Mapping

import numpy as np

from linkcast.evaluation.pair_measures import PairRanking
from linkcast.glm.solvers.problem import Tick
from linkcast.network import Pairs
from linkcast.numerics.arrays import Floats, Ints
from linkcast.schema.results import Intervals

Draws = dict[str, dict[str, Floats]]
"""By method and measure, the value in each resample."""

_OF_MEANS, _OF_PAIRS = 1000, 200
_CELLS_AT_ONCE = 2**20


def mean_draws(per_node: Mapping[str, Mapping[str, Floats]], tick: Tick) -> Draws:
    """For measures that are means of a value per node, given by method and measure."""
    table = np.array([column for own in per_node.values() for column in own.values()])
    rng, nodes, parts = np.random.default_rng(0), table.shape[1], []
    step = max(1, _CELLS_AT_ONCE // nodes)
    for done in range(0, _OF_MEANS, step):
        counts = np.array([_resample(nodes, rng) for _ in range(min(step, _OF_MEANS - done))])
        parts.append(table @ counts.T / nodes)
        tick((done + len(counts)) / _OF_MEANS)
    rows = iter(np.concatenate(parts, axis=1))
    return {name: {measure: next(rows) for measure in own} for name, own in per_node.items()}


def pair_owners(pairs: Pairs, symmetric: bool) -> Ints:
    """The node with which each pair is resampled: its source, or without directions either end alike."""
    return np.where(symmetric & ((pairs.sources + pairs.targets) % 2 == 1), pairs.targets, pairs.sources)


def pair_draws(
    rankings: Mapping[str, PairRanking],
    link_owners: Ints,
    non_link_owners: Ints,
    *,
    lengths: list[int],
    tick: Tick,
) -> Draws:
    """For the measures of links against non-links. There must be some of both."""
    nodes, owners = np.unique(np.r_[link_owners, non_link_owners], return_inverse=True)
    rng, done = np.random.default_rng(0), 0
    found: dict[str, list[dict[str, float]]] = {name: [] for name in rankings}
    while done < _OF_PAIRS:
        links, non_links = np.split(_resample(len(nodes), rng)[owners], [len(link_owners)])
        if links.any() and non_links.any():
            for name, ranking in rankings.items():
                found[name].append(ranking.measures(lengths, (links, non_links)))
            done += 1
            tick(done / _OF_PAIRS)
    return {
        name: {measure: np.array([draw[measure] for draw in own]) for measure in own[0]}
        for name, own in found.items()
    }


def intervals_of(values: Mapping[str, Mapping[str, float]], draws: Draws) -> Intervals:
    """`values` are the measures themselves, by which the best baseline is chosen. One method is `model`."""
    baselines = [name for name in draws if name != "model"]
    best = {
        measure: max((values[name][measure], name) for name in baselines)[1] for measure in draws["model"]
    }
    found = {name: {measure: bounds(drawn) for measure, drawn in own.items()} for name, own in draws.items()}
    return Intervals(
        model=found.pop("model"),
        baselines=found,
        difference={
            measure: bounds(draws["model"][measure] - draws[name][measure]) for measure, name in best.items()
        },
        best_baseline=best,
    )


def _resample(nodes: int, rng: np.random.Generator) -> Floats:
    """How often each node is drawn."""
    return np.bincount(rng.integers(nodes, size=nodes), minlength=nodes).astype(float)


def bounds(drawn: Floats) -> list[float]:
    # Rounded, since the last digits of a matrix product depend on how many threads BLAS has.
    return np.quantile(drawn, [0.025, 0.975]).round(12).tolist()
