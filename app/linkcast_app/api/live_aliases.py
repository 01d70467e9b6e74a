"""The aliases with changes, rules or shown pairs that an API process follows."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from fastapi.concurrency import run_in_threadpool

from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.schema.list_options import NO_RULES
from linkcast_app.shared.store import Store, keys
from linkcast_app.shared.store.alias_records import AliasMovedError, AliasRecord
from linkcast_app.shared.store.change_log import Follower
from linkcast_app.shared.store.marks import Mark
from linkcast_app.shared.store.model_names import Target


@dataclass
class Followed:
    """An alias for as long as one model has it, and no change is discarded."""

    record: AliasRecord
    follower: Follower
    _views: WeakKeyDictionary[ServedModel, LiveModel] = field(default_factory=WeakKeyDictionary)
    _advance: asyncio.Task[None] | None = None

    def __post_init__(self) -> None:
        self.model_id, self.backlog = self.record.live.model, self.record.live.backlog

    def is_as_fitted(self, last: Mark) -> bool:
        return last <= self.follower.since and not (self.follower.carried.change or self.record.rules)

    def view(self, model: ServedModel) -> LiveModel:
        """A model is mapped anew when its lists are stored, or after it has left the cache."""
        if model not in self._views:
            self._views[model] = LiveModel(model, self.follower.changes)
        (view := self._views[model]).overlay.rules = self.record.rules or NO_RULES
        return view

    async def reach(self, mark: Mark) -> None:
        while self.follower.mark < mark:
            if self._advance is None or self._advance.done():
                self._advance = asyncio.create_task(run_in_threadpool(self._advance_to, mark))
            await asyncio.shield(self._advance)

    def _advance_to(self, mark: Mark) -> None:
        self.follower.advance(mark)
        if self.follower.mark < mark:
            raise AliasMovedError


class LiveAliases:
    def __init__(self) -> None:
        self._followed: dict[str, Followed] = {}

    async def followed(self, store: Store, name: str, target: Target, model: ServedModel) -> Followed:
        """It may lag behind the `target`'s last change."""
        field = keys.alias(store.project, name)

        def current() -> Followed | None:
            found = self._followed.get(field)
            return (
                found if found and (found.record.log, found.model_id) == (target.log, target.model) else None
            )

        if (found := current()) and found.record.edition >= target.edition:
            return found
        record = await run_in_threadpool(store.aliases.record, name)
        if (record.log, record.live.model) != (target.log, target.model):
            raise AliasMovedError

        def still_right() -> Followed | None:
            if (found := current()) is None or found.record.edition >= record.edition:
                return found
            if (found.backlog, found.record.discarded) != (record.live.backlog, record.discarded):
                return None
            found.record = record
            return found

        if found := still_right():
            return found
        follower = await run_in_threadpool(
            Follower, store.changes, record, model.network, record.live.backlog
        )
        found = self._followed[field] = still_right() or Followed(record, follower)
        return found

    def sweep(self, holders: dict[str, str]) -> list[AliasRecord]:
        """Forget those that have moved or gone, and what they knew of removed nodes. Returns the others."""
        for alias, followed in self._followed.copy().items():
            if holders.get(alias) != followed.model_id:
                with suppress(KeyError):
                    del self._followed[alias]
        return [followed.record for followed in self._followed.copy().values()]
