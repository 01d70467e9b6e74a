"""Spreadsheets: xlsx through openpyxl, and xls, xlsb and ods through calamine.

calamine reads xlsx too, but it lays a whole sheet out in memory, empties cells such as #N/A and rounds long
whole numbers. openpyxl streams the rows, and with defusedxml installed it refuses XML entities.
"""

import io
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from linkcast.readers.columns import usual_names
from linkcast.readers.formats.child_process import run_decoder
from linkcast.readers.formats.typed_rows import text_column
from linkcast.readers.tables.table import Reading, Table, examples, shown
from linkcast.schema.errors import InputError, in_file, option
from linkcast.schema.id_spelling import as_text
from linkcast.schema.limits import Limits, check, check_shape, check_unpacked

_MOST_ROWS_OF_A_SHEET = 2**20
_MOST_SHEETS = 20
_SHEET_NAMES = {"edges": ["edges", "links", "edgelist", "ties"], "nodes": ["nodes", "vertices", "nodelist"]}

_Sheet = Callable[[], Iterable[tuple[int, Sequence[Any]]]]
"""Gives the number and the values of each row, from the top."""


def read_xlsx(name: str, data: bytes, part: str, reading: Reading) -> Table:
    import openpyxl

    try:
        # Its warnings are about styles and extensions, which are not read.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
            return _table(name, {sheet.title: partial(_xlsx_rows, sheet) for sheet in sheets}, part, reading)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl with errors of every kind.
        raise InputError(
            f"{in_file(name)}: is not an xlsx workbook that can be read ({shown(error)}). Save it again as "
            "xlsx or CSV."
        ) from error


def _xlsx_rows(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    # Some programs write wrong dimensions, which openpyxl would trust.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS_OF_A_SHEET:
            raise ValueError("a row lies past the end of the sheet")
        yield number, values


def read_xls_or_ods(name: str, data: bytes, part: str, reading: Reading) -> Table:
    status, output = run_decoder(
        "calamine_child.py", data, lambda held: check_unpacked(reading.limits, held, max(len(data), 1), name)
    )
    if status or not output:
        raise InputError(
            f"{in_file(name)}: is not an xls, xlsb or ods workbook that can be read; it may be cut short or "
            "have a password. Save it again as xlsx or CSV, without a password."
        )
    sheets: dict[str, _Sheet] = {}
    rows: list[bytes] = []
    for line in output.split(b"\n"):
        if line.startswith(b'"'):
            rows = []
            sheets[json.loads(line)] = partial(map, json.loads, rows)
        else:
            rows.append(line)
    return _table(name, sheets, part, reading)


def _table(name: str, sheets: dict[str, _Sheet], part: str, reading: Reading) -> Table:
    """The sheet that is named after `part`, else the first that looks like a table."""
    titles = list(sheets)
    named = usual_names.find(titles, _SHEET_NAMES.get(part, [part]))
    asked = reading.options.sheet or ()
    # No sheet's name can hold a colon.
    chosen = {
        entry: title
        for title in titles
        for entry in (f"{part}:{title}", *[title] * (part == "edges"))
        if entry in asked
    }
    reading.chosen_sheets.update(chosen)
    if chosen:
        title = next(iter(chosen.values()))
    elif named is None:
        title = max(titles[:_MOST_SHEETS], key=lambda one: _merit(name, sheets[one], part, reading.limits))
    else:
        title = titles[named]
    rows = dict(_filled_rows(name, sheets[title], reading.limits))
    if len(titles) > 1 and not chosen:
        reading.note(
            name,
            f"read the sheet {shown(title)} of {examples(titles, 10)}. Set {option('sheet')} for another.",
        )
    width = max(map(len, rows.values()), default=0)
    check_shape(reading.limits, len(rows), width, name)
    columns = [
        text_column(name, [row[at] if at < len(row) else None for row in rows.values()])
        for at in range(width)
    ]
    return Table(
        name, columns, np.array(list(rows), np.int32), raw=True, unit="row", sheet=title, sheets=titles
    )


def _merit(name: str, sheet: _Sheet, part: str, limits: Limits) -> tuple[bool, int]:
    """Whether a sheet's header suits `part`, and how many of its first rows have several cells."""
    rows = [[cell or "" for cell in row] for _, row in islice(_filled_rows(name, sheet, limits), 10)]
    has_ends = any(map(usual_names.names_both_ends, rows))
    suits = bool(rows) and has_ends == (part not in ("nodes", "sets"))
    return suits, min(sum(len(row) > 1 for row in rows), 3) + bool(rows)


def _filled_rows(name: str, sheet: _Sheet, limits: Limits) -> Iterator[tuple[int, list[str | None]]]:
    cells = characters = 0
    for number, values in sheet():
        cells += len(values)
        check_shape(limits, 1, len(values), name, cells=cells)
        row = [None if value is None else (as_text(value) or "").strip() or None for value in values]
        # Cells share their strings in the file, but not in a table.
        characters += sum(map(len, filter(None, row)))
        check(limits, "max_unpacked_bytes", characters, name)
        while row and row[-1] is None:
            row.pop()
        if row and not (row[0] or "").startswith("# "):
            yield number, row
