"""How well the asked relation suits each end: its links in it, and how its other roles go with it."""

import numpy as np

from linkcast.network.archive import Record
from linkcast.network.relation_graph import Slots
from linkcast.numerics.arrays import Floats, Ints, csr, sums_by
from linkcast.numerics.jit import kernel
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, RelationGroup
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import End, at_slots

_CANDIDATES, _COMMONEST = 8, 400
_MOST_TOLD_APART = 12


class RelationRoles(RelationGroup):
    name = "kind_roles"

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        graph = self.relations.graph
        slots, shape = graph.nodes.slots, (graph.layout.size, graph.role_count)
        has = csr(graph.nodes.owners, slots.roles, 1.0, shape)
        together = (has.T @ has).toarray()
        holders = together.diagonal().copy()
        self.chances = np.ascontiguousarray(together / (holders + 1))
        """Per role, its chance at a node that has each role."""
        links = sums_by(slots.roles, slots.counts, graph.role_count)
        once = sums_by(slots.roles, (slots.counts == 1).astype(float), graph.role_count)
        # By Good and Turing, the last is the share of missing links that go to a node without one so far.
        self.traits = np.log([holders + 1, (links + 1) / (holders + 1), (once + 1) / (links + 1)])

    def values(self, batch: PairBatch) -> Blocks:
        assert batch.relations is not None
        ends, levels = self.relations.ends(batch), self.relations.graph.levels
        yield "kind_degrees", np.concatenate([self._of_end(end) for end in ends])
        which = [
            batch.relations == relation for relation in range(len(levels) * (len(levels) <= _MOST_TOLD_APART))
        ]
        yield "kind", np.array([*self.traits[:, ends[0].roles], *self.traits[:, ends[1].roles], *which])

    def _of_end(self, end: End) -> Floats:
        own, slots = end.slots, end.links.slots
        counts, (most, mean) = (
            at_slots(slots.counts, own),
            _suitability(self.chances, slots, end.rows, end.roles),
        )
        share = (counts + 0.1) / (end.links.degrees[end.rows] + 1)
        rows = [np.log(counts + 0.3), counts == 0, np.log(share), most, np.log(mean + 1e-3)]
        return np.array(rows + [np.log(at_slots(slots.recent, own) + 0.03)] * self.relations.graph.timed)

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        assert wanted.relation is not None
        graph = self.relations.graph
        slots = graph.slots_in(graph.role(wanted.relation, not wanted.incoming))[:_COMMONEST]
        if not len(slots):
            return []
        merits = np.tile(graph.nodes.slots.recent[slots], (len(wanted.pivots), 1))
        return [wanted.best_among(wanted.pivots, graph.nodes.owners[slots][None], merits, _CANDIDATES)]


@kernel
def _suitability(chances: Floats, slots: Slots, rows: Ints, roles: Ints) -> Floats:
    """The most and the mean, over each row's other roles, of the asked role's chance."""
    found = np.zeros((2, len(rows)))
    for pair, row in enumerate(rows):
        count = 0
        for role in slots.roles[slots.starts[row] : slots.starts[row + 1]]:
            if role != roles[pair]:
                found[0, pair] = max(found[0, pair], chances[roles[pair], role])
                found[1, pair] += chances[roles[pair], role]
                count += 1
        found[1, pair] /= max(count, 1)
    return found
