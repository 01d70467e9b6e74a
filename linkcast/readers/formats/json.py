"""JSON and JSON Lines: their syntax, and which kind of document a file holds."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, cast
from uuid import UUID

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.readers.files.text_blocks import whole_lines
from linkcast.readers.formats import json_tables, typed_rows
from linkcast.readers.formats.node_link import LINK_KEYS, from_elements, may_be_elements, read_node_link
from linkcast.readers.tables.table import Graph, Reading, Table, line_error, numbered
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.id_types import UUID_PATTERN
from linkcast.schema.limits import Limits, check, check_shape

_QUOTE, _OPENS, _CLOSES, _COMMA = range(1, 5)
_MARK_OF = {'"': _QUOTE, "[": _OPENS, "{": _OPENS, "]": _CLOSES, "}": _CLOSES, ",": _COMMA}
_MARKS = bytes(_MARK_OF.get(chr(byte), 0) for byte in range(256))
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
    name: str, blocks: Iterator[bytes], part: str, reading: Reading, known: pl.Series | None, *, by_line: bool
) -> Table | Graph:
    """`part` is the kind of table that is wanted, which settles the meaning of a plain object.

    Lines and a list of rows are read a block at a time. Any other document is needed whole.
    """
    limits, top = reading.limits, next(blocks)
    measured = _measured(name, chain([top], blocks), limits)
    opening = [next(measured)]
    if by_line or _starts_with_whole_line(top.decode()):
        lines = whole_lines(block for block, _ in chain(opening, measured))
        return typed_rows.from_batches(name, _lines(name, lines, limits), limits, "line")
    if not re.match(rb"\s*+\[\s*+[\[{]", top):
        text = b"".join(block for block, _ in chain(opening, measured))
        return from_document(name, _parse(name, text.decode(), _decoder(text)), part, reading, known)
    lists = _lists(name, chain(opening, measured))
    if may_be_elements(rows := next(lists)):
        return from_document(name, [*chain(rows, *lists)], part, reading, known)
    return typed_rows.from_batches(name, _numbered(chain([rows], lists)), limits, "row")


def _measured(name: str, blocks: Iterable[bytes], limits: Limits) -> Iterator[tuple[bytes, int]]:
    """Measure the depth and the number of values before any of them becomes a Python object.

    Each block comes with the place of its last comma between two of the outermost values, or with -1.
    """
    depth, quoted, cells = 0, False, 0
    for block in blocks:
        check_shape(limits, 1, 1, name, cells=(cells := cells + block.count(b",")))
        marks, cut = block.replace(b"\\\\", b"  ").replace(b'\\"', b"  ").translate(_MARKS), -1
        for start in range(0, len(marks), _CHUNK):
            chunk = np.frombuffer(marks[start : start + _CHUNK], np.uint8)
            codes = chunk[places := np.flatnonzero(chunk)]
            inside = np.logical_xor.accumulate(np.append(quoted, codes == _QUOTE))
            codes, places, quoted = codes[~inside[1:]], places[~inside[1:]], bool(inside[-1])
            depths = np.cumsum(np.append(depth, (codes == _OPENS).astype(np.int8) - (codes == _CLOSES)))
            check(limits, "max_nesting", int(depths.max()), name)
            commas = start + places[(codes == _COMMA) & (depths[1:] == 1)]
            depth, cut = int(depths[-1]), int(commas.max(initial=cut))
        yield block, cut


def _lists(name: str, measured: Iterator[tuple[bytes, int]]) -> Iterator[list[Any]]:
    """The rows of one list, about a block's worth at a time."""
    held: list[bytes] = []
    lines = columns = 0
    for (block, cut), following in pairwise(chain(measured, [(b"", -1)])):
        if cut < 0 or not following[0]:
            held.append(block)
            continue
        # A bracket takes the comma's place, so an error's column stays true.
        source = (text := b"".join([*held, block[:cut]])).decode()
        yield _parse(name, source + "]", _decoder(text), lines, columns)
        held, lines = [b"[", block[cut + 1 :]], lines + source.count("\n")
        columns = len(source.rpartition("\n")[2]) + columns * ("\n" not in source)
    yield _parse(name, (text := b"".join(held)).decode(), _decoder(text), lines, columns)


def _numbered(batches: Iterable[list[Any]]) -> Iterator[tuple[list[Any], Ints]]:
    done = 0
    for rows in batches:
        yield rows, numbered(len(rows)) + np.int32(done)
        done += len(rows)


def _decoder(text: bytes) -> json.JSONDecoder:
    return _WITH_UUIDS if b'"$uuid"' in text else _DOCUMENTS


def _parse(
    name: str, source: str, decoder: json.JSONDecoder, lines_before: int = 0, columns_before: int = 0
) -> Any:
    try:
        return decoder.decode(source)
    except json.JSONDecodeError as error:
        column = error.colno + columns_before * (error.lineno == 1)
        raise line_error(
            name,
            lines_before + error.lineno,
            f"the JSON is broken at column {column} ({error.msg}). Check that the file is whole, with "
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


def _lines(name: str, blocks: Iterable[bytes], limits: Limits) -> Iterator[tuple[list[Any], Ints]]:
    done = 0
    for block in blocks:
        check_shape(limits, done + block.count(b"\n"), 1, name)
        rows, lines = [], []
        for before, line in enumerate(block.decode().split("\n"), done):
            if line.strip():
                rows.append(_parse(name, line, _LINES, before))
                lines.append(before + 1)
        yield rows, np.array(lines, np.int32)
        done += block.count(b"\n")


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
