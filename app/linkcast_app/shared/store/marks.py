"""Places in an alias's stream of changes, and which of the changes a model has yet to follow."""

from typing import Any, NamedTuple

from pydantic import BaseModel


class Mark(NamedTuple):
    """A place in an alias's changes: how many came up to there, and their bytes."""

    number: int
    size: int

    def __str__(self) -> str:
        return f"{self.number}-{self.size}"

    @staticmethod
    def parse(text: str) -> "Mark":
        return Mark(*map(int, text.split("-")))


START = Mark(0, 0)


class Backlog(BaseModel):
    """The changes of an alias that one of its models lacks."""

    since: Mark = START
    made_at: float = 0
    """When its network was uploaded, if no refit made it. It may hold the links that were posted before."""
    carried: str | None = None
    """The id of what is left of the changes up to `since`."""
    rows: int = 0
    size: int = 0
    """Of the changes among that, which are pending too."""


class Carried(BaseModel):
    """What a model takes over with an alias, beside the changes in the log."""

    change: dict[str, Any] = {}
    """The removed pairs that lists leave out, and the earlier changes that its network lacks."""
    erased: list[str] = []
    """Digests of the nodes that stay removed."""
    standing: list[Any] | None = None
    """What the next refit is held to, unless this model is proved itself."""


class Discarded(NamedTuple):
    """Of the changes between these marks, only the removals of nodes count."""

    after: Mark
    through: Mark
    erasures: int
