"""The fast counts of the relation that is asked for, and how often it follows those in the pair's past."""

import numpy as np

from linkcast.network.archive import Record, require
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys
from linkcast.numerics.jit import kernel
from linkcast.rerank.event_log import Logged, View
from linkcast.rerank.features.fast_counts import FastCounts, latest_first, of_node, of_owner, of_pair
from linkcast.rerank.features.group import Blocks, Evidence, RelationGroup
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import FitOptions

_TRIPLE, _SENT, _RECEIVED = View("pair", True, True), View("source", True), View("target", True)
# Later relations share the last row of the table of which follows which.
_MOST_TOLD_APART = 400
_PRIOR_EVENTS = 10.0


class RelationCounts(FastCounts, RelationGroup):
    name = "kind_counts"
    by_relation = True

    @classmethod
    def plan_for_relations(cls, graph: RelationGraph, options: FitOptions) -> Record | None:
        return {} if graph.timed else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        require(evidence.log is not None, "fast counts")
        self._chances = evidence.index(self.name, lambda: _chances_of_following(evidence))
        super().__init__(settings, evidence)

    def values(self, batch: PairBatch) -> Blocks:
        sight, layout = self._sight(batch), self.evidence.layout
        triple, everyone = sight.of_pair(_TRIPLE), sight.of_all(View("all", True))
        views = _SENT, _RECEIVED
        ends = [sight.of_end(view, bool(target)) for target, view in enumerate(views)]
        own = [
            of_owner(sight, triple, end, views[target], bool(target))[1::2] for target, end in enumerate(ends)
        ]
        active = [of_node(sight, end, everyone) for end in ends]
        both = [latest_first(ends, *each) if layout.symmetric else np.vstack(each) for each in (own, active)]
        yield "pair_history", np.vstack([*of_pair(sight, triple), both[0]])
        yield "kind_degrees", np.vstack([both[1], sight.shares(everyone, sight.of_all())[-2:]])
        for reverse in (False, True)[: 1 + layout.directed]:
            followed = sight.followed(_TRIPLE, reverse, self._chances[reverse])
            yield "other_kinds", np.log(followed + np.tile([1e-3, 1e-5], len(followed) // 2)[:, None])
        if layout.directed:
            yield (
                "pair_history",
                np.vstack(of_pair(sight, sight.of_pair(_TRIPLE, reverse=True)))[[0, 1, 5, 7, 9]],
            )


def _chances_of_following(evidence: Evidence) -> list[Floats]:
    """After an event of the pair, and after one of its reverse: rates x earlier relations x later ones.

    Each is the later relation's share of the events that followed, with each weighed by its delay.
    """
    assert evidence.log is not None
    snapshot, rates = evidence.snapshot, evidence.log.rates
    events = Logged.of(snapshot)
    count = min(len(snapshot.events.relation_names) + 1, _MOST_TOLD_APART)
    keys, relations = (
        pair_keys(events.sources, events.targets, symmetric=True),
        events.relations.clip(max=count - 1),
    )
    order = np.lexsort((events.times, keys))
    sums = np.zeros((2, count, count, len(rates)))
    is_back = (events.sources > events.targets)[order]
    _add_successions(keys[order], relations[order], is_back, events.times[order], rates, sums)
    sizes = np.bincount(relations, minlength=count)
    priors = _PRIOR_EVENTS * sizes[:, None] / max(sizes.sum(), 1)
    shares = (sums + priors) / (sums.sum(axis=2, keepdims=True) + _PRIOR_EVENTS)
    return [np.ascontiguousarray(own.transpose(2, 0, 1), np.float32) for own in shares]


@kernel
def _add_successions(
    keys: Ints, relations: Ints, is_back: Mask, times: Floats, rates: Floats, sums: Floats
) -> None:
    """An event has one vote at each rate, which its pair's earlier events share by their decayed counts."""
    count = sums.shape[1]
    past, held, width, start = np.zeros((2 * count, len(rates))), np.empty(2 * count, np.int64), 0, 0
    while start < len(keys):
        stop = start + 1
        while stop < len(keys) and keys[stop] == keys[start] and times[stop] == times[start]:
            stop += 1
        if start and keys[start] != keys[start - 1]:
            for role in held[:width]:
                past[role] = 0
            width = 0
        for k, rate in enumerate(rates):
            decay, total = np.exp(rate * (times[start - 1] - times[start])) if width else 0.0, 0.0
            for role in held[:width]:
                past[role, k] *= decay
                total += past[role, k]
            for event in range(start, stop):
                for role in held[:width]:
                    reverse = int((role >= count) != is_back[event])
                    sums[reverse, role % count, relations[event], k] += past[role, k] / max(total, 1.0)
        for event in range(start, stop):
            role = relations[event] + count * is_back[event]
            if past[role, -1] == 0:
                held[width], width = role, width + 1
            past[role] += 1
        start = stop
