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
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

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
_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_MOST_LAYERS = 3
_CHUNK = 2**20
_KEPT_WHILE_MEASURING = 2**25


def stem(name: str) -> str:
    """The name of a file without its folder and endings."""
    path = PurePosixPath(_PACKED_SUFFIX.sub("", name.replace("\\", "/")))
    # KONECT calls its files out.NAME.
    return path.suffix[1:] if path.stem == "out" and len(path.suffix) > 8 else path.stem


@dataclass(frozen=True)
class Archive:
    """The files of a zip or tar. They are read in memory, so no path in it ever touches the disk."""

    name: str
    paths: list[str]
    open: Callable[[str], IO[bytes] | None]
    packed: int
    """The size of the upload, against which all that is unpacked from it is measured."""
    limits: Limits

    def read(self, path: str) -> tuple[str, bytes]:
        """The name and bytes of a member, inside any compression of its own."""
        inner = _unpacked(self.name, *self.member(path), self.packed, self.limits)
        if isinstance(inner, Archive):
            raise InputError(
                f"{in_file(self.name)}: holds an archive among its files. Send the files inside."
            )
        return inner

    def member(self, path: str) -> tuple[str, bytes]:
        with _refusing_damage(self.name), self.open(path) or io.BytesIO() as stream:
            return PurePosixPath(path).name, b"".join(iter(lambda: stream.read(_CHUNK), b""))


def unpack(name: str, content: bytes | Path, limits: Limits) -> tuple[str, bytes] | Archive:
    """The name and bytes of the file inside any compression, or the archive if it holds several.

    A workbook or an .npz stays the zip it is.
    """
    if isinstance(content, Path):
        try:
            check(limits, "max_unpacked_bytes", content.stat().st_size, name)
            content = content.read_bytes()
        except OSError as error:
            raise InputError(
                f"{in_file(name)}: cannot be opened ({error.strerror}). Check the path."
            ) from error
    check(limits, "max_unpacked_bytes", len(content), name)
    return _unpacked(name, name, content, len(content), limits)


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
    name: str, inner_name: str, data: bytes, packed: int, limits: Limits
) -> tuple[str, bytes] | Archive:
    for _ in range(_MOST_LAYERS + 1):
        with _refusing_damage(name):
            opener = next((opener for magic, opener in _STREAMS.items() if re.match(magic, data)), None)
            if opener is not None:
                data = _inflate(name, opener(io.BytesIO(data)), packed, limits)
                inner_name = _PACKED_SUFFIX.sub("", inner_name)
            elif (
                archive := _open_zip(name, data, packed, limits) or _open_tar(name, data, packed, limits)
            ) is None:
                return inner_name, data
            elif len(archive.paths) > 1:
                return archive
            else:
                inner_name, data = archive.member(archive.paths[0])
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


def _open_zip(name: str, data: bytes, packed: int, limits: Limits) -> Archive | None:
    if not data.startswith(ZIP_MAGIC):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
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


def _open_tar(name: str, data: bytes, packed: int, limits: Limits) -> Archive | None:
    if data[257:262] != b"ustar" or b"\0" not in data[:257]:
        return None
    archive = tarfile.TarFile(fileobj=io.BytesIO(data), errors="replace")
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


def _inflate(name: str, stream: io.BufferedIOBase, packed: int, limits: Limits) -> bytes:
    """A large stream is measured before it is kept, so that a bomb costs little memory."""
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        check_unpacked(limits, size, packed, name)
        if size <= _KEPT_WHILE_MEASURING:
            chunks.append(chunk)
    if size <= _KEPT_WHILE_MEASURING:
        return b"".join(chunks)
    stream.seek(0)
    return stream.read(size)
