"""Any source as a table or a graph, its format found from its content."""

import os
import re
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import IO, TypeAlias

import polars as pl

from linkcast.readers.databases import opening
from linkcast.readers.databases.catalogue import Database
from linkcast.readers.files import format_detection, unread_formats
from linkcast.readers.files.archived_network import read_archive
from linkcast.readers.files.text_blocks import blocks_of, whole_lines
from linkcast.readers.files.text_encodings import in_utf8, narrowed, without_code_fence
from linkcast.readers.files.unpacking import Archive, Content, unpack
from linkcast.readers.formats import (
    array_files,
    dot,
    gml,
    json,
    line_formats,
    pajek,
    parquet,
    typed_rows,
    ucinet,
    workbook,
    xml,
)
from linkcast.readers.formats.text_tables import read_text_table
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema import python_tables
from linkcast.schema.database_urls import is_database_url
from linkcast.schema.format_names import SHAPES

# A fence has its other half at the end, and XML an encoding of its own.
_NEEDS_ALL = re.compile(rb"(?:\xef\xbb\xbf)?(?:```|\s*<\?xml)", re.IGNORECASE)
_TOLD_BY_ALL = (".graph", ".metis", ".tgf")
_BINARY_READERS = {
    "xlsx": workbook.read_xlsx,
    "xls": workbook.read_xls_or_ods,
    "ods": workbook.read_xls_or_ods,
    "npy": array_files.read_npy,
    "npz": array_files.read_npz,
    "mat": array_files.read_matlab,
}
_NETWORK_READERS = {
    "graphml": xml.read_xml,
    "gexf": xml.read_xml,
    "xgmml": xml.read_xml,
    "gml": gml.read_gml,
    "pajek": pajek.read_pajek,
    "dl": ucinet.read_dl,
    "dot": dot.read_dot,
    "gdf": line_formats.read_gdf,
    "tgf": line_formats.read_tgf,
    "lgl": line_formats.read_lgl,
    "ntriples": line_formats.read_ntriples,
}


@dataclass(frozen=True)
class Upload:
    """A file with the name that the user gave it."""

    name: str
    content: Content


Source: TypeAlias = Upload | python_tables.Source
"""An `Upload`, or whatever the client takes: a path, an open file, rows, a frame, a graph or a matrix."""


def is_file(source: Source) -> bool:
    return isinstance(source, Upload) or python_tables.is_path_or_open(source)


def load(
    source: Source, part: str, kind: str, reading: Reading, known: pl.Series | None = None
) -> Table | Graph:
    if isinstance(source, Table):
        return _typed(source)
    if is_database_url(source):
        return _from_database(opening.opened_url(source, reading.limits), part, reading)
    if isinstance(source, str | os.PathLike):
        source = Upload(Path(source).name, Path(source).expanduser())
    if isinstance(source, Upload) and opening.is_sqlite(source.content):
        return _from_database(
            opening.opened_sqlite(source.name, source.content, reading.limits), part, reading
        )
    if isinstance(source, Upload):
        return _parse_file(source.name or part, source.content, kind, reading, known)
    # Rows and frames are already what a file of them would be parsed into, so they skip being written out.
    if isinstance(source, list | tuple):
        return _typed(typed_rows.from_rows(part, source, reading.limits))
    if isinstance(source, dict):
        return _typed(json.from_document(part, source, kind, reading, known))
    if isinstance(source, pl.DataFrame):
        return _typed(typed_rows.from_polars(part, source, reading.limits))
    if python_tables.is_pandas(source):
        return _typed(typed_rows.from_pandas(part, source, reading.limits))
    return _parse_file(*python_tables.as_file(source, part), kind, reading, known)


def _from_database(opened: AbstractContextManager[Database], part: str, reading: Reading) -> Table | Graph:
    with opened as database:
        frame = opening.one_table(database, part, reading)
    return _typed(typed_rows.from_polars(database.name, frame, reading.limits))


def _typed(loaded: Table | Graph) -> Table | Graph:
    if isinstance(loaded, Table):
        return replace(loaded, is_typed=True)
    nodes = None if loaded.nodes is None else replace(loaded.nodes, is_typed=True)
    return replace(loaded, edges=replace(loaded.edges, is_typed=True), nodes=nodes)


def _parse_file(
    name: str, content: Content, kind: str, reading: Reading, known: pl.Series | None
) -> Table | Graph:
    name = name.encode(errors="replace").decode()
    with ExitStack() as files:
        inner = unpack(name, content, reading.limits, files)
        if isinstance(inner, Archive):
            return read_archive(inner, kind, reading, known, _parse_plain)
        return _parse_plain(name, *inner, kind, reading, known)


def _parse_plain(
    name: str, inner_name: str, file: IO[bytes], kind: str, reading: Reading, known: pl.Series | None
) -> Table | Graph:
    """A table is taken from the file a block at a time, and any other document whole."""
    data = next(rest := blocks_of(file), b"")
    if opening.is_sqlite(data):
        return _from_database(opening.opened_sqlite(name, file, reading.limits), kind, reading)
    chosen = reading.options.format if kind == "edges" else None
    stored = None if chosen in SHAPES else chosen
    if stored == "parquet" or (stored is None and format_detection.is_parquet(data)):
        return _typed(parquet.read_parquet(name, file, reading))
    is_binary = b"\0" in data or stored in _BINARY_READERS
    if is_binary or _NEEDS_ALL.match(data) or inner_name.lower().endswith(_TOLD_BY_ALL):
        data = b"".join([data, *rest])
    hint = format_detection.hinted_format(inner_name)
    if stored is None:
        unread_formats.refuse_binary(name, data)
    if (binary := stored or format_detection.binary_format(data, hint)) in _BINARY_READERS:
        return _BINARY_READERS[binary](name, data, kind, reading)
    blocks = in_utf8(name, chain([narrowed(name, data)], rest), reading)
    text = without_code_fence(next(blocks))
    if chosen is None:
        unread_formats.refuse_text(name, inner_name, text)
    found, blocks = stored or format_detection.text_format(text, hint), chain([text], blocks)
    if found in ("json", "jsonl"):
        return _typed(json.read_json(name, blocks, kind, reading, known, by_line=found == "jsonl"))
    if found in _NETWORK_READERS:
        return _NETWORK_READERS[found](name, b"".join(blocks), reading)
    return read_text_table(name, next(lines := whole_lines(blocks)), found, hint, kind, reading, known, lines)
