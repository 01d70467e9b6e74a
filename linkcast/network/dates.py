"""Dates as people spell them, in Unix seconds. They are in UTC unless they give an offset."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Mask

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = (
    r"(?:(?:t|,?\s+(?:at\s+)?)(?<hour>\d{1,2})(?:[:.]?(?<minute>\d\d))?(?:[:.]?(?<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?<half>[ap])?(?:\.?m\.?)?)?\s*(?:z|utc|gmt)?\s*(?:(?<sign>[+-])(?<hours>\d\d):?(?<minutes>\d\d)?)?$"
)
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_DAY = r"(?<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?<year>\d{4}|\d\d)"
# In the last spelling, `day` and `month` may turn out to be the other way round.
_DATES = [
    rf"(?<year>\d{{4}})[-/.](?<month>\d{{1,2}}|{_MONTH_NAME})(?:[-/.]{_DAY})?",
    r"(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)",
    rf"(?:{_DAY}[-/. ]+)?(?<month>{_MONTH_NAME})[-/., ]+{_YEAR}",
    rf"(?<month>{_MONTH_NAME})[-/. ]+{_DAY}[-/., ]+{_YEAR}",
    rf"(?<day>\d{{1,2}})[-/.](?<month>\d{{1,2}})[-/.]{_YEAR}",
]
# ASCII classes compile to far smaller automata than Unicode's.
_SPELLINGS = [f"(?-u){_WEEKDAY}{date}{_CLOCK}" for date in _DATES]
_ANY_SPELLING = re.sub(r"\?<\w+>", "?:", "|".join(_SPELLINGS))


def are_dates(values: pl.Series) -> Mask:
    return _tidy(values).str.contains(_ANY_SPELLING).to_numpy()


def date_seconds(values: pl.Series, ordered: Callable[[pl.DataFrame, pl.Series], pl.DataFrame]) -> Floats:
    """NaN for what is no date.

    `ordered` is given the parts of dates such as 03/04/2024 and their texts, and settles `day` and `month`.
    """
    tidy, seconds = _tidy(values), np.full(len(values), np.nan)
    for spelling in _SPELLINGS:
        rows = np.isnan(seconds) & tidy.str.contains(spelling).to_numpy()
        if rows.any():
            parts = tidy.filter(rows).str.extract_groups(spelling).struct.unnest()
            seconds[rows] = _seconds(
                ordered(parts, values.filter(rows)) if spelling == _SPELLINGS[-1] else parts
            )
    return seconds


def _tidy(values: pl.Series) -> pl.Series:
    """Lower case, without Gephi's brackets, and with the year of `Jan 02 14:30:00 2024` before the clock."""
    return (
        values.str.to_lowercase()
        .str.strip_chars("<[]> ")
        .str.replace(r"^([0-9]{8})([0-9]{6})$", "${1}t${2}")
        .str.replace(r"^(.*[0-9]) ([0-9]+:[0-9][0-9].*) ([0-9]{4})$", "${1} ${3} ${2}")
    )


def _seconds(parts: pl.DataFrame) -> Floats:
    """Unix seconds from the groups of a spelling; NaN where there is no such moment."""

    def number(name: str, default: int = 0) -> pl.Expr:
        return pl.col(name).fill_null(str(default)).cast(pl.Int64, strict=False)

    year = number("year")
    # The pivot of POSIX strptime.
    year = pl.when(pl.col("year").str.len_chars() > 2).then(year).otherwise(1969 + (year + 31) % 100)
    month = pl.col("month").str.head(3).replace({name: str(at) for at, name in enumerate(_MONTHS, 1)})
    day = pl.concat_str(year, month, number("day", 1), separator="-").str.to_date("%Y-%m-%d", strict=False)
    hour = number("hour")
    hour = pl.when(pl.col("half").is_null()).then(hour).otherwise(hour % 12 + 12 * (pl.col("half") == "p"))
    second = pl.col("second").fill_null("0").str.replace(",", ".").cast(pl.Float64, strict=False)
    offset = (3600 * number("hours") + 60 * number("minutes")) * pl.when(pl.col("sign") == "-").then(
        -1
    ).otherwise(1)
    moment = 86400 * day.cast(pl.Int64) + 3600 * hour + 60 * number("minute") - offset + second
    on_the_clock = (number("hour") <= 24) & (number("minute") < 60) & (second < 61)
    return parts.select(pl.when(on_the_clock).then(moment)).to_series().to_numpy()
