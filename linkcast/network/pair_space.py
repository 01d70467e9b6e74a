"""Which pairs of nodes a network has room for."""

from dataclasses import dataclass

import numpy as np

from linkcast.network.pairs import Pairs
from linkcast.network.structure import Network
from linkcast.numerics.arrays import Csr, Floats, Ints, canonical, csr
from linkcast.numerics.products import entries


@dataclass(frozen=True)
class Layout:
    size: int
    sources: range
    targets: range
    directed: bool

    @staticmethod
    def of(network: Network) -> "Layout":
        return Layout(network.size, network.side(False), network.side(True), network.directed)

    @property
    def bipartite(self) -> bool:
        return self.sources != self.targets

    @property
    def symmetric(self) -> bool:
        return not self.directed and not self.bipartite

    @property
    def pair_count(self) -> int:
        if self.bipartite:
            return len(self.sources) * len(self.targets)
        return self.size * (self.size - 1) // (1 if self.directed else 2)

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
        table = np.concatenate([by_source, by_target]) if self.bipartite else by_source
        return table, table

    def matrices(self, pairs: Pairs, values: Floats | float | None = None) -> tuple[Csr, Csr]:
        """`pairs` by source and by target. Without directions both are one mirrored matrix."""
        data = np.broadcast_to(pairs.values if values is None else values, len(pairs))
        shape = (self.size, self.size)
        if self.directed:
            outgoing = csr(pairs.sources, pairs.targets, data, shape)
            return outgoing, canonical(outgoing.T)
        # Pairs are sorted with source < target. Listing their mirror images first therefore puts each row's
        # columns in rising order, which spares SciPy a sort.
        rows = np.concatenate([pairs.targets, pairs.sources])
        columns = np.concatenate([pairs.sources, pairs.targets])
        mirrored = csr(rows, columns, np.concatenate([data, data], dtype=np.float32), shape)
        return mirrored, mirrored

    def other_pairs(
        self, listed: Pairs, count: int, rng: np.random.Generator, links: Csr | None = None
    ) -> Pairs:
        """About `count` uniform pairs outside `listed` and the matrix of `links`, or all if there are fewer.

        Each one's value is the number of pairs that it stands for.
        """
        others = self.pair_count - len(listed) - (0 if links is None else links.nnz // (2 - self.directed))
        draws = int(count * self.pair_count / max(others, 1))
        if self.pair_count <= draws:
            sources = np.repeat(numbers(self.sources), len(self.targets))
            targets = np.tile(numbers(self.targets), len(self.sources))
            keep = sources < targets if self.symmetric else sources != targets
        else:
            sources = np.sort(rng.integers(self.sources.start, self.sources.stop, draws, np.int32))
            targets = rng.integers(self.targets.start, self.targets.stop, draws, np.int32)
            keep = sources != targets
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
