"""A table's rows by node numbers: in order, and without self-loops, void rows and mirror images."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from linkcast.network.events import run_numbers
from linkcast.network.weighing import says_nothing
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys
from linkcast.numerics.paging import filled, paged, taken
from linkcast.numerics.sorting import order_by
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Reading, counted, first, shown
from linkcast.schema.errors import option
from linkcast.schema.options import WeightType

# A table in which this share of the links stands both ways alike lists every link twice, but for slips.
_LISTED_TWICE = 0.9
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rows:
    keys: Ints
    weights: Floats
    lines: Ints
    labels: Ints | None
    times: Floats | None
    is_backward: Mask | None = None
    """Without directions: whether a row names its pair's ends the other way round."""

    def __getitem__(self, which: Ints | Mask | slice) -> "Rows":
        columns = (getattr(self, field.name) for field in fields(self))
        return Rows(*(None if column is None else taken(column, which) for column in columns))  # type: ignore[arg-type]

    def runs(self, *further: np.ndarray | None) -> Ints:
        """Of rows that are in order: the numbers of their pairs, told apart by these columns too."""
        return run_numbers(self.keys, *(column for column in further if column is not None))

    def order(self, weight_type: WeightType | None) -> Ints:
        """By pair, relation, time and weight, so that sums round alike whatever the order of the rows.

        Ratings of one time stay as they came, since the last of them stands.
        """
        return order_by(self.keys, lambda places: self[places]._order(weight_type))

    def _order(self, weight_type: WeightType | None) -> Ints:
        order = sorting(self.keys)
        further = [column for column in (self.labels, self.times) if column is not None]
        if (further or (self.weights != 1).any()) and len(
            repeated := np.flatnonzero(_recur(self.keys[order]))
        ):
            places = order[repeated]
            last = places if weight_type == "rating" else self.weights[places]
            frame = pl.DataFrame([*(column[places] for column in (self.keys, *further)), last], orient="col")
            order[repeated] = places[frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()]
        return order


class Listing(NamedTuple):
    rows: Rows
    names: list[str]
    """Of the relations."""
    mirrored: bool | None
    """As in `Habits`."""


def sorting(keys: Ints) -> Ints:
    """A stable argsort; polars' takes a quarter of NumPy's time."""
    return pl.Series(keys).arg_sort().cast(pl.Int64).to_numpy(writable=True)


def listed_rows(
    edges: EdgeRows, numbering: Numbering, directed: bool, mutual: Mask | None, reading: Reading,
    mirrored: bool | None = None, *, hint: bool = False,
) -> Listing:  # fmt: skip
    """`mirrored` is that of the network which the rows are for. With `hint`, say so if they look directed."""
    labels = None if edges.labels is None else text_codes.categories(edges.labels)
    sources = taken(numbering.find(edges.sources.distinct), edges.sources.codes)
    targets = taken(numbering.find(edges.targets.distinct, True), edges.targets.codes)
    symmetric = not directed and not numbering.bipartite
    rows = Rows(
        filled(len(sources), lambda part: pair_keys(sources[part], targets[part], symmetric)),
        filled(len(sources), lambda part: np.ones(len(sources[part])))
        if edges.weights is None
        else edges.weights,
        edges.table.lines.astype(np.int32, copy=False),
        None if labels is None else labels.codes,
        edges.times,
        paged(sources > targets) if symmetric else None,
    )
    is_real = _real_links(rows, sources == targets, edges, reading)
    if directed and mutual is not None:
        places = np.repeat(np.arange(len(sources)), 1 + (mutual & is_real))
        turned = np.diff(places, prepend=-1) == 0
        rows, is_real = rows[places], is_real[places]
        rows.keys[turned] = pair_keys(targets, sources)[places[turned]]
    order = rows.order(edges.weight_type)
    rows = rows[order if is_real.all() else taken(order, taken(is_real, order))]
    del order
    if symmetric:
        rows, mirrored = _without_mirror_images(rows, mirrored, edges, reading, hint)
    return Listing(replace(rows, is_backward=None), [] if labels is None else labels.levels, mirrored)


def _real_links(rows: Rows, is_loop: Mask, edges: EdgeRows, reading: Reading) -> Mask:
    void, table = says_nothing(edges.weight_type, rows.weights), edges.table
    if void.any():
        reading.note(
            table.name, f"dropped {counted(void.sum(), 'row')} of weight 0, which is no link; the nodes stay."
        )
    if (loop := is_loop & ~void).any():
        row = first(loop)
        example = f"{shown(edges.sources[row])} on {table.unit} {rows.lines[row]}"
        reading.note(
            table.name, f"dropped {counted(loop.sum(), 'self-loop')} (first {example}); the nodes stay."
        )
    return ~(void | loop)


def _without_mirror_images(
    rows: Rows, mirrored: bool | None, edges: EdgeRows, reading: Reading, hint: bool
) -> tuple[Rows, bool | None]:
    """A table either lists its links in both directions, of which one counts, or has flows that add up."""
    is_repeated, name = _recur(rows.keys), edges.table.name
    some = rows if is_repeated.all() else rows[is_repeated]
    if (is_back := some.is_backward) is None or is_back.all() or not is_back.any():
        return rows, mirrored
    links, alone = some.runs(some.labels), len(rows.keys) - len(some.keys)
    counts = _by_direction(links, is_back, None)
    both_ways, all_links = np.count_nonzero(np.minimum(*counts)), len(counts[0]) + alone
    if not both_ways:
        return rows, mirrored
    if is_log := some.times is not None and np.maximum(*counts).max() > 1:
        # An answer at another time is an event of its own.
        links = some.runs(some.labels, some.times)
        counts = _by_direction(links, is_back, None)
    ahead, back = counts if edges.weights is None else _by_direction(links, is_back, some.weights)
    is_twice = np.minimum(*counts) > 0
    with np.errstate(over="ignore", invalid="ignore"):
        agree = is_twice & (np.abs(ahead - back) <= _ROUNDING * np.abs(ahead))
    share = np.count_nonzero(agree) / (len(agree) + alone)
    if mirrored is None:
        is_unanimous = not is_log and (agree & (np.maximum(*counts) == 1))[is_twice].all()
        mirrored = bool(is_unanimous or share >= _LISTED_TWICE)
    if hint and share < 1:
        reading.note(
            name,
            f"read as undirected, but the rows look directed: {both_ways:,} of {counted(all_links, 'pair')} "
            "are listed in both directions, and the others in one or with another weight. Set "
            f"{option('directed', 'true')} if so.",
            "doubtful",
        )
    if edges.weight_type == "rating":
        return rows, mirrored
    if not mirrored:
        reading.note(name, f"added up the two directions of {counted(both_ways, 'link')}.")
        return rows, mirrored
    keeps_back = is_twice & ~agree & (np.abs(back) > np.abs(ahead))
    if some.times is not None and not is_log:
        keeps_back |= agree & np.greater(*_by_direction(links, is_back, some.times))
    heavier = "" if agree[is_twice].all() else ", by the heavier direction where the two differ"
    reading.note(
        name, f"{counted(is_twice.sum(), 'link')} listed once in each direction counted once{heavier}."
    )
    stays = ~is_repeated
    stays[is_repeated] = ~is_twice[links] | (is_back == keeps_back[links])
    return rows[stays], mirrored


def _recur(keys: Ints) -> Mask:
    """Which of some sorted keys stand more than once."""
    repeats = np.concatenate([[False], keys[1:] == keys[:-1], [False]])
    return (repeats[1:] | repeats[:-1])[: len(keys)]


def _by_direction(links: Ints, is_back: Mask, values: Floats | None) -> tuple[np.ndarray, np.ndarray]:
    """The sums, or else the counts, of each link's rows that run ahead, and of those that run back."""
    sums = np.bincount(2 * links + is_back, values, 2 * (int(links[-1]) + 1))
    return sums[::2], sums[1::2]
