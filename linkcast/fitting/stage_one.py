"""The steps that settle stage 1: its half-life and its setting, and which covariates matter."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.fitting.progress import Progress
from linkcast.fitting.tuning import Judge, merit, tune
from linkcast.glm.estimator import Estimator, untuned_setting
from linkcast.glm.inference.conditional import standard_errors
from linkcast.glm.parameters import Glm
from linkcast.model.parts import Tuning
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.schema.options import FitOptions

_INFORMATIVE_Z = 4.0
# Half-lives to try, each as the share of the events that are younger.
_MEMORIES = (None, 0.3, 0.1, 0.03)
# Half-lives are compared at this small rank, which is quick and orders them as a larger one does.
_MEMORY_RANK = 8


@dataclass(frozen=True)
class StageOne:
    tuning: Tuning
    glm: Glm
    """Fitted without the validation links, so it can warm-start a fit to any more links."""
    informative_terms: list[int]
    """The covariates whose z-score in the classical GLM is beyond doubt."""


def needs_tuning(options: FitOptions) -> bool:
    return (options.rank != 0 and None in (options.rank, options.nuclear_norm)) or options.l1 == "auto"


def untuned(estimator: Estimator, snapshot: Snapshot) -> Tuning:
    setting = untuned_setting(estimator, estimator.problem(snapshot, memory=None))
    return Tuning(setting, len(snapshot.network.links), [], None)


def tune_stage_one(
    estimator: Estimator, validation: Split, latest: Split, earlier: Tuning | None, progress: Progress
) -> StageOne:
    """The half-life is tuned on `latest`. With `earlier`, its tuning is taken over, and only fitted."""
    memory = earlier.memory if earlier else _tuned_memory(estimator, latest, progress)
    problem = estimator.problem(validation.seen, memory)
    setting = earlier.setting if earlier else untuned_setting(estimator, problem)
    tick = progress.stage("tuning", 0.2)
    classical = estimator.solve(problem, replace(setting, rank=0), None, lambda _: tick(0))
    if earlier is None and needs_tuning(estimator.options):
        tuned, path = tune(estimator, problem, Judge.of(problem, validation, estimator.rng), classical, tick)
        setting, glm = tuned.setting, tuned.solution.glm
    else:
        path, glm = (
            earlier.path if earlier else [],
            estimator.solve(problem, setting, classical.glm, tick).glm,
        )
    informative = np.abs(classical.glm.beta) > _INFORMATIVE_Z * standard_errors(problem, classical)
    tuning = Tuning(setting, earlier.links if earlier else len(validation.seen.network.links), path, memory)
    return StageOne(tuning, glm, np.flatnonzero(informative).tolist())


def _tuned_memory(estimator: Estimator, validation: Split, progress: Progress) -> float | None:
    if not validation.seen.question.timed or estimator.options.half_life is not None:
        return None
    merits, judge = [], None
    for tried, memory in enumerate(_MEMORIES):
        tick = progress.stage("tuning", 0.05 * tried, 0.05 * (tried + 1))
        problem = estimator.problem(validation.seen, memory)
        judge = judge or Judge.of(problem, validation, estimator.rng)
        setting = untuned_setting(estimator, problem)
        solution = estimator.solve(
            problem, replace(setting, rank=min(setting.rank, _MEMORY_RANK)), None, tick
        )
        merits.append(merit(judge.verdict(solution.glm)))
    return _MEMORIES[int(np.argmax(merits))]
