"""Whether this Redis can, and its user may, do all that the service does."""

import re
from contextlib import suppress
from typing import Any

from redis import ResponseError
from redis.exceptions import NoPermissionError

from linkcast_app.shared.service_errors import UnsupportedRedisError
from linkcast_app.shared.store.connection import REDIS_NEEDED

_LEAST_VERSION = 7
_KEY = "linkcast:trial"
# Each is harmless on a key that holds nothing, or fails for another cause than permission.
_TRIALS = [
    *(
        f"{command} {_KEY}"
        for command in [
            "GET",
            "EXISTS",
            "PTTL",
            "PERSIST",
            "HLEN",
            "HKEYS",
            "HVALS",
            "HGETALL",
            "ZCARD",
            "LLEN",
            "SMEMBERS",
        ]
    ),
    *(
        f"{command} {_KEY} 0"
        for command in [
            "HGET",
            "HMGET",
            "HEXISTS",
            "HDEL",
            "ZSCORE",
            "ZMSCORE",
            "ZREM",
            "EXPIRE",
            "PEXPIRE",
            "SREM",
            "XDEL",
        ]
    ),
    *(
        f"{command} {_KEY} 0 0"
        for command in ["ZRANGE", "ZRANGEBYSCORE", "ZREVRANGEBYLEX", "XRANGE", "XTRIM"]
    ),
    *(f"{command} {_KEY} x x" for command in ["HINCRBY", "ZADD", "SET", "HSET", "HSETNX", "LPUSH", "SADD"]),
    f"XADD {_KEY} x x x",
    f"INCR {_KEY}",
    f"BRPOP {_KEY} x",
    f"RENAME {_KEY} {_KEY}",
    f"UNLINK {_KEY}",
    "EVAL return 0",
    "EVALSHA 0 0",
    "SCRIPT LOAD return",
    f"SCAN 0 MATCH {_KEY}",
    "TIME",
    "PING",
    "EXEC",
]


def refuse_unsupported(redis: Any) -> None:
    """It asks by HELLO, which no ACL can forbid, unlike INFO."""
    try:
        answer = redis.execute_command("HELLO")
        about = dict(zip(answer[::2], answer[1::2], strict=True))
    except ResponseError as error:
        # HELLO came with Redis 6, and a cluster refuses to select any database but 0.
        is_old, is_cluster = "unknown command" in str(error), "cluster mode" in str(error)
        about = {"version": "5 or earlier"} if is_old else {"mode": "cluster"} if is_cluster else {}
    if about.get("mode") == "sentinel":
        raise UnsupportedRedisError(
            "LINKCAST_REDIS_URL names a Sentinel. Write it as redis+sentinel://HOST:PORT/SERVICE/DB."
        )
    if about.get("mode") == "cluster":
        found = "a Redis cluster"
    elif (version := about.get("version")) and int(re.split("[. ]", version)[0]) < _LEAST_VERSION:
        found = f"Redis {version}"
    else:
        return
    raise UnsupportedRedisError(f"LINKCAST_REDIS_URL names {found}. {REDIS_NEEDED}")


def refused_commands(redis: Any) -> list[str]:
    refused = []
    for trial in _TRIALS:
        with suppress(ResponseError):
            try:
                redis.execute_command(*trial.split())
            except NoPermissionError:
                refused.append(trial.split()[0])
    return refused
