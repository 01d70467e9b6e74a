"""Joining the links that a revision adds to those that the network has."""

import numpy as np
import polars as pl

from linkcast.network import Events
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.links import Links, among, keys_of, pairs_of
from linkcast.readers.assembly.renumbering import in_order
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import counted
from linkcast.schema.errors import InputError


def add_links(draft: Draft, added: Links, origin: str) -> None:
    old = draft.links
    old_keys, new_keys = keys_of(old.pairs), keys_of(added.pairs)
    keys = np.sort(np.concatenate([old_keys, new_keys[~among(new_keys, old_keys)]]), kind="stable")
    old_at, new_at = np.searchsorted(keys, old_keys), np.searchsorted(keys, new_keys)
    weights, lines = np.zeros(len(keys)), np.zeros(len(keys), np.int32)
    weights[old_at], lines[old_at] = old.pairs.values, old.lines
    with np.errstate(over="ignore"):
        weights[new_at] += added.pairs.values
    if not np.isfinite(weights).all():
        raise InputError(f"{origin}: the weights of a link add up to infinity. Scale them down.")
    if again := len(old_keys) + len(new_keys) - len(keys):
        draft.reading.note(
            origin, f"added to the weight of {counted(again, 'link')} that the network already had."
        )

    labels = events = None
    if old.labels is not None or added.labels is not None:
        texts = pl.Series(dtype=pl.String).extend_constant(None, len(keys))
        for part, at in ((old, old_at), (added, new_at)):
            if part.labels is not None:
                labelled = part.labels.codes >= 0
                texts = texts.scatter(at[labelled], text_codes.category_texts(part.labels).filter(labelled))
        labels = text_codes.categories(texts)
    if added.events is not None:
        timed = [
            (part.events, at) for part, at in ((old, old_at), (added, new_at)) if part.events is not None
        ]
        columns = zip(*((at[part.links], part.times, part.weights) for part, at in timed), strict=True)
        events = in_order(Events(*map(np.concatenate, columns)))
    draft.links = Links(pairs_of(keys, weights), lines, labels, events).keep(weights != 0)
    draft.unobserved = draft.unobserved[~among(draft.unobserved, new_keys)]
