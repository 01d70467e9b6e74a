"""What an API process keeps in memory. Both caches are keyed by ids, whose content never changes."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

from cachetools import LRUCache
from fastapi.concurrency import run_in_threadpool

# The key, the tuple and the cache's own bookkeeping.
_ANSWER_OVERHEAD = 400
# A model maps up to three files, and Linux allows a process 65,530 mappings.
_MOST_LOADED = 4096


class Loaded:
    """Loaded models and networks, within a budget of bytes. Concurrent first requests share one load."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._kept: LRUCache[str, tuple[Any, int]] = LRUCache(budget, lambda entry: self._share(entry[1]))
        self._loading: dict[str, asyncio.Task[Any]] = {}
        self._lock = threading.Lock()

    async def get(self, record_id: str, load: Callable[[str], tuple[Any, int]]) -> Any:
        """`load` returns the object and its size in bytes."""
        with self._lock:
            if entry := self._kept.get(record_id):
                return entry[0]
        if record_id not in self._loading:
            self._loading[record_id] = asyncio.create_task(self._load(record_id, load))
        return await asyncio.shield(self._loading[record_id])

    def __contains__(self, record_id: str) -> bool:
        """Whether it is kept, or about to be."""
        with self._lock:
            return record_id in self._kept or record_id in self._loading

    def has_room_for(self, size: int) -> bool:
        with self._lock:
            return not self._kept or self._kept.currsize + self._share(size) <= self._budget

    def renew(self, record_id: str, loaded: Any, size: int) -> None:
        """Put another form of the same record in its place."""
        with self._lock:
            self._kept[record_id] = loaded, size

    def keep_only(self, exists: Callable[[str], bool]) -> None:
        with self._lock:
            kept = list(self._kept)
        for record_id in kept:
            if not exists(record_id):
                with self._lock:
                    self._kept.pop(record_id, None)

    def _share(self, size: int) -> int:
        """One that is over the whole budget is kept alone, or each request would load it again."""
        return min(max(size, self._budget // _MOST_LOADED), self._budget)

    async def _load(self, record_id: str, load: Callable[[str], tuple[Any, int]]) -> Any:
        try:
            entry = await run_in_threadpool(load, record_id)
            with self._lock:
                self._kept[record_id] = entry
            return entry[0]
        finally:
            del self._loading[record_id]


class Answers:
    """Rendered lists, by model id and query string. Only the event loop touches it."""

    def __init__(self, budget: int) -> None:
        self._kept: LRUCache[tuple[str, bytes], tuple[bytes, int]] = LRUCache(budget, lambda entry: entry[1])

    def get(self, model_id: str, query: bytes) -> bytes | None:
        entry = self._kept.get((model_id, query))
        return entry[0] if entry else None

    def put(self, model_id: str, query: bytes, answer: bytes) -> None:
        size = len(answer) + len(query) + _ANSWER_OVERHEAD
        if size <= self._kept.maxsize:
            # A copy, since orjson's result holds on to a buffer of several times its length.
            self._kept[model_id, query] = bytes(memoryview(answer)), size
