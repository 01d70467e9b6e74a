"""Lists under an alias's rules while its stock changes, on Online Retail: python -m benchmarks.alias_rules

Two aliases share one model in one API process, whose cache of answers is off, so no list is one that was
given before. A fifth of the products are sold out, and a list holds at most two of a kind. It needs `wrk`.
"""

import itertools
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import polars as pl

from benchmarks.datasets import DATA
from benchmarks.measures import heading, row
from benchmarks.requests_per_second import requests_per_second
from benchmarks.service import Served, client, fitted, wait_for_lists

RULES = {"where": {"stock": {"min": 1}}, "at_most": {"kind": 2}}
_ROUNDS, _CHANGES_A_SECOND, _CHECKS = 7, 100, 500


def set_stock(http: httpx.Client, product: str, stock: int) -> None:
    rows = [{"StockCode": product, "stock": stock}]
    http.post("/v1/aliases/ruled/changes", json={"add_nodes": rows}).raise_for_status()


@contextmanager
def changing_stock(url: str, products: list[str]) -> Iterator[list[int]]:
    """Yields a list that grows by one with each change."""
    done, posted, started = threading.Event(), list[int](), time.monotonic()

    def post(seed: int) -> None:
        rng = np.random.default_rng([seed, int(started)])
        with client(url) as http:
            for turn in itertools.count(seed, 4):
                if done.wait(started + turn / _CHANGES_A_SECOND - time.monotonic()):
                    return
                set_stock(http, products[rng.integers(len(products))], int(rng.integers(5)))
                posted.append(turn)

    threads = [threading.Thread(target=post, args=(seed,)) for seed in range(4)]
    for thread in threads:
        thread.start()
    try:
        yield posted
    finally:
        done.set()
        for thread in threads:
            thread.join()


def stale_lists(http: httpx.Client, customers: list[str]) -> tuple[int, int]:
    """Of lists whose first product has just sold out: those that still hold one, and those that are short."""
    stale = short = 0
    for customer in customers[:_CHECKS]:
        asked = {"node": customer, "direction": "out", "fields": "stock"}
        first = http.get("/v1/models/ruled/predictions", params=asked).json()["predictions"][0]["target"]
        set_stock(http, first, 0)
        listed = http.get("/v1/models/ruled/predictions", params=asked).json()["predictions"]
        stale += any(each["target"] == first or each["attributes"]["stock"] < 1 for each in listed)
        short += len(listed) < 10
        set_stock(http, first, 1)
    return stale, short


def main() -> None:
    log = pl.read_csv(DATA / "online-retail/orders.csv.gz", infer_schema=False).drop_nulls("CustomerID")
    products, rng = log["StockCode"].unique().sort(), np.random.default_rng(0)
    table = products.to_frame().with_columns(
        stock=rng.integers(5, size=len(products)), kind="k" + pl.col("StockCode").str.head(3)
    )
    files = {"edges": log.write_csv().encode(), "target_nodes": table.write_csv().encode()}
    customers = rng.permutation(log["CustomerID"].unique().sort()).tolist()
    lines = [f"node={customer}&direction=out" for customer in customers]
    with (
        TemporaryDirectory() as folder,
        Served(Path(folder), answer_cache_bytes=0) as served,
        client(served.url) as http,
    ):
        model = fitted(http, files, alias="plain")["id"]
        wait_for_lists(http, model)
        served.wait_for_output("Lists loaded")
        http.put("/v1/aliases/ruled", json={"model": model, "rules": RULES}).raise_for_status()

        def rate(alias: str) -> float:
            return requests_per_second(served.url, lines, f"/v1/models/{alias}/predictions")

        rounds = []
        for _ in range(_ROUNDS):
            plain, started = rate("plain"), time.monotonic()
            with changing_stock(served.url, products.to_list()) as posted:
                ruled = rate("ruled")
            rounds.append((plain, ruled, len(posted) / (time.monotonic() - started)))
        plain, ruled, changes = map(statistics.median, zip(*rounds, strict=True))
        heading("plain lists a second", "under the rules", "ratio", "changes a second", "stale", "short")
        row(f"{plain:,.0f}", f"{ruled:,.0f}", ruled / plain, f"{changes:.0f}", *stale_lists(http, customers))


if __name__ == "__main__":
    main()
