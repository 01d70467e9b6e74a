"""What `Model` and `RemoteModel` both do, described once. `help` and editors show these texts for either."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from linkcast.schema.asked_ids import AskedIds, Id
from linkcast.schema.destinations import Destination
from linkcast.schema.evaluations import EvaluationResult
from linkcast.schema.options import Direction, NewNode, UnknownIds
from linkcast.schema.predictions import DoubtfulLink, NodePredictions, PairScore, SimilarNode
from linkcast.schema.python_tables import Source
from linkcast.schema.resources import USUAL_NEIGHBOURS, ModelInfo, Neighbourhood, NodeInfo, Overview
from linkcast.schema.results import Coefficient, Evaluation, FitStatistic, Report
from linkcast.schema.rows import Rows, metric_rows, rows_of
from linkcast.schema.text_summary import Summary

if TYPE_CHECKING:
    import numpy
    import polars


class ModelMethods(ABC):
    @property
    def coefficients(self) -> Rows[Coefficient]:
        return rows_of(Coefficient, self._results().coefficients)

    @property
    def coefficient_notes(self) -> list[str]:
        """Which covariates have a coefficient, and how far to trust it and its interval."""
        return self._results().coefficient_notes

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

        `options` are k, direction, node_type, include_known, only_known, cart, explain, label, fields,
        unknown, candidates, exclude, where and new_candidates. Without `direction`, a node that only the
        second side of a bipartite network has gets its list as with `in`. A `cart` needs no node.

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
    ) -> Rows[SimilarNode]:
        """The `k` nodes of the same side that are most like `node`, with the attributes named in `fields`.

        In a directed network, `direction="out"` compares the links that nodes send, `in` those that they
        receive, and the default both. In a bipartite one it names the node's side, as in `predict`.
        So does `node_type`, which also tells apart the nodes of one id.

        >>> alike = model.similar("ann", 3, fields=["age"])
        """

    @abstractmethod
    def top_links(self, k: int | None = 10, *, label: str | None = None) -> Rows[PairScore]:
        """The `k` likeliest new links of the network, or of the kind `label`. This lists every node once.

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
        progress: bool | Callable[[str, float], None] = False,
        **options: Any,
    ) -> EvaluationResult:
        """Judge lists of each length `k` on test `links` and any known `non_links`, beside baselines.

        `progress` is as in `fit`. `options` say how to read the tables: source, target, weight, time,
        time_format, label, header and format. On a service, Ctrl-C cancels the evaluation.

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
    ) -> "Iterator[polars.DataFrame] | None":
        """Write every node's list to `file`, a path or a binary file. Without one, yield polars frames.

        `format` is csv, jsonl or parquet; or xlsx, graphml or gexf, which have the nodes and the known links
        too. Default: by the path's ending, else csv. `k`, `direction` and `label` are as in `predict`, and
        `names` adds display names.

        >>> model.export("predicted.csv", k=5)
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
        self, file: Destination | None = None, *, format: str | None = None
    ) -> "polars.DataFrame | None":
        """Every observed pair's fitted value and residuals, as a frame or in a `file` of a table's `format`.

        >>> frame = model.residuals()
        """

    @abstractmethod
    def positions(
        self, file: Destination | None = None, *, format: str | None = None
    ) -> "polars.DataFrame | None":
        """Each node's effects and latent position, as a frame or in a `file` of a table's `format`.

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
    def _has(self, node: str) -> bool: ...

    def _ids(self) -> AskedIds:
        return AskedIds(self._has)
