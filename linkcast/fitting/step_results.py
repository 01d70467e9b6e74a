"""A step's result as a record that an archive can hold: plain values, arrays, and the types listed here.

Every result passes through this form, saved or not, so that saving cannot change a bit of a model.
"""

from dataclasses import fields
from typing import Any

import numpy as np
from pydantic import BaseModel

from linkcast.fitting.multinomial import ClassTuning
from linkcast.fitting.next_calibration import Trial
from linkcast.fitting.served_fit import ServedFit
from linkcast.fitting.stage_one import StageOne
from linkcast.fitting.weights import WeightTuning
from linkcast.glm.families import Family
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.relation_factors import RelationFit, SharedFactors
from linkcast.glm.solvers.problem import Setting, Solution
from linkcast.glm.solvers.shared_factors import FactorSetting
from linkcast.model.parts import Reranker, Training, Tuning
from linkcast.network import Categories
from linkcast.network.archive import Record
from linkcast.predicting.link_weights import WeightFit, WeightScale
from linkcast.predicting.scoring import Calibration
from linkcast.predicting.unobserved import UnobservedFit
from linkcast.rerank.features import FeaturePlan
from linkcast.rerank.learner import Examples, Learner
from linkcast.schema.results import Estimates, Evaluation, KindEvaluation, TuningStep

_TYPES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        Calibration, Categories, Classes, ClassTuning, Estimates, Evaluation, Examples, FactorSetting,
        Family, FeaturePlan, Glm, KindEvaluation, Learner, RelationFit, Reranker, ServedFit,
        Setting, SharedFactors, Solution, StageOne, Training, Trial, Tuning, TuningStep, UnobservedFit,
        WeightFit, WeightScale, WeightTuning,
    )
}  # fmt: skip


def as_record(result: Any) -> Record:
    return {"result": _plain(result)}


def from_record(record: Record) -> Any:
    return _typed(record["result"])


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {"type": None, "fields": {key: _plain(item) for key, item in value.items()}}
    if isinstance(value, BaseModel):
        given = value.model_dump()
    else:
        given = {each.name: getattr(value, each.name) for each in fields(value)}
    name = type(value).__name__
    assert _TYPES.get(name) is type(value), f"a step's result holds a {name}, which is not listed"
    return _plain(given) | {"type": name}


def _typed(value: Any) -> Any:
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, dict):
        return value
    given = {key: _typed(item) for key, item in value["fields"].items()}
    return given if value["type"] is None else _TYPES[value["type"]](**given)
