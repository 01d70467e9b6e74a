"""The ids of a request that the network lacks: gathered first, so that one error can count them all."""

from collections.abc import Sequence

from linkcast.network import Network
from linkcast.network.structure import HOW_SIDES_RUN, SIDES
from linkcast.predicting.overlay import Overlay
from linkcast.schema.errors import UnknownNodeError, option
from linkcast.schema.list_options import Direction, UnknownIds

_MOST_SHOWN = 5
_LONGEST_SHOWN = 100


class Strangers:
    """Looks ids up, and remembers those that it did not find."""

    def __init__(self, network: Network, overlay: Overlay | None = None) -> None:
        self._network, self._overlay = network, overlay
        # By the option that named them, and by whether the second side was searched (None: both were).
        self._missing: dict[tuple[str, bool | None], dict[str, None]] = {}

    def number(self, node: str, second: bool, given_in: str) -> int | None:
        """A node that is new since the fit has no number, but is no stranger."""
        number = self._find(node, second)
        if number is None and not (self._overlay and self._overlay.is_new(node, second)):
            self._missing.setdefault((given_in, second and self._network.bipartite), {})[node] = None
        return number

    def check(self, nodes: Sequence[str], second: bool, given_in: str) -> None:
        for place in (self._network.numbers_of(nodes, second) < 0).nonzero()[0].tolist():
            if not (self._overlay and self._overlay.is_gone(nodes[place], second)):
                self.number(nodes[place], second, given_in)

    def subject(self, node: str, direction: Direction | None) -> int | None:
        """The node that a question is about. Without a direction, both sides are searched in turn."""
        is_sided = direction is not None or not self._network.bipartite
        second = direction == "in" if is_sided else self._network.is_target_only(node)
        if (number := self._find(node, second)) is None:
            self._missing.setdefault(("", second and self._network.bipartite if is_sided else None), {})[
                node
            ] = None
        return number

    def _find(self, node: str, second: bool) -> int | None:
        return (
            self._overlay.number(node, second) if self._overlay else self._network.numbers(second).get(node)
        )

    def passed(self, unknown: UnknownIds) -> list[str]:
        """The ids that were not found, if they may be skipped."""
        if self._missing and unknown == "error":
            raise self.error(may_skip=True)
        return [self._network.types.parts(node)[0] for nodes in self._missing.values() for node in nodes]

    def error(self, may_skip: bool) -> UnknownNodeError:
        causes = [
            self._cause([*map(self._network.types.shown, nodes)], *place)
            for place, nodes in self._missing.items()
        ]
        if self._overlay and not may_skip:
            causes.append("A node that is new since the last refit has only lists and scores.")
        mend = (
            f". With {option('unknown', 'skip')}, the answer comes in spite of unknown ones"
            if may_skip
            else ""
        )
        return UnknownNodeError(f"{' '.join(causes)} Ids are matched exactly, as text{mend}.")

    def _cause(self, nodes: list[str], given_in: str, second: bool | None) -> str:
        place, among = self._searched(second), f" in {given_in}" if given_in else ""
        if len(nodes) == 1:
            cause = f"The network has no node {_some_of(nodes)}{place}{among and f', named{among}'}."
        else:
            cause = f"The network lacks {len(nodes):,} of the ids{among}{place}: {_some_of(nodes)}."
        if second is None or not self._network.bipartite:
            return cause
        misplaced = [node for node in nodes if self._find(node, not second) is not None]
        if not misplaced:
            return cause
        which = "It is" if len(nodes) == 1 else f"{len(misplaced):,} of them can be found"
        return f"{cause} {which} on the {SIDES[not second]} side. {HOW_SIDES_RUN}"

    def _searched(self, second: bool | None) -> str:
        if not self._network.bipartite:
            return ""
        if second is None:
            return " on either side"
        column = self._network.columns.target if second else self._network.columns.source
        # Without a header a column is known by its number, which says no more than the side does.
        return f" on its {SIDES[second]} side" + (f" ({column})" if column and not column.isdigit() else "")


def _some_of(nodes: Sequence[str]) -> str:
    shown = ", ".join(repr(node[:_LONGEST_SHOWN]) for node in nodes[:_MOST_SHOWN])
    return shown + (f" and {len(nodes) - _MOST_SHOWN:,} more" if len(nodes) > _MOST_SHOWN else "")
