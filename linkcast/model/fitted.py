"""A fitted model: every way to ask for predictions. All methods are safe to call from many threads."""

from collections.abc import Iterator, Sequence
from threading import Lock
from typing import Any

import numpy as np
import polars as pl

from linkcast.model.factor_arrays import factor_arrays
from linkcast.model.list_requests import answered_lists
from linkcast.model.listing import Lister
from linkcast.model.parts import ModelParts
from linkcast.model.stored import model_parts, model_record
from linkcast.network import archive
from linkcast.network.pair_space import numbers
from linkcast.numerics.held_bytes import held_bytes
from linkcast.predicting.answers import Answerer, likeliest_links, records_of
from linkcast.predicting.node_fields import field_columns, field_names, name_columns
from linkcast.predicting.pair_scores import link_records, scored_pairs
from linkcast.predicting.ranking import Lists, Ranker
from linkcast.predicting.similar_nodes import Resemblance
from linkcast.predicting.unknown_ids import Strangers
from linkcast.schema.options import Direction, ListOptions, NewNode, UnknownIds, validated
from linkcast.schema.results import Answers, NodePredictions, PairScore, SimilarNode

_REMEMBERED_TOP_LINKS = 1000


class Model:
    """Made by `linkcast.fit` or `Model.load`. `report` has the fit, coefficients, evaluation and notes."""

    def __init__(self, parts: ModelParts) -> None:
        self._parts, whole, options = parts, parts.whole, parts.options
        self.network, self.options, self.report = whole.network, options, parts.report
        self._answerers = {
            direction: Answerer(
                Ranker.of(whole, parts.scorer, incoming),
                parts.classes,
                options.missing_rate,
            )
            for direction, incoming in (("out", False), ("in", True))
        }
        if whole.layout.symmetric:
            self._answerers["in"] = self._answerers["out"]
        self._resemblance = Resemblance(whole, parts.scorer.glm)
        self._lister = Lister(parts, self._answerers, self._resemblance)
        self._top_links: dict[str | None, tuple[int, Lists]] = {}
        self._scanning = Lock()

    def __repr__(self) -> str:
        return f"<Model of {self.network!r}: {self.options.family}, rank {self.report.fit.rank}>"

    def predict(
        self,
        nodes: Sequence[str | int] | str | int = (),
        *,
        new_nodes: Sequence[NewNode | dict[str, Any]] = (),
        **options: Any,
    ) -> Answers[NodePredictions]:
        """The best new links of each of `nodes`, then of each of `new_nodes`.

        The options are k, direction, include_known, explain, label, fields, unknown, candidates, exclude,
        where and new_candidates. Without `direction`, a node that only the second side of a bipartite network
        has gets its list as with `in`.
        """
        asked = validated(ListOptions, options)
        ids = [str(node) for node in ([nodes] if isinstance(nodes, str | int) else nodes)]
        return answered_lists(self._lister, ids, [validated(NewNode, node) for node in new_nodes], asked)

    def score(
        self, pairs: Sequence[tuple[str | int, str | int]], *, unknown: UnknownIds = "error"
    ) -> Answers[PairScore]:
        """The values that (source, target) pairs have, or would have, in the source's list.

        A bipartite pair that exists only the other way round is scored so, and returned as it was given.
        """
        unknown = validated(ListOptions, {"unknown": unknown}).unknown
        given = [(str(source), str(target)) for source, target in pairs]
        return scored_pairs(self.network, self._answerers["out"], given, unknown)

    def similar(
        self,
        node: str | int,
        k: int = 10,
        *,
        direction: Direction | None = None,
        fields: Sequence[str] | str = (),
    ) -> list[SimilarNode]:
        """The nodes of the same side that are most like `node`, by their links and their attributes.

        In a directed network, `out` compares the links that nodes send, `in` those that they receive, and the
        default both. In a bipartite one, `direction` names the node's side, as in `predict`.
        """
        network, asked = (
            self.network,
            validated(ListOptions, {"k": k, "direction": direction, "fields": fields}),
        )
        shown, strangers = field_names(network, asked.fields), Strangers(network)
        number = strangers.subject(str(node), asked.direction)
        if number is None:
            raise strangers.error(may_skip=False)
        found, similarities = self._resemblance.most_similar(number, asked.k, asked.direction)
        return records_of(
            {"node": [network.ids[other] for other in found]}
            | name_columns(network, name=found)
            | {"similarity": similarities}
            | field_columns(network, found, shown)
        )

    def top_links(self, k: int = 10, *, label: str | None = None) -> list[PairScore]:
        """The likeliest new links of the whole network. The first call lists every node, like an export."""
        k = validated(ListOptions, {"k": k}).k
        answerer = self._answerers["out"].by_label(label)
        with self._scanning:
            if label not in self._top_links or self._top_links[label][0] < k:
                length = max(k, _REMEMBERED_TOP_LINKS)
                self._top_links[label] = length, likeliest_links(answerer, length)
            best = self._top_links[label][1]
        return link_records(self.network, answerer, Lists(best.pairs[:k], best.scores[:k]))

    def export(
        self, k: int = 10, *, direction: Direction | None = "out", label: str | None = None
    ) -> Iterator[pl.DataFrame]:
        """Every node's list, in frames of source, target, rank, score, probability and expected."""
        asked = validated(ListOptions, {"k": k, "direction": direction})
        answerer = self._answerers[direction or "out"].by_label(label)
        ids = pl.Series(self.network.ids, dtype=pl.String)

        def frame(lists: Lists) -> pl.DataFrame:
            (sources, targets), pivots = lists.pairs.ends, lists.pairs.pivots
            ranks = np.arange(len(pivots)) - np.searchsorted(pivots, pivots) + 1
            ends = {"source": ids.gather(sources), "target": ids.gather(targets)}
            return pl.DataFrame({**ends, "rank": ranks, **answerer.columns(lists)})

        return map(frame, answerer.lists(numbers(self.network.side(direction == "in")), asked.k))

    def factors(self) -> dict[str, np.ndarray]:
        """Θ = u diag(s) vᵀ, `beta`, `intercept`, the node effects and the ids, ready for `numpy.savez`."""
        return factor_arrays(self.network, self._parts.scorer, self._parts.classes)

    @property
    def nbytes(self) -> int:
        """About the memory that the model holds."""
        return held_bytes(self)

    def save(self, file: archive.File) -> None:
        """Write one file that holds the network too."""
        archive.write(file, "model", model_record(self._parts))

    @classmethod
    def load(cls, file: archive.File) -> "Model":
        def build(record: archive.Record, version: int) -> "Model":
            model = cls(model_parts(record, version))
            # A ranker builds its indexes for its first list. Asking for one here spares the first request
            # that wait.
            model.predict(model.network.ids[0])
            return model

        return archive.read(file, "model", build)
