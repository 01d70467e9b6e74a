"""The `progress` argument of the library, which takes what the client's does."""

import sys
from collections.abc import Callable

Callback = Callable[[str, float], None]


def progress_callback(choice: Callback | bool | None) -> Callback | None:
    """`True` prints a line per stage on standard error."""
    if choice is not True:
        return choice or None
    said: set[str] = set()

    def say(stage: str, fraction: float) -> None:
        if stage not in said:
            said.add(stage)
            print(stage, file=sys.stderr)

    return say
