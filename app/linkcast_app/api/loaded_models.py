"""The models that an API process has mapped, and how they are kept up with the store."""

import asyncio
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from redis import RedisError

from linkcast.model.served import ServedModel
from linkcast_app.api.caches import Loaded
from linkcast_app.shared.logs import fields
from linkcast_app.shared.served_models import mapped_model
from linkcast_app.shared.service_errors import NotFoundError, ServiceError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.records import ModelRecord, require_ready

log = logging.getLogger("linkcast.api")


class LoadedModels:
    def __init__(self, store: Store, loaded: Loaded, first_loaded: threading.Event) -> None:
        """`first_loaded` is set once the models that were there at the start are ready to answer."""
        self._store, self._loaded, self._first_loaded = store, loaded, first_loaded
        self._background = ThreadPoolExecutor(1, "preload")
        self._awaiting_lists: set[str] = set()
        self._with_active: set[str] = set()
        self._preloaded: set[str] = set()
        self._has_swept = False

    async def get(self, model_id: str) -> ServedModel:
        return await self._loaded.get(model_id, self._load)

    def sweep(self, loop: asyncio.AbstractEventLoop, aliased: set[str]) -> None:
        """Take up the lists that have been stored, and load the models that have gained an alias."""
        for model_id in list(self._awaiting_lists):
            with suppress(NotFoundError):
                if model_id in self._loaded:
                    record = self._store.catalog.model_record(model_id)
                    if record.lists:
                        self._background.submit(self._map_again, record)
                    elif not record.why_no_lists:
                        if model_id not in self._with_active and self._store.lists.of_active(model_id):
                            self._with_active.add(model_id)
                            self._background.submit(self._map_again, record)
                        continue
            self._awaiting_lists.discard(model_id)
            self._with_active.discard(model_id)
        # Where none has an alias, any other model loads the kernels.
        if not (aliased or self._has_swept) and (newest := self._store.catalog.newest_ready()):
            aliased = {newest}
        for model_id in sorted(aliased - self._preloaded, reverse=True):
            self._background.submit(self._preload, model_id, loop)
        if not self._has_swept:
            # Loading a model queues its warm-up, so this goes to the back of the queue once more.
            self._background.submit(self._background.submit, self._first_loaded.set)
        self._preloaded, self._has_swept = aliased, True

    def close(self) -> None:
        self._background.shutdown(wait=False, cancel_futures=True)

    def _load(self, model_id: str) -> tuple[ServedModel, int]:
        record = require_ready(self._store.catalog.model_record(model_id))
        model = mapped_model(self._store, record)
        log.info("Model loaded", extra=fields(model=model_id, bytes=(size := model.nbytes)))
        if record.lists is None and self._store.settings.store_lists:
            with suppress(RedisError):
                self._store.lists.ask_for(model_id)
            self._awaiting_lists.add(model_id)
            self._with_active.discard(model_id)
        self._background.submit(model.warm_up_all)
        return model, size

    def _map_again(self, record: ModelRecord) -> None:
        try:
            model = mapped_model(self._store, record)
            if record.lists is None and (active := self._store.lists.of_active(record.info.id)):
                with self._store.blobs.open_shared(record, active) as file:
                    model = model.with_lists(file, "shard")
        except (ServiceError, RedisError, OSError):
            self._awaiting_lists.add(record.info.id)
            return
        self._loaded.renew(record.info.id, model, model.nbytes)
        log.info("Lists loaded", extra=fields(model=record.info.id, whole=record.lists is not None))
        model.warm_up()

    def _preload(self, model_id: str, loop: asyncio.AbstractEventLoop) -> None:
        """Only into free room, so that no model in use is pushed out. Errors wait for a request."""
        with suppress(ServiceError, RedisError, OSError):
            blobs = self._store.catalog.model_record(model_id).blobs
            if self._loaded.has_room_for(sum(blob.size for blob in blobs if blob)):
                asyncio.run_coroutine_threadsafe(self.get(model_id), loop).result()
