"""Whether a new model is no worse than the live one.

Links that neither has trained on compare the models, but cannot show that the data went bad: two models are
equally poor at links that are noise, and a truncated file has no new links at all. So the data is checked
too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linkcast.evaluation.baselines import walk_rules
from linkcast.evaluation.champion_challenger import FEWEST_COMPARED
from linkcast.model.parts import ModelParts
from linkcast.network import Pairs
from linkcast.network.lineage import is_same_shape, links_in, numbers_in
from linkcast.network.mirrors import mirror_images
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import hide
from linkcast.numerics.arrays import Ints
from linkcast.numerics.products import entries
from linkcast.rerank.graph import Graph
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import option
from linkcast.schema.resources import Promotion
from linkcast.schema.results import Comparison, Evaluation

_LEAST_KEPT = 2 / 3
# Two seeds of one fit differ by about the first, and evaluations on different links by about the second.
_MARGIN, _MARGIN_ON_OTHER_LINKS = 0.03, 0.05
# So few new links could hardly harm a model, and would not show whether they are noise.
_FEWEST_NEW, _LEAST_NEW_SHARE = 100, 0.05
_MOST_SAMPLED, _SHUFFLES = 3000, 4
# As shares of the old links' pattern: the most that noise shows, and the least that real growth does.
# Noise shows some, as a shuffle loses the pairs that are links already, which are mostly those of hubs.
_PATTERN_OF_NOISE, _PATTERN_OF_GROWTH = 0.2, 0.5
_Z_95 = 1.96


@dataclass(frozen=True)
class _Finding:
    is_worse: bool
    sentence: str


def judge_promotion(new: ModelParts, live: ModelParts, comparison: Comparison | None) -> Promotion:
    """`comparison` is the new model's with this very live one, if there were links for it."""
    if not is_same_shape(live.whole.network, new.whole.network):
        reason = "The networks differ in being directed or bipartite, so the models cannot be compared."
        return Promotion(promoted=False, reason=reason)
    data = _Data(new.whole, live.whole)
    findings = [
        _on_the_same_links(comparison) if comparison else _on_their_own_links(new, live),
        data.kept_links(),
        data.pattern(),
    ]
    faults = [finding.sentence for finding in findings if finding and finding.is_worse]
    reason = " ".join(faults or [finding.sentence for finding in findings if finding])
    return Promotion(promoted=not faults, reason=reason)


def _on_the_same_links(found: Comparison) -> _Finding:
    lower, upper = found.difference
    is_worse = upper < -_MARGIN * found.live_ndcg_at_10
    return _Finding(
        is_worse,
        f"It is {'worse' if is_worse else 'no worse'} on {found.links:,} links that neither model trained "
        f"on: NDCG@10 {found.ndcg_at_10:.3f} against the live model's {found.live_ndcg_at_10:.3f}, a "
        f"difference of {lower:+.3f} to {upper:+.3f} (95% interval).",
    )


def _on_their_own_links(new: ModelParts, live: ModelParts) -> _Finding:
    lack = f"Fewer than {FEWEST_COMPARED} held-out links are new to both models, so"
    evaluations = new.report.evaluation, live.report.evaluation
    compared, is_worse = [], False
    asked = {
        (each.timed, each.min_weight, each.horizon, evaluation and (evaluation.among or each.among))
        for each, evaluation in zip((new.whole.question, live.whole.question), evaluations, strict=True)
    }
    for measure, name, floor in (("recall_at_10", "recall@10", 0.0), ("auc", "AUC", 0.5)):
        own, theirs = (_with_error(evaluation, measure) for evaluation in evaluations)
        if own and theirs and len(asked) == 1:
            noise = _Z_95 * np.hypot(own[1], theirs[1]) + _MARGIN_ON_OTHER_LINKS * (theirs[0] - floor)
            is_worse |= bool(own[0] < theirs[0] - noise)
            compared.append(
                f"{name} {own[0]:.3f} against the live model's {theirs[0]:.3f} (noise allows {noise:.3f})"
            )
    if not compared:
        return _Finding(
            False, f"{lack} only the data was checked instead: they have no evaluations to compare."
        )
    verdict = "worse" if is_worse else "no worse"
    return _Finding(
        is_worse,
        f"{lack} their own evaluations were compared instead. It is {verdict}: {', and '.join(compared)}.",
    )


def _with_error(evaluation: Evaluation | None, measure: str) -> tuple[float, float] | None:
    if evaluation is None or (value := evaluation.model[measure]) is None:
        return None
    if evaluation.intervals and (interval := evaluation.intervals.model.get(measure)):
        return value, (interval[1] - interval[0]) / (2 * _Z_95)
    return value, np.sqrt(value * (1 - value) / evaluation.hidden_links)


@dataclass(frozen=True)
class _Data:
    new: Snapshot
    live: Snapshot

    def kept_links(self) -> _Finding:
        network, old = self.new.network, self.live.network
        is_kept = links_in(network, old, numbers_in(network, old))
        if network.events.timed and old.events.timed and len(network.links) >= _LEAST_KEPT * len(old.links):
            # A window of time that has moved on has lost nothing.
            is_recent = old.events.times >= network.events.times.min(initial=np.inf)
            is_kept = is_kept[np.unique(old.events.link_numbers[is_recent])]
            # Where pairs repeat, half the events still touch most of the links.
            if (events := len(network.events.times)) < _LEAST_KEPT * (before := int(is_recent.sum())):
                return _Finding(
                    True,
                    f"Its network has only {events:,} events, and the live model's has {before:,} from the "
                    f"same time on. If that is meant, fit with {option('promote', 'always')}.",
                )
        share = float(is_kept.mean()) if len(is_kept) else 1.0
        if share >= _LEAST_KEPT:
            return _Finding(False, f"Its network keeps {share:.0%} of the live model's links.")
        return _Finding(
            True,
            f"Its network has only {share:.0%} of the live model's links, as a truncated or shuffled file "
            f"would. If that is meant, fit with {option('promote', 'always')}.",
        )

    def pattern(self) -> _Finding | None:
        """Whether short paths tell the new links from their own shuffle, as they do the old ones."""
        network, rng = self.new.network, np.random.default_rng(0)
        numbers = numbers_in(self.live.network, network)
        links = network.links[self.new.liked & ~links_in(self.live.network, network, numbers)]
        links = Pairs(numbers[links.sources], numbers[links.targets], links.values)
        links = links[np.minimum(links.sources, links.targets) >= 0]
        if len(links) < max(_FEWEST_NEW, _LEAST_NEW_SHARE * len(network.links)):
            return None
        whole = Snapshot.whole(self.live.network)
        some = rng.permutation(self.live.positions)[: min(_MOST_SAMPLED, len(self.live.links) // 10)]
        split = hide(whole, np.union1d(some, mirror_images(whole)[some]))
        if len(split.hidden) < FEWEST_COMPARED:
            return None
        lead = _lead_over_shuffles(whole, Graph.of(split.seen, None, None), rng)
        (old, old_error), (new, new_error) = (
            lead(split.hidden),
            lead(links[rng.permutation(len(links))[:_MOST_SAMPLED]]),
        )
        is_like_noise = new < max(3 * new_error, _PATTERN_OF_NOISE * old)
        is_unlike_old = new + _Z_95 * new_error < _PATTERN_OF_GROWTH * (old - _Z_95 * old_error)
        if not (is_like_noise and is_unlike_old):
            return None
        return _Finding(
            True,
            f"The {len(links):,} new links among known nodes look shuffled: short paths put them ahead of "
            f"their own shuffle {0.5 + new:.0%} of the time, and the live model's links {0.5 + old:.0%}. If "
            f"they are right, fit with {option('promote', 'always')}.",
        )


def _lead_over_shuffles(
    whole: Snapshot, graph: Graph, rng: np.random.Generator
) -> Callable[[Pairs], tuple[float, float]]:
    """How much more often than not a pair beats one with another's target, and the error of that."""
    rules = walk_rules(graph).values()

    def scores(sources: Ints, targets: Ints) -> np.ndarray:
        batch = PairBatch(sources, targets)
        return np.sum([rule(batch) for rule in rules], axis=0)

    def lead(links: Pairs) -> tuple[float, float]:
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
        return float(leads.mean()), float(leads.std() / np.sqrt(len(leads)))

    return lead
