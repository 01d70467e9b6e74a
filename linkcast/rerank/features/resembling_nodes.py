"""For a node with no link: whether the other end links to the nodes whose attributes it shares.

The ridge regression of `attribute_factors.py` sees what holds across a whole side. This sees the few near
relatives, such as the same product in another colour. Its features are all 0 for any other pair, and so tell
which pairs go to the learner for new nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from linkcast.network import Categories, Network
from linkcast.network.archive import Record, require
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, marks
from linkcast.numerics.products import dense_dots, times_dense
from linkcast.rerank.alike import among_partners
from linkcast.rerank.attribute_neighbours import NEAREST, Neighbours, Search, Tokens
from linkcast.rerank.both_ways import ByEnd, from_both
from linkcast.rerank.descriptions import describe, has_words
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.new_links import StandIn
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode

_MOST_NEIGHBOURS, _NEIGHBOURS_IN_ALL = 192, 8_000_000
_MOST_PLACED, _MOST_CHARACTERS, _CANDIDATES = 30_000, 5_000_000, 30


class _Side:
    """The targets, or the sources. What only a search needs is prepared when the first is made."""

    def __init__(self, evidence: Evidence, settings: Record, of_targets: bool) -> None:
        self._network, self._names = evidence.snapshot.network, settings["sides"][of_targets]
        self._factors = evidence.glm.right if of_targets else evidence.glm.left
        self._with_parts = [name for name in settings["parts"] if name in self._names]
        self._count = int(np.clip(settings["neighbours"], 1, _MOST_NEIGHBOURS))
        self.degrees = np.diff(evidence.graph.nodes.links(of_targets).indptr)
        self.nodes = numbers(evidence.layout.side(of_targets))
        self._lone = self.nodes[evidence.graph.nodes.degrees[self.nodes] == 0][-_MOST_PLACED:]
        self.linked = max(int(np.count_nonzero(self.degrees[self.nodes])), 1)

    @cached_property
    def tokens(self) -> Tokens:
        return Tokens(self._network, self._names, self._with_parts)

    @cached_property
    def _search(self) -> Search:
        linked = np.zeros(len(self.degrees), bool)
        linked[self.nodes] = self.degrees[self.nodes] > 0
        return Search(self.tokens.rows, linked, self._count)

    def borrowed(self, found: Neighbours) -> "Borrowed":
        has_some = np.diff(found.shares.indptr) > 0
        weights = [canonical(table[has_some]) for table in found[1:]]
        rests = np.column_stack([1 - table.sum(axis=1) for table in weights])
        return Borrowed(
            np.where(has_some, np.cumsum(has_some) - 1, -1), rests, times_dense(weights[0], self._factors)
        )

    def of_known(self) -> list[Csr | Floats]:
        size = len(self.degrees)
        if not len(self._lone):
            return [*_nobody(size, size)]
        return [*self._search.neighbours(self.tokens.rows, self._lone, canonical(Csr((size, size))))]

    def of_new(self, new: Newcomers, degrees: Floats) -> Neighbours:
        shape = new.links.shape
        rows = np.flatnonzero(degrees == 0).astype(np.int32)
        if not any(new.nodes[row].attributes or new.nodes[row].sets for row in rows.tolist()):
            return _nobody(*shape)
        fitted = ((row, node.number) for row, node in enumerate(new.nodes) if isinstance(node, StandIn))
        itself = marks({(row, number) for row, number in fitted if number is not None}, shape)
        return self._search.neighbours(self.tokens.of_new(new.nodes), rows, itself)


def _nobody(rows: int, nodes: int) -> Neighbours:
    return Neighbours(none := canonical(Csr((rows, nodes))), none, none)


@dataclass(frozen=True)
class Borrowed:
    """What the rows with neighbours take from them."""

    places: Ints
    """Per row, its place in the others, or -1."""
    rests: Floats
    """What each of the two regressions leaves to the average node."""
    factors: Floats


@dataclass(frozen=True)
class _Placed:
    weights: list[ByEnd[Csr]]
    """Those of `Neighbours`."""
    borrowed: ByEnd[Borrowed]

    @property
    def shares(self) -> ByEnd[Csr]:
        return self.weights[0]


class ResemblingNodes(FeatureGroup):
    name = "resembling_nodes"
    _HEIGHT = 9

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        network, told = survey.snapshot.network, survey.descriptions
        sides = [[name for name, tells in told.items() if tells[side]] for side in (False, True)]
        texts = [
            name for name in told if has_words(network, name) and _length(network, name) <= _MOST_CHARACTERS
        ]
        count = int(np.clip(_NEIGHBOURS_IN_ALL // network.size, NEAREST, _MOST_NEIGHBOURS))
        return {"sides": sides, "parts": texts, "neighbours": count} if any(sides) else None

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
            elif settings["sides"][of_targets]:
                side = _Side(evidence, settings, of_targets)
                found = Neighbours(*evidence.index(f"resembling targets: {of_targets}", side.of_known))
                self._sides[of_targets] = side
                self._placed[of_targets] = _Placed(
                    [*map(ByEnd.known, found)], ByEnd.known(side.borrowed(found))
                )
        self._turned = cache(partial(_turned, dict(self._placed)))

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group = super().with_new(evidence, new)
        if (side := self._sides.get(new.incoming)) is not None:
            found, known = side.of_new(new, evidence.graph.pivots.degrees), self._placed[new.incoming]
            placed = _Placed(
                [table.with_new(own) for table, own in zip(known.weights, found, strict=True)],
                known.borrowed.with_new(side.borrowed(found)),
            )
            group._placed = self._placed | dict.fromkeys(
                (False, True) if evidence.layout.symmetric else [new.incoming], placed
            )
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph

        def view(by_target: bool) -> Floats:
            borrowed, rows = self._placed[not by_target].borrowed.of(batch, not by_target)
            own = np.flatnonzero(borrowed.places[rows] >= 0)
            found = np.zeros((self._HEIGHT, len(batch)), np.float32)
            if len(own):
                found[:, own] = self._of_placed(batch[own], by_target, borrowed, borrowed.places[rows[own]])
            return found

        if graph.layout.symmetric:
            yield ResemblingNodes.name, from_both(graph, batch, view)
        else:
            yield ResemblingNodes.name, np.concatenate([view(not side) for side in self._placed])

    def _of_placed(self, batch: PairBatch, by_target: bool, borrowed: Borrowed, places: Ints) -> list[Floats]:
        """The source's view of a placed target, or `by_target` the reverse."""
        graph, glm, placed = self.evidence.graph, self.evidence.glm, self._placed[not by_target]
        links, owners = ByEnd(graph.nodes.links(by_target), graph.pivots.links(by_target)).of(
            batch, by_target
        )
        sums = [among_partners(graph, each, batch, by_target)[0] for each in placed.weights]
        counts, table = links.indptr[owners + 1] - links.indptr[owners], glm.right if by_target else glm.left
        theta = dense_dots(table, borrowed.factors, glm.signs, owners, places)
        lengths = np.sqrt(dense_dots(table, table, np.abs(glm.signs), owners, owners))
        lifts = self._lifts(sums, counts, borrowed.rests[places], by_target)
        return [np.ones(len(batch)), *lifts, theta, theta / (lengths + 0.01)]

    def _lifts(self, sums: list[Floats], counts: Floats, rests: Floats, by_target: bool) -> list[Floats]:
        """Of each set of weights' `sums` over the other end's `counts` partners, also against chance."""
        usual, (share, *regressed) = (counts + 0.5) / self._sides[not by_target].linked, sums
        expected = np.array(regressed) + rests.T * usual
        return [
            np.log1p(share / usual),
            np.sqrt(share),
            *np.arcsinh(expected / usual),
            *np.arcsinh(30 * expected),
        ]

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
