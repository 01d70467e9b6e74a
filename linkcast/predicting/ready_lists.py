"""Lists that were computed ahead, for requests with no filter."""

from dataclasses import dataclass

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask

LENGTH = 20
"""Up to this length, the search for candidates does not depend on the length asked for."""


@dataclass(frozen=True)
class ReadyLists:
    """A row for each pivot from `first` on."""

    first: int
    others: Ints
    """Best first, and -1 beyond the last candidate."""
    scores: Floats
    reaches: Ints
    """The largest k for which the row's first k are what a request would compute."""

    @staticmethod
    def blank(pivots: range) -> "ReadyLists":
        shape = len(pivots), LENGTH
        return ReadyLists(
            pivots.start, np.full(shape, -1, np.int32), np.zeros(shape), np.zeros(len(pivots), np.int8)
        )

    def holds(self, pivots: Ints, k: int) -> Mask:
        return self.reaches[pivots - self.first] >= k

    def entries(self, pivots: Ints, k: int) -> tuple[Ints, Ints, Floats]:
        """Pivots, others and scores."""
        rows = pivots - self.first
        others = self.others[rows, :k]
        is_listed = others >= 0
        return np.repeat(pivots, is_listed.sum(axis=1)), others[is_listed], self.scores[rows, :k][is_listed]
