"""One fit by one-core workers: python -m benchmarks.workers [NODES] [--bucket URL] [--kill]

The generated network has ten links a node, and the effort is `quick`. Each worker is held to a core, has a
cache of its own, and has fitted a small network first. They share only Redis and an S3 server, which run on
the same cores, as the API does. That server is moto, unless a bucket is given, with the usual AWS_ variables.
With --kill, two workers fit it once more, and one is killed in the middle of a pass.
Recall is of 30,000 further links.
"""

import argparse
import os
import secrets
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import polars as pl
import psutil

from benchmarks import generated
from benchmarks.measures import heading, row
from benchmarks.service import (
    LINKCAST,
    client,
    finished,
    fitted,
    kill,
    running,
    running_api,
    running_redis,
    running_s3,
)

_BLOCKS_BEFORE_THE_KILL, _HIDDEN = 11, 30_000


class Outcome(NamedTuple):
    seconds: float
    recall: float
    lists: list[dict]


def kill_helper(workers: dict[Path, psutil.Popen], model: str) -> None:
    """The one that does not have the fit itself, once it has done some blocks of passes."""
    while True:
        for log, worker in workers.items():
            own = [line for line in log.read_text().splitlines() if model in line]
            if (
                sum('"pass ' in line for line in own) > _BLOCKS_BEFORE_THE_KILL
                and "Fit started" not in own[0]
            ):
                return kill(*worker.children(recursive=True), worker)
        time.sleep(0.05)


def measured(
    workers: int,
    edges: Path,
    hidden: dict[str, list[str]],
    bucket: str | None,
    kills: bool = False,
) -> Outcome:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(dir=edges.parent)))
        env = {"files_url": f"{bucket or 's3://files'}/{secrets.token_hex(4)}", "store_lists": False}
        env |= {"redis_url": stack.enter_context(running_redis(folder))}
        env |= {} if bucket else stack.enter_context(running_s3(folder))[0]
        http = stack.enter_context(client(stack.enter_context(running_api(folder, **env))[0]))
        started = {}
        for core in sorted(os.sched_getaffinity(0))[:workers]:
            log, own = folder / f"worker-{core}.log", ["taskset", "-c", str(core), *LINKCAST, "worker"]
            started[log] = stack.enter_context(running(own, log, cache_dir=folder / f"cache-{core}", **env))
        for _ in range(2):
            fitted(http, {"edges": generated.communities(5000, 30_000).write_csv().encode()}, effort="quick")
        with edges.open("rb") as file:
            network = http.post("/v1/networks", files={"edges": file}).raise_for_status().json()["id"]
        begun = time.perf_counter()
        model = (
            http.post("/v1/models", json={"network": network, "effort": "quick"}).raise_for_status().json()
        )
        if kills:
            kill_helper(started, model["id"])
        model = finished(http, model)
        seconds, asked = time.perf_counter() - begun, {"nodes": [*hidden], "unknown": "skip"}
        lists = (
            http.post(f"/v1/models/{model['id']}/predictions", json=asked)
            .raise_for_status()
            .json()["results"]
        )
        found = [
            np.isin(hidden[own["node"]], [each["target"] for each in own["predictions"]]) for own in lists
        ]
        return Outcome(seconds, float(np.mean([own.mean() for own in found])), lists)


def split(nodes: int, path: Path) -> dict[str, list[str]]:
    """Write the network, and return some further links by their sources."""
    links = generated.communities(nodes, 10 * nodes + _HIDDEN).cast(pl.String)
    links[:-_HIDDEN].write_csv(path)
    return dict(links[-_HIDDEN:].group_by("source", maintain_order=True).agg("target").iter_rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", type=int, nargs="?", default=1_000_000)
    parser.add_argument("--bucket")
    parser.add_argument("--kill", action="store_true")
    asked = parser.parse_args()
    with TemporaryDirectory() as scratch:
        hidden = split(asked.nodes, path := Path(scratch, "edges.csv"))
        runs: dict[str, dict] = {"one": {"workers": 1}, "two": {"workers": 2}}
        if asked.kill:
            runs["two, and one is killed"] = {"workers": 2, "kills": True}
        heading("workers", "seconds", "times as fast", "recall@10", "the same lists")
        first = None
        for name, arguments in runs.items():
            found = measured(edges=path, hidden=hidden, bucket=asked.bucket, **arguments)
            first = first or found
            row(
                name,
                round(found.seconds),
                f"{first.seconds / found.seconds:.2f}",
                found.recall,
                found.lists == first.lists,
            )
