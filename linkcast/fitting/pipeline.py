"""A whole fit: the task of any link, and where links have relations, then the task of telling them apart."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from linkcast.fitting import folds
from linkcast.fitting.cart_learner import has_baskets, learn_carts
from linkcast.fitting.link_task import LinkTask
from linkcast.fitting.preconditions import check_fit
from linkcast.fitting.preparing import Live, prepare
from linkcast.fitting.progress import Progress
from linkcast.fitting.relation_task import RelationTask, tells_relations_apart
from linkcast.fitting.steps import Executor, Steps
from linkcast.glm.solvers.problem import Tick
from linkcast.model import Model
from linkcast.model.parts import ModelParts
from linkcast.model.stage_lines import Callback
from linkcast.network import Network
from linkcast.predicting.carts import cart_scorer
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.options import FitOptions, validated


def fit(
    network: Network, *, progress: Callback | None = None, warm_start: Model | None = None, **options: Any
) -> Model:
    """Fit a model, with the service's fit options as keywords.

    `progress(stage, fraction)` is called often, on this thread; an exception from it ends the fit.
    """
    return fit_at(Executor(), network, validated(FitOptions, options), warm_start, progress)


def fit_at(
    executor: Executor, network: Network, options: FitOptions, warm_start: Model | None,
    callback: Callback | None, live: Live | None = None,
) -> Model:  # fmt: skip
    """Where it can, the evaluation compares the new model with the `live` one."""
    check_fit(network, options)
    _reuse_freed_memory()
    started, rng, steps = (
        time.perf_counter(),
        np.random.default_rng(options.seed),
        Steps(options.seed, executor),
    )
    has_relations, earlier = (
        tells_relations_apart(network, options),
        warm_start._parts if warm_start else None,
    )
    progress = Progress(callback, has_relations)
    # BLAS splits its sums by the number of cores, which changes their rounding. Our own threads do not.
    with threadpool_limits(1, "blas"):
        progress.stage("preparing")
        whole, notes = folds.whole_snapshot(network, options, rng)
        links = LinkTask(whole, prepare(whole, options, earlier, live, rng, steps, progress), progress)
        learned, finish = links.learn(steps), None
        if has_relations:
            relations = RelationTask(whole, links.seeing_all, learned.trained.training, earlier, progress)
            finish = partial(relations.added_to, relations.learn(replace(steps, suffix=" of kinds")))
        tick = progress.stage("kinds", 0.98) if has_relations else progress.stage("fitting", 0.85)
        parts = links.parts(learned, notes, tick)
        parts = finish(parts) if finish else parts
        parts = _with_carts(parts, steps, lambda _: tick(1.0))
        parts.report.fit.seconds = round(time.perf_counter() - started, 3)
        tick(1.0)
        return Model(parts)


def _with_carts(parts: ModelParts, steps: Steps, tick: Tick) -> ModelParts:
    scorer, effort = parts.scorer, EFFORTS[parts.options.effort]
    if scorer.features is None or scorer.features.log is None or not has_baskets(parts.whole):
        return parts
    if (
        learner := steps.run("carts", lambda rng: learn_carts(parts.whole, scorer, effort, rng, tick))
    ) is None:
        return parts
    parts.report.fit.carts = True
    return replace(parts, carts=cart_scorer(scorer, learner))


def _reuse_freed_memory() -> None:
    """Make glibc keep freed arrays for reuse, so that each new one does not fault its pages in again.

    It maps large blocks afresh from the kernel, but raises its threshold for "large" to the size of any such
    block that is freed, up to 32 MiB (M_MMAP_THRESHOLD in mallopt(3)).
    """
    np.empty(30 * 2**20, np.uint8)
