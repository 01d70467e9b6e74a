"""The pair's value of each covariate that carries signal. The others would only be learned by heart."""

from typing import Self

import numpy as np

from linkcast.glm.covariates.terms import affinities
from linkcast.network.archive import Record, require
from linkcast.numerics.arrays import Csr, Floats, canonical
from linkcast.rerank.features.group import Blocks, CandidateRequest, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch

_CANDIDATES, _MOST_HOLDERS = 30, 200


class CovariateValues(FeatureGroup):
    name = "covariate_values"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return {"terms": survey.informative_terms} if survey.informative_terms else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._terms: list[int] = settings["terms"]
        require(all(place in range(len(evidence.design)) for place in self._terms), "covariates")
        self._indexes: dict[bool, list[tuple[Csr, Csr]]] = {}
        """By direction, for each term: nodes x items, and items x their best holders."""

    def values(self, batch: PairBatch) -> Blocks:
        design = self.evidence.design
        for place in self._terms:
            # arcsinh is linear near 0 and logarithmic beyond, which tames a heavy tail of either sign.
            yield design.names[place], np.arcsinh(design.term_values(place, *batch.ends))[None]

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group = super().with_new(evidence, new)
        # New nodes are compared with every other by stage 1, which weighs these terms already.
        group._indexes = {False: [], True: []}
        return group

    def candidates(self, wanted: CandidateRequest) -> list[PairBatch]:
        if wanted.incoming not in self._indexes:
            terms, beta, graph = self.evidence.design.terms, self.evidence.glm.beta, self.evidence.graph
            found = (affinities(terms[place], wanted.incoming) for place in self._terms if beta[place] > 0)
            self._indexes[wanted.incoming] = [
                (own, _best_holders(others, graph.nodes.degrees)) for own, others in filter(None, found)
            ]
        return [wanted.best_by_product(*index, _CANDIDATES) for index in self._indexes[wanted.incoming]]


def _best_holders(members: Csr, degrees: Floats) -> Csr:
    """items x nodes, with only those holders of a common item who have the most links."""
    holders = canonical(members.T)
    items = np.repeat(np.arange(holders.shape[0]), np.diff(holders.indptr))
    order = np.lexsort((-degrees[holders.indices], items))
    holders.data[order[np.arange(len(order)) - holders.indptr[items] >= _MOST_HOLDERS]] = 0
    holders.eliminate_zeros()
    return holders
