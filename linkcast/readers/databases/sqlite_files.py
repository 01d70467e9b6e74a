"""A SQLite file, which may be a stranger's: it is only read, and only for a limited time."""

import marshal
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sqlalchemy as sa

from linkcast.readers.databases.catalogue import check_tables
from linkcast.readers.databases.sql import BATCH, SqlDatabase
from linkcast.readers.files.unpacking import Content, opened
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import Limits, check, check_unpacked

_ALLOWED = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_RECURSIVE}
_PRAGMAS = {"table_info", "table_xinfo", "foreign_key_list", "read_uncommitted"}
_LONGEST_CELL = 2**20
_CELLS_AT_ONCE = 256
_BYTES_A_SECOND = 10**6
_STEPS_BETWEEN_LOOKS = 1000


class SqliteFile(SqlDatabase):
    size = rows_at_once = 1

    def _readable(self, inspector: sa.Inspector) -> dict[str | None, tuple[list[str], list[str]]]:
        """A view may name a table that is gone, and a virtual table a module that is not here."""
        (names, views), readable = super()._readable(inspector)[None], []
        check_tables(len(names), self.name)
        for name in names:
            with suppress(sa.exc.OperationalError, sa.exc.DatabaseError):
                source = sa.table(sa.quoted_name(name, True))
                self.connection.execute(sa.select(sa.text("*")).select_from(source).limit(0)).close()
                readable.append(name)
        return {None: (readable, views)}

    def _batches(self, result: sa.CursorResult[Any]) -> Iterator[Sequence[Sequence[Any]]]:
        """A query can make cells of any size, so a few at a time are measured."""
        batch: list[Any] = []
        size, step = 0, max(_CELLS_AT_ONCE // len(result.keys()), 1)
        while rows := [*map(tuple, result.fetchmany(step))]:
            batch += rows
            size += len(marshal.dumps(rows, 2))
            check_unpacked(self.limits, size, self.size, self.name)
            if len(batch) >= BATCH:
                yield batch
                batch = []
        if batch:
            yield batch


@contextmanager
def opened_file(name: str, content: Content, limits: Limits) -> Iterator[SqliteFile]:
    with ExitStack() as stack:
        if isinstance(content, Path):
            path = content.resolve()
        else:
            path = Path(stack.enter_context(TemporaryDirectory(prefix="linkcast-")), "database")
            with path.open("wb") as copy:
                shutil.copyfileobj(opened(content), copy)
        check(limits, "max_unpacked_bytes", size := path.stat().st_size, name)
        # The processor's time, so that a busy machine refuses no more than an idle one.
        deadline = time.thread_time() + limits.max_query_seconds + size / _BYTES_A_SECOND
        try:
            raw = stack.enter_context(closing(_connected(path)))
            raw.set_progress_handler(lambda: time.thread_time() > deadline, _STEPS_BETWEEN_LOOKS)
            engine = sa.create_engine("sqlite://", creator=lambda: raw, poolclass=sa.StaticPool)
            database = SqliteFile(name, stack.enter_context(engine.connect()), limits)
            database.size = max(size, 1)
            yield database
        except (sa.exc.SQLAlchemyError, sqlite3.Error, sqlite3.Warning, UnicodeError) as error:
            if time.thread_time() > deadline:
                check(limits, "max_query_seconds", limits.max_query_seconds + 1, name)
            reason = str(getattr(error, "orig", None) or error).partition("\n")[0][:500].rstrip(".")
            if "authoriz" in reason:
                reason = "the database is only read, so a query must be one SELECT"
            elif "too big" in reason:
                reason = "a cell holds more than 1 MiB. Leave its column out, in a view or a query"
            raise InputError(f"{in_file(name)}: {reason}.") from None


def _connected(path: Path) -> sqlite3.Connection:
    with path.open("rb") as file:
        has_log = file.read(20)[18:] == b"\2\2"
    # Even to read a file in WAL mode, SQLite would make two more beside it.
    is_at_rest = has_log and not Path(f"{path}-wal").exists()
    raw = sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable={is_at_rest:d}", uri=True)
    raw.executescript("PRAGMA query_only = ON; PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")
    raw.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
    raw.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_CELL)
    raw.setlimit(sqlite3.SQLITE_LIMIT_LIKE_PATTERN_LENGTH, 1000)
    raw.text_factory = partial(str, encoding="utf-8", errors="replace")
    raw.set_authorizer(_authorize)
    return raw


def _authorize(action: int, first: str | None, second: str | None, *_: str | None) -> int:
    is_allowed = (
        action in _ALLOWED
        or (action == sqlite3.SQLITE_PRAGMA and first in _PRAGMAS)
        # SQLAlchemy adds `regexp` as Python's own, which no time limit can stop.
        or (
            action == sqlite3.SQLITE_FUNCTION and second not in ("load_extension", "fts3_tokenizer", "regexp")
        )
    )
    return sqlite3.SQLITE_OK if is_allowed else sqlite3.SQLITE_DENY
