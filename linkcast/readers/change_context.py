"""What a change is read against: a model's network, and the changes since."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from threading import Lock

import numpy as np

from linkcast.network import Categories, Network
from linkcast.network.changes import Change, Ends, NetChanges, Node, PairChange, Row
from linkcast.network.own_rows import pair_weights, present_weights
from linkcast.readers.added_rows import has_unix_times, weights_reach
from linkcast.readers.assembly.numbering import LooseIndex, Numbering, near_misses
from linkcast.readers.tables.text_codes import texts


class ChangeContext:
    """It reads the changes as far as they have grown. Any thread may ask."""

    def __init__(self, network: Network, changes: NetChanges) -> None:
        self.network, self.changes, self._lock = network, changes, Lock()
        self._numbering: Numbering | None = None
        self._numbered = self._removed = self._indexed = 0
        self._sides: dict[str, bool | None] = {}
        self._loose: dict[bool, LooseIndex] = {}

    @cached_property
    def has_unix_times(self) -> bool:
        return has_unix_times(self.network.events)

    @cached_property
    def weights_reach(self) -> float:
        return weights_reach(self.network.events)

    def has_met(self, node: str, second: bool) -> bool:
        """Whether the network or a change has named it, even if it was removed since."""
        key = self.changes.node(node, second)
        return node in self.network.numbers(second) or key in self.changes.nodes or self.changes.is_gone(key)

    def side_of(self, attribute: str) -> bool | None:
        """Whether it is the second side of a bipartite network that alone has values, if only one has."""
        if attribute not in self._sides and self.network.bipartite and attribute in self.network.attributes:
            column = self.network.attributes[attribute]
            sides = self.network.types.among(
                column.codes >= 0 if isinstance(column, Categories) else ~np.isnan(column)
            )
            self._sides[attribute] = bool(sides[0]) if len(sides) == 1 else None
        return self._sides.get(attribute)

    def has_link(self, source: str, target: str, label: str | None) -> bool:
        relations = present_weights(self.network, self.changes, source, target)
        return bool(relations) if label is None else label in relations

    def weights_after(self, change: Change) -> dict[Ends, dict[str | None, float]]:
        """By relation, for each pair that the `change` adds a row to."""
        changes, is_rating, rows = self.changes, self.network.weight_type == "rating", defaultdict(list)
        for source, target, weight, time, label in change.get("add_edges", ()):
            rows[changes.ends(source, target)].append(Row(weight, time, label, 0))
        after = {ends: changes.pair(*ends) for ends in rows}
        gone = {changes.node(*node) for node in change.get("remove_nodes", ())}
        for source, target, label in change.get("remove_edges", ()):
            if own := after.get(ends := changes.ends(source, target)):
                after[ends] = PairChange(is_cleared=True) if label is None else own.without(label, is_rating)
        for ends, added in rows.items():
            nodes = (ends[0], False), changes.node(ends[1], True)
            if gone.intersection(nodes):
                after[ends] = PairChange(is_cleared=True)
            elif any(map(changes.is_gone, nodes)):
                after[ends] = after[ends]._replace(is_cleared=True)
            for row in added:
                after[ends] = after[ends].with_row(row, is_rating)
        return {ends: pair_weights(self.network, *ends, own) for ends, own in after.items()}

    def pending_weights(self) -> list[dict[str | None, float]]:
        """By relation, for each pair that the changes so far have touched."""
        return [
            pair_weights(self.network, source, target, pair)
            for (source, _), own in self.changes.nodes.copy().items()
            for target, pair in own.sent.copy().items()
        ]

    def new_nodes(self, change: Change) -> list[Node]:
        """Those that it would bring in."""
        pairs = (*change.get("add_edges", ()), *change.get("add_unobserved", ()))
        named = [end for pair in pairs for end in ((pair[0], False), (pair[1], True))]
        named += [row[:2] for row in change.get("add_nodes", ())]
        nodes = dict.fromkeys(self.changes.node(*node) for node in named)
        return [node for node in nodes if not self.changes.stands(node)]

    def near_misses(self, new: list[Node]) -> str:
        """A sentence on the `new` nodes whose ids are others' but for their spelling; else nothing."""
        with self._lock:
            self._indexed += len(later := self.changes.named[self._indexed :])
            for second in (False, True)[: 1 + self.network.bipartite]:
                if second not in self._loose:
                    self._loose[second] = LooseIndex(texts(self.network.keys_of(self.network.side(second))))
                self._loose[second].add([node for node, own in later if own == second])
            alike = [
                (other, second)
                for second, index in self._loose.items()
                for other in index.like([node for node, own in new if own == second])
            ]
        ids = (
            texts([self.network.types.parts(node)[0] for node, _ in own])
            for own in (new, filter(self.changes.stands, alike))
        )
        return near_misses(*ids) if alike else ""

    def numbering(self) -> Numbering:
        """Of all that `has_met` knows."""
        with self._lock:
            numbering, changes = self._numbering or Numbering.of_network(self.network), self.changes
            named, gone = changes.named[self._numbered :], changes.gone[self._removed :]
            self._numbered, self._removed = self._numbered + len(named), self._removed + len(gone)
            if new := [node for node in (*named, *gone) if node[0] not in self.network.numbers(node[1])]:
                numbering = numbering.with_nodes(new)
            removed = (*numbering.removed, *(self.network.types.parts(node)[0] for node, _ in gone))
            self._numbering = replace(numbering, removed=removed) if gone else numbering
            return self._numbering
