"""The one view that training, evaluation and serving read: a network as of a time, with links hidden."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linkcast.network.clocks import Clock
from linkcast.network.events import Events
from linkcast.network.histories import Histories, ages_among
from linkcast.network.pair_space import Layout
from linkcast.network.pairs import Pairs
from linkcast.network.relation_graph import RelationGraph
from linkcast.network.returns import are_orders, orders_of, seen_rows
from linkcast.network.structure import Network
from linkcast.network.weighing import are_dislikes
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.paging import blank, counts_of, filled, paged, parts, taken
from linkcast.schema.options import Among


@dataclass(frozen=True)
class Question:
    """What a model takes a network's rows to mean, and what it predicts."""

    timed: bool = False
    """Whether it predicts the next links, not the missing ones."""
    repeats: bool = False
    """Whether its lists hold known pairs too, unless a request says otherwise."""
    own_clocks: bool = False
    """Whether an event ages only until its source's latest, so that a quiet node keeps its history."""
    min_weight: float | None = None
    """Links under this weight are dislikes."""
    trusts_strays: bool = False
    """Whether any time sets the clock, as it did in the models of earlier releases."""
    horizon: float | None = None
    """How far ahead it predicts, if not as far as some share of further events."""
    is_ordinal: bool = False
    """Whether a time is only a place in its source's own history, so that sources share no clock."""

    @property
    def among(self) -> Among:
        return "all" if self.repeats else "new"


@dataclass(frozen=True)
class Snapshot:
    network: Network
    question: Question
    unobserved: Pairs
    visible: Mask | None = None
    """Over the network's events, or None for all. An undirected link is one, so it is hidden both ways."""
    absent: Mask | None = None
    """Nodes that are taken not to exist, and are in no example or list."""
    by_relation: bool = False
    """Whether its `units` are triples, of which one may be hidden while its pair keeps the others."""
    ledger: Events | None = None
    """If the network's events are orders as they were placed: those, with their returns."""
    indexes: Indexes = field(default_factory=Indexes, init=False, repr=False, compare=False)
    """What follows from these links alone. A model's also holds its features' tables."""

    @staticmethod
    def whole(network: Network, question: Question = Question(), by_relation: bool = False) -> "Snapshot":
        return Snapshot(network, question, network.unobserved, by_relation=by_relation)

    def narrowed(self) -> "Snapshot":
        """Of a network that never had the hidden events."""
        events = (
            self.events if self.ledger is None else replace(self.events, ledger=self.ledger[self._rows[0]])
        )
        return Snapshot.whole(
            replace(self.network, events=events, lines=None), self.question, self.by_relation
        )

    def as_ordered(self) -> "Snapshot":
        """The same links, from which a split by time can hide a return and keep its order."""
        events = self.network.events
        if events.ledger is None or not self.question.timed:
            return self
        network = replace(self.network, events=orders_of(events.ledger, events.relation_names), lines=None)
        return replace(self, network=network, ledger=events.ledger)

    @cached_property
    def _rows(self) -> tuple[Mask, Floats]:
        """Those of the ledger that are seen, and per event of the network what they leave of it."""
        assert self.ledger is not None
        is_order = are_orders(self.ledger, self.network.events.relation_names)
        seen = seen_rows(self.ledger, is_order, self.visible, self.layout.symmetric)
        return seen, self.ledger.left_of(seen)[is_order]

    def of_relation(self, relation: int) -> "Snapshot":
        """Of a network whose links are those of one relation."""
        network, events = self.network, self.events.of_relation(relation).without_relations()
        domains = network.domains and network.domains.of_relation(network.events.relation_names[relation])
        return Snapshot.whole(replace(network, events=events, lines=None, domains=domains), self.question)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network)

    @property
    def units(self) -> Pairs:
        """What is hidden and asked for as one: each of the network's links, or of its triples."""
        return self.network.events.triples if self.by_relation else self.network.links

    @property
    def unit_numbers(self) -> Ints:
        """Per event of the network, its position in `units`."""
        return self.network.events.triple_numbers if self.by_relation else self.network.events.link_numbers

    def units_with(self, events: Mask) -> Mask:
        """Over the units: those that have any of these events."""
        if len(events) == len(self.units):
            return events
        has_one = blank(len(self.units), bool)
        has_one[taken(self.unit_numbers, events)] = True
        return has_one

    def events_of(self, units: Mask) -> Mask:
        """Over the network's events: the visible ones of these units."""
        events = units if len(units) == len(self.network.events) else taken(units, self.unit_numbers)
        return events if self.visible is None else events & self.visible

    @property
    def seen_events(self) -> Mask:
        return np.ones(len(self.network.events), bool) if self.visible is None else self.visible

    @cached_property
    def kept(self) -> Mask:
        """Over the units: those that are seen, dislikes included."""
        visible = self.visible if self.ledger is None else self._rows[1] > 0
        return paged(np.ones(len(self.units), bool) if visible is None else self.units_with(visible))

    @cached_property
    def liked(self) -> Mask:
        """Over the units: those that are no dislikes, as far as they are seen."""
        liked = self._liked(self.network.events, self.by_relation)
        if (self.visible is not None or self.ledger is not None) and self.question.min_weight is not None:
            liked[self.kept] = self._liked(self.events, self.by_relation)
        return paged(liked)

    def _liked(self, events: Events, by_relation: bool) -> Mask:
        """Over the triples or the links of `events`."""
        if self.question.min_weight is None:
            return np.ones(len(events.triples if by_relation else events.links), bool)
        weights = events.deciding(by_relation, bool((self.network.events.weights != 1).any()))
        return ~are_dislikes(weights, self.question.min_weight)

    @property
    def positions(self) -> Ints:
        """Among the units, of those that are seen and liked."""
        return np.flatnonzero(self.kept & self.liked)

    @cached_property
    def events(self) -> Events:
        """The visible ones, those of dislikes included."""
        if self.ledger is not None:
            return self.network.events.lessened(self._rows[1])
        return self.network.events if self.visible is None else self.network.events[self.visible]

    @cached_property
    def liked_events(self) -> Events:
        """The events of `links`."""
        if self.question.min_weight is None:
            return self.events
        return self.events.of_links(self._liked(self.events, False))

    @property
    def links(self) -> Pairs:
        return self.liked_events.links

    @cached_property
    def dislikes(self) -> Pairs:
        if self.question.min_weight is None:
            return Pairs.none()
        return self.events.links[~self._liked(self.events, False)]

    @cached_property
    def relation_graph(self) -> RelationGraph:
        events, liked = self.events, self._liked(self.events, True)
        events = events if liked.all() else events[liked[events.triple_numbers]]
        return RelationGraph(self.layout, events, self.question.timed)

    @property
    def with_dislikes(self) -> "Snapshot":
        """The same rows, all taken for links."""
        if self.question.min_weight is None:
            return self
        return replace(self, question=replace(self.question, min_weight=None))

    @cached_property
    def adjacency(self) -> tuple[Csr, Csr]:
        outgoing, incoming = self.indexes.get("adjacency", lambda: self.layout.matrices(self.links, 1.0))
        return outgoing, incoming

    @cached_property
    def present(self) -> Mask:
        return np.ones(self.network.size, bool) if self.absent is None else ~self.absent

    @cached_property
    def degrees(self) -> Ints:
        size = self.network.size
        return self.indexes.get(
            "degrees", lambda: counts_of(self.links.sources, size) + counts_of(self.links.targets, size)
        )

    @cached_property
    def histories(self) -> Histories:
        return Histories.of(self.layout, self.liked_events)

    @cached_property
    def clock(self) -> Floats:
        """The times of the `liked_events`, in order."""
        return self.indexes.get("clock", lambda: np.sort(self.liked_events.times))

    @cached_property
    def steady_clock(self) -> Clock:
        return Clock(self.clock, np.inf) if self.question.trusts_strays else Clock.of(self.clock)

    @property
    def times(self) -> Floats:
        """Of the `liked_events`, with the present for any stray time beyond it."""
        times = self.liked_events.times
        return np.minimum(times, self.steady_clock.now, out=blank(len(times)))

    @cached_property
    def ages(self) -> Floats:
        """Per liked event, the share of all that came later."""
        return ages_among(self.clock, self.liked_events.times)

    def decays(self, half_life: float | None) -> Floats:
        """Per liked event, the share that still counts at the time of the latest, or of its source's."""
        if half_life is None:
            return np.ones(len(self.liked_events))
        times = self.times
        (now := blank(len(times)))[:] = self.steady_clock.now
        if self.question.own_clocks:
            own = self.histories
            for part in parts(len(own.events)):
                np.minimum.at(now, own.events[part], own.times[own.starts[own.owners[part] + 1] - 1])
        return filled(len(times), lambda part: decayed(now[part] - times[part], half_life))

    def freshness(self, half_life: float | None) -> Floats:
        """Per link, the decay of its latest event."""
        if not self.question.timed:
            return np.ones(len(self.links))
        fresh = blank(len(self.links))
        np.maximum.at(fresh, self.liked_events.link_numbers, self.decays(half_life))
        return fresh

    def half_life(self, given: float | None, memory: float | None) -> float | None:
        """The `given` one, or else the age that the latest `memory` share of the events reach; never 0."""
        if given is not None or memory is None or not self.question.timed:
            return given
        ages = self.steady_clock.now - self.times
        positive = ages[ages > 0]
        return max(float(np.quantile(ages, memory)), float(positive.min())) if len(positive) else None


def decayed(ages: Floats, half_life: float) -> Floats:
    """The share that still counts, which stays above 0 so that no link is lost."""
    return np.exp2(-np.minimum(ages / half_life, 30))
