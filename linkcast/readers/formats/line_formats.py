"""Small formats with a node or a link on each line: GDF, TGF, LGL and N-Triples."""

import re
from collections.abc import Iterator

from linkcast.readers.formats.declared import ID, SOURCE, TARGET, collectors, declared_graph
from linkcast.readers.formats.delimited import split_lines
from linkcast.readers.tables.table import Graph, Reading, Table, counted, first, line_error, numbered, shown
from linkcast.schema.errors import option
from linkcast.schema.limits import check

_GDF_SECTION = re.compile(r'"?(node|edge)def\s*>', re.IGNORECASE)
_GDF_CELL = re.compile(r"""\s*+(?:"((?:[^"\\]|\\.|"")*+)"\s*+|'((?:[^'\\]|\\.|'')*+)'\s*+|([^,]*+)),""")
_GDF_COLUMN = re.compile(
    r"(.+?)(?:\s(?:varchar|string|text|char|bool|boolean|double|float|long|(?:tiny|small|big)?int|integer)"
    r"(?:\s*\(\d+\))?)?(?:\sdefault\s(.*))?",
    re.IGNORECASE,
)
_GDF_DRAWING = re.compile("x|y|width|height|(?:stroke|label)?color|(?:label)?visible|fixed|style|image")
_RESOURCE = r"<[^<>\s]*>|_:\S*[^\s.]"
_LITERAL = r'"(?:[^"\\]|\\.)*"(?:\^\^<[^<>]*>|@[\w-]+)?'
_TRIPLE = rf"^({_RESOURCE})\s*(<[^<>\s]*>)\s*({_RESOURCE}|{_LITERAL})\s*(?:{_RESOURCE})?\s*\.\s*(?:#.*)?$"


def _lines(name: str, text: bytes, reading: Reading) -> Iterator[tuple[int, str]]:
    lines = split_lines(name, text, reading.limits).str.strip_chars()
    return ((number, line) for number, line in enumerate(lines, 1) if line)


def read_gdf(name: str, text: bytes, reading: Reading) -> Graph:
    """GUESS's format, which Gephi and Netvizz write: a table of nodes, then one of links."""
    nodes, edges = collectors(name, reading.limits)
    collector, keys, defaults = None, list[str](), dict[str, str]()
    for number, line in _lines(name, text, reading):
        if section := _GDF_SECTION.match(line):
            collector, leading = (nodes, [ID]) if section[1].lower() == "node" else (edges, [SOURCE, TARGET])
            titles = [
                " ".join(title.strip(" \"'").split())[:200] for title in line[section.end() :].split(",")
            ]
            check(reading.limits, "max_columns", len(titles), name)
            columns = list(filter(None, map(_GDF_COLUMN.fullmatch, titles)))[len(leading) :]
            keys = leading + [column[1].strip("\"'") for column in columns]
            defaults = {column[1].strip("\"'"): column[2].strip("\"'") for column in columns if column[2]}
        elif line.startswith("#") and (collector is None or line[1:2] in ("", " ")):
            continue
        elif collector is None:
            raise line_error(name, number, "GDF starts with nodedef>. Add that line, or set another format.")
        else:
            values = [_gdf_value(cell) for cell in _GDF_CELL.finditer(line + ",")]
            if any(values[len(keys) :]):
                raise line_error(
                    name, number, f"has more cells than the {len(keys)} declared. Quote cells with commas."
                )
            record = defaults | {key: value for key, value in zip(keys, values, strict=False) if value}
            collector.add(number, {k: v for k, v in record.items() if not _GDF_DRAWING.fullmatch(k.lower())})
    return declared_graph(nodes.table(), edges.table(), reading, directed=None)


def _gdf_value(cell: re.Match[str]) -> str:
    if cell[3] is not None:
        return cell[3].strip()
    quote = '"' if cell[2] is None else "'"
    return (cell[1] or cell[2] or "").replace(quote * 2, quote).replace("\\" + quote, quote)


def read_tgf(name: str, text: bytes, reading: Reading) -> Graph:
    """The Trivial Graph Format: nodes with their labels, a line with `#`, then links with theirs."""
    nodes, edges = collectors(name, reading.limits)
    in_links = False
    for number, line in _lines(name, text, reading):
        if line == "#":
            in_links = True
        elif not in_links:
            nodes.add(number, dict(zip((ID, "label"), line.split(None, 1), strict=False)))
        else:
            words = line.split(None, 2)
            text_key = "caption" if re.fullmatch(r"[-+.\d]+", words[-1]) else "label"
            edges.add(number, dict(zip((SOURCE, TARGET, text_key), words, strict=False)))
    if not in_links:
        raise line_error(name, 1, "TGF has a line with # under its nodes. Add it, or set another format.")
    return declared_graph(nodes.table(), edges.table(), reading, directed=None)


def read_lgl(name: str, text: bytes, reading: Reading) -> Graph:
    """The Large Graph Layout's format: `# node`, then a line for each neighbour, with any weight."""
    nodes, edges = collectors(name, reading.limits)
    source, listed = None, set[str]()
    for number, line in _lines(name, text, reading):
        words = line.removeprefix("#").split()
        if line.startswith("#") and len(words) == 1:
            source = words[0]
            if source not in listed:
                listed.add(source)
                nodes.add(number, {ID: source})
        elif source is None or line.startswith("#") or len(words) > 2:
            raise line_error(
                name,
                number,
                f"LGL has `# node` or `neighbour weight` here, not {shown(line)}. Correct it, or set "
                f"{option('format', 'spaces')} for an edge list.",
            )
        else:
            edges.add(number, dict(zip((SOURCE, TARGET, "weight"), [source, *words], strict=False)))
    return Graph(edges.table(), nodes.table())


def read_ntriples(name: str, text: bytes, reading: Reading) -> Graph:
    """N-Triples and N-Quads. A statement about two resources is a link, of its predicate's kind."""
    lines = split_lines(name, text, reading.limits).str.strip_chars()
    table = Table(name, [lines], numbered(len(lines)))
    table = table.rows(((lines != "") & ~lines.str.starts_with("#")).to_numpy())
    subjects, predicates, objects = table.columns[0].str.extract_groups(_TRIPLE).struct.unnest()
    if subjects.null_count():
        raise table.error(
            first(subjects.is_null()),
            "is not `<subject> <predicate> <object> .` Correct it; if this is Turtle, export N-Triples.",
        )
    is_value = objects.str.starts_with('"').to_numpy()
    if is_value.any():
        reading.note(name, f"skipped {counted(is_value.sum(), 'statement')} of a value, which is no link.")
    columns = [
        column.str.strip_prefix("<").str.strip_suffix(">") for column in (subjects, objects, predicates)
    ]
    edges = Table(name, [c.replace("", None) for c in columns], table.lines, ["source", "target", "relation"])
    return Graph(edges.rows(~is_value), directed=True)
