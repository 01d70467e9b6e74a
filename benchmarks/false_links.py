"""False links among the most doubtful: python -m benchmarks.false_links [NETWORK ...]

50 random non-links are added to each network, and the table counts them among the 50 most doubtful links.
Resource allocation does not use a pair's own link, and its ties count by their share.
"""

import sys

import numpy as np

from benchmarks import datasets, peers
from benchmarks.measures import heading, row, timed
from linkcast import Network, fit

FALSE, SEEDS = 50, (1, 2, 3)


def found_by_rule(network: Network, is_false: np.ndarray) -> float:
    scores = peers.resource_allocation(network).pairs(network.links)
    cut = np.sort(scores)[FALSE - 1]
    under, tied = scores < cut, scores == cut
    return float(is_false[under].sum() + (FALSE - under.sum()) * is_false[tied].mean())


def measured(name: str, seed: int) -> tuple[float, float, float]:
    true = datasets.load(name)
    network, is_false = datasets.with_links(true, datasets.non_links(true, FALSE, seed))
    fitting, model = timed(lambda: fit(network))
    doubting, doubted = timed(lambda: model.doubtful_links(FALSE))
    false = set(datasets.named(network, network.links[is_false]))
    found = sum((link["source"], link["target"]) in false for link in doubted)
    return found, found_by_rule(network, is_false), doubting / fitting


if __name__ == "__main__":
    heading("network", "Linkcast", "resource allocation", "time over the fit's")
    for name in sys.argv[1:] or ["usair", "pb", "yeast", "celegans", "ecoli"]:
        row(name, *(f"{mean:.1f}" for mean in np.mean([measured(name, seed) for seed in SEEDS], axis=0)))
