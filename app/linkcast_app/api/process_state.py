"""The parts that one API process shares between its requests."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from copy import copy
from typing import TypeVar

from cachetools import TTLCache
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.network import Network
from linkcast.numerics.threads import usable_cores
from linkcast_app.api.bulk_work import BulkWork
from linkcast_app.api.caches import Answers, Loaded
from linkcast_app.api.job_watch import JobWatch, Watched
from linkcast_app.api.joint_calls import JointCalls
from linkcast_app.api.live_aliases import Followed, LiveAliases
from linkcast_app.api.loaded_models import LoadedModels
from linkcast_app.api.readiness import ReadinessGate
from linkcast_app.api.uploads.bodies import spooled
from linkcast_app.api.uploads.intake import Action, Outcome, Submission
from linkcast_app.shared.jobs.broker import make_celery, try_to_announce
from linkcast_app.shared.jobs.upkeep import Upkeep
from linkcast_app.shared.machine_memory import model_cache_bytes
from linkcast_app.shared.service_errors import DiskFullError, NotFoundError, ServiceError
from linkcast_app.shared.settings import ReadLimits, Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasMovedError, AliasRecord
from linkcast_app.shared.store.change_appends import ChangeAppends
from linkcast_app.shared.store.connection import DISK_IS_FULL
from linkcast_app.shared.store.marks import Mark
from linkcast_app.shared.store.model_names import Names, Target
from linkcast_app.shared.store.status import Quotas
from linkcast_app.shared.store.tenants import KeyChecks

Result = TypeVar("Result")

# A node's id as a Python string, and its entry in the index of ids.
_BYTES_PER_NODE = 150


class Service:
    """As the default project sees it. `of` gives another's view, which shares all but its `store`."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.limits = settings, ReadLimits()
        self.store = Store(settings)
        self.appends = ChangeAppends(settings)
        self.key_checks, self.readiness, self._job_watch = (
            KeyChecks(settings),
            ReadinessGate(),
            JobWatch(self.store),
        )
        self._names = Names(settings)
        self._live = LiveAliases()
        self._of_projects = {self.store.project: self}
        self._quotas: TTLCache[str, Quotas] = TTLCache(10_000, settings.sweep_seconds)
        self.answers = Answers(settings.answer_cache_bytes)
        self._celery = make_celery(settings)
        self._loaded = Loaded(model_cache_bytes(settings))
        self._models = LoadedModels(self.store, self._loaded, self.readiness.models_loaded)
        # Each kind of work has its own threads, so that uploads and batches never queue ahead of one list.
        self.joint_calls = JointCalls(max(2, min(usable_cores(), 4)))
        self._bulk_work = BulkWork(settings.max_request_seconds)
        self._upload_threads = ThreadPoolExecutor(2, "upload")
        self._large_upload_threads = ThreadPoolExecutor(2, "large-upload")
        self.upkeep = Upkeep(self.store, self._celery, also=self._sweep)

    def of(self, project: str) -> "Service":
        if project not in self._of_projects:
            view = copy(self)
            view.store = self.store.of(project)
            # Only once it is whole, since routes on other threads look here too.
            self._of_projects[project] = view
        return self._of_projects[project]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._loop = asyncio.get_running_loop()
        self.readiness.start(compiles=self.settings.redis_dir is None)
        self.upkeep.start()
        yield
        self.upkeep.stop()
        self._models.close()
        await self._names.close()
        await self.appends.close()
        await self.key_checks.close()

    def _sweep(self) -> None:
        self._loaded.keep_only(self.store.catalog.exists)
        for record in self._live.sweep(holders := self.store.aliases.holders()):
            if record.live.model in self._loaded:
                asyncio.run_coroutine_threadsafe(self.of(record.project)._catch_up(record.name), self._loop)
        self._models.sweep(self._loop, set(holders.values()))

    async def bulk(self, request: Request | None, work: Callable[[], Result]) -> Result:
        """It is stopped if the client of the `request` leaves, whose body must have been read."""
        return await self._bulk_work.run(work, request.receive if request else None)

    def watching(self, job_id: str) -> AbstractAsyncContextManager[Watched]:
        return self._job_watch.watching(self.store, job_id)

    async def accept(
        self, request: Request, action: Action[Outcome], idempotency_key: str | None, is_limited: bool = True
    ) -> Outcome | str:
        """What the action gives, or the id that an earlier request with this key made."""
        async with spooled(request, self.settings, is_limited) as body:
            submission = Submission(action, body, request.scope["path"], idempotency_key)
            threads = self._large_upload_threads if submission.is_large else self._upload_threads
            return await asyncio.get_running_loop().run_in_executor(threads, submission.accept, self.store)

    async def on_upload_thread(self, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._upload_threads, work)

    async def quotas(self) -> Quotas:
        """As they were a moment ago."""
        if (quotas := self._quotas.get(self.store.project)) is None:
            if not self.store.status.has_disk_for(0):
                raise DiskFullError(DISK_IS_FULL)
            quotas = self._quotas[self.store.project] = await run_in_threadpool(self.store.status.quotas)
        return quotas

    async def announce_job(self) -> None:
        await run_in_threadpool(try_to_announce, self._celery, self.store)

    async def resolve(self, name: str) -> Target:
        return await self._names.resolve(self.store.project, name)

    async def model(self, request: Request, name: str) -> tuple[str, ServedModel]:
        """The id and the loaded model that `name` stands for now, with the changes of an alias."""
        state = request.scope["state"]
        target, model, followed = await self._caught_up(name, state.pop("target", None))
        state["model"], state["alias"] = target.model, followed and followed.record
        return target.model, model if not followed or followed.is_as_fitted(target.last) else followed.view(
            model
        )

    async def changing(self, name: str) -> tuple[Followed, LiveModel, Mark]:
        """The alias with all its changes, and the mark of the last."""
        try:
            while True:
                target, model, followed = await self._caught_up(name, None)
                if followed is not None:
                    return followed, followed.view(model), target.last
                await run_in_threadpool(self.store.changes.open, name)
        except NotFoundError:
            raise AliasRecord.missing(name) from None

    async def _catch_up(self, name: str) -> None:
        """So that no request has to read all that other processes have taken in since the last one."""
        with suppress(ServiceError, RedisError, OSError):
            _, model, followed = await self._caught_up(name, None)
            if followed and (posted := followed.view(model).overlay.posted):
                await run_in_threadpool(posted.log)

    async def _caught_up(
        self, name: str, target: Target | None
    ) -> tuple[Target, ServedModel, Followed | None]:
        while True:
            target, model, followed = await self._loaded_for(name, target)
            with suppress(AliasMovedError):
                if followed is not None:
                    await followed.reach(target.last)
                return target, model, followed
            target = None

    async def _loaded_for(
        self, name: str, target: Target | None
    ) -> tuple[Target, ServedModel, Followed | None]:
        target = target or await self.resolve(name)
        while True:
            try:
                model = await self._models.get(target.model)
                return (
                    target,
                    model,
                    await self._live.followed(self.store, name, target, model) if target.log else None,
                )
            except AliasMovedError:
                target = await self.resolve(name)
            except NotFoundError:
                # An alias may have moved on, and its old model been deleted, while that was loading.
                deleted, target = target, await self.resolve(name)
                if target.model == deleted.model:
                    raise

    async def network(self, network_id: str) -> Network:
        await run_in_threadpool(self.store.catalog.network, network_id)
        return await self._loaded.get(network_id, self._load_network)

    def _load_network(self, network_id: str) -> tuple[Network, int]:
        record = self.store.catalog.network(network_id)
        network = self.store.blobs.load(record, Network.load)
        return network, record.blob.size + _BYTES_PER_NODE * network.size


def service_of(request: Request) -> Service:
    return request.app.state.service.of(request.scope["state"]["project"])
