"""The items in a cell that holds several: `Action|Comedy`, or a list as JSON, Python or NumPy writes it."""

import ast
import json
import re
from contextlib import suppress
from typing import Any

SEPARATORS = ("|", ";", ",")
# Stands as the separator of a column whose cells are lists in brackets.
BRACKETS = "[]"

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_QUOTED_ITEM = re.compile(_QUOTED)
# NumPy puts no commas between items, and Python would read such neighbouring strings as one.
_SPACED_QUOTES = re.compile(rf"(?:{_QUOTED})(?:\s+(?:{_QUOTED}))+")
_SPACED_NUMBERS = re.compile(r"(?:[-+.\deE\s]|nan)+")
_NESTED = re.compile(r"[][(){}:]")
_UNREADABLE = (ValueError, SyntaxError, TypeError, RecursionError, MemoryError)


def items_of(cell: str, separator: str | None) -> list[str]:
    """The items of a cell in a column with this separator. Without one, the cell is the only item."""
    if separator is None:
        return [cell]
    # Text between other brackets is often a remark, as in `(no genres listed)`.
    if (separator == BRACKETS or cell.startswith("[")) and (listed := list_in(cell)) is not None:
        return [item for item in listed if item]
    pieces = [cell] if separator == BRACKETS else cell.split(separator)
    return [item for piece in pieces if (item := piece.strip())]


def cell_of(items: list[str], separator: str) -> str:
    """A cell that `items_of` reads as these items."""
    cell = separator.join(items)
    is_like_a_list = cell.startswith("[") and cell.endswith("]")
    if separator == BRACKETS or is_like_a_list or any(separator in item for item in items):
        return json.dumps(items, ensure_ascii=False)
    return cell


def list_in(cell: str) -> list[str] | None:
    """The entries of a flat list, with "" for a null; None if the cell is no such list."""
    if cell[:1] + cell[-1:] not in ("[]", "()", "{}"):
        return None
    inside = cell[1:-1].strip()
    if not inside:
        return []
    if _SPACED_NUMBERS.fullmatch(inside):
        return inside.split()
    with suppress(*_UNREADABLE):
        return _entries(json.loads(f"[{inside}]"))
    with suppress(*_UNREADABLE):
        if _SPACED_QUOTES.fullmatch(inside):
            inside = ",".join(_QUOTED_ITEM.findall(inside))
        return _entries(ast.literal_eval(f"[{inside}]"))
    return None if _NESTED.search(inside) else [piece.strip().strip('"') for piece in inside.split(",")]


def _entries(values: list[Any]) -> list[str] | None:
    # Exports of web services list records such as {"id": 28, "name": "Action"}.
    values = [value.get("name", value) if isinstance(value, dict) else value for value in values]
    if any(isinstance(value, list | tuple | set | dict) for value in values):
        return None
    # An escape may spell half of a surrogate pair, which is not valid text.
    return ["" if value is None else str(value).encode(errors="replace").decode() for value in values]
