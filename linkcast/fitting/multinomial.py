"""Signed or labelled links: the multinomial family, in its continuation-ratio form.

    P(class k) = P(link) · q_k · Π_{j<k} (1 - q_j),    logit q_k = a low-rank GLM of its own

The likelihood then splits into Bernoulli ones: whether there is a link, and for each class, over the links
not in an earlier class, whether it is this one. So the same solvers, tuner and reranker serve.
"""

from dataclasses import replace

import numpy as np

from linkcast.evaluation.metrics import auc
from linkcast.fitting.tuning import Judge, tune, untuned_setting
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.parameters import Classes
from linkcast.glm.solvers.problem import Problem, Setting, Solution, Tick
from linkcast.network import Categories, Network, Pairs
from linkcast.network.snapshots import Snapshot, Split
from linkcast.numerics.arrays import Ints
from linkcast.schema.errors import InputError

MAX_CLASSES = 20


def link_classes(network: Network) -> Categories:
    """Each link's label, else its sign where some weight is negative, else its weight; commonest first."""
    weights = network.links.values
    if network.labels is not None:
        codes, names = network.labels.codes, network.labels.levels
    elif (weights < 0).any():
        codes, names = (weights > 0).astype(np.int32), ["negative", "positive"]
    else:
        distinct, codes = np.unique(weights, return_inverse=True)
        names = [f"{weight:.15g}" for weight in distinct[: MAX_CLASSES + 1]]
    counts = np.bincount(codes[codes >= 0])
    found = np.count_nonzero(counts)
    if not 2 <= found <= MAX_CLASSES:
        raise InputError(
            f"The multinomial family takes 2 to {MAX_CLASSES} classes of link, and {network.origin} has "
            f"{found}. Name a column of signs or labels with `weight`, or choose another family."
        )
    order = np.argsort(-counts, kind="stable")
    places = np.r_[np.argsort(order), -1].astype(np.int32)
    return Categories(places[codes], [names[code] for code in order[:found]])


class ClassFitter:
    def __init__(self, estimator: Estimator, network: Network, validation: Split | None, tick: Tick) -> None:
        self._estimator, self._tick = estimator, tick
        self._classes = link_classes(network)
        self.labels = self._classes.levels
        self._settings = [self._tuned(code, network, validation) for code in range(len(self.labels) - 1)]

    def fit(self, snapshot: Snapshot, tick: Tick) -> list[tuple[Problem, Solution]]:
        problems = [self._problem(code, snapshot) for code in range(len(self._settings))]
        return [
            (problem, self._estimator.solve(problem, setting, None, tick, final=True))
            for problem, setting in zip(problems, self._settings, strict=True)
        ]

    def held_out_auc(self, split: Split, tick: Tick) -> float | None:
        """The mean, over classes, of the AUC of one class against the others among the hidden links."""
        classes = Classes(self.labels, [solution.glm for _, solution in self.fit(split.seen, tick)])
        ends, codes = (split.hidden.sources, split.hidden.targets), self._classes.codes[split.positions]
        shares = classes.log_shares(*ends, self._estimator.design.pairs(*ends))
        aucs = [
            auc(row[codes == code], row[(codes != code) & (codes >= 0)]) for code, row in enumerate(shares)
        ]
        known = [value for value in aucs if value is not None]
        return float(np.mean(known)) if known else None

    def _responses(self, code: int, links: Pairs, positions: Ints) -> Pairs:
        codes = self._classes.codes[positions]
        return replace(links, values=(codes == code).astype(float))[codes >= code]

    def _problem(self, code: int, snapshot: Snapshot) -> Problem:
        responses = self._responses(code, snapshot.links, np.flatnonzero(snapshot.kept))
        design, node_effects = self._estimator.design, self._estimator.options.node_effects
        return Problem(
            snapshot.layout, Family(), design, responses, Pairs.none(), node_effects, listed_only=True
        )

    def _tuned(self, code: int, network: Network, validation: Split | None) -> Setting:
        estimator = self._estimator
        problem = self._problem(code, validation.seen if validation else Snapshot.whole(network, timed=False))
        setting = untuned_setting(estimator, problem)
        if validation is None:
            return setting
        pairs = self._responses(code, validation.hidden, validation.positions)
        judge = Judge(problem, pairs, pairs.values > 0, problem.design.pairs(pairs.sources, pairs.targets))
        classical = estimator.solve(problem, replace(setting, rank=0), None, self._tick)
        return tune(estimator, problem, judge, classical, self._tick)[0].setting
