"""Rows of moves in eight bits, as the blocks of a large network hand them over.

That is a quarter of the bytes, and its error is far below the noise of the sampled gradient.
"""

import numpy as np

from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import vector_kernel


def rounded(moves: Floats) -> list[np.ndarray]:
    """Whole numbers, and the unit of each row."""
    counts, units = np.empty(moves.shape, np.int8), np.empty(len(moves), np.float32)
    _round(moves, counts, units)
    return [counts, units]


def restored(moves: Floats | list[np.ndarray]) -> Floats:
    """A new array, whether the moves were rounded or not."""
    if isinstance(moves, np.ndarray):
        return moves.copy()
    return np.multiply(moves[0], moves[1][:, None], dtype=np.float32)


@vector_kernel
def _round(moves: Floats, counts: Ints, units: Floats) -> None:
    for row in range(len(moves)):
        largest = np.float32(1e-20)
        for k in range(moves.shape[1]):
            largest = max(largest, abs(moves[row, k]))
        units[row], scale = largest / np.float32(127), np.float32(127) / largest
        for k in range(moves.shape[1]):
            counts[row, k] = np.int8(np.int32(np.rint(moves[row, k] * scale)))
