"""The node types of a new network, from its table of links and its node tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network.node_types import MAX_TYPES
from linkcast.readers.assembly import node_keys
from linkcast.readers.assembly.node_rows import NodeRows
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import usual_names
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.columns.type_columns import ROLES, all_of, spelt_as, type_named
from linkcast.readers.tables.table import Reading, counted, examples, shown
from linkcast.readers.tables.text_codes import coded
from linkcast.schema.errors import InputError, in_file, option

_FEWEST_ROWS = 20


def with_both_types(rows: EdgeRows) -> EdgeRows:
    """An end without types beside one with them would be taken for nodes of those."""
    if not has_types(rows) or all(own is not None for own in rows.types):
        return rows
    end = int(rows.types[1] is None)
    if (name := type_named(rows.table.heading(end))) is None:
        raise InputError(
            f"{in_file(rows.table.name)}: only one end has a node type. Set {option(ROLES[end])} too, to a "
            "column or to one name for all rows."
        )
    named = all_of(name, len(rows.table))
    return replace(rows, types=(rows.types[0], named) if end else (named, rows.types[1]))


def stated_names(rows: EdgeRows) -> tuple[str, str] | None:
    """The type of all the sources and that of all the targets, if the table gives one for each."""
    names, ends = [], rows.table.columns[:2]
    for own, ids, others in zip(rows.types, ends, ends[::-1], strict=True):
        if own is None or len(found := own.drop_nulls().unique()) != 1:
            return None
        if own.has_nulls() and ids.filter(own.is_null()).is_in(others.implode()).any():
            return None
        names.append(found[0])
    return names[0], names[1]


def has_types(rows: EdgeRows) -> bool:
    return len(rows.table) > 0 and any(own is not None for own in rows.types)


def stated_sides(rows: EdgeRows, reading: Reading) -> bool | None:
    """Whether the network is bipartite, as far as the options and the ends' types say."""
    asked, names = reading.options.bipartite, stated_names(rows)
    if not has_types(rows) or asked is False:
        return asked
    if asked is None:
        return names is not None and names[0] != names[1]
    if any(node_keys.shared_ids(*side) for side in node_keys.by_side(rows.table, rows.types, True)):
        raise InputError(
            f"{in_file(rows.table.name)}: a side has several types of node that share ids, so the network is "
            f"not bipartite. Leave out {option('bipartite')}, and send the node tables as {option('nodes')}.",
            "ambiguous",
        )
    return True


def side_names(rows: EdgeRows, bipartite: bool) -> tuple[str, ...]:
    """As the table states them, or else as it heads the two ends of a bipartite network."""
    source, target = stated_names(rows) or map(type_named, (rows.columns.source, rows.columns.target))
    if not source or not target or (source != target) != bipartite:
        return ()
    return (source, target) if bipartite else (source,) * has_types(rows)


def with_types(
    rows: EdgeRows, tables: Sequence[NodeRows], numbering: Numbering, directed: bool, reading: Reading
) -> tuple[EdgeRows, list[NodeRows], Numbering, str | None]:
    """With keys in place of ids, if the nodes have several types on one side.

    Last comes the heading of the node tables' column of types.
    """
    is_keyed = has_types(rows) and not (numbering.bipartite or numbering.names)
    stated = [keys for keys in _stated_keys(rows) if is_keyed]
    names = node_keys.keyed_numbering(stated, numbering).types.names if is_keyed else numbering.names
    columns = [_column(each, names, rows, numbering, reading) for each in tables]
    typed = [(each, column) for each, column in zip(tables, columns, strict=True) if column is not None]
    heading = next((each.whole.heading(column) for each, column in typed), None)
    if heading is None and (asked := reading.options.node_type or "none").lower() != "none":
        raise InputError(f"{option('node_type', shown(asked))} names no column of a node table.")
    cells = [(each.ids, spelt_as(each.whole.columns[column], names)) for each, column in typed]
    listed = [node_keys.keys_of(ids, own).filter(own.is_not_null()) for ids, own in cells]
    known = node_keys.keyed_numbering([*stated, *listed], numbering)
    if numbering.bipartite:
        sides = _types_of_sides(typed)
        if all(len(own) == 1 for own in sides) and sides[0] != sides[1] and not has_types(rows):
            return rows, list(tables), replace(numbering, names=(*sides[0], *sides[1])), heading
        is_keyed = bool(reading.options.node_type) and heading is not None and not reading.options.bipartite
    elif not is_keyed:
        is_keyed = len(known.types) > 1 and not numbering.names
    if not is_keyed:
        return rows, list(tables), numbering, None
    if len(known.types) > MAX_TYPES:
        raise InputError(
            f"{in_file(rows.table.name)}: the nodes have {len(known.types):,} types, such as "
            f"{examples(known.types.names)}, and the limit is {MAX_TYPES:,}. Choose other columns with "
            f"{option('source_type')}, {option('target_type')} or {option('node_type')}, or set them to none."
        )
    given = node_keys.headed_types(rows.table, rows.types, known)
    ends = node_keys.end_keys(
        rows.table, given, rows.labels, _implied(rows, given, known), known, not directed
    )
    rows = replace(rows, table=replace(rows.table, columns=[*ends, *rows.table.columns[2:]]))
    rows = replace(rows, sources=coded(ends[0]), targets=coded(ends[1]))
    known = known.including(rows.sources.distinct, rows.targets.distinct)
    tables = [
        replace(
            each,
            ids=node_keys.node_keys(each.whole, each.roles.index("id"), column, known, reading),
            second=np.zeros(len(each.ids), bool),
        )
        for each, column in zip(tables, columns, strict=True)
        if each.roles
    ]
    for each in tables:
        known = each.added_to(known)
    _note(rows, known, reading)
    return rows, tables, known, heading


def _stated_keys(rows: EdgeRows) -> list[pl.Series]:
    ends = zip(rows.table.columns[:2], rows.types, strict=True)
    return [node_keys.keys_of(ids, own).filter(own.is_not_null()) for ids, own in ends if own is not None]


def _column(
    nodes: NodeRows, names: tuple[str, ...], rows: EdgeRows, numbering: Numbering, reading: Reading
) -> int | None:
    """A column with a usual heading is as often an ordinary attribute, so the data must bear it out."""
    table = nodes.whole
    if not nodes.roles or (reading.options.node_type or "").lower() == "none":
        return None
    if names or reading.options.node_type:
        return node_keys.node_type_column(table, nodes.roles.index("id"), names, reading)
    for column in nodes.rest if not numbering.bipartite else ():
        if usual_names.plain(table.heading(column)) in usual_names.NODE_TYPE:
            types = table.columns[column]
            if _counts_within(nodes.ids, types) or _ends_keep_to(rows, nodes.ids, types):
                return column
    return None


def _counts_within(ids: pl.Series, types: pl.Series) -> bool:
    """A few ids that stand twice are slips, which are refused as such."""
    return 10 * node_keys.shared_ids(ids, types) > ids.n_unique() and types.n_unique() <= MAX_TYPES


def _ends_keep_to(rows: EdgeRows, ids: pl.Series, types: pl.Series) -> bool:
    """Whether each of several relations joins one pair of types, and not all the same."""
    if rows.labels is None or len(rows.table) < _FEWEST_ROWS:
        return False
    nodes = pl.DataFrame({"id": ids, "type": types}).unique("id", keep="first")
    source, target = (
        end.to_frame("id").join(nodes, on="id", how="left", maintain_order="left")["type"]
        for end in rows.table.columns[:2]
    )
    links = pl.DataFrame({"label": rows.labels, "a": source, "b": target}).drop_nulls()
    pairs = links.select("label", a=pl.min_horizontal("a", "b"), b=pl.max_horizontal("a", "b")).unique()
    is_most = 2 * len(links) > len(rows.table)
    return is_most and pairs["label"].is_unique().all() and pairs.drop("label").n_unique() > 1


def _types_of_sides(typed: list[tuple[NodeRows, int]]) -> list[set[str]]:
    return [
        {
            name
            for each, column in typed
            for name in each.whole.columns[column].filter(each.second == second).drop_nulls().unique()
        }
        for second in (False, True)
    ]


def _implied(rows: EdgeRows, given: node_keys.EndTypes, known: Numbering) -> node_keys.Implied:
    """From the rows whose ends' types are beyond doubt."""
    if rows.labels is None:
        return {}
    found = pl.DataFrame({"label": rows.labels})
    for name, ids, own in zip("ab", rows.table.columns, given, strict=False):
        held = node_keys.holders(ids, known)["type"]
        found = found.with_columns(
            (all_of(None, len(ids)) if own is None else own).fill_null(held).alias(name)
        )
    sole = (pl.when(pl.col(end).drop_nulls().n_unique() == 1).then(pl.col(end).max()) for end in "ab")
    return {label: (a, b) for label, a, b in found.drop_nulls("label").group_by("label").agg(*sole).rows()}


def _note(rows: EdgeRows, numbering: Numbering, reading: Reading) -> None:
    names, shared = [name for name in numbering.types.names if name], (numbering.holders["types"] > 1).sum()
    each = f", and {counted(int(shared), 'id')} that several have" if shared else ""
    reading.note(
        rows.table.name,
        f"found {counted(len(names), 'type')} of node ({examples(names, 8)}){each}. To read the ids "
        f"alone, set {option('source_type' if has_types(rows) else 'node_type', 'none')}.",
    )
