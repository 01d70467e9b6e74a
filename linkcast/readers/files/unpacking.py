"""From a file as it was sent to its plain content: size checks, decompression and archives."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from linkcast.numerics.scratch_files import scratch_file
from linkcast.readers.files.unread_formats import refuse_zip
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import Limits, check, check_unpacked

DAMAGED_ARCHIVE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
ZIP_MAGIC = b"PK\x03\x04"

_PACKED_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zip)$", re.IGNORECASE)
_HIDDEN = re.compile(r"/$|^__MACOSX/|(^|/)\.[^/]*$")
_DOCUMENT = re.compile(
    r"(^|/)(read_?me|licen[cs]e|copying|citation\b|changelog)[^/]*$|\.(md|rst|pdf|html?|bib|png|jpe?g|svg)$",
    re.IGNORECASE,
)
_MOST_MEMBERS = 10_000
_STREAMS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_MOST_LAYERS = 3
_HEAD, _CHUNK, _MOST_IN_MEMORY = 512, 2**20, 2**23

Content = bytes | Path | IO[bytes]
Plain = tuple[str, IO[bytes]]
"""A name, and the content from its start."""


def stem(name: str) -> str:
    """The name of a file without its folder and endings."""
    path = PurePosixPath(_PACKED_SUFFIX.sub("", name.replace("\\", "/")))
    # KONECT calls its files out.NAME.
    return path.suffix[1:] if path.stem == "out" and len(path.suffix) > 8 else path.stem


@dataclass(frozen=True)
class Archive:
    """The files of a zip or tar. No path in it ever touches the disk."""

    name: str
    paths: list[str]
    open: Callable[[str], IO[bytes] | None]
    packed: int
    """The size of the upload, against which all that is unpacked from it is measured."""
    limits: Limits

    @contextmanager
    def member(self, path: str) -> Iterator[Plain]:
        """Inside any compression of its own."""
        with ExitStack() as files:
            with _refusing_damage(self.name):
                stream = files.enter_context(self.open(path) or io.BytesIO())
            file = _inflated(self.name, stream, self.packed, self.limits, files)
            inner = _unpacked(self.name, PurePosixPath(path).name, file, self.packed, self.limits, files)
            if isinstance(inner, Archive):
                raise InputError(
                    f"{in_file(self.name)}: holds an archive among its files. Send the files inside."
                )
            yield inner

    def read(self, path: str, most: int = -1) -> bytes:
        with self.member(path) as (_, file):
            return file.read(most)


def unpack(name: str, content: Content, limits: Limits, files: ExitStack) -> Plain | Archive:
    """The file inside any compression, or the archive if it holds several. It is open while the `files` are.

    A workbook or an .npz stays the zip it is.
    """
    try:
        file = files.enter_context(content.open("rb")) if isinstance(content, Path) else opened(content)
        seekable = file if file.seekable() else io.BytesIO(file.read())
        size = seekable.seek(0, io.SEEK_END)
    except OSError as error:
        raise InputError(f"{in_file(name)}: cannot be opened ({error.strerror}). Check the path.") from error
    check(limits, "max_unpacked_bytes", size, name)
    return _unpacked(name, name, seekable, size, limits, files)


def opened(content: bytes | IO[bytes]) -> IO[bytes]:
    """At its start."""
    file = io.BytesIO(content) if isinstance(content, bytes) else content
    file.seek(0)
    return file


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGED_ARCHIVE as error:
        raise InputError(
            f"{in_file(name)}: the compressed file is damaged, cut short or encrypted ({error}). Pack it "
            "again."
        ) from error


def _unpacked(
    name: str, inner_name: str, file: IO[bytes], packed: int, limits: Limits, files: ExitStack
) -> Plain | Archive:
    for _ in range(_MOST_LAYERS + 1):
        file.seek(0)
        head = file.read(_HEAD)
        file.seek(0)
        opener = next((opener for magic, opener in _STREAMS.items() if re.match(magic, head)), None)
        with _refusing_damage(name):
            if opener is not None:
                stream: Any = opener(file)
                inner_name = _PACKED_SUFFIX.sub("", inner_name)
            elif (
                archive := _open_zip(name, head, file, packed, limits)
                or _open_tar(name, head, file, packed, limits)
            ) is None:
                file.seek(0)
                return inner_name, file
            elif len(archive.paths) > 1:
                return archive
            else:
                inner_name, stream = PurePosixPath(archive.paths[0]).name, archive.open(archive.paths[0])
        with stream or io.BytesIO() as stream:
            file = _inflated(name, stream, packed, limits, files)
    raise InputError(
        f"{in_file(name)}: is compressed more than {_MOST_LAYERS} times over. Send the file inside."
    )


def zip_kind(archive: zipfile.ZipFile) -> str | None:
    """The format of a zip that is a document and not a wrapper."""
    names = archive.namelist()
    if "xl/workbook.bin" in names:
        return "xls"
    if any(name.startswith("xl/workbook.") for name in names):
        return "xlsx"
    if {"mimetype", "content.xml"} <= set(names):
        return "ods"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _open_zip(name: str, head: bytes, file: IO[bytes], packed: int, limits: Limits) -> Archive | None:
    if not head.startswith(ZIP_MAGIC):
        return None
    archive = zipfile.ZipFile(file)
    members = archive.infolist()
    check_unpacked(limits, sum(member.file_size for member in members), packed, name)
    # zipfile unpacks the other methods with no bound on the memory of one read.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(
            f"{in_file(name)}: the zip uses an unusual compression. Pack it with deflate, or with gzip."
        )
    if zip_kind(archive):
        # Other libraries unpack these, and may not stop at the size that the zip declares.
        for member in members:
            with archive.open(member) as stream:
                while stream.read(_CHUNK):
                    pass
        return None
    refuse_zip(name, archive.namelist())
    return Archive(name, _data_files(name, archive.namelist()), archive.open, packed, limits)


def _open_tar(name: str, head: bytes, file: IO[bytes], packed: int, limits: Limits) -> Archive | None:
    if head[257:262] != b"ustar" or b"\0" not in head[:257]:
        return None
    archive = tarfile.TarFile(fileobj=file, errors="replace")
    members = list(islice(archive, _MOST_MEMBERS + 1))
    _check_count(name, len(members))
    # A sparse member may claim any size, and links and devices hold nothing.
    files = {member.name: member for member in members if member.isfile()}
    check_unpacked(limits, sum(abs(member.size) for member in files.values()), packed, name)
    return Archive(
        name, _data_files(name, list(files)), lambda path: archive.extractfile(files[path]), packed, limits
    )


def _check_count(name: str, members: int) -> None:
    if members > _MOST_MEMBERS:
        raise InputError(
            f"{in_file(name)}: holds more than {_MOST_MEMBERS:,} files. Pack only the network's."
        )


def _data_files(name: str, paths: list[str]) -> list[str]:
    _check_count(name, len(paths))
    files = [path for path in paths if not _HIDDEN.search(path)]
    if not files:
        raise InputError(f"{in_file(name)}: the archive holds no file. Pack it again.")
    return [path for path in files if not _DOCUMENT.search(path)] or files


def _inflated(name: str, stream: IO[bytes], packed: int, limits: Limits, files: ExitStack) -> IO[bytes]:
    """In a scratch file once it is long, so that neither a large table nor a bomb costs memory."""
    file: IO[bytes] = io.BytesIO()
    while True:
        with _refusing_damage(name):
            if not (chunk := stream.read(_CHUNK)):
                return file
        check_unpacked(limits, size := file.tell() + len(chunk), packed, name)
        if size > _MOST_IN_MEMORY and isinstance(file, io.BytesIO):
            chunk, file = file.getvalue() + chunk, files.enter_context(scratch_file())
        file.write(chunk)
