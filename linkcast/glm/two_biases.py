"""The plainest model of weights."""

from collections.abc import Callable

import numpy as np

from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Floats, sums_by


def two_biases(layout: Layout, rows: Pairs, ridge: float = 4.0) -> Callable[[Pairs], Floats]:
    """A link's weight as the mean plus a shrunk effect of each end (Koren 2008), by alternating means."""
    ends = rows.sources, rows.targets + layout.size * layout.directed
    mean, effects, size = rows.values.mean(), np.zeros(2 * layout.size), 2 * layout.size
    counts = np.bincount(np.r_[ends], minlength=size) + ridge
    for _ in range(30):
        residuals = rows.values - mean - effects[ends[0]] - effects[ends[1]]
        # Half a step, since both ends of a link move at once.
        effects += (sums_by(np.r_[ends], np.r_[residuals, residuals], size) - ridge * effects) / counts / 2
    return lambda pairs: (
        mean + effects[pairs.sources] + effects[pairs.targets + layout.size * layout.directed]
    )
