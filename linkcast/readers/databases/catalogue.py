"""What every database is read through, be it a server, a file or dumps: tables, columns and keys."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

import polars as pl

from linkcast.readers.formats.frame_batches import regrouped, stacked
from linkcast.readers.formats.typed_rows import polars_text
from linkcast.readers.tables.table import shown
from linkcast.schema.errors import InputError, TooLargeError, in_file
from linkcast.schema.id_types import as_type
from linkcast.schema.limits import Limits

Columns = tuple[str, ...]
Batches = Generator[pl.DataFrame, None, None]
"""At least one, which may be empty."""

SAMPLE = 20_000
_MOST_TABLES = 1000


@dataclass(frozen=True)
class Layout:
    """Of a table or a view. `key` is its declared primary key, and `blobs` the columns declared as bytes."""

    columns: Columns
    key: Columns = ()
    blobs: Columns = ()
    is_view: bool = False


@dataclass(frozen=True)
class ForeignKey:
    """Each row of `child` names one row of `parent`."""

    child: str
    columns: Columns
    parent: str
    referred: Columns

    def __str__(self) -> str:
        return f"{self.child}.{'+'.join(self.columns)}"


class Database(ABC):
    """`name` is what messages call it, and so holds no password."""

    def __init__(self, name: str, limits: Limits) -> None:
        self.name, self.limits = name, limits
        self._samples: dict[tuple[str, Columns], pl.DataFrame] = {}

    @property
    @abstractmethod
    def tables(self) -> dict[str, Layout]: ...

    @property
    def declared_keys(self) -> list[ForeignKey]:
        return []

    @abstractmethod
    def batches(self, table: str, columns: Sequence[str]) -> Batches:
        """Two readings need not give the rows in one order. Nothing else may be read until they end."""

    def read(self, table: str, columns: Sequence[str]) -> pl.DataFrame:
        return stacked(self.batches(table, columns))

    def streamed(
        self, table: str, columns: Sequence[str], reduce: Callable[[pl.DataFrame], pl.DataFrame], rows: int
    ) -> pl.DataFrame:
        """What `reduce` leaves of each part of a table, which is never held whole.

        A part has at least so many `rows`, since each join costs a pass over the table that is joined to it.
        """
        with closing(self.batches(table, columns)) as batches:
            return stacked(map(reduce, regrouped(batches, rows)))

    @abstractmethod
    def query(self, sql: str) -> pl.DataFrame: ...

    @abstractmethod
    def count(self, table: str, filled: Columns = ()) -> int:
        """The rows that have a value in all of `filled`."""

    @abstractmethod
    def _some_rows(self, table: str, columns: Columns) -> pl.DataFrame: ...

    def sample(self, table: str, columns: Columns) -> pl.DataFrame:
        """Rows that have a value in all the columns. There may be more only if these are exactly `SAMPLE`."""
        if (table, columns) not in self._samples:
            self._samples[table, columns] = self._some_rows(table, columns)
        return self._samples[table, columns]

    def error(self, message: str, code: str | None = None) -> InputError:
        return InputError(f"{in_file(self.name)}: {message}", code)

    def parent_rows(self, key: ForeignKey, child: pl.DataFrame, parent: pl.DataFrame) -> pl.Series:
        """The row of `parent` that each row of `child` names, or null."""
        own, theirs = comparable(child, key.columns, parent, key.referred)
        rows = theirs.alias("key").to_frame().with_row_index("row").drop_nulls()
        if rows["key"].n_unique() < len(rows):
            twice = rows["key"].filter(rows["key"].is_duplicated())[0]
            raise self.error(
                f"{shown(key)} refers to {shown(key.parent)}, where {shown(twice)} stands in several rows. "
                "Keep one row for each key."
            )
        return own.alias("key").to_frame().join(rows, on="key", how="left", maintain_order="left")["row"]


def check_tables(count: int, name: str) -> None:
    """Finding keys compares every table with every other."""
    if count > _MOST_TABLES:
        raise TooLargeError(
            f"{in_file(name)}: has more than {_MOST_TABLES:,} tables. Send only those needed."
        )


def values_of(frame: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    """A key as one column. The parts of a composite key are joined by slashes."""
    if len(columns) == 1:
        return frame.get_column(columns[0]).alias("")
    parts = (as_texts(frame.get_column(name)).str.replace_all(r"[\\/]", r"\${0}") for name in columns)
    return pl.select(pl.concat_str(list(parts), separator="/")).to_series()


def comparable(
    one: pl.DataFrame, columns: Columns, other: pl.DataFrame, referred: Columns
) -> tuple[pl.Series, pl.Series]:
    """Two keys in one type."""
    own, theirs = values_of(one, columns), values_of(other, referred)
    return (own, theirs) if own.dtype == theirs.dtype != pl.String else (as_texts(own), as_texts(theirs))


def as_texts(values: pl.Series) -> pl.Series:
    """pandas dumps 7 as 7.0 in a column with a gap."""
    texts = polars_text(values.name, values)
    return texts.str.replace(r"^(-?\d+)\.0$", "${1}") if texts.str.ends_with(".0").any() else texts


def as_uuids(texts: pl.Series) -> pl.Series:
    """Their bytes, by which the readers know a UUID; unless those pass for text, as 22222222-... do."""
    packed = texts.alias("id").to_frame().select(as_type(pl.col("id"), "uuid")).to_series().alias(texts.name)
    return packed if polars_text("", packed.head(1000)).equals(texts.head(1000)) else texts
