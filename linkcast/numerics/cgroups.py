"""The limits of this process's control group, and of every group above it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def memory_limit(root: Path = Path("/")) -> int | None:
    """In bytes."""
    names = [("memory.max",), ("memory.limit_in_bytes",)]
    return min((size for (size,) in _numbers(root, "memory", names)), default=None)


def cpu_limit(root: Path = Path("/")) -> float | None:
    """In cores."""
    names = [("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((quota / period for quota, period in _numbers(root, "cpu", names) if quota > 0), default=None)


def _numbers(root: Path, controller: str, choices: list) -> Iterator[list[int]]:
    for folder in _folders(root, controller):
        for names in choices:
            # The file is absent outside Linux, and holds "max" where there is no limit.
            with suppress(OSError, ValueError):
                yield [int(word) for name in names for word in (folder / name).read_text().split()]


def _folders(root: Path, controller: str) -> Iterator[Path]:
    """In version 2 and in version 1. A container may see its own group at the top, whatever its path is."""
    groups = {PurePosixPath("/")}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups |= {PurePosixPath(path), *PurePosixPath(path).parents}
    for mount in ("", controller):
        yield from (root / "sys/fs/cgroup" / mount / group.relative_to("/") for group in groups)
