"""A model that lives in a service."""

import io
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from linkcast.client.progress_bar import ProgressChoice, reporter, seconds_per_look
from linkcast.client.remote_evaluation import evaluated
from linkcast.client.transport import ApiError, Connection, require_ready, route
from linkcast.schema.asked_ids import Id, require_a_subject
from linkcast.schema.database_urls import is_database_url
from linkcast.schema.destinations import Destination, export_format, refuse_format_without_file
from linkcast.schema.errors import InputError, option
from linkcast.schema.evaluations import EvaluationResult
from linkcast.schema.id_types import IdType
from linkcast.schema.list_options import Direction, ListOptions, ListRules, NewNode, UnknownIds
from linkcast.schema.model_methods import ModelMethods
from linkcast.schema.notebook_summary import summary_html
from linkcast.schema.options import validated, without_none
from linkcast.schema.predictions import Answers, DoubtfulLink, NodePredictions, PairScore, SimilarNode
from linkcast.schema.python_tables import Source, as_json
from linkcast.schema.resources import (
    USUAL_NEIGHBOURS,
    EstimationInfo,
    EvaluationInfo,
    ModelInfo,
    Neighbourhood,
    NodeInfo,
    Overview,
    StoredLists,
)
from linkcast.schema.results import FitStatistic, Report
from linkcast.schema.rows import Row, Rows, rows_of
from linkcast.schema.text_summary import Summary, summary_text

if TYPE_CHECKING:
    import numpy
    import polars

# Well within a service's default limits on one request.
_ROWS_PER_REQUEST = 100_000
_NEW_NODES_PER_REQUEST = _NODES_PER_PAGE = 1000


class RemoteModel(ModelMethods):
    """A model, as `Client.fit` and `Client.model` return it. It has the methods of `linkcast.Model`.

    One that was asked for by alias answers for, and describes, whichever model has the alias at the time.
    """

    def __init__(self, connection: Connection, document: Any, name: str | None = None) -> None:
        self._found = ModelInfo.model_validate(document)
        self._connection = connection
        self._name = name or self._found.id

    def __repr__(self) -> str:
        found = self._found
        return f"<RemoteModel {self._name} of {found.network_summary.name!r}: {found.status}>"

    def _repr_html_(self) -> str:
        info = self.info
        return summary_html(f"RemoteModel {info.id}: {info.status}", info.network_summary, _report_in(info))

    @property
    def info(self) -> ModelInfo:
        """All that the service last said of the model. An alias is looked up each time, while it exists."""
        if self._name != self._found.id:
            try:
                return ModelInfo.model_validate(self._connection.get(self._route()))
            except ApiError as error:
                if error.status != 404:
                    raise
        return self._found

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def report(self) -> Report:
        """The fit, coefficients, tuning path, evaluation and notes of a ready model."""
        return _ready_report(self.info)

    def refresh(self) -> Self:
        """Fetch `info` again.

        >>> status = model.refresh().info.status
        """
        self._found = ModelInfo.model_validate(self._connection.get(self._route()))
        return self

    def wait(self, *, progress: ProgressChoice = True, timeout: float | None = None) -> Self:
        """Wait until the model is ready. A fit that fails or is cancelled raises ApiError.

        `progress` shows a bar, or is called with the stage and the fraction done. After `timeout` seconds
        TimeoutError is raised, and the fit goes on.

        >>> model = client.fit("friends.csv", effort="quick", wait=False).wait(progress=False, timeout=600)
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        look = seconds_per_look(progress)
        with reporter(progress) as report:
            report(info := self._found)
            while not info.finished:
                if (left := deadline - time.monotonic()) < 0:
                    raise TimeoutError(f"Model {info.id} is still {info.status}. Its fit goes on.")
                document = self._connection.get(self._route(), wait=round(min(look, left), 3))
                report(info := ModelInfo.model_validate(document))
                self._found = info
        require_ready(info, "The fit of")
        return self

    def stored_lists(self) -> StoredLists:
        """How far the workers are with every node's list. Once `ready`, plain lists are look-ups.

        >>> fraction = model.stored_lists().fraction
        """
        return StoredLists.model_validate(self._connection.get(self._route("lists")))

    def cancel(self) -> None:
        """Stop the fit. Its record stays, as `cancelled`.

        >>> client.fit("friends.csv", effort="thorough", wait=False).cancel()
        """
        document = self._connection.send("POST", route("models", self._found.id, "cancel"), {})
        self._found = ModelInfo.model_validate(document)

    def delete(self, *, force: bool = False) -> None:
        """Delete the model. One with aliases needs `force`, which deletes them too.

        By alias, this is the model that was found or last refreshed, never one that has replaced it since.

        >>> model.delete(force=True)
        """
        self._connection.delete(route("models", self._found.id), force=force)

    def predict(
        self,
        nodes: Id | Iterable[Id] = (),
        *,
        new_nodes: Iterable[NewNode | Mapping[str, Any]] = (),
        **options: Any,
    ) -> Rows[NodePredictions]:
        ids = self._ids()
        options = ids.options(options)
        require_a_subject(nodes, new_nodes, options.get("cart"))
        k = options.get("k", ListOptions().k)
        rows_per_node = max(k, len(options.get("new_candidates", ())), 1) if isinstance(k, int) else 1
        size = max(1, _ROWS_PER_REQUEST // rows_per_node)
        bodies = [
            *({"nodes": batch} for batch in _batches(ids.one_or_many(nodes), size)),
            *(
                {"new_nodes": batch}
                for batch in _batches(ids.new_nodes(new_nodes), min(size, _NEW_NODES_PER_REQUEST))
            ),
        ]
        bodies = bodies or [{}] * ("cart" in options)
        lists = self._gathered("predictions", "results", _with_options(bodies, options))
        return self._list_rows(lists, options.get("direction"), int(options.get("offset", 0)))

    def score(
        self,
        pairs: Iterable[tuple[Id, Id]] | Any,
        *,
        unknown: UnknownIds | None = None,
        label: str | None = None,
        top_labels: int | None = None,
        source_type: str | None = None,
        target_type: str | None = None,
        node_type: str | None = None,
    ) -> Rows[PairScore]:
        options = without_none({"unknown": unknown, "label": label, "top_labels": top_labels})
        options |= without_none(
            {"source_type": source_type, "target_type": target_type, "node_type": node_type}
        )
        each = max(len(self.info.labels), 1) if top_labels else 1
        batches = _batches(self._ids().pairs(pairs), max(1, _ROWS_PER_REQUEST // each))
        bodies = ({"pairs": batch, **options} for batch in batches)
        scores = self._gathered("scores", "scores", bodies)
        return self._score_rows(scores)

    def similar(
        self,
        node: Id,
        k: int | None = None,
        *,
        direction: Direction | None = None,
        fields: Sequence[str] | str | None = None,
        node_type: str | None = None,
        **rules: Any,
    ) -> Rows[SimilarNode]:
        query = {"node": self._ids().one(node), "k": k, "direction": direction, "fields": fields}
        found = self._connection.get(self._route("similar"), **query, **_as_query(rules), node_type=node_type)
        return self._similar_rows(found["similar"], found["node"], direction)

    def top_links(
        self, k: int | None = None, *, label: str | None = None, explain: bool | None = None, **rules: Any
    ) -> Rows[PairScore]:
        links = self._connection.items(
            self._route("top-links"), k=k, label=label, explain=explain, **_as_query(rules)
        )
        return self._with_ids(rows_of(PairScore, links))

    def doubtful_links(self, k: int | None = None) -> Rows[DoubtfulLink]:
        return self._with_ids(
            rows_of(DoubtfulLink, self._connection.items(self._route("doubtful-links"), k=k))
        )

    def overview(
        self, limit: int | None = None, *, k: int | None = None, label: str | None = None
    ) -> Overview:
        return Overview.model_validate(
            self._connection.get(self._route("overview"), limit=limit, k=k, label=label)
        )

    def nodes(
        self, search: str = "", *, limit: int | None = None, label: str | None = None
    ) -> Rows[NodeInfo]:
        page = min(limit or _NODES_PER_PAGE, _NODES_PER_PAGE)
        found = self._connection.items(
            self._route("nodes"), search=self._ids().one(search), limit=page, label=label
        )
        return self._node_rows(islice(found, limit))

    def neighbourhood(
        self,
        node: Id,
        *,
        others: Iterable[Id] = (),
        limit: int | None = USUAL_NEIGHBOURS,
        direction: Direction | None = None,
        node_type: str | None = None,
    ) -> Neighbourhood:
        ids = self._ids()
        query = {
            "node": ids.one(node),
            "others": ids.one_or_many(others),
            "limit": limit,
            "direction": direction,
            "node_type": node_type,
        }
        return Neighbourhood.model_validate(self._connection.get(self._route("neighbourhood"), **query))

    def evaluate(
        self,
        links: Source,
        non_links: Source | None = None,
        k: int | Sequence[int] | None = (10,),
        *,
        against: "RemoteModel | str | None" = None,
        progress: ProgressChoice = False,
        **options: Any,
    ) -> EvaluationResult:
        ids = self._ids()
        tables = {"links": ids.links(links), "non_links": ids.links(non_links)}
        if not isinstance(against, RemoteModel | str | None):
            raise InputError(f"{option('against')} takes a model of the same service. Upload it first.")
        options |= {"k": k, "against": against._name if isinstance(against, RemoteModel) else against}
        return evaluated(self._connection, self._name, tables, options, progress)

    def evaluations(self) -> Rows[EvaluationInfo]:
        """The model's evaluations on test links, finished or not, the newest first.

        >>> statuses = [each.status for each in model.evaluations()]
        """
        return rows_of(EvaluationInfo, self._connection.items(self._route("evaluations")))

    def export(
        self,
        file: Destination | None = None,
        *,
        format: str | None = None,
        k: int | None = None,
        direction: Direction | None = None,
        label: str | None = None,
        names: bool | None = None,
        table: str | None = None,
        replace: bool = False,
        typed_ids: bool = False,
        **rules: Any,
    ) -> "Iterator[polars.DataFrame] | None":
        if is_database_url(file) or table is not None or replace or typed_ids:
            asked_for = {"k": k, "direction": direction, "label": label, "names": names}
            return self._typed_export(file, format, table, replace, **asked_for, **rules)
        frame = self._table(
            "export", file, format, k=k, direction=direction, label=label, names=names, **_as_query(rules)
        )
        return None if frame is None else iter([frame])

    def factors(self) -> "dict[str, numpy.ndarray]":
        import numpy

        with numpy.load(self._fetched("factors"), allow_pickle=False) as arrays:
            return dict(arrays)

    def summary(self) -> Summary:
        info = self._estimated()
        return summary_text(info.network_summary, info.options, _ready_report(info))

    def residuals(
        self, file: Destination | None = None, *, format: str | None = None, typed_ids: bool = False
    ) -> "polars.DataFrame | None":
        if typed_ids:
            return self._typed_frame("residuals", file, format)
        return self._table("residuals", file, format)

    def positions(
        self, file: Destination | None = None, *, format: str | None = None, typed_ids: bool = False
    ) -> "polars.DataFrame | None":
        if typed_ids:
            return self._typed_frame("positions", file, format)
        return self._table("positions", file, format)

    def goodness_of_fit(
        self, simulations: int | None = None, *, seed: int | None = None
    ) -> Rows[FitStatistic]:
        found = self._connection.get(self._route("goodness-of-fit"), simulations=simulations, seed=seed)
        return rows_of(FitStatistic, found["items"])

    def save(self, file: Destination) -> None:
        self._connection.download(self._route("download"), file)

    def _results(self) -> ModelInfo:
        return self.info

    def _estimated(self) -> ModelInfo:
        if (info := self.info).coefficients_pending:
            # By the model's id, since an alias may move meanwhile.
            path, wait = route("models", info.id, "coefficients"), seconds_per_look(False)
            while not (
                found := EstimationInfo.model_validate(self._connection.get(path, wait=wait))
            ).finished:
                pass
            require_ready(found, "The estimation")
            info.adopt(found)
        return info

    def _with_ids(self, rows: Rows[Row], *arguments: Any) -> Rows[Row]:
        rows.model_id = self._connection.last_model_id
        return super()._with_ids(rows, *arguments)

    def _sides_of(self, node: str) -> set[bool]:
        """A search lists the nodes with exactly this id first."""
        found = self._connection.get(self._route("nodes"), search=node, limit=2)["items"]
        return {each["side"] == "second" for each in found if each["id"] == node}

    def _id_types(self, look_again: bool = False) -> Sequence[IdType]:
        return (self.info if look_again else self._found).network_summary.id_types

    def _described_by(self) -> Collection[str]:
        summary = self.info.network_summary
        return {*summary.covariates, *summary.names.attributes}

    def _table(
        self, path: str, file: Destination | None, format: str | None, **query: Any
    ) -> "polars.DataFrame | None":
        if file is not None:
            format = export_format(file, format, may_be_graph=path == "export")
            self._connection.download(self._route(path), file, format=format, **query)
            return None
        refuse_format_without_file(format)
        import polars

        return polars.read_parquet(self._fetched(path, format="parquet", **query))

    def _fetched(self, path: str, **query: Any) -> io.BytesIO:
        self._connection.download(self._route(path), file := io.BytesIO(), **query)
        file.seek(0)
        return file

    def _route(self, *rest: str) -> str:
        return route("models", self._name, *rest)

    def _gathered(self, path: str, key: str, bodies: Iterable[Mapping[str, Any]]) -> Answers[Any]:
        answers = [self._connection.send("POST", self._route(path), body) for body in bodies]
        return Answers(
            (record for answer in answers for record in answer[key]),
            (node for answer in answers for node in answer.get("unknown", ())),
        )


def _as_query(rules: Mapping[str, Any]) -> dict[str, str]:
    checked = validated(ListRules, without_none(rules))
    return {name: as_json(value).decode() for name, value in checked.model_dump().items() if value}


def _batches(asked: Iterable[Any], size: int) -> Iterator[list[Any]]:
    remaining = iter(asked)
    while batch := list(islice(remaining, size)):
        yield batch


def _report_in(info: ModelInfo) -> Report | None:
    return None if info.fit is None else Report.model_validate(info, from_attributes=True)


def _ready_report(info: ModelInfo) -> Report:
    if (report := _report_in(info)) is None:
        raise ApiError(
            409, f"Model {info.id} is {info.status}. Only a ready one has a report: call `wait`.", "not_ready"
        )
    return report


def _with_options(bodies: Iterable[dict[str, Any]], options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Of an `exclude` by node, a request for known nodes carries only their part, to stay small."""
    by_node = options.get("exclude")
    for body in bodies:
        if not isinstance(by_node, dict):
            yield {**body, **options}
        else:
            owners = body.get("nodes", by_node)
            yield {**body, **options, "exclude": {node: by_node[node] for node in owners if node in by_node}}
