"""Text in rows and columns: plain tables, and the formats that are such tables with a convention on top."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from linkcast.readers.columns import edge_rows, usual_names
from linkcast.readers.formats import delimited, neighbour_lists, sif, sparse
from linkcast.readers.formats.delimited import SEPARATORS, SPACES
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import option

_WIDE = 100


def read_text_table(
    name: str,
    text: bytes,
    found: str | None,
    hint: str | None,
    kind: str,
    reading: Reading,
    known: pl.Series | None,
    rest: Iterable[bytes] = (),
) -> Table | Graph:
    """`found` is the format that was chosen or that the content declares, and `hint` that of the name."""
    chosen = reading.options.format if kind == "edges" else None
    if (found or (chosen is None and hint)) == "sif":
        table = delimited.read_rows(name, text, reading, "\t" if b"\t" in text else SPACES, rest=rest).table(
            reading.limits
        )
        if not sif.has_header(table, reading):
            return sif.read_sif(table, reading)
        # Hetionet's and Pathway Commons' are tables with a name for each column.
        is_table = all(table.row(0)) and not usual_names.is_numbered_series(table.row(0)[2:])
        if is_table and usual_names.names_both_ends(table.row(0)):
            return table
        reading.note(
            name, f"the first row was read as a header. If it is a link, set {option('header', 'false')}."
        )
        return sif.read_sif(table.rows(slice(1, None)).select(range(3 if is_table else table.width)), reading)
    separator = SPACES if found in ("mtx", "konect", "snap") else SEPARATORS.get(found or "")
    hinted_separator = SEPARATORS.get(reading.options.format or "") or SEPARATORS.get(hint or "")
    rows = delimited.read_rows(
        name, text, reading, separator, hinted_separator, known if kind == "nodes" else None, rest
    )
    # Any table may turn out to be adjacency lists. Asking now spares laying out a wide one, nearly all empty.
    is_wide = kind == "edges" and found not in ("mtx", "konect") and rows.widths.max(initial=0) > _WIDE
    if is_wide and (graph := neighbour_lists.as_lists(rows, reading)):
        return graph
    table = rows.table(reading.limits)
    opening = table.comments[0].lower() if table.comments else ""
    if found == "mtx" or (
        hint == "mtx" and chosen is None and sparse.starts_with_counts(table, expected=True)
    ):
        return sparse.read_matrix_market(
            table, opening if opening.startswith("matrixmarket") else "", reading
        )
    return _konect(table, opening, reading) if found == "konect" else table


def _konect(table: Table, opening: str, reading: Reading) -> Graph:
    """KONECT's first comment declares the kind of network, and its columns have fixed meanings."""
    header = ["source", "target", "weight", "time", *[""] * table.width][: table.width]
    graph = edge_rows.as_graph(replace(table, header=header, raw=False), reading)
    kind = opening.partition(" ")[0]
    return (
        replace(graph, directed=kind == "asym", bipartite=kind == "bip")
        if kind in ("sym", "asym", "bip")
        else graph
    )
