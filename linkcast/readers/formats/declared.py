"""What the network formats share: they declare nodes, and links name those by the file's own ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.readers.columns import usual_names
from linkcast.readers.formats.typed_rows import from_records
from linkcast.readers.limits import Limits, check, check_shape
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples, first, shown

# A node's id and a link's ends are kept under keys that no attribute can have.
ID, SOURCE, TARGET = "\0id", "\0source", "\0target"

_BATCH = 50_000
_GEPHI_COLOUR = {"r", "g", "b"}
_GEPHI_DRAWING = {"x", "y", "z", "size", *_GEPHI_COLOUR}


class Collector:
    """Gathers the nodes or the links of a file one by one, in batches that are stored by column."""

    def __init__(
        self, name: str, keys: Sequence[str], limit: str, limits: Limits, unit: str = "line"
    ) -> None:
        self._name, self._keys, self._limit, self._limits, self._unit = name, keys, limit, limits, unit
        self._records: list[Mapping[str, Any]] = []
        self._lines: list[int] = []
        self._frames: list[pl.DataFrame] = []
        self._header: dict[str, int] = {}

    def add(self, line: int, record: Mapping[str, Any]) -> None:
        self._records.append(record)
        self._lines.append(line)
        if len(self._records) == _BATCH:
            self._store()

    def table(self) -> Table:
        self._store()
        frame = pl.concat(self._frames, how="diagonal")
        columns = [frame[str(column)] for column in self._header.values()]
        header = [key.removeprefix("\0") for key in self._header]
        return Table(self._name, columns, np.array(self._lines, np.int32), header, unit=self._unit)

    def _store(self) -> None:
        check(self._limits, self._limit, len(self._lines), self._name)
        batch = from_records(self._name, self._records, self._limits, leading=self._keys)
        numbers = [self._header.setdefault(key, len(self._header)) for key in batch.header or ()]
        check_shape(self._limits, len(self._lines), len(self._header), self._name)
        self._frames.append(pl.DataFrame(dict(zip(map(str, numbers), batch.columns, strict=True))))
        self._records = []


def collectors(
    name: str, limits: Limits, units: tuple[str, str] = ("line", "line")
) -> tuple[Collector, Collector]:
    """One for nodes and one for links."""
    return (
        Collector(name, [ID], "max_nodes", limits, units[0]),
        Collector(name, [SOURCE, TARGET], "max_links", limits, units[1]),
    )


def declared_graph(
    nodes: Table,
    edges: Table,
    reading: Reading,
    *,
    directed: bool | None,
    mutual: Mask | None = None,
    second_side: Mask | None = None,
    label_names: Sequence[str] = ("label",),
) -> Graph:
    """The graph under the ids that users know. `nodes` starts with the file's ids, `edges` with ends."""
    own_ids = cells.ids(nodes, 0, "id", reading)
    if own_ids.is_duplicated().any():
        row = first(~own_ids.is_first_distinct())
        raise nodes.error(
            row, f"the id {shown(own_ids[row])} is declared twice. Give each node an id of its own."
        )
    ends = [
        text_codes.positions(cells.ids(edges, end, what, reading), own_ids)
        for end, what in enumerate(("source", "target"))
    ]
    if second_side is None and reading.options.bipartite is not False:
        nodes, second_side = _networkx_sides(nodes, ends)
    label = _label_column(nodes, label_names, second_side, reading)
    for end, found in enumerate(ends):
        if len(nodes) and (found < 0).any():
            strangers = edges.columns[end].filter(found < 0).unique(maintain_order=True)
            if label is not None or second_side is not None:
                raise edges.error(
                    first(found < 0),
                    f"the link names the node {shown(strangers[0])}, which is not declared. Declare it, or "
                    "delete the link.",
                )
            reading.note(
                edges.name,
                f"added {counted(len(strangers), 'node')} that only links name ({examples(strangers)}).",
            )
    if second_side is not None:
        ends = _across_sides(edges, ends, second_side)
    if label is not None:
        nodes = nodes.select([label, *(column for column in range(1, nodes.width) if column != label)])
    if label is not None or second_side is not None:
        edges = replace(
            edges, columns=[*(nodes.columns[0].gather(found) for found in ends), *edges.columns[2:]]
        )
    return Graph(
        _without(edges, {"id", "key"}, 2),
        _without_drawing(nodes, reading),
        second_side,
        directed=directed,
        bipartite=second_side is not None,
        mutual=mutual,
    )


def _label_column(
    nodes: Table, label_names: Sequence[str], second_side: Mask | None, reading: Reading
) -> int | None:
    """The column of labels, if they can serve as ids."""
    label = usual_names.find(nodes.header, label_names, [0])
    if label is None or not nodes.filled(label):
        return None
    labels = nodes.columns[label]
    sides = np.zeros(len(nodes), bool) if second_side is None else second_side
    repeated = pl.DataFrame({"label": labels, "side": sides}).is_duplicated()
    if labels.null_count():
        reason = f"{counted(labels.null_count(), 'node')} of {len(nodes):,} came without a label"
    elif repeated.any():
        reason = f"labels such as {shown(labels[first(repeated)])} are not unique"
    else:
        row = first(labels != nodes.columns[0])
        if labels[row] != nodes.columns[0][row]:
            example = f"{shown(labels[row])} for the file's {shown(nodes.columns[0][row])}"
            reading.note(nodes.name, f"the nodes' labels serve as their ids, such as {example}.")
        return label
    reading.note(nodes.name, f"the file's own ids serve as ids, because {reason}.")
    return None


def _networkx_sides(nodes: Table, ends: list[Any]) -> tuple[Table, Mask | None]:
    """NetworkX marks the sides of a bipartite network with an attribute, 0 or 1."""
    column = usual_names.find(nodes.header, ["bipartite"], [0])
    if (
        column is None
        or set(nodes.columns[column].unique()) != {"0", "1"}
        or any((end < 0).any() for end in ends)
    ):
        return nodes, None
    second = (nodes.columns[column] == "1").to_numpy()
    if (second[ends[0]] == second[ends[1]]).any():
        return nodes, None
    return nodes.select(other for other in range(nodes.width) if other != column), second


def _across_sides(edges: Table, ends: list[Any], second_side: Mask) -> list[Any]:
    sources, targets = ends
    within = second_side[sources] == second_side[targets]
    if within.any():
        raise edges.error(
            first(within), "the link joins two nodes of one side. Delete it, or set bipartite=false."
        )
    backwards = second_side[sources]
    return [np.where(backwards, targets, sources), np.where(backwards, sources, targets)]


def _without(table: Table, unwanted: set[str], start: int) -> Table:
    return table.select(
        at for at, name in enumerate(table.header or ()) if at < start or name.lower() not in unwanted
    )


def _without_drawing(nodes: Table, reading: Reading) -> Table:
    """A layout is computed from the links, so as a covariate it would give away the hidden ones."""
    if not set(nodes.header or ()) >= _GEPHI_COLOUR:
        return nodes
    reading.note(nodes.name, "ignored the nodes' colours, sizes and positions in the drawing.")
    return _without(nodes, _GEPHI_DRAWING, 1)
