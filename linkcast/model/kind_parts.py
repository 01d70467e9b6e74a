"""What a model holds about its kinds of link."""

from dataclasses import dataclass

from linkcast.glm.families import BINARY_FAMILIES
from linkcast.glm.kind_factors import KindFit
from linkcast.glm.solvers.shared_factors import FactorSetting
from linkcast.network.archive import Record
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.indexes import Indexes
from linkcast.predicting.kinds import KindRankers, KindScorer, KindWeights
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.rerank.features import PLAIN_PLAN, Features
from linkcast.rerank.kind_evidence import KindEvidence
from linkcast.rerank.learner import Learner
from linkcast.schema.options import FitOptions


@dataclass(frozen=True)
class KindTraining:
    """All that a fit learned about kinds by hiding links."""

    setting: FactorSetting
    groups: dict[str, Record]
    """Those that follow the groups of any link."""
    learner: Learner | None
    calibration: Calibration


@dataclass(frozen=True)
class KindParts:
    training: KindTraining
    rankers: KindRankers

    @property
    def fit(self) -> KindFit:
        return self.rankers.scorer.kinds.fit


def kind_rankers(
    seen: Snapshot, any_link: Scorer, options: FitOptions, training: KindTraining,
    fit: KindFit, indexes: Indexes | None = None,
) -> KindRankers:  # fmt: skip
    """`any_link` scores the pairs of `seen`."""
    features = any_link.features or Features.of(
        PLAIN_PLAN, seen, any_link.design, any_link.glm, None, indexes
    )
    scorer = KindScorer(
        any_link.family,
        any_link.design,
        any_link.glm,
        features.with_kinds(training.groups, KindEvidence.of(seen, fit)),
        training.learner,
        training.calibration,
        kind_weights=KindWeights(seen.relation_graph)
        if seen.network.weighted and len(seen.relation_graph.links)
        else None,
        means_are_weights=options.family not in BINARY_FAMILIES,
    )
    return KindRankers(seen, scorer)
