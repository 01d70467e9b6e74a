"""What `edges` is where it is a database, an archive of dumps or a list of them."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from linkcast.readers.columns import headers
from linkcast.readers.databases.catalogue import Database, check_tables
from linkcast.readers.databases.choices import offer_choices
from linkcast.readers.databases.dumps import Dumps
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.linked import PLAN, Plan, linked, unpacked
from linkcast.readers.databases.names import stems
from linkcast.readers.databases.opening import is_sqlite, one_table, opened_sqlite, opened_url
from linkcast.readers.files.loading import Source, Upload, is_file, load
from linkcast.readers.files.unpacking import Archive, Content, opened, stem, unpack
from linkcast.readers.formats.typed_rows import from_polars
from linkcast.readers.tables import missing
from linkcast.readers.tables.table import Reading, Table, examples, shown
from linkcast.schema.database_urls import is_database_url
from linkcast.schema.errors import InputError, Sentence, in_file, option
from linkcast.schema.limits import check_unpacked
from linkcast.schema.options import validated
from linkcast.schema.python_tables import as_file
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.several_tables import Tables, tables_in

_NO_DUMP = re.compile(r"\.(sql|ddl|log|ya?ml|py|sh)$", re.IGNORECASE)

_Opened = AbstractContextManager[Database] | Archive | None


@dataclass(frozen=True)
class Joined:
    """The links, the tables that came with them by part, and the reading with the options that they need."""

    edges: Source
    reading: Reading
    nodes: Mapping[str, list[Table]] = field(default_factory=dict)
    sets: list[Table] = field(default_factory=list)


def joined(edges: Source, reading: Reading) -> Joined:
    """Any `edges` that is no database passes through, `Tables` as such: a request's text is never a path."""
    link, query = reading.options.link, reading.options.query
    given = tables_in(edges)
    if link is None and query is None:
        are_files = len(given) > 1 and all(map(is_file, given)) and not any(map(is_database_url, given))
        if are_files and (choices := offer_links(edges := Tables(map(_as_upload, given)), reading)):
            raise choices
        return Joined(edges, reading)
    if len(given) == 1 and is_file(given[0]) and not is_database_url(given[0]):
        edges = given = Tables([_as_upload(given[0])])
    with ExitStack() as files:
        return _from_database(edges, _opened(given[0] if len(given) == 1 else given, reading, files), reading)


def _from_database(edges: Source, found: _Opened, reading: Reading) -> Joined:
    link = reading.options.link
    if isinstance(found, Archive):
        return _as_planned(*unpacked(found, reading), reading)
    if found is None:
        if link is not None:
            raise InputError(
                f"{option('link')} needs a database: a SQLite file, a zip of its tables' dumps, or several "
                f"dumps as {option('edges')}. For two columns of one table, set {option('source')} and "
                f"{option('target')}."
            )
        return Joined(edges, reading)
    with found as database:
        if link is not None:
            tables = linked(database, reading, refuses_strays=isinstance(database, Dumps))
            return _as_planned(tables.plan, tables.tables(reading.limits), reading)
        table = from_polars(database.name, one_table(database, "edges", reading), reading.limits)
    return Joined(
        table, reading.with_options(query=None, name=reading.options.name or stem(table.name)[:200])
    )


def offer_links(dumps: Archive | list[Upload], reading: Reading) -> InputError | None:
    """The choices of `link`, if the files are dumps with keys between them.

    Files that are sent one by one are a relation each, unless one is a table of things that another names.
    """
    quiet = replace(reading, notes=[])
    try:
        keys = Keys(_archived(dumps, quiet) if isinstance(dumps, Archive) else _of_files(dumps, quiet))
    except InputError:
        return None
    to_things = [key for key in keys.all if stems(key.referred[0]) in ((), stems(key.parent))]
    if not (keys.all if isinstance(dumps, Archive) else to_things):
        return None
    return offer_choices(keys, f"holds several tables ({examples(keys.tables, 20)}).")


def _as_planned(plan: Plan, tables: list[Table], reading: Reading) -> Joined:
    reading.notes.extend(map(Sentence.of, plan.notes))
    reading.path.extend(plan.path)
    options = validated(ReadOptions, {**reading.options.model_dump(exclude_none=True), **plan.options})
    parts: dict[str, list[Table]] = {}
    for (part, _), table in zip(plan.parts[1:], tables[1:], strict=True):
        parts.setdefault(part, []).append(table)
    sets = parts.pop("sets", [])
    return Joined(tables[0], replace(reading, options=options), parts, sets)


def _as_upload(source: Source) -> Upload:
    if isinstance(source, str | os.PathLike):
        return Upload(Path(source).name, Path(source).expanduser())
    return source if isinstance(source, Upload) else Upload(*as_file(source, "edges"))


def _opened(edges: Any, reading: Reading, files: ExitStack) -> _Opened:
    """An archive is one that a client packed."""
    limits = reading.limits
    if is_database_url(edges):
        return opened_url(edges, limits)
    if isinstance(edges, Tables):
        if not all(map(is_file, edges)):
            raise InputError(
                f"{option('edges')}: tables need names. Give files, or a dict of tables by name."
            )
        if any(map(is_database_url, edges)):
            raise InputError(f"{option('edges')}: give a database alone, and not among other tables.")
        return nullcontext(_of_files([*map(_as_upload, edges)], reading))
    if isinstance(edges, Mapping):
        # In a request, text must never be opened as a path.
        if wrong := [name for name, each in edges.items() if isinstance(each, str | int | float | None)]:
            raise InputError(f"{option('edges')}: {shown(wrong[0])} must be rows, a frame or a Path.")
        return nullcontext(_dumps("dumps", [(str(name), each) for name, each in edges.items()], reading))
    if not isinstance(edges, Upload):
        return None
    if is_sqlite(edges.content):
        return opened_sqlite(edges.name, edges.content, limits)
    inner = unpack(edges.name, edges.content, limits, files)
    if isinstance(inner, Archive):
        return inner if PLAN in inner.paths else nullcontext(_archived(inner, reading))
    return opened_sqlite(edges.name, inner[1], limits) if is_sqlite(inner[1]) else None


def _of_files(files: list[Upload], reading: Reading) -> Dumps:
    return _dumps("dumps", [(stem(each.name), each) for each in files], reading)


def _archived(archive: Archive, reading: Reading) -> Dumps:
    paths = [path for path in archive.paths if not _NO_DUMP.search(path)]
    check_tables(len(paths), archive.name)

    def members() -> Iterator[tuple[str, Upload]]:
        size = 0
        for path in paths:
            with archive.member(path) as (name, file):
                # Each member may be compressed again.
                size += file.seek(0, os.SEEK_END)
                check_unpacked(reading.limits, size, archive.packed, archive.name)
                yield stem(name), Upload(name, file)

    return _dumps(archive.name, members(), reading)


def _dumps(name: str, sources: Iterable[tuple[str, Source]], reading: Reading) -> Dumps:
    # The options on columns are about the links that will be joined.
    own = replace(reading, options=ReadOptions(missing=reading.options.missing, header=True))

    def tables() -> Iterator[tuple[str, Table]]:
        for count, (called, source) in enumerate(sources, 1):
            check_tables(count, name)
            # SQLite dumps a table without rows as a file without a header.
            if isinstance(source, Upload) and _is_empty(source.content):
                continue
            table = load(source, called, "nodes", own)
            if not isinstance(table, Table):
                raise InputError(f"{in_file(called)}: is a network, and no dump of a table. Leave it out.")
            yield called, missing.emptied(headers.with_header(table, own), own)

    return Dumps(name, tables(), reading.limits)


def _is_empty(content: Content) -> bool:
    if isinstance(content, Path):
        return content.is_file() and not content.stat().st_size
    return not any(map(bytes.strip, opened(content)))
