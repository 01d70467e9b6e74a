"""Top-10 lists beside tuned peers: python -m benchmarks.lists [EFFORT] [NETWORK ...]

Without a network it takes all but the three large ones, whose peers are slow to tune.
"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks import datasets, peers
from benchmarks.measures import found, heading, model_lists, recall, row, some_nodes, with_hidden_links
from benchmarks.tuned_peers import METHODS, tuned_peer
from linkcast import Network, fit
from linkcast.network import Pairs
from linkcast.schema.efforts import EFFORTS

RULES = {"resource allocation": peers.resource_allocation, "3-step": peers.three_step_paths}


def splits(name: str) -> Iterator[tuple[Network, Pairs]]:
    if name in datasets.EIGHT:
        yield from (datasets.fixed_split(name, number)[:2] for number in (1, 2, 3))
    else:
        yield datasets.random_split(datasets.load(name), 0.1, 1)


def measured(effort: str, network: Network, hidden: Pairs) -> list[float]:
    """The links found and promised, and then the recall of Linkcast and of each peer."""
    nodes = some_nodes(network)
    lists, promised = model_lists(fit(network, effort=effort), nodes)
    own = [found(network, hidden, nodes, lists), promised, recall(network, hidden, nodes, lists)]
    nodes = with_hidden_links(network, hidden, nodes)
    rivals = [*(rule(network) for rule in RULES.values()), *(tuned_peer(name, network) for name in METHODS)]
    return own + [recall(network, hidden, nodes, peer.lists(nodes)) if peer else np.nan for peer in rivals]


if __name__ == "__main__":
    effort = next((name for name in sys.argv if name in EFFORTS), "standard")
    heading("network", "Linkcast", *RULES, *METHODS, "over the best", "found / promised")
    for name in [name for name in sys.argv[1:] if name not in EFFORTS] or datasets.SMALL:
        hits, promised, own, *theirs = np.mean([measured(effort, *split) for split in splits(name)], axis=0)
        shown = ("" if np.isnan(each) else each for each in theirs)
        row(name, own, *shown, f"{own / np.nanmax(theirs):.2f}", f"{hits / promised:.2f}")
