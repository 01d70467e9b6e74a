"""What the simple rules would have listed through an alias."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from linkcast.evaluation.baseline_lists import ListMaker, list_makers
from linkcast.model.live import LiveModel
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import canonical
from linkcast.readers.changed_network import changed_network
from linkcast.rerank.graph import Graph

# Counting the whole network anew waits for so many changes per link.
_STALE_SHARE = 0.002
_SPARE = 30


class RuleLists:
    """The rules count the links as of the last `refresh`, and leave out all that the model's lists do."""

    def __init__(self, live: LiveModel) -> None:
        self._live, self._counted = live, -np.inf
        self._makers: dict[str | None, dict[str, ListMaker]] = {}

    def refresh(self) -> None:
        live, changes = self._live, self._live.overlay.changes
        if changes.count - self._counted > _STALE_SHARE * len(live.network.links):
            self._network = changed_network(live.network, changes) if changes.count else live.network
            self._counted, self._makers = changes.count, {}

    def top(self, node: str, label: str | None, k: int) -> dict[str, list[str]]:
        """By rule. As for the model, an unknown node gets the list of one that has no link."""
        network, live = self._network, self._live
        label = label if live._parts.relations and label in network.events.relation_names else None
        if label not in self._makers:
            self._makers[label] = self._makers_of(label)
        number = network.numbers().get(node)
        pivots = np.array([self._least_linked if number is None else number], np.int32)
        tops = {}
        for name, maker in self._makers[label].items():
            others = network.keys_of(maker(pivots, k + _SPARE).others.tolist())
            tops[name] = [other for other in others if live.may_list(label, node, other)][:k]
        return tops

    def _makers_of(self, label: str | None) -> dict[str, ListMaker]:
        network, asked = self._network, self._live._parts.whole.question
        question = replace(asked, timed=network.events.timed)
        seen, any_link = Snapshot.whole(network, question, by_relation=label is not None), None
        if label is not None:
            seen, any_link = seen.of_relation(network.events.relation_names.index(label)), seen.adjacency[0]
        barred = sparse.eye_array(network.size) + seen.layout.matrices(seen.dislikes, 1.0)[0]
        barred = canonical(barred + seen.adjacency[0] if asked.among == "new" else barred)
        sources = network.side(False)
        self._least_linked = sources.start + int(seen.degrees[sources.start : sources.stop].argmin())
        return list_makers(
            seen, Graph.of(seen, None, None), barred, any_link, asked.among, network.reach(label)
        )
