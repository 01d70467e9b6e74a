"""Tables that come as typed values: JSON rows and data frames."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.numerics.paging import concatenated, paged
from linkcast.readers.columns import usual_names
from linkcast.readers.tables.paged_columns import changed, in_one, paged_column
from linkcast.readers.tables.table import Table, numbered, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.id_spelling import as_text
from linkcast.schema.id_types import UUID_PATTERN, IdType, type_of_values
from linkcast.schema.limits import Limits, check, check_shape
from linkcast.schema.python_tables import with_index_as_columns

_WRAPPERS = ("data", "attributes", "properties", "metadata")
# So many rows show a column's type. Every id is checked against it later.
_SAMPLE = 1000


def text_column(name: str, values: Sequence[Any]) -> pl.Series:
    try:
        kinds = set(map(type, values))
        if kinds == {int}:
            values = [str(value) for value in values]
        if kinds in ({str}, {int}):
            return pl.Series(values, dtype=pl.String).replace("", None)
        return pl.Series([as_text(value) for value in values], dtype=pl.String)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{in_file(name)}: holds a value that is not valid text ({error}). Save it as UTF-8."
        ) from error


def flattened(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """A record with the fields of its `data` or `attributes` object as its own."""
    for wrapper in _WRAPPERS:
        if isinstance(record.get(wrapper), dict):
            record = record[wrapper] | {key: value for key, value in record.items() if key != wrapper}
    return record


def from_records(
    name: str,
    records: Sequence[Mapping[str, Any]],
    limits: Limits,
    lines: Ints | None = None,
    unit: str = "row",
    leading: Iterable[str] = (),
) -> Table:
    """A column per key, the `leading` keys first."""
    keys = dict.fromkeys(leading)
    for record in records:
        if not record.keys() <= keys.keys():
            keys.update(dict.fromkeys(record))
            check_shape(limits, len(records), len(keys), name)
    columns = [text_column(name, [record.get(key) for record in records]) for key in keys]
    header = text_column(name, list(keys)).fill_null("").to_list()
    lines = numbered(len(records)) if lines is None else lines
    types = [type_of_values(record.get(key) for record in records[:_SAMPLE]) for key in keys]
    return Table(name, columns, lines, header, unit=unit, types=types)


def from_rows(name: str, rows: Sequence[Any], limits: Limits) -> Table:
    """Rows that are all objects, all lists, or all single values."""
    return from_batches(name, [(rows, numbered(len(rows)))], limits, "row")


def from_batches(
    name: str, batches: Iterable[tuple[Sequence[Any], Ints]], limits: Limits, unit: str
) -> Table:
    """As `from_rows`, of some rows at a time, each with its number. Only one batch is ever in memory."""
    tables: list[Table] = []
    pieces: dict[tuple[str, int], dict[int, pl.Series]] = {}
    shape, count = None, 0
    for rows, lines in (batch for batch in batches if len(batch[0])):
        shape = shape or _shape_of(type(rows[0]))
        table = _of_shape(name, rows, limits, lines, unit, shape)
        if tables and (table.header is None) != (tables[0].header is None):
            raise table.error(0, "only some rows end in an object of attributes. Write every row alike.")
        met: Counter[str] = Counter()
        for heading, column in zip(table.header or [""] * table.width, table.columns, strict=True):
            met[heading] += 1
            pieces.setdefault((heading, met[heading]), {})[len(tables)] = paged_column(column)
        check_shape(limits, count := count + len(table), len(pieces), name)
        tables.append(replace(table, columns=[], lines=paged(table.lines)))
    if not tables:
        return Table(name, [], numbered(0), unit=unit)
    blanks = [pl.Series(dtype=pl.String).clear(len(table)) for table in tables]
    return replace(
        tables[0],
        columns=[in_one([own.get(at, blank) for at, blank in enumerate(blanks)]) for own in pieces.values()],
        lines=concatenated([table.lines for table in tables]),
        header=None if tables[0].header is None else [heading for heading, _ in pieces],
    )


def _of_shape(name: str, rows: Sequence[Any], limits: Limits, lines: Ints, unit: str, shape: str) -> Table:
    kinds = {kind: _shape_of(kind) for kind in set(map(type, rows))}
    if {*kinds.values()} != {shape}:
        row = next(row for row, value in enumerate(rows) if kinds[type(value)] != shape)
        raise InputError(
            f"{name}, {unit} {lines[row]}: is {kinds[type(rows[row])]}, but the first row is {shape}. Write "
            'every row alike, as ["a", "b"] or {"source": "a", "target": "b"}.'
        )
    if shape == "an object":
        records = [flattened(row) for row in rows]
        for key in records[0]:
            if usual_names.plain(str(key)) in ("source", "target", "from", "to", "id", "node"):
                _refuse_nested_ids(name, [record.get(key) for record in records], lines, unit)
        return from_records(name, records, limits, lines, unit)
    if shape == "a single value":
        return Table(name, [text_column(name, rows)], lines, unit=unit)
    width = max(map(len, rows), default=0)
    check_shape(limits, len(rows), width, name)
    values = [[row[column] if column < len(row) else None for row in rows] for column in range(width)]
    for column in values[:2]:
        _refuse_nested_ids(name, column, lines, unit)
    if width == 3 and all(isinstance(value, dict) for value in values[2]):
        records = [{"source": row[0], "target": row[1]} | row[2] for row in rows]
        return _of_shape(name, records, limits, lines, unit, "an object")
    # The first row may be a header.
    types = [type_of_values(column[1:_SAMPLE] or column) for column in values]
    return Table(name, [text_column(name, column) for column in values], lines, unit=unit, types=types)


def _refuse_nested_ids(name: str, ids: list[Any], lines: Ints, unit: str) -> None:
    if {list, dict} & set(map(type, ids)):
        row = next(row for row, value in enumerate(ids) if isinstance(value, list | dict))
        raise InputError(
            f"{in_file(name, lines[row], unit)}: an id must be text or a number, not a list or object."
        )


def _shape_of(kind: type) -> str:
    if issubclass(kind, Mapping):
        return "an object"
    return "a list" if issubclass(kind, list | tuple | np.ndarray) else "a single value"


def from_polars(name: str, frame: pl.DataFrame, limits: Limits) -> Table:
    check_shape(limits, frame.height, frame.width, name)
    columns = [polars_text(name, column) for column in frame.get_columns()]
    types = [*map(_polars_type, frame.get_columns(), columns)]
    return Table(name, columns, numbered(frame.height), frame.columns, unit="row", types=types)


def _polars_type(column: pl.Series, text: pl.Series) -> IdType | None:
    if column.dtype == pl.Binary:
        is_uuid = (column.bin.size() == 16).all() and text.head(_SAMPLE).str.contains(UUID_PATTERN).all()
        return "uuid" if is_uuid else "text"
    if column.dtype.is_numeric():
        return "float" if column.dtype.is_float() else "integer"
    return type_of_values(column.head(_SAMPLE)) if column.dtype == pl.Object else "text"


def polars_text(name: str, column: pl.Series) -> pl.Series:
    # Polars would take a name such as ^id$ for a pattern.
    heading, column = column.name, column.alias("")
    if column.dtype == pl.Binary:
        return _bytes_as_text(column)
    try:
        return changed(column, partial(_values_as_text, name))
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"{in_file(name)}: column {shown(heading)} is not text or numbers. Leave it out."
        ) from error


def _values_as_text(name: str, column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Object:
        return text_column(name, column.to_list())
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 1e6
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_decimal():
        return column.cast(pl.String).str.replace(r"\.0*$|(\.[0-9]*[1-9])0+$", "${1}")
    return column.cast(pl.String).replace("", None)


def _bytes_as_text(column: pl.Series) -> pl.Series:
    """Text if they all are. Otherwise hexadecimal, which for 16 bytes is written as a UUID."""
    with contextlib.suppress(pl.exceptions.PolarsError):
        if not (text := column.cast(pl.String)).str.contains(r"[\x00-\x08]").any():
            return changed(text, lambda some: some.replace("", None))
    groups = "^(.{8})(.{4})(.{4})(.{4})(.{12})$", "${1}-${2}-${3}-${4}-${5}"
    return changed(column, lambda some: some.bin.encode("hex").replace("", None).str.replace(*groups))


def from_pandas(name: str, frame: Any, limits: Limits) -> Table:
    """Converted by hand, since polars needs pyarrow for pandas' text columns. An index of ids is kept."""
    check(limits, "max_columns", frame.shape[1], name)
    frame, header = with_index_as_columns(frame)
    columns = []
    for _, values in frame.items():
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufm":
            columns.append(
                polars_text(
                    name,
                    pl.Series(
                        values.dt.total_seconds().to_numpy()
                        if values.dtype.kind == "m"
                        else values.to_numpy()
                    ),
                )
            )
        else:
            columns.append(text_column(name, values.astype(object).where(values.notna(), None).tolist()))
    types = [type_of_values(values.head(_SAMPLE).dropna()) for _, values in frame.items()]
    return Table(name, columns, numbered(len(frame)), header, unit="row", types=types)
