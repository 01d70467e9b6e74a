"""Tables that follow from a model's parts, and are slow to derive or large enough to be worth sharing."""

from collections.abc import Callable
from typing import Any, TypeVar

from linkcast.numerics.paging import paged

Table = TypeVar("Table")


class Indexes:
    """Each is derived once, unless it was `stored`.

    A table is arrays and sparse matrices, alone or in lists and dicts. Stored ones outlive a release, so a
    table whose values or layout change takes a new name.
    """

    def __init__(self, stored: dict[str, Any] | None = None) -> None:
        self.tables = {} if stored is None else stored

    def get(self, name: str, derive: Callable[[], Table]) -> Table:
        if name not in self.tables:
            self.tables[name] = paged(derive())
        return self.tables[name]
