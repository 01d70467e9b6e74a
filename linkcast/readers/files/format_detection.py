"""Which format a file is in. The content decides; the name settles only what the content leaves open."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from linkcast.readers.files.unpacking import ZIP_MAGIC, zip_kind
from linkcast.schema.errors import InputError

_HEAD = 2**16
_BY_ENDING = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".psv": "pipe",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".mtx": "mtx",
    ".sif": "sif",
}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\x93NUMPY": "a dense NumPy array",
    b"ARROW1\0": "an Arrow file",
    b"MATLAB 5": "a MATLAB file",
    b"SQLite format 3\0": "a database",
    b"RDX3\n": "an R data file",
    b"X\n\0\0": "an R data file",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
}
_COMMENTS = rb"(?:[ \t]*+(?:[#%][^\n]*+)?\n)*+[ \t]*+"
_SIGNS = {
    "graphml": rb"\s*+<(?:\?xml|!--|!doctype|(?:\w++:)?(?:graphml|gexf|html)\b)",
    "mtx": rb"\s*+%++ *+MatrixMarket",
    "konect": rb"\s*+% *+(?:sym|asym|bip)\b",
    "pajek": _COMMENTS + rb"\*(?:vertices\s++\d|network\b)",
    "gml": _COMMENTS + rb'(?:\w++[ \t]++(?:"[^"]*+"|[\w.]++)\s++' + _COMMENTS + rb"){0,9}graph\s*+\[",
    "json": rb'\s*+(?:\{\s*+["}]|\[\s*+(?:[\[{(\]"]|-?\d++\s*+(?:,|\]\s*+$)))',
}


def hinted_format(name: str) -> str | None:
    return _BY_ENDING.get(PurePosixPath(name).suffix.lower())


def binary_format(name: str, data: bytes) -> str | None:
    """The format of content that is not text."""
    if data.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return zip_kind(archive)
    if data.startswith(b"PAR1") and b"\0" in data[:_HEAD]:
        return "parquet"
    kind = next((kind for magic, kind in _NOT_READ.items() if data.startswith(magic)), None)
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        kind = "a tar archive"
    elif re.match(rb'\s*+(?:strict )?(?:di)?graph\s*+[\w"]*+\s*+\{', data):
        kind = "a Graphviz drawing"
    if kind:
        raise InputError(
            f"{name}: is {kind}, which is not read. Send the table as CSV, xlsx or Parquet, plain or in "
            "gzip or zip."
        )
    return None


def text_format(text: bytes, hint: str | None) -> str | None:
    """The format of text, or None for a delimited table."""
    head = text[:_HEAD]
    found = next((kind for kind, sign in _SIGNS.items() if re.match(sign, head, re.IGNORECASE)), None)
    if found is None and hint in ("json", "jsonl") and re.match(rb"\s*+[\[{/]", head):
        return "json"
    return found
