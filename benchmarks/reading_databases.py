"""Reading a log from PostgreSQL, against reading the same rows from a CSV.

    python -m benchmarks.reading_databases [--rows 10000000]

It starts a PostgreSQL of its own. Each reading has a process of its own, and the processor's time
includes the server's.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import psutil

from benchmarks.measures import heading, row, timed
from benchmarks.reading import ROWS_PER_NODE, apart
from linkcast import read_network
from linkcast.schema.database_urls import opened
from tests.support.postgres import running_postgres


def write_log(path: Path, url: str, rows: int) -> int:
    """Returns the id of the server's process."""
    rng, nodes = np.random.default_rng(0), rows // ROWS_PER_NODE
    pl.DataFrame(
        {
            "user_id": rng.permutation(rows) % nodes,
            "item_id": (nodes // 10 * rng.random(rows) ** 3).astype(int),
            "quantity": rng.integers(1, 10, rows),
            "created_at": pl.from_epoch(pl.Series(rng.integers(1_500_000_000, 1_700_000_000, rows))),
        }
    ).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
    with opened(url) as engine, engine.begin() as connection, path.open("rb") as file:
        connection.exec_driver_sql(
            f"CREATE TABLE users AS SELECT generate_series(0, {nodes - 1}) AS id;"
            f"CREATE TABLE items AS SELECT generate_series(0, {nodes // 10 - 1}) AS id;"
            "CREATE TABLE purchases (user_id int, item_id int, quantity int, created_at timestamp)"
        )
        with connection.connection.cursor().copy(
            "COPY purchases FROM STDIN (FORMAT csv, HEADER, FREEZE)"
        ) as copy:
            while chunk := file.read(2**20):
                copy.write(chunk)
        return psutil.Process(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar_one()).ppid()


def measure(source: Any, options: dict[str, str], server: int) -> tuple[int, float, float, float]:
    """The links, the seconds on the wall and of the processor, and the peak memory in GB."""

    def spent() -> float:
        return time.process_time() + sum(psutil.Process(server).cpu_times()[:4])

    before = spent()
    seconds, network = timed(lambda: read_network(source, **options))
    return (
        len(network.links),
        seconds,
        spent() - before,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder, running_postgres() as new_database:
        path, url = Path(folder, "purchases.csv"), new_database()
        server = apart(write_log, path, url, rows)
        heading(f"{rows:,} rows from", "links", "wall s", "processor s", "peak GB")
        for name, source, options in [
            ("CSV", path, {}),
            ("PostgreSQL, query", url, {"query": "SELECT * FROM purchases"}),
            ("PostgreSQL, link", url, {"link": "users:items"}),
        ]:
            links, *figures = apart(measure, source, options, server)
            row(name, f"{links:,}", *(f"{each:.1f}" for each in figures))


if __name__ == "__main__":
    main()
