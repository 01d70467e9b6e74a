"""`read_network`: from sources to a `Network`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from linkcast.network import Habits, Network
from linkcast.network.summary import summary_of
from linkcast.readers import side_sources
from linkcast.readers.assembly import given_types, pair_tables, relation_domains
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.link_rows import listed_rows
from linkcast.readers.assembly.links import keys_of, merge_rows
from linkcast.readers.assembly.node_columns import describe_nodes
from linkcast.readers.assembly.node_rows import check_node_id, declared_nodes, node_rows, note_unlisted
from linkcast.readers.assembly.numbering import Numbering, doubts
from linkcast.readers.assembly.set_tables import add_set
from linkcast.readers.assembly.strangers import report_strangers
from linkcast.readers.columns.edge_rows import EdgeRows, note_ignored
from linkcast.readers.columns.sides import kind_of_network
from linkcast.readers.columns.weight_types import typed
from linkcast.readers.databases.look_ups import with_look_ups_joined
from linkcast.readers.databases.sources import joined
from linkcast.readers.edge_tables import read_edges
from linkcast.readers.files.loading import Source, is_file
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables.table import Reading, shown
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.id_types import settled_types
from linkcast.schema.limits import Limits, check
from linkcast.schema.options import validated
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.resources import Preview, TablePreview
from linkcast.schema.several_tables import edge_tables, tables_in

_SIDE_OF_PART = {"nodes": None, "source_nodes": False, "target_nodes": True}


def start_reading(
    limits: Limits | Mapping[str, int] | None, options: Mapping[str, Any], network: Network | None = None
) -> Reading:
    """With a `network`, of later rows for it, whose missing cells are spelt as its own were."""
    try:
        limits = Limits.model_validate({} if limits is None else limits)
    except ValidationError as error:
        problems = "; ".join(
            f"{'.'.join(map(str, ['limits', *e['loc']]))}: {e['msg']}" for e in error.errors()
        )
        raise InputError(
            f"Bad limit. {problems}. The limits are {', '.join(Limits.model_fields)}."
        ) from error
    if network is not None and options.get("missing") is None:
        options = {**options, "missing": network.missing}
    reading = Reading(validated(ReadOptions, options), limits)
    return (
        reading
        if network is None
        else replace(reading, network=network, type_columns=network.habits.type_columns)
    )


def read_network(
    edges: Source | Sequence[Source] | Mapping[str, Source],
    *,
    nodes: Source | Sequence[Source] | None = None,
    source_nodes: Source | Sequence[Source] | None = None,
    target_nodes: Source | Sequence[Source] | None = None,
    pairs: Source | None = None,
    sets: Sequence[Source] | Mapping[str, Source] = (),
    unobserved: Source | None = None,
    limits: Limits | Mapping[str, int] | None = None,
    **read_options: Any,
) -> Network:
    """Read a network from paths, open files, rows, data frames, NetworkX or igraph graphs, or matrices.

    `edges` holds the links, as a table or in a network format. Several tables, in a list or by name, are a
    kind of link each. With `link` or `query` it is a database: a SQLite file, a URL, or its dumps in an
    archive, a list or a dict.

    `nodes` gives attributes, in one table or a
    list of them; so do `source_nodes` and `target_nodes`, for one side of a bipartite network. `pairs` gives
    covariates of pairs, each of `sets` the items that nodes have, and `unobserved` the pairs of unknown
    state. `read_options` are the fields of `ReadOptions`. Whatever was assumed, merged or dropped is in the
    network's `notes`; what is broken or ambiguous raises `InputError`, and what passes `limits` raises
    `TooLargeError`.

    >>> network = linkcast.read_network("friends.csv", nodes="people.csv", directed=False)
    """
    node_parts = {"nodes": nodes, "source_nodes": source_nodes, "target_nodes": target_nodes}
    return _read(start_reading(limits, read_options), edges, node_parts, pairs, sets, unobserved)


def preview_network(edges: Source, **arguments: Any) -> Preview:
    """How `read_network` reads `edges` and its other `arguments`: counts, notes and each column's role.

    >>> linkcast.preview_network("friends.csv").tables[0].roles
    ['source', 'target']
    """
    node_parts = {part: arguments.pop(part, None) for part in _SIDE_OF_PART}
    pairs, sets, unobserved = (
        arguments.pop("pairs", None),
        arguments.pop("sets", ()),
        arguments.pop("unobserved", None),
    )
    reading = start_reading(arguments.pop("limits", None), arguments)
    network = _read(reading, edges, node_parts, pairs, sets, unobserved)
    tables = [TablePreview(**vars(excerpt)) for excerpt in reading.excerpts]
    tables.sort(key=lambda table: table.part != "edges")
    return Preview(**dict(summary_of(network)), path=reading.path, tables=tables, notes=network.notes)


def _read(
    reading: Reading,
    edges: Source,
    node_parts: Mapping[str, Any],
    pairs: Source | None,
    sets: Sequence[Source] | Mapping[str, Source],
    unobserved: Source | None,
) -> Network:
    database = joined(edges, reading)
    edges, reading = database.edges, database.reading
    node_parts = {
        part: [*database.nodes.get(part, ()), *tables_in(given)] for part, given in node_parts.items()
    }
    if reading.options.bipartite is None and (node_parts["source_nodes"] or node_parts["target_nodes"]):
        reading = reading.with_options(bipartite=True)
    graph, rows = read_edges(tables := edge_tables(edges), reading)
    rows, end_id_types = given_types.with_both_types(rows), [*map(rows.table.type_of, (0, 1))]
    origin, sides = graph.edges.name, given_types.stated_sides(rows, reading)
    directed, bipartite = kind_of_network(graph, rows, reading.with_options(bipartite=sides))
    rows = typed(rows, bipartite, reading)
    numbering = Numbering.of([rows.sources.distinct], [rows.targets.distinct], bipartite)
    numbering = numbering.headed(rows.columns.source, rows.columns.target)
    numbering = replace(numbering, names=given_types.side_names(rows, bipartite))
    check(reading.limits, "max_nodes", len(numbering), origin)

    declared = declared_nodes(graph, "nodes", numbering, reading)
    for listed in declared:
        numbering = listed.added_to(numbering)
    for side in numbering.sides:
        for doubt in doubts(side):
            reading.note(origin, doubt, "doubtful")
    loaded = [
        (part, table)
        for part, sources in node_parts.items()
        for table in side_sources.load_nodes(sources, part, numbering, reading)
    ]
    node_tables = [
        node_rows(part, table, numbering, reading, side=_SIDE_OF_PART[part])
        for part, table in with_look_ups_joined(loaded, numbering, reading)
    ]
    check_node_id([*declared, *node_tables], reading)
    for listed in node_tables:
        report_strangers(listed.whole.name, listed.ids, listed.second, numbering, side_sources.ADDED, reading)
    for listed in node_tables:
        numbering = listed.added_to(numbering)
    note_unlisted(node_tables, numbering, reading)
    rows, described, numbering, column = given_types.with_types(
        rows, [*declared, *node_tables], numbering, directed, reading
    )
    reading = replace(reading, type_columns=[*rows.type_columns, column])
    if given_types.has_types(rows) and reading.options.source_type != "none":
        # They are about `edges`. In a table that lacks such a column, its heading would be taken for a type.
        reading = reading.with_options(source_type=None, target_type=None)
    unknown_pairs = [] if graph.unobserved is None else [graph.unobserved]
    if unobserved is not None:
        unknown_pairs.append(side_sources.load_unobserved(unobserved, "unobserved", numbering, reading))
        numbering = numbering.including(*unknown_pairs[-1].columns[:2])
    check(reading.limits, "max_nodes", len(numbering), origin)
    if not len(numbering):
        raise InputError(
            f"{in_file(origin)}: holds no links and no nodes. Give a row per link: source, target."
        )

    undeclared = reading.options.directed is None and graph.directed is None
    listing = listed_rows(rows, numbering, directed, graph.mutual, reading, hint=undeclared)
    habits = Habits(
        listing.mirrored,
        len(listing.names) == 1,
        [*map(rows.table.heading, rows.ignored)],
        settled_types([numbering.ids] if numbering.keyed else numbering.sides, end_id_types),
        [*reading.type_columns],
    )
    draft = Draft(reading, numbering, directed, merge_rows(listing, rows, reading), habits=habits)
    del listing
    draft.domains = relation_domains.first_domains(rows, numbering, draft.symmetric)
    describe_nodes(draft, described)
    for table in database.sets:
        add_set(draft, table.name, table)
    for name, table in side_sources.load_sets(sets, "sets", numbering, reading):
        add_set(draft, name, table)
    if pairs is not None:
        _add_pair_columns(draft, pairs, rows)
    _check_ignored(reading)
    if reading.options.query is not None and not reading.queried:
        raise InputError(f"{option('query')} needs a database, and no table is one. Leave it out.")
    note_ignored(rows, draft.pair_columns, reading)
    for table in unknown_pairs:
        draft.mark_unobserved(table)
    default_name = stem(origin) if len(tables) == 1 and is_file(tables[0][1]) else ""
    network = draft.finish(reading.options.name or default_name[:200] or "network", origin, rows.columns)
    if network.domains is not None and not network.types.keyed:
        count = int(network.domains.types.max()) + 1
        reading.note(
            origin,
            f"the kinds of link keep to {count:,} types of node, so each lists only those of its own ends.",
        )
    if not len(network.links):
        reading.note(origin, "the network has no links.", "no_links")
    return network


def _check_ignored(reading: Reading) -> None:
    for name in reading.options.sheet or ():
        if name not in reading.chosen_sheets:
            raise InputError(f"{option('sheet')} names {shown(name)}, and no workbook of that part has it.")
    for name in reading.options.ignore or ():
        if name not in reading.ignored:
            raise InputError(
                f"{option('ignore')} names {shown(name)}, which is no column of values in a node table or in "
                f"{option('pairs')}. For a column of the links, set weight, time or label to none."
            )


def _add_pair_columns(draft: Draft, source: Source, edges: EdgeRows) -> None:
    reading, numbering = draft.reading, draft.numbering
    whole, table = side_sources.load_pairs(source, "pairs", numbering, reading)
    used = [column for column in range(2, table.width) if pair_tables.holds_values(table.columns[column])]
    used = [column for column in used if not reading.ignores(table, column)]
    for name, column in pair_tables.pair_columns(table, numbering, draft.symmetric, reading):
        is_weight = name == edges.columns.weight == reading.options.weight
        if is_weight and np.array_equal(
            keys_of(column[np.abs(column.values) > 0]), keys_of(draft.links.pairs)
        ):
            reading.note(table.name, f"left out column {shown(name)}, which is the weights to be predicted.")
            used = [other for other in used if table.heading(other) != name]
        else:
            draft.add_pair_column(name, column, table.name)
    side_sources.show_pairs("pairs", whole, table, used, reading)
