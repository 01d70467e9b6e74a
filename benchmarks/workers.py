"""A default fit of Gowalla and all its lists, by one-core workers: python -m benchmarks.workers [COUNT ...]

Each worker is held to a core of its own, and has fitted a small network first. Redis and the API share those
cores.
"""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import datasets, generated
from benchmarks.measures import heading, row, timed
from benchmarks.service import LINKCAST, client, fitted, running, running_api, running_redis, wait_for_lists


def measured(workers: int, edges: bytes, folder: Path) -> tuple[float, float, bytes]:
    """The seconds of the fit and of the lists, and the export."""
    with ExitStack() as stack:
        redis_url = stack.enter_context(running_redis(folder))
        http = stack.enter_context(client(stack.enter_context(running_api(folder, redis_url=redis_url))[0]))
        for core in sorted(os.sched_getaffinity(0))[:workers]:
            command = ["taskset", "-c", str(core), *LINKCAST, "worker"]
            stack.enter_context(running(command, folder / f"worker-{core}.log", redis_url=redis_url))
        for _ in range(2):
            small = generated.communities(5000, 30_000).write_csv().encode()
            wait_for_lists(http, fitted(http, {"edges": small})["id"])
        fit, model = timed(lambda: fitted(http, {"edges": edges}, directed=False))
        lists, _ = timed(lambda: wait_for_lists(http, model["id"]))
        return fit, lists, http.get(f"/v1/models/{model['id']}/export").raise_for_status().content


if __name__ == "__main__":
    table = datasets.link_table(datasets.load("gowalla"))
    heading("workers", "fit, s", "lists, s", "times as fast", "the same export")
    first = None
    for count in map(int, sys.argv[1:] or [1, 2]):
        with TemporaryDirectory() as scratch:
            fit, lists, export = measured(count, table.write_csv().encode(), Path(scratch))
        first = first or (fit + lists, export)
        row(count, f"{fit:.0f}", f"{lists:.0f}", f"{first[0] / (fit + lists):.2f}", export == first[1])
