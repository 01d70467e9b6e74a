"""Errors and notes in the command line's terms: what a sentence mentions becomes a flag or a command."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from linkcast.schema.errors import Mention, worded
from linkcast.schema.resources import ModelOptions, NetworkOptions
from linkcast_app.cli.table_flags import SIDE_TABLES

_OF_A_FIT = {**NetworkOptions.model_fields, **ModelOptions.model_fields}
# Parameters of commands, by the names that the API has for them.
_PARAMETERS = {"new_nodes": "new_node", "edges": "file", "links": "file"}
_OWN_WORDS = {
    ("route", "list_models"): "`linkcast models`",
    ("route", "list_aliases"): "`linkcast models`",
    ("route", "list_networks"): "`linkcast networks`",
    ("route", "list_evaluations"): "`linkcast evaluations MODEL`",
    ("route", "get_model"): "`linkcast show {} --wait`",
    ("phrase", "send_key"): "Put it in LINKCAST_API_KEY",
    ("phrase", "how_sides_run"): "Pairs run from the first side to the second, and --direction in names a "
    "node of the second.",
}

_spellings: ContextVar[Mapping[str, str]] = ContextVar("spellings")


@contextmanager
def speaking_as(spellings: Mapping[str, str]) -> Iterator[None]:
    """`spellings` say how each parameter of the running command is written."""
    token = _spellings.set(spellings)
    try:
        yield
    finally:
        _spellings.reset(token)


def flag_of(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def reworded(sentence: str, *, of_a_fit: bool = False) -> str:
    """A sentence `of_a_fit` is advice for the next fit, whichever command shows it."""
    spellings = (
        {name: flag_of(name) for name in (*_OF_A_FIT, *SIDE_TABLES)} if of_a_fit else _spellings.get({})
    )

    def word(mention: Mention, words: str) -> str:
        kind, name = mention["kind"], mention["name"]
        if kind == "option":
            return _as_flag(name, mention["value"], spellings) or words
        if (kind, name) in _OWN_WORDS:
            return _OWN_WORDS[kind, name].format(mention["value"])
        return name if kind == "setting" else words

    return worded(sentence, word)


def _as_flag(path: str, value: str | None, spellings: Mapping[str, str]) -> str | None:
    """`path` may lead into the option's value, as `where.age` and `k[0]` do."""
    name = path.partition(".")[0].partition("[")[0]
    own = spellings.get(name) or spellings.get(_PARAMETERS.get(name, ""))
    if not own and name not in _OF_A_FIT:
        return None
    flag = (own or flag_of(name)) + path.removeprefix(name)
    if value == "false":
        flag = f"--no-{flag[2:]}"
    elif value not in (None, "true"):
        flag = f"{flag} {value}"
    # The running command would refuse a flag that only a fit has, so the advice says where it belongs.
    return flag if own else f"{flag} (in `linkcast fit`)"
