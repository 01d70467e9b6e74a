"""How often and how lately the pair had an event, and its reverse, and each end. They are never stale."""

from functools import partial
from typing import Self

import numpy as np

from linkcast.network.archive import Record, number, require
from linkcast.network.clocks import span_of
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.products import entries
from linkcast.rerank.event_log import PAIR, EventLog, View
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.log_sight import LogSight
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.tallies import FIRST, LAST, Counts

_HALF_LIVES = 5
# The half-lives run between these shares of the log's span, but none is far under a tick of its clock.
_SHORTEST, _LONGEST = 1 / 8192, 1 / 4

OCCASIONS = View("source", per_occasion=True)
SENT, RECEIVED = View("source"), View("target")


def log_of(settings: Record, snapshot: Snapshot, indexes: Indexes) -> EventLog:
    half_lives = [number(each, 1e-200, 1e200) for each in settings["half_lives"]]
    require(snapshot.question.timed and len(half_lives) == _HALF_LIVES, "half-lives")
    return EventLog.of(snapshot, half_lives, indexes)


class FastCounts(FeatureGroup):
    name = "fast_counts"
    is_fast = True
    by_relation = False

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        if not survey.snapshot.question.timed:
            return None
        ticks = np.diff(np.unique(clock := survey.snapshot.clock))
        span = float(np.clip(span_of(clock) or ticks.sum() or 1, 1e-100, 1e100))
        shortest = max(_SHORTEST * span, min(float(np.median(ticks)) / 2, span / 32) if len(ticks) else 0)
        return {"half_lives": np.geomspace(shortest, _LONGEST * span, _HALF_LIVES).tolist()}

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._own: EventLog | None = None
        self._derive_tables()

    def _derive_tables(self) -> None:
        """By asking once. Later they would be derived in each thread that first needs them."""
        nodes, relations = np.zeros((2, 1), np.int32)
        for incoming in (False, True):
            self.lately_met(nodes, incoming, relations)
        list(self.values(PairBatch(nodes, nodes, False, relations)))

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group = super().with_new(evidence, new)
        group._own = new.log
        return group

    def _sight(self, batch: PairBatch) -> LogSight:
        assert self.evidence.log is not None
        return LogSight(self.evidence.log, batch, self._own, self.evidence.snapshot.question.is_ordinal)

    def values(self, batch: PairBatch) -> Blocks:
        sight, layout = self._sight(batch), self.evidence.layout
        is_known = sight.of_pair(PAIR).counts[:, -1] > 0
        yield "pair_history", sight.once_per_pair(is_known, partial(_forward, layout.symmetric))
        ends = [sight.once_per_end(target, partial(_activity, layout, target)) for target in (False, True)]
        if layout.symmetric:
            yield (
                "recent_activity",
                latest_first([sight.of_end(SENT, target) for target in (False, True)], *ends),
            )
            return
        yield "recent_activity", np.vstack(ends)
        if layout.directed:
            is_known = sight.of_pair(PAIR, reverse=True).counts[:, -1] > 0
            yield "pair_history", sight.once_per_pair(is_known, _backward)

    def lately_met(
        self, pivots: Ints, incoming: bool, relations: Ints | None = None, times: Floats | None = None
    ) -> list[Ints]:
        """Rows, the newest first and filled up with -1: of each pivot's latest partners, of any that came to
        it from the other direction, and last of the latest partners of all nodes."""
        sight, views = self._sight(PairBatch(pivots, pivots, incoming, relations, times)), [SENT, RECEIVED]
        views = views[:: -1 if incoming else 1][: 1 + self.evidence.layout.directed]
        views[0] = views[0]._replace(by_relation=self.by_relation)
        found = [sight.latest(view, incoming).partners for view in views]
        return [*found, sight.latest_of_all(self.by_relation).partners]

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        found = self.lately_met_pairs(wanted.pivots, wanted.incoming, wanted.relation)
        found = found[found.others < len(wanted.allowed)]
        return [
            found[wanted.allowed[found.others] & (entries(wanted.barred, found.pivots, found.others) == 0)]
        ]

    def lately_met_pairs(self, pivots: Ints, incoming: bool, relation: int | None) -> PairBatch:
        relations = None if relation is None else np.full(len(pivots), relation, np.int32)
        rows, places = np.nonzero((met := np.hstack(self.lately_met(pivots, incoming, relations))) >= 0)
        return PairBatch(pivots[rows], met[rows, places], incoming)


def of_pair(sight: LogSight, pair: Counts) -> list[np.ndarray]:
    return [pair.counts[:, -1] > 0, sight.ages(pair), sight.decayed(pair)]


def of_owner(sight: LogSight, pair: Counts, owner: Counts, view: View, target: bool) -> Floats:
    """The pair on the clock of one of its ends, which stops while that end is quiet."""
    shares, ages = sight.shares(pair, owner).clip(min=-7), sight.ages(pair, owner.moments[:, LAST])[:1]
    return np.vstack([shares, ages, sight.places(pair, view, target)])


def of_node(sight: LogSight, node: Counts, everyone: Counts) -> Floats:
    return np.vstack([sight.ages(node), sight.events_since(node), sight.shares(node, everyone)])


def _forward(is_symmetric: bool, sight: LogSight) -> Floats:
    pair = sight.of_pair(PAIR)
    visits = [sight.of_end(OCCASIONS, target) for target in (False, True)[: 1 + is_symmetric]]
    own = [of_owner(sight, pair, each, SENT, bool(target)) for target, each in enumerate(visits)]
    by_ends = latest_first(visits, *own) if is_symmetric else own[0]
    return np.vstack([*of_pair(sight, pair), sight.events_since(pair), _habit(sight, pair), by_ends])


def _backward(sight: LogSight) -> Floats:
    """The reverse pair, and whether the source has written to it, or to anyone, since."""
    back, answers = sight.of_pair(PAIR, reverse=True), (sight.of_pair(PAIR), sight.of_end(SENT, False))
    awaits = [back.moments[:, LAST] > each.moments[:, LAST] for each in answers]
    return np.vstack([*of_pair(sight, back), *awaits, sight.places(back, RECEIVED, False)])


def _activity(layout: Layout, target: bool, sight: LogSight) -> Floats:
    """One end's events, its new partners, and in a directed network its events in the other role."""
    view, other = (RECEIVED, SENT) if target else (SENT, RECEIVED)
    own, everyone = sight.of_end(view, target), sight.of_all()
    gains, all_gains = (
        sight.of_end(view._replace(only_firsts=True), target),
        sight.of_all(View("all", only_firsts=True)),
    )
    has_occasions = layout.symmetric or not target
    rows = [
        of_node(sight, own, everyone),
        sight.decayed(sight.of_end(OCCASIONS, target)) if has_occasions else sight.decayed(own)[-1:],
        sight.events_since(gains),
        sight.shares(gains, all_gains)[2:],
    ]
    if layout.directed:
        rows.append(of_node(sight, sight.of_end(other, target), everyone)[[0, 3, 4, 5, 7, 9]])
    return np.vstack(rows)


def _habit(sight: LogSight, pair: Counts) -> Floats:
    """The usual gap between the pair's occasions, and 0 where it had fewer than two."""
    gaps = pair.counts[:, -1] - 1
    return np.where(gaps > 0, sight.ages(pair, pair.moments[:, FIRST])[LAST] - np.log(gaps.clip(min=1)), 0)


def latest_first(ends: list[Counts], one: Floats, other: Floats) -> Floats:
    """Where the ends have no roles, the view of that which was active later comes first."""
    first, second = (end.moments[:, LAST] for end in ends)
    is_swapped = np.where(first == second, one > other, first < second)
    return np.vstack([np.where(is_swapped, other, one), np.where(is_swapped, one, other)])
