"""What goes with a node's own latest links, however long ago those were.

That is what followed them in others' histories, what lies near them in Θ, and what short walks from them
reach.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from linkcast.network.archive import Record, require
from linkcast.network.histories import Histories
from linkcast.numerics.arrays import Csr, Floats, unit_rows
from linkcast.numerics.jit import rows_of
from linkcast.numerics.products import dense_dots, times_dense
from linkcast.rerank.both_ways import ByEnd, from_source
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.succession import Latest, Rules, follow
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
        links = latest.links
        weighted = (
            Csr((weights.copy(), links.indices, links.indptr), links.shape)
            for weights in latest.weights.T[1:]
        )
        return _Recent(latest, [times_dense(matrix, self._directions.nodes) for matrix in weighted])

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, glm = super().with_new(evidence, new), evidence.glm
        group._recent = self._recent.with_new(
            self._recent_of(new.links.histories(evidence.snapshot.clock[-1]))
        )
        group._directions = self._directions.with_new(unit_rows(glm.right if new.incoming else glm.left))
        group._are_new = True
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph, rules = self.evidence.graph, self._rules
        either, ones = graph.nodes.either, np.ones(self.evidence.glm.rank, np.float32)

        def view(by_target: bool) -> Floats:
            (recent, owners), (directions, nodes) = (
                self._recent.of(batch, by_target),
                self._directions.of(batch, not by_target),
            )
            latest, by_pivot = recent.latest, by_target == batch.incoming
            followed = follow(
                rows_of(latest.links), latest.weights, rows_of(rules.after), rules.around, owners, nodes
            )
            if self._are_new and not by_pivot:
                # A new node stands in no history, whatever the known node with its number does.
                followed[:] = 0
            steps = (
                (latest.links, either, either) if by_pivot else (graph.pivots.either, either, latest.links)
            )
            walks = on_log_scale(10 * short_walk_counts(graph, batch, *steps))
            lives = len(followed) // 2
            return np.array(
                [
                    *np.log(followed[:lives] + np.float32(3e-5)),
                    *np.log(followed[lives:] + np.float32(1e-3)),
                    *(dense_dots(mean, directions, ones, owners, nodes) for mean in recent.directions),
                    *walks[[THREE_STEPS] if graph.layout.bipartite else [TWO_STEPS, THREE_STEPS]],
                ]
            )

        yield "next_in_order", from_source(graph.layout, view)

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        if wanted.incoming and not self.evidence.layout.symmetric:
            return []
        return [wanted.best_by_product(self._recent.pivots.latest.links, self._rules.after, _CANDIDATES)]
