"""A network in the making, new or revised."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from linkcast.network import Attribute, Categories, Habits, ItemSets, Network, NodeTypes, Pairs
from linkcast.network.domains import Domains
from linkcast.numerics.arrays import Ints, Mask
from linkcast.readers.assembly import pair_tables, relation_domains
from linkcast.readers.assembly.absent_pairs import overlaid, settled, with_reverses
from linkcast.readers.assembly.links import Links, among, distinct_keys, keys_of, note_relations, pairs_of
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.tables.table import Reading, Table, counted, examples, shown
from linkcast.schema.errors import InputError
from linkcast.schema.results import Columns, Names

Covariate = TypeVar("Covariate")


@dataclass
class Draft:
    """A network whose nodes are settled, while its links and covariates are filled in."""

    reading: Reading
    numbering: Numbering
    directed: bool
    links: Links
    attributes: dict[str, Attribute] = field(default_factory=dict)
    sets: dict[str, ItemSets] = field(default_factory=dict)
    pair_columns: dict[str, Pairs] = field(default_factory=dict)
    unobserved: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    names: Names = field(default_factory=Names)
    vectors: dict[str, list[str]] = field(default_factory=dict)
    types_before: NodeTypes = field(default_factory=NodeTypes)
    """Those of the network which it was made from."""
    habits: Habits = field(default_factory=Habits)
    partial_columns: set[str] = field(default_factory=set)
    mirrored_columns: set[str] = field(default_factory=set)
    domains: Domains | None = None

    @staticmethod
    def of(network: Network, reading: Reading, numbering: Numbering | None = None) -> "Draft":
        """With another `numbering` than the network's own, it serves only to read tables."""
        lines = np.zeros(len(network.links), np.int32) if network.lines is None else network.lines
        links, ledger = Links(network.events, lines), network.events.ledger
        return Draft(
            reading,
            Numbering.of_network(network) if numbering is None else numbering,
            network.directed,
            links.recast(ledger) if ledger is not None and numbering is None else links,
            dict(network.attributes),
            dict(network.sets),
            dict(network.pair_columns),
            keys_of(network.unobserved),
            network.names,
            dict(network.vectors),
            network.types,
            network.habits,
            partial_columns={*network.partial_columns},
            mirrored_columns={*network.mirrored_columns},
            domains=network.domains,
        )

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.vectors, *self.attributes, *self.sets, *self.pair_columns]))

    def remove_covariates(self, covariates: Sequence[str]) -> None:
        known = self.covariates
        for name in [covariates] if isinstance(covariates, str) else covariates:
            if name not in known:
                has = examples(known, 20) or "none"
                raise InputError(
                    f"remove_covariates: the network has no covariate {shown(name)}. It has {has}."
                )
            for column in self.vectors.get(name, [name]):
                for kind in (self.attributes, self.sets, self.pair_columns):
                    kind.pop(column, None)
        left = self.attributes.keys()
        self.vectors = {name: columns for name, columns in self.vectors.items() if set(columns) <= left}
        self.names = Names(**{side: column for side, column in self.names if column in left})

    def remove_pair_values(self, keys: Ints) -> None:
        self.pair_columns = {name: old[~among(keys_of(old), keys)] for name, old in self.pair_columns.items()}

    def set_pair_values(self, name: str, new: Pairs, origin: str) -> None:
        """As in a node table, a row without a value leaves the old one."""
        if name not in self.pair_columns:
            return self.add_pair_column(name, new, origin)
        if stated := self.reading.options.absent_pairs:
            self._set_rule(name, stated == "missing", False)
        new = new[~np.isnan(new.values)]
        new = with_reverses(new) if name in self.mirrored_columns else new
        self.pair_columns[name] = overlaid(new, self.pair_columns[name])

    def add_pair_column(self, name: str, listed: Pairs, origin: str) -> None:
        found = settled(name, listed, self.numbering, self.directed, origin, self.reading)
        name = self.add(self.pair_columns, name, found.values, origin)
        self._set_rule(name, found.is_partial, found.is_mirrored)

    def _set_rule(self, name: str, is_partial: bool, is_mirrored: bool) -> None:
        for columns, is_one in ((self.partial_columns, is_partial), (self.mirrored_columns, is_mirrored)):
            (columns.add if is_one else columns.discard)(name)

    def only_side(self, nodes: Mask) -> bool | None:
        """Whether these nodes are all on the second side or all on the first; None if neither is so."""
        types = self.numbering.types if len(nodes) == len(self.numbering) else self.types_before
        present = types.among(nodes)
        return present == [1] if self.numbering.bipartite and len(present) == 1 else None

    def holds_numbers(self, attribute: str) -> bool:
        return isinstance(self.attributes.get(attribute), np.ndarray) and bool(self.filled(attribute).any())

    @property
    def symmetric(self) -> bool:
        return not self.directed and not self.numbering.bipartite

    def free_name(self, name: str, origin: str, reason: str = "") -> str:
        """`name`, with a number after it if a covariate has it already."""
        unique, copy = name, 1
        while any(unique in kind for kind in (self.attributes, self.sets, self.pair_columns, self.vectors)):
            copy += 1
            unique = f"{name}_{copy}"
        if unique != name:
            reason = reason or f"the name {shown(name)} is taken"
            self.reading.note(origin, f"{reason}, so this covariate is {shown(unique)}.")
        return unique

    def add(self, kind: dict[str, Covariate], name: str, covariate: Covariate, origin: str) -> str:
        """Add a covariate under a name that no other has, and return that name."""
        name = self.free_name(name, origin)
        kind[name] = covariate
        return name

    def filled(self, attribute: str) -> Mask:
        """Which nodes have a value."""
        values = self.attributes[attribute]
        return values.codes >= 0 if isinstance(values, Categories) else ~np.isnan(values)

    def mark_unobserved(self, table: Table) -> None:
        sources, targets = pair_tables.pair_ends(table, self.reading)
        numbers = self.numbering.find(sources), self.numbering.find(targets, True)
        keys = pair_tables.listed_keys(*numbers, self.symmetric)
        self.unobserved = distinct_keys(np.concatenate([self.unobserved, keys]))
        hidden = among(keys_of(self.links.pairs), keys)
        if hidden.any():
            self.links = self.links.keep(~hidden)
            self.reading.note(
                table.name,
                f"{counted(hidden.sum(), 'pair')} listed as a link too counted as unobserved, not as a link.",
            )

    def finish(self, name: str, origin: str, columns: Columns) -> Network:
        self.links = self.links.after_returns()
        note_relations(self.links.events, origin, self.reading)
        return Network(
            ids=self.numbering.ids.to_list(),
            name=name,
            directed=self.directed,
            types=self.numbering.types,
            domains=relation_domains.settled(self.domains, self.links.events, self.numbering, self.symmetric),
            weighted=bool((self.links.pairs.values != 1).any()),
            events=self.links.events,
            origin=origin,
            lines=self.links.lines,
            attributes=self.attributes,
            sets=self.sets,
            pair_columns={
                name: pairs if name in self.partial_columns else pairs[pairs.values != 0]
                for name, pairs in self.pair_columns.items()
            },
            partial_columns=sorted(self.partial_columns & self.pair_columns.keys()),
            mirrored_columns=sorted(self.mirrored_columns & self.pair_columns.keys()),
            unobserved=pairs_of(self.unobserved),
            notes=self.reading.notes,
            columns=columns,
            habits=self.habits,
            names=self.names,
            vectors=self.vectors,
            missing=self.reading.options.missing,
        )
