"""What a model holds about its relations."""

from dataclasses import dataclass

from linkcast.glm.families import BINARY_FAMILIES
from linkcast.glm.relation_factors import RelationFit
from linkcast.glm.solvers.shared_factors import FactorSetting
from linkcast.network.archive import Record
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.indexes import Indexes
from linkcast.predicting.relations import RelationRankers, RelationScorer, RelationWeights
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.rerank.features import PLAIN_PLAN, Features
from linkcast.rerank.learner import Learner
from linkcast.rerank.relation_evidence import RelationEvidence
from linkcast.schema.options import FitOptions


@dataclass(frozen=True)
class RelationTraining:
    """All that a fit learned about relations by hiding links."""

    setting: FactorSetting
    groups: dict[str, Record]
    """Those that follow the groups of any link."""
    learner: Learner | None
    calibration: Calibration


@dataclass(frozen=True)
class RelationParts:
    training: RelationTraining
    rankers: RelationRankers

    @property
    def fit(self) -> RelationFit:
        return self.rankers.scorer.relations.fit


def relation_rankers(
    seen: Snapshot, any_link: Scorer, options: FitOptions, training: RelationTraining,
    fit: RelationFit, indexes: Indexes | None = None,
) -> RelationRankers:  # fmt: skip
    """`any_link` scores the pairs of `seen`."""
    features = any_link.features or Features.of(
        PLAIN_PLAN, seen, any_link.design, any_link.glm, None, indexes
    )
    # Both learned their odds for the same windows, so one calibration keeps their chances in order.
    agrees = features.log is not None and None not in (any_link.learner, training.learner)
    scorer = RelationScorer(
        any_link.family,
        any_link.design,
        any_link.glm,
        features.with_relations(training.groups, RelationEvidence.of(seen, fit)),
        training.learner,
        any_link.calibration if agrees else training.calibration,
        any_link=any_link.learner if agrees else None,
        relation_weights=RelationWeights(seen.relation_graph)
        if seen.network.weighted and len(seen.relation_graph.links)
        else None,
        means_are_weights=options.family not in BINARY_FAMILIES,
    )
    return RelationRankers(seen, scorer)
