"""From ranked pairs to what a user is given: ids, scores, probabilities, fitted means and reasons."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import numpy as np

from linkcast.glm.parameters import Classes
from linkcast.network import Network
from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import in_parallel, slices, turns
from linkcast.predicting.candidate_generation import union
from linkcast.predicting.labels import check_only_relation, label_number
from linkcast.predicting.overlay import Overlay
from linkcast.predicting.ranking import Lists, Ranker, best_of
from linkcast.predicting.ready_lists import LENGTH
from linkcast.predicting.relations import RelationRankers
from linkcast.predicting.unobserved import UnobservedPairs
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError, option

_LOOK_UPS_AT_ONCE, _RELATION_SCORES_AT_ONCE = 4096, 2**17
# The score of a pair whose types cannot be linked, of which the learner has seen none.
_RULED_OUT = -1000.0


@dataclass(frozen=True)
class Answerer:
    """A ranker with the model's classes and missing rate. With a `label`, lists are of that class.

    For a relation, the ranker itself is that relation's.
    """

    network: Network
    ranker: Ranker
    classes: Classes | None
    missing_rate: float
    unobserved: UnobservedPairs | None = None
    relations: RelationRankers | None = None
    label: int | None = None
    overlay: Overlay | None = None
    relation: str | None = None
    """That of the ranker, if it is not of any link."""
    arrivals: Callable[[Ints], PairBatch] | None = None
    """For some pivots, their pairs with nodes that came since the fit, which compete in their lists."""

    def by_label(self, label: str | None) -> "Answerer":
        """With the events that have been posted so far."""
        found = self._of_label(label)
        if self.overlay is None or (log := self.overlay.later_log) is None:
            return found
        return replace(
            found,
            ranker=found.ranker.scored_by(found.ranker.scorer.following(log)),
            relations=found.relations and found.relations.following(log),
        )

    def _of_label(self, label: str | None) -> "Answerer":
        if label is None:
            return self
        if self.classes is not None:
            return replace(self, label=label_number(self.classes.labels, label))
        if self.relations is not None:
            ranker = self.relations.of(label_number(self.relations.labels, label), self.ranker.incoming)
            return replace(self, ranker=ranker, unobserved=None, relation=label)
        check_only_relation(self.network, label)
        return self

    def lists(self, pivots: Ints, k: int, allowed: Mask | None = None, spare: int = 0) -> Iterator[Lists]:
        """In batches, for distinct and rising `pivots`. Few are computed ahead of the one being read.

        Up to `spare` more follow the first k, from the same candidates.
        """
        absent, ready = self.absent, self.ranker.ready

        def computed(some: Ints) -> Iterator[Lists]:
            return self.computed(some, k, [allowed], lambda pool: best_of(pool.pairs, pool.scores, k + spare))

        if ready is None or not self.is_plain(k, allowed):
            yield from computed(pivots)
            return
        for part in paced(slices(len(pivots), _LOOK_UPS_AT_ONCE)):
            is_held = ready.holds(some := pivots[part], k, absent)
            *ends, scores = ready.entries(some[is_held], k + spare, absent)
            found = Lists(PairBatch(ends[0], ends[1], self.ranker.incoming), scores)
            yield found if is_held.all() else _by_pivot([found, *computed(some[~is_held])])

    def computed(
        self, pivots: Ints, k: int, among: Sequence[Mask | None], best: Callable[[Lists], Lists]
    ) -> Iterator[Lists]:
        """The `best` of each batch's scored candidates for lists of k, sought `among` each mask in turn."""
        ranker = self.ranker
        if (absent := self.absent) is not None:
            among = [(ranker.everyone if allowed is None else allowed) & ~absent for allowed in among]

        def of_batch(some: Ints) -> Lists:
            pools = [ranker.pool(some, k, allowed) for allowed in among]
            pools += [self.arrivals(some)] if self.arrivals else []
            pool = union(pools, pools[0].incoming) if len(pools) > 1 else pools[0]
            return best(Lists(pool, self.scores(pool)))

        batches = [pivots[part] for part in slices(len(pivots), ranker.batch_size(k))]
        for part in paced(turns(len(batches))):
            yield from in_parallel(of_batch, batches[part])

    @property
    def table(self) -> Network:
        """The nodes with their cells as they are now."""
        return self.overlay.table if self.overlay else self.network

    @property
    def absent(self) -> Mask | None:
        """The nodes that were removed since the fit."""
        return self.overlay.absent if self.overlay else None

    def is_plain(self, k: int, allowed: Mask | None) -> bool:
        """Whether such lists are among those that can be stored."""
        is_filtered = (
            allowed is not None or self.label is not None or self.ranker.among != self.ranker.question.among
        )
        return k <= LENGTH and not (is_filtered or self.ranker.newcomers)

    def scores(self, pairs: PairBatch) -> Floats:
        scores = self.ranker.scorer.scores(pairs) + self.label_term(pairs)
        return np.where(self.ranker.fits(pairs), scores, _RULED_OUT) if self.ranker.reach else scores

    def label_term(self, pairs: PairBatch) -> Floats | float:
        """What the class adds to a score: the log of its share, on the scale of the score's log-odds."""
        if self.label is None:
            return 0.0
        return self._log_shares(pairs)[self.label] / self.ranker.scorer.calibration.slope

    def columns(self, lists: Lists) -> dict[str, Floats]:
        """`score`, `probability` and `expected`; with a label, all three are for links of that class."""
        scorer, pairs = self.ranker.scorer, lists.pairs
        share = self._shares(pairs)
        expected = scorer.means(pairs, eta := scorer.eta(pairs))
        if (unobserved := self._unobserved) is not None:
            expected = np.where(unobserved.among(pairs), unobserved.means(eta, expected), expected)
        return {
            "score": lists.scores,
            "probability": share * self._link_probability(lists),
            "expected": share * expected,
        }

    def probabilities(self, lists: Lists) -> Floats:
        """Also of nodes that came since the fit, of which no pair is unobserved."""
        is_own, found = lists.pairs.others < self.network.size, np.empty(len(lists.scores))
        for answerer, which in ((self, is_own), (replace(self, unobserved=None), ~is_own)):
            if which.any():
                found[which] = answerer._shares(lists.pairs[which]) * answerer._link_probability(lists[which])
        return found

    def _shares(self, pairs: PairBatch) -> Floats | float:
        """Of each pair's chance, what goes to the class that is asked for, if its types allow any."""
        share = 1.0 if self.label is None else np.exp(self._log_shares(pairs)[self.label])
        return share * self.ranker.fits(pairs) if self.ranker.reach else share

    def values(self, lists: Lists) -> dict[str, list[Any]]:
        """The columns, and `weight` and `classes` where the model has them, as plain values."""
        values = {name: column.tolist() for name, column in self.columns(lists).items()}
        if (weights := self.ranker.scorer.weights(lists.pairs)) is not None:
            values["weight"] = weights.tolist()
        if self.classes is not None:
            chances = self._class_chances(lists)
            values["classes"] = [
                dict(zip(self.classes.labels, row, strict=True)) for row in chances.T.tolist()
            ]
        return values

    def likeliest_labels(self, lists: Lists, count: int) -> list[dict[str, float]]:
        """Per pair, the probabilities of its likeliest classes, or relations that it may gain."""
        if self.classes is not None:
            return _highest(self.classes.labels, self._class_chances(lists).T, count)
        if self.relations is None:
            raise InputError(
                f"{option('top_labels')} needs a model that tells several kinds or classes of link apart."
            )
        parts = slices(len(lists.pairs), max(1, _RELATION_SCORES_AT_ONCE // len(self.relations.labels)))
        return [
            row
            for part in paced(parts)
            for row in _highest(
                self.relations.labels, self.relations.chances(lists.pairs[part], self._odds), count
            )
        ]

    def _class_chances(self, lists: Lists) -> Floats:
        return np.exp(self._log_shares(lists.pairs)) * self._link_probability(lists)

    @property
    def _odds(self) -> float:
        return self.missing_rate / (1 - self.missing_rate)

    def _link_probability(self, lists: Lists) -> Floats:
        scorer, pairs = self.ranker.scorer, lists.pairs
        chances = scorer.calibration.probability(lists.scores - self.label_term(pairs), self._odds)
        if (unobserved := self._unobserved) is None:
            return chances
        return np.where(unobserved.among(pairs), unobserved.probabilities(scorer.eta(pairs)), chances)

    @property
    def _unobserved(self) -> UnobservedPairs | None:
        """New nodes are numbered apart from the network's, and none of their pairs is among these."""
        return None if self.ranker.newcomers else self.unobserved

    def _log_shares(self, pairs: PairBatch) -> Floats:
        assert self.classes is not None
        return self.classes.log_shares(*pairs.ends, self.ranker.scorer.design.pairs(*pairs.ends))


def _by_pivot(parts: list[Lists]) -> Lists:
    pivots, others = np.concatenate([(part.pairs.pivots, part.pairs.others) for part in parts], axis=1)
    order, scores = np.argsort(pivots, kind="stable"), np.concatenate([part.scores for part in parts])
    return Lists(PairBatch(pivots[order], others[order], parts[0].pairs.incoming), scores[order])


def _highest(names: list[str], chances: Floats, count: int) -> list[dict[str, float]]:
    """`chances` has a row per pair, with NaN for a name that it cannot have."""
    best = np.argsort(-chances, axis=1, kind="stable")[:, :count]
    return [
        {names[place]: float(row[place]) for place in places if not np.isnan(row[place])}
        for row, places in zip(chances, best, strict=True)
    ]


def records_of(columns: Mapping[str, Sequence[Any]]) -> list[Any]:
    """A dict per row."""
    return list(map(dict, map(zip, repeat(tuple(columns)), zip(*columns.values(), strict=True))))
