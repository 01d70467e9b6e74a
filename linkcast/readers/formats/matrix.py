"""Adjacency matrices as R, pandas and NumPy write them, and what all matrix formats share."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.arrays import Floats, Ints
from linkcast.errors import InputError
from linkcast.readers import cells, coding, headers, names, times
from linkcast.readers.limits import check
from linkcast.readers.links import pair_keys
from linkcast.readers.numbering import near_misses
from linkcast.readers.table import Graph, Reading, Table, counted, examples, first, numbered, shown

# An edge list has at most a source, a target, a weight and a time.
_WIDEST_EDGE_LIST = 4
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 50


def counting_ids(count: int, start: int) -> pl.Series:
    return pl.int_range(start, start + count, eager=True).cast(pl.String)


def is_symmetric(rows: Ints, columns: Ints, values: Floats) -> bool:
    keys, mirrored = pair_keys(rows, columns), pair_keys(columns, rows)
    order, other = np.argsort(keys), np.argsort(mirrored)
    return np.array_equal(keys[order], mirrored[other]) and np.array_equal(
        values[order], values[other], equal_nan=True
    )


def matrix_graph(
    entries: Table,
    rows: Ints,
    columns: Ints,
    values: Floats,
    row_ids: pl.Series,
    column_ids: pl.Series | None,
    reading: Reading,
    *,
    triangle: bool = False,
) -> Graph:
    """The graph of a matrix's entries, NaN where a pair is unobserved. `entries` says where each one stands.

    Without `column_ids` the matrix is square; with `triangle` each entry stands for its mirror image too.
    """
    name = entries.name
    check(reading.limits, "max_links", len(values), name)
    if column_ids is None and reading.options.bipartite:
        column_ids = row_ids
        if triangle:
            raise InputError(f"{name}: a symmetric matrix has one kind of node. Leave out bipartite.")
    bipartite = column_ids is not None
    directed = not bipartite and not triangle and not is_symmetric(rows, columns, values)
    if bipartite and reading.options.bipartite is None:
        reading.note(name, "the rows and the columns are different nodes, so the network is bipartite.")
    if directed and reading.options.directed is None:
        hint = " If it is one triangle of a symmetric matrix, set directed=false."
        is_triangular = (rows <= columns).all() or (rows >= columns).all()
        reading.note(
            name,
            "the matrix is not symmetric, so links run from rows to columns." + hint * bool(is_triangular),
        )
    ends = [row_ids.gather(rows), (row_ids if column_ids is None else column_ids).gather(columns)]
    table = replace(
        entries,
        columns=[*ends, pl.Series(values).cast(pl.String)],
        header=["source", "target", "weight"],
        separator=None,
    )
    unknown = np.isnan(values)
    unobserved = table.rows(unknown if bipartite else unknown & (rows != columns)).select([0, 1])
    if len(unobserved):
        reading.note(name, f"took {counted(len(unobserved), 'cell')} without a number as unobserved pairs.")
    # The upper triangle says all that a symmetric matrix does.
    halve = not (directed or bipartite or triangle)
    edges = table.rows(~unknown & (rows <= columns) if halve else ~unknown)
    ids = row_ids if column_ids is None else pl.concat([row_ids, column_ids])
    return Graph(
        edges,
        Table(name, [ids], numbered(len(ids)), unit="node"),
        np.arange(len(ids)) >= len(row_ids) if bipartite else None,
        unobserved if len(unobserved) else None,
        directed,
        bipartite,
        None if directed or bipartite else np.ones(len(edges), bool),
    )


def read_matrix(table: Table, reading: Reading, *, forced: bool) -> Graph | None:
    """The graph of a table that is an adjacency matrix, or None if it is not one."""
    if table.width < 2 or not len(table):
        return None
    top = table.header or table.row(0)
    options = reading.options
    if not forced and (
        names.names_both_ends(top) or options.source or options.target or options.weight or options.time
    ):
        return None
    body = table if table.header else table.rows(slice(1, None))
    if (
        headers.lacks_corner(top, body)
        and (forced or len(body) > 1)
        and _sample_values(body.select(range(1, body.width))) is not None
    ):
        # Rows of numbers under a short first row may be links, of which the first has no weight.
        if forced or table.width > _WIDEST_EDGE_LIST or cells.number_share(coding.texts(top[:-1])) < 1:
            top = ["", *top[:-1]]
    if len(body) and _has_labels(top, body, forced):
        row_ids = cells.ids(body, 0, "row name", reading)
        return _dense(body.select(range(1, body.width)), row_ids, coding.texts(top[1:]), reading)
    has_names = table.header is not None or not cells.is_number(coding.texts(top)).any()
    if (
        len(body) == table.width
        and (forced or _is_bare_square(body, has_names))
        and len(set(top)) == len(top)
    ):
        return _dense(body, coding.texts(top), coding.texts(top), reading)
    if table.header is None and (forced or _is_bare_matrix(table)):
        reading.note(table.name, "the matrix has no names, so its nodes are numbered from 0.")
        return _dense(table, counting_ids(len(table), 0), counting_ids(table.width, 0), reading)
    if forced:
        raise table.error(0, "a matrix needs a name for each row and each column, or for none. Add them.")
    return None


def _sample_values(table: Table) -> Floats | None:
    """A corner of the cells, NaN where one is not a plain number; None if they are mostly text."""
    corner = pl.concat([column.head(_SAMPLE_ROWS) for column in table.columns[:_SAMPLE_COLUMNS]])
    if cells.is_boolean(corner):
        return (corner.str.to_lowercase() == "true").cast(pl.Float64).to_numpy()
    if cells.number_share(corner) < 0.9 and not cells.is_missing(corner).all():
        return None
    return corner.str.replace(",", ".", literal=True).fill_null("0").cast(pl.Float64, strict=False).to_numpy()


def _has_labels(top: list[str], body: Table, forced: bool) -> bool:
    """Whether the first row and the first column name the nodes of a matrix."""
    if not all(top[1:]) or body.columns[0].null_count():
        return False
    labels, row_ids = top[1:], body.columns[0]
    is_number = cells.is_number(coding.texts(top))
    is_square = len(labels) == len(body) and _respelt(row_ids, coding.texts(labels)) is not None
    if forced:
        return not is_number[0] and (
            not top[0] or is_square or cells.number_share(row_ids) < 1 or len(body) != body.width
        )
    shares_names = 2 * row_ids.head(_SAMPLE_ROWS).is_in(labels).sum() > min(len(body), _SAMPLE_ROWS)
    if not top[0] and shares_names and not is_number[1:].all():
        return True
    values = _sample_values(body.select(range(1, body.width)))
    if values is None:
        return False
    if is_square:
        return not top[0] or (len(labels) > 1 and not is_number[0] and top[0] not in labels)
    like_cells = (
        np.isin(values[~np.isnan(values)], (0, 1)).all() or np.mean((values == 0) | np.isnan(values)) > 0.3
    )
    if top[0] and names.plain(top[0]) not in names.INDEX:
        # Under a heading, the second column may as well hold the targets of an edge list.
        is_target = names.is_header_word(labels[0]) and not names.is_numbered_series(labels)
        second = values[: min(len(body), _SAMPLE_ROWS)]
        has_zeros = np.count_nonzero((second == 0) | np.isnan(second)) >= max(1, len(second) // 5)
        is_named = not is_number[0] and not is_target and row_ids.head(_SAMPLE_ROWS).is_unique().all()
        return bool(
            len(labels) > 2
            and like_cells
            and has_zeros
            and is_named
            and (not is_number.any() or len(labels) >= _WIDEST_EDGE_LIST)
        )
    if not headers.is_index(row_ids) or len(labels) > _WIDEST_EDGE_LIST:
        return not (
            names.sounds_like_header(labels) and not names.is_numbered_series(labels) and not like_cells
        )
    return (
        bool(like_cells)
        and not any(names.plain(label) in names.WEIGHT for label in labels)
        and (len(labels) > 2 or len(body) > 4)
        and bool(np.isin(values, (0, 1)).mean() > 0.5)
    )


def _is_bare_square(table: Table, has_names: bool) -> bool:
    values = _sample_values(table) if table.width > 2 else None
    if values is None or any(
        times.looks_like_times(column.head(_SAMPLE_ROWS)) for column in table.columns[2:4]
    ):
        return False
    diagonal = coding.texts([table.columns[at][at] for at in range(min(table.width, _SAMPLE_COLUMNS))])
    no_loops = not (diagonal.cast(pl.Float64, strict=False).fill_null(0).fill_nan(0) != 0).any()
    if table.width == 3:
        return no_loops and (has_names or (table.raw and bool(np.isin(values, (0, 1)).all())))
    return no_loops or table.width > _WIDEST_EDGE_LIST or bool(np.isin(values, (0, 1)).all())


def _is_bare_matrix(table: Table) -> bool:
    if table.width == len(table):
        return _is_bare_square(table, has_names=False)
    values = _sample_values(table) if table.width > _WIDEST_EDGE_LIST else None
    if values is None or not cells.is_number(coding.texts(table.row(0))).all():
        return False
    ends = values[: 2 * min(len(table), _SAMPLE_ROWS)]
    return all(column.null_count() == 0 for column in table.columns) and bool(
        np.mean(ends == 0) > 0.5 or np.isin(values, (0, 1)).all()
    )


def _respelt(row_ids: pl.Series, column_ids: pl.Series) -> pl.Series | None:
    """The columns' names as the rows spell them, if they are the same nodes. R turns `7` into `X7`, `a b` into `a.b`."""
    if column_ids.is_in(row_ids.implode()).all():
        return column_ids
    as_r = row_ids.str.replace_all(r"[^\w.]", ".").str.replace(r"^([\d_])", "X${1}")
    if as_r.equals(column_ids) or (
        row_ids.equals(counting_ids(len(row_ids), 1)) and column_ids.equals("V" + row_ids)
    ):
        return row_ids
    return None


def _dense(body: Table, row_ids: pl.Series, column_ids: pl.Series, reading: Reading) -> Graph:
    for ids, what in ((row_ids, "row"), (column_ids, "column")):
        if ids.is_duplicated().any():
            at = first(~ids.is_first_distinct())
            place = body.place(at) if what == "row" else f"{body.name}, header"
            raise InputError(
                f"{place}: two {what}s of the matrix are named {shown(ids[at])}. Rename one, or set format=edgelist if this is no matrix."
            )
    same = _respelt(row_ids, column_ids) if len(row_ids) == len(column_ids) else None
    if same is None and reading.options.bipartite is None:
        _refuse_nearly_square(body, row_ids, column_ids)
    flat = pl.concat(body.columns, rechunk=True)
    has_zeros = flat.is_in(["0", "0.0", "0,0"]).any()
    flat_table = replace(body, columns=[flat], lines=np.tile(body.lines, body.width), header=["matrix"])
    values = cells.numbers(
        flat_table, 0, reading, "Write a number, or NA for an unobserved pair.", allow_missing=True
    )
    if flat.null_count() and not has_zeros:
        reading.note(
            body.name,
            "the matrix has no zeros, so its empty cells were taken as no link. Write NA for unobserved pairs.",
        )
        values = np.where(flat.is_null().to_numpy(), 0, values)
    at = np.flatnonzero(values != 0)
    columns, rows = np.divmod(at, len(body))
    if same is not None:
        columns = coding.positions(same, row_ids)[columns]
    entries = replace(body, columns=[], lines=body.lines[rows], raw=False)
    triangle = same is not None and _is_one_triangle(rows, columns, values[at], len(body))
    if triangle:
        known = ~np.isnan(values[at])
        entries, rows, columns, at = entries.rows(known), rows[known], columns[known], at[known]
        reading.note(body.name, "only one triangle of the matrix is filled, so it was read as symmetric.")
    return matrix_graph(
        entries,
        rows,
        columns,
        values[at],
        row_ids,
        None if same is not None else column_ids,
        reading,
        triangle=triangle,
    )


def _is_one_triangle(rows: Ints, columns: Ints, values: Floats, size: int) -> bool:
    unknown = np.isnan(values) & (rows != columns)
    above = np.count_nonzero(unknown & (rows < columns))
    return (
        size > 2
        and np.count_nonzero(unknown) == size * (size - 1) // 2
        and above in (0, np.count_nonzero(unknown))
    )


def _refuse_nearly_square(body: Table, row_ids: pl.Series, column_ids: pl.Series) -> None:
    """Names that mostly agree are a slip or a lost row, unless they only number the rows and columns."""
    if cells.is_number(row_ids).all() and cells.is_number(column_ids).all():
        return
    shared = row_ids.str.to_lowercase().is_in(column_ids.str.to_lowercase().implode()).sum()
    if 2 * shared > min(len(row_ids), len(column_ids)):
        odd = pl.concat([row_ids, column_ids])
        odd = odd.filter(odd.is_unique())
        raise InputError(
            f"{body.name}: the matrix's rows and columns share most names, but not {counted(len(odd), 'name')} "
            f"({examples(odd)}).{near_misses(odd, column_ids)} Give both the same names, or set bipartite=true."
        )
