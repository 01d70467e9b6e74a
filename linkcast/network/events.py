"""The table of typed, timed events, from which all that is known of a network's links follows.

An event is one row of the data: two nodes, a weight, and perhaps a relation and a time. The events of one
pair make a link, and those of one pair in one relation a triple. Where there are neither times nor relations,
nothing tells a pair's events apart. The table is then its list of links, and holds no array of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linkcast.network.pairs import Pairs, Triples
from linkcast.network.weighing import (
    deciding_weights,
    link_weights,
    run_firsts,
    standing_rows,
    total_weights,
    typical_of,
)
from linkcast.numerics.arrays import Floats, Ints, Mask, as_nodes, sums_by
from linkcast.numerics.paging import counts_of, gathered, paged, parts, places_of, run_parts, taken
from linkcast.schema.options import WeightType

NO_RELATION = -1
MAX_RELATIONS = 2000
"""The most that a model tells apart. A network may hold more."""
FEW_RELATIONS = 8
"""Up to so many, a model can afford work for each relation that is as large as that for any link."""


@dataclass(frozen=True)
class Events:
    """Sorted by link, relation, time and weight. A column that the data lacks is None, and has a property."""

    links: Pairs
    """Each pair once, with the weight that its events come to. Only a rating can be 0."""
    weights: Floats
    link_column: Ints | None = None
    time_column: Floats | None = None
    relation_column: Ints | None = None
    relation_names: list[str] = field(default_factory=list)
    """Sorted."""
    weight_type: WeightType | None = "count"
    """See `weighing`."""
    ledger: "Events | None" = None
    """Of timed counts with returns: the rows that these events are left of, each return at its own time."""

    @staticmethod
    def plain(links: Pairs, weight_type: WeightType | None = "count") -> "Events":
        return Events(links, links.values, weight_type=weight_type)

    @staticmethod
    def of(
        links: Pairs, link_numbers: Ints, weights: Floats, times: Floats | None = None,
        relations: Ints | None = None, names: Sequence[str] = (), weight_type: WeightType | None = "count",
    ) -> "Events":  # fmt: skip
        """From columns in any order, with some event for each link. Only the `names` in use are kept."""
        if relations is not None:
            used = np.flatnonzero(_counts(relations, len(names)))
            codes = np.full(len(names) + 1, NO_RELATION, np.int32)
            codes[used] = np.arange(len(used))
            relations, names = (
                taken(codes, relations) if len(used) else None,
                [names[code] for code in used.tolist()],
            )
        if times is None and relations is None:
            return Events.plain(links, weight_type)
        keys = [column for column in (weights, times, relations, link_numbers) if column is not None]
        order = slice(None) if _is_sorted(keys) else np.lexsort(keys)
        numbers, times, relations = (
            as_nodes(taken(link_numbers, order)),
            _at(times, order),
            _at(relations, order),
        )
        return Events(links, taken(weights, order), numbers, times, relations, list(names), weight_type)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: Mask | Ints) -> "Events":
        """Some events, in rising order, and the links that they make. Relations keep their numbers."""
        if self.link_column is None:
            return Events.plain(self.links[which], self.weight_type)
        column, times, relations = (
            self.link_column,
            _at(self.time_column, which),
            _at(self.relation_column, which),
        )
        numbers, weights = taken(column, which), taken(self.weights, which)
        own = run_numbers(numbers)

        def links_of(part: slice) -> tuple[Ints, Floats]:
            groups = own[part] - own[part][:1]
            kept = numbers[part][run_firsts(groups)]
            is_settled = (np.bincount(groups) == self._lengths[kept]) | self.is_listed_both_ways[kept]
            totals = link_weights(self.weight_type, groups, weights[part], _at(times, part))
            return kept, np.where(is_settled, self.links.values[kept], totals)

        kept, values = gathered(map(links_of, run_parts(own)), len(own))
        links = replace(self.links[kept], values=values)
        return Events(links, weights, own, times, relations, self.relation_names, self.weight_type)

    def of_links(self, which: Mask) -> "Events":
        """All the events of some links."""
        return self if which.all() else self[self.by_event(which)]

    def with_links(self, links: Pairs, link_numbers: Ints | None = None) -> "Events":
        """The same events on links that have moved, and without the names of relations that have none."""
        numbers = self.link_numbers if link_numbers is None else link_numbers
        columns = self.weights, self.time_column, self.relation_column
        return Events.of(links, numbers, *columns, self.relation_names, self.weight_type)

    def without_relations(self) -> "Events":
        if not self.timed:
            return Events.plain(self.links, self.weight_type)
        return replace(self, relation_column=None, relation_names=[], ledger=None)

    @property
    def has_returns(self) -> bool:
        return self.weight_type == "count" and bool((self.weights < 0).any())

    def left_of(self, seen: Mask | bool = True) -> Floats:
        """Per row of a ledger, what the returns leave of it, if only these rows are seen."""
        weights = self.weights * seen
        return standing_rows("count", self.link_numbers, self.triple_numbers, weights, self.times, 1)[1]

    def lessened(self, left: Floats) -> "Events":
        """Those of which something is left."""
        links = replace(self.links, values=sums_by(self.link_numbers, left, len(self.links)))
        return replace(self, links=links, weights=left)[left > 0]

    @property
    def timed(self) -> bool:
        return self.time_column is not None

    @property
    def link_numbers(self) -> Ints:
        """Per event, its position in `links`."""
        return np.arange(len(self), dtype=np.int32) if self.link_column is None else self.link_column

    @property
    def times(self) -> Floats:
        """NaN without times."""
        return np.broadcast_to(np.nan, len(self)) if self.time_column is None else self.time_column

    @property
    def relations(self) -> Ints:
        """Per event, its position in `relation_names`, or `NO_RELATION`."""
        if self.relation_column is None:
            return np.broadcast_to(np.int32(NO_RELATION), len(self))
        return self.relation_column

    def by_event(self, by_link: np.ndarray) -> np.ndarray:
        return by_link if self.link_column is None else taken(by_link, self.link_column)

    @cached_property
    def triple_numbers(self) -> Ints:
        """Per event, its position in `triples`."""
        return run_numbers(self.link_numbers, self.relations) if self.relation_names else self.link_numbers

    @cached_property
    def triples(self) -> Triples:
        """With the weight that each one's events come to. Without relations they are the links."""
        if not self.relation_names:
            links = self.links
            return Triples(links.sources, links.targets, links.values, self.relations[: len(links)])
        numbers, times = self.triple_numbers, self.time_column

        def totals(part: slice) -> list[Floats]:
            groups = numbers[part] - numbers[part][:1]
            return [total_weights(self.weight_type, groups, self.weights[part], _at(times, part))]

        (weights,) = gathered(map(totals, run_parts(numbers)), len(self))
        links = self.links[taken(self.link_numbers, self.latest)]
        return Triples(links.sources, links.targets, weights, taken(self.relations, self.latest))

    @cached_property
    def latest(self) -> Ints:
        """Per triple, its latest event. Of those at one time, that is the one of most weight."""
        numbers = self.triple_numbers
        return places_of(np.append(numbers[1:] != numbers[:-1], True)[: len(self)])

    def deciding(self, by_relation: bool, is_weighted: bool) -> Floats:
        """Per triple or link, the weight that says whether it is a dislike."""
        groups, own = (self.triple_numbers, self.triples) if by_relation else (self.link_numbers, self.links)
        times = self.time_column if is_weighted else None
        return deciding_weights(self.weight_type, groups, self.weights, times, own.values)

    @cached_property
    def typical_weight(self) -> float:
        return typical_of(self.links.values)

    def of_relation(self, relation: int) -> "Events":
        """At a cost that grows with its own events alone."""
        order, relations = self._by_relation
        return self[order[relations.searchsorted(relation) : relations.searchsorted(relation, "right")]]

    def triples_per_relation(self) -> dict[str, int]:
        names, codes = self.relation_names, self.triples.relations
        return dict(zip(names, _counts(codes, len(names)).tolist(), strict=True)) if names else {}

    def commonest_relations(self) -> Ints:
        """Per link, the named relation with most events. Ties go to the first."""
        relations, links = self.triples.relations, self.link_numbers[self.latest]
        counts = np.where(relations == NO_RELATION, 0, np.bincount(self.triple_numbers))
        best = np.flatnonzero(counts == np.maximum.reduceat(counts, run_firsts(links))[links])
        return relations[best[run_firsts(links[best])]]

    @cached_property
    def is_listed_both_ways(self) -> Mask:
        """Per link, whether its events add up to twice its weight. It has that as soon as either is seen.

        Earlier releases kept both rows of an undirected link that was listed once in each direction.
        """
        if self.weight_type is not None:
            return np.zeros(len(self.links), bool)
        return sums_by(self.link_numbers, self.weights, len(self.links)) / 2 == self.links.values

    @cached_property
    def _lengths(self) -> Ints:
        return counts_of(self.link_numbers, len(self.links))

    @cached_property
    def _by_relation(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.relations, kind="stable")
        return paged((order, self.relations[order]))


def run_numbers(*columns: Ints | Floats) -> Ints:
    """Per row, how many times before it the row differs from the one above."""
    changes = np.zeros(len(columns[0]), bool)
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return paged(np.cumsum(changes, dtype=np.int32))


def _counts(relations: Ints, count: int) -> Ints:
    """Of the named relations."""
    return np.sum(
        [np.bincount(relations[part] + 1, minlength=count + 1)[1:] for part in parts(len(relations))], 0
    )


def _at(column: np.ndarray | None, rows: Mask | Ints | slice) -> np.ndarray | None:
    return None if column is None else taken(column, rows)


def _is_sorted(keys: list[np.ndarray]) -> bool:
    """As by `np.lexsort`, which takes many times as long to find that out."""
    is_in_order = np.ones(max(len(keys[0]) - 1, 0), bool)
    for key in keys:
        is_in_order = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & is_in_order)
    return bool(is_in_order.all())
