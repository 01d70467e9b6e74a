"""Which pairs of nodes a network has room for."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from linkcast.network.domains import Reach
from linkcast.network.pairs import Pairs
from linkcast.network.structure import Network
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask
from linkcast.numerics.paging import concatenated
from linkcast.numerics.products import entries
from linkcast.numerics.sparse_rows import listed_matrix


@dataclass(frozen=True)
class Layout:
    size: int
    sources: range
    targets: range
    directed: bool
    reach: Reach | None = field(default=None, compare=False)
    """The types that links keep to. There is no room for any other pair, which is so no non-link either."""

    @staticmethod
    def of(network: Network) -> "Layout":
        return Layout(
            network.size, network.side(False), network.side(True), network.directed, network.reach(None)
        )

    @property
    def bipartite(self) -> bool:
        return self.sources != self.targets

    @property
    def symmetric(self) -> bool:
        return not self.directed and not self.bipartite

    @property
    def cell_count(self) -> int:
        """The pairs of any types, which is what a pass over all of them costs."""
        if self.bipartite:
            return len(self.sources) * len(self.targets)
        return self.size * (self.size - 1) // self.listings

    @cached_property
    def pair_count(self) -> int:
        if self.reach is None:
            return self.cell_count
        nodes, cells = numbers(range(self.size)), sum(len(own) * len(far) for own, far in self._blocks())
        return (cells - int(self.fits(nodes, nodes).sum())) // self.listings

    def count_outside(self, pairs: Pairs) -> int:
        return self.pair_count - int(self.fits(pairs.sources, pairs.targets).sum())

    def fits(self, sources: Ints, targets: Ints) -> Mask:
        return np.ones(len(sources), bool) if self.reach is None else self.reach.fits(sources, targets)

    def ruled_out(self, rows: Ints, columns: Ints, second: bool = False) -> Ints:
        """Flat positions in a tile of sources by targets, or with `second` of targets by sources."""
        if self.reach is None:
            return np.empty(0, np.int32)
        return np.flatnonzero(~(self.reach.turned if second else self.reach).tile(rows, columns)).astype(
            np.int32
        )

    def _blocks(self) -> list[tuple[Ints, Ints]]:
        """The sources of each type, with the targets that they can have."""
        sources, targets = numbers(self.sources), numbers(self.targets)
        if (reach := self.reach) is None:
            return [(sources, targets)]
        types = np.unique(reach.types).tolist()
        return [(sources[reach.types == own], targets[reach.joins(own, reach.types)]) for own in types]

    @property
    def listings(self) -> int:
        """How many sources' lists a pair can stand in."""
        return 2 if self.symmetric else 1

    @property
    def full_rank(self) -> int:
        return min(len(self.sources), len(self.targets))

    def as_listed(self, pairs: Pairs) -> Pairs:
        """Once for each list that a pair can stand in."""
        return joined(pairs, Pairs(pairs.targets, pairs.sources, pairs.values)) if self.symmetric else pairs

    def side(self, second: bool) -> range:
        return self.targets if second else self.sources

    def tables(self, by_source: Floats, by_target: Floats) -> tuple[Floats, Floats]:
        """Rows per source and per target as two tables by node, which without directions are one."""
        if self.directed:
            return by_source, by_target
        table = concatenated([by_source, by_target]) if self.bipartite else by_source
        return table, table

    def matrices(self, pairs: Pairs, values: Floats | float | None = None) -> tuple[Csr, Csr]:
        """`pairs` by source and by target. Without directions both are one mirrored matrix."""
        data = np.broadcast_to(pairs.values if values is None else values, len(pairs))
        ahead, back = (pairs.sources, pairs.targets), (pairs.targets, pairs.sources)
        if self.directed:
            return listed_matrix([ahead], data, self.size), listed_matrix([back], data, self.size)
        # Pairs are sorted with source < target. Listing their mirror images first therefore puts each row's
        # columns in rising order, which spares a sort.
        mirrored = listed_matrix([back, ahead], data, self.size)
        return mirrored, mirrored

    def other_pairs(
        self, listed: Pairs, count: int, rng: np.random.Generator, links: Csr | None = None
    ) -> Pairs:
        """About `count` uniform pairs outside `listed` and the matrix of `links`, or all if there are fewer.

        Each one's value is the number of pairs that it stands for.
        """
        others = self.count_outside(listed) - (0 if links is None else links.nnz // (2 - self.directed))
        draws, blocks = int(count * self.pair_count / max(others, 1)), self._blocks()
        sizes, takes_all = [len(own) * len(far) for own, far in blocks], self.pair_count <= draws

        def taken(own: Ints, far: Ints, size: int) -> tuple[Ints, Ints]:
            if takes_all or not size:
                return np.repeat(own, len(far)), np.tile(far, len(own))
            places = [
                rng.integers(0, len(nodes), -(-draws * size // sum(sizes)), np.int32) for nodes in (own, far)
            ]
            return own[np.sort(places[0])], far[places[1]]

        sources, targets = np.hstack([taken(*block, size) for block, size in zip(blocks, sizes, strict=True)])
        keep = sources < targets if takes_all and self.symmetric else sources != targets
        keep &= entries(self.matrices(listed, 1.0)[0], sources, targets) == 0
        if links is not None:
            keep &= entries(links, sources, targets) == 0
        kept = int(keep.sum())
        return Pairs(sources[keep], targets[keep], np.full(kept, others / max(kept, 1)))


def numbers(nodes: range) -> Ints:
    return np.arange(nodes.start, nodes.stop, dtype=np.int32)


def span(nodes: range) -> slice:
    return slice(nodes.start, nodes.stop)


def joined(*lists: Pairs) -> Pairs:
    return Pairs(
        np.concatenate([pairs.sources for pairs in lists]),
        np.concatenate([pairs.targets for pairs in lists]),
        np.concatenate([pairs.values for pairs in lists]),
    )
