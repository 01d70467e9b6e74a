"""A table whose rows each name a node: its ids, their sides, and the columns that are left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints, Mask
from linkcast.readers.assembly import id_column, node_keys, node_sides
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import headers, usual_names
from linkcast.readers.columns.type_columns import spelt_as
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables import cells, missing, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples, first, shown
from linkcast.schema.errors import InputError, in_file, option

_ADD_A_COLUMN = "Add a column side, holding source or target, to choose."
_SEND_AS_A_SIDE = "Send the table as source_nodes or target_nodes, or add a column side, to choose."


@dataclass(frozen=True)
class NodeRows:
    """`part` of an upload. `whole` is the table as in its file, and `roles` what is known of each column."""

    part: str
    whole: Table
    roles: list[str | None]
    ids: pl.Series
    second: Mask

    @property
    def rest(self) -> list[int]:
        """The columns that say something about the nodes."""
        return [column for column, role in enumerate(self.roles) if role is None]

    def added_to(self, numbering: Numbering) -> Numbering:
        return numbering.including(self.ids.filter(~self.second), self.ids.filter(self.second))

    def show(self, roles: Mapping[int, str], reading: Reading) -> None:
        """Put the table in the preview, with these `roles` for the rest of its columns."""
        shown_roles = [role or roles.get(column, "ignored") for column, role in enumerate(self.roles)]
        reading.show(self.part, self.whole, shown_roles)


def node_rows(
    part: str,
    table: Table,
    numbering: Numbering,
    reading: Reading,
    *,
    side: bool | None = None,
    attributes: Mapping[str, bool | None] | None = None,
) -> NodeRows:
    """The rows of a node table, all on the second side or the first if `side` says so.

    `attributes` are those that the network has, each with the side that it describes if that is only one.
    """
    if not table.width:
        return NodeRows(part, table, [], text_codes.texts([]), np.empty(0, bool))
    attributes = attributes or {}
    column = id_column.chosen_id_column(table, reading.options.node_id)
    if column is None:
        column = id_column.id_column_of_nodes(table, numbering, attributes, reading)
        if reading.earlier is None and id_column.lists_other_things(table, column, numbering):
            raise InputError(
                f"{in_file(table.name)}: {table.title(column)} matches no key: it numbers other things than "
                f"{' and '.join(map(shown, numbering.headings))} do. Send the table that refers to it, or "
                f"leave it out. If these are the nodes' ids, set {option('node_id', table.option(column))}."
            )
    described = {attributes.get(name) for name in table.header or ()} - {None}
    likely = described.pop() if len(described) == 1 else None
    return _with_sides(part, table, column, 1, numbering, reading, side, likely)


def set_rows(
    part: str, table: Table, numbering: Numbering, reading: Reading, likely: bool | None
) -> NodeRows:
    """The rows of a sets table. `likely` is the side whose nodes have such items already."""
    if not table.width:
        return node_rows(part, table, numbering, reading)
    column = id_column.id_column_of_sets(table, numbering)
    return _with_sides(part, table, column, 2, numbering, reading, None, likely)


def declared_nodes(graph: Graph, part: str, numbering: Numbering, reading: Reading) -> list[NodeRows]:
    """The nodes that a network file or an archive lists itself, if it does."""
    if graph.nodes is None:
        return []
    table = graph.nodes
    if graph.from_table and table.width > 1:
        # A plain node table that came in an archive is read as if it had been sent by itself.
        return [node_rows(part, table, numbering, reading)]
    ids = cells.ids(table, 0, "node id", reading)
    if numbering.keyed:
        column = node_keys.node_type_column(table, 0, numbering.types.names, reading)
        ids = node_keys.node_keys(table, 0, column, numbering, reading)
    second = np.zeros(len(ids), bool) if graph.second_side is None else graph.second_side
    if numbering.bipartite and graph.second_side is None:
        second = (numbering.find(ids, True) >= 0) & (numbering.find(ids) < 0)
    return [NodeRows(part, table, ["id", *[None] * (table.width - 1)], ids, second)]


def _with_sides(
    part: str,
    table: Table,
    column: int,
    needed: int,
    numbering: Numbering,
    reading: Reading,
    side: bool | None,
    likely: bool | None,
) -> NodeRows:
    table = missing.with_complete_rows(table, [(column, "node id")], reading)
    ids = cells.ids(table, column, "node id", reading)
    roles: list[str | None] = [None] * table.width
    if column > 0:
        count = headers.index_columns(table, needed)
        roles[:count] = ["ignored"] * count
    roles[column] = "id"
    names = numbering.types.names
    types = node_keys.node_type_column(table, column, names, reading) if names else None
    if numbering.keyed:
        ids = node_keys.node_keys(table, column, types, numbering, reading)
        # It is an attribute too only where the network's own node table made it one.
        if types is not None and (needed > 1 or table.heading(types) != reading.type_columns[2]):
            roles[types] = "node_type"
    if not numbering.bipartite:
        return NodeRows(part, table, roles, ids, np.zeros(len(ids), bool))
    if side is None and types is not None:
        stated = spelt_as(table.columns[types], names)
        if stated.is_in([*names]).fill_null(False).all():
            roles[types] = "node_type" if needed > 1 else None
            return NodeRows(part, table, roles, ids, (stated == names[1]).to_numpy())
    if side is None and reading.options.node_type in names:
        side = reading.options.node_type == names[1]
    sides = usual_names.find(table.header, usual_names.SIDE, [column])
    if sides is not None and (second := node_sides.stated_sides(table, sides)) is not None:
        if side is not None and (second != side).any():
            raise table.error(
                first(second != side), f"{table.title(sides)} contradicts {part}. Send the table as nodes."
            )
        roles[sides] = "side"
        return NodeRows(part, table, roles, ids, second)
    if side is None and table.header:
        side = numbering.side_headed(table.header[column])
    if side is not None:
        return NodeRows(part, table, roles, ids, np.full(len(ids), side))
    second = node_sides.guessed_sides(
        table.name,
        ids,
        numbering,
        reading,
        likely=numbering.side_headed(stem(table.name)) if likely is None else likely,
        mend=_SEND_AS_A_SIDE if part == "nodes" else _ADD_A_COLUMN,
        one_by_one=part == "remove_nodes",
    )
    return NodeRows(part, table, roles, ids, second)


def check_node_id(tables: Sequence[NodeRows], reading: Reading) -> None:
    """`node_id` applies to the tables that have such a column, and some table must."""
    option = reading.options.node_id
    tables = [rows for rows in tables if rows.roles]
    chosen = ((rows, id_column.chosen_id_column(rows.whole, option)) for rows in tables)
    if option is None or any(column is not None and rows.roles[column] == "id" for rows, column in chosen):
        return
    headings = [rows.whole.heading(column) for rows in tables for column in range(rows.whole.width)]
    mend = f"Choose from {examples(headings, 12)}" if headings else "Send a node table, or leave it out"
    raise InputError(f"node_id={shown(option)} names no column of a node table. {mend}.")


def distinct_rows(rows: NodeRows, numbers: Ints, reading: Reading) -> Mask:
    """Each node's first row. Its other rows must say the same."""
    _, firsts, group = np.unique(numbers, return_index=True, return_inverse=True)
    original = firsts[group]
    is_first = original == np.arange(len(numbers))
    table = rows.whole
    if is_first.all():
        return is_first
    for column in rows.rest:
        values = table.columns[column]
        differs = values.ne_missing(values.gather(original))
        if differs.any():
            row = first(differs)
            raise table.error(
                row,
                f"node {shown(rows.ids[row])} is listed twice with different values: {table.title(column)} "
                f"is {shown(values[row] or '')} here and {shown(values[int(original[row])] or '')} on "
                f"{table.unit} {table.lines[original[row]]} "
                f"({counted(rows.ids.filter(differs).n_unique(), 'such node')} in all). Keep one row a "
                "node; send several values a node as a sets table, and the two sides of a bipartite network "
                "as two tables.",
                "repeated_node",
            )
    reading.note(table.name, f"skipped {counted((~is_first).sum(), 'row')} repeating an earlier one.")
    return is_first


def note_unlisted(tables: Sequence[NodeRows], numbering: Numbering, reading: Reading) -> None:
    """Name the nodes that no table has a row for. A side that no table describes is left alone."""
    tables = [rows for rows in tables if rows.rest]
    unlisted = np.ones(len(numbering), bool)
    for rows in tables:
        unlisted[numbering.find(rows.ids, rows.second)] = False
    for side in np.split(unlisted, [len(numbering.sides[0])]):
        side &= not side.all()
    if unlisted.any():
        ids = numbering.ids.filter(unlisted)
        reading.note(
            ", ".join(dict.fromkeys(rows.whole.name for rows in tables)),
            f"no row for {counted(len(ids), 'node')} ({examples(ids)}), whose attributes are empty.",
        )


def column_names(table: Table) -> list[str]:
    """A name for each covariate column. Those without one are named after the file."""
    header = table.header or [""] * table.width
    base = stem(table.name)
    return [name or (base if table.width == 1 else f"{base}_{at}") for at, name in enumerate(header, 1)]
