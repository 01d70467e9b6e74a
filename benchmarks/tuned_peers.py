"""irspack's iALS, RP3beta and EASE, each tuned on validation links and then fitted to all training links."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache

import numpy as np
from irspack import DenseSLIMRecommender, IALSRecommender, RP3betaRecommender
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from benchmarks import datasets, peers
from benchmarks.measures import recall, some_nodes, with_hidden_links
from linkcast import Network
from linkcast.numerics.threads import usable_cores

# EASE inverts a dense matrix with a row per target, at a cost of their number cubed.
_MOST_EASE_NODES = 10_000
_MOST_ROWS_AT_ANY_RANK = 50_000
_VALIDATION_NODES = 3000
_VALIDATION_SEED = 99

Rows = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Method:
    fitted: Callable[..., Rows]
    """From the sources x targets matrix and a value of each setting."""
    ladders: list[list[float]]
    """Each setting's values, in order. The search starts in the middle."""


def ials(matrix: sparse.csr_matrix, reg: float, alpha0: float, factors: int, epochs: int = 12) -> Rows:
    factors = min(factors, 128) if matrix.shape[0] > _MOST_ROWS_AT_ANY_RANK else factors
    with threadpool_limits(1, "blas"), redirect_stdout(io.StringIO()):
        model = IALSRecommender(
            matrix, factors, alpha0, reg, nu=0.0, train_epochs=epochs, n_threads=usable_cores()
        ).learn()
    users, items = model.get_user_embedding(), model.get_item_embedding()
    return lambda some: users[some] @ items.T


def _rp3beta(matrix: sparse.csr_matrix, beta: float, alpha: float, top_k: int) -> Rows:
    return RP3betaRecommender(matrix, alpha, beta, top_k).learn().get_score


def _ease(matrix: sparse.csr_matrix, reg: float) -> Rows:
    if matrix.shape[1] > _MOST_EASE_NODES:
        # The same estimator (Steck 2019), through the sources' Gram matrix, which is the smaller one.
        liked = matrix.toarray()
        solved = linalg.solve(liked @ liked.T + reg * np.eye(len(liked)), liked, assume_a="pos")
        return (liked - reg * solved / (1 - (liked * solved).sum(axis=0))).__getitem__
    return DenseSLIMRecommender(matrix, reg).learn().get_score


METHODS = {
    "iALS": Method(
        ials,
        [
            [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100],
            [3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3],
            [16, 32, 64, 128, 256],
        ],
    ),
    "RP3beta": Method(_rp3beta, [[0, 0.1, 0.2, 0.4, 0.6], [0.2, 0.4, 0.7, 1, 1.3], [20, 60, 200, 600, 2000]]),
    "EASE": Method(_ease, [[0.3, 1, 3, 10, 30, 100, 300, 1000, 3000]]),
}


def tuned_peer(name: str, network: Network) -> peers.Peer | None:
    """None if the network is too large for the method."""
    if name == "EASE" and min(len(network.side(False)), len(network.side(True))) > _MOST_EASE_NODES:
        return None
    method = METHODS[name]
    seen, hidden = datasets.random_split(network, 0.1, _VALIDATION_SEED)
    nodes = with_hidden_links(seen, hidden, some_nodes(seen, _VALIDATION_NODES))

    def peer(on: Network, rungs: tuple[int, ...]) -> peers.Peer:
        values = (ladder[rung] for ladder, rung in zip(method.ladders, rungs, strict=True))
        return peers.over_targets(on, method.fitted(peers.als_matrix(on), *values))

    @cache
    def merit(rungs: tuple[int, ...]) -> float:
        return recall(seen, hidden, nodes, peer(seen, rungs).lists(nodes))

    return peer(network, _climbed(merit, [len(ladder) for ladder in method.ladders]))


def _climbed(merit: Callable[[tuple[int, ...]], float], lengths: list[int]) -> tuple[int, ...]:
    """Each setting in turn moves up, or else down, for as long as that gains."""
    best = tuple(length // 2 for length in lengths)
    for setting, length in enumerate(lengths):
        for step in (1, -1):
            while 0 <= best[setting] + step < length:
                moved = (*best[:setting], best[setting] + step, *best[setting + 1 :])
                if merit(moved) <= merit(best):
                    break
                best = moved
    return best
