"""`revise_network`: a new network from an old one and a list of changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network import Attribute, Categories, Events, ItemSets, Network, Pairs
from linkcast.numerics.arrays import Ints, Mask
from linkcast.readers import side_sources
from linkcast.readers.assembly import side_tables
from linkcast.readers.assembly.added_rows import added_rows
from linkcast.readers.assembly.links import Links, among, keys_of, merge_rows, pair_keys, pairs_of, sorting
from linkcast.readers.assembly.numbering import Numbering, near_misses
from linkcast.readers.assembly.side_tables import NodeRows
from linkcast.readers.edge_source import load_graph
from linkcast.readers.files.loading import Source
from linkcast.readers.limits import Limits, check
from linkcast.readers.new_network import Draft, declared_nodes, load_sets, load_unobserved, start_reading
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Reading, Table, counted, examples, first, shown
from linkcast.schema.errors import InputError


def revise_network(
    network: Network,
    *,
    add_edges: Source | None = None,
    remove_edges: Source | None = None,
    add_nodes: Source | None = None,
    remove_nodes: Source | None = None,
    add_pairs: Source | None = None,
    remove_pairs: Source | None = None,
    add_sets: Sequence[Source] | Mapping[str, Source] | None = None,
    remove_sets: Sequence[Source] | Mapping[str, Source] | None = None,
    add_unobserved: Source | None = None,
    remove_unobserved: Source | None = None,
    remove_covariates: Sequence[str] | None = None,
    name: str | None = None,
    limits: Limits | None = None,
) -> Network:
    """A changed copy of `network`. Removals come first, so removing and adding a link replaces its weight.

    An added link that is already there gains the weight. Added attributes and pair values replace the old
    ones. A removed node takes its links with it; a removed link leaves its nodes.
    """
    reading = replace(start_reading(limits, {"name": name}), earlier=network.columns)
    draft = _draft_of(network, reading)
    _remove_covariates(draft, remove_covariates or ())
    if remove_edges is not None:
        gone = _pairs_to_remove(draft, remove_edges, "remove_edges", keys_of(draft.links.pairs), "a link")
        draft.links = draft.links.keep(~among(keys_of(draft.links.pairs), gone))
    if remove_unobserved is not None:
        gone = _pairs_to_remove(draft, remove_unobserved, "remove_unobserved", draft.unobserved, "unobserved")
        draft.unobserved = draft.unobserved[~among(draft.unobserved, gone)]
    if remove_pairs is not None:
        listed = np.concatenate([np.empty(0, np.int64), *map(keys_of, draft.pair_columns.values())])
        gone = _pairs_to_remove(draft, remove_pairs, "remove_pairs", listed, "given a value")
        draft.pair_columns = {key: old[~among(keys_of(old), gone)] for key, old in draft.pair_columns.items()}
    for set_name, table in load_sets(
        () if remove_sets is None else remove_sets, "remove_sets", draft.numbering, reading
    ):
        _remove_members(draft, set_name, table)
    if remove_nodes is not None:
        _remove_nodes(draft, remove_nodes)

    _add_nodes_and_links(draft, add_nodes, add_edges)
    if add_unobserved is not None:
        table = load_unobserved(add_unobserved, "add_unobserved", draft.numbering, reading)
        _renumber(draft, draft.numbering.including(*table.columns[:2]))
        draft.mark_unobserved(table)
    for set_name, table in load_sets(
        () if add_sets is None else add_sets, "add_sets", draft.numbering, reading
    ):
        _add_members(draft, set_name, table)
    if add_pairs is not None:
        _add_pair_values(draft, side_sources.load_pairs(add_pairs, "add_pairs", draft.numbering, reading))
    if not len(draft.numbering):
        raise InputError("remove_nodes: the revision would leave no node. Delete the network instead.")
    check(reading.limits, "max_links", len(draft.links.pairs), "The revised network")
    return draft.finish(name or network.name, network.origin, network.columns)


def _draft_of(network: Network, reading: Reading) -> Draft:
    lines = np.zeros(len(network.links), np.int32) if network.lines is None else network.lines
    return Draft(
        reading,
        Numbering.of_network(network),
        network.directed,
        Links(network.links, lines, network.labels, network.events),
        dict(network.attributes),
        dict(network.sets),
        dict(network.pair_columns),
        keys_of(network.unobserved),
    )


def _renumber(draft: Draft, numbering: Numbering) -> None:
    """Move the draft to another list of nodes, dropping all that belongs to nodes which are not on it."""
    check(draft.reading.limits, "max_nodes", len(numbering), "The revised network")
    if all(old.equals(new) for old, new in zip(draft.numbering.sides, numbering.sides, strict=True)):
        return
    moved = np.concatenate([numbering.find(ids, side == 1) for side, ids in enumerate(draft.numbering.sides)])
    previous = np.full(len(numbering), -1)
    previous[moved[moved >= 0]] = np.flatnonzero(moved >= 0)

    def stays(pairs: Pairs) -> Mask:
        return (moved[pairs.sources] >= 0) & (moved[pairs.targets] >= 0)

    def move(pairs: Pairs) -> tuple[Pairs, Ints]:
        pairs = pairs[stays(pairs)]
        keys = pair_keys(moved[pairs.sources], moved[pairs.targets], draft.symmetric)
        order = sorting(keys)
        return pairs_of(keys[order], pairs.values[order]), order

    links = draft.links.keep(stays(draft.links.pairs))
    pairs, order = move(links.pairs)
    draft.links = Links(
        pairs,
        links.lines[order],
        links.labels and Categories(links.labels.codes[order], links.labels.levels),
        links.events and _in_order(replace(links.events, links=np.argsort(order)[links.events.links])),
    )
    draft.unobserved = keys_of(move(pairs_of(draft.unobserved))[0])
    draft.pair_columns = {name: move(column)[0] for name, column in draft.pair_columns.items()}
    draft.attributes = {name: side_tables.take(values, previous) for name, values in draft.attributes.items()}
    for name, old in draft.sets.items():
        nodes, items = _members(old)
        kept = moved[nodes] >= 0
        draft.sets[name] = side_tables.item_sets(moved[nodes[kept]], items.filter(kept), len(numbering))
    draft.numbering = numbering


def _in_order(events: Events) -> Events:
    order = np.lexsort((events.weights, events.times, events.links))
    return Events(events.links[order].astype(np.int32), events.times[order], events.weights[order])


def _members(sets: ItemSets) -> tuple[Ints, pl.Series]:
    nodes, items = sets.members.nonzero()
    return nodes, text_codes.texts(sets.items).gather(items)


def _remove_covariates(draft: Draft, covariates: Sequence[str]) -> None:
    kinds = (draft.attributes, draft.sets, draft.pair_columns)
    known = [name for kind in kinds for name in kind]
    for name in [covariates] if isinstance(covariates, str) else covariates:
        if name not in known:
            has = examples(known, 20) or "none"
            raise InputError(f"remove_covariates: the network has no covariate {shown(name)}. It has {has}.")
        for kind in kinds:
            kind.pop(name, None)


def _report_absent(table: Table, absent: Mask, state: str, reading: Reading) -> None:
    """A removal that removes nothing is a mistake; one that removes less than it lists gets a note."""
    if not absent.any():
        return
    row = first(absent)
    example = examples(table.row(row)[:2])
    if absent.all():
        raise table.error(
            row, f"{example} is not {state}, nor is any other row. Check the ids and their order."
        )
    reading.note(
        table.name, f"skipped {counted(absent.sum(), 'row')} such as {example}, which is not {state}."
    )


def _pairs_to_remove(draft: Draft, source: Source, part: str, present: Ints, state: str) -> Ints:
    table = side_sources.load_pairs(source, part, draft.numbering, draft.reading)
    ends = side_tables.find_pairs(table, draft.numbering, "their rows were skipped", draft.reading)
    keys = pair_keys(*ends, draft.symmetric)
    _report_absent(table, ~among(keys, present), state, draft.reading)
    return keys


def _remove_members(draft: Draft, name: str, table: Table) -> None:
    if name not in draft.sets:
        has = examples(draft.sets, 20) or "none"
        raise InputError(f"remove_sets: the network has no sets named {shown(name)}. It has {has}.")
    nodes, items = _members(draft.sets[name])
    levels = text_codes.texts(draft.sets[name].items)
    gone_nodes, gone_items = side_tables.memberships(table, draft.numbering, [], draft.reading)
    present = pair_keys(nodes, text_codes.positions(items, levels))
    gone = pair_keys(gone_nodes, text_codes.positions(gone_items, levels))
    if absent := np.count_nonzero(~among(gone, present)):
        draft.reading.note(table.name, f"skipped {counted(absent, 'row')} whose node does not have the item.")
    kept = ~among(present, gone)
    draft.sets[name] = side_tables.item_sets(nodes[kept], items.filter(kept), len(draft.numbering))


def _remove_nodes(draft: Draft, source: Source) -> None:
    numbering, reading = draft.numbering, draft.reading
    rows = side_tables.node_rows(
        side_sources.load_nodes(source, "remove_nodes", numbering, reading), numbering, [], reading
    )
    numbers = numbering.find(rows.ids, rows.second)
    side_tables.report_strangers(
        rows.table.name, rows.ids, numbers < 0, numbering, "they were skipped", reading
    )
    stays = np.ones(len(numbering), bool)
    stays[numbers[numbers >= 0]] = False
    masks = np.split(stays, [len(numbering.sides[0])])
    before = len(draft.links.pairs)
    _renumber(
        draft, Numbering(tuple(ids.filter(mask) for ids, mask in zip(numbering.sides, masks, strict=False)))
    )
    if lost := before - len(draft.links.pairs):
        reading.note(rows.table.name, f"removed {counted(lost, 'link')} along with the nodes.")


def _add_nodes_and_links(draft: Draft, nodes: Source | None, edges: Source | None) -> None:
    reading, numbering = draft.reading, draft.numbering
    node_tables = []
    if edges is not None:
        graph = load_graph(edges, "add_edges", reading)
        rows = added_rows(graph.edges, draft.links, reading)
        numbering = numbering.including(rows.sources.distinct, rows.targets.distinct)
        node_tables = declared_nodes(graph, numbering, reading)
    if nodes is not None:
        table = side_sources.load_nodes(nodes, "add_nodes", numbering, reading)
        node_tables.append(side_tables.node_rows(table, numbering, [], reading))
    for listed in node_tables:
        numbering = listed.added_to(numbering)
    for old, new in zip(draft.numbering.sides, numbering.sides, strict=True):
        if len(newcomers := new.filter(text_codes.positions(new, old) < 0)):
            added = f"added {counted(len(newcomers), 'node')} ({examples(newcomers)})."
            reading.note("Revision", added + near_misses(newcomers, old))
    _renumber(draft, numbering)
    for listed in node_tables:
        _set_attributes(draft, listed)
    if edges is not None:
        if len(rows.table):
            added_links = merge_rows(rows, numbering, draft.directed, graph.mutual, reading, hint=False)
            _add_links(draft, added_links, rows.table.name)
        if graph.unobserved is not None:
            draft.mark_unobserved(graph.unobserved)


def _add_links(draft: Draft, added: Links, origin: str) -> None:
    old = draft.links
    old_keys, new_keys = keys_of(old.pairs), keys_of(added.pairs)
    keys = np.sort(np.concatenate([old_keys, new_keys[~among(new_keys, old_keys)]]), kind="stable")
    old_at, new_at = np.searchsorted(keys, old_keys), np.searchsorted(keys, new_keys)
    weights, lines = np.zeros(len(keys)), np.zeros(len(keys), np.int32)
    weights[old_at], lines[old_at] = old.pairs.values, old.lines
    with np.errstate(over="ignore"):
        weights[new_at] += added.pairs.values
    if not np.isfinite(weights).all():
        raise InputError(f"{origin}: the weights of a link add up to infinity. Scale them down.")
    if again := len(old_keys) + len(new_keys) - len(keys):
        draft.reading.note(
            origin, f"added to the weight of {counted(again, 'link')} that the network already had."
        )

    labels = events = None
    if old.labels is not None or added.labels is not None:
        texts = pl.Series(dtype=pl.String).extend_constant(None, len(keys))
        for part, at in ((old, old_at), (added, new_at)):
            if part.labels is not None:
                labelled = part.labels.codes >= 0
                texts = texts.scatter(at[labelled], text_codes.category_texts(part.labels).filter(labelled))
        labels = text_codes.categories(texts)
    if added.events is not None:
        timed = [
            (part.events, at) for part, at in ((old, old_at), (added, new_at)) if part.events is not None
        ]
        columns = zip(*((at[part.links], part.times, part.weights) for part, at in timed), strict=True)
        events = _in_order(Events(*map(np.concatenate, columns)))
    draft.links = Links(pairs_of(keys, weights), lines, labels, events).keep(weights != 0)
    draft.unobserved = draft.unobserved[~among(draft.unobserved, new_keys)]


def _set_attributes(draft: Draft, rows: NodeRows) -> None:
    """A filled cell replaces the node's value; an empty one leaves it."""
    numbers = draft.numbering.find(rows.ids, rows.second)
    table = rows.table
    for column, (name, new) in enumerate(side_tables.attributes(rows, draft.numbering, draft.reading)):
        old = draft.attributes.get(name)
        if old is None:
            draft.add(draft.attributes, name, new, table.name)
        elif _is_empty(old):
            draft.attributes[name] = new
        elif isinstance(old, Categories):
            filled = table.columns[column].is_not_null()
            texts = text_codes.category_texts(old).scatter(
                numbers[filled.to_numpy()], table.columns[column].filter(filled)
            )
            draft.attributes[name] = text_codes.categories(texts)
        else:
            mend = "It holds numbers in the network; to change that, list it in remove_covariates too."
            values = cells.numbers(table, column, draft.reading, mend, allow_missing=True)
            draft.attributes[name] = updated = old.copy()
            updated[numbers[~np.isnan(values)]] = values[~np.isnan(values)]


def _is_empty(values: Attribute) -> bool:
    return not values.levels if isinstance(values, Categories) else bool(np.isnan(values).all())


def _add_members(draft: Draft, name: str, table: Table) -> None:
    nodes, items = side_tables.memberships(table, draft.numbering, [], draft.reading)
    if name not in draft.sets:
        draft.add(draft.sets, name, side_tables.item_sets(nodes, items, len(draft.numbering)), table.name)
        return
    old_nodes, old_items = _members(draft.sets[name])
    nodes, items = np.concatenate([old_nodes, nodes]), pl.concat([old_items, items])
    draft.sets[name] = side_tables.item_sets(nodes, items, len(draft.numbering))


def _add_pair_values(draft: Draft, table: Table) -> None:
    for name, new in side_tables.pair_columns(table, draft.numbering, draft.symmetric, draft.reading):
        old = draft.pair_columns.get(name)
        if old is None:
            draft.add(draft.pair_columns, name, new, table.name)
            continue
        keys, firsts = np.unique(np.concatenate([keys_of(new), keys_of(old)]), return_index=True)
        draft.pair_columns[name] = pairs_of(keys, np.concatenate([new.values, old.values])[firsts])
