"""The network that a series of changes leaves.

Each change was accepted long before, perhaps for another network. So nothing is refused here: what no longer
fits is left out. No note names a node, since that node may be removed later.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network import Network
from linkcast.network.cell_items import list_in
from linkcast.network.changes import Ends, NetChanges, Node, NodeChange
from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.readers.assembly import set_tables
from linkcast.readers.assembly.changed_links import add_links, without_links
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import among, merge_rows, pairs_of
from linkcast.readers.assembly.node_columns import describe_nodes
from linkcast.readers.assembly.node_rows import NodeRows
from linkcast.readers.assembly.renumbering import remove_nodes, renumber
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.new_network import start_reading
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Table, counted
from linkcast.readers.tables.text_codes import coded, texts
from linkcast.schema.limits import Limits

_ORIGIN = "changes"
_OPEN_LIMITS = Limits(max_nodes=2**31 - 1, max_links=2**31 - 1)


def changed_network(network: Network, changes: NetChanges) -> Network:
    nodes = changes.nodes.copy()
    draft = Draft.of(network, start_reading(_OPEN_LIMITS, {}))
    draft.remove_covariates([name for name in draft.covariates if name in changes.removed_covariates])
    pairs = [(node, *each) for (node, _), own in nodes.items() for each in own.sent.copy().items()]
    cleared: list[tuple[str, str, str | None]]
    cleared = [(source, target, None) for source, target, change in pairs if change.is_cleared]
    cleared += [
        (source, target, relation)
        for source, target, change in pairs
        for relation in change.cleared_relations
    ]
    without_links(draft, _keys(draft, [row[:2] for row in cleared]), texts([row[2] for row in cleared]))
    remove_nodes(draft, _numbers(draft, changes.gone.copy()))
    named = [node for node, own in nodes.items() if own.is_named]
    renumber(draft, draft.numbering.with_nodes(named))
    left_out = _describe(draft, {node: own.cells for node, own in nodes.items() if own.cells}, changes.names)
    _add_links(
        draft,
        [(source, target, *row[:3]) for source, target, change in pairs for row in change.rows],
        network,
    )
    _change_sets(draft, nodes)
    _change_pairs(draft, changes)
    notes = [f"This is the alias's network with {counted(changes.count, 'change')} applied."]
    if left_out:
        notes.append(f"Left out {counted(left_out, 'cell')} that did not hold the numbers of its column.")
    return replace(draft.finish(changes.name or network.name, network.origin, network.columns), notes=notes)


def _sides(nodes: list[Node]) -> tuple[pl.Series, Mask]:
    return texts([node for node, _ in nodes]), np.array([second for _, second in nodes], bool)


def _numbers(draft: Draft, nodes: list[Node]) -> Ints:
    return draft.numbering.find(*_sides(nodes))


def _keys(draft: Draft, pairs: list[Ends]) -> Ints:
    """Negative for a pair that the network cannot have."""
    ends = [draft.numbering.find(texts([pair[end] for pair in pairs]), end == 1) for end in (0, 1)]
    return np.where(
        (np.minimum(*ends) < 0) | (ends[0] == ends[1]), -1, pair_keys(ends[0], ends[1], draft.symmetric)
    )


def _describe(draft: Draft, described: dict[Node, dict[str, str]], names: str | None) -> int:
    """Returns how many cells were left out."""
    header = list(dict.fromkeys(name for own in described.values() for name in own))
    given = [texts([own.get(name) for own in described.values()]) for name in header]
    usable = [_usable(draft, name, column) for name, column in zip(header, given, strict=True)]
    if names is not None and (names in (*draft.attributes, *header) or names.lower() == "none"):
        draft.reading = start_reading(_OPEN_LIMITS, {"names": names})
    ids, second = _sides(list(described))
    table = Table(_ORIGIN, [ids, *usable], np.zeros(len(ids), np.int32), ["", *header])
    describe_nodes(draft, [NodeRows("add_nodes", table, ["id", *[None] * len(header)], ids, second)])
    return sum(old.count() - new.count() for old, new in zip(given, usable, strict=True))


def _usable(draft: Draft, name: str, column: pl.Series) -> pl.Series:
    if name in draft.vectors:
        length = len(draft.vectors[name])
        return texts([cell if cell and len(list_in(cell) or ()) == length else None for cell in column])
    if not draft.holds_numbers(name):
        return column
    return column.set(pl.Series(~cells.is_number(column)), None)


def _add_links(draft: Draft, rows: list[tuple], network: Network) -> None:
    if not rows:
        return
    sources, targets, weights, given_times, labels = map(list, zip(*rows, strict=True))
    times = np.array(given_times, float)
    if network.events.timed:
        times[np.isnan(times)] = np.r_[network.events.times, times[~np.isnan(times)], 0].max()
    is_timed = network.events.timed or not (len(network.links) or np.isnan(times).any())
    ends = texts(sources), texts(targets)
    edges = EdgeRows(
        Table(_ORIGIN, list(ends), np.zeros(len(rows), np.int32)),
        coded(ends[0]),
        coded(ends[1]),
        np.array(weights, float),
        texts(labels) if any(labels) else None,
        times if is_timed else None,
    )
    added = merge_rows(edges, draft.numbering, draft.directed, None, draft.reading, hint=False)
    add_links(draft, added.events, _ORIGIN)


def _change_sets(draft: Draft, nodes: dict[Node, NodeChange]) -> None:
    by_set: dict[tuple[str, bool], list[tuple[Node, str]]] = {}
    for node, own in nodes.items():
        for (name, item), is_held in own.items.copy().items():
            by_set.setdefault((name, is_held), []).append((node, item))
    for (name, is_held), rows in sorted(by_set.items()):
        numbers, items = _numbers(draft, [node for node, _ in rows]), texts([item for _, item in rows])
        separator = draft.sets[name].separator if name in draft.sets else None
        members = set_tables.Members(numbers[numbers >= 0], items.filter(numbers >= 0), separator)
        if is_held:
            set_tables.join_members(draft, name, members, _ORIGIN)
        elif name in draft.sets:
            set_tables.drop_members(draft, name, members)


def _change_pairs(draft: Draft, changes: NetChanges) -> None:
    states = changes.unobserved.copy()
    keys, is_unobserved = _keys(draft, list(states)), np.array(list(states.values()), bool)
    others = draft.unobserved[~among(draft.unobserved, keys)]
    draft.unobserved = np.union1d(others, keys[is_unobserved & (keys >= 0)])
    draft.remove_pair_values(_keys(draft, list(changes.cleared_values.copy())))
    by_column: dict[str, dict[Ends, float]] = {}
    for ends, values in changes.pair_values.copy().items():
        for name, value in values.copy().items():
            by_column.setdefault(name, {})[ends] = value
    for name, column in by_column.items():
        keys, firsts = np.unique(_keys(draft, list(column)), return_index=True)
        new = pairs_of(keys, np.array(list(column.values()), float)[firsts])
        draft.set_pair_values(name, new[keys >= 0], _ORIGIN)
