"""The fast counts of a log: those of a checkpoint, and of the events that came after it.

A fit replays later events through this, and a live alias adds those that are posted. Nodes that the
checkpoint lacks have numbers past its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from linkcast.network.clocks import present
from linkcast.network.snapshots import Snapshot
from linkcast.network.weighing import are_dislikes
from linkcast.numerics.arrays import Floats, Ints, Mask, as_nodes, pair_keys
from linkcast.numerics.blocks import block_count, by_blocks
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.paging import blank, concatenated, filled, paged, parts, places_of, taken
from linkcast.numerics.sorting import first_places, key_ranges, lexsorted
from linkcast.rerank.tallies import (
    LATEST,
    Counts,
    Keyed,
    Latest,
    add_counts,
    add_followed,
    add_latest,
    add_passed,
    among_latest,
    tally,
)

# Runs are merged until each is this many times the next, so an event is sorted again only a few times.
_RUN_RATIO, _SHORTEST_RUN = 8, 128


class Logged(NamedTuple):
    """Events as columns. One that names no relation has the number after the network's last."""

    sources: Ints
    targets: Ints
    times: Floats
    relations: Ints
    is_liked: Mask
    """Any other is among its source's latest events, and in no count."""

    @staticmethod
    def of(snapshot: Snapshot, later: Ints | None = None) -> "Logged":
        """Its visible events, or those `later` ones of its network. A stray time stands for the present.

        Where sources share no clock, each one's history ends at 0.
        """
        events = snapshot.events if later is None else snapshot.network.events[later]
        now = snapshot.steady_clock.now if later is None else present(snapshot.network.events.times)
        links, relations = (
            events.links[events.link_numbers],
            events.relations % (len(events.relation_names) + 1),
        )
        is_liked = are_liked(snapshot, events.weights)
        times = np.minimum(events.times, now)
        if snapshot.question.is_ordinal:
            lasts = np.full(snapshot.layout.size, -np.inf)
            np.maximum.at(lasts, links.sources, events.times)
            times = events.times - lasts[links.sources]
        return paged(Logged(links.sources, links.targets, times, relations, is_liked))

    @staticmethod
    def joined(runs: Sequence["Logged"]) -> "Logged":
        return Logged(*map(concatenated, zip(*runs, strict=True)))

    def some(self, which: Mask | Ints) -> "Logged":
        return Logged._make([taken(column, which) for column in self])

    def turned(self) -> "Logged":
        return self._replace(sources=self.targets, targets=self.sources)


def are_liked(snapshot: Snapshot, weights: Floats) -> Mask:
    """Of single rows. Counts reach a `min_weight` together, so among them only a return is not."""
    if snapshot.network.weight_type == "count":
        return ~(weights <= 0)
    return ~are_dislikes(weights, snapshot.question.min_weight)


class View(NamedTuple):
    """What a count is kept for."""

    by: Literal["pair", "source", "target", "all"]
    by_relation: bool = False
    per_occasion: bool = False
    """Whether the events of one time, such as the lines of an order, count as one."""
    only_firsts: bool = False
    """Whether only each pair's first event counts, which tells who is gaining partners."""

    def keyed(self, sources: Ints, targets: Ints, relations: Ints | None, times: Floats) -> Keyed:
        if self.by == "all":
            keys = np.zeros(len(times), np.int64)
        elif self.by == "pair":
            keys = pair_keys(sources, targets)
        else:
            keys = (sources if self.by == "source" else targets).astype(np.int64)
        own = relations if self.by_relation and relations is not None else np.zeros(len(times), np.int32)
        return Keyed(keys, as_nodes(own), times)


PAIR = View("pair", per_occasion=True)


@dataclass(frozen=True)
class _Run:
    """Some events, with each table that has been asked for. A settled run is only read as of its end."""

    events: Callable[[], Logged]
    """By time. Without directions, each stands both ways."""
    before: "EventLog"
    is_settled: bool
    indexes: Indexes = field(default_factory=Indexes)
    _counts: dict[View, tuple[Keyed, Counts]] = field(default_factory=dict)
    _latest: dict[tuple[View, bool], tuple[Keyed, Ints]] = field(default_factory=dict)

    @cached_property
    def clock(self) -> Floats:
        return self.indexes.get("log's clock", lambda: self.events().times)

    def counts(self, view: View, rates: Floats) -> tuple[Keyed, Counts]:
        if view not in self._counts:
            name = f"counts by {view.by} {view[1:]}"
            keyed, counts = self.indexes.get(name, lambda: self._tallied(view, rates))
            self._counts[view] = Keyed(*keyed), Counts(*counts)
        return self._counts[view]

    def latest(self, view: View, of_sources: bool) -> tuple[Keyed, Ints]:
        if (view, of_sources) not in self._latest:
            name = f"latest by {view.by} {view.by_relation, of_sources}"
            keyed, partners = self.indexes.get(name, lambda: self._partners(view, of_sources))
            self._latest[view, of_sources] = Keyed(*keyed), partners
        return self._latest[view, of_sources]

    def _tallied(self, view: View, rates: Floats) -> tuple[Keyed, Counts]:
        events = self.events()
        is_counted = self._are_firsts if view.only_firsts else events.is_liked
        events = events if is_counted.all() else events.some(is_counted)

        def tallied(keyed: Keyed, order: Ints, _: Logged) -> list[np.ndarray]:
            return [*chain(*tally(keyed, order, rates, view.per_occasion, self.is_settled))]

        found = _by_keys(f"counts {view} {self.is_settled}", view, events, tallied, rates)
        return Keyed(*found[:3]), Counts(*found[3:])

    @cached_property
    def _are_firsts(self) -> Mask:
        """Which events are the first liked ones of their pair, in earlier runs too."""
        events = self.events()
        liked, are_firsts = places_of(events.is_liked), blank(len(events.times), bool)

        def asked(places: Ints) -> Keyed:
            return PAIR.keyed(
                events.sources[places], events.targets[places], None, np.full(len(places), np.inf)
            )

        firsts = taken(liked, first_places(filled(len(liked), lambda part: asked(liked[part]).keys)))
        for part in parts(len(firsts)):
            are_firsts[firsts[part]] = self.before.counts(PAIR, asked(firsts[part])).counts[:, -1] == 0
        return are_firsts

    def _partners(self, view: View, of_sources: bool) -> tuple[Keyed, Ints]:
        def latest(keyed: Keyed, order: Ints, events: Logged) -> list[np.ndarray]:
            order = among_latest(keyed, order) if self.is_settled else order
            return [*keyed.some(order), as_nodes((events.sources if of_sources else events.targets)[order])]

        found = _by_keys(f"latest {view} {of_sources} {self.is_settled}", view, self.events(), latest)
        return Keyed(*found[:3]), found[3]


def _by_keys(
    name: str, view: View, events: Logged, work: Callable[[Keyed, Ints, Logged], list[np.ndarray]],
    *about: np.ndarray,
) -> list[np.ndarray]:  # fmt: skip
    """The columns that `work` makes of the events' keys and of their order, in blocks of nodes."""

    def of(some: Logged) -> list[np.ndarray]:
        keyed = view.keyed(some.sources, some.targets, some.relations, some.times)
        return work(
            keyed, np.lexsort((keyed.relations, keyed.keys) if view.by_relation else (keyed.keys,)), some
        )

    if view.by == "all" or (count := block_count(len(events.times))) == 1:
        return of(events)
    ranges = key_ranges(events.targets if view.by == "target" else events.sources, count)
    found = by_blocks(name, [*events, *about], lambda block: of(events.some(ranges[block]())), count)
    return [*map(concatenated, zip(*found, strict=True))]


@dataclass(frozen=True)
class EventLog:
    """It never changes, so any thread may read it."""

    rates: Floats
    """Of decay, per unit of time."""
    is_symmetric: bool
    checkpoint: tuple[_Run, ...] = ()
    later: tuple[_Run, ...] = ()

    @staticmethod
    def of(snapshot: Snapshot, half_lives: Sequence[float], indexes: Indexes) -> "EventLog":
        log = EventLog(np.r_[np.log(2) / np.array(half_lives, float), 0], snapshot.layout.symmetric)
        events = cache(lambda: log._in_order(Logged.of(snapshot)))
        return replace(log, checkpoint=(_Run(events, log, True, indexes),))

    def forget_events(self) -> None:
        """Once the checkpoint's tables are made, its copy of the events only takes memory."""
        self.checkpoint[0].events.cache_clear()  # type: ignore[attr-defined]

    def extended(self, events: Logged, is_settled: bool = True) -> "EventLog":
        """Unless it `is_settled`, the log can be read as of any time among these events."""
        later, events = list(self.later), self._in_order(events)
        while later and len(later[-1].clock) < max(_RUN_RATIO * len(events.times), _SHORTEST_RUN):
            events = Logged.joined([later.pop().events(), events])
            events = events.some(lexsorted(events.times))
        return replace(
            self, later=(*later, _Run(lambda: events, replace(self, later=tuple(later)), is_settled))
        )

    def alone(self, events: Logged) -> "EventLog":
        return replace(self, checkpoint=(), later=()).extended(events)

    def since_checkpoint(self) -> "EventLog":
        return replace(self, checkpoint=())

    def _in_order(self, events: Logged) -> Logged:
        events = Logged.joined([events, events.turned()]) if self.is_symmetric else events
        return events.some(lexsorted(events.times))

    @cached_property
    def _runs(self) -> tuple[_Run, ...]:
        return *self.checkpoint, *self.later

    @cached_property
    def end(self) -> float:
        return max((float(run.clock[-1]) for run in self._runs if len(run.clock)), default=0.0)

    def last_before(self, times: Floats) -> Floats:
        """The time of the latest event strictly before each, or -∞."""
        found = np.full(len(times), -np.inf)
        for run in self._runs:
            places = run.clock.searchsorted(times)
            found[places > 0] = np.maximum(found[places > 0], run.clock[places[places > 0] - 1])
        return found

    def events_up_to(self, times: Floats) -> Ints:
        found = np.zeros(len(times), np.int64)
        for run in self._runs:
            add_passed(run.clock, times, found)
        return found

    def counts(self, view: View, asked: Keyed) -> Counts:
        found, view = Counts.none(len(asked.keys), len(self.rates)), self._kept_as(view)
        for run in self._runs:
            add_counts(*run.counts(view, self.rates), asked, self.rates, view.per_occasion, found)
        return found

    def latest(self, view: View, asked: Keyed, of_sources: bool = False, length: int = LATEST) -> Latest:
        """The other ends of each key's latest events. Of all nodes' events, the targets or the sources."""
        found, view = Latest.none(len(asked.keys), length), self._kept_as(view)
        of_sources = (view.by == "target" or (view.by == "all" and of_sources)) and not self.is_symmetric
        for run in self._runs:
            add_latest(*run.latest(view, of_sources), asked, found)
        return found

    def followed(self, view: View, asked: Keyed, now: Floats, chances: Floats) -> Floats:
        """See `add_followed`."""
        found = np.zeros((len(now), 2 * len(self.rates)))
        for run in self._runs:
            add_followed(*run.counts(view, self.rates), asked, now, self.rates, chances, found)
        return found

    def _kept_as(self, view: View) -> View:
        return view._replace(by="source") if self.is_symmetric and view.by == "target" else view
