"""Tables of nodes and their items, and the sets that are made of them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from linkcast.network import Categories, ItemSets
from linkcast.network.cell_items import cell_of, items_of
from linkcast.numerics.arrays import Ints, csr, pair_keys
from linkcast.readers.assembly import multi_values
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import among, distinct_keys, pairs_of
from linkcast.readers.assembly.node_rows import NodeRows, set_rows
from linkcast.readers.assembly.strangers import report_strangers
from linkcast.readers.columns import usual_names
from linkcast.readers.tables import cells, missing, text_codes
from linkcast.readers.tables.table import Reading, Table, counted, examples, shown
from linkcast.schema.errors import InputError
from linkcast.schema.limits import check

_NEARLY_ALL = 0.9
_MOST_COLUMNS_JUDGED = 20


@dataclass(frozen=True)
class Members:
    """Each node with one of its items, and what separated the items in their cells."""

    nodes: Ints
    items: pl.Series
    separator: str | None


def item_sets(nodes: Ints, items: pl.Series, size: int, separator: str | None) -> ItemSets:
    coded = text_codes.categories(items)
    distinct = pairs_of(distinct_keys(pair_keys(nodes, coded.codes)))
    members = csr(distinct.sources, distinct.targets, 1.0, (size, len(coded.levels)))
    return ItemSets(members, coded.levels, separator)


def members_of(sets: ItemSets) -> tuple[Ints, pl.Series]:
    nodes, items = sets.members.nonzero()
    return nodes, text_codes.texts(sets.items).gather(items)


def add_set(draft: Draft, name: str, table: Table) -> None:
    _add(draft, name, read_members(draft, "sets", table, None), table.name)


def join_members(draft: Draft, name: str, new: Members, origin: str) -> None:
    if name not in draft.sets:
        return _add(draft, name, new, origin)
    nodes, items = members_of(draft.sets[name])
    _replace(draft, name, np.concatenate([nodes, new.nodes]), pl.concat([items, new.items]), new)


def check_exists(draft: Draft, name: str) -> None:
    if name not in draft.sets:
        has = examples(draft.sets, 20) or "none"
        raise InputError(f"remove_sets: the network has no sets named {shown(name)}. It has {has}.")


def drop_members(draft: Draft, name: str, listed: Members) -> int:
    """Returns how many of them the set did not have."""
    nodes, items = members_of(draft.sets[name])
    levels = text_codes.texts(draft.sets[name].items)
    present = pair_keys(nodes, text_codes.positions(items, levels))
    gone = pair_keys(listed.nodes, text_codes.positions(listed.items, levels))
    kept = ~among(present, gone)
    _replace(draft, name, nodes[kept], items.filter(kept), listed)
    return int(np.count_nonzero(~among(gone, present)))


def _add(draft: Draft, name: str, new: Members, origin: str) -> None:
    draft.add(draft.sets, name, item_sets(new.nodes, new.items, len(draft.numbering), new.separator), origin)


def _replace(draft: Draft, name: str, nodes: Ints, items: pl.Series, change: Members) -> None:
    """Store the changed set. If it came from a node table, its cells are rewritten to say the same."""
    sets = draft.sets[name] = item_sets(nodes, items, len(draft.numbering), change.separator)
    column = draft.attributes.get(name)
    if isinstance(column, Categories) and sets.separator is not None:
        touched = np.unique(change.nodes)
        held = (sets.of(node) for node in touched.tolist())
        texts = pl.Series([cell_of(own, sets.separator) if own else None for own in held], dtype=pl.String)
        draft.attributes[name] = text_codes.categories(
            text_codes.category_texts(column).scatter(touched, texts)
        )


def read_members(draft: Draft, part: str, table: Table, name: str | None) -> Members:
    """`name` is that of the set which the table changes, if the draft has it."""
    reading, numbering, old = draft.reading, draft.numbering, None if name is None else draft.sets.get(name)
    check(reading.limits, "max_links", len(table), table.name)
    if not len(table):
        reading.note(table.name, "has no rows.")
        return Members(np.empty(0, np.int32), text_codes.texts([]), old.separator if old else None)
    likely = None if old is None else draft.only_side(np.diff(old.members.indptr) > 0)
    rows = set_rows(part, table, numbering, reading, likely)
    column = _item_column(rows, reading)
    rows.show({column: "item"}, reading)
    table = rows.whole
    nodes, items = numbering.find(rows.ids, rows.second), table.columns[column]
    separator = _separator(items, old)
    if separator is not None:
        places, items = multi_values.split_cells(items, separator, reading.limits, table.name)
        nodes = nodes[places]
    else:
        kept = missing.complete_rows(table, [(column, "item")], reading)
        nodes, items = nodes[kept], cells.ids(table.rows(kept), column, "item", reading)
    report_strangers(table.name, rows.ids, rows.second, numbering, "their rows were dropped", reading)
    return Members(nodes[nodes >= 0], items.filter(nodes >= 0), separator)


def _separator(items: pl.Series, old: ItemSets | None) -> str | None:
    """Cells that change a set are split as its own were, and stay whole if its items hold the separator."""
    if old is not None and old.separator is not None:
        return old.separator
    found = multi_values.find_separator(items)
    if found is not None and old is not None and any(items_of(item, found) != [item] for item in old.items):
        return None
    return found


def _item_column(rows: NodeRows, reading: Reading) -> int:
    table, rest = rows.whole, rows.rest
    if not rest:
        raise table.error(0, "a row of a sets table needs a node and an item. Add the column of items.")
    named = usual_names.find(table.select(rest).header, usual_names.ITEM)
    column = rest[named or 0]
    if named is None and table.columns[column].n_unique() > _NEARLY_ALL * len(table):
        # Items that no two nodes share, such as titles, say nothing; a later column of lists may.
        lists = (at for at in rest[:_MOST_COLUMNS_JUDGED] if multi_values.find_separator(table.columns[at]))
        column = next(lists, column)
    if others := [table.heading(other) for other in rest if other != column]:
        listed = f" ({examples(others, 10)})" if table.header else ""
        reading.note(
            table.name,
            f"took {table.title(column)} as the items and ignored "
            f"{counted(len(others), 'other column')}{listed}.",
        )
    return column
