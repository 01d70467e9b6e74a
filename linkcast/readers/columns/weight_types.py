"""Whether a column of weights holds counts, ratings or outcomes, by its heading and then by its numbers."""

from dataclasses import replace

import numpy as np

from linkcast.network.weighing import leans_to_top, top_grade
from linkcast.numerics.arrays import Floats, pair_keys, sums_by
from linkcast.numerics.paging import paged, taken
from linkcast.readers.columns import weight_names
from linkcast.readers.columns.edge_rows import EdgeRows, lists_all_pairs
from linkcast.readers.tables.table import Reading, counted, first
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.options import WeightType

_FEWEST_ROWS = 20
# Few pairs are rated twice, few rows are returns, and most returns are of something that was bought.
_MOST_RATED_AGAIN, _MOST_RETURNS, _FEWEST_COVERED = 0.25, 1 / 3, 0.6
_MEANINGS = {
    "rating": "ratings, so a pair's latest stands and 0 is a rating",
    "count": "counts, so rows add up and negative ones take back",
    "signed": "signed numbers, so rows add up and a negative sum stays",
}


def typed(rows: EdgeRows, bipartite: bool, reading: Reading) -> EdgeRows:
    """The rows of a new network, with the type of their weights."""
    asked, name = reading.options.weight_type, rows.table.name
    if rows.weights is None:
        if asked in ("rating", "outcome") and len(rows.table):
            raise InputError(
                f"{in_file(name)}: {option('weight_type', asked)} needs a column of numbers, and none was "
                f"found. Name it with {option('weight')}."
            )
        return with_type(rows, asked or "count", reading)
    found = asked or _found_type(rows, rows.weights, bipartite)
    if asked is None and found in _MEANINGS and (found == "rating" or (rows.weights < 0).any()):
        reading.note(
            name,
            f"the weights were read as {_MEANINGS[found]}. If that is wrong, set {option('weight_type')}.",
        )
    return with_type(rows, found, reading)


def with_type(rows: EdgeRows, weight_type: WeightType | None, reading: Reading) -> EdgeRows:
    """A row without a weight counts once. Among ratings it stays NaN, since 1 would be the worst of them."""
    weights, table = rows.weights, rows.table
    if weights is None and weight_type == "rating":
        weights = np.full(len(table), np.nan)
    if weights is not None and (bare := np.isnan(weights)).any():
        fate = "kept its pair's rating, or got the median" if weight_type == "rating" else "counted as 1"
        where = f"{table.unit} {table.lines[first(bare)]}"
        reading.note(table.name, f"{counted(bare.sum(), 'row')} without a weight (first on {where}) {fate}.")
        weights = weights if weight_type == "rating" else paged(np.where(bare, 1.0, weights))
    return replace(rows, weights=weights, weight_type=weight_type)


def _found_type(rows: EdgeRows, column: Floats, bipartite: bool) -> WeightType:
    heading, is_given = rows.columns.weight or "", ~np.isnan(column)
    said, weights = weight_names.meaning(heading), taken(column, is_given)
    if not len(weights):
        return "count"
    low, high = weights.min(), weights.max()
    is_outcome = weight_names.names_outcome(heading)
    if high <= 1 and not (weights % 1).any() and (is_outcome or said not in ("quantity", "count")):
        # With -1 for no, a like is a vote, and a click is none.
        if low == 0 or (is_outcome and (low == 1 or "like" not in heading.lower())):
            return "outcome"
        if low == 1:
            return "count"
    # A column with zeros is guessed to be the weights only if it holds stars.
    if said == "rating" or (rows.is_weight_guessed and low == 0):
        # A rating matrix in long form has 0 wherever there is no rating.
        is_matrix = np.mean(weights == 0) > 0.5 and lists_all_pairs(rows.sources, rows.targets)
        return ("signed" if low < 0 else "count") if is_matrix else "rating"
    if said in ("quantity", "count") and high > 0:
        return "count"
    keys = pair_keys(rows.sources.codes, rows.targets.codes)[is_given]
    if (
        low < 0
        and (bipartite or said == "amount")
        and _has_returns(keys, weights, said == "amount" and bipartite)
    ):
        return "count"
    # Too few rows to judge are ratings if they look like the top of a file of user, item, stars and time.
    is_short_log = heading.isdecimal() and len(weights) < _FEWEST_ROWS and rows.times is not None
    if is_short_log and bipartite and high == 5 and low > 0 and len({*weights} & {1, 2, 3, 4, 5}) > 2:
        return "rating"
    if _are_grades(weights, said, bipartite, is_named=not heading.isdecimal()) and (
        said in ("score", "label") or len(np.unique(keys)) >= (1 - _MOST_RATED_AGAIN) * len(keys)
    ):
        return "rating"
    return "signed" if low < 0 else "count"


def _has_returns(keys: np.ndarray, weights: Floats, is_likely: bool) -> bool:
    is_return = weights < 0
    if is_return.mean() > _MOST_RETURNS:
        return False
    pairs = np.unique(keys, return_inverse=True)[1]
    return is_likely or bool(np.mean(sums_by(pairs, weights)[pairs[is_return]] >= 0) >= _FEWEST_COVERED)


def _are_grades(weights: Floats, said: weight_names.Meaning | None, bipartite: bool, is_named: bool) -> bool:
    """The plainer the heading, the more the numbers must show."""
    if said == "amount" or (weights[:1000] % 0.5).any():
        return False
    low, high = weights.min(), weights.max()
    if low < 0:
        # Votes, or trust from -10 to 10. A 0 among them is the usual mark of no link.
        is_scale = max(-low, high) <= 10 and bool(weights.all())
        return is_scale and len(weights) >= _FEWEST_ROWS and (bipartite or said != "weight")
    if said == "label":
        return high in (5, 10)
    if said == "score":
        return bool(bipartite and (high in (5, 10) or (high <= 100 and np.median(weights) >= 40)))
    if not bipartite or top_grade(weights) is None:
        return False
    return not is_named or leans_to_top(weights)
