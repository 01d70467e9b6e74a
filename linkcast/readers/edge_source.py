"""The `edges` of an upload as a graph."""

import re
from dataclasses import replace

from linkcast.readers.columns import edge_rows, headers
from linkcast.readers.files.loading import Source, load
from linkcast.readers.formats import (
    adjacency,
    edge_index,
    neighbour_lists,
    sif,
    sparse,
)
from linkcast.readers.tables import missing
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import option
from linkcast.schema.format_names import SHAPES
from linkcast.schema.limits import check


def load_graph(source: Source, part: str, reading: Reading) -> Graph:
    """The network in a source. `part` names it in messages, if it is not a file."""
    return loaded_as_graph(load(source, part, "edges", reading), reading)


def loaded_as_graph(loaded: Table | Graph, reading: Reading) -> Graph:
    if isinstance(loaded, Table):
        loaded = table_as_graph(loaded, reading)
    check(reading.limits, "max_links", len(loaded.edges), loaded.edges.name)
    # A format that declares its nodes may call them anything.
    edges = missing.emptied(loaded.edges, reading, start=0 if loaded.from_table else 2)
    nodes = None if loaded.nodes is None else missing.emptied(loaded.nodes, reading, start=1)
    if (
        loaded.from_table
        and edges.width > 1
        and not (kept := missing.complete_rows(edges, missing.ENDS, reading)).all()
    ):
        loaded = replace(loaded, mutual=None if loaded.mutual is None else loaded.mutual[kept])
        edges = missing.with_whole_ids(edges).rows(kept)
    return replace(loaded, edges=edges, nodes=nodes)


def table_as_graph(table: Table, reading: Reading) -> Graph:
    """A table in whichever shape it has. One with no other shape's signs is an edge list."""
    if (top := reading.options.header_row) is not None:
        table, reading = headers.from_row(table, top), reading.with_options(header=True)
    options = reading.options
    chosen, is_free = options.format, not (options.format in SHAPES or options.source or options.target)
    if chosen is None and options.header is None and sparse.starts_with_counts(table, expected=False):
        return sparse.read_matrix_market(table, "", reading)
    if chosen is None and is_free and not options.header and sif.looks_like_sif(table):
        reading.note(
            table.name,
            "read as SIF: source, kind of link, targets. If that is wrong, set "
            f"{option('format', 'edgelist')}.",
        )
        return sif.read_sif(table, reading)
    if graph := neighbour_lists.table_as_lists(table, reading):
        return graph
    if options.header is not False and top is None:
        table = headers.without_titles(table, reading)
    if chosen == "edge_index" or (is_free and not options.header and edge_index.looks_like_edge_index(table)):
        if chosen is None:
            reading.note(
                table.name,
                "read as a row of sources over a row of targets. If each row is one link, set "
                f"{option('format', 'edgelist')}.",
            )
        table, chosen = edge_index.transposed(table), "edgelist"
    if chosen not in ("edgelist", "snap") and (
        graph := adjacency.read_matrix(table, reading, forced=chosen == "matrix")
    ):
        return graph
    table = missing.emptied(headers.with_header(table, reading), reading)
    graph = neighbour_lists.headed_lists(table, reading) or edge_rows.as_graph(table, reading)
    for comment in table.comments:
        if declared := re.match(r"(un)?directed (graph|network)\b", comment, re.IGNORECASE):  # SNAP's
            return replace(graph, directed=not declared[1])
    return graph
