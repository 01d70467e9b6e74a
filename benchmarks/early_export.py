"""An export that is asked for as soon as a fit is ready: python -m benchmarks.early_export [NODES]

The peer is implicit's top 10 for all nodes, from 64 factors.
"""

import sys

import numpy as np

from benchmarks import generated, peers
from benchmarks.measures import heading, row, timed
from benchmarks.service import client, fitted, running_service, wait_for_lists
from linkcast import read_network

if __name__ == "__main__":
    nodes = int(sys.argv[1]) if sys.argv[1:] else 60_000
    table = generated.communities(nodes, 10 * nodes)
    als = peers.fit_als(matrix := peers.als_matrix(read_network(table)))
    theirs = timed(lambda: als.recommend(np.arange(matrix.shape[0]), matrix))[0]
    with running_service() as url, client(url) as http:
        small = generated.communities(5000, 30_000).write_csv().encode()
        wait_for_lists(http, fitted(http, {"edges": small})["id"])
        model = fitted(http, {"edges": table.write_csv().encode()})["id"]
        ours = timed(lambda: http.get(f"/v1/models/{model}/export").raise_for_status())[0]
    heading("the export, s", "implicit, s", "ratio")
    row(f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.1f}")
