"""The rows that a revision adds, read in the light of the links that the network has."""

from dataclasses import replace

import numpy as np

from linkcast.network.events import NO_RELATION, Events
from linkcast.readers.assembly import pair_tables
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.columns import known_relations, usual_names
from linkcast.readers.columns.edge_rows import EdgeRows, edge_rows
from linkcast.readers.edge_source import loaded_as_graph
from linkcast.readers.files.loading import Source, load
from linkcast.readers.formats import sif
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Graph, Reading, Table, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.results import Columns

STAMPED = "add_edges: the rows have no times, so they were given the present time."


def added_rows(source: Source, draft: Draft, now: float | None = None) -> tuple[Graph, EdgeRows]:
    """Added rows have times exactly if the network's links do, and an unnamed column means what they have.

    Rows that lack the times which they need are given `now`, if there is one.
    """
    events, reading = draft.links.events, draft.reading
    loaded = load(source, "add_edges", "edges", reading)
    if events.relation_names and isinstance(loaded, Table) and not sif.looks_like_sif(loaded):
        layout = known_relations.bare_layout(loaded, draft.numbering.ids, events.relation_names, reading)
        reading = reading if layout is None else _with_layout(reading, layout, loaded, events)
    graph = loaded_as_graph(loaded, reading)
    _check_ends(graph.edges, reading)
    table = pair_tables.facing_forward(graph.edges, draft.numbering, reading, adds=True)
    if table.header is None and table.width > 2 and reading.options.label is None:
        if events.relation_names:
            reading = reading.with_options(weight="3")
        if events.timed and table.width > 3:
            reading = reading.with_options(time="4")
    elif events.relation_names:
        column = known_relations.headed_relations(table, events.relation_names, reading.earlier or Columns())
        if column is not None and table.filled(column):
            reading = reading.with_options(label=table.heading(column))
    return graph, _rows_like(events, table, reading, now)


def _check_ends(table: Table, reading: Reading) -> None:
    """A table that lacks one end would link the other to its times or its weights."""
    earlier, named = reading.earlier or Columns(), (reading.options.source, reading.options.target)
    others = {earlier.time: "times", earlier.weight: "weights", earlier.label: "kinds"}
    for heading in (table.header or [])[:2]:
        is_an_end = heading in named or heading.isdecimal() or usual_names.end_of(heading) is not None
        if heading in others and not is_an_end:
            raise InputError(
                f"{in_file(table.name)}: column {shown(heading)} held the network's {others[heading]}, so it "
                f"is no end. Give both {shown(earlier.source or 'source')} and "
                f"{shown(earlier.target or 'target')}."
            )


def _with_layout(reading: Reading, layout: known_relations.Layout, table: Table, events: Events) -> Reading:
    """Of the other columns, the last is the time and the first the weight, if the links have such."""
    places = {role: column for role, column in vars(layout).items() if column is not None}
    left = [column for column in range(table.width) if column not in places.values()]
    if left and events.timed and layout.time is None:
        places["time"] = left.pop()
    is_weighted = reading.earlier is not None and reading.earlier.weight is not None
    if left and is_weighted and layout.weight is None and cells.number_share(table.columns[left[0]]) >= 0.5:
        places["weight"] = left[0]
    return reading.with_options(header=False, **{role: str(column + 1) for role, column in places.items()})


def _rows_like(events: Events, table: Table, reading: Reading, now: float | None) -> EdgeRows:
    rows = edge_rows(table, reading)
    if not len(events) or not len(table):
        return rows
    if now is not None and rows.times is None:
        reading.notes.append(STAMPED)
        rows = replace(rows, times=np.full(len(table), now))
    if events.timed and rows.times is None:
        raise table.error(
            0, "the network's links have times, so added links need them too. Add a column time."
        )
    # Relations that were only guessed from a vague name were never asked of the user, so rows may lack them.
    heading = usual_names.plain((reading.earlier and reading.earlier.label) or "")
    lacks_them = (
        events.relation_names and rows.labels is None and not heading.endswith(tuple(usual_names.KIND))
    )
    if lacks_them and (events.commonest_relations() != NO_RELATION).all():
        raise table.error(
            0, "the network's links have labels, so added links need them too. Add a column label."
        )
    if not events.timed and rows.times is not None:
        reading.note(table.name, "ignored the times, since the network's links have none.")
        return replace(rows, times=None)
    return rows
