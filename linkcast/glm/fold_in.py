"""The rows of nodes that a GLM never saw: their own are fitted, and all else stays fixed."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.families import IDENTITY, Family
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.sweep import ColumnSampler
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Csr, Floats, Ints, as_nodes, row_of
from linkcast.numerics.pace import paced

_SAMPLED_COLUMNS = 4096
_NEWTON_STEPS = 30


def with_blank_rows(glm: Glm, count: int, incoming: bool) -> Glm:
    factors, effects = np.zeros((count, glm.rank), np.float32), np.zeros(count)
    return (
        replace(glm, right=factors, receiver=effects)
        if incoming
        else replace(glm, left=factors, sender=effects)
    )


@dataclass(frozen=True)
class FoldIn:
    """For new sources, or with `incoming` new targets, which `design` has rows for."""

    family: Family
    design: Design
    incoming: bool
    node_effects: bool
    typical: float = 1.0
    """The response of a usual link."""

    def fitted(self, glm: Glm, layout: Layout, known: Csr, responses: Csr, types: Ints) -> Glm:
        """`known` has the links of the network's own nodes. `responses` and `types` are the new ones'."""
        blank = with_blank_rows(glm, responses.shape[0], self.incoming)
        degrees = (
            np.bincount(known.indices, minlength=layout.size) if layout.directed else np.diff(known.indptr)
        )
        sample = ColumnSampler(layout.side(not self.incoming), degrees, _SAMPLED_COLUMNS).draw(0.5)
        factors, effects = (blank.right, blank.receiver) if self.incoming else (blank.left, blank.sender)
        reach = layout.reach and (layout.reach.turned if self.incoming else layout.reach)
        for row in paced(range(len(effects))):
            fits = reach.joins(int(types[row]), reach.types[sample[0]]) if reach else slice(None)
            found = self._row(blank, row, responses, (sample[0][fits], sample[1][fits]))
            factors[row], effects[row] = found[:-1], found[-1]
        return blank

    def _row(self, glm: Glm, row: int, links: Csr, sample: tuple[Ints, Floats]) -> Floats:
        """The row's factors and effect, by Newton's method on the penalised likelihood that the fit used."""
        family, incoming = self.family, self.incoming
        linked = row_of(links, row)
        unlinked = ~np.isin(sample[0], linked)
        others, weights = np.r_[linked, sample[0][unlinked]], np.r_[np.ones(len(linked)), sample[1][unlinked]]
        responses = np.r_[links.data[links.indptr[row] : links.indptr[row + 1]], np.zeros(unlinked.sum())]
        own, others = np.full(len(others), row, np.int32), as_nodes(others)
        sources, targets = (others, own) if incoming else (own, others)
        offsets = glm.eta(sources, targets, self.design.pairs(sources, targets))
        partners = (glm.left if incoming else glm.right)[others] * glm.signs
        regressors = np.column_stack([partners, np.full(len(others), float(self.node_effects))])
        ridge = np.r_[np.full(glm.rank, max(glm.penalty, 1e-3)), glm.node_ridge]
        fitted, unit = (
            np.zeros(glm.rank + 1),
            max(abs(self.typical), 1e-9) if family.link == IDENTITY else 1.0,
        )
        of_links, of_non_links = regressors[: len(linked)], regressors[len(linked) :].astype(np.float32)
        for _ in range(_NEWTON_STEPS):
            slopes, curvatures = family.derivatives(offsets + regressors @ fitted, responses)
            gradient = (weights * slopes) @ regressors + ridge * fitted
            # The many non-links' part only steers the steps, and float32 does for that.
            bends = weights * curvatures
            scaled = of_non_links * np.sqrt(bends[len(linked) :, None], dtype=np.float32)
            hessian = (of_links.T * bends[: len(linked)]) @ of_links + scaled.T @ scaled + np.diag(ridge)
            step = np.linalg.solve(hessian, gradient)
            reach = np.abs(regressors @ step).max(initial=0) / unit
            fitted -= step / max(1.0, reach / 2)
            if reach < 1e-3:
                break
        return fitted
