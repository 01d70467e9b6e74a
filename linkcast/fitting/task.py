"""What a model can be fitted to answer, and the one order of steps in which each such task is learned.

tuning ─┬─ folds ─ learner ─┬─ evaluation ─┐
        └─ test fit ─┬──────┘              ├─ the model
                     └─ final fit ─────────┘
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from numpy.random import Generator

from linkcast.fitting.folds import Test
from linkcast.fitting.steps import Step, Steps

Fitted = TypeVar("Fitted")
Trained = TypeVar("Trained")
Judged = TypeVar("Judged")
Served = TypeVar("Served")


@dataclass(frozen=True)
class Learned(Generic[Trained, Judged, Served]):
    """Another process may still be at its steps."""

    trained: Trained
    judged: Step[Judged] | None
    served: Step[Served]


class Task(ABC, Generic[Fitted, Trained, Judged, Served]):
    """Whether a pair will be linked, or in which relation. No method but the last two sees a test link."""

    test: Test | None

    @abstractmethod
    def tune(self, steps: Steps) -> Fitted | None:
        """Settle stage 1 on a validation fold. Any fit that this gives can start one on more links."""

    @abstractmethod
    def train(self, steps: Steps) -> Trained:
        """Stage 2 and the calibration, from folds."""

    @abstractmethod
    def test_fit(self, test: Test, start: Fitted | None, rng: Generator) -> Fitted:
        """Stage 1 on the links outside the test."""

    @abstractmethod
    def evaluate(self, test: Test, trained: Trained, fitted: Fitted, rng: Generator) -> Judged: ...

    @abstractmethod
    def final_fit(self, start: Fitted | None, rng: Generator) -> Served:
        """Stage 1 on all links."""

    def learn(self, steps: Steps) -> Learned[Trained, Judged, Served]:
        test, start = self.test, self.tune(steps)
        tested = [steps.offer("test fit", lambda rng: self.test_fit(test, start, rng))] if test else []
        served = steps.offer(
            "final fit",
            lambda rng: self.final_fit(tested[0].result() if tested else start, rng),
            after=tested,
        )
        trained, judged = self.train(steps), None
        if test:
            tested[0].begin()
            judged = steps.offer(
                "evaluation", lambda rng: self.evaluate(test, trained, tested[0].result(), rng), after=tested
            )
            judged.begin(may_leave=True)
        served.begin()
        return Learned(trained, judged, served)
