"""The rows that a revision adds, read in the light of the links that the network has."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network.events import NO_RELATION, Events
from linkcast.numerics.arrays import Mask
from linkcast.readers import own_kinds
from linkcast.readers.assembly import pair_tables
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.columns import known_relations, usual_names, weight_names
from linkcast.readers.columns.edge_rows import EdgeRows, edge_rows
from linkcast.readers.columns.weight_types import with_type
from linkcast.readers.edge_source import loaded_as_graph
from linkcast.readers.files.loading import Source, load
from linkcast.readers.formats import sif
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.table import Graph, Reading, Table, shown
from linkcast.readers.tables.text_codes import coded
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.results import Columns

STAMPED = "add_edges: the rows have no times, so they were given the present time."
_SAMPLE = 1000


def added_rows(source: Source, draft: Draft, now: float | None = None) -> tuple[Graph, EdgeRows]:
    """Added rows follow the roles that the network has, and have times exactly if its links do.

    Rows that lack the times which they need are given `now`, if there is one.
    """
    events, reading = draft.links.events, draft.reading
    loaded = load(source, "add_edges", "edges", reading)
    if isinstance(loaded, Table) and (layout := _bare_layout(loaded, draft)):
        places = {role: str(column + 1) for role, column in vars(layout).items() if column is not None}
        reading = reading.with_options(header=False, **places)
    graph = loaded_as_graph(loaded, reading)
    _check_ends(graph.edges, reading)
    table = _without_unused(
        pair_tables.facing_forward(graph.edges, draft.numbering, reading, adds=True), draft
    )
    if not events.relation_names and (column := own_kinds.column_of_no_links(table)) is not None:
        reading = reading.with_options(label=table.heading(column))
    if table.header is None:
        reading = reading.with_options(**_bare_roles(table, events, reading))
    elif events.relation_names:
        column = known_relations.headed_relations(table, events.relation_names, reading.earlier or Columns())
        if column is not None and table.filled(column):
            reading = reading.with_options(label=table.heading(column))
    rows = edge_rows(table, reading, graph.from_table)
    if len(events) and len(table):
        if reading.earlier and reading.earlier.basket and not reading.earlier.time:
            # The baskets' ids are its clock, and rows that name none are the next.
            now = float(events.times.max()) + 1
        rows, is_own = _own_rows(rows, draft)
        graph = replace(graph, mutual=None if graph.mutual is None else graph.mutual[is_own])
        rows = _rows_like(events, rows, reading, now)
    return graph, with_type(rows, events.weight_type, reading)


def _bare_layout(table: Table, draft: Draft) -> known_relations.Layout | None:
    """Where the network's roles leave no doubt, the ends are not guessed from the rows' statistics."""
    names, ids, earlier = draft.links.events.relation_names, draft.numbering.ids, draft.reading.earlier
    if table.width < 3 or not len(table) or sif.looks_like_sif(table):
        return None
    if names:
        return known_relations.bare_layout(table, ids, names, draft.reading)
    further = sum(role is not None for role in (earlier.weight, earlier.time)) if earlier else 0
    if not further or table.width > 2 + further + len(draft.habits.unused):
        return None
    if (layout := known_relations.bare_layout(table, ids, names, draft.reading)) is None:
        return None
    ends = pl.concat([table.columns[end].head(_SAMPLE).alias("") for end in (layout.source, layout.target)])
    others = (column for at, column in enumerate(table.columns) if at not in (layout.source, layout.target))
    is_sure = 2 * ends.is_in(ids.implode()).sum() >= len(ends) and all(map(_holds_values, others))
    return layout if is_sure else None


def _without_unused(table: Table, draft: Draft) -> Table:
    """A column that had no role in the network's own table has none here."""
    earlier, unused = draft.reading.earlier or Columns(), set(draft.habits.unused)
    headings = [table.heading(column) for column in range(table.width)]
    if table.header is None and {*headings} != {*unused, *(name for _, name in earlier if name)}:
        return table
    # The name of a role stands for that role, unless the network's own heading is there too.
    unused -= {role for role, heading in earlier if heading is not None and heading not in headings}
    kept = (0, 1, None if draft.links.events.relation_names else own_kinds.column_of_no_links(table))
    return table.select(at for at, heading in enumerate(headings) if at in kept or heading not in unused)


def _holds_values(column: pl.Series) -> bool:
    some = column.head(_SAMPLE)
    return cells.number_share(some) >= 0.5 or cells.is_boolean(some) or times.looks_like_dates(some)


def _bare_roles(table: Table, events: Events, reading: Reading) -> dict[str, str]:
    """The options that give unnamed columns the network's roles. Its own numbers say which is which."""
    earlier, roles = reading.earlier or Columns(), {"time": "none"}
    left = [c for c in range(2, table.width) if table.filled(c) and table.heading(c) != reading.options.label]
    values = [column for column in left if _holds_values(table.columns[column])]
    words = [column for column in left if column not in values]
    if words and events.relation_names and reading.options.label is None:
        roles["label"] = table.heading(words[0])
    if not len(events) or not values:
        return {"label": roles["label"]} if "label" in roles else {}
    timely = [column for column in values if _fits_the_clock(table.columns[column], events, earlier)]
    if events.timed and not timely and (len(values) > 1 or not (earlier.weight or has_unix_times(events))):
        timely = values[:2]
    if timely:
        time = next((column for column in timely if table.heading(column) == earlier.time), timely[-1])
        roles["time"], values = table.heading(time), [column for column in values if column != time]
    if values:
        own = next((column for column in values if table.heading(column) == earlier.weight), values[0])
        roles["weight"] = table.heading(own)
    return roles


def has_unix_times(events: Events) -> bool:
    return events.timed and times.unix_unit(events.times) == 1


def weights_reach(events: Events) -> float:
    """The largest number that may well be another of these weights."""
    return 2 * float(np.abs(events.weights[:: len(events) // _SAMPLE + 1]).max(initial=0))


def _fits_the_clock(column: pl.Series, events: Events, earlier: Columns) -> bool:
    """Whether it holds what could be the network's times, and not its weights."""
    some = column.head(_SAMPLE).drop_nulls()
    numbers = some.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    if times.looks_like_dates(some) or not len(numbers):
        return times.looks_like_dates(some)
    if not events.timed:
        return earlier.weight is None and times.looks_like_times(some)
    middle = np.median(numbers)
    if earlier.weight is not None and abs(middle) <= weights_reach(events):
        return False
    if has_unix_times(events):
        return times.looks_like_times(some, or_years=False)
    own = events.times[:: len(events) // _SAMPLE + 1]
    return bool(abs(middle - np.median(own)) <= 10 * max(float(np.ptp(own)), 1))


def _own_rows(rows: EdgeRows, draft: Draft) -> tuple[EdgeRows, Mask]:
    """Without those of a foreign kind, and those that an outcome which is new to the network denies."""
    is_own, is_outcome = np.ones(len(rows.table), bool), weight_names.names_outcome(rows.columns.weight or "")
    if rows.labels is not None:
        is_own, keep_kinds = own_kinds.own_rows(rows, draft)
        rows = rows if keep_kinds else replace(rows, labels=None)
    earlier = draft.reading.earlier or Columns()
    is_foreign = (
        is_outcome and draft.links.events.weight_type == "rating" and rows.columns.weight != earlier.weight
    )
    if is_foreign and rows.weights is not None:
        is_own, rows = is_own & (rows.weights > 0), replace(rows, weights=None)
    if is_own.all():
        return rows, is_own
    table = rows.table.rows(is_own)
    kept = {name: own[is_own] for name in ("weights", "times") if (own := getattr(rows, name)) is not None}
    labels = None if rows.labels is None else rows.labels.filter(is_own)
    sources, targets = map(coded, table.columns[:2])
    return replace(rows, table=table, sources=sources, targets=targets, labels=labels, **kept), is_own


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


def _rows_like(events: Events, rows: EdgeRows, reading: Reading, now: float | None) -> EdgeRows:
    if not len(table := rows.table):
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
