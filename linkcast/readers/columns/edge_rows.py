"""Which columns of an edge table hold the ends, the weights, the labels and the times."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Mask
from linkcast.readers.columns import headers, usual_names
from linkcast.readers.tables import cells, text_codes, times
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples, first, shown
from linkcast.readers.tables.text_codes import Coded, coded
from linkcast.schema.errors import InputError
from linkcast.schema.results import Columns

_NO_COLUMN = "none"
_UNDIRECTED = ["undirected", "mutual", "false"]
_FEWEST_ROWS_OF_ALL_PAIRS = 30
_SAMPLE = 100
_MOST_COLUMNS_JUDGED = 20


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


def ends_first(table: Table, reading: Reading, source: int | None = None, target: int | None = None) -> Table:
    """The table with its source and target, which are found unless given, as the first two columns."""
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
            f"{table.name}: source and target both name {table.title(source)}. Name two columns."
        )
    offset = headers.index_columns(table, 2)
    ends = [source, target]
    for end, usual in enumerate((usual_names.SOURCE, usual_names.TARGET)):
        if ends[end] is None:
            found = usual_names.find(table.header, usual, ends)
            # `from` and `to` may also be the dates of a link.
            is_date = found is not None and table.width > 3 and times.looks_like_dates(table.columns[found])
            ends[end] = None if is_date else found
    if None in ends:
        # One name alone, such as a late column `source` that says where the data came from, proves little.
        ends = [column if column in (source, target, offset, offset + 1) else None for column in ends]
        free = [
            c for c in range(offset, min(table.width, offset + 10)) if c not in ends and _may_be_end(table, c)
        ]
        if len(free) < ends.count(None):
            has = f" among {examples(table.header, 12)}" if table.header else ""
            raise InputError(
                f"{table.name}: found no source and target{has}. Name two columns source and target, or set "
                "those options."
            )
        ends = [free.pop(0) if column is None else column for column in ends]
        if table.header and table.width > offset + 2:
            took = [table.title(column) for column in ends if column is not None]
            reading.note(
                table.name,
                f"took {took[0]} as the source and {took[1]} as the target. Set source and target to choose "
                "others.",
            )
    chosen = [column for column in ends if column is not None]
    return table.select([*chosen, *(c for c in range(offset, table.width) if c not in chosen)])


def _may_be_end(table: Table, column: int) -> bool:
    name = usual_names.plain(table.header[column]) if table.header else ""
    if table.width == 2:
        return name not in ("weight", "timestamp")
    if name in ("id", "edgeid") and table.width > 3 and headers.is_row_number(table.columns[column]):
        return False
    is_named_otherwise = len(name) > 1 and name in usual_names.WEIGHT + usual_names.TIME + usual_names.LABEL
    return not is_named_otherwise and not times.looks_like_dates(table.columns[column])


def _chosen(table: Table, option: str, reading: Reading) -> int | None:
    """The column that an option names: exactly, loosely, or by its number."""
    name = getattr(reading.options, option)
    if name is None:
        return None
    header = table.header or []
    if name in header:
        return header.index(name)
    column = usual_names.find(header, [usual_names.plain(name)]) if usual_names.plain(name) else None
    if column is not None or (name.lower() in (_NO_COLUMN, "") and option in ("weight", "time")):
        return column
    if name.isdecimal() and len(name) < 9:
        # `as_graph` names each column by its number in the file.
        numbers = [str(table.number(at)) for at in range(table.width)]
        if name in numbers:
            return numbers.index(name)
    has = (
        f"Its columns are {examples(header, 12)}"
        if header
        else "It has no header, so give the column's number"
    )
    raise InputError(f"{table.name}: {option}={shown(name)} names no column. {has}.")


def as_graph(table: Table, reading: Reading) -> Graph:
    """An edge table, with the direction that Gephi's Type column declares."""
    table = table.with_numbers()
    if table.width > 1:
        table = ends_first(
            table, reading, _chosen(table, "source", reading), _chosen(table, "target", reading)
        )
    else:
        table = ends_first(table, reading)
    column = usual_names.find(table.header, usual_names.DIRECTION, [0, 1])
    if column is None or not table.filled(column):
        return Graph(table)
    kinds = table.columns[column].str.to_lowercase()
    allowed = ["directed", "undirected", "mutual"]
    if table.header and usual_names.plain(table.header[column]) == "directed":
        allowed += ["true", "false"]
    if not kinds.drop_nulls().is_in(allowed).all():
        return Graph(table)
    mutual = kinds.is_in(_UNDIRECTED).fill_null(False).to_numpy()
    directed = not kinds.drop_nulls().is_in(_UNDIRECTED).all()
    table = table.select(other for other in range(table.width) if other != column)
    return Graph(table, directed=directed, mutual=mutual if directed else None)


def edge_rows(table: Table, reading: Reading) -> EdgeRows:
    """Parse a table whose first two columns are the ends."""
    sources, targets = (
        coded(cells.ids(table, 0, "source", reading)),
        coded(cells.ids(table, 1, "target", reading)),
    )
    if not len(table):
        return EdgeRows(table, sources, targets)
    weight, time = _chosen(table, "weight", reading), _chosen(table, "time", reading)
    for option, column in (("weight", weight), ("time", time)):
        if column in (0, 1) or (column is not None and weight == time):
            raise InputError(f"{table.name}: {option} names {table.title(column)}, which has another use.")
    unused = [c for c in range(2, table.width) if c not in (weight, time) and table.filled(c)]
    if table.header is None and not (reading.options.weight or reading.options.source):
        _refuse_ragged_rows(table, unused[:_MOST_COLUMNS_JUDGED])
    if reading.options.time is None:
        time = _find_time(table, unused, reading)
        unused = [column for column in unused if column != time]
    clock = None if time is None else _find_clock(table, unused)
    if time is not None and clock is not None and not table.columns[time].head(1).str.contains(":").any():
        table = _with_clock(table, time, clock)
        unused.remove(clock)
    label = None
    if reading.options.weight is None:
        weight, label = _find_weight(table, unused, reading), _find_label(table, unused)
    elif weight is not None and _holds_labels(table, weight):
        cells.ids(table, weight, "label", reading)
        weight, label = None, weight
    ignored = [column for column in unused if column not in (weight, label)]
    if ignored:
        if weight is None and reading.options.weight is None:
            _refuse_all_pairs(table, sources, targets, ignored)
        reading.note(
            table.name,
            f"ignored {counted(len(ignored), 'column')} ({_titles(table, ignored)}). Set weight or time to "
            "use one; covariates of pairs belong in a pairs table.",
        )
    return EdgeRows(
        table,
        sources,
        targets,
        None if weight is None else _weights(table, weight, reading),
        None if label is None else table.columns[label],
        None if time is None else times.read_times(table, time, reading),
        Columns(weight=None if weight is None else table.heading(weight)),
    )


def _named(table: Table, among: list[int], wanted: list[str]) -> int | None:
    found = usual_names.find(table.header and [table.header[column] for column in among], wanted)
    return None if found is None else among[found]


def _find_time(table: Table, unused: list[int], reading: Reading) -> int | None:
    # A column that is mostly filled counts, so that reading it reports the rows without a time.
    usable = [column for column in unused if 2 * table.filled(column) > len(table)]
    if (clock := _find_clock(table, usable)) is not None:
        usable.remove(clock)
    named = _named(table, usable, usual_names.TIME)
    if named is not None:
        return named
    for column in usable[:_MOST_COLUMNS_JUDGED]:
        name = table.header[column] if table.header else ""
        values = table.columns[column]
        if not name or set(usual_names.words(name)) & set(usual_names.TIME):
            is_time = times.looks_like_times(values)
        elif len(unused) == 1 and usual_names.plain(name) not in usual_names.WEIGHT:
            is_time = times.looks_like_times(values, or_years=False)
        else:
            is_time = times.looks_like_dates(values)
        if is_time:
            reading.note(
                table.name,
                f"{table.title(column)} holds values such as {shown(values.drop_nulls()[0])} and was read "
                f"as times, not weights. If that is wrong, set weight={table.heading(column)}, or time=none.",
            )
            return column
    if (
        table.header is None
        and table.width == 4
        and usable == [2, 3]
        and cells.number_share(table.columns[3]) == 1
    ):
        reading.note(table.name, f"{table.title(3)} was read as times. Set time=none to ignore it.")
        return 3
    return None


def _find_clock(table: Table, among: list[int]) -> int | None:
    return next((c for c in among[:_MOST_COLUMNS_JUDGED] if times.looks_like_clocks(table.columns[c])), None)


def _with_clock(table: Table, date: int, clock: int) -> Table:
    """The table with the time of day joined to its date."""
    columns = list(table.columns)
    columns[date] = columns[date] + " " + columns[clock]
    return replace(table, columns=columns)


def _find_weight(table: Table, unused: list[int], reading: Reading) -> int | None:
    named = _named(table, unused, usual_names.WEIGHT)
    if named is not None and (
        named != _named(table, unused, usual_names.LABEL) or not _holds_labels(table, named)
    ):
        return named
    if not unused or (table.header and len(unused) > 1) or (table.header and unused[0] > 2):
        return None
    column = unused[0]
    name = table.header[column] if table.header else ""
    values = table.columns[column]
    if {"id", "key", "index", *usual_names.TIME} & set(usual_names.words(name)) or times.looks_like_times(
        values, or_years=not name
    ):
        return None
    if cells.number_share(values) < 0.5 and not cells.is_boolean(values):
        return None
    if table.unit != "row" or name:
        reading.note(table.name, f"{table.title(column)} was read as weights. Set weight=none to ignore it.")
    return column


def _find_label(table: Table, unused: list[int]) -> int | None:
    named = _named(table, unused, usual_names.LABEL)
    return named if named is not None and _holds_labels(table, named) else None


def _holds_labels(table: Table, column: int) -> bool:
    values = table.columns[column]
    if times.looks_like_dates(values):
        raise table.error(
            first(values.is_not_null()),
            f"{table.title(column)} holds dates, not weights. Name it as time instead.",
        )
    return table.filled(column) > 0 and not cells.is_boolean(values) and cells.number_share(values) < 0.5


def _weights(table: Table, column: int, reading: Reading) -> Floats:
    mend = "Correct it, or list a pair of unknown weight under unobserved."
    if cells.number_share(table.columns[column].head(_SAMPLE)) == 0 and table.header:
        mend = f"To read the column as labels, set weight={table.header[column]}; to ignore it, weight=none."
    weights = cells.numbers(table, column, reading, mend)
    if reading.options.weight is None and times.unix_unit(weights[:_SAMPLE]) == 1:
        reading.note(
            table.name,
            f"{table.title(column)} was read as weights, as its name says, but looks like Unix times. If it "
            "is, name it as time.",
        )
    bare: Mask = np.isnan(weights)
    if bare.any():
        where = f"{table.unit} {table.lines[first(bare)]}"
        reading.note(
            table.name, f"{counted(bare.sum(), 'row')} without a weight (first on {where}) counted as 1."
        )
    return np.where(bare, 1.0, weights)


def _refuse_ragged_rows(table: Table, unused: list[int]) -> None:
    """Without a header, extra cells in some rows are most often the rest of an id that holds a separator."""
    for column in unused:
        values = table.columns[column]
        sample = values.drop_nulls().head(_SAMPLE)
        is_text = cells.number_share(sample) < 0.5 and not cells.is_boolean(sample)
        is_text = is_text and not times.looks_like_dates(sample) and not times.looks_like_clocks(sample)
        is_ragged = table.filled(column) < len(table) and (column > 2 or is_text)
        # Between spaces, words that hardly repeat are parts of names and not kinds of link.
        if is_ragged or (table.separator == " " and is_text and 2 * sample.n_unique() > len(sample)):
            row = first(values.is_not_null())
            raise table.error(
                row,
                f"cannot tell what {shown(values[row])} in {table.title(column)} is. Write one link a row "
                "(source, target, weight, time) and quote ids that hold the separator; or add a header; or "
                "set weight to a column's number, or to none.",
            )


def _refuse_all_pairs(table: Table, sources: Coded, targets: Coded, ignored: list[int]) -> None:
    """A table of every pair says in one of its columns which of them are links."""
    nodes = pl.concat([sources.distinct, targets.distinct]).n_unique()
    pairs = nodes * (nodes - 1) // 2
    if not _FEWEST_ROWS_OF_ALL_PAIRS <= pairs <= len(table):
        return
    zeros = [c for c in ignored if (table.columns[c].cast(pl.Float64, strict=False) == 0).any()]
    if zeros and pl.DataFrame([sources.codes, targets.codes], orient="col").n_unique() >= pairs:
        raise InputError(
            f"{table.name}: lists every pair of its {nodes:,} nodes, so a column must say which are links. "
            f"Set weight to one of {_titles(table, zeros)}, or to none."
        )


def _titles(table: Table, columns: list[int]) -> str:
    return ", ".join(table.title(column).removeprefix("column ") for column in columns[:10])


def note_ignored(rows: EdgeRows, used_elsewhere: Collection[str], reading: Reading) -> None:
    """Say which columns went unused. The same file may have been sent as `pairs`, which used some of them."""
