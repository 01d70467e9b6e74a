"""Every node's list as a table of a database, written in one transaction by the user's own process."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any
from uuid import UUID

import polars as pl
import sqlalchemy as sql

from linkcast.schema.database_urls import opened, without_password
from linkcast.schema.errors import InputError, option
from linkcast.schema.id_types import IdType, as_type, first_misfit, misfit_sentence, usable_type
from linkcast.schema.typed_frames import batches

MARK = "made_by_linkcast"
"""Starts the comment of a table that an export may replace, or without comments names a constraint of it."""

_NAME = r'"(?:[^"\0]|"")+"|[^."\0][^.\0]*'
# The others commit at each CREATE and DROP, so a failure could not bring a dropped table back.
_UNDO_A_DROP = ("postgresql", "sqlite", "mssql")


def write_table(
    url: "str | sql.URL",
    name: str,
    lists: Callable[[], AbstractContextManager[pl.LazyFrame]],
    id_types: Mapping[str, IdType],
    replace: bool,
) -> None:
    """The `lists` are made between two visits, so a refusal comes at once, and the lock is short."""
    with opened(url) as engine:
        if engine.name == "sqlite" and engine.url.database in (None, "", ":memory:"):
            raise InputError("A database in memory ends with the export. Name a file: sqlite:///shop.db.")
        with engine.connect() as connection:
            _Place(connection, name, without_password(url)).check(replace)
        with lists() as rows, engine.begin() as connection:
            place = _Place(connection, name, without_password(url))
            place.lock()
            is_marked = place.check(replace)
            if not replace:
                place.refuse_misfits(rows, id_types)
            types = {column: usable_type(rows, column, own) for column, own in id_types.items()}
            table = place.emptied(rows.collect_schema(), types, is_marked)
            (_copy if engine.driver == "psycopg" else _insert)(connection, table, batches(rows), types)


class _Place:
    """A table's name in a database, and whatever has that name now."""

    def __init__(self, connection: sql.Connection, given: str, shown_url: str) -> None:
        self._connection, self._dialect = connection, connection.dialect
        self._title = f"{shown_url}: {given!r}"
        self._schema, self._name = _schema_and_name(given, self._dialect.max_identifier_length)
        if self._dialect.name == "sqlite":
            # SQLite matches names in any case, and SQLAlchemy looks some of them up exactly.
            names = sql.inspect(connection).get_table_names(self._schema)
            wanted = self._name.encode().lower()
            self._name = next((each for each in names if each.encode().lower() == wanted), self._name)
        self._table = sql.Table(self._name, sql.MetaData(), schema=self._schema)
        self._quoted = self._dialect.identifier_preparer.format_table(self._table)

    def check(self, replace: bool) -> bool:
        """Whether a table of Linkcast's is there. What else is there is refused, but for `replace`."""
        found, where = sql.inspect(self._connection), (self._name, self._schema)
        if not found.has_table(*where):
            return False
        if self._name not in found.get_table_names(self._schema):
            raise InputError(
                f"{self._title} is a view, or no plain table. Give {option('table')} another name."
            )
        if self._dialect.supports_comments:
            is_marked = (found.get_table_comment(*where)["text"] or "").startswith(MARK)
        else:
            is_marked = any(each["name"] == MARK for each in found.get_check_constraints(*where))
        if not (is_marked or replace):
            raise InputError(
                f"{self._title} is a table that Linkcast did not make. Give {option('table')} another name, "
                f"or set {option('replace', 'true')}, which deletes all that it holds.",
                "conflict",
            )
        return is_marked

    def lock(self) -> None:
        """Two exports at once would each keep the other's rows. Readers go on, and see the old ones."""
        if self._dialect.name == "sqlite":
            # Python's driver would begin only at the first INSERT or DELETE, after a DROP was committed.
            self._run("BEGIN IMMEDIATE")
        elif self._dialect.name == "postgresql" and self._old_columns():
            self._run(f"LOCK TABLE {self._quoted} IN EXCLUSIVE MODE")

    def refuse_misfits(self, rows: pl.LazyFrame, id_types: Mapping[str, IdType]) -> None:
        """One odd id must not turn a column to text under the queries that join on it."""
        old = self._old_columns()
        for column, own in id_types.items():
            if old.get(column, str) is not str and (misfit := first_misfit(rows, column, own)):
                raise InputError(
                    f"{self._title} was left as it is. {misfit_sentence(column, misfit, own)} Remove that "
                    f"node, or set {option('replace', 'true')} to make the column text.",
                    "conflict",
                )

    def emptied(self, schema: pl.Schema, id_types: Mapping[str, IdType], is_marked: bool) -> sql.Table:
        """A table that can stay does, and with it its views, grants and indexes."""
        old, table, connection = self._old_columns(), self._table, self._connection
        for name, kind in schema.items():
            table.append_column(sql.Column(name, self._sql_type(id_types.get(name, kind))))
        if self._dialect.supports_comments:
            table.comment = f"{MARK}: each export replaces the rows of this table."
        else:
            table.append_constraint(sql.CheckConstraint("1 = 1", name=MARK))
        changed = [each for each in table.c if old.get(each.name) not in (None, each.type.python_type)]
        is_alike = old.keys() == {*table.c.keys()} and self._dialect.supports_comments
        if (is_marked or is_alike) and (not changed or self._dialect.name == "postgresql"):
            self._reuse(old, changed, is_marked)
            return table
        if old and self._dialect.name not in _UNDO_A_DROP:
            raise InputError(
                f"{self._title} has other columns, and this database cannot replace it in a transaction. "
                "Drop it first."
            )
        table.drop(connection, checkfirst=True)
        table.create(connection)
        return table

    def _reuse(self, old: Mapping[str, type], changed: list[sql.Column[Any]], is_marked: bool) -> None:
        # Before any row goes, since some databases commit at each of these.
        if not is_marked:
            self._connection.execute(sql.schema.SetTableComment(self._table))
        for column in self._table.c:
            if column.name not in old:
                self._alter("ADD {} {}", column)
        if is_marked or self._dialect.name != "postgresql":
            self._connection.execute(self._table.delete())
        else:
            # The user's other tables may refer to this one, and a DELETE could cascade to them.
            self._run(f"TRUNCATE {self._quoted}")
        for column in changed:
            self._alter("ALTER {} TYPE {} USING NULL", column)

    def _alter(self, change: str, column: sql.Column[Any]) -> None:
        name, kind = self._dialect.identifier_preparer.quote(column.name), column.type.compile(self._dialect)
        self._run(f"ALTER TABLE {self._quoted} {change.format(name, kind)}")

    def _run(self, statement: str) -> None:
        self._connection.exec_driver_sql(statement)

    def _old_columns(self) -> dict[str, type]:
        """By what they hold in Python, so that a user's INTEGER or VARCHAR passes for BIGINT or TEXT."""
        found = sql.inspect(self._connection)
        if not found.has_table(self._name, self._schema):
            return {}
        return {each["name"]: _held(each["type"]) for each in found.get_columns(self._name, self._schema)}

    def _sql_type(self, kind: IdType | pl.DataType) -> sql.types.TypeEngine[Any]:
        if isinstance(kind, pl.DataType):
            return sql.Integer() if kind.is_integer() else sql.Double() if kind.is_float() else sql.Text()
        if kind == "uuid":
            # A database without the type gave them as 16 bytes.
            return sql.Uuid() if self._dialect.supports_native_uuid else sql.LargeBinary()
        return sql.BigInteger() if kind == "integer" else sql.Double() if kind == "float" else sql.Text()


def _held(kind: sql.types.TypeEngine[Any]) -> type:
    # MySQL reflects its DOUBLE as giving decimals.
    try:
        return float if isinstance(kind, sql.Float) else kind.python_type
    except NotImplementedError:
        return object


def _schema_and_name(given: str, longest: int) -> tuple[str | None, str]:
    found = re.fullmatch(rf"(?:({_NAME})\.)?({_NAME})", given) if isinstance(given, str) else None
    if found is None:
        raise InputError(
            f"{option('table')}: {given!r} is not NAME or SCHEMA.NAME. Put double quotes around a name that "
            "holds a dot."
        )
    schema, name = (
        part[1:-1].replace('""', '"') if part and part[0] == '"' else part for part in found.groups()
    )
    # PostgreSQL would cut it short, perhaps to the name of another table.
    if max(len(name.encode()), len((schema or "").encode())) > longest:
        raise InputError(f"{option('table')}: this database takes names of up to {longest} bytes.")
    return schema, name


def _copy(
    connection: sql.Connection, table: sql.Table, frames: Iterable[pl.DataFrame], _: Mapping[str, IdType]
) -> None:
    """PostgreSQL reads each id's text as its column's type."""
    from psycopg.sql import SQL, Identifier

    statement = SQL("COPY {} ({}) FROM STDIN (FORMAT csv, ENCODING 'UTF8')").format(
        Identifier(*filter(None, (table.schema, table.name))), SQL(", ").join(map(Identifier, table.c.keys()))
    )
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for frame in frames:
            copy.write(frame.write_csv(include_header=False).encode())


def _insert(
    connection: sql.Connection, table: sql.Table, frames: Iterable[pl.DataFrame], types: Mapping[str, IdType]
) -> None:
    uuids = [column.name for column in table.c if isinstance(column.type, sql.Uuid)]
    typed = [as_type(pl.col(column), own) for column, own in types.items()]
    for frame in (each.with_columns(typed) for each in frames if len(each)):
        if connection.dialect.name == "sqlite":
            # Plain tuples go in several times as fast as SQLAlchemy's own parameters.
            connection.exec_driver_sql(str(table.insert().compile(connection)), frame.rows())
        else:
            rows = [row | {name: UUID(bytes=row[name]) for name in uuids} for row in frame.to_dicts()]
            connection.execute(table.insert(), rows)
