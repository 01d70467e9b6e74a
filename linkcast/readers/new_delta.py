"""The tables of a revision or of a posted change as a `Delta`, with no pass over the network's links.

`given` has arguments of `revise_network`. Each reader changes its `draft`, which serves only to read by.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from linkcast.readers import side_sources
from linkcast.readers.added_rows import added_rows
from linkcast.readers.assembly import pair_tables, set_tables
from linkcast.readers.assembly.delta import Delta, Nodes, PairValues, SetRows
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.node_rows import NodeRows, check_node_id, declared_nodes, node_rows
from linkcast.readers.assembly.strangers import report_strangers
from linkcast.readers.columns import known_relations
from linkcast.readers.files.loading import Source, load
from linkcast.readers.tables.table import Table
from linkcast.schema.results import Columns
from linkcast.schema.several_tables import tables_in


def read_removals(draft: Draft, given: Mapping[str, Any]) -> Delta:
    """The draft loses the removed covariates."""
    names = given.get("remove_covariates") or ()
    delta = Delta(removed_covariates=[names] if isinstance(names, str) else list(names))
    draft.remove_covariates(delta.removed_covariates)
    if (source := given.get("remove_edges")) is not None:
        table, relations = _removed_links(draft, source)
        delta.removed_links = _checked(draft, table), relations
    delta.removed_unobserved = _removed_pairs(draft, given, "remove_unobserved")
    delta.removed_values = _removed_pairs(draft, given, "remove_pairs")
    delta.removed_members = _set_rows(draft, given.get("remove_sets"), "remove_sets")
    source = given.get("remove_nodes")
    delta.removed_rows = _node_tables(draft, [] if source is None else [source], "remove_nodes")
    for rows in delta.removed_rows:
        report_strangers(
            rows.whole.name, rows.ids, rows.second, draft.numbering, "they were skipped", draft.reading
        )
        delta.removed_nodes = Nodes(rows.whole.name, rows.ids, rows.second)
    return delta


def read_additions(draft: Draft, given: Mapping[str, Any], delta: Delta, now: float | None = None) -> None:
    """Into the `delta`. The draft's numbering gains the new ids, and rows that lack their times get `now`."""
    _read_nodes_and_links(draft, given, now, delta)
    check_node_id([*delta.removed_rows, *delta.node_rows], draft.reading)
    delta.members = _set_rows(draft, given.get("add_sets"), "add_sets")
    if (source := given.get("add_pairs")) is not None:
        delta.values = _pair_values(draft, source)


def _read_nodes_and_links(draft: Draft, given: Mapping[str, Any], now: float | None, delta: Delta) -> None:
    def name(origin: str, sources: pl.Series, targets: pl.Series) -> None:
        draft.numbering, ids = draft.numbering.including(sources, targets), pl.concat([sources, targets])
        delta.named.append(Nodes(origin, ids, np.arange(len(ids)) >= len(sources)))

    if (source := given.get("add_edges")) is not None:
        graph, delta.links = added_rows(source, draft, now)
        name(delta.links.table.name, delta.links.sources.distinct, delta.links.targets.distinct)
        delta.mutual, delta.unobserved = graph.mutual, [] if graph.unobserved is None else [graph.unobserved]
        delta.node_rows = declared_nodes(graph, "add_nodes", draft.numbering, draft.reading)
    delta.node_rows += _node_tables(draft, tables_in(given.get("add_nodes")), "add_nodes")
    for rows in delta.node_rows:
        name(rows.whole.name, rows.ids.filter(~rows.second), rows.ids.filter(rows.second))
    if (source := given.get("add_unobserved")) is not None:
        delta.unobserved.append(
            side_sources.load_unobserved(source, "add_unobserved", draft.numbering, draft.reading)
        )
    for table in delta.unobserved:
        name(table.name, *pair_tables.pair_ends(table, draft.reading))


def _removed_links(draft: Draft, source: Source) -> tuple[Table, pl.Series]:
    """The table with its ends first, and each row's relation, which is null where it names none."""
    numbering, reading = draft.numbering, draft.reading
    loaded, names = (
        load(source, "remove_edges", "pairs", reading, numbering.ids),
        draft.links.events.relation_names,
    )
    if (
        names
        and isinstance(loaded, Table)
        and (layout := known_relations.bare_layout(loaded, numbering.ids, names, reading))
    ):
        assert layout.label is not None
        labels = loaded.columns[layout.label]
        ends = replace(loaded.select([layout.source, layout.target]), raw=False)
        return pair_tables.facing_forward(ends, numbering, reading, labels=labels), labels
    _, table = side_sources.as_pairs(loaded, "pairs", numbering, reading)
    column = known_relations.headed_relations(table, names, reading.earlier or Columns()) if names else None
    if column is None:
        return table, pl.repeat(None, len(table), dtype=pl.String, eager=True)
    return table, table.columns[column]


def _removed_pairs(draft: Draft, given: Mapping[str, Any], part: str) -> Table | None:
    if (source := given.get(part)) is None:
        return None
    return _checked(draft, side_sources.load_pairs(source, part, draft.numbering, draft.reading)[1])


def _checked(draft: Draft, pairs: Table) -> Table:
    pair_tables.find_pairs(pairs, draft.numbering, "their rows were skipped", draft.reading)
    return pairs


def _node_tables(draft: Draft, sources: Sequence[Source], part: str) -> list[NodeRows]:
    tables = list(side_sources.load_nodes(sources, part, draft.numbering, draft.reading))
    headings = {name for table in tables for name in table.header or ()} & draft.attributes.keys()
    sides = {name: draft.only_side(draft.filled(name)) for name in headings}
    return [node_rows(part, table, draft.numbering, draft.reading, attributes=sides) for table in tables]


def _set_rows(draft: Draft, sets: Any, part: str) -> list[SetRows]:
    found, numbering = [], draft.numbering
    for name, table in side_sources.load_sets(sets, part, numbering, draft.reading):
        if part == "remove_sets":
            set_tables.check_exists(draft, name)
        members = set_tables.read_members(draft, part, table, name)
        is_second = members.nodes >= len(numbering.sides[0])
        nodes = Nodes(table.name, numbering.keys.gather(members.nodes), is_second)
        found.append(SetRows(name, part == "add_sets", nodes, members.items, members.separator))
    return found


def _pair_values(draft: Draft, source: Source) -> list[PairValues]:
    _, table = side_sources.load_pairs(source, "add_pairs", draft.numbering, draft.reading)
    ids = draft.numbering.keys
    return [
        PairValues(name, id_pairs(table.name, ids.gather(new.sources), ids.gather(new.targets)), new.values)
        for name, new in pair_tables.pair_columns(table, draft.numbering, draft.symmetric, draft.reading)
    ]


def id_pairs(origin: str, sources: pl.Series, targets: pl.Series) -> Table:
    return Table(origin, [sources, targets], np.zeros(len(sources), np.int32))
