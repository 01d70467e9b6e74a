"""The options of fits and questions. Forms, JSON bodies, the client and the commands derive from them."""

from collections.abc import Mapping
from copy import copy
from datetime import date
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


AttributeValue = bool | int | float | str
Direction = Literal["out", "in"]


def _date_as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else value


Bound = Annotated[float | str | None, Field(union_mode="left_to_right"), BeforeValidator(_date_as_text)]


class Range(Options):
    """Numbers or dates from `min` to `max`, both included. A date without a time is its whole day."""

    min: Bound = None
    max: Bound = None


class Negation(Options):
    """The nodes that do not meet a condition, among them those that have no value."""

    model_config = ConfigDict(serialize_by_alias=True)

    condition: AttributeValue | list[AttributeValue] | Range = Field(alias="not")


def _without_double_negation(value: Any) -> Any:
    def is_negation(given: Any) -> bool:
        return isinstance(given, dict) and given.keys() == {"not"}

    while is_negation(value) and is_negation(value["not"]):
        value = value["not"]["not"]
    return _date_as_text(value)


Condition = AttributeValue | list[AttributeValue] | Range | Negation
Conditions = dict[str, Annotated[Condition, BeforeValidator(_without_double_negation)]]


class Boost(Options):
    """It multiplies the odds by which the nodes that meet `where` are ordered. Under 1, it demotes them."""

    where: Conditions = Field(min_length=1)
    factor: float = Field(gt=0)


class Rules(Options):
    """What a list may hold, and in which order."""

    where: Conditions = Field(
        default_factory=dict,
        description="Keep nodes whose attribute equals a value, is in a list, or lies in a range of numbers "
        'or dates, or whose set has any of the given items. {"not": ...} turns a condition round.',
    )
    at_most: dict[str, Annotated[int, Field(ge=1)]] = Field(
        default_factory=dict,
        description="By attribute or set, the most entries of a list that share one of its values.",
    )
    boost: Annotated[list[Boost], BeforeValidator(lambda own: [own] if isinstance(own, dict) else own)] = (
        Field(
            default_factory=list,
            max_length=20,
            description="Each has `where` and a `factor`, which multiplies the odds by which those nodes are "
            "ordered. `probability` stays as it is.",
        )
    )


NO_RULES = Rules()


class ListRules(Rules):
    """What lists, similar nodes, top links and exports all take."""

    offset: int = Field(0, ge=0, description="The entries to skip, for the next page.")


class NewNode(Options):
    """A node that the model never saw, described by any of its links, attributes and sets."""

    id: NodeId = Field("new", description="Returned as the list's `node`, or a candidate's `target`.")
    node_type: NodeId | None = Field(
        None, description="Default: as its attributes, its links or `label` show."
    )
    links: list[NodeId] = Field([], description="The known nodes that it links to, in the asked direction.")
    weights: list[float] | None = Field(
        None, description="One for each of `links`. Default: typical weights."
    )
    times: list[Annotated[float | str, BeforeValidator(_date_as_text)]] | None = Field(
        None,
        description="One for each of `links`, as numbers or dates. Default: just now, in the order given.",
    )
    labels: list[NodeId] | None = Field(
        None, description="The kind of each of `links`. Default: the kind that is asked for."
    )
    attributes: dict[str, AttributeValue | list[AttributeValue] | None] = {}
    sets: dict[str, list[NodeId]] = Field({}, description="Its items, by the name of the set.")

    @model_validator(mode="after")
    def _one_value_per_link(self) -> Self:
        for name, values in (("weights", self.weights), ("times", self.times), ("labels", self.labels)):
            if values is not None and len(values) != len(self.links):
                raise ValueError(
                    f"`{name}` has {len(values)} and `links` has {len(self.links)}; give one for each link"
                )
        return self


UnknownIds = Literal["error", "skip"]


class ListOptions(ListRules):
    """Which links a list of predictions holds."""

    k: int = Field(10, ge=1, description="The length of each list.")
    direction: Direction | None = Field(
        None,
        description="`in` asks who would link to the node, or names a node of the second side. Default: "
        "`out`, but `in` for a node that only the second side has.",
    )
    node_type: NodeId | None = Field(
        None,
        description="The type of the nodes asked about, where several types have their ids. Default: the one "
        "that `label` and `direction` leave.",
    )
    include_known: bool | None = Field(
        None,
        description="Let known pairs into the list. With times, all are then ranked by their chance of a "
        "next event. Default: the model's `repeats`.",
    )
    only_known: bool = Field(False, description="List known pairs alone: with times, what comes again.")
    cart: list[NodeId] | None = Field(
        None,
        max_length=1000,
        description="The ids in the basket now. The list is what else goes with them, for a node or none.",
    )
    explain: bool = Field(False, description="Add `reasons` to each prediction.")
    label: NodeId | None = Field(
        None, description="The kind of link to predict, or a multinomial model's class. Default: any link."
    )
    fields: FieldNames = Field(
        default_factory=list,
        description="Node attributes and sets to return as `attributes`. Commas separate several.",
    )
    unknown: UnknownIds = Field(
        "error",
        description="With `skip`, ids that the network lacks do not fail the request, and the answer's "
        "`unknown` lists them.",
    )
    candidates: list[NodeId] | None = Field(None, description="Choose among these nodes only.")
    exclude: list[NodeId] | dict[NodeId, list[NodeId]] = Field(
        default_factory=list,
        description="Never list these nodes: one list for all, or a list by the id of each list's node.",
    )
    new_candidates: list[NewNode] = Field(
        default_factory=list,
        max_length=1000,
        description="Nodes that the model never saw, on the listed side. They compete in known nodes' lists.",
    )

    @property
    def among(self) -> Among | None:
        """None leaves it to the model."""
        if self.only_known:
            return "known"
        if self.cart and self.include_known is None:
            return "all"
        return None if self.include_known is None else "all" if self.include_known else "new"


def _as_in_lists(name: str) -> Any:
    return copy(ListOptions.model_fields[name])


class OverviewOptions(Options):
    """How much of a network to draw."""

    limit: int = Field(1000, ge=1, le=5000, description="The most nodes.")
    k: int = Field(100, ge=1, le=1000, description="The most predicted links.")
    label: NodeId | None = _as_in_lists("label")


class ScoreOptions(Options):
    """What is asked of given pairs."""

    label: NodeId | None = _as_in_lists("label")
    top_labels: int = Field(
        0,
        ge=0,
        description="Add `classes`: the probabilities of so many of each pair's likeliest kinds of link.",
    )
    unknown: UnknownIds = _as_in_lists("unknown")
    source_type: NodeId | None = Field(None, description="The node type of every pair's source.")
    target_type: NodeId | None = Field(None, description="The node type of every pair's target.")
    node_type: NodeId | None = Field(
        None, description="The type of an id that several types have: the source's, or else the target's."
    )
