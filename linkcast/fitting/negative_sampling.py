"""Negative sampling: hard negatives from each node's candidates and known pairs, and others at random."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from linkcast.evaluation.baselines import decayed_events
from linkcast.glm.solvers.problem import Tick
from linkcast.network.pair_space import joined
from linkcast.network.splits import Split
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, at_rows, canonical, looked_up
from linkcast.numerics.blocks import in_blocks, size_of
from linkcast.numerics.jit import rows_of
from linkcast.numerics.products import entries
from linkcast.numerics.threads import slices
from linkcast.predicting.candidate_generation import batch_keys
from linkcast.predicting.ranking import Ranker
from linkcast.rerank.pair_batch import PairBatch

Result = TypeVar("Result")

# Non-links per link to be found, of each kind.
_HARD_PER_LINK, _RANDOM_PER_LINK = 8, 4
_PER_REPEAT = 6
EXAMPLES_PER_LINK = 1 + _HARD_PER_LINK + _RANDOM_PER_LINK
_PIVOTS_AT_ONCE = 256


class NegativeSampler:
    """Draws non-links to go with a split's hidden links, or with `links` links, and adds the hidden ones."""

    def __init__(self, split: Split, ranker: Ranker, links: int | None = None) -> None:
        seen, self._ranker, self._nodes = split.seen, ranker, split.sources
        layout, self._allowed = seen.layout, split.listable
        self._hidden = canonical(layout.matrices(split.hidden, 1.0)[0] * self._allowed)
        self._hidden.eliminate_zeros()
        again = canonical(self._hidden * ranker.links) if split.among == "all" else Csr(self._hidden.shape)
        found, self._again = (int(np.diff(each.indptr)[self._nodes].sum()) for each in (self._hidden, again))
        self._links = max(found - self._again, found // 20, 1) if links is None else max(links, 1)
        self._known_rates = self._rates_of_known(split) if split.among == "all" else None
        self._unusable = layout.matrices(joined(split.hidden, seen.unobserved), 1.0)[0]
        self._barred = ranker.asking("new").barred()
        sent, received = (np.diff(matrix.indptr) + 1.0 for matrix in seen.adjacency)
        sent = sent if split.turns is None else split.turns
        self.expected = sent * self._links / sent[self._nodes].sum()
        """Per node, its part of the links."""
        self._shares = self._allowed * (
            0.5 / self._allowed.sum() + 0.5 * received / received[self._allowed].sum()
        )
        self._cumulative = np.cumsum(self._shares)

    def _rates_of_known(self, split: Split) -> Csr:
        """A pair that had events lately is the likeliest to have another, and so teaches most."""
        recent = decayed_events(split.seen, 0.3, reverse=0)[self._nodes]
        merits = np.sqrt(recent.data / recent.data.mean()) + 0.25 if recent.nnz else recent.data
        recent.data = np.minimum(merits * (_PER_REPEAT * self._again + self._links / 2) / merits.sum(), 1)
        return at_rows(rows_of(canonical(recent)), self._nodes, self._hidden.shape)

    def pivots(self, most_links: int, rng: np.random.Generator) -> Ints:
        """A uniform sample of the sources, which has about `most_links` of the links at most."""
        draws = rng.random(len(self._nodes))
        # The source with the least draw is always kept. Where a few sources hold all the links, each one's
        # chance is small, and the sample would often be empty.
        return self._nodes[draws <= max(most_links / (self._links + self._again / 2), draws.min())]

    def each_batch(
        self,
        pivots: Ints,
        use: Callable[[PairBatch, Mask, Floats], Result],
        rng: np.random.Generator,
        tick: Tick,
    ) -> list[Result]:
        """`use` is given pairs, which of them are hidden links, and how often each is drawn as a non-link.

        It returns what `by_blocks` takes.
        """
        parts = [pivots[part] for part in slices(len(pivots), _PIVOTS_AT_ONCE)]
        # A block may be begun again, so it makes its own generators.
        seeds = rng.bit_generator.seed_seq.spawn(len(parts))  # type: ignore[attr-defined]

        def some(place: int) -> Result:
            return use(*self._draw(parts[place], np.random.default_rng(seeds[place])))

        self._ranker.prepare()
        about = [pivots, self._barred.indptr, *(seed.generate_state(2) for seed in seeds[:1])]
        return in_blocks(
            f"samples for {use.__name__}", about, some, range(len(parts)), size_of(self._ranker.links), tick
        )

    def _draw(self, pivots: Ints, rng: np.random.Generator) -> tuple[PairBatch, Mask, Floats]:
        near = self._ranker.contenders(pivots, 10, self._barred, self._allowed)
        _, runs, counts = np.unique(near.pivots, return_inverse=True, return_counts=True)
        near_rates = np.minimum(_HARD_PER_LINK * self.expected[near.pivots] / counts[runs], 1)
        hard, links = near[rng.random(len(near)) < near_rates], self._hidden[pivots]
        drawers = np.repeat(pivots, rng.poisson(_RANDOM_PER_LINK * self.expected[pivots]))
        drawn = np.searchsorted(self._cumulative, rng.random(len(drawers)) * self._cumulative[-1], "right")
        parts = [
            PairBatch(np.repeat(pivots, np.diff(links.indptr)), links.indices),
            hard,
            PairBatch(drawers, drawn),
        ]
        others = sum(map(len, parts))
        if self._known_rates is not None:
            known = self._ranker.known(pivots)
            parts.append(known[rng.random(len(known)) < entries(self._known_rates, *known.ends)])
        batch = PairBatch(*np.concatenate([part.ends for part in parts], axis=1))
        labels = np.arange(len(batch)) < links.nnz
        is_barred = (entries(self._barred, *batch.ends) != 0) & (np.arange(len(batch)) < others)
        usable = labels | (
            (entries(self._unusable, *batch.ends) == 0) & ~is_barred & self._ranker.fits(batch)
        )
        order = np.flatnonzero(usable)[np.argsort(batch.pivots[usable], kind="stable")]
        batch = batch[order]
        rates = _RANDOM_PER_LINK * self.expected[batch.pivots] * self._shares[batch.others]
        rates += looked_up(batch_keys(near), near_rates, batch_keys(batch))
        if self._known_rates is not None:
            rates = np.where((as_known := entries(self._known_rates, *batch.ends)) > 0, as_known, rates)
        return batch, labels[order], rates
