"""Lists of pairs of nodes, by number."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, as_nodes
from linkcast.numerics.paging import taken


@dataclass(frozen=True)
class Pairs:
    """Pairs of node numbers (int32), each with a float64 value."""

    sources: Ints
    targets: Ints
    values: Floats

    def __post_init__(self) -> None:
        for name in ("sources", "targets"):
            object.__setattr__(self, name, as_nodes(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(taken(column, which) for column in vars(self).values()))

    @staticmethod
    def none() -> "Pairs":
        return Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


@dataclass(frozen=True)
class Triples(Pairs):
    """Pairs, each in one relation (int32). A pair may stand once for each of its relations."""

    relations: Ints
