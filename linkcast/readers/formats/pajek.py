"""Pajek's .net and .paj: arcs, edges, their list forms and matrices, of one mode or two."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.readers.formats.declared import ID, collectors, declared_graph
from linkcast.readers.formats.delimited import SPACES, split_cells
from linkcast.readers.formats.matrix import counting_ids, is_symmetric
from linkcast.readers.formats.pajek_project import Section, read_project
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, first, line_error, numbered, shown
from linkcast.schema.errors import in_file
from linkcast.schema.limits import check

_RELATION = re.compile(r':\s*(\d+)\s*"?(.*?)"?')
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_DRAWING_KEYS = {
    "x_fact",
    "y_fact",
    "s_size",
    "phi",
    "r",
    "q",
    "ic",
    "bc",
    "bw",
    "lc",
    "la",
    "lr",
    "lphi",
    "fos",
    "font",
}


def read_pajek(name: str, text: bytes, reading: Reading) -> Graph:
    network, attributes = read_project(name, text, reading)
    size, first_mode = _sizes(name, network.vertices, reading)
    nodes = _vertices(name, network.vertices, size, reading)
    for title, section in attributes:
        if section.arguments.split()[:1] == [str(size)] or len(section.body) == size:
            nodes = _with_attribute(nodes, title, section)
        else:
            reading.note(name, f"left out {shown(title)}, which is not of the network's {size:,} vertices.")
    no_links = replace(network.vertices, keyword="edges", body=text_codes.texts([]), lines=numbered(0))
    filled = [section for section in network.links if len(section.body) or section.keyword == "matrix"]
    links = pl.concat([_links(name, section, size, first_mode, reading) for section in filled or [no_links]])
    # A relation is named once, and later sections and lines may give its number alone.
    relations = filter(None, (_RELATION.fullmatch(section.arguments) for section in network.links))
    titles = {relation[1]: relation[2] for relation in relations if relation[2]}
    links = links.with_columns(pl.col("relation").replace(titles))
    header = ["source", "target", "weight", "relation"]
    edges = Table(name, [links[column] for column in header], links["line"].to_numpy(), header)
    mutual = links["mutual"].to_numpy()
    two_mode = first_mode is not None and reading.options.bipartite is not False
    return declared_graph(
        nodes,
        edges,
        reading,
        directed=not mutual.all(),
        mutual=None if mutual.all() else mutual,
        second_side=np.arange(size) >= (first_mode or 0) if two_mode else None,
    )


def _sizes(name: str, section: Section, reading: Reading) -> tuple[int, int | None]:
    """The number of vertices, and of those in the first mode if there are two."""
    sizes = re.fullmatch(r"([0-9]{1,30})(?:\s+([0-9]{1,30}))?\s*(?:%.*)?", section.arguments)
    if sizes is None or int(sizes[2] or 0) > int(sizes[1]):
        raise line_error(
            name,
            section.line,
            "*Vertices must be followed by their number, and in a two-mode network by that of the first "
            "mode.",
        )
    check(reading.limits, "max_nodes", int(sizes[1]), in_file(name, section.line))
    return int(sizes[1]), int(sizes[2] or 0) or None


def _vertex_numbers(table: Table, column: int, size: int) -> pl.Series:
    values = (
        table.columns[column] if column < table.width else pl.Series([None] * len(table), dtype=pl.String)
    )
    mend = "Correct it, or the count after *Vertices."
    return cells.integers_within(table, values, range(1, size + 1), "a vertex number", mend)


def _vertices(name: str, section: Section, size: int, reading: Reading) -> Table:
    """Every vertex, listed or not, with its label and the attributes that NetworkX writes after its shape."""
    table = split_cells(name, section.body, section.lines, SPACES, reading.limits)
    numbers = _vertex_numbers(table, 0, size)
    if numbers.is_duplicated().any():
        repeat = first(~numbers.is_first_distinct())
        raise table.error(repeat, f"vertex {numbers[repeat]} is listed twice. Keep one line.")
    collector, _ = collectors(name, reading.limits)
    for line, row in zip(table.lines.tolist(), zip(*table.columns, strict=True), strict=True):
        rest = next((row[at + 1 :] for at in range(2, len(row)) if row[at] in _SHAPES), ())
        values = {
            key: value
            for key, value in zip(rest[::2], rest[1::2], strict=False)
            if key and key not in _DRAWING_KEYS
        }
        collector.add(line, {ID: row[0], "label": row[1] if len(row) > 1 else None} | values)
    listed = collector.table()
    rows = (
        pl.Series(dtype=pl.UInt32).extend_constant(None, size).scatter(numbers - 1, np.arange(len(numbers)))
    )
    columns = [counting_ids(size, 1), *(column.gather(rows) for column in listed.columns[1:])]
    lines = np.full(size, section.line, np.int32)
    lines[numbers.to_numpy() - 1] = listed.lines
    nodes = replace(listed, columns=columns, lines=lines)
    return nodes.select(column for column in range(nodes.width) if column == 0 or nodes.filled(column))


def _with_attribute(nodes: Table, title: str, section: Section) -> Table:
    if len(section.body) != len(nodes):
        raise line_error(
            nodes.name,
            section.line,
            f"{shown(title)} has {len(section.body):,} values for {len(nodes):,} vertices. Give one a line.",
        )
    return replace(nodes, columns=[*nodes.columns, section.body], header=[*(nodes.header or ()), title])


def _links(name: str, section: Section, size: int, first_mode: int | None, reading: Reading) -> pl.DataFrame:
    mutual = section.keyword.startswith("edges")
    weights: pl.Series | None = None
    own_relations: pl.Series | None = None
    if section.keyword in ("arcs", "edges"):
        table = split_cells(
            name, section.body.str.replace(r"^\d+:\s*", ""), section.lines, SPACES, reading.limits
        )
        sources, targets = _vertex_numbers(table, 0, size), _vertex_numbers(table, 1, size)
        lines = table.lines
        own_relations = section.body.str.extract(r"^(\d+):").gather(np.searchsorted(section.lines, lines))
        if table.width > 2:
            # Drawing options such as `c Blue` may stand where the weight would.
            weights = table.columns[2].str.replace(r"^(?:[a-z]{1,2}\d?|lphi|fos|font|\[.*)$", "1")
    else:
        tokens = pl.DataFrame({"token": section.body.str.extract_all(r"\S+"), "line": section.lines}).explode(
            "token"
        )
        table = Table(name, [tokens["token"]], tokens["line"].to_numpy())
        if section.keyword == "matrix":
            sources, targets, weights, lines, mutual = _matrix(table, section, size, first_mode, reading)
        else:
            numbers, leads = _vertex_numbers(table, 0, size), tokens["line"].is_first_distinct()
            sources = numbers.set(~leads, None).forward_fill().filter(~leads)
            targets, lines = numbers.filter(~leads), table.lines[~leads.to_numpy()]
    relation = _RELATION.fullmatch(section.arguments)
    frame = pl.DataFrame({"source": sources, "target": targets}).cast(pl.String)
    return frame.with_columns(
        weight=pl.lit("1") if weights is None else weights.fill_null("1"),
        relation=pl.lit(own_relations, pl.String).fill_null(pl.lit(relation and relation[1], pl.String)),
        line=pl.Series(lines, dtype=pl.Int32),
        mutual=mutual,
    )


def _matrix(
    tokens: Table, section: Section, size: int, first_mode: int | None, reading: Reading
) -> tuple[pl.Series, pl.Series, pl.Series, np.ndarray, bool]:
    height, offset = first_mode or size, first_mode or 0
    width = size - offset
    if len(tokens) != height * width:
        raise line_error(
            tokens.name,
            section.line,
            f"the matrix must have {height:,} x {width:,} numbers, but has {len(tokens):,}. Complete it.",
        )
    values = cells.numbers(tokens, 0, reading, "Correct it.")
    at = np.flatnonzero(values)
    rows, columns = np.divmod(at, max(width, 1))
    symmetric = (
        first_mode is None
        and reading.options.directed is not True
        and is_symmetric(rows, columns, values[at])
    )
    return (
        pl.Series(rows + 1),
        pl.Series(columns + offset + 1),
        tokens.columns[0].gather(at),
        tokens.lines[at],
        symmetric,
    )
