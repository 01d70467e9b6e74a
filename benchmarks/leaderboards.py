"""Published splits, by their own protocols: python -m benchmarks.leaderboards [EFFORT ...] [BOARD ...]

Without an effort it is the standard one, and without a board all run. Only the training file is fitted.
"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.datasets import DATA
from benchmarks.measures import heading, hits_at, row, timed
from linkcast import Model, Network, fit, read_network
from linkcast.schema.efforts import EFFORTS

FOLDER = DATA / "leaderboards"
PUBLISHED = {
    ("gowalla", "Recall@20"): "ChebyCF 0.1941; NESCL 0.1917; LightGCN 0.1830",
    ("gowalla", "NDCG@20"): "NESCL 0.1617; ChebyCF 0.1616; LightGCN 0.1554",
    ("yelp2018", "Recall@20"): "NESCL 0.0743; XSimGCL 0.0723; LightGCN 0.0649",
    ("yelp2018", "NDCG@20"): "NESCL 0.0611; XSimGCL 0.0604; LightGCN 0.0530",
    ("ogbl-ddi", "Hits@20"): "HyperFusion 0.997; PLNLP 0.909; NCN 0.823; SEAL 0.306",
    ("huri", "precision of the top 500"): "RNM 0.344, on ten folds",
    ("heart-citeseer", "MRR"): "LPFormer 65.4",
    ("heart-citeseer", "MRR, hard non-links"): "NCN 28.7",
    ("cora-ml", "Hits@100"): "SDGAE 90.4, on ten splits",
    ("cora-ml", "MRR"): "STRAP 30.9, on ten splits",
}


@dataclass(frozen=True)
class Round:
    network: Network
    judge: Callable[[Model], dict[str, float]]


def _table(name: str) -> pl.DataFrame:
    return pl.read_csv(FOLDER / f"{name}.csv.gz", infer_schema=False)


def _scores(model: Model, name: str) -> np.ndarray:
    return np.array([pair["score"] for pair in model.score(_table(name))])


def _numbered(count: int) -> pl.DataFrame:
    return pl.DataFrame({"id": range(count)})


def _reciprocal_rank(positives: np.ndarray, negatives: np.ndarray) -> float:
    """x 100, with ties as half. `negatives` has a row for each positive, or one for all."""
    beaten_by = (negatives > positives[:, None]).sum(axis=1) + (negatives == positives[:, None]).sum(
        axis=1
    ) / 2
    return 100 * float(np.mean(1 / (1 + beaten_by)))


def _training_file(name: str) -> Network:
    return read_network(FOLDER / name / "train.txt.gz", format="adjlist", bipartite=True)


def _top_20(test: Path, model: Model) -> dict[str, float]:
    found = model.evaluate(test, k=20, format="adjlist").model
    return {"Recall@20": found["recall_at_20"], "NDCG@20": found["ndcg_at_20"]}


def _users_and_items(name: str) -> Iterator[Round]:
    yield Round(_training_file(name), partial(_top_20, FOLDER / name / "test.txt.gz"))


def ddi() -> Iterator[Round]:
    def judge(model: Model) -> dict[str, float]:
        return {"Hits@20": hits_at(_scores(model, "ogbl-ddi/test"), _scores(model, "ogbl-ddi/non_links"), 20)}

    yield Round(read_network(FOLDER / "ogbl-ddi/train.csv.gz"), judge)


def huri() -> Iterator[Round]:
    links = _table("huri/folds")
    proteins = pl.DataFrame({"id": pl.concat([links["source"], links["target"]]).unique().sort()})
    for fold in "012":
        hidden = {frozenset(pair) for pair in links.filter(fold=fold).drop("fold").rows()}

        def judge(model: Model, hidden: set[frozenset[str]] = hidden) -> dict[str, float]:
            top = [frozenset((pair["source"], pair["target"])) for pair in model.top_links(500)]
            return {"precision of the top 500": float(np.mean([pair in hidden for pair in top]))}

        yield Round(read_network(links.filter(pl.col("fold") != fold).drop("fold"), nodes=proteins), judge)


def citeseer() -> Iterator[Round]:
    def judge(model: Model) -> dict[str, float]:
        links, easy, hard = (
            _scores(model, f"heart-citeseer/{name}") for name in ("test", "non_links", "hard_non_links")
        )
        return {
            "MRR": _reciprocal_rank(links, easy[None]),
            "MRR, hard non-links": _reciprocal_rank(links, hard.reshape(len(links), -1)),
        }

    words = DATA / "citeseer/features.csv"
    yield Round(
        read_network(FOLDER / "heart-citeseer/train.csv.gz", nodes=_numbered(3327), sets=[words]), judge
    )


def cora() -> Iterator[Round]:
    for split in (1, 2):

        def judge(model: Model, split: int = split) -> dict[str, float]:
            links, others = (_scores(model, f"cora-ml/{name}{split}") for name in ("test", "non_links"))
            return {
                "Hits@100": 100 * hits_at(links, others, 100),
                "MRR": _reciprocal_rank(links, others[None]),
            }

        edges, words = FOLDER / f"cora-ml/train{split}.csv.gz", FOLDER / "cora-ml/words.csv.gz"
        yield Round(
            read_network(
                edges,
                nodes=_table("cora-ml/words").select("node").unique().sort("node"),
                sets=[words],
                directed=True,
            ),
            judge,
        )


BOARDS = {
    "gowalla": lambda: _users_and_items("gowalla"),
    "yelp2018": lambda: _users_and_items("yelp2018"),
    "ogbl-ddi": ddi,
    "huri": huri,
    "heart-citeseer": citeseer,
    "cora-ml": cora,
}


def run(board: str, effort: str) -> None:
    results, seconds = [], []
    for part in BOARDS[board]():
        taken, model = timed(partial(fit, part.network, effort=effort), time.process_time)
        seconds.append(taken)
        results.append(part.judge(model))
    for measure in results[0]:
        mean = np.mean([result[measure] for result in results])
        figure = f"{mean:.1f}" if mean > 1 else f"{mean:.4f}"
        row(board, measure, figure, PUBLISHED[board, measure], f"{np.mean(seconds):.0f} s")


if __name__ == "__main__":
    asked = sys.argv[1:]
    heading("board", "measure", "Linkcast", "published", "processor time of a fit")
    for effort in [name for name in asked if name in EFFORTS] or ["standard"]:
        for board in [name for name in asked if name not in EFFORTS] or BOARDS:
            run(board, effort)
