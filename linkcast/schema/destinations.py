"""The files that models and their exports are written to."""

import io
import os
import secrets
import shutil
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, Literal, TypeAlias, get_args

from linkcast.schema.database_urls import is_database_url
from linkcast.schema.errors import InputError, option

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


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or a name such as /dev/stdout, which can be written but not replaced."""
    return (path.exists() and not path.is_file()) or (path.is_symlink() and path.is_relative_to("/dev"))


def refuse_database(file: Destination) -> None:
    """A URL would fail as a path, in words that show its password. A `Path` has only one of its slashes."""
    text = str(file).replace(os.sep, "/").replace(":/", "://", 1)
    if is_database_url(text) and not os.path.isdir(text.partition("/")[0]):
        raise InputError(
            "Only an export goes to a database, whose URL is then text. Give the name of a file."
        )


@contextmanager
def written_whole(destination: Destination) -> Iterator[IO[bytes]]:
    """A scratch file, whose content reaches `destination` only if the block ends without an error."""
    refuse_database(destination)
    with ExitStack() as stack:
        if isinstance(destination, str | os.PathLike):
            if not is_stream(path := Path(destination).expanduser()):
                yield stack.enter_context(_replacing(path))
                return
            destination = stack.enter_context(path.open("wb"))
        yield (whole := stack.enter_context(TemporaryFile()))
        whole.seek(0)
        shutil.copyfileobj(whole, destination)


@contextmanager
def _replacing(given: Path) -> Iterator[IO[bytes]]:
    """A draft beside the file, which takes its place once it is on disk. A full disk leaves the old one."""
    path = given.resolve()
    draft = path.with_name(f".linkcast-{secrets.token_hex(6)}.part")
    if path.exists():
        path.open("ab").close()  # A rename would pass over the file's own protection.
    try:
        with draft.open("x+b") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if error.filename == str(draft):
            raise OSError(error.errno, error.strerror, str(given)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


class Spool(io.RawIOBase):
    """A file that one thread writes to, and another takes the bytes from."""

    def __init__(self) -> None:
        self._pieces: deque[bytes] = deque()

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(written := bytes(piece))
        return len(written)

    def take(self) -> bytes:
        return b"".join([self._pieces.popleft() for _ in range(len(self._pieces))])


def refuse_format_without_file(format: str | None) -> None:
    if format is not None:
        raise InputError(
            f"{option('format')} is that of a file. Give the file too, or leave {option('format')} out."
        )
