"""The parts of an upload beside `edges`, each as a table with its header found."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import edge_rows, headers, usual_names
from linkcast.readers.files.loading import Source, load
from linkcast.readers.files.unpacking import stem
from linkcast.readers.formats import (
    adjacency,
)
from linkcast.readers.limits import check
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import InputError


def load_nodes(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    table = _load_table(source, part, "nodes", numbering, reading)
    check(reading.limits, "max_nodes", len(table), table.name)
    return table


def load_sets(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    return _load_table(source, part, "sets", numbering, reading)


def load_pairs(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    table = _load_table(source, part, part.rpartition("_")[2].replace("edges", "pairs"), numbering, reading)
    # The table may head its ends as the edge table does.
    chosen = (reading.options.source, reading.options.target)
    ends = [usual_names.find(table.header, [usual_names.plain(name)]) if name else None for name in chosen]
    return edge_rows.ends_first(table, reading, *ends)


def _load_table(source: Source, part: str, kind: str, numbering: Numbering, reading: Reading) -> Table:
    known = numbering.ids
    loaded = load(source, part, kind, reading, known)
    if isinstance(loaded, Graph):
        return _part_of(loaded, kind)
    table = headers.without_titles(loaded, reading, known)
    if kind in ("pairs", "unobserved") and (
        graph := adjacency.read_matrix(table, replace(reading, notes=[]), forced=False)
    ):
        return _part_of(graph, kind)
    return headers.with_header(table, reading, known, of_nodes=kind == "nodes")


def _part_of(graph: Graph, kind: str) -> Table:
    """A network file that is sent as another table gives its nodes, or else its links."""
    if kind == "nodes":
        if graph.nodes is None:
            raise InputError(f"{graph.edges.name}: lists links, not nodes. Send it as edges.")
        return graph.nodes
    table = graph.edges
    if graph.mutual is not None:
        reverses = table.rows(graph.mutual).select([1, 0, *range(2, table.width)])
        columns = [pl.concat(both) for both in zip(table.columns, reverses.columns, strict=True)]
        table = replace(table, columns=columns, lines=np.concatenate([table.lines, reverses.lines]))
    if kind == "pairs" and table.header == ["source", "target", "weight"]:
        return replace(table, header=["source", "target", stem(table.name)])
    return table
