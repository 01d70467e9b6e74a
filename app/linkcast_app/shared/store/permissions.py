"""Whether Redis's user may do all that the service does."""

from contextlib import suppress
from typing import Any

from redis import ResponseError
from redis.exceptions import NoPermissionError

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


def refused_commands(redis: Any) -> list[str]:
    refused = []
    for trial in _TRIALS:
        with suppress(ResponseError):
            try:
                redis.execute_command(*trial.split())
            except NoPermissionError:
                refused.append(trial.split()[0])
    return refused
