"""How a cell that has no value is spelt. `readers/tables/missing.py` applies this to tables."""

from collections.abc import Sequence

MARKERS = [
    *("NA", "NULL", "null", "NaN", "NAN", "nan", "None", "NaT", "-", "–", "—", "?", "."),
    *("\\N", "N/A", "n/a", "#N/A", "#NA", "<NA>", "(null)", "[NULL]", "<null>", "#NULL!"),
    *("#VALUE!", "#REF!", "#NAME?", "#NUM!", "#DIV/0!"),
]
"""As they are written. In another case, such as `none` or `Nan`, one may as well be a word or a name."""
IN_ANY_CASE = sorted({marker.lower() for marker in MARKERS})


def is_missing_value(value: object, stated: Sequence[str] | None, *, among_numbers: bool) -> bool:
    """For a typed value, whose text is text unless it is `stated` to be missing, or stands for a number."""
    if value is None or value == "" or value != value:
        return True
    if stated is not None:
        return stated != ["none"] and (str(value).removesuffix(".0") in stated or str(value) in stated)
    return among_numbers and isinstance(value, str) and value.lower() in IN_ANY_CASE
