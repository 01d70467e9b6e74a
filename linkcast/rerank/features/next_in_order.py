"""What goes with a node's own latest links, however long ago those were.

That is what followed them in others' histories, what lies near them in Θ, and what short walks from them
reach. Those tables are slow, and the latest links are the log's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from linkcast.network.archive import Record, require
from linkcast.network.events import run_numbers
from linkcast.network.histories import Histories
from linkcast.numerics.arrays import Floats, Ints, Mask, as_nodes, at_rows, unit_rows
from linkcast.numerics.jit import rows_of
from linkcast.numerics.products import dense_dots, rows_times_dense
from linkcast.rerank.both_ways import ByEnd, from_source
from linkcast.rerank.event_log import View
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.log_sight import LogSight
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.succession import HALF_LIVES, Latest, Rules, follow
from linkcast.rerank.walks import THREE_STEPS, TWO_STEPS, on_log_scale, short_walk_counts

_RULES_PER_EVENT, _MOST_RULES = 20, 30_000_000
_CANDIDATES = 100


@dataclass(frozen=True)
class _Recent:
    latest: Latest
    directions: list[Floats]
    """The mean direction in Θ of each owner's last few partners, and of its last twenty or so."""


class NextInOrder(FeatureGroup):
    name = "next_in_order"
    is_fast = True

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        if not survey.snapshot.question.timed:
            return None
        return {
            "rules": int(np.clip(_MOST_RULES // len(survey.snapshot.histories.times), 1, _RULES_PER_EVENT))
        }

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        snapshot = evidence.snapshot
        require(snapshot.question.timed and 0 < settings["rules"] <= _RULES_PER_EVENT, "order")
        self._directions = ByEnd.known(evidence.directions[True])

        def tables() -> tuple[Record, Record, list[Floats]]:
            # What a node disliked is part of where it has been.
            own = snapshot.with_dislikes.histories
            rules, recent = Rules.of(own, snapshot.layout.size, int(settings["rules"])), self._recent_of(own)
            return vars(rules), vars(recent.latest), recent.directions

        rules, latest, directions = evidence.index(self.name, tables)
        self._rules, self._recent = Rules(**rules), ByEnd.known(_Recent(Latest(**latest), directions))
        self._are_new = False

    def _recent_of(self, own: Histories) -> _Recent:
        latest = Latest.of(own, self.evidence.layout.size)
        starts, partners, _ = rows_of(latest.links)
        means = [(starts, partners, weights.copy()) for weights in latest.weights.T[1:]]
        return _Recent(latest, [rows_times_dense(rows, self._directions.nodes) for rows in means])

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, glm = super().with_new(evidence, new), evidence.glm
        group._recent = self._recent.with_new(
            self._recent_of(new.links.histories(evidence.snapshot.clock[-1]))
        )
        group._directions = self._directions.with_new(unit_rows(glm.right if new.incoming else glm.left))
        group._are_new = True
        return group

    def values(self, batch: PairBatch) -> Blocks:
        yield (
            "next_in_order",
            from_source(self.evidence.layout, lambda by_target: self._view(batch, by_target)),
        )

    def _view(self, batch: PairBatch, by_target: bool) -> Floats:
        """What the latest links of one end make of the other. NaN if that came after the checkpoint."""
        graph, by_pivot = self.evidence.graph, by_target == batch.incoming
        (recent, owners), nodes = self._recent.of(batch, by_target), batch.ends[not by_target]
        is_placed = (nodes < graph.layout.size) | (self._are_new and not by_pivot)
        has_moved, hubs = self._has_moved(batch, by_target), graph.pivot_hubs if by_pivot else graph.hubs
        if is_placed.all() and not has_moved.any():
            return self._measures(recent, owners, nodes, hubs, by_pivot, batch.incoming)
        found = np.full((2 * len(HALF_LIVES) + 4 - graph.layout.bipartite, len(batch)), np.nan, np.float32)
        if (stayed := is_placed & ~has_moved).any():
            found[:, stayed] = self._measures(
                recent, owners[stayed], nodes[stayed], hubs, by_pivot, batch.incoming
            )
        if (moved := is_placed & has_moved).any():
            # Pairs that follow each other may share a row.
            rows = run_numbers(owners[moved], *(() if batch.times is None else (batch.times[moved],)))
            firsts = np.flatnonzero(moved)[rows.searchsorted(np.arange(rows[-1] + 1))]
            recent = self._recent_of(self._histories(batch[firsts], by_target))
            own = np.zeros(rows[-1] + 1, bool)
            own[rows] = hubs.take(owners[moved], mode="clip") & (owners[moved] < len(hubs))
            found[:, moved] = self._measures(recent, rows, nodes[moved], own, by_pivot, batch.incoming)
        return found

    def _has_moved(self, batch: PairBatch, by_target: bool) -> Mask:
        """Whether that end has had an event since the checkpoint, or is none of its nodes."""
        log, owners = self.evidence.log, batch.ends[by_target]
        if log is None or not log.later or (self._are_new and by_target == batch.incoming):
            return np.zeros(len(batch), bool)
        latest = LogSight(log.since_checkpoint(), batch).latest(View("source"), by_target, length=1)
        return (latest.partners[:, 0] >= 0) | (owners >= self.evidence.layout.size)

    def _histories(self, batch: PairBatch, by_target: bool) -> Histories:
        """From the log, the latest events of that end of each pair."""
        assert self.evidence.log is not None
        latest = LogSight(self.evidence.log, batch).latest(View("source"), by_target)
        partners, times = latest.partners[:, ::-1], latest.times[:, ::-1]
        owners, places = np.nonzero((partners >= 0) & (partners < self.evidence.layout.size))
        starts = as_nodes(owners.searchsorted(np.arange(len(batch) + 1)))
        return Histories(starts, partners[owners, places], times[owners, places], places)

    def _measures(
        self, recent: _Recent, owners: Ints, nodes: Ints, hubs: Mask, by_pivot: bool, incoming: bool
    ) -> Floats:
        """`owners` are rows of `recent` and of `hubs`."""
        graph, rules, latest = self.evidence.graph, self._rules, recent.latest
        either, ones = graph.nodes.either, np.ones(self.evidence.glm.rank, np.float32)
        followed = follow(
            rows_of(latest.links), latest.weights, rows_of(rules.after), rules.around, owners, nodes
        )
        if by_pivot:
            directions, pairs = self._directions.nodes, PairBatch(owners, nodes, incoming)
            walks = short_walk_counts(graph, pairs, latest.links, either, either, None, (hubs, graph.hubs))
        else:
            directions, pairs = self._directions.pivots, PairBatch(nodes, owners, incoming)
            steps = graph.pivots.either, either, latest.links
            walks = short_walk_counts(graph, pairs, *steps, None, (graph.pivot_hubs, hubs))
            if self._are_new:
                # A new node stands in no history, whatever the known node with its number does.
                followed[:] = 0
        lives, walks = len(followed) // 2, on_log_scale(10 * walks)
        return np.array(
            [
                *np.log(followed[:lives] + np.float32(3e-5)),
                *np.log(followed[lives:] + np.float32(1e-3)),
                *(dense_dots(mean, directions, ones, owners, nodes) for mean in recent.directions),
                *walks[[THREE_STEPS] if graph.layout.bipartite else [TWO_STEPS, THREE_STEPS]],
            ]
        )

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        if wanted.incoming and not self.evidence.layout.symmetric:
            return []
        own, links = (
            PairBatch(wanted.pivots, wanted.pivots, wanted.incoming),
            self._recent.pivots.latest.links,
        )
        if self._has_moved(own, wanted.incoming).any():
            now = Latest.of(self._histories(own, wanted.incoming), links.shape[1]).links
            links = at_rows(rows_of(now), wanted.pivots, links.shape)
        return [wanted.best_by_product(links, self._rules.after, _CANDIDATES)]
