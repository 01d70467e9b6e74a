"""Rows of any lengths, before they are laid out as columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.numerics.paging import paged, parts
from linkcast.readers.tables.paged_columns import joined_column
from linkcast.readers.tables.table import Table
from linkcast.schema.errors import in_file
from linkcast.schema.limits import Limits, check_shape


@dataclass(frozen=True)
class RaggedRows:
    """All cells in one series. As a table, an adjacency list would be as wide as its largest hub."""

    name: str
    cells: pl.Series
    widths: Ints
    lines: Ints
    unit: str = "line"
    separator: str | None = None
    comments: list[str] = field(default_factory=list)
    is_typed: bool = False

    @staticmethod
    def of(table: Table) -> "RaggedRows":
        order = np.arange(len(table) * table.width).reshape(table.width, -1).T.ravel()
        cells = pl.concat([column.alias("") for column in table.columns], rechunk=True).gather(order)
        widths = np.full(len(table), table.width)
        return RaggedRows(table.name, cells, widths, table.lines, table.unit, is_typed=table.is_typed)

    @cached_property
    def starts(self) -> Ints:
        return paged(np.cumsum(self.widths, dtype=np.int64) - self.widths)

    def head(self, rows: int) -> "RaggedRows":
        cells = self.cells.head(int(self.widths[:rows].sum()))
        return replace(self, cells=cells, widths=self.widths[:rows], lines=self.lines[:rows])

    def table(self, limits: Limits) -> Table:
        """Rows with no filled cell are left out."""
        width, pieces = int(self.widths.max(initial=0)), [*self._parts()]
        widest = in_file(self.name, self.lines[self.widths.argmax()], self.unit) if width else self.name
        check_shape(limits, len(self.widths), width, widest)
        columns = [joined_column(own._column(column) for own in pieces) for column in range(width)]
        table = Table(self.name, columns, self.lines, None, True, self.unit, self.separator, self.comments)
        table = replace(table, is_even=bool((self.widths == width).all()))
        if not self.cells.null_count():
            return table
        are_filled = np.concatenate(
            [np.logical_or.reduceat(own.cells.is_not_null().to_numpy(), own.starts) for own in pieces]
        )
        return table if are_filled.all() else table.rows(are_filled)

    def _parts(self) -> Iterator["RaggedRows"]:
        done = 0
        for part in parts(len(self.widths)):
            cells = self.cells[done : (done := done + int(self.widths[part].sum()))]
            yield replace(self, cells=cells, widths=self.widths[part], lines=self.lines[part])

    def _column(self, column: int) -> pl.Series:
        places, short = pl.Series(self.starts + column), self.widths <= column
        return self.cells.gather(places.set(pl.Series(short), None) if short.any() else places)
