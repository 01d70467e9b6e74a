"""`read_change`: the tables of a revision as a `Change`, with no pass over the network's links."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from linkcast.glm.covariates.terms import LARGEST_VALUE
from linkcast.network import Network
from linkcast.network.changes import AddedLink, Change, NetChanges, Node
from linkcast.network.own_rows import relations_of_pair
from linkcast.readers import side_sources
from linkcast.readers.added_rows import added_rows
from linkcast.readers.assembly import pair_tables, set_tables
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.node_columns import revised_numbers, revised_vectors
from linkcast.readers.assembly.node_rows import (
    NodeRows,
    check_node_id,
    column_names,
    declared_nodes,
    distinct_rows,
)
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.assembly.strangers import report_strangers
from linkcast.readers.files.loading import Source
from linkcast.readers.new_network import start_reading
from linkcast.readers.removed_links import removal_rows
from linkcast.readers.revised_network import node_tables
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.table import Table, counted, examples, shown
from linkcast.schema.errors import InputError, Sentence, option
from linkcast.schema.limits import Limits
from linkcast.schema.several_tables import tables_in

_MOST_CHECKED = 1000


class ChangeContext:
    """What a change is read against: a model's network, and the changes since."""

    def __init__(self, network: Network, changes: NetChanges) -> None:
        self.network, self.changes = network, changes

    @cached_property
    def has_unix_times(self) -> bool:
        events = self.network.events
        return events.timed and times.unix_unit(events.times[:: len(events.times) // 100 + 1]) == 1

    def has_met(self, node: str, second: bool) -> bool:
        """Whether the network or a change has named it, even if it was removed since."""
        key = self.changes.node(node, second)
        return node in self.network.numbers(second) or key in self.changes.nodes or self.changes.is_gone(key)

    def has_link(self, source: str, target: str, label: str | None) -> bool:
        change, ends = self.changes.pair(source, target), [(source, False), self.changes.node(target, True)]
        relations = (
            set() if any(map(self.changes.is_gone, ends)) else relations_of_pair(self.network, source, target)
        )
        relations = set(filter(change.keeps, relations)) | {row.label for row in change.rows}
        return bool(relations) if label is None else label in relations

    def numbering(self) -> Numbering:
        """Of all that `has_met` knows."""
        nodes = [*self.changes.nodes.copy(), *self.changes.gone]
        new = [node for node in nodes if node[0] not in self.network.numbers(node[1])]
        return self._own_numbering.with_nodes(new) if new else self._own_numbering

    @cached_property
    def _own_numbering(self) -> Numbering:
        return Numbering.of_network(self.network)


def read_change(context: ChangeContext, given: Mapping[str, Any], limits: Limits) -> tuple[Change, list[str]]:
    """`given` has arguments of `revise_network`. Returns notes too."""
    network, options = context.network, {name: given.get(name) for name in ("name", "node_id", "names")}
    reading = replace(start_reading(limits, options), earlier=network.columns)
    draft, change = Draft.of(network, reading, context.numbering()), Change()
    if names := given.get("remove_covariates"):
        draft.remove_covariates(names)
        change["remove_covariates"] = list(names)
    if (source := given.get("remove_edges")) is not None:
        table, labels = removal_rows(draft, source, network.columns)
        change["remove_edges"] = [(*ends, labels[row]) for row, ends in _known_pairs(draft, table)]
        reading.notes.extend(notes_on_removals(context, change["remove_edges"]))
    for part in ("remove_unobserved", "remove_pairs"):
        if (source := given.get(part)) is not None:
            _, table = side_sources.load_pairs(source, part, draft.numbering, reading)
            change[part] = [ends for _, ends in _known_pairs(draft, table)]
    change["remove_sets"] = _members(draft, given.get("remove_sets"), "remove_sets")
    removed = node_tables(
        draft, [given["remove_nodes"]] if "remove_nodes" in given else [], "remove_nodes", draft.numbering
    )
    change["remove_nodes"] = [node for rows in removed for node in _known_nodes(draft, rows)]
    check_node_id([*removed, *_read_additions(context, draft, given, change)], reading)
    change["add_sets"] = _members(draft, given.get("add_sets"), "add_sets")
    if (source := given.get("add_pairs")) is not None:
        change["add_pairs"] = _pair_values(draft, source)
    if options["names"] is not None:
        _check_names(
            options["names"], [*draft.attributes, *(n for *_, own in change["add_nodes"] for n in own)]
        )
    parts = {**change, "name": options["name"], "names": options["names"]}
    return {name: part for name, part in parts.items() if part}, reading.notes  # type: ignore[return-value]


def notes_on_removals(context: ChangeContext, rows: Sequence[tuple[str, str, str | None]]) -> list[str]:
    absent = next((row for row in rows[:_MOST_CHECKED] if not context.has_link(*row)), None)
    if absent is None:
        return []
    note = f"{examples(absent[:2])} is not a link. Lists leave it out until the next refit."
    return [Sentence(f"{option('remove_edges', words='remove_edges')}: {note}", "reading")]


def notes_on_additions(context: ChangeContext, change: Change) -> list[str]:
    """On the rows of which `NetChanges` keeps only the nodes."""
    notes = []
    links = change.get("add_edges", ())
    if zeros := sum(link[2] == 0 for link in links):
        notes.append(f"dropped {counted(zeros, 'row')} of weight 0, which is no link")
    loops = [link[0] for link in links if link[0] == link[1] and link[2] != 0]
    if loops and not context.network.bipartite:
        notes.append(f"dropped {counted(len(loops), 'self-loop')} (first {shown(loops[0])})")
    return [
        Sentence(f"{option('add_edges', words='add_edges')}: {note}; the nodes stay.", "reading")
        for note in notes
    ]


def _known_pairs(draft: Draft, table: Table) -> Iterator[tuple[int, tuple[str, str]]]:
    numbers = pair_tables.find_pairs(table, draft.numbering, "their rows were skipped", draft.reading)
    sources, targets = (column.to_list() for column in table.columns[:2])
    return ((row, (sources[row], targets[row])) for row in np.flatnonzero(np.minimum(*numbers) >= 0).tolist())


def _known_nodes(draft: Draft, rows: NodeRows) -> list[Node]:
    numbering = draft.numbering
    report_strangers(rows.whole.name, rows.ids, rows.second, numbering, "they were skipped", draft.reading)
    known = numbering.find(rows.ids, rows.second) >= 0
    return list(zip(rows.ids.filter(known), rows.second[known].tolist(), strict=True))


def _read_additions(
    context: ChangeContext, draft: Draft, given: Mapping[str, Any], change: Change
) -> list[NodeRows]:
    """Returns the node tables that were read."""
    tables, unobserved, reading = [], [], draft.reading
    if (source := given.get("add_edges")) is not None:
        graph, rows = added_rows(source, draft, now=time.time() if context.has_unix_times else None)
        draft.numbering = draft.numbering.including(rows.sources.distinct, rows.targets.distinct)
        tables, unobserved = declared_nodes(graph, "add_nodes", draft.numbering, reading), [graph.unobserved]
        count = len(rows.table)
        links = list(
            zip(
                *(column.to_list() for column in rows.table.columns[:2]),
                [1.0] * count if rows.weights is None else rows.weights.tolist(),
                [None] * count if rows.times is None else rows.times.tolist(),
                [None] * count if rows.labels is None else rows.labels.to_list(),
                strict=True,
            )
        )
        if draft.directed and graph.mutual is not None:
            links += [
                (link[1], link[0], *link[2:]) for link, both in zip(links, graph.mutual, strict=True) if both
            ]
        change["add_edges"] = _without_mirror_images(links) if draft.symmetric else links
    tables += node_tables(draft, tables_in(given.get("add_nodes")), "add_nodes", draft.numbering)
    for listed in tables:
        draft.numbering = listed.added_to(draft.numbering)
    change["add_nodes"] = [row for listed in tables for row in _described(draft, listed)]
    if (source := given.get("add_unobserved")) is not None:
        unobserved.append(side_sources.load_unobserved(source, "add_unobserved", draft.numbering, reading))
    for table in unobserved:
        if table is not None:
            draft.numbering = draft.numbering.including(*(ends := pair_tables.pair_ends(table, reading)))
            change.setdefault("add_unobserved", []).extend(zip(*ends, strict=True))
    return tables


def _without_mirror_images(links: list[AddedLink]) -> list[AddedLink]:
    """As in an upload, a link that is listed once in each direction with one weight counts once."""
    listed = Counter((source, target, label) for source, target, *_, label in links)
    weights = {(source, target, label): weight for source, target, weight, _, label in links}

    def is_image(source: str, target: str, weight: float, _: float | None, label: str | None) -> bool:
        back = target, source, label
        return (
            target < source and listed[back] == listed[source, target, label] == 1 and weights[back] == weight
        )

    return [link for link in links if not is_image(*link)]


def _described(draft: Draft, rows: NodeRows) -> list[tuple[str, bool, dict[str, str]]]:
    kept = distinct_rows(rows, draft.numbering.find(rows.ids, rows.second), draft.reading)
    table = rows.whole.rows(kept)
    names = column_names(table.select(rows.rest)) if rows.rest else []
    columns = {name: _cells(draft, table, at, name) for at, name in zip(rows.rest, names, strict=True)}
    return [
        (node, second, {name: cell for name, own in columns.items() if (cell := own[row]) is not None})
        for row, (node, second) in enumerate(
            zip(rows.ids.filter(kept), rows.second[kept].tolist(), strict=True)
        )
    ]


def _cells(draft: Draft, table: Table, column: int, name: str) -> list[str | None]:
    """Checked against the network's column, and with numbers in one spelling."""
    given, reading = table.columns[column], draft.reading
    if name in draft.vectors and not cells.is_missing(given).all():
        vectors = revised_vectors(draft, name, given, table.name)
        return [None if np.isnan(own).any() else str(own.tolist()) for own in np.transpose(vectors)]
    if name not in draft.attributes and name not in draft.vectors:
        reading.note(
            table.name, f"the model has no attribute {shown(name)}, so it counts from the next refit."
        )
    if not draft.holds_numbers(name):
        return given.to_list()
    numbers = revised_numbers(draft, table, column)
    if (too_large := np.abs(numbers) >= LARGEST_VALUE).any():
        raise table.error(int(too_large.argmax()), f"{table.title(column)} is too large. Rescale it.")
    return [None if np.isnan(number) else repr(number) for number in numbers.tolist()]


def _members(draft: Draft, sets: Any, part: str) -> list[tuple[str, bool, str, str]]:
    found: list[tuple[str, bool, str, str]] = []
    for name, table in side_sources.load_sets(sets, part, draft.numbering, draft.reading):
        if part == "remove_sets":
            set_tables.check_exists(draft, name)
        members = set_tables.read_members(draft, part, table, name)
        is_second = members.nodes >= (draft.numbering.first_side or len(draft.numbering))
        nodes = zip(draft.numbering.ids.gather(members.nodes), is_second.tolist(), members.items, strict=True)
        found += [(node, second, name, item) for node, second, item in nodes]
    return found


def _pair_values(draft: Draft, source: Source) -> list[tuple[str, str, str, float]]:
    _, table = side_sources.load_pairs(source, "add_pairs", draft.numbering, draft.reading)
    ids = draft.numbering.ids
    values = [
        (source, target, name, value)
        for name, new in pair_tables.pair_columns(table, draft.numbering, draft.symmetric, draft.reading)
        for source, target, value in zip(
            ids.gather(new.sources), ids.gather(new.targets), new.values.tolist(), strict=True
        )
    ]
    for source, target, name, value in values:
        if abs(value) >= LARGEST_VALUE:
            raise InputError(
                f"add_pairs: the {shown(name)} of {examples([source, target])} is {value:g}, and must be "
                f"within ±{LARGEST_VALUE:g}. Rescale it."
            )
    return values


def _check_names(names: str, attributes: list[str]) -> None:
    if names not in attributes and names.lower() != "none":
        raise InputError(
            f"names={shown(names)} is no attribute of the nodes, which have "
            f"{counted(len(set(attributes)), 'attribute')}"
            f" ({examples(dict.fromkeys(attributes), 12)}). Choose one, or none."
        )
