"""The network that a series of changes leaves.

Each change was accepted long before, perhaps for another network. So nothing is refused here: what no longer
fits is left out. No note names a node, since that node may be removed later.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network import Network
from linkcast.network.cell_items import list_in
from linkcast.network.changes import Ends, NetChanges, Node, NodeChange
from linkcast.network.clocks import present
from linkcast.readers.assembly.delta import Delta, Nodes, PairValues, SetRows, apply_additions, apply_removals
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.node_rows import NodeRows
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.new_delta import id_pairs
from linkcast.readers.new_network import start_reading
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Table, counted
from linkcast.readers.tables.text_codes import coded, texts
from linkcast.schema.limits import Limits

_ORIGIN = "changes"
_OPEN_LIMITS = Limits(max_nodes=2**31 - 1, max_links=2**31 - 1)


def changed_network(network: Network, changes: NetChanges) -> Network:
    nodes, unobserved = changes.nodes.copy(), changes.unobserved.copy()
    pairs = [(node, *each) for (node, _), own in nodes.items() for each in own.sent.copy().items()]
    draft = Draft.of(network, start_reading(_OPEN_LIMITS, {}))
    draft.remove_covariates([name for name in draft.covariates if name in changes.removed_covariates])
    described, left_out = _described(draft, {node: own.cells for node, own in nodes.items() if own.cells})
    attributes = {*draft.attributes, *(described.whole.header or ())}
    if (names := changes.names) and (names in attributes or names.lower() == "none"):
        draft.reading = start_reading(_OPEN_LIMITS, {"names": names})
    cleared = [
        (source, target, relation)
        for source, target, change in pairs
        for relation in ([None] if change.is_cleared else change.cleared_relations)
    ]
    added = [
        (source, target, *row[:3], row.is_turned) for source, target, change in pairs for row in change.rows
    ]
    delta = Delta(
        removed_links=(_ends(cleared), texts([row[2] for row in cleared])),
        removed_unobserved=_ends(unobserved),
        removed_values=_ends(changes.cleared_values.copy()),
        removed_nodes=_nodes(changes.gone.copy()),
        named=[_nodes([node for node, own in nodes.items() if own.is_named])],
        node_rows=[described],
        links=_edge_rows(added, network) if added else None,
        unobserved=[_ends([ends for ends, is_unobserved in unobserved.items() if is_unobserved])],
        members=_set_rows(nodes),
        values=_pair_values(changes),
    )
    apply_removals(draft, delta)
    apply_additions(draft, delta)
    notes = [f"This is the alias's network with {counted(changes.count, 'change')} applied."]
    if left_out:
        notes.append(f"Left out {counted(left_out, 'cell')} that did not hold the numbers of its column.")
    changed = draft.finish(changes.name or network.name, network.origin, network.columns)
    return replace(changed, notes=notes, missing=network.missing)


def _nodes(nodes: list[Node]) -> Nodes:
    return Nodes(_ORIGIN, texts([node for node, _ in nodes]), np.array([second for _, second in nodes], bool))


def _ends(rows: Collection[tuple]) -> Table:
    return id_pairs(_ORIGIN, texts([row[0] for row in rows]), texts([row[1] for row in rows]))


def _described(draft: Draft, described: dict[Node, dict[str, str]]) -> tuple[NodeRows, int]:
    """With how many cells were left out."""
    header = list(dict.fromkeys(name for own in described.values() for name in own))
    given = [texts([own.get(name) for own in described.values()]) for name in header]
    usable = [_usable(draft, name, column) for name, column in zip(header, given, strict=True)]
    _, ids, second = _nodes(list(described))
    table = Table(_ORIGIN, [ids, *usable], np.zeros(len(ids), np.int32), ["", *header])
    left_out = sum(old.count() - new.count() for old, new in zip(given, usable, strict=True))
    return NodeRows("add_nodes", table, ["id", *[None] * len(header)], ids, second), left_out


def _usable(draft: Draft, name: str, column: pl.Series) -> pl.Series:
    if name in draft.vectors:
        length = len(draft.vectors[name])
        return texts([cell if cell and len(list_in(cell) or ()) == length else None for cell in column])
    if not draft.holds_numbers(name):
        return column
    return column.set(pl.Series(~cells.is_number(column)), None)


def _edge_rows(rows: list[tuple], network: Network) -> EdgeRows:
    _, _, weights, given_times, labels, turned = map(list, zip(*rows, strict=True))
    times, table = np.array(given_times, float), _ends(rows)
    if network.events.timed:
        times[np.isnan(times)] = max(present(np.r_[network.events.times, times[~np.isnan(times)]]), 0)
    is_timed = network.events.timed or not (len(network.links) or np.isnan(times).any())
    relations = texts(labels) if any(labels) else None
    sources, targets = map(coded, table.columns)
    columns = np.array(weights, float), relations, times if is_timed else None
    return EdgeRows(
        table, sources, targets, *columns, weight_type=network.weight_type, is_turned=np.array(turned)
    )


def _set_rows(nodes: dict[Node, NodeChange]) -> list[SetRows]:
    by_set: dict[tuple[str, bool], list[tuple[Node, str]]] = {}
    for node, own in nodes.items():
        for (name, item), is_held in own.items.copy().items():
            by_set.setdefault((name, is_held), []).append((node, item))
    return [
        SetRows(name, is_held, _nodes([node for node, _ in rows]), texts([item for _, item in rows]), None)
        for (name, is_held), rows in sorted(by_set.items())
    ]


def _pair_values(changes: NetChanges) -> list[PairValues]:
    by_column: dict[str, dict[Ends, float]] = {}
    for ends, values in changes.pair_values.copy().items():
        for name, value in values.copy().items():
            by_column.setdefault(name, {})[ends] = value
    return [
        PairValues(name, _ends(own), np.array(list(own.values()), float)) for name, own in by_column.items()
    ]
