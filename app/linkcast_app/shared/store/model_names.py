"""The one question that every prediction asks Redis: which model does this name stand for right now?"""

import asyncio

from linkcast.schema.resources import MODEL_ID
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.connection import connect_async
from linkcast_app.shared.store.records import ModelRecord


class Names:
    """Requests that arrive together share a round trip.

    A request only joins a question that is not sent yet, so its answer is never older than the request.
    """

    def __init__(self, settings: Settings) -> None:
        self._redis = connect_async(settings)
        self._unsent: dict[str, asyncio.Task[str | None]] = {}

    async def resolve(self, name: str) -> str:
        question = self._unsent.get(name)
        if question is None:
            question = self._unsent[name] = asyncio.create_task(self._ask(name))
        model_id = await question
        if model_id is None:
            raise ModelRecord.missing(name)
        return model_id

    async def close(self) -> None:
        await self._redis.aclose()

    async def _ask(self, name: str) -> str | None:
        del self._unsent[name]
        if MODEL_ID.fullmatch(name):
            return name if await self._redis.hexists(keys.MODELS, name) else None
        return await self._redis.hget(keys.ALIASES, name)
