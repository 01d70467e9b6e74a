"""From the entries of a matrix, dense or sparse, to a graph."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Ints, pair_keys
from linkcast.readers.assembly.numbering import near_misses
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples, first, numbered, shown
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.limits import Limits, check


def counting_ids(count: int, start: int) -> pl.Series:
    return pl.int_range(start, start + count, eager=True).cast(pl.String)


def check_nodes(where: str, shape: Iterable[int], limits: Limits) -> None:
    """A matrix that is not square has a node for each row and one for each column."""
    height, width = map(int, shape)
    check(limits, "max_nodes", height if height == width else height + width, where)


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
            raise InputError(
                f"{in_file(name)}: a symmetric matrix has one kind of node. Leave out bipartite."
            )
    bipartite = column_ids is not None
    directed = not bipartite and not triangle and not is_symmetric(rows, columns, values)
    if bipartite and reading.options.bipartite is None:
        reading.note(name, "the rows and the columns are different nodes, so the network is bipartite.")
    if directed and reading.options.directed is None:
        hint = f" If it is one triangle of a symmetric matrix, set {option('directed', 'false')}."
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
        types=(),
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


def respelt(row_ids: pl.Series, column_ids: pl.Series) -> pl.Series | None:
    """The columns' names as the rows spell them, if they are the same nodes. R turns `7 a` into `X7.a`."""
    if column_ids.is_in(row_ids.implode()).all():
        return column_ids
    as_r = row_ids.str.replace_all(r"[^\w.]", ".").str.replace(r"^([\d_])", "X${1}")
    if as_r.equals(column_ids) or (
        row_ids.equals(counting_ids(len(row_ids), 1)) and column_ids.equals("V" + row_ids)
    ):
        return row_ids
    return None


def dense_graph(body: Table, row_ids: pl.Series, column_ids: pl.Series, reading: Reading) -> Graph:
    for ids, what in ((row_ids, "row"), (column_ids, "column")):
        if ids.is_duplicated().any():
            repeat = first(~ids.is_first_distinct())
            place = body.place(repeat) if what == "row" else f"{body.name}, header"
            raise InputError(
                f"{in_file(place)}: two {what}s of the matrix are named {shown(ids[repeat])}. Rename one, or "
                f"set {option('format', 'edgelist')} if this is no matrix."
            )
    same = respelt(row_ids, column_ids) if len(row_ids) == len(column_ids) else None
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
            "the matrix has no zeros, so its empty cells were taken as no link. Write NA for unobserved "
            "pairs.",
        )
        values = np.where(flat.is_null().to_numpy(), 0, values)
    at = np.flatnonzero(values != 0)
    columns, rows = np.divmod(at, len(body))
    if same is not None:
        columns = text_codes.positions(same, row_ids)[columns]
    entries = replace(body, columns=[], lines=body.lines[rows], raw=False)
    entries = replace(entries, omits_zeros=bool(has_zeros))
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
            f"{in_file(body.name)}: the matrix's rows and columns share most names, but not "
            f"{counted(len(odd), 'name')} ({examples(odd)}).{near_misses(odd, column_ids)} Give both the "
            f"same names, or set {option('bipartite', 'true')}."
        )
