"""PostgreSQL through psycopg, whose COPY gives rows many times faster than a cursor does."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
import sqlalchemy as sa

from linkcast.readers.databases.catalogue import Batches, as_uuids
from linkcast.readers.databases.sql import SqlDatabase
from linkcast.schema.limits import Limits

_BYTES_A_BATCH = 2**24
# By their fixed numbers in pg_type.
_BOOLEAN, _INTEGERS, _FLOATS, _PADDED, _NUMERIC, _UUID = 16, (20, 21, 23), (700, 701), 1042, 1700, 2950
# A partition only repeats rows of its parent.
_READABLE = """
SELECT nullif(nspname, current_schema()), relname, relkind IN ('v', 'm')
FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
WHERE relkind IN ('r', 'p', 'f', 'v', 'm') AND relispopulated AND NOT relispartition
AND nspname !~ '^(pg_|information_schema$)'
AND has_schema_privilege(pg_namespace.oid, 'USAGE') AND has_table_privilege(pg_class.oid, 'SELECT')
"""


class PostgreSql(SqlDatabase):
    def __init__(self, name: str, connection: sa.Connection, limits: Limits) -> None:
        """All tables are read as they were at one moment."""
        connection = connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        connection.exec_driver_sql("SET DateStyle = ISO; SET TimeZone = UTC; SET client_encoding = UTF8")
        super().__init__(name, connection, limits)

    def _readable(self, inspector: sa.Inspector) -> dict[str | None, tuple[list[str], list[str]]]:
        # With a longer path, the keys to a second schema would be reflected as if it were the first.
        self.connection.exec_driver_sql(
            "SELECT set_config('search_path', quote_ident(current_schema()), true)"
        )
        found: dict[str | None, tuple[list[str], list[str]]] = {}
        for schema, name, is_view in self.connection.exec_driver_sql(_READABLE):
            names, views = found.setdefault(schema, ([], []))
            names.append(name)
            views += [name] * is_view
        return found

    def _frames(self, statement: str | sa.Select[Any], columns: Sequence[str] = ()) -> Batches:
        if isinstance(statement, str):
            # The line break ends any comment.
            sql = statement.strip().removesuffix(";") + "\n"
        else:
            compiled = statement.compile(self.connection, compile_kwargs={"literal_binds": True})
            sql = str(compiled).replace("%%", "%")
        with self.connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
            described = cursor.execute(f"SELECT * FROM ({sql}) AS asked LIMIT 0").description
            if not described:
                raise self.error("the query gives no table. Write one SELECT.")
            names, kinds = (
                columns or self._headings(each.name for each in described),
                [each.type_code for each in described],
            )
            with cursor.copy(f"COPY ({sql}) TO STDOUT (FORMAT csv, NULL '\\N')"):
                yield from self._within_limits(
                    names, (_parsed(text, kinds) for text in _copied(cursor.connection.pgconn))
                )


def _copied(server: Any) -> Iterator[bytes]:
    """Whole rows of CSV. psycopg's own loop takes several times as long as the server does for each."""
    from psycopg import errors, pq

    text, take = bytearray(), server.get_copy_data
    while (found := take(0))[0] > 0:
        text += found[1]
        if len(text) > _BYTES_A_BATCH:
            yield bytes(text)
            text.clear()
    for result in list(iter(server.get_result, None)):
        if result.status != pq.ExecStatus.COMMAND_OK:
            raise errors.error_from_result(result)
    if text:
        yield bytes(text)


def _parsed(text: bytes, kinds: list[int]) -> list[pl.Series]:
    schema = {
        str(place): pl.Int64 if kind in _INTEGERS else pl.Float64 if kind in _FLOATS else pl.String
        for place, kind in enumerate(kinds)
    }
    frame = pl.read_csv(text, has_header=False, schema=schema, null_values="\\N", raise_if_empty=False)
    return [*map(_typed, frame.iter_columns(), kinds)]


def _typed(values: pl.Series, kind: int) -> pl.Series:
    if kind == _NUMERIC:
        values = values.replace("NaN", None).str.replace(r"\.0*$|(\.[0-9]*[1-9])0+$", "${1}")
        whole = values.cast(pl.Int64, strict=False)
        return whole if whole.count() == values.count() else values
    if kind == _PADDED:
        return values.str.strip_chars_end(" ")
    return values == "t" if kind == _BOOLEAN else as_uuids(values) if kind == _UUID else values
