"""Tables of pairs (covariates, unobserved pairs, removals), matched to the network's nodes by id."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network import Pairs
from linkcast.numerics.arrays import Ints, pair_keys
from linkcast.readers.assembly.absent_pairs import overlaid, with_zeros
from linkcast.readers.assembly.link_rows import sorting
from linkcast.readers.assembly.links import distinct_keys, pairs_of, run_starts
from linkcast.readers.assembly.node_keys import with_end_keys
from linkcast.readers.assembly.node_rows import column_names
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.assembly.strangers import report_strangers
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Reading, Table, counted, examples, first
from linkcast.schema.limits import check

_FEWEST_BEYOND_CHANCE = 10


def facing_forward(
    table: Table,
    numbering: Numbering,
    reading: Reading,
    *,
    adds: bool = False,
    labels: pl.Series | None = None,
) -> Table:
    """The table with keys for ends, and the rows turned round that only make sense from the second side.

    With `adds` the rows are new links, which may well bring an id to the other side too. They are turned only
    where enough nodes show that the sides never share an id. `labels` are the rows' relations, unless a
    column has them.
    """
    if len(table):
        if numbering.keyed:
            pair_ends(table, reading)
        table = with_end_keys(table, numbering, reading, labels)
    if not numbering.bipartite or not len(table):
        return table
    if adds and min(map(len, numbering.sides)) < _FEWEST_BEYOND_CHANCE:
        return table
    left, right = pair_ends(table, reading)
    left_first, left_second, right_first, right_second = (
        numbering.find(ids, second) >= 0 for ids in (left, right) for second in (False, True)
    )
    forward, backward = left_first & right_second, left_second & right_first
    turned = backward & ~forward
    if (numbering.find(numbering.sides[0], True) >= 0).any():
        # The sides share ids, so a row with a new node may fit the other way round by chance.
        if adds or (table.header and [*map(numbering.side_headed, table.header[:2])] == [False, True]):
            return table
        if turned.sum() >= _FEWEST_BEYOND_CHANCE and not (forward & ~backward).any():
            turned[:] = True
    elif not cells.are_integers(numbering.ids):
        turned = (left_second | right_first) & ~(left_first | right_second)
    if not turned.any():
        return table
    reading.note(
        table.name,
        f"turned round {counted(turned.sum(), 'row')} with the target first, such as "
        f"{examples(table.row(first(turned))[:2])}.",
    )
    kept = pl.Series(~turned)
    return replace(
        table, columns=[left.zip_with(kept, right), right.zip_with(kept, left), *table.columns[2:]]
    )


def pair_ends(table: Table, reading: Reading) -> tuple[pl.Series, pl.Series]:
    check(reading.limits, "max_links", len(table), table.name)
    return cells.ids(table, 0, "source", reading), cells.ids(table, 1, "target", reading)


def find_pairs(
    table: Table, numbering: Numbering, fate: str, reading: Reading, *, refuse: bool = True
) -> tuple[Ints, Ints]:
    """The numbers of both ends of each row, -1 for an unknown id. With `refuse`, some row must have both."""
    sources, targets = pair_ends(table, reading)
    numbers = numbering.find(sources), numbering.find(targets, True)
    second = np.arange(2 * len(table)) >= len(table)
    report_strangers(table.name, pl.concat([sources, targets]), second, numbering, fate, reading)
    if refuse and len(table) and ((numbers[0] < 0) | (numbers[1] < 0)).all():
        raise table.error(
            0,
            f"no row names two nodes of the network, starting with {examples(table.row(0)[:2])}. Check the "
            "columns.",
        )
    return numbers


def listed_keys(sources: Ints, targets: Ints, symmetric: bool) -> Ints:
    """The sorted keys of the rows that name two different nodes."""
    real = (sources >= 0) & (targets >= 0) & (sources != targets)
    return distinct_keys(pair_keys(sources[real], targets[real], symmetric))


def holds_values(texts: pl.Series) -> bool:
    return cells.number_share(texts) >= 0.5 or cells.is_boolean(texts)


def pair_columns(
    table: Table, numbering: Numbering, symmetric: bool, reading: Reading
) -> list[tuple[str, Pairs]]:
    """Each column of a pairs table, with its zeros and NaNs. A table with none marks its pairs with 1."""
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
        if reading.ignores(table, column):
            continue
        if not holds_values(texts):
            reading.note(table.name, f"ignored {table.title(column)}: a covariate of pairs must be numbers.")
            continue
        values = cells.numbers(
            table, column, reading, "Correct it or leave the cell empty.", allow_missing=True
        )
        rows, is_hole = np.flatnonzero(real & ~np.isnan(values)), np.isnan(values)
        listed = _one_value_a_pair(table, column, rows, Pairs(sources, targets, values), symmetric, reading)
        if len(holes := listed_keys(sources[is_hole], targets[is_hole], symmetric)):
            listed = overlaid(listed, pairs_of(holes, np.full(len(holes), np.nan)))
        columns.append((name, with_zeros(listed, numbering, symmetric) if table.omits_zeros else listed))
    if not columns and not any(reading.ignores(table, at) for at in range(2, table.width)):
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
