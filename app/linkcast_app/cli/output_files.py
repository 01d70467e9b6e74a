"""Files that commands write: checked before the work, and never left half written."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from linkcast.schema.errors import InputError
from linkcast_app.cli.stored_files import SUFFIX, kind_of


def unused_name(stem: str) -> Path:
    """STEM.linkcast in the working folder, or else the first of STEM-2, STEM-3, ... that is free."""
    names = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{SUFFIX}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def check_output(path: Path, kind: str) -> None:
    """Fail now if a `kind` of stored file cannot go there. It replaces only another of its kind."""
    if str(path) == "-":
        raise InputError(f"A {kind} is not text. Give --output the name of a file.")
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. Give --output the name of a file, such as {path / kind}{SUFFIX}."
        )
    if path.exists() and (not path.is_file() or (path.stat().st_size and kind_of(path) != kind)):
        raise InputError(f"{path} exists and is no {kind} file. Delete it, or give --output another name.")
    try:
        TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        cause = "there is no such folder" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"Cannot write in {path.parent}: {cause}. Give --output another place.") from None


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A draft beside `path`, which takes its place only once it is complete and on disk."""
    path = path.resolve()
    draft = path.with_name(f".linkcast-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            if path.exists():
                draft.chmod(path.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
