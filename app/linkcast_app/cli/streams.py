"""Standard output and standard error, made able to carry any id, and no password."""

import io
import sys
from typing import Any, TextIO

from linkcast.schema.database_urls import is_database_url, without_password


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


def hide_passwords() -> None:
    """A database's URL in the wrong place is quoted by whatever refuses it: typer, a file, or a traceback."""
    values = (
        each.partition("=")[2] if each.startswith("--") else each.removeprefix("-o") for each in sys.argv
    )
    # Without the scheme, whose two slashes a path makes one.
    shown = {
        url.partition("://")[2]: without_password(url).partition("://")[2]
        for url in filter(is_database_url, values)
    }
    if hidden := {given: safe for given, safe in shown.items() if given != safe}:
        sys.stderr = _Reworded(sys.stderr, hidden)


class _Reworded:
    def __init__(self, stream: TextIO | Any, replacements: dict[str, str]) -> None:
        self._stream, self._replacements = stream, replacements

    def write(self, text: str) -> int:
        for old, new in self._replacements.items():
            text = text.replace(old, new).replace(repr(old)[1:-1], new)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
