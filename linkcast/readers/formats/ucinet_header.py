"""What the phrases above `DATA:` in a UCINET DL file declare."""

import re
from dataclasses import dataclass, field

from linkcast.readers.tables.table import line_error, shown
from linkcast.schema.errors import InputError, in_file
from linkcast.schema.limits import Limits, check

WORD = r""""[^"\n]*"|'[^'\n]*'|[^\s,]+"""

_LABELS = re.compile(
    r"(?<![^\s,])(?:(row|col|mat|lev)[a-z]{0,4}[ \t]++)?labels?"
    r"(?:[ \t]*+[=:]?[ \t]*+(embed[a-z]*+)[ \t]*+:?|[ \t]*+:|(?<=labels)[ \t]*+$)",
    re.IGNORECASE | re.MULTILINE,
)
_SETTING_AMONG_LABELS = re.compile(r"(?im)^[ \t]*+(?:n[a-z]{0,6}|format|diagonal)[ \t]*+=.*+")
_SIZE = re.compile(r"\bn(|r|c|m|l|rel|row|col|mat)s?[\s=]++([0-9]{1,30})\b")
_AXES = {"r": "row", "row": "row", "c": "col", "col": "col"}
_LAYOUTS = {
    "fullmatrix": "fullmatrix|full|fm",
    "upperhalf": "upper(?:half)?|uh",
    "lowerhalf": "lower(?:half)?|lh",
    "edgelist1": "edgelist1?|el1?",
    "edgelist2": "edgelist2|el2",
    "nodelist1": "nodelist1?|nl1?",
    "nodelist2": "nodelist2|nl2",
    "nodelist1b": "nodelist1b|nl1b",
}


@dataclass
class Header:
    """Sizes, labels and `embedded` go by axis: `row`, `col`, and `mat` for the matrices of a stack."""

    layout: str = "fullmatrix"
    has_diagonal: bool = True
    two_mode: bool = False
    sizes: dict[str, int] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    embedded: set[str] = field(default_factory=set)


def read_header(name: str, text: str, limits: Limits) -> Header:
    header, blocks = Header(), dict[str, str]()
    settings, *rest = _LABELS.split(text)
    for axis, embedded, block in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        axes = [axis.lower().replace("lev", "mat")] if axis else ["row", "col"]
        if embedded:
            header.embedded.update(axes)
            settings += " " + block
        else:
            settings += " " + " ".join(_SETTING_AMONG_LABELS.findall(block))
            blocks |= dict.fromkeys(axes, _SETTING_AMONG_LABELS.sub("", block))
    settings = settings.lower()
    is_square = False
    for key, size in _SIZE.findall(settings):
        check(limits, "max_nodes" if not key or key in _AXES else "max_columns", int(size), name)
        header.sizes |= dict.fromkeys([_AXES.get(key, "mat")] if key else ["row", "col"], int(size))
        is_square |= not key
    if stated := re.search(r"\bformat[\s=:]*+(\w++)", settings):
        header.layout = _layout(name, stated[1])
    header.has_diagonal = not re.search(r"\bdiag\w*+[\s=]*+(?:absent|no)\b", settings)
    if re.search(r"\bdatafile\b", settings):
        raise InputError(
            f"{in_file(name)}: its data are in another file (DATAFILE). Paste them under DATA: instead."
        )
    for axis, block in blocks.items():
        if labels := _labels(name, block, header.sizes.get(axis)):
            header.labels[axis] = labels
            header.sizes.setdefault(axis, len(labels))
    header.two_mode = header.layout.endswith("2") or not (
        is_square
        or header.layout.endswith(("1", "1b", "half"))
        or (
            not header.embedded
            and header.sizes.get("row") == header.sizes.get("col")
            and header.labels.get("row") == header.labels.get("col")
        )
    )
    return header


def _layout(name: str, word: str) -> str:
    for layout, spellings in _LAYOUTS.items():
        if re.fullmatch(spellings, word):
            return layout
    raise InputError(
        f"{in_file(name)}: the DL format {shown(word)} is not read. Export the data as FULLMATRIX or "
        "EDGELIST1."
    )


def _labels(name: str, block: str, count: int | None) -> list[str]:
    """UCINET wants quotes around a label with spaces, but other programs write one a line or use commas."""
    words = re.findall(WORD, block)
    for labels in (words, block.splitlines(), re.split("[,\n]", block)):
        labels = [unquoted(label.strip(" \t,")) for label in labels if label.strip(" \t,")]
        if count is None or len(labels) in (0, count):
            return labels
    raise line_error(
        name,
        1,
        f"announces {count:,} labels, but {len(words):,} start with {shown(words[0])}. Correct the number, "
        "and quote labels that hold spaces.",
    )


def unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 2 and word[0] == word[-1] and word[0] in "\"'" else word
