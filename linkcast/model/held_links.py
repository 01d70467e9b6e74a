"""A user's test links and non-links: read as the model's network was, and stored until they are judged."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl

from linkcast.model.held_relations import asked_relation, columns_of_triples, with_relations
from linkcast.network import Network, Pairs, archive
from linkcast.network.structure import network_fields, network_record
from linkcast.network.weighing import says_nothing
from linkcast.numerics.arrays import pair_keys
from linkcast.readers import Limits, Source
from linkcast.readers.assembly.link_rows import listed_rows
from linkcast.readers.assembly.links import among, distinct_keys, keys_of, merge_rows, pairs_of
from linkcast.readers.assembly.numbering import Numbering, near_misses
from linkcast.readers.assembly.pair_tables import facing_forward, pair_ends
from linkcast.readers.columns.edge_rows import EdgeRows, edge_rows
from linkcast.readers.columns.type_columns import all_of
from linkcast.readers.columns.weight_types import with_type
from linkcast.readers.edge_source import loaded_as_graph
from linkcast.readers.files.loading import load
from linkcast.readers.new_network import start_reading
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.evaluations import EvaluationOptions
from linkcast.schema.limits import check


@dataclass(frozen=True)
class TestLinks:
    """Test tables under their own ids, some of which the model may lack."""

    # Or pytest would take the class for a group of tests wherever it is imported.
    __test__: ClassVar[bool] = False

    network: Network
    """The test links, and the notes on reading them. It is `weighted` if the rows had weights, not labels,
    and has relations if those are to be judged."""
    non_links: Pairs
    """By that network's node numbers."""

    def save(self, file: archive.File) -> None:
        # The non-links go where a network keeps pairs that are no links, and so are checked on loading.
        archive.write(
            file, "set of test links", network_record(replace(self.network, unobserved=self.non_links))
        )

    @classmethod
    def load(cls, file: archive.File) -> Self:
        stored = archive.read(file, "set of test links", lambda record, _: Network(**network_fields(record)))
        return cls(replace(stored, unobserved=Pairs.none()), stored.unobserved)


def read_test_links(
    network: Network,
    links: Source,
    non_links: Source | None,
    options: EvaluationOptions,
    limits: Limits | None = None,
) -> TestLinks:
    """Read tables in any format that `edges` takes, as links of a network of this one's shape."""
    shape = {"directed": network.directed, "bipartite": network.bipartite}
    asked = asked_relation(network, options.label)
    given = options.model_dump(exclude={"k"}) | shape | ({} if asked is None else {"label": None})
    reading, known = start_reading(limits, given, network), Numbering.of_network(network)
    loaded = load(links, "links", "edges", reading)
    of_links = reading.with_options(**columns_of_triples(loaded, network, known, reading))
    graph = _graph(loaded, network, known, of_links, asked)
    rows, name = _rows(graph.edges, network, of_links), graph.edges.name
    weights = np.ones(len(graph.edges)) if rows.weights is None else rows.weights
    lists = [_both_ways(graph, says_nothing(rows.weight_type, weights))]
    if non_links is not None:
        # Every row of this table is a non-link, so it needs no columns but its ends.
        bare = reading.with_options(weight=None, time=None, label=None)
        others = _graph(load(non_links, "non_links", "edges", bare), network, known, bare, asked)
        lists.append(_both_ways(others, np.ones(len(others.edges), bool)))
        _check_ids(others.edges, known, reading)
    _check_ids(graph.edges, known, reading)
    ends = [pair_ends(table, reading) for table in lists]
    sources, targets = (pl.concat(column) for column in zip(*ends, strict=True))
    own = Numbering.of([rows.sources.distinct, sources], [rows.targets.distinct, targets], network.bipartite)
    own = replace(own, keyed=known.keyed)
    check(reading.limits, "max_nodes", len(own), name)

    # How repeated rows add up, and that rows of weight 0 are dropped, is true of a network and not of a test.
    quiet = replace(reading, notes=[])
    listing = listed_rows(rows, own, network.directed, graph.mutual, quiet, network.habits.mirrored)
    found = merge_rows(listing, rows, quiet)
    if not len(found.pairs):
        raise InputError(
            f"{in_file(name)}: every row has weight 0 or joins a node to itself, or is taken back. Give some "
            "test links."
        )
    if loops := np.count_nonzero(
        own.find(rows.sources.distinct)[rows.sources.codes]
        == own.find(rows.targets.distinct, True)[rows.targets.codes]
    ):
        reading.note(name, f"left out {counted(loops, 'self-loop')}, which no list can hold.")
    if len(lists[0]):
        reading.note(name, "the rows of weight 0 are non-links.")
    first, second = own.find(sources), own.find(targets, True)
    keys = distinct_keys(pair_keys(first, second, not any(shape.values()))[first != second])
    if (is_link := among(keys, keys_of(found.pairs))).any():
        reading.note(
            name, f"took {counted(is_link.sum(), 'pair')} listed as both link and non-link for links."
        )
    are_labels = rows.weight_type != "rating" and {*np.unique(weights)} == {0, 1}
    test = Network(
        ids=own.ids.to_list(),
        directed=network.directed,
        types=own.types,
        weighted=rows.weights is not None and not are_labels,
        events=found.events,
        origin=name,
        notes=reading.notes,
    )
    if network.events.relation_names and options.label != "none":
        test = with_relations(test, asked, has_non_links=not is_link.all())
    else:
        test = replace(test, events=test.events.without_relations())
    return TestLinks(test, pairs_of(keys[~is_link]))


def _graph(
    loaded: Table | Graph, network: Network, known: Numbering, reading: Reading, asked: str | None
) -> Graph:
    graph = loaded_as_graph(loaded, reading)
    table, options = graph.edges, reading.options
    if graph.from_table and options.header is None:
        table = _with_header_mended(table, known)
    if not len(table):
        raise InputError(f"{in_file(table.name)}: holds no pairs. Give a row for each: source, target.")
    if (
        table.header
        and not (options.source or options.target)
        and {*known.headings} <= {*table.header} - {""}
    ):
        ends = [table.header.index(heading) for heading in known.headings]
        if ends[0] != ends[1]:
            table = table.select([*ends, *(column for column in range(table.width) if column not in ends)])
    mutual = np.ones(len(table), bool) if graph.directed is False else graph.mutual
    return replace(
        graph,
        edges=facing_forward(table, known, reading, labels=all_of(asked, len(table))),
        mutual=mutual if network.directed else None,
    )


def _with_header_mended(table: Table, known: Numbering) -> Table:
    """A short table gives little to guess a header by, but the network's ids and headings settle it."""
    if table.header is None:
        top = table.row(0) if len(table) else []
        is_header = top and {*top[:2]} == {*known.headings} and not known.ids.is_in(top[:2]).any()
        return replace(table.rows(slice(1, None)), header=top) if is_header else table
    ends = table.header[:2]
    if (
        table.unit != "line"
        or {*ends} == {*known.headings}
        or known.ids.filter(known.ids.is_in(ends)).n_unique() < 2
    ):
        return table
    columns = [
        pl.concat([pl.Series(column.name, [cell or None], pl.String), column])
        for cell, column in zip(table.header, table.columns, strict=True)
    ]
    return replace(table, columns=columns, header=None, lines=np.insert(table.lines, 0, 1))


def _rows(table: Table, network: Network, reading: Reading) -> EdgeRows:
    options = reading.options
    if options.weight is None and table.header is None and table.width == 3:
        if table.columns[2].cast(pl.Float64, strict=False).is_in([-1.0, 0.0, 1.0]).fill_null(False).all():
            reading = reading.with_options(weight=table.option(2))
    elif not (options.weight or options.time or options.label):
        reading = replace(reading, earlier=network.columns)
    rows = edge_rows(table, reading)
    if rows.weights is None:
        return rows
    if not network.weighted and (np.abs(rows.weights) == 1).all():
        # A network without weights has no signs, so these are labels of 1 and -1.
        return replace(rows, weights=np.maximum(rows.weights, 0))
    is_own = table.header is not None and rows.columns.weight == network.columns.weight
    are_labels = not is_own and np.isin(rows.weights, (0, 1)).all()
    return with_type(rows, "outcome" if are_labels else network.weight_type, reading)


def _both_ways(graph: Graph, which: np.ndarray) -> Table:
    """The ends of some rows, and the reverse of those that have no direction in a directed network."""
    table = graph.edges.select([0, 1]).rows(which)
    if graph.mutual is None:
        return table
    back = graph.edges.select([1, 0]).rows(which & graph.mutual)
    columns = [
        pl.concat([one, other.alias(one.name)])
        for one, other in zip(table.columns, back.columns, strict=True)
    ]
    return replace(table, columns=columns, lines=np.r_[table.lines, back.lines])


def _check_ids(table: Table, known: Numbering, reading: Reading) -> None:
    sources, targets = pair_ends(table, reading)
    lacking = known.find(sources) < 0, known.find(targets, True) < 0
    strangers = pl.concat([sources.filter(lacking[0]).alias(""), targets.filter(lacking[1]).alias("")])
    if not len(strangers):
        return
    strangers = strangers.unique(maintain_order=True)
    strangers = strangers.str.strip_prefix(":") if known.keyed else strangers
    hint = near_misses(strangers, known.ids)
    if (lacking[0] | lacking[1]).all():
        raise table.error(
            0,
            f"no row names two nodes of the model's network, starting with {examples(table.row(0)[:2])}. "
            f"Check the ids, or set source and target.{hint}",
        )
    reading.note(
        table.name, f"the model lacks {counted(len(strangers), 'id')} ({examples(strangers)}).{hint}"
    )
