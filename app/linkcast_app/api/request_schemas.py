"""The bodies of requests, and the answers that only wrap the library's results."""

from enum import Enum
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, PlainValidator, WithJsonSchema
from typing_extensions import TypedDict

from linkcast.readers import Upload
from linkcast.schema.errors import InputError, TooLargeError
from linkcast.schema.evaluations import EvaluationOptions
from linkcast.schema.list_options import ListOptions, NewNode, Rules, ScoreOptions
from linkcast.schema.options import AbsentPairs, ColumnName, FitOptions, NodeId, Options, Spellings, example
from linkcast.schema.predictions import DoubtfulLink, NodePredictions, PairScore, SimilarNode
from linkcast.schema.read_options import ReadOptions
from linkcast.schema.resources import (
    ExpiryOptions,
    ModelOptions,
    NetworkOptions,
    PublishOptions,
    Schedule,
)
from linkcast.schema.several_tables import Tables, tables_in
from linkcast_app.api.plain_schemas import without_null
from linkcast_app.shared.settings import Settings


def check_k(k: int, settings: Settings, offset: int = 0) -> None:
    if k + offset > settings.max_k:
        named = "`k` and `offset` together" if offset else "`k`"
        raise InputError(f"{named}: the limit is {settings.max_k}. Ask for fewer, or raise LINKCAST_MAX_K.")


def check_batch(rows: int, what: str, settings: Settings) -> None:
    if rows > settings.max_batch:
        raise TooLargeError(
            f"This asks for {rows} {what}, and the limit is {settings.max_batch} a request. Split it, "
            "or raise LINKCAST_MAX_BATCH."
        )


class Part(Enum):
    """Marks a field that a multipart body gives as files."""

    FILE = 1
    FILES = 2
    REPEATED = 3
    """Beside `FILE`: it may be sent several times, though generated clients know it as one file."""


def _table(value: Any) -> Any:
    # Text never passes: the library would open it as a path on this machine.
    if value is None or isinstance(value, Upload | list | dict):
        return value
    raise ValueError("it must be a file, or in JSON a list of rows")


def _edge_tables(value: Any) -> Tables:
    """As `Tables`, in which the library takes no text for a path."""
    tables = tables_in(_table(value), paths=False)
    return tables if len(tables) > 1 or isinstance(next(iter(tables), None), Upload) else Tables([value])


def _node_tables(value: Any) -> Tables:
    return tables_in(_table(value), paths=False)


def _sets(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _table(rows) or [] for name, rows in value.items()}
    if isinstance(value, list) and value and all(isinstance(item, Upload) for item in value):
        return value
    return {"sets": value} if _table(value) else {}


def _file(value: Any) -> Upload:
    if not isinstance(value, Upload):
        raise ValueError("it must be a file in a multipart body")
    return value


_VALUE = {"type": ["string", "number", "boolean", "null"]}
_CELL = {"anyOf": [_VALUE, {"type": "array", "items": _VALUE}]}
_ROW = {"anyOf": [{"type": "array", "items": _CELL}, {"type": "object", "additionalProperties": _CELL}]}
_ROWS = {"type": "array", "items": _ROW}

File = Annotated[Any, PlainValidator(_file), Part.FILE]
Table = Annotated[Any, PlainValidator(_table), WithJsonSchema(_ROWS), Part.FILE]
Links = Annotated[Table, WithJsonSchema({"anyOf": [_ROWS, {"type": "object"}]})]
Edges = Annotated[
    Any,
    PlainValidator(_edge_tables),
    WithJsonSchema({"anyOf": [_ROWS, {"type": "object"}, {"type": "array", "items": _ROWS}]}),
    Part.FILE,
    Part.REPEATED,
]
NodeTables = Annotated[
    Any,
    PlainValidator(_node_tables),
    WithJsonSchema({"anyOf": [_ROWS, {"type": "array", "items": _ROWS}]}),
    Part.FILES,
]
Ids = Annotated[
    Any,
    PlainValidator(_table),
    WithJsonSchema({"type": "array", "items": {"type": ["string", "integer"]}}),
    Part.FILE,
]
Sets = Annotated[
    Any,
    PlainValidator(_sets),
    WithJsonSchema({"anyOf": [{"type": "object", "additionalProperties": _ROWS}, _ROWS]}),
    Part.FILES,
]

_EDGES = [["a", "b"], ["b", "c"], ["c", "a"], ["c", "d"], ["d", "e"]]


class NetworkRequest(NetworkOptions):
    """A network to upload."""

    model_config = example(edges=_EDGES, name="letters")

    edges: Edges = Field(
        description="The network: rows of source, target, optional weight and time, or a node-link document. "
        "Several tables are a kind of link each. With `link` or `query`: a SQLite file, a zip of dumps, or "
        "in a form each dump as a file of its own."
    )
    nodes: NodeTables = Field(None, description="One table or several: node ids, and a column per attribute.")
    source_nodes: NodeTables = Field(None, description="Node tables of a bipartite network's first side.")
    target_nodes: NodeTables = Field(None, description="Node tables of a bipartite network's second side.")
    pairs: Table = Field(None, description="Source, target, then one column per pair covariate.")
    sets: Sets = Field(
        {}, description="Tables of node and item, each named by its file's stem, or in JSON by its key."
    )
    unobserved: Table = Field(None, description="Source, target: pairs whose state is unknown.")


class ChangesRequest(Options):
    """Changes to a network. Removals come first."""

    model_config = example(add_edges=[["a", "e"]], remove_edges=[["c", "d"]])

    name: str | None = Field(None, max_length=200, description="Default: the old network's name.")
    add_edges: Table = None
    remove_edges: Table = Field(
        None, description="A row that names a kind removes only that kind of its pair."
    )
    add_nodes: NodeTables = Field(None, description="One table or several: new nodes, or new attributes.")
    remove_nodes: Ids = Field(None, description="Their ids. They go with all their links.")
    add_pairs: Table = None
    remove_pairs: Table = None
    add_sets: Sets = Field({}, description="Rows of node and item, by the name of the set.")
    remove_sets: Sets = Field({}, description="Rows of node and item, by the name of the set.")
    add_unobserved: Table = None
    remove_unobserved: Table = None
    remove_covariates: list[str] = Field([], description="Names from the network's `covariates`.")
    missing: Spellings = Field(
        None, max_length=100, description="The spellings of a missing cell, or `none`. Default: as before."
    )
    node_id: ColumnName = Field(None, description=ReadOptions.model_fields["node_id"].description)
    names: str | None = Field(
        None, description="The attribute of display names, or `none`. Default: as before."
    )
    source_type: ColumnName = Field(None, description=ReadOptions.model_fields["source_type"].description)
    target_type: ColumnName = Field(None, description=ReadOptions.model_fields["target_type"].description)
    node_type: ColumnName = Field(
        None, description="The node tables' column of types, or one type for all their rows."
    )


class RevisionRequest(ChangesRequest, ExpiryOptions):
    """The changes that make a new network from a stored one."""

    absent_pairs: AbsentPairs | None = Field(
        None, description="What a pair that a column of `add_pairs` lacks has. Default: as before, or found."
    )


def _without_fit_defaults(schema: dict[str, Any]) -> None:
    """A generated client sends every default, and so would replace all the live model's options."""
    schema["examples"] = [{}]
    for name in FitOptions.model_fields:
        schema["properties"][name].pop("default", None)
    # Nor must it send null for an offset that was left out, which would unset that.
    schema["properties"]["offset"] = without_null(schema["properties"]["offset"])


class RefitRequest(FitOptions):
    """Options in place of the live model's. None is needed."""

    model_config = ConfigDict(json_schema_extra=_without_fit_defaults)

    offset: str | None = Field(None, description="A pair column, or `none` for no offset.")
    promote: Literal["always", "if_no_worse"] = Field("if_no_worse", description="`always` skips the checks.")
    warm_start: str | None = Field(
        None, description="A model's id or alias, or `none`. Default: the live model."
    )


class FitRequest(ModelOptions):
    """A fit of a stored network."""

    model_config = example(network="n_65d1c0a7e3b2f8c41d09a", alias="friends")

    network: str = Field(description="The id of a stored network.")


class UploadAndFitRequest(ModelOptions, NetworkRequest):
    """A network to upload and fit in one request."""

    model_config = example(edges=_EDGES, rank=1, holdout=0)


class ModelFileRequest(PublishOptions):
    """A model that was downloaded from this or another service."""

    file: File = Field(description="The model's file.")


class RestoreRequest(Options):
    """A backup of this or another service."""

    file: File = Field(description="The backup's file.")


class EvaluationRequest(EvaluationOptions):
    """Test links to judge a model on."""

    model_config = example(links=[["a", "d"], ["b", "e"]], non_links=[["a", "e"]], k=[1, 3])

    links: Links = Field(description="Source, target: real links that the model was not fitted on.")
    non_links: Links = Field(None, description="Source, target: pairs that are known not to be links.")
    against: str | None = Field(None, description="The id or alias of another model to judge on them too.")


def _without_null_schedule(schema: dict[str, Any]) -> None:
    """A generated client sends null for what may be null and was left out, which would end the schedule."""
    schema["examples"] = [{"model": "m_65d1c0a7e3b2f8c41d09a"}]
    for name in (*Schedule.model_fields, "rules"):
        schema["properties"][name] = without_null(schema["properties"][name])


class AliasRequest(Schedule):
    model_config = ConfigDict(json_schema_extra=_without_null_schedule)

    model: str | None = Field(
        None, min_length=1, description="The id or alias of a ready model. A new alias needs one."
    )
    rules: Rules | None = Field(None, description="For every list through the alias. Null removes them.")


class ShownRequest(Options):
    """What an app has shown. It is no change, and never a link."""

    model_config = example(pairs=[["a", "d"], ["a", "e"]])

    pairs: list[tuple[NodeId, NodeId]] = Field(description="Each the node of a list, and one of its entries.")
    source_type: NodeId | None = Field(None, description="The node type of the lists' nodes.")
    target_type: NodeId | None = Field(None, description="The node type of their entries.")


SkipShown = Annotated[
    float | None,
    Field(ge=0, description="Through an alias: leave out what each node was shown within so many seconds."),
]


class PredictionsRequest(ListOptions):
    """Lists for each of `nodes`, then for each of `new_nodes`."""

    model_config = example(nodes=["a", "b"], k=3, new_nodes=[{"id": "z", "links": ["c"]}])

    nodes: list[NodeId] = Field([], description="Ids of the network's nodes.")
    new_nodes: list[NewNode] = Field([], max_length=1000)
    skip_shown: SkipShown = None


class ScoresRequest(ScoreOptions):
    model_config = example(pairs=[["a", "d"], ["b", "e"]])

    pairs: list[tuple[NodeId, NodeId]] = Field(description="Each a source and a target.")


Skipped = Annotated[list[str], Field(description="With `unknown=skip`: the ids that the network lacks.")]


class PredictionResult(NodePredictions):
    unknown: NotRequired[Skipped]


class PredictionResults(TypedDict):
    results: list[NodePredictions]
    unknown: NotRequired[Skipped]


class Scores(TypedDict):
    scores: list[PairScore]
    unknown: NotRequired[Skipped]


# As a `Page`, its items' optional keys would be documented as required.
class DoubtfulLinks(TypedDict):
    items: list[DoubtfulLink]
    next: Annotated[str | None, Field(description="Always null: there is one page.")]


class SimilarNodes(TypedDict):
    node: str
    name: NotRequired[str | None]
    node_type: NotRequired[str | None]
    similar: list[SimilarNode]
