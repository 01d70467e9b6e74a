"""Single pairs as records: those that a user gives, and the likeliest links of a network."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from linkcast.network import Network
from linkcast.network.own_rows import link_positions
from linkcast.numerics.arrays import Ints
from linkcast.numerics.products import entries
from linkcast.predicting.answers import Answerer, records_of
from linkcast.predicting.directions import is_backward
from linkcast.predicting.node_fields import name_columns, type_columns
from linkcast.predicting.ranking import Lists
from linkcast.predicting.relations import RelationRanker
from linkcast.predicting.unknown_ids import Strangers
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import ScoreOptions
from linkcast.schema.predictions import Answers, PairScore


def scored_pairs(
    network: Network, answerer: Answerer, given: Sequence[tuple[str, str]], asked: ScoreOptions
) -> Answers[PairScore]:
    strangers, sources, targets = Strangers(network, answerer.overlay), [], []
    for source, target in given:
        turned = is_backward(network, source, target)
        sources.append(strangers.number(source, turned, option("pairs")))
        targets.append(strangers.number(target, not turned, option("pairs")))
    skipped = strangers.passed(asked.unknown)
    places = [place for place, ends in enumerate(zip(sources, targets, strict=True)) if None not in ends]
    ends = np.array([[end[place] for place in places] for end in (sources, targets)], np.int32)
    # The first side has the lower numbers, so sorting turns the backward pairs round.
    batch = PairBatch(*(np.sort(ends, axis=0) if network.bipartite else ends))
    for row in np.flatnonzero(batch.pivots == batch.others)[:1]:
        place = places[row]
        raise InputError(
            f"Pair {place + 1} joins {given[place][0]!r} to itself, and the model has no self-links."
        )
    order, scores = np.argsort(batch.pivots, kind="stable"), np.empty(len(batch))
    answerer = answerer.by_label(asked.label)
    scores[order] = answerer.scores(batch[order])
    values = _pair_values(network, answerer, Lists(batch, scores))
    if asked.top_labels:
        values["classes"] = answerer.likeliest_labels(Lists(batch, scores), asked.top_labels)
    if len(places) < len(given):
        values = {
            name: _spread(column, places, len(given), False if name == "known" else None)
            for name, column in values.items()
        }
    ids = {"source": [pair[0] for pair in given], "target": [pair[1] for pair in given]}
    types = type_columns(network, source_type=sources, target_type=targets)
    for end in ids if network.types.keyed else ():
        parts = list(map(network.types.parts, ids[end]))
        ids[end], types[f"{end}_type"] = [node for node, _ in parts], [name for _, name in parts]
    names = name_columns(answerer.table, source_name=sources, target_name=targets)
    return Answers(records_of(ids | names | values | types), skipped)


def link_records(network: Network, answerer: Answerer, lists: Lists) -> list[PairScore]:
    return records_of(link_columns(network, *lists.pairs.ends, _pair_values(network, answerer, lists)))


def link_columns(
    network: Network, first: Ints, second: Ints, values: dict[str, list[Any]]
) -> dict[str, list[Any]]:
    """The ids of some pairs' sources and targets, any names, their `values`, and any types."""
    sources, targets = first.tolist(), second.tolist()
    ids = {"source": [network.ids[n] for n in sources], "target": [network.ids[n] for n in targets]}
    names = name_columns(network, source_name=sources, target_name=targets)
    return ids | names | values | type_columns(network, source_type=sources, target_type=targets)


def _pair_values(network: Network, answerer: Answerer, lists: Lists) -> dict[str, list[Any]]:
    sources, targets = lists.pairs.ends
    if isinstance(answerer.ranker, RelationRanker):
        known = (
            entries(table, sources, targets)
            for table in (answerer.ranker.links, answerer.ranker.dislikes)
            if table is not None
        )
        return answerer.values(lists) | {"known": (np.sum(list(known), axis=0) > 0).tolist()}
    return answerer.values(lists) | {"known": (link_positions(network, sources, targets) >= 0).tolist()}


def _spread(values: list[Any], places: list[int], length: int, blank: Any) -> list[Any]:
    column = [blank] * length
    for place, value in zip(places, values, strict=True):
        column[place] = value
    return column
