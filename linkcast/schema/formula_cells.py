"""A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first.

The patterns mean the same to `re` and to polars.
"""

FORMULA_START = r"^(\s*[=+\-@]|[\t\r\n])"
NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"
