"""Hiding links of one kind while their pairs keep the others: at random, or the network's latest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from linkcast.network.kind_rows import KindRows
from linkcast.network.kind_snapshots import KindSnapshot
from linkcast.network.splits import FEWEST_HIDDEN, time_windows
from linkcast.numerics.arrays import Floats, Ints, Mask, csr, pair_keys

SYMMETRIC = 0.8
"""The share of a kind's links that must have a mirror image, for the kind to count as symmetric."""
_FEWEST_MIRRORED = 10
_USUALLY_MISSING = 0.1


@dataclass(frozen=True)
class KindSplit:
    seen: KindSnapshot
    hidden: KindRows
    """A row for each hidden link that has a kind and is no dislike."""
    share: float
    """Hidden links per link seen."""


def kind_splits(
    snapshot: KindSnapshot,
    share: float,
    rng: np.random.Generator,
    *,
    to_learn: bool,
    among: Mask | None = None,
) -> Iterator[KindSplit]:
    """Splits that each hide another `share` of `rows.links`, of those `among`. They end when too small.

    An evaluation hides a link together with its mirror image. Folds that are `to_learn` from hide it alone as
    often as the network itself lacks one, since the reranker has to find those too.
    """
    among = np.ones(len(snapshot.rows.links), bool) if among is None else among
    mirrors, unmirrored = mirror_images(snapshot)
    if to_learn:
        own = np.arange(len(mirrors))
        apart = (rng.random(len(own)) < unmirrored / _USUALLY_MISSING)[np.minimum(own, mirrors)]
        mirrors = np.where(apart, own, mirrors)
    if snapshot.question.timed:
        by_time = _while_usable(_time_splits(snapshot, share, mirrors, among, rng))
        if (first := next(by_time, None)) is not None:
            yield first
            yield from by_time
            return
    yield from _while_usable(_random_splits(snapshot, share, mirrors, among, rng))


def mirror_images(snapshot: KindSnapshot) -> tuple[Ints, Floats]:
    """Per link, the position of its mirror image or its own, and the share of its kind's links that lack one.

    The image runs the other way. It is of the same kind where that is symmetric, or of the opposite kind, as
    "child of" is for "parent of".
    """
    links = snapshot.rows.links
    own, kinds, codes = np.arange(len(links)), len(links.levels) + 1, links.codes + 1
    if not snapshot.layout.directed or not len(links):
        return own, np.ones(len(links))
    keys = pair_keys(links.sources, links.targets)
    pairs, wanted = np.unique(keys), pair_keys(links.targets, links.sources)
    back = pairs.searchsorted(wanted).clip(max=len(pairs) - 1)
    has_back, shape = pairs[back] == wanted, (len(pairs), kinds)
    together = (
        csr(back[has_back], codes[has_back], 1.0, shape).T @ csr(links.pair_numbers, codes, 1.0, shape)
    ).tocoo()
    counts = np.bincount(codes, minlength=kinds)
    shares = (
        together.data
        / np.maximum(counts[together.row], counts[together.col])
        * (together.data >= _FEWEST_MIRRORED)
    )
    opposite, best = np.arange(kinds), np.zeros(kinds)
    # Of two that mirror a kind equally well, the kind itself is taken.
    order = np.lexsort((together.row == together.col, shares))
    opposite[together.row[order]], best[together.row[order]] = together.col[order], shares[order]
    is_mirrored = (best >= SYMMETRIC) & (opposite[opposite] == np.arange(kinds))
    typed, sought = links.pair_numbers.astype(np.int64) * kinds + codes, back * kinds + opposite[codes]
    places = typed.searchsorted(sought).clip(max=len(typed) - 1)
    return np.where(is_mirrored[codes] & has_back & (typed[places] == sought), places, own), 1 - best[codes]


def _while_usable(found: Iterator[KindSplit]) -> Iterator[KindSplit]:
    return takewhile(lambda split: len(split.hidden) >= FEWEST_HIDDEN and len(split.seen.rows) > 0, found)


def _split(snapshot: KindSnapshot, kept: Mask, hidden: Ints, share: float) -> KindSplit:
    """`kept` is over the rows, and `hidden` are positions among their links."""
    seen, links = replace(snapshot, rows=snapshot.rows[kept]), snapshot.rows.links
    links = links[hidden[snapshot.liked[hidden] & (links.codes[hidden] >= 0)]]
    if snapshot.question.timed:
        present = np.bincount(np.r_[seen.rows.sources, seen.rows.targets], minlength=snapshot.layout.size) > 0
        links = links[present[links.sources] & present[links.targets]]
    return KindSplit(seen, links, share)


def _random_splits(
    snapshot: KindSnapshot, share: float, mirrors: Ints, among: Mask, rng: np.random.Generator
) -> Iterator[KindSplit]:
    is_first = np.arange(len(mirrors)) <= mirrors
    positions = np.flatnonzero(is_first & among & among[mirrors])
    size = min(int(share * is_first.sum()), len(positions))
    while size:
        order = rng.permutation(positions)
        for start in range(0, len(order) - size + 1, size):
            hidden = np.union1d(order[start : start + size], mirrors[order[start : start + size]])
            kept = np.ones(len(mirrors), bool)
            kept[hidden] = False
            yield _split(snapshot, kept[snapshot.rows.link_numbers], hidden, len(hidden) / max(kept.sum(), 1))


def _time_splits(
    snapshot: KindSnapshot, share: float, mirrors: Ints, among: Mask, rng: np.random.Generator
) -> Iterator[KindSplit]:
    rows, lots = snapshot.rows, rng.random(len(mirrors))
    assert rows.times is not None
    order = np.lexsort((np.minimum(lots, lots[mirrors])[rows.link_numbers], rows.times))
    windows = time_windows(rows.link_numbers, order, share, snapshot.question.repeats, among)
    for kept, window, hidden_share in windows:
        yield _split(snapshot, kept, np.unique(rows.link_numbers[window]), hidden_share)
