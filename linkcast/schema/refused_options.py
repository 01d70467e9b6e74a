"""Why options are refused, in the same words from the library and from the service."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from linkcast.schema.errors import InputError, option, quoted

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
DURATION = r"^\s*(\d{1,12}(?:\.\d+)?)\s*(s|sec|min|[hHdDwW]|(?:second|minute|hour|day|week)s?)\s*$"
_IN_WORDS = {
    NAME_PATTERN: "use up to 100 letters, digits, dots, dashes and underscores, a letter or digit first",
    DURATION: "a length of time such as 30d or 2 weeks",
}
_MAX_COMPLAINTS = 5


def describe_invalid(errors: Sequence[Mapping[str, Any]], known: Sequence[str] = ()) -> str:
    """Pydantic's errors as sentences, one per field."""
    complaints: dict[str, list[str]] = {}
    for error in errors[: 4 * _MAX_COMPLAINTS]:
        # A member of a union appears in the location under its type's name.
        steps = [step for step in error["loc"] if not _names_a_type(step, error)]
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:100]}" for step in steps)[1:]
        if error["type"] == "extra_forbidden":
            close = difflib.get_close_matches(name, known, n=1) if len(steps) == 1 else []
            message = "there is no such option" + (f"; did you mean {option(close[0])}?" if close else "")
        elif error["type"] == "missing":
            message = "it is required"
        elif error.get("ctx", {}).get("pattern") in _IN_WORDS:
            message = _IN_WORDS[error["ctx"]["pattern"]]
        elif isinstance(own := error.get("ctx", {}).get("error"), InputError):
            message = quoted(own.sentence)
        else:
            message = error["msg"].removeprefix("Value error, ")
        complaints.setdefault(name, []).append(message[0].lower() + message[1:])
    sentences = [
        (f"{option(name)}: " if name else "Invalid options: ") + ", or ".join(dict.fromkeys(messages))
        for name, messages in list(complaints.items())[:_MAX_COMPLAINTS]
    ]
    return " ".join(sentence if sentence.endswith("?") else f"{sentence}." for sentence in sentences)


def _names_a_type(step: str | int, error: Mapping[str, Any]) -> bool:
    if isinstance(step, int) or (error["type"] == "extra_forbidden" and step == error["loc"][-1]):
        return False
    return (
        "[" in step
        or step.startswith("constrained-")
        or step in ("bool", "int", "float", "str", "Range", "Negation")
    )
