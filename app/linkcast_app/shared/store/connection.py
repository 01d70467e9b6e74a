"""Connections to Redis, direct or through Sentinel, and what its failures mean."""

import errno
import re
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.asyncio.sentinel
import redis.retry
import redis.sentinel
from redis.backoff import NoBackoff

from linkcast_app.shared.redis_address import sentinel_address
from linkcast_app.shared.service_errors import StoreFullError
from linkcast_app.shared.settings import Settings

TIMEOUT_SECONDS = 5.0
TIMEOUTS = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": 2}
_Connection: Any = object
"""The classes below go before whichever class of connection the address calls for."""

# Redis is down, frozen, still loading its data, or no longer the primary.
AWAY = (redis.ConnectionError, redis.TimeoutError)

REDIS_IS_FULL = (
    "The store is full: Redis has no memory or disk left. Delete models or networks, or give Redis more."
)

DISK_IS_FULL = "The disk is full. Free some space, and the service carries on by itself."

REDIS_NEEDED = "Linkcast needs Redis 7 or later, or Valkey, and not in cluster mode."

_NOT_PRIMARY = ("READONLY", "read only replica", "readonly replica", "MASTERDOWN", "NOREPLICAS")


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def is_full(error: BaseException) -> bool:
    """Whether a write was refused for want of room, be it by the quota, by Redis or by a disk."""
    is_misconfigured = isinstance(error, redis.ResponseError) and "MISCONF" in str(error)
    return (
        isinstance(error, redis.OutOfMemoryError | StoreFullError) or is_misconfigured or is_disk_full(error)
    )


def is_unsupported(error: BaseException) -> bool:
    """Whether a cluster or Redis 6 answered, which the start check misses if Redis was away then."""
    return isinstance(error, redis.exceptions.ClusterError | redis.exceptions.AskError) or (
        isinstance(error, redis.ResponseError)
        and bool(re.search("same slot|cluster|Error compiling script", str(error)))
    )


class _Failovers(_Connection):
    """After a failover the old primary still answers reads, with what it had. So once any connection of the
    process is refused a write, all of them connect anew."""

    count = 0

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._failovers = _Failovers.count

    def _is_stale(self) -> bool:
        seen, self._failovers = self._failovers, _Failovers.count
        return seen != self._failovers

    @staticmethod
    def _raise_if_replica(error: Exception) -> None:
        if isinstance(error, redis.ReadOnlyError | redis.exceptions.MasterDownError) or any(
            sign in str(error) for sign in _NOT_PRIMARY
        ):
            _Failovers.count += 1
            raise redis.ConnectionError(f"Redis takes no writes: {error}") from error


class _Following(_Failovers):
    def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if self._is_stale():
            self.disconnect()
        super().send_packed_command(command, check_health)

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().read_response(*arguments, **options)
        except redis.ResponseError as error:
            self._raise_if_replica(error)
            raise


class _AsyncFollowing(_Failovers):
    async def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if self._is_stale():
            await self.disconnect()
        await super().send_packed_command(command, check_health)

    async def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().read_response(*arguments, **options)
        except redis.ResponseError as error:
            self._raise_if_replica(error)
            raise


def connect(settings: Settings, *, text: bool) -> Any:
    return _client(redis, _Following, settings, decode_responses=text, retries=1)


def connect_async(settings: Settings, retries: int = 1) -> Any:
    return _client(redis.asyncio, _AsyncFollowing, settings, decode_responses=True, retries=retries)


def _client(package: Any, following: type, settings: Settings, retries: int, **options: Any) -> Any:
    timeouts = TIMEOUTS | {"protocol": 2}
    # One immediate retry replaces a connection that a restart broke, and keeps an outage's 503 quick.
    options |= timeouts | {
        "retry": package.retry.Retry(NoBackoff(), retries, (redis.ConnectionError,)),
        "max_connections": 10_000,
    }
    if (address := sentinel_address(settings)) is None:
        client = package.Redis.from_url(settings.redis_address, **options)
    else:
        own = address.sentinel_options | timeouts | {"retry": package.retry.Retry(NoBackoff(), 0)}
        client = package.sentinel.Sentinel(address.sentinels, sentinel_kwargs=own).master_for(
            address.service, **address.options, **options
        )
    pool = client.connection_pool
    pool.connection_class = type("Connection", (following, pool.connection_class), {})
    return client
