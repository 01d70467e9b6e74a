"""What each column of a table holds, and how two columns go together, measured once on a sample of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Floats, Ints
from linkcast.readers.columns import usual_names
from linkcast.readers.tables import cells, text_codes, times
from linkcast.readers.tables.table import Table

# Even among ten million nodes, the two ends of this many rows share dozens of ids.
_SAMPLE = 20_000
_TYPED_ROWS = 500
FEWEST_ROWS = 10
"""With fewer, counts of distinct values are no evidence, and the usual order of columns decides."""

Holding = Literal["nothing", "text", "integers", "decimals", "booleans", "dates"]


@dataclass(frozen=True)
class Profile:
    """One column of the sample."""

    name: str
    holds: Holding
    codes: Ints
    """Per row, its value's number in a list that all the columns share; -1 for an empty cell."""
    values: Ints
    """The distinct codes, in order."""
    counts: Ints
    numbers: Floats
    """Those of its cells that are plain numbers."""
    is_coded: bool
    """Whether its cells look like codes, addresses or full names, and not like a category's words."""

    @property
    def filled(self) -> int:
        return int(self.counts.sum())

    @property
    def distinct(self) -> int:
        return len(self.values)

    @property
    def repeats(self) -> int:
        return self.filled - self.distinct

    @cached_property
    def thing(self) -> str | None:
        """The kind of thing that its heading names, if its values recur as those of nodes do."""
        return None if not self.repeats or usual_names.describes(self.name) else usual_names.thing(self.name)

    @cached_property
    def may_be_times(self) -> bool:
        is_named = usual_names.says_date(self.name) or usual_names.plain(self.name) in usual_names.TIME
        is_unix = not usual_names.says_id(self.name) and times.unix_unit(self.numbers) in (1, 1e3)
        return self.holds == "dates" or is_named or is_unix

    @property
    def match_chance(self) -> float:
        """That two different rows hold the same value."""
        return float(self.counts @ (self.counts - 1.0)) / max(self.filled * (self.filled - 1), 1)

    @property
    def counts_rows(self) -> bool:
        """Whether it rises from each row to the next, as a row number does."""
        is_whole = self.holds == "integers" and len(self.numbers) == len(self.codes)
        return is_whole and len(self.codes) >= FEWEST_ROWS and bool((np.diff(self.numbers) > 0).all())


@dataclass(frozen=True)
class Pairing:
    """Two columns, over the rows in which both are filled."""

    rows: int
    shared: int
    """The distinct values that stand in both."""
    overlap: float
    """From 0 to 1: how far both seem drawn from one stock of values."""
    loops: int
    chance_loops: float
    """The rows that would hold the same value twice if one column were shuffled."""
    pairs: int
    repeats: int
    """The pairs of rows that agree in both columns."""
    chance_repeats: float


def profile_columns(table: Table, columns: Sequence[int]) -> dict[int, Profile]:
    samples = [table.columns[column] for column in columns]
    if len(table) > _SAMPLE:
        # At random, since evenly spaced rows of a sorted table would never repeat a value.
        rows = np.sort(np.random.default_rng(0).choice(len(table), _SAMPLE, replace=False))
        samples = [values.gather(rows) for values in samples]
    joined = pl.concat([values.alias("") for values in samples], rechunk=True)
    shared = np.full(len(joined), -1)
    shared[joined.is_not_null().to_numpy()] = text_codes.coded(joined.drop_nulls()).codes
    profiles = {}
    for column, values, codes in zip(columns, samples, np.split(shared, len(samples)), strict=True):
        numbers = values.cast(pl.Float64, strict=False).to_numpy()
        profiles[column] = Profile(
            table.header[column] if table.header else "",
            _holding(values.drop_nulls()),
            codes,
            *np.unique(codes[codes >= 0], return_counts=True),
            numbers[np.isfinite(numbers)],
            bool(
                values.drop_nulls().head(_TYPED_ROWS).str.contains("[0-9@ ]").sum()
                > 0.8 * min(values.count(), _TYPED_ROWS)
            ),
        )
    return profiles


def _holding(values: pl.Series) -> Holding:
    some = values.gather_every(len(values) // _TYPED_ROWS + 1)
    if not len(some):
        return "nothing"
    if 2 * some.str.contains(r"^[+-]?[0-9]+(?:\.0)?$").sum() > len(some):
        return "decimals" if some.str.contains(r"^[+-]?[0-9]*[.,][0-9]*[1-9]").any() else "integers"
    if cells.is_boolean(some):
        return "booleans"
    if cells.number_share(some) > 0.5:
        return "decimals"
    return "dates" if times.looks_like_dates(some) or times.looks_like_clocks(some) else "text"


def pairing(one: Profile, other: Profile) -> Pairing:
    both = (one.codes >= 0) & (other.codes >= 0)
    firsts, seconds, rows = one.codes[both], other.codes[both], int(both.sum())
    _, here, there = np.intersect1d(one.values, other.values, assume_unique=True, return_indices=True)
    matches, loops = float(one.counts[here] @ other.counts[there]), int((firsts == seconds).sum())
    overlap = len(here) / max(one.distinct + other.distinct - len(here), 1)
    within = np.sqrt(one.match_chance * other.match_chance)
    if within > 0 and len(here) >= FEWEST_ROWS:
        # A sample of a large network shares few values between its ends, but as few within either end. The
        # ratio of the two chances of a match (Morisita's index of overlap) does not depend on the sample's
        # size.
        overlap = max(overlap, min((matches - loops) / (one.filled * other.filled) / within, 1.0))
    counts = np.unique(firsts << 32 | seconds, return_counts=True)[1]
    return Pairing(
        rows,
        len(here),
        float(overlap),
        loops,
        rows * matches / max(one.filled * other.filled, 1),
        len(counts),
        int(counts @ (counts - 1)) // 2,
        rows * (rows - 1) / 2 * one.match_chance * other.match_chance,
    )
