"""The stored form of a network's events, and how the forms of formats 1 and 2 become it."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args

import numpy as np

from linkcast.network.archive import Record, Texts, are_texts, finite, indices, require
from linkcast.network.events import Events, run_numbers
from linkcast.network.pairs import Pairs
from linkcast.schema.options import WeightType


def events_record(events: Events) -> Record | None:
    """What the links do not say."""
    if events.link_column is None:
        return None
    ledger = events.ledger
    return {
        "links": events.link_column,
        "weights": events.weights,
        "times": events.time_column,
        "relations": events.relation_column,
        "relation_names": Texts(events.relation_names),
    } | ({} if ledger is None else {"ledger": events_record(ledger), "ledger_links": vars(ledger.links)})


def stored_events(network: Record, links: Pairs, pairs: Callable[[Record], Pairs]) -> Events:
    """From a network's record, of any format. `pairs` checks a stored list of them."""
    stored, labels = network["events"], network.get("labels")
    if labels is not None:
        stored = _with_relations(stored, labels, network.get("kinds"), links)
    weight_type = network.get("weight_type")
    require(weight_type in (None, *get_args(WeightType)), "weights")
    if stored is None:
        return Events.plain(links, weight_type)
    numbers, names = indices(stored["links"], len(links)), stored.get("relation_names", [])
    times, relations = stored["times"], stored.get("relations")
    require(np.bincount(numbers, minlength=len(links)).all() and are_texts(names), "events")
    require(relations is None or indices(relations, len(names), -1).shape == numbers.shape, "relations")
    weights = finite(stored["weights"], numbers.shape, float)
    times = None if times is None else finite(times, numbers.shape, float)
    events = Events.of(links, numbers, weights, times, relations, names, weight_type)
    # A model's factors go by the relations' numbers.
    require(events.relation_names == names, "relations")
    if "ledger" in stored:
        record = {"events": stored["ledger"], "weight_type": weight_type}
        ledger = stored_events(record, pairs(stored["ledger_links"]), pairs)
        require(ledger.timed and ledger.has_returns and events.timed, "events")
        events = replace(events, ledger=ledger)
    return events if labels is None or events.timed else _voting_for(events, labels)


def _with_relations(timed: Record | None, labels: Record, kinds: Record | None, links: Pairs) -> Record:
    """Format 1 has one of the `labels` for each link. Format 2 adds `kinds`, which are the events again."""
    require(indices(labels["codes"], len(labels["levels"]), -1).shape == (len(links),), "relations")
    if kinds is None:
        stored = timed or {"links": Events.plain(links).link_numbers, "weights": links.values, "times": None}
        return stored | {"relations": labels["codes"][stored["links"]], "relation_names": labels["levels"]}
    own = links[numbers := run_numbers(kinds["sources"], kinds["targets"])]
    require(np.array_equal((own.sources, own.targets), (kinds["sources"], kinds["targets"])), "relations")
    return kinds | {"links": numbers, "relations": kinds["codes"], "relation_names": kinds["levels"]}


def _voting_for(events: Events, labels: Record) -> Events:
    """Without times, those formats merged each triple's rows, and kept the relation that had had most.

    Where that is not the first of its link, its event becomes two halves, and so is the commonest again.
    """
    if not events.relation_names:
        return events
    places = {name: place for place, name in enumerate(events.relation_names)}
    wanted = np.array([*(places[name] for name in labels["levels"]), -1])[labels["codes"]]
    is_halved = events.by_event(events.commonest_relations() != wanted)
    parts = 1 + (is_halved & (events.relations == events.by_event(wanted)))
    return replace(
        events,
        weights=np.repeat(events.weights / parts, parts),
        link_column=np.repeat(events.link_numbers, parts),
        relation_column=np.repeat(events.relations, parts),
    )
