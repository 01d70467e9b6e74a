"""What a fit produces and a model holds, as plain records."""

from dataclasses import dataclass

from linkcast.glm.parameters import Classes
from linkcast.glm.solvers.problem import Setting
from linkcast.model.relation_parts import RelationParts
from linkcast.network.snapshots import Snapshot
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.predicting.unobserved import UnobservedFit
from linkcast.rerank.features import FeaturePlan
from linkcast.rerank.learner import Learner
from linkcast.schema.options import FitOptions
from linkcast.schema.results import Report, TuningStep


@dataclass(frozen=True)
class Tuning:
    """Stage 1's setting, and how it was found."""

    setting: Setting
    links: int
    """The size of the network that it was found on."""
    path: list[TuningStep]
    memory: float | None
    """The tuned half-life, as the share of the events that are younger."""


@dataclass(frozen=True)
class Reranker:
    plan: FeaturePlan
    learner: Learner


@dataclass(frozen=True)
class Training:
    """All that a fit learned by hiding links. A model keeps it, so that a later fit can start warm."""

    tuning: Tuning
    reranker: Reranker | None = None
    calibration: Calibration | None = None
    """None where no link could be hidden, so that it must come from the fitted links."""

    @property
    def plan(self) -> FeaturePlan | None:
        return self.reranker.plan if self.reranker else None


@dataclass(frozen=True)
class ModelParts:
    whole: Snapshot
    options: FitOptions
    report: Report
    scorer: Scorer
    classes: Classes | None
    training: Training
    unobserved: UnobservedFit | None = None
    relations: RelationParts | None = None
    carts: Scorer | None = None
    """For an empty cart, where the log has baskets."""
