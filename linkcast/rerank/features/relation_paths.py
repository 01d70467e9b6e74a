"""The pair's other relations and its short paths, by how often their like comes with the relation."""

import numpy as np

from linkcast.network.archive import Record, whole_number
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.jit import rows_of, scratch
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, RelationGroup
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import End
from linkcast.rerank.relation_rules import (
    Rules,
    affordable_width,
    best_by_rules,
    learn_rules,
    path_statistics,
)
from linkcast.schema.options import FitOptions

_CANDIDATES, _WALKS_PER_LINK = 40, 400
_NAMES = ("other_kinds", "two_step_kinds", "three_step_kinds")


class RelationPaths(RelationGroup):
    name = "kind_paths"

    @classmethod
    def plan_for_relations(cls, graph: RelationGraph, options: FitOptions) -> Record:
        return {"widest": affordable_width(graph, _WALKS_PER_LINK * len(graph.links))}

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        widest = whole_number(settings["widest"], -1)
        self.rules = Rules(*evidence.index(self.name, lambda: learn_rules(self.relations.graph, widest)))

    def nodes_of(self, end: End) -> Ints:
        """Its rows as nodes of the network, or -1 for new ones."""
        return end.rows if end.links is self.relations.graph.nodes else np.full(len(end.rows), -1, np.int32)

    def values(self, batch: PairBatch) -> Blocks:
        source, target = self.relations.ends(batch)
        found, direct = path_statistics(
            self.rules, self.relations.graph.nodes.steps,
            source.links.steps, source.rows, self.nodes_of(source),
            target.links.steps, target.rows, self.nodes_of(target), source.roles,
        )  # fmt: skip
        for name, (count, best, second, total, by_weight) in zip(_NAMES, found, strict=True):
            odds = np.log((best + 1e-3) / (1.02 - best))
            yield name, np.array([np.log1p(count), odds, best, _log(second), _log(total), _log(by_weight)])
        is_known, own_weights, own_ages, weights, ages = direct
        yield "other_kinds", _link_traits(weights, ages, found[0, 0] > 0)
        # Only in the models of earlier releases, which have no fast counts.
        if self.evidence.snapshot.question.repeats and self.evidence.log is None:
            yield (
                "pair_history",
                np.concatenate([[is_known], _link_traits(own_weights, own_ages, is_known > 0)]),
            )

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        assert wanted.relation is not None
        graph = self.relations.graph
        with scratch(graph.layout.size) as sums:
            found = best_by_rules(
                self.rules, graph.nodes.steps, graph.nodes.slots, rows_of(graph.holders),
                self.relations.pivots.steps, wanted.pivots, graph.role(wanted.relation, wanted.incoming),
                rows_of(wanted.barred), wanted.allowed,
                min(int(wanted.widen * _CANDIDATES), graph.layout.size), sums,
            )  # fmt: skip
        return [PairBatch(*found, wanted.incoming)]


def _log(values: Floats) -> Floats:
    return np.log(values + 1e-3)


def _link_traits(weights: Floats, ages: Floats, exists: Mask) -> Floats:
    return np.array([np.arcsinh(weights), _log(np.where(exists, ages, 1))])
