"""For a node with few links or none: whether the other end links to the nodes whose attributes it shares.

The ridge regression of `attribute_factors.py` sees what holds across a whole side. This sees the few near
relatives, such as the same product in another colour.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from linkcast.network import Categories, Network
from linkcast.network.archive import Record, require
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Csr, Floats, canonical, marks
from linkcast.rerank.alike import among_partners
from linkcast.rerank.attribute_neighbours import Neighbours, Search, Tokens
from linkcast.rerank.both_ways import ByEnd, from_both
from linkcast.rerank.descriptions import describe, has_words
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.new_links import StandIn
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import NewNode

# With more links than this, a node's own say more than its relatives' do.
_FEW_LINKS = 1
_MOST_PLACED, _MOST_CHARACTERS, _CANDIDATES = 30_000, 5_000_000, 30


class _Side:
    """The targets, or the sources. What only a search needs is prepared when the first is made."""

    def __init__(self, evidence: Evidence, names: list[str], with_parts: list[str], of_targets: bool) -> None:
        self._network, self._names, self._with_parts = evidence.snapshot.network, names, with_parts
        self.degrees = np.diff(evidence.graph.nodes.links(of_targets).indptr)
        self.nodes = numbers(evidence.layout.side(of_targets))
        self.linked = max(int(np.count_nonzero(self.degrees[self.nodes])), 1)

    @cached_property
    def tokens(self) -> Tokens:
        return Tokens(self._network, self._names, self._with_parts)

    @cached_property
    def _search(self) -> Search:
        linked = np.zeros(len(self.degrees), bool)
        linked[self.nodes] = self.degrees[self.nodes] > 0
        return Search(self.tokens.rows, linked)

    def of_known(self) -> list[Csr | Floats]:
        nodes = self.nodes[self.degrees[self.nodes] <= _FEW_LINKS]
        nodes = np.sort(nodes[np.argsort(self.degrees[nodes], kind="stable")[:_MOST_PLACED]])
        if not len(nodes):
            return [*_nobody(len(self.degrees), len(self.degrees))]
        return [
            *self._search.neighbours(self.tokens.rows, nodes, canonical(sparse.eye_array(len(self.degrees))))
        ]

    def of_new(self, new: Newcomers) -> Neighbours:
        shape = new.links.shape
        rows = np.flatnonzero(np.diff(new.links.matrix().indptr) <= _FEW_LINKS).astype(np.int32)
        if not any(new.nodes[row].attributes or new.nodes[row].sets for row in rows.tolist()):
            return _nobody(*shape)
        fitted = ((row, node.number) for row, node in enumerate(new.nodes) if isinstance(node, StandIn))
        itself = marks({(row, number) for row, number in fitted if number is not None}, shape)
        return self._search.neighbours(self.tokens.of_new(new.nodes), rows, itself)


def _nobody(rows: int, nodes: int) -> Neighbours:
    return Neighbours(none := canonical(Csr((rows, nodes))), none, np.zeros(rows, np.float32))


@dataclass(frozen=True)
class _Placed:
    shares: ByEnd[Csr]
    regressed: ByEnd[Csr]
    traits: ByEnd[Floats]
    """rows x traits: what the regression leaves to the average node, and then those that the learner gets."""


def _traits(found: Neighbours, side: _Side) -> Floats:
    sizes, rest = (
        side.degrees * (side.linked / max(side.degrees[side.nodes].sum(), 1)),
        1 - found.regressed.sum(axis=1),
    )
    is_placed = found.closest > 0
    traits = [np.log(found.shares @ sizes + 0.1), np.log(np.maximum(found.regressed @ sizes + rest, 0) + 0.1)]
    return (np.column_stack([rest, is_placed, found.closest, rest, *traits]) * is_placed[:, None]).astype(
        np.float32
    )


class ResemblingNodes(FeatureGroup):
    name = "resembling_nodes"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        network, told = survey.snapshot.network, survey.descriptions
        sides = [[name for name, tells in told.items() if tells[side]] for side in (False, True)]
        texts = [
            name for name in told if has_words(network, name) and _length(network, name) <= _MOST_CHARACTERS
        ]
        return {"sides": sides, "parts": texts} if any(sides) else None

    @classmethod
    def carry_over(cls, settings: Record, network: Network, rng: np.random.Generator) -> Record | None:
        are_there = all(len(describe(network, names)) == len(names) for names in settings["sides"])
        return settings if are_there and all(has_words(network, name) for name in settings["parts"]) else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        require(
            self.carry_over(settings, evidence.snapshot.network, np.random.default_rng(0)) is not None,
            "descriptions",
        )
        self._sides: dict[bool, _Side] = {}
        self._placed: dict[bool, _Placed] = {}
        for of_targets in (True, False):
            if evidence.layout.symmetric and not of_targets:
                self._sides[False], self._placed[False] = self._sides[True], self._placed[True]
            elif names := settings["sides"][of_targets]:
                side = _Side(
                    evidence, names, [name for name in settings["parts"] if name in names], of_targets
                )
                found = Neighbours(*evidence.index(f"resembling targets: {of_targets}", side.of_known))
                tables = found.shares, found.regressed, _traits(found, side)
                self._sides[of_targets], self._placed[of_targets] = side, _Placed(*map(ByEnd.known, tables))
        self._turned = cache(partial(_turned, dict(self._placed)))

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group = super().with_new(evidence, new)
        if (side := self._sides.get(new.incoming)) is not None:
            found, known = side.of_new(new), self._placed[new.incoming]
            placed = _Placed(
                known.shares.with_new(found.shares),
                known.regressed.with_new(found.regressed),
                known.traits.with_new(_traits(found, side)),
            )
            group._placed = self._placed | dict.fromkeys(
                (False, True) if evidence.layout.symmetric else [new.incoming], placed
            )
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph

        def view(by_target: bool) -> Floats:
            placed, found = self._placed[not by_target], np.zeros((8, len(batch)), np.float32)
            traits, nodes = placed.traits.of(batch, not by_target)
            if not len(own := np.flatnonzero(traits[nodes, 1])):
                return found
            some, (rest, *of_node) = batch[own], traits[nodes[own]].T
            links, owners = ByEnd(graph.nodes.links(by_target), graph.pivots.links(by_target)).of(
                some, by_target
            )
            # The share of all linked nodes that the other end links to, which it would of any few at random.
            usual = (links.indptr[owners + 1] - links.indptr[owners] + 0.5) / self._sides[
                not by_target
            ].linked
            share, regressed = (
                among_partners(graph, each, some, by_target)[0] for each in (placed.shares, placed.regressed)
            )
            expected = np.maximum(regressed + rest * usual, 0)
            found[:, own] = [
                np.log1p(share / usual),
                np.sqrt(share),
                np.log(expected / usual + 0.3),
                *of_node,
            ]
            return found

        if graph.layout.symmetric:
            yield self.name, from_both(graph, batch, view)
        else:
            yield self.name, np.concatenate([view(not side) for side in self._placed])

    def alone(self, batch: PairBatch, of_targets: bool) -> Floats:
        """The rule of nearest neighbours by itself, for new targets or for new sources."""
        if (placed := self._placed.get(of_targets)) is None:
            return np.zeros(len(batch))
        return among_partners(self.evidence.graph, placed.shares, batch, not of_targets)[0]

    def unknown_texts(self, nodes: Sequence[NewNode], are_targets: bool) -> list[list[tuple[str, bool]]]:
        side = self._sides.get(are_targets)
        return side.tokens.unknown_texts(nodes) if side else [[] for _ in nodes]

    def relatives(self, batch: PairBatch, of_targets: bool) -> Csr:
        """pairs x nodes: the share of each node that the pair's target, or its source, resembles."""
        if (placed := self._placed.get(of_targets)) is None:
            return Csr((len(batch), self.evidence.layout.size))
        table, rows = placed.shares.of(batch, of_targets)
        return table[rows]

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        graph, incoming, found = self.evidence.graph, wanted.incoming, []
        if (not incoming) in self._placed and (turned := self._turned(not incoming)).nnz:
            found.append(wanted.best_by_product(graph.pivots.links(incoming), turned, _CANDIDATES))
        if incoming in self._placed and (shares := self._placed[incoming].shares.pivots).nnz:
            found.append(wanted.best_by_product(shares, graph.nodes.links(incoming), _CANDIDATES))
        return found


def _turned(placed: dict[bool, _Placed], of_targets: bool) -> Csr:
    return canonical(placed[of_targets].shares.nodes.T)


def _length(network: Network, name: str) -> int:
    values = network.attributes[name]
    assert isinstance(values, Categories)
    return int(np.array([*map(len, values.levels), 0])[values.codes].sum())
