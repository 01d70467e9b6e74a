"""The terms of a model, standardised: the solvers see (x - centre) / scale."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from linkcast.glm.covariates.terms import Term, reverse_term
from linkcast.glm.parameters import Glm
from linkcast.network import Network
from linkcast.network.pair_space import numbers
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints
from linkcast.schema.list_options import NewNode

# Overlaps of sets cost more than the rest of a pass, so the exact solver's tiles are kept up to this size.
TILE_CACHE_BYTES = 128 * 2**20
_ALL_PAIRS = (-1, -1)


@dataclass(frozen=True)
class Design:
    terms: list[Term]
    centres: Floats
    scales: Floats
    reaches: Floats
    """The largest standardised magnitude seen of each term, which bounds what a step in β does to η."""
    pinned: dict[int, float] = field(default_factory=dict)
    """By a term's place, the standardised coefficient that the solvers must leave as it is."""
    _tiles: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    def of(terms: list[Term], centres: Floats, scales: Floats, reaches: Floats) -> "Design":
        offsets = (place for place, term in enumerate(terms) if term.recipe.transform == "offset")
        return Design(terms, centres, scales, reaches, {place: float(scales[place]) for place in offsets})

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def names(self) -> list[str]:
        return [term.recipe.name for term in self.terms]

    @property
    def free(self) -> list[int]:
        return [place for place in range(len(self)) if place not in self.pinned]

    def pairs(self, sources: Ints, targets: Ints) -> Floats:
        """terms x pairs, float32."""
        values = np.empty((len(self), len(sources)), np.float32)
        for place in range(len(self)):
            values[place] = self.term_values(place, sources, targets)
        return values

    def term_values(self, place: int, sources: Ints, targets: Ints) -> Floats:
        """One row of `pairs`."""
        values = self.terms[place].pairs(sources, targets)
        return ((values - self.centres[place]) / self.scales[place]).astype(np.float32)

    def tile(self, sources: Ints, targets: Ints) -> Floats:
        """terms x sources x targets, float32."""
        values = np.empty((len(self), len(sources), len(targets)), np.float32)
        for k, term in enumerate(self.terms):
            values[k] = (term.tile(sources, targets) - self.centres[k]) / self.scales[k]
        return values

    def grid_tile(self, sources: Ints, targets: Ints) -> Floats:
        """A tile of the exact solver's fixed grid, which its first source and target identify."""
        corner = int(sources[0]), int(targets[0])
        values = self._tiles.get(corner)
        if values is None:
            values = self.tile(sources, targets)
            if sum(kept.nbytes for kept in list(self._tiles.values())) + values.nbytes <= TILE_CACHE_BYTES:
                self._tiles[corner] = values
        return values

    def sampled_tile(self, sources: Ints, targets: Ints, nodes: int) -> Floats:
        """Any tile of a network of so many `nodes`. A small network's are cut from that of all pairs."""
        if 4 * len(self) * nodes**2 > TILE_CACHE_BYTES / 4:
            return self.tile(sources, targets)
        if (whole := self._tiles.get(_ALL_PAIRS)) is None:
            whole = self._tiles[_ALL_PAIRS] = self.tile(numbers(range(nodes)), numbers(range(nodes)))
        return whole.take(sources, axis=1).take(targets, axis=2)

    def natural_units(self, glm: Glm) -> tuple[float, Floats]:
        """The intercept and β for covariates as the user gave them."""
        beta = glm.beta / self.scales
        return float(glm.intercept - beta @ self.centres), beta

    def forget_tiles(self) -> None:
        self._tiles.clear()

    def seeing(self, snapshot: Snapshot) -> "Design":
        """With a reciprocity term that knows of this snapshot's links, and of no hidden one."""
        terms = [
            reverse_term(term.recipe, snapshot.layout, snapshot.events.links)
            if term.recipe.transform == "reverse"
            else term
            for term in self.terms
        ]
        return replace(self, terms=terms)

    def with_new(self, network: Network, nodes: Sequence[NewNode], incoming: bool) -> "Design":
        return replace(self, terms=[term.with_new(network, nodes, incoming) for term in self.terms])
