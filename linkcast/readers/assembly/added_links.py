"""Joining the links that a revision adds to those that the network has."""

import numpy as np

from linkcast.network import Events
from linkcast.readers.assembly import changed_kinds
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import Links, among, keys_of, pairs_of
from linkcast.readers.assembly.pair_kinds import in_order
from linkcast.readers.tables.table import counted
from linkcast.schema.errors import InputError, in_file


def add_links(draft: Draft, added: Links, origin: str, *, weights_count_rows: bool) -> None:
    old, new_keys = draft.links, keys_of(added.pairs)
    if old.kinds is None and added.kinds is None:
        draft.links = _joined_pairs(old, added)
    else:
        draft.links = changed_kinds.joined_kinds(old, added, weights_count_rows=weights_count_rows)
    if not np.isfinite(draft.links.pairs.values).all():
        raise InputError(f"{in_file(origin)}: the weights of a link add up to infinity. Scale them down.")
    if again := np.count_nonzero(among(new_keys, keys_of(old.pairs))):
        what = "weight" if added.kinds is None else "kinds or the weight"
        draft.reading.note(
            origin, f"added to the {what} of {counted(again, 'link')} that the network already had."
        )
    draft.unobserved = draft.unobserved[~among(draft.unobserved, new_keys)]


def _joined_pairs(old: Links, added: Links) -> Links:
    old_keys, new_keys = keys_of(old.pairs), keys_of(added.pairs)
    keys = np.sort(np.concatenate([old_keys, new_keys[~among(new_keys, old_keys)]]), kind="stable")
    old_at, new_at = np.searchsorted(keys, old_keys), np.searchsorted(keys, new_keys)
    weights, lines = np.zeros(len(keys)), np.zeros(len(keys), np.int32)
    weights[old_at], lines[old_at] = old.pairs.values, old.lines
    with np.errstate(over="ignore"):
        weights[new_at] += added.pairs.values
    events = None
    if added.events is not None:
        timed = [
            (part.events, at) for part, at in ((old, old_at), (added, new_at)) if part.events is not None
        ]
        columns = zip(*((at[part.links], part.times, part.weights) for part, at in timed), strict=True)
        events = in_order(Events(*map(np.concatenate, columns)))
    return Links(pairs_of(keys, weights), lines, None, events).keep(weights != 0)
