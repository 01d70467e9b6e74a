"""The degree-normalised network through low-pass filters of three widths, as in GF-CF (Shen et al. 2021).

Its leading singular vectors cost far less than as many of Θ's, so it reaches finer structure than Θ does.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from linkcast.glm.solvers.projection import orthonormal, times_small
from linkcast.network.archive import Record, require
from linkcast.network.pair_space import Layout, span
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical
from linkcast.numerics.jit import AHEAD, prefetch_row, vector_kernel
from linkcast.numerics.products import times_dense
from linkcast.rerank.both_ways import ByEnd, from_both
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch

_FEWEST_COMPONENTS, _MOST_COMPONENTS = 16, 1024
# The table's size is bounded by the links, and by that of a network of this many nodes with all components.
_CELLS_PER_LINK, _NODES_IN_FULL = 96, 100_000
_POWER_STEPS = 4
# Degrees are raised by this share of their mean, or the leading vectors would each describe one small
# component of the network (Qin and Rohe 2013).
_REGULARISATION = 0.2
# The share of the components that each filter passes.
_WIDTHS = (1 / 16, 1 / 4, 1)
# Filters fade over this range of singular values. A sharp cut between two equal ones would depend on
# rounding, and a stored model would not give the same answers on every machine.
_FADE = 0.005
_SMALL_ENTRY = 0.02


@dataclass(frozen=True)
class _Placed:
    """A row per node."""

    vectors: Floats
    lengths: Floats
    """filters x nodes."""
    roots: Floats
    """Of the regularised degrees."""


class Spectrum(FeatureGroup):
    name = "spectrum"
    on_trial = True

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        layout, most = survey.graph.layout, survey.effort.components
        cells = min(_CELLS_PER_LINK * len(survey.snapshot.links), most * _NODES_IN_FULL)
        count = min(most, layout.full_rank // 4, cells // (layout.size * (1 + layout.directed)))
        return {"components": count} if count >= _FEWEST_COMPONENTS else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        count, layout, nodes = int(settings["components"]), evidence.layout, evidence.graph.nodes
        require(0 < count <= min(_MOST_COMPONENTS, 4 * layout.size), "components")
        self._raised = _REGULARISATION * nodes.outgoing.nnz / layout.size + 1e-3
        roots = evidence.by_role(lambda target: self._roots(nodes.links(target)))
        *tables, self._values = evidence.index(
            self.name, lambda: _leading_vectors(_normalised(nodes.outgoing, roots, layout), count, layout)
        )
        self._filters = _filters(np.abs(self._values), count)
        # Without directions an eigenvalue has a sign: the filtered network has it, and a likeness does not.
        signed = [self._filters * np.sign(self._values).astype(np.float32)] if layout.symmetric else []
        self._weights = np.concatenate([self._filters, *signed])
        placed = evidence.index_by_role(
            "spectral_places", lambda target: vars(self._place(tables[target], roots[target]))
        )
        self._placed = [ByEnd.known(_Placed(**each)) for each in placed]

    def _roots(self, links: Csr) -> Floats:
        return np.sqrt(np.diff(links.indptr) + self._raised).astype(np.float32)

    def _place(self, vectors: Floats, roots: Floats) -> _Placed:
        rows = np.arange(len(vectors), dtype=np.int32)
        return _Placed(vectors, np.sqrt(_filtered(vectors, vectors, self._filters, rows, rows)) + 1e-4, roots)

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        """A singular vector's entry is the weighted sum of its partners' entries, over the singular value."""
        group, links, partners = (
            super().with_new(evidence, new),
            new.links.matrix(),
            self._placed[not new.incoming].nodes,
        )
        roots = self._roots(links)
        sums = times_dense(canonical(links @ sparse.diags_array(1 / partners.roots)), partners.vectors)
        placed = self._place(sums / roots[:, None] / self._values.astype(np.float32), roots)
        group._placed = [known.with_new(placed) for known in self._placed]
        return group

    def values(self, batch: PairBatch) -> Blocks:
        ends = (left, sources), (right, targets) = [self._placed[end].of(batch, end) for end in (False, True)]
        entries = _filtered(left.vectors, right.vectors, self._weights, sources, targets)
        lengths = np.tile(
            left.lengths[:, sources] * right.lengths[:, targets], (len(entries) // len(_WIDTHS), 1)
        )
        scales = left.roots[sources] * right.roots[targets] / np.float32(_SMALL_ENTRY)

        def reach(target: bool) -> Floats:
            placed, nodes = ends[target]
            return np.log(placed.lengths[-1, nodes] * placed.roots[nodes])[None]

        reaches = from_both(self.evidence.graph, batch, reach)
        yield "spectrum", np.concatenate([np.arcsinh(entries * scales), entries / lengths, reaches])


def _normalised(links: Csr, roots: list[Floats], layout: Layout) -> Csr:
    matrix = sparse.diags_array(1 / roots[0]) @ links @ sparse.diags_array(1 / roots[1])
    return canonical(canonical(matrix)[span(layout.sources), span(layout.targets)])


def _leading_vectors(matrix: Csr, count: int, layout: Layout) -> tuple[Floats, Floats, Floats]:
    """Tables of the sources' and the targets' vectors, and their values, by subspace iteration."""
    back = matrix if layout.symmetric else canonical(matrix.T)
    # NumPy promises the same raw bits in every version, which it does not for its distributions.
    bits = np.random.PCG64(0).random_raw(matrix.shape[1] * count // 8 + 1).astype("<u8").view(np.int8)
    right = bits[: matrix.shape[1] * count].reshape(-1, count).astype(np.float32)
    for step in range(_POWER_STEPS):
        right = times_dense(back, times_dense(matrix, right))
        right = orthonormal(right)[0] if step % 2 else right
    image = times_dense(matrix, right)
    values, turn = np.linalg.eigh(((right if layout.symmetric else image).T @ image).astype(float))
    values = values if layout.symmetric else np.sqrt(np.maximum(values, 0))
    order = np.argsort(-np.abs(values))[: np.count_nonzero(np.abs(values) > 0.01)]
    right = times_small(right, turn[:, order])
    left = right if layout.symmetric else times_small(image, turn[:, order] / values[order])
    return *layout.tables(left, right), values[order]


def _filters(sizes: Floats, count: int) -> Floats:
    """filters x components, for falling `sizes` of which there may be fewer than `count`."""
    padded = np.r_[sizes, np.zeros(count + 1 - len(sizes))]
    cuts = padded[[int(width * count) for width in _WIDTHS]]
    return (sizes * expit((sizes - cuts[:, None]) / _FADE)).astype(np.float32)


@vector_kernel
def _filtered(left: Floats, right: Floats, filters: Floats, rows: Ints, columns: Ints) -> Floats:
    """filters x pairs, three filters at a time."""
    found = np.empty((len(filters), len(rows)), np.float32)
    for pair in range(len(rows)):
        later = min(pair + AHEAD // 4, len(rows) - 1)
        if rows[later] != rows[pair]:
            prefetch_row(left, rows[later])
        if columns[later] != columns[pair]:
            prefetch_row(right, columns[later])
        first, second = left[rows[pair]], right[columns[pair]]
        for at in range(0, len(filters), 3):
            narrow, middle, wide = filters[at], filters[at + 1], filters[at + 2]
            a = b = c = np.float32(0)
            for k in range(len(first)):
                product = first[k] * second[k]
                a, b, c = a + narrow[k] * product, b + middle[k] * product, c + wide[k] * product
            found[at, pair], found[at + 1, pair], found[at + 2, pair] = a, b, c
    return found
