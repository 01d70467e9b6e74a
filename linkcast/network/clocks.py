"""The present of a log. That is its latest time, unless a few stray ones lie far beyond all others."""

from dataclasses import dataclass

import numpy as np

from linkcast.numerics.arrays import Floats, Ints

UNIX_RANGE = (3e8, 4.1e9)
"""What is taken for Unix seconds: 1979 to 2100. Smaller numbers are as likely to be weights."""

_FEWEST_TIMES, _MOST_STRAYS = 10, 0.05
# Events are strays if the pause before them is longer than so many times as many events took, and so many.
_SLOWER, _FEWEST_COMPARED = 10, 30
_FEWEST_SOURCES, _FEWEST_PLACES, _STARTING_TOGETHER = 20, 4, 0.9


@dataclass(frozen=True)
class Clock:
    times: Floats
    """Sorted, and without the strays."""
    pause: float
    """No wait up to this long is a surprise."""

    @staticmethod
    def of(ordered: Floats) -> "Clock":
        """From sorted times."""
        if len(ordered) < _FEWEST_TIMES:
            return Clock(ordered, np.inf)
        sure = len(ordered) - max(int(_MOST_STRAYS * len(ordered)), 1)
        # The later half, which reaches back to another time even if it is all of one year.
        start = max(int(ordered.searchsorted(ordered[sure // 2])) - 1, 0)
        pause = 2 * float(np.diff(ordered[start:sure]).max(initial=0))
        if pause == 0:
            return Clock(ordered, np.inf)
        # Strays that are scattered over decades leave no one long gap, until the far ones are gone.
        edge, span = ordered[sure - 1], ordered[sure - 1] - ordered[len(ordered) - sure]
        ordered = ordered[: ordered.searchsorted(edge + max(3 * span, 10 * pause), "right")]
        ends = sure + np.flatnonzero(np.diff(ordered[sure - 1 :]) > pause)
        for end in ends.tolist():
            if ordered[end] > (before := Clock(ordered[:end], pause)).reach(len(ordered) - end):
                return before
        return Clock(ordered, pause)

    @property
    def now(self) -> float:
        return float(self.times[-1]) if len(self.times) else -np.inf

    def reach(self, events: int) -> float:
        """The latest time to which so many further events can move the clock."""
        if len(self.times) < 2:
            return np.inf
        wanted = max(_SLOWER * events, _FEWEST_COMPARED)
        compared = min(wanted, len(self.times) // 2)
        return self.now + max(self.pause, (self.now - self.times[-1 - compared]) * wanted / compared)


def present(times: Floats) -> float:
    """From times in any order."""
    return Clock.of(np.sort(times)).now


def span_of(times: Floats) -> float:
    """Without the first and the last hundredth, which may be strays."""
    return float(np.ptp(np.quantile(times, [0.01, 0.99], method="nearest"))) if len(times) else 0.0


def are_ordinal(sources: Ints, times: Floats) -> bool:
    """From rising `sources`: whether nearly all start at one time, and most end before the log does."""
    starts = np.flatnonzero(np.diff(sources, prepend=-1))
    if len(starts) < _FEWEST_SOURCES or len(np.unique(times[:100_000])) < _FEWEST_PLACES:
        return False
    firsts, lasts = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
    return bool(np.mean(firsts == firsts.min()) >= _STARTING_TOGETHER and np.mean(lasts == lasts.max()) < 0.5)
