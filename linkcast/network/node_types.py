"""The types of a network's nodes. Each has ids of its own, and a run of node numbers.

Within the library a node is named by its key and its side. The key is its id, unless the types are `keyed`:
then it is `type:id`. Readers and questions turn a user's ids into keys, and answers turn them back.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from urllib.parse import unquote

import numpy as np

from linkcast.numerics.arrays import Ints, Mask

MAX_TYPES = 1000
ESCAPES = {"%": "%25", ":": "%3A"}
"""Of a type's name in a key, whose first colon then ends it."""


@dataclass(frozen=True)
class NodeTypes:
    """By default there is one. Two that are not keyed are the sides: the sources, and the targets."""

    starts: tuple[int, ...] = ()
    """The number of the first node of each type but the first."""
    names: tuple[str, ...] = ()
    """One for each, if the data names them. The nodes whose type is unknown have the empty one."""
    keyed: bool = False
    """Whether all are on one side, so that it takes a node's type to tell it from others of its id."""

    def __len__(self) -> int:
        return len(self.starts) + 1

    def ranges(self, size: int) -> list[range]:
        """The nodes of each type, of `size` in all."""
        return [range(*bounds) for bounds in pairwise((0, *self.starts, size))]

    def sides(self, size: int) -> list[range]:
        return [range(size)] if self.keyed else self.ranges(size)

    def of(self, nodes: Sequence[int] | Ints | int) -> Ints:
        return np.searchsorted(self.starts, nodes, "right")

    def among(self, nodes: Mask) -> list[int]:
        """Those that any of these nodes has."""
        return [number for number, own in enumerate(np.split(nodes, self.starts)) if own.any()]

    def number(self, name: str | None) -> int:
        """-1 for one that is unknown."""
        return self.names.index(name) if name and name in self.names else -1

    def key(self, node: str, name: str | None) -> str:
        """Of the node with this id and the type of this `name`."""
        if not self.keyed:
            return node
        return f"{(name or '').replace('%', ESCAPES['%']).replace(':', ESCAPES[':'])}:{node}"

    def parts(self, key: str) -> tuple[str, str | None]:
        """The id, and the type's name if the key has one."""
        if not self.keyed:
            return key, None
        name, _, node = key.partition(":")
        return node, unquote(name) or None

    def shown(self, key: str) -> str:
        """For a message, where an id without a type stands alone."""
        return key.removeprefix(":") if self.keyed else key


class KeyedNumbers(Mapping[str, int]):
    """Node numbers by key, from those by id in each type."""

    def __init__(self, types: NodeTypes, by_type: Sequence[Mapping[str, int]]) -> None:
        self._by_prefix = {types.key("", name): own for name, own in zip(types.names, by_type, strict=True)}

    def __len__(self) -> int:
        return sum(map(len, self._by_prefix.values()))

    def __iter__(self) -> Iterator[str]:
        return (prefix + node for prefix, own in self._by_prefix.items() for node in own)

    def __getitem__(self, key: str) -> int:
        name, colon, node = key.partition(":")
        return self._by_prefix[name + colon][node]
