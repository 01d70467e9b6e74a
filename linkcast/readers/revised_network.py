"""`revise_network`: a new network from an old one and a list of changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from linkcast.network import Network
from linkcast.readers import side_sources
from linkcast.readers.added_rows import added_rows
from linkcast.readers.assembly import pair_tables, renumbering, set_tables
from linkcast.readers.assembly.changed_links import add_links
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import among, keys_of, merge_rows
from linkcast.readers.assembly.node_columns import describe_nodes
from linkcast.readers.assembly.node_rows import NodeRows, check_node_id, declared_nodes, node_rows
from linkcast.readers.assembly.numbering import Numbering, near_misses
from linkcast.readers.assembly.renumbering import renumber
from linkcast.readers.assembly.strangers import report_strangers
from linkcast.readers.files.loading import Source
from linkcast.readers.new_network import start_reading
from linkcast.readers.removed_links import pairs_to_remove, remove_links
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Table, counted, examples
from linkcast.schema.errors import InputError, Sentence
from linkcast.schema.limits import Limits, check
from linkcast.schema.several_tables import tables_in


def revise_network(
    network: Network,
    *,
    add_edges: Source | None = None,
    remove_edges: Source | None = None,
    add_nodes: Source | Sequence[Source] | None = None,
    remove_nodes: Source | None = None,
    add_pairs: Source | None = None,
    remove_pairs: Source | None = None,
    add_sets: Sequence[Source] | Mapping[str, Source] | None = None,
    remove_sets: Sequence[Source] | Mapping[str, Source] | None = None,
    add_unobserved: Source | None = None,
    remove_unobserved: Source | None = None,
    remove_covariates: Sequence[str] | None = None,
    name: str | None = None,
    node_id: str | None = None,
    names: str | None = None,
    limits: Limits | None = None,
) -> Network:
    """A changed copy of `network`. Removals come first, so removing and adding a link replaces its weight.

    A link of `add_edges` that is already there gains the weight, or the kind. A row of `remove_edges` that
    names a kind removes only that kind of its pair, and a removed link leaves its nodes. `add_nodes`, one
    table or a list of them, and `add_pairs` replace old values. `remove_nodes` takes their links with them.
    `remove_pairs`, `add_sets`, `remove_sets`, `add_unobserved` and `remove_unobserved` are tables too, and
    `remove_covariates` is a list of names. `name`, `node_id`, `names` and `limits` are as in `read_network`.

    >>> revised = linkcast.revise_network(network, add_edges=[("ann", "visitor")], remove_nodes=["bob"])
    """
    options = {"name": name, "node_id": node_id, "names": names}
    reading = replace(start_reading(limits, options), earlier=network.columns)
    draft = Draft.of(network, reading)
    draft.remove_covariates(remove_covariates or ())
    if remove_edges is not None:
        remove_links(draft, remove_edges, network.columns)
    if remove_unobserved is not None:
        gone = pairs_to_remove(draft, remove_unobserved, "remove_unobserved", draft.unobserved, "unobserved")
        draft.unobserved = draft.unobserved[~among(draft.unobserved, gone)]
    if remove_pairs is not None:
        listed = np.concatenate([np.empty(0, np.int64), *map(keys_of, draft.pair_columns.values())])
        gone = pairs_to_remove(draft, remove_pairs, "remove_pairs", listed, "given a value")
        draft.remove_pair_values(gone)
    for set_name, table in side_sources.load_sets(remove_sets, "remove_sets", draft.numbering, reading):
        set_tables.remove_members(draft, set_name, table)
    removed = node_tables(
        draft, [] if remove_nodes is None else [remove_nodes], "remove_nodes", draft.numbering
    )
    for rows in removed:
        _remove_nodes(draft, rows)

    check_node_id([*removed, *_add_nodes_and_links(draft, tables_in(add_nodes), add_edges)], reading)
    if add_unobserved is not None:
        table = side_sources.load_unobserved(add_unobserved, "add_unobserved", draft.numbering, reading)
        renumber(draft, draft.numbering.including(*table.columns[:2]))
        draft.mark_unobserved(table)
    for set_name, table in side_sources.load_sets(add_sets, "add_sets", draft.numbering, reading):
        set_tables.add_members(draft, set_name, table)
    if add_pairs is not None:
        _add_pair_values(draft, side_sources.load_pairs(add_pairs, "add_pairs", draft.numbering, reading)[1])
    if not len(draft.numbering):
        raise InputError("remove_nodes: the revision would leave no node. Delete the network instead.")
    check(reading.limits, "max_links", len(draft.links.pairs), "The revised network")
    return draft.finish(name or network.name, network.origin, network.columns)


def node_tables(draft: Draft, sources: Sequence[Source], part: str, numbering: Numbering) -> list[NodeRows]:
    tables = list(side_sources.load_nodes(sources, part, numbering, draft.reading))
    headings = {name for table in tables for name in table.header or ()} & draft.attributes.keys()
    sides = {name: draft.only_side(draft.filled(name)) for name in headings}
    return [node_rows(part, table, numbering, draft.reading, attributes=sides) for table in tables]


def _remove_nodes(draft: Draft, rows: NodeRows) -> None:
    numbering, reading, name = draft.numbering, draft.reading, rows.whole.name
    report_strangers(name, rows.ids, rows.second, numbering, "they were skipped", reading)
    before = len(draft.links.pairs)
    renumbering.remove_nodes(draft, numbering.find(rows.ids, rows.second))
    if lost := before - len(draft.links.pairs):
        reading.note(name, f"removed {counted(lost, 'link')} along with the nodes.")


def _add_nodes_and_links(draft: Draft, nodes: Sequence[Source], edges: Source | None) -> list[NodeRows]:
    """Returns the node tables that were read."""
    reading, numbering = draft.reading, draft.numbering
    tables = []
    if edges is not None:
        graph, rows = added_rows(edges, draft)
        numbering = numbering.including(rows.sources.distinct, rows.targets.distinct)
        tables = declared_nodes(graph, "add_nodes", numbering, reading)
    tables += node_tables(draft, nodes, "add_nodes", numbering)
    for listed in tables:
        numbering = listed.added_to(numbering)
    for old, new in zip(draft.numbering.sides, numbering.sides, strict=True):
        if len(newcomers := new.filter(text_codes.positions(new, old) < 0)):
            added = f"added {counted(len(newcomers), 'node')} ({examples(newcomers)})."
            reading.notes.append(Sentence(f"Revision: {added}{near_misses(newcomers, old)}", "reading"))
    renumber(draft, numbering)
    describe_nodes(draft, tables)
    if edges is not None:
        if len(rows.table):
            added_links = merge_rows(rows, numbering, draft.directed, graph.mutual, reading, hint=False)
            add_links(draft, added_links.events, rows.table.name)
        if graph.unobserved is not None:
            draft.mark_unobserved(graph.unobserved)
    return tables


def _add_pair_values(draft: Draft, table: Table) -> None:
    for name, new in pair_tables.pair_columns(table, draft.numbering, draft.symmetric, draft.reading):
        draft.set_pair_values(name, new, table.name)
