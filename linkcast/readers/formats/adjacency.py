"""Telling an adjacency matrix, as R, pandas and NumPy write it, from an edge list."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats
from linkcast.readers.columns import headers, usual_names
from linkcast.readers.columns.ends import has_evident_ends
from linkcast.readers.formats.matrix import counting_ids, dense_graph, respelt
from linkcast.readers.tables import cells, text_codes, times
from linkcast.readers.tables.table import Graph, Reading, Table

# An edge list usually has at most a source, a target, a weight and a time.
WIDEST_EDGE_LIST = 4
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 50


def read_matrix(table: Table, reading: Reading, *, forced: bool) -> Graph | None:
    """The graph of a table that is an adjacency matrix, or None if it is not one."""
    if table.width < 2 or not len(table):
        return None
    top, options = table.header or table.row(0), reading.options
    body = table if table.header else table.rows(slice(1, None))
    # The nodes of a matrix may be called `id1` and `id2`, but then its rows are called so too.
    names_ends = usual_names.names_both_ends(top) and body.columns[0].head(len(top)).to_list() != top[1:]
    if not forced and (reading.chosen_columns or (names_ends and not usual_names.is_numbered_series(top))):
        return None
    if options.header is False and table.header is None:
        return _read_headless(table, reading, forced)
    if headers.lacks_corner(top, body) and (forced or _may_head_cells(top, body)):
        top = ["", *top[:-1]]
    if len(body) and _names_rows_and_columns(top, body, reading, forced):
        return dense_graph(
            _values(body), cells.ids(body, 0, "row name", reading), text_codes.texts(top[1:]), reading
        )
    if len(body) == table.width == len(set(top)) and all(top):
        is_text = table.header is not None or not cells.is_number(text_codes.texts(top)).any()
        if forced or _is_square_of_cells(body, is_named=is_text):
            return dense_graph(body, text_codes.texts(top), text_codes.texts(top), reading)
    if (table.header is not None or options.header) and not forced:
        return None
    return _read_headless(table, reading, forced)


def _read_headless(table: Table, reading: Reading, forced: bool) -> Graph | None:
    if table.width == len(table) + 1 and _names_rows_alone(table):
        return dense_graph(_values(table), table.columns[0], table.columns[0], reading)
    if table.header is None and (forced or _is_bare_matrix(table)):
        reading.note(table.name, "the matrix has no names, so its nodes are numbered from 0.")
        return dense_graph(table, counting_ids(len(table), 0), counting_ids(table.width, 0), reading)
    if forced:
        raise table.error(0, "a matrix needs a name for each row and each column, or for none. Add them.")
    return None


def _values(table: Table) -> Table:
    return table.select(range(1, table.width))


def _corner(table: Table) -> Floats | None:
    """The top left cells, 0 where empty and NaN where no plain number; None if they are text."""
    columns = [column.head(_SAMPLE_ROWS) for column in table.columns[:_SAMPLE_COLUMNS]]
    texts = pl.concat(columns)
    if cells.is_boolean(texts):
        texts = (texts.str.to_lowercase() == "true").cast(pl.Int8).cast(pl.String)
    elif cells.number_share(texts) < 0.9 and not cells.is_missing(texts).all():
        return None
    numbers = texts.str.replace(",", ".", literal=True).fill_null("0").cast(pl.Float64, strict=False)
    return numbers.to_numpy().reshape(len(columns), -1).T


def _no_link(values: Floats) -> np.ndarray:
    return (values == 0) | np.isnan(values)


def _is_binary(values: Floats) -> bool:
    return bool((_no_link(values) | (values == 1)).all())


def _may_head_cells(top: list[str], body: Table) -> bool:
    """A short first row may also be a link that has no weight."""
    is_unlike_link = len(top) > WIDEST_EDGE_LIST or cells.number_share(text_codes.texts(top[:-1])) < 1
    return len(body) > 1 and is_unlike_link and _corner(_values(body)) is not None


def _names_rows_and_columns(top: list[str], body: Table, reading: Reading, forced: bool) -> bool:
    corner_cell, labels, row_ids = top[0], top[1:], body.columns[0]
    if not all(labels) or row_ids.null_count():
        return False
    is_number = cells.is_number(text_codes.texts(top))
    if forced or is_number[0]:
        return not is_number[0] and (
            not corner_cell or len(body) != body.width or cells.number_share(row_ids) < 1
        )
    shares_names = 2 * row_ids.head(_SAMPLE_ROWS).is_in(labels).sum() > min(len(body), _SAMPLE_ROWS)
    if not corner_cell and shares_names and not is_number[1:].all():
        return True
    values = _corner(_values(body))
    if values is None:
        return False
    if len(labels) == len(body) and respelt(row_ids, text_codes.texts(labels)) is not None:
        return not corner_cell or (len(labels) > 1 and corner_cell not in labels)
    if not _is_binary(values) and has_evident_ends(replace(_values(body), header=labels), reading):
        return False
    like_cells = _is_binary(values) or _no_link(values).mean() > 0.3
    like_ends = usual_names.is_header_word(labels[0]) and not usual_names.is_numbered_series(labels)
    if usual_names.plain(corner_cell) not in ("", *usual_names.INDEX):
        # Under a heading, the second column may as well hold the targets of an edge list.
        is_header = not is_number.any() or (
            len(labels) >= WIDEST_EDGE_LIST and len(set(labels)) == len(labels)
        )
        has_no_targets = _no_link(values[:, 0]).mean() >= 0.2 and not like_ends
        return bool(
            len(labels) > 2 and is_header and like_cells and has_no_targets and row_ids.is_unique().all()
        )
    if headers.is_index(row_ids) and len(labels) <= WIDEST_EDGE_LIST:
        # Or else it is an edge list under pandas' index, whose ends are more than two or three nodes.
        return (
            len(labels) > 1
            and values.size > 8
            and np.isin(values[:, :2], (0, 1)).mean() > 0.9
            and not like_ends
        )
    return bool(like_cells) or not like_ends


def _is_square_of_cells(table: Table, *, is_named: bool) -> bool:
    values = _corner(table) if table.width > 2 else None
    if values is None or any(
        times.looks_like_times(column.head(_SAMPLE_ROWS)) for column in table.columns[2:4]
    ):
        return False
    no_loops = bool(_no_link(values.diagonal()).all())
    if table.width > WIDEST_EDGE_LIST or (is_named and no_loops):
        return no_loops or _no_link(values).mean() > 0.3 or _is_mirrored(values)
    if table.width == 3:
        return table.raw and no_loops and (_is_binary(values) or _is_mirrored(values))
    return _is_binary(values) or (no_loops and _is_mirrored(values))


def _is_mirrored(values: Floats) -> bool:
    square = values[: values.shape[1]]
    return np.array_equal(square, square.T, equal_nan=True)


def _names_rows_alone(table: Table) -> bool:
    row_ids = table.columns[0]
    is_named = not row_ids.null_count() and row_ids.is_unique().all()
    return is_named and _is_square_of_cells(_values(table), is_named=False)


def _is_bare_matrix(table: Table) -> bool:
    if table.width == len(table):
        return _is_square_of_cells(table, is_named=False)
    is_full = table.width > WIDEST_EDGE_LIST and not any(column.null_count() for column in table.columns)
    values = _corner(table) if is_full else None
    if values is None or np.isnan(values[0]).any():
        return False
    return _is_binary(values) or bool((values[:, :2] == 0).mean() > 0.5)
