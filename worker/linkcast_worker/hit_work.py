"""Replaying an alias's changes, to count the links that were in their source's top 10 when they came.

That takes a list for each link, which costs many times what accepting it does. So it is done here,
afterwards, and for an even sample of the links when they come faster than that.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from linkcast_app.shared.logs import fields
from linkcast_app.shared.served_models import mapped_model
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasRecord, StoredTurn
from linkcast_app.shared.store.change_log import Entry, Follower
from linkcast_app.shared.store.connection import AWAY
from linkcast_app.shared.store.hit_counts import Tally
from linkcast_app.shared.store.records import Mark

if TYPE_CHECKING:
    from linkcast.model.live import LiveModel
    from linkcast.network.changes import AddedLink

log = logging.getLogger("linkcast.worker")

_MOST_CHECKED = 250
# A count is followed by a pause this many times as long, which leaves most of a worker's time for the rest.
_PAUSE = 4


class HitWork:
    """It keeps the last alias as it left it, so that the next count need not start from the model."""

    def __init__(self) -> None:
        self._kept: tuple[tuple[str, str, Mark], Follower, LiveModel] | None = None

    def __call__(self, store: Store) -> bool:
        """Returns whether there was anything to count."""
        if (claimed := store.hit_counts.claim()) is None:
            return False
        (record, last), started = claimed, time.process_time()
        store, turns = store.of(record.project), [turn for turn in record.turns if turn.promoted]
        turn = next((each for each in reversed(turns) if each.first <= record.judged.number), None)
        end = next((each.first for each in turns if each.first > record.judged.number), last.number)
        through, links = record.judged, 0
        for entry in _up_to(end, store.changes.entries(record.name, record.judged, last)):
            through, links = entry.mark, links + len(entry.change.get("add_edges", ()))
        tally = Tally(links, 0, 0)
        if turn is not None and links:
            try:
                with suppress(NotFoundError), threadpool_limits(1, "blas"):
                    tally = self._count(store, record, turn, through, links)
            except AWAY:
                raise
            except Exception:
                log.exception("The hits were not counted", extra=fields(model=turn.model))
        pause = _PAUSE * (time.process_time() - started) if through == last else 0
        store.hit_counts.add(record, turn, through, tally, pause)
        return True

    def _count(self, store: Store, record: AliasRecord, turn: StoredTurn, through: Mark, links: int) -> Tally:
        # Imported late, since Celery ends a pool process that is slow to start.
        from linkcast.model.live import LiveModel

        kept, self._kept = self._kept, None
        if kept and kept[0] == (record.log, turn.model, record.judged):
            _, follower, live = kept
        else:
            model = mapped_model(store, store.catalog.ready_model(turn.model))
            follower = Follower(store.changes, record.name, model.network, turn.backlog)
            live = LiveModel(model, follower.changes)
            follower.advance(record.judged)
        stride, seen, checked, hits = -(-links // _MOST_CHECKED), 0, 0, 0
        for entry in follower.coming(through):
            added = entry.change.get("add_edges", [])
            sample, seen = added[-seen % stride :: stride], seen + len(added)
            checked, hits = checked + len(sample), hits + sum(_was_listed(live, link) for link in sample)
        self._kept = (record.log, turn.model, through), follower, live
        return Tally(links, checked, hits)


def _up_to(number: int, entries: Iterator[Entry]) -> Iterator[Entry]:
    return takewhile(lambda entry: entry.mark.number <= number, entries)


def _was_listed(live: "LiveModel", link: "AddedLink") -> bool:
    source, target, *_, label = link
    label = label if label in live.report.labels else None
    (own,) = live.lists([source], [], {"direction": "out", "unknown": "skip", "label": label})
    return any(
        live.network.types.key(each["target"], each.get("target_type")) == target
        for each in own["predictions"]
    )
