"""Logs as one JSON object a line, so that no text of a user's can forge a line."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if request := request_id.get():
            line["request"] = request
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def configure_logging(level: str) -> None:
    """Libraries speak only from `warning` up, unless the level is `debug`."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    libraries = "WARNING" if level == "info" else level.upper()
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    logging.getLogger("linkcast").setLevel(level.upper())
    logging.captureWarnings(True)


def fields(**values: Any) -> dict[str, Any]:
    """The `extra` of a log call that adds these fields to its line."""
    return {"fields": values}
