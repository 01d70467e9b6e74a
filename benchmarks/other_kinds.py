"""One kind of link, from all kinds and alone: python -m benchmarks.other_kinds [lazega] [attributes] [shop]

Both models are fitted with the default options, without the same fifth of that kind's links, and with the
same nodes. The figures are recall@10, as the mean of five splits for Lazega and two for the shop.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

import linkcast
from benchmarks.datasets import DATA
from benchmarks.measures import heading, row, run_sections
from tests.support.shop_log import shop_log

SPLITS, SMALL_SPLITS, HIDDEN = 2, 5, 0.2


def recalls(train: pl.DataFrame, test: pl.DataFrame, kind: str, **reading: object) -> list[float]:
    ends, found = test.select(test.columns[:2]), []
    for rows, label in ((train, kind), (train.filter(pl.col("kind") == kind).drop("kind"), None)):
        model = linkcast.fit(linkcast.read_network(rows, **reading))
        found.append(model.evaluate(ends, label=label).model["recall_at_10"])
    return found


def random_splits(rows: pl.DataFrame, kind: str, splits: int) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Where the kind is symmetric, a link is hidden together with its reverse."""
    pairs = rows.filter(pl.col("kind") == kind).select(rows.columns[:2]).rows()
    is_symmetric = {*pairs} == {pair[::-1] for pair in pairs}
    units = [tuple(sorted(each[:2])) if is_symmetric else each[:2] for each in rows.rows()]
    for seed in range(splits):
        lots = dict(zip(units, np.random.default_rng(seed).random(len(rows)).tolist(), strict=True))
        hidden = (rows["kind"] == kind) & pl.Series([lots[unit] < HIDDEN for unit in units])
        yield rows.filter(~hidden), rows.filter(hidden)


def report(name: str, found: list[list[float]]) -> None:
    together, alone = np.mean(found, axis=0)
    row(name, together, alone, together / alone)


def lazega(with_attributes: bool = False) -> None:
    dyads = pl.read_csv(DATA / "lazega/dyads.csv").unpivot(index=["source", "target"], variable_name="kind")
    rows, nodes = dyads.filter(pl.col("value") > 0).drop("value"), pl.read_csv(DATA / "lazega/nodes.csv")
    reading = {
        "directed": True,
        "nodes": DATA / "lazega/nodes.csv" if with_attributes else nodes.select("node"),
    }
    for kind in ("advice", "friendship", "cowork"):
        found = [recalls(*split, kind, **reading) for split in random_splits(rows, kind, SMALL_SPLITS)]
        report(f"Lazega{' with attributes' * with_attributes}, {kind}", found)


def attributes() -> None:
    lazega(with_attributes=True)


def shop() -> None:
    rows = pl.DataFrame(shop_log()).rename({"event": "kind"})
    sides = {"source_nodes": rows.select("user").unique(), "target_nodes": rows.select("item").unique()}
    splits = random_splits(rows.drop("time"), "purchase", SPLITS)
    report("Shop, purchases at random", [recalls(*split, "purchase", **sides) for split in splits])
    found = []
    for start in np.linspace(600, 800, SPLITS):
        test = rows.filter(
            pl.col("kind") == "purchase", pl.col("time").is_between(start, start / (1 - HIDDEN))
        )
        found.append(recalls(rows.filter(pl.col("time") < start), test, "purchase", **sides))
    report("Shop, the next purchases", found)


if __name__ == "__main__":
    heading("predicted", "from all kinds", "from that kind alone", "ratio")
    run_sections(lazega, attributes, shop)
