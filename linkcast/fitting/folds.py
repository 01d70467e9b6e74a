"""Which links a fit hides: the test links for its evaluation, and the folds that it learns from."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from linkcast.glm.families import BINARY_FAMILIES
from linkcast.network import Network
from linkcast.network.snapshots import Snapshot, Split, hide, splits
from linkcast.numerics.arrays import Ints
from linkcast.schema.options import FitOptions

_FEWEST_HIDDEN = 10
_VALIDATION_SHARE = 0.1
# Folds are added until they hide about this many links between them.
_WANTED_HIDDEN = 12_000
_MOST_FOLDS, _MOST_TIME_FOLDS = 10, 6


def whole_snapshot(
    network: Network, options: FitOptions, rng: np.random.Generator
) -> tuple[Snapshot, list[str]]:
    """All links, with their times if those can be used, and a note if they cannot."""
    timeless, timed = Snapshot.whole(network, timed=False), Snapshot.whole(network, timed=True)
    if network.events is None or not options.use_time:
        return timeless, []
    if next(_usable_splits(timed, _VALIDATION_SHARE, options, rng), None) or options.half_life:
        return timed, []
    return timeless, ["The times are not used: too few links are later than the rest to split by time."]


def held_out(whole: Snapshot, options: FitOptions, rng: np.random.Generator) -> Split | None:
    return next(_usable_splits(whole, options.holdout, options, rng), None)


def held_out_among(
    whole: Snapshot, unseen: Ints, options: FitOptions, rng: np.random.Generator
) -> Split | None:
    """For a warm start, whose earlier model knows every link but those at the positions `unseen`."""
    links = len(whole.links)
    count = min(len(unseen), int(options.holdout * links))
    if count < _FEWEST_HIDDEN or _is_mostly_weights(whole, options):
        return None
    if whole.until is None:
        return hide(whole, np.sort(rng.permutation(unseen)[:count]))
    latest = next(_usable_splits(whole, (count - 0.5) / links, options, rng), None)
    return latest if latest and np.isin(latest.positions, unseen).all() else None


def validation_folds(snapshot: Snapshot, options: FitOptions, rng: np.random.Generator) -> list[Split]:
    """The first tunes stage 1, and the reranker learns from all. There is none if links are too few."""
    found = _usable_splits(snapshot, _VALIDATION_SHARE, options, rng)
    first = next(found, None)
    if first is None or first.zeros is not None or not options.rerank:
        return [first] if first else []
    wanted = -(-_WANTED_HIDDEN // (len(first.hidden) * snapshot.layout.listings))
    most = _MOST_FOLDS if snapshot.until is None else _MOST_TIME_FOLDS
    return [first, *islice(found, min(wanted, most) - 1)]


def _is_mostly_weights(snapshot: Snapshot, options: FitOptions) -> bool:
    """Whether setting a weight to 0 would be a gross error, not a plausible missing link."""
    observed = snapshot.layout.pair_count - len(snapshot.unobserved)
    return options.family not in BINARY_FAMILIES and len(snapshot.links) > observed / 2


def _usable_splits(
    snapshot: Snapshot, share: float, options: FitOptions, rng: np.random.Generator
) -> Iterator[Split]:
    for split in splits(snapshot, share, _is_mostly_weights(snapshot, options), rng):
        if len(split.hidden) < _FEWEST_HIDDEN:
            return
        yield split
