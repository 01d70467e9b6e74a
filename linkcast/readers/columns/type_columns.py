"""Which columns of a table of links, or which of its headings, say what type of node each end is."""

import re
from collections.abc import Sequence

import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.tables.table import Reading, Table

EndTypes = tuple[pl.Series | None, pl.Series | None]
"""Per row, the type of its source and of its target, where the table gives them."""

ROLES = ("source_type", "target_type")
_MARKS = {
    mark: end
    for end, marks in enumerate(
        (
            [*usual_names.SOURCES, *["x", "head", "h", "u", "a", "1"]],
            [*usual_names.TARGETS, *["y", "tail", "t", "v", "b", "2"]],
        )
    )
    for mark in marks
}
_TYPE_WORDS = {"type", "kind", "class", "category", "label"}
# These name a node by its part in a link, which says nothing of what it is.
_PARTS = {*_MARKS, *["node", "vertex", "entity", "row", "col", "column", "left", "right", "first", "second"]}
PEERS = {"friend", "neighbor", "neighbour", "contact", "partner", "follows", "peer"}


def type_named(heading: str | None) -> str | None:
    """What a heading calls its nodes: `customer` for `CustomerID`, and nothing for `source` or `node_1`."""
    words = (word for word in usual_names.stem_words(heading or "") if len(word) > 1 and word not in _PARTS)
    return " ".join(words) or None


def type_headed(heading: str, names: Sequence[str]) -> str | None:
    """The one of these types that a heading or a file's name is about, as `drugs` is about `Drug`."""

    def stem(text: str) -> str:
        return (type_named(text) or "").removesuffix("s")

    found = [name for name in names if stem(name) == stem(heading) != ""]
    return found[0] if len(found) == 1 else None


def _mark(heading: str, endings: str) -> str:
    """What is left of `src_node_type` or `x_id` to tell the ends apart."""
    return re.sub(f"node|entity|vertex|{endings}", "", usual_names.plain(heading))


def _usual_columns(table: Table, reading: Reading) -> list[int] | None:
    """Those that are headed like `src_type` and `dst_type`."""
    found: tuple[list[int], list[int]] = [], []
    unused = reading.network.habits.unused if reading.network else ()
    for column, heading in enumerate(table.header or ()):
        is_typed = re.search("type|kind", heading, re.IGNORECASE) and heading not in unused
        end = _MARKS.get(_mark(heading, "type|kind")) if is_typed else None
        if end is not None and heading not in reading.chosen_columns and table.filled(column):
            found[end].append(column)
    return [found[0][0], found[1][0]] if table.width > 3 and all(found) and not _are_off(reading) else None


def _are_off(reading: Reading) -> bool:
    return any((getattr(reading.options, role) or "").lower() == "none" for role in ROLES)


def _named_column(table: Table, name: str | None, start: int = 0) -> int | None:
    """Exactly, by its number, or loosely if it is headed as types are: any other name may be a type's."""
    columns, loose = range(start, table.width), usual_names.plain(name or "")
    found = next((c for c in columns if name in (table.heading(c), str(table.number(c)))), None)
    if found is None and loose.endswith(("type", "kind")):
        return usual_names.find(table.header, [loose], range(start))
    return found


def beside_types(table: Table, reading: Reading) -> tuple[list[int | None], list[int]]:
    """Before the ends are known: any that are headed to go with the types, and the types' columns."""
    ends: list[int | None] = [None, None]
    taken = _usual_columns(table, reading) or []
    for end, column in enumerate(taken):
        marks = [_mark(heading, "id$") for heading in table.header or ()]
        mark = _mark(table.heading(column), "type|kind")
        ends[end] = marks.index(mark) if mark in marks else None
    # One name for all rows may well be the heading of its end.
    for name in (reading.options.source_type, reading.options.target_type, *reading.type_columns[:2]):
        is_plain = name and (name.isdecimal() or _TYPE_WORDS.intersection(usual_names.words(name)))
        if is_plain and (named := _named_column(table, name)) is not None:
            taken.append(named)
    return [None, None] if None in ends else ends, taken


def type_columns(table: Table, reading: Reading) -> list[int | None]:
    """Those of the source and of the target, in a table that has its ends first."""
    if _are_off(reading):
        return [None, None]
    usual = _usual_columns(table, reading) or []
    if _MARKS.get(_mark(table.heading(0), "id$|name$|index$")) == 1 and table.header:
        usual = usual[::-1]
    found: list[int | None] = []
    for end, role in enumerate(ROLES):
        if (name := getattr(reading.options, role)) is not None:
            # Beside `product_id`, a column `product` holds names.
            is_name = type_headed(table.heading(end), [name]) and name == type_named(name)
            found.append(None if is_name else _named_column(table, name, 2))
        elif table.header and (column := _named_column(table, reading.type_columns[end], 2)) is not None:
            found.append(column)
        else:
            found.append(usual[end] if usual and min(usual) > 1 else None)
    return found


def end_types(table: Table, columns: list[int | None], reading: Reading) -> EndTypes:
    """From the `type_columns`, or else from an option's one name."""

    def of(column: int | None, name: str | None) -> pl.Series | None:
        if column is not None:
            return table.columns[column].alias("")
        return None if not name or _are_off(reading) else all_of(name, len(table))

    return of(columns[0], reading.options.source_type), of(columns[1], reading.options.target_type)


def spelt_as(types: pl.Series, names: Sequence[str]) -> pl.Series:
    """A type that a heading named is in lower case, whatever a table's cells call it."""
    others = {
        own: own.lower() for own in types.drop_nulls().unique() if own not in names and own.lower() in names
    }
    return types.replace(others) if others else types


def all_of(name: str | None, count: int) -> pl.Series:
    return pl.repeat(name, count, dtype=pl.String, eager=True).alias("")


def without(table: Table, columns: list[int | None]) -> Table:
    return table.select(column for column in range(table.width) if column not in columns)
