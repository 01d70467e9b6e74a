"""What every format is read into: tables of text that remember where each row came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from linkcast.network import Network
from linkcast.numerics.arrays import Ints, Mask
from linkcast.numerics.paging import filled, taken
from linkcast.readers.tables.paged_columns import kept_cells
from linkcast.schema.errors import InputError, Sentence, in_file, weightiest_first
from linkcast.schema.id_types import IdType
from linkcast.schema.limits import Limits
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.results import Columns

_MOST_NOTES = 100
_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_CHARACTERS = 10, 100, 200


@dataclass(frozen=True)
class Excerpt:
    """The top of a table as it was understood, for a preview."""

    part: str
    file: str
    columns: list[str]
    roles: list[str]
    rows: list[list[str | None]]
    numbers: list[int]
    sheet: str | None
    sheets: list[str]


@dataclass(frozen=True)
class Reading:
    """What one call shares between its files: the options, the limits, and the notes so far."""

    options: ReadOptions
    limits: Limits
    notes: list[str] = field(default_factory=list)
    excerpts: list[Excerpt] = field(default_factory=list)
    earlier: Columns | None = None
    """In a revision, the columns that the network itself was read from."""
    ignored: set[str] = field(default_factory=set)
    """The columns that the option `ignore` has met so far."""
    chosen_sheets: set[str] = field(default_factory=set)
    """Likewise for the option `sheet`."""
    network: Network | None = None
    """That which later rows are read for."""
    ids: pl.Series | None = None
    """Those of the nodes, while a table beside the links is read."""
    path: list[str] = field(default_factory=list)
    """With `link`, the tables that were followed. The first has the sources, and the last the targets."""
    queried: list[str] = field(default_factory=list)
    """The databases that the option `query` has met so far."""
    type_columns: Sequence[str | None] = (None, None, None)
    """As in `Habits`, once they are known."""

    @property
    def chosen_columns(self) -> list[str]:
        """The names and numbers by which the options choose columns of `edges`."""
        options = self.options
        chosen = (options.source, options.target, options.weight, options.time, options.label)
        return [name for name in chosen if name and name.lower() != "none"]

    def with_options(self, **changes: Any) -> "Reading":
        """It shares the notes with this one."""
        return replace(self, options=self.options.model_copy(update=changes))

    def ignores(self, table: "Table", column: int) -> bool:
        named = {table.heading(column), *table.full_names(column)}.intersection(self.options.ignore or ())
        self.ignored.update(named)
        return bool(named)

    def show(self, part: str, table: "Table", roles: list[str]) -> None:
        """Keep the first rows of a table, whose columns stand as in its file, with a role for each."""
        top = table.rows(slice(_SHOWN_ROWS)).select(range(min(table.width, _SHOWN_COLUMNS)))
        cells = [column.str.head(_SHOWN_CHARACTERS).to_list() for column in top.columns]
        headings = [top.heading(column)[:_SHOWN_CHARACTERS] for column in range(top.width)]
        rows = [list(row) for row in zip(*cells, strict=True)]
        numbers = [*map(table.number, range(top.width))]
        self.excerpts.append(
            Excerpt(
                part, table.name, headings, roles[: top.width], rows, numbers, table.sheet, [*table.sheets]
            )
        )

    def note(self, origin: str, sentence: str, code: str = "reading") -> None:
        note = Sentence(f"{in_file(origin)}: {sentence}", code)
        if len(self.notes) < _MOST_NOTES and note not in self.notes:
            self.notes[:] = weightiest_first([*self.notes, note])
            if len(self.notes) == _MOST_NOTES:
                self.notes.append("Any further notes were left out.")


@dataclass(frozen=True)
class Table:
    """Columns of text, null where a cell is empty."""

    name: str
    columns: list[pl.Series]
    lines: Ints
    header: list[str] | None = None
    raw: bool = False
    """Whether titles and a header may still be among the rows."""
    unit: str = "line"
    separator: str | None = None
    comments: list[str] = field(default_factory=list)
    """The comments above the first row, without their marks."""
    is_typed: bool = False
    """Whether its source has a null of its own, as JSON and frames do, so that its text is always text."""
    is_even: bool = False
    """Whether each line is known to have all its cells, if only empty ones."""
    omits_zeros: bool = False
    """Whether its rows are the cells of a full matrix, but for those that said 0."""
    has_buyers: bool = False
    """Whether its sources were seen to place the orders of its rows."""
    types: Sequence[IdType | None] = ()
    """What each column held before it became text, where its source has types. `select` keeps them."""
    sheet: str | None = None
    sheets: Sequence[str] = ()
    """Of a workbook: the sheet that this is, and all of them."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.columns)

    def row(self, row: int) -> list[str]:
        return [column[row] or "" for column in self.columns]

    def rows(self, which: slice | Mask) -> "Table":
        if isinstance(which, slice):
            columns = [column[which] for column in self.columns]
        else:
            mask = pl.Series(which)
            columns = [kept_cells(column, mask) for column in self.columns]
        return replace(self, columns=columns, lines=taken(self.lines, which))

    def without(self, column: int) -> "Table":
        return self.select(other for other in range(self.width) if other != column)

    def select(self, columns: Iterable[int]) -> "Table":
        kept = list(columns)
        header = self.header and [self.header[column] for column in kept]
        types = [*map(self.type_of, kept)]
        return replace(self, columns=[self.columns[column] for column in kept], header=header, types=types)

    def type_of(self, column: int) -> IdType | None:
        return self.types[column] if column < len(self.types) else None

    def filled(self, column: int) -> int:
        return len(self) - self.columns[column].null_count()

    def number(self, column: int) -> int:
        """A column's place in the file, from 1. Columns that may move carry it as their series' name."""
        name = self.columns[column].name
        return int(name[1:]) if name.startswith("\0") and name[1:].isdecimal() else column + 1

    def with_numbers(self) -> "Table":
        """The table with columns that keep their `number` wherever they are moved."""
        return replace(self, columns=[cells.alias(f"\0{at}") for at, cells in enumerate(self.columns, 1)])

    def heading(self, column: int) -> str:
        """A column's name, or without one its number."""
        return (self.header and self.header[column]) or str(self.number(column))

    def full_names(self, column: int) -> set[str]:
        """A column with its file, as an option names it apart from others of the same heading."""
        return {f"{self.name}:{own}" for own in (self.heading(column), self.number(column))}

    def option(self, column: int) -> str:
        """A column as advice names it in an option: by its number, unless its name is plain and its own."""
        name = self.heading(column)
        is_plain = re.fullmatch(r"[\w.-]{1,60}", name) and name.lower() != "none"
        return name if is_plain and (self.header or [name]).count(name) == 1 else str(self.number(column))

    def title(self, column: int) -> str:
        """A column as messages name it."""
        is_named = self.header and self.header[column]
        return f"column {shown(self.heading(column)) if is_named else self.number(column)}"

    def place(self, row: int) -> str:
        return in_file(self.name, self.lines[row], self.unit)

    def error(self, row: int, message: str, code: str | None = None) -> InputError:
        return InputError(f"{self.place(row)}: {message}", code)


@dataclass(frozen=True)
class Graph:
    """A network as its file describes it. The first two columns of `edges` are the source and the target."""

    edges: Table
    nodes: Table | None = None
    """The id, then attributes."""
    second_side: Mask | None = None
    """Per row of `nodes`, in a bipartite network."""
    unobserved: Table | None = None
    directed: bool | None = None
    bipartite: bool | None = None
    mutual: Mask | None = None
    """The rows of `edges` that run both ways if the network is read as directed."""
    from_table: bool = False
    """Whether it is a plain table, which leaves it to the content to show if there are two kinds of node."""


def line_error(name: str, line: int, message: str) -> InputError:
    return InputError(f"{in_file(name, line)}: {message}")


def numbered(count: int) -> Ints:
    return filled(count, lambda part: np.arange(part.start + 1, part.stop + 1, dtype=np.int32))


def first(mask: pl.Series | Mask) -> int:
    """The first true position; there must be one."""
    return int(np.argmax(mask.fill_null(False).to_numpy() if isinstance(mask, pl.Series) else mask))


def shown(value: Any) -> str:
    """A user's value, quoted and short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def examples(values: Iterable[Any], most: int = 3) -> str:
    some = [shown(value) for value in islice(values, most + 1)]
    return ", ".join(some[:most]) + (", ..." if len(some) > most else "")


def counted(count: int | np.integer[Any], noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
