"""Probabilities of next links, corrected on windows that the reranker has not learned from.

A network drifts, so a reranker is surer of the period after its examples than it should be. Three numbers
mend that: a shift of all odds, a ceiling for the likeliest pairs, and how chances grow with a longer wait.
"""

from dataclasses import dataclass

import numpy as np

from linkcast.network.splits import Split
from linkcast.numerics.arrays import Floats
from linkcast.numerics.products import entries
from linkcast.predicting.scoring import Calibration
from linkcast.rerank.learner import Examples, Learner

_SHIFTS, _CEILINGS = np.linspace(-1.5, 0.5, 21), np.array([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0])
# The standard deviations of normal priors on the shift and on the ceiling's logarithm.
_SHIFT_DOUBT, _CEILING_DOUBT = 0.3, 0.5
_PRIOR_LINKS, _PRIOR_GROWTH, _LEAST_GROWTH = 60, 0.8, 0.5
_MOST_EXAMPLES = 60_000


@dataclass(frozen=True)
class Trial:
    """How a reranker fared on one later window."""

    log_likelihoods: Floats
    """shifts x ceilings."""
    foreseen: int
    """The window's links among the third that the reranker rated highest."""
    early: int
    """Those of them that came in the window's first half."""


def trial(learner: Learner, window: Split, examples: Examples) -> Trial:
    """`examples` are the window's, and `learner` has not seen them."""
    examples = examples[examples.is_of_a_window]
    scores = learner.log_odds(examples.features.T).astype(float)
    some = slice(None, None, len(scores) // _MOST_EXAMPLES + 1)
    odds, labels = window.share * np.exp(np.minimum(scores[some], 50)), examples.labels[some]
    # What is left of an offset, without the window's share, undoes the sampling of non-links.
    sampling = examples.offsets[some] - np.log(window.share)
    fits = np.empty((len(_SHIFTS), len(_CEILINGS)))
    for row, column in np.ndindex(fits.shape):
        shifted = odds * np.exp(_SHIFTS[row])
        logits = np.log(shifted / (1 + shifted * (1 / _CEILINGS[column] - 1)) + 1e-300) + sampling
        fits[row, column] = labels @ logits - np.logaddexp(0, logits).sum()
    return Trial(fits, *_foreseen(window, examples, scores))


def _foreseen(window: Split, examples: Examples, scores: Floats) -> tuple[int, int]:
    seen, linked = window.seen, np.flatnonzero(examples.labels)
    events = seen.network.events
    if not len(linked):
        return 0, 0
    times = np.full(len(seen.kept), np.inf)
    np.minimum.at(times, events.link_numbers[~seen.seen_events], events.times[~seen.seen_events])
    times = times[window.positions]
    is_early = seen.layout.matrices(window.hidden, (times < np.median(times)).astype(float))[0]
    best = linked[scores[linked] >= np.quantile(scores[linked], 2 / 3)]
    # A window within one time, such as a year, has no first half.
    return len(best) * bool(is_early.data.any()), int(
        entries(is_early, examples.sources[best], examples.targets[best]).sum()
    )


def next_calibration(trials: list[Trial]) -> Calibration:
    priors = (_SHIFTS[:, None] / _SHIFT_DOUBT) ** 2 + (np.log(_CEILINGS) / _CEILING_DOUBT) ** 2
    fits = sum((found.log_likelihoods for found in trials), -priors / 2)
    row, column = np.unravel_index(np.argmax(fits), fits.shape)
    foreseen = sum(found.foreseen for found in trials) + _PRIOR_LINKS
    early = sum(found.early for found in trials) + _PRIOR_LINKS * 2**-_PRIOR_GROWTH
    growth = float(np.clip(np.log2(foreseen / early), _LEAST_GROWTH, 1))
    return Calibration(shift=float(_SHIFTS[row]), ceiling=float(_CEILINGS[column]), growth=growth)
