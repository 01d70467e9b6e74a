"""Stored models as processes hold them: mapped from the one copy on this machine's disk."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from redis import RedisError

from linkcast_app.shared.service_errors import StoreFullError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.blobs import explaining_damage
from linkcast_app.shared.store.connection import is_full
from linkcast_app.shared.store.records import Blob, ModelRecord

if TYPE_CHECKING:
    from linkcast.model.served import ServedModel


def mapped_model(store: Store, record: ModelRecord) -> "ServedModel":
    """With whatever indexes and lists the record has."""
    # Celery ends a pool process that is slow to start, so the numerical code is not imported with this file.
    from linkcast.model.served import ServedModel

    with ExitStack() as stack, explaining_damage(record):
        file, indexes, lists = (
            stack.enter_context(store.blobs.open_shared(record, blob)) if blob else None
            for blob in (record.blob, record.indexes, record.lists)
        )
        assert file is not None
        model = ServedModel.mapped(file, indexes)
        return model if lists is None else model.with_lists(lists)


@contextmanager
def index_draft(store: Store, model: "ServedModel") -> Iterator[Blob | None]:
    """None if the store has no room. Each process that loads the model then derives its indexes."""
    with ExitStack() as stack:
        try:
            blob = stack.enter_context(store.blobs.draft(model.save_indexes, keep_copy=True, is_spare=True))
        except (StoreFullError, RedisError, OSError) as error:
            if not is_full(error):
                raise
            blob = None
        yield blob
