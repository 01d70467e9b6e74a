"""Work on all cores, with the same result on any number of them.

Work is cut into pieces whose size does not depend on the number of threads, each piece runs single-threaded
BLAS or a kernel that releases the GIL, and results are combined in order.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread
from typing import TypeVar

from linkcast.numerics.cgroups import cpu_limit
from linkcast.numerics.pace import pacer
from linkcast.schema.errors import InputError

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_THREAD_NAME = "linkcast-compute"


def usable_cores() -> int:
    """The cores that this process may use, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, math.ceil(cpu_limit() or cores))


def thread_count() -> int:
    asked = os.environ.get("LINKCAST_THREADS")
    try:
        return max(1, int(asked or _default_threads()))
    except ValueError:
        raise InputError(f"LINKCAST_THREADS takes a whole number, not {asked!r}.") from None


def in_parallel(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """`work` on each piece, yielded in order."""
    threads = thread_count()
    # A pool thread that waited on its own pool could deadlock.
    if threads == 1 or len(pieces) < 2 or current_thread().name.startswith(_THREAD_NAME):
        return map(work, pieces)
    return _pool(os.getpid(), threads, pacer.get().lane).map(work, pieces)


def in_turns(
    work: Callable[[Piece], Result], pieces: Sequence[Piece], tick: Callable[[float], object]
) -> Iterator[Result]:
    """As `in_parallel`, a few at a time, so that an exception from `tick` leaves no work queued."""
    for part in turns(len(pieces)):
        for done, result in enumerate(in_parallel(work, pieces[part]), part.start + 1):
            yield result
            tick(done / len(pieces))


def slices(length: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def turns(pieces: int) -> list[slice]:
    """Enough pieces at a time to keep the threads busy, for work that reports or may stop in between."""
    return slices(pieces, 4 * thread_count())


_default_threads = cache(usable_cores)


@cache
def _pool(process: int, threads: int, lane: int) -> ThreadPoolExecutor:
    """One for each lane and process, since a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)
