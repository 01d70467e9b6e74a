"""A `Delta` is what changes in a network, be it a revision, a posted change or a series of those."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys
from linkcast.readers.assembly import set_tables
from linkcast.readers.assembly.changed_links import add_links, without_links
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import among, keys_of, pairs_of
from linkcast.readers.assembly.node_columns import describe_nodes
from linkcast.readers.assembly.node_rows import NodeRows
from linkcast.readers.assembly.numbering import near_misses
from linkcast.readers.assembly.renumbering import remove_nodes, renumber
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Table, counted, examples
from linkcast.schema.errors import Sentence


class Nodes(NamedTuple):
    origin: str
    ids: pl.Series
    second: Mask


class SetRows(NamedTuple):
    """Nodes that gain an item each in the set `name`, or unless `is_held` lose it."""

    name: str
    is_held: bool
    nodes: Nodes
    items: pl.Series
    separator: str | None


class PairValues(NamedTuple):
    name: str
    ends: Table
    values: Floats


@dataclass
class Delta:
    """By the user's ids, so that it means the same for any network. Its parts apply in this order.

    A table of pairs has their ends first. What names a node that the network lacks by then is left out.
    """

    removed_covariates: list[str] = field(default_factory=list)
    removed_links: tuple[Table, pl.Series] | None = None
    """With the one relation that each row removes, or null for the whole pair."""
    removed_unobserved: Table | None = None
    removed_values: Table | None = None
    removed_members: list[SetRows] = field(default_factory=list)
    removed_nodes: Nodes | None = None
    removed_rows: list[NodeRows] = field(default_factory=list)
    """The table that those were read from, if any."""
    named: list[Nodes] = field(default_factory=list)
    """Those that the network is to have, at the least."""
    node_rows: list[NodeRows] = field(default_factory=list)
    links: EdgeRows | None = None
    mutual: Mask | None = None
    """Over `links`: those that run both ways."""
    unobserved: list[Table] = field(default_factory=list)
    members: list[SetRows] = field(default_factory=list)
    values: list[PairValues] = field(default_factory=list)


class Found(NamedTuple):
    """Over the rows of each removal of pairs: those that the network had."""

    links: Mask
    unobserved: Mask
    values: Mask


def apply_removals(draft: Draft, delta: Delta) -> Found:
    draft.remove_covariates(delta.removed_covariates)
    found = _remove_pairs(draft, delta)
    for members in delta.removed_members:
        _change_set(draft, members)
    if (gone := delta.removed_nodes) is not None:
        before = len(draft.links.pairs)
        remove_nodes(draft, draft.numbering.find(gone.ids, gone.second))
        if lost := before - len(draft.links.pairs):
            draft.reading.note(gone.origin, f"removed {counted(lost, 'link')} along with the nodes.")
    return found


def apply_additions(draft: Draft, delta: Delta) -> None:
    _add_nodes(draft, delta.named)
    describe_nodes(draft, delta.node_rows)
    if (rows := delta.links) is not None and len(rows.table):
        add_links(draft, rows, delta.mutual)
    for table in delta.unobserved:
        draft.mark_unobserved(table)
    for members in delta.members:
        _change_set(draft, members)
    for name, ends, values in delta.values:
        keys, firsts = np.unique(_keys(draft, ends), return_index=True)
        draft.set_pair_values(name, pairs_of(keys, values[firsts])[keys >= 0], ends.name)


def _keys(draft: Draft, pairs: Table | None) -> Ints:
    """-1 for a pair that the network cannot have."""
    if pairs is None:
        return np.empty(0, np.int64)
    sources, targets = draft.numbering.find(pairs.columns[0]), draft.numbering.find(pairs.columns[1], True)
    is_pair = (np.minimum(sources, targets) >= 0) & (sources != targets)
    return np.where(is_pair, pair_keys(sources, targets, draft.symmetric), -1)


def _remove_pairs(draft: Draft, delta: Delta) -> Found:
    links = np.empty(0, bool)
    if delta.removed_links is not None:
        links = without_links(draft, _keys(draft, delta.removed_links[0]), delta.removed_links[1])
    unobserved, values = _keys(draft, delta.removed_unobserved), _keys(draft, delta.removed_values)
    valued = (keys_of(column) for column in draft.pair_columns.values() if len(values))
    found = Found(
        links, among(unobserved, draft.unobserved), among(values, np.concatenate([values[:0], *valued]))
    )
    draft.unobserved = draft.unobserved[~among(draft.unobserved, unobserved)]
    draft.remove_pair_values(values)
    return found


def _add_nodes(draft: Draft, named: list[Nodes]) -> None:
    numbering = draft.numbering
    for _, ids, second in named:
        numbering = numbering.including(ids.filter(~second), ids.filter(second))
    for old, new in zip(draft.numbering.sides, numbering.sides, strict=True):
        if len(newcomers := new.filter(text_codes.positions(new, old) < 0)):
            some = map(numbering.types.shown, newcomers)
            added = f"added {counted(len(newcomers), 'node')} ({examples(some)})."
            draft.reading.notes.append(Sentence(f"Revision: {added}{near_misses(newcomers, old)}", "reading"))
    renumber(draft, numbering)


def _change_set(draft: Draft, rows: SetRows) -> None:
    numbers = draft.numbering.find(rows.nodes.ids, rows.nodes.second)
    old = draft.sets.get(rows.name)
    separator = (old.separator if old else None) or rows.separator
    members = set_tables.Members(numbers[numbers >= 0], rows.items.filter(numbers >= 0), separator)
    if rows.is_held:
        set_tables.join_members(draft, rows.name, members, rows.nodes.origin)
    elif rows.name in draft.sets and (absent := set_tables.drop_members(draft, rows.name, members)):
        draft.reading.note(
            rows.nodes.origin, f"skipped {counted(absent, 'row')} whose node does not have the item."
        )
