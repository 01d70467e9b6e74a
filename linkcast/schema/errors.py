"""Errors and notes as records. An error's sentence names the cause and the mend.

A sentence is an ordinary f-string, which names options, routes and files through the functions here. Each
returns its words between marks, so they survive however the text is pieced together. `Sentence` takes the
marks out, and records where they stood. Marked text must reach a user only through a `Sentence`.
"""

import secrets
from collections.abc import Callable, Iterable
from typing import Literal, Self

# Before Python 3.12, pydantic reads only this TypedDict.
from typing_extensions import TypedDict

Severity = Literal["error", "warning", "info", "detail"]
MentionKind = Literal["option", "route", "setting", "phrase", "literal"]

# The codes of notes, the weightiest first. Any other code is an error's.
NOTE_CODES: dict[str, Severity] = {
    **dict.fromkeys(("no_worker", "risk", "no_links", "no_better", "leakage", "doubtful"), "warning"),
    **dict.fromkeys(("reading", "note"), "info"),
    **dict.fromkeys(("method", "coefficients"), "detail"),
}
_PLACES = {code: place for place, code in enumerate(NOTE_CODES)}

# Drawn anew in each process and never sent, so no user's text can hold it.
_MARK = f"\ue000{secrets.token_hex(8)}"


class Mention(TypedDict):
    """Words that a client may put in its own terms: the code points of `text` from `start` up to `end`."""

    kind: MentionKind
    name: str
    value: str | None
    start: int
    end: int


class Message(TypedDict):
    """An error or a note. `text` is its sentence, and `option` the first option that it names."""

    code: str
    severity: Severity
    text: str
    file: str | None
    line: int | None
    option: str | None
    mentions: list[Mention]


def mention(kind: MentionKind | Literal["file"], name: str, words: str, value: object = None) -> str:
    return _MARK.join(("", kind, name, "" if value is None else str(value), words, ""))


def option(name: str, value: object = None, *, words: str | None = None) -> str:
    """An option, as `name` or as name=value."""
    return mention("option", name, words or (f"`{name}`" if value is None else f"{name}={value}"), value)


def literal(text: str) -> str:
    """Something else that is typed as it stands, such as a command."""
    return mention("literal", text, f"`{text}`")


def in_file(name: str, line: object = None, unit: str = "line") -> str:
    """The place that a sentence concerns. A `name` that is such a place already stays as it is."""
    words = name if line is None else f"{name}, {unit} {line}"
    return name if name.startswith(_MARK) else mention("file", name, words, line)


class Sentence(str):
    """Plain text that keeps its `record` with it, in lists of notes and as the argument of an error."""

    record: Message

    def __new__(cls, marked_text: str, code: str = "note") -> Self:
        text, *pieces = marked_text.split(_MARK)
        mentions: list[Mention] = []
        file, line = None, None
        for at in range(0, len(pieces), 5):
            kind, name, value, words, rest = pieces[at : at + 5]
            if kind != "file":
                span = {"start": len(text), "end": len(text) + len(words)}
                mentions.append({"kind": kind, "name": name, "value": value or None, **span})  # type: ignore[typeddict-item]
            elif file is None:
                file, line = name, int(value) if value else None
            text += words + rest
        named = next((each["name"] for each in mentions if each["kind"] == "option"), None)
        severity = NOTE_CODES.get(code, "error")
        return cls.of(
            Message(
                code=code, severity=severity, text=text, file=file, line=line, option=named, mentions=mentions
            )
        )

    @classmethod
    def of(cls, record: Message) -> Self:
        sentence = str.__new__(cls, record["text"])
        sentence.record = record
        return sentence


def as_sentence(text: str, code: str = "note") -> Sentence:
    """`code` is for text without a record, such as a note that an earlier release stored."""
    return text if isinstance(text, Sentence) else Sentence(text, code)


def records_of(notes: Iterable[str]) -> list[Message]:
    return [as_sentence(note).record for note in notes]


def _place(note: str) -> int:
    return _PLACES.get(as_sentence(note).record["code"], _PLACES["note"])


def weightiest_first(notes: Iterable[str]) -> list[str]:
    return sorted(map(as_sentence, notes), key=_place)


def worded(text: str, word: Callable[[Mention, str], str]) -> str:
    """The sentence with each mention replaced by what `word` makes of it and of its words."""
    sentence, done, end = as_sentence(text), "", 0
    for each in sentence.record["mentions"]:
        done += sentence[end : each["start"]] + word(each, sentence[each["start"] : each["end"]])
        end = each["end"]
    return done + sentence[end:]


def quoted(text: str) -> str:
    """A finished sentence as a piece of another, which takes over its mentions and its place."""
    record = as_sentence(text).record
    place = mention("file", record["file"], "", record["line"]) if record["file"] else ""
    return worded(text, lambda each, words: mention(each["kind"], each["name"], words, each["value"])) + place


class LinkcastError(Exception):
    """Base of every error that Linkcast raises on purpose. `record` has its code, file, line and option."""

    default_code = "failed"

    def __init__(self, message: str = "", code: str | None = None) -> None:
        super().__init__(as_sentence(message, code or self.default_code))

    @property
    def sentence(self) -> Sentence:
        return as_sentence(self.args[-1], self.default_code)

    @property
    def record(self) -> Message:
        return self.sentence.record


class InputError(LinkcastError, ValueError):
    """A file, table or option is broken or ambiguous."""

    default_code = "invalid"


class TooLargeError(InputError):
    """The input passes a stated limit."""

    default_code = "too_large"


class UnknownNodeError(LinkcastError, LookupError):
    """A request names a node that the network does not have."""

    default_code = "unknown_node"


class FormatError(InputError):
    """A stored network or model is damaged, or was written by a newer version."""

    default_code = "unreadable"
