"""The rows of a network with kinds of link that a step of a fit may see."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linkcast.network.kind_graph import KindGraph
from linkcast.network.kind_rows import KindRows
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.structure import Events, Network, Pairs
from linkcast.numerics.arrays import Ints, Mask, sums_by


@dataclass(frozen=True)
class KindSnapshot:
    network: Network
    question: Question
    rows: KindRows

    @staticmethod
    def whole(snapshot: Snapshot) -> "KindSnapshot":
        assert snapshot.network.kinds is not None
        return KindSnapshot(snapshot.network, snapshot.question, snapshot.network.kinds)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network)

    @cached_property
    def liked(self) -> Mask:
        """Over `rows.links`, by the rule of `Snapshot.liked`."""
        rows, least = self.rows, self.question.min_weight
        if least is None:
            return np.ones(len(rows.links), bool)
        weights = rows.links.weights.copy()
        if (rows.weights != 1).any():
            weights[rows.link_numbers] = rows.weights
        return weights >= least

    @cached_property
    def graph(self) -> KindGraph:
        rows = self.rows[self.liked[self.rows.link_numbers]]
        return KindGraph(self.layout, rows if self.question.timed else replace(rows.links, times=None))

    @cached_property
    def any_link(self) -> Snapshot:
        """By time, a node that has no link yet is absent."""
        snapshot = self._snapshot(self.rows)
        return (
            replace(snapshot, absent=snapshot.with_dislikes.degrees == 0) if self.question.timed else snapshot
        )

    def of_kind(self, kind: int) -> Snapshot:
        order, codes = self._by_kind
        return self._snapshot(self.rows[order[codes.searchsorted(kind) : codes.searchsorted(kind, "right")]])

    @cached_property
    def _by_kind(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.rows.codes, kind="stable")
        return order, self.rows.codes[order]

    def _snapshot(self, rows: KindRows) -> Snapshot:
        return Snapshot.whole(network_of_rows(self.network, rows), self.question)


def network_of_rows(network: Network, rows: KindRows) -> Network:
    """With the links that these rows make, and no kinds."""
    firsts = rows.pair_starts
    weights = sums_by(rows.pair_numbers, rows.weights, len(firsts))
    links = Pairs(
        rows.sources[firsts], rows.targets[firsts], np.where(weights == 0, rows.weights[firsts], weights)
    )
    events = None if rows.times is None else Events(rows.pair_numbers, rows.times, rows.weights)
    return replace(network, links=links, events=events, labels=None, kinds=None, lines=None)
