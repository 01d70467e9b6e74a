"""Projection onto {Θ: rank Θ ≤ s, ‖Θ‖_* ≤ R}: a truncated SVD, then soft-thresholded singular values.

This is the paper's operator P_(R,s) = Σ_{i≤s} (σ_i - c)₊ u_i v_iᵀ for its estimator (8), and without the
bound on the rank the P_c of its update (7).
"""

from dataclasses import dataclass

import numpy as np

from linkcast.numerics.arrays import Floats
from linkcast.numerics.paging import blank
from linkcast.numerics.threads import in_parallel, slices

_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Svd:
    """u diag(values) vᵀ, largest magnitude first. A symmetric one has v = u and signed values.

    There may be more columns than values: spare directions, from which the rank can grow.
    """

    u: Floats
    values: Floats
    v: Floats

    def factors(self, weight: float = 1.0) -> tuple[Floats, Floats]:
        rank = len(self.values)
        return self.u[:, :rank] * (weight * self.values), self.v[:, :rank]


def threshold_for(magnitudes: Floats, radius: float) -> float:
    """The least c ≥ 0 with Σ (magnitudes - c)₊ ≤ radius, for falling magnitudes (Duchi et al. 2008)."""
    levels = (np.cumsum(magnitudes) - radius) / np.arange(1, len(magnitudes) + 1)
    return float(levels.max(initial=0.0))


def shrink(values: Floats, threshold: float) -> Floats:
    """The values that outlast soft-thresholding."""
    shrunk = np.sign(values) * (np.abs(values) - threshold)
    return shrunk[np.abs(values) > threshold]


def orthonormal(matrix: Floats, floor: float = 0.0, overwrite: bool = False) -> tuple[Floats, Floats]:
    """(q, r) with matrix = q r, less directions no longer than `floor` or lost in rounding.

    Through the Gram matrix, which is several times faster than Householder QR on thin matrices.
    """

    def gram(part: slice) -> Floats:
        rows = matrix[part].astype(float, copy=False)
        return rows.T @ rows

    squares, directions = np.linalg.eigh(sum(in_parallel(gram, slices(max(len(matrix), 1), _ROWS_AT_ONCE))))
    keep = squares > max(floor**2, 1e-10 * squares.max(initial=0.0))
    lengths, directions = np.sqrt(squares[keep]), directions[:, keep]
    return times_small(matrix, directions / lengths, overwrite), (directions * lengths).T


def times_small(tall: Floats, small: Floats, overwrite: bool = False) -> Floats:
    """tall @ small in the precision of `tall`, on all cores. It may `overwrite` `tall`."""
    shape, small = (len(tall), small.shape[1]), small.astype(tall.dtype)
    product = tall if overwrite and shape == tall.shape else blank(shape, tall.dtype)
    list(
        in_parallel(
            lambda part: np.matmul(tall[part], small, product[part]), slices(len(tall), _ROWS_AT_ONCE)
        )
    )
    return product


def small_svd(core: Floats, symmetric: bool) -> Svd:
    if symmetric:
        values, vectors = np.linalg.eigh((core + core.T) / 2)
        order = np.argsort(-np.abs(values), kind="stable")
        return Svd(vectors[:, order], values[order], vectors[:, order])
    left, values, right = np.linalg.svd(core, full_matrices=False)
    return Svd(left, values, right.T)


def subspace_step(u: Floats, v: Floats, times_v: Floats, times_u: Floats, symmetric: bool, keep: int) -> Svd:
    """The singular values and top `keep` vectors of Z, improved from bases u and v by Z·v and Zᵀ·u.

    This is the exact SVD of uuᵀZ + Zvvᵀ - uuᵀZvvᵀ, the part of Z that the two products reveal. It updates
    both sides from one pass over Z, and Z's own singular vectors are its fixed points.
    """
    inner = u.T @ times_v
    floor = 1e-7 * float(np.linalg.norm(times_v))
    new_u, u_weights = orthonormal(times_v - u @ inner, floor)
    new_v, v_weights = (new_u, u_weights) if symmetric else orthonormal(times_u - v @ inner.T, floor)
    core = np.block([[inner, v_weights.T], [u_weights, np.zeros((len(u_weights), len(v_weights)))]])
    small = small_svd(core, symmetric)

    def rotated(old: Floats, new: Floats, rotation: Floats) -> Floats:
        return old @ rotation[: old.shape[1], :keep] + new @ rotation[old.shape[1] :, :keep]

    left = rotated(u, new_u, small.u)
    return Svd(left, small.values, left if symmetric else rotated(v, new_v, small.v))
