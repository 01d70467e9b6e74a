"""What an evaluation on a user's own test links takes, and what it answers."""

from copy import copy
from numbers import Integral
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from linkcast.schema.format_names import FormatName
from linkcast.schema.options import ColumnName, Options
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.results import Interval, Intervals, KindResult, NamedValues, Noted

MAX_K = 10_000


def _as_in_reading(name: str) -> Any:
    field = copy(ReadOptions.model_fields[name])
    field.description = (field.description or "").replace("`edges`", "the test tables")
    return field


class EvaluationOptions(Options):
    """How to read test links and judge a model on them. The kind of network is always the model's."""

    k: list[Annotated[int, Field(ge=1, le=MAX_K)]] = Field(
        [10], min_length=1, max_length=20, description="The lengths of list to judge, such as `10,20`."
    )
    source: ColumnName = _as_in_reading("source")
    target: ColumnName = _as_in_reading("target")
    source_type: ColumnName = _as_in_reading("source_type")
    target_type: ColumnName = _as_in_reading("target_type")
    weight: ColumnName = _as_in_reading("weight")
    time: ColumnName = _as_in_reading("time")
    time_format: str | None = _as_in_reading("time_format")
    label: ColumnName = Field(
        None,
        description="A kind of link to judge alone; or the column of each test link's kind; or `none`, "
        "to judge any link. Default: the kinds that the table has.",
    )
    header: bool | None = _as_in_reading("header")
    format: FormatName | None = _as_in_reading("format")

    @field_validator("k", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        # A form sends "10,20" as a list of that one text.
        given = [value] if isinstance(value, str | float | Integral) else value
        try:
            groups = [each.split(",") if isinstance(each, str) else [each] for each in given]
        except TypeError:
            return value
        return [each for group in groups for each in group]

    @field_validator("k")
    @classmethod
    def _each_once(cls, value: list[int]) -> list[int]:
        return sorted(set(value))


class Measures(NamedValues):
    """`recall_at_K`, `precision_at_K` and `ndcg_at_K` for every K, and with non-links `hits_at_K`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None] = Field(init=False)

    mrr: float | None = Field(
        None, description="The mean of 1 / the place of a node's first hit in its longest list, or of 0."
    )
    coverage: float | None = Field(
        None, description="The share of all possible targets that are in some node's longest list."
    )
    auc: float | None = Field(None, description="Test links against non-links; null without non-links.")
    average_precision: float | None = Field(None, description="Likewise.")


class Against(BaseModel):
    """Another model, judged on the same links."""

    model: Measures
    intervals: dict[str, Interval] = Field(description="Of its own measures.")
    difference: dict[str, Interval] = Field(
        description="The 95% interval of the judged model less this one, node by node."
    )


class EvaluationResult(Noted):
    """A model beside simple rules, on the same test links."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    model: Measures
    baselines: dict[str, Measures]
    intervals: Intervals
    against: Against | None = None
    k: list[int]
    links: int = Field(description="The test links scored, with those that have an unknown id.")
    nodes: int = Field(description="The nodes that have such a link, over which the means are taken.")
    unknown_links: int = Field(0, description="Test links with an id that the model lacks. Each is a miss.")
    trained_links: int = Field(
        0, description="Test links that the model trained on. They are scored only under `repeats`."
    )
    non_links: int = Field(0, description="The non-links scored.")
    by_label: dict[str, KindResult] = Field(
        {}, description="Where kinds of link are judged: each one's lists."
    )
