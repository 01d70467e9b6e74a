"""The part of a network that a step of a fit may see."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linkcast.network.histories import Histories, ages_among
from linkcast.network.pair_space import Layout
from linkcast.network.structure import Events, Network, Pairs
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, sums_by
from linkcast.numerics.indexes import Indexes


@dataclass(frozen=True)
class Question:
    """What a model takes a network's rows to mean, and what it predicts."""

    timed: bool = False
    """Whether it predicts the next links, not the missing ones."""
    repeats: bool = False
    """Whether the next event on a known pair counts too."""
    own_clocks: bool = False
    """Whether an event ages only until its source's latest, so that a quiet node keeps its history."""
    min_weight: float | None = None
    """Links under this weight are dislikes."""


@dataclass(frozen=True)
class Snapshot:
    network: Network
    question: Question
    kept: Mask
    """Over the network's links and dislikes. An undirected link is one entry, so it is hidden both ways."""
    unobserved: Pairs
    kept_events: Mask | None = None
    """Over the network's events. None means all those of the `kept` links."""
    absent: Mask | None = None
    """Nodes that are taken not to exist, and are in no example or list."""
    indexes: Indexes = field(default_factory=Indexes, init=False, repr=False, compare=False)
    """What follows from these links alone. A model's also holds its features' tables."""

    @staticmethod
    def whole(network: Network, question: Question = Question()) -> "Snapshot":
        return Snapshot(network, question, np.ones(len(network.links), bool), network.unobserved)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network)

    @cached_property
    def liked(self) -> Mask:
        """Over the network's links: those that are no dislikes. Of several ratings, the latest decides."""
        least, weights, events = self.question.min_weight, self.network.links.values, self.network.events
        if least is None:
            return np.ones(len(weights), bool)
        if events is not None and (events.weights != 1).any():
            weights, order = weights.copy(), np.argsort(events.times, kind="stable")
            weights[events.links[order]] = events.weights[order]
        return weights >= least

    @property
    def positions(self) -> Ints:
        """Of this snapshot's links, among the network's."""
        return np.flatnonzero(self.kept & self.liked)

    @cached_property
    def seen_events(self) -> Mask:
        """Over the network's events, those of dislikes included."""
        assert self.network.events is not None
        of_kept = self.kept[self.network.events.links]
        return of_kept if self.kept_events is None else of_kept & self.kept_events

    @cached_property
    def events(self) -> Events | None:
        """The timed rows seen, whose `links` are positions in this snapshot's links."""
        events = self.network.events
        if events is None or not self.question.timed:
            return None
        seen = self.seen_events & self.liked[events.links]
        places = np.cumsum(self.kept & self.liked, dtype=np.int32) - 1
        return Events(places[events.links[seen]], events.times[seen], events.weights[seen])

    @cached_property
    def links(self) -> Pairs:
        links, is_link = self.network.links, self.kept & self.liked
        links = links if is_link.all() else links[is_link]
        if self.events is None or self.kept_events is None:
            return links
        events = self.network.events
        assert events is not None
        so_far = sums_by(self.events.links, self.events.weights, len(links))
        # An undirected link that was listed once in each direction counts once, so its two events add up to
        # twice its weight. It has that weight as soon as either event is seen.
        mirrored = sums_by(events.links, events.weights, len(self.kept))[is_link] / 2 == links.values
        return replace(links, values=np.where(mirrored, links.values, so_far))

    @cached_property
    def dislikes(self) -> Pairs:
        return (
            Pairs.none() if self.question.min_weight is None else self.network.links[self.kept & ~self.liked]
        )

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
        return self.indexes.get(
            "degrees",
            lambda: (
                np.bincount(self.links.sources, minlength=self.network.size)
                + np.bincount(self.links.targets, minlength=self.network.size)
            ),
        )

    @cached_property
    def histories(self) -> Histories:
        assert self.events is not None
        return Histories.of(self.layout, self.links, self.events)

    @cached_property
    def clock(self) -> Floats:
        """The events' times, in order."""
        assert self.events is not None
        events = self.events
        return self.indexes.get("clock", lambda: np.sort(events.times))

    @cached_property
    def ages(self) -> Floats:
        """Per event, the share of all events that came later."""
        assert self.events is not None
        return ages_among(self.clock, self.events.times)

    def decays(self, half_life: float | None) -> Floats:
        """Per event, the share that still counts at the time of the latest one, or of its source's latest."""
        assert self.events is not None
        times = self.events.times
        if half_life is None:
            return np.ones(len(times))
        now = np.full(len(times), times.max(initial=-np.inf))
        if self.question.own_clocks:
            own = self.histories
            np.minimum.at(now, own.events, own.times[own.starts[own.owners + 1] - 1])
        return np.exp2(-np.minimum((now - times) / half_life, 30))

    def freshness(self, half_life: float | None) -> Floats:
        """Per link, the decay of its latest event."""
        if self.events is None:
            return np.ones(len(self.links))
        fresh = np.zeros(len(self.links))
        np.maximum.at(fresh, self.events.links, self.decays(half_life))
        return fresh

    def half_life(self, given: float | None, memory: float | None) -> float | None:
        """The `given` one, or else the age that the latest `memory` share of the events reach; never 0."""
        if given is not None or memory is None or self.events is None:
            return given
        ages = self.events.times.max() - self.events.times
        positive = ages[ages > 0]
        return max(float(np.quantile(ages, memory)), float(positive.min())) if len(positive) else None
