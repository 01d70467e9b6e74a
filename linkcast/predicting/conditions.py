"""Which nodes meet a condition of `where`, and their values. It costs only for the nodes asked about."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from linkcast.glm.covariates.terms import spellings
from linkcast.network import Attribute, Categories, Network
from linkcast.network.cell_items import items_of
from linkcast.network.dates import date_seconds
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.predicting.node_fields import unknown_field
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import Condition, Negation, Range

_DAY_SECONDS = 86_400
_FILLED_TYPES: WeakKeyDictionary[Network, dict[str, list[int]]] = WeakKeyDictionary()


def values_of(condition: Condition) -> list[Any]:
    return condition if isinstance(condition, list) else [condition]


def meets(table: Network, nodes: Ints, name: str, condition: Condition, given_in: str = "where") -> Mask:
    """Over the `nodes`."""
    if isinstance(condition, Negation):
        return ~meets(table, nodes, name, condition.condition, given_in)
    if name in table.sets:
        if isinstance(condition, Range):
            raise InputError(
                f"{option(given_in)}: {name!r} is a set, so give an item or a list of items, not a range."
            )
        return _has_any(table, nodes, name, spellings(values_of(condition)))
    values = cells_of(table, nodes, name, given_in)
    if isinstance(condition, Range):
        low, high = _bound(condition.min, False, given_in), _bound(condition.max, True, given_in)
        if isinstance(values, Categories):
            values = _as_seconds(table.attributes.get(name), condition, f"{option(given_in)}: {name!r}")[
                nodes
            ]
        return (values >= low) & (values <= high)
    wanted = values_of(condition)
    if isinstance(values, Categories):
        return _with_level(values, spellings(wanted).__contains__)
    try:
        return np.isin(values, [float(value) for value in wanted])
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{option(given_in)}: attribute {name!r} holds numbers, and {condition!r} is not one."
        ) from error


def cells_of(table: Network, nodes: Ints, name: str, given_in: str) -> Attribute:
    """`node_type` stands for the nodes' types, unless an attribute has that name."""
    if (column := table.attributes.get(name)) is not None:
        return (
            Categories(column.codes[nodes], column.levels)
            if isinstance(column, Categories)
            else column[nodes]
        )
    if name != "node_type" or not (names := table.types.names):
        raise unknown_field(table, given_in, name)
    return Categories(table.types.of(nodes), list(names))


def values_by_node(table: Network, nodes: Ints, name: str) -> list[list[Any]]:
    """A set's items, or an attribute's one value. An empty cell has none."""
    if name in table.sets:
        return [table.sets[name].of(node) for node in nodes.tolist()]
    if isinstance(cells := cells_of(table, nodes, name, "at_most"), Categories):
        return [[cells.levels[code]] if code >= 0 else [] for code in cells.codes.tolist()]
    return [[value] if value == value else [] for value in cells.tolist()]


def filled_types(table: Network, name: str) -> list[int]:
    """The types of node of which any has a value."""
    if name not in (known := _FILLED_TYPES.setdefault(table, {})):
        if name in table.sets:
            filled = np.diff(table.sets[name].members.indptr) > 0
        else:
            cells = cells_of(table, np.arange(table.size), name, "where")
            filled = cells.codes >= 0 if isinstance(cells, Categories) else ~np.isnan(cells)
        known[name] = table.types.among(filled)
    return known[name]


def _with_level(cells: Categories, holds: Callable[[str], bool]) -> Mask:
    if len(cells.codes) < len(cells.levels):
        return np.array([code >= 0 and holds(cells.levels[code]) for code in cells.codes.tolist()], bool)
    return np.array([*map(holds, cells.levels), False])[cells.codes]


def _has_any(table: Network, nodes: Ints, name: str, wanted: set[str]) -> Mask:
    """The nodes with one of these items. A whole cell, such as `Action|Comedy`, means exactly its items."""
    sets = table.sets[name]
    members = sets.members[nodes]
    owners, sizes = np.repeat(np.arange(len(nodes)), np.diff(members.indptr)), np.diff(members.indptr)

    def shared(items: set[str]) -> Ints:
        is_one = _with_level(Categories(members.indices, sets.items), items.__contains__)
        return np.bincount(owners[is_one], minlength=len(nodes))

    found = shared(wanted) > 0
    for cell in wanted:
        if (items := set(items_of(cell, sets.separator))) != {cell} and cell not in sets.items:
            found |= (shared(items) == len(items)) & (sizes == len(items))
    return found


@lru_cache(maxsize=256)
def _bound(given: float | str | None, is_upper: bool, given_in: str) -> float:
    if not isinstance(given, str):
        return (np.inf if is_upper else -np.inf) if given is None else given
    place = f"{option(given_in)}: {given[:100]!r}"
    if np.isnan(seconds := date_seconds(pl.Series([given[:100]]), _day_first_or_not(place))[0]):
        raise InputError(f"{place} is no number and no date. Write a date as 2024-01-31 or 2024-01-31T14:30.")
    is_whole_day = is_upper and seconds % _DAY_SECONDS == 0 and not re.search(r":|\dT", given)
    return float(np.nextafter(seconds + _DAY_SECONDS, -np.inf) if is_whole_day else seconds)


def _as_seconds(column: Attribute | None, asked: Range, place: str) -> Floats:
    """Per node. A column of text is one of dates if any of its cells is."""
    has_dates = any(isinstance(bound, str) for bound in (asked.min, asked.max))
    if isinstance(column, Categories) and has_dates:
        # Kept with the column, which never changes.
        if (seconds := vars(column).get("seconds")) is None:
            levels = pl.Series(list(column.levels), dtype=pl.String)
            seconds = vars(column)["seconds"] = np.r_[date_seconds(levels, _day_first_or_not(place)), np.nan]
        if len(seconds) == 1 or not np.isnan(seconds).all():
            return seconds[column.codes]
    raise InputError(
        f"{place} is text, so give a value or a list, not a range. Only dates take one of dates."
    )


def _day_first_or_not(place: str) -> Callable[[pl.DataFrame, pl.Series], pl.DataFrame]:
    def ordered(parts: pl.DataFrame, dates: pl.Series) -> pl.DataFrame:
        leading, following = (parts[name].cast(pl.Int32) for name in ("day", "month"))
        if (leading > 12).any() == (following > 12).any() and (leading != following).any():
            raise InputError(
                f"{place} may have the day or the month first, as in {dates[0]!r}. Write it as 2024-01-31.",
                "ambiguous",
            )
        return parts.rename({"day": "month", "month": "day"}) if (following > 12).any() else parts

    return ordered
