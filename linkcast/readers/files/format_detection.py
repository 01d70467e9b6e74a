"""Which format a file is in. The content decides; the name settles only what the content leaves open."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from linkcast.readers.files.unpacking import ZIP_MAGIC, zip_kind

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
    ".mat": "mat",
    ".tgf": "tgf",
    ".lgl": "lgl",
}
_BY_MAGIC = {b"\xd0\xcf\x11\xe0": "xls", b"\x93NUMPY": "npy", b"MATLAB 5.0 MAT": "mat"}
_COMMENTS = rb"(?:[ \t]*+(?:[#%][^\n]*+)?\n)*+[ \t]*+"
_DOT_COMMENTS = rb"(?:\s++|(?://|#)[^\n]*+|/\*(?s:.*?)\*/)*+"
_SIGNS = {
    "graphml": rb"\s*+<(?:\?xml|!--|!doctype|(?:\w++:)?(?:graphml|gexf|html)\b"
    rb"|graph\s++[\w:]++=|[\w:]++\s++xmlns)",
    "mtx": rb"\s*+%++ *+MatrixMarket",
    "konect": rb"\s*+% *+(?:sym|asym|bip)\b",
    # A title, or a project's partitions, may stand above the network.
    "pajek": _COMMENTS + rb"\*network\b|(?:[^\n]*+\n){0,100}?[ \t]*+\*vertices[ \t]++\d",
    "gml": _COMMENTS + rb'(?:\w++[ \t]++(?:"[^"]*+"|[\w.]++)\s++' + _COMMENTS + rb"){0,9}graph\s*+\[",
    "dot": _DOT_COMMENTS
    + rb'(?:strict\s++)?(?:di)?graph\b\s*+(?:"[^"]*+"|[\w.\x80-\xff]*+)'
    + _DOT_COMMENTS
    + rb"\{(?!'|\}\n.)",
    "dl": rb"\s*+dl[\s,:]++(?:n[a-z]{0,4}\s*+=\s*+\d|format\s*+=|(?=(?s:.*)\bdata\s*+:)"
    rb"(?:n[a-z]{0,4}\s++\d|format\b|(?:\w++ )?labels\b|title\b))",
    "gdf": _COMMENTS + rb'"?(?:node|edge)def\s*+>',
    "ntriples": _COMMENTS
    + rb"(?:<[^<>\s]++>|_:\S++)[ \t]*+<[^<>\s]++>[ \t]*+[<_\"][^\n]*[\s>\"]\.[ \t]*+(?:\n|$)",
    "json": rb'\s*+(?:\{\s*+["}]|\[\s*+(?:[\[{(\]"]|-?\d++\s*+(?:,|\]\s*+$)))',
}
_TGF_DIVIDER = re.compile(rb"\n#[ \t]*+(?:\n|$)")
_MOST_BYTES_OF_TGF_NODES = 2**22


def hinted_format(name: str) -> str | None:
    return _BY_ENDING.get(PurePosixPath(name).suffix.lower())


def is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1") and b"\0" in start[:_HEAD]


def binary_format(data: bytes, hint: str | None) -> str | None:
    """The format of any other content that is not text."""
    if data.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return zip_kind(archive)
    # MATLAB's version 4 has no signature, but starts with small numbers of four bytes each.
    if hint == "mat" and data[:20].count(0) > 10:
        return "mat"
    return next((kind for magic, kind in _BY_MAGIC.items() if data.startswith(magic)), None)


def text_format(text: bytes, hint: str | None) -> str | None:
    """The format of text, or None for a delimited table."""
    head = text[:_HEAD]
    found = next((kind for kind, sign in _SIGNS.items() if re.match(sign, head, re.IGNORECASE)), None)
    if found is not None:
        return found
    if hint in ("json", "jsonl") and re.match(rb"\s*+[\[{/]", head):
        return "json"
    if _is_tgf(text, hint == "tgf"):
        return "tgf"
    return "lgl" if _is_lgl(head, hint == "lgl") else None


def _is_tgf(text: bytes, is_hinted: bool) -> bool:
    """Whether the links under a lone `#` join ids that each start one line above it."""
    divider = _TGF_DIVIDER.search(text, 0, len(text) if is_hinted else _MOST_BYTES_OF_TGF_NODES)
    if divider is None or is_hinted:
        return divider is not None
    ids = re.findall(rb"(?m)^[ \t]*+(\S++)", text[: divider.start()])
    links = [line.split()[:2] for line in text[divider.end() :][:_HEAD].split(b"\n")[:100] if line.strip()]
    declared = set(ids)
    return (
        len(declared) == len(ids)
        and not any(node.startswith(b"#") for node in ids)
        and bool(links)
        and all(len(ends) == 2 and declared.issuperset(ends) for ends in links)
    )


def _is_lgl(head: bytes, is_hinted: bool) -> bool:
    """Whether the lines that look like comments name nodes, and so are not headings in an edge list."""
    if not re.match(rb"\s*+# ?\S++[ \t]*+\n", head):
        return False
    if is_hinted:
        return True
    lines = [line.strip() for line in head.split(b"\n")[: -1 if len(head) == _HEAD else None] if line.strip()]
    if not all(re.fullmatch(rb"# \S++|[^\s#,;|]++(?:[ \t]++[-+.\deE]++)?", line) for line in lines):
        return False
    sources = {line[2:] for line in lines if line.startswith(b"#")}
    rows = [line.split() for line in lines if not line.startswith(b"#")]
    could_be_links = all(len(row) == 2 and row[0].isdigit() and row[1].isdigit() for row in rows)
    return len(sources) > 1 and not could_be_links and any(row[0] in sources for row in rows)
