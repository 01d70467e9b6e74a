"""The top k for a batch of nodes. A small network scores every pair, and a large one its candidates."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse

from linkcast.network.domains import Reach
from linkcast.network.pair_space import Layout, span
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, at_rows, canonical, expanded, row_of
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.jit import Rows, kernel, rows_of
from linkcast.numerics.paging import paged
from linkcast.numerics.products import entries
from linkcast.numerics.sparse_rows import row_by_row
from linkcast.numerics.top_k_kernels import best_places
from linkcast.predicting.candidate_generation import Retriever, scan_candidates, union, walk_candidates
from linkcast.predicting.ready_lists import LENGTH, ReadyLists
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.features.group import CandidateRequest, Newcomers
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import Among

MOST_SCORED = 4096
# Once events have been posted no list is stored, so each request would pay for scoring every node.
_MOST_SCORED_LIVE = 512
_PAIRS_PER_BATCH = 2**16
SCAN_MARGIN = 100


@dataclass(frozen=True)
class Lists:
    """Pairs by pivot, best first; ties go to the lower node number."""

    pairs: PairBatch
    scores: Floats

    def __getitem__(self, which: Mask | Ints) -> "Lists":
        return Lists(self.pairs[which], self.scores[which])


@dataclass(frozen=True)
class Ranker:
    """Lists in one direction, for the network's nodes or, where `newcomers`, for new ones."""

    layout: Layout
    scorer: Scorer
    links: Csr
    """A row of known links per pivot."""
    incoming: bool
    question: Question
    among: Among
    dislikes: Csr | None = None
    """Likewise."""
    newcomers: bool = False
    indexes: Indexes = field(default_factory=Indexes)
    """Those of the snapshot that `links` are of."""
    ready: ReadyLists | None = None
    own_candidates: Mapping[int, Ints] | None = None
    reach: Reach | None = None
    """The types that a list keeps to, if any."""
    _retriever: list[Retriever] = field(default_factory=list)
    _building: Lock = field(default_factory=Lock, init=False)

    @classmethod
    def of(
        cls, snapshot: Snapshot, scorer: Scorer, incoming: bool = False, relation: str | None = None
    ) -> "Ranker":
        layout, dislikes = snapshot.layout, snapshot.dislikes
        barred = layout.matrices(dislikes, 1.0)[incoming] if len(dislikes) else None
        return cls(
            layout,
            scorer,
            snapshot.adjacency[incoming],
            incoming,
            snapshot.question,
            snapshot.question.among,
            barred,
            indexes=snapshot.indexes,
            reach=snapshot.network.reach(relation, incoming),
        )

    def for_new(self, scorer: Scorer, new: Newcomers) -> "Ranker":
        """A ranker whose pivots 0, 1, ... are the `new` nodes, which `scorer` has rows for."""
        links, barred = self._rows_of_new(new)
        reach = self.reach and replace(self.reach, pivot_types=new.types)
        return type(self)(
            self.layout,
            scorer,
            links,
            self.incoming,
            self.question,
            self.among,
            barred,
            newcomers=True,
            reach=reach,
        )

    def _rows_of_new(self, new: Newcomers) -> tuple[Csr, Csr]:
        return new.links.matrix(), new.barred()

    def asking(self, among: Among | None) -> "Ranker":
        """None leaves it as it is."""
        return self if among in (None, self.among) else self._but(among=among)

    def excluding(self, nodes: Mapping[int, Ints]) -> "Ranker":
        """For these pivots alone, each of which bars its own `nodes`.

        So the search for candidates passes over them, and a list is as long and as good as without them.
        """
        return self._but(
            **{name: with_rows(getattr(self, name), nodes) for name in ("_never_listed", "_known_too")}
        )

    def knowing(self, nodes: Mapping[int, Ints]) -> "Ranker":
        """For these pivots alone, each of which has gained links to its own `nodes`."""
        return self._but(**{name: with_rows(getattr(self, name), nodes) for name in ("links", "_known_too")})

    def choosing_from(self, candidates: Mapping[int, Ints]) -> "Ranker":
        """For these pivots alone, each with few candidates of its own, which are all scored."""
        return self._but(own_candidates=candidates)

    def scored_by(self, scorer: Scorer) -> "Ranker":
        return self._but(scorer=scorer)

    def _but(self, **changed: Any) -> "Ranker":
        """It shares what has been derived, which is too slow to derive anew, but not the stored lists."""
        derived = {name: getattr(self, name) for name in ("everyone", "_never_listed", "_known_too")}
        vars(ranker := copy(self)).update(derived | changed, ready=None)
        return ranker

    @property
    def side(self) -> range:
        return self.layout.side(not self.incoming)

    @cached_property
    def everyone(self) -> Mask:
        allowed = np.zeros(self.layout.size, bool)
        allowed[span(self.side)] = True
        return allowed

    def barred(self) -> Csr:
        """Per pivot, the nodes that its list must not hold. One of known pairs holds no new ones either."""
        return self._known_too if self.among == "new" else self._never_listed

    def known(self, pivots: Ints) -> PairBatch:
        """The sorted pairs of their links."""
        rows, places = expanded(self.links.indptr[pivots], self.links.indptr[pivots + 1])
        pairs = PairBatch(pivots[rows], self.links.indices[places], self.incoming)
        return pairs[entries(self._never_listed, pairs.pivots, pairs.others) == 0]

    def batch_size(self, k: int) -> int:
        """How many pivots to ask for at once."""
        pairs = len(self.side) + 1 if len(self.side) <= self._most_scored else 20 * max(k, 10)
        return max(1, _PAIRS_PER_BATCH // pairs)

    @property
    def _most_scored(self) -> int:
        features = self.scorer.features
        return _MOST_SCORED_LIVE if features and features.log and features.log.later else MOST_SCORED

    def scores_all(self, k: int, allowed: Mask | None) -> bool:
        """Whether `pool` has every pair that a list could hold."""
        if self.own_candidates is not None or self.among == "known":
            return True
        if allowed is None:
            return _scores_all(len(self.side), k, self._most_scored)
        return _scores_all(int(np.count_nonzero(allowed)), k, MOST_SCORED)

    def pool(self, pivots: Ints, k: int, allowed: Mask | None = None) -> PairBatch:
        """The pairs to score, sorted: at least k a pivot wherever there are so many."""
        filtered = allowed is not None
        allowed = self.everyone if allowed is None else allowed
        if self.own_candidates is not None:
            own = [self.own_candidates[pivot] for pivot in pivots.tolist()]
            pool = union(
                [PairBatch(np.repeat(pivots, list(map(len, own))), np.concatenate(own))], self.incoming
            )
            return pool[allowed[pool.others] & self.may_list(pool)]
        if self.among == "known":
            return (pool := self.known(pivots))[allowed[pool.others]]
        is_whole = self.scores_all(k, allowed if filtered else None)
        if self.reach is None or not len(pivots):
            return self._pool(pivots, k, allowed, is_whole)
        # A type that is small enough to be scored whole must not make its lists slower than they were.
        most = MOST_SCORED if filtered or is_whole else _MOST_SCORED_LIVE
        pools = [
            self._pool(own, k, mask, _scores_all(int(np.count_nonzero(mask)), k, most))
            for own, mask in self._by_type(pivots, allowed)
        ]
        return union(pools, self.incoming)

    def _by_type(self, pivots: Ints, allowed: Mask) -> list[tuple[Ints, Mask]]:
        """The pivots of each type, and what is allowed in their lists."""
        if self.reach is None or not len(pivots):
            return [(pivots, allowed)]
        return [(pivots[own], allowed & mask) for own, mask in self.reach.groups(pivots)]

    def fits(self, pairs: PairBatch) -> Mask:
        """Whether the types of each pair's ends let it be a link."""
        return self.reach.fits(pairs.pivots, pairs.others) if self.reach else np.ones(len(pairs), bool)

    def _pool(self, pivots: Ints, k: int, allowed: Mask, is_whole: bool) -> PairBatch:
        barred = self.barred()
        if is_whole:
            others = np.flatnonzero(allowed).astype(np.int32)
            return PairBatch(*_all_pairs(pivots, others, rows_of(barred)), self.incoming)
        pool = self.candidates(pivots, k, allowed)
        short = pivots[_served_lengths(pool, pivots) < k]
        return union([pool, self._scan(short, k, barred, allowed)], self.incoming) if len(short) else pool

    def may_list(self, pairs: PairBatch) -> Mask:
        is_open = (entries(self.barred(), pairs.pivots, pairs.others) == 0) & self.fits(pairs)
        return (
            is_open & (entries(self.links, pairs.pivots, pairs.others) != 0)
            if self.among == "known"
            else is_open
        )

    def pool_for_any_length(self, pivots: Ints) -> tuple[PairBatch, Ints]:
        """Without a filter, and for each pivot the largest k up to `LENGTH` for which it is `pool`'s."""
        if self.scores_all(LENGTH, None):
            return self.pool(pivots, LENGTH), np.full(len(pivots), LENGTH)
        pools, lengths = [], np.full(len(pivots), LENGTH)
        for own, allowed in self._by_type(pivots, self.everyone):
            if self.reach and np.count_nonzero(allowed) <= _MOST_SCORED_LIVE:
                pools.append(self._pool(own, LENGTH, allowed, is_whole=True))
            else:
                pools.append(pool := self.candidates(own, LENGTH, allowed))
                lengths[pivots.searchsorted(own)] = np.minimum(_served_lengths(pool, own), LENGTH)
        return union(pools, self.incoming) if self.reach else pools[0], lengths

    def candidates(self, pivots: Ints, k: int, allowed: Mask) -> PairBatch:
        """The `contenders`. Fast counts may put a known pair first or last, so those crowd out no others."""
        features = self.scorer.features
        if self.among == "new" or features is None or features.log is None:
            return self.contenders(pivots, k, self.barred(), allowed)
        known = self.known(pivots)
        return union(
            [self.contenders(pivots, k, self._known_too, allowed), known[allowed[known.others]]],
            self.incoming,
        )

    def contenders(self, pivots: Ints, k: int, barred: Csr, allowed: Mask) -> PairBatch:
        """Sorted pairs that are likely to hold each pivot's best k."""
        if self.reach is None:
            return self._contenders(pivots, k, barred, allowed)
        found = (
            self._contenders(own, k, barred, mask)
            for own, mask in self._by_type(pivots, allowed)
            if mask.any()
        )
        return union([PairBatch(pivots[:0], pivots[:0]), *found], self.incoming)

    def _contenders(self, pivots: Ints, k: int, barred: Csr, allowed: Mask) -> PairBatch:
        features = self.scorer.features
        if features is None:
            return self._scan(pivots, k, barred, allowed)
        wanted = CandidateRequest(
            pivots, self.incoming, barred, allowed, features.plan.breadth * max(1.0, k / LENGTH)
        )
        found = [walk_candidates(features.graph, pivots, barred, allowed, wanted.widen, self.incoming)]
        found += [batch for group in features.groups for batch in group.candidates(wanted)]
        found.append(
            self._scan(pivots, k, barred, allowed) if self.newcomers else self._indexed().candidates(wanted)
        )
        return union(found, self.incoming)

    def prepare(self) -> None:
        """Build the indexes now, on all cores, and not in the first threads that need them."""
        barred = self.barred()
        if self.scorer.features is not None:
            first = self.layout.side(self.incoming).start
            self._contenders(np.array([first], np.int32), 1, barred, self.everyone)

    def _scan(self, pivots: Ints, k: int, barred: Csr, allowed: Mask) -> PairBatch:
        return scan_candidates(
            self.scorer, self.side, pivots, barred, allowed, k + SCAN_MARGIN, self.incoming
        )

    def _indexed(self) -> Retriever:
        assert self.scorer.features is not None
        with self._building:
            if not self._retriever:
                self._retriever.append(
                    Retriever.of(self.scorer.glm, self.scorer.features.graph, self.incoming)
                )
        return self._retriever[0]

    @cached_property
    def _never_listed(self) -> Csr:
        itself = Csr(self.links.shape) if self.newcomers else sparse.eye_array(self.layout.size)
        return paged(canonical(itself if self.dislikes is None else itself + self.dislikes))

    @cached_property
    def _known_too(self) -> Csr:
        name = f"barred for targets: {self.incoming and self.layout.directed}"
        return self.indexes.get(name, lambda: row_by_row(Csr.__add__, self.links, self._never_listed))


def with_rows(matrix: Csr, more: Mapping[int, Ints]) -> Csr:
    """Only the rows of `more`, with its columns too."""
    pivots = sorted(more)
    rows = [np.union1d(row_of(matrix, pivot), more[pivot]) for pivot in pivots]
    starts, nodes = np.cumsum([0, *map(len, rows)], dtype=np.int32), np.concatenate(rows, dtype=np.int32)
    return at_rows((starts, nodes, np.ones(len(nodes), np.float32)), np.array(pivots), matrix.shape)


def _served_lengths(pool: PairBatch, pivots: Ints) -> Ints:
    """A list needs twice as many contenders as it is long."""
    return (np.searchsorted(pool.pivots, pivots, "right") - np.searchsorted(pool.pivots, pivots)) // 2


def _scores_all(candidates: int, k: int, most: int) -> bool:
    return candidates <= max(most, 20 * k)


def best_of(pool: PairBatch, scores: Floats, k: int) -> Lists:
    return Lists(pool, scores)[best_places(pool.pivots, scores, k)]


@kernel
def _all_pairs(pivots: Ints, others: Ints, barred: Rows) -> tuple[Ints, Ints]:
    starts, nodes, _ = barred
    pairs, count = np.empty((2, len(pivots) * len(others)), np.int32), 0
    for pivot in pivots:
        entry, stop = starts[pivot], starts[pivot + 1]
        for other in others:
            while entry < stop and nodes[entry] < other:
                entry += 1
            if entry == stop or nodes[entry] != other:
                pairs[0, count], pairs[1, count] = pivot, other
                count += 1
    return pairs[0, :count], pairs[1, :count]
