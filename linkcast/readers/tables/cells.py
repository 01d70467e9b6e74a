"""The meaning of a column's text: ids, numbers as people spell them, and categories."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network import Attribute
from linkcast.network.missing_cells import IN_ANY_CASE
from linkcast.numerics.arrays import Floats, Mask
from linkcast.readers.tables.paged_columns import cell_by_cell
from linkcast.readers.tables.table import Reading, Table, first, shown
from linkcast.readers.tables.text_codes import categories
from linkcast.schema.limits import check

_POINT_DECIMAL = r"^[+-]?(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?$"
_COMMA_DECIMAL = r"^[+-]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][+-]?\d+)?$"
_SAMPLE = 1000


def ids(table: Table, column: int, what: str, reading: Reading) -> pl.Series:
    """A column in which every row must name something."""
    values = table.columns[column]
    if values.null_count():
        row = first(values.is_null())
        found = shown((table.separator or ",").join(cell for cell in table.row(row) if cell))
        raise table.error(
            row, f"the row {found} has no {what}. Fill it in, delete the row, or check its separators."
        )
    if (values.str.len_bytes() > reading.limits.max_id_length).any():
        lengths = values.str.len_chars().to_numpy()
        check(reading.limits, "max_id_length", int(lengths.max()), table.place(int(lengths.argmax())))
    return values


def is_missing(values: pl.Series) -> Mask:
    """Which cells are empty, or would be missing where a number is expected."""
    return cell_by_cell(values, lambda some: some.str.to_lowercase().is_in(IN_ANY_CASE).fill_null(True))


def as_floats(values: pl.Series) -> Floats:
    """NaN for a cell that is not a plain number."""
    return cell_by_cell(values, lambda some: some.cast(pl.Float64, strict=False))


def is_number(values: pl.Series) -> Mask:
    """Which cells spell a finite number, with either decimal mark."""
    plain = np.isfinite(as_floats(values))
    if plain.sum() == values.count() or plain.sum() == values.str.contains(r"\d").sum():
        return plain
    bare = _bare(values)
    spelt = bare.str.contains(r"\d") & (bare.str.contains(_POINT_DECIMAL) | bare.str.contains(_COMMA_DECIMAL))
    return plain | spelt.fill_null(False).to_numpy()


def number_share(values: pl.Series) -> float:
    """The share of numbers among the cells that hold something."""
    values = values.drop_nulls()
    others = values.filter(~np.isfinite(as_floats(values)))
    if not len(others):
        return float(len(values) > 0)
    distinct, counts = others.alias("value").value_counts()
    present = len(values) - int(counts.filter(is_missing(distinct)).sum())
    numeric = len(values) - int(counts.filter(~is_number(distinct)).sum())
    return numeric / present if present else 0.0


def is_boolean(values: pl.Series) -> bool:
    present = values.drop_nulls()
    return len(present) > 0 and all(
        part.str.to_lowercase().is_in(["true", "false"]).all() for part in (present.head(1), present)
    )


def lack_a_number(values: pl.Series, reading: Reading) -> Mask:
    """A matrix and a typed table still hold their markers."""
    return is_missing(values) if reading.options.stated_missing is None else values.is_null().to_numpy()


def numbers(table: Table, column: int, reading: Reading, mend: str, *, allow_missing: bool = False) -> Floats:
    """A column as finite numbers, NaN where a cell is empty or, if that is allowed, says NA."""
    values = table.columns[column]
    if reading.options.stated_missing:
        values = values.replace(reading.options.stated_missing, None)
        table = replace(table, columns=[*table.columns[:column], values, *table.columns[column + 1 :]])
    if is_boolean(values):
        return (values.str.to_lowercase() == "true").cast(pl.Float64).to_numpy()
    parsed = as_floats(values)
    wrong = ~np.isfinite(parsed) & values.is_not_null().to_numpy()
    if wrong.any() or table.separator == ";":
        parsed = _spelt_numbers(table, column, reading)
        wrong = ~np.isfinite(parsed) & (
            ~lack_a_number(values, reading) if allow_missing else values.is_not_null().to_numpy()
        )
    if wrong.any():
        row = first(wrong)
        raise table.error(
            row, f"{shown(values[row])} in {table.title(column)} is not a finite number. {mend}"
        )
    return parsed


def are_integers(values: pl.Series) -> bool:
    return not values.cast(pl.Int64, strict=False).null_count()


def integers_within(table: Table, values: pl.Series, allowed: range, what: str, mend: str) -> pl.Series:
    """`values` has a cell for each row of the table."""
    low, high = allowed.start, allowed.stop - 1
    integers = values.cast(pl.Int64, strict=False)
    wrong = ~integers.is_between(low, high).fill_null(False)
    if wrong.any():
        row = first(wrong)
        raise table.error(
            row, f"expected {what} from {low} to {high:,}, not {shown(values[row] or '')}. {mend}"
        )
    return integers


def _bare(values: pl.Series) -> pl.Series:
    """Numbers without currency, percent sign or grouping spaces, and with a plain leading minus."""
    bare = (
        pl.first()
        .str.normalize("NFKC")
        .str.replace_all(r" ?[$€£¥] ?| ?%$", "")
        .str.replace_all(r"[ '’]([0-9]{3})(?-u:\b)", "${1}")
        .str.replace(r"^[−–]", "-")
        .str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", "-${1}${2}")
    )
    return values.to_frame().select(bare).to_series()


def _spelt_numbers(table: Table, column: int, reading: Reading) -> Floats:
    values = table.columns[column]
    bare = _bare(values)
    point, comma = bare.str.contains(_POINT_DECIMAL), bare.str.contains(_COMMA_DECIMAL)
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        row, other = sorted([first(only_point), first(only_comma)], reverse=True)
        raise table.error(
            row,
            f"{shown(values[row])} and {shown(values[other])} ({table.unit} {table.lines[other]}) use "
            f"different decimal marks in {table.title(column)}. Write every number like 1234.5.",
        )
    decimal_comma = bool(only_comma.any())
    either = point & comma & bare.str.contains(r"\d[.,]\d")
    if not decimal_comma and not only_point.any() and either.any():
        decimal_comma = _settle_decimal_mark(
            table, column, either & bare.str.contains(",", literal=True), either, reading
        )
    if decimal_comma:
        plain = bare.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    else:
        plain = bare.str.replace_all(",", "", literal=True)
    valid = (comma if decimal_comma else point).fill_null(False).to_numpy()
    scale = np.where(values.str.ends_with("%").fill_null(False).to_numpy(), 100, 1)
    return np.where(valid, plain.cast(pl.Float64, strict=False).to_numpy() / scale, np.nan)


def _settle_decimal_mark(
    table: Table, column: int, with_comma: pl.Series, doubtful: pl.Series, reading: Reading
) -> bool:
    """Whether the comma is the decimal mark in a column of numbers such as 1,234 or 1.234."""
    row = first(with_comma if with_comma.any() else doubtful)
    value = shown(table.columns[column][row])
    if with_comma.any() and table.separator != ";":
        raise table.error(
            row,
            f"the comma of {value} in {table.title(column)} could mark decimals or thousands. Write "
            "numbers like 1234.5, with no thousands separator.",
        )
    decimal_comma = bool(with_comma.any()) or any(
        other.head(_SAMPLE).str.contains(r"^-?[\d.]+,\d+$").any() for other in table.columns
    )
    if table.separator == ";" or decimal_comma:
        reading.note(
            table.name,
            f"numbers such as {value} in {table.title(column)} were read with a decimal "
            f"{'comma' if decimal_comma else 'point'}. If that is wrong, write them like 1234.5.",
        )
    return decimal_comma


def attribute(table: Table, column: int, reading: Reading) -> Attribute:
    """Numbers if every cell that holds something is one, else categories."""
    values = table.columns[column]
    share = number_share(values)
    if share == 1 and reading.options.stated_missing is not None:
        share = float(is_number(values.drop_nulls()).mean())
    # Postcodes and long serial numbers would lose their text as numbers.
    is_code = values.str.contains(r"^(?:0\d+|\d{16,})$").any()
    if not table.filled(column) or (share == 1 and not is_code):
        return numbers(table, column, reading, "Correct it or leave the cell empty.", allow_missing=True)
    if 0.5 < share < 1:
        row = first(~is_number(values) & ~lack_a_number(values, reading))
        reading.note(
            table.name,
            f"{table.title(column)} is mostly numbers, but {table.unit} {table.lines[row]} holds "
            f"{shown(values[row])}, so it was read as categories. Correct or empty such cells to use "
            "numbers.",
        )
    return categories(values)
