"""Everything that the service keeps, in Redis. No other package knows a key."""

from app.settings import Settings
from app.store.blobs import Blobs
from app.store.catalog import Catalog
from app.store.connection import connect
from app.store.fits import Fits
from app.store.status import StoreStatus


class Store:
    def __init__(self, settings: Settings) -> None:
        redis = connect(settings, text=True)
        self.settings = settings
        self.status = StoreStatus(redis, settings)
        self.blobs = Blobs(connect(settings, text=False), settings, self.status)
        self.catalog = Catalog(redis, settings, self.status)
        self.fits = Fits(redis, settings, self.status)
