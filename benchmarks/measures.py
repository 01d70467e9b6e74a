"""What the benchmarks share: asking a model through its public methods, timing, and printing tables."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from benchmarks.datasets import named
from linkcast import Model, Network
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Csr, Floats, Ints

Result = TypeVar("Result")

STAGE_ONE = {"rerank": False, "holdout": 0}


def run_sections(*sections: Callable[[], None]) -> None:
    """Those that the command line names, or else all."""
    by_name = {section.__name__: section for section in sections}
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def timed(work: Callable[[], Result], clock: Callable[[], float] = time.perf_counter) -> tuple[float, Result]:
    started = clock()
    result = work()
    return clock() - started, result


def scores(model: Model, pairs: Pairs) -> np.ndarray:
    return np.array([pair["score"] for pair in model.score(named(model.network, pairs))])


def some_nodes(network: Network, most: int = 10_000) -> np.ndarray:
    """Every source, or a uniform sample of them."""
    return np.sort(np.random.default_rng(0).permutation(network.side(False))[:most])


def with_hidden_links(network: Network, hidden: Pairs, nodes: np.ndarray) -> np.ndarray:
    """Those of `nodes` that count in the recall."""
    return nodes[np.diff(Layout.of(network).matrices(hidden, 1.0)[0].indptr)[nodes] > 0]


def model_lists(model: Model, nodes: np.ndarray) -> tuple[np.ndarray, float]:
    """The top 10 of each node, and the sum of their probabilities."""
    network = model.network
    answers = [answer["predictions"] for answer in model.predict([network.ids[node] for node in nodes])]
    lists = np.array([[network.number(entry["target"], True) for entry in answer] for answer in answers])
    return lists, sum(entry["probability"] for answer in answers for entry in answer)


def hits_at(positives: Floats, negatives: Floats, k: int) -> float:
    """The share of the positives strictly above the k-th highest negative, as OGB has it (Hu et al. 2020)."""
    return float(np.mean(positives > np.sort(negatives)[-k])) if len(negatives) >= k else 1.0


def list_hits(hidden: Csr, nodes: Ints, lists: Ints) -> Floats:
    """For each of `nodes`, how many of its row of `lists` are among its `hidden` links."""
    return hidden[np.repeat(nodes, lists.shape[1]), lists.ravel()].reshape(lists.shape).sum(axis=1)


def list_recall(hidden: Csr, nodes: Ints, lists: Ints) -> float:
    """The mean, over those of `nodes` that have hidden links, of the share of them in its list."""
    hits, totals = list_hits(hidden, nodes, lists), np.diff(hidden.indptr)[nodes]
    return float(np.mean(hits[totals > 0] / totals[totals > 0]))


def found(network: Network, hidden: Pairs, nodes: np.ndarray, lists: np.ndarray) -> float:
    return list_hits(Layout.of(network).matrices(hidden, 1.0)[0], nodes, lists).sum()


def recall(network: Network, hidden: Pairs, nodes: np.ndarray, lists: np.ndarray) -> float:
    return list_recall(Layout.of(network).matrices(hidden, 1.0)[0], nodes, lists)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{c:.3f}" if isinstance(c, float | np.floating) else str(c) for c in cells) + " |",
        flush=True,
    )
