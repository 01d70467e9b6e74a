"""One pass over every pair, a float32 tile at a time, so that no n x n array ever exists."""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.solvers.effects import Derivatives, Effects, regression_derivatives
from linkcast.glm.solvers.pointwise import tile_derivatives
from linkcast.network.pair_space import numbers, span
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.threads import in_parallel

# A tile and its curvature stay in a core's own cache.
TILE_SIDE = 320


@dataclass(frozen=True)
class Tile:
    rows: range
    columns: range
    listed_at: Ints
    responses: Floats
    skipped_at: Ints


@dataclass(frozen=True)
class Gradient:
    """The loss at one point, with G = ∂loss/∂Θ known through G·V and Gᵀ·U for thin bases U and V."""

    loss: float
    times_v: Floats
    times_u: Floats
    effects: Derivatives


class TiledLoss:
    """Θ = left rightᵀ, with a row of `left` per source and a row of `right` per target."""

    def __init__(self, effects: Effects) -> None:
        self._effects = effects
        self._problem = problem = effects.problem
        layout = problem.layout
        self.tiles = [
            self._tile(rows, columns)
            for rows in _even_parts(layout.sources)
            for columns in _even_parts(layout.targets)
            if not layout.symmetric or rows.start <= columns.start
        ]
        self._least_loss = problem.least_loss

    def value(self, left: Floats, right: Floats, vector: Floats) -> float:
        """Half the deviance."""
        factors = self._with_effects(left, right, vector)
        parts = in_parallel(lambda tile: self._evaluate(tile, *factors, vector)[0], self.tiles)
        return sum(parts) - self._least_loss

    def gradient(self, left: Floats, right: Floats, vector: Floats, u: Floats, v: Floats) -> Gradient:
        layout, split = self._problem.layout, self._effects.split
        factors = self._with_effects(left, right, vector)
        # A last column of ones gives the residuals' sums for the node effects.
        u, v = (np.column_stack([basis, np.ones(len(basis))]).astype(np.float32) for basis in (u, v))

        def work(tile: Tile) -> tuple:
            loss, residuals, curvature, covariates = self._evaluate(tile, *factors, vector)
            rows, columns = self._local(tile)
            by_row = residuals @ v[columns], curvature @ np.ones(len(tile.columns), np.float32)
            by_column = None
            if self._share(tile) == 1:
                by_column = residuals.T @ u[rows], np.ones(len(tile.rows), np.float32) @ curvature
            if split == 1:
                regression = by_row[0][:, -1].sum(dtype=float), by_row[1].sum(dtype=float)
                return loss, by_row, by_column, regression
            return (
                loss,
                by_row,
                by_column,
                regression_derivatives(covariates, residuals.ravel(), curvature.ravel()),
            )

        loss, gradient, hessian = -self._least_loss, np.zeros(split), np.zeros((split, split))
        times_v = np.zeros((len(u), v.shape[1]))
        times_u = times_v if layout.symmetric else np.zeros((len(v), u.shape[1]))
        node_gradient, node_curvature = np.zeros((2, self._effects.node_count))
        row_curvature, column_curvature = self._effects.ends(node_curvature)
        for tile, (part, by_row, by_column, regression) in zip(
            self.tiles, in_parallel(work, self.tiles), strict=True
        ):
            rows, columns = self._local(tile)
            loss += part
            gradient += self._share(tile) * regression[0]
            hessian += self._share(tile) * regression[1]
            times_v[rows] += by_row[0]
            row_curvature[span(tile.rows)] += by_row[1]
            if by_column is not None:
                times_u[columns] += by_column[0]
                column_curvature[span(tile.columns)] += by_column[1]
        row_gradient, column_gradient = self._effects.ends(node_gradient)
        row_gradient[span(layout.sources)] = times_v[:, -1]
        column_gradient[span(layout.targets)] = times_u[:, -1]
        derivatives = Derivatives(gradient, hessian, node_gradient, node_curvature)
        return Gradient(loss, times_v[:, :-1], times_u[:, :-1], derivatives)

    def _evaluate(
        self, tile: Tile, left: Floats, right: Floats, vector: Floats
    ) -> tuple[float, Floats, Floats, Floats]:
        family, design = self._problem.family, self._problem.design
        rows, columns = self._local(tile)
        eta = left[rows] @ right[columns].T
        covariates = design.grid_tile(numbers(tile.rows), numbers(tile.columns)).reshape(
            len(design), eta.size
        )
        if len(design):
            eta += np.dot(vector[1 : 1 + len(design)].astype(np.float32), covariates).reshape(eta.shape)
        curvature, weights = np.empty_like(eta), np.ones(len(tile.columns), np.float32)
        loss = tile_derivatives(
            family.link,
            family.trials,
            eta,
            curvature,
            weights,
            tile.listed_at,
            tile.responses,
            tile.skipped_at,
        )
        return self._share(tile) * loss, eta, curvature, covariates

    def _with_effects(self, left: Floats, right: Floats, vector: Floats) -> tuple[Floats, Floats]:
        """Two more columns bring the intercept and node effects into the one matrix product."""
        layout = self._problem.layout
        sender, receiver = self._effects.ends(vector[self._effects.split :])
        left_parts = [left, (vector[0] + sender[span(layout.sources)])[:, None], np.ones((len(left), 1))]
        right_parts = [right, np.ones((len(right), 1)), receiver[span(layout.targets), None]]
        return np.hstack(left_parts, dtype=np.float32), np.hstack(right_parts, dtype=np.float32)

    def _share(self, tile: Tile) -> float:
        """A tile on the diagonal of a symmetric matrix holds each pair twice."""
        return 0.5 if self._problem.layout.symmetric and tile.rows == tile.columns else 1.0

    def _local(self, tile: Tile) -> tuple[slice, slice]:
        offset = self._problem.layout.targets.start
        return span(tile.rows), slice(tile.columns.start - offset, tile.columns.stop - offset)

    def _tile(self, rows: range, columns: range) -> Tile:
        listed, skipped = (
            matrices[0][span(rows), span(columns)].tocoo()
            for matrices in (self._problem.response_matrices, self._problem.unobserved_matrices)
        )
        width = len(columns)
        diagonal = np.arange(width if rows == columns else 0) * (width + 1)
        ruled_out = self._problem.layout.ruled_out(numbers(rows), numbers(columns))
        skipped_at = np.concatenate([skipped.row * width + skipped.col, diagonal, ruled_out]).astype(np.int32)
        return Tile(
            rows, columns, (listed.row * width + listed.col).astype(np.int32), listed.data, skipped_at
        )


def _even_parts(nodes: range) -> list[range]:
    count = -(-len(nodes) // TILE_SIDE)
    return [nodes[len(nodes) * k // count : len(nodes) * (k + 1) // count] for k in range(count)]
