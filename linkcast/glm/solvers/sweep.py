"""Gradients of one side's rows, from all of their links and a weighted sample of their non-links."""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.solvers.effects import regression_derivatives
from linkcast.glm.solvers.pointwise import add_link_derivatives, tile_derivatives
from linkcast.glm.solvers.problem import Problem
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Floats, Ints, as_nodes, canonical
from linkcast.numerics.jit import Rows, kernel, rows_of, scratch
from linkcast.numerics.paging import blank, paged
from linkcast.numerics.threads import slices

# The rows of a batch share their sampled columns, which turns the non-links into two matrix products.
_MOST_BATCH_ROWS = 1024
_LARGEST_TILE = 2**17
_COLUMNS_PER_ROOT_DEGREE = 48
_FEWEST_COLUMNS, _MOST_COLUMNS = 64, 2048
_NO_POSITIONS, _NO_RESPONSES = np.empty(0, np.int32), np.empty(0, np.float32)


class ColumnSampler:
    """Systematic samples without repeats, in which a node's chance grows with its degree."""

    def __init__(self, nodes: range, degrees: Ints | Floats, size: int) -> None:
        shares = (degrees[nodes.start : nodes.stop] + 1.0) ** 0.75
        chances = np.ones(len(nodes)) if size >= len(nodes) else np.minimum(size * shares / shares.sum(), 1)
        self._first = nodes.start
        self._ends, self._weights = paged((np.cumsum(chances), (1 / chances).astype(np.float32)))

    def draw(self, offset: float) -> tuple[Ints, Floats]:
        """The sample for an `offset` in [0, 1), and the inverse of each node's chance."""
        places = np.searchsorted(self._ends, np.arange(offset, self._ends[-1]), "right")
        places = np.minimum(places, len(self._ends) - 1)
        return (places + self._first).astype(np.int32), self._weights[places]


@dataclass(frozen=True)
class Batch:
    nodes: Ints
    links: Rows
    """A row per node of the batch."""
    sampler: ColumnSampler | None
    link_covariates: Floats


@dataclass(frozen=True)
class Block:
    """The rows that one step moves."""

    nodes: Ints
    batches: list[tuple[slice, Batch]]
    """Each with its place among the nodes."""


@dataclass(frozen=True)
class Tables:
    """The current parameters as one side sees them."""

    own: Floats
    others: Floats
    signs: Floats
    own_effects: Floats
    other_effects: Floats
    regression: Floats


@dataclass(frozen=True)
class BatchGradient:
    loss: float
    factors: Floats
    sums: Floats
    """Per row: residuals, curvature, and curvature x ‖other‖², the trace of the row's Hessian."""
    regression: tuple[Floats, Floats]
    link_derivatives: Floats
    """Each link's residual and curvature."""


def _sizes(problem: Problem, second: bool) -> Floats:
    """Each node's degree. Large counts add to it, since a mean that no sample sees can grow unchecked."""
    matrix = problem.response_matrices[second]
    degrees = np.diff(matrix.indptr)
    return np.maximum(degrees, matrix.sum(axis=1) / problem.typical_count) if problem.is_stiff else degrees


class Side:
    """The sources' rows, or with `second` the targets', in batches of similar degree."""

    def __init__(self, problem: Problem, second: bool) -> None:
        self.problem, self.second = problem, second
        self._links = problem.response_matrices[second]
        self._unobserved = problem.unobserved_matrices[second]
        self._batches = problem.indexes.get(f"batches of targets: {second}", self._cut_up)

    def batch_numbers(self, block: int, blocks: int) -> range:
        """Taking them in turn gives each block as many rows of each degree."""
        return range(block, len(self._batches), blocks)

    def nodes(self, block: int, blocks: int) -> Ints:
        own = (self._batches[number][0] for number in self.batch_numbers(block, blocks))
        return np.concatenate([np.empty(0, np.int32), *own])

    def block(self, block: int, blocks: int) -> Block:
        """Its links are gathered when a step first needs them."""
        name = f"block {block} of {blocks}, of targets: {self.second}"
        return self.problem.indexes.get(name, lambda: self._gathered(block, blocks))

    def gradient(self, batch: Batch, tables: Tables, offset: float) -> BatchGradient:
        family = self.problem.family
        own = tables.own[batch.nodes] * tables.signs
        own_offsets = (tables.own_effects[batch.nodes] + tables.regression[0]).astype(np.float32)
        beta = tables.regression[1:].astype(np.float32)
        if batch.sampler is None:
            loss, factors, sums = 0.0, np.zeros_like(own), np.zeros((len(own), 3))
            regression = np.zeros(len(beta) + 1), np.zeros((len(beta) + 1, len(beta) + 1))
        else:
            loss, factors, sums, regression = self._non_links(
                batch, *batch.sampler.draw(offset), tables, own, own_offsets, beta
            )
        derivatives = np.empty((2, batch.link_covariates.shape[1]), np.float32)
        loss += add_link_derivatives(
            family.link,
            family.trials,
            batch.links,
            own,
            own_offsets,
            tables.others,
            tables.other_effects,
            np.dot(beta, batch.link_covariates),
            factors,
            sums,
            derivatives,
        )
        if len(beta):
            gradient, hessian = regression_derivatives(batch.link_covariates, *derivatives)
            regression = regression[0] + gradient, regression[1] + hessian
        else:
            totals = sums.sum(axis=0)
            regression = totals[:1], totals[None, 1:2]
        return BatchGradient(loss, factors, sums, regression, derivatives)

    def _non_links(
        self,
        batch: Batch,
        columns: Ints,
        weights: Floats,
        tables: Tables,
        own: Floats,
        own_offsets: Floats,
        beta: Floats,
    ) -> tuple:
        family, design, nodes = self.problem.family, self.problem.design, batch.nodes
        others = tables.others[columns]
        eta = own @ others.T
        with scratch(len(tables.others)) as places:
            skipped_at = _prepare_tile(
                eta,
                own_offsets,
                tables.other_effects,
                nodes,
                columns,
                batch.links,
                rows_of(self._unobserved),
                places,
            )
        skipped_at = np.concatenate([skipped_at, self.problem.layout.ruled_out(nodes, columns, self.second)])
        if len(beta):
            ends = (columns, nodes) if self.second else (nodes, columns)
            tile = design.sampled_tile(*ends, self.problem.layout.size)
            tile = tile.transpose(0, 2, 1) if self.second else tile
            covariates = tile.reshape(len(beta), eta.size)
            eta += np.dot(beta, covariates).reshape(eta.shape)
        curvature = np.empty_like(eta)
        loss = tile_derivatives(
            family.link, family.trials, eta, curvature, weights, _NO_POSITIONS, _NO_RESPONSES, skipped_at
        )
        ones, lengths = np.ones(len(columns), np.float32), np.einsum("jk,jk->j", others, others)
        sums = np.column_stack([eta @ ones, curvature @ ones, curvature @ lengths]).astype(float)
        regression = regression_derivatives(covariates, eta.ravel(), curvature.ravel()) if len(beta) else None
        return loss, eta @ others, sums, regression

    def _cut_up(self) -> list[tuple[Ints, ColumnSampler | None]]:
        problem, second, batches = self.problem, self.second, []
        degrees, other_degrees = (_sizes(problem, k) for k in (second, not second))
        nodes, others = numbers(problem.layout.side(second)), problem.layout.side(not second)
        wanted = np.clip(_COLUMNS_PER_ROOT_DEGREE * np.sqrt(degrees[nodes]), _FEWEST_COLUMNS, _MOST_COLUMNS)
        sizes = 2 ** np.round(np.log2(wanted)).astype(int)
        for size in np.unique(sizes)[::-1]:
            sampler = None if problem.listed_only else ColumnSampler(others, other_degrees, size)
            alike = paged(nodes[sizes == size])
            height = min(_MOST_BATCH_ROWS, _LARGEST_TILE // size, max(64, len(nodes) // 16))
            batches += [(alike[part], sampler) for part in slices(len(alike), height)]
        return batches

    def _gathered(self, block: int, blocks: int) -> Block:
        nodes, batches, done = self.nodes(block, blocks), [], 0
        starts, others, responses = rows_of(paged(canonical(self._links[nodes])))
        covariates = blank(len(self.problem.design) * len(others), np.float32)
        for number in self.batch_numbers(block, blocks):
            own, sampler = self._batches[number]
            rows = slice(done, done := done + len(own))
            first, stop = starts[rows.start].item(), starts[rows.stop].item()
            links = starts[rows.start : rows.stop + 1] - first, others[first:stop], responses[first:stop]
            ends = np.repeat(own, np.diff(links[0])), as_nodes(links[1])
            values = self.problem.design.pairs(*(ends[::-1] if self.second else ends))
            kept = covariates[len(values) * first : len(values) * stop].reshape(values.shape)
            kept[:] = values
            batches.append((rows, Batch(own, links, sampler, kept)))
        return Block(paged(nodes), batches)


@kernel
def _prepare_tile(
    eta: Floats,
    own_offsets: Floats,
    other_effects: Floats,
    nodes: Ints,
    columns: Ints,
    links: Rows,
    unobserved: Rows,
    places: Floats,
) -> Ints:
    """Add the effects to the tile, and return the flat positions of what is not an observed non-link."""
    width = len(columns)
    column_effects = other_effects[columns].astype(np.float32)
    for place in range(width):
        places[columns[place]] = place + 1
    skipped, count = np.empty(eta.size + len(nodes), np.int32), 0
    for row in range(len(nodes)):
        node, values, offset = nodes[row], eta[row], own_offsets[row]
        for place in range(width):
            values[place] += offset + column_effects[place]
        if places[node]:
            skipped[count] = row * width + int(places[node]) - 1
            count += 1
        # The two matrices' positions may differ in width, so one loop cannot take both.
        for other in links[1][links[0][row] : links[0][row + 1]]:
            if places[other]:
                skipped[count] = row * width + int(places[other]) - 1
                count += 1
        for unknown in unobserved[1][unobserved[0][node] : unobserved[0][node + 1]]:
            if places[unknown]:
                skipped[count] = row * width + int(places[unknown]) - 1
                count += 1
    for column in columns:
        places[column] = 0
    return skipped[:count]
