"""The `edges` of an upload as a graph."""

import re
from dataclasses import replace

from linkcast.readers.columns import edge_rows, headers
from linkcast.readers.files.loading import Source, load
from linkcast.readers.formats import (
    adjacency,
    sif,
    sparse,
)
from linkcast.readers.limits import check
from linkcast.readers.tables.table import Graph, Reading, Table


def load_graph(source: Source, part: str, reading: Reading) -> Graph:
    """The network in a source. `part` names it in messages, if it is not a file."""
    chosen = reading.options.format
    loaded = load(source, part, "edges", reading)
    if isinstance(loaded, Table):
        loaded = _table_as_graph(loaded, chosen, reading)
    check(reading.limits, "max_links", len(loaded.edges), loaded.edges.name)
    return loaded


def _table_as_graph(table: Table, chosen: str | None, reading: Reading) -> Graph:
    if chosen is None and sparse.starts_with_counts(table, expected=False):
        return sparse.read_matrix_market(table, "", reading)
    if (
        chosen is None
        and not (reading.options.source or reading.options.target)
        and sif.looks_like_sif(table)
    ):
        reading.note(
            table.name, "read as SIF: source, kind of link, target. If that is wrong, set format=edgelist."
        )
        return sif.read_sif(table)
    table = headers.without_titles(table, reading)
    if chosen not in ("edgelist", "snap") and (
        graph := adjacency.read_matrix(table, reading, forced=chosen == "matrix")
    ):
        return graph
    graph = edge_rows.as_graph(headers.with_header(table, reading), reading)
    for comment in table.comments:
        if declared := re.match(r"(un)?directed (graph|network)\b", comment, re.IGNORECASE):  # SNAP's
            return replace(graph, directed=not declared[1])
    return graph
