"""Delimited text. Lines are split by polars' string kernels, which release the GIL.

A CSV library would do for files that keep to RFC 4180. It would not give each row's line, allow spaces
around quotes or runs of spaces, or tell a comment from a hashtag.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl

from linkcast.numerics.arrays import Ints
from linkcast.numerics.paging import blank, parts, taken
from linkcast.readers.columns import usual_names
from linkcast.readers.tables.paged_columns import changed, joined_column, kept_cells
from linkcast.readers.tables.ragged_rows import RaggedRows
from linkcast.readers.tables.table import Reading, Table, counted, first, line_error, numbered, shown
from linkcast.schema.limits import Limits, check_shape

SPACES = " "
"""The separator that stands for any run of spaces and tabs."""
SEPARATORS = {"csv": ",", "tsv": "\t", "semicolon": ";", "pipe": "|", "spaces": SPACES}

_QUOTED = r'"(?:[^"]|"")*"'
_PADDING = " \t\u00a0\u200b\u202f\u3000"
_MARKED = r"^[ \t]*(?:[#%]|//)"
_SURELY_COMMENT = r"^[ \t]*(?:[#%]+|//+)(?:[ \t]|$)|^[-=+|: ]{3,}$"
# Lines whose commas are decimal marks, or that mix spaces and tabs between numbers, are split at spaces.
_SPACED = (
    r"[^\s,;|]++ ++[^\s,;|]++(?: ++(?:[-+]?[\d.]++,\d++(?:[eE][-+]?\d+)?|[^\s,;|]++))++"
    r"|(?=.*\d +\d)[-+.\deE \t]++"
)
# Ways to write a link that no single separator describes: what every line looks like, and how to rewrite it.
_NOTATIONS = {
    # NetworkX ends each line with a Python dict, of which the weight is kept.
    r"(?:\S++ \S++ |[^{]+[,\t;|][^{]+[,\t;|])\{(?:'.*|\})": [
        (r"([ ,\t;|])\{.*'weight': (?:np\.\w+\()?([^,})]+).*\}$", "${1}${2}"),
        (r"[ ,\t;|]\{.*\}$", ""),
    ],
    # MovieLens's separator, between cells that may hold spaces, commas and single colons.
    r"[^\s,;:]++::(?:[^\s,;:]++|[^\t]+::[^\t]++|[^\t:]+ [^\t:]++)": [("::", "\t")],
    # A semicolon that ends every line, and separates nothing, closes a statement or a MATLAB row.
    r"[^;]*[^\s;][\t ,][^;]*+;": [(r"\s*;\s*$", "")],
    r"[^\t,;>]+ (?:->|--) [^\t,;>]++": [(" (?:->|--) ", "\t")],
    r"\([^()]++\),?": [(r"^\s*\(|\),?\s*$", "")],
}
_LONGEST_CELL = 2**20
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 5000


def split_lines(name: str, text: bytes, limits: Limits, rest: Iterable[bytes] = ()) -> pl.Series:
    """The `rest` of a long file follows its `text`, in blocks of whole lines."""

    def split() -> Iterator[pl.Series]:
        count = 0
        for block in chain([text], rest):
            check_shape(limits, count := count + block.count(b"\n"), 1, name)
            # The leading line keeps polars from taking the first bytes for those of a compressed file.
            frame = pl.read_csv(b"line\n" + block, separator="\0", quote_char=None, infer_schema=False)
            yield frame.to_series().fill_null("").rechunk()

    return joined_column(split())


def _replaced(lines: pl.Series, pattern: str, replacement: str) -> pl.Series:
    return changed(lines, lambda some: some.str.replace_all(pattern, replacement))


def _any_has(lines: pl.Series, text: str) -> bool:
    return bool(lines.str.contains(text, literal=True).any())


def read_rows(
    name: str,
    text: bytes,
    reading: Reading,
    separator: str | None = None,
    hint: str | None = None,
    known: pl.Series | None = None,
    rest: Iterable[bytes] = (),
) -> RaggedRows:
    """`separator` overrules the content and `hint` settles a tie. A `known` id stays one cell."""
    lines = split_lines(name, text, reading.limits, rest)
    if declared := re.match(rb'"?sep=([,;|\t])"?\n', text, re.IGNORECASE):
        separator, lines = (
            declared[1].decode(),
            pl.concat([pl.Series(lines.name, [""]), lines[1:]], rechunk=False),
        )
    sample = _sample(lines)
    for sign, replacements in _NOTATIONS.items():
        if (
            separator in (None, SPACES)
            and sample
            and all(re.fullmatch(sign, line.strip()) for line in sample)
        ):
            for pattern, replacement in replacements:
                lines = _replaced(lines, pattern, replacement)
            sample = _sample(lines)
            separator = "\t" if "::" in sign else separator
    if sample and all(re.fullmatch(r"(?:[^\s,;|]++ ){3,}\{(?:'.*|\})", line.strip()) for line in sample[:1]):
        raise line_error(
            name,
            first(lines.str.contains("{", literal=True)) + 1,
            "the names hold spaces, and so cannot be told apart. Write the edge list with delimiter=','.",
        )
    if separator is None and known is not None and _are_whole_ids(sample, known):
        separator = "\0"
    separator = separator or _find_separator(sample, hint)
    if separator == "\t" and _aligned_by_tabs(sample):
        lines = _replaced(lines, "\t+", "\t")
    if separator == SPACES and _any_has(lines, " # "):
        lines = _replaced(lines, r'^([^"#%]*\S) +# [^"]*$', "${1}")
    at = numbered(len(lines))
    if _any_has(lines, '"'):
        lines = _join_quoted_lines(name, lines, separator)
    comment = _comments(name, lines, separator, reading)
    kept = ~comment & (lines != "")
    if not kept.all():
        above = first(kept) if kept.any() else len(kept)
        comments = lines.head(min(above, _SAMPLE_LINES)).str.strip_chars("#%/ \t")
        rows = _split_rows(
            name, kept_cells(lines, kept), taken(at, kept.to_numpy()), separator, reading.limits
        )
        return replace(rows, comments=[line for line in comments if line])
    return _split_rows(name, lines, at, separator, reading.limits)


def split_cells(name: str, lines: pl.Series, at: Ints, separator: str, limits: Limits) -> Table:
    """The table that `lines`, numbered `at`, hold. Rows with no filled cell are left out."""
    return _split_rows(name, lines, at, separator, limits).table(limits)


def _split_rows(name: str, lines: pl.Series, at: Ints, separator: str, limits: Limits) -> RaggedRows:
    has_quotes = _any_has(lines, '"')
    needs_pattern = has_quotes and not lines.str.contains(_simple_line(separator)).all()
    cell, widths, totals = _cell_pattern(separator), blank(len(lines), np.int64), list[int]()

    def split(part: slice) -> pl.Series:
        some = lines[part]
        if separator == SPACES:
            some = some.str.strip_chars(_PADDING)
            if not needs_pattern and some.str.contains("\t|  ").any():
                some = some.str.replace_all("[ \t]+", " ")
        if needs_pattern:
            some = some + separator
            widths[part] = some.str.count_matches(cell).to_numpy()
        else:
            widths[part] = some.str.count_matches(separator, literal=True).to_numpy() + 1
        totals.append(int(widths[part].sum()))
        check_shape(limits, len(lines), 1, name, cells=sum(totals))
        cells = (some.str.extract_all(cell) if needs_pattern else some.str.split(separator)).explode()
        lengths = cells.str.len_bytes().to_numpy()
        if lengths.max(initial=0) > _LONGEST_CELL:
            row = np.searchsorted(np.cumsum(widths[part]), lengths.argmax(), side="right")
            raise line_error(
                name,
                at[part][row],
                "a cell runs on for more than a megabyte. Check the file's separators, quotes and line ends.",
            )
        return (cells.str.strip_suffix(separator) if needs_pattern else cells).str.strip_chars(_PADDING)

    cells = joined_column(map(split, parts(len(lines))))
    if has_quotes:
        cells = changed(_with_plain_na(cells), _unquoted)
    if (cells == "").any():
        cells = changed(cells, lambda some: some.set(some == "", None))
    return RaggedRows(name, cells, widths, at, separator=None if separator == "\0" else separator)


def _with_plain_na(cells: pl.Series) -> pl.Series:
    """R quotes all text, so that among its quoted countries a bare NA is no Namibia. `<NA>` says so."""
    is_na = cells == "NA"
    if is_na.any() and (is_na | cells.str.contains(r'^(?:$|["0-9-]|TRUE$|FALSE$)')).all():
        return cells.set(is_na, "<NA>") if cells.str.contains('^"[A-Z]{2}"$').any() else cells
    return cells


def _unquoted(cells: pl.Series) -> pl.Series:
    cell = pl.col("cell")
    inside = cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
    is_quoted = cell.str.starts_with('"') & cell.str.ends_with('"')
    return cells.to_frame("cell").select(pl.when(is_quoted).then(inside).otherwise(cell)).to_series()


def _grammar(separator: str) -> tuple[str, str, str]:
    """Patterns for a separator, a character that is not one, and the padding around a quoted cell."""
    if separator == SPACES:
        return r"[ \t]+", r"[^ \t]", ""
    code = rf"\x{ord(separator):02x}"
    return code, f"[^{code}]", " *"


def _simple_line(separator: str) -> str:
    """A line with no separator inside its quotes."""
    between, other, _ = _grammar(separator)
    cell = rf'(?:"[{other}&&[^"]]*"|[{other}&&[^"]]*)'
    return rf"^{cell}(?:{between}{cell})*$"


def _cell_pattern(separator: str) -> str:
    between, other, padding = _grammar(separator)
    return rf"(?:{padding}{_QUOTED}{padding}|{other}*){between}"


def _join_quoted_lines(name: str, lines: pl.Series, separator: str) -> pl.Series:
    """Move the rest of a row whose quoted cell holds line breaks up to its first line."""
    between, other, padding = _grammar(separator)
    after_quote = rf'(?:[{other}&&[^"]]{other}*)?'
    cell = rf'{padding}(?:{_QUOTED}{after_quote}|[{other}&&[^" ]]{other}*)?'
    unfinished = rf'(?:{cell}{between})*{padding}"(?:[^"]|"")*$'
    opens = lines.str.contains(f"^{unfinished}") & ~lines.str.contains(_MARKED)
    if not opens.any():
        return lines
    stays_open = lines.str.contains(rf'^(?:[^"]|"")*(?:$|"{after_quote}{between}{unfinished})')
    closes_cleanly = lines.str.contains(rf'^(?:[^"]|"")*"{padding}(?:{between}|$)').to_numpy()
    closers = np.flatnonzero(~stays_open.to_numpy())
    joined, end = lines.to_list(), -1
    for start in np.flatnonzero(opens.to_numpy()).tolist():
        if start <= end:
            continue
        following = np.searchsorted(closers, start, side="right")
        if following == len(closers) or not closes_cleanly[closers[following]]:
            raise line_error(
                name,
                start + 1,
                f"a quote opens in {shown(joined[start])} and never closes. Close it, or write a quote "
                'inside a quoted cell as "".',
            )
        end = int(closers[following])
        joined[start : end + 1] = ["\n".join(joined[start : end + 1]), *[""] * (end - start)]
    return pl.Series(joined)


def _comments(name: str, lines: pl.Series, separator: str, reading: Reading) -> pl.Series:
    """Which lines are comments. `#python,#rust` is a link between hashtags, but `#3,4` was commented out."""
    marked = lines.str.contains(f"{_MARKED}|{_SURELY_COMMENT}")
    if not marked.any():
        return marked
    doubtful = marked & ~lines.str.contains(_SURELY_COMMENT)
    if not doubtful.any():
        return marked
    plain = kept_cells(lines, ~marked & (lines != ""))
    others = [_split(line, separator) for line in plain.head(_SAMPLE_LINES)]
    rows = [_split(line, separator) for line in lines.filter(doubtful).head(_SAMPLE_LINES)]
    width = _commonest([len(row) for row in others or rows])
    rows = [row for row in rows if len(row) == width and not _is_marked_header(row)]
    ids = {cell for row in others for cell in row[:2]}
    marks_are_ids = any(re.match(_MARKED, cell) for row in rows + others for cell in row[1:2])
    commented_out = all(row[0].lstrip("#%/") in ids for row in rows) or (ids and all(map(str.isdigit, ids)))
    if not marks_are_ids and commented_out:
        if rows:
            reading.note(name, f"skipped lines that start with a comment mark, such as {shown(rows[0][0])}.")
        return marked
    unquoted = lines.str.replace_all(_QUOTED, "x").str.strip_chars(" ")
    is_row = doubtful & (unquoted.str.count_matches(_grammar(separator)[0]) == width - 1)
    if is_row.any() and _is_marked_header(_split(lines[first(is_row)], separator)):
        is_row = is_row.scatter(first(is_row), False)
    if is_row.any() and not marks_are_ids:
        reading.note(
            name,
            f"{counted(int(is_row.sum()), 'line')} such as {shown(lines[first(is_row)])} counted as data. "
            "To make a line a comment, put a space after its mark.",
        )
    return marked & ~is_row


def _is_marked_header(row: list[str]) -> bool:
    return not re.match(_MARKED, row[-1]) and (
        usual_names.names_both_ends(row) or usual_names.sounds_like_header(row)
    )


def _sample(lines: pl.Series) -> list[str]:
    head = lines.head(50 * _SAMPLE_LINES).str.strip_chars_start(" ").str.head(_SAMPLE_CHARACTERS)
    head = head.filter(head.str.contains(r"[^\s,;|]") & ~head.str.contains(_SURELY_COMMENT))
    unmarked = head.filter(~head.str.contains(_MARKED))
    return (unmarked if len(unmarked) else head).head(_SAMPLE_LINES).to_list()


def _split(line: str, separator: str) -> list[str]:
    """A rough split, good enough to judge a sample by."""
    line = re.sub(
        _QUOTED, lambda quoted: re.sub(r"[\s,;|]", "_", quoted[0][1:-1]) or "_", line[:_SAMPLE_CHARACTERS]
    )
    return line.split() or [""] if separator == SPACES else [cell.strip() for cell in line.split(separator)]


def _commonest(values: list[int]) -> int:
    return max(Counter(values).items(), key=lambda item: (item[1], item[0]))[0]


def _are_whole_ids(sample: list[str], known: pl.Series) -> bool:
    lines = pl.Series(sample, dtype=pl.String).str.strip_chars()
    return 2 * lines.is_in(known.implode()).sum() >= max(len(sample) - 1, 1)


def _aligned_by_tabs(sample: list[str]) -> bool:
    rows = [_split(line.strip(), "\t") for line in sample]
    return len({len(row) for row in rows}) > 1 and len({sum(map(bool, row)) for row in rows}) == 1


def _find_separator(sample: list[str], hint: str | None) -> str:
    lines = [re.sub(_QUOTED, "x", line).strip(" ") for line in sample]
    marks = [mark for mark in "\t;|, " if 2 * sum(mark in line for line in lines) >= max(len(lines), 1)]
    if not marks:
        return hint or ","
    if all(re.fullmatch(_SPACED, line) for line in lines):
        return SPACES
    # Names and dates hold spaces, and `Lee, Ann` a comma, as regularly as a table holds its separator.
    if marks != [SPACES] and not usual_names.names_both_ends(lines[0].split(SPACES)):
        marks = [mark for mark in marks if mark != SPACES]
    sniffer, bare = csv.Sniffer(), "".join(lines).replace(", ", "").replace(SPACES, "")
    sniffer.preferred = sorted(marks, key=lambda mark: (mark != "\t", -bare.count(mark)))
    try:
        # It is shown no text, since its search for quotes can take quadratic time.
        return sniffer.sniff(re.sub(r"[^\t;|, \n]+", "x", "\n".join(lines)), "".join(marks)).delimiter
    except csv.Error:
        # It declines rows of different lengths, such as adjacency lists.
        return sniffer.preferred[0]
