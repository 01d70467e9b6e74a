"""Which components of the residuals are structure, by sign-flip parallel analysis (Hong, Sheng and Dobriban).

Flipping signs at random destroys low-rank structure and keeps the noise, however unequal its variances are.
The two directions of a pair flip together, which keeps their correlation too.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from linkcast.glm.inference.grid import DenseGrid, Grid
from linkcast.numerics.arrays import Floats

_FLIPS, _MARGIN = 3, 1.03


def leading_components(grid: Grid, slopes: Floats, weights: Floats, count: int) -> tuple[Floats, Floats, int]:
    """`count` more factors for the sources and for the targets, and how many of them stand above noise."""
    is_dense = isinstance(grid, DenseGrid)
    residuals, scales = (_by_pair if is_dense else _by_node)(grid, slopes, weights)
    # The signs are the same in every fit, so that the seed has no say in the coefficients.
    rng, noise = np.random.default_rng(0), 0.0
    for _ in range(_FLIPS if is_dense else 1):
        signs = rng.choice([-1.0, 1.0], residuals.shape)
        flipped = residuals * (signs if grid.layout.bipartite else signs * grid.turned(signs))
        noise = max(noise, _leading(grid.matrix(flipped), 1)[1].sum())
    left, values, right = _leading(grid.matrix(residuals), count)
    sizes = np.sqrt(values / 2)
    return left * sizes * scales[0], right * sizes * scales[1], int(np.sum(values > _MARGIN * noise))


def _by_pair(grid: Grid, slopes: Floats, weights: Floats) -> tuple[Floats, list[Floats]]:
    """Standardised residuals, and for each side what turns their singular vectors into units of η."""
    typical = weights.sum() / max(np.count_nonzero(weights), 1) + 1e-300
    # A few huge residuals would set the level of the noise, and hide all structure.
    largest = np.sqrt(max(slopes.shape)) / 2
    return np.clip(slopes / np.sqrt(weights + typical / 2), -largest, largest), [typical**-0.25] * 2


def _by_node(grid: Grid, slopes: Floats, weights: Floats) -> tuple[Floats, list[Floats]]:
    """The same for a sparse network, where hubs would otherwise lead (Qin and Rohe 2013)."""
    layout, total = grid.layout, float(weights.sum()) + 1e-300
    degrees = [
        grid.sums(weights, np.ones((len(layout.side(not second)), 1)), second) for second in (False, True)
    ]
    roots = [(own + total / len(own)) ** -0.5 for own in degrees]
    largest = np.quantile(np.abs(slopes), 0.99)
    return np.clip(slopes, -largest, largest) * grid.dots(*roots), [root * np.sqrt(total) for root in roots]


def _leading(matrix: Floats | LinearOperator, count: int) -> tuple[Floats, Floats, Floats]:
    """The largest singular values but those that are 0, between their left and right vectors."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    wide = matrix.T if is_tall else matrix
    size = wide.shape[0]
    if isinstance(wide, np.ndarray):
        squares, vectors = eigh(wide @ wide.T, subset_by_index=(size - count, size - 1))
    else:
        squares, vectors = eigsh(
            wide @ wide.T, count, tol=1e-2, v0=np.random.default_rng(0).normal(size=size)
        )
    kept = squares > 1e-12
    values, short = np.sqrt(squares[kept]), vectors[:, kept]
    long = wide.T @ short / values
    return (long, values, short) if is_tall else (short, values, long)


def leading_share(matrix: Floats) -> float:
    """The share of the variance in the first component, once the means of the rows and columns are gone."""
    centred = matrix - matrix.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    return float(np.sum(_leading(centred, 1)[1] ** 2) / (np.sum(centred**2) + 1e-300))
