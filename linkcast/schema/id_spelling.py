"""Any Python value as the text of an id or a cell, in the readers, the library and the client alike."""

import datetime
import json
import math
import re
from decimal import Decimal
from typing import Any

# Above this a float no longer holds every integer.
_EXACT_INTEGERS = 2**53


def as_text(value: Any) -> str | None:
    """A typed value as the text of a cell. A whole number has no `.0`; NaN and "" are empty."""
    if value is None or isinstance(value, str):
        return str.__str__(value) if value else None
    value = _without_numpy(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return str(int(value)) if value.is_integer() and abs(value) <= _EXACT_INTEGERS else repr(value)
    if isinstance(value, Decimal) and not value.is_infinite() and abs(value.adjusted()) < 100:
        return None if value.is_nan() else re.sub(r"\.0*$|(\.\d*[1-9])0+$", r"\1", f"{value:f}")
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def printable(text: str) -> str:
    """Names and notes quote users' files, whose control characters a terminal would obey."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _without_numpy(value: Any) -> Any:
    """NumPy's numbers are equal to Python's, so they must be spelt alike, within a tuple too."""
    if type(value) is tuple:
        return tuple(map(_without_numpy, value))
    # NumPy's finest dates would become bare counts of nanoseconds.
    if (
        type(value).__module__ == "numpy"
        and hasattr(value, "tolist")
        and type(value).__name__ != "datetime64"
    ):
        return value.tolist()
    return value
