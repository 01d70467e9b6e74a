"""A node's posted links as columns. They are kept up change by change, so that no list reads them all."""

from collections.abc import Callable, Sequence
from threading import Lock
from typing import NamedTuple

import numpy as np

from linkcast.network.changes import NodeChange, PairChange, Row
from linkcast.numerics.arrays import Floats, Ints

MOST_ROWS = 2048
"""Once a node has had more changes, each of its pairs counts as one row for each relation."""
WHOLE_PAIR = -2


class Columns(NamedTuple):
    """In the order in which the pairs last changed. A weight or a time that is not known is NaN."""

    others: Ints
    codes: Ints
    weights: Floats
    times: Floats
    earlier: Floats
    logged: Floats
    """The time that the fast counts took."""

    @staticmethod
    def of(rows: Sequence[Sequence[float | None]]) -> "Columns":
        others, codes, *rest = np.array(rows, float).reshape(-1, len(Columns._fields)).T
        return Columns(others.astype(np.int32), codes.astype(np.int32), *rest)

    def replacing(self, others: list[int], new: "Columns") -> "Columns":
        stays = ~np.isin(self.others, others)
        return Columns._make(np.concatenate([old[stays], more]) for old, more in zip(self, new, strict=True))


class Reader(NamedTuple):
    """What an overlay knows of a node's partners and rows."""

    number: Callable[[str], int | None]
    code: Callable[[str | None], int]
    logged: Callable[[Row], float | None]
    size: int
    """Numbers from here on are of nodes that came since the fit."""


class PostedLinks:
    def __init__(self, own: NodeChange, pairs: Sequence[dict[str, PairChange]], reader: Reader) -> None:
        """`pairs` are those that the node sent, or received, or both."""
        self.own, self._pairs, self._reader = own, pairs, reader
        self._read, self._lock = 0, Lock()
        self._numbers: dict[str, int] = {}
        self._rows = self._cleared = Columns.of([])

    def up_to(self, count: int) -> tuple[Columns, Columns]:
        """With at least so many of the node's changes: the added rows, and the removed relations."""
        with self._lock:
            if count > self._read:
                is_merged = count > MOST_ROWS
                start = 0 if is_merged and self._read <= MOST_ROWS else self._read
                self._take([*dict.fromkeys(self.own.touched[start:count][::-1])][::-1], is_merged)
                self._read = count
            return self._rows, self._cleared

    def _take(self, partners: list[str], is_merged: bool) -> None:
        reader, rows, cleared = self._reader, list[Sequence[float | None]](), list[Sequence[float | None]]()
        # A partner that was removed has no number now.
        stale = [self._numbers.pop(other) for other in partners if other in self._numbers]
        for other in partners:
            change = next(filter(None, (own.get(other) for own in self._pairs)), None)
            if change is None or (number := reader.number(other)) is None:
                continue
            self._numbers[other] = number
            rows += [
                (number, reader.code(row.label), row.weight, row.time, row.earlier, reader.logged(row))
                for row in (change.net if is_merged else change.rows)
            ]
            codes = [WHOLE_PAIR] if change.is_cleared else map(reader.code, change.cleared_relations)
            cleared += [(number, code, 0, 0, 0, 0) for code in codes if code != -1]
        found = self._rows.replacing(stale, Columns.of(rows))
        # The model bounds the number of its own nodes among them, and nothing that of the others.
        if len(arrived := np.flatnonzero(found.others >= reader.size)) > MOST_ROWS:
            found = Columns._make(np.delete(column, arrived[:-MOST_ROWS]) for column in found)
        self._rows, self._cleared = found, self._cleared.replacing(stale, Columns.of(cleared))
