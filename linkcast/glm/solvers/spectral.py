"""A first guess at Θ's factors, from the leading singular vectors of the degree-normalised network."""

from collections.abc import Iterator

import numpy as np

from linkcast.glm.solvers.problem import Problem
from linkcast.glm.solvers.projection import orthonormal, small_svd, times_small
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import Rows
from linkcast.numerics.paging import blank, filled, parts, row_parts
from linkcast.numerics.products import dense_dots, rows_times_dense

_POWER_STEPS = 2
_TYPICAL_THETA, _LONGEST_COUNT_ROW = 1.0, 1.5


def spectral_factors(problem: Problem, rank: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """(left, right, signs), laid out as in `Glm`, with Θ of the order of 1 on links."""
    layout = problem.layout
    forward, backward = _normalised(problem)
    v = rng.standard_normal(dtype=np.float32, out=blank((len(layout.targets), rank), np.float32))
    for _ in range(_POWER_STEPS):
        v = orthonormal(rows_times_dense(backward, rows_times_dense(forward, v)), overwrite=True)[0]
    image = rows_times_dense(forward, v)
    u, core = (v, v.T @ image) if layout.symmetric else orthonormal(image, overwrite=True)
    top = small_svd(core.astype(float), layout.symmetric)
    signs = np.where(top.values < 0, -1, 1).astype(np.float32)
    left = times_small(u, top.u, True)
    right = left if layout.symmetric else times_small(v, top.v, True)
    left, right = layout.tables(left, right)
    some = problem.responses[:: len(problem.responses) // 10_000 + 1]
    typical = np.abs(dense_dots(left, right, signs, some.sources, some.targets)).sum() / max(len(some), 1)
    scale = np.float32(np.sqrt(_TYPICAL_THETA * problem.unit / max(typical, 1e-9)))
    left *= scale
    if layout.directed:
        right *= scale
    if problem.family.counts:
        # The hubs' rows are far longer than the typical ones, and their means would be astronomical.
        for rows in (table[part] for table in (left, right) for part in parts(layout.size)):
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True) / _LONGEST_COUNT_ROW, 1)
    return left, right, signs


def _normalised(problem: Problem) -> tuple[Rows, Rows]:
    """The responses by source and by target, each entry damped by its two ends' degrees^-1/2.

    Those are regularised by the mean degree (Qin and Rohe 2013), or the leading singular vectors would each
    describe one small component of the network.
    """
    layout, matrices = problem.layout, problem.response_matrices
    sides = [False] if layout.symmetric else [False, True]
    centre = np.float32(problem.responses.values.mean() if problem.listed_only else 0)

    def pieces(second: bool) -> Iterator[tuple[slice, slice, Ints, Floats]]:
        """Some rows, their entries, and for each of those its row among them and its size."""
        side, matrix = layout.side(second), matrices[second]
        starts = matrix.indptr[side.start : side.stop + 1]
        for rows in row_parts(starts):
            own = starts[rows.start : rows.stop + 1]
            owners, values = (
                np.repeat(np.arange(len(own) - 1), np.diff(own)),
                matrix.data[own[0] : own[-1]] - centre,
            )
            # Weights enter by their roots. Otherwise each of a few heavy links would claim a singular vector.
            yield (
                rows,
                slice(own[0] - starts[0], own[-1] - starts[0]),
                owners,
                np.sign(values) * np.sqrt(np.abs(values)),
            )

    def damping(second: bool) -> Floats:
        degrees = np.concatenate(
            [
                np.bincount(owners, np.abs(sizes), rows.stop - rows.start)
                for rows, _, owners, sizes in pieces(second)
            ]
        )
        return ((degrees + degrees.mean() + 1e-30) ** -0.5).astype(np.float32)

    def normalised(second: bool) -> Rows:
        side, matrix, first = layout.side(second), matrices[second], layout.side(not second).start
        starts = matrix.indptr[side.start : side.stop + 1]
        columns = matrix.indices[starts[0] : starts[-1]]
        columns = filled(len(columns), lambda part: columns[part] - first) if first else columns
        values = blank(len(columns), np.float32)
        for rows, own, owners, sizes in pieces(second):
            values[own] = sizes * (dampings[-second][rows][owners] * dampings[second - 1][columns[own]])
        return starts - starts[0], columns, values

    dampings = [*map(damping, sides)]
    found = [*map(normalised, sides)]
    return found[0], found[-1]
