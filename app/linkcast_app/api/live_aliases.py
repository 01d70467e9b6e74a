"""The aliases with changes that an API process follows."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from fastapi.concurrency import run_in_threadpool

from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast_app.shared.store import Store, keys
from linkcast_app.shared.store.change_log import Follower
from linkcast_app.shared.store.model_names import Target
from linkcast_app.shared.store.records import Mark


class MovedError(Exception):
    """The alias no longer stands for what it was resolved to."""


@dataclass
class Followed:
    """An alias for as long as one model has it."""

    log: str
    model_id: str
    follower: Follower
    _views: WeakKeyDictionary[ServedModel, LiveModel] = field(default_factory=WeakKeyDictionary)
    _advance: asyncio.Task[None] | None = None

    def view(self, model: ServedModel) -> LiveModel:
        """A model is mapped anew when its lists are stored, or after it has left the cache."""
        if model not in self._views:
            self._views[model] = LiveModel(model, self.follower.changes)
        return self._views[model]

    async def reach(self, mark: Mark) -> None:
        while self.follower.mark < mark:
            if self._advance is None or self._advance.done():
                self._advance = asyncio.create_task(run_in_threadpool(self._advance_to, mark))
            await asyncio.shield(self._advance)

    def _advance_to(self, mark: Mark) -> None:
        self.follower.advance(mark)
        if self.follower.mark < mark:
            raise MovedError


class LiveAliases:
    def __init__(self) -> None:
        self._followed: dict[str, Followed] = {}

    async def followed(self, store: Store, name: str, target: Target, model: ServedModel) -> Followed:
        """It may lag behind the `target`."""
        field = keys.alias(store.project, name)

        def current() -> Followed | None:
            found = self._followed.get(field)
            return found if found and (found.log, found.model_id) == (target.log, target.model) else None

        if found := current():
            return found
        record = await run_in_threadpool(store.aliases.record, name)
        if (record.log, record.live.model) != (target.log, target.model):
            raise MovedError
        follower = Follower(store.changes, name, model.network, record.live.backlog)
        found = self._followed[field] = current() or Followed(record.log, target.model, follower)
        return found

    def sweep(self, holders: dict[str, str]) -> None:
        """Forget those that have moved or gone, and with them what they knew of removed nodes."""
        for alias, followed in self._followed.copy().items():
            if holders.get(alias) != followed.model_id:
                with suppress(KeyError):
                    del self._followed[alias]
