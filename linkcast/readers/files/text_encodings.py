"""From the bytes of a text file to UTF-8."""

import codecs
import re

from linkcast.readers.tables.table import Reading, line_error
from linkcast.schema.errors import InputError, in_file

_SAMPLE_BYTES = 2**20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(name: str, data: bytes, reading: Reading) -> bytes:
    """Text in UTF-8, with no byte-order mark and with lines that end in LF."""
    encoding = _marked_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{in_file(name)}: is not the {encoding} text it claims to be. Save it as UTF-8."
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
    sample = data[re.search(rb"[\x80-\xff]|$", data).start() :][:_SAMPLE_BYTES]  # type: ignore[union-attr]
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
