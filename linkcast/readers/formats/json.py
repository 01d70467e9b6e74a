"""JSON and JSON Lines: their syntax, and which kind of document a file holds."""

import json
import re
from typing import Any, cast
from uuid import UUID

import numpy as np
import polars as pl

from linkcast.readers.formats import json_tables, typed_rows
from linkcast.readers.formats.node_link import LINK_KEYS, from_elements, read_node_link
from linkcast.readers.tables.table import Graph, Reading, Table, line_error
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.id_types import UUID_PATTERN
from linkcast.schema.limits import Limits, check, check_shape

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_CHUNK = 2**22


class _Decoder(json.JSONDecoder):
    """The standard parser, which unlike faster ones keeps integers of any length and accepts Python's NaN.

    Its C scanner holds the GIL until it is done, so the module's Python loops give it one row at a time.
    """

    def __init__(self) -> None:
        super().__init__(strict=False)
        self.scan_row = cast(Any, self).scan_once
        self.scan_once = self._scan

    def _scan(self, text: str, start: int) -> Any:
        loops: Any = json.decoder
        if text.startswith("[", start):
            return loops.JSONArray((text, start + 1), self.scan_row)
        if text.startswith("{", start):
            return loops.JSONObject((text, start + 1), self.strict, self._scan, None, None)
        return self.scan_row(text, start)


def _uuid_or_object(fields: dict[str, Any]) -> Any:
    """The client writes a UUID as MongoDB's Extended JSON does, so that it keeps its type."""
    is_uuid = len(fields) == 1 and re.fullmatch(UUID_PATTERN, str(fields.get("$uuid")))
    return UUID(fields["$uuid"]) if is_uuid else fields


_DOCUMENTS, _LINES = _Decoder(), json.JSONDecoder(strict=False)
_WITH_UUIDS = json.JSONDecoder(strict=False, object_hook=_uuid_or_object)


def read_json(
    name: str, text: bytes, part: str, reading: Reading, known: pl.Series | None, *, by_line: bool
) -> Table | Graph:
    """`part` is the kind of table that is wanted, which settles the meaning of a plain object."""
    _check_structure(name, text, reading.limits)
    source = text.decode()
    if by_line or _starts_with_whole_line(source):
        return _read_lines(name, source, reading.limits)
    decoder = _WITH_UUIDS if b'"$uuid"' in text else _DOCUMENTS
    return from_document(name, _parse(name, source, decoder), part, reading, known)


def _check_structure(name: str, text: bytes, limits: Limits) -> None:
    """Measure the depth and the number of values before any of them becomes a Python object."""
    check_shape(limits, 1, 1, name, cells=text.count(b","))
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    depth, quoted = 0, False
    for start in range(0, len(marks), _CHUNK):
        codes = np.frombuffer(marks[start : start + _CHUNK], np.uint8)
        inside = np.logical_xor.accumulate(codes == ord('"')) ^ quoted
        brackets = codes[~inside & (codes != ord('"'))]
        depths = depth + np.cumsum(np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1))
        check(limits, "max_nesting", int(depths.max(initial=0)), name)
        depth, quoted = int(depths[-1]) if len(depths) else depth, bool(inside[-1])


def _parse(name: str, source: str, decoder: json.JSONDecoder, lines_before: int = 0) -> Any:
    try:
        return decoder.decode(source)
    except json.JSONDecodeError as error:
        raise line_error(
            name,
            lines_before + error.lineno,
            f"the JSON is broken at column {error.colno} ({error.msg}). Check that the file is whole, with "
            "double quotes, no comments, and no comma before a closing bracket.",
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{in_file(name)}: the JSON holds a number of thousands of digits, or is nested too deeply. "
            "Correct it."
        ) from error


def _starts_with_whole_line(source: str) -> bool:
    line = re.match(r"\s*+(.*+)\n\s*+[\[{]", source)
    try:
        return line is not None and _DOCUMENTS.decode(line[1]) is not None
    except (ValueError, RecursionError):
        return False


def _read_lines(name: str, source: str, limits: Limits) -> Table:
    check_shape(limits, source.count("\n"), 1, name)
    rows, lines = [], []
    for before, line in enumerate(source.split("\n")):
        if line.strip():
            rows.append(_parse(name, line, _LINES, before))
            lines.append(before + 1)
    return typed_rows.from_rows(name, rows, limits, np.array(lines, np.int32))


def from_document(
    name: str, document: Any, part: str, reading: Reading, known: pl.Series | None
) -> Table | Graph:
    limits = reading.limits
    if isinstance(document, list):
        if elements := from_elements(document):
            return read_node_link(name, elements, reading)
        is_one_link = part == "edges" and len(document) in (2, 3) and isinstance(document[0], str | int)
        return typed_rows.from_rows(name, [document] if is_one_link else document, limits)
    if not isinstance(document, dict):
        raise InputError(f"{in_file(name)}: the JSON is a single value. Write a list of rows.")
    fields = {str(key).strip().lower(): value for key, value in document.items()}
    if (
        part != "edges"
        and isinstance(fields.get(part), list)
        and "links" not in fields
        and "edges" not in fields
    ):
        return typed_rows.from_rows(name, fields[part], limits)
    if any(isinstance(fields.get(key), list) for key in (*LINK_KEYS, "adjacency")):
        return read_node_link(name, fields, reading)
    if isinstance(fields.get("elements"), list) and (elements := from_elements(fields["elements"])):
        return read_node_link(name, fields | elements, reading)
    graphs = fields.get("graphs")
    if isinstance(graphs, list) and graphs and isinstance(graphs[0], dict):
        if len(graphs) > 1:
            reading.note(name, f"read the first of {len(graphs):,} graphs. To read another, send it alone.")
        # In the JSON Graph Format, a graph is directed unless it says otherwise.
        return read_node_link(name, {"directed": True} | graphs[0], reading)
    for wrapper in ("elements", "graph"):  # Cytoscape's and the JSON Graph Format's
        if isinstance(fields.get(wrapper), dict) and fields[wrapper]:
            return from_document(name, fields | {wrapper: None} | fields[wrapper], part, reading, known)
    if isinstance(fields.get("columns"), list) and isinstance(fields.get("data"), list):
        return json_tables.from_split(name, fields, part, reading)
    lists = [value for value in document.values() if isinstance(value, list) and value]
    tables = [value for value in lists if isinstance(value[0], list | dict)]
    # Among columns of one length, a column of lists is cells with several values.
    are_columns = len(lists) == len(document) > 2 and len(set(map(len, lists))) == 1
    if len(tables) == 1 and not are_columns:
        return typed_rows.from_rows(name, tables[0], limits)
    return json_tables.from_mapping(name, document, part, reading, known)
