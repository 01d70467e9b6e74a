"""Results as text for people, or as JSON for scripts."""

import json
import re
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import typer
from pydantic_core import to_jsonable_python

from linkcast.schema.resources import NetworkInfo, NetworkSummary, NodeInfo, Preview
from linkcast_app.cli.advice import reworded

# Control characters in an id or a name could rewrite the terminal.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_UNBOUNDED_WIDTH = 100_000
_MOST_LISTED = 12
_WIDEST_CELL = 40


def safe(text: str) -> str:
    return _UNSAFE.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str = "", **style: Any) -> None:
    typer.secho(safe(text), **style)


def complain(text: str) -> None:
    print(f"linkcast: {safe(text)}", file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(to_jsonable_python(value), indent=2))


def _cell(value: Any) -> str:
    match value:
        case None:
            return "-"
        case float():
            return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 1e6 else f"{value:.1e}"
        case int():
            return f"{value:,}"
        case datetime():
            return f"{value.astimezone():%Y-%m-%d %H:%M}"
    return safe(value)


def print_table(rows: Sequence[Mapping[str, Any]], empty: str, numbers: Collection[str] = ()) -> None:
    """A column that no row fills is left out. In a pipe each row stays on one line.

    `numbers` names the columns whose text is aligned as numbers are.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return say(empty)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    columns = dict.fromkeys(name for row in rows for name in row)
    names = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    for name in names:
        is_numeric = name in numbers or any(isinstance(row.get(name), int | float) for row in rows)
        table.add_column(
            Text(safe(name)),
            justify="right" if is_numeric else "left",
            overflow="fold",
            no_wrap=name == "id",
        )
    for row in rows:
        table.add_row(*(Text(_cell(row.get(name))) for name in names))
    Console(width=None if sys.stdout.isatty() else _UNBOUNDED_WIDTH).print(table)


def heading(text: str) -> None:
    say()
    say(text, bold=True)


def print_notes(notes: Iterable[str], *, of_a_fit: bool = False) -> None:
    if notes:
        heading("Notes")
    for note in notes:
        say(f"- {reworded(note, of_a_fit=of_a_fit)}")


def _kind(network: NetworkSummary) -> str:
    weights = f"weighted ({network.weight_type})" if network.weight_type else "weighted"
    has_weights = network.weighted or network.weight_type == "outcome"
    return ", ".join([network.kind, *[weights] * has_weights, *["timed"] * network.timed])


def print_summary(network: NetworkSummary) -> None:
    sides = "" if network.sources is None else f" ({network.sources:,} sources, {network.targets:,} targets)"
    say(f"{network.name}: {network.nodes:,} nodes{sides}, {network.edges:,} links, {_kind(network)}")
    lines = {
        "Columns": [f"{role}={column}" for role, column in network.columns if column is not None],
        "Names": list(dict.fromkeys(column for _, column in network.names if column is not None)),
        "Node types": _commonest_first(network.node_types),
        "Kinds of link": _commonest_first(network.labels),
        "Covariates": network.covariates,
    }
    for title, entries in lines.items():
        if entries:
            say(f"{title}: {some_of(entries)}")


def _commonest_first(labels: Mapping[str, int]) -> list[str]:
    return [f"{label} ({labels[label]:,})" for label in sorted(labels, key=lambda label: -labels[label])]


def some_of(entries: Sequence[str]) -> str:
    more = len(entries) - _MOST_LISTED
    return ", ".join(entries[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def print_preview(preview: Preview) -> None:
    print_summary(preview)
    if preview.path:
        say(f"Path: {' → '.join(preview.path)}")
    for table in preview.tables:
        heading(f"{table.file} as {table.part}")
        # A column's number keeps two columns of one name apart, and is what an option can name it by.
        titles = [
            f"{place}{'' if column == str(place) else f' {column}'} ({role})"
            for place, (column, role) in enumerate(zip(table.columns, table.roles, strict=True), 1)
        ]
        rows = [dict(zip(titles[:_MOST_LISTED], map(_shortened, row), strict=False)) for row in table.rows]
        print_table(rows, "No rows.")
        if titles[_MOST_LISTED:]:
            say(f"Further columns: {some_of(titles[_MOST_LISTED:])}")
    print_notes(preview.notes)


def _shortened(cell: str | None) -> str:
    return "-" if cell is None else cell if len(cell) <= _WIDEST_CELL else f"{cell[: _WIDEST_CELL - 3]}..."


def print_network(network: NetworkInfo, *, of_a_fit: bool = True) -> None:
    say(f"Network {network.id}", bold=True)
    print_summary(network)
    print_notes(network.notes, of_a_fit=of_a_fit)


def print_networks(networks: Sequence[NetworkInfo]) -> None:
    rows = [
        {
            "id": n.id,
            "name": n.name,
            "nodes": n.nodes,
            "links": n.edges,
            "kind": _kind(n),
            "made": n.created_at,
        }
        for n in networks
    ]
    print_table(rows, "No networks yet. `linkcast fit FILE` uploads one and fits it.")


def _described(node: NodeInfo) -> str:
    values = {key: value for key, value in node.attributes.items() if value not in (None, node.name)}
    values |= {key: "|".join(items) for key, items in node.sets.items() if items}
    return some_of([f"{key}={value}" for key, value in values.items()])


def print_nodes(nodes: Sequence[NodeInfo]) -> None:
    rows = [
        {"id": node.id, "name": node.name, "type": node.node_type, "side": node.side, "links": node.degree}
        | {"kinds": some_of(_commonest_first(node.labels)), "attributes": _described(node)}
        for node in nodes
    ]
    print_table(rows, "No node matches.")
