"""What the network formats share: they declare nodes, and links name those by the file's own ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.readers.columns import usual_names
from linkcast.readers.formats.typed_rows import from_records
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples, first, shown
from linkcast.schema.errors import option
from linkcast.schema.limits import Limits, check, check_shape

# A node's id and a link's ends are kept under keys that no attribute can have.
ID, SOURCE, TARGET = "\0id", "\0source", "\0target"

_CELLS_OF_A_BATCH = 250_000
_GEPHI_COLOUR = {"r", "g", "b"}
SIGMA_MARKS = {"x", "y", "size", "color"}
_DRAWING = {"z", *SIGMA_MARKS, *_GEPHI_COLOUR}
_CYTOSCAPE_OWN = {
    "suid",
    "selected",
    "shared_name",
    "shared name",
    "shared_interaction",
    "shared interaction",
}
_LINK_KEYS = ["networkxkey", "key", "id"]
_FEW_KINDS = 5
_YES, _NO = ["true", "1"], ["false", "0"]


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
        self._cells = 0

    def add(self, line: int, record: Mapping[str, Any]) -> None:
        self._records.append(record)
        self._lines.append(line)
        # Counted in cells, since defaults can give a short line thousands of them.
        self._cells += len(record) + 1
        if self._cells >= _CELLS_OF_A_BATCH:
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
        self._records, self._cells = [], 0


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
    by_igraph: bool = False,
) -> Graph:
    """The graph under the ids that users know. `nodes` starts with the file's ids, `edges` with ends."""
    if "SUID" in (nodes.header or ()):
        # Cytoscape numbers its nodes anew in every session, and names each link after its ends.
        nodes, edges = _without(nodes, _CYTOSCAPE_OWN, 1), _without(edges, {"name", *_CYTOSCAPE_OWN}, 2)
        label_names = ["name", *label_names]
    edges, directed, mutual = _own_directions(edges, directed, mutual)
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
        nodes, second_side = _marked_sides(nodes, ends, bool(directed), by_igraph)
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
        _without(_with_keys_as_kinds(edges), {"id", "key"}, 2),
        without_drawing(nodes, reading),
        second_side,
        directed=directed,
        bipartite=second_side is not None,
        mutual=mutual,
    )


def _with_keys_as_kinds(edges: Table) -> Table:
    """A multigraph tells a pair's links apart by their keys. Words that recur there are kinds of link."""
    header = edges.header or []
    column = usual_names.find(header, _LINK_KEYS, [0, 1])
    has_relations = usual_names.find(header, [*usual_names.LABEL, *usual_names.KIND], [0, 1]) is not None
    if column is None or has_relations or edges.filled(column) < len(edges):
        return edges
    keys = edges.columns[column]
    if cells.number_share(keys) >= 0.5 or keys.n_unique() > max(
        len(keys) / 2, min(len(keys) - 1, _FEW_KINDS)
    ):
        return edges
    return replace(edges, header=[*header[:column], "relation", *header[column + 1 :]])


def _own_directions(
    edges: Table, directed: bool | None, mutual: Mask | None
) -> tuple[Table, bool | None, Mask | None]:
    """A link may say `directed` or `undirected` for itself, which overrules what the graph says."""
    column = usual_names.find(edges.header, ["directed", "undirected"], [0, 1])
    if column is None or mutual is not None or not edges.filled(column):
        return edges, directed, mutual
    stated = edges.columns[column].str.to_lowercase()
    if not stated.drop_nulls().is_in(_YES + _NO).all():
        return edges, directed, mutual
    is_negated = usual_names.plain(edges.heading(column)) == "undirected"
    one_way = stated.is_in(_NO if is_negated else _YES).fill_null(bool(directed)).to_numpy()
    edges = edges.without(column)
    return edges, bool(one_way.any()), ~one_way if one_way.any() else None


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


def _marked_sides(
    nodes: Table, ends: list[Any], directed: bool, by_igraph: bool
) -> tuple[Table, Mask | None]:
    """NetworkX marks the two sides with `bipartite`, 0 or 1, and igraph with `type`, false or true."""
    if any((end < 0).any() for end in ends):
        return nodes, None
    # Where a format has no booleans igraph writes 0 and 1, which from others may be any two types.
    for title, marks in [("bipartite", "0 1"), ("type", "false true"), *[("type", "0 1")] * by_igraph]:
        column = usual_names.find(nodes.header, [title], [0])
        if column is None or set(nodes.columns[column].str.to_lowercase().unique()) != set(marks.split()):
            continue
        second = nodes.columns[column].str.to_lowercase().is_in(_YES).to_numpy()
        # Two sides would lose the direction of links that run from each side to the other.
        both_ways = title == "type" and directed and len(set(second[ends[0]].tolist())) > 1
        if not both_ways and (second[ends[0]] != second[ends[1]]).all():
            return nodes.without(column), second
    return nodes, None


def _across_sides(edges: Table, ends: list[Any], second_side: Mask) -> list[Any]:
    sources, targets = ends
    within = second_side[sources] == second_side[targets]
    if within.any():
        raise edges.error(
            first(within),
            f"the link joins two nodes of one side. Delete it, or set {option('bipartite', 'false')}.",
        )
    backwards = second_side[sources]
    return [np.where(backwards, targets, sources), np.where(backwards, sources, targets)]


def _without(table: Table, unwanted: set[str], start: int) -> Table:
    return table.select(
        at for at, name in enumerate(table.header or ()) if at < start or name.lower() not in unwanted
    )


def without_drawing(nodes: Table, reading: Reading) -> Table:
    """A layout is computed from the links, so as a covariate it would give away the hidden ones."""
    titles = set(nodes.header or ())
    drawing = titles & {"_pos"}  # graph-tool's
    if titles >= _GEPHI_COLOUR or titles >= SIGMA_MARKS:
        drawing |= _DRAWING
    if not drawing:
        return nodes
    reading.note(nodes.name, "ignored the nodes' colours, sizes and positions in the drawing.")
    return _without(nodes, drawing, 1)
