"""JSON and JSON Lines: rows, columns, adjacency lists and node-link documents."""

import json
import re
from dataclasses import replace
from typing import Any, cast

import numpy as np

from linkcast.readers.columns import usual_names
from linkcast.readers.formats import typed_rows
from linkcast.readers.formats.declared import ID, SOURCE, TARGET, collectors, declared_graph
from linkcast.readers.limits import Limits, check, check_shape
from linkcast.readers.tables.table import Graph, Reading, Table, examples, line_error
from linkcast.schema.errors import InputError

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_CHUNK = 2**22
_LINK_KEYS = ("links", "edges")
_NODE_KEYS = ("nodes", "vertices")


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


_DOCUMENTS, _LINES = _Decoder(), json.JSONDecoder(strict=False)


def read_json(name: str, text: bytes, part: str, reading: Reading, *, by_line: bool = False) -> Table | Graph:
    """`part` is the kind of table that is wanted, which settles the meaning of a plain object."""
    _check_structure(name, text, reading.limits)
    source = text.decode()
    if by_line or _starts_with_whole_line(source):
        return _read_lines(name, source, reading.limits)
    return from_document(name, _parse(name, source, _DOCUMENTS), part, reading)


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
            f"{name}: the JSON holds a number of thousands of digits, or is nested too deeply. Correct it."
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


def from_document(name: str, document: Any, part: str, reading: Reading) -> Table | Graph:
    limits = reading.limits
    if isinstance(document, list):
        is_one_link = part == "edges" and len(document) in (2, 3) and isinstance(document[0], str | int)
        return typed_rows.from_rows(name, [document] if is_one_link else document, limits)
    if not isinstance(document, dict):
        raise InputError(f"{name}: the JSON is a single value. Write a list of rows.")
    fields = {str(key).strip().lower(): value for key, value in document.items()}
    if (
        part != "edges"
        and isinstance(fields.get(part), list)
        and "links" not in fields
        and "edges" not in fields
    ):
        return typed_rows.from_rows(name, fields[part], limits)
    if any(isinstance(fields.get(key), list) for key in (*_LINK_KEYS, "adjacency")):
        return _node_link(name, fields, reading)
    for wrapper in ("elements", "graph"):  # Cytoscape's and the JSON Graph Format's
        if isinstance(fields.get(wrapper), dict) and fields[wrapper]:
            return from_document(name, fields | {wrapper: None} | fields[wrapper], part, reading)
    if isinstance(fields.get("columns"), list) and isinstance(fields.get("data"), list):
        return typed_rows.from_rows(name, [fields["columns"], *fields["data"]], limits)
    tables = [
        value
        for value in document.values()
        if isinstance(value, list) and value and isinstance(value[0], list | dict)
    ]
    if len(tables) == 1:
        return typed_rows.from_rows(name, tables[0], limits)
    return _from_mapping(name, document, part, limits)


def _from_mapping(name: str, document: dict[str, Any], part: str, limits: Limits) -> Table:
    """An object of columns, as pandas writes it, or one keyed by node."""
    keys, kinds = list(map(str, document)), set(map(type, document.values()))
    by_column = usual_names.names_both_ends(keys) or (
        part != "edges" and usual_names.find(keys, usual_names.NODE) is not None
    )
    rows: list[Any]
    if by_column and kinds == {dict}:
        index = dict.fromkeys(row for column in document.values() for row in column)
        check_shape(limits, len(index), len(keys), name)
        rows = [{key: column.get(row) for key, column in document.items()} for row in index]
    elif by_column and kinds == {list} and len(set(map(len, document.values()))) == 1:
        rows = [dict(zip(keys, row, strict=True)) for row in zip(*document.values(), strict=True)]
    elif by_column and not kinds & {list, dict}:
        rows = [document]
    elif part == "nodes" and kinds == {dict}:
        rows = [{"node": node} | values for node, values in document.items()]
    elif part == "nodes" and not kinds & {list, dict}:
        rows = [[node, value] for node, value in document.items()]
    elif part != "nodes" and kinds == {list}:
        rows = [[node, other] for node, others in document.items() for other in others]
    elif part != "nodes" and kinds == {dict}:
        rows = [[node, *link] for node, others in document.items() for link in others.items()]
    else:
        raise InputError(
            f"{name}: found no table in a JSON object with the keys {examples(keys, 6) or '(none)'}. Write "
            "a list of "
            'rows, or {"nodes": [...], "links": [...]}.'
        )
    return typed_rows.from_rows(name, rows, limits)


def _node_link(name: str, fields: dict[str, Any], reading: Reading) -> Graph | Table:
    listed: Any = next((fields[key] for key in _NODE_KEYS if isinstance(fields.get(key), list | dict)), [])
    if isinstance(listed, dict):
        listed = [
            {"id": node} | (values if isinstance(values, dict) else {}) for node, values in listed.items()
        ]
    node_records = [typed_rows.flattened(node) if isinstance(node, dict) else {"id": node} for node in listed]
    keys = list(dict.fromkeys(key for node in node_records for key in node))
    column = usual_names.find(keys, usual_names.NODE)
    id_key = None if column is None else keys[column]
    link_records = _link_records(name, fields, [node.get(id_key or "") for node in node_records])

    nodes, edges = collectors(name, reading.limits, ("node", "link"))
    named = id_key is not None and usual_names.plain(id_key) in ("name", "label", "nodename")
    by_position = _refers_by_position(link_records, node_records, id_key, named)
    for position, node in enumerate(node_records):
        others = {key: value for key, value in node.items() if key != "index" or value != position}
        if by_position:
            nodes.add(position + 1, {ID: position} | others)
        else:
            nodes.add(position + 1, {ID: others.pop(id_key or "", None)} | others)
    for position, link in enumerate(link_records, 1):
        edges.add(position, link)
    directed = fields.get("directed")
    graph = declared_graph(
        nodes.table(),
        edges.table(),
        reading,
        directed=None if directed is None else str(directed).strip().lower() in ("true", "1", "yes"),
        label_names=[usual_names.plain(id_key)] if by_position and id_key else ["label"],
    )
    if by_position and id_key and not named:
        reading.note(
            name, "links were read as positions in the list of nodes, since they do not match the ids."
        )
    if fields.get("bipartite") is True and not graph.bipartite:
        return replace(graph, bipartite=True)
    return graph


def _link_records(name: str, fields: dict[str, Any], ids: list[Any]) -> list[dict[str, Any]]:
    links = next((fields[key] for key in _LINK_KEYS if isinstance(fields.get(key), list)), None)
    if links is None:  # NetworkX's adjacency form: a list of neighbours per node.
        lists = [others if isinstance(others, list) else [None] for others in fields["adjacency"]]
        links = [
            {"source": node, "target": other.get("id")} | other if isinstance(other, dict) else [node, other]
            for node, others in zip(ids, lists, strict=False)
            for other in others
        ]
    found = []
    end_keys: dict[tuple[str, ...], dict[str, str]] = {}
    for position, link in enumerate(links, 1):
        if isinstance(link, list) and len(link) in (2, 3, 4):
            extra = link[2] if len(link) == 3 and isinstance(link[2], dict) else {}
            link = (
                dict(
                    zip(
                        ("source", "target", "weight", "time"),
                        link[:2] if extra or link[2:] == [{}] else link,
                        strict=False,
                    )
                )
                | extra
            )
        if not isinstance(link, dict):
            raise InputError(
                f'{name}, link {position}: is not a link. Write it as {{"source": "a", "target": "b"}}.'
            )
        link = typed_rows.flattened(link)
        keys = tuple(link)
        if keys not in end_keys:
            ends = {
                SOURCE: usual_names.find(keys, usual_names.SOURCE),
                TARGET: usual_names.find(keys, usual_names.TARGET),
            }
            end_keys[keys] = {keys[column]: end for end, column in ends.items() if column is not None}
        renamed = end_keys[keys]
        record = {renamed.get(key, key): value for key, value in link.items() if key != "index"}
        for end in renamed.values():
            if isinstance(record[end], dict):  # D3 replaces an end by its node.
                record[end] = record[end].get("id", record[end].get("index"))
        found.append(record)
    return found


def _refers_by_position(
    links: list[dict[str, Any]], nodes: list[Any], id_key: str | None, named: bool
) -> bool:
    ends = {typed_rows.as_text(link.get(end)) for link in links for end in (SOURCE, TARGET)}
    if not nodes or id_key is None:
        return bool(nodes)
    are_positions = ends <= set(map(str, range(len(nodes))))
    are_ids = ends <= {typed_rows.as_text(node.get(id_key)) for node in nodes}
    if named and all(isinstance(link.get(SOURCE), int) for link in links):
        return are_positions or not are_ids
    return are_positions and not are_ids
