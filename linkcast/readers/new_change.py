"""`read_change`: a posted `Delta` as a `Change`, the rows in which it is stored and followed."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from linkcast.glm.covariates.terms import LARGEST_VALUE
from linkcast.network.changes import AddedLink, Change, Node
from linkcast.network.weighing import says_nothing
from linkcast.numerics.arrays import Mask
from linkcast.readers.assembly.delta import Delta, PairValues, SetRows
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.link_rows import listed_rows
from linkcast.readers.assembly.node_columns import revised_numbers, revised_vectors
from linkcast.readers.assembly.node_rows import (
    NodeRows,
    column_names,
    distinct_rows,
)
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.change_context import ChangeContext
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.new_delta import read_additions, read_removals
from linkcast.readers.new_network import start_reading
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Table, counted, examples, shown
from linkcast.schema.errors import InputError, Sentence, option
from linkcast.schema.limits import Limits
from linkcast.schema.options import WeightType
from linkcast.schema.read_options import TYPE_OPTIONS

_MOST_CHECKED = 1000


def read_change(context: ChangeContext, given: Mapping[str, Any], limits: Limits) -> tuple[Change, list[str]]:
    """`given` has arguments of `revise_network`. Returns notes too."""
    network, options = (
        context.network,
        {name: given.get(name) for name in ("name", "node_id", "names", "missing", *TYPE_OPTIONS)},
    )
    reading = replace(start_reading(limits, options, network), earlier=network.columns)
    draft = Draft.of(network, reading, known := context.numbering())
    delta = read_removals(draft, given)
    read_additions(draft, given, delta, time.time() if context.has_unix_times else None)
    change = _removals(delta, known) | _additions(delta, draft)
    reading.notes.extend(notes_on_removals(context, change["remove_edges"]))
    if options["names"] is not None:
        _check_names(
            options["names"], [*draft.attributes, *(n for *_, own in change["add_nodes"] for n in own)]
        )
    parts = {**change, "name": options["name"], "names": options["names"], "keyed": network.types.keyed}
    return {name: part for name, part in parts.items() if part}, reading.notes  # type: ignore[return-value]


def notes_on_removals(context: ChangeContext, rows: Sequence[tuple[str, str, str | None]]) -> list[str]:
    absent = next((row for row in rows[:_MOST_CHECKED] if not context.has_link(*row)), None)
    if absent is None:
        return []
    note = f"{examples(absent[:2])} is not a link. Lists leave it out until it is added."
    return [Sentence(f"{option('remove_edges', words='remove_edges')}: {note}", "reading")]


def notes_on_additions(context: ChangeContext, change: Change) -> list[str]:
    """On the rows that add no link."""
    notes = []
    given = change.get("add_edges", ())
    links = [link for link in given if not _is_void(link, context.network.weight_type)]
    if zeros := len(given) - len(links):
        notes.append(f"dropped {counted(zeros, 'row')} of weight 0, which is no link; the nodes stay")
    loops = [link[0] for link in links if link[0] == link[1]]
    if loops and not context.network.bipartite:
        notes.append(f"dropped {counted(len(loops), 'self-loop')} (first {shown(loops[0])}); the nodes stay")
    if context.network.weight_type == "count" and (returns := sum((link[2] or 0) < 0 for link in links)):
        notes.append(f"{counted(returns, 'negative row')} took back from a count, and made no dislike")
    return [Sentence(f"{option('add_edges', words='add_edges')}: {note}.", "reading") for note in notes]


def _removals(delta: Delta, known: Numbering) -> Change:
    """Of the rows whose nodes are `known`."""

    def pairs(table: Table | None, *more: pl.Series) -> list[Any]:
        if table is None:
            return []
        is_known = (known.find(table.columns[0]) >= 0) & (known.find(table.columns[1], True) >= 0)
        return list(zip(*(column.filter(is_known) for column in (*table.columns[:2], *more)), strict=True))

    nodes: list[Node] = []
    if (gone := delta.removed_nodes) is not None:
        is_known = known.find(gone.ids, gone.second) >= 0
        nodes = list(zip(gone.ids.filter(is_known), gone.second[is_known].tolist(), strict=True))
    return Change(
        remove_covariates=delta.removed_covariates,
        remove_edges=pairs(*delta.removed_links or [None]),
        remove_unobserved=pairs(delta.removed_unobserved),
        remove_pairs=pairs(delta.removed_values),
        remove_sets=_members(delta.removed_members),
        remove_nodes=nodes,
    )


def _additions(delta: Delta, draft: Draft) -> Change:
    return Change(
        add_edges=[] if delta.links is None else _links(delta.links, delta.mutual, draft),
        add_nodes=[row for rows in delta.node_rows for row in _described(draft, rows)],
        add_unobserved=[ends for table in delta.unobserved for ends in zip(*table.columns[:2], strict=True)],
        add_sets=_members(delta.members),
        add_pairs=_pair_values(delta.values),
    )


def _links(rows: EdgeRows, mutual: Mask | None, draft: Draft) -> list[AddedLink]:
    count = len(rows.table)
    links = list(
        zip(
            *(column.to_list() for column in rows.table.columns[:2]),
            [1.0] * count if rows.weights is None else pl.Series(rows.weights, nan_to_null=True).to_list(),
            [None] * count if rows.times is None else rows.times.tolist(),
            [None] * count if rows.labels is None else rows.labels.to_list(),
            strict=True,
        )
    )
    if draft.directed and mutual is not None:
        links += [(link[1], link[0], *link[2:]) for link, both in zip(links, mutual, strict=True) if both]
    return _without_mirror_images(links, rows, draft) if draft.symmetric else links


def _without_mirror_images(links: list[AddedLink], rows: EdgeRows, draft: Draft) -> list[AddedLink]:
    """As in a revision. The rows that are no links stay, since they bring their nodes."""
    numbered = replace(rows, table=replace(rows.table, lines=np.arange(len(links))))
    quiet = replace(draft.reading, notes=[])
    kept = {
        *listed_rows(numbered, draft.numbering, False, None, quiet, draft.habits.mirrored).rows.lines.tolist()
    }
    return [
        link
        for at, link in enumerate(links)
        if at in kept or link[0] == link[1] or _is_void(link, rows.weight_type)
    ]


def _is_void(link: AddedLink, weight_type: WeightType | None) -> bool:
    return link[2] is not None and link[2] <= 0 and bool(says_nothing(weight_type, link[2]))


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
            table.name,
            f"the model has no attribute {shown(name)}, so only filters use it until the next refit.",
        )
    if not draft.holds_numbers(name):
        return given.to_list()
    numbers = revised_numbers(draft, table, column)
    if (too_large := np.abs(numbers) >= LARGEST_VALUE).any():
        raise table.error(int(too_large.argmax()), f"{table.title(column)} is too large. Rescale it.")
    return [None if np.isnan(number) else repr(number) for number in numbers.tolist()]


def _members(sets: list[SetRows]) -> list[tuple[str, bool, str, str]]:
    return [
        (node, second, rows.name, item)
        for rows in sets
        for node, second, item in zip(rows.nodes.ids, rows.nodes.second.tolist(), rows.items, strict=True)
    ]


def _pair_values(columns: list[PairValues]) -> list[tuple[str, str, str, float]]:
    values = [
        (source, target, name, value)
        for name, ends, own in columns
        for source, target, value in zip(*ends.columns, own.tolist(), strict=True)
        if not np.isnan(value)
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
