"""Reading a large CSV into a network, against `pandas.read_csv` reading the same file as text.

    python -m benchmarks.reading [--rows 10000000] [--shapes numbers names quoted timed]

Each reading has a process of its own, which also gives its peak memory.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.measures import heading, row, timed
from linkcast import read_network

SHAPES = {
    "numbers": "ids such as 48213",
    "names": "ids such as user48213@example.org",
    "quoted": "quoted ids, as R writes them",
    "timed": "ids such as u48213, with a weight and a Unix time",
}
ROWS_PER_NODE = 10


def write_edges(path: Path, rows: int, shape: str) -> None:
    """Sources are uniform and targets skewed, so that some nodes are hubs and some rows repeat."""
    rng = np.random.default_rng(0)
    nodes = rows // ROWS_PER_NODE
    frame = pl.DataFrame(
        {"source": rng.integers(nodes, size=rows), "target": (nodes * rng.random(rows) ** 3).astype(int)}
    )
    pattern = {"numbers": "{}", "names": "user{}@example.org"}.get(shape, "u{}")
    frame = frame.select(pl.format(pattern, end).alias(end) for end in frame.columns)
    if shape == "timed":
        frame = frame.with_columns(
            weight=rng.integers(1, 100, rows), time=rng.integers(1_500_000_000, 1_700_000_000, rows)
        )
    frame.write_csv(path, quote_style="always" if shape == "quoted" else "necessary")


def with_pandas(path: Path) -> object:
    return pd.read_csv(path, dtype={"source": str, "target": str})


def measure(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Seconds, and the process's peak memory in GB."""
    seconds, _ = timed(lambda: read(path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=["numbers", "names"])
    parser.add_argument("--repeats", type=int, default=1, help="the fastest counts")
    arguments = parser.parse_args()
    heading(f"{arguments.rows:,} rows", "MB", "pandas s", "Linkcast s", "ratio", "pandas GB", "Linkcast GB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        for shape in arguments.shapes:
            apart(write_edges, path, arguments.rows, shape)
            runs = [
                [apart(measure, read, path) for read in (with_pandas, read_network)]
                for _ in range(arguments.repeats)
            ]
            (peer, peer_peak), (ours, our_peak) = np.min(runs, axis=0)
            figures = (peer, ours, ours / peer, peer_peak, our_peak)
            row(SHAPES[shape], round(path.stat().st_size / 1e6), *(f"{each:.1f}" for each in figures))


if __name__ == "__main__":
    main()
