"""Whether a new model's data went bad.

Links that neither model has trained on cannot show that: two models are equally poor at links that are noise,
and a truncated file has no new links at all.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from linkcast.evaluation.baselines import walk_rules
from linkcast.evaluation.champion_challenger import FEWEST_COMPARED
from linkcast.network import Network, Pairs
from linkcast.network.changes import Ends
from linkcast.network.lineage import links_in, numbers_in
from linkcast.network.mirrors import mirror_images
from linkcast.network.own_rows import link_positions
from linkcast.network.pair_space import joined
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import hide
from linkcast.numerics.arrays import Ints
from linkcast.numerics.products import entries
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import option

_LEAST_KEPT = 2 / 3
# So few new links could hardly harm a model, and would not show whether they are noise.
_FEWEST_NEW, _LEAST_NEW_SHARE = 30, 0.05
# If so many could not be told from noise or from growth, no more of them will be.
_ENOUGH_NEW, _ENOUGH_NEW_SHARE = 300, 0.25
_MOST_SAMPLED, _SHUFFLES = 3000, 4
# As shares of the old links' pattern: the most that noise shows, and the least that real growth does.
# Noise shows some, as a shuffle loses the pairs that are links already, which are mostly those of hubs.
_PATTERN_OF_NOISE, _PATTERN_OF_GROWTH = 0.2, 0.5
Z_95 = 1.96


class Finding(NamedTuple):
    is_worse: bool
    sentence: str


class Unproved(NamedTuple):
    """The links among known nodes that came since the last proved model."""

    sample: Sequence[Ends] = ()
    links: int = 0


class _Lead(NamedTuple):
    """How much more often than not a link beats a pair with another's target."""

    mean: float
    error: float

    @property
    def lower(self) -> float:
        return self.mean - Z_95 * self.error

    @property
    def upper(self) -> float:
        return self.mean + Z_95 * self.error

    def is_noise(self, usual: "_Lead") -> bool:
        return self.mean < max(3 * self.error, _PATTERN_OF_NOISE * usual.mean)


def kept_links(new: Snapshot, live: Snapshot, earlier: float) -> tuple[Finding, float]:
    """With the share of the proved model's links that is left, of which the live one had kept `earlier`."""
    network, old = new.network, live.network
    is_kept = links_in(network, old, numbers_in(network, old))
    if network.events.timed and old.events.timed and len(network.links) >= _LEAST_KEPT * len(old.links):
        # A window of time that has moved on has lost nothing.
        is_recent = old.events.times >= network.events.times.min(initial=np.inf)
        is_kept = is_kept[np.unique(old.events.link_numbers[is_recent])]
        # Where pairs repeat, half the events still touch most of the links.
        if (events := len(network.events.times)) < _LEAST_KEPT * (before := int(is_recent.sum())):
            sentence = (
                f"Its network has only {events:,} events, and the live model's has {before:,} from the same "
                "time on."
            )
            return Finding(True, f"{sentence} If that is meant, fit with {option('promote', 'always')}."), 0
    share = earlier * (float(is_kept.mean()) if len(is_kept) else 1.0)
    whose = "live model's" if earlier == 1 else "last proved model's"
    if share >= _LEAST_KEPT:
        return Finding(False, f"Its network keeps {share:.0%} of the {whose} links."), share
    sentence = (
        f"Its network has only {share:.0%} of the {whose} links, as a truncated or shuffled file would. If "
        f"that is meant, fit with {option('promote', 'always')}."
    )
    return Finding(True, sentence), share


def pattern(new: Snapshot, live: Snapshot, earlier: Unproved) -> tuple[Finding | None, Unproved | None]:
    """Whether short paths tell the unproved links from their own shuffle, as they do the others.

    With the links that stay unproved, unless they have now been proved.
    """
    network, old, rng = new.network, live.network, np.random.default_rng(0)
    numbers = numbers_in(old, network)
    fresh = network.links[new.liked & ~links_in(old, network, numbers)]
    fresh = Pairs(numbers[fresh.sources], numbers[fresh.targets], fresh.values)
    fresh = fresh[np.minimum(fresh.sources, fresh.targets) >= 0]
    before, stayed = (_positions(own, earlier.sample) for own in (old, network))
    standing = before[(before >= 0) & (stayed >= 0)]
    count = len(fresh) + (carried := round(earlier.links * len(standing) / max(len(earlier.sample), 1)))
    share, fresh = min(_MOST_SAMPLED / max(count, 1), 1), fresh[rng.permutation(len(fresh))]
    links = joined(
        fresh[: round(share * len(fresh))], old.links[rng.permutation(standing)[: round(share * carried)]]
    )
    sample = zip(*(old.keys_of(ends.tolist()) for ends in (links.sources, links.targets)), strict=True)
    unproved = Unproved([*sample], count)
    # What the live model has already is no reason to keep another out.
    if not len(fresh) or count < _FEWEST_NEW:
        return None, unproved
    undecided = None if count >= max(_ENOUGH_NEW, _ENOUGH_NEW_SHARE * len(old.links)) else unproved
    whole, proved = Snapshot.whole(old), np.setdiff1d(live.positions, before)
    # The more are hidden, the less the rest shows of them.
    hidden = int(np.clip(len(proved) // 10, min(_ENOUGH_NEW, len(proved) // 5), _MOST_SAMPLED))
    if len(some := rng.permutation(proved)[:hidden]) < FEWEST_COMPARED:
        return None, undecided
    unseen = np.r_[some, before[before >= 0]]
    seen = hide(whole, np.union1d(unseen, mirror_images(whole)[unseen])).seen
    lead = _lead_over_shuffles(whole, Graph.of(seen, None, None), rng)
    usual, of_all = lead(old.links[some]), lead(links)
    # Real links that came before must not hide a burst of noise.
    tests = [(len(fresh), lead(fresh[:_MOST_SAMPLED]), "")] if carried else []
    for size, own, since in (*tests, (count, of_all, " since the last proved model" * bool(carried))):
        is_unlike = own.upper < _PATTERN_OF_GROWTH * usual.lower
        if (
            size >= max(_FEWEST_NEW, _LEAST_NEW_SHARE * len(network.links))
            and own.is_noise(usual)
            and is_unlike
        ):
            sentence = (
                f"The {size:,} new links among known nodes{since} look shuffled: short paths put them ahead "
                f"of their own shuffle {0.5 + own.mean:.0%} of the time, and the earlier links "
                f"{0.5 + usual.mean:.0%}. If they are right, fit with {option('promote', 'always')}; if not, "
                "discard the alias's changes."
            )
            return Finding(True, sentence), unproved
    is_growth = not of_all.is_noise(usual) and of_all.lower > _PATTERN_OF_GROWTH * usual.mean
    return None, None if is_growth else undecided


def _positions(network: Network, links: Sequence[Ends]) -> Ints:
    """-1 for one that the network lacks."""
    sources, targets = (network.numbers_of([link[end] for link in links], bool(end)) for end in (0, 1))
    return np.where(np.minimum(sources, targets) >= 0, link_positions(network, sources, targets), -1)


def _lead_over_shuffles(whole: Snapshot, graph: Graph, rng: np.random.Generator) -> Callable[[Pairs], _Lead]:
    rules = walk_rules(graph).values()

    def scores(sources: Ints, targets: Ints) -> np.ndarray:
        batch = PairBatch(sources, targets)
        return np.sum([rule(batch) for rule in rules], axis=0)

    def lead(links: Pairs) -> _Lead:
        ends = np.array([links.sources, links.targets])
        if whole.layout.symmetric:
            ends = np.where(rng.random(len(links)) < 0.5, ends, ends[::-1])
        sources, targets = ends[:, np.argsort(ends[0], kind="stable")]
        own, wins, counts = scores(sources, targets), np.zeros(len(links)), np.zeros(len(links))
        for _ in range(_SHUFFLES):
            others = rng.permutation(targets)
            is_new = (sources != others) & (entries(whole.adjacency[0], sources, others) == 0)
            wins += is_new * np.sign(own - scores(sources, others)) / 2
            counts += is_new
        leads = wins / np.maximum(counts, 1)
        return _Lead(float(leads.mean()), float(leads.std() / np.sqrt(len(leads))))

    return lead
