"""Fitting the model of the links' weights. It sees links and dislikes alike, and no non-link."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from linkcast.evaluation.metrics import root_mean_square
from linkcast.glm.covariates.design import Design
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import IDENTITY, Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.problem import Problem, Setting, Tick
from linkcast.glm.two_biases import two_biases
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.numerics.arrays import summable
from linkcast.numerics.paging import paged
from linkcast.predicting.link_weights import BLEND_TERMS, WeightFit, WeightPredictor, WeightScale
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import FitOptions
from linkcast.schema.results import Evaluation, Metrics

_RANK = 32
_NODE_RIDGES = (1.0, 4.0, 16.0)
# The path starts a little above the noise level, and falls by this factor while validation gains.
_FIRST_PENALTY, _PATH_FACTOR, _LONGEST_PATH = 1.4, 0.7, 8
_FEWEST_TO_TUNE, _MOST_VALIDATION_ROWS = 100, 50_000
_LONG_TAIL, _MOST_SPREADS = 2.0, 1e4
_BLEND_RIDGE = 30.0
_GLM_ALONE = np.eye(BLEND_TERMS)[0]


@dataclass(frozen=True)
class WeightTuning:
    scale: WeightScale
    setting: Setting
    blend: np.ndarray
    start: Glm | None = None


def _solved(
    layout: Layout,
    rows: Pairs,
    scale: WeightScale,
    setting: Setting,
    start: Glm | None,
    seed: int,
    tick: Tick,
) -> Glm:
    """With a generator of its own, so that the weights have no bearing on the lists."""
    design = Design([], *np.zeros((3, 0)))
    responses = replace(rows, values=paged(scale.inward(rows.values)))
    if not responses.values.any():
        return Glm.constant(layout, 0, 0.0)
    problem = Problem(layout, Family(IDENTITY), design, responses, Pairs.none(), True, listed_only=True)
    setting = replace(setting, penalty=setting.penalty * problem.noise_level())
    estimator = Estimator(FitOptions(), design, "sampled", np.random.default_rng(seed))
    return estimator.solve(problem, setting, start, lambda _: tick(0), final=True).glm


def _summable(rows: Pairs) -> Pairs:
    return replace(rows, values=paged(summable(rows.values)))


def _scale_of(weights: np.ndarray) -> WeightScale:
    relative = weights / (np.abs(weights).max() or 1.0)
    skew = np.mean((relative - relative.mean()) ** 3) / max(relative.std() ** 3, 1e-300)
    is_log = bool(weights.min() > 0 and skew > _LONG_TAIL)
    values, unit = (np.log(weights), 1.0) if is_log else (relative, np.abs(weights).max())
    return WeightScale(
        is_log,
        float(unit * values.mean()),
        float(unit * values.std()) or 1.0,
        float(weights.min()),
        float(weights.max()),
    )


def tune_weights(snapshot: Snapshot, stage_one: Glm, seed: int, tick: Tick) -> WeightTuning:
    """The penalty is kept in units of the noise level, which carries over to more rows."""
    layout, rows = snapshot.layout, _summable(snapshot.events.links)
    scale, setting = _scale_of(rows.values), Setting(0, node_ridge=_NODE_RIDGES[1])
    if len(rows) < _FEWEST_TO_TUNE:
        return WeightTuning(scale, setting, _GLM_ALONE)
    is_hidden = np.random.default_rng(seed).permutation(len(rows)) < min(
        len(rows) // 10, _MOST_VALIDATION_ROWS
    )
    seen, batch = rows[~is_hidden], PairBatch(rows.sources[is_hidden], rows.targets[is_hidden])
    truth = scale.inward(rows.values[is_hidden])

    def tried(setting: Setting, start: Glm | None) -> tuple[float, Setting, Glm]:
        glm = _solved(layout, seen, scale, setting, start, seed, tick)
        return root_mean_square(glm.eta(*batch.ends, np.empty((0, len(batch)))) - truth), setting, glm

    best = min(
        (tried(Setting(0, node_ridge=ridge), None) for ridge in _NODE_RIDGES), key=lambda found: found[0]
    )
    last, rank = best, min(_RANK, layout.full_rank)
    for step in range(_LONGEST_PATH):
        last = tried(replace(best[1], rank=rank, penalty=_FIRST_PENALTY * _PATH_FACTOR**step), last[2])
        if last[0] < best[0]:
            best = last
        elif step > 0:
            break
    _, setting, glm = best
    terms = WeightPredictor.of(WeightFit(scale, glm, _GLM_ALONE), layout, seen, stage_one).terms(batch)
    ridge = _BLEND_RIDGE * np.eye(BLEND_TERMS)
    blend = _GLM_ALONE + np.linalg.solve(terms @ terms.T + ridge, terms @ (truth - terms[0]))
    if scale.is_log:
        # The factor that makes the predictions add up to the weights.
        scale = replace(
            scale, smearing=float(logsumexp(scale.spread * truth) - logsumexp(scale.spread * (blend @ terms)))
        )
    return WeightTuning(scale, setting, blend, glm)


def weight_fit(tuning: WeightTuning, snapshot: Snapshot, seed: int, tick: Tick) -> WeightFit:
    rows, scale = _summable(snapshot.events.links), tuning.scale
    is_usable = rows.values > 0 if scale.is_log else slice(None)
    bounds = np.r_[rows.values[is_usable], scale.lowest, scale.highest]
    if not scale.is_log:
        # The scale was set without the test links, and one of those may lie beyond all proportion to it.
        bounds = bounds.clip(*(scale.centre + side * _MOST_SPREADS * scale.spread for side in (-1, 1)))
    scale = replace(scale, lowest=float(bounds.min()), highest=float(bounds.max()))
    glm = _solved(snapshot.layout, rows, scale, tuning.setting, tuning.start, seed, tick)
    return WeightFit(scale, glm, tuning.blend)


def add_weight_errors(evaluation: Evaluation, predictor: WeightPredictor, test: Split) -> None:
    """On the hidden rows among the nodes present, dislikes too, beside the mean and two biases."""
    seen = test.seen
    hidden = _summable(seen.network.links[~seen.units_with(seen.seen_events)])
    rows = _summable(seen.events.links)
    hidden = hidden[seen.present[hidden.sources] & seen.present[hidden.targets]]
    hidden = hidden[:: len(hidden) // _MOST_VALIDATION_ROWS + 1]
    if not len(hidden):
        return
    evaluation.model.weight_rmse = root_mean_square(
        predictor.predict(PairBatch(hidden.sources, hidden.targets)) - hidden.values
    )
    for name, guesses in (
        ("mean", rows.values.mean()),
        ("two_biases", two_biases(seen.layout, rows)(hidden)),
    ):
        error = root_mean_square(guesses - hidden.values)
        evaluation.baselines[name] = Metrics(
            auc=None, average_precision=None, recall_at_10=None, mrr=None, weight_rmse=error
        )
