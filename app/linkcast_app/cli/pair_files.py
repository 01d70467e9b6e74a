"""Scoring the pairs of a file, a batch at a time: each batch is printed before the next is asked for."""

import csv
import json
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from linkcast.schema.formula_cells import FORMULA_START, NEGATIVE_NUMBER
from linkcast.schema.predictions import PairScore
from linkcast.schema.resources import NetworkSummary
from linkcast_app.cli.advice import reworded
from linkcast_app.cli.display import complain, safe
from linkcast_app.cli.stored_files import reading_limits
from linkcast_app.cli.table_flags import as_files

# Well within a service's default limit on one request.
PAIRS_PER_BATCH = 10_000


def pair_batches(
    file: Path, network: NetworkSummary, options: Mapping[str, Any]
) -> Iterator[list[tuple[str, str]]]:
    """The file's pairs in their order. Columns that are headed as the `network`'s are its two ends."""
    from linkcast.readers.assembly.pair_tables import pair_ends
    from linkcast.readers.columns.type_columns import type_columns
    from linkcast.readers.edge_source import load_graph
    from linkcast.readers.new_network import start_reading

    reading = replace(start_reading(reading_limits(), options), earlier=network.columns)
    is_keyed = len(network.node_types) > 1 and not network.bipartite
    with as_files({"file": file}) as given:
        table = load_graph(given["file"], "pairs", reading).edges
    sources, targets = pair_ends(table, reading)
    if is_keyed:
        # A question takes `type:id` for a node.
        sources, targets = (
            ids if column is None else (table.columns[column] + ":" + ids).fill_null(ids)
            for ids, column in zip((sources, targets), type_columns(table, reading), strict=True)
        )
    for note in reading.notes:
        complain(reworded(note))
    for start in range(0, len(sources), PAIRS_PER_BATCH):
        batch = slice(start, start + PAIRS_PER_BATCH)
        yield list(zip(sources[batch], targets[batch], strict=True))


def stream_json(scores: Iterable[PairScore]) -> None:
    """The same text as `print_json` gives for the whole list."""
    opening = "["
    for score in scores:
        print(
            opening, textwrap.indent(json.dumps(to_jsonable_python(score), indent=2), "  "), sep="\n", end=""
        )
        opening = ","
    print("[]" if opening == "[" else "\n]")


def stream_csv(scores: Iterable[PairScore], labels: Iterable[str]) -> None:
    writer, shown = csv.writer(sys.stdout, lineterminator="\n"), sys.stdout.isatty()
    for place, score in enumerate(scores):
        row: dict[str, Any] = {name: value for name, value in score.items() if name != "classes"}
        row |= {f"P({label})": (score.get("classes") or {}).get(label) for label in labels}
        if not place:
            columns = list(row)
            writer.writerow(_csv_cell(name, shown) for name in columns)
        writer.writerow(_csv_cell(row.get(name), shown) for name in columns)


def _csv_cell(value: Any, shown: bool) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    is_formula = re.match(FORMULA_START, value) and not re.fullmatch(NEGATIVE_NUMBER, value)
    text = f"'{value}" if is_formula else value
    return safe(text) if shown else text
