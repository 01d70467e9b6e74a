"""Rules about particular nodes: of those who viewed this item, so many bought that one."""

import numpy as np

from linkcast.network.archive import Record
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.jit import Rows, kernel, rows_of, scratch
from linkcast.numerics.paging import concatenated
from linkcast.numerics.threads import slices
from linkcast.rerank.alike import row_products
from linkcast.rerank.features.group import Blocks, Evidence, RelationGroup, hub_degree_in, walk_settings
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import End
from linkcast.schema.options import FitOptions

# A slot keeps so many rules, and so many more for each of its links, so that all are linear in the links.
_KEPT, _KEPT_PER_LINK, _MOST_KEPT_IN_ALL = 16, 16, 20_000_000
_PRIOR_HOLDERS, _FEWEST_SHARED = 3.0, 2
_SLOTS_AT_ONCE = 2048


class RelationAssociations(RelationGroup):
    name = "kind_associations"

    @classmethod
    def plan_for_relations(cls, graph: RelationGraph, options: FitOptions) -> Record:
        return walk_settings(graph, options)

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        hub_degree = hub_degree_in(settings)
        self.rules = evidence.index(self.name, lambda: self._rules(hub_degree))
        """Per slot, the chance that a holder of each other slot holds it. The last row is empty."""

    def _rules(self, hub_degree: int) -> Csr:
        graph = self.relations.graph
        counts, holders, held = graph.nodes.slots.counts, rows_of(graph.holders), rows_of(graph.nodes.held)
        per_link = min(_KEPT_PER_LINK, max(1.0, _MOST_KEPT_IN_ALL / (len(held[1]) + 1)))

        def some(part: slice) -> tuple[Ints, Ints, Floats]:
            with scratch(len(counts)) as sums:
                return _best_rules(part.start, part.stop, holders, held, counts, hub_degree, per_link, sums)

        pieces, about = slices(len(counts), _SLOTS_AT_ONCE) or [slice(0, 0)], [*held[:2], hub_degree]
        parts = in_blocks("associations", about, some, pieces, size_of(graph.nodes.held))
        lengths, columns, chances = map(concatenated, zip(*parts, strict=True))
        starts = np.cumsum(np.r_[0, lengths, 0])
        return canonical(Csr((chances, columns, starts), (len(counts) + 1, len(counts))))

    def values(self, batch: PairBatch) -> Blocks:
        source, target = self.relations.ends(batch)
        is_source_pivot = not (batch.incoming and self.relations.graph.flip)
        yield "kind_associations", self._leading(source, target, is_source_pivot)
        yield "kind_associations", self._leading(target, source, not is_source_pivot)

    def _leading(self, holder: End, owner: End, is_holder_pivot: bool) -> Floats:
        """From the links of one end to the slot of the other."""
        slots = (
            owner.slots
            if owner.links is self.relations.graph.nodes
            else np.full(len(owner.rows), -1, np.int32)
        )
        slots, held = slots % np.int32(self.rules.shape[0]), holder.links.held
        if is_holder_pivot:
            total, cubes, most, _ = row_products(held, self.rules, holder.rows, slots)
        else:
            total, cubes, most, _ = row_products(self.rules, held, slots, holder.rows)
        mean = total / (holder.links.degrees[holder.rows] + 1)
        return np.array(
            [most, np.log(most + 0.01), np.cbrt(cubes), np.log(total + 0.01), np.log(mean + 1e-3)]
        )


@kernel
def _best_rules(
    first: int,
    stop: int,
    holders: Rows,
    held: Rows,
    counts: Floats,
    hub_degree: int,
    per_link: float,
    sums: Floats,
) -> tuple[Ints, Ints, Floats]:
    """For these slots, the length of each one's row, and its columns and values. `sums` is scratch."""
    room = (_KEPT + per_link * counts[first:stop]).astype(np.int64)
    lengths, reached, listed = np.zeros(stop - first, np.int64), np.empty(len(sums) + 1, np.int32), 0
    columns, values = np.empty(room.sum(), np.int32), np.empty(room.sum(), np.float32)
    for slot in range(first, stop):
        if counts[slot] < _FEWEST_SHARED:
            continue
        count, kept, most = 0, 0, room[slot - first]
        for holder in holders[1][holders[0][slot] : holders[0][slot + 1]]:
            if held[0][holder + 1] - held[0][holder] <= hub_degree:
                for other in held[1][held[0][holder] : held[0][holder + 1]]:
                    reached[count] = other
                    count += sums[other] == 0
                    sums[other] += 1
        chances = np.empty(count)
        for place in range(count):
            other = reached[place]
            if sums[other] >= _FEWEST_SHARED and other != slot:
                reached[kept], chances[kept] = other, sums[other] / (counts[other] + _PRIOR_HOLDERS)
                kept += 1
            sums[other] = 0
        cut = np.partition(chances[:kept], kept - most - 1)[kept - most - 1] if kept > most else 0.0
        for place in range(kept):
            if chances[place] > cut:
                columns[listed], values[listed] = reached[place], chances[place]
                listed += 1
                lengths[slot - first] += 1
    return lengths, columns[:listed], values[:listed]
