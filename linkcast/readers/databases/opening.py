"""Telling a database from a file, opening it, and reading one table of it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl

from linkcast.readers.databases.catalogue import Database
from linkcast.readers.databases.choices import offer_choices
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.names import found_among
from linkcast.readers.databases.node_tables import is_secret
from linkcast.readers.files.unpacking import Content, opened
from linkcast.readers.tables.table import Reading, counted, examples
from linkcast.schema import database_urls
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.limits import Limits

_SQLITE = b"SQLite format 3\0"


def is_sqlite(content: Content) -> bool:
    if not isinstance(content, Path):
        return opened(content).read(len(_SQLITE)) == _SQLITE
    # Looking into a pipe would use up its first bytes.
    with suppress(OSError):
        if content.is_file():
            with content.open("rb") as file:
                return is_sqlite(file.read(len(_SQLITE)))
    return False


@contextmanager
def opened_sqlite(name: str, content: Content, limits: Limits) -> Iterator[Database]:
    # SQLAlchemy is imported only by those who have a database.
    from linkcast.readers.databases.sqlite_files import opened_file

    with opened_file(name, content, limits) as database:
        yield database


@contextmanager
def opened_url(url: Any, limits: Limits) -> Iterator[Database]:
    """It is named as the URL names it, without the server or the user."""
    from linkcast.readers.databases.postgresql import PostgreSql
    from linkcast.readers.databases.sql import SqlDatabase

    parsed = database_urls.parsed(url)
    name = re.split(r"[/\\]", parsed.database or "")[-1] or parsed.get_backend_name()
    if parsed.get_backend_name() == "sqlite":
        if not is_sqlite(path := Path(parsed.database or "").expanduser()):
            raise InputError(f"{in_file(str(path))}: is no SQLite file. Check the path.")
        with opened_sqlite(name, path, limits) as database:
            yield database
    else:
        with database_urls.opened(url) as engine, engine.connect() as connection:
            kind = PostgreSql if (engine.name, engine.driver) == ("postgresql", "psycopg") else SqlDatabase
            yield kind(name, connection, limits)


def one_table(database: Database, part: str, reading: Reading) -> pl.DataFrame:
    """What `query` gives; without one the table that is named after the part, or the only one."""
    if reading.options.query is not None:
        reading.queried.append(database.name)
        return database.query(reading.options.query)
    tables = [name for name, layout in database.tables.items() if not layout.is_view]
    table = found_among(part, database.tables) or (tables[0] if len(tables) == 1 else None)
    if table is not None:
        layout = database.tables[table]
        usable = (each for each in layout.columns if each not in layout.blobs and not is_secret(each))
        return database.read(table, [*usable] or layout.columns)
    if not tables:
        raise database.error("has no table that can be read.")
    problem = f"has {counted(len(tables), 'table')} ({examples(tables, 20)})."
    if part == "edges" and reading.network is None:
        raise offer_choices(Keys(database), problem)
    raise database.error(
        f"{problem} Call a table or a view {part}, or in an upload set {option('query')}.", "ambiguous"
    )
