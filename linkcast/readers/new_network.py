"""`read_network`: from sources to a `Network`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from linkcast.network import Attribute, ItemSets, Network, Pairs
from linkcast.numerics.arrays import Ints
from linkcast.readers import side_sources
from linkcast.readers.assembly import side_tables
from linkcast.readers.assembly.links import (
    Links,
    among,
    distinct_keys,
    keys_of,
    merge_rows,
    pairs_of,
)
from linkcast.readers.assembly.numbering import Numbering, doubts
from linkcast.readers.assembly.side_tables import NodeRows
from linkcast.readers.columns.edge_rows import EdgeRows, edge_rows, note_ignored
from linkcast.readers.columns.sides import kind_of_network
from linkcast.readers.edge_source import load_graph
from linkcast.readers.files.loading import Source, is_file, is_one_source
from linkcast.readers.files.unpacking import stem
from linkcast.readers.limits import Limits, check
from linkcast.readers.tables import cells
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples, shown
from linkcast.schema.errors import InputError
from linkcast.schema.options import ReadOptions
from linkcast.schema.results import Columns

Covariate = TypeVar("Covariate")


@dataclass
class Draft:
    """A network whose nodes are settled, while its links and covariates are filled in."""

    reading: Reading
    numbering: Numbering
    directed: bool
    links: Links
    attributes: dict[str, Attribute] = field(default_factory=dict)
    sets: dict[str, ItemSets] = field(default_factory=dict)
    pair_columns: dict[str, Pairs] = field(default_factory=dict)
    unobserved: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def symmetric(self) -> bool:
        return not self.directed and not self.numbering.bipartite

    def add(self, kind: dict[str, Covariate], name: str, covariate: Covariate, origin: str) -> None:
        """Add a covariate under a name that no other has."""
        unique, copy = name, 1
        while unique in self.attributes or unique in self.sets or unique in self.pair_columns:
            copy += 1
            unique = f"{name}_{copy}"
        if unique != name:
            self.reading.note(
                origin, f"the name {shown(name)} is taken, so this covariate is {shown(unique)}."
            )
        kind[unique] = covariate

    def listed_keys(self, table: Table) -> Ints:
        sources, targets = side_tables.pair_ends(table, self.reading)
        numbers = self.numbering.find(sources), self.numbering.find(targets, True)
        return side_tables.listed_keys(*numbers, self.symmetric)

    def mark_unobserved(self, table: Table) -> None:
        keys = self.listed_keys(table)
        self.unobserved = distinct_keys(np.concatenate([self.unobserved, keys]))
        hidden = among(keys_of(self.links.pairs), keys)
        if hidden.any():
            self.links = self.links.keep(~hidden)
            self.reading.note(
                table.name,
                f"{counted(hidden.sum(), 'pair')} listed as a link too counted as unobserved, not as a link.",
            )

    def finish(self, name: str, origin: str, columns: Columns) -> Network:
        return Network(
            ids=self.numbering.ids.to_list(),
            links=self.links.pairs,
            name=name,
            directed=self.directed,
            first_side=self.numbering.first_side,
            weighted=bool((self.links.pairs.values != 1).any()),
            labels=self.links.labels,
            events=self.links.events,
            origin=origin,
            lines=self.links.lines,
            attributes=self.attributes,
            sets=self.sets,
            pair_columns={name: pairs[pairs.values != 0] for name, pairs in self.pair_columns.items()},
            unobserved=pairs_of(self.unobserved),
            notes=self.reading.notes,
            columns=columns,
        )


def start_reading(limits: Limits | None, options: Mapping[str, Any]) -> Reading:
    try:
        return Reading(ReadOptions(**options), limits or Limits())
    except ValidationError as error:
        problems = "; ".join(f"{problem['loc'][0]}: {problem['msg']}" for problem in error.errors())
        raise InputError(
            f"Bad option. {problems}. The options are {', '.join(ReadOptions.model_fields)}."
        ) from error


def read_network(
    edges: Source,
    *,
    nodes: Source | None = None,
    pairs: Source | None = None,
    sets: Sequence[Source] | Mapping[str, Source] = (),
    unobserved: Source | None = None,
    limits: Limits | None = None,
    **read_options: Any,
) -> Network:
    """Read a network from files, lists of rows or data frames.

    `edges` holds the links, as a table or in a network format. `nodes` gives attributes, `pairs` covariates
    of pairs, each of `sets` the items that nodes have, and `unobserved` the pairs of unknown state. The other
    keywords are those of `ReadOptions`. Whatever was assumed, merged or dropped is in the network's `notes`;
    what is broken or ambiguous raises `InputError`, and what passes `limits` raises `TooLargeError`.
    """
    reading = start_reading(limits, read_options)
    graph = load_graph(edges, "edges", reading)
    origin = graph.edges.name
    rows = edge_rows(graph.edges, reading)
    directed, bipartite = kind_of_network(graph, rows, reading)
    numbering = Numbering.of([rows.sources.distinct], [rows.targets.distinct], bipartite)
    check(reading.limits, "max_nodes", len(numbering), origin)
    end_names = (graph.edges.header or [])[:2]

    node_tables = declared_nodes(graph, numbering, reading)
    for declared in node_tables:
        numbering = declared.added_to(numbering)
    for side in numbering.sides:
        for doubt in doubts(side):
            reading.note(origin, doubt)
    if nodes is not None:
        table = side_sources.load_nodes(nodes, "nodes", numbering, reading)
        node_tables.append(side_tables.node_rows(table, numbering, end_names, reading))
        _compare_nodes(node_tables[-1], numbering, reading)
        numbering = node_tables[-1].added_to(numbering)
    unknown_pairs = [] if graph.unobserved is None else [graph.unobserved]
    if unobserved is not None:
        unknown_pairs.append(load_unobserved(unobserved, "unobserved", numbering, reading))
        numbering = numbering.including(*unknown_pairs[-1].columns[:2])
    check(reading.limits, "max_nodes", len(numbering), origin)
    if not len(numbering):
        raise InputError(f"{origin}: holds no links and no nodes. Give a row per link: source, target.")

    undeclared = reading.options.directed is None and graph.directed is None
    draft = Draft(
        reading,
        numbering,
        directed,
        merge_rows(rows, numbering, directed, graph.mutual, reading, hint=undeclared),
    )
    for listed in node_tables:
        for name, values in side_tables.attributes(listed, numbering, reading):
            draft.add(draft.attributes, name, values, listed.table.name)
    for name, table in load_sets(sets, "sets", numbering, reading):
        members = side_tables.memberships(table, numbering, end_names, reading)
        draft.add(draft.sets, name, side_tables.item_sets(*members, len(numbering)), table.name)
    if pairs is not None:
        _add_pair_columns(draft, side_sources.load_pairs(pairs, "pairs", numbering, reading), rows)
    note_ignored(rows, draft.pair_columns, reading)
    for table in unknown_pairs:
        draft.mark_unobserved(table)
    if not len(draft.links.pairs):
        reading.note(origin, "the network has no links.")
    default_name = stem(origin) if is_file(edges) else ""
    return draft.finish(reading.options.name or default_name[:200] or "network", origin, rows.columns)


def declared_nodes(graph: Graph, numbering: Numbering, reading: Reading) -> list[NodeRows]:
    """The nodes that a network format lists itself, if it does."""
    if graph.nodes is None:
        return []
    table = graph.nodes
    ids = cells.ids(table, 0, "node id", reading)
    second = np.zeros(len(ids), bool) if graph.second_side is None else graph.second_side
    if numbering.bipartite and graph.second_side is None:
        second = (numbering.find(ids, True) >= 0) & (numbering.find(ids) < 0)
    return [NodeRows(table.select(range(1, table.width)), ids, second)]


def _compare_nodes(rows: NodeRows, numbering: Numbering, reading: Reading) -> None:
    name = rows.table.name
    numbers = numbering.find(rows.ids, rows.second)
    side_tables.report_strangers(
        name, rows.ids, numbers < 0, numbering, "they were added as nodes without links", reading
    )
    unlisted = np.ones(len(numbering), bool)
    unlisted[numbers[numbers >= 0]] = False
    if numbering.bipartite and len(set(rows.second.tolist())) == 1:
        # A table may describe one side alone.
        unlisted &= (np.arange(len(numbering)) >= len(numbering.sides[0])) == rows.second[0]
    if unlisted.any() and rows.table.width:
        ids = numbering.ids.filter(unlisted)
        reading.note(
            name, f"has no row for {counted(len(ids), 'node')} ({examples(ids)}), whose attributes are empty."
        )


def load_unobserved(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    table = side_sources.load_pairs(source, part, numbering, reading)
    side_tables.find_pairs(table, numbering, "they were added as nodes without links", reading, refuse=False)
    if table.width > 2:
        reading.note(table.name, f"ignored {counted(table.width - 2, 'column')} after the source and target.")
    return table


def load_sets(
    sets: Sequence[Source] | Mapping[str, Source], part: str, numbering: Numbering, reading: Reading
) -> Iterable[tuple[str, Table]]:
    """Each table with the name of its covariate: its key, else the stem of its file."""
    if isinstance(sets, Mapping):
        for name, source in sets.items():
            yield name, side_sources.load_sets(source, f"{part} {shown(name)}", numbering, reading)
        return
    for source in [sets] if is_one_source(sets) else sets:
        table = side_sources.load_sets(source, part, numbering, reading)
        yield (stem(table.name) if is_file(source) else "") or "sets", table


def _add_pair_columns(draft: Draft, table: Table, edges: EdgeRows) -> None:
    for name, column in side_tables.pair_columns(table, draft.numbering, draft.symmetric, draft.reading):
        is_weight = name == edges.columns.weight == draft.reading.options.weight
        if is_weight and np.array_equal(keys_of(column[column.values != 0]), keys_of(draft.links.pairs)):
            draft.reading.note(
                table.name, f"left out column {shown(name)}, which is the weights to be predicted."
            )
        else:
            draft.add(draft.pair_columns, name, column, table.name)
