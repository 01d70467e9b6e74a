"""Pair covariates, computed on demand for a list of pairs or for a tile.

A term reads sources from its table `left` and targets from `right`. Both hold the network's nodes, until
`with_new` puts nodes that the model never saw in the place of one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from linkcast.glm.covariates.sets import item_rows, item_weights, tfidf
from linkcast.network import Categories, Network, Pairs
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, canonical, csr, marks
from linkcast.numerics.products import entries, sparse_dots, sparse_tile
from linkcast.schema.errors import InputError
from linkcast.schema.list_options import NewNode

LARGEST_VALUE = 1e30
NODE_TRANSFORMS = ("same", "difference", "product", "sender", "receiver", "cosine")
SET_TRANSFORMS = ("shared", "jaccard", "tfidf")


@dataclass(frozen=True)
class Recipe:
    """All that a model stores of a term; the rest comes from its network."""

    name: str
    transform: str
    columns: list[str]
    level: str | None = None
    """The category that a sender or receiver term indicates."""
    constant: float = 1.0
    """What stands in for an empty cell, or the divisor of a shared count."""
    fill: float | None = None
    """The average that stands in for a missing match, category or pair's value. Earlier releases had 0."""


@dataclass(frozen=True)
class Term:
    recipe: Recipe
    left: Any
    right: Any

    def pairs(self, sources: Ints, targets: Ints) -> Floats:
        raise NotImplementedError

    def tile(self, sources: Ints, targets: Ints) -> Floats:
        raise NotImplementedError

    def describe(self, network: Network, nodes: Sequence[NewNode]) -> Any:
        """The rows that `nodes` would have in `left`."""
        raise NotImplementedError

    def with_new(self, network: Network, nodes: Sequence[NewNode], incoming: bool) -> Self:
        table = self.describe(network, nodes)
        return replace(self, right=table) if incoming else replace(self, left=table)

    def among(self, nodes: Ints) -> Self:
        """The values between these nodes alone, numbered in their order."""
        return replace(self, left=self.left[nodes], right=self.right[nodes])

    @property
    def has_gaps(self) -> bool:
        """Whether some of the network's pairs may lack a value."""
        return False

    @property
    def largest(self) -> float:
        """No pair's value is larger."""
        recipe, table = self.recipe, self.left
        if recipe.transform in ("same", "cosine", "jaccard"):
            return 1.0 + abs(recipe.fill or 0)
        if isinstance(self, SetTerm):
            return table.shape[1] / abs(recipe.constant)
        size = float(np.nanmax(np.abs(table.data if isinstance(table, Csr) else table), initial=0))
        return (
            size * size
            if recipe.transform == "product"
            else 2 * size + abs(recipe.constant) + abs(recipe.fill or 0)
        )

    @property
    def has_low_rank(self) -> bool:
        """Whether its matrix has a rank that Θ's usual bounds cover (the paper's assumption A1 fails)."""
        if self.recipe.transform in ("same", "difference"):
            return len(np.unique(self.left)) <= 32
        return self.recipe.transform in ("product", "sender", "receiver", "cosine")


@dataclass(frozen=True)
class AttributeTerm(Term):
    """A function of two nodes' attributes. Tables are nodes x columns, NaN where a cell is empty."""

    symmetric: bool
    empty: Mask
    """The network's nodes that have no value."""

    @property
    def has_gaps(self) -> bool:
        return self.recipe.transform != "cosine" and bool(self.empty.any())

    def pairs(self, sources: Ints, targets: Ints) -> Floats:
        return self._combine(self.left[sources], self.right[targets])

    def tile(self, sources: Ints, targets: Ints) -> Floats:
        return self._combine(self.left[sources][:, None], self.right[targets][None])

    def describe(self, network: Network, nodes: Sequence[NewNode]) -> Floats:
        cells = [[new_cell(network, node, column) for column in self.recipe.columns] for node in nodes]
        values, column = np.array(cells, float), self.recipe.columns[0]
        # A category that no node has is known, and matches none.
        is_given = np.array([node.attributes.get(column) is not None for node in nodes], bool)
        if isinstance(network.attributes[column], Categories):
            values[is_given & np.isnan(values[:, 0])] = -1
        return _prepared(self.recipe, network, values)

    def _combine(self, left: Floats, right: Floats) -> Floats:
        transform = self.recipe.transform
        if transform == "cosine":
            return np.einsum("...k,...k->...", left, right)
        first, second = np.broadcast_arrays(left[..., 0], right[..., 0])
        if transform == "same":
            matches = (first == second).astype(float)
            for side in (left[..., 0], right[..., 0]):
                if self.recipe.fill and (is_empty := np.isnan(side)).any():
                    np.copyto(matches, self.recipe.fill, where=is_empty)
            return matches
        if transform == "difference":
            return np.nan_to_num(np.abs(first - second), copy=False, nan=self.recipe.constant)
        if transform == "product":
            return first * second
        if self.symmetric:
            return first + second
        return first if transform == "sender" else second


@dataclass(frozen=True)
class SetTerm(Term):
    """The overlap of two nodes' items. Tables are nodes x items."""

    weights: Floats

    def pairs(self, sources: Ints, targets: Ints) -> Floats:
        return self._scaled(sparse_dots(self.left, self.right, sources, targets), sources, targets)

    def tile(self, sources: Ints, targets: Ints) -> Floats:
        overlap = sparse_tile(self.left, self.right, sources, targets)
        return self._scaled(overlap, sources[:, None], targets[None])

    def describe(self, network: Network, nodes: Sequence[NewNode]) -> Csr:
        members = item_rows(network, self.recipe.columns[0], nodes)
        return tfidf(members, self.weights) if self.recipe.transform == "tfidf" else members

    def _scaled(self, overlap: Floats, sources: Ints, targets: Ints) -> Floats:
        if self.recipe.transform != "jaccard":
            return overlap / self.recipe.constant
        left, right = self.left.indptr, self.right.indptr
        sizes = left[sources + 1] - left[sources] + right[targets + 1] - right[targets]
        return overlap / np.maximum(sizes - overlap, 1)


@dataclass(frozen=True)
class ListedTerm(Term):
    """A column of the `pairs` table, as a matrix by source and by target; None stands for new nodes."""

    column: Pairs | None = None
    is_partial: bool = False
    """Whether a pair that is not listed is missing. The matrices then hold the values less their average."""

    @property
    def base(self) -> float:
        return (self.recipe.fill or 0.0) * self.is_partial

    @property
    def has_gaps(self) -> bool:
        return self.column is not None and (self.is_partial or bool(np.isnan(self.column.values).any()))

    def pairs(self, sources: Ints, targets: Ints) -> Floats:
        if self.left is None or self.right is None:
            return np.full(len(sources), self.base)
        return entries(self.left, sources, targets) + self.base

    def tile(self, sources: Ints, targets: Ints) -> Floats:
        if self.left is None or self.right is None:
            return np.full((len(sources), len(targets)), self.base)
        return self.left[sources][:, targets].toarray() + self.base

    def among(self, nodes: Ints) -> Self:
        left, right = (canonical(table[nodes][:, nodes]) for table in (self.left, self.right))
        return replace(self, left=left, right=right, column=None)

    def describe(self, network: Network, nodes: Sequence[NewNode]) -> None:
        return None

    def with_new(self, network: Network, nodes: Sequence[NewNode], incoming: bool) -> Self:
        """A node that stands in for one of the network's has that one's values."""
        known = {
            (row, at) for row, node in enumerate(nodes) if (at := getattr(node, "number", None)) is not None
        }
        if not known:
            return super().with_new(network, nodes, incoming)
        rows = marks(known, (len(nodes), network.size))
        return replace(self, left=canonical(self.left @ rows.T if incoming else rows @ self.left))


def build_term(recipe: Recipe, network: Network) -> Term:
    layout, column = Layout.of(network), recipe.columns[0]
    if recipe.transform in SET_TRANSFORMS:
        members = canonical(network.sets[column].members)
        weights = item_weights(members)
        table = tfidf(members, weights) if recipe.transform == "tfidf" else members
        return SetTerm(recipe, table, table, weights)
    if recipe.transform in NODE_TRANSFORMS:
        cells = np.column_stack([as_numbers(network, name) for name in recipe.columns])
        values = _prepared(recipe, network, cells)
        return AttributeTerm(recipe, values, values, layout.symmetric, np.isnan(cells[:, 0]))
    if recipe.transform == "reverse":
        return reverse_term(recipe, layout, network.links)
    listed, is_partial, fill = (
        network.pair_columns[column],
        column in network.partial_columns,
        recipe.fill or 0,
    )
    values = np.nan_to_num(listed.values, nan=fill) - fill * is_partial
    return ListedTerm(recipe, *layout.matrices(listed, values), listed, is_partial)


def reverse_term(recipe: Recipe, layout: Layout, links: Pairs) -> Term:
    """1 where the link back is among `links`."""
    return ListedTerm(recipe, *layout.matrices(links, 1.0)[::-1])


def as_numbers(network: Network, column: str) -> Floats:
    """An attribute with its categories as their codes, and NaN for an empty cell."""
    values = network.attributes[column]
    if isinstance(values, Categories):
        return np.where(values.codes < 0, np.nan, values.codes)
    return values


def affinities(term: Term, incoming: bool) -> tuple[Csr, Csr] | None:
    """Sparse (own, others) such that own @ othersᵀ is large where the term is; None if there are none."""
    own, others = (term.right, term.left) if incoming else (term.left, term.right)
    if isinstance(term, SetTerm):
        return tfidf(own, term.weights), tfidf(others, term.weights)
    if isinstance(term, ListedTerm):
        return canonical(own.maximum(0)) if term.is_partial else abs(own), canonical(
            sparse.eye_array(own.shape[0])
        )
    if term.recipe.transform != "same":
        return None
    nodes = np.flatnonzero(~np.isnan(own[:, 0]))
    levels, codes = np.unique(own[nodes, 0], return_inverse=True)
    members = csr(nodes, codes, 1.0, (len(own), len(levels)))
    return members, members


def _prepared(recipe: Recipe, network: Network, cells: Floats) -> Floats:
    if recipe.level is not None:
        categories = network.attributes[recipe.columns[0]]
        assert isinstance(categories, Categories)
        return np.where(np.isnan(cells), recipe.fill or 0.0, cells == categories.levels.index(recipe.level))
    if recipe.transform == "cosine":
        cells = np.nan_to_num(cells)
        return cells / np.maximum(np.linalg.norm(cells, axis=1, keepdims=True), 1e-300)
    if recipe.transform in ("same", "difference"):
        return cells
    return np.nan_to_num(cells, nan=recipe.constant)


def new_cell(network: Network, node: NewNode, column: str) -> float:
    value, values = node.attributes.get(column), network.attributes[column]
    if value is None:
        return np.nan
    if isinstance(values, Categories):
        return next(iter(matching_codes(values, [value])), np.nan)
    try:
        number = np.nan if isinstance(value, list) else float(value)
    except (ValueError, OverflowError):
        number = np.nan
    if not abs(number) < LARGEST_VALUE:
        raise InputError(f"New node {node.id!r}: attribute {column!r} takes a number, not {value!r}.")
    return number


def spellings(values: Sequence[object]) -> set[str]:
    """The texts of JSON values: a number means its text, and a boolean its word in any case."""
    texts = {str(value) for value in values}
    return texts | {case(str(v)) for v in values if isinstance(v, bool) for case in (str.lower, str.upper)}


def matching_codes(categories: Categories, values: Sequence[object]) -> list[int]:
    texts = spellings(values)
    return [code for code, level in enumerate(categories.levels) if level in texts]
