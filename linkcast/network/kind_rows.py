"""Every kind of link that each pair has, with its own weight and times."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linkcast.network.archive import Record, Texts, are_texts, finite, indices, require
from linkcast.numerics.arrays import Floats, Ints, Mask, as_nodes, sums_by

MAX_KINDS = 2000
"""The most that a model tells apart. A network may hold more."""
FEW_KINDS = 8
"""Up to so many, a model can afford work for each kind that is as large as that for any link."""


@dataclass(frozen=True)
class KindRows:
    """Sorted by source, target, code and time. Their pairs are exactly the network's links.

    Without times, a pair has one row for each of its kinds. With times, it has one for each event.
    """

    sources: Ints
    targets: Ints
    codes: Ints
    """Into the sorted `levels`, or -1 for a row that names no kind."""
    weights: Floats
    times: Floats | None
    levels: list[str]

    def __post_init__(self) -> None:
        for name in ("sources", "targets", "codes"):
            object.__setattr__(self, name, as_nodes(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, which: Ints | Mask | slice) -> "KindRows":
        times = None if self.times is None else self.times[which]
        return KindRows(
            self.sources[which],
            self.targets[which],
            self.codes[which],
            self.weights[which],
            times,
            self.levels,
        )

    @cached_property
    def pair_numbers(self) -> Ints:
        """Per row, the place of its pair among the distinct pairs."""
        return _run_numbers(self.sources, self.targets)

    @property
    def pair_starts(self) -> Ints:
        """The first row of each pair."""
        return np.flatnonzero(np.diff(self.pair_numbers, prepend=-1))

    @cached_property
    def link_numbers(self) -> Ints:
        """Per row, its place in `links`."""
        return _run_numbers(self.pair_numbers, self.codes)

    @cached_property
    def links(self) -> "KindRows":
        """One row for each kind of each pair, with the sum of its weights and the latest of its times."""
        latest = np.flatnonzero(np.diff(self.link_numbers, append=len(self)))
        if len(latest) == len(self):
            return self[:]
        return replace(self[latest], weights=sums_by(self.link_numbers, self.weights))

    def in_order(self) -> "KindRows":
        times = [] if self.times is None else [self.times]
        return self[np.lexsort((self.weights, *times, self.codes, self.targets, self.sources))]

    def counts(self) -> dict[str, int]:
        """The links of each kind."""
        codes = self.links.codes
        return dict(
            zip(self.levels, np.bincount(codes[codes >= 0], minlength=len(self.levels)).tolist(), strict=True)
        )


def _run_numbers(first: Ints, second: Ints) -> Ints:
    changes = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    return np.cumsum(np.r_[False, changes][: len(first)], dtype=np.int32)


def kinds_record(rows: KindRows) -> Record:
    columns = ("sources", "targets", "codes", "weights", "times")
    return {name: getattr(rows, name) for name in columns} | {"levels": Texts(rows.levels)}


def stored_kinds(record: Record, sources: Ints, targets: Ints, size: int, timed: bool) -> KindRows:
    """Checked against the network's links, which run from `sources` to `targets`."""
    shape, levels = record["sources"].shape, record["levels"]
    require(record["targets"].shape == record["codes"].shape == shape, "kinds")
    require(are_texts(levels), "kinds")
    rows = KindRows(
        indices(record["sources"], size),
        indices(record["targets"], size),
        indices(record["codes"], len(levels), -1),
        finite(record["weights"], shape, float),
        finite(record["times"], shape, float) if timed else None,
        levels,
    )
    firsts = rows.pair_starts
    require(
        np.array_equal(rows.sources[firsts], sources) and np.array_equal(rows.targets[firsts], targets),
        "kinds",
    )
    require((np.diff(rows.codes)[np.diff(rows.pair_numbers) == 0] >= (0 if timed else 1)).all(), "kinds")
    return rows
