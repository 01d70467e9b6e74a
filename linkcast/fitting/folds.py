"""Which links a fit hides: the test links for its evaluation, and the folds that it learns from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile

import numpy as np

from linkcast.fitting.horizons import horizon_of
from linkcast.fitting.ratings import dislike_threshold
from linkcast.glm.families import BINARY_FAMILIES
from linkcast.network import Network
from linkcast.network.clocks import are_ordinal
from linkcast.network.mirrors import mirror_images
from linkcast.network.pair_space import span
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.splits import (
    FEWEST_HIDDEN,
    MOST_TURNS,
    Split,
    cold_start_splits,
    masked,
    own_splits,
    random_splits,
    time_splits,
    without_nodes,
)
from linkcast.numerics.arrays import Mask
from linkcast.rerank.telling_descriptions import telling_descriptions
from linkcast.schema.efforts import EFFORTS
from linkcast.schema.errors import Sentence
from linkcast.schema.options import FitOptions

VALIDATION_SHARE = 0.1
_MOST_TIME_FOLDS = 6
# One window says little of how much happens in another of its length.
_FEWEST_HORIZONS = 3
_MOST_OWN_FOLDS, _WANTED_OWN = 4, 12_000
# The share of the described nodes that are hidden whole.
_NEW_IN_TEST, _NEW_IN_FOLD = 0.03, 0.12
_FEWEST_NEW_IN_TEST, _FEWEST_NEW_IN_FOLD, _MOST_NEW = 20, 3, 2000
_WANTED_NEW, _MOST_NEW_FOLDS = 3000, 3


@dataclass(frozen=True)
class Test:
    """What the evaluation asks. All its splits see the same links."""

    links: Split
    newcomers: dict[str, Split] = field(default_factory=dict)
    """For nodes that are held out whole, as `cold_start_splits` gives them."""


def whole_snapshot(
    network: Network, options: FitOptions, rng: np.random.Generator
) -> tuple[Snapshot, list[str]]:
    """All rows, with their times if those can be used, and notes on how they are taken."""
    least, notes = dislike_threshold(network, options)
    timeless = Snapshot.whole(network, Question(min_weight=least))
    if not (network.events.timed and options.use_time):
        return timeless, notes
    horizon, events = horizon_of(network, options), network.events
    is_ordinal = network.bipartite and options.rerank and not horizon
    is_ordinal = is_ordinal and are_ordinal(events.by_event(events.links.sources), events.times)
    question = Question(
        timed=True,
        repeats=options.repeats,
        own_clocks=options.half_life is None,
        min_weight=least,
        horizon=horizon,
        is_ordinal=is_ordinal,
    )
    timed = Snapshot.whole(network, question)
    has_order = len(timed.clock) > 0 and timed.clock[0] < timed.clock[-1]
    if (
        options.half_life
        or options.repeats
        or horizon
        or (has_order and next(_usable_splits(timed, VALIDATION_SHARE, options, rng), None))
    ):
        return timed, notes
    return timeless, [
        *notes,
        Sentence(
            "The times are not used: too few links are later than the rest to split by time.", "doubtful"
        ),
    ]


def held_out(
    whole: Snapshot, options: FitOptions, rng: np.random.Generator, among: Mask | None = None
) -> Test | None:
    """With `among`, a test of those events alone, which earlier models have not seen either."""
    split = next(_usable_splits(whole, options.holdout, options, rng, among), None)
    if (
        split is None
        or split.zeros is not None
        or among is not None
        or whole.by_relation
        or not options.rerank
    ):
        return Test(split) if split else None
    new = _newcomers(
        split.seen,
        telling_descriptions(split.seen, options.covariates),
        _NEW_IN_TEST,
        _FEWEST_NEW_IN_TEST,
        rng,
    )
    seen, hidden = without_nodes(split.seen, new), split.hidden
    rest = replace(split, seen=seen, positions=split.positions[~new[hidden.sources] & ~new[hidden.targets]])
    if not new.any() or len(rest.hidden) < FEWEST_HIDDEN:
        return Test(split)
    return Test(rest, cold_start_splits(whole, seen, new))


def validation_folds(
    snapshot: Snapshot, options: FitOptions, rng: np.random.Generator, affordable: int | None = None
) -> list[Split]:
    """The first tunes stage 1, and the reranker learns from all. There is none if links are too few."""
    found = _usable_splits(snapshot, VALIDATION_SHARE, options, rng, to_learn=True)
    first = next(found, None)
    if first is None or first.zeros is not None or not options.rerank:
        return [first] if first else []
    # A triple is learned from in the lists of both its ends.
    effort, listings = EFFORTS[options.effort], 2 if snapshot.by_relation else snapshot.layout.listings
    wanted = -(-effort.hidden_links // (len(of_new_pairs(first).hidden) * listings))
    wanted = wanted if snapshot.question.horizon is None else max(wanted, _FEWEST_HORIZONS)
    most = min(effort.folds, _MOST_TIME_FOLDS) if snapshot.question.timed else effort.folds
    return [first, *islice(found, min(wanted, most, affordable or most) - 1)]


def of_new_pairs(split: Split) -> Split:
    """What is left to learn where the pairs that recur are set aside, unless that is too little."""
    return new if len((new := split.asking("new")).hidden) >= FEWEST_HIDDEN else split


def own_folds(snapshot: Snapshot, rng: np.random.Generator) -> list[Split]:
    """Folds that hide each source's own latest links."""
    found: list[Split] = []
    rows = int(snapshot.histories.occasions.max(initial=0)) + 1
    sources = int(np.count_nonzero(np.diff(snapshot.adjacency[0].indptr)))
    # Where histories are short a source loses fewer, or the folds would be much sparser than what is served.
    turns = int(np.clip(VALIDATION_SHARE * rows / max(sources, 1), 1, MOST_TURNS))
    for split in islice(_while_usable(own_splits(snapshot, turns, rng, repeats=True)), _MOST_OWN_FOLDS):
        if sum(len(fold.hidden) for fold in found) >= _WANTED_OWN:
            break
        found.append(split)
    return found


def cold_start_folds(
    snapshot: Snapshot, descriptions: dict[str, list[bool]], rng: np.random.Generator
) -> list[list[Split]]:
    """They hide whole nodes, without which the reranker would learn nothing of a cold start."""
    found: list[list[Split]] = []
    taken = np.zeros(snapshot.layout.size, bool)
    while len(found) < _MOST_NEW_FOLDS and taken.sum() < _WANTED_NEW:
        new = _newcomers(snapshot, descriptions, _NEW_IN_FOLD, _FEWEST_NEW_IN_FOLD, rng, taken)
        splits = cold_start_splits(snapshot, without_nodes(snapshot, new), new) if new.any() else {}
        if not splits:
            break
        # Without directions, the new nodes' own lists hold the same pairs as the others' lists of them.
        found.append(list(splits.values())[: 1 if snapshot.layout.symmetric else 2])
        taken |= new
    return found


def _newcomers(
    snapshot: Snapshot, descriptions: dict[str, list[bool]], share: float, fewest: int,
    rng: np.random.Generator, taken: Mask | None = None,
) -> Mask:  # fmt: skip
    """A `share` of the linked nodes of each side with telling attributes, if that is at least `fewest`."""
    layout, new = snapshot.layout, np.zeros(snapshot.layout.size, bool)
    told = [any(sides[second] for sides in descriptions.values()) for second in (False, True)]
    for second in (False, True) if layout.bipartite else (False,):
        if told[second] if layout.bipartite else any(told):
            nodes = layout.side(second).start + np.flatnonzero(snapshot.degrees[span(layout.side(second))])
            if (count := min(int(share * len(nodes)), _MOST_NEW)) >= fewest:
                new[rng.permutation(nodes if taken is None else nodes[~taken[nodes]])[:count]] = True
    return new


def _is_mostly_weights(snapshot: Snapshot, options: FitOptions) -> bool:
    """Whether setting a weight to 0 would be a gross error, not a plausible missing link."""
    observed = snapshot.layout.count_outside(snapshot.unobserved)
    return options.family not in BINARY_FAMILIES and len(snapshot.links) > observed / 2


def _usable_splits(
    snapshot: Snapshot, share: float, options: FitOptions, rng: np.random.Generator,
    among: Mask | None = None, to_learn: bool = False,
) -> Iterator[Split]:  # fmt: skip
    """By time where the question is the next links, and else at random."""
    is_dense = not snapshot.by_relation and _is_mostly_weights(snapshot, options)
    if is_dense and among is not None:
        return
    mirrors = mirror_images(snapshot, rng if to_learn else None)
    at_random = random_splits(snapshot, share, mirrors, rng, among)
    if not snapshot.question.timed:
        yield from _while_usable(
            (masked(split, share, rng) for split in at_random) if is_dense else at_random
        )
        return
    # Only a reranker can learn when a pair recurs.
    repeats = snapshot.question.repeats or options.rerank
    if snapshot.question.is_ordinal:
        # A test that took every source's latest would leave only shorter histories to learn from.
        taking_part = 1.0 if to_learn else min(2 * share, 1.0)
        yield from _while_usable(own_splits(snapshot, 1, rng, repeats, taking_part, among))
        return
    by_time = _while_usable(time_splits(snapshot, share, mirrors, rng, among, repeats, to_learn))
    if (first := next(by_time, None)) is not None:
        yield from chain([first], by_time)
    elif snapshot.question.horizon is not None:
        return
    elif snapshot.by_relation:
        yield from _while_usable(at_random)
    elif share > 0 and among is None:
        # Where each user comes only once, no window has links of known nodes, yet each history has an order.
        yield from _while_usable(own_splits(snapshot, 1, rng, repeats))


def _while_usable(found: Iterator[Split]) -> Iterator[Split]:
    return takewhile(lambda split: len(split.hidden) >= FEWEST_HIDDEN and split.seen.kept.any(), found)
