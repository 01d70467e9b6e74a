"""The links by relation and their shared factors, as the two ends of a pair see them."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.relation_factors import RelationFit, SharedFactors, Yardsticks, theta_and_total
from linkcast.network.histories import ages_among
from linkcast.network.relation_graph import Arrivals, RelationEnds, RelationGraph, Slots
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints, csr, sums_by
from linkcast.numerics.jit import kernel
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.pair_batch import PairBatch

# A node without a link of some relation is expected to have this many.
_LINKS_OF_A_LONER = 0.05


@dataclass(frozen=True)
class End:
    """One end of each pair of a batch: its `rows` in the tables, and its role in the relation asked for."""

    links: RelationEnds
    factors: Floats
    rows: Ints
    roles: Ints

    @property
    def slots(self) -> Ints:
        """Among those of `links`, or -1."""
        return _slots_of(self.links.slots, self.rows, self.roles)


@dataclass(frozen=True)
class RelationEvidence:
    snapshot: Snapshot
    fit: RelationFit
    yardsticks: Yardsticks
    pivots: RelationEnds
    """The network's nodes, or new ones."""
    pivot_factors: Floats

    @staticmethod
    def of(seen: Snapshot, fit: RelationFit) -> "RelationEvidence":
        graph = seen.relation_graph
        return RelationEvidence(seen, fit, Yardsticks.of(graph), graph.nodes, fit.shared.nodes)

    @property
    def graph(self) -> RelationGraph:
        return self.snapshot.relation_graph

    @property
    def factors(self) -> SharedFactors:
        return self.fit.shared

    def with_new(self, ahead: NewLinks, incoming: bool, behind: NewLinks | None = None) -> "RelationEvidence":
        """As seen from new nodes. Each is placed among the nodes that have the same links."""
        graph, count, links = self.graph, ahead.shape[0], ahead.joined(behind)
        roles = 2 * links.relations + graph.flip * (
            (np.arange(len(links.rows)) >= len(ahead.rows)) != incoming
        )
        keys = (links.rows.astype(np.int64) * graph.role_count + roles) * graph.layout.size + links.others
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        ages = np.ones(len(firsts))
        np.minimum.at(ages, places, ages_among(graph.clock, links.times) * graph.timed)
        # Each row has the weight of its whole link, which the models of earlier releases add up again.
        parts = links.weights if graph.weight_type is None else links.weights / np.bincount(places)[places]
        weights = sums_by(places, np.nan_to_num(parts, nan=1.0), len(firsts))
        roles = roles[firsts].astype(np.int32)
        ends = graph.ends_of(Arrivals(links.rows[firsts], roles, links.others[firsts], weights, ages), count)
        held = ends.held.tocoo()
        holders = graph.nodes.slots.counts[held.col]
        shares = holders**-0.5 / sums_by(held.row, holders**-0.5, count)[held.row]
        alike = csr(held.row, held.col, shares / holders, held.shape) @ graph.holders
        return replace(
            self, pivots=ends, pivot_factors=np.ascontiguousarray(alike @ self.factors.nodes, np.float32)
        )

    def ends(self, batch: PairBatch) -> tuple[End, End]:
        """The source and the target. Without directions, the source is the new or less linked node."""
        assert batch.relations is not None
        graph, pivots, others = self.graph, batch.pivots, batch.others
        if graph.layout.symmetric and self.pivots is graph.nodes:
            own, theirs = graph.nodes.degrees[pivots], graph.nodes.degrees[others]
            swapped = (own > theirs) | ((own == theirs) & (pivots > others))
            pivots, others = np.where(swapped, others, pivots), np.where(swapped, pivots, others)
        roles = 2 * batch.relations + np.int32(graph.role(0, batch.incoming))
        pivot = End(self.pivots, self.pivot_factors, pivots, roles)
        other = End(graph.nodes, self.factors.nodes, others, roles ^ np.int32(graph.flip))
        return (other, pivot) if batch.incoming and graph.flip else (pivot, other)

    def theta(self, asker: End, answer: End) -> Floats:
        """Θ, and the logarithm of the sum of exp Θ over the asker's likely answers."""
        return theta_and_total(
            self.factors,
            self.yardsticks,
            (asker.factors, asker.rows),
            asker.roles,
            (answer.factors, answer.rows),
        )

    def pivot_theta(self, batch: PairBatch) -> Floats:
        source, target = self.ends(batch)
        return (self.theta(target, source) if batch.incoming else self.theta(source, target))[0]

    def log_rates(self, batch: PairBatch) -> Floats:
        """Stage 1's links per pair: each end's links of the relation, times the other's share of them."""
        source, target = self.ends(batch)
        rates = np.zeros(len(batch))
        for asker, answer in ((source, target), (target, source)):
            theta, total = self.theta(asker, answer)
            counts = at_slots(asker.links.slots.counts, asker.slots)
            rates += np.log(counts + _LINKS_OF_A_LONER) - np.logaddexp(0, total - theta)
        return rates / 2


def at_slots(values: Floats, slots: Ints) -> Floats:
    """0 where a slot is -1."""
    return np.where(slots >= 0, values[slots], 0) if len(values) else np.zeros(len(slots), values.dtype)


@kernel
def _slots_of(slots: Slots, rows: Ints, roles: Ints) -> Ints:
    found = np.empty(len(rows), np.int32)
    for pair, row in enumerate(rows):
        start, stop = slots.starts[row], slots.starts[row + 1]
        place = start + np.searchsorted(slots.roles[start:stop], roles[pair])
        found[pair] = place if place < stop and slots.roles[place] == roles[pair] else -1
    return found
