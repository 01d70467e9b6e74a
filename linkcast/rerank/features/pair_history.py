"""The pair's own past: how often and how lately it had an event, and its reverse did."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from linkcast.network.archive import Record, require
from linkcast.network.histories import Histories, ages_among
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, csr, pair_keys, sums_by
from linkcast.rerank.both_ways import ByEnd, from_source
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.pair_batch import PairBatch

# As shares of all events, and in events of the pair's own source.
_HALF_LIVES, _OWN_HALF_LIVES = (0.002, 0.01, 0.05, 0.25, np.inf), (2, 10, 50)
_YOUNGEST, _FEWEST = 0.0005, 0.01
_CANDIDATES = 60


@dataclass(frozen=True)
class _Past:
    """The events of some owners, by pair and by owner."""

    keys: Ints
    by_pair: Floats
    """features x (pairs + 1); the last column is for a pair that had no event."""
    by_owner: Floats
    """traits x owners."""
    latest: Csr
    """owners x nodes, larger for the pairs that had more events lately."""

    @staticmethod
    def of(own: Histories, ages: Floats, size: int) -> "_Past":
        keys, pair = np.unique(pair_keys(own.owners, own.partners), return_inverse=True)
        owners, count = len(own.starts) - 1, len(keys) + 1
        decays = [np.exp2(-ages / half_life) for half_life in _HALF_LIVES]
        decays += [np.exp2(-own.later / half_life) for half_life in _OWN_HALF_LIVES]
        sums = np.array([sums_by(pair, decay, count) for decay in decays])
        totals = np.array([sums_by(own.owners, decay, owners) for decay in decays[: len(_HALF_LIVES)]])
        last, first = np.ones(count), np.zeros(count)
        np.minimum.at(last, pair, ages)
        np.maximum.at(first, pair, ages)
        # A message to many, or one recorded several times, is one occasion and not a habit.
        is_new_time = np.r_[True, (np.diff(own.times) != 0) | (np.diff(own.owners) != 0)][: len(ages)]
        occasions = np.cumsum(is_new_time) - 1
        shares = 1 / np.bincount(occasions)[occasions]
        moments = np.array([sums_by(pair, shares * decay, count) for decay in decays[2:5]])
        by_pair = np.log(np.vstack([sums + _FEWEST, moments + _FEWEST, last + _YOUNGEST, first + _YOUNGEST]))
        latest = csr(keys >> 32, keys & 0xFFFFFFFF, sums[3, :-1] + sums[-1, :-1], (owners, size))
        return _Past(
            np.r_[keys, -1], by_pair.astype(np.float32), np.log(totals + _FEWEST).astype(np.float32), latest
        )

    def of_pairs(self, owners: Ints, partners: Ints) -> Floats:
        keys = pair_keys(owners, partners)
        places = np.searchsorted(self.keys[:-1], keys)
        return self.by_pair[:, np.where(self.keys[places] == keys, places, -1)]


class PairHistory(FeatureGroup):
    name = "pair_history"

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        snapshot = evidence.snapshot
        require(snapshot.question.timed, "times")
        layout = snapshot.layout

        def past(own: Histories) -> Record:
            return vars(_Past.of(own, snapshot.ages[own.events], layout.size))

        def exchanges() -> Record:
            return past(Histories.of(replace(layout, directed=False), snapshot.liked_events))

        self._past = ByEnd.known(_Past(**evidence.index(self.name, lambda: past(snapshot.histories))))
        self._exchanges = None
        if layout.directed and snapshot.question.repeats:
            self._exchanges = ByEnd.known(_Past(**evidence.index("exchanges", exchanges)))
        self._itself, sent = canonical(sparse.eye_array(layout.size)), self._past.nodes.latest
        self._received = sent if layout.symmetric else evidence.index("received", lambda: canonical(sent.T))
        self._behind: _Past | None = None
        self._new_role: bool | None = None
        """Whether the pivots are new targets, or new sources; None if they are known."""

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, clock = super().with_new(evidence, new), evidence.snapshot.clock

        def past(links: NewLinks) -> _Past:
            own = links.histories(clock[-1])
            return _Past.of(own, ages_among(clock, own.times), evidence.layout.size)

        group._past = self._past.with_new(ahead := past(new.links))
        if new.behind is not None:
            group._behind = past(new.behind)
        if self._exchanges is not None:
            both = ahead if new.behind is None else past(new.links.joined(new.behind))
            group._exchanges = self._exchanges.with_new(both)
        group._new_role = new.incoming
        return group

    def values(self, batch: PairBatch) -> Blocks:
        layout, repeats = self.evidence.layout, self.evidence.snapshot.question.repeats

        def view(by_target: bool, with_pair: bool = True) -> Floats:
            """The events that one end had with the other, and with anyone."""
            (past, owners), partners = self._past.of(batch, by_target), batch.ends[not by_target]
            totals = past.by_owner[:, owners]
            if self._new_role is None:
                pairs = past.of_pairs(owners, partners)
            elif layout.symmetric or not by_target:
                # A new node's links run the way that is asked, whichever end of them it is.
                pairs = self._past.pivots.of_pairs(batch.pivots, batch.others)
            elif self._behind is not None:
                pairs = self._behind.of_pairs(batch.pivots, batch.others)
            else:
                pairs = np.repeat(past.by_pair[:, -1:], len(batch), axis=1)
            return np.concatenate([pairs, totals]) if with_pair else totals

        if layout.symmetric:
            yield "pair_history", from_source(layout, view)
        else:
            yield (
                "pair_history",
                np.concatenate([view(False, repeats), *([view(True)] if layout.directed else [])]),
            )

        if self._exchanges is not None:
            # The events of both directions together, in the order in which the source sent and received them.
            (past, owners), partners = self._exchanges.of(batch, False), batch.ends[1]
            if self._new_role:
                past, owners, partners = self._exchanges.pivots, batch.pivots, batch.others
            yield "pair_history", past.of_pairs(owners, partners)[1:-4]

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        if not self.evidence.snapshot.question.repeats:
            return []
        latest = self._received if wanted.incoming and self._new_role is None else self._past.pivots.latest
        return [wanted.best_by_product(latest, self._itself, _CANDIDATES)]
