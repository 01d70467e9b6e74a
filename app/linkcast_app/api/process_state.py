"""The parts that one API process shares between its requests."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from linkcast.model.served import ServedModel
from linkcast.network import Network
from linkcast.numerics.threads import usable_cores
from linkcast_app.api.caches import Answers, Loaded
from linkcast_app.api.joint_calls import JointCalls
from linkcast_app.api.loaded_models import LoadedModels
from linkcast_app.api.uploads.bodies import spooled
from linkcast_app.api.uploads.intake import Action, Outcome, Submission
from linkcast_app.shared.jobs.broker import make_celery, try_to_announce
from linkcast_app.shared.jobs.upkeep import Upkeep
from linkcast_app.shared.machine_memory import usable_memory
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.model_names import Names

Result = TypeVar("Result")

# A node's id as a Python string, and its entry in the index of ids.
_BYTES_PER_NODE = 150


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(settings)
        self.names = Names(settings)
        self.answers = Answers(settings.answer_cache_bytes)
        self._celery = make_celery(settings)
        self._loaded = Loaded(settings.model_cache_bytes or usable_memory() // 4)
        self._models = LoadedModels(self.store, self._loaded)
        # Each kind of work has its own threads, so that uploads and batches never queue ahead of one list.
        self.joint_calls = JointCalls(max(2, min(usable_cores(), 4)))
        self._bulk_threads = ThreadPoolExecutor(8, "bulk")
        self._upload_threads = ThreadPoolExecutor(2, "upload")
        self._large_upload_threads = ThreadPoolExecutor(2, "large-upload")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()

        def own_sweep() -> None:
            self._loaded.keep_only(self.store.catalog.exists)
            self._models.sweep(loop)

        upkeep = Upkeep(self.store, self._celery, also=own_sweep)
        upkeep.start()
        yield
        upkeep.stop()
        self._models.close()
        await self.names.close()

    async def bulk(self, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._bulk_threads, work)

    async def accept(
        self, request: Request, action: Action[Outcome], idempotency_key: str | None
    ) -> Outcome | str:
        """What the action gives, or the id that an earlier request with this key made."""
        async with spooled(request, self.settings) as body:
            submission = Submission(action, body, request.scope["path"], idempotency_key)
            threads = self._large_upload_threads if submission.is_large else self._upload_threads
            return await asyncio.get_running_loop().run_in_executor(threads, submission.accept, self.store)

    async def announce_job(self) -> None:
        await run_in_threadpool(try_to_announce, self._celery, self.store)

    async def model(self, name: str, resolved: str | None = None) -> tuple[str, ServedModel]:
        """The id and the loaded model that `name` stands for now."""
        model_id = resolved or await self.names.resolve(name)
        while True:
            try:
                return model_id, await self._models.get(model_id)
            except NotFoundError:
                # An alias may have moved on, and its old model been deleted, while that was loading.
                deleted, model_id = model_id, await self.names.resolve(name)
                if model_id == deleted:
                    raise

    async def network(self, network_id: str) -> Network:
        await run_in_threadpool(self.store.catalog.network, network_id)
        return await self._loaded.get(network_id, self._load_network)

    def _load_network(self, network_id: str) -> tuple[Network, int]:
        record = self.store.catalog.network(network_id)
        network = self.store.blobs.load(record, Network.load)
        return network, record.blob.size + _BYTES_PER_NODE * network.size


def service_of(request: Request) -> Service:
    return request.app.state.service
