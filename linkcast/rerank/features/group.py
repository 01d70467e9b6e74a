"""What a group of features is given, and what it must provide."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.parameters import Glm
from linkcast.network import Network
from linkcast.network.archive import Record
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import FitOptions, NewNode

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
    options: FitOptions
    rng: np.random.Generator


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


class FeatureGroup:
    """Features that are used together or not at all.

    A pair's values depend on nothing but the pair: not on which end is the pivot, the rest of the batch or
    the number of threads. Stored learners were trained on them, so a released group's values never change,
    and an improvement is a new group.
    """

    name: ClassVar[str]
    """Stored in models."""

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

    def with_new(self, evidence: Evidence, nodes: Sequence[NewNode], incoming: bool) -> Self:
        """The group whose pivots 0, 1, ... are `nodes`."""
        group = copy(self)
        group.evidence = evidence
        return group

    def values(self, batch: PairBatch) -> Blocks:
        raise NotImplementedError

    def affinities(self, incoming: bool) -> list[tuple[Csr, Csr]]:
        """Sparse tables (pivots, others) whose product is large for pairs that deserve to be candidates."""
        return []
