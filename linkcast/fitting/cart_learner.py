"""Learning to complete a basket from those after a checkpoint, of which a few items are shown."""

from dataclasses import replace

import numpy as np

from linkcast.fitting.examples import merged
from linkcast.glm.solvers.problem import Tick
from linkcast.network.pair_space import numbers
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split, own_splits, time_splits
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, looked_up, row_of
from linkcast.numerics.threads import in_turns, slices
from linkcast.predicting.carts import cart_features
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.event_log import Logged
from linkcast.rerank.features import FastCounts, Features
from linkcast.rerank.features.companions import Companions, baskets_of
from linkcast.rerank.learner import Examples, Learner, train
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.efforts import Effort

# A log has baskets if it has so many, and they hold this share of its events.
_FEWEST_BASKETS, _LEAST_SHARE = 30, 0.2
_LEARNED_SHARE, _MOST_TURNS, _CARTS_AT_ONCE = 0.15, 6, 256
_ANONYMOUS, _MOST_LINES_A_CART = 0.4, 30
# Negatives for each cart: among its companions, among its source's known pairs, and by popularity.
_COMPANIONS, _KNOWN, _RANDOM = 14, 6, 8


def has_baskets(whole: Snapshot) -> bool:
    if not whole.question.timed or whole.layout.symmetric:
        return False
    members = baskets_of(Logged.of(whole), whole.layout.size)[0]
    return members.shape[0] >= _FEWEST_BASKETS and members.nnz >= _LEAST_SHARE * len(whole.clock)


def learn_carts(
    whole: Snapshot, any_link: Scorer, effort: Effort, rng: np.random.Generator, tick: Tick
) -> Learner | None:
    """`any_link` has fast counts. None if too few baskets come late enough to be learned from."""
    assert any_link.features is not None
    plan, parts = any_link.features.plan, list[Examples]()
    plan = replace(plan, groups={FastCounts.name: plan.groups[FastCounts.name]})
    splits = _splits(replace(whole, question=replace(whole.question, horizon=None)).as_ordered(), rng)
    for done, split in enumerate(splits):
        features = cart_features(Features.of(plan, split.seen, any_link.design, any_link.glm, None))
        carts = effort.replayed // 2 // len(splits)
        parts += _Carts(split, features).examples(carts, rng, lambda _: tick(done / len(splits) / 2))  # noqa: B023
    if not parts or not 0 < (examples := merged(parts)).labels.sum() < len(examples.labels):
        return None
    return train(examples, rng, lambda share: tick((1 + share) / 2), effort.members, effort.steps)


def _splits(whole: Snapshot, rng: np.random.Generator) -> list[Split]:
    """The log's latest baskets, or else each source's own, where few sources have any among those."""
    own = np.arange(len(whole.units), dtype=np.int32)
    latest = next(
        time_splits(whole, _LEARNED_SHARE * (not whole.question.is_ordinal), own, rng, repeats=True), None
    )
    if latest is not None and latest.later is not None:
        sources = np.unique(Logged.of(whole, latest.later).sources)
        if 10 * len(sources) >= np.count_nonzero(
            np.diff(whole.adjacency[0].indptr[: whole.layout.sources.stop + 1])
        ):
            return [latest]
    return [split for split in (latest, next(own_splits(whole, 1, rng, repeats=True), None)) if split]


class _Carts:
    def __init__(self, split: Split, features: Features) -> None:
        seen = split.seen
        later = Logged.of(seen, np.flatnonzero(~seen.seen_events))
        if split.later is not None and features.log is not None:
            later = later.some(later.times > seen.events.times.max())
            features = features.following(features.log.extended(later, is_settled=False))
        self._features, self._is_replayed, self._seen = features, split.later is not None, seen
        self._members, self._times, self._sources = baskets_of(
            later.some(seen.present[later.targets]), seen.layout.size
        )
        self._targets = numbers(seen.layout.targets)
        degrees = np.diff(seen.adjacency[1].indptr)[self._targets]
        shares = np.zeros(seen.layout.size)
        shares[self._targets] = np.sqrt(degrees) * seen.present[self._targets]
        self._shares = shares / max(shares.sum(), 1e-9)
        self._cumulative = np.cumsum(self._shares)

    def examples(self, count: int, rng: np.random.Generator, tick: Tick) -> list[Examples]:
        baskets = rng.permutation(np.tile(np.arange(len(self._times)), _MOST_TURNS))[:count]
        # Large baskets mean fewer carts. Thinning their lines instead would make every chance too low.
        baskets = baskets[np.diff(self._members.indptr)[baskets].cumsum() <= _MOST_LINES_A_CART * count]
        parts = [baskets[part] for part in slices(len(baskets), _CARTS_AT_ONCE)]
        return list(
            in_turns(
                lambda piece: self._some(*piece), list(zip(parts, rng.spawn(len(parts)), strict=True)), tick
            )
        )

    def _some(self, baskets: Ints, rng: np.random.Generator) -> Examples:
        companions, counts = self._features.groups
        assert isinstance(companions, Companions)
        size, drawn = self._seen.layout.size, []
        for basket in baskets.tolist():
            items = rng.permutation(row_of(self._members, basket))
            cart, rest = np.split(items, [min(rng.geometric(0.4), len(items) - 1)])
            # A number that no event has stands for a visitor who is not known.
            source = size if rng.random() < _ANONYMOUS else int(self._sources[basket])
            group = companions.with_cart(cart)
            others, labels, rates = self._drawn(group, cart, rest, source, self._seen.adjacency[0], rng)
            values = np.vstack(
                [block for _, block in group.values(PairBatch(others, others))], dtype=np.float32
            )
            time = self._times[basket] if self._is_replayed else np.inf
            drawn.append(
                (values, others, labels, rates, np.full(len(others), source), np.full(len(others), time))
            )
        values, others, labels, rates, sources, times = (
            np.concatenate(each, axis=-1) for each in zip(*drawn, strict=True)
        )
        fast = [block for _, block in counts.values(PairBatch(sources, others, times=times))]
        features = np.vstack([values, *fast], dtype=np.float32).T
        return Examples.of_pairs(features, labels, -np.log(rates).astype(np.float32), sources, others)

    def _drawn(
        self, group: Companions, cart: Ints, rest: Ints, source: int, links: Csr, rng: np.random.Generator
    ) -> tuple[Ints, Mask, Floats]:
        """Nodes, which of them are in the `rest`, and how often each is drawn as a negative."""
        merits = group.merits**1.5
        known = row_of(links, source) if source < links.shape[0] else group.nodes[:0]
        near, entry = np.unique(np.r_[group.nodes, known], return_inverse=True)
        chances = np.r_[
            _COMPANIONS * merits / (merits.sum() + 1e-9), np.full(len(known), _KNOWN / (len(known) + 1))
        ]
        chances = np.minimum(np.bincount(entry, chances), 1)
        random = self._cumulative.searchsorted(
            rng.random(rng.poisson(_RANDOM)) * self._cumulative[-1], "right"
        )
        misses = np.r_[near[rng.random(len(near)) < chances], random]
        misses = misses[~np.isin(misses, np.r_[cart, rest, source])]
        others = np.r_[rest, misses].astype(np.int32)
        rates = looked_up(near, chances, others) + _RANDOM * self._shares[others] + 1e-9
        return others, np.arange(len(others)) < len(rest), rates
