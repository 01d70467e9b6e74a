"""The `progress` argument of the library, which takes what the client's does."""

import sys
from collections.abc import Callable

from linkcast.schema.errors import InputError

Callback = Callable[[str, float], None]


def progress_callback(choice: Callback | bool | None) -> Callback | None:
    """`True` prints a line per stage on standard error."""
    if choice is not True:
        if choice and not callable(choice):
            raise InputError("`progress` takes True, False or a function of a stage and a fraction.")
        return choice or None
    said: set[str] = set()

    def say(stage: str, fraction: float) -> None:
        if stage not in said:
            said.add(stage)
            print(stage, file=sys.stderr)

    return say
