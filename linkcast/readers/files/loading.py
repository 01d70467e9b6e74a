"""Any source as a table or a graph, its format found from its content."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from linkcast.readers.columns import edge_rows
from linkcast.readers.files import format_detection
from linkcast.readers.files.unpacking import as_utf8, unpack, without_code_fence
from linkcast.readers.formats import (
    delimited,
    gml,
    json,
    pajek,
    parquet,
    sif,
    sparse,
    typed_rows,
    workbook,
    xml,
)
from linkcast.readers.formats.delimited import SEPARATORS, SPACES
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import InputError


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


def load(
    source: Source, part: str, kind: str, reading: Reading, known: pl.Series | None = None
) -> Table | Graph:
    if isinstance(source, str | os.PathLike):
        source = Upload(Path(source).name, Path(source))
    if isinstance(source, Upload):
        return _parse_file(source.name or part, source.content, kind, reading, known)
    if isinstance(source, list | tuple):
        return typed_rows.from_rows(part, source, reading.limits)
    if isinstance(source, dict):
        return json.from_document(part, source, kind, reading)
    if isinstance(source, pl.DataFrame):
        return typed_rows.from_polars(part, source, reading.limits)
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return typed_rows.from_pandas(part, source, reading.limits)
    raise InputError(f"{part}: must be a file, a list of rows or a data frame, not {type(source).__name__}.")


def _parse_file(
    name: str, content: bytes | Path, kind: str, reading: Reading, known: pl.Series | None
) -> Table | Graph:
    name = name.encode(errors="replace").decode()
    inner_name, data = unpack(name, content, reading.limits)
    chosen = reading.options.format if kind == "edges" else None
    # `edgelist` and `matrix` say how a table is laid out, and leave open how it is stored.
    stored = None if chosen in ("edgelist", "matrix") else chosen
    match stored or format_detection.binary_format(name, data):
        case "xlsx":
            return workbook.read_workbook(name, data, kind, reading)
        case "parquet":
            return parquet.read_parquet(name, data, reading.limits)
        case "npz":
            return sparse.read_npz(name, data, reading)
    text = without_code_fence(as_utf8(name, data, reading))
    hint = format_detection.hinted_format(inner_name)
    found = stored or format_detection.text_format(text, hint)
    match found:
        case "json" | "jsonl":
            return json.read_json(name, text, kind, reading, by_line=found == "jsonl")
        case "graphml" | "gexf":
            return xml.read_xml(name, text, reading)
        case "gml":
            return gml.read_gml(name, text, reading)
        case "pajek":
            return pajek.read_pajek(name, text, reading)
    if (found or (chosen is None and hint)) == "sif":
        return sif.read_sif(delimited.read_delimited(name, text, reading, "\t" if b"\t" in text else SPACES))
    separator = SPACES if found in ("mtx", "konect", "snap") else SEPARATORS.get(found or "")
    hinted_separator = SEPARATORS.get(reading.options.format or "") or SEPARATORS.get(hint or "")
    table = delimited.read_delimited(
        name, text, reading, separator, hinted_separator, known if kind == "nodes" else None
    )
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
