"""Everything that the service keeps. No other package knows a key."""

from collections.abc import Generator
from typing import IO, Any

from linkcast.schema.access import BackupContents
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_life import Aliases
from linkcast_app.shared.store.backups import Backup
from linkcast_app.shared.store.blobs import Blobs, Places
from linkcast_app.shared.store.catalog import Catalog
from linkcast_app.shared.store.change_log import ChangeLog
from linkcast_app.shared.store.connection import connect
from linkcast_app.shared.store.discards import Discards
from linkcast_app.shared.store.hit_counts import HitCounts
from linkcast_app.shared.store.job_life import Jobs
from linkcast_app.shared.store.list_life import Lists
from linkcast_app.shared.store.refits import Refits
from linkcast_app.shared.store.restores import Check, Restore
from linkcast_app.shared.store.shown_pairs import ShownPairs
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.step_life import StepQueue
from linkcast_app.shared.store.tenants import Tenants
from linkcast_app.shared.store.transaction import redis_time


class Store:
    """As one project sees it: it finds only its own records by name, and what it adds is its own."""

    def __init__(
        self, settings: Settings, project: str = keys.DEFAULT_PROJECT, beside: "Store | None" = None
    ) -> None:
        """It shares the connections of the store that it is `beside`."""
        self._redis: Any = beside._redis if beside else connect(settings, text=True)
        self._places: Places = beside._places if beside else Places(settings, self._redis)
        self._of_projects: dict[str, Store] = beside._of_projects if beside else {project: self}
        self.settings, self.project, redis = settings, project, self._redis
        self.status = StoreStatus(redis, settings, project)
        self.blobs = Blobs(self._places, redis, settings, self.status)
        self.catalog = Catalog(redis, settings, self.status)
        self.aliases = Aliases(redis, project)
        self.changes = ChangeLog(redis, project)
        self.discards = Discards(redis, self.changes, project)
        self.shown = ShownPairs(redis, settings)
        self.refits = Refits(redis, settings, self.status, project)
        self.hit_counts = HitCounts(redis, settings)
        self.tenants = Tenants(redis, settings)
        self.jobs = Jobs(redis, settings, self.status)
        self.steps = StepQueue(redis, settings)
        self.lists = Lists(redis, settings, self.steps, project)

    def of(self, project: str) -> "Store":
        if project not in self._of_projects:
            self._of_projects[project] = Store(self.settings, project, beside=self)
        return self._of_projects[project]

    def backup(self, partial: bool = False) -> Generator[bytes, None, None]:
        return Backup(self._redis, self.blobs, partial).chunks()

    def restore(self, file: IO[bytes], check: Check) -> BackupContents:
        return Restore(self._redis, self.settings, self.blobs, self.status).run(file, check)

    def tend_aliases(self) -> None:
        """Those of every project that are due."""
        for field in self._redis.zrangebyscore(keys.TO_TEND, 0, redis_time(self._redis)):
            project, name = keys.alias_parts(field)
            self.of(project).refits.tend(name)
