"""The start of a fit: which links it is tested on, its covariates, and what it takes from a warm start."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.evaluation.champion_challenger import FEWEST_COMPARED
from linkcast.fitting import folds
from linkcast.fitting.estimates import fitted_shape
from linkcast.fitting.folds import Test
from linkcast.fitting.leakage import without_leakage
from linkcast.fitting.progress import Progress
from linkcast.fitting.steps import Steps
from linkcast.fitting.warm_start import WarmStart, warm_start_from
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.estimator import Estimator, choose_solver
from linkcast.model.parts import ModelParts, Tuning
from linkcast.network.lineage import is_same_shape, numbers_in, unseen_events
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Ints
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
    champion: "Champion | None"
    """If the test's links are new to it too."""


@dataclass(frozen=True)
class Champion:
    """The model that the fit is to be compared with."""

    parts: ModelParts
    numbers: Ints
    """Per node, its number in that model, or -1."""


def prepare(
    whole: Snapshot, options: FitOptions, earlier: ModelParts | None, live: ModelParts | None,
    rng: np.random.Generator, steps: Steps, progress: Progress,
) -> Prepared:  # fmt: skip
    whole, leak_notes = without_leakage(whole, options)
    whole = whole.as_ordered()
    test, champion, unseen = folds.held_out(whole, options, rng), None, None
    if live is not None and is_same_shape(live.whole.network, whole.network):
        champion = Champion(live, numbers_in(live.whole.network, whole.network))
        unseen = unseen_events(live.whole.network, whole, champion.numbers)
        # With its own generator, a fit that finds no such test is the same as one without a champion.
        shared = folds.held_out(whole, options, np.random.default_rng(options.seed), unseen)
        if shared is not None and _are_enough(shared, champion):
            test = shared
        else:
            champion = unseen = None
    design, notes = build_design(whole.network, (test.links.seen if test else whole).links, options, rng)
    warm, warm_notes = warm_start_from(earlier, whole, options, design, rng) if earlier else (None, [])
    notes += leak_notes + warm_notes
    if isinstance(warm, WarmStart):
        unseen = warm.unseen if unseen is None else warm.unseen & unseen
        design, test = warm.design, folds.held_out(whole, options, rng, unseen)
    elif champion is not None:
        notes.append("The evaluation hides only links that the live model never saw.")
    notes += _notes_on_test(test, options, isinstance(warm, WarmStart))
    seen, solver = test.links.seen if test else whole, choose_solver(whole.layout, len(whole.links), options)
    estimator = Estimator(options, design.seeing(seen), solver, rng)
    if options.family == "negative_binomial":
        tick = progress.stage("preparing", 0, 0.5)
        shape = steps.run("shape", lambda own: fitted_shape(estimator.drawing(own), seen, tick))
        estimator = replace(estimator, shape=shape)
    return Prepared(estimator, seen, test, warm, notes, champion)


def _are_enough(test: Test, champion: Champion) -> bool:
    hidden, is_known = test.links.hidden, champion.numbers >= 0
    return int(np.count_nonzero(is_known[hidden.sources] & is_known[hidden.targets])) >= FEWEST_COMPARED


def _notes_on_test(test: Test | None, options: FitOptions, is_warm: bool) -> list[str]:
    if test is not None:
        return ["The evaluation hides only links that the warm start never saw."] if is_warm else []
    if options.holdout == 0:
        return []
    if is_warm:
        return ["There is no evaluation: the warm start has seen the links that could be hidden."]
    return ["There is no evaluation: the network has too few links to hide some."]
