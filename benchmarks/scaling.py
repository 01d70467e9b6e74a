"""A default fit over HTTP at two sizes: python -m benchmarks.scaling [NODES ...]

The networks have ten links a node, communities of about 200, and power-law degrees.
"""

import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np
import polars as pl

from benchmarks.measures import heading, row
from benchmarks.service import Served
from linkcast import read_network
from linkcast.fitting.memory_estimate import estimate_fit_bytes
from linkcast.fitting.precompile import compile_kernels
from linkcast.schema.options import FitOptions

COMMUNITY, INSIDE = 200, 0.7


def write_network(path: Path, size: int) -> None:
    rng, draws = np.random.default_rng(0), 14 * size
    ends = np.r_[0, np.cumsum(1 + rng.pareto(1.8, size))]

    def drawn(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.searchsorted(ends, rng.uniform(ends[low], ends[high], draws), "right") - 1

    sources = drawn(np.array(0), np.array(size))
    first, inside = sources // COMMUNITY * COMMUNITY, rng.random(draws) < INSIDE
    targets = drawn(np.where(inside, first, 0), np.where(inside, np.minimum(first + COMMUNITY, size), size))
    names = rng.permutation(size)
    links = pl.DataFrame(
        {"source": names[np.minimum(sources, targets)], "target": names[np.maximum(sources, targets)]}
    )
    links.filter(pl.col("source") != pl.col("target")).unique(maintain_order=True).head(10 * size).write_csv(
        path
    )


def peak_bytes(pid: int) -> int:
    """Linux's own high-water mark."""
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])


def measured(size: int, folder: Path) -> list[float]:
    path = folder / "edges.csv"
    write_network(path, size)
    estimate = estimate_fit_bytes(read_network(path), FitOptions())
    served = Served(folder / str(size))
    try:
        with httpx.Client(base_url=served.url, timeout=600) as http, path.open("rb") as edges:
            started, child = time.perf_counter(), 0
            model = http.post("/v1/models", files={"edges": edges}).raise_for_status().json()
            while model["status"] in ("queued", "running"):
                if model["status"] == "running":
                    child = max(child, peak_bytes(served.part("child").pid))
                model = http.get(f"/v1/models/{model['id']}", params={"wait": 1}).json()
            seconds = time.perf_counter() - started
            assert model["status"] == "ready", model
            node = pl.read_csv(path, n_rows=1)["source"][0]
            http.get(f"/v1/models/{model['id']}/predictions", params={"node": node}).raise_for_status()
            first = time.perf_counter() - started - seconds
        api, redis = (peak_bytes(served.part(name).pid) for name in ("api", "redis"))
    finally:
        served.stop()
    found = model["evaluation"]
    recalls = [
        metrics["recall_at_10"] for metrics in (found["model"], found["baselines"]["resource_allocation"])
    ]
    return [seconds, first, *(np.array([child, estimate, api, redis, child + api + redis]) / 1e9), *recalls]


if __name__ == "__main__":
    compile_kernels()
    heading(
        "nodes",
        "upload to ready, s",
        "first list, s",
        "fit's peak, GB",
        "its estimate",
        "API",
        "Redis",
        "sum of peaks",
        "recall@10",
        "resource allocation",
    )
    with tempfile.TemporaryDirectory() as scratch:
        for nodes in map(int, sys.argv[1:] or [100_000, 1_000_000]):
            row(nodes, *measured(nodes, Path(scratch)))
