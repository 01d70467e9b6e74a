"""Whole fits against one fit of iALS: python -m benchmarks.against_ials [gowalla] [dense-log]

iALS has 64 factors and 15 epochs, on all cores. The time is that of irspack or of implicit, whichever is
faster, and the recall that of whichever is better.
"""

import io
import sys
from contextlib import redirect_stdout

import numpy as np
from irspack import IALSRecommender
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks import datasets, generated, peers
from benchmarks.measures import heading, model_lists, recall, row, some_nodes, timed
from linkcast import Network, fit, read_network
from linkcast.fitting.precompile import compile_kernels
from linkcast.network.pair_space import span
from linkcast.numerics.threads import usable_cores

NETWORKS = {
    "gowalla": lambda: datasets.load("gowalla"),
    "dense-log": lambda: read_network(generated.dense_log(), bipartite=True),
}


def irspack_lists(network: Network, nodes: np.ndarray) -> tuple[float, np.ndarray]:
    sources, targets = network.side(False), network.side(True)
    matrix = sparse.csr_matrix(peers.adjacency(network)[span(sources), span(targets)])
    with threadpool_limits(1, "blas"), redirect_stdout(io.StringIO()):
        seconds, model = timed(
            lambda: IALSRecommender(
                matrix, 64, 0.03, 1.0, nu=0.0, train_epochs=15, n_threads=usable_cores()
            ).learn()
        )
    users, items = model.get_user_embedding(), model.get_item_embedding()

    def best(node: int) -> np.ndarray:
        scores = items @ users[node]
        scores[[*matrix[node].indices, *[node] * (not network.bipartite)]] = -np.inf
        return targets.start + np.argpartition(-scores, 10)[:10]

    return seconds, np.array([best(node) for node in nodes])


if __name__ == "__main__":
    compile_kernels(of_kinds=False)
    heading("network", "method", "seconds", "over the faster iALS", "recall@10")
    for name in sys.argv[1:] or NETWORKS:
        network, hidden = datasets.random_split(NETWORKS[name](), 0.1, 1)
        nodes, matrix = some_nodes(network, 4000), peers.als_matrix(network)
        found = {"irspack": irspack_lists(network, nodes)}
        seconds, als = timed(lambda matrix=matrix: peers.fit_als(matrix))
        found["implicit"] = seconds, peers.als_peer(network, als).lists(nodes)
        fastest = min(seconds for seconds, _ in found.values())
        for effort in ("quick", "standard"):
            seconds, model = timed(lambda network=network, effort=effort: fit(network, effort=effort))
            found[effort] = seconds, model_lists(model, nodes)[0]
        for method, (seconds, lists) in found.items():
            row(
                name,
                method,
                f"{seconds:.1f}",
                f"{seconds / fastest:.2f}",
                recall(network, hidden, nodes, lists),
            )
