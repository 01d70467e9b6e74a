"""Each node's links, regressed on those of its look-alikes with a ridge.

This is EASE (Steck 2019) on a sparse pattern, as in fsSLIM (Ning and Karypis 2011), so it needs no dense
inverse. Unlike a cosine, a coefficient gives no credit for what other look-alikes explain already.
"""

from typing import Self

import numpy as np

from linkcast.network.archive import Record
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.jit import Rows, kernel, rows_of, scratch
from linkcast.numerics.paging import blank, concatenated
from linkcast.numerics.threads import slices
from linkcast.rerank.alike import Role, among_partners
from linkcast.rerank.both_ways import ByEnd, from_both
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch

# In units of a typical row's squared length, once rows are scaled by their degree^-1/4.
_RIDGE = 3.0
_SWEEPS = 2
_PROBES, _ROWS_AT_ONCE = 200, 1024
# The learner sees coefficients on a logarithmic scale from about this size upwards.
_SMALL_COEFFICIENT = 0.01


class LocalRegressions(FeatureGroup):
    name = "local_regressions"
    on_trial = True

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        graph, steps = survey.graph, 0.0
        probes = np.arange(0, graph.layout.size, graph.layout.size // _PROBES + 1, dtype=np.int32)
        for target in range(1 + graph.layout.directed):
            role = Role.of(graph, bool(target))
            read = np.diff(role.links.indptr) * ~graph.hubs
            steps += read[role.look_alikes(probes).indices].sum() * graph.layout.size / len(probes)
        return {} if steps <= survey.effort.regression_steps else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        hubs, roles, tables = evidence.graph.hubs, evidence.roles, evidence.look_alikes
        self._ridges = evidence.index_by_role("ridges", lambda target: _ridges(roles[target]))
        coefficients = evidence.index_by_role(
            self.name,
            lambda target: _regressed(
                roles[target].links, tables[target], roles[target], self._ridges[target], hubs
            ),
        )
        self._coefficients = [ByEnd.known(table) for table in coefficients]

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, role, links = (
            super().with_new(evidence, new),
            self.evidence.roles[new.incoming],
            new.links.matrix(),
        )
        table = _regressed(
            links, role.look_alikes_of_new(links), role, self._ridges[new.incoming], evidence.graph.hubs
        )
        group._coefficients = [known.with_new(table) for known in self._coefficients]
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph

        def view(by_target: bool) -> Floats:
            found = among_partners(graph, self._coefficients[not by_target], batch, by_target)
            return np.arcsinh(found[[0, 2, 3]] / np.float32(_SMALL_COEFFICIENT))

        yield "look_alikes", from_both(graph, batch, view)


def _ridges(role: Role) -> Floats:
    roots = np.sqrt(np.maximum(np.diff(role.links.indptr), 1))
    squares = role.lengths**2 / roots
    return _RIDGE * (squares @ squares) / squares.sum() * roots


def _regressed(links: Csr, look_alikes: Csr, role: Role, ridges: Floats, hubs: Mask) -> Csr:
    coefficients, curvatures = blank(look_alikes.nnz, np.float32), role.lengths**2 + ridges

    def some(part: slice) -> Floats:
        starts = look_alikes.indptr[part.start : part.stop + 1]
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        order = np.lexsort((-look_alikes.data[starts[0] : starts[-1]], owners)) + starts[0]
        # A block may be begun again.
        coefficients[starts[0] : starts[-1]] = 0
        with scratch(len(hubs)) as residuals:
            _sweep(
                rows_of(links), rows_of(look_alikes), order, rows_of(role.links), role.weights, ridges,
                curvatures, hubs, part.start, part.stop, coefficients, residuals,
            )  # fmt: skip
        return coefficients[starts[0] : starts[-1]]

    pieces, about = slices(links.shape[0], _ROWS_AT_ONCE), [links.indptr, look_alikes.indptr, ridges]
    found = concatenated(
        [coefficients[:0], *in_blocks("local regressions", about, some, pieces, size_of(links))]
    )
    return Csr((found, look_alikes.indices, look_alikes.indptr), look_alikes.shape)


@kernel
def _sweep(
    own: Rows, look_alikes: Rows, orders: Ints, known: Rows, weights: Floats, ridges: Floats,
    curvatures: Floats, hubs: Mask, first: int, last: int, coefficients: Floats, residuals: Floats,
) -> None:  # fmt: skip
    """Coordinate descent, from the closest look-alike to the farthest. A hub is no regressor."""
    (own_starts, own_partners, _), (alike_starts, alike, _), (starts, partners, _) = own, look_alikes, known
    for row in range(first, last):
        responses = own_partners[own_starts[row] : own_starts[row + 1]]
        for partner in responses:
            residuals[partner] = 1
        begin, end = alike_starts[row], alike_starts[row + 1]
        order = orders[begin - alike_starts[first] : end - alike_starts[first]]
        for _sweep_number in range(_SWEEPS):
            for entry in order:
                node = alike[entry]
                if hubs[node]:
                    continue
                slope, span = 0.0, range(np.uint64(starts[node]), np.uint64(starts[node + 1]))
                for place in span:
                    slope += residuals[np.uint32(partners[place])] * weights[np.uint32(partners[place])]
                step = (slope - ridges[node] * coefficients[entry]) / curvatures[node]
                coefficients[entry] += step
                for place in span:
                    residuals[np.uint32(partners[place])] -= step
        for partner in responses:
            residuals[partner] = 0
        for node in alike[begin:end]:
            for place in range(np.uint64(starts[node]), np.uint64(starts[node + 1 - hubs[node]])):
                residuals[np.uint32(partners[place])] = 0
