"""A database that SQLAlchemy reflects. The only SQL written here selects columns of one table."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any
from uuid import UUID

import polars as pl
import sqlalchemy as sa
from sqlalchemy.engine import ObjectKind

from linkcast.readers.databases.catalogue import (
    SAMPLE,
    Batches,
    Columns,
    Database,
    ForeignKey,
    Layout,
    as_uuids,
)
from linkcast.readers.databases.names import found_among, free_name
from linkcast.readers.formats.frame_batches import frame_of, stacked
from linkcast.readers.formats.typed_rows import text_column
from linkcast.schema.limits import Limits, check, check_shape

BATCH = 50_000
_BYTES = (sa.LargeBinary, sa.BINARY, sa.VARBINARY)
_TYPES = {
    frozenset({int}): pl.Int64,
    frozenset({float}): pl.Float64,
    frozenset({int, float}): pl.Float64,
    frozenset({bool}): pl.Boolean,
    frozenset({bytes}): pl.Binary,
    frozenset(): pl.Null,
}


class SqlDatabase(Database):
    rows_at_once = BATCH

    def __init__(self, name: str, connection: sa.Connection, limits: Limits) -> None:
        super().__init__(name, limits)
        self.connection = connection
        self._places: dict[str, tuple[str | None, str]] = {}
        self._references: list[tuple[str, Any]] = []
        self._counts: dict[tuple[str, Columns], int] = {}

    @cached_property
    def tables(self) -> dict[str, Layout]:
        """One outside the default schema is called `schema.table`."""
        inspector, found = sa.inspect(self.connection), {}
        with warnings.catch_warnings():
            # They are about types and indexes that SQLAlchemy does not know, which do not matter here.
            warnings.simplefilter("ignore", sa.exc.SAWarning)
            for schema, (names, views) in self._readable(inspector).items():
                if not names:
                    continue
                among: dict[str, Any] = {"schema": schema, "filter_names": names, "kind": ObjectKind.ANY}
                keys = inspector.get_multi_pk_constraint(**among)
                references = inspector.get_multi_foreign_keys(**among)
                for place, columns in inspector.get_multi_columns(**among).items():
                    name = ".".join(filter(None, place))
                    self._places[name] = place
                    self._references += [(name, each) for each in references.get(place, ())]
                    found[name] = Layout(
                        tuple(each["name"] for each in columns),
                        tuple(keys[place]["constrained_columns"] if place in keys else ()),
                        tuple(each["name"] for each in columns if _holds_bytes(each["type"])),
                        place[1] in views,
                    )
        return {name: found[name] for name in sorted(found) if found[name].columns}

    def _readable(self, inspector: sa.Inspector) -> dict[str | None, tuple[list[str], list[str]]]:
        """By schema, the names of all its tables and views, and of the views alone."""
        views = inspector.get_view_names()
        return {None: ([*inspector.get_table_names(), *views], views)}

    @cached_property
    def declared_keys(self) -> list[ForeignKey]:
        """SQLite lets a key spell names in another case, leave its columns out, or refer to nothing."""
        tables, keys = self.tables, []
        for child, each in self._references:
            parent = ".".join(filter(None, (each["referred_schema"], each["referred_table"])))
            parent = next(
                (own for own in (parent, *tables) if own in tables and own.lower() == parent.lower()), ""
            )
            if not parent or child not in tables:
                continue
            own = [found_among(name, tables[child].columns) for name in each["constrained_columns"]]
            theirs = [found_among(name, tables[parent].columns) for name in each["referred_columns"] if name]
            columns, referred = tuple(filter(None, own)), tuple(filter(None, theirs)) or tables[parent].key
            if len(own) == len(columns) == len(referred):
                keys.append(ForeignKey(child, columns, parent, referred))
        return sorted(
            {*keys}, key=lambda key: (key.child, tables[key.child].columns.index(key.columns[0]), key.parent)
        )

    def batches(self, table: str, columns: Sequence[str]) -> Batches:
        return self._frames(self._select(table, columns), columns)

    def query(self, sql: str) -> pl.DataFrame:
        return stacked(self._frames(sql))

    def count(self, table: str, filled: Columns = ()) -> int:
        if (table, filled) not in self._counts:
            counting = self._select(table, filled, are_filled=True).with_only_columns(sa.func.count())
            self._counts[table, filled] = int(self.connection.scalar(counting) or 0)
        return self._counts[table, filled]

    def _some_rows(self, table: str, columns: Columns) -> pl.DataFrame:
        return stacked(self._frames(self._select(table, columns, are_filled=True).limit(SAMPLE), columns))

    def _select(self, table: str, columns: Sequence[str], are_filled: bool = False) -> sa.Select[Any]:
        schema, name = self._places[table]
        # SQLAlchemy's lists of reserved words have gaps, and only where case folds upwards do quotes harm.
        quote = None if self.connection.dialect.requires_name_normalize else True
        own: list[Any] = [sa.column(sa.quoted_name(each, quote)) for each in columns]
        source = sa.table(sa.quoted_name(name, quote), *own, schema=schema and sa.quoted_name(schema, quote))
        return sa.select(*own).select_from(source).where(*(each.is_not(None) for each in own if are_filled))

    def _frames(self, statement: str | sa.Select[Any], columns: Sequence[str] = ()) -> Batches:
        """They are headed by `columns`, or else as the statement heads them."""
        options = {"stream_results": True, "max_row_buffer": self.rows_at_once}
        if isinstance(statement, str):
            result = self.connection.exec_driver_sql(statement, None, options | {"no_parameters": True})
        else:
            result = self.connection.execute(statement, execution_options=options)
        with result:
            if not result.returns_rows:
                raise self.error("the query gives no table. Write one SELECT.")
            names = columns or self._headings(result.keys())
            batches = ([*map(self._column, zip(*rows, strict=True))] for rows in self._batches(result))
            yield from self._within_limits(names, batches)

    def _batches(self, result: sa.CursorResult[Any]) -> Iterator[Sequence[Sequence[Any]]]:
        return result.partitions(BATCH)

    def _headings(self, names: Iterable[str]) -> list[str]:
        """A query may give `id` twice."""
        headings: dict[str, None] = {}
        for name in names:
            headings[free_name(name, headings)] = None
        return list(headings)

    def _column(self, values: Sequence[Any]) -> pl.Series:
        kinds = frozenset(map(type, values)) - {type(None)}
        if kinds in _TYPES and (
            typed := pl.Series(values, dtype=_TYPES[kinds], strict=False)
        ).null_count() == values.count(None):
            return typed
        if kinds == {str}:
            return pl.Series(values, dtype=pl.String)
        texts = text_column(self.name, [None if isinstance(each, bytes) else each for each in values])
        return as_uuids(texts) if kinds == {UUID} else texts

    def _within_limits(self, names: Sequence[str], batches: Iterable[list[pl.Series]]) -> Batches:
        rows = size = 0
        for batch in batches:
            rows, size = rows + len(batch[0]), size + sum(int(each.estimated_size()) for each in batch)
            if rows > self.limits.max_nodes:
                check(self.limits, "max_links", rows, self.name)
            check(self.limits, "max_unpacked_bytes", size, self.name)
            check_shape(self.limits, rows, len(names), self.name)
            yield frame_of(dict(zip(names, batch, strict=True)))
        if not rows:
            yield frame_of(dict.fromkeys(names, pl.Series(dtype=pl.String)))


def _holds_bytes(kind: Any) -> bool:
    return isinstance(kind, _BYTES) or type(kind).__name__.endswith("BLOB")
