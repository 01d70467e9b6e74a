"""Cytoscape's SIF: a source, an interaction and any number of targets a line, or a node alone."""

import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS
from linkcast.readers.tables import cells, missing
from linkcast.readers.tables.table import Graph, Reading, Table, first

_SAMPLE = 1000


def looks_like_sif(table: Table) -> bool:
    """Whether rows of different lengths have a few kinds of link second, between the same nodes.

    Rows that all have three cells are read like any other table.
    """
    if not table.raw or table.width < 3 or not len(table) or usual_names.names_both_ends(table.row(0)):
        return False
    # Short rows above the first whole one are titles.
    whole = table.columns[-1].is_not_null()
    if whole.all() or (table.width == 3 and whole[first(whole) :].all()):
        return False
    sources, kinds, targets = (column.head(_SAMPLE).drop_nulls() for column in table.columns[:3])
    if 2 * kinds.n_unique() > len(kinds) or cells.number_share(kinds) > 0 or len(kinds) != len(targets):
        return False
    ends = pl.concat([sources, targets]).implode()
    if kinds.is_in(ends).any() or not targets.is_in(sources.implode()).any():
        return False
    return kinds.n_unique() < targets.n_unique() and not usual_names.sounds_like_header(table.row(0))


def has_header(table: Table, reading: Reading) -> bool:
    """Whether the first row's cells stand nowhere else, and are words that columns are headed with."""
    if not len(table) or table.width < 3 or reading.options.header is not None:
        return bool(len(table) and table.width > 2 and reading.options.header)
    source, kind, target = top = table.row(0)[:3]
    if usual_names.names_both_ends(table.row(0)) and not table.columns[1][1:].eq(kind).any():
        return True
    if any(column[1:].is_in(top).any() for column in table.columns[:3]):
        return False
    is_kind = bool({*usual_names.words(kind)} & {*usual_names.LABEL, *usual_names.KIND, "edge"})
    is_pair = usual_names.are_counterparts(source, target) or usual_names.sounds_like_header([source, target])
    return (is_kind and len(table) > 1) or (
        is_pair and len(table) > FEWEST_ROWS and table.columns[1][1:].is_duplicated().all()
    )


def read_sif(table: Table, reading: Reading) -> Graph:
    columns = table.columns + [pl.Series([None] * len(table), dtype=pl.String)] * (3 - table.width)
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)}).with_columns(
        line=table.lines
    )
    lone = frame["1"].is_null() & frame["2"].is_null()
    broken = frame["1"].is_null() != frame["2"].is_null()
    if broken.any():
        raise table.error(
            first(broken),
            "a SIF line is a source, an interaction and its targets. Add what is missing; if names hold "
            "spaces, separate them with tabs.",
        )
    links = frame.unpivot(index=["0", "1", "line"]).drop_nulls("value").sort("line", maintain_order=True)
    edges = Table(
        table.name,
        [links["0"], links["value"], links["1"]],
        links["line"].to_numpy(),
        ["source", "target", "interaction"],
        is_typed=table.is_typed,
    )
    edges = missing.with_complete_rows(missing.emptied(edges, reading), missing.ENDS, reading)
    alone = frame.filter(lone).unique("0", keep="first", maintain_order=True)
    return Graph(edges, Table(table.name, [alone["0"]], alone["line"].to_numpy()))
