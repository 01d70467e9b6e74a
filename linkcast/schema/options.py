"""The options of fits, and what all options share. Forms, bodies, clients and commands derive from them."""

from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from linkcast.schema.errors import InputError, option
from linkcast.schema.id_spelling import as_text
from linkcast.schema.refused_options import DURATION, describe_invalid

MAX_RANK = 512

AbsentPairs = Literal["zero", "missing"]
Among = Literal["new", "known", "all"]
"""The pairs that a list is chosen from."""
EffortName = Literal["quick", "standard", "thorough"]
FamilyName = Literal["bernoulli", "poisson", "negative_binomial", "binomial", "gaussian", "multinomial"]
WeightType = Literal["count", "rating", "outcome", "signed"]

_LEFT_AS_THEY_ARE = (str, bytes, bool, list, dict)


def _id_as_text(value: Any) -> Any:
    """What JSON can hold but is no id is left for the check of the type to refuse."""
    return value if isinstance(value, _LEFT_AS_THEY_ARE) else as_text(value)


def text_as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def split_commas(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _column_as_text(value: Any) -> Any:
    """A column's number may be given as a number."""
    return as_text(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _spellings(value: Any) -> Any:
    """One text may hold several. An empty list is `none`, which unlike it survives a form."""
    given = list(value) if isinstance(value, list | tuple | set) else [value]
    if len(given) == 1 and isinstance(given[0], str):
        given = [part.strip() for part in given[0].split(",")]
    return None if value is None else [each for each in map(_id_as_text, given) if each] or ["none"]


Spellings = Annotated[list[str] | None, BeforeValidator(_spellings)]
ColumnName = Annotated[str | None, BeforeValidator(_column_as_text)]
FieldNames = Annotated[list[str], BeforeValidator(text_as_list)]
NodeId = Annotated[str, BeforeValidator(_id_as_text, json_schema_input_type=str | int | float)]


class Options(BaseModel):
    """A misspelt option is an error, never silently ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def without_none(options: Mapping[str, Any]) -> dict[str, Any]:
    """An option that is None takes its default, as one that is not sent."""
    return {name: value for name, value in options.items() if value is not None}


def example(**body: Any) -> ConfigDict:
    """For the OpenAPI document."""
    return ConfigDict(json_schema_extra={"examples": [body]})


Schema = TypeVar("Schema", bound=BaseModel)


def validated(schema: type[Schema], given: Any) -> Schema:
    """`given` as options of this `schema`, or an `InputError` that names what is wrong."""
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        raise InputError(describe_invalid(error.errors(), known=list(schema.model_fields))) from None


class FitOptions(Options):
    """How to fit a model. No option is needed."""

    effort: EffortName = Field(
        "standard",
        description="Time traded for accuracy: quick for a first look or a huge network, thorough for the "
        "last per cent.",
    )
    family: FamilyName = Field(
        "bernoulli",
        description="bernoulli (is there a link), poisson (counts or flows), negative_binomial (counts with "
        "a fitted dispersion), binomial (counts out of `trials`), gaussian (any weights) or multinomial "
        "(signed or labelled links).",
    )
    # The solvers hold counts as float32, which is exact only so far.
    trials: int | None = Field(None, ge=1, le=10**7, description="The binomial family's number of trials.")
    rank: Annotated[int, Field(ge=0, le=MAX_RANK)] | Literal["unbounded"] | None = Field(
        None,
        description="The largest rank of Θ. 0 is the classical GLM, `unbounded` the convex estimator. "
        "Default: tuned.",
    )
    nuclear_norm: float | None = Field(
        None, gt=0, le=1e15, description="The largest nuclear norm of Θ. Default: tuned."
    )
    node_effects: bool = Field(True, description="Fit an effect per sender and receiver, outside Θ.")
    rerank: bool = Field(True, description="Rerank with neighbourhood features.")
    covariates: list[str] | None = Field(
        None,
        max_length=200,
        description="The covariates to use, each `name` or `name:transform`. Node attributes take same, "
        "difference, product, sender, receiver, or cosine (`a+b+c:cosine`); sets take shared, jaccard or "
        "tfidf. Default: all, with transforms chosen by type.",
    )
    reference: list[str] | None = Field(
        None,
        max_length=200,
        description="For sender and receiver terms of a text attribute, the category that the others are "
        "compared with, as `name=category`. Default: the first in alphabetical order.",
    )
    offset: str | None = Field(
        None,
        description="A pair column that enters with coefficient 1, such as the logarithm of an exposure.",
    )
    reciprocity: bool = Field(
        False, description="Directed networks: add a term for whether the link back exists."
    )
    errors: Literal["robust", "classical"] = Field(
        "robust",
        description="robust allows for overdispersion, a pair's two directions, the node effects and Θ; "
        "classical gives Fisher's errors, which take Θ as known.",
    )
    l1: Annotated[float, Field(ge=0, le=1e15)] | Literal["auto"] = Field(
        0.0, description="Lasso penalty on the standardised coefficients, or `auto`."
    )
    holdout: float = Field(
        0.1, ge=0, le=0.5, description="The share of links hidden for the evaluation; 0 skips it."
    )
    missing_rate: float = Field(
        0.1,
        gt=0,
        lt=1,
        description="The share of real links taken to be missing from the upload; sets `probability`.",
    )
    half_life: float | None = Field(
        None,
        gt=0,
        description="With times: the age at which a link counts half, in the times' unit (seconds for "
        "dates). Default: tuned.",
    )
    use_time: bool = Field(True, description="With times: predict the next links, not missing ones.")
    repeats: bool = Field(False, description="With times: lists hold known pairs too, by default.")
    horizon: Annotated[float, Field(gt=0)] | Annotated[str, Field(pattern=DURATION)] | None = Field(
        None,
        union_mode="left_to_right",
        description="With times: `probability` is the chance of an event within this long, such as `30d` "
        "(s, min, h, d or w) or a number in the times' unit. Default: among the next events.",
    )
    min_weight: float | None = Field(
        None,
        description="A link under this weight is a dislike: evidence against its like, never listed, and "
        "no hit in the evaluation. Default: none, but 0 for a bipartite network in the Bernoulli family.",
    )
    solver: Literal["auto", "exact", "sampled"] = Field(
        "auto", description="exact visits every pair, sampled a sample of non-links. Default: by size."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="The same request and seed give the same model.")

    _several_in_one_text = field_validator("covariates", "reference", mode="before")(split_commas)

    @staticmethod
    def among(options: Mapping[str, Any]) -> "FitOptions":
        """Without those that only a service takes."""
        return validated(
            FitOptions, {name: options[name] for name in FitOptions.model_fields if name in options}
        )

    @model_validator(mode="after")
    def _trials_go_with_binomial(self) -> Self:
        if self.family == "binomial" and self.trials is None:
            raise InputError(
                f"the binomial family needs {option('trials')}, the number that each count is out of"
            )
        if self.family != "binomial" and self.trials is not None:
            raise InputError(
                f"{option('trials')} belongs to the binomial family; set {option('family', 'binomial')} or "
                "leave it out"
            )
        return self


class SimulationOptions(Options):
    """How to draw networks from a model."""

    simulations: int = Field(100, ge=1, le=1000, description="The number of networks to draw.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same networks.")
