"""The sweep of files. It has a thread of its own, since a folder or a bucket may hang."""

import logging
import threading
import time

from linkcast_app.shared.logs import fields
from linkcast_app.shared.service_errors import FilesAwayError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.connection import AWAY

log = logging.getLogger("linkcast.upkeep")


class FileUpkeep(threading.Thread):
    def __init__(self, store: Store, stopped: threading.Event) -> None:
        super().__init__(name="file-upkeep", daemon=True)
        self._store, self._stopped = store, stopped
        self._next_look = 0.0
        self.trouble: str | None = None
        """Why this process could not use LINKCAST_FILES_URL when it last tried."""

    def run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._sweep()
            except FilesAwayError as error:
                if str(error) != self.trouble:
                    log.warning(str(error), extra=fields(cause=error.cause))
                self.trouble = str(error)
            except AWAY:
                pass  # The other sweep reports it.
            except Exception:
                log.exception("The sweep of files failed")
            self._stopped.wait(self._store.settings.sweep_seconds)

    def _sweep(self) -> None:
        self._store.blobs.sweep()
        # S3 charges by the request, so a place that works is looked at less often.
        if self.trouble or time.monotonic() > self._next_look:
            self._store.blobs.check_place()
            self._next_look = time.monotonic() + self._store.settings.lease_seconds
        if self.trouble:
            log.info("The place of LINKCAST_FILES_URL is back")
            self.trouble = None
