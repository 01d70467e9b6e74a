"""Logs as one JSON object a line, or on a terminal as words. In neither can a user's text forge a line."""

import json
import logging
import os
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import cache
from typing import Any

from linkcast.schema.id_spelling import printable

_STANDARD_ERROR = 2

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        more = {"traceback": self.formatException(record.exc_info)} if record.exc_info else {}
        return _line(record.name, record.levelno, record.getMessage(), getattr(record, "fields", {}) | more)


def _line(logger: str, level: int, message: str, values: dict[str, Any]) -> str:
    if _is_terminal():
        return _for_people(level, message, values)
    now, name = datetime.now(UTC).isoformat(timespec="milliseconds"), logging.getLevelName(level).lower()
    line = {"time": now, "level": name, "logger": logger, "message": message, **values}
    if request := request_id.get():
        line["request"] = request
    return json.dumps(line)


@cache
def _is_terminal() -> bool:
    return os.isatty(_STANDARD_ERROR)


def _for_people(level: int, message: str, values: dict[str, Any]) -> str:
    warning = f"{logging.getLevelName(level).capitalize()}: " * (level > logging.INFO)
    details = ", ".join(
        f"{name} {value}" for name, value in values.items() if value is not None and name != "traceback"
    )
    first = f"{datetime.now():%H:%M:%S}  {warning}{message}{f' ({details})' if details else ''}"
    return "\n    ".join(map(printable, [first, *values.get("traceback", "").splitlines()]))


def detail_level() -> int:
    """For lines that a log's file should have, but that would bury the rest on a terminal."""
    return logging.DEBUG if _is_terminal() else logging.INFO


def log_quickly(logger: logging.Logger, level: int, message: str, values: dict[str, Any]) -> None:
    """The same line as the logger's, whose records and handlers take a fifth of the time of a look-up."""
    if logger.isEnabledFor(level):
        with suppress(OSError):
            os.write(_STANDARD_ERROR, f"{_line(logger.name, level, message, values)}\n".encode())


def configure_logging(level: str) -> None:
    """Libraries speak only from `warning` up, unless the level is `debug`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    libraries = "WARNING" if level == "info" else level.upper()
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    logging.getLogger("linkcast").setLevel(level.upper())
    logging.captureWarnings(True)


def fields(**values: Any) -> dict[str, Any]:
    """The `extra` of a log call that adds these fields to its line."""
    return {"fields": values}
