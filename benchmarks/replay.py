"""A log's last fifth, posted to an alias in time order: python -m benchmarks.replay [CASE ...] [REFITS ...]

The source's top 10 is asked for before each event. The frozen model is the same one, asked by its id. An
unknown source gets the list of a node with no link from both. Without `repeats`, a further event on a known
pair is posted but not asked about, since no list may hold it.
"""

import sys
import time
from functools import cache

import polars as pl

from benchmarks.datasets import DATA
from benchmarks.measures import heading, row
from benchmarks.service import running_service
from linkcast import Client


def messages() -> pl.DataFrame:
    path, names = DATA / "collegemsg/CollegeMsg.txt", ["source", "target", "time"]
    return pl.read_csv(path, separator=" ", has_header=False, new_columns=names)


def ratings() -> pl.DataFrame:
    return pl.read_csv(DATA / "movielens/ratings.csv", new_columns=["source", "target", "weight", "time"])


CASES = {
    "collegemsg": (messages, {"directed": True}),
    "collegemsg-repeats": (messages, {"directed": True, "repeats": True}),
    "movielens": (ratings, {"bipartite": True}),
}


def replay(client: Client, case: str, refits: int) -> None:
    load, options = CASES[case]
    log = load().sort("time", maintain_order=True).with_columns(pl.col("source", "target").cast(pl.String))
    past, future = log[: len(log) * 4 // 5], log[len(log) * 4 // 5 :]
    frozen = client.fit(past, progress=False, **options)
    client.set_alias(alias := f"{case}-{refits}", frozen)
    live, known = client.model(alias), set(past.select("source", "target").rows())

    def top_10(model: object, source: str) -> set[str]:
        return {
            each["target"]
            for each in model.predict(source, direction="out", unknown="skip")[0]["predictions"]
        }

    frozen_top_10 = cache(lambda source: top_10(frozen, source))
    asked = frozen_hits = live_hits = promoted = seconds = 0
    for number, event in enumerate(future.to_dicts()):
        if number and number % -(-len(future) // (refits + 1)) == 0:
            promoted += client.refit(alias, progress=False).info.promotion.promoted
        source, target = pair = event["source"], event["target"]
        if options.get("repeats") or pair not in known:
            asked, frozen_hits, started = (
                asked + 1,
                frozen_hits + (target in frozen_top_10(source)),
                time.perf_counter(),
            )
            live_hits += target in top_10(live, source)
            seconds += time.perf_counter() - started
        known.add(pair)
        client.change(alias, add_edges=[event])
    ratio = f"{live_hits / frozen_hits:.2f}"
    row(
        case, f"{promoted} of {refits}", asked, frozen_hits, live_hits, ratio, f"{1000 * seconds / asked:.0f}"
    )


if __name__ == "__main__":
    heading("log", "refits promoted", "events asked", "frozen hits", "live hits", "ratio", "ms a list")
    with running_service(store_lists=False) as url, Client(url) as connected:
        for name in [each for each in sys.argv[1:] if each in CASES] or CASES:
            for count in [int(each) for each in sys.argv[1:] if each.isdecimal()] or (0, 10):
                replay(connected, name, count)
