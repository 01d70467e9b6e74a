"""Among few relations, the network of the asked one by itself: its own GLM, walks, degrees and look-alikes.

The shared factors and the typed paths pool evidence over the relations. One with many links also has its own
coefficients and its own circles, which they blur.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Self

import numpy as np

from linkcast.glm.families import Family
from linkcast.glm.fold_in import FoldIn
from linkcast.network.archive import Record, require
from linkcast.network.events import FEW_RELATIONS
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Floats
from linkcast.numerics.indexes import Indexes
from linkcast.rerank.features.degrees import Degrees
from linkcast.rerank.features.directed_paths import DirectedPaths
from linkcast.rerank.features.group import (
    Blocks,
    CandidateRequest,
    Evidence,
    FeatureGroup,
    Newcomers,
    RelationGroup,
    hub_degree_in,
    walk_settings,
)
from linkcast.rerank.features.look_alikes import LookAlikes
from linkcast.rerank.features.low_rank import LowRank
from linkcast.rerank.features.short_paths import ShortPaths
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import FitOptions

_MOST_ROWS = 1_000_000


def rows_alone(nodes: int, relations: int, options: FitOptions) -> int:
    """The rows of all relations' tables, one per node and relation; 0 where the group does not apply."""
    return (
        nodes
        * relations
        * (options.rerank and relations <= FEW_RELATIONS and nodes * relations <= _MOST_ROWS)
    )


class RelationAlone(RelationGroup):
    name = "kind_alone"

    @classmethod
    def plan_for_relations(cls, graph: RelationGraph, options: FitOptions) -> Record | None:
        return (
            walk_settings(graph, options)
            if rows_alone(graph.layout.size, len(graph.levels), options)
            else None
        )

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        require(len(self.relations.fit.alone) == len(self.relations.graph.levels) <= FEW_RELATIONS, "kinds")
        prepared = [
            self._prepared(relation, hub_degree_in(settings))
            for relation in range(len(self.relations.fit.alone))
        ]
        self._groups_of: Callable[[int], list[FeatureGroup]] = prepared.__getitem__

    def _prepared(self, relation: int, hub_degree: int) -> list[FeatureGroup]:
        own, indexes = (
            self.relations.snapshot.of_relation(relation),
            Indexes(self.evidence.index(f"{self.name} {relation}", dict)),
        )
        graph = Graph.of(own, hub_degree, None, indexes)
        evidence = Evidence(own, graph, self.evidence.design, self.relations.fit.alone[relation])
        groups = [LowRank, ShortPaths, Degrees, LookAlikes, *[DirectedPaths] * own.layout.directed]
        return [group({}, evidence) for group in groups]

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group = super().with_new(evidence, new)
        group._groups_of = cache(partial(self._folded_in, evidence, new))
        return group

    def _folded_in(self, evidence: Evidence, new: Newcomers, relation: int) -> list[FeatureGroup]:
        groups, links = self._groups_of(relation), new.links[new.links.relations == relation]
        known, folding = (
            groups[0].evidence,
            FoldIn(Family(), evidence.design, new.incoming, node_effects=True),
        )
        glm = folding.fitted(
            known.glm, known.layout, known.snapshot.adjacency[new.incoming], links.matrix(), new.types
        )
        behind = None if new.behind is None else new.behind[new.behind.relations == relation]
        own = Evidence(
            known.snapshot, known.graph.with_new(links, new.incoming, behind), evidence.design, glm
        )
        return [group.with_new(own, replace(new, links=links, behind=behind)) for group in groups]

    def values(self, batch: PairBatch) -> Blocks:
        assert batch.relations is not None
        relations = np.unique(batch.relations).tolist() or [0]
        places = [np.flatnonzero(batch.relations == relation) for relation in relations]
        found = np.hstack(
            [self._of_kind(relation, batch[own]) for relation, own in zip(relations, places, strict=True)]
        )
        yield self.name, found if len(relations) == 1 else found[:, np.argsort(np.concatenate(places))]

    def _of_kind(self, relation: int, batch: PairBatch) -> Floats:
        groups = self._groups_of(relation)
        glm, design = groups[0].evidence.glm, groups[0].evidence.design
        blocks = [block for group in groups for _, block in group.values(batch)]
        return np.concatenate(
            [glm.eta(*batch.ends, design.pairs(*batch.ends))[None], *blocks], dtype=np.float32
        )

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        assert wanted.relation is not None
        return [batch for group in self._groups_of(wanted.relation) for batch in group.candidates(wanted)]
