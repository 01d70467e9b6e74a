"""Which kinds of link a user's test links ask about."""

from dataclasses import replace

import numpy as np

from linkcast.network import Categories, Network
from linkcast.network.kind_rows import KindRows
from linkcast.network.kind_snapshots import network_of_rows
from linkcast.network.structure import one_kind_each
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import known_kinds
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import InputError, Sentence, in_file, option


def asked_kind(network: Network, label: str | None) -> str | None:
    """`label` names a kind of the network, or else a column of the test table."""
    is_kind = network.kinds is not None and label in network.kinds.levels and label != network.columns.label
    return label if is_kind else None


def columns_of_triples(
    loaded: Table | Graph, network: Network, known: Numbering, reading: Reading
) -> dict[str, str | bool]:
    """The options that read bare rows of two nodes and a kind, which may be too few to show their order."""
    options = reading.options
    is_free = not (options.source or options.target or options.label or options.header or options.format)
    if network.kinds is None or not is_free or not isinstance(loaded, Table) or loaded.width != 3:
        return {}
    layout = known_kinds.bare_layout(
        loaded, known.ids, network.kinds.levels, replace(reading, earlier=network.columns)
    )
    if (
        layout is None
        or layout.label is None
        or not loaded.columns[layout.label].is_in(network.kinds.levels).any()
    ):
        return {}
    return {
        "header": False,
        "source": str(layout.source + 1),
        "target": str(layout.target + 1),
        "label": str(layout.label + 1),
    }


def with_kinds(test: Network, rows: KindRows | None, asked: str | None, has_non_links: bool) -> Network:
    """`test` with the kinds that are to be judged: the `asked` one alone, or those that its `rows` name."""
    if asked is None:
        if rows is not None and has_non_links:
            note = Sentence(
                "Non-links have no kind, so the question is any link. To judge a kind, set "
                f"{option('label')} to it."
            )
            return replace(test, notes=[*test.notes, note])
        return replace(test, kinds=rows)
    if rows is None:
        labels = Categories(np.zeros(len(test.links), np.int32), [asked])
        return replace(test, kinds=one_kind_each(test.links, labels, test.events))
    if asked not in rows.levels:
        raise InputError(
            f"{in_file(test.origin)}: no test link is of the kind {asked!r}. Give some, or leave "
            f"{option('label')} out."
        )
    rows = rows[rows.codes == rows.levels.index(asked)]
    return replace(network_of_rows(test, rows), kinds=replace(rows, codes=0 * rows.codes, levels=[asked]))
