"""What a model predicts, as the plain records that the service sends."""

from collections.abc import Iterable
from typing import NotRequired, TypeVar

# Before Python 3.12, pydantic reads only this TypedDict.
from typing_extensions import TypedDict

from linkcast.schema.errors import Message

Record = TypeVar("Record")

_MOST_TERMS = 3


class Term(TypedDict):
    """`name` is an attribute's, or that of a part of the model, which `text` puts in plain words."""

    name: str
    text: str
    contribution: float


class OwnLink(TypedDict):
    """A node that the list's own node is linked to."""

    node: str
    name: NotRequired[str | None]


class Relative(TypedDict):
    """A known node whose attributes are like a new one's, and whether it is `linked` to the other end."""

    node: str
    name: NotRequired[str | None]
    linked: bool
    node_type: NotRequired[str | None]


class PathLink(TypedDict):
    """A known link. `label` is null for one that names no kind."""

    source: str
    label: str | None
    target: str
    source_type: NotRequired[str | None]
    target_type: NotRequired[str | None]


class KindPath(TypedDict):
    """Known links that lead from the pair's source to its target.

    `confidence` is the share of the paths of the same kinds whose ends have the kind of link asked for.
    """

    text: str
    links: list[PathLink]
    confidence: float


class Reasons(TypedDict):
    """Why a pair scores as it does. The contributions add up to the score.

    In a bipartite network, `own_links` are those links of the list's node that lead most to the listed one.
    For a kind of link, `paths` are those that speak most for it. `resembles` is of an end that is placed by
    its attributes.
    """

    terms: list[Term]
    shared_neighbours: list[str]
    shared_items: dict[str, list[str]]
    shared_neighbour_names: NotRequired[list[str | None]]
    shared_neighbour_types: NotRequired[list[str | None]]
    own_links: NotRequired[list[OwnLink]]
    paths: NotRequired[list[KindPath]]
    resembles: NotRequired[list[Relative]]


FieldValues = dict[str, str | float | list[str] | list[float | None] | None]


class Prediction(TypedDict):
    """One entry of a node's list. `classes` splits `probability` by class in a multinomial model.

    `name` is there if the network has names, `weight` if it has weights, and `attributes` with `fields`.
    Here and in the other answers, the nodes' types are there if the network names any.
    """

    target: str
    name: NotRequired[str | None]
    score: float
    probability: float
    expected: float
    weight: NotRequired[float]
    classes: NotRequired[dict[str, float]]
    attributes: NotRequired[FieldValues]
    reasons: NotRequired[Reasons]
    target_type: NotRequired[str | None]


class NodePredictions(TypedDict):
    node: str
    name: NotRequired[str | None]
    predictions: list[Prediction]
    node_type: NotRequired[str | None]
    notes: NotRequired[list[str]]
    note_records: NotRequired[list[Message]]


class PairScore(TypedDict):
    """`known` says whether the network has the pair. A pair skipped as unknown has null values."""

    source: str
    target: str
    source_name: NotRequired[str | None]
    target_name: NotRequired[str | None]
    score: float | None
    probability: float | None
    expected: float | None
    weight: NotRequired[float | None]
    classes: NotRequired[dict[str, float] | None]
    known: bool
    reasons: NotRequired[Reasons]
    source_type: NotRequired[str | None]
    target_type: NotRequired[str | None]


class DoubtfulLink(TypedDict):
    """A known link, with the score that it would have if it were hidden. The lower, the more doubtful."""

    source: str
    target: str
    source_name: NotRequired[str | None]
    target_name: NotRequired[str | None]
    score: float
    source_type: NotRequired[str | None]
    target_type: NotRequired[str | None]


class SimilarNode(TypedDict):
    """`similarity` is a cosine, from -1 to 1."""

    node: str
    name: NotRequired[str | None]
    similarity: float
    attributes: NotRequired[FieldValues]
    node_type: NotRequired[str | None]


class Answers(list[Record]):
    """A list of results. `unknown` has the ids that `unknown="skip"` let pass, each once."""

    def __init__(self, records: Iterable[Record] = (), unknown: Iterable[str] = ()) -> None:
        super().__init__(records)
        self.unknown = list(dict.fromkeys(unknown))


def reasons_in_words(reasons: Reasons) -> str:
    """The largest terms, and what the pair's ends share."""
    terms = [term for term in reasons["terms"] if term["name"] != "baseline"][:_MOST_TERMS]
    neighbours = reasons["shared_neighbours"]
    names = reasons.get("shared_neighbour_names", neighbours)
    named = {
        "paths": [path["text"] for path in reasons.get("paths", ())],
        "because of": [link.get("name") or link["node"] for link in reasons.get("own_links", ())],
        "resembles": [each.get("name") or each["node"] for each in reasons.get("resembles", ())],
        "shared neighbours": [name or node for name, node in zip(names, neighbours, strict=True)],
    }
    lists = [*named.items(), *((f"shared {name}", items) for name, items in reasons["shared_items"].items())]
    return "; ".join(
        [
            ", ".join(f"{term['text']} {term['contribution']:+.2f}" for term in terms),
            *(f"{title}: {', '.join(entries)}" for title, entries in lists if entries),
        ]
    )
