"""Fitting the map from scores to probabilities."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from linkcast.fitting.list_calibration import bent
from linkcast.fitting.negative_sampling import NegativeSampler
from linkcast.glm.solvers.problem import Tick
from linkcast.network.snapshots import Snapshot
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Floats, Ints, Mask, sums_by
from linkcast.numerics.paging import parts
from linkcast.numerics.products import entries
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import DEGREE_CLASSES, Calibration, Scorer, degree_class
from linkcast.rerank.pair_batch import PairBatch

_SAMPLED_PAIRS = 50_000
_SAMPLED_LINKS = 6000
# Balancing shifts the scores. It assumes the default `missing_rate` whatever the option says, so that the
# option changes probabilities only and never the order of a list.
_MISSING_PER_LINK = 1 / 9
_PRIOR_LINKS, _LARGEST_SHIFT = 5.0, 1.2


def glm_calibration(scorer: Scorer, split: Split, rng: np.random.Generator) -> Calibration:
    """From the hidden links. Where none could be spared, the fitted links stand in for missing ones."""
    links = split.hidden if len(split.hidden) else split.seen.links
    some, non_links = links[:: len(links) // _SAMPLED_PAIRS + 1], split.non_links(_SAMPLED_PAIRS, rng)
    positives, negatives = (scorer.scores(PairBatch(p.sources, p.targets)) for p in (some, non_links))
    return logistic_calibration(
        positives, negatives, non_links.values * len(some) / max(len(links), 1), split.share or 1.0
    )


def balanced(
    ranker: Ranker, snapshot: Snapshot, kept: float | None, share: float, rng: np.random.Generator,
    tick: Tick,
) -> Scorer:  # fmt: skip
    """The scorer, shifted until its probabilities add up to the links that are missing.

    It learned on sparser networks than it serves, where the same degrees promised other totals. The right
    totals are known, by Robbins' (1956) formula: under random loss, missing links fall among degrees as the
    seen links do, once each is taken out of its own ends' degrees. A reranker's scores shift by the class of
    a pair's lesser degree. The GLM's score must stay its linear predictor, so there the calibration shifts as
    a whole. `share` is of the usual number of links that are sampled. A reranker's calibration then
    bends until its lists promise the share `kept` of what they did, if a test has told that.
    """
    scorer, links = ranker.scorer, snapshot.links
    if scorer.features is None:
        (shift,), _ = _shifts(
            ranker, snapshot, np.array([len(links)]), lambda batch: 0 * batch.others, share, rng, tick
        )
        return replace(
            scorer, calibration=replace(scorer.calibration, shift=scorer.calibration.shift + shift)
        )
    degrees = scorer.features.graph.nodes.degrees
    counts = np.zeros(DEGREE_CLASSES, int)
    for some in (links[part] for part in parts(len(links))):
        least = np.minimum(degrees[some.sources], degrees[some.targets]) - 1
        if snapshot.layout.directed:
            # Taking out one arc of a mutual pair leaves its ends neighbours.
            least += entries(snapshot.adjacency[1], some.sources, some.targets)
        counts += np.bincount(degree_class(least), minlength=DEGREE_CLASSES)
    straight = ranker.scored_by(replace(scorer, calibration=Calibration()))
    shifts, sample = _shifts(straight, snapshot, counts, scorer.degree_classes, share, rng, tick)
    scorer = replace(scorer, degree_shifts=shifts)
    if kept is None or kept == 1 or not len(sample[0]):
        return scorer
    return replace(scorer, calibration=bent(ranker.scored_by(scorer), kept, sample, _MISSING_PER_LINK, rng))


def _shifts(
    ranker: Ranker,
    snapshot: Snapshot,
    counts: Ints,
    class_of: Callable[[PairBatch], Ints],
    share: float,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[Floats, tuple[Floats, Floats]]:
    """Per class of pairs, the change in log probability that brings its total in line with `counts`.

    Also the sample's scores after that change, and their weights.
    """
    scorer, listed = ranker.scorer, _MISSING_PER_LINK * snapshot.layout.listings
    sampler = NegativeSampler(
        Split(snapshot, np.empty(0, int), 0.0), ranker, max(int(listed * counts.sum()), _SAMPLED_LINKS)
    )
    pivots = sampler.pivots(int(share * _SAMPLED_LINKS), rng)

    def scored(batch: PairBatch, _: Mask, rates: Floats) -> Floats:
        return np.array([scorer.scores(batch), 1 / rates, class_of(batch)])

    scores, weights, classes = np.hstack(sampler.each_batch(pivots, scored, rng, tick))
    classes, shifts = classes.astype(int), np.zeros(len(counts))
    sampled_share = sampler.expected[pivots].sum() / sampler.expected[: snapshot.layout.sources.stop].sum()
    # A class may have no unlinked pair at all, as degree 0 has none where every node has a link. No shift
    # could reach its goal, so it gets none.
    goals = listed * counts * sampled_share * (np.bincount(classes, minlength=len(counts)) > 0)
    for _ in range(10):
        chances = scorer.calibration.probability(
            scores + shifts[classes] / scorer.calibration.slope, _MISSING_PER_LINK
        )
        totals = sums_by(classes, weights * chances, len(counts))
        overall = (goals.sum() + _PRIOR_LINKS) / (totals.sum() + _PRIOR_LINKS)
        shifts += np.log((goals + _PRIOR_LINKS * overall) / (totals + _PRIOR_LINKS))
        shifts = np.clip(shifts, shifts.mean() - _LARGEST_SHIFT, shifts.mean() + _LARGEST_SHIFT)
    return shifts, (scores + shifts[classes], weights)


def logistic_calibration(positives: Floats, negatives: Floats, weights: Floats, share: float) -> Calibration:
    """Logistic regression on scores, where each negative stands for `weights` pairs.

    The positives are `share` times as many as the links. The slope stays positive, so that probability
    and score give one order.
    """
    if len(positives) == 0 or len(negatives) == 0:
        return Calibration()
    scores, weights = np.r_[positives, negatives], np.r_[np.ones(len(positives)), weights]
    centre, spread = scores.mean(), max(scores.std(), 1e-9)
    x, labels = (
        np.stack([(scores - centre) / spread, np.ones(len(scores))]),
        np.arange(len(scores)) < len(positives),
    )
    line = np.array([0.0, np.log(len(positives) / weights[len(positives) :].sum())])
    ridge = np.array([0.1, 1e-9])
    for _ in range(50):
        chance = expit(line @ x)
        gradient = x @ (weights * (chance - labels)) + ridge * line
        step = np.linalg.solve((x * weights * chance * (1 - chance)) @ x.T + np.diag(ridge), gradient)
        line -= step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            break
    slope = max(line[0], 1e-3) / spread
    return Calibration(float(slope), float(line[1] - slope * centre - np.log(share)))
