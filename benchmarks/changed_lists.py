"""Lists of changed nodes a second, against another release: python -m benchmarks.changed_lists PYTHON

PYTHON is an interpreter that has the other release installed. Each release fits a log up to its test events,
and is posted half of those. It is then asked for the top 10 of their sources that it was fitted with: over
one connection with a post between any two lists, and over 32 with `wrk`.
"""

import statistics
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import polars as pl

from benchmarks.measures import heading, row
from benchmarks.next_events import STREAMS
from benchmarks.requests_per_second import requests_per_second
from benchmarks.service import LINKCAST, Served, client, command_of, fitted, wait_for_lists

_ROUNDS, _POSTS_A_ROUND = 5, 100


def post(http: httpx.Client, alias: str, events: pl.DataFrame) -> None:
    http.post(f"/v1/aliases/{alias}/changes", json={"add_edges": events.to_dicts()}).raise_for_status()


def one_by_one(http: httpx.Client, alias: str, events: pl.DataFrame) -> float:
    """Only the lists are on the clock."""
    seconds = 0.0
    for event in events.iter_slices(1):
        post(http, alias, event)
        asked, started = {"node": event["source"][0], "direction": "out"}, time.perf_counter()
        http.get(f"/v1/models/{alias}/predictions", params=asked).raise_for_status()
        seconds += time.perf_counter() - started
    return len(events) / seconds


def compare(name: str, services: list[httpx.Client]) -> None:
    past, test, reading = STREAMS[name]()
    posted, later = test[: len(test) // 2], test[len(test) // 2 :]
    posted_by, later = (rows.join(past, on="source", how="semi") for rows in (posted, later))
    for http in services:
        fitted(http, {"edges": past.write_csv().encode()}, alias=name, repeats=True, **reading)
        wait_for_lists(http, name)
        post(http, name, posted)
        one_by_one(http, name, later[-1:].with_columns(time=posted["time"].max()))
    lines = [f"node={node}&direction=out" for node in posted_by["source"].unique(maintain_order=True)]
    route, rounds = f"/v1/models/{name}/predictions", []
    for events in list(later.iter_slices(_POSTS_A_ROUND))[:_ROUNDS]:
        rounds.append([one_by_one(http, name, events) for http in services])
        rounds[-1] += [requests_per_second(str(http.base_url), lines, route) for http in services]
    rates = [statistics.median(own) for own in zip(*rounds, strict=True)]
    for connections, (own, theirs) in ((1, rates[:2]), (32, rates[2:])):
        row(name, connections, f"{own:.0f}", f"{theirs:.0f}", f"{own / theirs:.2f}")


if __name__ == "__main__":
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        served = [
            stack.enter_context(Served(folder / name, command=command))
            for name, command in (("ours", LINKCAST), ("other", command_of(sys.argv[1])))
        ]
        heading("log", "connections", "lists a second", "the other release", "ratio")
        for log in ("collegemsg", "tgbl-wiki"):
            compare(log, [stack.enter_context(client(each.url)) for each in served])
