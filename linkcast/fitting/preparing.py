"""The start of a fit: which links it is tested on, its covariates, and what it takes from a warm start."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.fitting import folds
from linkcast.fitting.estimates import fitted_shape
from linkcast.fitting.folds import Test
from linkcast.fitting.leaks import without_leaks
from linkcast.fitting.progress import Progress
from linkcast.fitting.steps import Steps
from linkcast.fitting.warm_start import WarmStart, warm_start_from
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.estimator import Estimator, choose_solver
from linkcast.model.parts import ModelParts, Tuning
from linkcast.network.snapshots import Snapshot
from linkcast.schema.options import FitOptions


@dataclass(frozen=True)
class Prepared:
    estimator: Estimator
    """Its generator is that of the code between the steps."""
    seen: Snapshot
    """The links outside the test, without the attributes that give links away."""
    test: Test | None
    warm: WarmStart | Tuning | None
    notes: list[str]


def prepare(
    whole: Snapshot, options: FitOptions, earlier: ModelParts | None, rng: np.random.Generator, steps: Steps,
    progress: Progress,
) -> Prepared:  # fmt: skip
    whole, leak_notes = without_leaks(whole, options)
    test = folds.held_out(whole, options, rng)
    design, notes = build_design(whole.network, (test.links.seen if test else whole).links, options, rng)
    warm, warm_notes = warm_start_from(earlier, whole, options, design, rng) if earlier else (None, [])
    notes += leak_notes + warm_notes
    if isinstance(warm, WarmStart):
        design, test = warm.design, folds.held_out_among(whole, warm.unseen, options, rng)
    notes += _notes_on_test(test, options, isinstance(warm, WarmStart))
    seen, solver = test.links.seen if test else whole, choose_solver(whole.layout, len(whole.links), options)
    estimator = Estimator(options, design.seeing(seen), solver, rng)
    if options.family == "negative_binomial":
        tick = progress.stage("preparing", 0, 0.5)
        shape = steps.run("shape", lambda own: fitted_shape(estimator.drawing(own), seen, tick))
        estimator = replace(estimator, shape=shape)
    return Prepared(estimator, seen, test, warm, notes)


def _notes_on_test(test: Test | None, options: FitOptions, is_warm: bool) -> list[str]:
    if test is not None:
        return ["The evaluation hides only links that the warm start never saw."] if is_warm else []
    if options.holdout == 0:
        return []
    if is_warm:
        return ["There is no evaluation: the warm start has seen the links that could be hidden."]
    return ["There is no evaluation: the network has too few links to hide some."]
