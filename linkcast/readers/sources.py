"""The one way in: any source becomes a table or a graph, its format found from its content."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from linkcast.errors import InputError
from linkcast.readers import edges, headers
from linkcast.readers.formats import delimited, records
from linkcast.readers.limits import check
from linkcast.readers.numbering import Numbering
from linkcast.readers.table import Graph, Reading, Table
from linkcast.readers.unpack import as_utf8, unpack


@dataclass(frozen=True)
class Upload:
    """A file with the name that the user gave it."""

    name: str
    content: bytes | Path


Source: TypeAlias = Upload | str | os.PathLike[str] | list[Any] | pl.DataFrame | Any
"""A file, a path, a list of rows (lists or objects), or a polars or pandas data frame."""


def is_file(source: Source) -> bool:
    return isinstance(source, Upload | str | os.PathLike)


def is_one_source(sources: Any) -> bool:
    """Whether `sources` is one table where a list of tables may stand."""
    if not isinstance(sources, list | tuple):
        return True
    if not sources:
        return False
    row = sources[0]
    return isinstance(row, dict) or (
        isinstance(row, list | tuple) and bool(row) and isinstance(row[0], str | int)
    )


def load_graph(source: Source, part: str, reading: Reading) -> Graph:
    table = headers.without_titles(_load(source, part, reading), reading)
    graph = edges.as_graph(headers.with_header(table, reading), reading)
    check(reading.limits, "max_links", len(graph.edges), graph.edges.name)
    return graph


def load_nodes(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    table = _load_table(source, part, numbering, reading, of_nodes=True)
    check(reading.limits, "max_nodes", len(table), table.name)
    return table


def load_sets(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    return _load_table(source, part, numbering, reading, of_nodes=False)


def load_pairs(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    table = _load_table(source, part, numbering, reading, of_nodes=False)
    return edges.ends_first(table, reading, use_options=False)


def _load_table(source: Source, part: str, numbering: Numbering, reading: Reading, of_nodes: bool) -> Table:
    known = numbering.ids
    table = headers.without_titles(_load(source, part, reading, known), reading, known)
    return headers.with_header(table, reading, known, of_nodes=of_nodes)


def _load(source: Source, part: str, reading: Reading, known: pl.Series | None = None) -> Table:
    if isinstance(source, str | os.PathLike):
        source = Upload(Path(source).name, Path(source))
    if isinstance(source, Upload):
        name = source.name or part
        _, data = unpack(name, source.content, reading.limits)
        return delimited.read_delimited(name, as_utf8(name, data, reading), reading, known=known)
    if isinstance(source, list | tuple):
        return records.from_rows(part, source, reading.limits)
    if isinstance(source, pl.DataFrame):
        return records.from_polars(part, source, reading.limits)
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return records.from_pandas(part, source, reading.limits)
    raise InputError(f"{part}: must be a file, a list of rows or a data frame, not {type(source).__name__}.")
