"""Whether the cells of a column hold several values: the items of a set, or the numbers of a vector."""

from collections import Counter
from statistics import median

import numpy as np
import polars as pl

from linkcast.network.cell_items import BRACKETS, SEPARATORS, items_of, list_in
from linkcast.numerics.arrays import Floats, Ints
from linkcast.readers.tables import cells, text_codes
from linkcast.schema.limits import Limits, check, check_shape

_MOST_CELLS_JUDGED = 20_000
_MOST_LISTS_JUDGED = 200
_MOST_WORDS_OF_AN_ITEM = 4
_IN_BRACKETS = r"(?s)^(?:\[.*\]|\(.*\)|\{.*\})$"


def find_separator(values: pl.Series) -> str | None:
    """What separates the items in the cells, if they hold several. The order of rows does not matter."""
    values = values.drop_nulls()
    if not values.str.contains(r"[|;,]|^[\[({]").any():
        return None
    if _holds_lists(values):
        return BRACKETS
    counts = values.alias("cell").value_counts().sort("cell")
    rows_of = dict(counts.gather_every(len(counts) // _MOST_CELLS_JUDGED + 1).iter_rows())
    return next((separator for separator in SEPARATORS if _separates(rows_of, separator)), None)


def _holds_lists(values: pl.Series) -> bool:
    bracketed = values.filter(values.str.contains(_IN_BRACKETS))
    # A word in brackets, such as `[deleted]`, is no list unless others show that the column holds lists.
    if 4 * len(bracketed) < len(values) or not bracketed.str.contains(r"""[,'"]|\d\.?\s+[-\d]""").any():
        return False
    distinct = text_codes.sorted_distinct(bracketed)
    lists = [list_in(cell) for cell in distinct.gather_every(len(distinct) // _MOST_LISTS_JUDGED + 1)]
    return 10 * lists.count(None) <= len(lists)


def _separates(rows_of: dict[str, int], separator: str) -> bool:
    """Items recur in other company and in other places. The parts of a title or an address do not."""
    split = {cell: items_of(cell, separator) for cell in rows_of}
    several = [cell for cell, items in split.items() if len(items) > 1]
    # Commas are common in ordinary text, so they need more evidence than the other separators.
    is_comma = separator == ","
    if sum(rows_of[cell] for cell in several) < (0.05 if is_comma else 0.01) * sum(rows_of.values()):
        return False
    if not several or (is_comma and cells.number_share(text_codes.texts(several)) > 0.9):
        return False
    in_cells = Counter(item for items in split.values() for item in set(items))
    leading = {item for items in split.values() for item in items[:1]}
    following = {item for items in split.values() for item in items[1:]}
    pieces = [item for cell in several for item in split[cell]]
    recurring = sum(in_cells[item] > 1 for item in pieces) / len(pieces)
    moving = sum(item in leading and item in following for item in pieces) / len(pieces)
    # A column in which most cells are a value of their own, seen once, is one of titles or free text.
    lone = sum(
        rows_of[cell] == 1 and in_cells[items[0]] == 1 for cell, items in split.items() if len(items) == 1
    )
    if lone > 0.75 * sum(rows_of.values()):
        return False
    if is_comma:
        is_short = median(len(item.split()) for item in pieces) <= _MOST_WORDS_OF_AN_ITEM
        return is_short and recurring >= 0.6 and moving >= 0.25
    return recurring >= 0.6 or (recurring >= 0.25 and moving >= 0.1)


def split_cells(values: pl.Series, separator: str, limits: Limits, origin: str) -> tuple[Ints, pl.Series]:
    """The row and the text of every item. An empty cell has none."""
    rows = np.flatnonzero(values.is_not_null().to_numpy())
    coded = text_codes.coded(values.gather(rows))
    lists = [items_of(cell, separator) for cell in coded.distinct]
    sizes = np.array([len(items) for items in lists], np.int64)
    counts = sizes[coded.codes]
    check(limits, "max_links", int(counts.sum()), origin)
    items = text_codes.texts([item for items in lists for item in items])
    check(limits, "max_id_length", int(items.str.len_chars().to_numpy().max(initial=0)), origin)
    shifts = (np.cumsum(sizes) - sizes)[coded.codes] - (np.cumsum(counts) - counts)
    return np.repeat(rows, counts), items.gather(np.arange(counts.sum()) + np.repeat(shifts, counts))


def read_vectors(values: pl.Series, limits: Limits, origin: str) -> Floats | None:
    """coordinates x rows, NaN where a row has none, if the cells are lists of numbers of one length."""
    rows = np.flatnonzero(~cells.is_missing(values) & (values != "[]").fill_null(False).to_numpy())
    lists = values.gather(rows)
    if not len(rows) or not lists.str.contains(r"^[\[({](?:[-+.,\deE\s]|nan|NaN|null|None)+[\])}]$").all():
        return None
    entries = lists.str.extract_all(r"[^\[\](){},\s]+")
    length = len(entries[0])
    if length < 2 or (entries.list.len() != length).any():
        return None
    check_shape(limits, len(values), length, origin)
    numbers = entries.explode().cast(pl.Float64, strict=False).to_numpy().reshape(-1, length)
    vectors = np.full((length, len(values)), np.nan)
    vectors[:, rows] = np.where(np.isfinite(numbers), numbers, np.nan).T
    return vectors
