"""What a group of features is given, and what it must provide."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, TypeVar

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.recipes import is_asked_for
from linkcast.glm.parameters import Glm, directions
from linkcast.network import Network
from linkcast.network.archive import Record, whole_number
from linkcast.network.pair_space import Layout
from linkcast.network.relation_graph import RelationGraph
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, canonical, marks
from linkcast.numerics.jit import rows_of, scratch
from linkcast.numerics.top_k_kernels import best_listed, best_sharing
from linkcast.rerank.alike import Role
from linkcast.rerank.event_log import EventLog
from linkcast.rerank.graph import Graph, affordable_degree
from linkcast.rerank.new_links import NewLinks, StandIn
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import RelationEvidence
from linkcast.schema.efforts import EFFORTS, Effort
from linkcast.schema.list_options import NewNode
from linkcast.schema.options import FitOptions

Made = TypeVar("Made")

Blocks = Iterator[tuple[str, Floats]]
"""Arrays of features x pairs, each under the name by which it explains a score."""


@dataclass(frozen=True)
class Survey:
    """What a group sees of the training links when it decides whether it applies."""

    snapshot: Snapshot
    graph: Graph
    design: Design
    informative_terms: list[int]
    """The places in `design` of the covariates that the classical GLM finds to matter."""
    descriptions: dict[str, list[bool]]
    """As `telling_descriptions` gives them."""
    options: FitOptions
    rng: np.random.Generator

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.options.effort]

    def may_use(self, column: str) -> bool:
        return is_asked_for(column, self.options.covariates)


@dataclass(frozen=True)
class Evidence:
    """What features are computed from: one snapshot's links, and stage 1 as fitted to them.

    For new nodes, the pivots' side of `graph`, `design` and `glm` holds those nodes in place of the
    network's.
    """

    snapshot: Snapshot
    graph: Graph
    design: Design
    glm: Glm
    relations: RelationEvidence | None = None
    """For the groups that are asked about one relation."""
    log: EventLog | None = None
    """With times. All else is as of the snapshot, while this may hold later events too."""

    @property
    def layout(self) -> Layout:
        return self.graph.layout

    def by_role(self, make: Callable[[bool], Made]) -> list[Made]:
        """Something for the nodes as sources, and as targets. Without directions it is made once."""
        for_sources = make(False)
        return [for_sources, make(True) if self.layout.directed else for_sources]

    def index(self, name: str, derive: Callable[[], Made]) -> Made:
        """A table of the network's own nodes, which the service stores beside the model. See `Indexes`."""
        return self.graph.indexes.get(name, derive)

    def index_by_role(self, name: str, derive: Callable[[bool], Made]) -> list[Made]:
        return self.index(name, lambda: self.by_role(derive))

    @cached_property
    def directions(self) -> list[Floats]:
        return directions(self.glm, self.graph.indexes)

    @cached_property
    def roles(self) -> list[Role]:
        return self.by_role(lambda target: Role.of(self.graph, target))

    @cached_property
    def look_alikes(self) -> list[Csr]:
        return self.index_by_role("look_alikes", lambda target: self.roles[target].look_alikes())


@dataclass(frozen=True)
class Newcomers:
    """Nodes that the model never saw. They are sources, or with `incoming` targets."""

    nodes: Sequence[NewNode]
    links: NewLinks
    dislikes: NewLinks
    incoming: bool
    types: Ints
    behind: NewLinks | None = None
    """Where they are known, the links that run against the asked direction."""
    log: EventLog | None = None
    """Of their own events, where the model has one of the network's."""

    def barred(self, relation: int | None = None) -> Csr:
        """What their lists, or their lists of one `relation`, must never hold."""
        dislikes = self.dislikes if relation is None else self.dislikes[self.dislikes.relations == relation]
        numbers = ((row, node.number) for row, node in enumerate(self.nodes) if isinstance(node, StandIn))
        cells = {(row, number) for row, number in numbers if number is not None}
        return canonical(dislikes.matrix() + marks(cells, dislikes.shape)) if cells else dislikes.matrix()


@dataclass(frozen=True)
class CandidateRequest:
    """A request for candidates: `allowed` nodes outside each pivot's row of `barred`."""

    pivots: Ints
    incoming: bool
    barred: Csr
    allowed: Mask
    widen: float
    """How many times the usual number, which suits a list of ten."""
    relation: int | None = None

    def best_by_product(self, own: Csr, onward: Csr, count: int) -> PairBatch:
        """The largest entries in each pivot's row of own @ onward."""
        with scratch(len(self.allowed)) as sums:
            found = best_sharing(
                self.pivots, rows_of(own), rows_of(onward), rows_of(self.barred), self.allowed,
                int(self.widen * count), sums,
            )  # fmt: skip
        return PairBatch(*found, self.incoming)

    def best_among(self, pivots: Ints, listed: Ints, merits: Floats, count: int) -> PairBatch:
        """`merits` is pivots x nodes; those nodes are `listed` for each pivot, or in one row for all."""
        with scratch(len(self.allowed)) as sums:
            found = best_listed(
                pivots, listed, merits, rows_of(self.barred), self.allowed, int(self.widen * count), sums
            )
        return PairBatch(*found, self.incoming)


class FeatureGroup:
    """Features that are used together or not at all.

    A pair's values depend on nothing but the pair: not on which end is the pivot, the rest of the batch or
    the number of threads. Stored learners were trained on them, so a released group's values never change,
    and an improvement is a new group.
    """

    name: ClassVar[str]
    """Stored in models."""
    on_trial: ClassVar[bool] = False
    """Whether it is kept only where validation shows that it adds to the groups before it."""
    is_fast: ClassVar[bool] = False
    """Whether it reads the log, and so takes later events and the nodes that came with them."""

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        """The settings that every fold and the served model share, or None if the group does not apply."""
        return {}

    @classmethod
    def carry_over(cls, settings: Record, network: Network, rng: np.random.Generator) -> Record | None:
        """The settings for a warm start on a changed `network`, or None if they cannot serve there."""
        return settings

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        """Prepare what `values` needs. `settings` may come from a file, so check them with `require`."""
        self.evidence = evidence

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        """The group whose pivots 0, 1, ... are the `new` nodes."""
        group = copy(self)
        group.evidence = evidence
        return group

    def following(self, log: EventLog) -> Self:
        group = copy(self)
        group.evidence = replace(self.evidence, log=log)
        return group

    def values(self, batch: PairBatch) -> Blocks:
        raise NotImplementedError

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        """Pairs that this group's values would favour, for networks too large to score every pair."""
        return []


class RelationGroup(FeatureGroup):
    """Features of a pair and the relation that is asked of it. Only a model's relations use them."""

    @property
    def relations(self) -> RelationEvidence:
        assert self.evidence.relations is not None
        return self.evidence.relations

    @classmethod
    def plan_for_relations(cls, graph: RelationGraph, options: FitOptions) -> Record | None:
        """As `plan`."""
        return {}


def walk_settings(graph: RelationGraph, options: FitOptions) -> Record:
    """For a group of relations that walks, and so needs to know which nodes are hubs."""
    steps = EFFORTS[options.effort].walk_steps / 4
    return {"hub_degree": affordable_degree(graph.nodes.degrees.astype(float), steps)}


def hub_degree_in(settings: Record) -> int:
    return whole_number(settings["hub_degree"], 1)
