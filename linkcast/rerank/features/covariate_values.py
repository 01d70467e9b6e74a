"""The pair's value of each covariate that carries signal. The others would only be learned by heart."""

import numpy as np

from linkcast.glm.covariates.terms import affinities
from linkcast.network.archive import Record, require
from linkcast.numerics.arrays import Csr
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Survey
from linkcast.rerank.pair_batch import PairBatch


class CovariateValues(FeatureGroup):
    name = "covariate_values"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        return {"terms": survey.informative_terms} if survey.informative_terms else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        self._terms: list[int] = settings["terms"]
        require(all(place in range(len(evidence.design)) for place in self._terms), "covariates")

    def values(self, batch: PairBatch) -> Blocks:
        design = self.evidence.design
        for place in self._terms:
            # arcsinh is linear near 0 and logarithmic beyond, which tames a heavy tail of either sign.
            yield design.names[place], np.arcsinh(design.term_values(place, *batch.ends))[None]

    def affinities(self, incoming: bool) -> list[tuple[Csr, Csr]]:
        terms, beta = self.evidence.design.terms, self.evidence.glm.beta
        found = (affinities(terms[place], incoming) for place in self._terms if beta[place] > 0)
        return [tables for tables in found if tables is not None]
