"""Adding events to a draft's links, and taking them away."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network.events import NO_RELATION, Events, summed_weights
from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import Links, among, keys_of, pairs_of
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import counted
from linkcast.schema.errors import InputError, in_file


def add_links(draft: Draft, added: Events, origin: str) -> None:
    old_keys, new_keys = keys_of(draft.links.pairs), keys_of(added.links)
    if len(added):
        draft.links = _joined(draft.links, added, old_keys, new_keys)
    if not np.isfinite(draft.links.pairs.values).all():
        raise InputError(f"{in_file(origin)}: the weights of a link add up to infinity. Scale them down.")
    if again := np.count_nonzero(among(new_keys, old_keys)):
        what = "kinds or the weight" if added.relation_names else "weight"
        draft.reading.note(
            origin, f"added to the {what} of {counted(again, 'link')} that the network already had."
        )
    draft.unobserved = draft.unobserved[~among(draft.unobserved, new_keys)]


def without_links(draft: Draft, keys: Ints, labels: pl.Series) -> Mask:
    """Remove each pair, or only its relation where `labels` names one. Returns which of them were there."""
    events, is_whole = draft.links.events, labels.is_null().to_numpy()
    known = keys_of(events.links)
    found, goes = is_whole & among(keys, known), events.by_event(among(known, keys[is_whole]))
    if events.relation_names:
        relations = text_codes.positions(labels.fill_null(""), text_codes.texts(events.relation_names))
        is_triple = ~is_whole & (relations >= 0) & among(keys, known)
        asked = np.where(is_triple, pair_keys(known.searchsorted(keys), relations), -1)
        held = pair_keys(events.link_numbers, events.relations + 1) - 1
        found, goes = found | (is_triple & among(asked, held)), goes | among(held, asked[is_triple])
    draft.links = draft.links.keep_events(~goes)
    return found


def _joined(old: Links, added: Events, old_keys: Ints, new_keys: Ints) -> Links:
    """A triple that both have adds up, and goes if that comes to 0."""
    keys = np.sort(np.concatenate([old_keys, new_keys[~among(new_keys, old_keys)]]), kind="stable")
    old_at, new_at = np.searchsorted(keys, old_keys), np.searchsorted(keys, new_keys)
    weights, lines = np.zeros(len(keys)), np.zeros(len(keys), np.int32)
    weights[old_at], lines[old_at] = old.pairs.values, old.lines
    with np.errstate(over="ignore"):
        weights[new_at] += added.links.values
    parts = [(events, at) for events, at in ((old.events, old_at), (added, new_at)) if len(events)]
    names = sorted({name for events, _ in parts for name in events.relation_names})
    if not (names or added.timed):
        return Links(Events.plain(pairs_of(keys, weights)), lines).keep(weights != 0)
    parts = [(_each_counted(events) if names else events, at) for events, at in parts]
    columns = (
        (at[each.link_numbers], each.weights, each.times, _codes_in(names, each)) for each, at in parts
    )
    numbers, own_weights, times, relations = map(np.concatenate, zip(*columns, strict=True))
    events = Events.of(
        pairs_of(keys, weights), numbers, own_weights, times if added.timed else None, relations, names
    )
    if names:
        weights[new_at] = summed_weights(events.link_numbers, events.weights)[new_at]
        events = replace(events, links=pairs_of(keys, weights))
    return Links(events, lines).keep_events((events.triples.values != 0)[events.triple_numbers])


def _codes_in(names: list[str], events: Events) -> Ints:
    places = text_codes.positions(text_codes.texts(events.relation_names), text_codes.texts(names))
    return np.append(places, np.int32(NO_RELATION))[events.relations]


def _each_counted(events: Events) -> Events:
    """Without the second event of a link that was listed both ways, since a triple weighs all of its own."""
    is_second = np.diff(events.link_numbers, prepend=-1) == 0
    is_twice = events.is_listed_both_ways & (np.bincount(events.link_numbers) == 2)
    return events[~(is_second & events.by_event(is_twice))]
