"""Nodes known only by their attributes: python -m benchmarks.new_nodes [EFFORT] [CASE ...]

Each peer is at the best of its settings on the test links, which favours it. No fit is given times, since the
hidden links are of all times.
"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy import linalg, sparse
from sklearn.feature_extraction.text import TfidfVectorizer

import linkcast
from benchmarks.datasets import DATA
from benchmarks.measures import heading, row, timed

_SPLITS, _MOST_USERS, _LONGEST = (1, 2, 3), 2000, 100


@dataclass
class Case:
    """`links` run from a described `node` to a `partner`. The first column of `table` has the nodes' ids."""

    links: pl.DataFrame
    table: pl.DataFrame
    texts: list[pl.Series]
    """For the peers: the table's rows as words, for each group of columns."""
    is_new: np.ndarray
    fit: Callable[..., linkcast.Model]
    partners: list[str]
    """Those whose lists are judged, or else all that a new node's list may hold."""
    question: dict[str, Any] | None = None
    """For the lists of the new nodes. Without it, the lists are the partners', among the new nodes."""

    def matrix(self) -> np.ndarray:
        """nodes x partners."""
        found = np.zeros((len(self.table), len(self.partners)), np.float32)
        places = [{own: at for at, own in enumerate(ids)} for ids in (self.table[:, 0], self.partners)]
        for node, partner in self.links.filter(pl.col("partner").is_in(self.partners)).iter_rows():
            found[places[0][node], places[1][partner]] = 1
        return found


def _read(path: str) -> pl.DataFrame:
    return pl.read_csv(DATA / path, infer_schema=False)


def _codes(column: pl.Series) -> pl.Series:
    return column.fill_null("").str.replace_all(r"[^\w|]", "").str.replace_all(r"\|", " ")


def _new_items(log: pl.DataFrame, table: pl.DataFrame, texts: list[pl.Series], split: int) -> Case:
    """`log` has users and items."""
    rng, log = np.random.default_rng(split), log.unique(maintain_order=True)
    is_new, links = rng.random(len(table)) < 0.2, log.select(node=log[:, 1], partner=log[:, 0])
    seen = log.filter(~log[:, 1].is_in(table[:, 0].filter(is_new).implode()))
    users = rng.permutation(seen[:, 0].unique().sort())[:_MOST_USERS].tolist()
    return Case(
        links, table, texts, is_new, partial(linkcast.fit, seen, target_nodes=table, bipartite=True), users
    )


def retail(split: int) -> Case:
    log = _read("online-retail/orders.csv.gz").drop_nulls().filter(pl.col("Quantity").cast(int) > 0)
    table = log.group_by("StockCode", maintain_order=True).agg(pl.col("Description").first())
    return _new_items(log.select("CustomerID", "StockCode"), table, [table["Description"]], split)


def beauty(split: int) -> Case:
    log, table = (_read(f"leaderboards/beauty/{name}.csv.gz") for name in ("events", "items"))
    texts = [_codes(table["attributes"]), table["title"].fill_null("")]
    return _new_items(log.select("user", "item"), table, texts, split)


def movielens(split: int) -> Case:
    year = pl.col("title").str.extract(r"\((\d{4})\)\s*$")
    table = _read("movielens/movies.csv").select("movieId", "genres", year=year)
    years = table.select(pl.format("y{} d{}", "year", pl.col("year").str.head(3)).fill_null("")).to_series()
    log = _read("movielens/ratings.csv").select("userId", "movieId")
    return _new_items(
        log, table.with_columns(pl.col("year").cast(int)), [_codes(table["genres"]), years], split
    )


def cora(split: int) -> Case:
    edges, words = _read("cora/edges.csv"), _read("cora/features.csv").select("node", "feature")
    table = words.group_by("node", maintain_order=True).agg(words="feature")
    is_new = np.random.default_rng(split).random(len(table)) < 0.2
    known = table["node"].filter(~is_new).to_list()
    seen = edges.filter(pl.col("source").is_in(known), pl.col("target").is_in(known))
    sets = {"words": words.filter(pl.col("node").is_in(known))}
    links = pl.concat([edges.select(node=a, partner=b) for a, b in (edges.columns, edges.columns[::-1])])
    fit = partial(linkcast.fit, seen, nodes=pl.DataFrame({"id": known}), sets=sets, directed=False)
    return Case(links, table, [table["words"].list.join(" ")], is_new, fit, known, {"k": 10})


def hetionet(_: int) -> Case:
    known, new = _read("hetionet/nodes.csv.gz"), _read("hetionet/new_drugs.csv.gz")
    links = pl.concat(_read(f"hetionet/{name}.csv.gz") for name in ("train", "new_drug_links"))
    table = pl.concat([known.filter(kind="Compound"), new])
    codes = _codes(table["categories"]) + " " + _codes(table["atc"])
    return Case(
        links.filter(metaedge="CtD").select(node="source", partner="target"),
        table,
        [table["description"].fill_null(""), codes],
        np.arange(len(table)) >= len(table) - len(new),
        partial(linkcast.fit, DATA / "hetionet/train.csv.gz", nodes=DATA / "hetionet/nodes.csv.gz"),
        known.filter(kind="Disease")["id"].to_list(),
        {"k": _LONGEST, "label": "CtD"},
    )


def measure(case: Case, hidden: np.ndarray, lists: np.ndarray) -> float:
    """Recall@10, or for a relation the MRR of the first hit. Both have a row for each list."""
    hits, totals = np.take_along_axis(hidden, lists, axis=1)[hidden.any(axis=1)], hidden.sum(axis=1)
    if case.question and "label" in case.question:
        return float(np.mean(hits.max(axis=1) / (hits.argmax(axis=1) + 1)))
    return float(np.mean(hits[:, :10].sum(axis=1) / totals[totals > 0]))


def nearest_neighbours(cosines: np.ndarray, seen: np.ndarray) -> Iterator[np.ndarray]:
    """The known nodes' links, weighted by a power of their cosines, summed or averaged over the k nearest."""
    ordered = -np.sort(-cosines, axis=1)
    for k in (10, 50, 250, cosines.shape[1]):
        for power in (1, 2, 4):
            weights = np.where(cosines >= ordered[:, [min(k, len(seen)) - 1]], cosines, 0) ** power
            yield (sums := weights @ seen)
            yield sums / (weights.sum(axis=1, keepdims=True) + 1e-9)


def ridges(gram: np.ndarray, cosines: np.ndarray, seen: np.ndarray) -> Iterator[np.ndarray]:
    """A regression for each partner, in its dual form."""
    for penalty in (1, 3, 10, 30):
        solved = linalg.solve(gram + penalty * np.eye(len(gram), dtype=np.float32), cosines.T, assume_a="pos")
        yield solved.T @ (seen - seen.mean(axis=0)) + seen.mean(axis=0)


def peers(case: Case) -> list[float]:
    parts = [TfidfVectorizer(token_pattern=r"\w+", dtype=np.float32).fit_transform(own) for own in case.texts]
    tokens, links = sparse.hstack(parts, "csr") / np.float32(len(parts) ** 0.5), case.matrix()
    gram, cosines = ((tokens[own] @ tokens[~case.is_new].T).toarray() for own in (~case.is_new, case.is_new))

    def judged(scores: np.ndarray) -> float:
        hidden, scores = (own if case.question else own.T for own in (links[case.is_new], scores))
        noise = np.random.default_rng(0).random(scores.shape) * 1e-9
        return measure(case, hidden, np.argsort(-scores - noise, axis=1)[:, :_LONGEST])

    seen = links[~case.is_new]
    return [
        max(map(judged, tries)) for tries in (nearest_neighbours(cosines, seen), ridges(gram, cosines, seen))
    ]


def ours(case: Case, model: linkcast.Model) -> float:
    new, hidden = case.table.filter(case.is_new), case.matrix()[case.is_new]
    if case.question is None:
        listed, hidden = new[:, 0].to_list(), hidden.T
        answers = model.predict(case.partners, direction="out", candidates=listed)
    else:
        nodes = [{"id": own.pop("node"), "sets": own} for own in new.to_dicts()] if "words" in new else new
        listed, answers = case.partners, model.predict(new_nodes=nodes, **case.question)
    places = {own: at for at, own in enumerate(listed)}
    return measure(
        case, hidden, np.array([[places[each["target"]] for each in own["predictions"]] for own in answers])
    )


CASES = {case.__name__: case for case in (hetionet, retail, beauty, movielens, cora)}

if __name__ == "__main__":
    effort, *names = sys.argv[1:] or ["standard"]
    heading("new nodes", "Linkcast", "nearest neighbours", "ridge regression", "ratio", "seconds a fit")
    for name in names or CASES:
        found = []
        for split in _SPLITS:
            case = CASES[name](split)
            seconds, model = timed(partial(case.fit, effort=effort, seed=split), time.process_time)
            found.append([ours(case, model), *peers(case), seconds])
        own, *theirs, seconds = np.mean(found, axis=0)
        row(name, own, *theirs, own / max(theirs), round(seconds))
