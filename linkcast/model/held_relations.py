"""Which relations a user's test links ask about."""

from dataclasses import replace

import numpy as np

from linkcast.network import Events, Network
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import known_relations
from linkcast.readers.tables.table import Graph, Reading, Table
from linkcast.schema.errors import InputError, Sentence, in_file, option


def asked_relation(network: Network, label: str | None) -> str | None:
    """`label` names a relation of the network, or else a column of the test table."""
    is_relation = label in network.events.relation_names and label != network.columns.label
    return label if is_relation else None


def columns_of_triples(
    loaded: Table | Graph, network: Network, known: Numbering, reading: Reading
) -> dict[str, str | bool]:
    """The options that read bare triples, which may be too few to show the order of their columns."""
    options, names = reading.options, network.events.relation_names
    is_free = not (options.source or options.target or options.label or options.header or options.format)
    if not names or not is_free or not isinstance(loaded, Table) or loaded.width != 3:
        return {}
    layout = known_relations.bare_layout(loaded, known.ids, names, replace(reading, earlier=network.columns))
    if layout is None or layout.label is None or not loaded.columns[layout.label].is_in(names).any():
        return {}
    return {
        "header": False,
        "source": str(layout.source + 1),
        "target": str(layout.target + 1),
        "label": str(layout.label + 1),
    }


def with_relations(test: Network, asked: str | None, has_non_links: bool) -> Network:
    """`test` with the relations that are to be judged: the `asked` one alone, or those that it names."""
    events, names = test.events, test.events.relation_names
    if asked is None:
        if names and has_non_links:
            note = Sentence(
                "Non-links have no kind, so the question is any link. To judge a kind, set "
                f"{option('label')} to it."
            )
            return replace(test, events=events.without_relations(), notes=[*test.notes, note])
        return test
    if names and asked not in names:
        raise InputError(
            f"{in_file(test.origin)}: no test link is of the kind {asked!r}. Give some, or leave "
            f"{option('label')} out."
        )
    events = events.of_relation(names.index(asked)) if names else events
    relations = np.zeros(len(events), np.int32)
    return replace(
        test,
        events=Events.of(
            events.links,
            events.link_numbers,
            events.weights,
            events.time_column,
            relations,
            [asked],
            events.weight_type,
        ),
    )
