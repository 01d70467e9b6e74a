"""Which node each id of a question means, where the nodes have types."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from linkcast.network import Network
from linkcast.network.domains import UNKNOWN
from linkcast.predicting.overlay import Overlay
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import Direction, ListOptions, NewNode, ScoreOptions

_MOST_NAMED = 12


class AskedNodes:
    """The one place where a question's id finds its key. Where the types are not keyed, that is the id."""

    def __init__(self, network: Network, overlay: Overlay | None = None, label: str | None = None) -> None:
        self._network, self._types, self._overlay = network, network.types, overlay
        self._names = overlay.changes.type_names if overlay else network.types.names
        self._relation = label if label in network.events.relation_names else None

    def direction(self, node_type: str | None, asked: Direction | None) -> Direction | None:
        """In a bipartite network, a type names a side."""
        self._check(node_type, "node_type")
        if node_type is None or not self._network.bipartite:
            return asked
        own: Direction = "in" if node_type == self._names[1] else "out"
        if asked not in (None, own):
            raise InputError(
                f"{option('direction', asked)} contradicts {option('node_type')}. Leave one out."
            )
        return own

    def subject(self, node: str, node_type: str | None, direction: Direction | None = None) -> str:
        """The node that a question is about. Without a direction, a relation's source goes first."""
        ways = [direction == "in", direction != "in"] if self._relation else []
        reaches = (self._network.reach(self._relation, incoming) for incoming in ways)
        likely = [{near for near, _ in reach.pairs} for reach in reaches if reach]
        return self._key(node, node_type, likely, f"Set {option('node_type')}, or write")

    def other(self, node: str, likely: Iterable[set[int]] = ()) -> str:
        return self._key(node, None, likely, "Write")

    def lists(
        self, ids: Sequence[str], new_nodes: Sequence[NewNode], asked: ListOptions
    ) -> tuple[list[str], list[NewNode]]:
        """The keys of a request for lists. Those in `asked` are changed in place."""
        asked.direction = self.direction(asked.node_type, asked.direction)
        if not self._types.keyed:
            for node in (*new_nodes, *asked.new_candidates):
                self._check(node.node_type, "node_type")
            return list(ids), list(new_nodes)
        incoming = asked.direction == "in"
        keys = {node: self.subject(node, asked.node_type, asked.direction) for node in ids}
        new = [self._new(node, asked.node_type, incoming) for node in new_nodes]
        own = {node.id: read.id for node, read in zip(new_nodes, new, strict=True)} | keys
        entrants = [self._new(node, None, not incoming) for node in asked.new_candidates]
        new_keys = {node.id: read.id for node, read in zip(asked.new_candidates, entrants, strict=True)}

        def listed(nodes: Iterable[str], pivots: Iterable[str]) -> list[str]:
            far = self._far({*map(self._type_of, pivots)} or {UNKNOWN}, self._relation, asked.direction)
            return [new_keys.get(node) or self.other(node, [far]) for node in nodes]

        asked.new_candidates = entrants
        asked.candidates = asked.candidates and listed(asked.candidates, own.values())
        asked.cart = asked.cart and listed(asked.cart, own.values())
        if isinstance(asked.exclude, dict):
            by_node = ((own[node], nodes) for node, nodes in asked.exclude.items() if node in own)
            asked.exclude = {key: listed(nodes, [key]) for key, nodes in by_node}
        else:
            asked.exclude = listed(asked.exclude, own.values())
        return [keys[node] for node in ids], new

    def pairs(self, pairs: list[tuple[str, str]], asked: ScoreOptions) -> list[tuple[str, str]]:
        """Each pair's ends are taken together, since the one's type may settle the other's."""
        stated = [asked.source_type, asked.target_type]
        for name, given in zip(
            ("source_type", "target_type", "node_type"), (*stated, asked.node_type), strict=True
        ):
            self._check(given, name)
        if self._types.keyed:
            return [self._pair(pair, stated, asked.node_type) for pair in pairs]
        first = stated[0] or asked.node_type
        if (
            self._network.bipartite
            and self._names
            and (first == self._names[1] or stated[1] == self._names[0])
        ):
            raise InputError(
                f"A pair runs from a {self._names[0]!r} to a {self._names[1]!r}. Give its ends in that order."
            )
        return pairs

    def _pair(
        self, pair: tuple[str, str], stated: list[str | None], node_type: str | None
    ) -> tuple[str, str]:
        readings = list(product(*map(self._holders, pair, stated)))
        reach, names = self._network.reach(self._relation, False), self._types.parts

        def types(ends: tuple[str, ...]) -> tuple[int, int]:
            return self._type_of(ends[0]), self._type_of(ends[1])

        for holds in (
            (
                lambda ends: reach and reach.joins(types(ends)[0], np.array(types(ends)[1:]))[0],
                lambda ends: node_type and names(ends[0])[1] == node_type,
                lambda ends: node_type and names(ends[1])[1] == node_type,
                lambda ends: self._relation and reach and types(ends) in reach.pairs,
            )
            if len(readings) > 1
            else ()
        ):
            readings = list(filter(holds, readings)) or readings
        for end, name in enumerate(("source_type", "target_type")):
            if len(keys := list(dict.fromkeys(ends[end] for ends in readings))) > 1:
                raise self._ambiguous(pair[end], keys, f"Set {option(name)}, or write")
        return readings[0][0], readings[0][1]

    def _new(self, node: NewNode, node_type: str | None, incoming: bool) -> NewNode:
        """Its type is as stated, or as its attributes or its links have it, or that of the relation's end."""
        network, column = self._network, self._network.habits.type_columns[2] or ""
        self._check(node.node_type, "node_type")
        described = node.attributes.get(column) if column else None
        name = node.node_type or node_type or (str(described) if str(described) in self._names else None)
        labels: Sequence[str | None] = node.labels or [self._relation for _ in node.links]
        direction: Direction = "in" if incoming else "out"
        links = [
            self.other(other, [self._far({self._types.number(name)}, label, direction)])
            for other, label in zip(node.links, labels, strict=True)
        ]
        if name is None:
            told = [(label, self._type_of(key), incoming) for key, label in zip(links, labels, strict=True)]
            own = network.type_of_new(told, self._relation, incoming)
            name = None if own == UNKNOWN else self._types.names[own]
        attributes = node.attributes | ({column: name} if column in network.attributes and name else {})
        return node.model_copy(
            update={"id": self._types.key(node.id, name), "links": links, "attributes": attributes}
        )

    def _far(self, types: set[int], relation: str | None, direction: Direction | None) -> set[int]:
        """What the lists of nodes of these types can hold."""
        ways = [
            self._network.reach(relation, direction == "in"),
            None if direction else self._network.reach(relation, True),
        ]
        found = ({far for own in types for far in reach.far(own)} for reach in ways if reach)
        return next(filter(None, found), set())

    def _key(self, node: str, node_type: str | None, likely: Iterable[set[int]], mend: str) -> str:
        if not self._types.keyed:
            return node
        keys = self._holders(node, node_type)
        for types in likely if len(keys) > 1 else ():
            if fitting := [key for key in keys if self._type_of(key) in types]:
                keys = fitting
                break
        if len(keys) > 1:
            raise self._ambiguous(node, keys, mend)
        return keys[0]

    def _holders(self, node: str, node_type: str | None) -> list[str]:
        """The nodes that have this id, or that it names as `type:id`. Failing those, a key that none has."""
        names = self._names if node_type is None else [node_type]
        held = [key for name in names if self._has(key := self._types.key(node, name))]
        if not held and ":" in node:
            keys = (
                self._types.key(node[len(name) + 1 :], name) for name in names if node.startswith(f"{name}:")
            )
            held = [key for key in (*keys, *[node] * (node_type is None)) if self._has(key)][:1]
        return held or [self._types.key(node, node_type)]

    def _has(self, key: str) -> bool:
        """A node that was removed still counts, so that its id does not come to mean another."""
        return key in self._network.numbers() or bool(self._overlay and self._overlay.is_new(key, False))

    def _type_of(self, key: str) -> int:
        return self._types.number(self._types.parts(key)[1])

    def _ambiguous(self, node: str, keys: list[str], mend: str) -> InputError:
        names = [self._types.parts(key)[1] or "" for key in keys]
        example = f"{names[-1]}:{node[:100]}"
        return InputError(
            f"The id {node[:100]!r} has the types {_some_of(names)}. {mend} it as in {example!r}.",
            "ambiguous",
        )

    def _check(self, name: str | None, given_in: str) -> None:
        if name is None or (name and name in self._names):
            return
        has = (
            f"Choose from {_some_of(self._names)}" if self._names else "Its nodes have none, so leave it out"
        )
        raise InputError(f"{option(given_in)}: the network has no node type {name[:100]!r}. {has}.")


def _some_of(names: Sequence[str]) -> str:
    return ", ".join(repr(name) for name in names[:_MOST_NAMED] if name) + ", ..." * (
        len(names) > _MOST_NAMED
    )
