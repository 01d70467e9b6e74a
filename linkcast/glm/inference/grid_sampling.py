"""Grids that stand for all pairs of a large network: every link, and a weighted sample of the non-links.

The sample has two phases. A pool is drawn by the nodes' degrees, which costs little. Of that, a pair is kept
by how likely the model finds it, which spares the fit most pairs that tell nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linkcast.glm.covariates.terms import ListedTerm
from linkcast.glm.families import IDENTITY
from linkcast.glm.inference.grid import Grid, ListedGrid, regressors_and_offsets
from linkcast.glm.solvers.problem import Problem
from linkcast.network import Pairs
from linkcast.network.pair_space import joined, numbers, span
from linkcast.numerics.arrays import Floats, Ints, Mask, as_nodes, pair_keys
from linkcast.numerics.products import entries
from linkcast.numerics.threads import in_parallel, slices

_POOL_PER_KEPT = 3
# A non-link that the model finds all but impossible may still prove it wrong, and must not weigh too much.
_LEAST_MERIT = 0.1
_POOL_AT_ONCE, _MOST_LISTED_PER_LINK = 2**16, 32


class _Part(NamedTuple):
    """The last two axes are a pair's orders, and the pairs."""

    ends: Ints
    counts: Floats
    responses: Floats
    terms: Floats

    def at(self, which: Mask) -> "_Part":
        return _Part(*(column.compress(which, axis=-1) for column in self))


class GridSampler:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, layout = problem, rng, problem.layout
        links = problem.responses
        self._links = self._once(links)
        self._of_links = self._part(self._links.sources, self._links.targets, np.ones(len(self._links)))
        self._density = len(links) / max(problem.observed_count, 1)
        self._typical = float(np.median(np.abs(links.values)))
        # The pool would hardly ever meet the few pairs of a sparse column.
        terms = enumerate(problem.design.terms)
        self._sparse = {
            place: term
            for place, term in terms
            if isinstance(term, ListedTerm) and term.left.nnz <= _MOST_LISTED_PER_LINK * len(links)
        }
        columns = (term.left.tocoo() for term in self._sparse.values())
        rare = [Pairs(column.row, column.col, column.data) for column in columns]
        listed = self._once(joined(self._links, *rare))
        is_link = entries(layout.matrices(self._links, 1.0)[0], listed.sources, listed.targets) > 0
        self._rare = self._part(
            listed.sources[~is_link], listed.targets[~is_link], np.ones(len(listed))[~is_link]
        )
        self._listed = layout.matrices(listed, 1.0)[0]
        degrees = np.bincount(np.r_[listed.sources[is_link], listed.targets[is_link]], minlength=layout.size)
        self._shares = np.zeros(layout.size)
        for side in map(span, (layout.sources, layout.targets)):
            self._shares[side] = (own := degrees[side] + degrees[side].mean() / 4) / own.sum()

    def draw(self, eta: Callable[[Grid], Floats], per_link: float) -> ListedGrid:
        """With about so many non-links `per_link`, of those that a model with this `eta` finds likeliest."""
        if self._problem.listed_only:
            return self._grid([self._of_links])
        layout, size = self._problem.layout, int(_POOL_PER_KEPT * per_link * len(self._links))
        if takes_all := size >= layout.pair_count // (1 + layout.directed):
            every = layout.other_pairs(Pairs.none(), layout.pair_count, self._rng)
            sources, targets = (
                ends[every.sources < every.targets] for ends in (every.sources, every.targets)
            )
        else:
            sources, targets = (
                self._stubs(layout.sources, size),
                self._rng.permutation(self._stubs(layout.targets, size)),
            )
        parts = slices(len(sources), _POOL_AT_ONCE)

        def kept(part: _Part, rng: np.random.Generator) -> _Part:
            family = self._problem.family
            merits = np.full_like(part.counts, self._density)
            if family.link != IDENTITY:
                means = family.mean(eta(self._grid([part]))).reshape(part.counts.shape)
                merits = _LEAST_MERIT * merits + means / self._typical
            rates = (merits * part.counts).sum(axis=0) * (per_link / layout.listings)
            is_kept = rng.random(len(rates), np.float32) < rates
            part = part.at(is_kept)
            return part._replace(counts=part.counts / np.minimum(rates[is_kept], 1))

        def drawn(piece: tuple[slice, np.random.Generator]) -> _Part:
            ends = sources[piece[0]], targets[piece[0]]
            rates = size * (2 - layout.bipartite) * self._shares[ends[0]] * self._shares[ends[1]]
            part = kept(self._part(*ends, np.ones(len(rates)) if takes_all else 1 / rates, False), piece[1])
            part = part.at(entries(self._listed, *np.sort(part.ends[:, 0], axis=0)) == 0)
            return part._replace(counts=part.counts * self._are_observed(part.ends))

        pieces = [*zip(parts, self._rng.spawn(len(parts)), strict=True)]
        return self._grid([self._of_links, kept(self._rare, self._rng), *in_parallel(drawn, pieces)])

    def _stubs(self, side: range, count: int) -> Ints:
        """Each node as often as its share says, to within one, so that none goes without pairs by chance."""
        ends = np.minimum(np.cumsum(self._shares[span(side)]) * count + self._rng.random(), count).astype(int)
        ends[-1] = count
        return np.repeat(numbers(side), np.diff(ends, prepend=0))

    def _once(self, pairs: Pairs) -> Pairs:
        """Each pair in one of its orders."""
        firsts = np.unique(pair_keys(pairs.sources, pairs.targets, symmetric=True), return_index=True)[1]
        ends = np.sort([pairs.sources[firsts], pairs.targets[firsts]], axis=0)
        return Pairs(ends[0], ends[1], np.ones(len(firsts)))

    def _part(self, sources: Ints, targets: Ints, counts: Floats, is_listed: bool = True) -> _Part:
        """Pairs that are not listed count as observed non-links, until the few that are kept are checked."""
        problem, layout = self._problem, self._problem.layout
        ends = np.array(
            [[sources], [targets]] if layout.bipartite else [[sources, targets], [targets, sources]]
        )
        terms = np.empty((len(problem.design), *ends.shape[1:]), np.float32)
        design, orders = problem.design, ends[:, :1] if layout.symmetric else ends
        for place in range(len(design)):
            if is_listed or place not in self._sparse:
                terms[place] = design.term_values(place, *orders.reshape(2, -1)).reshape(orders.shape[1:])
            else:
                terms[place] = (self._sparse[place].base - design.centres[place]) / design.scales[place]
        counts, responses = (
            np.tile(counts.astype(np.float32), (ends.shape[1], 1)),
            np.zeros(ends.shape[1:], np.float32),
        )
        if is_listed:
            responses.flat[:] = entries(problem.response_matrices[0], *ends.reshape(2, -1))
            counts *= self._are_observed(ends)
        return _Part(ends, counts, responses, terms)

    def _are_observed(self, ends: Ints) -> Mask:
        problem, flat = self._problem, ends.reshape(2, -1)
        if problem.listed_only:
            found = entries(problem.layout.matrices(problem.responses, 1.0)[0], *flat) > 0
        else:
            found = (entries(problem.unobserved_matrices[0], *flat) == 0) & (flat[0] != flat[1])
        return (found & problem.layout.fits(*flat)).reshape(ends.shape[1:])

    def _grid(self, parts: list[_Part]) -> ListedGrid:
        layout = self._problem.layout
        ends, counts, responses, terms = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        regressors, offsets = regressors_and_offsets(self._problem, terms.reshape(len(terms), counts.size))
        rows, columns = as_nodes(ends[0].ravel()), as_nodes(ends[1].ravel() - layout.targets.start)
        return ListedGrid(layout, responses.ravel(), counts.ravel(), regressors, offsets, rows, columns)
