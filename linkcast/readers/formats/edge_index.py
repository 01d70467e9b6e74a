"""Links in columns: a row of sources over a row of targets, as PyTorch Geometric's `edge_index` has them."""

import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Table, numbered
from linkcast.schema.errors import option

_MOST_ROWS, _FEWEST_LINKS = 4, 5


def _rows(table: Table) -> list[pl.Series]:
    """Without pandas' numbers of the columns above them, or of the rows before them."""
    joined = pl.concat([column.alias("") for column in table.columns], rechunk=True)
    rows = [joined.gather_every(len(table), row) for row in range(len(table))]
    if len(rows) > 2 and usual_names.count_from_zero(rows[0].drop_nulls().to_list()):
        return [row[rows[0].null_count() :] for row in rows[1:]] if rows[0][0] in (None, "0") else rows
    return rows


def looks_like_edge_index(table: Table) -> bool:
    if not 2 <= len(table) <= _MOST_ROWS or table.width < _FEWEST_LINKS:
        return False
    if not usual_names.count_from_zero(table.header or []):
        return False
    sources, targets, *_ = _rows(table)
    if sources.null_count() or targets.null_count():
        return False
    if usual_names.names_both_ends([sources[0], targets[0]]):
        return True
    both = pl.concat([sources, targets])
    is_one_sort = cells.number_share(both) == 0 or both.str.contains(r"^[0-9]+(?:\.0+)?$").all()
    # Two rows of a matrix, or of a wide edge list, would agree in many places or hold few values.
    are_ids = is_one_sort and both.n_unique() > 3 and 4 * (sources == targets).sum() < len(sources)
    repeats = len(both) - both.n_unique()
    return bool(
        are_ids and (len(table) == 2 or table.width > 4 * _FEWEST_LINKS) and 4 * repeats >= len(sources)
    )


def transposed(table: Table) -> Table:
    """The table with a link in each row. Its first row may then be a header."""
    if len(table) > 2 * _MOST_ROWS:
        raise table.error(
            2 * _MOST_ROWS,
            f"{option('format', 'edge_index')} takes a row of sources and a row of targets, and this table "
            "has many rows. Leave the format out.",
        )
    rows = [row.str.replace(r"^([0-9]+)\.0+$", "${1}") for row in _rows(table)] if len(table) else []
    return Table(
        table.name,
        rows,
        numbered(len(rows[0]) if rows else 0),
        raw=True,
        unit="column",
        is_typed=table.is_typed,
    )
