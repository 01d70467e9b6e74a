"""How active each end has been lately.

The clock here counts events, not seconds: an age is the share of all events that came later. So what is
learned from one period still holds in a busier or quieter one.
"""

from typing import Self

import numpy as np

from linkcast.network.archive import Record, require
from linkcast.network.histories import ages_among
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats
from linkcast.rerank.end_traits import end_traits
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.pair_batch import PairBatch

_HALF_LIVES = (0.01, 0.05, 0.25)
# Added to ages and to counts before their logarithms.
_YOUNGEST, _FEWEST = 0.002, 0.05


class RecentActivity(FeatureGroup):
    name = "recent_activity"

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        require(evidence.snapshot.question.timed, "times")
        self._nodes = self._pivots = evidence.index(
            self.name, lambda: _after(evidence.graph.traits, _activity(evidence.snapshot))
        )

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, graph = super().with_new(evidence, new), evidence.graph
        group._pivots = _after(graph.pivot_traits, _new_activity(evidence.snapshot, new))
        return group

    def values(self, batch: PairBatch) -> Blocks:
        graph = self.evidence.graph
        traits = end_traits(self._pivots, self._nodes, batch, graph.layout.symmetric)
        yield "recent_activity", np.concatenate(traits[:, graph.traits.shape[1] :])


def _after(traits: Floats, activity: Floats) -> Floats:
    """The ends of an undirected pair sort by their `traits` first, so they stand as they do in `Degrees`."""
    return np.column_stack([traits, activity]).astype(np.float32)


def _activity(snapshot: Snapshot) -> Floats:
    """nodes x traits: the age of the latest and of the first event, then decayed counts of new links."""
    events, size = snapshot.liked_events, snapshot.network.size
    links = snapshot.links
    ages = snapshot.ages
    link_ages, latest, first = np.zeros(len(links)), np.ones(size), np.zeros(size)
    np.maximum.at(link_ages, events.link_numbers, ages)
    for ends in (links.sources, links.targets):
        np.minimum.at(latest, ends[events.link_numbers], ages)
        np.maximum.at(first, ends, link_ages)
    traits = [np.log(latest + _YOUNGEST), np.log(first + _YOUNGEST)]
    for half_life in _HALF_LIVES:
        decays = np.exp2(-link_ages / half_life)
        sent, received = (np.bincount(ends, decays, size) for ends in (links.sources, links.targets))
        counts = (sent, received) if snapshot.layout.directed else (sent + received,)
        traits += [np.log(count + _FEWEST) for count in counts]
    return np.column_stack(traits)


def _new_activity(snapshot: Snapshot, new: Newcomers) -> Floats:
    """The rows of `_activity` for new nodes. A link without a time was made just now."""
    links, count = new.links.joined(new.behind), len(new.nodes)
    ages = ages_among(snapshot.clock, links.times)
    latest, first = np.where(np.bincount(links.rows, minlength=count) > 0, 1.0, 0.0), np.zeros(count)
    np.minimum.at(latest, links.rows, ages)
    np.maximum.at(first, links.rows, ages)
    traits = [np.log(latest + _YOUNGEST), np.log(first + _YOUNGEST)]

    def decayed(own: NewLinks, half_life: float) -> Floats:
        return own.matrix(np.exp2(-ages_among(snapshot.clock, own.times) / half_life)).sum(axis=1)

    for half_life in _HALF_LIVES:
        ahead = decayed(new.links, half_life)
        behind = 0 * ahead if new.behind is None else decayed(new.behind, half_life)
        counts = (ahead, behind)[:: -1 if new.incoming else 1] if snapshot.layout.directed else (ahead,)
        traits += [np.log(count + _FEWEST) for count in counts]
    return np.column_stack(traits)
