"""From numbered rows to links: merged by the rule of their weights."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from linkcast.network import Events, Pairs
from linkcast.network.events import MAX_RELATIONS, NO_RELATION, run_numbers
from linkcast.network.own_rows import positions_among
from linkcast.network.weighing import link_weights, standing_rows, typical_of, without_excess
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys, sums_by
from linkcast.numerics.paging import filled, gathered, run_parts, taken
from linkcast.readers.assembly.link_rows import Listing, Rows
from linkcast.readers.assembly.numbering import spelt_alike
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Reading, counted, first, shown
from linkcast.schema.errors import InputError, in_file


@dataclass(frozen=True)
class Links:
    """A network's events, and the first line of each of their links. Timed returns are still among them."""

    events: Events
    lines: Ints

    @property
    def pairs(self) -> Pairs:
        return self.events.links

    def recast(self, events: Events) -> "Links":
        """Other events, whose links have their lines where they are among these."""
        places = positions_among(self.pairs, events.links.sources, events.links.targets)
        return Links(events, np.append(self.lines, np.int32(0))[places])

    def after_returns(self) -> "Links":
        if not (ledger := self.events).has_returns:
            return self
        left = ledger.lessened(ledger.left_of())
        return self.recast(replace(left.with_links(left.links), ledger=ledger))

    def keep(self, links: Mask) -> "Links":
        return self.keep_events(self.events.by_event(links))

    def keep_events(self, which: Mask) -> "Links":
        if which.all():
            return self
        events, numbers = self.events[which], self.events.link_numbers[which]
        return Links(events.with_links(events.links), self.lines[numbers[run_starts(numbers)]])


def keys_of(pairs: Pairs) -> Ints:
    return pair_keys(pairs.sources, pairs.targets)


def pairs_of(keys: Ints, values: Floats | None = None) -> Pairs:
    values = np.zeros(len(keys)) if values is None else values
    sources = filled(len(keys), lambda part: (keys[part] >> 32).astype(np.int32))
    return Pairs(sources, filled(len(keys), lambda part: keys[part].astype(np.int32)), values)


def distinct_keys(keys: Ints) -> Ints:
    ordered = np.sort(keys)
    return ordered[run_starts(ordered)]


def among(keys: Ints, others: Ints) -> Mask:
    """`np.isin`, but by bisection, which is many times faster on millions of keys."""
    if not len(others):
        return np.zeros(len(keys), bool)
    ordered = np.sort(others)
    return ordered[np.searchsorted(ordered, keys).clip(max=len(ordered) - 1)] == keys


def run_starts(keys: Ints) -> Ints:
    """Where each run of equal keys starts."""
    return np.flatnonzero(np.concatenate([np.ones(min(len(keys), 1), bool), keys[1:] != keys[:-1]]))


def merge_rows(listing: Listing, edges: EdgeRows, reading: Reading) -> Links:
    """The links of a table's own rows."""
    rows, name, weight_type = listing.rows, edges.table.name, edges.weight_type
    typical = typical_of(taken(rows.weights, ~np.isnan(rows.weights))) if weight_type == "rating" else 1.0
    links = merged(rows, listing.names, edges, typical, reading)
    if repeats := len(rows.keys) - len(links.pairs) and len(rows.keys) - int(rows.runs(rows.labels)[-1]) - 1:
        how = (
            "counting each link's rows as its weight" if edges.weights is None else "adding up their weights"
        )
        how = "keeping each link's latest rating" if weight_type == "rating" else how
        reading.note(name, f"merged {counted(repeats, 'repeated row')}, {how}.")
    if not np.isfinite(links.pairs.values).all():
        line = links.lines[first(~np.isfinite(links.pairs.values))]
        raise InputError(
            f"{in_file(name, line, edges.table.unit)}: the weights of this link add up to "
            "infinity. Scale them down."
        )
    return links


def merged(rows: Rows, names: list[str], edges: EdgeRows, typical: float, reading: Reading) -> Links:
    """From rows that are in order, and of which at least some came from `edges`."""
    weight_type, name = edges.weight_type, edges.table.name
    is_bare = rows.labels is None and rows.times is None and (rows.keys[1:] != rows.keys[:-1]).all()
    if is_bare and (rows.weights > 0).all():
        return Links(Events.plain(pairs_of(rows.keys, rows.weights), weight_type), rows.lines)
    tally = Counter[str]()
    pieces = (_standing(rows[part], edges, typical, tally) for part in run_parts(rows.keys))
    keys, weights, times, labels, link_keys, totals, lines = gathered(pieces, len(rows.keys))
    noun = "pair" if rows.labels is None else "link"
    if weight_type == "count" and edges.weights is not None and (returns := (edges.weights < 0).sum()):
        emptied = counted(tally["emptied"], "pair")
        reading.note(
            name,
            f"{counted(returns, 'negative row')} took back from others, and left {emptied} with nothing, "
            "which is no link.",
        )
    if tally["cancelled"]:
        some = f"{counted(tally['cancelled'], noun)} whose weights add up to 0"
        reading.note(
            name,
            f"kept {some}, each with one row's weight." if edges.is_weight_guessed else f"dropped {some}.",
        )
    pairs = pairs_of(link_keys, totals)
    return Links(Events.of(pairs, run_numbers(keys), weights, times, labels, names, weight_type), lines)


def _standing(rows: Rows, edges: EdgeRows, typical: float, tally: Counter[str]) -> list[np.ndarray | None]:
    """The keys, weights, times and relations of the events; and the keys, weights and lines of the links."""
    weight_type, links = edges.weight_type, rows.runs()
    triples = links if rows.labels is None else rows.runs(rows.labels)
    stands, weights = standing_rows(weight_type, links, triples, rows.weights, rows.times, typical)
    if weight_type == "count" and (rows.weights < 0).any():
        tally["emptied"] += int(np.count_nonzero(sums_by(links, stands) == 0))
        if rows.times is not None:
            weights = without_excess(links, triples, rows.weights, rows.times)
            stands = weights != 0
    elif weight_type in ("signed", None) and (cancel := sums_by(triples, weights) == 0).any():
        tally["cancelled"] += int(cancel.sum())
        stands &= ~cancel[triples]
        if edges.is_weight_guessed:
            # The column was only guessed to be weights, so it must not delete a link.
            stands |= np.diff(triples, append=-1) != 0
    rows = replace(rows, weights=weights, lines=np.minimum.reduceat(rows.lines, run_starts(rows.keys))[links])
    if not stands.all():
        rows, links = rows[stands], run_numbers(links[stands])
    starts, totals = run_starts(rows.keys), link_weights(weight_type, links, rows.weights, rows.times)
    return [rows.keys, rows.weights, rows.times, rows.labels, rows.keys[starts], totals, rows.lines[starts]]


def note_relations(events: Events, origin: str, reading: Reading) -> None:
    if len(names := events.relation_names) < 2:
        return
    several = cancelled = 0
    for part in run_parts(events.link_numbers):
        links, relations = events.link_numbers[part] - events.link_numbers[part.start], events.relations[part]
        named = run_starts(pair_keys(links, relations + 1))
        several += int(np.count_nonzero(np.bincount(links[named[relations[named] != NO_RELATION]]) > 1))
        cancelled += int(np.count_nonzero(sums_by(links, events.weights[part]) == 0))
    pairs = f"{counted(several, 'pair')} {'has' if several == 1 else 'have'}" if several else "no pair has"
    reading.note(origin, f"kept {len(names):,} kinds of link; {pairs} several.")
    if len(alike := spelt_alike(text_codes.texts(names))):
        reading.note(
            origin, f"{shown(alike[0])} and {shown(alike[1])} are spelt alike, but are separate kinds."
        )
    if len(names) > MAX_RELATIONS:
        reading.note(origin, f"a model tells at most {MAX_RELATIONS:,} kinds of link apart.")
    if cancelled and events.weight_type != "rating":
        reading.note(
            origin,
            f"kept {counted(cancelled, 'pair')} whose kinds' weights add up to 0, each with the largest as "
            "its own weight.",
        )
