"""How alike two nodes of one type are.

The similarity is one cosine, of vectors that join three parts: a node's factors in Θ, its neighbours, and the
descriptions made from its attributes. The more links a node has, the more of its vector the first two take.
Two rare items that the same one user chose have equal factors and neighbours, and this keeps that accident
from outweighing what they are.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.network.pair_space import span
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, row_of
from linkcast.numerics.pace import paced
from linkcast.predicting.selection import Selection, capped, log_odds
from linkcast.rerank.descriptions import Description, describe

# With this many links, a node's links get half of the weight that they can have.
_HALF_TRUSTED_DEGREE = 5
# What attributes keep however many links a node has, since links alone cannot tell a sequel from a hit.
_LEAST_DESCRIBED_SHARE = 0.15
_SAMPLED_PAIRS = 5000
# In standard deviations: a few times the error of a sample of that size, so that chance decides nothing.
_LEAST_RELEVANCE = 0.05


@dataclass(frozen=True)
class _LinkView:
    """The nodes as senders or as receivers of links."""

    links: Csr
    factors: Floats

    @cached_property
    def degrees(self) -> Floats:
        return np.diff(self.links.indptr).astype(np.float32)

    @cached_property
    def _rarity(self) -> Floats:
        """Sharing a neighbour that nearly everyone has says little."""
        popularity = np.bincount(self.links.indices, minlength=self.links.shape[1])
        return (1 / np.log(2 + popularity)).astype(np.float32)

    @cached_property
    def _lengths(self) -> tuple[Floats, Floats]:
        squares = self.links @ self._rarity, np.einsum("ij,ij->i", self.factors, self.factors)
        return np.sqrt(np.maximum(squares[0], 1e-12)), np.sqrt(np.maximum(squares[1], 1e-12))

    def cosines(self, node: int) -> Floats:
        """With every node: the mean of the neighbours' cosine and, if Θ has any, the factors'."""
        own, neighbours = np.zeros_like(self._rarity), row_of(self.links, node)
        own[neighbours] = self._rarity[neighbours]
        by_links, by_factors = self._lengths
        cosines = self.links @ own / (by_links * by_links[node])
        if not self.factors.shape[1]:
            return cosines
        return (cosines + self.factors @ self.factors[node] / (by_factors * by_factors[node])) / 2


class Resemblance:
    """It prepares nothing until asked, and then holds the descriptions and a few numbers per node."""

    def __init__(self, snapshot: Snapshot, glm: Glm) -> None:
        self._network, self._adjacency = snapshot.network, snapshot.adjacency
        outgoing, incoming = self._adjacency
        self._views = {"out": _LinkView(outgoing, glm.left)}
        if self._network.directed:
            self._views["in"] = _LinkView(incoming, glm.right)

    @cached_property
    def descriptions(self) -> list[Description]:
        return describe(self._network)

    def most_similar(
        self, node: int, selection: Selection, absent: Mask | None
    ) -> tuple[list[int], list[float]]:
        """With their similarities. Of equals, the one with more links goes first."""
        direction = selection.asked.direction
        side = next(own for own in self._network.types.ranges(self._network.size) if node in own)
        views = [self._views[direction]] if direction and self._network.directed else [*self._views.values()]
        degrees = np.sum([view.degrees for view in views], axis=0)
        link_share = 1 - _LEAST_DESCRIBED_SHARE * (self._described_weights > 0)
        similarities = np.zeros(self._network.size)
        for view in views:
            weights = np.sqrt(link_share * _trust(view.degrees) / len(views))
            similarities += weights * weights[node] * view.cosines(node)
        weights = np.sqrt((1 - link_share * _trust(degrees)) / np.maximum(self._described_weights, 1e-9))
        for description, relevance in zip(self.descriptions, self._relevances, strict=True):
            rows = description.rows
            similarities += relevance * weights * weights[node] * (rows @ rows[[node]].toarray()[0])
        similarities = np.clip(similarities, -1, 1)
        others = np.delete(np.arange(side.start, side.stop), node - side.start)
        others = others if absent is None else others[~absent[others]]
        others = others[selection.passes(others)]
        merits = similarities[others]
        if selection.boosts:
            # A cosine has no odds, but its place between -1 and 1 has.
            merits = log_odds((1 + merits) / 2) + selection.lifts(others)
        if not selection.limits and len(others) > selection.wanted:
            contends = merits >= np.partition(merits, -selection.wanted)[-selection.wanted]
            others, merits = others[contends], merits[contends]
        ranked = others[np.lexsort((-degrees[others], -merits))]
        places = capped(
            range(len(ranked)), lambda at: selection.groups(ranked[at : at + 1])[0], selection.limits
        )
        best = ranked[[*islice(paced(places), selection.asked.offset, selection.wanted)]]
        return best.tolist(), similarities[best].tolist()

    @cached_property
    def _relevances(self) -> list[float]:
        """Per description, how much more alike it finds nodes that share a neighbour than any two of a side.

        Without this, a column that has nothing to do with the links would count as much as one that has.
        """
        rng, (outgoing, incoming) = np.random.default_rng(0), self._adjacency
        linked, starts, ends, strangers = np.diff(outgoing.indptr) > 0, [], [], []
        for side in dict.fromkeys(map(self._network.side, (False, True))):
            nodes = np.flatnonzero(linked[span(side)]) + side.start
            starts.append(rng.choice(nodes, _SAMPLED_PAIRS if len(nodes) else 0))
            ends.append(_step(incoming, _step(outgoing, starts[-1], rng), rng))
            strangers.append(rng.permutation(ends[-1]))
        first, *seconds = map(np.concatenate, (starts, ends, strangers))
        relevances = []
        for description in self.descriptions:
            near, far = (_likenesses(description.rows, first, second) for second in seconds)
            spread = np.r_[near, far].std() if len(near) and len(far) else 0
            relevances.append(_LEAST_RELEVANCE + (max(near.mean() - far.mean(), 0) / spread if spread else 0))
        return relevances

    @cached_property
    def _described_weights(self) -> Floats:
        """Per node, the relevance of all that describes it."""
        weights = np.zeros(self._network.size)
        for description, relevance in zip(self.descriptions, self._relevances, strict=True):
            weights += relevance * (np.diff(description.rows.indptr) > 0)
        return weights


def _step(links: Csr, nodes: Ints, rng: np.random.Generator) -> Ints:
    """A random neighbour of each node."""
    return links.indices[rng.integers(links.indptr[nodes], links.indptr[nodes + 1])]


def _likenesses(rows: Csr, firsts: Ints, seconds: Ints) -> Floats:
    """Of those pairs whose ends differ and are both described."""
    is_described = np.diff(rows.indptr) > 0
    kept = (firsts != seconds) & is_described[firsts] & is_described[seconds]
    return rows[firsts[kept]].multiply(rows[seconds[kept]]).sum(axis=1)


def _trust(degrees: Floats) -> Floats:
    return degrees / (degrees + _HALF_TRUSTED_DEGREE)
