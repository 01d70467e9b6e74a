"""Examples from replaying the events that followed a checkpoint, so that the learner sees what serving sees.

Stage 1 and the slow indexes stay as of the checkpoint, while the fast counts move with every event. Two
things are asked on the way. Just before an event: with whom will its source have it? That teaches the order
of a list. And at some moments: which pairs have an event within a window? That teaches their chances.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from linkcast.glm.solvers.problem import Tick
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Floats, Ints, Mask, expanded, looked_up, pair_keys, sums_by
from linkcast.numerics.products import entries
from linkcast.numerics.threads import in_turns, slices
from linkcast.predicting.ranking import Ranker
from linkcast.rerank.event_log import Logged
from linkcast.rerank.learner import ALONE, Examples
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.tallies import LATEST

RankerOf = Callable[[int, bool], Ranker]
"""By relation, and by whether the lists are of sources."""

# Negatives for a list of one event: among the slow contenders, among the known pairs, and at random.
_CONTENDERS, _KNOWN, _RANDOM = 5.0, 3.0, 4.0
# Times 1 / (its place + 2), the chance of a partner that a node met lately, was met by, or that any node met.
_OWN, _CALLERS, _EVERYONES = 4.0, 2.0, 0.8
_QUERIES_AT_ONCE = 512


@dataclass(frozen=True)
class _Queries:
    """Each asks for a pivot's events from one time up to another."""

    pivots: Ints
    relations: Ints
    starts: Floats
    ends: Floats
    exposures: Floats
    """The window's share of the log, or NaN where only the order of the list is learned."""
    sizes: Floats
    """The negatives to draw, as a multiple of those for one event."""

    def __getitem__(self, which: Ints | Mask | slice) -> "_Queries":
        return _Queries(*(getattr(self, each.name)[which] for each in fields(self)))


def replayed(
    split: Split, ranker_of: RankerOf, events: int, rng: np.random.Generator, tick: Tick
) -> list[Examples]:
    """From about so many of the `events` that follow the checkpoint of `split`."""
    ways = [False, True] if split.seen.by_relation and not split.seen.layout.symmetric else [False]
    stream = _later_events(split, rng)

    def one_way(incoming: bool) -> list[Examples]:
        replay = _Replay(split, stream, ranker_of, incoming)
        queries = replay.queries(events // len(ways), rng)
        parts = [queries[part] for part in slices(len(queries.pivots), _QUERIES_AT_ONCE)]
        pieces = list(zip(parts, rng.spawn(len(parts)), strict=True))
        return list(
            in_turns(
                lambda piece: replay.examples(*piece),
                pieces,
                lambda share: tick((incoming + share) / len(ways)),
            )
        )

    return [part for incoming in ways if stream.is_liked.any() for part in one_way(incoming)]


def _later_events(split: Split, rng: np.random.Generator) -> Logged:
    """Half of the nodes that come with them are numbered as those are that a served model lacks.

    The others stand for nodes that it has, without a link.
    """
    assert split.later is not None
    seen = split.seen
    size, stream = seen.layout.size, Logged.of(seen, split.later)
    stream = stream.some(stream.times > seen.events.times.max())
    numbers = np.arange(size, dtype=np.int32) + np.int32(size) * (~seen.present & (rng.random(size) < 0.5))
    return stream._replace(sources=numbers[stream.sources], targets=numbers[stream.targets])


class _Replay:
    """The lists of one direction."""

    def __init__(self, split: Split, stream: Logged, ranker_of: RankerOf, incoming: bool) -> None:
        self._split, self._seen, self._ranker_of, self._incoming = split, split.seen, ranker_of, incoming
        seen, ranker, size = split.seen, ranker_of(0, incoming), split.seen.layout.size
        features = ranker.scorer.features
        assert features is not None and features.log is not None
        self._features = features.following(features.log.extended(stream, is_settled=False))
        self._births = np.where(np.r_[seen.present, np.zeros(size, bool)], -np.inf, np.inf)
        """Per number, the time of its first event. Until then no list can hold it."""
        for ends in (stream.sources, stream.targets):
            np.minimum.at(self._births, ends, stream.times)
        self._clock = np.sort(stream.times)
        self._unobserved = seen.layout.matrices(seen.network.unobserved, 1.0)[incoming]
        stream = stream.some(stream.is_liked)
        if seen.by_relation:
            stream = stream.some(stream.relations < len(seen.network.events.relation_names))
        stream = Logged.joined([stream, stream.turned()]) if seen.layout.symmetric else stream
        stream = stream.turned() if incoming else stream
        stream = stream._replace(relations=stream.relations * seen.by_relation)
        self._events = stream.some(np.lexsort((stream.times, stream.relations, stream.sources)))
        self._lists, lists = np.unique(
            pair_keys(self._events.sources, self._events.relations), return_inverse=True
        )
        self._keys = pair_keys(lists, self._clock.searchsorted(self._events.times))
        listable = np.tile(ranker.everyone, 2) & (self._births < np.inf)
        degrees = np.tile(np.diff(seen.adjacency[not incoming].indptr), 2) * listable
        self._shares = 0.5 * listable / listable.sum() + 0.5 * degrees / max(degrees.sum(), 1)
        pairs = pair_keys(stream.sources % size, stream.targets % size)
        is_known = entries(seen.adjacency[incoming], stream.sources % size, stream.targets % size) > 0
        repeats = 1 - len(np.unique(pairs[~is_known])) / max(len(pairs), 1)
        self._of_known = min(1.0, 0.05 + 3 * repeats)
        """Where pairs hardly recur, few known ones are worth drawing."""

    def queries(self, events: int, rng: np.random.Generator) -> _Queries:
        """By relation and pivot, so that those of one pivot share its walks."""
        has_horizon = self._seen.question.horizon is not None
        found = [self._windows(events if has_horizon else events // 4, rng)]
        found += [] if has_horizon else [self._next_events(events, rng)]
        queries = _Queries(
            *(np.concatenate([getattr(own, each.name) for own in found]) for each in fields(_Queries))
        )
        return queries[np.lexsort((queries.starts, queries.pivots, queries.relations))]

    def _next_events(self, events: int, rng: np.random.Generator) -> _Queries:
        firsts = np.flatnonzero(np.diff(self._keys, prepend=-1))
        lengths, order = np.diff(firsts, append=len(self._keys)), rng.permutation(len(firsts))
        sizes = (1 + lengths) / 2
        chosen = order[np.cumsum(sizes[order]) <= events]
        own = self._events.some(firsts[chosen])
        return _Queries(
            own.sources, own.relations, own.times, own.times, np.full(len(chosen), np.nan), sizes[chosen]
        )

    def _windows(self, events: int, rng: np.random.Generator) -> _Queries:
        """Lists are drawn for what they have done before a moment, and never for what they do after it."""
        clock, horizon, seen = self._clock, self._seen.question.horizon, self._seen
        last = clock[len(clock) // 2] if horizon is None else clock[-1] - horizon
        moments, recent = clock[clock <= last], np.flatnonzero(self._events.times <= last)
        if not len(moments) or not len(recent):
            return self._next_events(0, rng)
        units = seen.units[seen.positions]
        pivots = units.targets if self._incoming else units.sources
        pivots = np.r_[pivots, units.targets] if seen.layout.symmetric else pivots
        relations = np.resize(getattr(units, "relations", 0), len(pivots)).astype(np.int32)
        lists = np.unique(pair_keys(pivots[relations >= 0], relations[relations >= 0]))
        # Half are of any list at any moment. The others have had an event since the checkpoint.
        times = rng.choice(moments, events)
        own, others = self._events.some(rng.choice(recent, events)), rng.choice(lists, events)
        is_own = rng.random(events) < 0.5
        soon = own.times + (last - own.times) * rng.random(events) ** 3
        times = np.where(is_own, clock[clock.searchsorted(soon, "right") - 1], times)
        ends = np.full(events, clock[-1]) if horizon is None else times + horizon
        passed, share = clock.searchsorted(times, "right"), self._split.share
        shares = (
            share * (len(clock) - passed) / (len(clock) + share * passed)
            if horizon is None
            else share + 0 * ends
        )
        queries = _Queries(
            np.where(is_own, own.sources, others >> 32).astype(np.int32),
            np.where(is_own, own.relations, others & 0xFFFFFFFF).astype(np.int32),
            np.nextafter(times, np.inf), ends, shares, np.where(is_own, 1.5, 0.5),
        )[shares > 0]  # fmt: skip
        first, stop = self._ranges(queries)
        return queries[np.cumsum(np.minimum(stop - first, LATEST) / 4 + queries.sizes) <= events]

    def _ranges(self, queries: _Queries) -> tuple[Ints, Ints]:
        """Where each one's events start and stop."""
        keys = pair_keys(queries.pivots, queries.relations)
        lists = self._lists.searchsorted(keys)
        bounds = self._clock.searchsorted(queries.starts), self._clock.searchsorted(queries.ends, "right")
        first, stop = (self._keys.searchsorted(pair_keys(lists, bound)) for bound in bounds)
        return first, np.where(np.append(self._lists, -1)[lists] == keys, stop, first)

    def examples(self, queries: _Queries, rng: np.random.Generator) -> Examples:
        rows, places = expanded(*self._ranges(queries))
        hits = np.unique(pair_keys(rows, self._events.targets[places]))
        near, rates = self._near(queries)
        drawers = np.repeat(np.arange(len(queries.pivots)), rng.poisson(_RANDOM * queries.sizes))
        drawn = pair_keys(drawers, rng.choice(len(self._shares), len(drawers), p=self._shares))
        misses = np.r_[near[rng.random(len(near)) < rates], drawn]
        keys = np.sort(np.r_[hits, misses[~np.isin(misses, hits)]])
        rows, others = keys >> 32, (keys & 0xFFFFFFFF).astype(np.int32)
        usable = (self._births[others] < queries.starts[rows]) & self._may_be_listed(
            queries.pivots[rows], others
        )
        labels, is_ordered = np.isin(keys, hits), np.isnan(queries.exposures[rows])
        size = self._seen.layout.size
        for relation in np.unique(queries.relations).tolist() if self._seen.network.domains else ():
            asked = queries.relations[rows] == relation
            pairs = PairBatch(queries.pivots[rows[asked]] % size, others[asked] % size)
            usable[asked] &= self._ranker_of(relation, self._incoming).fits(pairs)
        usable &= ~is_ordered | (sums_by(rows, labels & usable) > 0)[rows]
        keys, own, rows, others = keys[usable], queries[rows[usable]], rows[usable], others[usable]
        rates = looked_up(near, rates, keys) + _RANDOM * own.sizes * self._shares[others]
        offsets = np.log(np.nan_to_num(own.exposures, nan=1) / rates)
        batch = PairBatch(own.pivots, others, self._incoming, own.relations, own.starts)
        return Examples(
            self._features.matrix(batch).T,
            labels[usable].astype(np.float32),
            offsets.astype(np.float32),
            *batch.ends,
            np.where(is_ordered[usable], rows, ALONE).astype(np.int32),
            np.ones(len(rows), bool),
        )

    def _may_be_listed(self, pivots: Ints, others: Ints) -> Mask:
        size = self._seen.layout.size
        ends, dislikes = (pivots % size, others % size), self._ranker_of(0, self._incoming).dislikes
        barred = [self._unobserved, *([] if dislikes is None else [dislikes])]
        return np.all([ends[0] != ends[1], *(entries(each, *ends) == 0 for each in barred)], axis=0)

    def _near(self, queries: _Queries) -> tuple[Ints, Floats]:
        """The hard negatives, as sorted keys of a query and a node, and the chance that each is drawn."""
        parts, groups = list[tuple[Ints, Floats]](), self._features.fast_counts
        for group in groups:
            met = group.lately_met(queries.pivots, self._incoming, queries.relations, queries.starts)
            firsts_chances = [_OWN * self._of_known, _CALLERS][: len(met) - 1]
            for partners, chance in zip(met, [*firsts_chances, _EVERYONES], strict=True):
                rows, places = np.nonzero(partners >= 0)
                keys, firsts = np.unique(pair_keys(rows, partners[rows, places]), return_index=True)
                newest_first, rows = np.argsort(firsts), keys >> 32
                ranks = np.empty(len(keys))
                ranks[newest_first] = np.arange(len(keys)) - rows.searchsorted(rows)
                parts.append((keys, chance / len(groups) / (ranks + 2)))
        for relation in np.unique(queries.relations).tolist():
            parts += self._slow(queries, relation)
        keys, entry = np.unique(np.concatenate([keys for keys, _ in parts]), return_inverse=True)
        chances = sums_by(entry, np.concatenate([chances for _, chances in parts]))
        return keys, np.minimum(chances * queries.sizes[keys >> 32], 1)

    def _slow(self, queries: _Queries, relation: int) -> list[tuple[Ints, Floats]]:
        """As `_near`, from the candidates at the checkpoint."""
        ranker, size, found = (
            self._ranker_of(relation, self._incoming).asking("new"),
            self._seen.layout.size,
            list[tuple[Ints, Floats]](),
        )
        asking = np.flatnonzero((queries.relations == relation) & (queries.pivots < size))
        if not len(pivots := np.unique(own := queries.pivots[asking])):
            return []
        contenders = ranker.contenders(pivots, 10, ranker.barred(), ranker.everyone & self._seen.present)
        for pairs, count in ((contenders, _CONTENDERS), (ranker.known(pivots), _KNOWN * self._of_known)):
            rows, places = expanded(pairs.pivots.searchsorted(own), pairs.pivots.searchsorted(own, "right"))
            found.append((pair_keys(asking[rows], pairs.others[places]), count / np.bincount(rows)[rows]))
        return found
