"""What follows for a pair from its kinds of link: its weight, its commonest kind and its events."""

from dataclasses import replace

import numpy as np

from linkcast.network import Events
from linkcast.network.kind_rows import MAX_KINDS, KindRows
from linkcast.numerics.arrays import Floats, Ints, sums_by
from linkcast.readers.assembly.numbering import spelt_alike
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Reading, counted, shown


def with_levels_in_use(kinds: KindRows) -> KindRows:
    used = text_codes.recoded(kinds.codes, kinds.levels)
    return replace(kinds, codes=used.codes, levels=used.levels)


def pair_weights(kinds: KindRows) -> Floats:
    """The sum over each pair's kinds. Where they cancel it is the largest, since no link weighs 0."""
    links = kinds.links
    sums = sums_by(links.pair_numbers, links.weights)
    return np.where(sums == 0, np.maximum.reduceat(links.weights, links.pair_starts), sums)


def commonest_kinds(kinds: KindRows, votes: Floats | Ints) -> Ints:
    """Per pair, the code with most `votes`, of which each of `kinds.links` has some. Ties go to the first."""
    links = kinds.links
    votes = np.where(links.codes < 0, -1, votes)
    most = np.maximum.reduceat(votes, links.pair_starts)
    best = np.flatnonzero(votes == most[links.pair_numbers])
    return links.codes[best[np.diff(links.pair_numbers[best], prepend=-1) > 0]]


def events_of(kinds: KindRows) -> Events | None:
    if kinds.times is None:
        return None
    return in_order(Events(kinds.pair_numbers, kinds.times, kinds.weights))


def in_order(events: Events) -> Events:
    order = np.lexsort((events.weights, events.times, events.links))
    return Events(events.links[order].astype(np.int32), events.times[order], events.weights[order])


def note_kinds(kinds: KindRows, origin: str, reading: Reading) -> None:
    if len(kinds.levels) < 2:
        return
    links = kinds.links
    several = np.count_nonzero(np.bincount(links.pair_numbers[links.codes >= 0]) > 1)
    pairs = f"{counted(several, 'pair')} {'has' if several == 1 else 'have'}" if several else "no pair has"
    reading.note(origin, f"kept {len(kinds.levels):,} kinds of link; {pairs} several.")
    if len(alike := spelt_alike(text_codes.texts(kinds.levels))):
        reading.note(
            origin, f"{shown(alike[0])} and {shown(alike[1])} are spelt alike, but are separate kinds."
        )
    if len(kinds.levels) > MAX_KINDS:
        reading.note(origin, f"a model tells at most {MAX_KINDS:,} kinds of link apart.")
    if cancelled := np.count_nonzero(sums_by(links.pair_numbers, links.weights) == 0):
        reading.note(
            origin,
            f"kept {counted(cancelled, 'pair')} whose kinds' weights add up to 0, each with the largest as "
            "its own weight.",
        )
