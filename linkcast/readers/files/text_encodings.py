"""From the bytes of a text file to UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator

from charset_normalizer import from_bytes

from linkcast.readers.tables.table import Reading, line_error
from linkcast.schema.errors import InputError, in_file

_WITH_ZEROS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_XML_ENCODING = rb"""(?i)\s*<\?xml[^>]{0,200}?encoding\s*=\s*["'](?!utf|us-ascii)([\w.-]{1,40})"""
_SAMPLE_BYTES = 2**20


def as_utf8(name: str, data: bytes, reading: Reading) -> bytes:
    """Text in UTF-8, with no byte-order mark and with lines that end in LF."""
    return next(in_utf8(name, [narrowed(name, data)], reading))


def narrowed(name: str, data: bytes) -> bytes:
    """In UTF-8, if the text declares its encoding or has wide characters."""
    if declared := re.match(_XML_ENCODING, data):
        return _as_declared(name, data, declared[1].decode())
    if b"\0" not in data.rstrip(b"\0"):
        return data
    # Offered every encoding for every file, the library takes some short ones in UTF-8 for UTF-16.
    wide = from_bytes(data, cp_isolation=_WITH_ZEROS, threshold=1).best()
    return str(wide).encode() if wide else data


def in_utf8(name: str, blocks: Iterable[bytes], reading: Reading) -> Iterator[bytes]:
    """As `as_utf8`, for `narrowed` blocks of whole lines."""
    # A line that was not ASCII is judged again with each block, so that all are read in one encoding.
    lines, earlier = 0, b""
    for block in blocks:
        data = block.rstrip(b"\0")
        if b"\0" in data:
            raise line_error(
                name,
                lines + data.count(b"\n", 0, data.index(b"\0")) + 1,
                "holds a zero byte, so it is damaged or is no kind of file that Linkcast reads. Save it "
                "as CSV.",
            )
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not data.isascii():
            # A mark also starts each part of files that were joined end to end.
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            both, earlier, skipped = earlier + data, earlier or _odd_line(data), bool(earlier)
            try:
                both.decode()
            except UnicodeDecodeError as error:
                both = _from_windows(name, both, error.start, lines - skipped, reading)
                data = both.partition(b"\n")[2] if skipped else both
        yield data.removesuffix(b"\x1a")
        lines += data.count(b"\n")


def _odd_line(data: bytes) -> bytes:
    found = re.search(rb"[\x80-\xff][^\n]*", data)
    return found[0] + b"\n" if found else b""


def without_code_fence(text: bytes) -> bytes:
    """Text that was pasted with Markdown's fence around it, on the same lines as before."""
    opening = re.match(rb"```\w*(?=\n)", text)
    return text[opening.end() :].rstrip().removesuffix(b"```") if opening else text


def _as_declared(name: str, data: bytes, encoding: str) -> bytes:
    try:
        # As in browsers: files that declare Latin-1 mean its superset.
        return data.decode("cp1252" if encoding.lower() == "iso-8859-1" else encoding).encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{in_file(name)}: is not the {encoding} text it claims to be. Save it as UTF-8."
        ) from error


def _from_windows(name: str, data: bytes, first_odd: int, lines: int, reading: Reading) -> bytes:
    # The library looks at a few places only. It passes a file that is partly UTF-8, where one name would
    # become two nodes, and one with only a few words of another script, which are all high bytes.
    sample = data[: first_odd + _SAMPLE_BYTES]
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample[first_odd:])]
    is_western = sample.decode(errors="ignore").isascii() and 2 * sum(n for n in runs if n > 3) <= sum(runs)
    if not (found := is_western and from_bytes(data, cp_isolation=["cp1252"], threshold=0.8).best()):
        raise line_error(
            name,
            lines + data.count(b"\n", 0, first_odd) + 1,
            "the text is not all UTF-8, and its encoding cannot be told. Save the file as UTF-8.",
        )
    reading.note(name, "is not UTF-8 and was read as Windows-1252. If letters look wrong, save it as UTF-8.")
    return str(found).encode()
