"""The files that models and their exports are written to."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Literal, TypeAlias, get_args

from linkcast.schema.errors import InputError

Destination: TypeAlias = str | os.PathLike[str] | IO[bytes]
TableFormat = Literal["csv", "jsonl", "parquet"]
GraphFormat = Literal["xlsx", "graphml", "gexf"]
"""These hold the network itself too."""
ExportFormat = Literal[TableFormat, GraphFormat]

_FORMAT_BY_SUFFIX = {".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet"}


def export_format(file: Destination, chosen: str | None, may_be_graph: bool = False) -> str:
    """The chosen format, else that of the path's ending, else CSV."""
    suffix = Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else ""
    if may_be_graph and suffix[1:] in get_args(GraphFormat):
        return chosen or suffix[1:]
    return chosen or _FORMAT_BY_SUFFIX.get(suffix, "csv")


@contextmanager
def written_whole(destination: Destination) -> Iterator[IO[bytes]]:
    """A scratch file, whose content reaches `destination` only if the block ends without an error."""
    if isinstance(destination, str | os.PathLike):
        destination = Path(destination).expanduser()
        destination.parent.stat()  # A missing folder fails before the long wait, not after it.
    with TemporaryFile() as whole:
        yield whole
        whole.seek(0)
        if isinstance(destination, Path):
            with destination.open("wb") as file:
                shutil.copyfileobj(whole, file)
        else:
            shutil.copyfileobj(whole, destination)


def refuse_format_without_file(format: str | None) -> None:
    if format is not None:
        raise InputError("`format` is that of a file. Give the file too, or leave `format` out.")
