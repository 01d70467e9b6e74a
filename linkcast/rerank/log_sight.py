"""What a batch of pairs sees of a log, on the scales that suit a learner."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from linkcast.network.events import run_numbers
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints, Mask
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
    def now(self) -> Floats | float:
        if self.is_ordinal:
            return self.of_end(View("source"), False).moments[:, LAST].clip(min=0)
        return self.log.end if self.batch.times is None else self.log.last_before(self.batch.times)

    def once_per_end(self, target: bool, derive: Callable[["LogSight"], Floats]) -> Floats:
        """For features of one end alone, which a run of pairs may share."""
        runs = run_numbers(self._moments, self._ends[target])
        return self._once(np.flatnonzero(np.diff(runs, prepend=-1)), runs, derive)

    def once_per_pair(self, is_known: Mask, derive: Callable[["LogSight"], Floats]) -> Floats:
        """For features that are the same for all the pairs of one moment that are not known."""
        keys = np.where(is_known, -1 - np.arange(len(is_known)), self._moments)
        return self._once(*np.unique(keys, return_index=True, return_inverse=True)[1:], derive)

    def _once(self, firsts: Ints, rows: Ints, derive: Callable[["LogSight"], Floats]) -> Floats:
        if 2 * len(firsts) >= len(rows):
            return derive(self).astype(np.float32)
        return derive(replace(self, batch=self.batch[firsts])).astype(np.float32).take(rows, axis=1)

    @cached_property
    def _moments(self) -> Ints:
        """Per pair, a number that it shares with its neighbours that have the same present."""
        times = np.zeros(len(self.batch)) if self.batch.times is None else self.batch.times
        return run_numbers(times, *([self._ends[False]] if self.is_ordinal else []))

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
        youngest = _YOUNGEST * np.log(2) / self.log.rates[0]
        return np.log((self._elapsed(counts.moments.T, since) / youngest + 1).astype(np.float32))

    def events_since(self, counts: Counts) -> Floats:
        """An age on a clock that counts events, on which a busy period and a quiet one look alike."""
        last, found = counts.moments[:, LAST], np.zeros(len(self.batch))
        known = np.isfinite(last)
        found[known] = self.log.events_up_to(last[known])
        return np.log1p((self._events_so_far - found).astype(np.float32))[None]

    def decayed(self, counts: Counts) -> Floats:
        return np.maximum(self._log_counts(counts), _LEAST_LOG_COUNT)

    def shares(self, counts: Counts, whole: Counts) -> Floats:
        """Of a whole that holds them. They stay as they are while that has no further event."""
        at = whole.moments[:, LAST]
        found = self._log_counts(counts, at) - np.log(np.maximum(whole.counts.T, 1))
        return np.maximum(found, _LEAST_LOG_SHARE)

    @cached_property
    def _events_so_far(self) -> Floats:
        return self.log.events_up_to(np.atleast_1d(self.now))

    def _log_counts(self, counts: Counts, at: Floats | None = None) -> Floats:
        elapsed = self._elapsed(counts.moments[:, LAST], at)
        return np.log(counts.counts.T + np.float32(1e-30)) - np.outer(self.log.rates, elapsed).astype(
            np.float32
        )

    def _elapsed(self, times: Floats, until: Floats | None) -> Floats:
        """The most, where there was no such time."""
        with np.errstate(invalid="ignore", over="ignore"):
            elapsed = np.abs((self.now if until is None else until) - times)
        return np.fmin(elapsed, _OLDEST * np.log(2) / self.log.rates[-2])

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        batch = self.batch
        pivots = batch.pivots if self.own is None else batch.pivots + np.int32(_FIRST_NEWCOMER)
        return (batch.others, pivots) if batch.incoming else (pivots, batch.others)

    def _log_of(self, target: bool) -> EventLog:
        return self.own if self.own is not None and target == self.batch.incoming else self.log

    def _asked(self, view: View, sources: Ints, targets: Ints) -> Keyed:
        times = np.full(len(sources), np.inf) if self.batch.times is None else self.batch.times
        return view.keyed(sources, targets, self.batch.relations, times)
