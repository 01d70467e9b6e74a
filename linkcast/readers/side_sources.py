"""The parts of an upload beside `edges`, each as a table with its header found."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.readers.assembly import pair_tables
from linkcast.readers.assembly.id_column import named_columns
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import edge_rows, headers, usual_names
from linkcast.readers.files.loading import Source, is_file, load
from linkcast.readers.files.unpacking import stem
from linkcast.readers.formats import adjacency
from linkcast.readers.tables import cells, missing, text_codes
from linkcast.readers.tables.table import Graph, Reading, Table, counted, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import check
from linkcast.schema.several_tables import is_one_source

ADDED = "they were added as nodes without links"
_TOTALS = ("total", "totals", "grandtotal")


def load_nodes(
    sources: Sequence[Source], part: str, numbering: Numbering, reading: Reading
) -> Iterator[Table]:
    """Tables that are not files are named after the part: `nodes`, `nodes_2` and so on."""
    for place, source in enumerate(sources, 1):
        table = _load_table(source, part if place == 1 else f"{part}_{place}", "nodes", numbering, reading)
        check(reading.limits, "max_nodes", len(table), table.name)
        if not len(table) and is_file(source):
            reading.note(table.name, "has no rows.")
        yield _without_total(table, numbering, reading)


def _without_total(table: Table, numbering: Numbering, reading: Reading) -> Table:
    """A spreadsheet's last row may add up the others."""
    if len(table) < 3 or table.width < 2:
        return table
    last = text_codes.texts([cell for cell in table.row(-1) if cell])
    words = last.filter(~cells.is_number(last))
    if len(words) != 1 or usual_names.plain(words[0]) not in _TOTALS or words[0] in numbering.ids:
        return table
    # Under a column of ids, the word is a node's name or category.
    if table.row(-1)[0] not in ("", words[0]):
        return table
    reading.note(table.name, f"skipped the last row ({shown(words[0])}), which adds up the others.")
    return table.rows(slice(len(table) - 1))


def load_sets(
    sets: Sequence[Source] | Mapping[str, Source] | None, part: str, numbering: Numbering, reading: Reading
) -> Iterator[tuple[str, Table]]:
    """Each table with the name of its covariate: its key, else the stem of its file."""
    if isinstance(sets, Mapping):
        for name, source in sets.items():
            yield str(name), _load_table(source, f"{part} {shown(name)}", "sets", numbering, reading)
    elif sets is not None:
        for source in [sets] if is_one_source(sets) else sets:
            table = _load_table(source, part, "sets", numbering, reading)
            yield (stem(table.name) if is_file(source) else "") or "sets", table


def load_pairs(source: Source, part: str, numbering: Numbering, reading: Reading) -> tuple[Table, Table]:
    """The table as in its file, and with its source and target as the first two columns."""
    kind = part.rpartition("_")[2]
    loaded = load(source, part, kind, reading, numbering.ids)
    return as_pairs(loaded, "values" if part in ("pairs", "add_pairs") else kind, numbering, reading)


def as_pairs(loaded: Table | Graph, kind: str, numbering: Numbering, reading: Reading) -> tuple[Table, Table]:
    whole = _as_table(loaded, kind, numbering, reading).with_numbers()
    # The table may head its ends as the edge table does.
    ends = _columns_headed(whole, numbering.headings)
    if None in ends or ends[0] == ends[1]:
        ends = _columns_headed(whole, (reading.options.source, reading.options.target))
    table = edge_rows.ends_first(whole, reading, *ends)
    table = missing.with_complete_rows(missing.with_whole_ids(table), missing.ENDS, reading)
    return whole, pair_tables.facing_forward(table, numbering, reading)


def load_unobserved(source: Source, part: str, numbering: Numbering, reading: Reading) -> Table:
    whole, table = load_pairs(source, part, numbering, reading)
    pair_tables.find_pairs(table, numbering, ADDED, reading, refuse=False)
    if table.width > 2:
        reading.note(
            table.name, f"ignored {counted(table.width - 2, 'column')} besides the source and target."
        )
    show_pairs(part, whole, table, (), reading)
    return table


def show_pairs(part: str, whole: Table, table: Table, covariates: Collection[int], reading: Reading) -> None:
    """Put the two tables of `load_pairs` in the preview. `covariates` are columns of the second."""
    roles = {table.number(0): "source", table.number(1): "target"}
    roles |= {table.number(column): "covariate" for column in covariates}
    reading.show(part, whole, [roles.get(number, "ignored") for number in range(1, whole.width + 1)])


def _columns_headed(table: Table, names: Sequence[str | None]) -> list[int | None]:
    return [usual_names.find(table.header, [usual_names.plain(name)]) if name else None for name in names]


def _load_table(source: Source, part: str, kind: str, numbering: Numbering, reading: Reading) -> Table:
    return _as_table(load(source, part, kind, reading, numbering.ids), kind, numbering, reading)


def _as_table(loaded: Table | Graph, kind: str, numbering: Numbering, reading: Reading) -> Table:
    reading = replace(reading, ids=numbering.ids)
    table = loaded if isinstance(loaded, Graph) else _headed(loaded, kind, numbering, reading)
    if isinstance(table, Graph):
        return missing.emptied(_part_of(table, kind), reading, 1 if kind == "nodes" else 2)
    return missing.emptied(table, reading)


def _headed(loaded: Table, kind: str, numbering: Numbering, reading: Reading) -> Table | Graph:
    known = numbering.ids
    table = headers.without_titles(loaded, reading, known)
    if kind in ("pairs", "values", "unobserved") and (graph := _as_matrix(table, reading)):
        return graph
    if _starts_with_known_headings(table, numbering, reading.options.node_id if kind == "nodes" else None):
        return replace(table.rows(slice(1, None)), header=table.row(0), raw=False)
    return headers.with_header(table, reading, known, of_nodes=kind == "nodes")


def _as_matrix(table: Table, reading: Reading) -> Graph | None:
    """The options on columns are about `edges`. They rule out a matrix only where it has such a heading."""
    headings = [usual_names.plain(name) for name in reading.chosen_columns if not name.isdecimal()]
    if not len(table) or usual_names.find(table.header or table.row(0), headings) is not None:
        return None
    own = reading.with_options(source=None, target=None, weight=None, time=None, label=None, header=None)
    return adjacency.read_matrix(table, replace(own, notes=[], excerpts=[]), forced=False)


def _starts_with_known_headings(table: Table, numbering: Numbering, node_id: str | None) -> bool:
    """Whether the first row is a header because it holds `node_id`, or a heading of the edge table."""
    if table.header is not None or not len(table) or not (top := table.row(0))[-1]:
        return False
    if node_id is not None and not node_id.isdecimal() and named_columns(top, node_id):
        return True
    headed = [cell for cell in top if cell and cell in numbering.headings]
    is_repeated = table.columns[0].eq(top[0]).sum() > 1
    return bool(headed) and not is_repeated and not numbering.ids.is_in(top).any()


def _part_of(graph: Graph, kind: str) -> Table:
    """A network file that is sent as another table gives its nodes, or else its links."""
    if kind == "nodes":
        if graph.nodes is None:
            raise InputError(f"{in_file(graph.edges.name)}: lists links, not nodes. Send it as edges.")
        return graph.nodes
    table = graph.edges
    if graph.mutual is not None:
        table = _stacked(table, table.rows(graph.mutual).select([1, 0, *range(2, table.width)]))
    if kind == "values" and graph.unobserved is not None and table.width == 3:
        nothing = text_codes.texts([]).extend_constant(None, len(graph.unobserved))
        table = _stacked(table, replace(graph.unobserved, columns=[*graph.unobserved.columns, nothing]))
    if kind in ("pairs", "values") and table.header == ["source", "target", "weight"]:
        return replace(table, header=["source", "target", stem(table.name)])
    return table


def _stacked(table: Table, more: Table) -> Table:
    columns = [pl.concat(both) for both in zip(table.columns, more.columns, strict=True)]
    return replace(table, columns=columns, lines=np.concatenate([table.lines, more.lines]))
