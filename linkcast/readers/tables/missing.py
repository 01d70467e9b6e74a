"""Which cells are missing. Each table passes here once its header is known, and then has them as null."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from linkcast.network import Categories
from linkcast.network.missing_cells import MARKERS
from linkcast.numerics.paging import parts
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.paged_columns import changed
from linkcast.readers.tables.table import Reading, Table, counted, examples, first, shown
from linkcast.schema.errors import option

_LONGEST_MARKER = max(len(marker.encode()) for marker in MARKERS)
_SAMPLE = 5000
ENDS = ((0, "source"), (1, "target"))
_FEWEST_WORDS_OF_A_LANGUAGE = 200
# Beside these, NA is North America.
_REGIONS = ["EMEA", "APAC", "LATAM", "EU", "EUW"]


def emptied(table: Table, reading: Reading, start: int = 0) -> Table:
    """The table with its missing cells empty, from the column `start` on. What is left is typed as text."""
    stated, columns = reading.options.stated_missing, list(table.columns)
    if stated is None and table.is_typed:
        return table
    spelt: dict[str, None] = {}
    titles, count = [], 0
    for at in range(start, table.width):
        values = columns[at]
        spellings = _found(table, at, reading) if stated is None else _stated(values, stated)
        if spellings:
            columns[at] = changed(values, partial(pl.Series.replace, old=spellings, new=None))
            count += columns[at].null_count() - values.null_count()
            spelt |= dict.fromkeys(spellings)
            titles.append(table.title(at).removeprefix("column "))
    if count and stated is None:
        reading.note(
            table.name,
            f"took {examples(spelt)} for a missing value in {counted(count, 'cell')} of "
            f"{counted(len(titles), 'column')} ({', '.join(titles[:10])}). To read such cells as they stand, "
            f"set {option('missing', 'none')}, or list the spellings there.",
        )
    return replace(table, columns=columns, is_typed=True)


def _stated(values: pl.Series, stated: list[str]) -> list[str]:
    """A column of decimals has -999 as -999.0."""
    spellings = [*stated, *(f"{each}.0" for each in stated if each.lstrip("-").isdecimal())]
    # See `delimited._with_plain_na`.
    spellings += ["<NA>"] * ("NA" in stated)
    return values.filter(values.is_in(spellings)).unique().to_list() if stated else []


def _found(table: Table, column: int, reading: Reading) -> list[str]:
    values = table.columns[column]
    # No marker ends in a digit, which spares most columns all further work.
    short = pl.concat(
        some.filter((some.str.len_bytes() <= _LONGEST_MARKER) & ~some.str.contains("[0-9]$")).unique()
        for some in (values[part] for part in parts(len(values)))
    ).unique()
    markers = short.filter(cells.is_missing(short)).sort().to_list()
    if not markers:
        return []
    others = _distinct(values.filter(~values.is_in(markers)))
    # Later rows are judged among what the network holds, since a few rows say little by themselves.
    earlier = _known(table, column, others, reading)
    others = _distinct(pl.concat([others, earlier.head(_SAMPLE).alias("")]))
    if not len(others):
        others = _distinct(pl.concat([each.head(100).alias("") for each in table.columns[:2]]))
    kept = [each for each in markers if each in earlier or _is_like(each, others, values)]
    if "NA" in kept and "NA" not in earlier:
        reading.note(
            table.name,
            f"kept 'NA' in {table.title(column)} as a code, like {examples(others.sort(), 2)}. If it marks a "
            f"missing value, set {option('missing', 'NA')}.",
        )
    return [each for each in markers if each not in kept]


def _distinct(values: pl.Series) -> pl.Series:
    """Some of the cells that are surely values, whatever the order of the rows."""
    distinct = values.drop_nulls().unique().alias("")
    distinct = distinct.filter(~distinct.is_in(MARKERS)).sort()
    return distinct.gather_every(len(distinct) // _SAMPLE + 1)


def _known(table: Table, column: int, others: pl.Series, reading: Reading) -> pl.Series:
    """The network's values of the column's sort: an attribute's, or the ids, kinds or items that it has."""
    network, heading = reading.network, table.heading(column)
    sorts = [] if reading.ids is None else [reading.ids]
    if network is not None:
        if isinstance(attribute := network.attributes.get(heading), Categories):
            return text_codes.texts(attribute.levels)
        lists = [
            list(network.ids),
            network.events.relation_names,
            *(own.items for own in network.sets.values()),
        ]
        sorts += map(text_codes.texts, lists)
    shared = [sort for sort in sorts if 2 * others.is_in(sort.implode()).sum() >= len(others)]
    return pl.concat([text_codes.texts([]), *(sort.alias("") for sort in shared)])


def _is_like(marker: str, others: pl.Series, values: pl.Series) -> bool:
    """Whether a marker may be a value like its neighbours, as Namibia's NA is among countries."""

    def share(pattern: str) -> float:
        return int(others.str.contains(pattern).sum()) / max(len(others), 1)

    if len(marker) == 1:
        # Signs, strands and the punctuation of a text.
        return share(r"^\W+$") >= 0.5 or bool(others.is_in(["+", ","]).any())
    if not marker.isalpha():
        return False
    if marker not in MARKERS:
        return share(r"^\D+$") >= 0.5
    if marker == "NA" and (3 * share("^[A-Z]{2}$") >= 1 or others.is_in(_REGIONS).any()):
        return share("^[A-Z]+$") > 0.8
    # Among hundreds of words of its case it is one more, unless it is the commonest of all.
    case = "^[A-Z]+$" if marker.isupper() else "^[a-z]+$" if marker.islower() else "^[A-Z][a-z]+$"
    if marker in ("NA", "NULL", "NaN", "NaT") or share(case) * len(others) < _FEWEST_WORDS_OF_A_LANGUAGE:
        return False
    return share(case) > 0.8 and marker not in values.drop_nulls().mode()


def complete_rows(table: Table, needed: Sequence[tuple[int, str]], reading: Reading) -> np.ndarray:
    """Which rows have all the `needed` columns, each given with its noun. Most rows must."""
    lacking = np.zeros(len(table), bool)
    nouns = [
        f"value in {table.title(column)}" if table.header else noun
        for column, noun in needed
        if table.columns[column].null_count()
    ]
    if not nouns:
        return ~lacking
    for column, _ in needed:
        lacking |= table.columns[column].is_null().to_numpy()
    filled = sum(column.is_not_null().to_numpy().astype(int) for column in table.columns)
    # One cell that holds another separator is a row that was not split, and has lost nothing.
    unsplit = lacking & (filled == 1) & _holds_two_ids(table, [column for column, _ in needed], lacking)
    if unsplit.any() or 2 * lacking.sum() >= len(table):
        row = first(unsplit if unsplit.any() else lacking)
        found = shown((table.separator or ",").join(cell for cell in table.row(row) if cell))
        noun = next(noun for column, noun in needed if table.columns[column][row] is None)
        count = (
            "" if unsplit.any() or lacking.sum() == 1 else f", like {lacking.sum():,} of {len(table):,} rows"
        )
        raise table.error(
            row, f"the row {found} has no {noun}{count}. Fill it in, delete the row, or check its separators."
        )
    reading.note(
        table.name,
        f"skipped {counted(lacking.sum(), 'row')} of {len(table):,} without a {' or '.join(nouns)} (first on "
        f"{table.unit} {table.lines[first(lacking)]}).",
    )
    return ~lacking


def with_complete_rows(table: Table, needed: Sequence[tuple[int, str]], reading: Reading) -> Table:
    complete = complete_rows(table, needed, reading)
    return table if complete.all() else table.rows(complete)


def with_whole_ids(table: Table) -> Table:
    """pandas writes 7 as 7.0 in a column with a gap, which would part that end's nodes from the other's."""
    columns = list(table.columns)
    for own, other in ((0, 1), (1, 0)):
        if columns[own].null_count() and columns[own].str.contains(r"^[0-9]+\.0$").all():
            whole = columns[own].str.strip_suffix(".0")
            distinct = whole.drop_nulls().unique()
            if 4 * distinct.is_in(columns[other].implode()).sum() > len(distinct):
                columns[own] = whole
    return replace(table, columns=columns)


def _holds_two_ids(table: Table, columns: list[int], among: np.ndarray) -> np.ndarray:
    found, values = np.zeros(len(table), bool), table.columns[columns[0]]
    if table.separator is None or len(columns) < 2:
        return found
    known = pl.concat([table.columns[column].filter(~among).alias("") for column in columns]).implode()
    lone = values.filter(among)
    is_parted = lone.str.contains(r"[,;|\t]") | lone.str.extract(r"^(\S+) ").is_in(known)
    found[among] = (is_parted & ~lone.is_in(known)).fill_null(False).to_numpy()
    return found
