"""From a request to a change on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import orjson
from fastapi import Request

from linkcast.fitting.preconditions import check_change
from linkcast.network.changes import Change, rows_in
from linkcast.readers.new_change import notes_on_additions, read_change
from linkcast.readers.plain_change import plain_change
from linkcast.schema.errors import InputError, TooLargeError, option, records_of, weightiest_first
from linkcast_app.api.live_aliases import MovedError
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import ChangesRequest
from linkcast_app.api.uploads.bodies import SMALL_BODY_BYTES, receive, spooled_bytes
from linkcast_app.shared.store.change_appends import Append
from linkcast_app.shared.store.change_log import Posted
from linkcast_app.shared.store.receipts import Receipt

_Read = tuple[Change, list[str], Receipt | None]


async def post_changes(request: Request, name: str, key: str | None) -> bytes:
    """The answer, once they are on disk."""
    service = service_of(request)
    content = await receive(request, service.settings)
    followed, live, last = await service.changing(name)

    def receipt_for(fingerprint: Callable[[], str]) -> Receipt | None:
        return Receipt.of(service.store.project, f"changes {name}", key, fingerprint()) if key else None

    async def caught_up() -> None:
        # If the alias is gone, the append says so.
        with suppress(MovedError):
            await followed.reach(last)

    def read_in_full() -> _Read | Posted:
        with spooled_bytes(content, request.headers.get("content-type", "")) as spooled:
            body = spooled.parse()
            receipt = receipt_for(partial(spooled.fingerprint, body))
            # What was right when it was first sent may be wrong by now, such as the removal of a node.
            if earlier := service.store.changes.posted_with(receipt, followed.log):
                return earlier
            given = {part: value for part, value in body.read(ChangesRequest) if value}
            return *read_change(live.context, given, service.limits), receipt

    document = _small_document(content)
    # New links mean the same whatever came before them, unless their ends' sides are in question.
    if document.keys() != {"add_edges"} or live.network.bipartite:
        await caught_up()
    read: _Read | Posted
    if plain := plain_change(live.context, document, service.limits):
        read = *plain, receipt_for(lambda: hashlib.sha256(content).hexdigest())
    else:
        await caught_up()
        read = await service.on_upload_thread(read_in_full)
    if isinstance(read, Posted):
        return orjson.dumps({"alias": name, **read._asdict(), "notes": [], "note_records": []})
    change, notes, receipt = read
    _check_count(rows := rows_in(change), service.settings.max_batch)
    check_change(change, live.options, live.network.weight_type)
    notes += notes_on_additions(live.context, change)
    since, quotas = followed.follower.since, await service.quotas()
    append = Append(
        service.store.project, name, followed.log, since, orjson.dumps(change), rows, receipt, quotas
    )
    posted = await service.appends.add(append)
    notes = weightiest_first(notes)
    return orjson.dumps(
        {"alias": name, **posted._asdict(), "notes": notes, "note_records": records_of(notes)}
    )


def _small_document(content: bytes) -> dict[str, Any]:
    """Empty unless the body is a small JSON object."""
    try:
        document = orjson.loads(content) if len(content) <= SMALL_BODY_BYTES else {}
    except orjson.JSONDecodeError:
        return {}
    return document if isinstance(document, dict) else {}


def _check_count(rows: int, most_rows: int) -> None:
    if not rows:
        raise InputError(
            f"There is no change. Give a table with a row, such as {option('add_edges')} or "
            f"{option('remove_nodes')}."
        )
    if rows > most_rows:
        raise TooLargeError(
            f"This has {rows:,} changes, and the limit is {most_rows:,} a request. Split it, revise the "
            "network, or raise LINKCAST_MAX_BATCH."
        )
