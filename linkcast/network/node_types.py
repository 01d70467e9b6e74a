"""The types of a network's nodes. Each has ids of its own, and a run of node numbers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from linkcast.numerics.arrays import Ints, Mask


@dataclass(frozen=True)
class NodeTypes:
    """By default there is one. Of two, the first has the sources and the second the targets."""

    starts: tuple[int, ...] = ()
    """The number of the first node of each type but the first."""

    def __len__(self) -> int:
        return len(self.starts) + 1

    def ranges(self, size: int) -> list[range]:
        """The nodes of each type, of `size` in all."""
        return [range(*bounds) for bounds in pairwise((0, *self.starts, size))]

    def of(self, nodes: Ints | int) -> Ints:
        return np.searchsorted(self.starts, nodes, "right")

    def among(self, nodes: Mask) -> list[int]:
        """Those that any of these nodes has."""
        return [number for number, own in enumerate(np.split(nodes, self.starts)) if own.any()]
