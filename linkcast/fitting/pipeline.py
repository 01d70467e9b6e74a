"""A whole fit: hold links out, train on the rest, evaluate, then fit the served model on everything."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from linkcast.evaluation.held_out import evaluate
from linkcast.fitting.calibration import balanced
from linkcast.fitting.multinomial import ClassFitter
from linkcast.fitting.preconditions import check_fit
from linkcast.fitting.progress import Callback, Progress
from linkcast.fitting.training import FEWEST_HIDDEN, Trainer, is_mostly_weights, scorer_for, usable_splits
from linkcast.fitting.warm_start import WarmStart, warm_start_from
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.estimator import MOST_SAMPLED_RANK, Estimator, choose_solver
from linkcast.glm.families import BINARY_FAMILIES
from linkcast.glm.inference import coefficients
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.solvers.problem import Problem, Solution, Tick
from linkcast.model import Model
from linkcast.model.parts import Training
from linkcast.network import Network
from linkcast.network.snapshots import Snapshot, Split, hide
from linkcast.predicting.ranking import Ranker
from linkcast.rerank.graph import Graph
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.results import Evaluation, FitSummary, Report


def fit(
    network: Network, *, progress: Callback | None = None, warm_start: Model | None = None, **options: Any
) -> Model:
    """Fit a model, with the service's fit options as keywords.

    `progress(stage, fraction)` is called often, on this thread; an exception from it ends the fit.
    """
    checked = validated(FitOptions, options)
    check_fit(network, checked)
    _reuse_freed_memory()
    # Threads of our own share the work out in a fixed way, which BLAS's would not.
    with threadpool_limits(1, "blas"):
        return _Fit(network, checked, Progress(progress)).run(warm_start)


def _reuse_freed_memory() -> None:
    """Once glibc has freed one large block, it serves smaller ones from the heap, without page faults."""
    np.empty(30 * 2**20, np.uint8)


class _Fit:
    def __init__(self, network: Network, options: FitOptions, progress: Progress) -> None:
        self.network, self.options, self.progress = network, options, progress
        self.started, self.rng = time.perf_counter(), np.random.default_rng(options.seed)
        self.notes: list[str] = []
        progress.stage("preparing")
        self.whole = Snapshot.whole(network, self._uses_time())
        self.test = next(usable_splits(self.whole, options.holdout, options.family, self.rng), None)
        design, notes = build_design(
            network, (self.test.seen if self.test else self.whole).links, options, self.rng
        )
        self.notes += notes
        self.estimator = Estimator(
            options, design, choose_solver(self.whole.layout, len(network.links), options), self.rng
        )
        self.class_fitter: ClassFitter | None = None

    def run(self, earlier: Model | None) -> Model:
        training, start, evaluation = self._trained_and_evaluated(earlier)
        tick = self.progress.stage("fitting", 0.2, 0.8)
        half_life = training.half_life(self.whole, self.options.half_life)
        problem = self.estimator.problem(self.whole, half_life)
        solution = self.estimator.solve(problem, training.setting, start, tick, final=True)
        problem.design.forget_tiles()
        tick = self.progress.stage("fitting", 0.8)
        estimates, classes = coefficients(problem, solution, self.rng), None
        if self.class_fitter is not None:
            fits, labels = self.class_fitter.fit(self.whole, tick), self.class_fitter.labels
            classes = Classes(labels, [fitted.glm for _, fitted in fits])
            for label, (class_problem, fitted) in zip(labels, fits, strict=False):
                estimates += coefficients(class_problem, fitted, self.rng, label)
        ranker = self._ranker(training, self.whole, solution.glm, tick)
        self._note_doubts(problem, solution, evaluation)
        report = Report(
            fit=self._summary(training, problem, solution, half_life),
            intercept=problem.design.natural_units(solution.glm)[0],
            coefficients=estimates,
            tuning=training.path,
            evaluation=evaluation,
            labels=classes.labels if classes else [],
            notes=self.notes,
        )
        tick(1.0)
        return Model(self.whole, self.options, report, ranker.scorer, classes, training)

    def _uses_time(self) -> bool:
        if self.network.events is None or not self.options.use_time:
            return False
        timed = Snapshot.whole(self.network, timed=True)
        if next(usable_splits(timed, 0.1, self.options.family, self.rng), None) or self.options.half_life:
            return True
        self.notes.append("The times are not used: too few links are later than the rest to split by time.")
        return False

    def _trained_and_evaluated(self, earlier: Model | None) -> tuple[Training, Glm | None, Evaluation | None]:
        warm, timed = None, self.whole.until is not None
        if earlier is not None:
            warm = warm_start_from(
                earlier, self.network, self.options, self.estimator.design, timed, self.rng, self.notes
            )
        if warm is not None and warm.glm is not None:
            self.estimator = replace(self.estimator, design=warm.design)
            self.test = self._test_of_new_links(warm)
        elif self.test is None and self.options.holdout > 0:
            self.notes.append("There is no evaluation: the network has too few links to hide some.")
        trainer = Trainer(
            self.estimator, self.test.seen if self.test else self.whole, self.progress, self.notes
        )
        if self.options.family == "multinomial":
            tick = self.progress.stage("preparing", 0.5)
            self.class_fitter = ClassFitter(self.estimator, self.network, trainer.validation, tick)
        glm: Glm | None
        if warm is not None and warm.glm is not None:
            training, glm = warm.training, warm.glm
        else:
            training, glm = trainer.run(warm.training if warm else None)
        test, self.test = self.test, None
        if test is None:
            return training, glm, None
        evaluation, ranker = self._evaluated(test, training, glm)
        return trainer.with_test_links(training, test, ranker), ranker.scorer.glm, evaluation

    def _test_of_new_links(self, warm: WarmStart) -> Split | None:
        family, links, test = self.options.family, len(self.network.links), None
        count = min(len(warm.unseen), int(self.options.holdout * links))
        if count >= FEWEST_HIDDEN and not is_mostly_weights(self.whole, family):
            if self.whole.until is None:
                test = hide(self.whole, np.sort(self.rng.permutation(warm.unseen)[:count]))
            elif latest := next(usable_splits(self.whole, (count - 0.5) / links, family, self.rng), None):
                test = latest if np.isin(latest.positions, warm.unseen).all() else None
        if test is not None:
            self.notes.append("The evaluation hides only links that the warm start never saw.")
        elif self.options.holdout > 0:
            self.notes.append(
                "There is no evaluation: the warm start has seen the links that could be hidden."
            )
        return test

    def _evaluated(self, test: Split, training: Training, start: Glm | None) -> tuple[Evaluation, Ranker]:
        seen = test.seen
        problem = self.estimator.problem(seen, training.half_life(seen, self.options.half_life))
        glm = self.estimator.solve(
            problem, training.setting, start, self.progress.stage("evaluating", 0, 0.4)
        ).glm
        ranker = self._ranker(training, seen, glm, self.progress.stage("evaluating", 0.4, 0.5))
        features = ranker.scorer.features
        graph = features.graph if features else Graph.of(seen, None, None)
        weighted = self.options.family not in BINARY_FAMILIES
        tick = self.progress.stage("evaluating", 0.5)
        evaluation = evaluate(test, ranker, graph, problem, weighted, self.rng, tick)
        if self.class_fitter is not None:
            evaluation.model.class_auc = self.class_fitter.held_out_auc(test, tick)
        return evaluation, ranker

    def _ranker(self, training: Training, snapshot: Snapshot, glm: Glm, tick: Tick) -> Ranker:
        scorer = scorer_for(self.estimator, training, snapshot, glm)
        ranker = Ranker(snapshot.layout, scorer, snapshot.adjacency[0], incoming=False)
        # A calibration from the fitted links is balanced already. With times the total is unknown, since
        # some of the next links go to nodes that do not exist yet.
        if training.calibration is None or snapshot.until is not None:
            return ranker
        return replace(ranker, scorer=balanced(ranker, snapshot, self.rng, tick))

    def _summary(
        self, training: Training, problem: Problem, solution: Solution, half_life: float | None
    ) -> FitSummary:
        options, glm = self.options, solution.glm
        return FitSummary(
            rank=training.setting.rank if isinstance(options.rank, int) else glm.rank,
            nuclear_norm=options.nuclear_norm or glm.nuclear_norm,
            iterations=solution.iterations,
            converged=solution.converged,
            seconds=round(time.perf_counter() - self.started, 3),
            solver=self.estimator.solver,
            log_likelihood=-solution.loss - problem.least_loss,
            reranked=training.learner is not None,
            l1=training.setting.l1,
            half_life=half_life,
        )

    def _note_doubts(self, problem: Problem, solution: Solution, evaluation: Evaluation | None) -> None:
        rank, full_rank = self.options.rank, problem.layout.full_rank
        if isinstance(rank, int) and rank > full_rank:
            self.notes.append(f"The rank is {full_rank}, not {rank}: this network's Θ can have no more.")
        if rank == "unbounded" and self.estimator.solver == "sampled" and full_rank > MOST_SAMPLED_RANK:
            self.notes.append(
                f"The sampled solver bounds the rank at {MOST_SAMPLED_RANK}; solver=exact does not."
            )
        if not solution.converged:
            self.notes.append(
                f"The solver was still improving when it stopped after {solution.iterations} iterations."
            )
        if len(self.network.links) == 0:
            self.notes.append("The network has no link, so the predictions carry no information.")
        if evaluation is not None and (rivals := _rivals_as_good(evaluation)):
            self.notes.append(f"On the hidden links the model does no better than {' or '.join(rivals)}.")


def _rivals_as_good(evaluation: Evaluation) -> list[str]:
    """Chance, or else the baselines that match the model's lists (its AUC, where there are no lists)."""
    model = evaluation.model
    if model.auc is not None and model.auc < 0.5 + 2 / np.sqrt(12 * evaluation.hidden_links):
        return ["chance"]
    measure = "auc" if model.recall_at_10 is None else "recall_at_10"
    own = getattr(model, measure)
    rivals = {name.replace("_", " "): getattr(found, measure) for name, found in evaluation.baselines.items()}
    return [name for name, value in rivals.items() if None not in (own, value) and value >= own]
