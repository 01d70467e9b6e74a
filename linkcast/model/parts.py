"""What a fit learned by hiding links. A model keeps it, so that a later fit can start warm."""

from dataclasses import dataclass

from linkcast.glm.solvers.problem import Setting
from linkcast.network.snapshots import Snapshot
from linkcast.predicting.scoring import Calibration
from linkcast.rerank.features import FeaturePlan
from linkcast.rerank.learner import Learner
from linkcast.schema.results import TuningStep


@dataclass(frozen=True)
class Training:
    setting: Setting
    links: int
    """The size of the network that it was learned on."""
    path: list[TuningStep]
    memory: float | None = None
    """The tuned half-life, as the share of the events that are younger."""
    plan: FeaturePlan | None = None
    learner: Learner | None = None
    calibration: Calibration | None = None

    def half_life(self, snapshot: Snapshot, given: float | None) -> float | None:
        if given is not None or self.memory is None or snapshot.events is None:
            return given
        return snapshot.age_of_latest(self.memory)
