"""GraphML, GEXF and XGMML, streamed through expat, which gives lines and lets entities be refused."""

import re
from dataclasses import replace
from typing import Any, NoReturn
from xml.parsers import expat

import numpy as np
import polars as pl

from linkcast.readers.files.unread_formats import refuse_xml
from linkcast.readers.formats.declared import ID, SOURCE, TARGET, collectors, declared_graph
from linkcast.readers.tables.table import Graph, Reading, Table, counted, line_error, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import check

_CHUNK = 2**20
# Expat scans an unfinished tag again with every chunk.
_LONGEST_TAG = 16 * _CHUNK
_DIRECTED = ("directed", "true", "1")
_UNDIRECTED = ("undirected", "mutual", "false", "0")
_NUMERIC_TYPES = {"int", "integer", "long", "float", "double"}


class _Document:
    """The state of a parse. The formats have the same outline, and their other elements do not clash."""

    def __init__(self, name: str, reading: Reading) -> None:
        self.name, self.reading = name, reading
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = self.parser.AttlistDeclHandler = self.refuse_definitions
        self.nodes, self.edges = collectors(name, reading.limits)
        self.path: list[str] = []
        self.open_items: list[tuple[int, dict[str, str]]] = []
        self.text: list[str] = []
        self.graphs = 0
        self.directed: bool | None = None
        self.edge_directions: list[bool] = []
        # Per kind of item, the attributes' titles and types by their keys, and their defaults by title.
        self.keys: dict[str, dict[str, tuple[str, str]]] = {"node": {}, "edge": {}}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.kinds: list[str] = []
        self.key = ""
        self.has_timed_weight = False

    def fail(self, message: str) -> NoReturn:
        raise line_error(self.name, self.parser.CurrentLineNumber, message)

    def refuse_definitions(self, *_: Any) -> None:
        self.fail(
            "XML entities and other definitions in a DOCTYPE are not read. Delete the DOCTYPE and write "
            "their values out."
        )

    def characters(self, text: str) -> None:
        if self.path and self.path[-1] in ("data", "default", "nodelabel"):
            self.text.append(text)

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if not self.path and tag not in ("graphml", "gexf", "graph"):
            refuse_xml(self.name, tag)
            self.fail(
                f"the document is {shown(tag)}, not GraphML or GEXF. Export the network as one of those, or "
                "as CSV."
            )
        parent = self.path[-1] if self.path else ""
        self.path.append(tag)
        if len(self.path) > self.reading.limits.max_nesting:
            check(
                self.reading.limits,
                "max_nesting",
                len(self.path),
                in_file(self.name, self.parser.CurrentLineNumber),
            )
        given = {key.lower(): value for key, value in given.items()}
        if "xlink:href" in given and self.path[0] == "graph":
            self.path[-1] = "reference"  # XGMML's groups point to nodes and links that stand elsewhere.
        elif tag in ("node", "edge") and "data" not in self.path:
            self.open_item(tag, given)
        elif tag in ("data", "default", "nodelabel"):
            self.text.clear()
            self.key = given.get("key", self.key)
        elif tag == "attvalue":
            self.set_gexf_value(given)
        elif tag == "att" and parent in ("node", "edge"):
            self.set_value(given.get("name", ""), given.get("value", ""))
        elif tag == "spell" and self.path[-3:-2] == ["edge"] and "start" in given:
            self.open_items[-1][1].setdefault("start", given["start"])
        elif tag in ("key", "attributes", "attribute"):
            self.declare(tag, given)
        elif tag == "graph" and parent in ("graphml", "gexf", ""):
            self.graphs += 1
            if self.graphs > 1:
                self.fail("a second graph starts here. Send one graph a file.")
            kind = given.get("edgedefault", given.get("defaultedgetype", given.get("directed")))
            self.directed = None if kind is None else kind.strip().lower() in _DIRECTED
        elif tag == "hyperedge":
            self.fail("a hyperedge joins more than two nodes. Write it as edges between pairs.")

    def declare(self, tag: str, given: dict[str, str]) -> None:
        if tag != "attribute":
            scope = given.get("for", given.get("class", "all")).lower()
            self.kinds = [kind for kind in self.keys if scope in (kind, "all")]
        if tag != "attributes":
            self.key = given.get("id", "")
            title = given.get("attr.name", given.get("title", self.key))
            for kind in self.kinds:
                self.keys[kind][self.key] = title, given.get("attr.type", given.get("type", "")).lower()

    def open_item(self, tag: str, given: dict[str, str]) -> None:
        if tag == "node":
            fields = {"id": ID, "label": "label"}
        else:
            fields = {"source": SOURCE, "target": TARGET, "label": "label", "kind": "relation"}
            fields |= {"weight": "weight", "start": "start", "timestamp": "timestamp"}
            if self.path[0] == "graph" and re.search(r"\(.*\)", given.get("label", "")[:2000]):
                del fields["label"]  # Cytoscape labels each link with its own ends: a (pp) b.
            if not given.get("id", "0").lstrip("e").isdecimal():
                fields["id"] = "id"  # NetworkX writes a multigraph's keys here.
            self.has_timed_weight = False
            stated = given.get("directed", given.get("cy:directed", given.get("type", ""))).lower()
            if stated not in ("", *_DIRECTED, *_UNDIRECTED) and stated == given.get("type", "").lower():
                # NetworkX writes an attribute called `type` where GEXF has the direction.
                fields["type"], stated = "type", ""
            self.edge_directions.append(stated in _DIRECTED if stated else bool(self.directed))
        record = self.defaults[tag] | {key: given[field] for field, key in fields.items() if field in given}
        self.open_items.append((self.parser.CurrentLineNumber, record))

    def set_gexf_value(self, given: dict[str, str]) -> None:
        """Of the weights that a link has over time, the last that is not 0 counts."""
        key, value = given.get("for", given.get("id", "")), given.get("value", "")
        is_weight = "edge" in self.path and self.keys["edge"].get(key, (key,))[0].lower() == "weight"
        if is_weight and self.has_timed_weight:
            self.reading.note(self.name, "of a link's weights over time, read the last that is not 0.")
            if re.fullmatch(r"\s*-?[0.]+\s*", value):
                return
        self.has_timed_weight |= is_weight
        self.set_value(key, value)

    def set_value(self, key: str, value: str) -> None:
        kind = next((tag for tag in reversed(self.path) if tag in self.keys), None)
        if kind is not None and self.open_items:
            title, value_type = self.keys[kind].get(key, (key, ""))
            # Indentation around a value is layout; spaces in a one-line string are part of it.
            if value_type in _NUMERIC_TYPES or "\n" in value or value.isspace():
                value = value.strip()
            if value:
                self.open_items[-1][1][title] = value

    def end(self, _: str) -> None:
        tag = self.path.pop()
        if tag in ("node", "edge") and "data" not in self.path:
            (self.nodes if tag == "node" else self.edges).add(*self.open_items.pop())
        elif tag == "data" and self.path[-1:] in (["node"], ["edge"]):
            self.set_value(self.key, "".join(self.text))
        elif tag == "nodelabel" and self.open_items:
            # yEd keeps the label inside its drawing.
            self.open_items[-1][1].setdefault("label", "".join(self.text).strip())
            self.text.clear()
        elif tag == "default":
            for kind in self.kinds:
                if self.key in self.keys[kind]:
                    self.defaults[kind][self.keys[kind][self.key][0]] = "".join(self.text).strip()


def read_xml(name: str, text: bytes, reading: Reading) -> Graph:
    document = _Document(name, reading)
    # Expat allows nothing before the declaration. Blank lines move behind it, to keep the line numbers.
    text = re.sub(rb"^(\s+)(<\?xml[^>]*>)", rb"\2\1", text, count=1) if text[:1].isspace() else text
    try:
        for start in range(0, len(text), _CHUNK):
            document.parser.Parse(text[start : start + _CHUNK], False)
            if start - document.parser.CurrentByteIndex > _LONGEST_TAG:
                document.fail("a tag or comment runs on for megabytes. Close it.")
        document.parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise line_error(
            name,
            error.lineno,
            f"the XML is broken at column {error.offset + 1} ({expat.ErrorString(error.code)}). Check that "
            "the file is whole, and that & and < in text are written &amp; and &lt;.",
        ) from error
    if not document.graphs:
        raise InputError(f"{in_file(name)}: has no <graph> element. Export the network again.")
    nodes, one_way = document.nodes.table(), np.array(document.edge_directions, bool)
    directed = (
        bool(one_way.any()) if len(one_way) and (one_way.any() or document.directed) else document.directed
    )
    # igraph numbers its nodes n0, n1, ... and keeps what users call them in `name`.
    label_names = ["label", "name"] if nodes.columns[0].str.contains(r"^n?\d+$").all() else ["label"]
    mutual = ~one_way if directed else None
    edges = document.edges.table()
    if b"<gexf" in text[:_CHUNK]:
        edges = _with_every_start(edges, reading)
    return declared_graph(nodes, edges, reading, directed=directed, mutual=mutual, label_names=label_names)


def _with_every_start(edges: Table, reading: Reading) -> Table:
    """In GEXF, a link without a start has been there from the beginning."""
    if "start" not in (header := edges.header or []):
        return edges
    column = header.index("start")
    starts = edges.columns[column].replace(["-Infinity", "-INF", "-inf"], None)
    # A few dated links among many do not make a history, unless the times were asked for.
    if 2 * starts.count() <= len(starts) and not (reading.options.time and starts.count()):
        return edges.without(column)
    if starts.null_count():
        numbers = starts.cast(pl.Float64, strict=False)
        earliest = starts[(numbers if numbers.count() == starts.count() else starts).arg_min() or 0]
        reading.note(
            edges.name,
            f"gave {counted(starts.null_count(), 'link')} without a start the earliest, {shown(earliest)}.",
        )
        starts = starts.fill_null(pl.lit(earliest, pl.String))
    return replace(edges, columns=[*edges.columns[:column], starts, *edges.columns[column + 1 :]])
