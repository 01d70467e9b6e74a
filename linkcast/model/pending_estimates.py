"""The coefficients that a large fit for lists has left until they are asked for."""

import numpy as np
from threadpoolctl import threadpool_limits

from linkcast.glm.class_chain import class_problem, link_classes
from linkcast.glm.estimator import Estimator
from linkcast.glm.inference.estimates import estimates_beside, with_classes
from linkcast.glm.solvers.problem import Setting, Tick
from linkcast.model.parts import ModelParts
from linkcast.schema.results import Estimates


def estimate(parts: ModelParts, tick: Tick) -> Estimates:
    whole, scorer, tuning = parts.whole, parts.scorer, parts.training.tuning
    rng, class_glms = np.random.default_rng(parts.options.seed), parts.classes.glms if parts.classes else []
    estimator = Estimator(parts.options, scorer.design, parts.report.fit.solver, rng, scorer.family.shape)
    fits = [(scorer.glm, estimator.problem(whole, tuning.memory), tuning.setting)]
    for code, glm in enumerate(class_glms):
        setting = Setting(glm.rank, penalty=glm.penalty, l1=tuning.setting.l1, node_ridge=glm.node_ridge)
        fits.append((glm, class_problem(estimator, link_classes(whole.network), code, whole), setting))
    found: list[Estimates] = []
    # As in a fit, so that the number of cores does not change the rounding.
    with threadpool_limits(1, "blas"):
        for glm, problem, setting in fits:
            found.append(
                estimates_beside(
                    glm, estimator, problem, setting, lambda own: tick((len(found) + own) / len(fits))
                )
            )
    return with_classes(found[0], dict(zip(parts.report.labels, found[1:], strict=False)))
