"""Stage 1 on all the links: the GLMs that are served, and what they report."""

from dataclasses import dataclass

from linkcast.fitting import multinomial
from linkcast.fitting.final_fit import final_fit
from linkcast.fitting.masking import fit_unobserved
from linkcast.fitting.multinomial import ClassTuning
from linkcast.fitting.progress import Progress
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.inference.estimates import with_classes
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.solvers.problem import Solution
from linkcast.model.parts import Tuning
from linkcast.network.snapshots import Snapshot
from linkcast.predicting.unobserved import UnobservedFit
from linkcast.schema.results import Estimates


@dataclass(frozen=True)
class ServedFit:
    solution: Solution
    family: Family
    log_likelihood: float
    estimates: Estimates
    classes: Classes | None
    unobserved: UnobservedFit | None


def served_fit(
    estimator: Estimator, whole: Snapshot, tuning: Tuning, class_tuning: ClassTuning | None,
    start: Glm | None, progress: Progress,
) -> ServedFit:  # fmt: skip
    tick, setting = progress.stage("fitting", 0.2, 0.8), tuning.setting
    final = final_fit(estimator, estimator.problem(whole, tuning.memory), setting, start, tick)
    problem, solution, tick = final.problem, final.solution, progress.stage("fitting", 0.8, 0.85)
    estimates, classes, unobserved = final.estimates, None, None
    if class_tuning is not None:
        classes, class_estimates = multinomial.served_classes(estimator, class_tuning, whole, tick)
        estimates = with_classes(estimates, class_estimates)
    if len(whole.unobserved):
        unobserved = fit_unobserved(estimator, problem, setting, solution.glm, tick)
    problem.design.forget_tiles()
    return ServedFit(solution, problem.family, final.log_likelihood, estimates, classes, unobserved)
