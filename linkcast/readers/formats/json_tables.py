"""JSON objects that are tables: pandas' orientations, columns by name, and values by node."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.formats import typed_rows
from linkcast.readers.formats.adjacency import WIDEST_EDGE_LIST
from linkcast.readers.tables.table import Graph, Reading, Table, examples
from linkcast.schema.errors import InputError, option
from linkcast.schema.id_spelling import as_text
from linkcast.schema.limits import check_shape

_WIDEST_TABLE_OF_NUMBERS = 20
# A table may lack a few cells, where nodes lack most of their possible neighbours.
_LEAST_FILLED = 0.9


def from_split(name: str, fields: dict[str, Any], part: str, reading: Reading) -> Table:
    """pandas' `split` and `tight`: the columns' names, the index and the rows, each in a list."""
    titles, rows, index = fields["columns"], fields["data"], fields.get("index")
    if not all(isinstance(row, list) for row in rows):
        return typed_rows.from_rows(name, rows, reading.limits)
    titles = [as_text(_title(title)) or "" for title in titles]
    if isinstance(index, list) and len(index) == len(rows) and _holds_ids(index, titles, rows, part):
        levels = [label if isinstance(label, list) else [label] for label in index]
        rows = [[*label, *row] for label, row in zip(levels, rows, strict=True)]
        titles = [""] * len(levels[0]) + titles
    table = typed_rows.from_rows(name, [titles, *rows], reading.limits)
    return _unless_unnamed(replace(table.rows(slice(1, None)), header=table.row(0), lines=table.lines[:-1]))


def _title(column: Any) -> Any:
    return column.get("name", column.get("title")) if isinstance(column, dict) else column


def _holds_ids(index: list[Any], titles: list[str], rows: list[list[Any]], part: str) -> bool:
    """Whether an index names nodes, as that of a node table or a matrix does, or only counts rows."""
    if not index or usual_names.names_both_ends(titles):
        return False
    if part == "nodes":
        return index != list(range(len(index))) and (
            not isinstance(index[0], int) or usual_names.find(titles, usual_names.NODE) is None
        )
    is_matrix = not any(isinstance(value, str) for value in rows[0])
    return isinstance(index[0], list) or (isinstance(index[0], str) and (is_matrix or len(titles) == 1))


def _unless_unnamed(table: Table) -> Table:
    """pandas numbers the columns of a frame that has no names for them."""
    return replace(table, header=None) if usual_names.count_from_zero(table.header or []) else table


def from_mapping(
    name: str, document: dict[str, Any], part: str, reading: Reading, known: pl.Series | None
) -> Table | Graph:
    """An object of columns, of numbered rows, or of the neighbours or attributes of each node."""
    document = {str(key): value for key, value in document.items()}
    keys, kinds = list(document), set(map(type, document.values()))
    layout = reading.options.format if part == "edges" else None
    chosen = (reading.options.source, reading.options.target) if part == "edges" else ()
    named = layout != "adjlist" and (
        usual_names.names_both_ends(keys)
        or any(column in document and not column.isdigit() for column in chosen if column)
        or (part != "edges" and usual_names.find(keys, usual_names.NODE) is not None)
    )
    rows: list[Any]
    if kinds == {dict}:
        return _from_nested(name, document, part, named, reading, known)
    if kinds == {list} and len(set(map(len, document.values()))) == 1 and layout != "adjlist":
        if named or part == "nodes" or layout == "edgelist" or _are_columns(document):
            rows = [dict(zip(keys, row, strict=True)) for row in zip(*document.values(), strict=True)]
            return _unless_unnamed(typed_rows.from_rows(name, rows, reading.limits))
        if part == "edges" and 1 < len(keys) <= WIDEST_EDGE_LIST and not _texts(document) & set(keys):
            reading.note(
                name,
                f"each key was read as a node. If the keys name columns, set {option('format', 'edgelist')}.",
            )
    if named and not kinds & {list, dict}:
        rows = [document]
    elif part == "nodes" and not kinds & {list, dict}:
        rows = [[node, value] for node, value in document.items()]
    elif part != "nodes" and kinds == {list}:
        return _links(
            name, [[node, other] for node, others in document.items() for other in others], part, reading
        )
    else:
        raise InputError(
            f"{name}: found no table in a JSON object with the keys {examples(keys, 6) or '(none)'}. Write "
            'a list of rows, or {"nodes": [...], "links": [...]}.'
        )
    return typed_rows.from_rows(name, rows, reading.limits)


def _links(name: str, rows: list[list[Any]], part: str, reading: Reading) -> Table | Graph:
    """Rows whose first two cells are known to be the ends, whatever they hold."""
    # The keys of an object are text in JSON, whatever they were before.
    table = replace(typed_rows.from_rows(name, rows, reading.limits), types=())
    return Graph(table, from_table=True) if part == "edges" and rows and not table.header else table


def _texts(columns: dict[str, list[Any]]) -> set[str | None]:
    return {as_text(value) for column in columns.values() for value in column}


def _are_columns(lists: dict[str, list[Any]]) -> bool:
    """Whether lists of one length are columns. A node lists a neighbour once, and all of one type."""
    keys, values = list(lists), _texts(lists)
    if len(keys) < 2 or values <= set(keys):
        return False
    if len(keys) > WIDEST_EDGE_LIST and (usual_names.is_numbered_series(keys) or values & set(keys)):
        return False
    if any(len(set(map(as_text, column))) < len(column) for column in lists.values()):
        return True
    return not values & set(keys) and len({type(column[0]) for column in lists.values()}) > 1


def _from_nested(
    name: str, document: dict[str, Any], part: str, named: bool, reading: Reading, known: pl.Series | None
) -> Table | Graph:
    """Objects in an object: columns of rows, rows of columns, or the weights from each node to others."""
    document = {key: {str(at): value for at, value in inner.items()} for key, inner in document.items()}
    outer, inner = list(document), list(dict.fromkeys(key for values in document.values() for key in values))
    if part == "nodes":
        by_column = named or _known_share(inner, known) > _known_share(outer, known)
        by_column |= usual_names.count_from_zero(inner) and not _known_share(outer, known)
    elif named or all(
        usual_names.names_both_ends(keys) for keys in {tuple(row) for row in document.values()}
    ):
        by_column = named
    elif (found := _orientation(name, document, outer, inner, part, reading)) is not None:
        by_column = found
    else:
        rows = [[node, *link] for node, others in document.items() for link in others.items()]
        return _links(name, rows, part, reading)
    index, records = outer, list(document.values())
    if by_column:
        check_shape(reading.limits, len(inner), len(outer), name)
        index, records = inner, [{key: column.get(row) for key, column in document.items()} for row in inner]
    if part == "nodes" and _index_holds_nodes(index, records, by_column, known):
        records = [{"node": node} | record for node, record in zip(index, records, strict=True)]
    return _unless_unnamed(typed_rows.from_rows(name, records, reading.limits))


def _known_share(ids: Sequence[str | None], known: pl.Series | None) -> float:
    if known is None or not ids:
        return 0
    return int(typed_rows.text_column("nodes", ids).is_in(known.implode()).sum()) / len(ids)


def _index_holds_nodes(
    index: list[str], records: list[Any], by_column: bool, known: pl.Series | None
) -> bool:
    if not all(map(str.isdigit, index)):
        return not by_column or _known_share(index, known) > 0
    has_ids = usual_names.find(list(records[0]), ["id", "node", "nodeid"]) is not None if records else False
    return not (by_column and has_ids) and _known_share(index, known) > 0


def _orientation(
    name: str, document: dict[str, Any], outer: list[str], inner: list[str], part: str, reading: Reading
) -> bool | None:
    """Whether the outer keys are a table's columns and not its rows; None if they are nodes."""
    layout = reading.options.format if part == "edges" else None
    if layout in ("adjlist", "matrix") or set(outer) == set(inner):
        return None
    kinds = {type(value) for values in document.values() for value in values.values()}
    filled = sum(map(len, document.values())) / max(len(outer) * len(inner), 1)
    if dict in kinds or filled < _LEAST_FILLED:
        return None
    counts_rows = [all(map(str.isdigit, keys)) for keys in (inner, outer)]
    by_column = counts_rows[0] if counts_rows[0] != counts_rows[1] else len(inner) > len(outer)
    titles, index = (outer, inner) if by_column else (inner, outer)
    if len(titles) < 2:
        return None
    if layout == "edgelist" or (str in kinds and not _are_numerals(document)):
        return by_column
    # Numbers alone may as well be a full matrix, such as every user's rating of every item.
    columns = [[document[t].get(row) if by_column else document[row].get(t) for row in index] for t in titles]
    ends = [column for column in columns if all(str(value).isdigit() for value in column)]
    is_narrow = len(titles) <= (
        WIDEST_EDGE_LIST if usual_names.is_numbered_series(titles) else _WIDEST_TABLE_OF_NUMBERS
    )
    are_ends = len(ends) > 1 and len({str(value) for column in ends for value in column}) > 2
    has_row_numbers = any(counts_rows) and ("0" in index or len(index) > _WIDEST_TABLE_OF_NUMBERS)
    has_titles = not all(counts_rows) or usual_names.count_from_zero(titles)
    is_table = has_row_numbers and has_titles and len(index) > len(titles) and is_narrow and are_ends
    if is_table and part == "edges":
        reading.note(
            name,
            f"read {examples(titles)} as columns. If they are nodes of a matrix, set "
            f"{option('format', 'adjlist')}.",
        )
    return by_column if is_table else None


def _are_numerals(document: dict[str, Any]) -> bool:
    texts = (value for values in document.values() for value in values.values() if isinstance(value, str))
    return all(re.fullmatch(r"[-+.\deE]+", text) for text in texts)
