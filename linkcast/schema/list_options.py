"""What may be asked of a model: the options of lists and scores, their rules, and new nodes."""

from copy import copy
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from linkcast.schema.options import Among, FieldNames, NodeId, Options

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
    attributes: dict[str, AttributeValue | list[AttributeValue] | None] = Field({})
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
