"""A script from Parquet on its input to Arrow on its output, within the rows, columns and bytes given."""

import io
import sys

import polars as pl

_TOO_MANY_ROWS, _TOO_MANY_COLUMNS, _TOO_LARGE = 11, 12, 13
LIMIT_OF_STATUS = {
    _TOO_MANY_ROWS: "max_links",
    _TOO_MANY_COLUMNS: "max_columns",
    _TOO_LARGE: "max_unpacked_bytes",
}


def _convert(most_rows: int, most_columns: int, most_bytes: int) -> int:
    scan = pl.scan_parquet(io.BytesIO(sys.stdin.buffer.read()))
    if len(scan.collect_schema()) > most_columns:
        return _TOO_MANY_COLUMNS
    if scan.select(pl.len()).collect().item() > most_rows:
        return _TOO_MANY_ROWS
    frame = scan.collect()
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Binary).cast(pl.String))
    # Repeated text is stored once, until something is computed from it.
    text = sum(column.str.len_bytes().cast(pl.Int64).sum() for column in frame if column.dtype == pl.String)
    if max(text, frame.estimated_size()) > most_bytes:
        return _TOO_LARGE
    frame.write_ipc_stream(sys.stdout.buffer)
    return 0


if __name__ == "__main__":
    sys.exit(_convert(*map(int, sys.argv[1:])))
