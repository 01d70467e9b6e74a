"""Which column of a revision's rows holds the relations, judged by the relations that the network has."""

from dataclasses import dataclass, replace

import polars as pl

from linkcast.readers.columns import headers, usual_names
from linkcast.readers.tables import cells, text_codes, times
from linkcast.readers.tables.table import Reading, Table
from linkcast.schema.results import Columns

_SAMPLE = 1000
# Two ends, a relation, a weight and a time.
_ROLES = 5


@dataclass(frozen=True)
class Layout:
    """The columns of rows without a header."""

    source: int
    target: int
    label: int | None = None


def headed_relations(table: Table, levels: list[str], earlier: Columns) -> int | None:
    """The column after the ends that is headed as the network's relations were, or as such usually are."""
    header = table.header or []
    if earlier.label in header[2:]:
        return header.index(earlier.label, 2)
    own = [] if earlier.label is None else [usual_names.plain(earlier.label)]
    taken = [
        column
        for column in range(len(header))
        if column < 2
        or header[column] in (earlier.weight, earlier.time)
        or not _may_hold(table, column, levels)
    ]
    return usual_names.find(header, [*filter(None, own), *usual_names.LABEL, *usual_names.KIND], taken)


def bare_layout(table: Table, ids: pl.Series, levels: list[str], reading: Reading) -> Layout | None:
    """How to read a table that has no header, and a column of relations if there are `levels`; else None.

    The order that names most known nodes and relations wins; in a tie the network's own, or else the usual.
    """
    if table.header is not None or table.width < 3 or not len(table):
        return None
    earlier, sample = reading.earlier or Columns(), table.rows(slice(_SAMPLE))
    layouts = _own_layout(earlier, table.width)
    if table.width <= _ROLES:
        places = (*range(2, table.width), None, 1, 0) if levels else (None,)
        layouts += [_with_relations_at(label, table.width) for label in places]
    layouts = [
        layout
        for layout in layouts
        if sample.filled(layout.source) == sample.filled(layout.target) == len(sample)
        and (layout.label is None or _may_hold(sample, layout.label, levels))
    ]
    if not layouts or _starts_with_header(table, ids, levels, reading):
        return None
    known = ids.implode()
    nodes = [int(column.is_in(known).sum()) for column in sample.columns]

    def fitting(layout: Layout) -> int:
        relations = 0 if layout.label is None else int(sample.columns[layout.label].is_in(levels).sum())
        return nodes[layout.source] + nodes[layout.target] + relations

    best = max(layouts, key=fitting)
    return None if levels and best.label is None else best


def _own_layout(earlier: Columns, width: int) -> list[Layout]:
    """That of a network which was itself read without a header, if the table is wide enough."""
    places = {
        role: int(number) - 1
        for role, number in earlier
        if role not in ("weight", "time") and number and number.isdecimal() and 0 < int(number) <= width
    }
    is_whole = {"source", "target"} <= places.keys() and ("label" in places or earlier.label is None)
    return [Layout(**places)] if is_whole else []


def _with_relations_at(label: int | None, width: int) -> Layout:
    source, target, *_ = (column for column in range(width) if column != label)
    return Layout(source, target, label)


def _may_hold(table: Table, column: int, levels: list[str]) -> bool:
    """Numbers, dates and directions are no relations, unless the network's relations are such."""
    values = table.columns[column].drop_nulls().head(_SAMPLE)
    if not len(values) or values.is_in(levels).any():
        return len(values) > 0
    if cells.number_share(values) >= 0.5:
        return bool(levels) and cells.number_share(text_codes.texts(levels)) >= 0.5
    is_direction = values.str.to_lowercase().is_in(usual_names.DIRECTION_VALUES).all()
    return not (is_direction or cells.is_boolean(values) or times.looks_like_dates(values))


def _starts_with_header(table: Table, ids: pl.Series, levels: list[str], reading: Reading) -> bool:
    top, earlier = table.row(0), reading.earlier or Columns()
    headings = {name for name in (earlier.source, earlier.target) if name and not name.isdecimal()}
    if usual_names.names_both_ends(top) and not ids.is_in(top).any():
        return True
    if len(headings) == 2 and headings <= {*top}:
        return True
    if ids.is_in(top).any() or {*top} & {*levels}:
        return False
    return headers.with_header(table, replace(reading, notes=[])).header is not None
