"""Ways to hide links: at random, the network's latest, each node's own latest, or all those of some nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linkcast.network.histories import Histories
from linkcast.network.pair_space import Layout, joined, span
from linkcast.network.snapshots import Snapshot
from linkcast.network.structure import Events, Network, Pairs
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys
from linkcast.numerics.products import entries

MIRRORED = 0.95
"""The `reciprocity` from which a directed network is taken for symmetric data."""
FEWEST_HIDDEN = 10
"""A split that hides fewer links is not used."""
_FEWEST_MIRRORED, _SAMPLED_LINKS = 20, 20_000
# Beyond this a shuffle misses the cache at every step, and lots give parts of nearly equal size anyway.
_MOST_SHUFFLED = 2_000_000


@dataclass(frozen=True)
class Split:
    """`hidden` links are non-links in `seen`, unless `zeros` is given: then both lists are unobserved."""

    seen: Snapshot
    positions: Ints
    """Of the hidden links, among the network's."""
    share: float
    """Hidden links per link of the whole network; by time, per link up to then."""
    zeros: Pairs | None = None
    only_sources: Mask | None = None
    """The nodes whose lists the hidden links are in, if not all that are present."""
    only_targets: Mask | None = None
    """Likewise, the nodes that those lists are of."""
    turns: Floats | None = None
    """Per source, how many links it lost, where that was fixed and does not show how active it is."""

    @cached_property
    def hidden(self) -> Pairs:
        return self.seen.network.links[self.positions]

    @cached_property
    def sources(self) -> Ints:
        return self._among(self.only_sources, second=False)

    @cached_property
    def targets(self) -> Ints:
        return self._among(self.only_targets, second=True)

    def non_links(self, count: int, rng: np.random.Generator) -> Pairs:
        """A uniform sample of the pairs that the hidden links are to be told from."""
        if self.zeros is not None:
            return self.zeros
        seen = self.seen
        listed = joined(self.hidden, seen.unobserved, seen.dislikes)
        links = None if seen.question.repeats else seen.adjacency[0]
        if self.only_sources is None and self.only_targets is None:
            pairs = seen.layout.other_pairs(listed, count, rng, links)
            return pairs[seen.present[pairs.sources] & seen.present[pairs.targets]]
        stands_for = np.full(count, len(self.sources) * len(self.targets) / count)
        pairs = Pairs(np.sort(rng.choice(self.sources, count)), rng.choice(self.targets, count), stands_for)
        is_listed = entries(seen.layout.matrices(listed, 1.0)[0], pairs.sources, pairs.targets) > 0
        if links is not None:
            is_listed |= entries(links, pairs.sources, pairs.targets) > 0
        return pairs[~is_listed & (pairs.sources != pairs.targets)]

    def _among(self, only: Mask | None, second: bool) -> Ints:
        side = self.seen.layout.side(second)
        return (
            side.start + np.flatnonzero((self.seen.present if only is None else only)[span(side)])
        ).astype(np.int32)


def reciprocity(network: Network) -> float:
    """How far directed links have their reverses, or the same weights both ways: 0 by chance, 1 for all."""
    links = network.links
    if not network.directed or len(links) < _FEWEST_MIRRORED:
        return 0.0
    some = links[:: len(links) // _SAMPLED_LINKS + 1]
    reverses, density = _reverses(links, some), len(links) / Layout.of(network).pair_count
    shares = np.unique(some.values, return_counts=True)[1] / len(some)
    agreements = (
        (reverses >= 0, density),
        ((reverses >= 0) & (links.values[reverses] == some.values), density * (shares @ shares)),
    )
    return max(
        (float((found.mean() - luck) / (1 - luck)) for found, luck in agreements if luck < 0.9), default=0.0
    )


def mirror_images(network: Network) -> Ints:
    """Per link, the position of the one hidden with it: its reverse in symmetric data, else itself."""
    own = np.arange(len(network.links), dtype=np.int32)
    if reciprocity(network) < MIRRORED:
        return own
    reverses = _reverses(network.links, network.links)
    return np.where(reverses < 0, own, reverses)


def _reverses(links: Pairs, some: Pairs) -> Ints:
    """The position among `links` of the reverse of each of `some`, or -1."""
    keys = pair_keys(links.sources, links.targets)
    wanted = pair_keys(some.targets, some.sources)
    places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1)


def splits(snapshot: Snapshot, share: float, masked: bool, rng: np.random.Generator) -> Iterator[Split]:
    """Splits that each hide another `share` of the links. By time, each steps further back, and they end."""
    if snapshot.question.timed:
        yield from _time_splits(snapshot, share, rng)
        return
    # Dislikes are hidden as links are, since the missing links compete with dislikes that are missing too.
    positions, mirrors = np.flatnonzero(snapshot.kept).astype(np.int32), mirror_images(snapshot.network)
    positions = positions[positions <= mirrors[positions]]
    while int(share * len(positions)):
        for chosen in _parts(positions, share, rng):
            is_hidden = np.zeros(len(mirrors), bool)
            is_hidden[chosen] = is_hidden[mirrors[chosen]] = True
            split = hide(snapshot, np.flatnonzero(is_hidden))
            yield _masked(split, share, rng) if masked else split


def _parts(positions: Ints, share: float, rng: np.random.Generator) -> Iterator[Ints]:
    """Random parts that do not overlap, each with this `share`."""
    if len(positions) > _MOST_SHUFFLED:
        lots = (rng.random(len(positions), np.float32) / share).astype(np.int32)
        return (positions[lots == part] for part in range(int(1 / share)))
    order, size = rng.permutation(positions), int(share * len(positions))
    return (order[start : start + size] for start in range(0, len(order) - size + 1, size))


def hide(snapshot: Snapshot, positions: Ints) -> Split:
    kept = snapshot.kept.copy()
    kept[positions] = False
    return Split(
        replace(snapshot, kept=kept), positions[snapshot.liked[positions]], len(positions) / max(len(kept), 1)
    )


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


def _up_to(snapshot: Snapshot, kept_events: Mask) -> Snapshot:
    """The snapshot with only these events, and without the nodes that have no link among them.

    Such a node is in the network only because it links later. A model would learn to favour such nodes, which
    is of no use when it is served.
    """
    network = snapshot.network
    assert network.events is not None
    kept = np.bincount(network.events.links[kept_events], minlength=len(network.links)) > 0
    ends = np.r_[network.links.sources[kept], network.links.targets[kept]]
    return replace(
        snapshot, kept=kept, kept_events=kept_events, absent=np.bincount(ends, minlength=network.size) == 0
    )


def _answers(snapshot: Snapshot, seen: Snapshot, next_events: Ints) -> Ints:
    """The positions of the links that these events make or repeat, as far as `seen` can be asked for them."""
    network = snapshot.network
    assert network.events is not None
    positions = np.unique(network.events.links[next_events])
    links = network.links[positions]
    asked = snapshot.liked[positions] & (snapshot.question.repeats | ~seen.kept[positions])
    return positions[asked & seen.present[links.sources] & seen.present[links.targets]]


def _time_splits(snapshot: Snapshot, share: float, rng: np.random.Generator) -> Iterator[Split]:
    events = snapshot.network.events
    assert events is not None
    order = np.flatnonzero(snapshot.seen_events)
    # Links of one time come in random order. So yearly snapshots are cut too, within the latest year.
    lots = rng.random(len(snapshot.kept))
    lots = np.minimum(lots, lots[mirror_images(snapshot.network)])
    order = order[np.lexsort((lots[events.links[order]], events.times[order]))]
    for kept_events, window, hidden_share in time_windows(
        events.links, order, share, snapshot.question.repeats
    ):
        seen = _up_to(snapshot, kept_events)
        yield Split(seen, _answers(snapshot, seen, window), hidden_share)


def time_windows(
    links: Ints, order: Ints, share: float, repeats: bool, among: Mask | None = None
) -> Iterator[tuple[Mask, Ints, float]]:
    """Ever earlier windows of the rows in `order`: the rows before each, its own, and the ratio of the two.

    `links` has each row's link. Unless `repeats`, only a link's first row counts. A window reaches back to no
    link outside `among`.
    """
    counted = np.arange(len(order)) if repeats else np.sort(np.unique(links[order], return_index=True)[1])
    earliest = 0 if among is None else np.flatnonzero(~among[links[order[counted]]]).max(initial=-1) + 1
    end = len(counted)
    while 0 < (start := max(int(end * (1 - share)), earliest)) < end:
        before = np.zeros(len(links), bool)
        before[order[: counted[start]]] = True
        yield before, order[counted[start:end]], (end - start) / start
        # Windows overlap by half, which gives more of them from the recent past.
        end = (start + end) // 2


def own_splits(snapshot: Snapshot, turns: int, rng: np.random.Generator) -> Iterator[Split]:
    """Splits that each hide another `turns` of every source's latest links, whenever those were made.

    The network's latest links teach nothing of quiet nodes, whose lists are asked for too.
    """
    network = snapshot.network
    assert network.events is not None
    events, order = network.events, np.flatnonzero(snapshot.seen_events)
    order = order[np.argsort(events.times[order], kind="stable")]
    if not snapshot.question.repeats:
        order = order[np.unique(events.links[order], return_index=True)[1]]
    order = rng.permutation(order)
    own = Histories.of(
        snapshot.layout, network.links, Events(*(column[order] for column in vars(events).values()))
    )
    lengths, from_end = (
        np.diff(own.starts)[own.owners],
        own.starts[own.owners + 1] - np.arange(len(own.owners)),
    )
    # Without directions, a node that takes its turn takes links from its partners too, so only some do.
    taking_part = 0.3 if snapshot.layout.symmetric or reciprocity(network) >= MIRRORED else 1.0
    mirrors = mirror_images(network)
    for done in range(0, int(lengths.max(initial=0)), turns):
        # A node keeps at least half of its history.
        is_cut = (2 * (done + 1) <= lengths) & (rng.random(network.size) < taking_part)[own.owners]
        depth = np.minimum(done + turns, lengths // 2)
        gone, asked = is_cut & (from_end <= depth), is_cut & (from_end <= depth) & (from_end > done)
        kept_events = snapshot.seen_events.copy()
        kept_events[order[own.events[gone]]] = False
        if not snapshot.question.repeats:
            cut = events.links[order[own.events[gone]]]
            kept_events &= ~np.isin(events.links, np.r_[cut, mirrors[cut]])
        seen = _up_to(snapshot, kept_events)
        lost = np.bincount(own.owners[asked], minlength=network.size).astype(float)
        positions = _answers(snapshot, seen, order[own.events[asked]])
        share = len(positions) / max(len(seen.links), 1)
        yield Split(seen, positions, share, only_sources=(lost > 0) & seen.present, turns=lost)


def without_nodes(snapshot: Snapshot, new: Mask) -> Snapshot:
    links = snapshot.network.links
    kept = snapshot.kept & ~new[links.sources] & ~new[links.targets]
    return replace(snapshot, kept=kept, absent=new | ~snapshot.present)


def newcomer_splits(snapshot: Snapshot, seen: Snapshot, new: Mask) -> dict[str, Split]:
    """The links of `snapshot` between the `new` nodes and those in `seen`: as `targets` and as `sources`."""
    links, found = snapshot.links, {}
    sent = np.diff(seen.adjacency[0].indptr) + 1.0
    as_sources, as_targets = (
        new[links.sources] & seen.present[links.targets],
        new[links.targets] & seen.present[links.sources],
    )
    if seen.layout.symmetric:
        as_sources = as_targets = as_sources | as_targets
    if as_targets.any():
        found["targets"] = Split(seen, snapshot.positions[as_targets], 1.0, only_targets=new, turns=sent)
    if as_sources.any():
        found["sources"] = Split(seen, snapshot.positions[as_sources], 1.0, only_sources=new)
    return found
