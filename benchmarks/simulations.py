"""The paper's simulations, with plots for the docs: python -m benchmarks.simulations [REPETITIONS]

The networks are drawn from the paper's generative model, its equation (10).
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from benchmarks.measures import STAGE_ONE, heading, row
from benchmarks.paper_method import Simulation, dense_network
from linkcast import fit
from linkcast.evaluation.metrics import auc
from linkcast.numerics.threads import thread_count

IMAGES = Path(__file__).parents[1] / "docs" / "images"
FAMILIES, ALPHAS, CS, SIZES = ["bernoulli", "poisson"], [-4, -3, -2, -1, 0], [1, 5, 15], [100, 200, 400, 800]
FITS = {"tuned": {}, "classical": {"rank": 0, "node_effects": False}}


def replicate(case: tuple[str, int, int, int, int]) -> dict:
    family, size, alpha, c, seed = case
    rng = np.random.default_rng([seed, size, -alpha, c])
    simulation, off_diagonal = Simulation.draw(family, size, alpha, c, rng), ~np.eye(size, dtype=bool)
    network = dense_network(simulation.weights(rng), simulation.covariates)
    truth, linked = simulation.means[off_diagonal], simulation.weights(rng)[off_diagonal] > 0
    found = {
        "family": family,
        "size": size,
        "alpha": alpha,
        "c": c,
        "true auc": auc(truth[linked], truth[~linked]),
    }
    for name, options in FITS.items():
        model = fit(network, family=family, **STAGE_ONE, **options)
        means = np.array([pair["expected"] for pair in model.score(np.argwhere(off_diagonal).tolist())])
        found[f"{name} auc"] = auc(means[linked], means[~linked])
        found[f"{name} error"] = np.linalg.norm(means - truth) / np.linalg.norm(truth)
        covered = [
            b.lower <= true <= b.upper for b, true in zip(model.report.coefficients, (c, -c), strict=True)
        ]
        found[f"{name} coverage"] = np.mean(covered)
    return found


def plot(results: pd.DataFrame, measure: str, lines: list[str]) -> None:
    figure, axes = plt.subplots(2, len(CS), figsize=(9, 5), sharex=True, sharey="row", layout="constrained")
    for axis, (family, c) in zip(axes.flat, product(FAMILIES, CS), strict=True):
        means = (
            results[(results.family == family) & (results.c == c)].groupby("alpha").mean(numeric_only=True)
        )
        for line, style in zip(lines, ["C0o-", "C1s-", "k--"], strict=False):
            axis.plot(means[f"{line} {measure}"], style, label=line, markersize=4)
        axis.set(title=f"{family}, c = {c}", xticks=ALPHAS)
    axes[0, 0].legend()
    figure.supxlabel("α")
    figure.supylabel("AUC on a fresh network" if measure == "auc" else "relative error of the means")
    figure.savefig(IMAGES / f"simulation-{measure}.png", dpi=90)


def main(repetitions: int) -> None:
    # The fits are small, so the cores are better spent on separate ones.
    cores, os.environ["LINKCAST_THREADS"] = thread_count(), "1"
    with ProcessPoolExecutor(cores) as pool:
        grid = pd.DataFrame(pool.map(replicate, product(FAMILIES, [200], ALPHAS, CS, range(repetitions))))
        growth = pd.DataFrame(
            pool.map(replicate, product(FAMILIES, SIZES, [-2], [5], range(min(repetitions, 3))))
        )
    plot(grid, "auc", ["tuned", "classical", "true"])
    plot(grid, "error", ["tuned", "classical"])
    columns = ["true auc", "tuned auc", "classical auc", "tuned error", "classical error", "tuned coverage"]
    for results, by in ((grid, "alpha"), (grid, "c"), (growth, "size")):
        heading("family", by, *columns)
        for key, means in results.groupby(["family", by])[columns].mean().iterrows():
            row(*key, *means)
    cells = grid[grid.alpha >= -2].groupby(["family", "alpha", "c"])[columns].mean()
    print(
        "\nLargest AUC gap for α ≥ -2:",
        (cells["true auc"] - cells["tuned auc"]).groupby("family").max().round(4).to_dict(),
    )
    print("Coverage:", grid.groupby("family")["tuned coverage"].mean().round(3).to_dict())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
