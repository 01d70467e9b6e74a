"""From a request to a change on disk."""

import hashlib
from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any

import orjson
from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from linkcast.fitting.refitting import check_change, check_named, check_totals
from linkcast.model.live import LiveModel
from linkcast.network.changes import Change, Ends, Node, rows_in
from linkcast.readers.new_change import notes_on_additions, read_change
from linkcast.readers.plain_change import plain_change
from linkcast.readers.tables.table import counted
from linkcast.schema.errors import InputError, Sentence, TooLargeError, option, records_of, weightiest_first
from linkcast.schema.list_options import NO_RULES
from linkcast_app.api.process_state import service_of
from linkcast_app.api.request_schemas import ChangesRequest
from linkcast_app.api.uploads.bodies import SMALL_BODY_BYTES, receive, spooled_bytes
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasRecord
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

    def read_in_full() -> _Read | Posted:
        with spooled_bytes(content, request.headers.get("content-type", "")) as spooled:
            body = spooled.parse()
            receipt = receipt_for(partial(spooled.fingerprint, body))
            # What was right when it was first sent may be wrong by now, such as the removal of a node.
            if earlier := service.store.changes.posted_with(receipt, followed.record.log):
                return earlier
            given = {part: value for part, value in body.read(ChangesRequest) if value}
            return *read_change(live.context, given, service.limits), receipt

    plain = plain_change(live.context, _small_document(content), service.limits)
    read = (*plain, receipt_for(lambda: hashlib.sha256(content).hexdigest())) if plain else None
    found: _Read | Posted = read or await service.on_upload_thread(read_in_full)
    if isinstance(found, Posted):
        return _answer(name, found, [], [])
    change, notes, receipt = found
    _check_count(rows := rows_in(change), service.settings.max_batch)
    record, store = followed.record, service.store

    def checked() -> list[Node]:
        check_change(change, live.options, live.network.weight_type)
        check_named(change, record.rules or NO_RULES)
        check_totals(change, live.context, live.options, live.classes)
        notes.extend(notes_on_additions(live.context, change))
        return live.context.new_nodes(change)

    try:
        new = checked() if plain else await service.on_upload_thread(checked)
    except InputError:
        # The rows of a request that is sent again are among those that its own are added to.
        if earlier := await run_in_threadpool(store.changes.posted_with, receipt, record.log):
            return _answer(name, earlier, [], [])
        raise
    if new and (alike := await run_in_threadpool(live.context.near_misses, new)):
        notes.append(Sentence(f"This made {counted(len(new), 'new node')}.{alike}", "doubtful"))
    if record.has_shown and (shown := await run_in_threadpool(_shown_links, store, record, live, change)):
        change["shown"] = shown
    is_erasure = change.keys() <= {"remove_nodes", "keyed"}
    quotas, spent = None if is_erasure else await service.quotas(), last.size - record.pending(last).size
    append = Append(store.project, name, record.log, spent, orjson.dumps(change), rows, receipt, quotas)
    posted = await service.appends.add(append)
    if record.has_shown and "remove_nodes" in change:
        await run_in_threadpool(store.shown.erase, record, change["remove_nodes"])
    return _answer(name, posted, [live.network.types.parts(node)[0] for node, _ in new], notes)


def _answer(name: str, posted: Posted, new_nodes: list[str], notes: list[str]) -> bytes:
    notes = weightiest_first(notes)
    noted = {"notes": notes, "note_records": records_of(notes)}
    return orjson.dumps({"alias": name, **posted._asdict(), "new_nodes": new_nodes, **noted})


def _shown_links(store: Store, record: AliasRecord, live: LiveModel, change: Change) -> list[Ends]:
    """The pairs are kept only for a while, so the change itself must say which of its links they were."""
    links, network = [link[:2] for link in change.get("add_edges", ())], live.network
    pairs = [((source, False), (target, network.bipartite)) for source, target in links]
    if network.bipartite or not network.directed:
        links, pairs = 2 * links, pairs + [(target, source) for source, target in pairs]
    return [*dict.fromkeys(compress(links, store.shown.among(record, pairs)))] if links else []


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
