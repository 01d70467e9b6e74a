"""Pairs as every scorer takes them."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask, as_nodes


@dataclass(frozen=True)
class PairBatch:
    """Pairs in runs of the same pivot, which is the source, or with `incoming` the target."""

    pivots: Ints
    others: Ints
    incoming: bool = False
    relations: Ints | None = None
    """The relation that is asked of each pair, if not any link."""
    times: Floats | None = None
    """In a replay, the time at which each pair is asked about. It sees only what came before."""

    def __post_init__(self) -> None:
        for name in ("pivots", "others"):
            object.__setattr__(self, name, as_nodes(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.pivots)

    def __getitem__(self, which: slice | Mask | Ints) -> "PairBatch":
        relations = None if self.relations is None else self.relations[which]
        times = None if self.times is None else self.times[which]
        return PairBatch(self.pivots[which], self.others[which], self.incoming, relations, times)

    def of_relation(self, relation: int) -> "PairBatch":
        return replace(self, relations=np.full(len(self), relation, np.int32))

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """Sources and targets."""
        return (self.others, self.pivots) if self.incoming else (self.pivots, self.others)

    @staticmethod
    def product(pivots: Ints, others: Ints, incoming: bool = False) -> "PairBatch":
        """Each of `pivots` with each of `others`."""
        return PairBatch(np.repeat(pivots, len(others)), np.tile(others, len(pivots)), incoming)
