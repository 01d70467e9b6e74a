"""A first guess at Θ's factors, from the leading singular vectors of the degree-normalised network."""

import numpy as np

from linkcast.glm.solvers.problem import Problem
from linkcast.glm.solvers.projection import orthonormal, small_svd, times_small
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical
from linkcast.numerics.products import dense_dots, times_dense

_POWER_STEPS = 2
_TYPICAL_THETA, _LONGEST_COUNT_ROW = 1.0, 1.5


def spectral_factors(problem: Problem, rank: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """(left, right, signs), laid out as in `Glm`, with Θ of the order of 1 on links."""
    layout = problem.layout
    matrix = problem.response_matrices[0][span(layout.sources), span(layout.targets)]
    values = matrix.data - matrix.data.mean() if problem.listed_only and matrix.nnz else matrix.data
    # Weights enter by their square roots. Otherwise each of a few heavy links would claim a singular vector.
    sizes, rows = np.sqrt(np.abs(values)), np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    sizes *= _damping(rows, sizes, matrix.shape[0]) * _damping(matrix.indices, sizes, matrix.shape[1])
    forward = canonical(Csr((np.sign(values) * sizes, matrix.indices, matrix.indptr), matrix.shape))
    backward = forward if layout.symmetric else canonical(forward.T)
    v = rng.standard_normal((matrix.shape[1], rank), np.float32)
    for _ in range(_POWER_STEPS):
        v = orthonormal(times_dense(backward, times_dense(forward, v)))[0]
    image = times_dense(forward, v)
    u, core = (v, v.T @ image) if layout.symmetric else orthonormal(image)
    top = small_svd(core.astype(float), layout.symmetric)
    signs = np.where(top.values < 0, -1, 1).astype(np.float32)
    left = times_small(u, top.u)
    right = left if layout.symmetric else times_small(v, top.v)
    left, right = layout.tables(left, right)
    some = problem.responses[:: len(problem.responses) // 10_000 + 1]
    typical = np.abs(dense_dots(left, right, signs, some.sources, some.targets)).sum() / max(len(some), 1)
    scale = np.float32(np.sqrt(_TYPICAL_THETA * problem.unit / max(typical, 1e-9)))
    left *= scale
    if layout.directed:
        right *= scale
    if problem.family.counts:
        # The hubs' rows are far longer than the typical ones, and their means would be astronomical.
        for table in (left, right):
            table /= np.maximum(np.linalg.norm(table, axis=1, keepdims=True) / _LONGEST_COUNT_ROW, 1)
    return left, right, signs


def _damping(ends: Ints, sizes: Floats, nodes: int) -> Floats:
    """Per entry, its end's degree^-1/2, regularised by the mean degree (Qin and Rohe 2013).

    Without that, the leading singular vectors would each describe one small component of the network.
    """
    degrees = np.bincount(ends, sizes, nodes)
    return ((degrees + degrees.mean() + 1e-30) ** -0.5).astype(np.float32)[ends]
