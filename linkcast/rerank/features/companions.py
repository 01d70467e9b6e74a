"""What was in the same baskets as the items of a cart. A basket is a source's targets of one time."""

from copy import copy
from typing import Self

import numpy as np

from linkcast.network.archive import Record
from linkcast.network.events import run_numbers
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, csr
from linkcast.numerics.jit import Rows, kernel, rows_of, scratch
from linkcast.rerank.event_log import Logged
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup
from linkcast.rerank.pair_batch import PairBatch

# Of an item's baskets only the latest are read, and none that is larger than this.
_MOST_BASKETS, LARGEST_BASKET = 400, 400
_CANDIDATES, _POPULAR = 200, 40
_PRIOR_BASKETS, _FLOOR = 2.0, 1e-3


def baskets_of(events: Logged, size: int) -> tuple[Csr, Floats, Ints]:
    """baskets x nodes, the oldest first, with their times and sources. Each has two items or more."""
    events = events.some(np.flatnonzero(events.is_liked))
    events = events.some(np.lexsort((events.sources, events.times)))
    numbers = run_numbers(events.times, events.sources)
    firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
    members = csr(numbers, events.targets, 1.0, (len(firsts), size))
    members.data[:] = 1
    kept = np.flatnonzero((np.diff(members.indptr) > 1) & (np.diff(members.indptr) <= LARGEST_BASKET))
    return canonical(members[kept]), events.times[firsts[kept]], events.sources[firsts[kept]]


class Companions(FeatureGroup):
    """Its values depend on the cart and the listed node alone."""

    name = "cart"

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._members, self._holders, self._weights, self._shares = evidence.index("baskets", self._tables)
        self._popular = np.argsort(-self._shares[:, 0], kind="stable")[:_POPULAR].astype(np.int32)
        self._count(np.empty(0, np.int32))

    def _tables(self) -> tuple[Csr, Csr, Floats, Floats]:
        """A basket has three weights: if old ones fade fast, or slowly, and if large ones count far less."""
        assert self.evidence.log is not None
        log = self.evidence.log
        members, times, _ = baskets_of(Logged.of(self.evidence.snapshot), self.evidence.layout.size)
        log.forget_events()
        decays = np.exp(-np.outer(log.end - times, log.rates[-2] * np.array([5, 1, 0.5])).clip(max=20))
        weights = decays * np.diff(members.indptr)[:, None] ** np.array([-0.3, -0.3, -1])
        weights = (weights / (weights.sum(axis=0) / decays.sum(axis=0) if len(times) else 1)).astype(
            np.float32
        )
        holders = canonical(members.T)
        return members, holders, weights, holders @ weights / (weights.sum(axis=0) + 1)

    def with_cart(self, cart: Ints) -> Self:
        (group := copy(self))._count(cart)
        return group

    def _count(self, cart: Ints) -> None:
        with scratch(self.evidence.layout.size) as slots:
            nodes, found, support = _companions(
                cart, rows_of(self._holders), rows_of(self._members), self._weights, slots
            )
        order = np.argsort(nodes)
        self.nodes, self._found = (
            nodes[order],
            np.vstack([found[order], np.zeros((1, found.shape[1]), np.float32)]),
        )
        self._of_cart = np.log1p([len(cart), *support])

    @property
    def merits(self) -> Floats:
        """Per one of `nodes`, its mean chance beside an item of the cart."""
        return self._found[:-1, 0] + self._found[:-1, 1]

    def values(self, batch: PairBatch) -> Blocks:
        places = self.nodes.searchsorted(batch.others)
        found = self._found[np.where(np.append(self.nodes, -1)[places] == batch.others, places, -1)].T
        of_cart = np.repeat(self._of_cart[:, None], len(batch), axis=1)
        yield "cart", np.vstack([np.log(found + _FLOOR), np.sqrt(found[[1, 4]]), of_cart])
        yield "degrees", np.log(self._shares[batch.others].T + _FLOOR / 10)

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        if not len(listed := np.union1d(self.nodes, self._popular)):
            return []
        merits = self._shares[listed, 0] / 4
        merits[listed.searchsorted(self.nodes)] += self.merits
        return [
            wanted.best_among(
                wanted.pivots, listed[None], np.tile(merits, (len(wanted.pivots), 1)), _CANDIDATES
            )
        ]


@kernel
def _companions(
    cart: Ints, holders: Rows, members: Rows, weights: Floats, slots: Floats
) -> tuple[Ints, Floats, Floats]:
    """The nodes that share a basket with an item of the cart, a row for each, and the items' mean support.

    For each of a basket's weights, a row has the mean and the most of the node's chance beside one item, and
    its chance in the baskets that hold several of them. `slots` is zeroed scratch.
    """
    ways, room, count = weights.shape[1], 0, 0
    baskets = np.empty(len(cart) * _MOST_BASKETS, np.int32)
    ends = np.zeros(len(cart) + 1, np.int64)
    for place, item in enumerate(cart):
        stop = holders[0][item + 1]
        ends[place + 1] = ends[place]
        for basket in holders[1][max(holders[0][item], stop - _MOST_BASKETS) : stop]:
            baskets[ends[place + 1]] = basket
            ends[place + 1] += 1
            room += members[0][basket + 1] - members[0][basket]
    room = min(room, len(slots))
    nodes, found = np.empty(room, np.int32), np.zeros((room, 3 * ways), np.float32)
    own, totals, support = np.zeros((room, ways), np.float32), np.empty(ways), np.zeros(ways)
    for place in range(len(cart)):
        totals[:] = _PRIOR_BASKETS
        for basket in baskets[ends[place] : ends[place + 1]]:
            for node in members[1][members[0][basket] : members[0][basket + 1]]:
                if slots[node] == 0:
                    nodes[count], count = node, count + 1
                    slots[node] = count
                for k in range(ways):
                    own[int(slots[node]) - 1, k] += weights[basket, k]
            for k in range(ways):
                totals[k] += weights[basket, k]
        for k in range(ways):
            support[k] += totals[k] / len(cart)
            for row in range(count):
                chance, own[row, k] = own[row, k] / totals[k], 0
                found[row, k] += chance / len(cart)
                found[row, ways + k] = max(found[row, ways + k], chance)
    ordered, start = np.sort(baskets[: ends[-1]]), 0
    totals[:] = _PRIOR_BASKETS
    for stop in range(1, len(ordered) + 1):
        if stop < len(ordered) and ordered[stop] == ordered[start]:
            continue
        basket, shared, start = ordered[start], (stop - start - 1) ** 2, stop
        for k in range(ways if shared else 0):
            totals[k] += shared * weights[basket, k]
            for node in members[1][members[0][basket] : members[0][basket + 1]]:
                found[int(slots[node]) - 1, 2 * ways + k] += shared * weights[basket, k]
    for row in range(count):
        slots[nodes[row]] = 0
        for k in range(ways):
            found[row, 2 * ways + k] /= totals[k]
    return nodes[:count], found[:count], support
