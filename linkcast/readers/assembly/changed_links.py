"""Adding events to a draft's links, and taking them away."""

from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.network.events import NO_RELATION, Events
from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.readers.assembly import relation_domains
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.link_rows import Rows, listed_rows
from linkcast.readers.assembly.links import Links, among, keys_of, merged, pairs_of
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import counted
from linkcast.schema.errors import InputError, in_file

_NO_LINE = np.int32(2**31 - 1)


def add_links(draft: Draft, edges: EdgeRows, mutual: Mask | None) -> None:
    """The links that these rows touch are merged again, as if their old rows stood first in the table."""
    reading, origin, old = draft.reading, edges.table.name, draft.links
    added, own_names, mirrored = listed_rows(
        edges, draft.numbering, draft.directed, mutual, reading, draft.habits.mirrored
    )
    if not len(added.keys):
        return
    names = sorted({*old.events.relation_names, *own_names})
    is_touched = among(keys_of(old.pairs), added.keys)
    if old.events.weight_type is None:
        old = replace(old, events=_each_counted(old.events, is_touched | bool(names)))
    labels = _codes_in(
        names, own_names, np.full(len(added.keys), NO_RELATION) if added.labels is None else added.labels
    )
    added = replace(added, lines=np.full(len(added.keys), _NO_LINE), labels=labels)
    rows = _stacked(_rows_of(old.keep(is_touched), names), added)
    new = merged(rows[rows.order(edges.weight_type)], names, edges, old.events.typical_weight, reading)
    if not np.isfinite(new.pairs.values).all():
        raise InputError(f"{in_file(origin)}: the weights of a link add up to infinity. Scale them down.")
    draft.links = _joined(old.keep(~is_touched), replace(new, lines=new.lines % _NO_LINE), names)
    if again := np.count_nonzero(is_touched):
        what = "added to the kinds or the weight" if own_names else "added to the weight"
        what = "gave a further rating" if edges.weight_type == "rating" else what
        reading.note(origin, f"{what} of {counted(again, 'link')} that the network already had.")
    draft.unobserved = draft.unobserved[~among(draft.unobserved, keys_of(new.pairs))]
    draft.habits = replace(draft.habits, mirrored=mirrored)
    if draft.domains is not None:
        draft.domains = relation_domains.with_rows(draft.domains, edges, draft.numbering, draft.symmetric)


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


def _joined(one: Links, other: Links, names: list[str]) -> Links:
    """They have no pair in common."""
    keys = np.concatenate([keys_of(one.pairs), keys_of(other.pairs)])
    order, weight_type = np.argsort(keys, kind="stable"), other.events.weight_type
    pairs = pairs_of(keys[order], np.concatenate([one.pairs.values, other.pairs.values])[order])
    lines = np.concatenate([one.lines, other.lines])[order]
    if not (names or one.events.timed or other.events.timed):
        return Links(Events.plain(pairs, weight_type), lines)
    rows = _stacked(_rows_of(one, names), _rows_of(other, names))
    rows = rows[np.argsort(rows.keys, kind="stable")]
    return Links(
        Events.of(pairs, rows.runs(), rows.weights, rows.times, rows.labels, names, weight_type), lines
    )


def _rows_of(links: Links, names: list[str]) -> Rows:
    events = links.events
    labels = _codes_in(names, events.relation_names, events.relations)
    keys, lines = events.by_event(keys_of(links.pairs)), events.by_event(links.lines)
    return Rows(keys, events.weights, lines, labels, events.time_column)


def _stacked(one: Rows, other: Rows) -> Rows:
    """A network without links says nothing of its times."""
    if not len(one.keys) or not len(other.keys):
        return other if len(other.keys) else one
    columns = zip(vars(one).values(), vars(other).values(), strict=True)
    return Rows(*(None if own is None else np.concatenate([own, more]) for own, more in columns))  # type: ignore[arg-type]


def _codes_in(names: list[str], own_names: list[str], codes: Ints) -> Ints | None:
    if not names:
        return None
    places = text_codes.positions(text_codes.texts(own_names), text_codes.texts(names))
    return np.append(places, np.int32(NO_RELATION))[codes]


def _each_counted(events: Events, links: Mask) -> Events:
    """Without the second event of these links, where an earlier release kept it as the first one's image."""
    is_second = np.diff(events.link_numbers, prepend=-1) == 0
    is_twice = links & events.is_listed_both_ways & (np.bincount(events.link_numbers) == 2)
    return events[~(is_second & events.by_event(is_twice))] if is_twice.any() else events
