"""Standard output and standard error, made able to carry any id."""

import io
import sys


def carry_any_text() -> None:
    """A pipe or a file gets UTF-8 and untranslated line ends, as an export does, on every system.

    Python would use the locale's encoding, which on Windows has few letters, and would there turn a line feed
    inside an id into two characters. A terminal keeps its encoding, and shows what that lacks as escapes.
    """
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue  # It is closed, or is a notebook's own.
        if stream.isatty():
            stream.reconfigure(errors="backslashreplace")
        else:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
