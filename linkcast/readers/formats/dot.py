"""Graphviz's DOT. pydot's parser has no bound on depth or size, and is too slow for more than a drawing."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NoReturn

from linkcast.readers.formats.declared import ID, SOURCE, TARGET, collectors, declared_graph
from linkcast.readers.tables.table import Graph, Reading, line_error, shown
from linkcast.schema.limits import check, check_shape

_TOKEN = re.compile(
    r"(?P<blank>\s++|//[^\n]*+|#[^\n]*+|/\*.*?\*/)"
    r'|"(?P<quoted>(?:[^"\\]++|\\.)*+)"'
    r"|(?P<mark>->|--|[\[\]{}=;,:+<])"
    r"|(?P<word>-?[0-9.]++[eE][-+]?[0-9]++|-?[\w.\x80-\U0010ffff]++)",
    re.DOTALL,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_DRAWING = re.compile(
    r"(?:fill|font|pen|bg|label)?color|colorscheme|font\w+|pos|pin|width|height|fixedsize|shape|style|sides"
    r"|penwidth|peripheries|regular|margin|orientation|skew|distortion|image\w*|url|href|\w*tooltip|rects"
    r"|arrow(?:head|tail|size)|(?:head|tail)(?:port|label|clip|_lp)|lhead|ltail|x?lp|xlabel|minlen|len"
    r"|constraint|decorate|label(?:angle|distance|float|font\w+|loc)|same(?:head|tail)|_\w*draw_|id",
    re.IGNORECASE,
)
_NAME, _END = "a name", "the end of the file"
_BYTES_OF_AN_ENTRY = 32
_Attributes = dict[str, str]


def read_dot(name: str, text: bytes, reading: Reading) -> Graph:
    parser = _Parser(name, text.decode(), reading)
    parser.graph()
    nodes, _ = collectors(name, reading.limits)
    for node, (line, attributes) in parser.nodes.items():
        nodes.add(line, {ID: node} | attributes)
    # Programs number the nodes and keep their names in an attribute; people name the nodes themselves.
    are_numbered = all(re.fullmatch(r"(?:n|v|node)?_?\d+", node, re.IGNORECASE) for node in parser.nodes)
    return declared_graph(
        nodes.table(),
        parser.edges.table(),
        reading,
        directed=parser.directed,
        label_names=["name", "label"] if are_numbered else [],
        by_igraph=b"igraph" in text[:100],
    )


def _tokens(name: str, text: str) -> Iterator[tuple[str, str, int]]:
    """Each token's kind, text and line. A mark or a keyword is a kind of its own."""
    at, line = 0, 1
    while at < len(text):
        match = _TOKEN.match(text, at)
        if match is None:
            rest = shown(text[at : at + 40].partition("\n")[0])
            raise line_error(name, line, f"{rest} is not DOT. Close the quote or comment, or quote the name.")
        end = match.end()
        if match[0] == "<":
            end = _end_of_html(name, text, at, line)
            yield _NAME, text[at + 1 : end - 1], line
        elif match.lastgroup == "quoted":
            yield _NAME, match["quoted"].replace("\\\n", "").replace('\\"', '"'), line
        elif match.lastgroup != "blank":
            is_name = match.lastgroup == "word" and match[0].lower() not in _KEYWORDS
            yield _NAME if is_name else match[0].lower(), match[0], line
        at, line = end, line + text.count("\n", at, end)
    while True:
        yield _END, "", line


def _end_of_html(name: str, text: str, start: int, line: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    raise line_error(name, line, "a < opens here and never closes. Close it, or quote the name.")


class _Parser:
    def __init__(self, name: str, text: str, reading: Reading) -> None:
        self.name, self.limits = name, reading.limits
        self.tokens = _tokens(name, text)
        self.kind, self.text, self.line = next(self.tokens)
        self.nodes: dict[str, tuple[int, _Attributes]] = {}
        _, self.edges = collectors(name, reading.limits)
        self.directed = self.strict = False
        self.links = self.copied = 0
        self.linked: set[tuple[str, str]] = set()

    def fail(self, expected: str) -> NoReturn:
        found = _END if self.kind == _END else shown(self.text)
        raise line_error(
            self.name,
            self.line,
            f"DOT has {expected} here, not {found}. Check that the file is whole and holds one graph, and "
            "quote names that hold more than letters and digits.",
        )

    def accept(self, *kinds: str) -> bool:
        if self.kind not in kinds:
            return False
        self.kind, self.text, self.line = next(self.tokens)
        return True

    def expect(self, *kinds: str) -> str:
        text = self.text
        if not self.accept(*kinds):
            self.fail(" or ".join(kinds))
        return text

    def word(self) -> str:
        parts = [self.expect(_NAME)]
        while self.accept("+"):
            parts.append(self.expect(_NAME))
        return "".join(parts)

    def graph(self) -> None:
        self.strict = self.accept("strict")
        self.directed = self.expect("graph", "digraph").lower() == "digraph"
        self.accept(_NAME)
        self.block({"node": {}, "edge": {}}, 1)
        self.accept(";")
        self.expect(_END)

    def block(self, defaults: dict[str, _Attributes], depth: int) -> list[str]:
        """Read the statements between braces, and return the nodes that they name."""
        # Each level takes two frames of Python's stack, whatever the limit allows.
        check(self.limits, "max_nesting", depth if depth < 200 else 10**9, f"{self.name}, line {self.line}")
        self.expect("{")
        defaults, members = dict(defaults), dict[str, None]()
        while not self.accept("}"):
            kind = self.kind
            if self.accept("graph", "node", "edge"):
                defaults[kind] = self.merged(defaults.get(kind, {}), self.attributes())
            elif not self.accept(";", ","):
                line, is_node, chain = self.line, kind == _NAME, [self.end(defaults, depth)]
                while self.accept("->", "--"):
                    chain.append(self.end(defaults, depth))
                given = self.attributes()
                if len(chain) > 1:
                    self.link(line, chain, defaults["edge"] | given)
                elif is_node:
                    for node in chain[0]:
                        self.nodes[node] = self.nodes[node][0], self.merged(self.nodes[node][1], given)
                members.update((node, None) for group in chain for node in group)
        return list(members)

    def end(self, defaults: dict[str, _Attributes], depth: int) -> list[str]:
        """The nodes at one end of a link: a subgraph's, or a list. There are none in `key = value`."""
        if self.accept("subgraph"):
            self.accept(_NAME)
            return self.block(defaults, depth + 1) if self.kind == "{" else []
        if self.kind == "{":
            return self.block(defaults, depth + 1)
        found: list[str] = []
        while True:
            line, node = self.line, self.word()
            if self.accept("="):
                self.word()
                return found
            while self.accept(":"):  # A port is a place on the node's outline.
                self.word()
            found.append(node)
            self.nodes.setdefault(node, (line, defaults["node"]))
            check(self.limits, "max_nodes", len(self.nodes), self.name)
            if not self.accept(",") or self.kind != _NAME:
                return found

    def attributes(self) -> _Attributes:
        found = {}
        while self.accept("["):
            while not self.accept("]"):
                key = self.word()
                value = self.word() if self.accept("=") else "true"
                # `\N` is the label that Graphviz gives by default: the node's own name.
                if not _DRAWING.fullmatch(key) and value != "\\N":
                    found[key] = value
                self.accept(",", ";")
        return found

    def merged(self, attributes: _Attributes, others: _Attributes) -> _Attributes:
        """A short statement may copy thousands of defaults, so the copies count against the limit."""
        if not others:
            return attributes
        self.copied += len(attributes) + len(others)
        check(self.limits, "max_unpacked_bytes", self.copied * _BYTES_OF_AN_ENTRY, self.name)
        return attributes | others

    def link(self, line: int, chain: list[list[str]], attributes: _Attributes) -> None:
        direction = attributes.pop("dir", "")
        if direction in ("none", "both"):
            attributes["directed"] = "false"
        if re.fullmatch(r"\s*[-+.\d]+\s*", attributes.get("label", "")):
            # A number that is written beside a link is no kind of link, and may be no weight either.
            attributes["caption"] = attributes.pop("label").strip()
        for sources, targets in pairwise(chain):
            self.links += len(sources) * len(targets)
            check(self.limits, "max_links", self.links, self.name)
            check_shape(self.limits, self.links, len(attributes) + 2, self.name)
            if direction == "back":
                sources, targets = targets, sources
            for source in sources:
                for target in targets:
                    if not (self.strict and self.is_repeat(source, target)):
                        self.edges.add(line, {SOURCE: source, TARGET: target} | attributes)

    def is_repeat(self, source: str, target: str) -> bool:
        pair = (source, target) if self.directed or source < target else (target, source)
        known = pair in self.linked
        self.linked.add(pair)
        return known
