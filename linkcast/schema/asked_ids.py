"""The ids in a question to a model, from whatever the user fitted with to the network's text."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeAlias

from linkcast.schema.errors import InputError, option
from linkcast.schema.id_spelling import as_text
from linkcast.schema.list_options import NewNode
from linkcast.schema.node_frames import nodes_in_frame
from linkcast.schema.options import without_none
from linkcast.schema.python_tables import is_pandas

Id: TypeAlias = Any
"""Text, a number of Python's or NumPy's, a tuple, or any other node of a graph."""

# Each look may be a request to a service, so their number and their length are bounded.
_MOST_LOOKS = 20
_LONGEST_TUPLE_TEXT = 1000


class AskedIds:
    """Spells the ids of one question. `has` says whether the network has a node with some text as its id."""

    def __init__(self, has: Callable[[str], bool], columns: Callable[[], Collection[str]]) -> None:
        """`columns` gives the names of its attributes and sets."""
        self._has, self._columns = has, columns
        self._is_printed: dict[type, bool] = {}
        self._looks = 0

    def one(self, node: Id) -> str:
        """As the readers spell it, unless the network has such ids as Python prints them.

        The float 1.0 is "1" in a frame, but "1.0" in a graph and in a file that was written from the frame.
        """
        if type(node) is str:
            return node
        text, printed, kind = as_text(node), str(node), type(node)
        if text is None or text == printed:
            return printed
        if kind not in self._is_printed and self._looks < _MOST_LOOKS:
            self._looks += 1
            if (is_printed := self._has(printed)) or self._has(text):
                self._is_printed[kind] = is_printed
        return printed if self._is_printed.get(kind) else text

    def one_or_many(self, nodes: Id | Iterable[Id]) -> list[str]:
        if isinstance(nodes, tuple | frozenset) and self._is_one_node(nodes):
            return [self.one(nodes)]
        return [self.one(node) for node in (nodes if _is_collection(nodes) else [nodes])]

    def pairs(self, pairs: Any) -> list[tuple[str, str]]:
        """Of pairs, an array with two columns, or the first two columns of a frame."""
        if is_pandas(pairs):
            pairs = pairs.iloc[:, :2].itertuples(index=False, name=None)
        elif hasattr(pairs, "iter_rows"):
            pairs = pairs[:, :2].iter_rows()
        if not _is_collection(pairs):
            raise InputError(
                f"`pairs` must be pairs of ids, an array or a frame, not {type(pairs).__name__}."
            )
        spelt = []
        for place, pair in enumerate(pairs, 1):
            try:
                # An id of two characters would unpack as a pair of other ids.
                source, target = [pair] if isinstance(pair, str) else pair
            except (TypeError, ValueError):
                raise InputError(
                    f"`pairs`: number {place} is not a source and a target. Write them like [('a', 'b')]."
                ) from None
            spelt.append((self.one(source), self.one(target)))
        return spelt

    def links(self, table: Any) -> Any:
        """A list of tuples with its ends spelt. Any other table is left to the readers."""
        if isinstance(table, list) and all(type(row) is tuple and len(row) > 1 for row in table):
            return [(*(as_text(end) and self.one(end) for end in row[:2]), *row[2:]) for row in table]
        return table

    def new_nodes(self, nodes: Any) -> list[Any]:
        """Of one new node, several, or a frame with a row for each."""
        if is_pandas(nodes) or hasattr(nodes, "iter_rows"):
            nodes = nodes_in_frame(nodes, self._columns())
        given = [nodes] if isinstance(nodes, NewNode | Mapping) else () if nodes is None else nodes
        return [self._new_node(node) if isinstance(node, Mapping) else node for node in given]

    def options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of `ListOptions`. One that is None takes its default."""
        spelt = without_none(options)
        for name in ("candidates", "exclude", "cart"):
            if name in spelt:
                spelt[name] = self._listed(spelt[name], by_node=name == "exclude")
        if _is_collection(spelt.get("new_candidates")):
            spelt["new_candidates"] = self.new_nodes(spelt["new_candidates"])
        return spelt

    def _listed(self, nodes: Any, by_node: bool = False) -> Any:
        """What is no collection stays as it is, for the check of the options to refuse."""
        # A graph's `nodes` is both a mapping and a set, and is meant as its ids.
        if by_node and isinstance(nodes, Mapping) and not hasattr(nodes, "isdisjoint"):
            return {self.one(node): self._listed(own) for node, own in nodes.items()}
        return [self.one(node) for node in nodes] if _is_collection(nodes) else nodes

    def _new_node(self, node: Mapping[str, Any]) -> dict[str, Any]:
        spelt = dict(node)
        if spelt.get("id") is not None:
            spelt["id"] = self.one(spelt["id"])
        if "links" in spelt:
            spelt["links"] = self._listed(spelt["links"])
        return spelt

    def _is_one_node(self, nodes: Any) -> bool:
        """A tuple is several ids, unless it is a node and its members are not all nodes themselves."""
        if not nodes or len(text := self.one(nodes)) > _LONGEST_TUPLE_TEXT:
            return False
        return self._has(text) and not all(self._has(self.one(node)) for node in nodes)


def require_a_subject(nodes: Any, new_nodes: Any, cart: Any) -> None:
    """A list that happens to be empty is a question all the same, and gets no rows."""
    if cart is None and all(own is None or (type(own) is tuple and not own) for own in (nodes, new_nodes)):
        raise InputError(
            f"Give {option('nodes')}, a list of ids, or {option('new_nodes')}, or a {option('cart')}."
        )


def _is_collection(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0
    )
