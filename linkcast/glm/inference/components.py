"""Which components of the residuals are structure, by sign-flip parallel analysis (Hong, Sheng and Dobriban).

Flipping signs at random destroys low-rank structure and keeps the noise, however unequal its variances are.
The two directions of a pair flip together, which keeps their correlation too.
"""

import numpy as np
from scipy.linalg import eigh

from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Floats

_FLIPS, _MARGIN = 3, 1.03


def leading_components(
    slopes: Floats, weights: Floats, layout: Layout, count: int
) -> tuple[Floats, Floats, int]:
    """`count` more factors for the sources and for the targets, and how many of them stand above noise."""
    typical = float(weights.sum() / max(np.count_nonzero(weights), 1)) + 1e-300
    # A few huge residuals would set the level of the noise, and hide all structure.
    largest = np.sqrt(max(slopes.shape)) / 2
    residuals = np.clip(slopes / np.sqrt(weights + typical / 2), -largest, largest)
    is_tall = len(residuals) > residuals.shape[1]
    wide = residuals.T if is_tall else residuals
    # The signs are the same in every fit, so that the seed has no say in the coefficients.
    rng, noise = np.random.default_rng(0), 0.0
    for _ in range(_FLIPS):
        signs = rng.choice([-1.0, 1.0], wide.shape)
        noise = max(noise, _leading(wide * (signs if layout.bipartite else signs * signs.T), 1)[0][0])
    values, vectors = _leading(wide, count)
    kept = values > 1e-6
    short, long = vectors[:, kept], wide.T @ vectors[:, kept] / values[kept]
    sizes = np.sqrt(values[kept] / np.sqrt(typical) / 2)
    left, right = (long * sizes, short * sizes) if is_tall else (short * sizes, long * sizes)
    return left, right, int(np.sum(values[kept] > _MARGIN * noise))


def _leading(wide: Floats, count: int) -> tuple[Floats, Floats]:
    """The largest singular values, and their left vectors."""
    squares, vectors = eigh(wide @ wide.T, subset_by_index=(len(wide) - count, len(wide) - 1))
    return np.sqrt(np.maximum(squares, 0)), vectors


def leading_share(matrix: Floats) -> float:
    """The share of the variance in the first component, once the means of the rows and columns are gone."""
    centred = matrix - matrix.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    wide = centred.T if len(centred) > centred.shape[1] else centred
    return float(_leading(wide, 1)[0][0] ** 2 / (np.sum(centred**2) + 1e-300))
