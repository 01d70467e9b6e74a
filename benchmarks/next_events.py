"""What happens next in a log: python -m benchmarks.next_events [CASE ...] [EVERY]

A stream is fitted up to its test events. Those are then posted over HTTP to a live alias, in time order and
with no refit, and each is ranked before it or any other of its time is posted. With a number, only one
question in so many is asked. The ranks are those of the lists that a user gets: an answer beyond `LONGEST`
counts 0, as does one that the alias has not heard of.
"""

import io
import sys
import time
from collections import defaultdict
from functools import partial

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from benchmarks.datasets import DATA
from benchmarks.measures import heading, row
from benchmarks.service import running_service
from linkcast import Client, fit, read_network

LONGEST = 50
BOARDS = DATA / "leaderboards"
PUBLISHED = {
    "tgbl-wiki": "Published: TPNet 0.827; the latest page 0.821",
    "icews14": "Published: TPAR 0.469; TiRGN 0.440",
    "Beauty": "Published: BSARec 0.101",
}
EVERY = next((int(each) for each in sys.argv[1:] if each.isdecimal()), 1)


def fitted(rows, reading=None, **options):
    network, started = read_network(rows, **reading or {}), time.process_time()
    return fit(network, **options), f"{time.process_time() - started:.0f} s"


def ranks_of(live, events, labels, rng):
    """Filtered. With relations, heads are asked for as well as tails."""
    answers = defaultdict(lambda: defaultdict(list))
    for event in events:
        source, target, label = str(event["source"]), str(event["target"]), event.get("label")
        answers[label, "out"][source].append(target)
        if label is not None:
            answers[label, "in"][target].append(source)
    for (label, direction), asked in answers.items():
        nodes = [node for node in asked if rng.integers(EVERY) == 0]
        if not nodes or label not in (None, *labels):
            yield from (np.inf for node in nodes for _ in asked[node])
            continue
        options = {"include_known": True, "unknown": "skip", "direction": direction, "label": label}
        for own in live.predict(nodes, k=LONGEST, **options):
            places = {entry["target"]: place for place, entry in enumerate(own["predictions"])}
            found = sorted(places[node] for node in set(asked[own["node"]]) if node in places)
            for node in asked[own["node"]]:
                yield places[node] - found.index(places[node]) + 1 if node in places else np.inf


def stream(name):
    past, test, reading = STREAMS[name]()
    (model, seconds), ranks, rng = fitted(past, reading), [], np.random.default_rng(0)
    model.save(file := io.BytesIO())
    with running_service(store_lists=False) as url, Client(url) as client:
        client.set_alias(name, client.upload_model(io.BytesIO(file.getvalue())))
        live = client.model(name)
        for events in test.partition_by("time"):
            ranks += ranks_of(live, events.to_dicts(), model.report.labels, rng)
            client.change(name, add_edges=events.to_dicts())
    row(name, f"MRR of {len(ranks):,}", np.mean(1 / np.array(ranks)), PUBLISHED[name], seconds)


def wiki():
    log = pl.read_csv(BOARDS / "tgbl-wiki/events.csv.gz").sort("time", maintain_order=True)
    return *(log.filter((pl.col("split") == "test") == side).drop("split") for side in (False, True)), {}


def icews14():
    names = ["source", "label", "target", "time"]
    *past, test = (
        pl.read_csv(BOARDS / f"icews14/{part}.csv.gz", new_columns=names)
        for part in ("train", "valid", "test")
    )
    return pl.concat(past), test.sort("time", maintain_order=True), {"directed": True, "time": "time"}


STREAMS = {"tgbl-wiki": wiki, "icews14": icews14}
"""Each gives the past, the test events in order, and how to read them."""


def sets_by(rows, key, item):
    return {
        str(node): set(map(str, items))
        for node, items in rows.group_by(key, maintain_order=True).agg(item).rows()
    }


def top_tens(model, nodes, **options):
    return {
        own["node"]: [entry["target"] for entry in own["predictions"]]
        for own in model.predict(nodes, **options)
    }


def best_by(rows, key, item, merit):
    """Each one's ten items with the most `merit`. Popularity breaks ties, and fills a short list."""
    popular = rows.group_by(item).len().sort("len", item, descending=True)
    merits = rows.group_by(key, item).agg(merit=merit).join(popular, on=item)
    lists = merits.sort("merit", "len", item, descending=True).group_by(key).agg(pl.col(item).head(10))
    return {str(node): [*dict.fromkeys([*own, *popular[item][:10]])][:10] for node, own in lists.rows()}


def hits(lists, wanted):
    return np.array([len(wanted[node] & set(own)) for node, own in lists.items() if node in wanted])


def orders(tested):
    """The lines of known customers before a month, and what they bought in it."""
    log = pl.read_csv(DATA / "online-retail/orders.csv.gz", infer_schema=False).drop_nulls("CustomerID")
    log = log.with_columns(pl.col("Quantity").cast(int), pl.col("InvoiceDate").str.to_datetime())
    month = pl.col("InvoiceDate").dt.strftime("%Y-%m")
    return log.filter(month < tested), log.filter(month == tested, pl.col("Quantity") > 0)


def retail(month):
    past, later = orders(month)
    model, seconds = fitted(past, horizon="30d")
    past, customers = past.filter(pl.col("Quantity") > 0), list(model.network.numbers())[::EVERY]
    bought, before = (sets_by(rows, "CustomerID", "StockCode") for rows in (later, past))
    bought = {node: own for node, own in bought.items() if node in before}
    days = past.with_columns(pl.col("InvoiceDate").dt.date()).unique(
        ["CustomerID", "StockCode", "InvoiceDate"]
    )
    age = (days["InvoiceDate"].max() - pl.col("InvoiceDate")).dt.total_days()
    rule = hits(best_by(days, "CustomerID", "StockCode", (0.5 ** (age / 90)).sum()), bought).mean() / 10
    for among, include_known in (("known and new pairs", True), ("new pairs", False)):
        lists = model.predict(customers, include_known=include_known, direction="out")
        found = hits(
            {own["node"]: [entry["target"] for entry in own["predictions"]] for own in lists}, bought
        )
        promised = sum(entry["probability"] for own in lists for entry in own["predictions"])
        row(
            "Online Retail",
            f"precision@10, {among}",
            found.mean() / 10,
            f"Days with a purchase, halved every 90: {rule:.3f}" if include_known else "",
            seconds,
        )
        row("Online Retail", f"found / promised, {among}", found.sum() / promised, "", "")
    carts(model, past, later)


def carts(model, past, later):
    """Orders of five products or more, from some of them. The rule has its best half-life on these."""
    items, rng = model.network.numbers(True), np.random.default_rng(0)
    orders = later.filter(pl.col("StockCode").is_in(list(items))).group_by("InvoiceNo", maintain_order=True)
    orders = orders.agg(pl.first("CustomerID"), pl.col("StockCode").unique().sort()).drop("InvoiceNo").rows()
    orders = [(node, rng.permutation(own).tolist()) for node, own in orders if len(own) >= 5][::EVERY]
    lines = past.filter(pl.col("StockCode").is_in(list(items))).unique(["InvoiceNo", "StockCode"])
    ends = (
        lines["InvoiceNo"].rank("dense").to_numpy(),
        lines["StockCode"].replace_strict(dict(items)).to_numpy(),
    )
    members, days = (
        csr_array((np.ones(len(lines)), ends)),
        (lines["InvoiceDate"].max() - lines["InvoiceDate"]).dt.total_days(),
    )
    rules = [
        (csr_array((0.5 ** (days.to_numpy() / half), ends)).T @ members).toarray()
        for half in (7, 15, 30, 60, 120)
    ]
    for shown in (1, 3):

        def by_rule(together, shown=shown):
            for _, own in orders:
                merits = together[cart := [items[item] for item in own[:shown]]].sum(axis=0)
                merits[cart] = -1
                yield len({*np.argsort(-merits)[:10].tolist()} & {items[item] for item in own})

        rule = max(np.mean(list(by_rule(together))) for together in rules) / 10
        for who in ("its customer", "a visitor"):
            asked = (([node] * (who != "a visitor"), own) for node, own in orders)
            lists = ((model.predict(nodes, cart=own[:shown], unknown="skip")[0], own) for nodes, own in asked)
            found = (
                np.mean(
                    [
                        len({entry["target"] for entry in answer["predictions"]} & {*own})
                        for answer, own in lists
                    ]
                )
                / 10
            )
            row(
                "Online Retail",
                f"precision@10 of a cart of {shown}, for {who}",
                found,
                f"Co-occurrence: {rule:.3f}",
                "",
            )


def last_of_each(name, file, column, unit, **options):
    log = pl.read_csv(BOARDS / file)
    past, test = (log.filter((pl.col("split") == "test") == side).drop("split") for side in (False, True))
    model, seconds = fitted(past, {"time": column})
    wanted = {
        node: own for node, own in sets_by(test, "user", "item").items() if node in model.network.numbers()
    }
    wanted = dict(list(wanted.items())[::EVERY])
    lists, sizes = top_tens(model, list(wanted), **options), np.array([len(own) for own in wanted.values()])
    counts = best_by(past, "user", "item", pl.len())
    rule = np.mean(hits({node: counts[node] for node in wanted}, wanted) / sizes)
    beside = PUBLISHED.get(name, f"The user's own counts: {rule:.3f}")
    row(name, f"recall@10 of each user's last {unit}", np.mean(hits(lists, wanted) / sizes), beside, seconds)


CASES = {
    **{name: partial(stream, name) for name in STREAMS},
    "retail": partial(retail, "2011-11"),
    "tafeng": partial(last_of_each, "TaFeng", "tafeng/events.csv.gz", "basket", "basket", include_known=True),
    "beauty": partial(last_of_each, "Beauty", "beauty/events.csv.gz", "position", "item"),
}

if __name__ == "__main__":
    heading("log", "measure", "Linkcast", "beside it", "processor time of the fit")
    for case in [each for each in sys.argv[1:] if each in CASES] or CASES:
        CASES[case]()
