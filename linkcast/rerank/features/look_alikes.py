"""Whether one end links to the other's look-alikes: item-based and user-based nearest neighbours at once.

Three-step walks add up the same evidence. Here one close look-alike can outweigh many distant ones.
"""

from typing import Self

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Csr, Floats
from linkcast.rerank.alike import among_partners
from linkcast.rerank.both_ways import ByEnd, from_both
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers
from linkcast.rerank.pair_batch import PairBatch

_CANDIDATES = 30


class LookAlikes(FeatureGroup):
    name = "look_alikes"
    on_trial = True

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._cosines = [ByEnd.known(table) for table in evidence.look_alikes]
        traits = evidence.index_by_role(
            "look_alike_traits", lambda target: _traits(evidence.look_alikes[target])
        )
        self._traits = [ByEnd.known(table) for table in traits]

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, role = super().with_new(evidence, new), self.evidence.roles[new.incoming]
        table = role.look_alikes_of_new(new.links.matrix())
        group._cosines = [known.with_new(table) for known in self._cosines]
        group._traits = [known.with_new(_traits(table)) for known in self._traits]
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph

        def view(by_target: bool) -> Floats:
            total, cubes, most, _ = among_partners(graph, self._cosines[not by_target], batch, by_target)
            traits, nodes = self._traits[not by_target].of(batch, not by_target)
            all_cubes, log_total, closest = traits[nodes].T
            return np.array(
                [np.log(total + 0.01), np.sqrt(cubes / all_cubes), np.sqrt(most), log_total, closest]
            )

        yield "look_alikes", from_both(graph, batch, view)

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        graph, incoming = self.evidence.graph, wanted.incoming
        return [
            wanted.best_by_product(
                graph.pivots.links(incoming), self._cosines[not incoming].nodes, _CANDIDATES
            ),
            wanted.best_by_product(self._cosines[incoming].pivots, graph.nodes.links(incoming), _CANDIDATES),
        ]


def _traits(cosines: Csr) -> Floats:
    """nodes x traits: how close its look-alikes are, against which to judge those that a pair finds."""
    cubes, total, closest = cosines.power(3).sum(axis=1), cosines.sum(axis=1), cosines.max(axis=1).toarray()
    return np.column_stack([cubes + 1e-9, np.log(total + 0.01), np.sqrt(closest)]).astype(np.float32)
