"""Whether the two ends of a table's links are one kind of node or two.

Two kinds show in ends that never share an id. Where both sides count from 0 or 1, they show in names of
different things, and in ids that behave as if they were unrelated. The evidence is in rough log-odds for two
kinds.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.readers.columns import usual_names
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, shown
from linkcast.schema.errors import InputError, in_file, option

if TYPE_CHECKING:
    from linkcast.readers.columns.edge_rows import EdgeRows

_CLEAR, _OF_A_SHOP = 1.0, 4.0
_DIFFERENT_THINGS, _NO_HINT, _TWO_ROLES = 9.0, -2.5, -8.0
# Ends that repeat their ids this often would share some, if they were the same nodes.
_FEWEST_REPEATS = 10
_MIRRORED_ROWS = 500_000
_FIRST_ROWS = 1000
_SPARSEST = 100
_ENDS_OF_TRIPLES = ({"head", "tail"}, {"subject", "object"})


class _Ends(NamedTuple):
    table: Table
    sources: text_codes.Coded
    targets: text_codes.Coded


def are_in_doubt(table: Table, reading: Reading) -> bool:
    """Whether a table of these two columns would be refused until `bipartite` is given."""
    table = table.rows((table.columns[0].is_not_null() & table.columns[1].is_not_null()).to_numpy())
    if reading.options.bipartite is not None or not len(table):
        return False
    try:
        ends = _Ends(table, *map(text_codes.coded, table.columns))
        _has_two_kinds(ends, bool(reading.options.directed), replace(reading, notes=[]))
    except InputError:
        return True
    return False


def kind_of_network(graph: Graph, rows: "EdgeRows", reading: Reading) -> tuple[bool, bool]:
    """Whether the network is directed, and whether bipartite: by the option, the file's word, or its rows."""
    options, name = reading.options, graph.edges.name
    directed = bool(graph.directed if options.directed is None else options.directed)
    bipartite = graph.bipartite if options.bipartite is None else options.bipartite
    if bipartite is None:
        ends = _Ends(rows.table, rows.sources, rows.targets)
        bipartite = graph.from_table and len(rows.table) > 0 and _has_two_kinds(ends, directed, reading)
    if bipartite and options.directed:
        reading.note(
            name, "a bipartite network's links run from sources to targets, so directed has no effect."
        )
    elif not bipartite and graph.directed is not None and directed != graph.directed:
        said, used = ("undirected", "directed") if directed else ("directed", "undirected")
        reading.note(name, f"the file describes the network as {said}; it was read as {used}, as asked.")
    elif not bipartite and options.directed is None and graph.directed is None and _are_triples(graph, rows):
        reading.note(
            name,
            "read as directed, as triples are. If they have no direction, set "
            f"{option('directed', 'false')}.",
        )
        directed = True
    return directed and not bipartite, bipartite


def _are_triples(graph: Graph, rows: "EdgeRows") -> bool:
    """Whether rows read as sentences: several kinds stand between the ends, or those are head and tail."""
    table = rows.table
    if not graph.from_table or rows.labels is None:
        return False
    if {*map(usual_names.plain, (table.header or [])[:2])} in _ENDS_OF_TRIPLES:
        return True
    # Named ends may stand anywhere, as the keys of a record do, so their places say nothing.
    if usual_names.names_both_ends((table.header or [])[:2]):
        return False
    label = next(column for column in range(table.width) if table.heading(column) == rows.columns.label)
    # SIF has the same order, and its interactions have no direction unless one is asked for.
    is_sif = "interaction" in usual_names.words(table.heading(label))
    is_between = table.number(0) < table.number(label) < table.number(1)
    # Knowledge graphs also come as head, tail, and the relation's number from 0.
    is_numbered = table.header is None and bool((rows.labels == "0").any())
    return (is_between or is_numbered) and not is_sif and rows.labels.drop_nulls().n_unique() > 1


def _has_two_kinds(rows: _Ends, directed: bool, reading: Reading) -> bool:
    table = rows.table
    by_names = _name_evidence(rows)
    if by_names <= _TWO_ROLES and _share_an_id_early(rows):
        return False
    as_sources = text_codes.positions(rows.targets.distinct, rows.sources.distinct)
    if (as_sources < 0).all():
        # Read as one kind, no two nodes would be merged. So a direction that was asked for can stand.
        repeats = [len(table) - len(end.distinct) for end in (rows.sources, rows.targets)]
        is_no_chance = min(repeats) > 1 and sum(repeats) >= _FEWEST_REPEATS and max(repeats) < len(table) - 1
        if directed or not (is_no_chance or by_names >= _DIFFERENT_THINGS):
            return False
        reason = "no id is both a source and a target"
    else:
        by_ids, loops = _id_evidence(rows, as_sources) if by_names > _TWO_ROLES else (0.0, 0)
        odds = by_names + by_ids + _OF_A_SHOP * table.has_buyers
        example = shown(rows.targets.distinct[int(np.argmax(as_sources >= 0))])
        # With no self-loop and no telling name, nothing but the ranges of the ids speaks for two kinds.
        is_hinted = loops > 0 or by_names > -2 * _CLEAR
        if -_CLEAR < odds < _CLEAR and is_hinted and not directed:
            raise InputError(
                f"{in_file(table.name)}: has two readings that are as likely. The id {example} may be one "
                f"node in both {table.title(0)} and {table.title(1)}; for that, set "
                f"{option('bipartite', 'false')}. Or they may hold two kinds of node, such as users and "
                f"items; for that, set {option('bipartite', 'true')}.",
                "ambiguous",
            )
        if odds < _CLEAR or (directed and by_names < _DIFFERENT_THINGS):
            if odds > -2 * _CLEAR or by_names >= _DIFFERENT_THINGS:
                reading.note(
                    table.name,
                    f"the id {example} was read as one node in both {table.title(0)} and {table.title(1)}. "
                    f"If they hold two kinds of node, set {option('bipartite', 'true')}.",
                )
            return False
        reason = f"{table.title(0)} and {table.title(1)} " + (
            "name different things" if by_names >= _DIFFERENT_THINGS else "are numbered independently"
        )
    reading.note(
        table.name,
        f"read as two kinds of node ({option('bipartite', 'true')}), since {reason}. If they are one kind, "
        f"set {option('bipartite', 'false')}.",
    )
    return True


def _share_an_id_early(rows: _Ends) -> bool:
    """This spares most networks a comparison of all their ids."""
    return bool(rows.sources.distinct.is_in(rows.table.columns[1].head(_FIRST_ROWS).implode()).any())


def _name_evidence(rows: _Ends) -> float:
    if rows.table.header is None:
        # Rows that are given as bare values are documented to be source and target.
        return _TWO_ROLES if rows.table.unit == "row" else _NO_HINT
    names = rows.table.header[:2]
    things = [usual_names.thing(name) for name in names]
    if None not in things:
        return _DIFFERENT_THINGS if things[0] != things[1] else _NO_HINT - _CLEAR
    if any(usual_names.end_of(name) is not None for name in names) or usual_names.names_both_ends(names):
        return _TWO_ROLES
    if usual_names.are_counterparts(*names):
        return _NO_HINT - _CLEAR
    # `isbn` beside `user_id` is likelier to be another thing than `loser` beside `winner` is.
    return _NO_HINT + 0.5 + 1.0 * any(things)


def _id_evidence(rows: _Ends, as_sources: Ints) -> tuple[float, int]:
    """With the self-loops. `as_sources` has each distinct target's place among the sources, or -1."""
    sources, targets = rows.sources.codes.astype(np.int64), as_sources[rows.targets.codes].astype(np.int64)
    count, shared = len(rows.sources.distinct), targets >= 0
    sent, received = np.bincount(sources, minlength=count), np.bincount(targets[shared], minlength=count)
    loops, by_chance = int((sources == targets).sum()), float(sent @ received) / len(sources)
    # User 6 rates movie 6 as often as chance has it. A node links to itself never, or far more often.
    if loops == 0:
        score = -min(by_chance, 4.0)
    elif by_chance / 3 <= loops <= 3 * by_chance + 2:
        score = min(0.75 * loops, 3.0)
    else:
        score = -3.0
    score -= 8 * _is_often_mirrored(sources[shared], targets[shared], by_chance)
    numbers = [end.distinct.cast(pl.Int64, strict=False) for end in (rows.sources, rows.targets)]
    if any(end.null_count() for end in numbers):
        # Text is the same on both sides by no accident, unless it is rare.
        return score - 3 * (2 * (as_sources >= 0).sum() > min(count, len(as_sources))), loops
    lesser, greater = sorted((end.to_numpy() for end in numbers), key=np.max)
    # Two kinds that each count from the start end at different numbers. Scattered ids do not meet by
    # accident.
    if np.ptp(lesser) > _SPARSEST * len(lesser):
        return score - 3, loops
    beyond = int((greater > lesser.max()).sum())
    # A few ids in a row that fill one end would be the hubs of one network, and seldom absent from the other.
    is_block = len(lesser) >= max(_FEWEST_REPEATS, 0.8 * np.ptp(lesser)) and len(sources) >= 3 * len(lesser)
    if is_block and beyond >= 3 * len(lesser) and 2 * (len(greater) - beyond) < len(lesser):
        score += 2.5
    return score + (2.0 if beyond >= max(3, 0.15 * len(greater)) else -1.5), loops


def _is_often_mirrored(sources: Ints, targets: Ints, chance_loops: float) -> bool:
    """Whether more pairs stand both ways round than chance explains, as friendships and replies do."""
    # A pair and its mirror image have the same sum, so they are sampled together.
    step = len(sources) // _MIRRORED_ROWS + 1
    kept = ((sources + targets) % step == 0) & (sources != targets)
    keys = np.unique(sources[kept] << 32 | targets[kept])
    mirrored = np.isin(keys, (keys & 0xFFFFFFFF) << 32 | keys >> 32, assume_unique=True).sum()
    # With unrelated ids, the rows that have a mirror image number about the square of the chance self-loops.
    by_chance = chance_loops**2 / step
    are_all = mirrored == len(keys) >= max(2 * _FEWEST_REPEATS, 1.5 * by_chance)
    return bool(are_all or mirrored > 3 * by_chance + 6)
