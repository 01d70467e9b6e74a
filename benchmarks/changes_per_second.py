"""Single changes a second into one API process: python -m benchmarks.changes_per_second

Redis syncs each write to disk before it answers. It needs `wrk`.
"""

import json
import statistics
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import generated
from benchmarks.measures import heading, row
from benchmarks.requests_per_second import bare_route, requests_per_second
from benchmarks.service import client, fitted, running_service

_NODES, _ROUNDS = 20_000, 3

if __name__ == "__main__":
    links = generated.communities(_NODES, 8 * _NODES)
    changes = [
        json.dumps({"add_edges": [link]})
        for link in np.random.default_rng(0).integers(_NODES, size=(60_000, 2)).tolist()
    ]
    with (
        TemporaryDirectory() as folder,
        running_service(folder, store_lists=False) as url,
        client(url) as http,
        bare_route({"changes": 1}) as bare,
    ):
        fitted(http, {"edges": links.write_csv().encode()}, alias="live", effort="quick")
        rounds = [
            (
                requests_per_second(url, changes, "/v1/aliases/live/changes"),
                requests_per_second(bare, ["node=1"]),
            )
            for _ in range(_ROUNDS)
        ]
        own, theirs = map(statistics.median, zip(*rounds, strict=True))
        heading("changes a second", "a bare FastAPI route", "ratio", "changes stored")
        row(
            f"{own:,.0f}",
            f"{theirs:,.0f}",
            f"{own / theirs:.2f}",
            http.get("/v1/aliases/live").json()["changes"],
        )
