"""Large networks over HTTP: python -m benchmarks.scaling NODES [--effort E] [--no-lists] [--timed]

The generated network has ten links a node, and LINKCAST_FILES_URL is a folder. Memory is the most that any
one process held for itself (Linux's RssAnon), over the upload, the fit and the stored lists. Pages of files
are left out, since the system can put them aside. With --timed, each link has a random quantity and time.
--csv FILE keeps the network from one run to the next.
"""

import argparse
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import psutil

from benchmarks import generated
from benchmarks.measures import heading, row, timed
from benchmarks.service import Served, client, finished, wait_for_lists
from linkcast.fitting.precompile import compile_kernels

ROUTE = "/v1/models/large/predictions"
GIB = 2**30


def own_bytes(process: psutil.Process) -> int:
    with suppress(OSError):
        if found := re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return 1024 * int(found[1])
    return 0


@contextmanager
def watching(served: Served) -> Iterator[dict[str, int]]:
    """The peaks so far."""
    roots, over = (
        {f"memory of the {name}": served.part(name) for name in ("worker", "api")},
        threading.Event(),
    )
    peaks, free = dict.fromkeys([*roots, "disk"], 0), shutil.disk_usage(served.data_dir).free

    def watch() -> None:
        while not over.is_set():
            families = {name: [root, *root.children(recursive=True)] for name, root in roots.items()}
            peaks["disk"] = max(peaks["disk"], free - shutil.disk_usage(served.data_dir).free)
            for _ in range(20):
                peaks.update({name: max(peaks[name], *map(own_bytes, own)) for name, own in families.items()})
                over.wait(0.025)

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        over.set()
        watcher.join()


def measure(folder: Path, links: Path, lists: bool, effort: str) -> None:
    env = {"store_lists": lists, "files_url": folder / "files", "cache_dir": folder / "cache"}
    node = {"node": pl.read_csv(links, n_rows=1).item(0, 0)}
    with Served(folder, **env) as served, client(served.url) as http, watching(served) as peaks:
        with links.open("rb") as edges:
            seconds, answer = timed(lambda: http.post("/v1/networks", files={"edges": edges}))
        row("upload, s", round(seconds))
        asked = {"network": answer.raise_for_status().json()["id"], "alias": "large", "effort": effort}
        fit, model = timed(
            lambda: finished(http, http.post("/v1/models", json=asked).raise_for_status().json())
        )
        row("fit, s", round(fit))
        http.get(ROUTE, params=node).raise_for_status()
        if lists:
            seconds = timed(lambda: wait_for_lists(http, "large"))[0]
            row("all lists, s", f"{seconds:.0f} ({seconds / fit:.2f} times the fit)")
        for name, peak in peaks.items():
            row(f"{name}, GiB", f"{peak / GIB:.2f}")
        stored = re.search(r"^linkcast_store_bytes (\S+)", http.get("/metrics").text, re.MULTILINE)
        row("stored, GiB", f"{float(stored[1]) / GIB:.2f}")
        row("recall@10", model["evaluation"]["model"]["recall_at_10"])
        row("resource allocation's", model["evaluation"]["baselines"]["resource_allocation"]["recall_at_10"])
    with Served(folder, **env) as served, client(served.url) as http:
        row(
            "first list after a restart, s", timed(lambda: http.get(ROUTE, params=node).raise_for_status())[0]
        )


def as_log(links: pl.DataFrame) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    times = pl.from_epoch(pl.Series(rng.integers(1_600_000_000, 1_700_000_000, len(links))))
    return links.with_columns(quantity=rng.integers(1, 5, len(links)), time=times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", type=int)
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--no-lists", action="store_true")
    parser.add_argument("--timed", action="store_true")
    parser.add_argument("--csv", type=Path)
    given = parser.parse_args()
    compile_kernels()
    with TemporaryDirectory() as scratch:
        if not (path := given.csv or Path(scratch, "edges.csv")).exists():
            rows = generated.communities(given.nodes, 10 * given.nodes)
            (as_log(rows) if given.timed else rows).write_csv(path)
        heading(f"{given.nodes:,} nodes", given.effort)
        measure(Path(scratch, "service"), path, not given.no_lists, given.effort)
