"""The service's and the library's messages, reworded to name commands and flags.

They are written for every client, so they name routes, `options` and option=value. Users' own text is quoted
in them, or is a file's name at their start, and stays as it is.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from linkcast.schema.resources import ModelOptions, NetworkOptions
from linkcast_app.cli.table_flags import SIDE_TABLES

_OF_A_FIT = {**NetworkOptions.model_fields, **ModelOptions.model_fields}
# Parameters of commands, by the names that the API has for them.
_PARAMETERS = {"new_nodes": "new_node", "edges": "file", "links": "file"}
_COMMANDS_BY_ROUTE = {
    r"(models|aliases)": "models",
    r"networks": "networks",
    r"models/([\w.-]+)\?wait=\d+": r"show \1 --wait",
    r"models/([\w.-]+)/evaluations\S*": r"evaluations \1",
}
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# How pydantic goes on after the name of an option that it refuses.
_INVALID = r":\ (?:Input|Value|String|List)\ "
_PIECES = re.compile(
    rf"""
      ^[^:`]*?\.\w+(?!{_INVALID})(?=:\ |,\ \w+\ \d)  # A file's name
    | (?<!\w){_QUOTED}
    | (?P<preamble>^options:\ Value\ error,\ )
    | GET\ /v1/(?P<route>\S*[^\s.,;])
    | max_\w+\ \(in\ the\ service,\ (?P<setting>LINKCAST_\w+)\)
    | (?P<key>Send\ the\ header\ `Authorization:\ Bearer\ KEY`)
    | `(?P<ticked>[a-z][a-z0-9_]*)(?P<inside>[.\[][^`]*)?`
    | (?P<verb>\b[Ss]et\ )?(?<![^\s(])(?P<option>[a-z][a-z0-9_]*)=(?P<value>{_QUOTED}|[\w.+-]*\w)
    | (?:^|(?<=;\ ))(?P<subject>[a-z][a-z0-9_]*)(?:\.[^\s:]+)?(?={_INVALID})
    | (?:^|(?<=\bset\ )|(?<=\bin\ )|(?<=\bkeep\ ))(?P<bare>[a-z]+_[a-z_]+)(?![\w=])
    | (?<=\b[Ss]et\ )(?P<worded>format)(?=\ to\ )
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Speaker:
    """The running command: how each of its parameters is written, and the names of the files given to it."""

    spellings: Mapping[str, str] = field(default_factory=dict)
    files: tuple[str, ...] = ()


_speaker: ContextVar[Speaker | None] = ContextVar("speaker", default=None)


@contextmanager
def speaking_as(speaker: Speaker) -> Iterator[None]:
    token = _speaker.set(speaker)
    try:
        yield
    finally:
        _speaker.reset(token)


def flag_of(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def reworded(message: str, *, of_a_fit: bool = False) -> str:
    """A message `of_a_fit` is advice for the next fit, whichever command shows it."""
    speaker = _speaker.get() or Speaker()
    spellings = speaker.spellings
    if of_a_fit:
        spellings = {name: flag_of(name) for name in (*_OF_A_FIT, *SIDE_TABLES)}
    # Only a name that could be taken for an option needs cutting out; others might be words of the message.
    names = sorted((name for name in speaker.files if re.search("[=`']", name)), key=len, reverse=True)
    parts = re.split(f"({'|'.join(map(re.escape, names))})", message) if names else [message]
    parts[::2] = [_PIECES.sub(lambda found: _piece(found, spellings), part) for part in parts[::2]]
    return "".join(parts)


def _piece(found: re.Match[str], spellings: Mapping[str, str]) -> str:
    if found["route"]:
        for route, command in _COMMANDS_BY_ROUTE.items():
            if matched := re.fullmatch(route, found["route"]):
                return f"`linkcast {matched.expand(command)}`"
    if found["preamble"]:
        return ""
    if found["setting"]:
        return found["setting"]
    if found["key"]:
        return "Put it in LINKCAST_API_KEY"
    name = found["ticked"] or found["option"] or found["subject"] or found["bare"] or found["worded"]
    own = spellings.get(name) or spellings.get(_PARAMETERS.get(name, ""))
    if not own and name not in _OF_A_FIT:
        return found[0]
    flag, value = own or flag_of(name), found["value"]
    if value == "false":
        flag = f"--no-{flag[2:]}"
    elif value not in (None, "true"):
        flag = f"{flag} {value}"
    verb = {"Set ": "Use ", "set ": "use ", None: ""}[found["verb"]]
    # The running command would refuse a flag that only a fit has, so the advice says where it belongs.
    return f"{verb}{flag}{found['inside'] or ''}{'' if own else ' (in `linkcast fit`)'}"
