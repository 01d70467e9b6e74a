"""Newton-CG steps for rows whose links' counts differ by orders of magnitude.

A Poisson pair's curvature is its mean. One step size for a whole row must suit its largest count, and then
barely moves the row in any other direction. So the links' part of the row's Hessian is inverted, by a few
conjugate gradients. The non-links' part is only a sample, and enters by its trace.
"""

import numpy as np

from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import Rows, vector_kernel

_CONJUGATE_STEPS = 8


@vector_kernel
def _times_hessian(
    partners: Floats, curvatures: Floats, diagonal: Floats, vector: Floats, product: Floats
) -> None:
    for k in range(len(vector)):
        product[k] = diagonal[k] * vector[k]
    for link in range(len(partners)):
        partner, change = partners[link], np.float32(0)
        for k in range(len(vector)):
            change += partner[k] * vector[k]
        change *= curvatures[link]
        for k in range(len(vector)):
            product[k] += change * partner[k]


@vector_kernel
def _solved(partners: Floats, curvatures: Floats, diagonal: Floats, gradient: Floats) -> Floats:
    """Preconditioned by the diagonal, in whose units the arithmetic stays within float32."""
    solution, remainder, product = np.zeros_like(gradient), gradient.copy(), np.empty_like(gradient)
    direction = remainder / diagonal
    first = size = np.float32(np.sum(remainder * direction))
    for _ in range(min(_CONJUGATE_STEPS, len(partners) + 1)):
        _times_hessian(partners, curvatures, diagonal, direction, product)
        bend = np.sum(direction * product)
        if not (size > 1e-6 * first and bend > 0):
            break
        length, before, size = size / bend, size, np.float32(0)
        for k in range(len(solution)):
            solution[k] += length * direction[k]
            remainder[k] -= length * product[k]
            size += remainder[k] * remainder[k] / diagonal[k]
        for k in range(len(solution)):
            direction[k] = remainder[k] / diagonal[k] + size / before * direction[k]
    return solution


@vector_kernel
def plan_stiff_moves(
    nodes: Ints,
    links: Rows,
    link_derivatives: Floats,
    gradients: Floats,
    sums: Floats,
    own: Floats,
    others: Floats,
    signs: Floats,
    shrunk_effects: Floats,
    penalty: float,
    ridge: float,
    has_effects: bool,
    step: float,
    momentum: float,
    limit: float,
    velocity: Floats,
    effect_moves: Floats,
) -> None:
    """A momentum step in each row's factors and effect together. No link's η moves by over `limit`."""
    starts, neighbours, _ = links
    rank = len(signs)
    for row in range(len(nodes)):
        node, first, count = nodes[row], starts[row], starts[row + 1] - starts[row]
        partners, curvatures = np.empty((count, rank + 1), np.float32), np.empty(count, np.float32)
        curvature, trace = sums[row, 1], sums[row, 2]
        typical_length = (trace + 1e-9) / (curvature + 1e-9)
        for link in range(count):
            residual, bend = link_derivatives[0, first + link], link_derivatives[1, first + link]
            other, length = others[neighbours[first + link]], np.float32(0)
            for k in range(rank):
                partners[link, k] = signs[k] * other[k]
                length += other[k] * other[k]
            partners[link, rank] = has_effects
            curvature, trace = curvature - bend, trace - bend * length
            # Far under its count, a link's own curvature would ask for a step many times too long.
            curvatures[link] = bend + max(-residual, 0) / 2
        diagonal = np.full(rank + 1, max(trace, 1e-5 * sums[row, 2]) + 2 * penalty + 1e-20, np.float32)
        diagonal[rank] = 2 * (max(curvature, 0) + ridge)
        pull, speed = np.empty(rank + 1, np.float32), np.empty(rank + 1, np.float32)
        pull[:rank] = signs * gradients[row] + np.float32(penalty) * own[node]
        pull[rank] = has_effects * (sums[row, 0] + ridge * shrunk_effects[node])
        speed[:rank], speed[rank] = velocity[row], effect_moves[row]
        speed = np.float32(momentum) * speed - np.float32(step) * _solved(
            partners, curvatures, diagonal, pull
        )
        reach = max(np.sqrt(np.sum(speed[:rank] ** 2) * typical_length) / 2, abs(speed[rank]))
        for link in range(count):
            reach = max(reach, abs(np.sum(partners[link] * speed)))
        speed /= np.float32(max(reach / limit, 1))
        velocity[row], effect_moves[row] = speed[:rank], speed[rank]
