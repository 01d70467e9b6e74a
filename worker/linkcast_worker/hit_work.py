"""Replaying an alias's changes, to count the links that were in their source's top 10 when they came.

That takes a list for each link, which costs many times what accepting it does. So it is done here,
afterwards, and for an even sample of the links when they come faster than that.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, takewhile
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from linkcast_app.shared.logs import fields
from linkcast_app.shared.served_models import mapped_model
from linkcast_app.shared.service_errors import NotFoundError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasMovedError, AliasRecord, StoredTurn
from linkcast_app.shared.store.change_log import Entry, Follower
from linkcast_app.shared.store.connection import AWAY
from linkcast_app.shared.store.hit_counts import Tally
from linkcast_app.shared.store.hit_rates import MODEL, Count, Counts, summed
from linkcast_app.shared.store.marks import Mark

if TYPE_CHECKING:
    from linkcast.model.live import LiveModel
    from linkcast.network.changes import AddedLink

log = logging.getLogger("linkcast.worker")

_MOST_CHECKED, _TOP = 250, 10
# A count is followed by a pause this many times as long, which leaves most of a worker's time for the rest.
_PAUSE = 4


class _Replay:
    """A turn's model, the model before it and the simple rules, which all follow the same changes."""

    def __init__(self, store: Store, record: AliasRecord, turn: StoredTurn) -> None:
        # Imported late, since Celery ends a pool process that is slow to start.
        from linkcast.model.live import LiveModel
        from linkcast.model.rule_lists import RuleLists

        def followed(own: StoredTurn) -> tuple[Follower, LiveModel]:
            model = mapped_model(store, store.catalog.ready_model(own.model))
            follower = Follower(store.changes, record, model.network, own.backlog)
            follower.advance(record.judged)
            return follower, LiveModel(model, follower.changes)

        self.models = {MODEL: followed(turn)}
        earlier = [each for each in record.turns[: record.turns.index(turn)] if each.promoted]
        # After a rollback, the model before may have trained on links that are still to be counted.
        if earlier and record.trimmed <= earlier[-1].backlog.since <= record.judged:
            with suppress(NotFoundError, AliasMovedError):
                self.models[earlier[-1].model] = followed(earlier[-1])
        self._rules = RuleLists(self.models[MODEL][1])

    def tally(self, through: Mark, links: int) -> Tally:
        stride, seen, counts = -(-links // _MOST_CHECKED), 0, list[Counts]([{}, {}])
        self._rules.refresh()
        for entry, *_ in zip(
            *(follower.coming(through) for follower, _ in self.models.values()), strict=True
        ):
            added, shown = entry.change.get("add_edges", []), {*map(tuple, entry.change.get("shown", ()))}
            for link in added[-seen % stride :: stride]:
                group = (link[0], link[1]) not in shown
                counts[group] = summed(counts[group], self._counts(link))
            seen += len(added)
        return Tally(links, *counts)

    def _counts(self, link: "AddedLink") -> Counts:
        source, target, *_, label = link
        tops = {name: _top(live, source, label) for name, (_, live) in self.models.items()}
        hits = {name: target in top for name, top in (tops | self._rules.top(source, label, _TOP)).items()}
        return {name: Count(1, hit, hits[MODEL] > hit, hit > hits[MODEL]) for name, hit in hits.items()}


class HitWork:
    """It keeps the last alias as it left it, so that the next count need not start from the model."""

    def __init__(self) -> None:
        self._kept: tuple[tuple[object, ...], _Replay] | None = None

    def __call__(self, store: Store) -> bool:
        """Returns whether there was anything to count."""
        if (claimed := store.hit_counts.claim()) is None:
            return False
        (record, last), started = claimed, time.process_time()
        store, turns = store.of(record.project), [turn for turn in record.turns if turn.promoted]
        turn = next((each for each in reversed(turns) if each.first <= record.judged.number), None)
        end = next((each.first for each in turns if each.first > record.judged.number), last.number)
        through, links = record.judged, 0
        for entry in _up_to(end, store.changes.entries(record, record.judged, last)):
            through, links = entry.mark, links + len(entry.change.get("add_edges", ()))
            # A pair may have been posted as shown just as its node was removed.
            store.shown.erase(record, entry.change.get("remove_nodes", ()) if record.has_shown else ())
        tally = Tally(links, {}, {})
        if turn is not None and links:
            try:
                with suppress(NotFoundError, AliasMovedError), threadpool_limits(1, "blas"):
                    tally = self._count(store, record, turn, through, links)
            except AWAY:
                raise
            except Exception:
                log.exception("The hits were not counted", extra=fields(model=turn.model))
        pause = _PAUSE * (time.process_time() - started) if through == last else 0
        store.hit_counts.add(record, turn, through, tally, pause)
        return True

    def _count(self, store: Store, record: AliasRecord, turn: StoredTurn, through: Mark, links: int) -> Tally:
        kept, self._kept, key = self._kept, None, (record.log, record.edition, turn.model, turn.at)
        replay = kept[1] if kept and kept[0] == (*key, record.judged) else _Replay(store, record, turn)
        tally = replay.tally(through, links)
        self._kept = (*key, through), replay
        return tally


def _up_to(number: int, entries: Iterator[Entry]) -> Iterator[Entry]:
    """With the first in any case, since discarded changes may span the end of a turn."""
    return chain(islice(entries, 1), takewhile(lambda entry: entry.mark.number <= number, entries))


def _top(live: "LiveModel", node: str, label: str | None) -> list[str]:
    label = label if label in live.report.labels else None
    (own,) = live.lists([node], [], {"k": _TOP, "direction": "out", "unknown": "skip", "label": label})
    return [live.network.types.key(each["target"], each.get("target_type")) for each in own["predictions"]]
