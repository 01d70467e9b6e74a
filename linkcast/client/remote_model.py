"""A model that lives in a service."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Self

from linkcast.client.progress_bar import ProgressChoice, reporter
from linkcast.client.request_bodies import as_pairs
from linkcast.client.rows import PredictionLists, Rows, SimilarRows, required_keys
from linkcast.client.transport import ApiError, Connection, Destination, route
from linkcast.schema.options import Direction, ListOptions, NewNode, UnknownIds
from linkcast.schema.resources import ModelInfo, NodeInfo
from linkcast.schema.results import (
    Answers,
    Coefficient,
    Evaluation,
    Metrics,
    NodePredictions,
    PairScore,
    SimilarNode,
)

# Well within a service's default limits on one request.
_ROWS_PER_REQUEST = 100_000
_NEW_NODES_PER_REQUEST = _NODES_PER_PAGE = 1000
_SECONDS_PER_SHOWN_LOOK, _SECONDS_PER_SILENT_LOOK = 0.5, 20
_FORMAT_BY_SUFFIX = {".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet"}


class RemoteModel:
    """A model, as `Client.fit` and `Client.model` return it. `info` is all that the service last said of it.

    One that was asked for by alias predicts with whichever model has the alias at the time.
    """

    def __init__(self, connection: Connection, document: Any, name: str | None = None) -> None:
        self.info = ModelInfo.model_validate(document)
        self._connection = connection
        self._name = name or self.info.id

    def __repr__(self) -> str:
        return f"<RemoteModel {self.id} of {self.info.network_summary.name!r}: {self.info.status}>"

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def coefficients(self) -> Rows[Coefficient]:
        return Rows(self.info.coefficients, list(Coefficient.model_fields))

    @property
    def evaluation(self) -> Evaluation | None:
        return self.info.evaluation

    @property
    def metrics(self) -> Rows[dict[str, Any]]:
        """The evaluation as a table: a row for the model, then one for each baseline."""
        methods = {"model": self.evaluation.model, **self.evaluation.baselines} if self.evaluation else {}
        rows = [{"method": name, **dict(metrics)} for name, metrics in methods.items()]
        return Rows(rows, ["method", *Metrics.model_fields])

    def refresh(self) -> Self:
        """Fetch `info` again."""
        self.info = ModelInfo.model_validate(self._connection.get(self._route()))
        return self

    def wait(self, *, progress: ProgressChoice = True, timeout: float | None = None) -> Self:
        """Wait until the model is ready. A fit that fails or is cancelled raises ApiError.

        `progress` shows a bar, or is called with the stage and the fraction done. After `timeout` seconds
        TimeoutError is raised, and the fit goes on.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        look = _SECONDS_PER_SHOWN_LOOK if progress else _SECONDS_PER_SILENT_LOOK
        with reporter(progress) as report:
            report(self.info)
            while not self.info.finished:
                if (left := deadline - time.monotonic()) < 0:
                    raise TimeoutError(f"Model {self.id} is still {self.info.status}. Its fit goes on.")
                document = self._connection.get(self._route(), wait=round(min(look, left), 3))
                self.info = ModelInfo.model_validate(document)
                report(self.info)
        if self.info.status != "ready":
            reason = f"failed: {self.info.error}" if self.info.status == "failed" else "was cancelled."
            raise ApiError(409, f"The fit of {self.id} {reason}")
        return self

    def cancel(self) -> None:
        """Stop the fit. Its record stays, as `cancelled`."""
        document = self._connection.send("POST", route("models", self.id, "cancel"), {})
        self.info = ModelInfo.model_validate(document)

    def delete(self, *, force: bool = False) -> None:
        """Delete the model that `id` names. One with aliases needs `force`, which deletes them too."""
        self._connection.delete(route("models", self.id), force=force)

    def predict(
        self,
        nodes: str | int | Iterable[str | int] = (),
        *,
        new_nodes: Iterable[NewNode | Mapping[str, Any]] = (),
        **options: Any,
    ) -> Rows[NodePredictions]:
        """The best new links of each of `nodes`, then of each of `new_nodes`, which the model never saw.

        `options` are the fields of `linkcast.options.ListOptions`, such as `k`, `explain` and `where`.
        """
        options = {name: value for name, value in options.items() if value is not None}
        if "new_candidates" in options:
            options["new_candidates"] = _new_nodes(options["new_candidates"])
        k = options.get("k", ListOptions().k)
        rows_per_node = max(k, len(options.get("new_candidates", ())), 1) if isinstance(k, int) else 1
        size = max(1, _ROWS_PER_REQUEST // rows_per_node)
        nodes = [nodes] if isinstance(nodes, str) or not isinstance(nodes, Iterable) else nodes
        bodies = [
            *({"nodes": batch} for batch in _batches(nodes, size)),
            *(
                {"new_nodes": batch}
                for batch in _batches(_new_nodes(new_nodes), min(size, _NEW_NODES_PER_REQUEST))
            ),
        ]
        return PredictionLists(self._gathered("predictions", "results", _with_options(bodies, options)))

    def score(
        self, pairs: Iterable[tuple[str | int, str | int]] | Any, *, unknown: UnknownIds | None = None
    ) -> Rows[PairScore]:
        """The values of these pairs, in their order. A frame gives its first two columns."""
        options = {} if unknown is None else {"unknown": unknown}
        bodies = ({"pairs": batch, **options} for batch in _batches(as_pairs(pairs), _ROWS_PER_REQUEST))
        scores = self._gathered("scores", "scores", bodies)
        return Rows(scores, required_keys(PairScore), scores.unknown)

    def similar(
        self,
        node: str | int,
        k: int | None = None,
        *,
        direction: Direction | None = None,
        fields: Sequence[str] | str | None = None,
    ) -> Rows[SimilarNode]:
        """The nodes of the same side that are most like `node`, by their links and their attributes."""
        query = {"node": str(node), "k": k, "direction": direction, "fields": fields}
        return SimilarRows(self._connection.get(self._route("similar"), **query)["similar"])

    def top_links(self, k: int | None = None, *, label: str | None = None) -> Rows[PairScore]:
        """The likeliest new links of the whole network."""
        return Rows(
            self._connection.items(self._route("top-links"), k=k, label=label), required_keys(PairScore)
        )

    def nodes(self, search: str = "", *, limit: int | None = None) -> Rows[NodeInfo]:
        """The nodes whose id or name holds `search`, the closest matches first."""
        page = min(limit or _NODES_PER_PAGE, _NODES_PER_PAGE)
        found = self._connection.items(self._route("nodes"), search=search, limit=page)
        return Rows(map(NodeInfo.model_validate, islice(found, limit)), list(NodeInfo.model_fields))

    def export(self, file: Destination, *, format: str | None = None, **options: Any) -> None:
        """Write the top `k` of every node to a path or a binary file. `options`: k, direction and label.

        `format` is csv, jsonl or parquet. Default: by the path's ending, else csv.
        """
        if format is None and isinstance(file, str | os.PathLike):
            format = _FORMAT_BY_SUFFIX.get(Path(file).suffix.lower())
        self._connection.download(self._route("export"), file, format=format, **options)

    def download(self, file: Destination) -> None:
        """Save the whole model, for `Client.upload_model` or `linkcast.Model.load`."""
        self._connection.download(self._route("download"), file)

    def _route(self, *rest: str) -> str:
        return route("models", self._name, *rest)

    def _gathered(self, path: str, key: str, bodies: Iterable[Mapping[str, Any]]) -> Answers[Any]:
        answers = [self._connection.send("POST", self._route(path), body) for body in bodies]
        return Answers(
            (record for answer in answers for record in answer[key]),
            (node for answer in answers for node in answer.get("unknown", ())),
        )


def _batches(asked: Iterable[Any], size: int) -> Iterator[list[Any]]:
    remaining = iter(asked)
    while batch := list(islice(remaining, size)):
        yield batch


def _new_nodes(given: Any) -> list[Any]:
    return [given] if isinstance(given, NewNode | Mapping) else list(given)


def _with_options(bodies: Iterable[dict[str, Any]], options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Of an `exclude` by node, a request for known nodes carries only their part, to stay small."""
    exclude = options.get("exclude")
    by_node = {str(node): ids for node, ids in exclude.items()} if isinstance(exclude, Mapping) else None
    for body in bodies:
        if by_node is None:
            yield {**body, **options}
        else:
            owners = map(str, body.get("nodes", by_node))
            yield {**body, **options, "exclude": {node: by_node[node] for node in owners if node in by_node}}
