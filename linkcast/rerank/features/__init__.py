"""The reranker's view of a pair: groups of features, one to a file.

To add one, subclass `FeatureGroup` and list it in `GROUPS`. A model stores the names of the groups that it
was trained on, so it is untouched by those that come later.
"""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.parameters import Glm
from linkcast.network import Network
from linkcast.network.archive import Record, require
from linkcast.network.relation_graph import RelationGraph
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.indexes import Indexes
from linkcast.rerank.event_log import EventLog
from linkcast.rerank.features.attribute_factors import AttributeFactors
from linkcast.rerank.features.circles import Circles
from linkcast.rerank.features.covariate_values import CovariateValues
from linkcast.rerank.features.degrees import Degrees
from linkcast.rerank.features.directed_paths import DirectedPaths
from linkcast.rerank.features.dislikes import Dislikes
from linkcast.rerank.features.fast_counts import FastCounts, log_of
from linkcast.rerank.features.group import Evidence, FeatureGroup, Newcomers, RelationGroup, Survey
from linkcast.rerank.features.likeness import Likeness
from linkcast.rerank.features.local_regressions import LocalRegressions
from linkcast.rerank.features.long_paths import LongPaths
from linkcast.rerank.features.look_alikes import LookAlikes
from linkcast.rerank.features.low_rank import LowRank
from linkcast.rerank.features.next_in_order import NextInOrder
from linkcast.rerank.features.pair_history import PairHistory
from linkcast.rerank.features.partner_attributes import PartnerAttributes
from linkcast.rerank.features.recent_activity import RecentActivity
from linkcast.rerank.features.relation_alone import RelationAlone
from linkcast.rerank.features.relation_associations import RelationAssociations
from linkcast.rerank.features.relation_counts import RelationCounts
from linkcast.rerank.features.relation_factors import RelationFactors
from linkcast.rerank.features.relation_paths import RelationPaths
from linkcast.rerank.features.relation_resemblance import RelationResemblance
from linkcast.rerank.features.relation_roles import RelationRoles
from linkcast.rerank.features.resembling_nodes import ResemblingNodes
from linkcast.rerank.features.set_profiles import SetProfiles
from linkcast.rerank.features.short_paths import ShortPaths
from linkcast.rerank.features.spectrum import Spectrum
from linkcast.rerank.features.strong_paths import StrongPaths
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import RelationEvidence
from linkcast.schema.errors import FormatError
from linkcast.schema.options import FitOptions

_MOST_BREADTH = 100

Group = TypeVar("Group", bound=FeatureGroup)

GROUPS: list[type[FeatureGroup]] = [
    LowRank,
    CovariateValues,
    SetProfiles,
    ShortPaths,
    LongPaths,
    StrongPaths,
    DirectedPaths,
    Degrees,
    FastCounts,
    NextInOrder,
    PartnerAttributes,
    AttributeFactors,
    ResemblingNodes,
    Dislikes,
    LookAlikes,
    Circles,
    LocalRegressions,
    Spectrum,
    Likeness,
]
OF_PATHS: list[type[FeatureGroup]] = [
    ShortPaths,
    LongPaths,
    StrongPaths,
    DirectedPaths,
    LookAlikes,
    Circles,
    LocalRegressions,
    Spectrum,
    Likeness,
]
"""They have nothing to say of a pair with a node that has no link."""
RETIRED_GROUPS: list[type[FeatureGroup]] = [RecentActivity, PairHistory]
"""Only the models of earlier releases have them."""
RELATION_GROUPS: list[type[RelationGroup]] = [
    RelationFactors,
    RelationRoles,
    RelationPaths,
    RelationAssociations,
    RelationAlone,
    RelationCounts,
    RelationResemblance,
]
"""Those that are added to the others when one relation is asked for."""


def plan_for_relations(
    graph: RelationGraph, options: FitOptions, any_link: "FeaturePlan | None"
) -> dict[str, Record]:
    has_log = any_link is not None and FastCounts.name in any_link.groups
    usable = [group for group in RELATION_GROUPS if has_log or not group.is_fast]
    planned = {group.name: group.plan_for_relations(graph, options) for group in usable}
    # It learns from folds that hide nodes whole, which a model of relations with times does not have.
    planned[RelationResemblance.name] = (
        None if any_link is None or graph.timed else any_link.groups.get(ResemblingNodes.name)
    )
    return {name: settings for name, settings in planned.items() if settings is not None}


def _group_named(name: str, of_relations: bool = False) -> type[FeatureGroup]:
    for group in RELATION_GROUPS if of_relations else (*GROUPS, *RETIRED_GROUPS):
        if group.name == name:
            return group
    raise FormatError(
        f"This model uses the features {name[:60]!r}, which this version of Linkcast does not have. Upgrade "
        "Linkcast to open it."
    )


@dataclass(frozen=True)
class FeaturePlan:
    """The choices that fix the features, made once so that every fold and the served model agree."""

    hub_degree: int
    groups: dict[str, Record]
    """Each group's settings by its name, in the order of the learner's inputs."""
    breadth: float = 1.0
    """As in `Effort`."""

    @staticmethod
    def of(survey: Survey) -> "FeaturePlan":
        tried = [group for group in GROUPS if survey.effort.tries_groups or not group.on_trial]
        planned = {group.name: group.plan(survey) for group in tried}
        groups = {name: settings for name, settings in planned.items() if settings is not None}
        return FeaturePlan(survey.graph.hub_degree, groups, survey.effort.breadth)

    @property
    def on_trial(self) -> list[str]:
        return [name for name in self.groups if _group_named(name).on_trial]

    def carried_over(self, network: Network, rng: np.random.Generator) -> "FeaturePlan | None":
        """The plan for a warm start on `network`, or None if a group cannot serve there."""
        groups = {}
        for name, earlier in self.groups.items():
            group = _group_named(name)
            if group in RETIRED_GROUPS or (settings := group.carry_over(earlier, network, rng)) is None:
                return None
            groups[name] = settings
        return replace(self, groups=groups)


PLAIN_PLAN = FeaturePlan(300, {LowRank.name: {}, Degrees.name: {}})
"""What the relations draw on where any link has no reranker."""


@dataclass(frozen=True)
class Features:
    """A plan's groups, prepared on one snapshot."""

    evidence: Evidence
    groups: list[FeatureGroup]
    plan: FeaturePlan
    _shapes: dict[str, list[tuple[str, int]]] = field(default_factory=dict)
    """By group, the name and the height of each of its blocks."""

    @staticmethod
    def of(
        plan: FeaturePlan,
        snapshot: Snapshot,
        design: Design,
        glm: Glm,
        half_life: float | None,
        indexes: Indexes | None = None,
    ) -> "Features":
        require(1 <= plan.breadth <= _MOST_BREADTH, "breadth")
        graph, counts = (
            Graph.of(snapshot, plan.hub_degree, half_life, indexes),
            plan.groups.get(FastCounts.name),
        )
        log = None if counts is None else log_of(counts, snapshot, graph.indexes)
        return Features(Evidence(snapshot, graph, design, glm, log=log), [], plan)._with(plan.groups, False)

    def _with(self, plan: dict[str, Record], of_relations: bool) -> "Features":
        added = [_group_named(name, of_relations)(settings, self.evidence) for name, settings in plan.items()]
        if self.log is not None:
            self.log.forget_events()
        return replace(self, groups=[*self.groups, *added])

    @property
    def log(self) -> EventLog | None:
        return self.evidence.log

    @property
    def fast_counts(self) -> list[FastCounts]:
        return [group for group in self.groups if isinstance(group, FastCounts)]

    def following(self, log: EventLog) -> "Features":
        """With the later events of this `log`. Stage 1 and the slow indexes stay as they are."""
        groups = [group.following(log) if group.is_fast else group for group in self.groups]
        return replace(self, evidence=replace(self.evidence, log=log), groups=groups)

    @property
    def graph(self) -> Graph:
        return self.evidence.graph

    def group(self, kind: type[Group]) -> Group | None:
        return next((group for group in self.groups if isinstance(group, kind)), None)

    def with_new(self, new: Newcomers, design: Design, glm: Glm) -> "Features":
        """As seen from the `new` nodes, which have their rows in `design` and `glm`."""
        relations = self.evidence.relations and self.evidence.relations.with_new(
            new.links, new.incoming, new.behind
        )
        evidence = Evidence(
            self.evidence.snapshot,
            self.graph.with_new(new.links, new.incoming, new.behind),
            design,
            glm,
            relations,
            self.log,
        )
        return replace(
            self, evidence=evidence, groups=[group.with_new(evidence, new) for group in self.groups]
        )

    def with_relations(self, plan: dict[str, Record], relations: RelationEvidence) -> "Features":
        """These groups, shared and not prepared again, and then those of `plan_for_relations`."""
        return replace(self, evidence=replace(self.evidence, relations=relations))._with(plan, True)

    def blocks(self, batch: PairBatch) -> list[tuple[str, Floats]]:
        """Arrays of features x pairs, each under the name by which it explains a score.

        Of a node that came after the checkpoint only the fast groups know anything, and the others give NaN.
        """
        size = self.evidence.layout.size
        is_placed = (batch.others < size) & (
            (batch.pivots < size) | (self.graph.pivots is not self.graph.nodes)
        )
        if is_placed.all():
            return [block for group in self.groups for block in group.values(batch)]
        blocks, placed = list[tuple[str, Floats]](), batch[is_placed]
        for group in self.groups:
            if group.is_fast:
                blocks += group.values(batch)
                continue
            blank = [
                (name, np.full((height, len(batch)), np.nan, np.float32))
                for name, height in self._shape(group)
            ]
            for (_, block), (_, own) in zip(blank, group.values(placed) if len(placed) else (), strict=False):
                block[:, is_placed] = own
            blocks += blank
        return blocks

    def _shape(self, group: FeatureGroup) -> list[tuple[str, int]]:
        if group.name not in self._shapes:
            pair = PairBatch(*np.zeros((2, 1), np.int32)).of_relation(0)
            self._shapes[group.name] = [(name, len(block)) for name, block in group.values(pair)]
        return self._shapes[group.name]

    def matrix(self, batch: PairBatch) -> Floats:
        """features x pairs."""
        return np.concatenate([block for _, block in self.blocks(batch)], dtype=np.float32)

    def columns(self) -> dict[str, Ints]:
        """Each group's places among the learner's inputs."""
        heights = [sum(height for _, height in self._shape(group)) for group in self.groups]
        owners = np.repeat([group.name for group in self.groups], heights)
        return {group.name: np.flatnonzero(owners == group.name) for group in self.groups}
