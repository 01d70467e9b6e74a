"""Files as a database: each is a table, named by its stem, and none declares a key."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import cached_property

import polars as pl

from linkcast.numerics.paging import parts
from linkcast.readers.databases.catalogue import Batches, Columns, Database, Layout, as_uuids
from linkcast.readers.databases.names import free_name
from linkcast.readers.formats.frame_batches import frame_of
from linkcast.readers.tables.paged_columns import changed
from linkcast.readers.tables.table import Table, shown
from linkcast.schema.id_types import fits
from linkcast.schema.limits import Limits


class Dumps(Database):
    def __init__(self, name: str, dumps: Iterable[tuple[str, Table]], limits: Limits) -> None:
        """Each table comes with its name, its header, and its missing cells empty."""
        super().__init__(name, limits)
        self._columns: dict[str, dict[str, pl.Series]] = {}
        for own, table in dumps:
            if own in self._columns:
                raise self.error(f"has two tables called {shown(own)}. Rename one.")
            columns = self._columns[own] = {}
            for at, heading in enumerate(table.header or ()):
                # pandas writes its index without a heading.
                if heading:
                    columns[free_name(heading, columns)] = _typed(table, at)

    @cached_property
    def tables(self) -> dict[str, Layout]:
        return {name: Layout(tuple(own)) for name, own in sorted(self._columns.items()) if own}

    def batches(self, table: str, columns: Sequence[str]) -> Batches:
        whole = self.read(table, columns)
        yield from (whole[part] for part in parts(len(whole)))

    def read(self, table: str, columns: Sequence[str]) -> pl.DataFrame:
        return frame_of({name: self._columns[table][name] for name in columns})

    def count(self, table: str, filled: Columns = ()) -> int:
        return len(self.sample(table, filled) if filled else next(iter(self._columns[table].values())))

    def _some_rows(self, table: str, columns: Columns) -> pl.DataFrame:
        return self.read(table, columns).drop_nulls()

    def query(self, sql: str) -> pl.DataFrame:
        """By SQLite, in a copy of the tables."""
        import sqlalchemy as sa

        from linkcast.readers.databases.sqlite_files import opened_file

        with closing(sqlite3.connect(":memory:")) as copy:
            quote = sa.create_engine("sqlite://").dialect.identifier_preparer.quote_identifier
            try:
                for name, layout in self.tables.items():
                    rows = frame_of({each: _as_numbers(own) for each, own in self._columns[name].items()})
                    copy.execute(f"CREATE TABLE {quote(name)} ({', '.join(map(quote, layout.columns))})")
                    marks = ", ".join("?" * rows.width)
                    copy.executemany(f"INSERT INTO {quote(name)} VALUES ({marks})", rows.iter_rows())
            except (sqlite3.Error, ValueError) as error:
                raise self.error(f"{shown(name)} cannot be queried ({error}).") from None
            copy.commit()
            content = copy.serialize() if self.tables else b""
        with opened_file(self.name, content, self.limits) as database:
            return database.query(sql)


def _typed(table: Table, column: int) -> pl.Series:
    """Whole numbers and UUIDs, as the database had them."""
    values, stated = table.columns[column].alias("cell"), table.type_of(column)
    if stated in ("text", "uuid"):
        return as_uuids(values) if stated == "uuid" else values
    some = (values[part].drop_nulls().to_frame() for part in (slice(100), *parts(len(values))))
    is_whole = all(own.select(fits(pl.col("cell"), "integer").all()).item() for own in some)
    return changed(values, lambda own: own.cast(pl.Int64)) if is_whole else values


def _as_numbers(values: pl.Series) -> pl.Series:
    """So that a query can compare prices. A code such as 007 stays text."""
    if values.dtype != pl.String or not values.str.contains(r"^-?(?:0|[1-9]\d{0,14})(?:\.\d+)?$").all():
        return values
    return values.cast(pl.Float64)
