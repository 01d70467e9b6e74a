"""Which types of node each relation joins: its domain and its range."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from linkcast.network.archive import Record, are_texts, indices, require
from linkcast.numerics.arrays import Ints, Mask

UNKNOWN = -1
"""The type of a node that may stand anywhere, and of a relation's end that may hold any node."""

TypePairs = list[tuple[int, int]]


@dataclass(frozen=True)
class Domains:
    types: Ints
    """Per node: the number of its keyed type, or else of the one that was inferred for it."""
    ends: dict[str, TypePairs]
    """By relation, the types of its sources and targets. Links that name none are under the empty name.

    Without directions they stand as most rows had them, which says what a list is of by default.
    """

    def pairs(self, relation: str | None, incoming: bool) -> TypePairs:
        """Of one relation or of all, with `incoming` the target first."""
        own = self._all if relation is None else self.ends.get(relation, [])
        return [(target, source) for source, target in own] if incoming else own

    def of_relation(self, relation: str) -> "Domains":
        """For a network that has this relation's links alone."""
        return Domains(self.types, {name: own for name, own in self.ends.items() if name == relation})

    @cached_property
    def _all(self) -> TypePairs:
        return sorted({pair for own in self.ends.values() for pair in own})

    def record(self) -> Record:
        return {"types": self.types, "ends": self.ends}

    @staticmethod
    def stored(record: Record, size: int, most: int) -> "Domains":
        """There are at `most` so many types."""
        types = indices(record["types"], most, UNKNOWN)
        ends = {name: [(source, target) for source, target in own] for name, own in record["ends"].items()}
        numbers = [number for own in ends.values() for pair in own for number in pair]
        require(len(types) == size and are_texts(list(ends)) and all(ends.values()), "types")
        require(all(type(number) is int and UNKNOWN <= number < most for number in numbers), "types")
        return Domains(types, ends)


@dataclass(frozen=True)
class Reach:
    """What the lists of one relation, or of any link, can hold in one direction."""

    types: Ints
    pairs: TypePairs
    """The types of a pivot and of a node in its list."""
    symmetric: bool
    pivot_types: Ints
    """Those of the nodes, or of new ones."""
    _masks: dict[int, Mask] = field(default_factory=dict)

    def among(self, nodes: Ints) -> "Reach":
        """Of these nodes alone, numbered in their order."""
        return Reach(self.types[nodes], self.pairs, self.symmetric, self.types[nodes])

    @property
    def turned(self) -> "Reach":
        """From the other end."""
        return Reach(self.types, [pair[::-1] for pair in self.pairs], self.symmetric, self.types)

    def far(self, own: int) -> set[int]:
        """The types that a pivot of this one lists."""
        if own == UNKNOWN:
            return {other for _, other in self.pairs}
        turned = [pair[::-1] for pair in self.pairs if self.symmetric]
        return {other for near, other in (*self.pairs, *turned) if near in (own, UNKNOWN)}

    def groups(self, pivots: Ints) -> Iterable[tuple[Mask, Mask]]:
        """For each type among the `pivots`: which of them have it, and the nodes that they can list."""
        types = _at(self.pivot_types, pivots)
        for own in np.unique(types).tolist():
            if own not in self._masks:
                self._masks[own] = _are_among(self.types, self.far(own))
            yield types == own, self._masks[own]

    def fits(self, pivots: Ints, others: Ints) -> Mask:
        """Whether each pair could be a link. A number past the last is of a node whose type is unknown."""
        types, found = _at(self.pivot_types, pivots), np.empty(len(pivots), bool)
        for own in np.unique(types).tolist():
            found[types == own] = self.joins(own, _at(self.types, others[types == own]))
        return found

    def tile(self, pivots: Ints, others: Ints) -> Mask:
        """pivots x others: as `fits`."""
        types, places = np.unique(self.pivot_types[pivots], return_inverse=True)
        return np.array([self.joins(own, self.types[others]) for own in types.tolist()])[places]

    def joins(self, own: int, others: Ints) -> Mask:
        """As `fits`, by types."""
        either = {near for near, _ in self.pairs if self.symmetric and own == UNKNOWN}
        return _are_among(others, self.far(own) | either)


def _at(types: Ints, nodes: Ints) -> Ints:
    return np.where(nodes < len(types), types.take(nodes, mode="clip"), UNKNOWN)


def _are_among(types: Ints, wanted: set[int]) -> Mask:
    if not wanted or UNKNOWN in wanted:
        return np.full(len(types), bool(wanted))
    return np.isin(types, [*wanted, UNKNOWN])
