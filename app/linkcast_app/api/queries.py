"""The query parameters of requests."""

from typing import Any

from pydantic import Field
from pydantic_core import from_json

from linkcast.schema.destinations import ExportFormat, TableFormat
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import Direction, ListOptions, Rules, UnknownIds
from linkcast.schema.options import FieldNames, Options, validated
from linkcast.schema.resources import (
    MAX_WAIT_SECONDS,
    USUAL_NEIGHBOURS,
)
from linkcast_app.api.request_schemas import SkipShown


def _list_option(name: str) -> Any:
    """Its default, bounds and description, as the library declares them."""
    return ListOptions.model_fields[name]


class LengthQuery(Options):
    k: int = _list_option("k")


def _rule_as_json(name: str) -> Any:
    return Field(None, description=f"As JSON. {_list_option(name).description}")


class RuleQuery(LengthQuery):
    offset: int = _list_option("offset")
    where: str | None = _rule_as_json("where")
    at_most: str | None = _rule_as_json("at_most")
    boost: str | None = _rule_as_json("boost")

    def without(self, *names: str) -> dict[str, Any]:
        """Its other options, as the library takes them."""
        given, rules = {name: value for name, value in self if name not in names}, {}
        for name in (name for name in Rules.model_fields if given[name]):
            try:
                rules[name] = from_json(given[name])
            except ValueError as error:
                raise InputError(f"{option(name)} is not valid JSON: {error}.") from None
        return given | dict(validated(Rules, rules))


class LabelQuery(RuleQuery):
    label: str | None = _list_option("label")


class TopQuery(LabelQuery):
    explain: bool = _list_option("explain")


class DirectedQuery(Options):
    direction: Direction | None = _list_option("direction")


class NodeQuery(DirectedQuery):
    node: str = Field(description="The node's id.", examples=["astronomy-1"])
    node_type: str | None = _list_option("node_type")


class PredictionsQuery(TopQuery, NodeQuery):
    include_known: bool | None = _list_option("include_known")
    only_known: bool = _list_option("only_known")
    cart: list[str] | None = _list_option("cart")
    fields: FieldNames = _list_option("fields")
    unknown: UnknownIds = _list_option("unknown")
    skip_shown: SkipShown = None


class SimilarQuery(RuleQuery, NodeQuery):
    fields: FieldNames = _list_option("fields")


class FileQuery(Options):
    format: TableFormat = Field("csv", description="The type of file.")


class ExportQuery(LabelQuery, DirectedQuery):
    format: ExportFormat = Field("csv", description="The type of file. The last three hold the network too.")
    names: bool = Field(
        False, description="Add the ends' names to the rows, and name the file after the network."
    )
    bom: bool = Field(False, description="Start a CSV with a byte-order mark, by which Excel knows UTF-8.")


class NeighbourhoodQuery(NodeQuery):
    others: list[str] = Field([], max_length=100, description="More nodes to include, such as predictions.")
    limit: int = Field(USUAL_NEIGHBOURS, ge=0, le=200, description="The most neighbours to list.")


class WaitQuery(Options):
    wait: float = Field(
        0, ge=0, le=MAX_WAIT_SECONDS, description="Hold the answer until the job ends, or this many seconds."
    )


class DeleteModelQuery(Options):
    force: bool = Field(False, description="Delete a model that has aliases, and them with it.")


class DiscardQuery(Options):
    after: int = Field(0, ge=0, description="Only those past this `number`, which an earlier answer had.")


class BackupQuery(Options):
    partial: bool = Field(False, description="Leave out the files that cannot be read, and do not fail.")


class PageQuery(Options):
    limit: int = Field(100, ge=1, le=1000, description="The most items on a page.")
    cursor: str | None = Field(None, max_length=200, description="The `next` of the page before.")


class NodesQuery(PageQuery):
    search: str = Field(
        "", description="Part of an id or a name, in any case. The closest matches come first."
    )
    label: str | None = Field(None, description="Only the nodes that have a link of this kind.")
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,12}$", description="The `next` of the page before.")
