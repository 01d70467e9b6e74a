"""Asking for one relation: a scorer and a ranker like those of any link, with the relation filled in."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Lock
from typing import Self

import numpy as np
from scipy.special import expit

from linkcast.glm.two_biases import two_biases
from linkcast.network import Pairs
from linkcast.network.events import FEW_RELATIONS
from linkcast.network.pair_space import Layout
from linkcast.network.relation_graph import RelationGraph
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, summable, sums_by
from linkcast.predicting.candidate_generation import union
from linkcast.predicting.ranking import SCAN_MARGIN, Ranker
from linkcast.predicting.ready_lists import LENGTH
from linkcast.predicting.scoring import Scorer, for_stream
from linkcast.rerank.event_log import EventLog
from linkcast.rerank.features.group import CandidateRequest, Newcomers, RelationGroup
from linkcast.rerank.learner import Learner
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import RelationEvidence
from linkcast.rerank.relation_scan import best_by_factors

_RANKERS_KEPT = 16


class RelationWeights:
    """The weight that a link would have: its relation's mean, and an effect of each end in its role."""

    def __init__(self, graph: RelationGraph) -> None:
        weights, relations = summable(graph.links.values), graph.role_count // 2
        self._none = graph.nodes.slot_count
        counts = graph.relation_sizes
        self._means = np.where(counts, sums_by(graph.codes, weights, relations) / np.maximum(counts, 1), 1)
        self._least, self._most = self._means.copy(), self._means.copy()
        np.minimum.at(self._least, graph.codes, weights)
        np.maximum.at(self._most, graph.codes, weights)
        self._graph = graph

    @cached_property
    def _effects(self) -> Callable[[Pairs], Floats]:
        graph, links, slots = self._graph, self._graph.links, range(self._none + 1)
        ends = (
            graph.slots_of(links.sources, 2 * graph.codes),
            graph.slots_of(links.targets, 2 * graph.codes + graph.flip),
        )
        residuals = Pairs(*ends, summable(links.values) - self._means[graph.codes])
        return two_biases(Layout(len(slots), slots, slots, False), residuals)

    def predict(self, relations: RelationEvidence, batch: PairBatch) -> Floats:
        slots = (
            np.where((end.slots >= 0) & (end.links is relations.graph.nodes), end.slots, self._none)
            for end in relations.ends(batch)
        )
        weights = self._means[batch.relations] + self._effects(
            Pairs(next(slots), next(slots), np.zeros(len(batch)))
        )
        return weights.clip(self._least[batch.relations], self._most[batch.relations])


@dataclass(frozen=True)
class RelationScorer(Scorer):
    """Its family, design and GLM are those of any link, which its features draw on."""

    relation: int = 0
    """For batches that name none."""
    relation_weights: RelationWeights | None = None
    means_are_weights: bool = False
    """Whether the model's family predicts weights, and not whether there is a link."""
    any_link: Learner | None = None
    """With times, the learner of any link, whose chance that of a relation must agree with."""

    @property
    def relations(self) -> RelationEvidence:
        assert self.features is not None and self.features.evidence.relations is not None
        return self.features.evidence.relations

    def following(self, log: EventLog) -> Self:
        return replace(super().following(log), any_link=for_stream(self.any_link))

    def asked(self, batch: PairBatch) -> PairBatch:
        return batch.of_relation(self.relation) if batch.relations is None else batch

    def _learned(self, batch: PairBatch) -> Floats:
        """No relation is likelier than any link. Where they are few, all together are no less likely."""
        assert self.features is not None and self.learner is not None
        batch, graph = self.asked(batch), self.relations.graph
        scores = self.learner.log_odds(values := self.features.matrix(batch))
        if self.any_link is None:
            return scores
        shared = len(self.any_link.centres)
        any_link = self.any_link.log_odds(values[:shared])
        if len(graph.levels) <= FEW_RELATIONS and not graph.relation_sizes[-1]:
            own = replace(
                self.features,
                groups=[group for group in self.features.groups if isinstance(group, RelationGroup)],
            )
            each = []
            for relation in range(len(graph.levels)):
                values[shared:] = own.matrix(batch.of_relation(relation))
                each.append(self.learner.log_odds(values))
            scores = scores + np.maximum(any_link - np.logaddexp.reduce(each), 0)
        return np.minimum(scores, any_link)

    def eta(self, batch: PairBatch) -> Floats:
        return self.relations.log_rates(self.asked(batch))

    def eta_terms(self, batch: PairBatch) -> dict[str, Floats]:
        return {"kind_factors": self.eta(batch)}

    def means(self, batch: PairBatch, eta: Floats) -> Floats:
        weights = self.weights(batch) if self.means_are_weights else None
        return expit(eta) * (1 if weights is None else weights)

    def weights(self, batch: PairBatch) -> Floats | None:
        return (
            self.relation_weights.predict(self.relations, self.asked(batch))
            if self.relation_weights
            else None
        )


class RelationRanker(Ranker):
    """Its `links` are those of its relation, so a pair that has only other relations is a candidate."""

    scorer: RelationScorer

    def _contenders(self, pivots: Ints, k: int, barred: Csr, allowed: Mask) -> PairBatch:
        features = self.scorer.features
        assert features is not None
        wanted = CandidateRequest(
            pivots,
            self.incoming,
            barred,
            allowed,
            features.plan.breadth * max(1.0, k / LENGTH),
            self.scorer.relation,
        )
        # Among few relations, the candidates for any link are good ones for each.
        are_few = len(self.scorer.relations.graph.levels) <= FEW_RELATIONS
        groups = [group for group in features.groups if are_few or isinstance(group, RelationGroup)]
        return union([batch for group in groups for batch in group.candidates(wanted)], self.incoming)

    def _rows_of_new(self, new: Newcomers) -> tuple[Csr, Csr]:
        return new.links[new.links.relations == self.scorer.relation].matrix(), new.barred(
            self.scorer.relation
        )

    def _scan(self, pivots: Ints, k: int, barred: Csr, allowed: Mask) -> PairBatch:
        wanted = CandidateRequest(pivots, self.incoming, barred, allowed, 1, self.scorer.relation)
        others = np.flatnonzero(allowed).astype(np.int32)
        return union([best_by_factors(self.scorer.relations, wanted, others, k + SCAN_MARGIN)], self.incoming)


@dataclass(frozen=True)
class RelationRankers:
    """A ranker for each relation and direction. Each has a row per node, so only the latest few are kept."""

    snapshot: Snapshot
    scorer: RelationScorer
    _kept: OrderedDict[tuple[int, bool], Ranker] = field(default_factory=OrderedDict, init=False)
    _lock: Lock = field(default_factory=Lock, init=False)

    @property
    def labels(self) -> list[str]:
        return self.snapshot.network.events.relation_names

    def following(self, log: EventLog) -> "RelationRankers":
        return RelationRankers(self.snapshot, self.scorer.following(log))

    @property
    def recur(self) -> bool:
        """Whether the model knows the chance of a further event of a triple."""
        return self.snapshot.question.repeats or bool(self.scorer.features and self.scorer.features.log)

    def chances(self, pairs: PairBatch, missing_per_link: float) -> Floats:
        """pairs x relations, with NaN for a relation that the pair has already and so cannot gain."""
        count = len(self.labels)
        relations = np.tile(np.arange(count, dtype=np.int32), len(pairs))
        batch = PairBatch(
            np.repeat(pairs.pivots, count), np.repeat(pairs.others, count), pairs.incoming, relations
        )
        chances = self.scorer.calibration.probability(self.scorer.scores(batch), missing_per_link)
        if not self.recur:
            chances[self.snapshot.relation_graph.has(batch.ends[0], relations, batch.ends[1])] = np.nan
        chances[~self.fit(batch)] = np.nan
        return chances.reshape(len(pairs), count)

    def fit(self, batch: PairBatch) -> Mask:
        """Whether the types of each pair's ends are those of its relation."""
        network, found = self.snapshot.network, np.ones(len(batch), bool)
        assert batch.relations is not None
        for relation in np.unique(batch.relations).tolist() if network.domains else ():
            if reach := network.reach(self.labels[relation]):
                own = batch.relations == relation
                found[own] = reach.fits(*batch[own].ends)
        return found

    def of(self, relation: int, incoming: bool = False) -> Ranker:
        with self._lock:
            if (key := (relation, incoming)) not in self._kept:
                self._kept[key] = RelationRanker.of(
                    self.snapshot.of_relation(relation),
                    replace(self.scorer, relation=relation),
                    incoming,
                    self.labels[relation],
                )
            self._kept.move_to_end(key)
            if len(self._kept) > _RANKERS_KEPT:
                self._kept.popitem(last=False)
            return self._kept[key]
