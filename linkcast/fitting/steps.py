"""A fit as named steps, which can be saved one by one and done by different processes.

The code between the steps is cheap, and decided by the seed. So any process can run it again, take the saved
steps' results, and arrive at the step that it is to do. A step draws from a generator of its own, and so its
result does not depend on where or when it is done. In a large network it has blocks; see `numerics.blocks`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar
from zlib import crc32

import numpy as np

from linkcast.fitting.step_results import as_record, from_record
from linkcast.network.archive import Record

Result = TypeVar("Result")
Work = Callable[[np.random.Generator], Result]


class Step(Generic[Result]):
    def __init__(self, name: str, work: Work[Result], seed: int, executor: "Executor") -> None:
        self.name, self._seed, self._executor = name, seed, executor
        self._work: Work[Result] | None = work

    def compute(self) -> Record:
        assert self._work is not None
        return as_record(self._work(np.random.default_rng([self._seed, crc32(self.name.encode())])))

    def begin(self, may_leave: bool = False) -> None:
        """Do it now, unless another process has it; with `may_leave`, unless one is free to."""
        if self._work is not None and self._executor.takes(self, may_leave):
            self.result()

    def result(self) -> Result:
        if self._work is not None:
            self._result: Result = from_record(self._executor.fetch(self))
            # What the work holds, such as a fold's copy of the network, can go now.
            self._work = None
        return self._result


class Executor:
    """Where steps are done. This one does them all in this process, and saves none."""

    def offer(self, step: Step[Any], after: Sequence[Step[Any]]) -> None:
        """Another process may do the step, once those that it comes `after` are done."""

    def takes(self, step: Step[Any], may_leave: bool) -> bool:
        """Whether an offered step is for this process to do."""
        return True

    def fetch(self, step: Step[Any]) -> Record:
        return step.compute()


@dataclass(frozen=True)
class Steps:
    seed: int
    executor: Executor
    suffix: str = ""
    """It tells the steps of one task from those of another."""

    def run(self, name: str, work: Work[Result]) -> Result:
        """A step that all else waits for."""
        return Step(name + self.suffix, work, self.seed, self.executor).result()

    def offer(self, name: str, work: Work[Result], after: Sequence[Step[Any]] = ()) -> Step[Result]:
        """A step that can go on beside the ones that follow."""
        step = Step(name + self.suffix, work, self.seed, self.executor)
        self.executor.offer(step, after)
        return step

    def folds(self, places: range, work: Callable[[int, np.random.Generator], Result]) -> list[Step[Result]]:
        """All are offered before any is begun, so that other processes can take some."""
        offered = [self.offer(f"fold {place + 1}", partial(work, place)) for place in places]
        for step in offered:
            step.begin()
        return offered
