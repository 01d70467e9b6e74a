"""The links that a fit may see, and splits that hide some of them, at random or by time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linkcast.network.pair_space import Layout, joined
from linkcast.network.structure import Events, Network, Pairs
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, sums_by


@dataclass(frozen=True)
class Snapshot:
    network: Network
    kept: Mask
    """Over the network's links. An undirected link is one entry, so it is hidden in both directions."""
    unobserved: Pairs
    until: float | None
    """With times in use, nothing from this time on is seen."""

    @staticmethod
    def whole(network: Network, timed: bool) -> "Snapshot":
        return Snapshot(
            network, np.ones(len(network.links), bool), network.unobserved, np.inf if timed else None
        )

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network)

    @cached_property
    def events(self) -> Events | None:
        """The timed rows seen, whose `links` are positions in this snapshot's links."""
        events = self.network.events
        if events is None or self.until is None:
            return None
        seen = self.kept[events.links] & (events.times < self.until)
        positions = np.cumsum(self.kept, dtype=np.int32) - 1
        return Events(positions[events.links[seen]], events.times[seen], events.weights[seen])

    @cached_property
    def links(self) -> Pairs:
        links = self.network.links if self.kept.all() else self.network.links[self.kept]
        if self.events is None or self.until == np.inf:
            return links
        events = self.network.events
        assert events is not None
        so_far = sums_by(self.events.links, self.events.weights, len(links))
        # An undirected link that was listed once in each direction counts once, so its two events add up to
        # twice its weight. It has that weight as soon as either event is seen.
        mirrored = sums_by(events.links, events.weights, len(self.kept))[self.kept] == 2 * links.values
        return replace(links, values=np.where(mirrored, links.values, so_far))

    @cached_property
    def adjacency(self) -> tuple[Csr, Csr]:
        return self.layout.matrices(self.links, 1.0)

    @cached_property
    def present(self) -> Mask:
        """The nodes that exist so far.

        In a split by time, a node with no link yet is in the network only because it links later. A model
        would learn to favour such nodes, which is of no use when it is served.
        """
        if self.until is None or self.until == np.inf:
            return np.ones(self.network.size, bool)
        return np.bincount(np.r_[self.links.sources, self.links.targets], minlength=self.network.size) > 0

    def decays(self, half_life: float | None) -> Floats:
        """Per event, the share that still counts at the time of the latest one."""
        assert self.events is not None
        ages = self.events.times.max() - self.events.times
        return np.ones(len(ages)) if half_life is None else np.exp2(-np.minimum(ages / half_life, 30))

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
        return max(float(np.quantile(ages, memory)), float(ages[ages > 0].min(initial=np.inf)))


@dataclass(frozen=True)
class Split:
    """`hidden` links are non-links in `seen`, unless `zeros` is given: then both lists are unobserved."""

    seen: Snapshot
    hidden: Pairs
    positions: Ints
    """Of the hidden links, among the network's."""
    share: float
    """Hidden links per link of the whole network; by time, per link up to then."""
    zeros: Pairs | None = None

    def non_links(self, count: int, rng: np.random.Generator) -> Pairs:
        """A uniform sample of the pairs that the hidden links are to be told from."""
        if self.zeros is not None:
            return self.zeros
        seen = self.seen
        pairs = seen.layout.other_pairs(joined(seen.links, self.hidden, seen.unobserved), count, rng)
        return pairs[seen.present[pairs.sources] & seen.present[pairs.targets]]


def splits(snapshot: Snapshot, share: float, masked: bool, rng: np.random.Generator) -> Iterator[Split]:
    """Splits that each hide another `share` of the links. By time, each steps further back, and they end."""
    if snapshot.until is not None:
        yield from _time_splits(snapshot, share)
        return
    positions = np.flatnonzero(snapshot.kept)
    size = int(share * len(positions))
    while size:
        order = rng.permutation(positions)
        for start in range(0, len(order) - size + 1, size):
            split = hide(snapshot, np.sort(order[start : start + size]))
            yield _masked(split, share, rng) if masked else split


def hide(snapshot: Snapshot, positions: Ints) -> Split:
    kept = snapshot.kept.copy()
    kept[positions] = False
    share = len(positions) / max(len(kept), 1)
    return Split(replace(snapshot, kept=kept), snapshot.network.links[positions], positions, share)


def _masked(split: Split, share: float, rng: np.random.Generator) -> Split:
    """Leave the hidden links out of the likelihood, and with them the same share of the non-links."""
    seen = split.seen
    zeros = seen.layout.other_pairs(
        joined(seen.links, split.hidden, seen.unobserved), seen.layout.pair_count, rng
    )
    zeros = zeros[rng.random(len(zeros)) < share]
    return replace(
        split, seen=replace(seen, unobserved=joined(seen.unobserved, split.hidden, zeros)), zeros=zeros
    )


def _time_splits(snapshot: Snapshot, share: float) -> Iterator[Split]:
    network = snapshot.network
    assert network.events is not None
    born = np.full(len(network.links), np.inf)
    np.minimum.at(born, network.events.links, network.events.times)
    times = np.sort(born[snapshot.kept])
    end = len(times)
    while (start := int(end * (1 - share))) < end and times[start] > times[0]:
        seen = replace(snapshot, kept=snapshot.kept & (born < times[start]), until=times[start])
        later = np.flatnonzero(snapshot.kept & ~seen.kept & (born <= times[end - 1]))
        usable = later[
            seen.present[network.links.sources[later]] & seen.present[network.links.targets[later]]
        ]
        yield Split(seen, network.links[usable], usable, len(later) / len(seen.links))
        # Windows overlap by half, which gives more of them from the recent past.
        end = (start + end) // 2
