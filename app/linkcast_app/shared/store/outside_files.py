"""The place of LINKCAST_FILES_URL, used only while it proves to be this store's.

An unmounted folder, or another container's folder of the same path, looks like one that has lost its files.
So the store leaves an empty marker file in its place, under an id that Redis keeps, and a place without that
marker is away: nothing is written there, and nothing that it lacks counts as damaged or as deleted.
"""

import secrets
from functools import partial
from typing import Any

from linkcast_app.shared.service_errors import WrongPlaceError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.file_places import file_place
from linkcast_app.shared.store.records import ModelRecord, NetworkRecord
from linkcast_app.shared.store.transaction import Transaction, transact

_MARKERS, _ID = "stores", "id"
_MOST_FILES_SOUGHT = 20


class OutsideFiles:
    def __init__(self, url: str, redis: Any) -> None:
        self._url, self._redis, self._place = url, redis, file_place(url)

    def check(self) -> None:
        """Raises FilesAwayError unless the place answers and is this store's."""
        marker, is_marked = transact(self._redis, partial(self._identify, secrets.token_hex(12)))
        if not is_marked:
            raise WrongPlaceError(
                f"The place of LINKCAST_FILES_URL is away, or is not this store's: it lacks the file "
                f"{_MARKERS}/{marker}. Bring it back, and give every API and worker the same one."
            )

    def try_out(self) -> None:
        """Use each permission once."""
        self.check()
        self._place.put(trial := f"trial-{secrets.token_hex(8)}", "0", b"")
        self._place.delete(trial)

    def put(self, blob_id: str, number: int, chunk: bytes) -> None:
        """The caller checks the place before a blob's first chunk, and this after each."""
        self._place.put(blob_id, str(number), chunk)
        self.check()

    def get(self, blob_id: str, number: int) -> bytes | None:
        """None only if the store's own place lacks it."""
        if (chunk := self._place.get(blob_id, str(number))) is not None:
            return chunk
        self.check()
        # The place may have come back between the two looks.
        return self._place.get(blob_id, str(number))

    def delete(self, blob_id: str) -> None:
        self.check()
        self._place.delete(blob_id)

    def _identify(self, new_marker: str, transaction: Transaction) -> tuple[str, bool]:
        """The store's marker, and whether the place has it, after claiming a place that may be claimed."""
        known = transaction.hgetall(keys.PLACE)
        marker = known.pop(_ID, None)
        if marker is None or self._place.get(_MARKERS, marker) is None:
            if self._url in known or not self._may_claim(transaction, is_first=not known):
                if marker is None:
                    transaction.write("HSET", keys.PLACE, _ID, marker := new_marker)
                return marker, False
            self._place.create()
            self._place.put(_MARKERS, marker := new_marker, b"")
        if self._url not in known:
            transaction.write("HSET", keys.PLACE, _ID, marker, self._url, "")
        return marker, True

    def _may_claim(self, transaction: Transaction, is_first: bool) -> bool:
        """Any place will do while no file lies outside. A store of format 3 or 4 has files and no marker."""
        drafts = [each for each in transaction.hgetall(keys.LOOSE) if self._redis.exists(keys.blob(each))]
        records = (
            kind.parse(text) for kind in (NetworkRecord, ModelRecord) for text in self._redis.hvals(kind.key)
        )
        outside = [blob.id for record in records for blob in record.blobs if blob and blob.outside] + drafts
        return not outside or (
            is_first and any(self._place.get(each, "0") is not None for each in outside[:_MOST_FILES_SOUGHT])
        )
