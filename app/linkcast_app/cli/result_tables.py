"""Predictions, scores and similar nodes as tables for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from linkcast.schema.predictions import NodePredictions, SimilarNode, reasons_in_words
from linkcast.schema.results import sentences_by_text
from linkcast_app.cli.advice import reworded
from linkcast_app.cli.display import complain, heading, print_table, say, some_of

_VALUES = ("probability", "score", "expected", "weight")


def print_predictions(lists: Sequence[NodePredictions], offset: int) -> None:
    rows = [
        _with_fields(
            {
                "node": answer["node"],
                "node type": answer.get("node_type"),
                "node name": answer.get("name"),
                "rank": rank,
            }
            | {
                "target": each["target"],
                "target type": each.get("target_type"),
                "name": each.get("name"),
                **_values(each),
            },
            each,
        )
        | ({"reasons": reasons_in_words(each["reasons"])} if "reasons" in each else {})
        for answer in lists
        for rank, each in enumerate(answer["predictions"], offset + 1)
    ]
    print_table(_headed_by_types(rows, "node", "target"), "No candidates are left.")
    nodes_by_note: dict[str, list[str]] = {}
    for answer in lists:
        known = sentences_by_text(answer.get("note_records", ()))
        for note in answer.get("notes", ()):
            nodes_by_note.setdefault(known.get(note, note), []).append(answer["node"])
    if nodes_by_note:
        heading("Notes")
    for note, nodes in nodes_by_note.items():
        say(f"- {some_of(nodes)}: {reworded(note)}")


def print_pairs(pairs: Sequence[Mapping[str, Any]]) -> None:
    rows = [
        {
            "source": pair["source"],
            "source type": pair.get("source_type"),
            "source name": pair.get("source_name"),
        }
        | {
            "target": pair["target"],
            "target type": pair.get("target_type"),
            "target name": pair.get("target_name"),
        }
        | {**_values(pair), "known": "yes" if pair.get("known") else ""}
        | ({"reasons": reasons_in_words(pair["reasons"])} if "reasons" in pair else {})
        for pair in pairs
    ]
    print_table(_headed_by_types(rows, "source", "target"), "No pairs are left.")


def print_similar(nodes: Sequence[SimilarNode], offset: int) -> None:
    rows = [
        _with_fields(
            {"rank": rank, "node": each["node"], "name": each.get("name"), "similarity": each["similarity"]},
            each,
        )
        for rank, each in enumerate(nodes, offset + 1)
    ]
    print_table(rows, "This side has no other node.")


def _headed_by_types(rows: list[dict[str, Any]], *ends: str) -> list[dict[str, Any]]:
    """An end that has one type in all rows is headed by it: `customer`, and not `source`."""
    for end in ends:
        name, *others = {row[f"{end} type"] for row in rows} or {None}
        if name and not others and not {name, f"{name} name"} & rows[0].keys():
            titles = {end: name, f"{end} name": f"{name} name"}
            rows = [
                {titles.get(key, key): cell for key, cell in row.items() if key != f"{end} type"}
                for row in rows
            ]
    return rows


def warn_of_unknown(ids: Sequence[str]) -> None:
    if ids:
        complain(f"The network lacks {len(ids):,} of the ids: {some_of(ids)}")


def _values(pair: Mapping[str, Any]) -> dict[str, Any]:
    classes = {f"P({label})": chance for label, chance in (pair.get("classes") or {}).items()}
    return {name: pair.get(name) for name in _VALUES} | classes


def _with_fields(row: dict[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    fields = record.get("attributes", {}).items()
    return row | {
        f"attributes.{name}" if name in (*row, "reasons") else name: _field_text(value)
        for name, value in fields
    }


def _field_text(value: Any) -> str | None:
    """A number is written in full, since a year or a code must not be rounded or grouped."""
    if isinstance(value, list):
        return some_of([_field_text(item) or "-" for item in value])
    return f"{value:.15g}" if isinstance(value, float) else value
