"""Sizes in bytes: this machine's memory, and how a size reads in a message."""

from contextlib import suppress
from pathlib import Path

import psutil
from pydantic import ByteSize

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """The machine's memory, or the container's limit where that is lower."""
    limits = [psutil.virtual_memory().total]
    for path in _CGROUP_LIMITS:
        # The file is absent outside Linux, and holds "max" where there is no limit.
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def readable(size: int) -> str:
    return ByteSize(size).human_readable(separator=" ")
