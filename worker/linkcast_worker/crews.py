"""The workers of a large fit as the crew of one of its steps, and how they hand each other results."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from linkcast.network import archive
from linkcast.network.archive import Record
from linkcast.numerics.blocks import Crew, Result, crew
from linkcast.numerics.paging import paged
from linkcast_app.shared.service_errors import UnreadableError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import is_full
from linkcast_app.shared.store.records import Blob, JobRecord
from linkcast_worker.step_attempts import log_step

_POLL_SECONDS = 0.005
# Another worker's block is done here too once it has taken so many times as long as one of this worker's.
_PATIENCE = 3


@dataclass(frozen=True)
class Exchange:
    """The results of one fit's steps and blocks, in the store."""

    store: Store
    fit: JobRecord
    prefix: str
    """Of their names."""
    patiently: Callable[[Callable[[], Any]], Any]

    def load(self, blob: Blob) -> Record:
        def read() -> Record:
            with self.store.blobs.open(self.fit, blob) as file:
                return archive.read_own(file, "step", lambda record, _: record)

        return self.patiently(read)

    def save(self, result: Record, publish: Callable[[Blob], object]) -> bool:
        """False if the store has no room for it."""
        write = partial(archive.write, kind="step", record=result, shares_arrays=True)

        def attempt() -> bool:
            try:
                with self.store.blobs.draft(write, is_spare=True) as blob:
                    publish(blob)
            except Exception as error:
                if not is_full(error):
                    raise
                return False
            return True

        return self.patiently(attempt)


class StepCrew(Crew):
    def __init__(self, exchange: Exchange, step: str, check: Callable[[], None]) -> None:
        """`check` is called often, and may raise."""
        self._exchange, self._check, self._model_id = exchange, check, exchange.fit.info.id
        self._blocks = exchange.store.steps.blocks(self._model_id, step)

    @contextmanager
    def at_work(self) -> Iterator[None]:
        token = crew.set(self)
        try:
            yield
        finally:
            crew.reset(token)

    def results(self, name: str, work: Callable[[int], Result], count: int) -> list[Result]:
        exchange, blocks, found = self._exchange, self._blocks, dict[int, Result]()
        names = [f"{exchange.prefix}{name}, block {block + 1}" for block in range(count)]
        patience = exchange.store.settings.lease_seconds
        while wanted := [block for block in range(count) if block not in found]:
            self._check()
            states = dict(
                zip(
                    wanted,
                    exchange.patiently(partial(blocks.states, [names[k] for k in wanted])),
                    strict=True,
                )
            )
            if (block := self._to_do(states, names, patience)) is not None:
                started = time.monotonic()
                found[block] = self._done(names[block], partial(work, block))
                patience = 1 + _PATIENCE * (time.monotonic() - started)
                continue
            done = {block: state for block, state in states.items() if isinstance(state, Blob)}
            for block, blob in done.items():
                try:
                    found[block] = exchange.load(blob)["result"]
                except UnreadableError:
                    # Its step may have ended this moment, which the check tells.
                    self._check()
                    found[block] = paged(work(block))
            if not done:
                time.sleep(_POLL_SECONDS)
        return [found[block] for block in range(count)]

    def _to_do(self, states: dict[int, Blob | float | None], names: list[str], patience: float) -> int | None:
        """A free block, or else one that is overdue."""
        patiently = self._exchange.patiently
        for block, state in states.items():
            if state is None and patiently(partial(self._blocks.begin, names[block])):
                return block
        overdue = patiently(self._exchange.store.steps.now) - patience
        return next(
            (block for block, state in states.items() if isinstance(state, float) and state < overdue), None
        )

    def _done(self, name: str, work: Callable[[], Result]) -> Result:
        started, result = time.monotonic(), work()
        if not self._exchange.save({"result": result}, partial(self._blocks.end, name)):
            self._exchange.patiently(partial(self._blocks.end, name, None))
        log_step(self._model_id, name.removeprefix(self._exchange.prefix), started)
        return paged(result)
