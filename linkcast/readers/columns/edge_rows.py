"""From a table of links to its parsed rows: the ends, the weights, the kinds of link and the times."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import polars as pl

from linkcast.numerics.arrays import Floats, Mask
from linkcast.readers.columns import headers, usual_names
from linkcast.readers.columns import type_columns as of_types
from linkcast.readers.columns.baskets import basket_times
from linkcast.readers.columns.ends import find_ends
from linkcast.readers.columns.roles import chosen_column, find_roles, outcomes_in
from linkcast.readers.tables import cells, missing, text_codes, times
from linkcast.readers.tables.table import Graph, Reading, Table, counted, shown
from linkcast.readers.tables.text_codes import Coded, coded
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.options import WeightType
from linkcast.schema.results import Columns

_UNDIRECTED = ["undirected", "mutual", "false"]
_FEWEST_ROWS_OF_ALL_PAIRS = 30
_SAMPLE = 100


@dataclass(frozen=True)
class EdgeRows:
    """The rows of an edge table, parsed. A weight, label or time is there for all rows or for none."""

    table: Table
    sources: Coded
    targets: Coded
    weights: Floats | None = None
    labels: pl.Series | None = None
    times: Floats | None = None
    columns: Columns = field(default_factory=Columns)
    ignored: list[int] = field(default_factory=list)
    """The columns of `table` that hold something and have no role."""
    is_weight_guessed: bool = False
    weight_type: WeightType | None = "count"
    """Until `weight_types` has set it, a row that lacks its weight has NaN."""
    types: of_types.EndTypes = (None, None)
    type_columns: tuple[str | None, ...] = (None, None)
    """The headings that `types` were read from."""
    is_turned: Mask | None = None
    """Without directions: the rows whose ends were given the other way round."""


def ends_first(
    table: Table,
    reading: Reading,
    source: int | None,
    target: int | None,
    *,
    taken: Collection[int | None] = (),
) -> Table:
    """The table with its source and target, which are found unless given, as the first two columns.

    The `taken` columns have other roles.
    """
    if table.width < 2:
        if len(table):
            raise table.error(
                0,
                f"{shown(table.row(0)[0] if table.width else '')} is one cell, but a row needs a source and "
                "a target. Separate them with a comma, a tab or a space.",
            )
        return Table(table.name, [text_codes.texts([])] * 2, table.lines)
    if source is not None and source == target:
        raise InputError(
            f"{in_file(table.name)}: source and target both name {table.title(source)}. Name two columns."
        )
    beside, types = of_types.beside_types(table, reading)
    if source is None and target is None and not {*beside} & {*taken} - {None}:
        source, target = beside
    taken = [*taken, *types]
    index = [column for column in range(headers.index_columns(table, 2)) if column not in taken]
    others = [column for column in taken if column is not None and table.width - len(index) > 2]
    ends, has_buyers = find_ends(table, [source, target], [*index, *others], reading)
    table = replace(table, has_buyers=has_buyers)
    return table.select([*ends, *(c for c in range(table.width) if c not in ends and c not in index)])


def as_graph(table: Table, reading: Reading) -> Graph:
    """An edge table, with the direction that Gephi's Type column declares."""
    table = missing.emptied(table.with_numbers(), reading)
    options = ("source", "target", "weight", "time", "label", "basket")
    source, target, *taken = (
        chosen_column(table, name, reading) if table.width > 1 else None for name in options
    )
    table = ends_first(table, reading, source, target, taken=taken)
    graph = Graph(table, from_table=True)
    column = usual_names.find(table.header, usual_names.DIRECTION, [0, 1])
    if column is None or not table.filled(column):
        return graph
    kinds = table.columns[column].str.to_lowercase()
    allowed = [*usual_names.DIRECTION_VALUES]
    if table.header and usual_names.plain(table.header[column]) == "directed":
        allowed += ["true", "false"]
    if not kinds.drop_nulls().is_in(allowed).all():
        return graph
    mutual = kinds.is_in(_UNDIRECTED).fill_null(False).to_numpy()
    directed = not kinds.drop_nulls().is_in(_UNDIRECTED).all()
    table = table.without(column)
    return replace(graph, edges=table, directed=directed, mutual=mutual if directed else None)


def edge_rows(table: Table, reading: Reading, from_table: bool = True) -> EdgeRows:
    """Parse a table whose first two columns are the ends. That of a network format lists only links."""
    sources, targets = (
        coded(cells.ids(table, end, name, reading)) for end, name in enumerate(("source", "target"))
    )
    if not len(table):
        return EdgeRows(table, sources, targets)
    whole, typed = table, of_types.type_columns(table, reading)
    table = of_types.without(whole, typed)
    # Ids that count within types say nothing of which pairs there are.
    all_pairs = table.width > 2 and not any(typed) and lists_all_pairs(sources, targets)
    roles = find_roles(table, reading, all_pairs, from_table)
    used = {"source": 0, "target": 1, "weight": roles.weight, "time": roles.time, "label": roles.label}
    used["basket"] = roles.basket
    role_of = {column: role for role, column in used.items()} | {roles.clock: "time"}
    in_file = sorted(range(table.width), key=table.number)
    others = [column for column in range(whole.width) if column not in typed]
    shown_roles = {c: role_of.get(at, "ignored") for at, c in enumerate(others)}
    shown_roles |= {c: role for c, role in zip(typed, of_types.ROLES, strict=True) if c is not None}
    order = sorted(shown_roles, key=whole.number)
    reading.show("edges", whole.select(order), [shown_roles[column] for column in order])
    ignored = [column for column in in_file if column not in role_of and table.filled(column)]
    if all_pairs and roles.weight is None and reading.options.weight is None:
        _refuse_all_pairs(table, sources, targets, ignored)
    dated = table
    if roles.time is not None and roles.clock is not None:
        columns = list(table.columns)
        columns[roles.time] = columns[roles.time] + (" " + columns[roles.clock]).fill_null("")
        dated = replace(table, columns=columns)
    weights = None if roles.weight is None else _weights(table, roles.weight, reading)
    moments = None
    if roles.time is not None:
        moments = times.read_times(
            dated, roles.time, reading, usual_names.says_date(table.heading(roles.time))
        )
    if roles.basket is not None:
        moments = basket_times(table, roles.basket, sources, moments, reading)
    return EdgeRows(
        table,
        sources,
        targets,
        weights,
        None if roles.label is None else table.columns[roles.label],
        None if moments is None else times.with_gaps_filled(moments, sources.codes, table, reading),
        Columns(**{role: table.heading(column) for role, column in used.items() if column is not None}),
        ignored,
        roles.is_weight_guessed,
        types=of_types.end_types(whole, typed, reading),
        type_columns=tuple(None if column is None else whole.heading(column) for column in typed),
    )


def note_ignored(rows: EdgeRows, used_elsewhere: Collection[str], reading: Reading) -> None:
    """Say which columns went unused. The same file may have been sent as `pairs`, which used some of them."""
    table = rows.table
    ignored = [column for column in rows.ignored if table.heading(column) not in used_elsewhere]
    if ignored:
        reading.note(
            table.name,
            f"ignored {counted(len(ignored), 'column')} ({_titles(table, ignored)}). Set weight, time or "
            "label to use one; covariates of pairs belong in a pairs table.",
        )


def _weights(table: Table, column: int, reading: Reading) -> Floats:
    if (outcomes := outcomes_in(table, column, reading)) is not None:
        return outcomes.to_numpy()
    mend = "Correct it, or list a pair of unknown weight under unobserved."
    if cells.number_share(table.columns[column].head(_SAMPLE)) == 0 and table.header:
        mend = (
            f"To read the column as labels, set {option('weight', table.option(column))}; to ignore it, "
            f"{option('weight', 'none')}."
        )
    weights = cells.numbers(table, column, reading, mend, allow_missing=True)
    if reading.options.weight is None and reading.earlier is None and times.unix_unit(weights[:_SAMPLE]) == 1:
        reading.note(
            table.name,
            f"{table.title(column)} was read as weights, as its name says, but looks like Unix times. If it "
            f"is, set {option('time', table.option(column))}.",
            "doubtful",
        )
    return weights


def lists_all_pairs(sources: Coded, targets: Coded) -> bool:
    """Of one kind of node, or of two."""
    counts = len(sources.distinct), len(targets.distinct)
    if (
        not _FEWEST_ROWS_OF_ALL_PAIRS
        <= len(sources)
        >= min(counts[0] * counts[1], max(counts) * (max(counts) - 1) // 2)
    ):
        return False
    nodes = pl.concat([sources.distinct, targets.distinct]).n_unique()
    pairs = counts[0] * counts[1] if nodes == sum(counts) and min(counts) > 1 else nodes * (nodes - 1) // 2
    listed = pl.DataFrame([sources.codes, targets.codes], orient="col").n_unique()
    return _FEWEST_ROWS_OF_ALL_PAIRS <= pairs <= listed


def _refuse_all_pairs(table: Table, sources: Coded, targets: Coded, ignored: list[int]) -> None:
    """A table of every pair says in one of its columns which of them are links."""
    if zeros := [c for c in ignored if (table.columns[c].cast(pl.Float64, strict=False) == 0).any()]:
        nodes = pl.concat([sources.distinct, targets.distinct]).n_unique()
        raise InputError(
            f"{in_file(table.name)}: lists every pair of its {nodes:,} nodes, so a column must say which are "
            f"links. Set weight to one of {_titles(table, zeros)}, or to none."
        )


def _titles(table: Table, columns: list[int]) -> str:
    return ", ".join(table.title(column).removeprefix("column ") for column in columns[:10])
