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


def is_one_source(sources: Any) -> bool:
    """Whether `sources` is one table of sets, where a list of such tables may stand."""
    if not isinstance(sources, list | tuple):
        return True
    first = sources[0] if sources else None
    return isinstance(first, Mapping) or (isinstance(first, list | tuple) and not _is_table(first))


def _is_table(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not value or all(isinstance(row, list | tuple | dict) for row in value)
    is_file = isinstance(value, os.PathLike) or hasattr(value, "read") or hasattr(value, "content")
    return is_file or len(getattr(value, "shape", ())) == 2
