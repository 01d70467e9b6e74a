"""What a pair has that a column of `pairs` does not list: 0, the value of its reverse, or none."""

from dataclasses import dataclass

import numpy as np

from linkcast.network import Pairs
from linkcast.numerics.arrays import Floats, pair_keys
from linkcast.readers.assembly.links import among, keys_of, pairs_of
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import usual_names
from linkcast.readers.tables.table import Reading, counted, shown
from linkcast.schema.errors import option

# Every pair has these, listed or not.
_MEASURES = {
    *(
        "distance",
        "dist",
        "distw",
        "distcap",
        "ldist",
        "lndist",
        "logdist",
        "km",
        "miles",
        "travel",
        "latency",
    ),
    *("exposure", "offset", "gap", "diff", "difference", "dissimilarity", "correlation", "price", "cost"),
}
# Most pairs have none of these, and tables leave them out.
_TIES = {"border", "contig", "shared", "common", "same", "mutual", "joint", "co", "overlap", "adjacent"}
_AMOUNTS = {"count", "n", "num", "trade", "flow", "volume", "exports", "imports", "calls", "messages"}
_BOTH_WAYS = {
    *_TIES,
    "borders",
    "contiguity",
    "contiguous",
    "neighbor",
    "neighbour",
    "similarity",
    "alliance",
}
_ONE_WAY = {"diff", "difference", "gap", "net", "balance"}
_FEWEST_VALUES = 20


@dataclass(frozen=True)
class PairColumn:
    values: Pairs
    is_partial: bool
    is_mirrored: bool


def settled(
    name: str, listed: Pairs, numbering: Numbering, directed: bool, origin: str, reading: Reading
) -> PairColumn:
    """`listed` has NaN where a row has no value."""
    stated, is_hole = reading.options.absent_pairs, np.isnan(listed.values)
    known, words = listed[~is_hole], {*usual_names.words(name)}
    both = with_reverses(known) if directed and _may_be_symmetric(known, words) else known
    is_measure = _is_measure(both.values, _coverage(both, numbering, directed), words)
    # Few pairs that are listed once each may as well run one way, as `reports_to` does.
    is_mirrored = stated is None and len(both) > len(known) and (is_measure or bool(words & _BOTH_WAYS))
    if is_mirrored:
        reading.note(
            origin,
            f"column {shown(name)} lists {counted(len(both) - len(known), 'pair')} in one direction, and the "
            f"other was given the same value. If that is wrong, set {option('absent_pairs')}.",
        )
    values = both if is_mirrored else known
    is_partial = is_measure if stated is None else stated == "missing"
    holes = listed[is_hole & ~among(keys_of(listed), keys_of(values))]
    # In a table of several columns, one that never says 0 says it by its many empty cells.
    if is_partial or (not is_measure and known.values.all() and 5 * len(holes) > len(listed)):
        holes = Pairs.none()
    absent = _pair_count(numbering, directed) - len(values) - len(holes)
    if absent and stated is None:
        fate, other = ("missing", "zero") if is_partial else ("0", "missing")
        reading.note(
            origin,
            f"column {shown(name)} has no value for {counted(absent, 'pair')}, which counted as {fate}. "
            f"If that is wrong, set {option('absent_pairs', other)}.",
        )
    if len(holes):
        reading.note(origin, f"column {shown(name)} is missing in {counted(len(holes), 'row')}.")
    return PairColumn(overlaid(values, holes), is_partial, is_mirrored)


def overlaid(upper: Pairs, lower: Pairs) -> Pairs:
    """The pairs of both in order, with the values of `upper` where it has them."""
    keys, firsts = np.unique(np.concatenate([keys_of(upper), keys_of(lower)]), return_index=True)
    return pairs_of(keys, np.concatenate([upper.values, lower.values])[firsts])


def with_reverses(pairs: Pairs) -> Pairs:
    return overlaid(pairs, Pairs(pairs.targets, pairs.sources, pairs.values))


def with_zeros(cells: Pairs, numbering: Numbering, symmetric: bool) -> Pairs:
    """The cells of a matrix with the zeros that it wrote, unless they are so many as to go without saying."""
    is_square = not numbering.bipartite
    sources, targets = (
        np.union1d(end, other if is_square else end)
        for end, other in ((cells.sources, cells.targets), (cells.targets, cells.sources))
    )
    is_triangle = is_square and not symmetric and len(with_reverses(cells)) == 2 * len(cells)
    if is_triangle or 20 * len(cells) < len(sources) * len(targets) or len(np.unique(cells.values)) < 3:
        return cells
    rows, columns = np.repeat(sources, len(targets)), np.tile(targets, len(sources))
    return overlaid(
        cells, pairs_of(pair_keys(rows, columns)[rows < columns if symmetric else rows != columns])
    )


def _may_be_symmetric(known: Pairs, words: set[str]) -> bool:
    """Whether the pairs that are listed both ways agree. A difference would change its sign."""
    if words & _ONE_WAY and (known.values < 0).any():
        return False
    keys, back = keys_of(known), pair_keys(known.targets, known.sources)
    twice = among(back, keys)
    return bool(np.allclose(known.values[twice], known.values[np.searchsorted(keys, back[twice])], 1e-6, 0))


def _pair_count(numbering: Numbering, directed: bool) -> int:
    if numbering.bipartite:
        return len(numbering.sides[0]) * len(numbering.sides[1])
    return len(numbering) * (len(numbering) - 1) // (2 - directed)


def _coverage(known: Pairs, numbering: Numbering, directed: bool) -> float:
    """The share that is listed of the pairs among its own nodes, if those are not just a few."""
    nodes = len(np.union1d(known.sources, known.targets))
    own = nodes * (nodes - 1) // (2 - directed)
    if numbering.bipartite:
        own = len(np.unique(known.sources)) * len(np.unique(known.targets))
    share = len(known) / max(own, 1)
    is_clear = len(known) >= 5 * _FEWEST_VALUES and share > 0.9
    return share if is_clear else len(known) / max(own, _pair_count(numbering, directed) / 2, 1)


def _is_measure(values: Floats, coverage: float, words: set[str]) -> bool:
    """Whether every pair has such a value, so that one which is not listed is unknown."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return False
    if words & _MEASURES and not words & _TIES:
        return True
    if len(values) < _FEWEST_VALUES:
        return False
    if 0 in distinct and coverage >= 0.5:
        # A table that spells out its zeros would have listed these too.
        return True
    are_counts = distinct[0] == 1 and not (distinct % 1).any() and counts[:2].max() == counts.max()
    if are_counts or words & (_TIES | _AMOUNTS):
        return bool(distinct[0] < 0 and coverage >= 0.5)
    # Flows and overlaps crowd against 0, where their list breaks off. Distances thin out before it.
    is_crowded = distinct[0] >= 0 and np.quantile(values, 0.1) < 0.15 * np.median(values)
    if coverage >= 0.5:
        return bool(coverage >= 0.9 or not is_crowded)
    is_share = distinct[0] >= 0 and distinct[-1] <= 1
    return bool(coverage >= 0.1 and len(distinct) >= _FEWEST_VALUES and not is_crowded and not is_share)
