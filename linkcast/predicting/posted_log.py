"""A model's log with the events that were posted since its fit."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from threading import Lock

import numpy as np

from linkcast.network.changes import Ends, NetChanges, Node, Row
from linkcast.network.snapshots import Snapshot
from linkcast.rerank.event_log import EventLog, Logged, are_liked

_Event = tuple[int, int, float, int, bool]
_COLUMNS = (np.int32, np.int32, float, np.int32, bool)
# Counts only grow, so after a removal those that remain are counted anew. That waits until it costs no more
# than so many events for each that was removed. A removed pair is in no list meanwhile.
_RECOUNTED_PER_LOSS = 1000


@dataclass
class PostedLog:
    """It reads the changes' journal as far as it has grown. Any thread may ask."""

    whole: Snapshot
    fitted: EventLog
    changes: NetChanges
    arrivals: list[Node] = field(default_factory=list)
    """The nodes that came with the events. They are numbered on from the model's."""
    numbers: dict[Node, int] = field(default_factory=dict)
    """Of those that stand, with the most lately active last."""
    times: dict[tuple[float | None, int], float] = field(default_factory=dict)
    """The time that each row was taken to have, by its own `time` and `earlier`."""

    def __post_init__(self) -> None:
        self._log, self._read, self._lock = self.fitted, 0, Lock()
        self._events: dict[Ends, list[tuple[str | None, _Event]]] = {}
        self._activity, self._held, self._lost = Counter[int](), 0, 0
        self._places: dict[str, tuple[float | None, float]] = {}
        """Where sources share no clock: each one's latest posted time, and how many it has had."""
        self._end, self._rows, self._lag = self.fitted.end, 0, 0.0
        clock, names = self.whole.clock, self.whole.network.events.relation_names
        self._gap = float(np.ptp(clock[-1000:])) / min(len(clock), 1000) if len(clock) else 1.0
        self._relations: dict[str | None, int] = {name: number for number, name in enumerate(names)}

    def log(self) -> EventLog:
        with self._lock:
            if not (entries := self.changes.journal[self._read :]):
                return self._log
            self._read += len(entries)
            added = list[_Event]()
            weights = np.array([row and row.weight for _, row, _ in entries], float)
            for (ends, row, label), is_liked in zip(
                entries, are_liked(self.whole, weights).tolist(), strict=True
            ):
                if row is not None:
                    added += self._add(ends, row, is_liked)
                else:
                    self._remove(ends, label)
            if self._lost and self._held <= _RECOUNTED_PER_LOSS * self._lost:
                self._log, added = self.fitted, [event for own in self._events.values() for _, event in own]
                self._lost = 0
            if added:
                self._log = self._log.extended(Logged(*map(np.array, zip(*added, strict=True), _COLUMNS)))
            return self._log

    def _add(self, ends: Ends, row: Row, is_liked: bool) -> list[_Event]:
        self._rows += 1
        time = self._place(ends[0], row.time) if self.whole.question.is_ordinal else self._time(row.time)
        self._end, self.times[row.time, row.earlier] = max(self._end, time), time
        if self.whole.network.weight_type == "count" and not is_liked:
            return []
        relation = self._relations.get(row.label, len(self._relations))
        event = self._number(ends[0], False), self._number(ends[1], True), time, relation, is_liked
        self._events.setdefault(ends, []).append((row.label, event))
        self._held += 1
        for end in event[:2]:
            self._activity[end] += 1
        return [event]

    def _remove(self, ends: Ends, label: str | None) -> None:
        for own, event in self._events.pop(ends, ()):
            if label not in (None, own):
                self._events.setdefault(ends, []).append((own, event))
                continue
            self._held, self._lost = self._held - 1, self._lost + 1
            for end in event[:2]:
                self._activity[end] -= 1
                if not self._activity[end] and end >= self.whole.network.size:
                    self.numbers.pop(self.arrivals[end - self.whole.network.size], None)

    def _place(self, source: str, time: float | None) -> float:
        """In the source's own history, where rows of one time share a place."""
        last, place = self._places.get(source, (None, 0))
        place += time is None or time != last
        self._places[source] = time, place
        return place

    def _time(self, given: float | None) -> float:
        """A row without a time, or with a stray one, comes a usual while after the latest.

        Strays that follow it keep their distances, as when an alias is first posted to long after its fit.
        """
        if given is None:
            return self._end + self._gap
        if given <= (reach := max(self.whole.steady_clock.reach(self._rows), self._end)):
            return given
        if not self._end <= given - self._lag <= reach:
            self._lag = given - self._end - self._gap
        return given - self._lag

    def _number(self, node: str, second: bool) -> int:
        key, network = self.changes.node(node, second), self.whole.network
        if not self.changes.is_gone(key) and (number := network.numbers(second).get(node)) is not None:
            return number
        if (number := self.numbers.pop(key, None)) is None:
            number = network.size + len(self.arrivals)
            self.arrivals.append(key)
        self.numbers[key] = number
        return number

    def latest_arrivals(self, second: bool, most: int) -> dict[str, int]:
        """The numbers of those on one side, by id."""
        side = self.changes.node("", second)[1]
        with self._lock:
            own = (
                (node, number)
                for (node, is_second), number in reversed(self.numbers.items())
                if is_second == side
            )
            return dict(islice(own, most))

    def number(self, node: str, second: bool) -> int | None:
        with self._lock:
            return self.numbers.get(self.changes.node(node, second))
