"""What `Model` and `RemoteModel` both do, described once. `help` and editors show these texts for either."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from linkcast.schema.asked_ids import AskedIds, Id
from linkcast.schema.database_urls import is_database_url
from linkcast.schema.destinations import Destination, refuse_format_without_file
from linkcast.schema.errors import InputError, option
from linkcast.schema.evaluations import EvaluationResult
from linkcast.schema.id_types import IdType, end_types, shared_type
from linkcast.schema.list_options import Direction, NewNode, UnknownIds
from linkcast.schema.predictions import Answers, DoubtfulLink, NodePredictions, PairScore, SimilarNode
from linkcast.schema.python_tables import Source
from linkcast.schema.resources import USUAL_NEIGHBOURS, ModelInfo, Neighbourhood, NodeInfo, Overview
from linkcast.schema.results import Coefficient, Evaluation, FitStatistic, Report
from linkcast.schema.rows import PredictionLists, Row, Rows, SimilarRows, metric_rows, rows_of
from linkcast.schema.text_summary import Summary

if TYPE_CHECKING:
    import numpy
    import polars

_ENDS = ("source", "target")


class ModelMethods(ABC):
    @property
    def coefficients(self) -> Rows[Coefficient]:
        """A large fit for lists estimates them when they are first asked for, which can take minutes."""
        return rows_of(Coefficient, self._estimated().coefficients)

    @property
    def coefficient_notes(self) -> list[str]:
        """Which covariates have a coefficient, and how far to trust it and its interval."""
        return self._estimated().coefficient_notes

    @property
    def evaluation(self) -> Evaluation | None:
        return self._results().evaluation

    @property
    def metrics(self) -> Rows[dict[str, Any]]:
        """The evaluation as a table: a row for the model and for each baseline, then those of each kind."""
        return metric_rows(self.evaluation)

    @abstractmethod
    def predict(
        self,
        nodes: Id | Iterable[Id] = (),
        *,
        new_nodes: Iterable[NewNode | Mapping[str, Any]] = (),
        **options: Any,
    ) -> Rows[NodePredictions]:
        """The best new links of each of `nodes`, then of each of `new_nodes`, which the model never saw.

        `options` are k, offset, direction, node_type, include_known, only_known, cart, explain, label,
        fields, unknown, candidates, exclude, where, at_most, boost and new_candidates; through an alias,
        skip_shown too. Without `direction`, a node that only the second side of a bipartite network has gets
        its list as with `in`. A `cart` needs no node. `new_nodes` may be a frame, laid out as a node table.

        >>> ann, visitor = model.predict("ann", new_nodes=[{"links": ["ann", "bob"]}], k=3)
        """

    @abstractmethod
    def score(
        self,
        pairs: Any,
        *,
        unknown: UnknownIds | None = "error",
        label: str | None = None,
        top_labels: int | None = 0,
        source_type: str | None = None,
        target_type: str | None = None,
        node_type: str | None = None,
    ) -> Rows[PairScore]:
        """The values that (source, target) `pairs` have, or would have, in the source's list.

        A frame gives its first two columns. A bipartite pair that exists only the other way round is scored
        so, and returned as it was given. `unknown="skip"` leaves out pairs with an unknown id. `label` asks
        for one kind of link, and `top_labels` for the probabilities of so many of each pair's likeliest
        kinds. `source_type`, `target_type` or `node_type` says which node is meant by an id that several
        types have.

        >>> probability = model.score([("ann", "bob")])[0]["probability"]
        """

    @abstractmethod
    def similar(
        self,
        node: Id,
        k: int | None = 10,
        *,
        direction: Direction | None = None,
        fields: Sequence[str] | str | None = (),
        node_type: str | None = None,
        **rules: Any,
    ) -> Rows[SimilarNode]:
        """The `k` nodes of the same side that are most like `node`, with the attributes named in `fields`.

        In a directed network, `direction="out"` compares the links that nodes send, `in` those that they
        receive, and the default both. In a bipartite one it names the node's side, as in `predict`.
        So does `node_type`, which also tells apart the nodes of one id. `rules` are where, at_most, boost and
        offset, as in `predict`.

        >>> alike = model.similar("ann", 3, fields=["age"])
        """

    @abstractmethod
    def top_links(
        self, k: int | None = 10, *, label: str | None = None, explain: bool | None = False, **rules: Any
    ) -> Rows[PairScore]:
        """The `k` likeliest new links of the network, or of the kind `label`. This lists every node once.

        `explain` adds reasons. `rules` are where, at_most, boost and offset, as in `predict`.

        >>> frame = model.top_links(5).to_polars()
        """

    @abstractmethod
    def doubtful_links(self, k: int | None = 10) -> Rows[DoubtfulLink]:
        """The `k` known links that the rest of the network supports least. The first call takes a while.

        >>> frame = model.doubtful_links(5).to_polars()
        """

    @abstractmethod
    def overview(
        self, limit: int | None = None, *, k: int | None = None, label: str | None = None
    ) -> Overview:
        """Up to `limit` nodes (1,000), their links, and the `k` (100) likeliest new ones, of any `label`.

        >>> predicted = model.overview(20, k=5).predicted
        """

    @abstractmethod
    def nodes(
        self, search: str = "", *, limit: int | None = None, label: str | None = None
    ) -> Rows[NodeInfo]:
        """Up to `limit` nodes whose id or name holds `search`, closest first, with links of any `label`.

        >>> model.nodes("an", limit=1)[0].id
        'ann'
        """

    @abstractmethod
    def neighbourhood(
        self,
        node: Id,
        *,
        others: Iterable[Id] = (),
        limit: int | None = USUAL_NEIGHBOURS,
        direction: Direction | None = None,
        node_type: str | None = None,
    ) -> Neighbourhood:
        """A `node`, up to `limit` of its neighbours in a `direction`, any `others`, and the links among them.

        `node_type` is as in `predict`.

        >>> links = model.neighbourhood("ann", others=["bob"], limit=5).links
        """

    @abstractmethod
    def evaluate(
        self,
        links: Source,
        non_links: Source | None = None,
        k: int | Sequence[int] | None = (10,),
        *,
        against: Any = None,
        progress: bool | Callable[[str, float], None] = False,
        **options: Any,
    ) -> EvaluationResult:
        """Judge lists of each length `k` on test `links` and any known `non_links`, beside baselines.

        `against` is another model, which is judged on the same links. `progress` is as in `fit`. `options`
        say how to read the tables: source, target, weight, time, time_format, label, header and format. On a
        service, Ctrl-C cancels the evaluation.

        >>> measures = model.evaluate("later.csv", k=[5, 10]).model
        """

    @abstractmethod
    def export(
        self,
        file: Destination | None = None,
        *,
        format: str | None = None,
        k: int | None = 10,
        direction: Direction | None = "out",
        label: str | None = None,
        names: bool | None = False,
        table: str | None = None,
        replace: bool = False,
        typed_ids: bool = False,
        **rules: Any,
    ) -> "Iterator[polars.DataFrame] | None":
        """Write every node's list to `file`, a path or a binary file. Without one, yield polars frames.

        `format` is csv, jsonl or parquet; or xlsx, graphml or gexf, which have the nodes and the known links
        too. Default: by the path's ending, else csv. `k`, `direction`, `label` and the `rules` (where,
        at_most, boost and offset) are as in `predict`, and `names` adds display names. With `typed_ids`, the
        frames have ids of the type that they came in.

        `file` may be a database's URL. The lists then become its `table`, in one transaction, with typed ids.
        A table that Linkcast did not make is replaced only with `replace`.

        >>> model.export("predicted.csv", k=5)
        >>> model.export("sqlite:///friends.db", table="suggestions")
        """

    @abstractmethod
    def factors(self) -> "dict[str, numpy.ndarray]":
        """Θ = u diag(s) vᵀ, `beta`, `intercept`, the node effects and the ids, ready for `numpy.savez`.

        >>> u = model.factors()["u"]
        """

    @abstractmethod
    def summary(self) -> Summary:
        """The coefficients with their tests, the variances and the notes, as a table of text.

        >>> text = str(model.summary())
        """

    @abstractmethod
    def residuals(
        self, file: Destination | None = None, *, format: str | None = None, typed_ids: bool = False
    ) -> "polars.DataFrame | None":
        """Every observed pair's fitted value and residuals, as a frame or in a `file` of a table's `format`.

        With `typed_ids`, the frame has ids of the type that they came in.

        >>> frame = model.residuals()
        """

    @abstractmethod
    def positions(
        self, file: Destination | None = None, *, format: str | None = None, typed_ids: bool = False
    ) -> "polars.DataFrame | None":
        """Each node's effects and latent position, as a frame or in a `file` of a table's `format`.

        With `typed_ids`, the frame has ids of the type that they came in, if both sides had the same.

        >>> model.positions("positions.csv")
        """

    @abstractmethod
    def goodness_of_fit(self, simulations: int | None = 100, *, seed: int | None = 0) -> Rows[FitStatistic]:
        """Degrees, reciprocity and triangles, beside those of `simulations` of stage 1, drawn from `seed`.

        >>> frame = model.goodness_of_fit(20).to_polars()
        """

    @abstractmethod
    def save(self, file: Destination) -> None:
        """Write the model and its network to `file`, for `Model.load` or `Client.upload_model`.

        >>> model.save("friends.linkcast")
        """

    def download(self, file: Destination) -> None:
        """The same as `save`: write the model to `file`.

        >>> model.download("friends.linkcast")
        """
        self.save(file)

    @abstractmethod
    def _results(self) -> Report | ModelInfo:
        """Whatever holds the coefficients and the evaluation. A fit that is not ready has none of either."""

    @abstractmethod
    def _estimated(self) -> Report | ModelInfo:
        """The same, once any pending coefficients are there."""

    @abstractmethod
    def _sides_of(self, node: str) -> set[bool]:
        """For each node with this id, whether it is on the second side."""

    @abstractmethod
    def _id_types(self, look_again: bool = False) -> Sequence[IdType]:
        """An alias may have moved to a model with others, which takes a request to see."""

    @abstractmethod
    def _described_by(self) -> Collection[str]:
        """The names of the nodes' attributes and sets."""

    def _ids(self) -> AskedIds:
        return AskedIds(lambda node: bool(self._sides_of(node)), self._described_by)

    def _with_ids(
        self, rows: Rows[Row], columns: Sequence[str] = _ENDS, direction: str | None = "out", *ends: str
    ) -> Rows[Row]:
        """Without a `direction`, the `ends` of the first row show which way they all run."""
        is_turned = partial(self._is_backward, *ends) if direction is None and ends else None
        return rows.holding_ids(columns, self._id_types()[:: -1 if direction == "in" else 1], is_turned)

    def _is_backward(self, source: str, target: str | None = None) -> bool:
        own, other = self._sides_of(source), set() if target is None else self._sides_of(target)
        return (False in own) + (True in other) < (True in own) + (False in other)

    def _list_rows(
        self, lists: Answers[NodePredictions], direction: str | None, offset: int
    ) -> Rows[NodePredictions]:
        ends = ((own["node"], each["target"]) for own in lists for each in own["predictions"])
        return self._with_ids(PredictionLists(lists, offset), ("node", "target"), direction, *next(ends, ()))

    def _score_rows(self, scores: Answers[PairScore]) -> Rows[PairScore]:
        ends = (scores[0]["source"], scores[0]["target"]) if scores else ()
        return self._with_ids(rows_of(PairScore, scores, scores.unknown), _ENDS, None, *ends)

    def _similar_rows(self, found: Iterable[Any], node: str, direction: str | None) -> Rows[SimilarNode]:
        return self._with_ids(SimilarRows(found), ["node"], direction, node)

    def _node_rows(self, found: Iterable[Any]) -> Rows[NodeInfo]:
        rows, types = rows_of(NodeInfo, found), self._id_types() or ["text"]
        return rows.holding_ids(["id"], shared_type(types[-(each.side == "second")] for each in rows))

    def _typed_frame(self, name: str, file: Destination | None, format: str | None) -> "polars.DataFrame":
        """That of the method with this `name`."""
        from linkcast.schema.typed_frames import with_typed_ids

        _refuse_typed_file(file)
        frame, types = getattr(self, name)(format=format), self._id_types(True)
        by_column = end_types(shared_type(types), ["node"]) if "node" in frame else end_types(types)
        return with_typed_ids(frame.lazy(), by_column).collect()

    def _typed_export(
        self, file: Any, format: str | None, table: str | None, replace: bool, **asked: Any
    ) -> "Iterator[polars.DataFrame] | None":
        from linkcast.schema.typed_frames import spooled, typed_batches

        lists = partial(spooled, partial(self.export, format="parquet", **asked))
        if not is_database_url(file):
            if table is not None or replace:
                raise InputError(
                    f"{option('replace' if table is None else 'table')} is for a database. Write to a URL "
                    "such as sqlite:///shop.db, or leave it out."
                )
            _refuse_typed_file(file)
            refuse_format_without_file(format)
            return typed_batches(lists, end_types(self._id_types(True)))
        if table is None:
            raise InputError(f"Give {option('table')}, the name of the table that is to hold the lists.")
        if format is not None:
            raise InputError(f"{option('format')} is that of a file. For a database, leave it out.")
        from linkcast.schema.database_export import write_table

        write_table(file, table, lists, end_types(self._id_types(True)), replace)
        return None


def _refuse_typed_file(file: Destination | None) -> None:
    if file is not None:
        raise InputError(f"{option('typed_ids')} is for frames, and a file has ids as text. Leave one out.")
