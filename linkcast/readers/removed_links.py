"""The rows that a revision removes: whole pairs, or one relation of a pair."""

from dataclasses import replace

import polars as pl

from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.readers import side_sources
from linkcast.readers.assembly import pair_tables
from linkcast.readers.assembly.changed_links import without_links
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import among
from linkcast.readers.columns import known_relations
from linkcast.readers.files.loading import Source, load
from linkcast.readers.tables.table import Reading, Table, counted, examples, first, shown
from linkcast.schema.results import Columns

_PART = "remove_edges"


def pairs_to_remove(draft: Draft, source: Source, part: str, present: Ints, state: str) -> Ints:
    _, table = side_sources.load_pairs(source, part, draft.numbering, draft.reading)
    keys = _keys(draft, table)
    _report_absent(table, ~among(keys, present), state, draft.reading)
    return keys


def remove_links(draft: Draft, source: Source, columns: Columns) -> None:
    """`columns` are those that the network was read from."""
    table, labels = removal_rows(draft, source, columns)
    keys = _keys(draft, table)
    found = without_links(draft, keys, labels)
    label = None if found.all() else labels[first(~found)]
    state = "a link" if label is None else f"a link of the kind {shown(label)}"
    _report_absent(table, ~found, state, draft.reading)


def removal_rows(draft: Draft, source: Source, columns: Columns) -> tuple[Table, pl.Series]:
    """The table with its ends first, and each row's relation, which is null where it names none."""
    numbering, reading = draft.numbering, draft.reading
    loaded, names = load(source, _PART, "pairs", reading, numbering.ids), draft.links.events.relation_names
    if (
        names
        and isinstance(loaded, Table)
        and (layout := known_relations.bare_layout(loaded, numbering.ids, names, reading))
    ):
        assert layout.label is not None
        ends = replace(loaded.select([layout.source, layout.target]), raw=False)
        return pair_tables.facing_forward(ends, numbering, reading), loaded.columns[layout.label]
    _, table = side_sources.as_pairs(loaded, "pairs", numbering, reading)
    column = known_relations.headed_relations(table, names, columns) if names else None
    if column is None:
        return table, pl.repeat(None, len(table), dtype=pl.String, eager=True)
    return table, table.columns[column]


def _keys(draft: Draft, table: Table) -> Ints:
    ends = pair_tables.find_pairs(table, draft.numbering, "their rows were skipped", draft.reading)
    return pair_keys(*ends, draft.symmetric)


def _report_absent(table: Table, absent: Mask, state: str, reading: Reading) -> None:
    """A removal that removes nothing is a mistake; one that removes less than it lists gets a note."""
    if not absent.any():
        return
    row = first(absent)
    example = examples(table.row(row)[:2])
    if absent.all():
        raise table.error(
            row, f"{example} is not {state}, nor is any other row. Check the ids and their order."
        )
    reading.note(
        table.name, f"skipped {counted(absent.sum(), 'row')} such as {example}, which is not {state}."
    )
