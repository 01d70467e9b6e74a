"""The service's resources, and the options that only the service has."""

import re
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, computed_field, model_validator

from linkcast.schema.errors import InputError, Message, as_sentence, option
from linkcast.schema.evaluations import Against, EvaluationResult, Measures
from linkcast.schema.id_types import IdType
from linkcast.schema.options import FitOptions, Options, WeightType
from linkcast.schema.predictions import PairScore
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.refused_options import NAME_PATTERN
from linkcast.schema.results import (
    Columns,
    Estimates,
    Evaluation,
    FitSummary,
    Intervals,
    KindResult,
    Names,
    Noted,
    TuningStep,
    Worded,
)

MAX_WAIT_SECONDS = 60
MOST_ITEMS_SHOWN = 50
USUAL_NEIGHBOURS = 30
MODEL_ID = re.compile(r"m_[0-9a-f]{21}")

Item = TypeVar("Item")
Status = Literal["queued", "running", "ready", "failed", "cancelled"]


def _unlike_an_id(name: str) -> str:
    if MODEL_ID.fullmatch(name):
        raise ValueError("an alias cannot have the form of a model id")
    return name


AliasName = Annotated[str, Field(pattern=NAME_PATTERN), AfterValidator(_unlike_an_id)]


class ExpiryOptions(Options):
    """How long the service keeps what a request makes."""

    expires_in: float | None = Field(
        None,
        gt=0,
        le=10**9,
        description="Seconds until it is deleted, counted from a network's upload or the end of a fit. A "
        "model stays while it has an alias, and a network while a fit needs it. Default: never.",
    )


class NetworkOptions(ExpiryOptions, ReadOptions):
    """The options of an upload."""


class PublishOptions(ExpiryOptions):
    """What happens to a model once it is ready."""

    alias: AliasName | None = Field(None, description="An alias that the model takes over once it is ready.")


class ModelOptions(PublishOptions, FitOptions):
    """The options of a fit."""

    warm_start: str | None = Field(
        None, description="The id or alias of a ready model to start from, reusing its tuning."
    )
    promote: Literal["always", "if_no_worse"] = Field(
        "always", description="With if_no_worse, take `alias` only if no worse than the model that has it."
    )

    @model_validator(mode="after")
    def _promotion_needs_an_alias(self) -> Self:
        if self.promote != "always" and self.alias is None:
            raise InputError(
                f"{option('promote')} needs {option('alias')}, the alias that the model is to take"
            )
        return self


class Schedule(Options):
    """When an alias is refitted by itself. There is no refit without a change."""

    refit_every: float | None = Field(
        None,
        ge=0,
        le=10**9,
        description="Refit when so many seconds have passed since the last. 0 turns it off.",
    )
    refit_after: int | None = Field(
        None, ge=0, le=10**12, description="Refit after so many changes, each row being one. 0 turns it off."
    )


class Resource(BaseModel):
    """An answer always holds every field."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


class NetworkSummary(Resource):
    """The size and kind of a network."""

    name: str
    nodes: int
    edges: int
    directed: bool
    bipartite: bool
    weighted: bool
    timed: bool
    covariates: list[str]
    sources: int | None = Field(None, description="The nodes on the first side of a bipartite network.")
    targets: int | None = Field(None, description="The nodes on its second side.")
    weight_type: WeightType | None = Field(
        None, description="What the weights were read as. Null if the stored network does not say."
    )
    id_types: list[IdType] = Field(
        [],
        description="What the ids came as: one type, or one for each side of a bipartite network. Empty if "
        "the stored network does not say.",
    )
    columns: Columns = Field(default_factory=Columns)
    names: Names = Field(default_factory=Names)
    labels: dict[str, int] = Field(
        {}, description="The links of each kind. A pair with several kinds counts once in each."
    )
    node_types: dict[str, int] = Field({}, description="The nodes of each type, where the data names types.")
    source_type: str | None = Field(None, description="What a bipartite network calls its sources.")
    target_type: str | None = Field(None, description="What it calls its targets.")

    @property
    def kind(self) -> str:
        return "bipartite" if self.bipartite else "directed" if self.directed else "undirected"


class TablePreview(Resource):
    """The top of one table, as it was understood."""

    part: str = Field(description="What it was sent as, such as `edges` or `nodes`.")
    file: str
    columns: list[str] = Field(description="Their names, or without a header their numbers from 1.")
    roles: list[str] = Field(
        description="Per column: source, target, source_type, target_type, weight, time, label, id, side, "
        "node_type, name, attribute, set, vector, item, covariate or ignored."
    )
    rows: list[list[str | None]] = Field(description="The first rows, as text. Long cells are cut.")
    numbers: list[int] = Field(description="Each column's number, by which an option can name it.")
    sheet: str | None = Field(description="Of a workbook: the sheet that was read.")
    sheets: list[str] = Field(description="All its sheets.")


class Preview(NetworkSummary, Noted):
    """What an upload would give. Nothing is stored."""

    path: list[str] = Field(
        [], description="With `link`: the tables that lead from the sources to the targets."
    )
    tables: list[TablePreview]
    notes: list[str] = Field(description="Whatever was assumed, merged or dropped in reading it.")


class NetworkInfo(NetworkSummary, Noted):
    """An uploaded network. It never changes."""

    id: str
    notes: list[str] = Field(description="Whatever was assumed, merged or dropped in reading it.")
    revision_of: str | None = Field(None, description="The network that this one was revised from.")
    created_at: datetime
    expires_at: datetime | None = None


class Progress(Resource):
    stage: str
    fraction: float = Field(description="From 0 to 1.")


class JobInfo(Resource, Noted):
    """Work that a worker does: a fit, an evaluation or the estimation of coefficients."""

    id: str
    status: Status
    progress: Progress
    error: str | None = Field(None, description="Why it failed.")
    options: dict[str, Any] = Field(description="Its options, with defaults filled in.")
    attempts: int = Field(0, description="How many times a worker began it.")
    queue_position: int | None = Field(
        None,
        description="While it is queued, its place: 1 is next. A much smaller fit may go ahead of it.",
    )
    created_at: datetime
    finished_at: datetime | None = None

    @computed_field(description="`error`, as a record.")  # type: ignore[prop-decorator]
    @property
    def error_record(self) -> Message | None:
        return as_sentence(self.error, "failed").record if self.error else None

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")


class Promotion(Resource, Worded):
    """Whether a model took its alias."""

    promoted: bool
    reason: str

    @computed_field(description="`reason`, as a record.")  # type: ignore[prop-decorator]
    @property
    def reason_record(self) -> Message:
        return as_sentence(self.reason).record


class ModelInfo(JobInfo, Estimates):
    """A fit and, once it is ready, all that its model reports."""

    network: str | None = Field(
        description="The network's id; null for a model uploaded as a file, and for a refit that has not "
        "begun."
    )
    network_summary: NetworkSummary
    aliases: list[str] = []
    expires_at: datetime | None = None
    promotion: Promotion | None = Field(None, description="With `alias`, once it is ready.")

    fit: FitSummary | None = None
    intercept: float | None = None
    tuning: list[TuningStep] = []
    evaluation: Evaluation | None = None
    labels: list[str] = Field([], description="What `label` takes: the kinds of link, or the classes.")


class EstimationInfo(JobInfo, Estimates):
    """A model's coefficients, or the work on them. Once they are there, it has the model's id."""

    model_id: str


class StoredLists(Resource):
    """How far the workers are with every node's list. Answers are the same before and after."""

    status: Literal["computing", "ready", "none"] = Field(
        description="Until it is `ready`, each list is computed when it is asked for."
    )
    fraction: float = Field(description="The share of the work that is done.")
    note: str | None = Field(None, description="Why there are none.")


def _once_ready(name: str) -> Any:
    return Field(None, description=EvaluationResult.model_fields[name].description)


class EvaluationInfo(JobInfo):
    """An evaluation of a model on test links and, once it is ready, its result."""

    model_id: str = Field(description="The id of the model that is judged.")

    model: Measures | None = Field(None, description="The model's measures.")
    baselines: dict[str, Measures] = {}
    intervals: Intervals | None = None
    against: Against | None = None
    k: list[int] = []
    links: int | None = _once_ready("links")
    nodes: int | None = _once_ready("nodes")
    unknown_links: int | None = _once_ready("unknown_links")
    trained_links: int | None = _once_ready("trained_links")
    non_links: int | None = _once_ready("non_links")
    by_label: dict[str, KindResult] = Field(
        {}, description=EvaluationResult.model_fields["by_label"].description
    )


class NodeInfo(Resource):
    id: str
    side: Literal["first", "second"] | None = Field(description="Null unless the network is bipartite.")
    degree: int = Field(description="Its links, in both directions.")
    attributes: dict[str, str | float | None]
    name: str | None = Field(None, description="Its display name, if it has one.")
    sets: dict[str, list[str]] = Field(
        {}, description=f"Its items in each set, in alphabetical order: the first {MOST_ITEMS_SHOWN}."
    )
    labels: dict[str, int] = Field({}, description="Its links of each kind that it has, in both directions.")
    node_type: str | None = Field(None, description="Null unless the data names it.")


class Link(Resource):
    source: str
    target: str
    weight: float
    labels: list[str] = Field([], description="The pair's kinds of link, in alphabetical order.")
    source_type: str | None = None
    target_type: str | None = None


class Neighbourhood(Resource):
    """A node, some of the nodes around it, and the known links among all of them."""

    node: NodeInfo
    neighbours: list[NodeInfo] = Field(description="Those with most links to `others` come first.")
    others: list[NodeInfo]
    links: list[Link]
    truncated: bool = Field(description="Whether the node has more neighbours than are listed.")


class Overview(Resource):
    """The whole network, or of a large one its core, with the likeliest new links within that."""

    nodes: list[NodeInfo]
    links: list[Link] = Field(description="Where they are many, the few most typical of each node.")
    predicted: list[PairScore]
    truncated: bool = Field(description="Whether some nodes or known links are left out.")


class Page(Resource, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page; null on the last.")


class Problem(Resource):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the mend.")
    record: Message = Field(description="`detail`, as a record.")


class Health(Resource):
    status: Literal["alive"] = "alive"


class Readiness(Resource, Noted):
    status: Literal["ready"] = "ready"
    workers: int = Field(description="The workers that are alive. With none, fits wait in the queue.")
    notes: list[str] = Field(description="Settings of Redis that put stored data at risk.")
