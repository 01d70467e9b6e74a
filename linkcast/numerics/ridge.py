"""Ridge regressions of many dense columns on the same sparse rows, by conjugate gradients on all at once.

With many tokens, the steps between the products take longer than the products, unless each is one pass.
"""

import numpy as np

from linkcast.numerics.arrays import Csr, Floats, canonical
from linkcast.numerics.jit import kernel
from linkcast.numerics.products import times_dense

_TINY = np.float32(1e-20)


def ridge(rows: Csr, targets: Floats, penalty: np.float32, iterations: int) -> tuple[Floats, Floats]:
    """Weights and intercepts, in float32."""
    transposed, centre = canonical(rows.T), rows.mean(axis=0).astype(np.float32)
    means, scales = targets.mean(axis=0), 1 / (rows.power(2).sum(axis=0) + penalty)
    residual = times_dense(transposed, targets - means)
    weights, direction = np.zeros_like(residual), scales[:, None] * residual
    size, count = (residual * direction).sum(axis=0), np.float32(rows.shape[0])
    for _ in range(iterations):
        image = times_dense(transposed, times_dense(rows, direction))
        curvature = _centre_and_penalise(image, direction, penalty, count, centre, centre @ direction)
        step, before = size / np.maximum(curvature, _TINY), size
        size = _advance(weights, residual, direction, image, step, scales)
        _turn(direction, residual, scales, size / np.maximum(before, _TINY))
    return weights, means - centre @ weights


@kernel
def _centre_and_penalise(
    image: Floats, direction: Floats, penalty: np.float32, count: np.float32, centre: Floats, along: Floats
) -> Floats:
    """Changes `image`, and returns its products with `direction`."""
    curvature = np.zeros_like(along)
    for row in range(len(image)):
        own, way, mean = image[row], direction[row], centre[row]
        for k in range(len(along)):
            own[k] = own[k] + penalty * way[k] - count * (mean * along[k])
            curvature[k] += way[k] * own[k]
    return curvature


@kernel
def _advance(
    weights: Floats, residual: Floats, direction: Floats, image: Floats, step: Floats, scales: Floats
) -> Floats:
    """Changes `weights` and `residual`, and returns the scaled sizes of what is left."""
    size = np.zeros_like(step)
    for row in range(len(weights)):
        own, left, way, pushed, scale = weights[row], residual[row], direction[row], image[row], scales[row]
        for k in range(len(step)):
            own[k] += step[k] * way[k]
            left[k] -= step[k] * pushed[k]
            size[k] += scale * (left[k] * left[k])
    return size


@kernel
def _turn(direction: Floats, residual: Floats, scales: Floats, kept: Floats) -> None:
    for row in range(len(direction)):
        way, left, scale = direction[row], residual[row], scales[row]
        for k in range(len(kept)):
            way[k] = scale * left[k] + kept[k] * way[k]
