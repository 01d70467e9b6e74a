"""How often `promote=if_no_worse` lets a model in: python -m benchmarks.promotions [growth] [junk]

growth: each network's alias starts with four fifths of the links, the earliest where they have times. The
rest is posted in four parts, with a refit after each. After each of those, one bad upload asks for the alias.
junk: random links among the known nodes are posted in parts, with a refit after each, until two in a row are
kept out. Each model that has the alias is judged on the same real links, which none has seen.
"""

from collections import Counter
from functools import partial, update_wrapper

import numpy as np
import polars as pl

from benchmarks import datasets, replay
from benchmarks.measures import heading, row, run_sections
from benchmarks.service import running_service
from linkcast import Client

PARTS = 4
FAULTS = ("shuffled", "first half", "random half", "shuffled growth")


def links_of(name: str) -> tuple[pl.DataFrame, dict[str, bool]]:
    if name in replay.CASES:
        load, options = replay.CASES[name]
        return load().sort("time", maintain_order=True), options
    network = datasets.fixed_split(name, 1)[0] if name in datasets.EIGHT else datasets.load(name)
    links = datasets.link_table(network)
    return links.sample(fraction=1, shuffle=True, seed=0), {
        "directed": network.directed,
        "bipartite": network.bipartite,
    }


def spoilt(links: pl.DataFrame, fault: str, seed: int) -> pl.DataFrame:
    def shuffled(some: pl.DataFrame) -> pl.DataFrame:
        return some.with_columns(pl.col("target").shuffle(seed))

    if fault == "shuffled growth":
        growth = shuffled(links.sample(fraction=0.2, seed=seed))
        later = [pl.col("time") + links["time"].max() - links["time"].min()] if "time" in links else []
        return pl.concat([links, growth.with_columns(later)])
    if fault == "first half":
        return (links if "time" in links else links.sort("source")).head(len(links) // 2)
    return shuffled(links) if fault == "shuffled" else links.sample(fraction=0.5, seed=seed)


def growth(client: Client) -> None:
    promoted: Counter[str] = Counter()
    heading("network", "data", "promoted", "reason")
    for name in ("usair", "yeast", "email-eu-core", "lastfm-artists", "collegemsg"):
        links, options = links_of(name)
        ends = np.linspace(0.8 * len(links), len(links), PARTS + 1).astype(int).tolist()
        client.fit(links[: ends[0]], alias=name, progress=False, **options)
        for start, end, fault in zip(ends, ends[1:], FAULTS, strict=False):
            client.change(name, add_edges=links[start:end])
            grown = client.refit(name, progress=False)
            checked = {"alias": name, "promote": "if_no_worse", "warm_start": name, "progress": False}
            bad = client.fit(spoilt(links[:end], fault, end), **checked, **options)
            for data, model in (("real growth", grown), (fault, bad)):
                promoted[data] += model.info.promotion.promoted
                row(name, data, str(model.info.promotion.promoted), model.info.promotion.reason)
            if bad.info.promotion.promoted:
                client.rollback(name)
    print(dict(promoted))


def junk(client: Client) -> None:
    heading("network", "links", "junk a part", "parts promoted", "NDCG@10 at first", "at its lowest", "ratio")
    for name in ("usair", "celegans", "ns", "yeast", "pb"):
        network, hidden, *_ = datasets.fixed_split(name, 1)
        links, test = datasets.link_table(network), datasets.named(network, hidden)
        for share in (0.1, 0.025):
            alias, rng, size = f"{name}-{share}", np.random.default_rng(0), int(share * len(links))
            first = client.fit(links, alias=alias, directed=False, effort="quick", progress=False)
            qualities, kept_out = [first.evaluate(test).model["ndcg_at_10"]], 0
            while kept_out < 2 and len(qualities) * share <= 1.1:
                ends = np.array(network.ids)[rng.integers(network.size, size=(size, 2))]
                client.change(alias, add_edges=pl.DataFrame(ends, ["source", "target"]))
                model = client.refit(alias, progress=False)
                kept_out = 0 if model.info.promotion.promoted else kept_out + 1
                qualities += [] if kept_out else [model.evaluate(test).model["ndcg_at_10"]]
            lowest = min(qualities)
            row(name, len(links), size, len(qualities) - 1, qualities[0], lowest, lowest / qualities[0])


if __name__ == "__main__":
    with running_service(store_lists=False) as url, Client(url) as connected:
        run_sections(*(update_wrapper(partial(each, connected), each) for each in (growth, junk)))
