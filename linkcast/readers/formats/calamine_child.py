"""A script from an xls, xlsb or ods workbook on its input to JSON Lines on its output.

A line is the title of a visible sheet, or the number and the cells of a filled row under the last title.
"""

import datetime
import io
import json
import sys
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _spelt(value: Any) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _convert() -> None:
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    lines = []
    for listed in [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or sheets:
        lines.append(json.dumps(listed.name))
        rows = book.get_sheet_by_name(listed.name).to_python(skip_empty_area=False)
        for number, row in enumerate(rows, 1):
            while row and row[-1] == "":
                row.pop()
            if row:
                lines.append(json.dumps([number, row], default=_spelt))
    # Written at once, so that the bound on this process's memory bounds its output too.
    sys.stdout.write("\n".join(lines))


if __name__ == "__main__":
    _convert()
