"""The columns of the node tables, merged across tables, as attributes, sets, vectors and names."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from linkcast.network import Attribute, Categories
from linkcast.network.cell_items import BRACKETS
from linkcast.numerics.arrays import Floats, Ints
from linkcast.readers.assembly import multi_values
from linkcast.readers.assembly.display_names import choose_names
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.node_rows import NodeRows, column_names, distinct_rows
from linkcast.readers.assembly.set_tables import item_sets
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Table, counted, first, shown
from linkcast.schema.errors import InputError, in_file, option


@dataclass(frozen=True)
class _Piece:
    """A column of one table, which has a row for each of `nodes`. Its role goes into `roles`."""

    table: Table
    column: int
    nodes: Ints
    roles: dict[int, str]

    @property
    def texts(self) -> pl.Series:
        return self.table.columns[self.column]

    @property
    def is_headed(self) -> bool:
        return bool(self.table.header and self.table.header[self.column])


@dataclass
class _Column:
    """What one or several tables say under one heading."""

    name: str
    size: int
    pieces: list[_Piece] = field(default_factory=list)
    clash: str = ""
    """Why it could not join an earlier column of its name."""

    @property
    def origin(self) -> str:
        return self.pieces[0].table.name

    def texts(self) -> pl.Series:
        """A cell per node."""
        texts = pl.Series(dtype=pl.String).extend_constant(None, self.size)
        for piece in self.pieces:
            filled = np.flatnonzero(piece.texts.is_not_null().to_numpy())
            # Polars 1 scatters text only to places in rising order.
            rows = filled[np.argsort(piece.nodes[filled], kind="stable")]
            texts = texts.scatter(piece.nodes[rows], piece.texts.gather(rows))
        return texts

    def numbers(self, parts: Sequence[Floats]) -> Floats:
        """A number per node, from those of each piece's rows."""
        values = np.full(self.size, np.nan)
        for piece, part in zip(self.pieces, parts, strict=True):
            values[piece.nodes[~np.isnan(part)]] = part[~np.isnan(part)]
        return values


def describe_nodes(draft: Draft, tables: Sequence[NodeRows]) -> None:
    """Give the draft the tables' columns. Where it has one already, a filled cell replaces a node's value."""
    roles: list[dict[int, str]] = [{} for _ in tables]
    columns = _merged(draft, tables, roles)
    earlier, added = {*draft.attributes, *draft.vectors}, []
    for column in columns:
        if column.name in earlier:
            earlier.remove(column.name)
            _update(draft, column)
        else:
            _add(draft, column)
            added.append(column)
    id_headings = [rows.whole.heading(rows.roles.index("id")) for rows in tables if rows.roles]
    asked = draft.reading.options.names
    holders = (
        column.name
        for column in columns
        if asked in column.pieces[0].table.full_names(column.pieces[0].column)
    )
    choose_names(
        draft,
        next(holders, asked),
        {column.name: column.pieces[0].is_headed for column in added},
        id_headings,
    )
    for column in columns:
        column_roles = (("vector", draft.vectors), ("name", draft.names.attributes), ("set", draft.sets))
        role = next((role for role, names in column_roles if column.name in names), "attribute")
        for piece in column.pieces:
            piece.roles[piece.column] = role
    for rows, found in zip(tables, roles, strict=True):
        rows.show(found, draft.reading)


def _merged(draft: Draft, tables: Sequence[NodeRows], roles: list[dict[int, str]]) -> list[_Column]:
    """Columns of one heading in different tables become one, unless they disagree or `names` picks one."""
    columns: list[_Column] = []
    headed: dict[str, _Column] = {}
    for rows, found in zip(tables, roles, strict=True):
        nodes = draft.numbering.find(rows.ids, rows.second)
        kept = distinct_rows(rows, nodes, draft.reading)
        table, nodes = rows.whole.rows(kept), nodes[kept]
        for at, name in zip(rows.rest, column_names(table.select(rows.rest)), strict=True):
            if draft.reading.ignores(table, at):
                continue
            piece = _Piece(table, at, nodes, found)
            may_merge = piece.is_headed and draft.reading.options.names not in table.full_names(at)
            column = headed.get(name) if may_merge else None
            clash = "" if column is None else _clash(column, piece, draft)
            if column is None or clash or column.pieces[-1].table is table:
                columns.append(column := _Column(name, len(draft.numbering), clash=clash))
            column.pieces.append(piece)
            if may_merge:
                headed.setdefault(name, column)
    return columns


def _clash(column: _Column, piece: _Piece, draft: Draft) -> str:
    differs = (column.texts().gather(piece.nodes) != piece.texts).fill_null(False)
    if not differs.any():
        return ""
    node = draft.numbering.ids[int(piece.nodes[first(differs)])]
    return (
        f"{piece.table.title(piece.column)} differs from that of {column.origin} for "
        f"{counted(int(differs.sum()), 'node')} (first {shown(node)})"
    )


def _add(draft: Draft, column: _Column) -> None:
    reading, texts = draft.reading, column.texts()
    name = column.name = draft.free_name(column.name, column.origin, column.clash)
    separator = multi_values.find_separator(texts)
    vectors = (
        multi_values.read_vectors(texts, reading.limits, column.origin) if separator == BRACKETS else None
    )
    if vectors is not None:
        draft.vectors[name] = [
            draft.add(draft.attributes, f"{name}_{place}", values, column.origin)
            for place, values in enumerate(vectors, 1)
        ]
    elif separator is not None:
        _set_texts(draft, column, texts, separator)
    else:
        draft.attributes[name] = _typed(draft, column, texts)


def _typed(draft: Draft, column: _Column, texts: pl.Series) -> Attribute:
    """Each table is read by itself, since each has its own way to spell numbers."""
    parts = [cells.attribute(piece.table, piece.column, draft.reading) for piece in column.pieces]
    numbers = [part for part in parts if not isinstance(part, Categories)]
    return column.numbers(numbers) if len(numbers) == len(parts) else text_codes.categories(texts)


def _set_texts(draft: Draft, column: _Column, texts: pl.Series, separator: str | None) -> None:
    draft.attributes[column.name] = text_codes.categories(texts)
    if separator is not None:
        members = multi_values.split_cells(texts, separator, draft.reading.limits, column.origin)
        draft.sets[column.name] = item_sets(*members, column.size, separator)


def _update(draft: Draft, column: _Column) -> None:
    """A column keeps its type in a revision, so that a few new rows cannot change what it means."""
    name, texts = column.name, column.texts()
    if name in draft.vectors:
        return _update_vectors(draft, column, texts)
    old = draft.attributes[name]
    if name not in draft.sets and draft.filled(name).sum() == 0:
        draft.attributes[name] = _typed(draft, column, texts)
    elif isinstance(old, Categories):
        separator = draft.sets[name].separator if name in draft.sets else None
        _set_texts(draft, column, texts.fill_null(text_codes.category_texts(old)), separator)
    else:
        new = column.numbers([revised_numbers(draft, piece.table, piece.column) for piece in column.pieces])
        draft.attributes[name] = np.where(np.isnan(new), old, new)


def revised_numbers(draft: Draft, table: Table, column: int) -> Floats:
    """For a column that holds numbers in the network."""
    mend = (
        "It holds numbers in the network; to change that, list it in "
        f"{option('remove_covariates', words='remove_covariates')} too."
    )
    return cells.numbers(table, column, draft.reading, mend, allow_missing=True)


def revised_vectors(draft: Draft, name: str, texts: pl.Series, origin: str) -> Floats:
    """For a column that holds vectors in the network: coordinates x rows."""
    vectors, length = multi_values.read_vectors(texts, draft.reading.limits, origin), len(draft.vectors[name])
    if vectors is None or len(vectors) != length:
        raise InputError(
            f"{in_file(origin)}: column {shown(name)} holds lists of {length} numbers in the network. Give "
            "such lists; to change that, list it in "
            f"{option('remove_covariates', words='remove_covariates')} too."
        )
    return vectors


def _update_vectors(draft: Draft, column: _Column, texts: pl.Series) -> None:
    if cells.is_missing(texts).all():
        return
    vectors = revised_vectors(draft, column.name, texts, column.origin)
    given = ~np.isnan(vectors).all(axis=0)
    for name, values in zip(draft.vectors[column.name], vectors, strict=True):
        old = draft.attributes[name]
        assert not isinstance(old, Categories)
        draft.attributes[name] = np.where(given, values, old)
