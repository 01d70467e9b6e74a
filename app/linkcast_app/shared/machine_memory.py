"""Sizes in bytes: this machine's memory, and how a size reads in a message."""

import psutil
from pydantic import ByteSize

from linkcast.numerics.cgroups import memory_limit
from linkcast_app.shared.settings import Settings

_CACHE_SHARE, _CACHE_SHARE_BESIDE_REDIS = 0.25, 0.15


def machine_memory() -> int:
    return psutil.virtual_memory().total


def usable_memory() -> int:
    """The machine's memory, or the limit of the container or the systemd unit where that is lower."""
    total = machine_memory()
    return min(total, memory_limit() or total)


def model_cache_bytes(settings: Settings, memory: int | None = None) -> int:
    share = _CACHE_SHARE_BESIDE_REDIS if settings.is_on_redis_machine else _CACHE_SHARE
    return settings.model_cache_bytes or int(share * (memory or usable_memory()))


def fit_bytes(settings: Settings, in_redis: int, other_places: int = 0) -> int:
    """On Redis's machine, the fits share what the store and the API's models leave.

    `other_places` is how many jobs the other workers on that machine run at once.
    """

    def left_of(memory: int) -> int:
        return max(memory - model_cache_bytes(settings, memory) - in_redis, 0)

    own = left_of(usable_memory()) if settings.shares_memory_with_redis else usable_memory()
    limit = own // settings.worker_concurrency
    if settings.is_on_redis_machine:
        limit = min(limit, left_of(machine_memory()) // (settings.worker_concurrency + other_places))
    return settings.max_fit_bytes or limit


def readable(size: int) -> str:
    return ByteSize(size).human_readable(separator=" ")
