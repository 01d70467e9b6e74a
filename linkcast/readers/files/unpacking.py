"""From a file as it was sent to its plain content: size checks, decompression and text encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from linkcast.readers.limits import Limits, check, check_unpacked
from linkcast.readers.tables.table import Reading, examples, line_error
from linkcast.schema.errors import InputError

DAMAGED_ARCHIVE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
ZIP_MAGIC = b"PK\x03\x04"

_PACKED_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zip)$", re.IGNORECASE)
_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_MOST_LAYERS = 3
_CHUNK = 2**20
_KEPT_WHILE_MEASURING = 2**25
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def stem(name: str) -> str:
    """The name of a file without its folder and endings."""
    path = PurePosixPath(_PACKED_SUFFIX.sub("", name.replace("\\", "/")))
    # KONECT calls its files out.NAME.
    return path.suffix[1:] if path.stem == "out" and len(path.suffix) > 8 else path.stem


def unpack(name: str, content: bytes | Path, limits: Limits) -> tuple[str, bytes]:
    """The name and bytes of the file inside any compression. A workbook or an .npz stays the zip it is."""
    if isinstance(content, Path):
        try:
            check(limits, "max_unpacked_bytes", content.stat().st_size, name)
            content = content.read_bytes()
        except OSError as error:
            raise InputError(f"{name}: cannot be opened ({error.strerror}). Check the path.") from error
    check(limits, "max_unpacked_bytes", len(content), name)
    inner_name, packed = name, len(content)
    for _ in range(_MOST_LAYERS + 1):
        try:
            inner = _open_layer(inner_name, content, packed, limits)
        except InputError:
            raise
        except DAMAGED_ARCHIVE as error:
            raise InputError(
                f"{name}: the compressed file is damaged, cut short or encrypted ({error}). Pack it again."
            ) from error
        if inner is None:
            return inner_name, content
        inner_name, content = inner
    raise InputError(f"{name}: is compressed more than {_MOST_LAYERS} times over. Send the file inside.")


def zip_kind(archive: zipfile.ZipFile) -> str | None:
    """The format of a zip that is a document and not a wrapper."""
    names = archive.namelist()
    if any(name.startswith("xl/workbook.") for name in names) or {"mimetype", "content.xml"} <= set(names):
        return "xlsx"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _open_layer(name: str, data: bytes, packed: int, limits: Limits) -> tuple[str, bytes] | None:
    for magic, opener in _STREAMS.items():
        if re.match(magic, data):
            return _PACKED_SUFFIX.sub("", name), _inflate(name, opener(io.BytesIO(data)), packed, limits)
    if not data.startswith(ZIP_MAGIC):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(limits, sum(member.file_size for member in archive.infolist()), packed, name)
        # zipfile unpacks the other methods with no bound on the memory of one read.
        if any(
            member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            for member in archive.infolist()
        ):
            raise InputError(
                f"{name}: the zip uses an unusual compression. Pack it with deflate, or with gzip."
            )
        if zip_kind(archive):
            # Other libraries unpack these, and may not stop at the size that the zip declares.
            for member in archive.infolist():
                with archive.open(member) as stream:
                    while stream.read(_CHUNK):
                        pass
            return None
        files = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", path)]
        if len(files) > 1:
            files = [
                path for path in files if not re.match(r"readme|licen[cs]e", stem(path).lower())
            ] or files
        if len(files) != 1:
            raise InputError(
                f"{name}: the zip holds {len(files)} files ({examples(files)}), and it must hold one. "
                "Send each table as a file of its own."
            )
        with archive.open(files[0]) as stream:
            return PurePosixPath(files[0]).name, b"".join(iter(lambda: stream.read(_CHUNK), b""))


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


def as_utf8(name: str, data: bytes, reading: Reading) -> bytes:
    """Text in UTF-8, with no byte-order mark and with lines that end in LF."""
    encoding = _marked_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{name}: is not the {encoding} text it claims to be. Save it as UTF-8."
            ) from error
    if b"\0" in data:
        data = data.rstrip(b"\0")
    if b"\0" in data:
        raise line_error(
            name,
            data.count(b"\n", 0, data.index(b"\0")) + 1,
            "holds a zero byte, so it is damaged or is no kind of file that Linkcast reads. Save it as CSV.",
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        # A mark also starts each part of files that were joined end to end.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_windows(name, data, data.count(b"\n", 0, error.start) + 1, reading)
    return data.removesuffix(b"\x1a")


def without_code_fence(text: bytes) -> bytes:
    """Text that was pasted with Markdown's fence around it, on the same lines as before."""
    opening = re.match(rb"```\w*(?=\n)", text)
    return text[opening.end() :].rstrip().removesuffix(b"```") if opening else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(min(len(data), 2000) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})""", data)
    if declared is None or declared[1].lower().startswith((b"utf", b"us-ascii")):
        return None
    # As in browsers: files that declare Latin-1 mean its superset.
    return "cp1252" if declared[1].lower() == b"iso-8859-1" else declared[1].decode()


def _from_windows(name: str, data: bytes, line: int, reading: Reading) -> bytes:
    sample = data[re.search(rb"[\x80-\xff]|$", data).start() :][:_CHUNK]  # type: ignore[union-attr]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Western text has an accent here and there; other scripts fill whole words with high bytes.
    another_script = 2 * sum(len(run) for run in runs if len(run) > 3) > sum(map(len, runs))
    mixed = any(len(run) > 1 and run.decode(errors="ignore").encode() == run for run in runs)
    if another_script or mixed or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        raise line_error(
            name, line, "the text is not all UTF-8, and its encoding cannot be told. Save the file as UTF-8."
        )
    reading.note(name, "is not UTF-8 and was read as Windows-1252. If letters look wrong, save it as UTF-8.")
    return data.decode("cp1252").encode()
