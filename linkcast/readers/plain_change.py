"""The change that an app posts most, a few links or cells as JSON, read in microseconds.

Whatever leaves any doubt goes to `read_change`, which gives the same result for what is read here.
"""

import time
from collections.abc import Mapping
from typing import Any

from linkcast.network import Categories
from linkcast.network.changes import AddedLink, Change
from linkcast.network.clocks import UNIX_RANGE
from linkcast.network.missing_cells import IN_ANY_CASE
from linkcast.readers.added_rows import STAMPED
from linkcast.readers.change_context import ChangeContext
from linkcast.readers.columns import usual_names
from linkcast.readers.new_change import notes_on_removals
from linkcast.schema.id_spelling import as_text
from linkcast.schema.limits import Limits

_MOST_ROWS = 100
# Under the numbers that could be taken for years or for times.
_LARGEST_PLAIN_WEIGHT = 1000
_ROLES = ("source", "target", "weight", "time", "label")
_HEADINGS = {*usual_names.SOURCE, *usual_names.TARGET, *usual_names.NODE}
_TELLING = {*_HEADINGS, "side", "type", "bipartite"}
"""Headings of a node table that may say which node a row is of."""
_LONGEST_PLAIN_TEXT = 200


class _DoubtError(Exception):
    pass


def plain_change(
    context: ChangeContext, given: Mapping[str, Any], limits: Limits
) -> tuple[Change, list[str]] | None:
    if (
        not given
        or not given.keys() <= {"add_edges", "remove_edges", "add_nodes"}
        or context.network.types.keyed
    ):
        return None
    change, notes = Change(), []
    try:
        if "remove_edges" in given:
            change["remove_edges"] = [
                _removal(context, row) for row in _rows(context, given["remove_edges"], limits)
            ]
            notes += notes_on_removals(context, change["remove_edges"])
        if "add_edges" in given:
            rows, now = _rows(context, given["add_edges"], limits), time.time()
            change["add_edges"] = [_link(context, row, now) for row in rows]
            notes += [STAMPED] * (context.has_unix_times and "time" not in rows[0])
        if "add_nodes" in given:
            _sure(len(given) == 1)
            change["add_nodes"] = _described(context, given["add_nodes"])
    except _DoubtError:
        return None
    return change, notes


def _sure(condition: object) -> None:
    if not condition:
        raise _DoubtError


def _rows(context: ChangeContext, given: Any, limits: Limits) -> list[dict[str, Any]]:
    """By role, all with the same roles, and with their ends as text."""
    _sure(type(given) is list and 0 < len(given) <= _MOST_ROWS)
    rows = [_by_role(context, row) for row in given]
    _sure(len({(type(row), *own) for row, own in zip(given, rows, strict=True)}) == 1)
    for row in rows:
        for end in ("source", "target"):
            _sure(type(row.get(end)) in (str, int))
            row[end] = str(row[end])
            _sure(row[end] not in (context.network.missing or ()))
            _sure(0 < len(row[end]) <= limits.max_id_length and row[end].isprintable())
        _sure(not context.network.bipartite or _faces_forward(context, row["source"], row["target"]))
    _sure(len({frozenset((row["source"], row["target"])) for row in rows}) == len(rows))
    _sure(type(given[0]) is dict or usual_names.plain(rows[0]["source"]) not in _HEADINGS)
    return rows


def _faces_forward(context: ChangeContext, source: str, target: str) -> bool:
    forward = context.has_met(source, False) + context.has_met(target, True)
    backward = context.has_met(source, True) + context.has_met(target, False)
    return forward >= backward


def _by_role(context: ChangeContext, row: Any) -> dict[str, Any]:
    network = context.network
    if type(row) is dict:
        roles = {name: role for role in _ROLES for name in (role, getattr(network.columns, role))}
        own = {roles.get(name, ""): value for name, value in row.items()}
        _sure(len(own) == len(row) and "" not in own and row.keys().isdisjoint(network.habits.unused))
        return own
    _sure(type(row) is list and (len(row) == 2 or not network.events.relation_names))
    # The network's own table may have had its columns elsewhere.
    is_bare = (network.columns.source or "").isdecimal()
    _sure(len(row) == 2 or not is_bare or (network.columns.target == "2" and not network.habits.unused))
    _sure(not network.events.timed or context.weights_reach < UNIX_RANGE[0])
    if network.events.timed and len(row) == 3:
        return dict(zip(("source", "target", "time"), row, strict=True))
    _sure(len(row) in (2, 3) or (len(row) == 4 and network.events.timed))
    return dict(zip(_ROLES, row, strict=False))


def _removal(context: ChangeContext, row: dict[str, Any]) -> tuple[str, str, None]:
    _sure(len(row) == 2 and context.has_met(row["source"], False) and context.has_met(row["target"], True))
    return row["source"], row["target"], None


def _link(context: ChangeContext, row: dict[str, Any], now: float) -> AddedLink:
    network, weight, moment = context.network, row.get("weight", 1), row.get("time", now)
    _sure(type(weight) in (int, float) and 0 < weight <= _LARGEST_PLAIN_WEIGHT)
    _sure("weight" in row or network.weight_type != "rating")
    _sure(as_text(weight) not in (network.missing or ()))
    if not network.events.timed:
        _sure("time" not in row)
    else:
        _sure(context.has_unix_times and type(moment) in (int, float))
        _sure(UNIX_RANGE[0] <= moment <= UNIX_RANGE[1])
    _sure(row.get("label") in names if (names := network.events.relation_names) else "label" not in row)
    return (
        row["source"],
        row["target"],
        float(weight),
        float(moment) if network.events.timed else None,
        row.get("label"),
    )


def _described(context: ChangeContext, rows: Any) -> list[tuple[str, bool, dict[str, str]]]:
    """New cells of nodes and attributes that the model has."""
    _sure(type(rows) is list and 0 < len(rows) <= _MOST_ROWS and not context.network.missing)
    _sure(all(type(row) is dict and len(row) > 1 and [*row] == [*rows[0]] for row in rows))
    (heading, *names), network = rows[0], context.network
    _sure(heading in ("id", network.columns.source, network.columns.target))
    _sure(heading not in network.attributes and {*map(context.side_of, names)} - {None} != {False, True})
    _sure(all(type(row[heading]) in (str, int) for row in rows))
    _sure(len(ids := dict.fromkeys(str(row[heading]) for row in rows)) == len(rows))
    sides = [second for second in (False, True) if all(context.has_met(node, second) for node in ids)]
    if network.bipartite:
        told = {*map(context.side_of, names), None if heading == "id" else heading == network.columns.target}
        _sure(len(told := told - {None}) == 1 and told <= {*sides})
        sides = [bool(told.pop())]
    _sure(sides)
    return [
        (node, sides[0], {name: _cell(context, name, row[name]) for name in names})
        for node, row in zip(ids, rows, strict=True)
    ]


def _cell(context: ChangeContext, name: str, value: Any) -> str:
    network = context.network
    _sure(name in network.attributes and name not in network.sets and usual_names.plain(name) not in _TELLING)
    _sure(name not in network.habits.type_columns)
    if isinstance(network.attributes[name], Categories):
        _sure(type(value) is str and value.isprintable() and 0 < len(value) <= _LONGEST_PLAIN_TEXT)
        _sure(value == value.strip() and value.lower() not in IN_ANY_CASE)
        return value
    _sure(type(value) in (int, float) and abs(value) < 2**53)
    return repr(float(value))
