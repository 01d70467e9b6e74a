"""A fitted model: every way to ask for predictions. All methods are safe to call from many threads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
import polars as pl

from linkcast.model.factor_arrays import factor_arrays
from linkcast.model.parts import ModelParts
from linkcast.model.stored import model_parts, model_record
from linkcast.network import archive
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Csr, Ints, canonical
from linkcast.numerics.held_bytes import held_bytes
from linkcast.predicting import explain
from linkcast.predicting.answers import Answerer, likeliest_links
from linkcast.predicting.directions import directed, direction_of, pair_numbers
from linkcast.predicting.filters import allowed_nodes
from linkcast.predicting.new_cells import with_cells_read
from linkcast.predicting.newcomers import newcomer_ranker, reranks_loners, with_blank_rows
from linkcast.predicting.ranking import Lists, Ranker
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError
from linkcast.schema.options import Direction, ListOptions, NewNode, validated
from linkcast.schema.results import NodePredictions, PairScore, Prediction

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
    ) -> list[NodePredictions]:
        """The best new links of each of `nodes`, then of each of `new_nodes`.

        The options are k, direction, include_known, explain, label, candidates, exclude and where. Without
        `direction`, a node that only the second side of a bipartite network has gets its list as with `in`.
        """
        asked = validated(ListOptions, options)
        ids = [str(node) for node in ([nodes] if isinstance(nodes, str | int) else nodes)]
        newcomers = [with_cells_read(self.network, validated(NewNode, node)) for node in new_nodes]
        subjects: list[str | NewNode] = [*ids, *newcomers]
        directions = [direction_of(self.network, subject, asked.direction) for subject in subjects]
        results: dict[int, NodePredictions] = {}
        for direction in dict.fromkeys(directions):
            answerer = self._answerers[direction].by_label(asked.label)
            one_way = directed(self.network, asked, direction, len(set(directions)) > 1)
            places = [place for place, own in enumerate(directions) if own == direction]
            lists = self._known_lists(answerer, [ids[place] for place in places if place < len(ids)], one_way)
            if group := [newcomers[place - len(ids)] for place in places if place >= len(ids)]:
                lists += self._new_lists(answerer, group, one_way)
            results.update(zip(places, lists, strict=True))
        return [results[place] for place in range(len(subjects))]

    def score(self, pairs: Sequence[tuple[str | int, str | int]]) -> list[PairScore]:
        """The values that (source, target) pairs have, or would have, in the source's list.

        A bipartite pair that exists only the other way round is scored so, and returned as it was given.
        """
        given, answerer = [(str(source), str(target)) for source, target in pairs], self._answerers["out"]
        ends = np.array([pair_numbers(self.network, pair) for pair in given], np.int32)
        batch = PairBatch(*ends.reshape(-1, 2).T.copy())
        for place in np.flatnonzero(batch.pivots == batch.others)[:1]:
            raise InputError(
                f"Pair {place + 1} joins {pairs[place][0]!r} to itself, and the model has no self-links."
            )
        order, scores = np.argsort(batch.pivots, kind="stable"), np.empty(len(batch))
        scores[order] = answerer.scores(batch[order])
        ids: dict[str, Sequence[str]] = {
            "source": [pair[0] for pair in given],
            "target": [pair[1] for pair in given],
        }
        return answerer.records(Lists(batch, scores), ids)

    def top_links(self, k: int = 10, *, label: str | None = None) -> list[PairScore]:
        """The likeliest new links of the whole network. The first call lists every node, like an export."""
        k = validated(ListOptions, {"k": k}).k
        answerer = self._answerers["out"].by_label(label)
        with self._scanning:
            if label not in self._top_links or self._top_links[label][0] < k:
                length = max(k, _REMEMBERED_TOP_LINKS)
                self._top_links[label] = length, likeliest_links(answerer, length)
            best = self._top_links[label][1]
        lists = Lists(best.pairs[:k], best.scores[:k])
        sources, targets = ([self.network.ids[node] for node in end.tolist()] for end in lists.pairs.ends)
        return answerer.records(lists, {"source": sources, "target": targets})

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

    def _lists(
        self, answerer: Answerer, pivots: Ints, asked: ListOptions, newcomers: Sequence[NewNode]
    ) -> dict[int, list[Prediction]]:
        ids, ranker = self.network.ids, answerer.ranker
        found: dict[int, list[Prediction]] = {pivot: [] for pivot in pivots.tolist()}
        for lists in answerer.lists(
            pivots, asked.k, allowed_nodes(self.network, asked, ranker.everyone), asked.include_known
        ):
            pairs = lists.pairs
            records = answerer.records(lists, {"target": [ids[other] for other in pairs.others.tolist()]})
            if asked.explain:
                terms = explain.contributions(ranker.scorer, pairs)
                if answerer.label is not None:
                    terms["label"] = np.asarray(answerer.label_term(pairs))
                explained = explain.reasons(self.network, self._neighbours, ranker, pairs, terms, newcomers)
                for record, reasons in zip(records, explained, strict=True):
                    record["reasons"] = reasons
            for pivot, record in zip(pairs.pivots.tolist(), records, strict=True):
                found[pivot].append(record)
        return found

    def _known_lists(self, answerer: Answerer, ids: list[str], asked: ListOptions) -> list[NodePredictions]:
        pivots = [self.network.number(node, asked.direction == "in") for node in ids]
        found = self._lists(answerer, np.array(sorted(set(pivots)), np.int32), asked, [])
        return [{"node": node, "predictions": found[pivot]} for node, pivot in zip(ids, pivots, strict=True)]

    def _new_lists(
        self, answerer: Answerer, nodes: list[NewNode], asked: ListOptions
    ) -> list[NodePredictions]:
        loners_too = reranks_loners(self._parts.scorer, self.network.side(answerer.ranker.incoming))
        results: list[NodePredictions] = [{"node": node.id, "predictions": []} for node in nodes]
        for rerank in (True, False):
            places = [place for place, node in enumerate(nodes) if (bool(node.links) or loners_too) == rerank]
            if not (group := [nodes[place] for place in places]):
                continue
            found = self._lists(
                self._folded_in(answerer, group, rerank), numbers(range(len(group))), asked, group
            )
            for row, place in enumerate(places):
                results[place]["predictions"] = found[row]
                if not rerank:
                    results[place]["notes"] = [
                        "The GLM alone ranks: the reranker saw too few nodes with no link."
                    ]
        return results

    def _folded_in(self, answerer: Answerer, nodes: Sequence[NewNode], rerank: bool) -> Answerer:
        ranker, classes = (
            newcomer_ranker(self.network, self.options, answerer.ranker, nodes, rerank),
            answerer.classes,
        )
        if classes is not None:
            classes = replace(
                classes, glms=[with_blank_rows(glm, len(nodes), ranker.incoming) for glm in classes.glms]
            )
        return replace(answerer, ranker=ranker, classes=classes)

    @cached_property
    def _neighbours(self) -> Csr:
        outgoing, incoming = self._parts.whole.adjacency
        return canonical(outgoing + incoming) if self.network.directed else outgoing
