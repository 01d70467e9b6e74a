"""A network with the user's own ids. It never changes once it is built.

Nodes are numbered 0 to n-1, type by type, and an id may stand in several types. A bipartite network has two,
its sides, and any other has one side. Lists of pairs are sorted by (source, target), with no repeat and no
self-loop; an undirected pair stands once, with source < target; a bipartite pair runs from the first side to
the second.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Any, Self, get_args

import numpy as np

from linkcast.network import archive
from linkcast.network.archive import File, Record, Texts, are_texts, indices, require
from linkcast.network.cell_items import BRACKETS, SEPARATORS
from linkcast.network.domains import UNKNOWN, Domains, Reach
from linkcast.network.events import Events
from linkcast.network.id_table import IdTable, SideNumbers, id_arrays
from linkcast.network.node_types import KeyedNumbers, NodeTypes
from linkcast.network.pairs import Pairs
from linkcast.network.soundness import check_network
from linkcast.network.stored_events import events_record, stored_events
from linkcast.numerics.arrays import Csr, Floats, Ints, row_of
from linkcast.schema.errors import Message, UnknownNodeError, mention, records_of
from linkcast.schema.id_types import IdType
from linkcast.schema.options import WeightType
from linkcast.schema.results import Columns, Names

SIDES = (mention("phrase", "first_side", "first"), mention("phrase", "second_side", "second"))
HOW_SIDES_RUN = mention(
    "phrase",
    "how_sides_run",
    "Pairs run from the first side to the second, and direction=in names a node of the second.",
)


@dataclass(frozen=True)
class Categories:
    """A column of text: int32 `codes` into the sorted `levels`, -1 where the cell is empty."""

    codes: Ints
    levels: list[str]


# A numeric attribute is float64, NaN where the cell is empty.
Attribute = Floats | Categories


@dataclass(frozen=True)
class ItemSets:
    """What each node has: `members` is nodes x items, 1 where the node has the item."""

    members: Csr
    items: list[str]
    separator: str | None = None
    """What stood between the items, if they were read from cells that held several (see `cell_items`)."""

    def of(self, node: int, most: int | None = None) -> list[str]:
        held = row_of(self.members, node)
        return [self.items[item] for item in held[:most]]


@dataclass(frozen=True)
class Habits:
    """How a network's table was read, beyond its columns' roles. Later rows are read in the same way."""

    mirrored: bool | None = None
    """Whether an undirected link's two directions were one listing twice; None if no pair had both."""
    has_one_kind: bool = False
    """Whether a column of kinds held the same one in every row."""
    unused: list[str] = field(default_factory=list)
    """The headings of the columns that had no role."""
    id_types: list[IdType] = field(default_factory=list)
    """What the ids of each side came as. A later id need not fit, and earlier releases kept none."""
    type_columns: list[str | None] = field(default_factory=lambda: [None] * 3)
    """The headings of those that held the sources' types, the targets', and those in a node table."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """Nodes, links and covariates. Build one with `linkcast.read_network`."""

    ids: list[str]
    """An `IdTable` stands in for the list where the service maps its file."""
    events: Events
    name: str = "network"
    directed: bool = False
    """A bipartite network never is."""
    types: NodeTypes = field(default_factory=NodeTypes)
    domains: Domains | None = None
    """None where any relation may join any nodes."""
    weighted: bool = False
    origin: str = "edges"
    lines: Ints | None = None
    """Per link, its first line in the file `origin` (int32; 0 if unknown), for messages."""
    attributes: dict[str, Attribute] = field(default_factory=dict)
    sets: dict[str, ItemSets] = field(default_factory=dict)
    """A set from a column of a node table keeps that column's text, as an attribute of the same name."""
    pair_columns: dict[str, Pairs] = field(default_factory=dict)
    """NaN where a value is missing. A pair that is not listed is 0, but missing in the `partial_columns`."""
    partial_columns: list[str] = field(default_factory=list)
    mirrored_columns: list[str] = field(default_factory=list)
    """The pair columns of a directed network in which a row stands for its reverse too."""
    unobserved: Pairs = field(default_factory=Pairs.none)
    """Pairs of unknown state, none of them a link. Their values mean nothing."""
    notes: list[str] = field(default_factory=list)
    columns: Columns = field(default_factory=Columns)
    """Where its links were read from."""
    habits: Habits = field(default_factory=Habits)
    names: Names = field(default_factory=Names)
    """The attributes that hold display names. `name_of` gives a node's."""
    vectors: dict[str, list[str]] = field(default_factory=dict)
    """For each column that held lists of numbers, the attributes that are its coordinates."""
    missing: list[str] | None = None
    """The option of that name as it was given, which holds for later rows too."""

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {self.size} nodes, {len(self.links)} links>"

    @property
    def links(self) -> Pairs:
        return self.events.links

    @property
    def weight_type(self) -> WeightType | None:
        """What the weights are. It is None for a network that an earlier release read."""
        return self.events.weight_type

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def bipartite(self) -> bool:
        return len(self._ranges) == 2

    @property
    def covariates(self) -> list[str]:
        """The names of the attributes, sets and pair columns, each once. Display names are none of them."""
        left_out = self.names.attributes | self.sets.keys()
        return [*(name for name in self.attributes if name not in left_out), *self.sets, *self.pair_columns]

    def name_of(self, number: int) -> str | None:
        """The display name, if it has one, of the node whose place in `ids` is `number`.

        >>> name = network.name_of(network.ids.index("ann"))
        """
        column = self.names.source if number in self.side(False) else self.names.target
        if column is None:
            return None
        values = self.attributes[column]
        if isinstance(values, Categories):
            code = values.codes[number]
            return values.levels[code] if code >= 0 else None
        return None if np.isnan(values[number]) else f"{values[number]:.15g}"

    def side(self, second: bool) -> range:
        """The nodes that can be a source, or with `second` a target."""
        return self._ranges[-second]

    def numbers(self, second: bool = False) -> Mapping[str, int]:
        """Node numbers by key, on one side."""
        return self._numbers[-second]

    def numbers_of(self, nodes: Sequence[str], second: bool) -> Ints:
        """Of many keys on one side at once, with -1 for each that is not there."""
        if isinstance(self.ids, IdTable) and not self.types.keyed:
            return self.ids.find_all(nodes, self.side(second))
        return np.fromiter(map(self.numbers(second).get, nodes, repeat(-1)), np.int32, len(nodes))

    def ids_of(self, numbers: Sequence[int]) -> list[str]:
        return (
            self.ids.at(numbers)
            if isinstance(self.ids, IdTable)
            else [self.ids[number] for number in numbers]
        )

    def types_of(self, numbers: Sequence[int]) -> list[str | None]:
        names = self.types.names or ("",) * len(self.types)
        return [names[own] or None for own in self.types.of(numbers).tolist()]

    def keys_of(self, numbers: Sequence[int]) -> list[str]:
        ids = self.ids_of(numbers)
        return list(map(self.types.key, ids, self.types_of(numbers))) if self.types.keyed else ids

    def key_for(self, node: str) -> str:
        """Of the only node with this id, or else of one without a type."""
        held = [key for name in self.types.names if (key := self.types.key(node, name)) in self.numbers()]
        return held[0] if len(held) == 1 else self.types.key(node, None)

    def reach(self, relation: str | None, incoming: bool = False) -> Reach | None:
        """None where a list may hold any node. Inferred types bound only the lists of a relation."""
        if (domains := self.domains) is None or (relation is None and not self.types.keyed):
            return None
        pairs = domains.pairs(relation, incoming)
        symmetric = not (self.directed or self.bipartite)
        return Reach(domains.types, pairs, symmetric, domains.types) if pairs else None

    def type_of_new(
        self, links: Iterable[tuple[str | None, int, bool]], asked: str | None, second: bool
    ) -> int:
        """By its `links`, or else as the source, or with `second` the target, of the `asked` relation.

        A link is its relation, the type at its far end, and whether that end is the source.
        """
        reaches = ((self.reach(relation, not is_source), other) for relation, other, is_source in {*links})
        told = [far for reach, other in reaches if reach and (far := reach.far(other) - {UNKNOWN})]
        if not told and asked is not None and (reach := self.reach(asked, not second)):
            told = [reach.far(UNKNOWN)]
        common = set.intersection(*told) if told else set()
        return common.pop() if len(common) == 1 else UNKNOWN

    def is_target_only(self, node: str) -> bool:
        """Whether the second side of a bipartite network has this id, and the first does not."""
        return self.bipartite and node not in self.numbers() and node in self.numbers(True)

    @property
    def note_records(self) -> list[Message]:
        """`notes`, each with its code, its severity, and the file and option that it concerns."""
        return records_of(self.notes)

    def number(self, node: str, second: bool = False) -> int:
        number = self.numbers(second).get(node)
        if number is not None:
            return number
        if node in self.numbers(not second):
            raise UnknownNodeError(
                f"Node {node!r} is on the {SIDES[not second]} side of this bipartite network, not the "
                f"{SIDES[second]}. {HOW_SIDES_RUN}"
            )
        side = f" on its {SIDES[second]} side" if self.bipartite else ""
        node = self.types.shown(node)
        raise UnknownNodeError(f"The network has no node {node!r}{side}. Ids are matched exactly, as text.")

    @cached_property
    def _ranges(self) -> list[range]:
        return self.types.sides(self.size)

    @cached_property
    def _numbers(self) -> list[Mapping[str, int]]:
        if isinstance(self.ids, IdTable):
            by_type = [SideNumbers(self.ids, own) for own in self.types.ranges(self.size)]
            return [KeyedNumbers(self.types, by_type)] if self.types.keyed else [*by_type]
        keys = self.keys_of(range(self.size)) if self.types.keyed else self.ids
        return [dict(zip(keys[own.start : own.stop], own, strict=True)) for own in self._ranges]

    def save(self, file: File) -> None:
        """Write the network to `file`, a path or a binary file.

        >>> network.save("network.linkcast")
        """
        archive.write(file, "network", network_record(self))

    @classmethod
    def load(cls, file: File) -> Self:
        """Open the `file` of a saved network.

        >>> network = linkcast.Network.load("network.linkcast")
        """
        return archive.read(file, "network", lambda record, _: cls._checked(record))

    @classmethod
    def _mapped(cls, file: File) -> Self:
        """Of a file that the service wrote, with all that grows with the network left in files."""

        def build(record: Record, _: int) -> Any:
            return cls(**network_fields(record | {"ids": IdTable(id_arrays(record.pop("ids")))}))

        return archive.read_own(file, "network", build)

    @classmethod
    def _checked(cls, record: Record) -> Self:
        check_network(network := cls(**network_fields(record)))
        return network


def network_record(network: Network) -> Record:
    def column(values: Attribute) -> Any:
        if isinstance(values, Categories):
            return {"codes": values.codes, "levels": Texts(values.levels)}
        return values

    return {
        "ids": Texts(network.ids),
        "links": vars(network.links),
        "name": network.name,
        "directed": network.directed,
        "first_side": network.side(True).start if network.bipartite else None,
        "types": vars(network.types),
        "domains": network.domains and network.domains.record(),
        "weighted": network.weighted,
        "weight_type": network.weight_type,
        "habits": vars(network.habits),
        "events": events_record(network.events),
        "origin": network.origin,
        "lines": network.lines,
        "attributes": {name: column(values) for name, values in network.attributes.items()},
        "sets": {name: vars(s) | {"items": Texts(s.items)} for name, s in network.sets.items()},
        "pair_columns": {name: vars(pairs) for name, pairs in network.pair_columns.items()},
        "unobserved": vars(network.unobserved),
        "notes": network.notes,
        "columns": network.columns.model_dump(),
        "names": network.names.model_dump(),
        "vectors": network.vectors,
        "missing": network.missing,
        "partial_columns": network.partial_columns,
        "mirrored_columns": network.mirrored_columns,
    }


def _stored_types(record: Record, size: int) -> NodeTypes:
    """Formats before 3 have only the start of a bipartite network's second side."""
    sides = [] if record["first_side"] is None else [record["first_side"]]
    stored = record.get("types", {"starts": sides, "names": [], "keyed": False})
    starts, names, keyed = stored["starts"], stored["names"], stored["keyed"]
    require(
        all(type(start) is int for start in starts) and sorted([0, *starts, size]) == [0, *starts, size],
        "sides",
    )
    require(type(keyed) is bool and sides == ([] if keyed else starts) and are_texts(names), "sides")
    require(len({*names}) == len(names) == len(starts) + 1 or not (names or keyed), "types")
    return NodeTypes(tuple(starts), tuple(names), keyed)


def network_fields(record: Record) -> Record:
    """The checked arguments of `Network` from its stored record."""
    types = _stored_types(record, size := len(record["ids"]))
    ranges, domains = types.sides(size), record.get("domains")

    def pairs(stored: Record) -> Pairs:
        sources = indices(stored["sources"], ranges[0].stop)
        targets = indices(stored["targets"], size, ranges[-1].start)
        require(sources.shape == targets.shape == stored["values"].shape, "pairs")
        return Pairs(sources, targets, stored["values"].astype(float, copy=False))

    def column(stored: Any) -> Attribute:
        if isinstance(stored, dict):
            require(len(stored["codes"]) == size, "column")
            return Categories(indices(stored["codes"], len(stored["levels"]), -1), stored["levels"])
        require(stored.shape == (size,), "column")
        return stored.astype(float, copy=False)

    def item_sets(stored: Record) -> ItemSets:
        require(isinstance(stored["members"], Csr), "sets")
        require(stored["members"].shape == (size, len(stored["items"])), "sets")
        require(stored.get("separator") in (None, BRACKETS, *SEPARATORS), "sets")
        return ItemSets(**stored)

    links = pairs(record["links"])
    require(record["lines"] is None or record["lines"].shape == (len(links),), "lines")
    require(are_texts([record["name"], *record["notes"], *(record.get("missing") or ())]), "text")
    for field_name in ("partial_columns", "mirrored_columns"):
        require({*record.get(field_name, ())} <= record["pair_columns"].keys(), "pairs")
    names, vectors = Names(**record.get("names", {})), record.get("vectors", {})
    require(names.attributes <= record["attributes"].keys(), "names")
    habits = Habits(**record.get("habits", {}))
    require(habits.mirrored in (None, True, False) and habits.has_one_kind in (True, False), "habits")
    require(isinstance(habits.unused, list) and are_texts(habits.unused), "habits")
    require(are_texts(habits.id_types) and {*habits.id_types} <= {*get_args(IdType)}, "habits")
    require(len(habits.id_types) in (0, len(types.sides(size))), "habits")
    require(len(habits.type_columns) == 3 and are_texts([*filter(None, habits.type_columns)]), "habits")
    for coordinates in vectors.values():
        require(all(isinstance(record["attributes"][name], np.ndarray) for name in coordinates), "vectors")
    return {
        name: record[name]
        for name in record.keys() - {"links", "labels", "kinds", "weight_type", "first_side"}
    } | {
        "types": types,
        "domains": None
        if domains is None
        else Domains.stored(domains, size, len(types) if types.keyed else size),
        "names": names,
        "habits": habits,
        "directed": bool(record["directed"]),
        "weighted": bool(record["weighted"]),
        "events": stored_events(record, links, pairs),
        "attributes": {name: column(stored) for name, stored in record["attributes"].items()},
        "sets": {name: item_sets(stored) for name, stored in record["sets"].items()},
        "pair_columns": {name: pairs(stored) for name, stored in record["pair_columns"].items()},
        "unobserved": pairs(record["unobserved"]),
        "columns": Columns(**record.get("columns", {})),
    }
