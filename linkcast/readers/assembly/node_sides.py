"""Which side of a bipartite network the rows of a table describe."""

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import usual_names
from linkcast.readers.tables.cells import are_integers
from linkcast.readers.tables.table import Reading, Table, counted, examples, first, shown

_SIDES = {"first": False, "source": False, "second": True, "target": True}


def stated_sides(table: Table, column: int) -> Mask | None:
    """Per row, whether it says the second side. None if the column is about another kind of side."""
    # NetworkX numbers the sides from 0 in its `bipartite` attribute.
    from_zero = usual_names.plain(table.heading(column)) == "bipartite"
    values = table.columns[column].str.to_lowercase()
    numbers = {"0": False, "1": True} if from_zero or (values == "0").any() else {"1": False, "2": True}
    second = values.replace_strict(_SIDES | numbers, default=None, return_dtype=pl.Boolean)
    if second.null_count() == len(second):
        return None
    if second.null_count():
        row = first(second.is_null())
        raise table.error(
            row, f"{shown(table.columns[column][row] or '')} is no side. Write source or target."
        )
    return second.to_numpy()


def guessed_sides(
    name: str,
    ids: pl.Series,
    numbering: Numbering,
    reading: Reading,
    *,
    likely: bool | None,
    mend: str,
    one_by_one: bool,
) -> Mask:
    """Per id, whether it is on the second side. `likely` is the side that other signs point to.

    Where the two sides draw on the same ids, a match says little about one row, so the whole table goes to
    one side unless `one_by_one`. Otherwise an id goes to the side that has it.
    """
    on_first, on_second = numbering.find(ids) >= 0, numbering.find(ids, True) >= 0
    masks = (on_first & ~on_second, on_second & ~on_first, on_first & on_second)
    firsts, seconds, shared = (ids.filter(mask).n_unique() for mask in masks)
    if not one_by_one and shared and (shared > min(firsts, seconds) or are_integers(ids)):
        hits, count = (firsts + shared, seconds + shared), ids.n_unique()
        exact = [hit == count == len(side) for hit, side in zip(hits, numbering.sides, strict=True)]
        if exact[0] != exact[1]:
            return np.full(len(ids), exact[1])
        if likely is None or 2 * hits[likely] < hits[not likely]:
            likely = _best_covered(ids, hits, numbering)
        reading.note(
            name,
            f"took its rows to describe the {side_name(likely)}s, though {shared:,} of its ids are on both "
            f"sides. {mend}",
        )
        return np.full(len(ids), likely)
    usual = seconds > firsts if likely is None else likely
    # With known ids on one side alone, it goes without saying that the unknown ones belong there too.
    is_clear = likely is not None or bool(firsts) != bool(seconds)
    doubtful = masks[2] if is_clear else on_first == on_second
    if doubtful.any() and (firsts or seconds or shared or reading.earlier is not None):
        which = ids.filter(doubtful).unique().sort()
        reading.note(
            name,
            f"took {counted(len(which), 'id')} found on both sides or on neither ({examples(which)}) to be "
            f"of the {side_name(usual)} side. {mend}",
        )
    return np.where(on_first == on_second, usual, on_second)


def _best_covered(ids: pl.Series, hits: tuple[int, int], numbering: Numbering) -> bool:
    """Whether the ids are more like the second side's than the first's."""
    sides, count = numbering.sides, ids.n_unique()
    covers_both = all(hit >= 0.95 * len(side) for hit, side in zip(hits, sides, strict=True))
    if covers_both and all(map(are_integers, (ids, *sides))):
        # A catalogue numbered 1 to n holds every smaller number too, but ends near its own side's last id.
        last, *ends = (each.cast(pl.Int64).to_numpy().max() for each in (ids, *sides))
        if ends[0] != ends[1]:
            return abs(int(last) - int(ends[1])) < abs(int(last) - int(ends[0]))
    likeness = [hit / (count + len(side) - hit) for hit, side in zip(hits, sides, strict=True)]
    if hits[0] == hits[1] and max(likeness) < 0.5:
        return False
    return likeness[1] > likeness[0]


def side_name(second: bool) -> str:
    return "target" if second else "source"
