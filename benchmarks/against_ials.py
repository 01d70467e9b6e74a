"""Whole fits against one fit of iALS: python -m benchmarks.against_ials [gowalla] [dense-log]

iALS has 64 factors and 15 epochs, on all cores. The time is that of irspack or of implicit, whichever is
faster, and the recall that of whichever is better.
"""

import sys
from functools import partial

from benchmarks import datasets, generated, peers
from benchmarks.measures import heading, model_lists, recall, row, some_nodes, timed
from benchmarks.tuned_peers import ials
from linkcast import fit, read_network
from linkcast.fitting.precompile import compile_kernels

NETWORKS = {
    "gowalla": lambda: datasets.load("gowalla"),
    "dense-log": lambda: read_network(generated.dense_log(), bipartite=True),
}


if __name__ == "__main__":
    compile_kernels(of_relations=False)
    heading("network", "method", "seconds", "over the faster iALS", "recall@10")
    for name in sys.argv[1:] or NETWORKS:
        network, hidden = datasets.random_split(NETWORKS[name](), 0.1, 1)
        nodes, matrix = some_nodes(network, 4000), peers.als_matrix(network)
        seconds, rows = timed(partial(ials, matrix, reg=1.0, alpha0=0.03, factors=64, epochs=15))
        found = {"irspack": (seconds, peers.over_targets(network, rows).lists(nodes))}
        seconds, als = timed(partial(peers.fit_als, matrix))
        found["implicit"] = seconds, peers.als_peer(network, als).lists(nodes)
        fastest = min(seconds for seconds, _ in found.values())
        for effort in ("quick", "standard"):
            seconds, model = timed(partial(fit, network, effort=effort))
            found[effort] = seconds, model_lists(model, nodes)[0]
        for method, (seconds, lists) in found.items():
            row(
                name,
                method,
                f"{seconds:.1f}",
                f"{seconds / fastest:.2f}",
                recall(network, hidden, nodes, lists),
            )
