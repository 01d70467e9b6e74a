"""Everything that the service keeps. No other package knows a key."""

from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store.blobs import Blobs
from linkcast_app.shared.store.catalog import Catalog
from linkcast_app.shared.store.connection import connect
from linkcast_app.shared.store.job_life import Jobs
from linkcast_app.shared.store.list_life import Lists
from linkcast_app.shared.store.status import StoreStatus
from linkcast_app.shared.store.step_life import Steps


class Store:
    def __init__(self, settings: Settings) -> None:
        redis = connect(settings, text=True)
        self.settings = settings
        self.status = StoreStatus(redis, settings)
        self.blobs = Blobs(connect(settings, text=False), redis, settings, self.status)
        self.catalog = Catalog(redis, settings, self.status)
        self.jobs = Jobs(redis, settings, self.status)
        self.steps = Steps(redis, settings)
        self.lists = Lists(redis, settings, self.steps)
