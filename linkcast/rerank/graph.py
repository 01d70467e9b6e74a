"""A snapshot's links, arranged for walking, with what each node's own position says."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Mask, canonical, summable
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.indexes import Indexes
from linkcast.numerics.jit import rows_of, scratch
from linkcast.numerics.paging import filled, paged
from linkcast.numerics.sparse_rows import row_by_row, row_sums
from linkcast.numerics.threads import slices
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.walk_kernels import closed_shares, component_roots

_LARGEST_CLOSING_DEGREE = 100
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Ends:
    """A row per node that can end a pair: the network's nodes, or new ones. Columns are the network's."""

    outgoing: Csr
    incoming: Csr
    either: Csr
    strengths: Csr | None
    """`either`, valued by weight and recency, where the network has them."""

    @cached_property
    def degrees(self) -> Floats:
        return paged(np.diff(self.either.indptr).astype(float))

    def links(self, target: bool) -> Csr:
        """Each node's partners when it is a source, or a `target`."""
        return self.incoming if target else self.outgoing


@dataclass(frozen=True)
class Graph:
    layout: Layout
    nodes: Ends
    pivots: Ends
    hub_degree: int
    typical_weight: float
    indexes: Indexes = field(default_factory=Indexes)

    @staticmethod
    def of(
        snapshot: Snapshot, hub_degree: int | None, half_life: float | None, indexes: Indexes | None = None
    ) -> "Graph":
        """Without a `hub_degree`, one is chosen."""
        layout, (outgoing, incoming), indexes = snapshot.layout, snapshot.adjacency, indexes or Indexes()
        either, strengths, typical = outgoing, None, 1.0
        if layout.directed:
            either = snapshot.indexes.get("either", lambda: row_by_row(Csr.maximum, outgoing, incoming))
        if snapshot.network.weighted or snapshot.question.timed:
            strengths, typical = indexes.get("strengths", lambda: _strengths(snapshot, half_life))
        nodes = Ends(outgoing, incoming, either, strengths)
        return Graph(layout, nodes, nodes, hub_degree or affordable_degree(nodes.degrees), typical, indexes)

    def with_new(self, given: NewLinks, incoming: bool, behind: NewLinks | None = None) -> "Graph":
        """The same graph, seen from new nodes with the `given` links, and those that run the other way."""

        def strengths_of(own: NewLinks) -> Csr:
            sizes = np.log2(1 + np.nan_to_num(np.abs(own.weights) / self.typical_weight, nan=1.0))
            return own.matrix(sizes if own.freshness is None else sizes * own.freshness + 1e-3)

        links, strengths = given.matrix(), strengths_of(given)
        either, unasked = links, canonical(Csr(links.shape)) if self.layout.directed else links
        if behind is not None:
            unasked = behind.matrix()
            either, strengths = canonical(links.maximum(unasked)), canonical(strengths + strengths_of(behind))
        sent, received = (unasked, links) if incoming else (links, unasked)
        return replace(
            self, pivots=Ends(sent, received, either, None if self.nodes.strengths is None else strengths)
        )

    @cached_property
    def damping(self) -> Floats:
        return self.indexes.get("damping", lambda: np.maximum(self.nodes.degrees, 1) ** -0.5)

    @cached_property
    def strength_damping(self) -> Floats:
        assert self.nodes.strengths is not None
        strengths = self.nodes.strengths
        return self.indexes.get(
            "strength_damping", lambda: np.maximum(strengths.sum(axis=1, dtype=float), 1e-3) ** -0.5
        )

    @cached_property
    def hubs(self) -> Mask:
        return self.indexes.get("hubs", lambda: self.nodes.degrees > self.hub_degree)

    @cached_property
    def pivot_hubs(self) -> Mask:
        return self.pivots.degrees > self.hub_degree

    @cached_property
    def component_sizes(self) -> Floats:
        def sizes() -> Floats:
            roots = component_roots(rows_of(self.nodes.either))
            return np.bincount(roots)[roots].astype(float)

        return self.indexes.get("component_sizes", sizes)

    @property
    def _inverse_degrees(self) -> Floats:
        return self.indexes.get("inverse_degrees", lambda: self.damping**2)

    @cached_property
    def traits(self) -> Floats:
        """nodes x traits."""
        return self.indexes.get("traits", lambda: self._traits(self.nodes))

    @cached_property
    def pivot_traits(self) -> Floats:
        return self.traits if self.pivots is self.nodes else self._traits(self.pivots)

    def _traits(self, ends: Ends) -> Floats:
        count, degrees = np.maximum(ends.degrees, 1), self.nodes.degrees
        starts, partners, values = rows_of(ends.either)

        def closed_of(part: slice) -> Floats:
            own = starts[part.start : part.stop + 1], partners, values
            with scratch(self.layout.size) as marks:
                shares = closed_shares(own, rows_of(self.nodes.either), _LARGEST_CLOSING_DEGREE, marks)
            return np.sqrt(shares).astype(np.float32)

        # Two neighbours of a node are on the same side of a bipartite network, and so never linked.
        parts = [] if self.layout.bipartite else slices(len(count), _ROWS_AT_ONCE)
        closed = in_blocks("clustering", [starts], closed_of, parts, size_of(ends.either))
        traits = [
            np.log1p(ends.degrees),
            np.log1p(row_sums(ends.either, degrees) / count),
            np.log(row_sums(ends.either, self._inverse_degrees) / count + 1e-3),
            np.concatenate(closed) if parts else np.zeros(len(count)),
            np.log1p(np.minimum(row_sums(ends.either, self.component_sizes) / count, 100)),
            ends.degrees > self.hub_degree,
        ]
        if self.layout.directed:
            traits += [np.log1p(np.diff(ends.outgoing.indptr)), np.log1p(np.diff(ends.incoming.indptr))]
        if ends.strengths is not None:
            traits.append(np.log(ends.strengths.sum(axis=1, dtype=float) + 0.01))
        return filled(
            len(count), lambda part: np.column_stack([own[part] for own in traits]).astype(np.float32)
        )


def _strengths(snapshot: Snapshot, half_life: float | None) -> tuple[Csr, float]:
    """With the typical weight."""
    layout, sizes = snapshot.layout, np.abs(summable(snapshot.links.values))
    typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    values = np.log2(1 + summable(sizes / typical)) * snapshot.freshness(half_life) + 1e-3
    by_source, by_target = layout.matrices(snapshot.links, values)
    return row_by_row(Csr.__add__, by_source, by_target) if layout.directed else by_source, typical


def affordable_degree(degrees: Floats, walk_steps: float = 1e9) -> int:
    """The largest degree, at least 300, that keeps two-step walks within `walk_steps`, or 1,500 a node."""
    ordered = np.sort(degrees)
    budget = max(1500 * len(ordered), walk_steps)
    affordable = np.searchsorted(np.cumsum(ordered**2), budget)
    return 2**31 - 1 if affordable == len(ordered) else max(int(ordered[affordable]) - 1, 300)
