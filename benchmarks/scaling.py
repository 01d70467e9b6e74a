"""Large networks over HTTP: python -m benchmarks.scaling NODES [--effort E] [--no-lists] [--other PYTHON]

The generated network has ten links a node. Memory is the peak, over the upload, the fit and the stored lists,
of the sum over all the service's processes. A page that several of them map counts once (Linux's PSS). PYTHON
is an interpreter that has another release installed, which is then measured too.
"""

import argparse
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import psutil

from benchmarks import generated
from benchmarks.measures import heading, row, timed
from benchmarks.service import LINKCAST, Served, client, command_of, fitted, running_api, wait_for_lists
from linkcast.fitting.precompile import compile_kernels
from linkcast.predicting.ready_lists import LENGTH

ROUTE = "/v1/models/large/predictions"


def gigabytes(root: psutil.Process, shared_once: bool = True) -> float:
    total = 0
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss if shared_once else process.memory_info().rss
    return total / 1e9


@contextmanager
def watching(served: Served) -> Iterator[dict[str, float]]:
    """The peaks so far, of all processes together and of each part."""
    roots = {"all": served.process} | {name: served.part(name) for name in ("worker", "api", "redis")}
    peaks, over = dict.fromkeys(roots, 0.0), threading.Event()

    def watch() -> None:
        last = 0.0
        while not over.wait(0.5):
            # PSS takes a walk over all pages, which costs up to half a core. So it is read only after growth.
            resident = gigabytes(served.process, shared_once=False)
            if resident < 1.01 * last:
                last = min(last, resident)
                continue
            now = {name: gigabytes(root) for name, root in roots.items() if name != "all"}
            now["all"] = sum(now.values()) + served.process.memory_full_info().pss / 1e9
            peaks.update({name: max(peaks[name], now[name]) for name in peaks})
            last = resident

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        over.set()
        watcher.join()


def fit_and_restart(
    folder: Path, links: Path, command: list[str], ids: list[int], lists: bool, **options: str
) -> None:
    with (
        Served(folder, command=command, store_lists=lists) as served,
        client(served.url) as http,
        watching(served) as peaks,
    ):
        with links.open("rb") as edges:
            seconds, model = timed(lambda: fitted(http, {"edges": edges}, alias="large", **options))
        row("upload to ready, s", round(seconds))
        http.get(ROUTE, params={"node": ids[0]}).raise_for_status()
        if lists:
            row("ready to stored lists, s", round(timed(lambda: wait_for_lists(http, "large"))[0]))
        for name, peak in peaks.items():
            row(f"peak memory of {name}, GB", f"{peak:.1f}")
        stored = next(
            line for line in http.get("/metrics").text.splitlines() if line.startswith("linkcast_store_bytes")
        )
        row("stored, GB", f"{float(stored.split()[1]) / 1e9:.2f}")
        row("recall@10", model["evaluation"]["model"]["recall_at_10"])
        row("resource allocation's", model["evaluation"]["baselines"]["resource_allocation"]["recall_at_10"])
    with Served(folder, command=command, store_lists=lists) as served, client(served.url) as http:
        row(
            "first list after a restart, s",
            timed(lambda: http.get(ROUTE, params={"node": ids[0]}).raise_for_status())[0],
        )
        if lists:
            served.part("api").suspend()
            try:
                one, four = (api_gigabytes(served, count, ids) for count in (1, 4))
            finally:
                served.part("api").resume()
            row("one API process, GB", f"{one:.2f}")
            row("four, GB", f"{four:.2f} ({four / one:.2f} times)")


def api_gigabytes(served: Served, processes: int, ids: list[int]) -> float:
    """After each process has looked up and computed lists of nodes from all over the network."""
    folder = served.data_dir / f"api-{processes}"
    folder.mkdir()
    with running_api(folder, processes, redis_url=served.redis_url) as (url, api):
        while (folder / "api.log").read_text().count("Model loaded") < processes:
            time.sleep(0.2)
        for start in range(0, len(ids), 50):
            with client(url) as http:
                for options in ({}, {"k": LENGTH + 1}):
                    http.post(ROUTE, json={"nodes": ids[start : start + 50], **options}).raise_for_status()
        return gigabytes(api)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", type=int)
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--other")
    parser.add_argument("--no-lists", action="store_true")
    asked = parser.parse_args()
    compile_kernels()
    with TemporaryDirectory() as scratch:
        generated.communities(asked.nodes, 10 * asked.nodes).write_csv(path := Path(scratch, "edges.csv"))
        some = pl.read_csv(path, n_rows=10_000)["source"].to_list()
        heading(f"{asked.nodes:,} nodes", asked.effort)
        fit_and_restart(Path(scratch, "ours"), path, LINKCAST, some, not asked.no_lists, effort=asked.effort)
        if asked.other:
            heading(f"{asked.nodes:,} nodes", "the other release")
            fit_and_restart(Path(scratch, "other"), path, command_of(asked.other), some, lists=False)
