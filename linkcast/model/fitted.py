"""A fitted model: every way to ask for predictions. All methods are safe to call from many threads."""

import io
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any, Self

import numpy as np
import polars as pl

from linkcast.model import node_search
from linkcast.model.diagnostics import position_frames, residual_frames
from linkcast.model.doubtful_links import Doubts
from linkcast.model.evaluating import evaluate_links, read_test_links
from linkcast.model.export_files import Frames, gathered, list_frames, with_names, write_whole
from linkcast.model.factor_arrays import factor_arrays
from linkcast.model.goodness_of_fit import goodness_of_fit
from linkcast.model.graph_files import export_chunks
from linkcast.model.list_requests import answered_lists
from linkcast.model.listing import Lister
from linkcast.model.overview import overview
from linkcast.model.parts import ModelParts
from linkcast.model.pending_estimates import estimate
from linkcast.model.reasoning import Pivots
from linkcast.model.stage_lines import Callback, progress_callback
from linkcast.model.stored import model_parts, model_record
from linkcast.network import archive
from linkcast.network.pair_space import numbers
from linkcast.network.summary import summary_of
from linkcast.numerics.arrays import Ints, Mask
from linkcast.numerics.held_bytes import held_bytes
from linkcast.numerics.pace import patiently_held
from linkcast.predicting.answers import Answerer, records_of
from linkcast.predicting.asked_nodes import AskedNodes
from linkcast.predicting.node_fields import field_columns, field_names, name_columns, type_columns
from linkcast.predicting.pair_scores import link_columns, link_records, scored_pairs
from linkcast.predicting.ranking import Lists, Ranker
from linkcast.predicting.selection import Selection
from linkcast.predicting.similar_nodes import Resemblance
from linkcast.predicting.top_links import TOP_LINKS, SelectedLinks, likeliest_links
from linkcast.predicting.unknown_ids import Strangers
from linkcast.predicting.unobserved import UnobservedPairs
from linkcast.readers import Source
from linkcast.schema.asked_ids import Id, require_a_subject
from linkcast.schema.database_urls import is_database_url
from linkcast.schema.destinations import Destination, export_format, refuse_format_without_file
from linkcast.schema.errors import InputError, option
from linkcast.schema.evaluations import EvaluationOptions, EvaluationResult
from linkcast.schema.id_types import IdType
from linkcast.schema.list_options import (
    Direction,
    ListOptions,
    ListRules,
    NewNode,
    OverviewOptions,
    ScoreOptions,
    UnknownIds,
)
from linkcast.schema.model_methods import ModelMethods
from linkcast.schema.notebook_summary import summary_html
from linkcast.schema.options import Schema, SimulationOptions, validated, without_none
from linkcast.schema.predictions import Answers, DoubtfulLink, NodePredictions, PairScore, SimilarNode
from linkcast.schema.resources import USUAL_NEIGHBOURS, Neighbourhood, NodeInfo, Overview
from linkcast.schema.results import FitStatistic, Report
from linkcast.schema.rows import Rows, rows_of
from linkcast.schema.text_summary import Summary, summary_text


class Model(ModelMethods):
    """Made by `linkcast.fit` or `Model.load`. `report` has the fit, coefficients, evaluation and notes."""

    def __init__(self, parts: ModelParts) -> None:
        self._parts, whole, options = parts, parts.whole, parts.options
        self.network, self.options, self.report = whole.network, options, parts.report
        unobserved = None
        if parts.unobserved is not None:
            unobserved = UnobservedPairs(parts.unobserved, whole.layout.matrices(whole.unobserved, 1.0)[0])
        self._answerers = {
            direction: Answerer(
                whole.network,
                Ranker.of(whole, parts.scorer, incoming),
                parts.classes,
                options.missing_rate,
                unobserved,
                parts.relations.rankers if parts.relations else None,
            )
            for direction, incoming in (("out", False), ("in", True))
        }
        if whole.layout.symmetric:
            self._answerers["in"] = self._answerers["out"]
        self._resemblance = Resemblance(whole, parts.scorer.glm)
        self._lister = Lister(parts, self._answerers, self._resemblance)
        self._top_links: dict[str | None, tuple[int, Lists]] = {}
        self._scanning, self._estimating, self._doubts = Lock(), Lock(), Doubts(parts)

    def __repr__(self) -> str:
        return f"<Model of {self.network!r}: {self.options.family}, rank {self.report.fit.rank}>"

    def _repr_html_(self) -> str:
        title = f"Model: {self.options.family}, rank {self.report.fit.rank}"
        return summary_html(title, summary_of(self.network), self.report)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the model's own file, so it opens in later versions as that file does."""
        self.save(file := io.BytesIO())
        return type(self).load, (io.BytesIO(file.getvalue()),)

    def predict(
        self,
        nodes: Id | Iterable[Id] = (),
        *,
        new_nodes: Iterable[NewNode | Mapping[str, Any]] = (),
        **options: Any,
    ) -> Rows[NodePredictions]:
        ids = self._ids()
        asked = validated(ListOptions, ids.options(options))
        require_a_subject(nodes, new_nodes, asked.cart)
        new = [validated(NewNode, node) for node in ids.new_nodes(new_nodes)]
        lists = answered_lists(self._lister, ids.one_or_many(nodes), new, asked)
        return self._list_rows(lists, asked.direction, asked.offset)

    def score(
        self,
        pairs: Iterable[tuple[Id, Id]] | Any,
        *,
        unknown: UnknownIds | None = "error",
        label: str | None = None,
        top_labels: int | None = 0,
        source_type: str | None = None,
        target_type: str | None = None,
        node_type: str | None = None,
    ) -> Rows[PairScore]:
        asked = _options(
            ScoreOptions,
            unknown=unknown,
            label=label,
            top_labels=top_labels,
            source_type=source_type,
            target_type=target_type,
            node_type=node_type,
        )
        nodes = AskedNodes(self.network, self._lister.overlay, asked.label)
        return self._score_rows(self._scores(nodes.pairs(self._ids().pairs(pairs), asked), asked))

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
        selection = self._selection(rules, k=k, direction=direction, fields=fields, node_type=node_type)
        network, asked = selection.table, selection.asked
        shown = field_names(network, asked.fields)
        number = self._subject(own_id := self._ids().one(node), asked.direction, asked.node_type)
        found, similarities = self._resemblance.most_similar(number, selection, self._answerers["out"].absent)
        records = records_of(
            {"node": [network.ids[other] for other in found]}
            | name_columns(network, name=found)
            | {"similarity": similarities}
            | field_columns(network, found, shown)
            | type_columns(network, node_type=found)
        )
        return self._similar_rows(records, own_id, asked.direction)

    def top_links(
        self, k: int | None = 10, *, label: str | None = None, explain: bool | None = False, **rules: Any
    ) -> Rows[PairScore]:
        selection = self._selection(rules, k=k, label=label, explain=explain)
        label = selection.asked.label
        # They are the model's own, whatever has been posted, since they take a list of every node to find.
        answerer = replace(self._answerers["out"], overlay=None).by_label(label)

        def likeliest(length: int) -> Lists:
            with patiently_held(self._scanning):
                if label not in self._top_links or self._top_links[label][0] < length:
                    most = max(length, TOP_LINKS)
                    self._top_links[label] = most, likeliest_links(answerer, most)
                best = self._top_links[label][1]
            return Lists(best.pairs[:length], best.scores[:length])

        best = SelectedLinks(answerer, selection, partial(self._is_open, label)).best(likeliest)
        links = link_records(selection.table, answerer, best)
        if selection.asked.explain:
            order = np.argsort(best.pairs.pivots, kind="stable")
            explained = self._lister.reasons.of(Pivots(answerer), best.pairs[order])
            for place, reasons in zip(order.tolist(), explained, strict=True):
                links[place]["reasons"] = reasons
        return self._with_ids(rows_of(PairScore, links))

    def doubtful_links(self, k: int | None = 10) -> Rows[DoubtfulLink]:
        k, (positions, scores) = _options(ListOptions, k=k).k, self._doubts.ranked()
        links = self.network.links[positions[:k]]
        columns = link_columns(self.network, links.sources, links.targets, {"score": scores[:k].tolist()})
        return self._with_ids(rows_of(DoubtfulLink, records_of(columns)))

    def overview(
        self, limit: int | None = None, *, k: int | None = None, label: str | None = None
    ) -> Overview:
        asked = _options(OverviewOptions, limit=limit, k=k, label=label)
        return overview(self._parts, self._answerers["out"], asked)

    def nodes(
        self, search: str = "", *, limit: int | None = None, label: str | None = None
    ) -> Rows[NodeInfo]:
        return self._node_rows(node_search.found_nodes(self.network, self._ids().one(search), limit, label))

    def neighbourhood(
        self,
        node: Id,
        *,
        others: Iterable[Id] = (),
        limit: int | None = USUAL_NEIGHBOURS,
        direction: Direction | None = None,
        node_type: str | None = None,
    ) -> Neighbourhood:
        ids, asked = self._ids(), _options(ListOptions, direction=direction, node_type=node_type)
        return node_search.neighbourhood(
            self.network, ids.one(node), ids.one_or_many(others), limit, asked.direction, asked.node_type
        )

    def evaluate(
        self,
        links: Source,
        non_links: Source | None = None,
        k: int | Sequence[int] | None = (10,),
        *,
        against: "Model | None" = None,
        progress: Callback | bool | None = False,
        **options: Any,
    ) -> EvaluationResult:
        ids, asked = self._ids(), _options(EvaluationOptions, k=k, **options)
        if not isinstance(against, Model | None):
            raise InputError(f"{option('against')} takes a Model, as `linkcast.Model.load` gives it.")
        test_links = read_test_links(self.network, ids.links(links), ids.links(non_links), asked)
        return evaluate_links(
            self._parts, test_links, asked.k, progress_callback(progress), against._parts if against else None
        )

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
    ) -> Iterator[pl.DataFrame] | None:
        if is_database_url(file) or table is not None or replace or typed_ids:
            asked_for = {"k": k, "direction": direction, "label": label, "names": names}
            return self._typed_export(file, format, table, replace, **asked_for, **rules)
        if file is None:
            refuse_format_without_file(format)
        selection = self._selection(rules, k=k, direction=direction or "out", label=label)
        asked, frames = (
            selection.asked,
            self._export_frames(selection, numbers(self.network.side(direction == "in"))),
        )
        if file is None:
            return with_names(self.network, frames) if names else frames
        format = export_format(file, format, may_be_graph=True)
        write_whole(export_chunks(format, frames, lambda: self.network, asked.label, bool(names)), file)
        return None

    def factors(self) -> dict[str, np.ndarray]:
        return factor_arrays(self._parts, self._present)

    def summary(self) -> Summary:
        return summary_text(summary_of(self.network), dict(self.options), self._estimated())

    def residuals(
        self, file: Destination | None = None, *, format: str | None = None, typed_ids: bool = False
    ) -> pl.DataFrame | None:
        if typed_ids:
            return self._typed_frame("residuals", file, format)
        return gathered(self._residual_frames(), file, format)

    def positions(
        self, file: Destination | None = None, *, format: str | None = None, typed_ids: bool = False
    ) -> pl.DataFrame | None:
        if typed_ids:
            return self._typed_frame("positions", file, format)
        return gathered(self._position_frames(), file, format)

    def goodness_of_fit(self, simulations: int | None = 100, *, seed: int | None = 0) -> Rows[FitStatistic]:
        asked = _options(SimulationOptions, simulations=simulations, seed=seed)
        return rows_of(FitStatistic, goodness_of_fit(self._parts, asked.simulations, asked.seed))

    @property
    def nbytes(self) -> int:
        """About the memory that the model holds."""
        return held_bytes(self)

    def save(self, file: archive.File) -> None:
        archive.write(file, "model", model_record(self._parts))

    @classmethod
    def load(cls, file: archive.File) -> Self:
        """Open the `file` of a saved or downloaded model.

        >>> model = linkcast.Model.load("friends.linkcast")
        """
        return archive.read(
            file, "model", lambda record, version: cls(model_parts(record, version))._warm_up()
        )

    def _subject(self, node: str, direction: Direction | None, node_type: str | None) -> int:
        overlay = self._lister.overlay
        nodes, strangers = AskedNodes(self.network, overlay), Strangers(self.network, overlay)
        direction = nodes.direction(node_type, direction)
        if (number := strangers.subject(nodes.subject(node, node_type), direction)) is None:
            raise strangers.error(may_skip=False)
        return number

    def _scores(self, pairs: list[tuple[str, str]], asked: ScoreOptions) -> Answers[PairScore]:
        return scored_pairs(self.network, self._answerers["out"], pairs, asked)

    def _selection(self, rules: Mapping[str, Any], **given: Any) -> Selection:
        asked = _options(ListOptions, **dict(_options(ListRules, **rules)), **given)
        return Selection(self.network, asked, self._lister.overlay)

    def _is_open(self, label: str | None, source: int, target: int) -> bool:
        """Whether a link that the model predicts is still to be listed."""
        return True

    def _export_frames(self, selection: Selection, pivots: Ints) -> Frames:
        asked = selection.asked
        return list_frames(self._answerers[asked.direction or "out"].by_label(asked.label), pivots, selection)

    def _residual_frames(self) -> Frames:
        return residual_frames(self._parts, self._present)

    def _position_frames(self) -> Frames:
        return position_frames(self._parts, self._present)

    @property
    def _present(self) -> Mask:
        absent = self._answerers["out"].absent
        return np.ones(self.network.size, bool) if absent is None else ~absent

    def _described_by(self) -> Collection[str]:
        return {*self.network.attributes, *self.network.sets, *self.network.vectors}

    def _warm_up(self) -> Self:
        """The first list builds indexes and loads kernels. Computing one here spares a request the wait."""
        (first,) = self.network.keys_of([0])
        (own,) = self.predict(first, include_known=True)
        values = [each[name] for each in own["predictions"] for name in ("score", "probability", "expected")]
        archive.require(np.isfinite(values).all(), "scores")
        if self._parts.relations is not None:
            self.predict(first, k=1, label=self.report.labels[0], explain=True)
        return self

    def _results(self) -> Report:
        return self.report

    def _estimated(self) -> Report:
        with self._estimating:
            if self.report.coefficients_pending:
                self.report.adopt(estimate(self._parts, lambda _: None))
        return self.report

    def _sides_of(self, node: str) -> set[bool]:
        types, numbers = self.network.types, self.network.numbers
        keys = [types.key(node, name) for name in types.names] if types.keyed else [node]
        return {second for second in (False, True) if any(key in numbers(second) for key in keys)}

    def _id_types(self, look_again: bool = False) -> Sequence[IdType]:
        return self.network.habits.id_types


def _options(schema: type[Schema], /, **given: Any) -> Schema:
    return validated(schema, without_none(given))
