"""The tables that go with a network (nodes, sets, pairs, unobserved), matched to its nodes by id."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from linkcast.network import Attribute, Categories, ItemSets, Pairs
from linkcast.numerics.arrays import Ints, Mask, csr
from linkcast.readers.assembly.links import distinct_keys, pair_keys, pairs_of, run_starts, sorting
from linkcast.readers.assembly.numbering import Numbering, near_misses
from linkcast.readers.columns import headers, usual_names
from linkcast.readers.files.unpacking import stem
from linkcast.readers.limits import check
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Reading, Table, counted, examples, first, shown
from linkcast.schema.errors import InputError

_MOST_ID_CANDIDATES = 50
_SIDES = {"first": False, "source": False, "second": True, "target": True}


@dataclass(frozen=True)
class NodeRows:
    """Rows that each name a node. `table` holds their other columns."""

    table: Table
    ids: pl.Series
    second: Mask

    def added_to(self, numbering: Numbering) -> Numbering:
        return numbering.including(self.ids.filter(~self.second), self.ids.filter(self.second))


def node_rows(
    table: Table, numbering: Numbering, end_names: list[str], reading: Reading, needed: int = 1
) -> NodeRows:
    """Find the id column and the sides. `end_names` head the sources and targets of the edge table."""
    if not table.width:
        return NodeRows(table, text_codes.texts([]), np.empty(0, bool))
    column = _id_column(table, numbering.ids, needed)
    ids = cells.ids(table, column, "node id", reading)
    used = [column]
    if column > 0:
        used += range(headers.index_columns(table, needed))
    second = np.zeros(len(table), bool)
    if numbering.bipartite:
        side = usual_names.find(table.header, usual_names.SIDE, used)
        heading = usual_names.plain(table.header[column]) if table.header else None
        ends = [usual_names.plain(name) for name in end_names]
        if side is not None:
            second = _stated_sides(table, side)
            used.append(side)
        elif ends.count(heading or "?") == 1:
            second[:] = heading == ends[1]
        else:
            second = _guessed_sides(table.name, ids, numbering, reading)
    return NodeRows(table.select(c for c in range(table.width) if c not in used), ids, second)


def _id_column(table: Table, known: pl.Series, needed: int) -> int:
    """The column named as an id, else the first; but one that matches the network goes before both."""
    header = table.header or []
    named = sorted(
        (c for c, name in enumerate(header) if usual_names.plain(name) in usual_names.NODE),
        key=lambda column: usual_names.NODE.index(usual_names.plain(header[column])),
    )
    # Under `user,name` the ids come first, and under `age,name` second.
    surely = [column for column in named if usual_names.plain(header[column]) not in ("name", "label", "key")]
    offset = headers.index_columns(table, needed)

    def matches(column: int) -> int:
        return int(table.columns[column].unique().is_in(known.implode()).sum())

    if surely and matches(surely[0]):
        return surely[0]
    candidates = [*surely, offset, *named]
    if offset and needed == 1:
        # pandas' index may be the ids themselves.
        candidates.append(0)
    if header and needed == 1 and not usual_names.is_header_word(header[offset]):
        candidates += [
            c for c, name in enumerate(header[:_MOST_ID_CANDIDATES]) if usual_names.words(name)[-1:] == ["id"]
        ]
    best = max(candidates, key=matches)
    if matches(best) or not header:
        return best
    # Numbers match numeric ids by chance, so any other column must be text.
    others = [
        column
        for column in range(min(table.width, _MOST_ID_CANDIDATES))
        if cells.number_share(table.columns[column]) < 1
    ]
    return next((column for column in others if 2 * matches(column) > table.columns[column].n_unique()), best)


def _stated_sides(table: Table, column: int) -> Mask:
    # NetworkX numbers the sides from 0 in its `bipartite` attribute.
    from_zero = table.header is not None and usual_names.plain(table.header[column]) == "bipartite"
    values = table.columns[column].str.to_lowercase()
    numbers = {"0": False, "1": True} if from_zero or (values == "0").any() else {"1": False, "2": True}
    second = values.replace_strict(_SIDES | numbers, default=None, return_dtype=pl.Boolean)
    if second.null_count():
        row = first(second.is_null())
        raise table.error(
            row, f"{shown(table.columns[column][row] or '')} is no side. Write source or target."
        )
    return second.to_numpy()


def _guessed_sides(name: str, ids: pl.Series, numbering: Numbering, reading: Reading) -> Mask:
    """An id is on the side that has it. One on both or neither goes where most of the others are."""
    on_first, on_second = numbering.find(ids) >= 0, numbering.find(ids, True) >= 0
    usual = ids.filter(on_second & ~on_first).n_unique() > ids.filter(on_first & ~on_second).n_unique()
    for doubtful, where in ((on_first & on_second, "both sides"), (~on_first & ~on_second, "neither side")):
        if doubtful.any():
            which = ids.filter(doubtful).unique().sort()
            reading.note(
                name,
                f"took {counted(len(which), 'id')} found on {where} ({examples(which)}) to be of the "
                f"{'target' if usual else 'source'} side. Add a column side, holding source or target, to "
                "choose.",
            )
    return np.where(on_first == on_second, usual, on_second)


def report_strangers(
    name: str, ids: pl.Series, missing: Mask, numbering: Numbering, fate: str, reading: Reading
) -> None:
    """Note the ids that the network lacks, and refuse a table in which it lacks them all."""
    if not missing.any() or not len(numbering):
        return
    strangers = ids.filter(missing).unique().sort()
    alike = near_misses(strangers, numbering.ids)
    if missing.all():
        raise InputError(
            f"{name}: none of its {counted(len(strangers), 'id')} ({examples(strangers)}) is among the "
            f"network's {counted(len(numbering), 'node')} ({examples(numbering.ids)}).{alike} Spell the ids "
            "alike in both files."
        )
    reading.note(
        name,
        f"found {counted(len(strangers), 'id')} that the network lacks ({examples(strangers)}); "
        f"{fate}.{alike}",
    )


def column_names(table: Table) -> list[str]:
    """A name for each covariate column. Those without one are named after the file."""
    header = table.header or [""] * table.width
    base = stem(table.name)
    return [name or (base if table.width == 1 else f"{base}_{at}") for at, name in enumerate(header, 1)]


def distinct_rows(rows: NodeRows, numbers: Ints, reading: Reading) -> Mask:
    """Each node's first row. Its other rows must say the same."""
    _, firsts, group = np.unique(numbers, return_index=True, return_inverse=True)
    original = firsts[group]
    is_first = original == np.arange(len(numbers))
    table = rows.table
    if is_first.all():
        return is_first
    for column, values in enumerate(table.columns):
        differs = values.ne_missing(values.gather(original))
        if differs.any():
            row = first(differs)
            raise table.error(
                row,
                f"node {shown(rows.ids[row])} is listed twice with different values: {table.title(column)} "
                f"is {shown(values[row] or '')} here and {shown(values[int(original[row])] or '')} on "
                f"{table.unit} {table.lines[original[row]]} "
                f"({counted(rows.ids.filter(differs).n_unique(), 'such node')} in all). Keep one row a "
                "node; send several values a node as a sets table.",
            )
    reading.note(table.name, f"skipped {counted((~is_first).sum(), 'row')} repeating an earlier one.")
    return is_first


def attributes(rows: NodeRows, numbering: Numbering, reading: Reading) -> list[tuple[str, Attribute]]:
    """Each column, in the order of the nodes."""
    numbers = numbering.find(rows.ids, rows.second)
    kept = distinct_rows(rows, numbers, reading)
    table = rows.table.rows(kept)
    row_of_node = np.full(len(numbering), -1)
    row_of_node[numbers[kept]] = np.arange(len(table))
    named = enumerate(column_names(table))
    return [(name, take(cells.attribute(table, column, reading), row_of_node)) for column, name in named]


def take(values: Attribute, rows: Ints) -> Attribute:
    """The values at `rows`, empty where a row is -1."""
    if isinstance(values, Categories):
        codes = np.append(values.codes, np.int32(-1))[rows]
        return text_codes.recoded(codes, values.levels)
    return np.append(values, np.nan)[rows]


def memberships(
    table: Table, numbering: Numbering, end_names: list[str], reading: Reading
) -> tuple[Ints, pl.Series]:
    """The node and the item of each row of a sets table."""
    check(reading.limits, "max_links", len(table), table.name)
    if not len(table):
        reading.note(table.name, "has no rows.")
        return np.empty(0, np.int32), text_codes.texts([])
    rows = node_rows(table, numbering, end_names, reading, needed=2)
    rest = rows.table
    if not rest.width:
        raise table.error(0, "a row of a sets table needs a node and an item. Add the column of items.")
    column = usual_names.find(rest.header, usual_names.ITEM) or 0
    if rest.columns[column].null_count():
        raise table.error(
            first(rest.columns[column].is_null()), "the row has no item. Fill it in, or delete the row."
        )
    items = cells.ids(rest, column, "item", reading)
    if rest.width > 1:
        others = [rest.header[c] for c in range(rest.width) if c != column] if rest.header else []
        listed = f" ({examples(others, 10)})" if others else ""
        used = rest.title(column) if rest.header else "column 2"
        reading.note(
            table.name,
            f"took {used} as the items and ignored {counted(rest.width - 1, 'other column')}{listed}.",
        )
    numbers = numbering.find(rows.ids, rows.second)
    report_strangers(table.name, rows.ids, numbers < 0, numbering, "their rows were dropped", reading)
    return numbers[numbers >= 0], items.filter(numbers >= 0)


def item_sets(nodes: Ints, items: pl.Series, size: int) -> ItemSets:
    coded = text_codes.categories(items)
    keys = pair_keys(nodes, coded.codes)
    distinct = pairs_of(distinct_keys(keys))
    return ItemSets(csr(distinct.sources, distinct.targets, 1.0, (size, len(coded.levels))), coded.levels)


def pair_ends(table: Table, reading: Reading) -> tuple[pl.Series, pl.Series]:
    check(reading.limits, "max_links", len(table), table.name)
    return cells.ids(table, 0, "source", reading), cells.ids(table, 1, "target", reading)


def find_pairs(
    table: Table, numbering: Numbering, fate: str, reading: Reading, *, refuse: bool = True
) -> tuple[Ints, Ints]:
    """The numbers of both ends of each row, -1 for an unknown id. With `refuse`, some row must have both."""
    sources, targets = pair_ends(table, reading)
    numbers = numbering.find(sources), numbering.find(targets, True)
    report_strangers(
        table.name, pl.concat([sources, targets]), np.concatenate(numbers) < 0, numbering, fate, reading
    )
    if refuse and len(table) and ((numbers[0] < 0) | (numbers[1] < 0)).all():
        raise table.error(
            0,
            f"no row names two nodes of the network, starting with {examples(table.row(0)[:2])}. Check the "
            "columns, and their order if the network is bipartite.",
        )
    return numbers


def listed_keys(sources: Ints, targets: Ints, symmetric: bool) -> Ints:
    """The sorted keys of the rows that name two different nodes."""
    real = (sources >= 0) & (targets >= 0) & (sources != targets)
    return distinct_keys(pair_keys(sources[real], targets[real], symmetric))


def pair_columns(
    table: Table, numbering: Numbering, symmetric: bool, reading: Reading
) -> list[tuple[str, Pairs]]:
    """Each column of a pairs table, zeros included. A table with no such column marks its pairs with 1."""
    if not len(table):
        reading.note(table.name, "has no rows.")
        return []
    sources, targets = find_pairs(table, numbering, "their rows were dropped", reading)
    if table.width == 2:
        keys = listed_keys(sources, targets, symmetric)
        reading.note(table.name, "has no column of values, so each listed pair counts 1.")
        return [(stem(table.name), pairs_of(keys, np.ones(len(keys))))]
    real = (sources >= 0) & (targets >= 0) & (sources != targets)
    if loops := np.count_nonzero((sources == targets) & (sources >= 0)):
        reading.note(table.name, f"dropped {counted(loops, 'row')} pairing a node with itself.")
    columns = []
    for column, name in enumerate(column_names(table.select(range(2, table.width))), 2):
        texts = table.columns[column]
        if cells.number_share(texts) < 0.5 and not cells.is_boolean(texts):
            reading.note(table.name, f"ignored {table.title(column)}: a covariate of pairs must be numbers.")
            continue
        values = cells.numbers(
            table, column, reading, "Correct it or leave the cell empty.", allow_missing=True
        )
        if empty := np.count_nonzero(np.isnan(values)):
            reading.note(
                table.name,
                f"{table.title(column)} has no value in {counted(empty, 'row')}, taken as not listed.",
            )
        rows = np.flatnonzero(real & ~np.isnan(values))
        columns.append(
            (
                name,
                _one_value_a_pair(table, column, rows, Pairs(sources, targets, values), symmetric, reading),
            )
        )
    if not columns:
        raise table.error(
            0, "no column after the source and target holds numbers. Write categories as columns of 0 and 1."
        )
    return columns


def _one_value_a_pair(
    table: Table, column: int, rows: Ints, listed: Pairs, symmetric: bool, reading: Reading
) -> Pairs:
    keys = pair_keys(listed.sources[rows], listed.targets[rows])
    order = sorting(keys)
    rows, keys = rows[order], keys[order]
    clashes = (keys[1:] == keys[:-1]) & (listed.values[rows[1:]] != listed.values[rows[:-1]])
    if clashes.any():
        earlier, row = rows[first(clashes) :][:2].tolist()
        raise table.error(
            row,
            f"the pair {examples(table.row(row)[:2])} is also on {table.unit} {table.lines[earlier]}, with "
            f"another value in {table.title(column)} ({counted(clashes.sum(), 'such row')} in all). Keep "
            "one row a pair.",
        )
    listed = listed[rows[run_starts(keys)]]
    if not symmetric:
        return listed
    keys = pair_keys(listed.sources, listed.targets, True)
    order = sorting(keys)
    starts = run_starts(keys[order])
    low, high = (extreme.reduceat(listed.values[order], starts) for extreme in (np.minimum, np.maximum))
    if differing := np.count_nonzero(low != high):
        reading.note(
            table.name,
            f"{table.title(column)} differs between the two directions of {counted(differing, 'pair')}; the "
            "network is undirected, so their mean was taken.",
        )
    return pairs_of(keys[order][starts], np.where(low == high, low, low / 2 + high / 2))
