"""Speed as ratios to a peer in the same run: python -m benchmarks.speed [exact] [lastfm]"""

import time
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import datasets, peers
from benchmarks.measures import STAGE_ONE, heading, row, run_sections, timed
from benchmarks.paper_method import updates
from linkcast import fit
from linkcast.fitting.precompile import compile_kernels
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.families import Family
from linkcast.glm.solvers.effects import Effects
from linkcast.glm.solvers.problem import Problem, Setting
from linkcast.glm.solvers.tiles import TiledLoss
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout, numbers
from linkcast.numerics.threads import in_parallel
from linkcast.schema.options import FitOptions


def compared(work: str, ours: float, peer: str, theirs: float) -> None:
    row(work, f"{ours:.4g} s", peer, f"{theirs:.4g} s", f"{ours / theirs:.3g}")


def exact() -> None:
    network, rng = datasets.load("lastfm-sets"), np.random.default_rng(0)
    seconds, model = timed(lambda: fit(network, rank=42, nuclear_norm=470, node_effects=False, **STAGE_ONE))
    design, nodes = build_design(network, network.links, FitOptions(), rng)[0], numbers(range(network.size))
    steps = updates(
        peers.adjacency(network).toarray(),
        list(design.tile(nodes, nodes)),
        "bernoulli",
        42,
        470,
        truncated=True,
    )
    # Its log-likelihood counts each undirected pair twice.
    goal, started = 2 * model.report.fit.log_likelihood * (1 + 1e-4), time.perf_counter()
    taken = next(
        (f"{k + 1} steps" for k, value in enumerate(islice(steps, 150)) if value >= goal),
        "not there after 150 steps",
    )
    compared("exact solver, Last.fm", seconds, f"the paper's update, {taken}", time.perf_counter() - started)
    for name, terms in (("no covariates", []), ("two sets", None)):
        design = build_design(network, network.links, FitOptions(covariates=terms), rng)[0]
        problem = Problem(Layout.of(network), Family(), design, network.links, Pairs.none(), True)
        compared(f"one pass at rank 42, {name}", *_pass_and_products(problem, rng))


def _pass_and_products(problem: Problem, rng: np.random.Generator) -> tuple[float, str, float]:
    """A momentum point has twice the rank, and the basis has 8 spare directions."""
    effects = Effects(problem, Setting(0))
    loss, vector = TiledLoss(effects), effects.vector(problem.null_model())
    left, right, basis = (
        rng.normal(0, 0.1, (problem.layout.size, width)).astype(np.float32) for width in (84, 84, 50)
    )

    def products(tile) -> None:
        rows, columns = (slice(nodes.start, nodes.stop) for nodes in (tile.rows, tile.columns))
        eta = left[rows] @ right[columns].T
        eta @ basis[columns]
        if rows != columns:
            eta.T @ basis[rows]

    with threadpool_limits(1, "blas"):
        ours = min(timed(lambda: loss.gradient(left, right, vector, basis, basis))[0] for _ in range(50))
        return (
            ours,
            "its bare products",
            min(timed(lambda: list(in_parallel(products, loss.tiles)))[0] for _ in range(50)),
        )


def lastfm() -> None:
    network = datasets.load("lastfm-sets")
    whole, model = timed(lambda: fit(network))
    picked = {"rank": model.report.fit.rank, "nuclear_norm": model.report.fit.nuclear_norm}
    compared(
        "default fit, Last.fm",
        whole,
        "the same request with its rank and norm",
        timed(lambda: fit(network, **picked))[0],
    )
    compared(
        "default fit, Last.fm",
        whole,
        "stage 1 alone at those",
        timed(lambda: fit(network, **picked, **STAGE_ONE))[0],
    )


if __name__ == "__main__":
    compile_kernels()
    heading("work", "time", "peer", "its time", "ratio")
    run_sections(exact, lastfm)
