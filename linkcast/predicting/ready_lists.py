"""Lists that were computed ahead, for requests with no filter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.paging import blank

LENGTH = 20
"""Up to this length, the search for candidates does not depend on the length asked for."""
LONG_LENGTH = 64
"""Where every pair is scored anyway, longer lists leave enough under most rules."""


@dataclass(frozen=True)
class ReadyLists:
    """A row for each pivot from `first` on."""

    first: int
    others: Ints
    """Best first, and -1 beyond the last candidate."""
    scores: Floats
    reaches: Ints
    """The largest k for which the row's first k are what a request would compute."""
    rows: Ints | None = None
    """Each pivot's row, if only some have one. The others share the last, which is blank."""

    @staticmethod
    def blank(first: int, count: int, length: int) -> "ReadyLists":
        others = blank((count, length), np.int32)
        others[:] = -1
        return ReadyLists(first, others, blank((count, length)), blank(count, np.int8))

    @property
    def length(self) -> int:
        return self.others.shape[1]

    def row(self, pivots: Any) -> Any:
        """Of one pivot, or of an array of them."""
        return pivots - self.first if self.rows is None else self.rows[pivots - self.first]

    def holds(self, pivots: Ints, k: int, absent: Mask | None = None) -> Mask:
        is_held = self.reaches[self.row(pivots)] >= k
        if absent is None:
            return is_held
        others = self.others[self.row(pivots)]
        return is_held & (np.count_nonzero(absent[others] & (others >= 0), axis=1) <= self.length - k)

    def entries(self, pivots: Ints, k: int, absent: Mask | None = None) -> tuple[Ints, Ints, Floats]:
        """Pivots, others and scores."""
        rows, columns = self.row(pivots), slice(k if absent is None else None)
        others = self.others[rows, columns]
        is_listed = others >= 0
        if absent is not None:
            is_listed &= ~absent[others]
            is_listed &= is_listed.cumsum(axis=1) <= k
        return (
            np.repeat(pivots, is_listed.sum(axis=1)),
            others[is_listed],
            self.scores[rows, columns][is_listed],
        )
