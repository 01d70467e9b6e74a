"""An archive of several files as one network: its links, with the table of its nodes."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO

import numpy as np
import polars as pl

from linkcast.readers.columns import headers
from linkcast.readers.files.archive_members import choose_members
from linkcast.readers.files.konect_archive import konect_links, with_entities
from linkcast.readers.files.text_encodings import as_utf8
from linkcast.readers.files.unpacking import Archive, opened
from linkcast.readers.formats import typed_rows
from linkcast.readers.formats.declared import without_drawing
from linkcast.readers.tables.paged_columns import in_one, kept_cells
from linkcast.readers.tables.table import Graph, Reading, Table, examples, shown
from linkcast.readers.tables.text_codes import coded
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import check, check_shape

Parse = Callable[[str, str, IO[bytes], str, Reading, pl.Series | None], Table | Graph]
"""Reads one plain file, from its name in messages, its own name, its content, the part and the known ids."""

_MOST_COLUMNS_JUDGED = 20


def read_archive(
    archive: Archive, part: str, reading: Reading, known: pl.Series | None, parse: Parse
) -> Table | Graph:
    def links(path: str, kind: str) -> Table | Graph:
        with archive.member(path) as member:
            return parse(archive.name, *member, kind, reading, known)

    def nodes(path: str, ids: pl.Series | None) -> Table | Graph:
        name = f"{archive.name}/{path}"
        with archive.member(path) as (inner_name, file):
            if re.match(rb"# index\s*[,\n]", file.read(100)):
                return _netzschleuder_nodes(name, opened(file).read(), reading)
            return parse(name, inner_name, opened(file), "nodes", reading, ids)

    if path := konect_links(archive):
        loaded = links(path, part)
        return with_entities(loaded, archive, path, reading) if isinstance(loaded, Graph) else loaded
    try:
        members = choose_members(archive, part)
    except InputError as undecided:
        # Imported late, because dumps are loaded through this module.
        from linkcast.readers.databases.sources import offer_links

        is_upload = part == "edges" and reading.network is None
        raise (offer_links(archive, reading) if is_upload else None) or undecided from None
    if part == "nodes" and members.nodes:
        return nodes(members.nodes, known)
    assert members.edges is not None
    loaded = links(members.edges, part)
    if part != "edges" or members.nodes is None:
        reading.note(archive.name, f"read {shown(members.edges)} of {examples(archive.paths, 10)}.")
        return loaded
    # Imported late, because edge_source loads its files through this module.
    from linkcast.readers.edge_source import table_as_graph

    graph = loaded if isinstance(loaded, Graph) else table_as_graph(loaded, reading)
    ends = in_one([column.alias("id") for column in graph.edges.columns[:2]])
    ids = coded(kept_cells(ends, ends.is_not_null()) if ends.null_count() else ends).distinct
    listed = nodes(members.nodes, ids)
    if isinstance(listed, Graph) or (graph.nodes is not None and (graph.nodes.width > 1 or graph.bipartite)):
        reading.note(
            archive.name, f"read {shown(members.edges)} alone. To add the nodes, send them as nodes."
        )
        return graph
    reading.note(
        archive.name, f"read the links from {shown(members.edges)} and the nodes from {shown(members.nodes)}."
    )
    table = headers.with_header(headers.without_titles(listed, reading, ids), reading, ids, of_nodes=True)
    return _with_nodes(graph, table, ids, reading) if len(table) else graph


def _with_nodes(graph: Graph, table: Table, ids: pl.Series, reading: Reading) -> Graph:
    check(reading.limits, "max_nodes", len(table), table.name)
    matches = [
        int(column.is_in(ids.implode()).sum()) if column.is_unique().all() else -1
        for column in table.columns[:_MOST_COLUMNS_JUDGED]
    ]
    if max(matches) < min(len(ids), 1):
        raise InputError(
            f"{in_file(table.name)}: no column lists nodes of the links ({examples(ids.sort())}), each once. "
            f"Correct its ids, or take {shown(PurePosixPath(table.name).name)} out of the archive."
        )
    column = matches.index(max(matches))
    table = table.select([column, *(other for other in range(table.width) if other != column)])
    if graph.nodes is not None:
        unlisted = graph.nodes.rows(~graph.nodes.columns[0].is_in(table.columns[0].implode()).to_numpy())
        columns = [cells.clone().extend_constant(None, len(unlisted)) for cells in table.columns[1:]]
        table = replace(
            table,
            columns=[pl.concat([table.columns[0], unlisted.columns[0]]), *columns],
            lines=np.concatenate([table.lines, unlisted.lines]),
        )
    # Where two kinds of node share their numbers, only the heading says which kind the table describes.
    of_targets = bool(table.header and graph.edges.header and table.header[0] == graph.edges.header[1])
    second_side = np.ones(len(table), bool) if of_targets else None
    return replace(graph, nodes=without_drawing(table, reading), second_side=second_side)


def _netzschleuder_nodes(name: str, data: bytes, reading: Reading) -> Table:
    """Its header is a comment, and unlike other CSV it escapes a quote with a backslash."""
    text = as_utf8(name, data, reading).decode().removeprefix("# ")
    check_shape(reading.limits, text.count("\n"), 1, name, cells=text.count(","))
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text), escapechar="\\"))
    except csv.Error as error:
        raise InputError(
            f"{in_file(name)}: is not CSV that can be read ({error}). Check its quotes."
        ) from error
    table = typed_rows.from_rows(name, [header, *rows], reading.limits)
    titles = [title.strip() for title in table.row(0)]
    return without_drawing(replace(table.rows(slice(1, None)), header=["id", *titles[1:]]), reading)
