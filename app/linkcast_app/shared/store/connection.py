"""Connections to Redis, and what its failures mean."""

from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

from linkcast_app.shared.service_errors import StoreFullError
from linkcast_app.shared.settings import Settings

TIMEOUT_SECONDS = 5.0

# Redis is down, frozen or still loading its data.
AWAY = (redis.ConnectionError, redis.TimeoutError)

REDIS_IS_FULL = (
    "The store is full: Redis has no memory or disk left. Delete models or networks, or give Redis more."
)


def is_full(error: BaseException) -> bool:
    """Whether a write was refused for want of room, be it by the quota or by Redis."""
    return isinstance(error, redis.OutOfMemoryError | StoreFullError) or (
        isinstance(error, redis.ResponseError) and "MISCONF" in str(error)
    )


def connect(settings: Settings, *, text: bool) -> Any:
    return redis.Redis.from_url(settings.redis_address, decode_responses=text, **_options(Retry))


def connect_async(settings: Settings, retries: int = 1) -> Any:
    return redis.asyncio.Redis.from_url(
        settings.redis_address, decode_responses=True, **_options(AsyncRetry, retries)
    )


def _options(retry: type[Retry] | type[AsyncRetry], retries: int = 1) -> dict[str, Any]:
    return {
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": 2,
        # One immediate retry replaces a connection that a restart broke, and keeps an outage's 503 quick.
        "retry": retry(NoBackoff(), retries, supported_errors=(redis.ConnectionError,)),
        "max_connections": 10_000,
        "protocol": 2,
    }
