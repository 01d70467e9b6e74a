"""The rows that a revision adds, read in the light of the links that the network has."""

from dataclasses import replace

from linkcast.readers.assembly.links import Links
from linkcast.readers.columns import usual_names
from linkcast.readers.columns.edge_rows import EdgeRows, edge_rows
from linkcast.readers.tables.table import Reading, Table


def added_rows(table: Table, links: Links, reading: Reading) -> EdgeRows:
    """Added rows have times exactly if the network's links do, and an unnamed column means what they have."""
    if table.header is None and table.width > 2:
        if links.labels is not None:
            reading = replace(reading, options=reading.options.model_copy(update={"weight": "3"}))
        if links.events is not None and table.width > 3:
            reading = replace(reading, options=reading.options.model_copy(update={"time": "4"}))
    rows = edge_rows(table, reading)
    if not len(links.pairs) or not len(table):
        return rows
    if links.events is not None and rows.times is None:
        raise table.error(
            0, "the network's links have times, so added links need them too. Add a column time."
        )
    # Kinds that were only guessed from a vague name were never asked of the user, so their absence is no
    # error.
    heading = usual_names.plain((reading.earlier and reading.earlier.label) or "")
    are_required = links.labels is not None and (links.labels.codes >= 0).all()
    if are_required and rows.labels is None and not heading.endswith(tuple(usual_names.KIND)):
        raise table.error(
            0, "the network's links have labels, so added links need them too. Add a column label."
        )
    if links.events is None and rows.times is not None:
        reading.note(table.name, "ignored the times, since the network's links have none.")
        return replace(rows, times=None)
    return rows
