"""The evidence that a first row with no usual names is a header, from how it differs from the rows below."""

import math
import re

import numpy as np
import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Table

_MOST_COLUMNS_JUDGED = 8
_SAMPLE = 300
# Most headers are known by their words or by the numbers below them, so few of the rest are headers.
_PRIOR = -3.0


def recurs(top: list[str], body: Table) -> bool:
    """Whether a word of the row stands again in its own column, or in one that holds the same nodes."""
    columns = body.columns[:_MOST_COLUMNS_JUDGED]
    samples = [column.head(_SAMPLE).drop_nulls() for column in columns]
    for cell, own in zip(top, samples, strict=False):
        if cell and cells.number_share(own) < 0.5:
            kin = (
                column
                for column, sample in zip(columns, samples, strict=True)
                if sample.is_in(own.implode()).any()
            )
            if any((column == cell).any() for column in kin):
                return True
    return False


def counts_columns(top: list[str], body: Table) -> bool:
    """Whether the row is 0, 1, 2, as pandas heads unnamed columns, over cells of another sort."""
    if not usual_names.count_from_zero(top) or len(top) < 2 or not len(body):
        return False
    samples = [column.head(_SAMPLE).drop_nulls() for column in body.columns[:_MOST_COLUMNS_JUDGED]]
    if any(len(sample) > 1 and cells.number_share(sample) == 0 for sample in samples):
        return True
    if len(body) < FEWEST_ROWS:
        return False
    if any(len(sample) and sample.str.contains(r"\.[0-9]|^[0-9]{7}").all() for sample in samples):
        return True
    lowest = [column.cast(pl.Float64, strict=False).to_numpy().min() for column in body.columns[:2]]
    return min(lowest) >= FEWEST_ROWS


def heads_a_series(top: list[str], below: pl.Series) -> bool:
    """Whether the row counts its columns, as `choice1,choice2` does, by a word that no cell below has."""
    stems = below.str.replace(usual_names.COUNTER, "")
    return len(below) > 0 and any(
        [re.findall(r"\d+", usual_names.with_digits(top[column]))[0] for column in columns[:2]] == ["1", "2"]
        and stem not in stems
        for stem, columns in usual_names.numbered_series(top).items()
    )


def header_odds(top: list[str], body: Table, is_all_words: bool, stands_out: bool) -> float:
    """For a row whose cells stand nowhere below. It `stands_out` if no id sounds like a heading."""
    if stands_out and usual_names.sounds_like_header(top):
        return -_PRIOR
    if not is_all_words or len(body) < 2:
        return _PRIOR
    columns = body.columns[:_MOST_COLUMNS_JUDGED]
    odds = _PRIOR + _surprise(columns) + 1.5 * (stands_out and any(map(usual_names.thing, top[:2])))
    for cell, column in zip(top, columns, strict=False):
        ids = column.head(_SAMPLE).drop_nulls()
        odds += 2.0 * (usual_names.says_id(cell) and not any(map(usual_names.says_id, ids.head(20))))
        shape, shapes = _shapes(text_codes.texts([cell[:_SAMPLE]]))[0], _shapes(ids)
        if not (shapes == shape).any():
            odds += 1.25 * (len(ids) > 2 and 2 * shapes.n_unique() <= len(ids))
        elif "0" in shape or len(shape) == 1:
            # `n7` among `n1` and `n2`, or `x` among `a` and `b`, is one more of a series.
            odds -= 3.0
    return odds


def _surprise(columns: list[pl.Series]) -> float:
    """How unlikely a row of data is to hold only values that stand nowhere else: the Good-Turing estimate."""
    step = len(columns[0]) // _SAMPLE + 1
    samples = [column.gather_every(step) for column in columns]
    asked = pl.concat(samples).drop_nulls().implode()
    found = pl.concat([column.filter(column.is_in(asked)) for column in columns])
    once = found.filter(found.is_unique()).implode()
    are_new = np.all([sample.is_in(once).fill_null(True).to_numpy() for sample in samples], axis=0)
    return math.log((len(are_new) + 1) / (are_new.sum() + 0.5))


def _shapes(values: pl.Series) -> pl.Series:
    """`Bait` is `Aaa` and `IVY12` is `AA0`: letters by case, two in a row at most, and 0 for a number."""
    for pattern, mark in ((r"\p{Ll}", "a"), (r"\p{Lu}", "A"), (r"[0-9]+", "0"), ("aa+", "aa"), ("AA+", "AA")):
        values = values.str.replace_all(pattern, mark)
    return values
