"""Turns each step's own share done into the whole fit's."""

from linkcast.glm.solvers.problem import Tick
from linkcast.model.stage_lines import Callback

_STAGES = {
    "preparing": (0.0, 0.05),
    "tuning": (0.05, 0.4),
    "reranking": (0.4, 0.7),
    "evaluating": (0.7, 0.8),
    "fitting": (0.8, 1.0),
}
_BEFORE_RELATIONS = 0.3


class Progress:
    def __init__(self, callback: Callback | None, has_relations: bool) -> None:
        self._callback, self._reached = callback, 0.0
        share = _BEFORE_RELATIONS if has_relations else 1.0
        self._stages = {name: (share * low, share * high) for name, (low, high) in _STAGES.items()}
        self._stages["kinds"] = (share, 1.0)

    def stage(self, name: str, start: float = 0.0, end: float = 1.0) -> Tick:
        """A tick for the part from `start` to `end` of a stage. The fraction reported never falls."""
        low, high = self._stages[name]

        def tick(share: float) -> None:
            self._reached = max(self._reached, low + (high - low) * (start + (end - start) * share))
            if self._callback is not None:
                self._callback(name, self._reached)

        tick(0.0)
        return tick
