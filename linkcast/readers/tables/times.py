"""Times: plain numbers in any unit, or dates, which become Unix seconds (UTC unless they give an offset)."""

import numpy as np
import polars as pl

from linkcast.network.clocks import UNIX_RANGE, present
from linkcast.network.dates import are_dates, date_seconds
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.paging import blank, filled
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Reading, Table, counted, first, shown
from linkcast.schema.errors import InputError, option

_UNIX_UNITS = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_SAMPLE = 200
# The years 1982 to 2050 as spreadsheets count them, in days.
_SERIAL_DAYS, _SERIAL_OF_1970 = (30_000, 55_000), 25_569
_COMMON_FORMATS = ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.fZ", "%Y-%m-%d"]
_MEND = (
    "Write times as 2024-01-31, 2024-01-31 14:30:00 or Unix seconds, set "
    f"{option('time_format', words='time_format')}, or set {option('time', 'none')}."
)


def looks_like_dates(values: pl.Series) -> bool:
    sample = values.head(_SAMPLE).drop_nulls()
    if not sample.str.contains("[0-9][-/., ]|[-/. ][0-9]|[0-9]T").any():
        return False
    dated = are_dates(sample)
    return bool((dated & ~cells.is_number(sample)).mean() > 0.5)


def looks_like_clocks(values: pl.Series) -> bool:
    sample = values.head(_SAMPLE).drop_nulls()
    return len(sample) > 0 and bool(sample.str.contains(r"^[0-9]{1,2}:[0-9]{2}").all())


def are_day_numbers(numbers: Floats) -> bool:
    """As a spreadsheet shows its dates, once they have lost their format."""
    return len(numbers) > 0 and bool(_SERIAL_DAYS[0] <= numbers.min() and numbers.max() <= _SERIAL_DAYS[1])


def looks_like_times(values: pl.Series, *, or_years: bool = True) -> bool:
    """Dates, Unix times or years."""
    values = values.drop_nulls()
    numbers = values.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    if 2 * len(numbers) <= len(values):
        return looks_like_dates(values)
    are_years = or_years and numbers.min() >= 1900 and numbers.max() <= 2100 and (numbers % 1 == 0).all()
    return bool(are_years) or unix_unit(numbers) is not None or _are_compact_dates(values)


def read_times(table: Table, column: int, reading: Reading, is_dated: bool) -> Floats:
    """NaN where a row has none. The column `is_dated` if its heading speaks of dates."""
    values = table.columns[column]
    # MySQL has a date of zeros for none.
    lacks = (
        cells.lack_a_number(values, reading) | values.str.starts_with("0000-00").fill_null(True).to_numpy()
    )
    if lacks.all():
        raise table.error(
            0,
            f"{table.title(column)} has no time. Fill it in, or set {option('time', 'none')} to read the "
            "links without times.",
        )
    seconds = blank(len(table))
    seconds[lacks] = np.nan
    seconds[~lacks] = _given_times(table.rows(~lacks) if lacks.any() else table, column, reading, is_dated)
    return seconds


def with_gaps_filled(times: Floats, sources: Ints, table: Table, reading: Reading) -> Floats:
    """As part of its source's past, a row keeps its link, moves no clock, and makes no rush at one time."""
    if not (lacks := np.isnan(times)).any():
        return times
    earliest = np.full(sources.max() + 1, np.nan)
    np.fmin.at(earliest, sources, times)
    reading.note(
        table.name,
        f"kept {counted(lacks.sum(), 'row')} without a time (first on {table.unit} "
        f"{table.lines[first(lacks)]}), each at the earliest time of its source, or else of the table.",
    )
    return np.where(lacks, np.nan_to_num(earliest, nan=float(np.nanmin(times)))[sources], times)


def _given_times(table: Table, column: int, reading: Reading, is_dated: bool) -> Floats:
    values = table.columns[column]
    if reading.options.time_format:
        seconds = _with_format(values, reading.options.time_format)
    elif cells.number_share(values.head(_SAMPLE)) > 0.5 and not _are_compact_dates(values):
        seconds = cells.numbers(table, column, reading, _MEND)
        seconds = _in_seconds(seconds, table, column, reading)
        # Under a bare `time`, whole numbers are as likely to be a clock's own ticks.
        is_dated = is_dated or bool((seconds % 1).any())
        if reading.network is not None and reading.network.events.timed and len(reading.network.events):
            is_dated = unix_unit(reading.network.events.times) == 1
        if is_dated and are_day_numbers(seconds):
            reading.note(table.name, f"{table.title(column)} was read as a spreadsheet's day numbers.")
            seconds = np.round((seconds - _SERIAL_OF_1970) * 86400)
    else:
        seconds = _dates(table, column, reading)
    if np.isnan(seconds).any():
        row = first(np.isnan(seconds))
        raise table.error(row, f"{shown(values[row])} in {table.title(column)} is not a time. {_MEND}")
    if reading.earlier is None and (is_stray := seconds > present(seconds)).any():
        row = first(is_stray)
        reading.note(
            table.name,
            f"{counted(is_stray.sum(), 'time')} far beyond all others (first {shown(values[row])} on "
            f"{table.unit} {table.lines[row]}) will count as the present, and not set the clock.",
            "doubtful",
        )
    return seconds


def _in_seconds(numbers: Floats, table: Table, column: int, reading: Reading) -> Floats:
    """Logs that were merged mix their units, so each time is read in its own."""
    if (usual := unix_unit(numbers)) is None:
        return numbers
    units = filled(len(numbers), lambda part: _own_units(numbers[part]))
    units[units == 0] = usual
    if (is_other := units != usual).any():
        row = first(is_other)
        reading.note(
            table.name,
            f"{table.title(column)} mixes units: {counted(is_other.sum(), 'time')} (first on {table.unit} "
            f"{table.lines[row]}, in {_UNIX_UNITS[units[row]]}) among Unix times in {_UNIX_UNITS[usual]}. "
            "Each was read in its own.",
        )
    elif usual != 1:
        reading.note(table.name, f"{table.title(column)} was read as Unix times in {_UNIX_UNITS[usual]}.")
    return np.divide(numbers, units, out=units)


def unix_unit(numbers: Floats) -> float | None:
    """The commonest, if they are Unix times. A few times in real logs are zero or wild."""
    units, counts = np.unique(_own_units(numbers[:: len(numbers) // 10_000 + 1]), return_counts=True)
    if not len(units) or counts[units == 0].sum() > 0.1 * counts.sum():
        return None
    return float(units[counts.argmax()])


def _own_units(numbers: Floats) -> Floats:
    """0 for a number that is no Unix time in any."""
    units = np.zeros(len(numbers))
    for unit in _UNIX_UNITS:
        units[(UNIX_RANGE[0] * unit <= numbers) & (numbers <= UNIX_RANGE[1] * unit)] = unit
    return units


def _are_compact_dates(values: pl.Series) -> bool:
    return bool(values.str.contains(rf"^{_COMPACT_DATE}(?:\d{{6}})?$").all())


def _with_format(values: pl.Series, spelling: str) -> Floats:
    def seconds(some: pl.Series) -> Floats:
        moments = some.str.to_datetime(spelling.replace(".%f", "%.f"), time_unit="us", strict=False)
        return moments.dt.epoch("us").to_numpy() / 1e6

    try:
        return filled(len(values), lambda part: seconds(values[part]))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"time_format {shown(spelling)} is not a pattern for dates. Write it like %d/%m/%Y %H:%M."
        ) from error


def _dates(table: Table, column: int, reading: Reading) -> Floats:
    values = table.columns[column]
    if values.str.contains(r"^\d{4}-").all():
        for spelling in _COMMON_FORMATS:
            if np.isfinite(_with_format(values.head(100), spelling)).all():
                seconds = _with_format(values, spelling)
                if np.isfinite(seconds).all():
                    return seconds
    distinct = values.unique(maintain_order=True)
    seconds = date_seconds(
        distinct, lambda parts, dates: _order_day_and_month(parts, dates, table, column, reading)
    )
    return seconds[text_codes.positions(values, distinct)]


def _order_day_and_month(
    parts: pl.DataFrame, dates: pl.Series, table: Table, column: int, reading: Reading
) -> pl.DataFrame:
    leading, following = (parts[name].cast(pl.Int32, strict=False) for name in ("day", "month"))
    day_first, month_first = leading > 12, following > 12

    def example(which: pl.Series) -> tuple[int, str]:
        date = dates[first(which)]
        return first(table.columns[column] == date), shown(date)

    if (day_first & ~month_first).any() and (month_first & ~day_first).any():
        row, date = example(month_first & ~day_first)
        other = example(day_first & ~month_first)[1]
        raise table.error(row, f"{date} has the month first, but {other} has the day first. {_MEND}")
    if not (day_first ^ month_first).any():
        if not (leading != following).any() or day_first.any():
            return parts
        row, date = example(leading != following)
        raise table.error(
            row,
            f"the date {date} could be day-first or month-first. Write dates as 2024-01-31, or set "
            f"{option('time_format', words='time_format')}, for example to %d/%m/%Y or %m/%d/%Y.",
            "ambiguous",
        )
    swapped = bool((month_first & ~day_first).any())
    date = example(day_first ^ month_first)[1]
    reading.note(table.name, f"dates were read {'month' if swapped else 'day'}-first, as {date} must be.")
    return parts.rename({"day": "month", "month": "day"}) if swapped else parts
