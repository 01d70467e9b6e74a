"""UCINET's DL: full and half matrices, edge lists and node lists, of one mode or two, alone or stacked."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Ints
from linkcast.readers.formats.delimited import split_lines
from linkcast.readers.formats.matrix import counting_ids, matrix_graph
from linkcast.readers.formats.ucinet_header import WORD, Header, read_header
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, examples, first, numbered, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import check, check_shape

_DATA = re.compile(rb"(?im)(?<![^\s,])data[ \t]*+:|^[ \t]*+data[ \t]*+$")
# UCINET stores a missing value as 1E38, and takes whatever is above this for one.
_LARGEST_VALUE = 1e37
_MOST_MATRICES = 1000


@dataclass(frozen=True)
class _Entries:
    """The cells of all the matrices that are not 0. `levels` says which matrix each is in."""

    rows: Ints
    columns: Ints
    values: Floats
    levels: Ints
    lines: Ints
    row_ids: pl.Series
    column_ids: pl.Series


def read_dl(name: str, text: bytes, reading: Reading) -> Graph:
    start = _DATA.search(text)
    header = read_header(
        name, text[: start.start() if start else 2**16].decode(errors="ignore"), reading.limits
    )
    if start is None:
        raise InputError(
            f"{in_file(name)}: has no DATA: line, which UCINET's DL needs above the numbers. Add it."
        )
    words = _words(name, text[start.end() :], text.count(b"\n", 0, start.end()), reading)
    read = _from_lists if "list" in header.layout else _from_matrices
    entries = read(words, header, reading)
    row_ids = _usable(name, entries.row_ids, reading)
    # NR and NC may also describe one kind of node, which only the embedded labels show.
    is_square = (
        "list" not in header.layout and bool(header.embedded) and entries.row_ids.equals(entries.column_ids)
    )
    column_ids = _usable(name, entries.column_ids, reading) if header.two_mode and not is_square else None
    check(reading.limits, "max_nodes", len(row_ids) + (0 if column_ids is None else len(column_ids)), name)
    check(reading.limits, "max_links", len(entries.values), name)
    count = int(entries.levels.max(initial=0)) + 1
    if count > _MOST_MATRICES:
        raise InputError(f"{in_file(name)}: holds more than {_MOST_MATRICES:,} matrices. Send fewer.")
    graphs = []
    for level in range(count):
        # In a stack, one matrix's missing value must not hide the link that another has.
        at = (entries.levels == level) & ~(np.isnan(entries.values) & (count > 1))
        places = Table(name, [], entries.lines[at])
        graph = matrix_graph(
            places,
            entries.rows[at],
            entries.columns[at],
            entries.values[at],
            row_ids,
            column_ids,
            reading,
            triangle=header.layout.endswith("half"),
        )
        # Every matrix has the same nodes, so one copy of them is kept.
        graphs.append(replace(graph, nodes=None, second_side=None) if level else graph)
    titles = header.labels.get("mat", [])
    titles += [str(level + 1) for level in range(len(titles), count)]
    return graphs[0] if count == 1 else _stacked(graphs, titles[:count], reading)


def _words(name: str, data: bytes, lines_before: int, reading: Reading) -> Table:
    lines = split_lines(name, data, reading.limits)
    check_shape(reading.limits, 1, 1, name, cells=int(lines.str.count_matches(WORD).sum()))
    rows = lines.str.extract_all(WORD)
    counts = rows.list.len().to_numpy()
    words = rows.filter(counts > 0).explode().drop_nulls().str.replace(r"""^"(.+)"$|^'(.+)'$""", "${1}${2}")
    return Table(name, [words], np.repeat(numbered(len(lines)) + lines_before, counts), ["DATA"])


def _taken(words: Table, at: Ints) -> Table:
    return replace(words, columns=[words.columns[0].gather(at)], lines=words.lines[at])


def _values(words: Table, reading: Reading) -> Floats:
    mend = (
        "Write a number or NA; if it is a name, add LABELS EMBEDDED above DATA, and quote names with spaces."
    )
    values = cells.numbers(words, 0, reading, mend, allow_missing=True)
    return np.where(values > _LARGEST_VALUE, np.nan, values)


def _listed_ids(header: Header, axis: str) -> pl.Series:
    labels = header.labels.get(axis) or (None if header.two_mode else header.labels.get("col"))
    return text_codes.texts(labels) if labels else counting_ids(header.sizes.get(axis, 0), 1)


def _usable(name: str, ids: pl.Series, reading: Reading) -> pl.Series:
    if not ids.is_duplicated().any():
        return ids
    repeated = shown(ids[first(ids.is_duplicated())])
    reading.note(name, f"the nodes are numbered from 1, because labels such as {repeated} are not unique.")
    return counting_ids(len(ids), 1)


def _from_matrices(words: Table, header: Header, reading: Reading) -> _Entries:
    height, width, count = header.sizes.get("row"), header.sizes.get("col"), header.sizes.get("mat", 1)
    if not height or not width or not count or not (header.two_mode or height == width):
        raise InputError(
            f"{in_file(words.name)}: does not say how large its matrix is. Write N=, or NR= and NC=."
        )
    words = words.rows((words.columns[0] != "!").to_numpy())
    row, gap = np.arange(height), int(not header.has_diagonal and not header.two_mode)
    lengths = {"lowerhalf": row + 1, "upperhalf": width - row}.get(
        header.layout, np.full(height, width)
    ) - gap
    lead, top = int("row" in header.embedded), width * ("col" in header.embedded)
    size = top + int((lengths + lead).sum())
    if len(words) != size * count:
        raise InputError(
            f"{in_file(words.name)}: the header calls for {size * count:,} entries under DATA, but "
            f"{len(words):,} follow. The file is cut short, or N, NM, FORMAT or DIAGONAL needs correcting."
        )
    row_starts = top + np.cumsum(lengths + lead) - lengths - lead
    is_cell = np.arange(size) >= top
    row_ids, column_ids = _listed_ids(header, "row"), _listed_ids(header, "col")
    if top:
        column_ids = words.columns[0][:top]
        row_ids = row_ids if header.two_mode else column_ids
    if lead:
        is_cell[row_starts] = False
        row_ids = words.columns[0].gather(row_starts)
    body = words.rows(np.tile(is_cell, count))
    values = _values(body, reading)
    at = np.flatnonzero(values != 0)
    levels, within = np.divmod(at, max(int(lengths.sum()), 1))
    rows = np.searchsorted(np.cumsum(lengths), within, side="right")
    columns = within - (np.cumsum(lengths) - lengths)[rows]
    if header.layout == "upperhalf":
        columns += rows + gap
    elif header.layout == "fullmatrix":
        columns += gap * (columns >= rows)
    if not header.two_mode and row_ids.is_unique().all() and row_ids.sort().equals(column_ids.sort()):
        columns = text_codes.positions(column_ids, row_ids)[columns]
    return _Entries(rows, columns, values[at], levels, body.lines[at], row_ids, column_ids)


def _from_lists(words: Table, header: Header, reading: Reading) -> _Entries:
    ends_matrix = (words.columns[0] == "!").to_numpy()
    words, levels = words.rows(~ends_matrix), np.cumsum(ends_matrix)[~ends_matrix]
    opens_line = np.diff(words.lines, prepend=0) > 0
    leader = np.flatnonzero(opens_line)[np.cumsum(opens_line) - 1]
    place = np.arange(len(words)) - leader
    is_edge_list = header.layout.startswith("edge")
    at = np.flatnonzero(place == 1 if is_edge_list else place > 0)
    values = np.ones(len(at))
    if is_edge_list:
        if (place > 2).any():
            raise words.error(
                first(place > 2), "a line holds more than two nodes and a value. Quote names with spaces."
            )
        weighed = np.flatnonzero(place == 2)
        values[np.searchsorted(at, weighed - 1)] = _values(_taken(words, weighed), reading)
    leaders, targets = words.rows(opens_line), _taken(words, at)
    line_of = (np.cumsum(opens_line) - 1)[at]
    if header.layout == "nodelist1b":
        # A line starts with the number of its ties, and its place says whose they are.
        column_ids, (columns,) = _numbered([targets], header, "row")
        if not len(column_ids) or len(leaders) != len(column_ids) * header.sizes.get("mat", 1):
            raise InputError(
                f"{in_file(words.name)}: NODELIST1B needs a line for every node. Add them, or correct N."
            )
        row_ids, (levels, rows) = column_ids, np.divmod(line_of, len(column_ids))
    else:
        if header.two_mode:
            row_ids, (sources,) = _numbered([leaders], header, "row")
            column_ids, (columns,) = _numbered([targets], header, "col")
        else:
            row_ids, (sources, columns) = _numbered([leaders, targets], header, "row")
            column_ids = row_ids
        rows, levels = sources[line_of], levels[at]
    kept = values != 0
    return _Entries(
        rows[kept], columns[kept], values[kept], levels[kept], targets.lines[kept], row_ids, column_ids
    )


def _numbered(tables: list[Table], header: Header, axis: str) -> tuple[pl.Series, list[Ints]]:
    """The ids along an axis, and the position among them of each word, which is a number or a label."""
    named = pl.concat([table.columns[0] for table in tables])
    if axis in header.embedded or not cells.are_integers(named) or axis not in header.sizes:
        ids = pl.concat([text_codes.texts(header.labels.get(axis, [])), named]).unique(maintain_order=True)
        if axis not in header.embedded and len(ids) > header.sizes.get(axis, len(ids)):
            raise InputError(
                f"{in_file(tables[0].name)}: the data name {len(ids):,} nodes, such as {shown(ids[-1])}, but "
                f"the header announces {header.sizes[axis]:,}. Correct the names, or add LABELS EMBEDDED."
            )
        return ids, [text_codes.positions(table.columns[0], ids) for table in tables]
    ids, mend = _listed_ids(header, axis), "Correct it or N, or add LABELS EMBEDDED above DATA."
    allowed = range(1, len(ids) + 1)
    return ids, [
        cells.integers_within(table, table.columns[0], allowed, "a node's number", mend).to_numpy() - 1
        for table in tables
    ]


def _stacked(graphs: list[Graph], titles: list[str], reading: Reading) -> Graph:
    """One network, in which each matrix is a kind of link."""
    tables = [graph.edges for graph in graphs]
    sizes = [len(table) for table in tables]
    columns = [pl.concat(parts) for parts in zip(*(table.columns for table in tables), strict=True)]
    kinds = text_codes.texts(titles).gather(np.repeat(np.arange(len(tables)), sizes))
    lines = np.concatenate([table.lines for table in tables])
    edges = Table(tables[0].name, [*columns, kinds], lines, ["source", "target", "weight", "relation"])
    reading.note(edges.name, f"read each matrix as a kind of link ({examples(titles, 10)}).")
    mutual = np.repeat([graph.mutual is not None for graph in graphs], sizes)
    directed = any(graph.directed for graph in graphs)
    return replace(graphs[0], edges=edges, directed=directed, mutual=mutual if mutual.any() else None)
