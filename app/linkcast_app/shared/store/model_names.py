"""The one question that every prediction asks Redis: what does this name stand for right now?"""

import asyncio
from typing import NamedTuple

from linkcast.schema.resources import MODEL_ID
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.connection import connect_async
from linkcast_app.shared.store.marks import START, Mark
from linkcast_app.shared.store.records import ModelRecord

_OF_ALIAS = """#!lua flags=no-writes
local answers = {}
for at, key in ipairs(KEYS) do answers[at] = redis.call('HGET', key, ARGV[1]) end
return answers
"""


class Target(NamedTuple):
    model: str
    log: str | None = None
    """Of an alias that has been sent changes, rules or shown pairs."""
    last: Mark = START
    edition: int = 0


class Names:
    """Requests that arrive together share a round trip.

    A request only joins a question that is not sent yet, so its answer is never older than the request.
    """

    def __init__(self, settings: Settings) -> None:
        self._redis = connect_async(settings)
        self._of_alias = self._redis.register_script(_OF_ALIAS)
        self._unsent: dict[tuple[str, str], asyncio.Task[Target | None]] = {}

    async def resolve(self, project: str, name: str) -> Target:
        question = self._unsent.get((project, name))
        if question is None:
            question = self._unsent[project, name] = asyncio.create_task(self._ask(project, name))
        if (target := await question) is None:
            raise ModelRecord.missing(name)
        return target

    async def close(self) -> None:
        await self._redis.aclose()

    async def _ask(self, project: str, name: str) -> Target | None:
        del self._unsent[project, name]
        if MODEL_ID.fullmatch(name):
            return (
                None
                if await self._redis.zscore(keys.index(keys.MODELS, project), name) is None
                else Target(name)
            )
        model_id, head, edition = await self._of_alias(
            [keys.ALIASES, keys.LOGS, keys.EDITIONS], [keys.alias(project, name)]
        )
        if head is None:
            return model_id and Target(model_id)
        log, number, size = head.split()
        return Target(model_id, log, Mark(int(number), int(size)), int(edition or 0))
