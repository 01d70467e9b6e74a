"""From numbered rows to links: sorted, merged, and without self-loops or zeros."""

from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from linkcast.network import Events, Pairs
from linkcast.network.events import MAX_RELATIONS, NO_RELATION, run_numbers, summed_weights
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys, sums_by
from linkcast.readers.assembly.numbering import Numbering, spelt_alike
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Reading, counted, first, shown
from linkcast.schema.errors import InputError, in_file, option


@dataclass(frozen=True)
class Links:
    """A network's events, and the first line of each of their links."""

    events: Events
    lines: Ints

    @property
    def pairs(self) -> Pairs:
        return self.events.links

    def keep(self, links: Mask) -> "Links":
        return self.keep_events(self.events.by_event(links))

    def keep_events(self, which: Mask) -> "Links":
        if which.all():
            return self
        events, numbers = self.events[which], self.events.link_numbers[which]
        return Links(events.with_links(events.links), self.lines[numbers[run_starts(numbers)]])


@dataclass(frozen=True)
class _Rows:
    sources: Ints
    targets: Ints
    weights: Floats
    lines: Ints
    labels: Ints | None
    times: Floats | None

    def __getitem__(self, which: Ints | Mask) -> "_Rows":
        columns = (getattr(self, field.name) for field in fields(self))
        return _Rows(*(None if column is None else column[which] for column in columns))  # type: ignore[arg-type]


def keys_of(pairs: Pairs) -> Ints:
    return pair_keys(pairs.sources, pairs.targets)


def pairs_of(keys: Ints, values: Floats | None = None) -> Pairs:
    values = np.zeros(len(keys)) if values is None else values
    return Pairs((keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32), values)


def sorting(keys: Ints) -> Ints:
    """A stable argsort; polars' takes a quarter of NumPy's time."""
    return pl.Series(keys).arg_sort().cast(pl.Int64).to_numpy(writable=True)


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


def merge_rows(
    edges: EdgeRows,
    numbering: Numbering,
    directed: bool,
    mutual: Mask | None,
    reading: Reading,
    *,
    hint: bool,
) -> Links:
    """The links of the rows, merged relation by relation. With `hint`, say so if the rows look directed."""
    labels = None if edges.labels is None else text_codes.categories(edges.labels)
    rows = _Rows(
        numbering.find(edges.sources.distinct)[edges.sources.codes],
        numbering.find(edges.targets.distinct, True)[edges.targets.codes],
        np.ones(len(edges.sources)) if edges.weights is None else edges.weights,
        edges.table.lines.astype(np.int32, copy=False),
        None if labels is None else labels.codes,
        edges.times,
    )
    if directed and mutual is not None:
        rows = _with_reverses(rows, mutual)
    real = _real_links(rows, edges, reading)
    symmetric = not directed and not numbering.bipartite
    keys = pair_keys(rows.sources, rows.targets, symmetric)
    rows = rows[_canonical_order(np.where(real, keys, -1), rows)[np.count_nonzero(~real) :]]
    keys = pair_keys(rows.sources, rows.targets, symmetric)
    starts = run_starts(keys) if rows.labels is None else _relation_starts(keys, rows.labels)
    counts = np.diff(starts, append=len(keys))
    link_of_row = np.repeat(np.arange(len(starts), dtype=np.int32), counts)
    with np.errstate(over="ignore", invalid="ignore"):
        # Relations add up as `Events.triples` does it, so that both agree on which sums are 0.
        weights = (
            np.add.reduceat(rows.weights, starts) if labels is None else sums_by(link_of_row, rows.weights)
        )
    mirrored = _mirrored(rows, starts, counts) if symmetric else np.empty(0, np.intp)
    # The rows whose weight stands for all of their link's.
    sole_rows = starts[mirrored]
    if edges.is_weight_guessed and (cancelled_out := weights == 0).any():
        # The column was only guessed to be weights, so it must not delete a link.
        sole_rows = np.concatenate([sole_rows, (starts + counts - 1)[cancelled_out]])
        kept = counted(cancelled_out.sum(), "link")
        reading.note(edges.table.name, f"kept {kept} whose weights add up to 0, each with one row's weight.")
    weights[link_of_row[sole_rows]] = rows.weights[sole_rows]
    lines = np.minimum.reduceat(rows.lines, starts)
    name, unit = edges.table.name, edges.table.unit

    if len(mirrored):
        reading.note(name, f"{counted(len(mirrored), 'link')} listed once in each direction counted once.")
    if repeats := len(keys) - len(starts) - len(mirrored):
        how = (
            "counting each link's rows as its weight" if edges.weights is None else "adding up their weights"
        )
        reading.note(name, f"merged {counted(repeats, 'repeated row')}, {how}.")
    if cancelled := np.count_nonzero(weights == 0):
        noun = "pair" if labels is None else "link"
        reading.note(name, f"dropped {counted(cancelled, noun)} whose weights add up to 0.")
    if hint and symmetric and len(mirrored) < len(starts):
        _hint_at_direction(rows, starts if labels is None else run_starts(keys), name, reading)
    stays = weights != 0
    if labels is None:
        events = Events.of(pairs_of(keys[starts], weights), link_of_row, rows.weights, rows.times)
        links = Links(events, lines).keep(stays)
    else:
        is_event = _are_events(link_of_row, stays, sole_rows)
        links = _of_relations(
            keys[is_event], replace(rows, lines=lines[link_of_row])[is_event], labels.levels
        )
    if not np.isfinite(links.pairs.values).all():
        line = links.lines[first(~np.isfinite(links.pairs.values))]
        raise InputError(
            f"{in_file(name, line, unit)}: the weights of this link add up to infinity. Scale them down."
        )
    return links


def _relation_starts(keys: Ints, codes: Ints) -> Ints:
    """Where the rows of each relation of each pair start."""
    changes = (keys[1:] != keys[:-1]) | (codes[1:] != codes[:-1])
    return np.flatnonzero(np.concatenate([np.ones(min(len(keys), 1), bool), changes]))


def _are_events(link_of_row: Ints, stays: Mask, sole_rows: Ints) -> Mask:
    """The rows whose weights add up to those of the links that stay."""
    takes_all = stays.copy()
    takes_all[link_of_row[sole_rows]] = False
    is_event = takes_all[link_of_row]
    is_event[sole_rows] = True
    return is_event


def _of_relations(keys: Ints, rows: _Rows, names: list[str]) -> Links:
    numbers, starts = run_numbers(keys), run_starts(keys)
    pairs = pairs_of(keys[starts], summed_weights(numbers, rows.weights))
    events = Events.of(pairs, numbers, rows.weights, rows.times, rows.labels, names)
    return Links(events, np.minimum.reduceat(rows.lines, starts))


def note_relations(events: Events, origin: str, reading: Reading) -> None:
    if len(names := events.relation_names) < 2:
        return
    named = events.latest[events.triples.relations != NO_RELATION]
    several = np.count_nonzero(np.bincount(events.link_numbers[named]) > 1)
    pairs = f"{counted(several, 'pair')} {'has' if several == 1 else 'have'}" if several else "no pair has"
    reading.note(origin, f"kept {len(names):,} kinds of link; {pairs} several.")
    if len(alike := spelt_alike(text_codes.texts(names))):
        reading.note(
            origin, f"{shown(alike[0])} and {shown(alike[1])} are spelt alike, but are separate kinds."
        )
    if len(names) > MAX_RELATIONS:
        reading.note(origin, f"a model tells at most {MAX_RELATIONS:,} kinds of link apart.")
    if cancelled := np.count_nonzero(sums_by(events.link_numbers, events.weights) == 0):
        reading.note(
            origin,
            f"kept {counted(cancelled, 'pair')} whose kinds' weights add up to 0, each with the largest as "
            "its own weight.",
        )


def _with_reverses(rows: _Rows, mutual: Mask) -> _Rows:
    count = len(rows.sources)
    both = rows[np.concatenate([np.arange(count), np.flatnonzero(mutual & (rows.sources != rows.targets))])]
    both.sources[count:], both.targets[count:] = both.targets[count:].copy(), both.sources[count:].copy()
    return both


def _real_links(rows: _Rows, edges: EdgeRows, reading: Reading) -> Mask:
    zero = rows.weights == 0
    loop = (rows.sources == rows.targets) & ~zero
    table = edges.table
    if zero.any():
        reading.note(
            table.name, f"dropped {counted(zero.sum(), 'row')} of weight 0, which is no link; the nodes stay."
        )
    if loop.any():
        row = first(loop)
        example = f"{shown(edges.sources[row])} on {table.unit} {rows.lines[row]}"
        reading.note(
            table.name, f"dropped {counted(loop.sum(), 'self-loop')} (first {example}); the nodes stay."
        )
    return ~(zero | loop)


def _canonical_order(keys: Ints, rows: _Rows) -> Ints:
    """By pair, then relation, time and weight, so that sums round alike whatever the order of the rows."""
    order = sorting(keys)
    ordered = keys[order]
    repeats = np.concatenate([[False], ordered[1:] == ordered[:-1], [False]])
    repeated = np.flatnonzero(repeats[1:] | repeats[:-1])[: len(keys)]
    further = [column for column in (rows.labels, rows.times) if column is not None]
    if len(repeated) and (further or (rows.weights != 1).any()):
        repeats_at = order[repeated]
        columns = [keys, *further, rows.weights]
        frame = pl.DataFrame([column[repeats_at] for column in columns], orient="col")
        order[repeated] = repeats_at[frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()]
    return order


def _mirrored(rows: _Rows, starts: Ints, counts: Ints) -> Ints:
    """The links that are listed once in each direction, with the same weight."""
    twice = np.flatnonzero(counts == 2)
    one, other = starts[twice], starts[twice] + 1
    return twice[(rows.sources[one] != rows.sources[other]) & (rows.weights[one] == rows.weights[other])]


def _hint_at_direction(rows: _Rows, starts: Ints, name: str, reading: Reading) -> None:
    counts = np.diff(starts, append=len(rows.sources))
    forward = np.add.reduceat((rows.sources < rows.targets).astype(np.int32), starts)
    both_ways = np.count_nonzero((forward > 0) & (forward < counts))
    if both_ways:
        reading.note(
            name,
            f"read as undirected, but the rows look directed: {both_ways:,} of "
            f"{counted(len(starts), 'pair')} are listed in both directions, and the others in one or with "
            f"another weight. Set {option('directed', 'true')} if so.",
            "doubtful",
        )
