"""Tuning, fitting and testing the GLMs of a multinomial model's classes."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.evaluation.metrics import auc
from linkcast.fitting.final_fit import final_fit
from linkcast.fitting.tuning import Judge, tune
from linkcast.glm.class_chain import class_problem, class_responses, link_classes
from linkcast.glm.estimator import Estimator, untuned_setting
from linkcast.glm.parameters import Classes
from linkcast.glm.solvers.problem import Setting, Tick
from linkcast.network import Categories, Network
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.schema.results import Estimates


@dataclass(frozen=True)
class ClassTuning:
    classes: Categories
    """Of the network's links."""
    settings: list[Setting]
    """One for each class but the last."""


def tune_classes(estimator: Estimator, network: Network, validation: Split | None, tick: Tick) -> ClassTuning:
    classes, settings = link_classes(network), []
    seen = validation.seen if validation else Snapshot.whole(network)
    for code in range(len(classes.levels) - 1):
        problem = class_problem(estimator, classes, code, seen)
        setting = untuned_setting(estimator, problem)
        if validation is not None:
            pairs = class_responses(classes, code, validation.hidden, validation.positions)
            judge = Judge(
                problem, pairs, pairs.values > 0, problem.design.pairs(pairs.sources, pairs.targets)
            )
            classical = estimator.solve(problem, replace(setting, rank=0), None, tick)
            setting = tune(estimator, problem, judge, classical, tick)[0].setting
        settings.append(setting)
    return ClassTuning(classes, settings)


def served_classes(
    estimator: Estimator, tuning: ClassTuning, whole: Snapshot, tick: Tick
) -> tuple[Classes, dict[str, Estimates]]:
    labels = tuning.classes.levels
    fits = {
        labels[code]: final_fit(
            estimator, class_problem(estimator, tuning.classes, code, whole), setting, None, lambda _: tick(0)
        )
        for code, setting in enumerate(tuning.settings)
    }
    glms = [fit.solution.glm for fit in fits.values()]
    return Classes(labels, glms), {label: fit.estimates for label, fit in fits.items()}


def held_out_auc(estimator: Estimator, tuning: ClassTuning, split: Split, tick: Tick) -> float | None:
    """The mean, over classes, of the AUC of one class against the others among the hidden links."""
    glms = [
        estimator.solve(
            class_problem(estimator, tuning.classes, code, split.seen), setting, None, tick, final=True
        ).glm
        for code, setting in enumerate(tuning.settings)
    ]
    ends, codes = (split.hidden.sources, split.hidden.targets), tuning.classes.codes[split.positions]
    shares = Classes(tuning.classes.levels, glms).log_shares(*ends, estimator.design.pairs(*ends))
    aucs = [auc(row[codes == code], row[(codes != code) & (codes >= 0)]) for code, row in enumerate(shares)]
    known = [value for value in aucs if value is not None]
    return float(np.mean(known)) if known else None
