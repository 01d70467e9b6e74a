"""Any source as a table or a graph, its format found from its content."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from linkcast.readers.files import format_detection
from linkcast.readers.files.unpacking import as_utf8, unpack, without_code_fence
from linkcast.readers.formats import (
    gml,
    json,
    pajek,
    parquet,
    sparse,
    typed_rows,
    workbook,
    xml,
)
from linkcast.readers.formats.text_tables import read_text_table
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import InputError
from linkcast.schema.format_names import SHAPES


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
    stored = None if chosen in SHAPES else chosen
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
    return read_text_table(name, text, found, hint, kind, reading, known)
