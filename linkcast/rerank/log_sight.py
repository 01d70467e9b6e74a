"""What a batch of pairs sees of a log, on the scales that suit a learner."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.jit import kernel
from linkcast.rerank.event_log import EventLog, Logged, View, are_liked
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.tallies import LAST, LATEST, Counts, Keyed, Latest, places_among

_FIRST_NEWCOMER = 2**30
"""New nodes of a request are numbered from here, past any node of a model or of its changes."""
_EVERYONE = View("all")
_LEAST_LOG_COUNT, _LEAST_LOG_SHARE = -6, -13
# Ages run from this share of the shortest half-life to so many of the longest.
_YOUNGEST, _OLDEST = 0.02, 16


def newcomers_log(log: EventLog, snapshot: Snapshot, ways: list[NewLinks], incoming: bool) -> EventLog:
    """Their own events. `ways` has the links that run as asked, and then any that run the other way.

    Links without a time were made just now, in the order given. Later ones than the log's are moved back.
    """
    ahead, links = ways[0], reduce(NewLinks.joined, ways)
    end = 0.0 if snapshot.question.is_ordinal else log.end
    untimed, latest = np.isnan(links.times), np.full(links.shape[0], end)
    np.maximum.at(latest, links.rows[~untimed], links.times[~untimed])
    times = links.times - (latest - end)[links.rows]
    rows = links.rows[untimed]
    order = np.argsort(rows, kind="stable")
    after = np.empty(len(rows))
    after[order] = rows[order].searchsorted(rows[order], "right") - np.arange(len(rows)) - 1
    times[untimed] = end - after * (1 if snapshot.question.is_ordinal else np.log(2) / log.rates[0] / 4)
    is_target = (np.arange(len(times)) >= len(ahead.rows)) != incoming
    own = links.rows + np.int32(_FIRST_NEWCOMER)
    ends = np.where(is_target, links.others, own), np.where(is_target, own, links.others)
    return log.alone(Logged(*ends, times, links.relations, are_liked(snapshot, links.weights)))


@dataclass(frozen=True)
class LogSight:
    """Each pair sees the events before its own time, and ages are as of the latest of those.

    Where the pivots are new, their events are in a log of their `own`, so that none affects another.
    """

    log: EventLog
    batch: PairBatch
    own: EventLog | None = None
    is_ordinal: bool = False

    @cached_property
    def now(self) -> Floats:
        """One, where that holds for all pairs."""
        if self.is_ordinal:
            return self.of_end(View("source"), False).moments[:, LAST].clip(min=0)
        return (
            np.array([self.log.end]) if self.batch.times is None else self.log.last_before(self.batch.times)
        )

    def once_per_end(self, target: bool, derive: Callable[["LogSight"], Floats]) -> Floats:
        """For features of one end alone, which a run of pairs may share."""
        return self._once(self._ends[target], derive)

    def once_per_pair(self, is_known: Mask, derive: Callable[["LogSight"], Floats]) -> Floats:
        """For features that are the same for all the pairs of one moment that are not known."""
        return self._once(np.where(is_known, np.int32(-1), np.int32(0)), derive)

    def _once(self, keys: Ints, derive: Callable[["LogSight"], Floats]) -> Floats:
        # Where sources share no clock, each has a present of its own.
        owners = self._ends[False] if self.is_ordinal else np.zeros(len(keys), np.int32)
        firsts, rows = _shared_rows(keys, self._times, owners)
        if 2 * len(firsts) >= len(rows):
            return derive(self).astype(np.float32, copy=False)
        return derive(replace(self, batch=self.batch[firsts])).astype(np.float32).take(rows, axis=1)

    def of_pair(self, view: View, reverse: bool = False) -> Counts:
        return (self.own or self.log).counts(view, self._asked(view, *self._ends[:: -1 if reverse else 1]))

    def of_end(self, view: View, target: bool) -> Counts:
        """Of each pair's source, or its `target`, in the role that the view names."""
        nodes = self._ends[target]
        return self._log_of(target).counts(view, self._asked(view, nodes, nodes))

    def of_all(self, view: View = _EVERYONE) -> Counts:
        """One row, where that holds for all pairs."""
        asked = self._asked(view, *self._ends)
        return self.log.counts(
            view, asked.some(slice(1)) if self.batch.times is None and not view.by_relation else asked
        )

    def followed(self, view: View, reverse: bool, chances: Floats) -> Floats:
        asked, now = (
            self._asked(view, *self._ends[:: -1 if reverse else 1]),
            self.now + np.zeros(len(self.batch)),
        )
        return (self.own or self.log).followed(view, asked, now, chances).T

    def latest(
        self, view: View, target: bool, which: Ints | slice = slice(None), length: int = LATEST
    ) -> Latest:
        """Of one end of some pairs."""
        asked = self._asked(view, self._ends[target], self._ends[target])
        return self._log_of(target).latest(view, asked.some(which), length=length)

    def latest_of_all(self, by_relation: bool) -> Latest:
        """The ends, on the side that the batch lists, of all nodes' latest events."""
        view = View("all", by_relation)
        return self.log.latest(view, self._asked(view, *self._ends), self.batch.incoming)

    def places(self, pair: Counts, view: View, target: bool) -> Floats:
        """The pair's place among one end's latest partners, and how many events that end has had since."""
        known, found = np.flatnonzero(pair.counts[:, -1]), np.full((3, len(self.batch)), LATEST, np.float32)
        if len(known):
            found[:, known] = places_among(self.latest(view, target, known), pair.moments[known]).T
        return np.vstack([1 / (1 + found[:1]), np.log1p(found)])

    def ages(self, counts: Counts, since: Floats | None = None) -> Floats:
        """Of the last, the previous and the first time, now or `since` another."""
        return _ages(counts.moments, self.now if since is None else since.copy(), self.log.rates)

    def events_since(self, counts: Counts) -> Floats:
        """An age on a clock that counts events, on which a busy period and a quiet one look alike."""
        # Where sources share no clock, another's event may be later than this one's present.
        between = np.abs(self._events_so_far - self.log.events_up_to(counts.moments[:, LAST].copy()))
        return np.log1p(between, dtype=np.float32)[None]

    def decayed(self, counts: Counts) -> Floats:
        return np.maximum(_log_counts(*counts, self.now, self.log.rates), _LEAST_LOG_COUNT)

    def shares(self, counts: Counts, whole: Counts) -> Floats:
        """Of a whole that holds them. They stay as they are while that has no further event."""
        found = _log_counts(*counts, whole.moments[:, LAST].copy(), self.log.rates)
        return np.maximum(found - np.log(np.maximum(whole.counts.T, 1)), _LEAST_LOG_SHARE)

    @cached_property
    def _events_so_far(self) -> Ints:
        return self.log.events_up_to(self.now)

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        batch = self.batch
        pivots = batch.pivots if self.own is None else batch.pivots + np.int32(_FIRST_NEWCOMER)
        return (batch.others, pivots) if batch.incoming else (pivots, batch.others)

    @cached_property
    def _times(self) -> Floats:
        return np.full(len(self.batch), np.inf) if self.batch.times is None else self.batch.times

    def _log_of(self, target: bool) -> EventLog:
        return self.own if self.own is not None and target == self.batch.incoming else self.log

    def _asked(self, view: View, sources: Ints, targets: Ints) -> Keyed:
        return view.keyed(sources, targets, self.batch.relations, self._times)


@kernel
def _shared_rows(keys: Ints, times: Floats, owners: Ints) -> tuple[Ints, Ints]:
    """The first pair of each row, and each pair's row. A negative key has a row of its own.

    Any other shares that of the last such key before it, if the key, the time and the owner are the same.
    """
    firsts, rows, count, last = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), 0, -1
    for at, key in enumerate(keys):
        if last >= 0 and key == keys[last] and times[at] == times[last] and owners[at] == owners[last]:
            rows[at] = rows[last]
            continue
        firsts[count], rows[at], count = at, count, count + 1
        last = at if key >= 0 else last
    return firsts[:count], rows


@kernel
def _elapsed(time: float, until: Floats, at: int, rates: Floats) -> float:
    """The most, where there was no such time. `until` may hold one time for all rows."""
    elapsed, most = abs(until[min(at, len(until) - 1)] - time), _OLDEST * np.log(2) / rates[-2]
    return elapsed if elapsed < most else most


@kernel
def _ages(moments: Floats, until: Floats, rates: Floats) -> Floats:
    found, youngest = np.empty(moments.shape[::-1], np.float32), _YOUNGEST * np.log(2) / rates[0]
    for at in range(len(moments)):
        for k in range(len(found)):
            found[k, at] = np.log(np.float32(_elapsed(moments[at, k], until, at, rates) / youngest + 1))
    return found


@kernel
def _log_counts(moments: Floats, counts: Floats, until: Floats, rates: Floats) -> Floats:
    found = np.empty(counts.shape[::-1], np.float32)
    for at in range(len(counts)):
        elapsed = _elapsed(moments[at, LAST], until, at, rates)
        for k, rate in enumerate(rates):
            found[k, at] = np.log(counts[at, k] + np.float32(1e-30)) - np.float32(rate * elapsed)
    return found
