"""How many links each source can be expected to make next, from how active it has been.

A fold that takes the same few links from every source says what a source links to, but not how often. Its
examples are put on the scale of the others by these expectations.
"""

import numpy as np

from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Floats, sums_by

_HALF_LIVES = (0.01, 0.05, 0.25, np.inf)
_RIDGE, _MOST_NODES = 1.0, 100_000


def _traits(snapshot: Snapshot) -> Floats:
    """nodes x traits: a constant, the age of the node's latest event, and decayed counts of its events."""
    own, size = snapshot.histories, snapshot.layout.size
    ages, latest = snapshot.ages[own.events], np.ones(size)
    np.minimum.at(latest, own.owners, ages)
    counts = [
        np.log(sums_by(own.owners, np.exp2(-ages / half_life), size) + 0.1) for half_life in _HALF_LIVES
    ]
    return np.column_stack([np.ones(size), np.log(latest + 0.002), *counts])


def fit_activity(windows: list[Split]) -> Floats:
    """The coefficients of a Poisson regression of each source's hidden links, per share hidden."""
    parts = []
    for window in windows:
        sources = window.sources[:: len(window.sources) // _MOST_NODES + 1]
        made = np.diff(window.seen.layout.matrices(window.hidden, 1.0)[0].indptr)[sources]
        parts.append((_traits(window.seen)[sources], made, np.full(len(sources), window.share)))
    traits, made, shares = map(np.concatenate, zip(*parts, strict=True))
    found, ridge = np.zeros(traits.shape[1]), _RIDGE * np.eye(traits.shape[1])
    for _ in range(50):
        means = shares * np.exp(traits @ found)
        step = np.linalg.solve((traits.T * means) @ traits + ridge, (means - made) @ traits + ridge @ found)
        found -= step / max(1.0, np.abs(traits @ step).max() / 2)
    return found


def exposures(split: Split, activity: Floats | None) -> Floats:
    """Per source, the links hidden of it, over those that it would make while the network's links double."""
    if split.turns is None or activity is None:
        return np.full(split.seen.layout.size, split.share)
    return np.maximum(split.turns, 1) / np.exp(_traits(split.seen) @ activity)
