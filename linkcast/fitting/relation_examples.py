"""Negative sampling for relations: the hidden triples, and negatives from the lists of a sample of nodes.

There are too many lists, one for each node in each role, to draw negatives from all. A list is drawn by how
many links it is expected to miss, and never by whether it has a hidden one, which keeps the odds true.
"""

from dataclasses import dataclass

import numpy as np

from linkcast.fitting.examples import merged
from linkcast.glm.solvers.problem import Tick
from linkcast.network.pair_space import numbers, span
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, csr, looked_up
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.products import entries
from linkcast.numerics.threads import in_parallel, slices
from linkcast.predicting.candidate_generation import batch_keys
from linkcast.predicting.relations import RelationRankers
from linkcast.rerank.learner import Examples
from linkcast.rerank.pair_batch import PairBatch

_LISTS_PER_LINK, _HARD_PER_LINK, _RANDOM_PER_LINK = 2, 12, 3
_LISTS_AT_ONCE, _PAIRS_AT_ONCE = 256, 8192


@dataclass(frozen=True)
class _Drawn:
    batch: PairBatch
    labels: Mask
    rates: Floats
    """How often each pair is drawn as a non-link."""


def relation_examples(
    split: Split, rankers: RelationRankers, most_links: int, rng: np.random.Generator, tick: Tick
) -> Examples:
    """From about `most_links` hidden links at most. A link counts in the list of each of its ends.

    Where whole nodes are hidden, the lists are theirs alone.
    """
    kept, relations = min(1.0, most_links / (2 * len(split.hidden))), len(rankers.labels)
    new = split.only_targets if split.only_sources is None else split.only_sources
    graph, sampler = split.seen.relation_graph, _ListSampler(split, rankers, kept, new)
    ways = [False] if not graph.flip else [False, True] if new is None else [split.only_sources is None]
    drawn: dict[bool, list[_Drawn]] = {incoming: [] for incoming in ways}
    for relation in range(relations):
        tick(relation / relations / 2)
        shares = [sampler.shares(relation, target) for target in (False, True)[: 1 + graph.flip]]
        for incoming, found in drawn.items():
            theirs = shares[incoming - 1]
            own = shares[incoming] if new is None else sampler.shares_of_new(relation, incoming, theirs)
            found += sampler.draw(relation, incoming, own, theirs, rng)

    def described(incoming: bool) -> list[Examples]:
        def own_tick(share: float) -> None:
            tick((1 + (ways.index(incoming) + share) / len(ways)) / 2)

        return _described(drawn[incoming], rankers, incoming, split.per_seen * kept, own_tick)

    return merged([part for incoming in drawn for part in described(incoming)])


class _ListSampler:
    def __init__(self, split: Split, rankers: RelationRankers, kept: float, new: Mask | None) -> None:
        self._split, self._rankers, self._kept, graph = split, rankers, kept, split.seen.relation_graph
        self._present, self._new = split.seen.present, new
        self._unobserved = graph.layout.matrices(split.seen.network.unobserved, 1.0)
        self._roles = csr(
            graph.nodes.owners, graph.nodes.slots.roles, 1.0, (graph.layout.size, graph.role_count)
        )
        self._holders = self._roles.sum(axis=0) + 1
        self._roles_held = np.maximum(np.diff(self._roles.indptr), 1)

    def shares(self, relation: int, target: bool) -> Floats:
        """Per node, its part of the missing links in a role: by those that it has, and how well it suits."""
        graph = self._split.seen.relation_graph
        slots, side = graph.slots_in(graph.role(relation, target)), np.zeros(graph.layout.size)
        side[span(graph.layout.side(target))] = 1
        side *= self._present
        owners, counts = graph.nodes.owners[slots], graph.nodes.slots.counts[slots]
        suits = side * (
            self._roles @ (self._roles[owners].sum(axis=0) / self._holders) / self._roles_held + 1e-9
        )
        # By Good and Turing, the share of missing links that go to a node without one so far.
        unseen = np.clip((np.count_nonzero(counts == 1) + 1) / (counts.sum() + 1), 0.1, 0.7)
        shares = unseen * suits / suits.sum() + 0.1 * side / side.sum()
        activity = counts + 2 * graph.nodes.slots.recent[slots]
        shares[owners] += (1 - unseen) * activity / max(activity.sum(), 1)
        return shares / shares.sum()

    def shares_of_new(self, relation: int, target: bool, theirs: Floats) -> Floats:
        """A node that is hidden whole has the part of an average node of a type that suits the role."""
        layout, shares = self._split.seen.layout, np.zeros(len(theirs))
        nodes = numbers(layout.side(target))
        with_likeliest = PairBatch(nodes, np.full_like(nodes, theirs.argmax()), target)
        suits = self._rankers.fit(with_likeliest.of_relation(relation))
        # A relation may join further pairs of types, so no node goes without a part.
        shares[nodes] = suits / max(suits.sum(), 1) + 0.1 / len(nodes)
        return shares * ~self._present

    def draw(
        self, relation: int, incoming: bool, own_shares: Floats, shares: Floats, rng: np.random.Generator
    ) -> list[_Drawn]:
        """The pivots have `own_shares` of the missing links, and the other ends `shares`."""
        layout, rows = self._split.seen.layout, self._split.hidden_triples
        hidden = layout.matrices(rows[rows.relations == relation], 1.0)[incoming]
        # The matrix of a bipartite network has each link both ways.
        taken, side = hidden.tocoo(), layout.side(incoming)
        chosen = (rng.random(taken.nnz) < self._kept) & (taken.row >= side.start) & (taken.row < side.stop)
        chosen &= True if self._new is None else self._new[taken.row]
        links = PairBatch(taken.row[chosen], taken.col[chosen], incoming)
        # The relation's size sets how many negatives, and not its hidden links, which would show in the odds.
        size = (int(self._split.seen.relation_graph.relation_sizes[relation]) + 1) * layout.listings
        expected = own_shares * (size * self._split.per_seen * self._kept)
        is_drawn = rng.random(len(expected)) < _LISTS_PER_LINK * expected
        pivots = np.union1d(np.flatnonzero(is_drawn), links.pivots).astype(np.int32)
        if not len(pivots):
            return []
        ranker, cumulative = self._rankers.of(relation, incoming).asking(self._split.among), np.cumsum(shares)
        barred, allowed = ranker.barred(), ranker.everyone & self._present

        def some(piece: tuple[Ints, np.random.Generator]) -> _Drawn:
            own, own_rng = piece
            near = ranker.candidates(own, 10, allowed).of_relation(relation)
            chances = np.minimum(_LISTS_PER_LINK * expected[near.pivots], 1)
            near_rates = np.minimum(_HARD_PER_LINK * expected[near.pivots] * self._emphasis(near), chances)
            hard = near[is_drawn[near.pivots] & (own_rng.random(len(near)) * chances < near_rates)]
            askers = own[is_drawn[own]]
            askers = np.repeat(
                askers, own_rng.poisson(_RANDOM_PER_LINK * np.maximum(expected[askers], 1 / _LISTS_PER_LINK))
            )
            others = cumulative.searchsorted(own_rng.random(len(askers)) * cumulative[-1], "right")
            found = links[np.isin(links.pivots, own)]
            batch = PairBatch(
                np.r_[found.pivots, hard.pivots, askers], np.r_[found.others, hard.others, others], incoming
            )
            labels = np.arange(len(batch)) < len(found)
            usable = labels | (
                _are_outside(batch, hidden, barred, self._unobserved[incoming]) & ranker.fits(batch)
            )
            batch = batch[usable].of_relation(relation)
            rates = _RANDOM_PER_LINK * expected[batch.pivots] * shares[batch.others]
            rates += looked_up(batch_keys(near), near_rates, batch_keys(batch))
            return _Drawn(batch, labels[usable], rates)

        parts = [pivots[part] for part in slices(len(pivots), _LISTS_AT_ONCE)]
        return list(in_parallel(some, list(zip(parts, rng.spawn(len(parts)), strict=True))))

    def _emphasis(self, near: PairBatch) -> Floats:
        """Per candidate, its share of its list's negatives. Those that stage 1 ranks first matter most."""
        order = np.lexsort((-self._rankers.scorer.relations.pivot_theta(near), near.pivots))
        places = np.empty(len(near))
        places[order] = np.arange(len(near)) - near.pivots.searchsorted(near.pivots)
        weights = 1 / (places + 4) + 0.02
        return weights / np.bincount(runs := np.unique(near.pivots, return_inverse=True)[1], weights)[runs]


def _are_outside(batch: PairBatch, *tables: Csr) -> Mask:
    return np.all([entries(table, batch.pivots, batch.others) == 0 for table in tables], axis=0)


def _described(
    drawn: list[_Drawn], rankers: RelationRankers, incoming: bool, exposure: float, tick: Tick
) -> list[Examples]:
    """By pivot across the relations, so that its walks are counted once."""
    features = rankers.scorer.features
    assert features is not None
    if not drawn:
        return []
    pivots, others, relations = (
        np.concatenate([getattr(each.batch, name) for each in drawn])
        for name in ("pivots", "others", "relations")
    )
    order = np.lexsort((relations, pivots))
    batch = PairBatch(pivots, others, incoming, relations)[order]
    labels = np.concatenate([each.labels for each in drawn])[order]
    offsets = np.log(exposure / np.concatenate([each.rates for each in drawn])[order]).astype(np.float32)

    def some(part: slice) -> Floats:
        return features.matrix(batch[part])

    parts, held = slices(len(batch), _PAIRS_AT_ONCE), rankers.scorer.relations.graph.nodes.held
    about = [held.indptr, batch.pivots, batch.others, offsets, incoming]
    found = in_blocks("features of relations", about, some, parts, size_of(held), tick)
    return [
        Examples.of_pairs(matrix.T, labels[part], offsets[part], *batch[part].ends)
        for part, matrix in zip(parts, found, strict=True)
    ]
