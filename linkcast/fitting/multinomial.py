"""Signed or labelled links: the multinomial family, in continuation-ratio form (Fienberg 1980).

    P(class k) = P(link) · q_k · Π_{j<k} (1 - q_j),    logit q_k = a low-rank GLM of its own

The likelihood then splits into Bernoulli ones: whether there is a link, and for each class, over the links
not in an earlier class, whether it is this one. So the same solvers, tuner and reranker serve.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.evaluation.metrics import auc
from linkcast.fitting.estimates import final_fit
from linkcast.fitting.tuning import Judge, tune
from linkcast.glm.estimator import Estimator, untuned_setting
from linkcast.glm.families import Family
from linkcast.glm.parameters import Classes
from linkcast.glm.solvers.problem import Problem, Setting, Tick
from linkcast.network import Categories, Network, Pairs
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Ints
from linkcast.schema.errors import InputError, option
from linkcast.schema.results import Coefficient

MAX_CLASSES = 20


def link_classes(network: Network) -> Categories:
    """Each link's relation, else its sign where some weight is negative, else its weight; commonest first."""
    weights = network.links.values
    if names := network.events.relation_names:
        codes = network.events.commonest_relations()
    elif (weights < 0).any():
        codes, names = np.sign(weights).astype(np.int32) + 1, ["negative", "neutral", "positive"]
    else:
        distinct, codes = np.unique(weights, return_inverse=True)
        names = [f"{weight:.15g}" for weight in distinct[: MAX_CLASSES + 1]]
    counts = np.bincount(codes[codes >= 0])
    found = np.count_nonzero(counts)
    if not 2 <= found <= MAX_CLASSES:
        raise InputError(
            f"The multinomial family takes 2 to {MAX_CLASSES} classes of link, and {network.origin} has "
            f"{found}. Name a column of signs or labels with {option('weight')}, or choose another family."
        )
    order = np.argsort(-counts, kind="stable")
    places = np.r_[np.argsort(order), -1].astype(np.int32)
    return Categories(places[codes], [names[code] for code in order[:found]])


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
        problem = _problem(estimator, classes, code, seen)
        setting = untuned_setting(estimator, problem)
        if validation is not None:
            pairs = _responses(classes, code, validation.hidden, validation.positions)
            judge = Judge(
                problem, pairs, pairs.values > 0, problem.design.pairs(pairs.sources, pairs.targets)
            )
            classical = estimator.solve(problem, replace(setting, rank=0), None, tick)
            setting = tune(estimator, problem, judge, classical, tick)[0].setting
        settings.append(setting)
    return ClassTuning(classes, settings)


def served_classes(
    estimator: Estimator, tuning: ClassTuning, whole: Snapshot, tick: Tick
) -> tuple[Classes, list[Coefficient]]:
    labels = tuning.classes.levels
    fits = [
        final_fit(
            estimator,
            _problem(estimator, tuning.classes, code, whole),
            setting,
            None,
            lambda _: tick(0),
            labels[code],
        )
        for code, setting in enumerate(tuning.settings)
    ]
    return Classes(labels, [fit.solution.glm for fit in fits]), [
        each for fit in fits for each in fit.coefficients
    ]


def held_out_auc(estimator: Estimator, tuning: ClassTuning, split: Split, tick: Tick) -> float | None:
    """The mean, over classes, of the AUC of one class against the others among the hidden links."""
    glms = [
        estimator.solve(
            _problem(estimator, tuning.classes, code, split.seen), setting, None, tick, final=True
        ).glm
        for code, setting in enumerate(tuning.settings)
    ]
    ends, codes = (split.hidden.sources, split.hidden.targets), tuning.classes.codes[split.positions]
    shares = Classes(tuning.classes.levels, glms).log_shares(*ends, estimator.design.pairs(*ends))
    aucs = [auc(row[codes == code], row[(codes != code) & (codes >= 0)]) for code, row in enumerate(shares)]
    known = [value for value in aucs if value is not None]
    return float(np.mean(known)) if known else None


def _responses(classes: Categories, code: int, links: Pairs, positions: Ints) -> Pairs:
    codes = classes.codes[positions]
    return replace(links, values=(codes == code).astype(float))[codes >= code]


def _problem(estimator: Estimator, classes: Categories, code: int, snapshot: Snapshot) -> Problem:
    responses = _responses(classes, code, snapshot.links, snapshot.positions)
    design, node_effects = estimator.design, estimator.options.node_effects
    return Problem(snapshot.layout, Family(), design, responses, Pairs.none(), node_effects, listed_only=True)
