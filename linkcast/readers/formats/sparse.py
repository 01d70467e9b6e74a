"""Matrix Market, which SciPy's reader takes only when it keeps to the standard."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.readers.formats.matrix import check_nodes, counting_ids, matrix_graph
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Graph, Reading, Table, numbered
from linkcast.schema.errors import InputError, in_file, option

# Fewer rows could match the counts in their first line by chance.
_FEWEST_ROWS_TO_GUESS = 10


def _sizes(table: Table) -> list[int] | None:
    row = [cell for cell in table.row(0) if cell] if len(table) else []
    return (
        list(map(int, row))
        if len(row) in (2, 3) and all(re.fullmatch("[0-9]{1,30}", cell) for cell in row)
        else None
    )


def starts_with_counts(table: Table, *, expected: bool) -> bool:
    """Whether the first row is no link but the number of nodes and of the rows below it."""
    sizes = _sizes(table) if table.raw else None
    if sizes is None or sizes[-1] != len(table) - 1:
        return expected and sizes is not None and len(sizes) == 3 and sizes[0] == sizes[1] > 1
    if expected:
        return True
    ends = pl.concat([column[1:] for column in table.columns[:2]]).cast(pl.Int64, strict=False)
    return (
        len(table) > _FEWEST_ROWS_TO_GUESS
        and not ends.null_count()
        and ends.max() in (max(sizes[:-1]), max(sizes[:-1]) - 1)
    )


def read_matrix_market(table: Table, banner: str, reading: Reading) -> Graph:
    """`table` holds the rows under the comments, and `banner` any first line, in lower case."""
    sizes = _sizes(table)
    if sizes is None:
        place = table.place(0) if len(table) else table.name
        raise InputError(
            f"{in_file(place)}: expected the numbers of rows, columns and entries. Add that line, or set "
            f"{option('format', 'spaces')} for a plain edge list."
        )
    if re.search("complex|hermitian|skew", banner):
        raise InputError(
            f"{in_file(table.name, 1)}: a complex or skew-symmetric matrix is not read. Save it as real and "
            "general."
        )
    is_array = "array" in banner
    height, width = (sizes[0], sizes[0]) if len(sizes) == 2 and not is_array else sizes[:2]
    check_nodes(table.place(0), (height, width), reading.limits)
    triangle = "symmetric" in banner
    if triangle and height != width:
        raise table.error(0, "a symmetric matrix must be square. Correct the sizes, or the banner.")
    count = sizes[-1] if not is_array else height * (height + 1) // 2 if triangle else height * width
    body = replace(table.rows(slice(1, None)), raw=False)
    if len(body) != count:
        raise table.error(
            0,
            f"announces {count:,} entries, but {len(body):,} follow. The file is cut short, or the count "
            "needs correcting.",
        )
    start = 1
    if is_array:
        values = cells.numbers(body, 0, reading, "Correct it.", allow_missing=True)
        columns, rows = np.triu_indices(height) if triangle else np.divmod(np.arange(count), max(height, 1))
        kept = values != 0
        body, rows, columns, values = body.rows(kept), rows[kept], columns[kept], values[kept]
    else:
        start = 0 if any((column == "0").any() for column in body.columns[:2]) else 1
        rows, columns = _indices(body, 0, start, height), _indices(body, 1, start, width)
        values = np.ones(count)
        if body.width > 2 and body.filled(2):
            cells.ids(body, 2, "value", reading)
            values = cells.numbers(body, 2, reading, "Correct it.", allow_missing=True)
    column_ids = None if height == width else counting_ids(width, start)
    if not banner:
        reading.note(
            table.name,
            f"{table.unit} {table.lines[0]} was read as a count of nodes and links, not as a link.",
        )
        # Nothing declares a direction, so the rows are read as those of any edge list.
        if column_ids is None and not reading.options.bipartite:
            ids = counting_ids(height, start)
            ends = [ids.gather(rows), ids.gather(columns)]
            return Graph(
                replace(body, columns=ends + body.columns[2:]), Table(table.name, [ids], numbered(height))
            )
    return matrix_graph(
        body, rows, columns, values, counting_ids(height, start), column_ids, reading, triangle=triangle
    )


def _indices(body: Table, column: int, start: int, size: int) -> Ints:
    allowed, mend = range(start, start + size), "Correct it, or the sizes at the top."
    return cells.integers_within(body, body.columns[column], allowed, "an index", mend).to_numpy() - start
