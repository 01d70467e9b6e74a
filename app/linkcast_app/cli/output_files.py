"""Files that commands write, checked before the work."""

import errno
import os
import sys
import zipfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import typer

from linkcast.schema.access import BACKUP_CONTENTS, BACKUP_MANIFEST
from linkcast.schema.destinations import is_stream, refuse_database
from linkcast.schema.errors import InputError
from linkcast_app.cli.stored_files import SUFFIX, kind_of


def unused_name(stem: str) -> Path:
    """STEM.linkcast in the working folder, or else the first of STEM-2, STEM-3, ... that is free."""
    names = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{SUFFIX}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _stored_kind(path: Path) -> str | None:
    """`model`, `network` or `backup`, or None for any other file."""
    if path.is_file():
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            if {BACKUP_CONTENTS, BACKUP_MANIFEST} <= set(archive.namelist()):
                return "backup"
    return kind_of(path)


def check_output(path: Path, kind: str, parameter: str = "--output") -> None:
    """Fail now if a `kind` of stored file cannot go there. It replaces only another of its kind."""
    refuse_database(path)
    if str(path) == "-":
        raise InputError(f"A {kind} is not text. Give {parameter} the name of a file.")
    if path.is_dir():
        example = path / (f"{kind}.zip" if kind == "backup" else kind + SUFFIX)
        raise InputError(f"{path} is a folder. Give {parameter} the name of a file, such as {example}.")
    if path.exists() and (not path.is_file() or (path.stat().st_size and _stored_kind(path) != kind)):
        raise InputError(f"{path} exists and is no {kind} file. Delete it, or give {parameter} another name.")
    try:
        TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        cause = "there is no such folder" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"Cannot write in {path.parent}: {cause}. Give {parameter} another place.") from None


def file_or_pipe(path: Path, kind: str) -> Path | IO[bytes]:
    """Where a command's FILE says that a `kind` of stored file goes. `-` is standard output."""
    if str(path) == "-" and not sys.stdout.isatty():
        return sys.stdout.buffer
    if path.is_dir() or not is_stream(path):
        check_output(path, kind, "FILE")
    return path


def table_destination(output: Path | None, format: str | None) -> Path | IO[bytes]:
    """A table replaces any file but a stored one, which may have taken hours to make."""
    if output is None or str(output) == "-":
        if format in ("parquet", "xlsx") and sys.stdout.isatty():
            raise typer.BadParameter(f"{format.capitalize()} is not text. Give --output FILE.")
        return sys.stdout.buffer
    refuse_database(output)
    if kind := _stored_kind(output):
        raise InputError(f"{output} is a {kind} file. Delete it, or give --output another name.")
    return output
