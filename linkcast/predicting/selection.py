"""What the lists of one request may hold, and in which order: by its own rules, and by its alias's."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from linkcast.network import Network
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.predicting.conditions import filled_types, meets, values_by_node
from linkcast.predicting.new_table import table_of
from linkcast.predicting.overlay import Overlay
from linkcast.schema.list_options import NO_RULES, ListOptions

MOST_EXCLUDED_APART = 200
"""An `exclude` up to this length is taken as each node's own, so that requests with different ones can be
answered in one call, and just as they would be alone."""
_MOST_LIFTS = 8

OwnCandidates = Mapping[str, Ints]
"""By the id of each list's node, in place of `candidates`: at most `MOST_SCORED`, on the listed side."""
Groups = Sequence[tuple[str, Any]]
"""The capped attributes that a node has a value of, each with that value."""


class Selection:
    """Its methods take the model's nodes, or with a `table` of new nodes, those."""

    def __init__(self, network: Network, asked: ListOptions, overlay: Overlay | None) -> None:
        self.asked, self._overlay = asked, overlay
        self.table = overlay.table if overlay else network
        """The model's nodes, with their cells as they are now."""
        self._standing = overlay.rules if overlay else NO_RULES
        self.conditions = [*asked.where.items(), *self._standing.where.items()]
        self.limits = {
            name: min(own.at_most[name] for own in (asked, self._standing) if name in own.at_most)
            for name in (*asked.at_most, *self._standing.at_most)
        }
        self.wanted = asked.offset + asked.k
        """The place up to which lists are given."""
        self.boosts = [*asked.boost, *self._standing.boost]
        self.has_rules = bool(self.limits or self.boosts or asked.offset or self.conditions)
        if self.has_rules:
            self.passes(none := np.empty(0, np.int32)), self.lifts(none), self.groups(none)

    def passes(self, nodes: Ints, table: Network | None = None) -> Mask:
        """Which of the `nodes` meet every condition."""
        found = np.ones(len(nodes), bool)
        for place in range(len(self.conditions)):
            found &= self.meets(place, nodes, table)
        return found

    def meets(self, place: int, nodes: Ints, table: Network | None = None) -> Mask:
        """An alias's condition on products does not empty a list of customers, who have no such column."""
        table, (name, condition) = table or self.table, self.conditions[place]
        found, types = meets(table, nodes, name, condition), self.table.types
        if place < len(self.asked.where) or len(types) == 1:
            return found
        own = table.types.of(nodes)
        if types.keyed and table is not self.table:
            own = np.array([*map(types.number, table.types.names)], int)[own]
        is_blank = np.r_[np.ones(len(types), bool), False]
        is_blank[filled_types(self.table, name)] = False
        return found | is_blank[own]

    def lifts(self, nodes: Ints, table: Network | None = None) -> Floats:
        """What the boosts add to the log-odds."""
        found = np.zeros(len(nodes))
        for boost in self.boosts:
            met = [meets(table or self.table, nodes, *each, "boost") for each in boost.where.items()]
            found += np.log(boost.factor) * np.all(met, axis=0)
        return found

    @property
    def highest_lift(self) -> float:
        return sum(max(float(np.log(boost.factor)), 0) for boost in self.boosts)

    def by_lift(self, allowed: Mask) -> list[Mask]:
        """The `allowed` nodes in parts that are lifted alike, so that each can be searched by score alone."""
        if not self.boosts:
            return [allowed]
        lifts = self.lifts(np.arange(len(allowed)))
        levels = np.unique(lifts[allowed])[-_MOST_LIFTS:].tolist()
        return [
            allowed & ((lifts == level) if place else (lifts <= level)) for place, level in enumerate(levels)
        ]

    def groups(self, nodes: Ints, table: Network | None = None) -> list[Groups]:
        found: list[list[tuple[str, Any]]] = [[] for _ in range(len(nodes))]
        for name in self.limits:
            for own, values in zip(found, values_by_node(table or self.table, nodes, name), strict=True):
                own += [(name, value) for value in values]
        return [*found]

    def with_arrivals(self, ask: Callable[[Ints, Network | None], Any], nodes: Ints) -> Any:
        """`ask` is one of the methods here, and `nodes` may be past the model's last."""
        if not (is_new := nodes >= self.table.size).any():
            return ask(nodes, None)
        own = iter(ask(nodes[~is_new], None)), iter(ask(np.arange(is_new.sum()), self.arrived(nodes[is_new])))
        return [next(own[each]) for each in is_new.tolist()]

    def arrived(self, numbers: Ints) -> Network:
        """The table of nodes that came with posted events."""
        assert self._overlay is not None and self._overlay.posted is not None
        nodes = (self._overlay.posted.arrivals[number - self.table.size] for number in numbers.tolist())
        described = [self._overlay.described(node, second, self.table) for node, second in nodes]
        return table_of(self.table, described, self.asked.direction != "in")

    @cached_property
    def is_narrowed(self) -> bool:
        """Whether ids choose among the nodes, for all lists alike."""
        return self.asked.candidates is not None or bool(self.asked.cart or self._excluded_from_all)

    @property
    def _excluded_from_all(self) -> list[str]:
        excluded = self.asked.exclude
        return excluded if isinstance(excluded, list) and len(excluded) > MOST_EXCLUDED_APART else []

    def chosen(self, everyone: Mask, table: Network | None = None) -> Mask:
        """Those of `everyone` that `candidates`, `cart` and a long `exclude` leave."""
        candidates = self.asked.candidates
        chosen = everyone.copy() if candidates is None else np.zeros_like(everyone)
        chosen[self.numbers(candidates or (), table)] = True
        chosen[self.numbers([*self._excluded_from_all, *(self.asked.cart or ())], table)] = False
        return chosen

    def allowed(self, everyone: Mask, table: Network | None = None) -> Mask | None:
        """The nodes that any of the lists may hold; None where nothing is filtered."""
        if not (self.is_narrowed or self.conditions):
            return None
        allowed = self.chosen(everyone, table)
        nodes = np.flatnonzero(allowed)
        allowed[nodes] = self.passes(nodes, table)
        return allowed

    def left_out(self, node: str) -> list[str]:
        """The ids that this node's list must not hold, besides those that `allowed` leaves out."""
        excluded, label = self.asked.exclude, self.asked.label
        own = (
            excluded.get(node, [])
            if isinstance(excluded, dict)
            else []
            if self._excluded_from_all
            else excluded
        )
        if self._overlay is None or not self._overlay.changes.dismissed:
            return own
        relation = label if label in self.table.events.relation_names else None
        return own + self._overlay.dismissed(node, self.asked.direction == "in", relation)

    def numbers(self, nodes: Sequence[str], table: Network | None = None) -> Ints:
        """Of those `nodes` that are on the side which the lists are of."""
        if not nodes:
            return np.empty(0, np.int32)
        numbers = (table or self.table).numbers_of(nodes, self.asked.direction != "in")
        return numbers[numbers >= 0]


class Caps:
    """One list's count of each capped value."""

    def __init__(self, limits: Mapping[str, int]) -> None:
        self._limits, self._counts = limits, dict[tuple[str, Any], int]()

    def admits(self, groups: Groups) -> bool:
        """If so, the entry is counted."""
        counts = self._counts
        for group in groups:
            if counts.get(group, 0) >= self._limits[group[0]]:
                return False
        for group in groups:
            counts[group] = counts.get(group, 0) + 1
        return True

    def with_room(self, table: Network, allowed: Mask) -> Mask:
        """Those of `allowed` that could still be admitted."""
        nodes, left = np.flatnonzero(allowed), allowed.copy()
        for name, most in self._limits.items():
            if full := [
                value for (own, value), count in self._counts.items() if own == name and count >= most
            ]:
                left[nodes] &= ~meets(table, nodes, name, full, "at_most")
        return left


def log_odds(chances: Floats) -> Floats:
    return np.log(np.maximum(chances, 1e-300)) - np.log(np.maximum(1 - chances, 1e-15))


def capped(
    places: Iterable[int], groups: Callable[[int], Groups], limits: Mapping[str, int]
) -> Iterator[int]:
    caps = Caps(limits)
    return (place for place in places if not limits or caps.admits(groups(place)))
