"""Adjacency lists: a node and then all its neighbours on each row, in cells of their own or in one."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.readers.columns import usual_names
from linkcast.readers.columns.header_evidence import heads_a_series
from linkcast.readers.columns.profiles import FEWEST_ROWS
from linkcast.readers.formats import baskets
from linkcast.readers.tables import cells, missing
from linkcast.readers.tables.ragged_rows import RaggedRows
from linkcast.readers.tables.table import Graph, Reading, Table, counted, first, shown
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.format_names import SHAPES

_JUDGED_ROWS = 1000
_MOST_TITLE_ROWS = 5
_PIECES = r"""[^\s,;|\[\](){}'"]+"""


def _entries(rows: RaggedRows, reading: Reading) -> pl.DataFrame:
    """The filled cells, each with its row and its place in it. A node may be followed by a colon."""
    owners = np.repeat(np.arange(len(rows.widths)), rows.widths)
    places = np.arange(len(owners)) - rows.starts[owners]
    flat = Table(rows.name, [rows.cells], owners, ["lists"], is_typed=rows.is_typed)
    (ids,) = missing.emptied(flat, reading).columns
    entries = pl.DataFrame({"row": owners, "place": places, "id": ids}).drop_nulls("id")
    is_head = pl.col("place") == 0
    if entries.filter(is_head)["id"].str.ends_with(":").all():
        entries = entries.with_columns(id=pl.when(is_head).then(pl.col("id").str.head(-1)).otherwise("id"))
    return entries


def _rows_above(entries: pl.DataFrame, reading: Reading) -> int:
    """How many of the first rows are a title or a header."""
    if reading.options.header is not None:
        return int(reading.options.header)
    worded = entries.filter(~pl.col("id").str.contains(r"^[0-9]+$"))["row"].to_numpy()
    if len(worded) and worded.max() < min(_MOST_TITLE_ROWS, entries["row"].n_unique() // 2):
        return int(worded.max()) + 1
    top, body = (entries.filter(which)["id"] for which in (pl.col("row") == 0, pl.col("row") > 0))
    if not len(top) or not len(body) or top.is_in(body.implode()).any() or cells.is_number(top).any():
        return 0
    # Where all other neighbours have rows of their own, a first row of two strangers is no list.
    heads = entries.filter(place=0)["id"]
    is_stranger = len(top) == 2 and len(heads) > FEWEST_ROWS and body.is_in(heads.implode()).all()
    names = top.to_list()
    return int(is_stranger or usual_names.sounds_like_header(names[:2]) or heads_a_series(names, body))


def as_lists(rows: RaggedRows, reading: Reading) -> Graph | None:
    """The graph of rows that are said to be adjacency lists, or that look like them."""
    shape = _shape(rows, reading)
    return None if shape is None else _READERS[shape](rows, reading, False)


def _shape(rows: RaggedRows, reading: Reading) -> str | None:
    if reading.options.format in _READERS or not _may_be_lists(reading):
        return reading.options.format if reading.options.format in _READERS else None
    entries = _entries(rows.head(_JUDGED_ROWS), replace(reading, notes=[]))
    if _looks_like_lists(entries, reading):
        return "adjlist"
    # A revision's baskets would take the numbers of the network's own.
    return "baskets" if reading.earlier is None and baskets.looks_like_baskets(entries) else None


def headed_lists(table: Table, reading: Reading) -> Graph | None:
    """The graph of a table in which a node names others under numbered headings."""
    options = reading.options
    if options.format in SHAPES or set(reading.chosen_columns) - {options.source}:
        return None
    if (chosen := baskets.numbered_choices(table, reading)) is None:
        return None
    # pandas writes 7 as 7.0 in a column with a gap.
    columns = [c.str.replace(r"^([0-9]+)\.0$", "${1}") if c.null_count() else c for c in chosen.columns]
    chosen = missing.with_complete_rows(replace(chosen, columns=columns), missing.ENDS[:1], reading)
    graph = read_lists(RaggedRows.of(chosen), reading.with_options(format="adjlist"), True)
    node, named = (re.sub(usual_names.COUNTER, "", chosen.heading(column)).strip(" _.-") for column in (0, 1))
    # Their headings tell one kind of node from two, as those of any two ends do.
    is_other_kind = usual_names.thing(named) is not None
    return replace(
        graph, edges=replace(graph.edges, header=[node, named] if is_other_kind else [node, "target"])
    )


def table_as_lists(table: Table, reading: Reading) -> Graph | None:
    if not len(table) or not table.width:
        return None
    options, is_headed = reading.options, table.header is not None
    is_chosen = options.format == "adjlist"
    if (is_chosen or _may_be_lists(reading)) and (lists := _lists_in_cells(table, forced=is_chosen)):
        return read_lists(lists, reading, is_headed)
    if options.format not in _READERS and (is_headed or table.width <= 2):
        return None
    shape = _shape(RaggedRows.of(table.rows(slice(_JUDGED_ROWS))), reading)
    return None if shape is None else _READERS[shape](RaggedRows.of(table), reading, is_headed)


def _may_be_lists(reading: Reading) -> bool:
    """An option that names a column, or another shape, says that they are not."""
    return reading.options.format not in SHAPES and not reading.chosen_columns


def _looks_like_lists(entries: pl.DataFrame, reading: Reading) -> bool:
    """Whether each row starts with a node of its own, and goes on with different ids of one sort."""
    kinds = entries.filter(place=1)["id"]
    if (
        len(kinds) >= 4 * kinds.n_unique()
        and not kinds.is_in(entries.filter(pl.col("place") != 1)["id"].implode()).any()
    ):
        return False  # SIF has a kind of link there.
    above = _rows_above(entries, reading)
    named, entries = (entries["row"] == above - 1).sum(), entries.filter(pl.col("row") >= above)
    lengths = entries.group_by("row").agg(count=pl.len(), end=pl.col("place").max() + 1)
    widths, heads = lengths["count"].to_numpy(), entries.filter(place=0)["id"]
    neighbours = entries.filter(pl.col("place") > 0)
    if len(widths) < 2 or widths.max() < 3 or not lengths["end"].equals(lengths["count"]):
        return False
    if heads.n_unique() < 0.95 * len(heads) or neighbours.select("row", "id").n_unique() < 0.98 * len(
        neighbours
    ):
        return False
    # A header with a name for every column is that of a table.
    if named == widths.max():
        return False
    ids = neighbours["id"]
    are_integers = bool(ids.str.contains(r"^[0-9]+$").all())
    if not are_integers and cells.number_share(ids) > 0:
        return False
    if len(set(widths)) == 1:
        return widths[0] > 3 and len(widths) >= FEWEST_ROWS and _columns_are_alike(neighbours)
    if are_integers:
        # Rows of two and three numbers are links, some of them with a weight.
        return len(set(widths)) > 2 or widths.max() > 4
    later = entries.filter(pl.col("place") > 1)["id"]
    are_nodes = later.is_in(entries.filter(pl.col("place") <= 1)["id"].implode()).sum() >= 0.3 * len(later)
    are_numbered = ids.str.replace_all(r"[0-9]+", "0").n_unique() == 1 < ids.n_unique()
    return (are_nodes or are_numbered) and (len(set(widths)) > 2 or len(widths) >= FEWEST_ROWS)


def _columns_are_alike(neighbours: pl.DataFrame) -> bool:
    """Whether rows of one length, such as each node's five nearest, draw every cell from the same ids."""
    columns = [part["id"].unique() for part in neighbours.partition_by("place")]
    spreads = [len(column) for column in columns]
    alike = all(3 * column.is_in(columns[0].implode()).sum() >= len(column) for column in columns)
    has_no_repeats = neighbours.select("row", "id").n_unique() == len(neighbours)
    return alike and has_no_repeats and min(spreads) >= max(0.6 * max(spreads), 5)


def _lists_in_cells(table: Table, forced: bool) -> RaggedRows | None:
    """A table of two columns whose second holds each node's neighbours, as `b|c|d` or `[2, 3]`."""
    if table.width != 2:
        return None
    nodes, lists = (column.head(_JUDGED_ROWS) for column in table.columns)
    several = lists.filter(lists.str.count_matches(_PIECES) > 1)
    if not len(several) or not (forced or (nodes.is_unique().all() and 4 * len(several) > len(lists) > 2)):
        return None
    known, pieces = table.columns[0].implode(), several.str.extract_all(_PIECES).explode()
    if several.is_in(known).any() or not (forced or 2 * pieces.is_in(known).sum() > len(pieces)):
        return None
    frame = pl.DataFrame({"node": table.columns[0], "others": table.columns[1].fill_null("")})
    rows = frame.select(pl.concat_list("node", pl.col("others").str.extract_all(_PIECES))).to_series()
    widths = rows.list.len().to_numpy().astype(np.int64)
    return RaggedRows(table.name, rows.explode(), widths, table.lines, table.unit, is_typed=table.is_typed)


def read_lists(rows: RaggedRows, reading: Reading, is_headed: bool = False) -> Graph:
    """Rows that `is_headed` had their header taken off already."""
    entries = _entries(rows, reading)
    if not is_headed and (above := _rows_above(entries.filter(pl.col("row") < _JUDGED_ROWS), reading)):
        reading.note(
            rows.name,
            f"skipped {counted(above, 'row')} of headings. If that is wrong, set "
            f"{option('header', 'false')}.",
        )
        entries = entries.filter(pl.col("row") >= above)
    heads, links = entries.filter(place=0), entries.filter(pl.col("place") > 0)
    owners: Ints = links["row"].to_numpy()
    if (orphans := ~links["row"].is_in(heads["row"].implode())).any():
        raise InputError(
            f"{in_file(rows.name, rows.lines[owners[first(orphans)]], rows.unit)}: the neighbour "
            f"{shown(links['id'][first(orphans)])} follows no node. Start the row with its node."
        )
    if reading.options.format != "adjlist":
        reading.note(
            rows.name,
            "read as an adjacency list: a node, then its neighbours. If each row is one link, set "
            f"{option('format', 'edgelist')}.",
        )
    sources = heads["id"].gather(np.searchsorted(heads["row"].to_numpy(), owners))
    edges = Table(rows.name, [sources.alias(""), links["id"].alias("")], rows.lines[owners], unit=rows.unit)
    alone = heads.filter(~pl.col("row").is_in(links["row"].implode())).unique("id", maintain_order=True)
    nodes = Table(rows.name, [alone["id"]], rows.lines[alone["row"].to_numpy()], unit=rows.unit)
    edges = replace(edges, is_typed=True)
    return Graph(edges, nodes if len(nodes) else None, np.zeros(len(nodes), bool), from_table=True)


def _read_baskets(rows: RaggedRows, reading: Reading, is_headed: bool) -> Graph:
    return baskets.read_baskets(rows, _entries(rows, reading), reading, is_headed)


_READERS = {"adjlist": read_lists, "baskets": _read_baskets}
