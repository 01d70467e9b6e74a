"""Telling a list of tables from one table's list of rows, in the library, the client and the service."""

import os
import re
from collections.abc import Mapping
from typing import Any

from linkcast.schema.database_urls import is_database_url

_FILE_NAME = re.compile(
    r"\.(csv|tsv|txt|dat|jsonl?|parquet|xlsx?|ods|db|sqlite3?|gz|bz2|xz|zip)$", re.IGNORECASE
)


class Tables(list[Any]):
    """A list that is known to hold tables, so that nothing in it is taken for a row or a path."""


def tables_in(given: Any, *, paths: bool = True) -> Tables:
    """The tables of an argument that takes one or several. Without `paths`, text never names a file."""
    if given is None or isinstance(given, Tables):
        return given or Tables()
    if not isinstance(given, list | tuple) or not given:
        return Tables([given])
    if not all(_is_table(each) or (paths and isinstance(each, str)) for each in given):
        return Tables([given])
    # A list of text alone may also be one column of ids.
    is_ids = all(isinstance(each, str) for each in given) and not (
        all(_FILE_NAME.search(each) or is_database_url(each) for each in given)
        or all(map(os.path.isfile, given))
    )
    return Tables([given] if is_ids else given)


def edge_tables(given: Any) -> list[tuple[str | None, Any]]:
    """Each table of `edges`, with the name of its kind of link unless that is its file's."""
    # Any other mapping is one network: a document, or each node's neighbours.
    if isinstance(given, dict) and len(given) > 1 and all(map(_is_file_or_frame, given.values())):
        return [(str(name), each) for name, each in given.items()]
    tables = tables_in(given, paths=True) if _may_be_tables(given) else [given]
    return [
        (None if place == 1 or _is_file(each) or isinstance(each, str) else f"edges_{place}", each)
        for place, each in enumerate(tables, 1)
    ]


def _may_be_tables(given: Any) -> bool:
    """A row whose two ids are tuples looks like a table of two rows."""
    if isinstance(given, Tables) or not isinstance(given, list | tuple) or not given:
        return isinstance(given, Tables)
    first = given[0]
    if not isinstance(first, list | tuple):
        return True
    return len(given) > 1 and type(first) is list and (len(first) > 2 or tuple not in map(type, first))


def _is_file(value: Any) -> bool:
    return isinstance(value, os.PathLike) or hasattr(value, "read") or hasattr(value, "content")


def _is_file_or_frame(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_FILE_NAME.search(value)) and os.path.isfile(os.path.expanduser(value))
    return _is_file(value) or hasattr(value, "columns")


def is_one_source(sources: Any) -> bool:
    """Whether `sources` is one table of sets, where a list of such tables may stand."""
    if not isinstance(sources, list | tuple):
        return True
    first = sources[0] if sources else None
    return isinstance(first, Mapping) or (isinstance(first, list | tuple) and not _is_table(first))


def _is_table(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not value or all(isinstance(row, list | tuple | dict) for row in value)
    return _is_file(value) or len(getattr(value, "shape", ())) == 2
