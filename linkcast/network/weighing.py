"""What the rows of a pair come to, and which pairs are dislikes, for each type of weight.

Reading, revisions, snapshots, new nodes and a live alias all ask here. The type None is that of a network
which an earlier release stored. It adds up as `signed` does, but with times its latest row tells a dislike.

Rows come sorted by link, relation and time. `links` and `triples` number their runs from 0.
"""

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Ints, Mask, sums_by
from linkcast.schema.options import WeightType

_ROUNDING = 1e-9
_FEWEST_RATINGS, _MOST_GRADES, _TOP_GRADES = 20, 21, (5, 10)


def says_nothing(weight_type: WeightType | None, weights: Floats | float) -> Mask:
    """Rows that bring in their nodes and no more."""
    if weight_type == "rating":
        return np.zeros(np.shape(weights), bool)
    return np.less_equal(weights, 0) if weight_type == "outcome" else np.equal(weights, 0)


def are_dislikes(weights: Floats, min_weight: float | None) -> Mask:
    """From `deciding_weights`."""
    return weights < (-np.inf if min_weight is None else min_weight)


def standing_rows(
    weight_type: WeightType | None, links: Ints, triples: Ints, weights: Floats, times: Floats | None,
    typical: float,
) -> tuple[Mask, Floats]:  # fmt: skip
    """Which rows are events, and with what weight. Ratings of one time must be in the order they came in.

    A return does not stand: it lessens the rows that it takes back, so it never looks like a new order. A
    rating that is NaN repeats its pair's rating, or else is `typical`.
    """
    if weight_type == "rating":
        is_replaced = np.diff(triples, append=-1) == 0
        if times is not None:
            is_replaced[:-1] &= times[1:] == times[:-1]
        for groups in (triples, links):
            weights = _carried_forward(groups, weights, times)
        return ~is_replaced, np.nan_to_num(weights, nan=typical)
    if weight_type == "count" and (weights < 0).any():
        weights = np.where(_are_apart(triples, weights), weights, _after_returns(triples, weights, times))
        weights = _after_returns(links, weights, times)
    return ~says_nothing(weight_type, weights), weights


def without_excess(links: Ints, triples: Ints, weights: Floats, times: Floats) -> Floats:
    """Counts whose returns are cut to what they take back, so that none is owed by rows that come later."""
    for groups, stays in ((triples, _are_apart(triples, weights)), (links, False)):
        weights = np.where(stays | (weights > 0), weights, weights + _after_returns(groups, -weights, times))
    return np.where((sums_by(links, weights > 0) > 0)[links], weights, 0)


def _are_apart(triples: Ints, weights: Floats) -> Mask:
    """Returns may be a kind of their own, and then take from the pair's other kinds."""
    return (sums_by(triples, weights > 0) == 0)[triples]


def total_weights(
    weight_type: WeightType | None, groups: Ints, weights: Floats, times: Floats | None
) -> Floats:
    """Per link or triple, from its events."""
    return _latest(groups, weights, times) if weight_type == "rating" else sums_by(groups, weights)


def link_weights(
    weight_type: WeightType | None, links: Ints, weights: Floats, times: Floats | None
) -> Floats:
    """As `total_weights`, but a link whose signed events cancel has the largest, since 0 is no link."""
    totals = total_weights(weight_type, links, weights, times)
    cancel = says_nothing(weight_type, totals)
    return np.where(cancel, _latest(links, weights, None), totals) if cancel.any() else totals


def deciding_weights(
    weight_type: WeightType | None, groups: Ints, weights: Floats, times: Floats | None, totals: Floats
) -> Floats:
    """What is held against `min_weight`. Give `times` only if there are weights other than 1."""
    return _latest(groups, weights, times) if weight_type is None and times is not None else totals


def top_grade(weights: Floats) -> float | None:
    """Ratings are a few grades up to 5 or 10, and unlike counts the lowest is not the commonest."""
    grades, counts = np.unique(weights[:: len(weights) // 100_000 + 1], return_counts=True)
    are_grades = 3 <= len(grades) <= _MOST_GRADES and grades[0] >= 0 and (grades % 0.5 == 0).all()
    if len(weights) < _FEWEST_RATINGS or not are_grades or grades[-1] not in _TOP_GRADES:
        return None
    return float(grades[-1]) if counts[0] < 2 * counts[-1] or counts.argmax() > len(grades) / 2 - 1 else None


def leans_to_top(grades: Floats) -> bool:
    """People's grades do. Small counts and numbered categories do not."""
    return bool(np.mean(grades > grades.max() * 0.7) >= 2 * np.mean(grades < grades.max() * 0.5))


def typical_of(weights: Floats) -> float:
    """One that occurs, so that it is on the scale."""
    some = weights[:: len(weights) // 100_000 + 1]
    return float(np.quantile(some, 0.5, method="higher")) if len(some) else 1.0


def run_firsts(numbers: Ints) -> Ints:
    return np.flatnonzero(np.diff(numbers, prepend=-1))


def _latest(groups: Ints, weights: Floats, times: Floats | None) -> Floats:
    """Of several at the latest time, the largest."""
    firsts = run_firsts(groups)
    if times is not None:
        weights = np.where(times == np.maximum.reduceat(times, firsts)[groups], weights, -np.inf)
    return np.maximum.reduceat(weights, firsts)


def _carried_forward(groups: Ints, weights: Floats, times: Floats | None) -> Floats:
    """Each NaN takes the latest weight of its group that is no later."""
    if not (lacks := np.isnan(weights)).any():
        return weights
    order = np.lexsort((lacks, groups) if times is None else (lacks, times, groups))
    givers = order[np.maximum.accumulate(np.where(lacks[order], 0, np.arange(len(order))))]
    filled = weights.copy()
    filled[order] = np.where(groups[givers] == groups[order], weights[givers], np.nan)
    return filled


def _after_returns(groups: Ints, weights: Floats, times: Floats | None) -> Floats:
    """What is left of each row, which adds up to its group's sum or to 0. A return takes the latest first.

    Think of a group's running sum as a pile: a row keeps the part of it that the pile never sinks under.
    """
    rows = np.flatnonzero((sums_by(groups, weights < 0) > 0)[groups])
    if not len(rows):
        return weights
    rows = rows[np.lexsort((-weights[rows], groups[rows] if times is None else times[rows], groups[rows]))]
    floor = pl.col("weight").cum_sum().cum_min(reverse=True).over("group").clip(lower_bound=0)
    floors = (
        pl.DataFrame({"group": groups[rows], "weight": weights[rows]}).select(floor).to_series().to_numpy()
    )
    left = weights.copy()
    with np.errstate(invalid="ignore"):
        gains = np.where(np.diff(groups[rows], prepend=-1) > 0, floors, np.diff(floors, prepend=0))
    left[rows] = np.where(gains <= _ROUNDING * np.abs(weights[rows]), 0, gains)
    return left
