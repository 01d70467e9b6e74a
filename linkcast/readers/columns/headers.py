"""Which rows of a table are titles, which is its header, and which column is only a row number."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.header_evidence import counts_columns, header_odds, heads_a_series, recurs
from linkcast.readers.columns.profiles import FEWEST_ROWS
from linkcast.readers.tables import cells, text_codes, times
from linkcast.readers.tables.table import Reading, Table, counted, first, shown
from linkcast.schema.errors import InputError, in_file, option

_MOST_TITLE_ROWS, _MOST_COUNT_ROWS = 20, 3
_SAMPLE = 1000
_CLEAR_ODDS = 0.5
_MOST_COLUMNS_JUDGED = 20
# What tells `user1` from `user2`, and `userA` from `userB`.
_COUNTER = r"[0-9]+|[A-Z]$|[_ -][a-z]$"


def without_titles(table: Table, reading: Reading, known: pl.Series | None = None) -> Table:
    """Drop the rows above the table proper, and the empty columns on either side of it."""
    if not table.raw or len(table) < 2:
        return table
    if known is None and (counts := _count_rows(table)):
        numbers = shown(" ".join(filter(None, (cell for row in range(counts) for cell in table.row(row)))))
        reading.note(table.name, f"skipped {numbers} at the top, which counts the rows or the nodes.")
        table = table.rows(slice(counts, None))
    table = _with_one_header(table, reading)
    head = [table.row(row) for row in range(min(len(table), _MOST_TITLE_ROWS + 10))]
    start = next(
        (at for at, row in enumerate(head[:_MOST_TITLE_ROWS]) if _is_plain_header(table, at, row)), None
    )
    if start is None:
        start = _title_rows(table, head, known)
    above = [next(cell for cell in row if cell) for row in head[:start]]
    if above and not _any_among(above, _id_columns(table, start, known)):
        line = shown(" ".join(cell for cell in head[0] if cell))
        reading.note(table.name, f"skipped {counted(start, 'title row')} at the top, starting with {line}.")
        table = _with_one_header(table.rows(slice(start, None)), reading)
    return _without_empty_sides(table)


def _without_empty_sides(table: Table) -> Table:
    """An empty column between others may be a weight or an attribute, and holds its place."""
    used = [column for column in range(table.width) if table.filled(column)]
    return table.select(range(used[0], used[-1] + 1))


def from_row(table: Table, line: int) -> Table:
    """Without the rows above that line, and the columns that only they fill."""
    if not table.raw or line not in table.lines:
        raise InputError(
            f"{in_file(table.name, line, table.unit)}: has no headings. Check {option('header_row')}."
        )
    return _without_empty_sides(table.rows(slice(int(table.lines.searchsorted(line)), None)))


def _with_one_header(table: Table, reading: Reading) -> Table:
    """A header may take two rows: groups over names, or names over units or descriptions."""
    if len(table) < 4 or sum(map(bool, upper := table.row(0))) < 2 or _has_numbers([*upper, *table.row(1)]):
        return table
    lower, body = table.row(1), table.rows(slice(2, _SAMPLE))
    judged = list(zip(lower, body.columns, strict=True))[:_MOST_COLUMNS_JUDGED]
    if (
        upper == lower
        or recurs(upper, body)
        or recurs(lower, body)
        or not all(_is_word(c) for c, _ in judged if c)
    ):
        return table
    over_values = sum(bool(cell) and _holds_values(column) for cell, column in judged)
    is_grouped = len({*upper} - {""}) < sum(map(bool, lower))
    sounds = usual_names.sounds_like_header(lower) and _stands_out(body)
    # One word among numbers may be a slip in the first row of data.
    if over_values + sounds + (is_grouped or not lower[0]) < 2:
        return table
    if is_grouped:
        groups = pl.Series(upper).replace("", None).forward_fill().fill_null("")
        names = [
            f"{group} {name}".strip() if lower.count(name) > 1 or not usual_names.stem_words(name) else name
            for group, name in zip(groups, lower, strict=True)
        ]
        names = [name if own or above else "" for name, own, above in zip(names, lower, upper, strict=True)]
    else:
        names = max(upper, lower, key=lambda row: usual_names.names_both_ends(row) * all(row))
    reading.note(table.name, f"read the first two rows as one header ({shown(', '.join(names))}).")
    table = table.rows(slice(1, None))
    columns = [own.clone().scatter(0, name or None) for own, name in zip(table.columns, names, strict=True)]
    return replace(table, columns=columns)


def _holds_values(column: pl.Series) -> bool:
    return cells.number_share(column) > 0.9 or times.looks_like_dates(column)


def _stands_out(body: Table) -> bool:
    """Under `Team Red,Team Blue` the other rows sound like headers too."""
    firsts = body.columns[0].head(_SAMPLE).drop_nulls().head(20)
    return 2 * sum(map(usual_names.is_header_word, firsts)) <= len(firsts)


def _count_rows(table: Table) -> int:
    """How many of the first rows hold a lone number each, or just the numbers of the rows and the nodes."""
    head = [[cell for cell in table.row(row) if cell] for row in range(min(len(table), _MOST_COUNT_ROWS + 1))]
    numbers = [[int(cell) for cell in row if re.fullmatch("[0-9]{1,18}", cell)] for row in head]
    lone = next((at for at, row in enumerate(head) if len(row) != 1 or not numbers[at]), 0)
    if lone or table.width < 2:
        return lone * (len(head[lone]) > 1)
    rows = len(table) - 1
    if rows < FEWEST_ROWS or len(numbers[0]) != len(head[0]) or not {rows, rows - 1} & {*numbers[0]}:
        return 0
    ends = [column[1:].alias("") for column in table.columns[:2]]
    if (is_text := cells.number_share(ends[0].tail(_SAMPLE)) == 0) or rows not in numbers[0]:
        return int(is_text)
    sizes = {rows, pl.concat(ends).n_unique(), *(end.n_unique() for end in ends)}
    highest = pl.concat(ends).cast(pl.Int64, strict=False).to_numpy().max()
    # Nodes without a link count too.
    sizes |= {number for number in numbers[0] if highest <= number <= 2 * highest}
    # A link may happen to name such numbers, above all the last link of a chain.
    are_ids = [pl.concat(ends).eq(cell).any() for cell in head[0][:2]]
    is_link = all(are_ids) or (any(are_ids) and np.ptp(numbers[0]) <= 1)
    return int(len({*numbers[0]}) > 1 and {*numbers[0]} <= sizes and not is_link)


def _title_rows(table: Table, head: list[list[str]], known: pl.Series | None) -> int:
    """How many of the first rows are prose, where no header with a usual name marks their end."""
    filled = [sum(map(bool, row)) for row in head]
    if table.separator == " " and filled[0] > max(filled[1:]) + 1:
        return int(not _has_numbers(head[0][:2]))
    count = 0
    while count < min(len(head) - 1, _MOST_TITLE_ROWS) and filled[count] == 1:
        if table.width == 2 and head[count][1]:  # pandas' header over an index and one column
            break
        count += 1
    if count == 0 or max(filled[count:]) == 1 or _has_numbers(head[0]):
        return 0
    # A single word over data is more likely a row that lacks cells.
    following = head[count][:2]
    is_header = not following[0] or not _any_among(following, _id_columns(table, count + 1, known))
    return count if is_header or _has_numbers(following) or " " in "".join(head[0]) else 0


def with_header(
    table: Table, reading: Reading, known: pl.Series | None = None, *, of_nodes: bool = False
) -> Table:
    """Take the header from the first row if that is one. `known` holds the ids that the network has."""
    if table.header is not None or not len(table):
        return table
    top, body = table.row(0), table.rows(slice(1, None))
    stated = reading.options.header if known is None else None
    if stated is not None and not (stated and _commented_header(table)):
        is_header = stated
    elif not table.raw:
        is_header = len(table) > 1 and _is_plain_header(table, 0, top)
    elif header := _commented_header(table):
        return replace(table, header=header, raw=False)
    else:
        is_header = _is_header(table, reading, known, of_nodes)
    if not is_header:
        return replace(table, raw=False)
    if not top[-1] and body.filled(table.width - 1):
        is_named = of_nodes and table.separator in (" ", "\t") and body.columns[0].is_unique().all()
        is_numbered = _counts_from_one(body.columns[0]) and (len(body) > 3 or table.separator in (" ", "\t"))
        if lacks_corner(top, body) and (is_named or is_numbered):
            reading.note(
                table.name, "the header is one cell short, so the first column was read as row names."
            )
            top = ["", *top[:-1]]
        elif _ends_in_a_list(top, body):
            last = _last_named(top)
            top = [*top[:last], *(f"{top[last]}_{at}" for at in range(1, len(top) - last + 1))]
        else:
            named = _last_named(top) + 1
            row = min(first(column.is_not_null()) for column in body.columns[named:] if column.count())
            raise body.error(
                row,
                f"the row has more cells than the {named} of the header. Quote cells that hold the "
                "separator, or name every column. If each row is a node and all its neighbours, set "
                f"{option('format', 'adjlist')}.",
            )
    body = body if _has_numbers(top[:2]) else _without_repeats(body, top, reading)
    return replace(body, header=[top[0].removeprefix("#"), *top[1:]], raw=False)


def _ends_in_a_list(top: list[str], body: Table) -> bool:
    """Whether the header's last name stands for several columns of numbers in every row, as in JODIE's logs.

    One extra cell may instead be the decimals of a number with a comma.
    """
    named = _last_named(top) + 1
    return 2 < named < len(top) - 1 and all(
        column.cast(pl.Float64, strict=False).count() == len(body) for column in body.columns[named - 1 :]
    )


def lacks_corner(top: list[str], body: Table) -> bool:
    """Whether the header is one cell short of every row, as R's write.table leaves it over row names."""
    return body.raw and not top[-1] and all(top[:-1]) and body.filled(body.width - 1) == len(body) > 0


def _counts_from_one(values: pl.Series) -> bool:
    numbers = values.cast(pl.Int64, strict=False)
    return not numbers.null_count() and np.array_equal(numbers.to_numpy(), np.arange(1, len(numbers) + 1))


def _last_named(top: list[str]) -> int:
    return max(column for column, name in enumerate(top) if name)


def _is_plain_header(table: Table, at: int, row: list[str]) -> bool:
    """Whether a row names the ends of links, or starts with the name of an id column, beyond doubt."""
    filled = [cell for cell in row if cell]
    if not usual_names.names_both_ends(row):
        return bool(filled) and usual_names.plain(filled[0]) in usual_names.NODE and not _has_numbers(filled)
    ends = [
        row[column]
        for column in (usual_names.find(row, usual_names.SOURCE), usual_names.find(row, usual_names.TARGET))
        if column is not None
    ]
    return not _continue_below(ends, table.rows(slice(at + 1, at + 1 + _SAMPLE)), row)


def _continue_below(ends: list[str], below: Table, row: list[str]) -> bool:
    """Whether cells are ids of a series, as `node1,node2` are alone or over `node3,node4`."""
    if not any(re.search(_COUNTER, cell.lower() if cell.isupper() else cell) for cell in ends):
        return False
    below = below.rows(~_equals(below, row))
    shapes = [column.str.replace_all(_COUNTER, "0") for column in below.columns[:3]]
    return not len(below) or _any_among([re.sub(_COUNTER, "0", cell) for cell in ends], shapes)


def _has_numbers(row: list[str]) -> bool:
    return bool(cells.is_number(text_codes.texts(row)).any())


def _is_header(table: Table, reading: Reading, known: pl.Series | None, of_nodes: bool) -> bool:
    top, body = table.row(0), table.rows(slice(1, None))
    options = reading.options
    chosen = [options.node_id, options.names] if of_nodes else reading.chosen_columns if known is None else []
    names = [
        usual_names.plain(name) for name in chosen if name and not name.isdigit() and name.lower() != "none"
    ]
    if usual_names.find(top, names) is not None:
        return True
    if _is_plain_header(table, 0, top) or (not top[0] and len(body) and body.filled(0) == len(body)):
        return True
    if not len(body) and any(
        usual_names.plain(cell) in (*usual_names.WEIGHT, "time", "timestamp", "date") for cell in top[2:]
    ):
        return True
    ends = top[:1] if of_nodes else top[:2]
    if _has_numbers(ends):
        return counts_columns(top, body)
    if known is not None and _any_among(top[:1], [known]):
        return False
    body = body.rows(~_equals(body, top))
    if _any_among(ends, body.columns[: len(ends)]) or recurs(top, body):
        return False
    sample = body.rows(slice(_SAMPLE))
    headed = list(zip(top, sample.columns, strict=True))[:_MOST_COLUMNS_JUDGED]
    words = [_is_word(name) for name, _ in headed]
    if any(is_word and _holds_values(column) for is_word, (_, column) in zip(words, headed, strict=True)):
        return True
    if heads_a_series(top, pl.concat([column.alias("") for column in sample.columns])):
        return True
    if _continue_below(ends, sample, top):
        return False
    stands_out, row = _stands_out(sample), shown(", ".join(top))
    if known is None:
        return _settle(header_odds(top, body, all(words), stands_out), table, row, reading)
    is_header = (stands_out and usual_names.is_header_word(top[0])) or (
        all(words) and len(top) > 1 and len(sample) > 0
    )
    if is_header:
        reading.note(table.name, f"the first row ({row}) was read as a header.")
    elif all(words) and len(sample) > 2:
        mend = "start it with node" if of_nodes else "name its first two columns source and target"
        reading.note(table.name, f"the first row ({row}) was read as data. If it is a header, {mend}.")
    return is_header


def _settle(odds: float, table: Table, row: str, reading: Reading) -> bool:
    """Whether the first row of `edges` is a header, given the log-odds that it is."""
    if odds >= _CLEAR_ODDS:
        reading.note(
            table.name,
            f"the first row ({row}) was read as a header. If it is a link, set {option('header', 'false')}.",
        )
        return True
    if odds > -_CLEAR_ODDS and len(table) > FEWEST_ROWS:
        raise table.error(
            0,
            f"has two readings that are as likely. The row {row} may name the columns; for that, set "
            f"{option('header', 'true')}. Or it may be a link; for that, set {option('header', 'false')}.",
            "ambiguous",
        )
    if odds > -3 * _CLEAR_ODDS:
        reading.note(
            table.name,
            f"the first row ({row}) was read as data. If it is a header, set {option('header', 'true')}.",
        )
    return False


def _is_word(cell: str) -> bool:
    text = text_codes.texts([cell[:_SAMPLE]])
    return bool(cell) and not (
        cells.is_number(text)[0] or cells.is_missing(text)[0] or times.looks_like_dates(text)
    )


def _id_columns(table: Table, start: int, known: pl.Series | None) -> list[pl.Series]:
    return [column[start:] for column in table.columns[:2]] + ([] if known is None else [known])


def _any_among(values: list[str], columns: list[pl.Series]) -> bool:
    return any(column.is_in(values).any() for column in columns)


def _equals(table: Table, row: list[str]) -> np.ndarray:
    same = np.ones(len(table), bool)
    for cell, column in zip(row, table.columns, strict=True):
        same &= column.eq_missing(cell or None).to_numpy()
        if not same.any():
            break
    return same


def _commented_header(table: Table) -> list[str] | None:
    """SNAP and NumPy write the header as the last comment."""
    if not table.comments or table.separator is None or _is_plain_header(table, 0, table.row(0)):
        return None
    for separator in (table.separator, None):
        row = [cell.strip(' "') for cell in table.comments[-1].split(separator)]
        is_short = all(len(cell.split()) <= 2 for cell in row)
        if (
            len(row) == table.width
            and is_short
            and (usual_names.names_both_ends(row) or usual_names.sounds_like_header(row))
        ):
            return row
    # Prose is seldom cut by the table's separator into just as many parts, with words over its numbers.
    row = [cell.strip(' "') for cell in table.comments[-1].split(table.separator)]
    if (
        table.separator != " "
        and len(row) == table.width > 2
        and all(map(_is_word, row[:_MOST_COLUMNS_JUDGED]))
    ):
        sample = table.rows(slice(_SAMPLE))
        if not recurs(row, sample) and any(cells.number_share(column) > 0.9 for column in sample.columns):
            return row
    return None


def _without_repeats(body: Table, header: list[str], reading: Reading) -> Table:
    repeats = _equals(body, header)
    if not repeats.any():
        return body
    reading.note(
        body.name,
        f"skipped the header where it is repeated, first on {body.unit} {body.lines[first(repeats)]}.",
    )
    return body.rows(~repeats)


def index_columns(table: Table, needed: int) -> int:
    """How many columns at the left are pandas' or R's index, if `needed` columns are to remain."""
    header, count = table.header or [], 0
    while count < len(header) - needed and usual_names.plain(header[count]) in ("", *usual_names.INDEX):
        if not is_index(table.columns[count]) and not usual_names.names_both_ends(header[count + 1 :]):
            break
        count += 1
    return count


def is_index(values: pl.Series) -> bool:
    """Whether a column numbers its rows, in any order and with gaps, as a sorted or filtered frame's does."""
    numbers = values.cast(pl.Int64, strict=False)
    return not numbers.null_count() and numbers.n_unique() == len(numbers)
