"""A script from Parquet on its input to batches of Arrow on its output, within the limits given."""

import decimal
import io
import os
import re
import struct
import sys
from collections.abc import Callable
from functools import partial
from typing import IO

if __name__ == "__main__":
    # Polars reads this as it is imported, and otherwise refuses a whole file for intervals within a list.
    os.environ["POLARS_IMPORT_INTERVAL_AS_STRUCT"] = "1"

import polars as pl

_TOO_MANY_ROWS, _TOO_MANY_COLUMNS, _TOO_LARGE = 11, 12, 13
LIMIT_OF_STATUS = {
    _TOO_MANY_ROWS: "max_links",
    _TOO_MANY_COLUMNS: "max_columns",
    _TOO_LARGE: "max_unpacked_bytes",
}
UNREAD = "\0"
"""Ends the name of a column whose type polars cannot decode, and which is left empty."""
SIZE_BYTES = 8
"""Each batch follows its size."""

_CELLS_AT_ONCE = 2**21
_UNDECODED = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
# What follows a column's name in the footer's Thrift if it is a decimal: its scale and precision, twice.
_NUMBER = rb"[\x80-\xff]?[\x00-\x7f]"
_AS_DECIMAL = rb"%%\n\x15%s\x15%s(?:,\\\x15%s\x15%s\0\0)?(?=\0)" % ((_NUMBER,) * 4)
# A column of 12 bytes, its name, and the mark of an interval.
_INTERVAL = re.compile(rb"(\x15\x0e\x15\x18\x15[\0\x02]\x18[\x01-\x7f]([^\0]{1,127}?))%\*(?=\0)")


def _convert(most_rows: int, most_columns: int, most_bytes: int) -> int:
    file: IO[bytes] = sys.stdin.buffer
    # Polars cannot decode intervals, and its older versions refuse their file. Unmarked, they are bytes.
    if intervals := [name.decode() for _, name in _INTERVAL.findall(_footer(file)[1])]:
        file = _with_footer(file, partial(_INTERVAL.sub, rb"\1"))
    try:
        schema = _scan(file).collect_schema()
    except _UNDECODED:
        # Arrow's own schema may name a zone such as +05:30. Parquet's has the same moments in UTC.
        schema = _scan(file := _with_footer(file, lambda footer: footer)).collect_schema()
    if len(schema) > most_columns:
        return _TOO_MANY_COLUMNS
    if (rows := _scan(file).select(pl.len()).collect().item()) > most_rows:
        return _TOO_MANY_ROWS
    size, step = 0, max(_CELLS_AT_ONCE // max(len(schema), 1), 1)
    for start in range(0, max(rows, 1), step):
        some = range(start, min(start + step, rows))
        try:
            frame = _scan(file).slice(start, len(some)).collect()
        except _UNDECODED:
            frame = pl.DataFrame([_column(file, at, *each, some) for at, each in enumerate(schema.items())])
        frame = frame.with_columns(_spelt(frame[name], _seconds) for name in intervals if name in schema)
        frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
        # Repeated text is stored once, until something is computed from it.
        texts = frame.select(pl.col(pl.String, pl.Binary).cast(pl.Binary).bin.size().cast(pl.Int64).sum())
        size += int(max(sum(column.item() for column in texts), frame.estimated_size()))
        if size > most_bytes:
            return _TOO_LARGE
        batch = frame.write_ipc_stream(None).getbuffer()
        sys.stdout.buffer.writelines([len(batch).to_bytes(SIZE_BYTES), batch])
    return 0


def _scan(file: IO[bytes]) -> pl.LazyFrame:
    file.seek(0)
    return pl.scan_parquet(file)


def _column(file: IO[bytes], place: int, name: str, kind: pl.DataType, rows: range) -> pl.Series:
    """A column of a plain type that fails is damaged, and so is the file."""

    def cells(own: IO[bytes]) -> pl.Series:
        return _scan(own).select(pl.nth(place)).slice(rows.start, len(rows)).collect().to_series()

    try:
        if isinstance(kind, pl.Decimal) and (kind.precision or 0) > 38:
            # BigQuery's BIGNUMERIC passes polars' 38 digits. Without its type, it is read as bytes.
            typed = re.compile(b"(?<=%s)%s" % (re.escape(name.encode()), _AS_DECIMAL))
            untyped = _with_footer(file, partial(typed.sub, b""))
            return _spelt(cells(untyped), partial(_decimal, scale=kind.scale))
        return cells(file)
    except _UNDECODED:
        if not (kind.is_nested() or kind.is_decimal()):
            raise
        return pl.repeat(None, len(rows), dtype=pl.String, eager=True).alias(name + UNREAD)


def _footer(file: IO[bytes]) -> tuple[int, bytes]:
    """With where it starts."""
    end = file.seek(-8, io.SEEK_END)
    start = file.seek(max(end - int.from_bytes(file.read(4), "little"), 0))
    return start, file.read(end - start)


def _with_footer(file: IO[bytes], change: Callable[[bytes], bytes]) -> IO[bytes]:
    """A copy of the file with a changed footer, and without Arrow's schema."""
    start, footer = _footer(file)
    footer, magic = change(footer).replace(b"ARROW:schema", b"ARROW:unused"), file.read()[4:]
    file.seek(0)
    return io.BytesIO(file.read(start) + footer + len(footer).to_bytes(4, "little") + magic)


def _spelt(cells: pl.Series, spell: Callable[[bytes], str]) -> pl.Series:
    return pl.Series(cells.name, [cell and spell(cell) for cell in cells], pl.String)


def _decimal(cell: bytes, scale: int) -> str:
    exact = decimal.Context(prec=100)
    return f"{exact.scaleb(int.from_bytes(cell, signed=True), -scale).normalize(exact):f}"


def _seconds(cell: bytes) -> str:
    """A month has 30 days, as in the databases that write intervals."""
    months, days, milliseconds = struct.unpack("<3I", cell)
    return f"{(30 * months + days) * 86400 + milliseconds / 1000:.15g}"


if __name__ == "__main__":
    sys.exit(_convert(*map(int, sys.argv[1:])))
