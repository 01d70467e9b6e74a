"""Ways to hide links: at random, the network's latest, each node's own latest, or all those of some nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linkcast.network.clocks import span_of
from linkcast.network.events import NO_RELATION
from linkcast.network.histories import Histories
from linkcast.network.mirrors import MIRRORED, mirror_images, reciprocity
from linkcast.network.pair_space import joined, span
from linkcast.network.pairs import Pairs, Triples
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.paging import filled, paged, places_of, taken
from linkcast.numerics.products import entries
from linkcast.numerics.sorting import first_places, lexsorted
from linkcast.schema.options import Among

FEWEST_HIDDEN = 10
"""A split that hides fewer links is not used."""
MOST_TURNS = 3
"""Of a source's own latest links, a split asks for so many at most."""
# Beyond this a shuffle misses the cache at every step, and lots give parts of nearly equal size anyway.
_MOST_SHUFFLED = 2_000_000


@dataclass(frozen=True)
class Split:
    """`hidden` links are non-links in `seen`, unless `zeros` is given: then both lists are unobserved."""

    seen: Snapshot
    positions: Ints
    """Of the hidden links or triples, among the snapshot's `units`."""
    share: float
    """Hidden links per link of the whole network; by time, per link up to then."""
    zeros: Pairs | None = None
    only_sources: Mask | None = None
    """The nodes whose lists the hidden links are in, if not all that are present."""
    only_targets: Mask | None = None
    """Likewise, the nodes that those lists are of."""
    turns: Floats | None = None
    """Per source, how many links it lost, where that was fixed and so does not show how active it is."""
    is_by_time: bool = False
    among: Among = "new"
    """The pairs that the hidden ones are to be found among."""
    later: Ints | None = None
    """Of a window of time: the network's events that can be replayed from `seen` on, in rising order."""

    def asking(self, among: Among) -> "Split":
        """With the hidden pairs that are new, or known. They must be among its own."""
        if among == self.among:
            return self
        is_known = self.seen.kept[self.positions]
        return replace(self, positions=self.positions[is_known == (among == "known")], among=among)

    @cached_property
    def hidden(self) -> Pairs:
        return self.seen.units[self.positions]

    @cached_property
    def hidden_triples(self) -> Triples:
        """`hidden`, of a split by relation."""
        return self.seen.network.events.triples[self.positions]

    @cached_property
    def per_seen(self) -> float:
        """What is hidden for each unit that is seen."""
        # A split by time has that as its share already. One at random may hide dislikes too.
        return (
            self.share if self.is_by_time else self.share * len(self.seen.kept) / max(self.seen.kept.sum(), 1)
        )

    @cached_property
    def sources(self) -> Ints:
        return self._among(self.only_sources, second=False)

    @cached_property
    def targets(self) -> Ints:
        return self._among(self.only_targets, second=True)

    @cached_property
    def listable(self) -> Mask:
        """Over the nodes: the `targets`."""
        allowed = np.zeros(self.seen.layout.size, bool)
        allowed[self.targets] = True
        return allowed

    def non_links(self, count: int, rng: np.random.Generator) -> Pairs:
        """A uniform sample of the pairs that the hidden links are to be told from."""
        if self.zeros is not None:
            return self.zeros
        seen = self.seen
        if self.among == "known":
            others = np.setdiff1d(seen.positions, self.positions, assume_unique=True)
            pairs = seen.units[np.sort(rng.permutation(others)[:count])]
            return Pairs(pairs.sources, pairs.targets, np.full(len(pairs), len(others) / max(len(pairs), 1)))
        listed = joined(self.hidden, seen.unobserved, seen.dislikes)
        links = None if self.among == "all" else seen.adjacency[0]
        if self.only_sources is None and self.only_targets is None:
            pairs = seen.layout.other_pairs(listed, count, rng, links)
            return pairs[seen.present[pairs.sources] & seen.present[pairs.targets]]
        stands_for = np.full(count, len(self.sources) * len(self.targets) / count)
        pairs = Pairs(np.sort(rng.choice(self.sources, count)), rng.choice(self.targets, count), stands_for)
        is_listed = entries(seen.layout.matrices(listed, 1.0)[0], pairs.sources, pairs.targets) > 0
        if links is not None:
            is_listed |= entries(links, pairs.sources, pairs.targets) > 0
        return pairs[
            ~is_listed & (pairs.sources != pairs.targets) & seen.layout.fits(pairs.sources, pairs.targets)
        ]

    def _among(self, only: Mask | None, second: bool) -> Ints:
        side = self.seen.layout.side(second)
        return (
            side.start + np.flatnonzero((self.seen.present if only is None else only)[span(side)])
        ).astype(np.int32)


def random_splits(
    snapshot: Snapshot, share: float, mirrors: Ints, rng: np.random.Generator, among: Mask | None = None
) -> Iterator[Split]:
    """Splits that each hide another `share` of the units, without end. `among` has the events that may go."""
    # Dislikes are hidden as links are, since the missing links compete with dislikes that are missing too.
    positions = places_of(snapshot.kept)
    positions = taken(
        positions, filled(len(positions), lambda part: positions[part] <= mirrors[positions[part]])
    )
    size = int(share * len(positions))
    if among is not None:
        # A link whose mirror image must stay is as good as seen.
        may_go = ~snapshot.units_with(~among)
        positions = positions[may_go[positions] & may_go[mirrors[positions]]]
    while size := min(size, len(positions)):
        for chosen in _parts(positions, size, rng):
            is_hidden = np.zeros(len(mirrors), bool)
            is_hidden[chosen] = is_hidden[mirrors[chosen]] = True
            split = hide(snapshot, np.flatnonzero(is_hidden))
            if snapshot.question.timed:
                seen = _up_to(snapshot, split.seen.seen_events)
                split = replace(split, seen=seen, positions=_answers(snapshot, seen, split.positions, False))
            yield split


def _parts(positions: Ints, size: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Random parts of this size that do not overlap."""
    if len(positions) > _MOST_SHUFFLED:
        share = size / len(positions)
        lots = filled(
            len(positions),
            lambda part: (rng.random(len(positions[part]), np.float32) / share).astype(np.int32),
        )
        return (taken(positions, lots == part) for part in range(len(positions) // size))
    order = rng.permutation(positions)
    return (order[start : start + size] for start in range(0, len(order) - size + 1, size))


def hide(snapshot: Snapshot, positions: Ints) -> Split:
    stays = paged(np.ones(len(snapshot.units), bool))
    stays[positions] = False
    seen = replace(snapshot, visible=paged(snapshot.events_of(stays)))
    return Split(seen, paged(_askable(snapshot, positions)), len(positions) / max(len(stays), 1))


def masked(split: Split, share: float, rng: np.random.Generator) -> Split:
    """Leave the hidden links out of the likelihood, and with them the same share of the non-links."""
    seen = split.seen
    zeros = seen.layout.other_pairs(
        joined(seen.links, split.hidden, seen.unobserved), seen.layout.pair_count, rng
    )
    zeros = zeros[rng.random(len(zeros)) < share]
    return replace(
        split, seen=replace(seen, unobserved=joined(seen.unobserved, split.hidden, zeros)), zeros=zeros
    )


def _up_to(snapshot: Snapshot, visible: Mask) -> Snapshot:
    """The snapshot with only these events, and without the nodes that have no link among them.

    Such a node is in the network only because it links later. A model would learn to favour such nodes, which
    is of no use when it is served.
    """
    kept, absent = snapshot.units_with(visible), np.ones(snapshot.network.size, bool)
    absent[taken(snapshot.units.sources, kept)] = absent[taken(snapshot.units.targets, kept)] = False
    return replace(snapshot, visible=visible, absent=absent)


def _askable(snapshot: Snapshot, positions: Ints) -> Ints:
    """No list is to hold a dislike, and none is of the triples that name no relation."""
    positions = positions[snapshot.liked[positions]]
    units = snapshot.units
    return positions[units.relations[positions] != NO_RELATION] if isinstance(units, Triples) else positions


def _answers(snapshot: Snapshot, seen: Snapshot, positions: Ints, repeats: bool) -> Ints:
    """The units at these positions, each once, as far as `seen` can be asked for them."""
    units = snapshot.units[positions := _askable(snapshot, np.unique(positions))]
    is_open = repeats | ~seen.kept[positions]
    return positions[is_open & seen.present[units.sources] & seen.present[units.targets]]


def time_splits(
    snapshot: Snapshot, share: float, mirrors: Ints, rng: np.random.Generator, among: Mask | None = None,
    repeats: bool = False, to_learn: bool = False,
) -> Iterator[Split]:  # fmt: skip
    """Ever earlier windows, each of a `share` of what lies before its end, and only of events `among`.

    With a horizon, a window is as long as that. One `to_learn` from is followed by a `share` at least.
    """
    units, order, horizon = snapshot.unit_numbers, places_of(snapshot.seen_events), snapshot.question.horizon
    times = paged(np.minimum(snapshot.network.events.times, snapshot.steady_clock.now))
    # Links of one time come in random order. So a few yearly snapshots are cut too, within the latest year.
    lots = paged(rng.random(len(mirrors)))
    lots = filled(len(order), lambda part: np.minimum(lots[own := units[order[part]]], lots[mirrors[own]]))
    order = taken(order, lexsorted(lots, taken(times, order)))
    # Unless pairs repeat, only a link's first event counts.
    counted = paged(np.arange(len(order)) if repeats else np.sort(first_places(taken(units, order))))
    earliest = 0 if among is None else np.flatnonzero(~among[order[counted]]).max(initial=-1) + 1
    end, clock = len(counted), taken(times, taken(order, counted))
    while end and share:
        start = _between_times(clock, max(int(end * (1 - share)), earliest), earliest, end)
        if horizon is not None:
            latest = int(clock.searchsorted(clock[end - 1] - horizon, "right"))
            start = min(start, latest) if to_learn else latest
        if not max(earliest, 1) <= start < end:
            return
        stop = end if horizon is None else max(clock.searchsorted(clock[start - 1] + horizon, "right"), start)
        # A replay asks at later moments too, and needs a whole horizon after each.
        last = end if horizon is None else max(end, clock.searchsorted(clock[start] + 2 * horizon))
        before = np.zeros(len(units), bool)
        before[order[: counted[start]]] = True
        seen = _up_to(snapshot, before)
        yield Split(
            seen,
            _answers(snapshot, seen, units[order[counted[start:stop]]], repeats),
            (end - start) / start if horizon is None else horizon_share(snapshot),
            is_by_time=True,
            among="all" if repeats else "new",
            later=np.sort(order[counted[start] : counted[(last if to_learn else end) - 1] + 1]).astype(
                np.int32
            ),
        )
        # Windows overlap by half, which gives more of them from the recent past.
        # Those of a horizon are replayed, and need not.
        end = _between_times(clock, (start + end) // 2, start, end) if horizon is None else start


def _between_times(clock: Floats, place: int, low: int, end: int) -> int:
    """The nearest place from `low` on that parts no events of one time, unless that is far from this one."""
    if place >= end:
        return place
    edges = [int(clock.searchsorted(clock[place], side)) for side in ("left", "right")]
    usable = [edge for edge in edges if edge >= max(low, 1) and 0.4 <= (end - edge) / (end - place) <= 2.5]
    return min(usable, key=lambda edge: abs(edge - place), default=place)


def horizon_share(snapshot: Snapshot) -> float:
    """The horizon over the log's span, which puts its scores on the scale of any other model's."""
    assert snapshot.question.horizon is not None
    return snapshot.question.horizon / span_of(snapshot.network.events.times)


def own_splits(
    snapshot: Snapshot, turns: int, rng: np.random.Generator, repeats: bool = False, taking_part: float = 1.0,
    among: Mask | None = None,
) -> Iterator[Split]:  # fmt: skip
    """Splits that each hide another `turns` of every source's latest occasions, whenever those were.

    The network's latest links teach nothing of quiet nodes, whose lists are asked for too. With `among`,
    only sources whose latest are all of those events take part.
    """
    network = snapshot.network
    events, links, order = network.events, snapshot.unit_numbers, places_of(snapshot.seen_events)
    order = taken(order, lexsorted(taken(events.times, order)))
    if not repeats:
        order = taken(order, first_places(taken(links, order)))
    own = Histories.of(snapshot.layout, events, order)

    def last(part: slice, step: int = 1) -> Ints:
        """Of each event's owner: its last occasion, or with no `step` its first."""
        return own.occasions[own.starts[own.owners[part] + step] - step]

    lengths = filled(len(own.events), lambda part: last(part) - last(part, 0) + 1)
    from_end = filled(len(own.events), lambda part: last(part) - own.occasions[part] + 1)
    # Without directions, a node that takes its turn takes links from its partners too, so only some do.
    taking_part *= 0.3 if snapshot.layout.symmetric or reciprocity(network) >= MIRRORED else 1.0
    if among is not None:
        lengths *= (np.bincount(own.owners, (from_end <= turns) & ~among[order[own.events]]) == 0)[own.owners]
        taking_part = 1.0
    mirrors = mirror_images(snapshot)
    for done in range(0, int(lengths.max(initial=0)), turns):
        # A node keeps at least half of its history.
        is_cut = (2 * (done + 1) <= lengths) & (rng.random(network.size) < taking_part)[own.owners]
        depth = paged(np.minimum(done + turns, lengths // 2))
        gone, asked = is_cut & (from_end <= depth), is_cut & (from_end <= depth) & (from_end > done)
        visible = snapshot.seen_events.copy()
        visible[order[own.events[gone]]] = False
        cut = links[order[own.events[gone]]]
        if not repeats:
            visible &= ~np.isin(links, np.r_[cut, mirrors[cut]])
        elif (is_mirrored := mirrors[cut] != cut).any():
            since = np.full(len(mirrors), np.inf)
            np.minimum.at(since, mirrors[cut[is_mirrored]], own.times[gone][is_mirrored])
            visible &= events.times < since[links]
        seen = _up_to(snapshot, visible)
        # Of a large basket a few stand for all, so that each source has about the same say.
        lots = np.flatnonzero(asked)[np.lexsort((rng.random(np.count_nonzero(asked)), own.owners[asked]))]
        asked[lots[np.arange(len(lots)) - own.owners[lots].searchsorted(own.owners[lots]) >= MOST_TURNS]] = (
            False
        )
        lost = np.bincount(own.owners[asked], minlength=network.size)
        positions = _answers(snapshot, seen, links[order[own.events[asked]]], repeats)
        yield Split(
            seen,
            positions,
            len(positions) / max(len(seen.links), 1),
            only_sources=(lost > 0) & seen.present,
            turns=lost.astype(float),
            is_by_time=True,
            among="all" if repeats else "new",
        )


def without_nodes(snapshot: Snapshot, new: Mask) -> Snapshot:
    visible = snapshot.events_of(~new[snapshot.units.sources] & ~new[snapshot.units.targets])
    return replace(snapshot, visible=visible, absent=new | ~snapshot.present)


def cold_start_splits(snapshot: Snapshot, seen: Snapshot, new: Mask) -> dict[str, Split]:
    """The links of `snapshot` between the `new` nodes and those in `seen`: as `targets` and as `sources`."""
    links, found = snapshot.units[snapshot.positions], {}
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
