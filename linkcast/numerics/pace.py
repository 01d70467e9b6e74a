"""Places in long work where whoever runs it may pause or stop it. Outside a service they do nothing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import TypeVar

Piece = TypeVar("Piece")


class Pacer:
    lane = 0
    """Work of different lanes never queues for the same threads."""

    def check(self, is_idle: bool = False) -> None:
        """It may wait, or raise. Work that `is_idle` has only waited since the last check."""


pacer: ContextVar[Pacer] = ContextVar("pacer", default=Pacer())  # noqa: B039


def paced(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """With a check before each. It must not be used under a lock that other requests need."""
    for piece in pieces:
        pacer.get().check()
        yield piece


@contextmanager
def patiently_held(lock: Lock) -> Iterator[None]:
    """For a lock under which long work is done: waiting for it can be stopped too."""
    while not lock.acquire(timeout=0.05):
        pacer.get().check(is_idle=True)
    try:
        yield
    finally:
        lock.release()
