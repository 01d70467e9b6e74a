"""The start of a fit: which links it is tested on, its covariates, and what it takes from a warm start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from linkcast.evaluation.champion_challenger import FEWEST_COMPARED
from linkcast.fitting import folds
from linkcast.fitting.final_fit import fitted_shape
from linkcast.fitting.folds import Test
from linkcast.fitting.leakage import without_leakage
from linkcast.fitting.progress import Progress
from linkcast.fitting.steps import Steps
from linkcast.fitting.warm_start import WarmStart, warm_start_from
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.estimator import Estimator, choose_solver
from linkcast.model.parts import ModelParts, Tuning
from linkcast.network.changes import Ends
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
class Live:
    """The model that the fit is to be compared with."""

    parts: ModelParts
    shown: Callable[[], Sequence[Ends]] = tuple
    """It fetches the pairs that an app has shown."""


@dataclass(frozen=True)
class Champion(Live):
    numbers: Ints = field(kw_only=True)
    """Per node, its number in that model, or -1."""


def prepare(
    whole: Snapshot, options: FitOptions, earlier: ModelParts | None, live: "Live | None",
    rng: np.random.Generator, steps: Steps, progress: Progress,
) -> Prepared:  # fmt: skip
    whole, leak_notes = without_leakage(whole, options)
    whole = whole.as_ordered()
    test, champion, unseen = folds.held_out(whole, options, rng), None, None
    if live is not None and is_same_shape(old := live.parts.whole.network, whole.network):
        champion = Champion(live.parts, live.shown, numbers=numbers_in(old, whole.network))
        unseen = unseen_events(old, whole, champion.numbers)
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
        own_test = folds.held_out(whole, options, rng, unseen)
        if live is not None and test is not None and (champion is None or own_test is None):
            # The reranker has learned from nearly every link, so only a new one can be tested.
            warm = warm.training.tuning
            notes.append("Too few links are new to test on, so the warm start gives only its tuning.")
        else:
            design, test = warm.design, own_test
    if champion is not None and not isinstance(warm, WarmStart):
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
