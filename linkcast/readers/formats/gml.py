"""GML. NetworkX's parser refuses the repeated edges and labels that published files have."""

import html
import re
from collections.abc import Iterator

from linkcast.readers.formats.declared import ID, SOURCE, TARGET, collectors, declared_graph
from linkcast.readers.tables.table import Graph, Reading, line_error, shown
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.limits import check

_TOKEN = re.compile(r'"[^"]*"?|[\[\]\n]|#[^\n]*|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
# Only entities with their semicolon: `a.php?x=1&copy=2` is a label as it stands.
_ENTITY = re.compile(r"&#?\w{1,20};")


def read_gml(name: str, text: bytes, reading: Reading) -> Graph:
    nodes, edges = collectors(name, reading.limits)
    path: list[str] = []
    record: dict[str, str] = {}
    directed, graphs, start = False, 0, 0
    for line, key, value in _entries(name, text.decode()):
        if key is None:
            if not path:
                raise line_error(name, line, "this ] closes nothing. Delete it.")
            if path == ["graph", "node"]:
                nodes.add(start, _renamed(record, id=ID))
            elif path == ["graph", "edge"]:
                edges.add(start, _renamed(record, source=SOURCE, target=TARGET))
            path.pop()
        elif value is None:
            path.append(key.lower())
            check(reading.limits, "max_nesting", len(path), in_file(name, line))
            if len(path) == 2:
                record, start = {}, line
            elif path == ["graph"] and (graphs := graphs + 1) > 1:
                raise line_error(name, line, "a second graph starts here. Send one graph a file.")
        elif len(path) == 2:
            record[key] = value
        elif path == ["graph"] and key.lower() == "directed":
            directed = value.lower() in ("1", "true")
    if path:
        raise line_error(
            name, start or 1, f"the file ends inside {shown(path[-1])}. It is cut short, or lacks a ]."
        )
    if not graphs:
        raise InputError(
            f"{in_file(name)}: has no `graph [ ... ]`, so it is not GML. Set "
            f"{option('format', words='format')} to what it is."
        )
    return declared_graph(
        nodes.table(),
        edges.table(),
        reading,
        directed=directed,
        label_names=("label", "name"),
        by_igraph=b"igraph" in text[:100],
    )


def _renamed(record: dict[str, str], **keys: str) -> dict[str, str]:
    return {keys.get(key.lower(), key): value for key, value in record.items()}


def _entries(name: str, text: str) -> Iterator[tuple[int, str | None, str | None]]:
    """Each line number, key and value. A list opens with no value, and closes with no key."""
    line, key = 1, None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif key is None and token == "]":
            yield line, None, None
        elif key is None:
            if not _KEY.fullmatch(token):
                raise line_error(
                    name,
                    line,
                    f"expected a key such as id or label, not {shown(token)}. Check the quotes and brackets "
                    "before it.",
                )
            key = token
        elif token == "]":
            raise line_error(name, line, f"the key {shown(key)} has no value. Give it one, or delete it.")
        else:
            yield line, key, None if token == "[" else _value(name, line, token)
            line += token.count("\n")
            key = None
    if key is not None:
        raise line_error(name, line, f"the file ends after the key {shown(key)}. It is cut short.")


def _value(name: str, line: int, token: str) -> str:
    if token[0] != '"':
        return token
    if len(token) == 1 or token[-1] != '"':
        raise line_error(name, line, "a quote opens here and never closes. Close it.")
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
