"""Measures of a ranking. Those that are given scores count a tie as half, unless they say otherwise."""

import numpy as np
from scipy import linalg

from linkcast.numerics.arrays import Floats, Mask, sums_by


def auc(positives: Floats, negatives: Floats) -> float | None:
    if len(positives) == 0 or len(negatives) == 0:
        return None
    ordered, positives = np.sort(negatives), np.sort(positives)
    below = np.searchsorted(ordered, positives, "left") + np.searchsorted(ordered, positives, "right")
    return float(below.mean() / (2 * len(ordered)))


def root_mean_square(errors: Floats) -> float:
    # By BLAS's norm, which does not overflow where the squares would.
    return float(linalg.norm(errors, check_finite=False) / np.sqrt(len(errors)))


def places(scores: Floats, weights: Floats, asked: Floats) -> tuple[Floats, Floats]:
    """For each `asked` score, the weight of the higher `scores`, and that of the equal ones."""
    if (weights == 1).all():
        ordered = np.sort(scores)
        lower, up_to = (ordered.searchsorted(asked, side).astype(float) for side in ("left", "right"))
        return len(scores) - up_to, up_to - lower
    levels, which = np.unique(asked, return_inverse=True)
    # Odd slots hold the scores equal to a level, and even ones those between levels.
    below = levels.searchsorted(scores)
    slots = 2 * below + (levels.take(below, mode="clip") == scores)
    totals = sums_by(slots, weights, 2 * len(levels) + 1)
    from_top = np.cumsum(totals[::-1])[::-1]
    return from_top[2 * which + 2], totals[2 * which + 1]


def average_precision(scores: Floats, weights: Floats, hits: Mask) -> float | None:
    """Each score stands for `weights` pairs, so a sample of the negatives can stand for all of them."""
    if not hits.any():
        return None
    above, tied = places(scores, weights, scores[hits])
    hits_above, hits_tied = places(scores[hits], weights[hits], scores[hits])
    return float(np.mean((hits_above + (hits_tied + 1) / 2) / (above + (tied + 1) / 2)))


def ideal_gains(k: int) -> Floats:
    """The discounted gain of a list that starts with 0, 1, ... k hits."""
    return np.concatenate([[0], np.cumsum(1 / np.log2(np.arange(k) + 2))])
