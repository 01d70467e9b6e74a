"""Users' tables and options as the parts of a multipart request."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from linkcast.schema.database_urls import is_database_url
from linkcast.schema.errors import InputError
from linkcast.schema.python_tables import Source, as_file, file_name, is_path_or_open
from linkcast.schema.several_tables import edge_tables, is_one_source, tables_in

_MOST_PLAIN_ROWS = 100


@contextmanager
def form(tables: Mapping[str, Source], options: Mapping[str, Any]) -> Iterator[list[Any]]:
    """The parts of a multipart body. Files stay open, and are streamed, while it is in use."""
    files: list[Any] = []
    unused = dict(options)
    with ExitStack() as opened:
        for part, given in tables.items():
            for name, source in () if given is None else _named(part, given, options):
                if is_database_url(source):
                    # Imported late, since the readers are slow to load.
                    from linkcast.readers.databases.uploads import as_upload

                    own, content = as_upload(source, part, unused)
                    files.append((part, (f"{name}.parquet" if name else own, content)))
                    # It is spent, and the service would look for a database to run it on.
                    unused.pop("query", None)
                else:
                    files.append((part, _file(part, name, source, opened)))
        yield [*((name, (None, text)) for name, value in unused.items() for text in _texts(value)), *files]


def is_plain_rows(table: Source) -> bool:
    """Whether it is a few rows that JSON holds as they are, which the service reads fastest."""
    if type(table) is not list or not 0 < len(table) <= _MOST_PLAIN_ROWS:
        return False
    rows = (
        row.values() if type(row) is dict else row if type(row) in (list, tuple) else [None] for row in table
    )
    return all(
        type(cell) in (str, int) or (type(cell) is float and math.isfinite(cell))
        for row in rows
        for cell in row
    )


def _texts(value: Any) -> list[str]:
    if value is None:
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [str(value)]
    # The service skips an empty field, and reads a lone comma as an empty list.
    return [str(each) for each in value] or [","]


def _named(part: str, given: Any, options: Mapping[str, Any]) -> list[tuple[str | None, Source]]:
    """Each table of a part, with the name to send it under if its own or the part's will not do."""
    if part.endswith("sets"):
        return _named_sets(given)
    if part == "edges":
        is_dumps = isinstance(given, Mapping) and (options.get("link") or options.get("query"))
        return _checked_names(list(given.items()) if is_dumps else edge_tables(given), "table")
    if part not in ("nodes", "source_nodes", "target_nodes", "add_nodes"):
        return [(None, given)]
    # Messages name a table by its file, so rows and frames after the first are numbered.
    return [
        (None if place == 1 or is_path_or_open(source) else f"{part.removeprefix('add_')}_{place}", source)
        for place, source in enumerate(tables_in(given), 1)
    ]


def _named_sets(sets: Any) -> list[tuple[str | None, Source]]:
    if isinstance(sets, Mapping):
        return _checked_names(list(sets.items()), "set")
    return [(None, source) for source in ([sets] if is_one_source(sets) else sets)]


def _checked_names(tables: list[tuple[str | None, Source]], what: str) -> list[tuple[str | None, Source]]:
    for name, _ in tables:
        # The name travels as a file's name, where these would be cut off or escaped.
        if set(str(name)) & set('/\\"'):
            raise InputError(f"The name of the {what} {name!r} holds a slash or a quote. Rename it.")
    return tables


def _file(part: str, name: str | None, source: Source, opened: ExitStack) -> tuple[str, bytes | IO[bytes]]:
    if not isinstance(source, str | os.PathLike):
        return as_file(source, part, name)
    file = opened.enter_context(Path(source).expanduser().open("rb"))
    # A pipe has no length and cannot be sent again, so it is read first.
    return file_name(file, part, name), file if file.seekable() else file.read()
