"""Changes to a network, by the user's ids, and what a series of them comes to.

A change has been read already, so it means the same for any later network. A node is its key, and whether it
is on the second side of a bipartite network.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict, cast

from linkcast.network.structure import Network
from linkcast.network.weighing import says_nothing

Node = tuple[str, bool]
Ends = tuple[str, str]
AddedLink = tuple[str, str, float | None, float | None, str | None]
"""Source, target, weight, time and relation. Only a row among ratings may lack its weight."""


class Change(TypedDict, total=False):
    """Its parts apply in this order, which is a revision's. It is stored as JSON."""

    remove_covariates: list[str]
    remove_edges: list[tuple[str, str, str | None]]
    """With the one relation to remove, if not the whole pair."""
    remove_unobserved: list[Ends]
    remove_pairs: list[Ends]
    remove_sets: list[tuple[str, bool, str, str]]
    """A node, the name of the set, and an item."""
    remove_nodes: list[Node]
    add_nodes: list[tuple[str, bool, dict[str, str]]]
    add_edges: list[AddedLink]
    add_unobserved: list[Ends]
    add_sets: list[tuple[str, bool, str, str]]
    add_pairs: list[tuple[str, str, str, float]]
    """With a column and its value."""
    dismissed: list[tuple[str, str, str | None]]
    """Pairs that were removed before the network was made, and that lists still leave out."""
    shown: list[Ends]
    """Of the added links, those that the app had shown."""
    name: str
    names: str
    keyed: bool
    """Whether it was read for a network whose types are keyed."""


def rows_in(change: Change) -> int:
    parts = (part for name, part in change.items() if name not in ("keyed", "dismissed", "shown"))
    return sum(len(part) if isinstance(part, list) else 1 for part in parts)


def _rekeyed(change: Change, key: Callable[[str], str]) -> Change:
    """A part's rows start with the two ends of a pair, or with one node."""
    parts: dict[str, Any] = dict(change)
    for name, rows in parts.items():
        if name.startswith(("add_", "remove_", "dismissed", "shown")) and name != "remove_covariates":
            ends = 1 if name.endswith(("nodes", "sets")) else 2
            parts[name] = [(*map(key, row[:ends]), *row[ends:]) for row in rows]
    return cast(Change, parts)


class Row(NamedTuple):
    weight: float | None
    time: float | None
    label: str | None
    earlier: int
    """How many rows were added before it, or before the first of those that share its time."""
    is_turned: bool = False
    """Without directions: whether it named its pair's ends the other way round."""


class PairChange(NamedTuple):
    """It is replaced whole, so that a reader on another thread never sees half of one."""

    is_cleared: bool = False
    """Whether all that the network has of the pair is gone."""
    cleared_relations: frozenset[str] = frozenset()
    net: tuple[Row, ...] = ()
    """For each relation, its latest row with the weight that all of its rows come to."""
    chain: tuple[Any, ...] = ()
    """The latest row and the chain before it, so that adding one does not copy the others."""

    @property
    def rows(self) -> list[Row]:
        rows, chain = [], self.chain
        while chain:
            row, chain = chain
            rows.append(row)
        return rows[::-1]

    def with_row(self, row: Row, is_rating: bool) -> "PairChange":
        merged, others = row, tuple(own for own in self.net if own.label != row.label)
        for own in (own for own in self.net if own.label == row.label):
            earlier, later = (row, own) if (row.time or 0) < (own.time or 0) else (own, row)
            if not is_rating:
                merged = later._replace(weight=(own.weight or 0) + (row.weight or 0))
            else:
                merged = later._replace(weight=earlier.weight) if later.weight is None else later
        return PairChange(self.is_cleared, self.cleared_relations, (*others, merged), (row, self.chain))

    def without(self, label: str, is_rating: bool) -> "PairChange":
        left = PairChange(self.is_cleared, self.cleared_relations | {label})
        for row in (row for row in self.rows if row.label != label):
            left = left.with_row(row, is_rating)
        return left

    def keeps(self, label: str | None) -> bool:
        """Whether the network's own rows of this relation stay."""
        return not self.is_cleared and label not in self.cleared_relations


@dataclass
class NodeChange:
    is_named: bool = False
    """Whether a change has added the node, or a link of it."""
    cells: dict[str, str] = field(default_factory=dict)
    items: dict[tuple[str, str], bool] = field(default_factory=dict)
    """By set and item, whether the node has it."""
    sent: dict[str, PairChange] = field(default_factory=dict)
    received: dict[str, PairChange] = field(default_factory=dict)
    touched: list[str] = field(default_factory=list)
    """The other end of each change to its pairs, in order, so that a reader can go on where it stopped."""
    has_lost: bool = False
    """Whether a link of it was removed, or lessened by a negative row."""


class NetChanges:
    """The net effect of changes on one network. One thread applies them, while any number may read."""

    def __init__(self, network: Network) -> None:
        self.bipartite, self._network = network.bipartite, network
        self.type_names = network.types.names
        """With those that only the changes have brought."""
        self._is_symmetric = not (network.directed or network.bipartite)
        self._weight_type, self._is_timed = network.weight_type, network.events.timed
        self.nodes: dict[Node, NodeChange] = {}
        self.gone: list[Node] = []
        """Those that were removed, in order. One that came back is a new node under the same id."""
        self.unobserved: dict[Ends, bool] = {}
        self.pair_values: dict[Ends, dict[str, float]] = {}
        self.cleared_values: set[Ends] = set()
        self.removed_covariates: set[str] = set()
        self.name: str | None = None
        self.names: str | None = None
        self.dismissed: dict[Node, dict[Ends, frozenset[str | None]]] = {}
        """Under both its ends, each removed pair that has not been added again. None is any relation."""
        self.named: list[Node] = []
        """In order, each node when a change first adds it or a link of it."""
        self.described: list[Node] = []
        """In order, the node of each change to cells or items."""
        self.journal: list[tuple[Ends, Row | None, str | None]] = []
        """With times, in order: each added row, or None and the relation that was removed, if not all."""
        self.rows = self.count = 0
        """Of the added links, and of all changes."""
        self._gone: set[Node] = set()
        self._latest = Row(1, None, None, 0)
        self._valued: defaultdict[Node, set[Ends]] = defaultdict(set)

    def node(self, node: str, second: bool) -> Node:
        return node, second and self.bipartite

    def is_gone(self, node: Node) -> bool:
        return node in self._gone

    def stands(self, node: Node) -> bool:
        """Whether the network has the node after the changes."""
        if (own := self.nodes.get(node)) is not None and own.is_named:
            return True
        return node not in self._gone and node[0] in self._network.numbers(node[1])

    def pair(self, source: str, target: str) -> PairChange:
        source, target = self.ends(source, target)
        own = self.nodes.get((source, False))
        return own.sent.get(target, PairChange()) if own else PairChange()

    def apply(self, change: Change, network_has: Callable[[AddedLink], bool] | None = None) -> None:
        """With `network_has`, the network was made elsewhere, and may hold the added links already."""
        if (keyed := self._network.types.keyed) != change.get("keyed", False):
            change = _rekeyed(change, self._network.key_for if keyed else lambda key: key.partition(":")[2])
        self._remove(change)
        for node, second, cells in change.get("add_nodes", ()):
            own = self._named(node, second)
            own.cells = own.cells | cells
            own.items = {key: held for key, held in own.items.items() if key[0] not in cells}
            self.described.append(self.node(node, second))
        for link in change.get("add_edges", ()):
            if not (network_has and self._is_untouched(link) and network_has(link)):
                self._add_link(*link)
        for source, target in change.get("add_unobserved", ()):
            self._named(source, False), self._named(target, True)
            self._put(source, target, PairChange(is_cleared=True))
            self.unobserved[self._noted(source, target)] = True
        for node, second, name, item in change.get("add_sets", ()):
            self._set_item(node, second, name, item, True)
        for source, target, column, value in change.get("add_pairs", ()):
            self.pair_values.setdefault(self._noted(source, target), {})[column] = value
        self.name, self.names = change.get("name", self.name), change.get("names", self.names)
        self.count += rows_in(change)

    def _remove(self, change: Change) -> None:
        for name in change.get("remove_covariates", ()):
            self._remove_covariate(name)
        for source, target, label in (*change.get("dismissed", ()), *change.get("remove_edges", ())):
            self._dismiss(ends := self.ends(source, target), self._dismissals(ends) | {label})
        for source, target, label in change.get("remove_edges", ()):
            before, is_rating = self.pair(source, target), self._weight_type == "rating"
            left = PairChange(is_cleared=True) if label is None else before.without(label, is_rating)
            self._put(source, target, left, removed=label)
        for source, target in change.get("remove_unobserved", ()):
            self.unobserved[self._noted(source, target)] = False
        for source, target in change.get("remove_pairs", ()):
            self.cleared_values.add(ends := self._noted(source, target))
            self.pair_values.pop(ends, None)
        for node, second, name, item in change.get("remove_sets", ()):
            self._set_item(node, second, name, item, False)
        for node, second in change.get("remove_nodes", ()):
            self._remove_node(self.node(node, second))

    def _dismissals(self, ends: Ends) -> frozenset[str | None]:
        return self.dismissed.get((ends[0], False), {}).get(ends, frozenset())

    def _dismiss(self, ends: Ends, labels: frozenset[str | None]) -> None:
        for node in ((ends[0], False), self.node(ends[1], True)):
            if labels:
                self.dismissed.setdefault(node, {})[ends] = labels
            else:
                self.dismissed.get(node, {}).pop(ends, None)

    def _set_item(self, node: str, second: bool, name: str, item: str, is_held: bool) -> None:
        self._own(node, second).items[name, item] = is_held
        self.described.append(self.node(node, second))

    def _remove_covariate(self, name: str) -> None:
        self.removed_covariates.add(name)
        for own in self.nodes.values():
            own.cells = {column: cell for column, cell in own.cells.items() if column != name}
            own.items = {key: held for key, held in own.items.items() if key[0] != name}
        for values in self.pair_values.values():
            values.pop(name, None)

    def _remove_node(self, node: Node) -> None:
        if node not in self._gone:
            self._gone.add(node)
            self.gone.append(node)
        own = self.nodes.pop(node, NodeChange())
        if self._is_timed:
            self.journal += [((node[0], target), None, None) for target in own.sent]
            self.journal += [((source, node[0]), None, None) for source in own.received]
        for other, is_target in (
            *((each, True) for each in own.sent),
            *((each, False) for each in own.received),
        ):
            partner = self._own(other, is_target)
            (partner.received if is_target else partner.sent).pop(node[0], None)
            partner.touched.append(node[0])
        for ends in self.dismissed.pop(node, ()):
            self._dismiss(ends, frozenset())
        self.described.append(node)
        for ends in self._valued.pop(node, ()):
            self.unobserved.pop(ends, None)
            self.pair_values.pop(ends, None)

    def _add_link(
        self, source: str, target: str, weight: float | None, time: float | None, label: str | None
    ) -> None:
        self._named(source, False), self._named(target, True)
        if weight is None and self._weight_type != "rating":
            weight = 1.0
        is_void = weight is not None and weight <= 0 and says_nothing(self._weight_type, weight)
        if is_void or (source == target and not self.bipartite):
            return
        earlier = self._latest.earlier if time is not None and time == self._latest.time else self.rows
        is_turned = self._is_symmetric and target < source
        self._latest, self.rows = Row(weight, time, label, earlier, is_turned), self.rows + 1
        after = self.pair(source, target).with_row(self._latest, self._weight_type == "rating")
        self._put(source, target, after, self._latest)
        if (ends := self.ends(source, target)) in self.unobserved:
            self.unobserved[ends] = False
        if (labels := self._dismissals(ends)) and not (self._weight_type == "count" and (weight or 0) < 0):
            self._dismiss(ends, labels - {None, label})

    def _is_untouched(self, link: AddedLink) -> bool:
        source, target, *_, label = link
        is_gone = (source, False) in self._gone or self.node(target, True) in self._gone
        return not is_gone and self.pair(source, target).keeps(label)

    def _put(
        self, source: str, target: str, change: PairChange, added: Row | None = None,
        removed: str | None = None,
    ) -> None:  # fmt: skip
        if source == target and not self.bipartite:
            return
        source, target = self.ends(source, target)
        sender, receiver = self._own(source, False), self._own(target, True)
        sender.sent[target] = receiver.received[source] = change
        if added is None or (added.weight or 0) < 0:
            sender.has_lost = receiver.has_lost = True
        if self._is_timed:
            self.journal.append(((source, target), added, removed))
        sender.touched.append(target)
        receiver.touched.append(source)

    def _noted(self, source: str, target: str) -> Ends:
        """The pair's key, under which it is found again when either end is removed."""
        ends = self.ends(source, target)
        self._valued[source, False].add(ends)
        self._valued[self.node(target, True)].add(ends)
        return ends

    def ends(self, source: str, target: str) -> Ends:
        return (target, source) if self._is_symmetric and target < source else (source, target)

    def _own(self, node: str, second: bool) -> NodeChange:
        key = self.node(node, second)
        return self.nodes.get(key) or self.nodes.setdefault(key, NodeChange())

    def _named(self, node: str, second: bool) -> NodeChange:
        if (own := self._own(node, second)).is_named:
            return own
        own.is_named = True
        self.named.append(self.node(node, second))
        if (
            self._network.types.keyed
            and (name := self._network.types.parts(node)[1] or "") not in self.type_names
        ):
            self.type_names = (*self.type_names, name)
        return own
