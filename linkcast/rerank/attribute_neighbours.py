"""The linked nodes whose attributes are most like a node's, and how much each says of its links.

There are three sets of weights. One is the squared cosines of the nearest. The others are those of ridge
regressions on the neighbours alone (local kriging), which count near-copies only once: on all of them, and
with the squared cosine as its kernel on the nearest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linkcast.network import Network
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, canonical, csr
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.jit import rows_of, scratch
from linkcast.numerics.products import sparse_tile
from linkcast.numerics.threads import slices
from linkcast.numerics.top_k_kernels import best_sharing
from linkcast.rerank.descriptions import describe, word_parts
from linkcast.rerank.new_links import StandIn
from linkcast.schema.list_options import NewNode

NEAREST, _RIDGE, _RIDGE_OF_NEAREST = 48, 3.0, 1.0
# A common token leads only to the nodes in which it weighs most.
_MOST_HOLDERS = 2000
_ROWS_AT_ONCE = 256
# In links, so that the few rows of a request are one block, however many nodes they are looked for among.
_COST_OF_ROW = 1000


class Neighbours(NamedTuple):
    """Each is rows x nodes."""

    shares: Csr
    """They sum to 1 in a row."""
    regressed: Csr
    regressed_near: Csr


class Tokens:
    """Several descriptions as one, each of which counts alike. A text is half words, and half their parts."""

    def __init__(self, network: Network, names: list[str], with_parts: list[str]) -> None:
        self._whole, self._parts = describe(network, names), [word_parts(network, own) for own in with_parts]
        self._descriptions = [*self._whole, *self._parts]
        self._weights = [0.5 if own.name in with_parts else 1.0 for own in self._descriptions]
        self.rows = self._joined([own.rows for own in self._descriptions])

    def of_new(self, nodes: Sequence[NewNode]) -> Csr:
        return self._joined([own.new_rows(nodes) for own in self._descriptions])

    def unknown_texts(self, nodes: Sequence[NewNode]) -> list[list[tuple[str, bool]]]:
        """Per node, its texts of which no word is known, each with whether a part of one is."""
        found: list[list[tuple[str, bool]]] = [[] for _ in nodes]
        # A node of the fit that has changed since brings the text that the model has seen.
        are_new = [not isinstance(node, StandIn) or node.number is None for node in nodes]
        for parts in self._parts:
            if (given := np.array([bool(node.attributes.get(parts.name)) for node in nodes]) & are_new).any():
                words = next(own for own in self._whole if own.name == parts.name)
                known, in_part = (np.diff(own.new_rows(nodes).indptr) > 0 for own in (words, parts))
                for row in np.flatnonzero(given & ~known).tolist():
                    found[row].append((parts.name, bool(in_part[row])))
        return found

    def _joined(self, tables: list[Csr]) -> Csr:
        rows = sparse.hstack(
            [own * weight**0.5 for own, weight in zip(tables, self._weights, strict=True)], "csr"
        )
        return canonical(rows * (np.maximum(rows.power(2).sum(axis=1), 1e-12) ** -0.5)[:, None])


class Search:
    def __init__(self, tokens: Csr, linked: Mask, count: int) -> None:
        self._count = count
        self._tokens, self._linked, holders = tokens, linked, canonical((tokens * linked[:, None]).T)
        holders.eliminate_zeros()
        owners = np.repeat(np.arange(holders.shape[0]), np.diff(holders.indptr))
        order = np.lexsort((-holders.data, owners))
        holders.data[order[np.arange(len(order)) - holders.indptr[owners] >= _MOST_HOLDERS]] = 0
        holders.eliminate_zeros()
        self._holders = holders

    def neighbours(self, own: Csr, rows: Ints, itself: Csr) -> Neighbours:
        """For these `rows` of `own`. The others stay empty. No row has its node in `itself`."""

        def some(part: slice) -> tuple[Ints, Ints, Floats]:
            with scratch(len(self._linked)) as sums:
                owners, nodes = best_sharing(
                    rows[part], rows_of(own), rows_of(self._holders), rows_of(itself), self._linked,
                    self._count, sums,
                )  # fmt: skip
            by_row = np.split(nodes, owners.searchsorted(rows[part][1:]))
            found = [self._weighed(own, *each) for each in zip(rows[part].tolist(), by_row, strict=True)]
            return (
                owners,
                np.concatenate([nodes for nodes, _ in found]),
                np.hstack([each for _, each in found]),
            )

        about, pieces = [rows, self._linked, own.indices, self._count], slices(len(rows), _ROWS_AT_ONCE)
        found = in_blocks(
            "resembling nodes", about, some, pieces, min(size_of(own), _COST_OF_ROW * len(rows))
        )
        none = rows[:0], rows[:0], np.empty((3, 0))
        owners, nodes, tables = (np.hstack(column) for column in zip(none, *found, strict=True))
        shape = own.shape[0], len(self._linked)
        return Neighbours(
            *(csr(owners[each != 0], nodes[each != 0], each[each != 0], shape) for each in tables)
        )

    def _weighed(self, own: Csr, row: int, nodes: Ints) -> tuple[Ints, Floats]:
        nodes = np.sort(nodes)
        cosines = sparse_tile(own, self._tokens, np.array([row], np.int32), nodes)[0].clip(0).astype(float)
        gram, weights = sparse_tile(self._tokens, self._tokens, nodes, nodes), np.zeros((3, len(nodes)))
        near = np.argsort(-cosines, kind="stable")[:NEAREST]
        weights[0, near] = (squares := cosines[near] ** 2) / max(squares.sum(), 1e-12)
        weights[1] = np.linalg.solve(gram + _RIDGE * np.eye(len(nodes)), cosines)
        weights[2, near] = np.linalg.solve(
            gram[np.ix_(near, near)] ** 2 + _RIDGE_OF_NEAREST * np.eye(len(near)), squares
        )
        return nodes, weights
