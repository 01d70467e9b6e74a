"""The model's lists and the baselines', each judged against the test links of its node."""

from dataclasses import dataclass

import numpy as np

from linkcast.evaluation.baseline_lists import list_makers
from linkcast.evaluation.list_measures import ListTally, served_lists
from linkcast.glm.solvers.problem import Tick
from linkcast.network import Pairs
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask
from linkcast.numerics.threads import in_parallel, slices, turns
from linkcast.predicting.ranking import Ranker
from linkcast.rerank.graph import Graph

_MOST_NODES_AT_ONCE = 256


@dataclass(frozen=True)
class JudgedLists:
    per_node: dict[str, dict[str, Floats]]
    """By method and measure."""
    listed: dict[str, Mask]
    """By method, over the possible targets: those in some list."""
    links: int
    hub_degree: int | None
    """Of the nodes that the baselines' walks did not pass, if there are any."""

    @staticmethod
    def pooled(parts: list["JudgedLists"]) -> "JudgedLists":
        """With the methods that all `parts` have."""
        methods = [name for name in parts[0].per_node if all(name in part.per_node for part in parts)]
        return JudgedLists(
            {
                name: {
                    measure: np.concatenate([part.per_node[name][measure] for part in parts])
                    for measure in parts[0].per_node[name]
                }
                for name in methods
            },
            {name: np.any([part.listed[name] for part in parts], axis=0) for name in methods},
            sum(part.links for part in parts),
            min((part.hub_degree for part in parts if part.hub_degree), default=None),
        )

    @property
    def nodes(self) -> int:
        return len(self.per_node["model"]["mrr"])

    def means(self) -> dict[str, dict[str, float]]:
        return {
            name: {measure: float(column.mean()) for measure, column in own.items()}
            | {"coverage": float(self.listed[name].mean())}
            for name, own in self.per_node.items()
        }


def judge_lists(
    seen: Snapshot, ranker: Ranker, links: Pairs, lengths: list[int], tick: Tick,
    any_link: Csr | None = None, only: Ints | None = None,
) -> JudgedLists:  # fmt: skip
    """The baselines know what is `seen`. For one kind, one more lists the pairs that have `any_link`."""
    wanted = seen.layout.as_listed(links)
    wanted = wanted if only is None else wanted[np.isin(wanted.sources, only)]
    graph, size = Graph.of(seen, None, None), seen.layout.size
    makers = list_makers(seen, graph, ranker.barred(), any_link)
    tallies = {name: ListTally(wanted, size, lengths) for name in ("model", *makers)}
    nodes = tallies["model"].nodes
    nodes = nodes[nodes < size]
    tick(0)
    ranker.prepare()

    def judge(pivots: Ints) -> None:
        for length, lists in served_lists(ranker, pivots, lengths).items():
            tallies["model"].add(lists, [length])
        for name, maker in makers.items():
            tallies[name].add(maker(pivots, lengths[-1]), lengths)

    batches = [
        nodes[part] for part in slices(len(nodes), min(ranker.batch_size(lengths[-1]), _MOST_NODES_AT_ONCE))
    ]
    # Only a few batches are handed out at a time, so that cancelling leaves no work queued.
    for part in turns(len(batches)):
        for done, _ in enumerate(in_parallel(judge, batches[part]), part.start + 1):
            tick(done / len(batches))
    return JudgedLists(
        {name: tally.per_node() for name, tally in tallies.items()},
        {name: tally.listed[ranker.everyone] for name, tally in tallies.items()},
        len(links) if only is None else len(wanted),
        graph.hub_degree if graph.hubs.any() else None,
    )
