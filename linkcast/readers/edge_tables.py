"""The `edges` of an upload as parsed rows. Several tables, a relation each, become one."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np
import polars as pl

from linkcast.readers.columns.edge_rows import EdgeRows, edge_rows, note_ignored
from linkcast.readers.columns.type_columns import PEERS, all_of, type_named
from linkcast.readers.edge_source import load_graph
from linkcast.readers.files.loading import Source, is_file
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.readers.tables.text_codes import coded
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.limits import check
from linkcast.schema.results import Columns


def read_edges(tables: list[tuple[str | None, Source]], reading: Reading) -> tuple[Graph, EdgeRows]:
    """Each table comes with the name of its relation, unless that is its file's."""
    parts = []
    for name, source in tables:
        graph = load_graph(source, name or "edges", reading)
        rows = edge_rows(graph.edges, reading, graph.from_table)
        if len(tables) == 1:
            return graph, rows
        if graph.nodes is not None or graph.unobserved is not None:
            raise InputError(
                f"{in_file(graph.edges.name)}: is a whole network, and several {option('edges')} must "
                "each be a table of links. Send it alone."
            )
        note_ignored(rows, (), reading)
        if reading.options.label != "none":
            own = all_of(name or (stem(graph.edges.name) if is_file(source) else "edges"), len(rows.table))
            rows = replace(rows, labels=own if rows.labels is None else rows.labels.fill_null(own))
        parts.append((graph, rows))
    rows = _stacked([rows for _, rows in parts if len(rows.table)] or [parts[0][1]], reading)
    check(reading.limits, "max_links", len(rows.table), rows.table.name)
    declared = {graph.directed for graph, _ in parts} - {None}
    mutual = np.concatenate(
        [np.full(len(g.edges), g.directed is False) if g.mutual is None else g.mutual for g, _ in parts]
    )
    directed = any(declared) if declared else None
    return Graph(rows.table, directed=directed, mutual=mutual if directed else None, from_table=True), rows


def _stacked(parts: list[EdgeRows], reading: Reading) -> EdgeRows:
    def joined(columns: list[pl.Series | None]) -> pl.Series | None:
        if all(own is None for own in columns):
            return None
        filled = (
            all_of(None, len(p.table)) if own is None else own for p, own in zip(parts, columns, strict=True)
        )
        return pl.concat(filled).alias("")

    headings = {role: {getattr(part.columns, role) for part in parts} for role, _ in Columns()}
    is_alike = len(headings["source"]) == len(headings["target"]) == 1
    if not is_alike:
        headings |= {"source": {"source"}, "target": {"target"}}
        parts = parts if reading.options.source_type == "none" else _typed_by_headings(parts)
    columns = Columns(**{role: min(filter(None, own), default=None) for role, own in headings.items()})
    ends = [pl.concat(part.table.columns[end] for part in parts).alias("") for end in (0, 1)]
    labels, header = joined([part.labels for part in parts]), [columns.source or "1", columns.target or "2"]
    if labels is not None:
        columns.label = columns.label or "label"
    table = Table(
        ", ".join(dict.fromkeys(part.table.name for part in parts)),
        [*ends, *([] if labels is None else [labels])],
        np.concatenate([part.table.lines for part in parts]),
        [*header, *[columns.label or ""] * (labels is not None)],
    )
    weights = times = None
    if any(part.weights is not None for part in parts):
        weights = np.concatenate(
            [np.full(len(p.table), np.nan) if p.weights is None else p.weights for p in parts]
        )
    if timed := [part.times.min() for part in parts if part.times is not None]:
        for part in (part for part in parts if part.times is None):
            reading.note(part.table.name, "has no times, so its links count as known from the start.")
        times = np.concatenate(
            [np.full(len(p.table), min(timed)) if p.times is None else p.times for p in parts]
        )
    types = joined([part.types[0] for part in parts]), joined([part.types[1] for part in parts])
    type_columns = next((part.type_columns for part in parts if any(part.type_columns)), (None, None))
    return EdgeRows(
        table,
        coded(ends[0]),
        coded(ends[1]),
        weights,
        labels,
        times,
        columns,
        types=types,
        type_columns=type_columns,
    )


def _typed_by_headings(parts: list[EdgeRows]) -> list[EdgeRows]:
    """Tables that head their ends differently, as `drug,gene` and `gene,disease` do, name their types so."""
    named = [[type_named(part.columns.source), type_named(part.columns.target)] for part in parts]
    named = [[own[1 - end] if own[end] in PEERS else own[end] for end in (0, 1)] for own in named]
    ids: dict[str, pl.Series] = {}
    for part, own in zip(parts, named, strict=True):
        for name, end in zip(own, (part.sources, part.targets), strict=True):
            if name is not None:
                ids[name] = pl.concat([ids.get(name, end.distinct), end.distinct]).unique()
    same = {name: name for name in ids}
    for name, other in permutations(sorted(ids, key=len), 2):
        if len(name) <= len(other) and same[other] == other != same[name] and _are_one(name, other, ids):
            same[other] = same[name]

    def typed(part: EdgeRows, own: list[str | None]) -> EdgeRows:
        source, target = (
            all_of(same[name], len(part.table)) if given is None and name else given
            for given, name in zip(part.types, own, strict=True)
        )
        return replace(part, types=(source, target))

    return list(map(typed, parts, named)) if len({*same.values()}) > 1 else parts


def _are_one(name: str, other: str, ids: Mapping[str, pl.Series]) -> bool:
    """As `item` and `similar item` are, or two names for ids that are the same by no accident."""
    if other.endswith(f" {name}") or other == f"{name}s":
        return True
    shared = ids[name].filter(ids[name].is_in(ids[other].implode()))
    return 2 * len(shared) > min(len(ids[name]), len(ids[other])) and not cells.are_integers(shared)
