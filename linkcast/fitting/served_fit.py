"""Stage 1 on all the links: the GLMs that are served, and what they report."""

from dataclasses import dataclass

from linkcast.fitting import multinomial
from linkcast.fitting.caveats import caveats
from linkcast.fitting.estimates import final_fit
from linkcast.fitting.masking import fit_unobserved
from linkcast.fitting.multinomial import ClassTuning
from linkcast.fitting.progress import Progress
from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.solvers.problem import Solution
from linkcast.model.parts import Tuning
from linkcast.network.snapshots import Snapshot
from linkcast.predicting.unobserved import UnobservedFit
from linkcast.schema.errors import Sentence
from linkcast.schema.results import Coefficient, Inference


@dataclass(frozen=True)
class ServedFit:
    solution: Solution
    family: Family
    log_likelihood: float
    coefficients: list[Coefficient]
    inference: Inference
    caveats: list[str]
    classes: Classes | None
    unobserved: UnobservedFit | None


def served_fit(
    estimator: Estimator, whole: Snapshot, tuning: Tuning, class_tuning: ClassTuning | None,
    start: Glm | None, progress: Progress,
) -> ServedFit:  # fmt: skip
    tick, setting = progress.stage("fitting", 0.2, 0.8), tuning.setting
    final = final_fit(estimator, estimator.problem(whole, tuning.memory), setting, start, tick)
    problem, solution, tick = final.problem, final.solution, progress.stage("fitting", 0.8, 0.85)
    estimates, classes, unobserved = list(final.coefficients), None, None
    if class_tuning is not None:
        classes, class_estimates = multinomial.served_classes(estimator, class_tuning, whole, tick)
        estimates += class_estimates
    if len(whole.unobserved):
        unobserved = fit_unobserved(estimator, problem, setting, solution.glm, tick)
    problem.design.forget_tiles()
    notes: list[str] = [Sentence(note, "coefficients") for note in caveats(final, estimator.options)]
    return ServedFit(
        solution, problem.family, final.log_likelihood, estimates, final.inference, notes, classes, unobserved
    )
