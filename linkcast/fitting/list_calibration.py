"""Probabilities that hold for the pairs that lists are made of.

A list takes the highest scores, and with them those that are high by the learner's error: the winner's curse.
It is worst where many candidates are alike. The test's lists show how large it is, since the reranker took
their hidden links for non-links, as it does the links that are truly missing.
"""

from dataclasses import replace

import numpy as np

from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Floats
from linkcast.predicting.ranking import Ranker, best_of
from linkcast.predicting.scoring import Calibration
from linkcast.schema.results import ReliabilityBin

_BENDS = np.linspace(1, 0.05, 77)
# The pairs below the knee hold this share of all probability. They keep their ratios, and no list has them.
_BELOW_KNEE = 0.15
# The test counts as if its lists had promised so many more links, and found this share of them.
_PRIOR_LINKS, _PRIOR_SHARE = 20, 0.9
# The served model is not the test's, and their shares differ by about this much.
_DOUBT = 0.05
_K, _LISTS = 10, 1200


def kept_promise(bins: list[ReliabilityBin]) -> float:
    """The share of their promise that lists will find, by a test's. The curse never makes it more than 1."""
    found = sum(each.predictions * each.observed_rate for each in bins)
    promised = sum(each.predictions * each.mean_probability for each in bins)
    shortfall = max(1 - (found + _PRIOR_SHARE * _PRIOR_LINKS) / (promised + _PRIOR_LINKS), 0.0)
    return 1 - shortfall**3 / (shortfall**2 + _DOUBT**2)


def bent(
    ranker: Ranker,
    kept: float,
    sample: tuple[Floats, Floats],
    missing_per_link: float,
    rng: np.random.Generator,
) -> Calibration:
    """Its lists promise the share `kept` of what they did, and the `sample` of scores keeps its total."""
    # Nearly equal scores are taken together, since each bend sums over all of them several times.
    scores = np.unique(rounded := sample[0].round(2))
    weights, straight = np.bincount(scores.searchsorted(rounded), sample[1]), Calibration()
    totals = np.cumsum(weights * straight.probability(scores, missing_per_link))
    knee = float(scores[totals.searchsorted(_BELOW_KNEE * totals[-1])])
    pivots = np.sort(rng.permutation(numbers(ranker.layout.sources))[:_LISTS])
    listed = best_of(
        pool := ranker.candidates(pivots, _K, ranker.everyone), ranker.scorer.scores(pool), _K
    ).scores
    wanted = kept * straight.probability(listed, missing_per_link).sum()
    for bend in _BENDS.tolist():
        calibration = Calibration(knee=knee, bend=bend)
        for _ in range(6):
            excess = weights @ calibration.probability(scores, missing_per_link) / totals[-1]
            calibration = replace(calibration, shift=calibration.shift - float(np.log(excess)))
        if calibration.probability(listed, missing_per_link).sum() <= wanted:
            break
    return calibration
