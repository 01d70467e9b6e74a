"""Sizes in bytes: this machine's memory, and how a size reads in a message."""

import psutil
from pydantic import ByteSize

from linkcast.numerics.cgroups import memory_limit
from linkcast_app.shared.settings import Settings

_CACHE_SHARE, _CACHE_SHARE_BESIDE_REDIS = 0.25, 0.15


def usable_memory() -> int:
    """The machine's memory, or the limit of the container or the systemd unit where that is lower."""
    total = psutil.virtual_memory().total
    return min(total, memory_limit() or total)


def model_cache_bytes(settings: Settings) -> int:
    share = _CACHE_SHARE_BESIDE_REDIS if settings.shares_memory_with_redis else _CACHE_SHARE
    return settings.model_cache_bytes or int(share * usable_memory())


def fit_bytes(settings: Settings, stored: int) -> int:
    """Beside Redis, a fit gets what the store and the API's models leave."""
    memory = usable_memory()
    if settings.shares_memory_with_redis:
        memory -= model_cache_bytes(settings) + (0 if settings.files_url else stored)
    return settings.max_fit_bytes or max(memory, 0) // settings.worker_concurrency


def readable(size: int) -> str:
    return ByteSize(size).human_readable(separator=" ")
