"""Compiling every kernel ahead of the first real fit. Numba keeps the results on disk."""

import numpy as np

from linkcast.fitting.pipeline import fit
from linkcast.fitting.progress import Callback
from linkcast.network import ItemSets, Network, Pairs
from linkcast.numerics.arrays import csr


def compile_kernels(progress: Callback | None = None) -> None:
    """Fit and query two tiny models that between them call every kernel."""
    rng, size = np.random.default_rng(0), 48
    groups = np.arange(size) % 2
    linked = rng.random((size, size)) < np.where(groups[:, None] == groups, 0.3, 0.02)
    sources, targets = np.array(np.nonzero(linked & ~np.eye(size, dtype=bool)), np.int32)
    network = Network(
        ids=[str(node) for node in range(size)],
        links=Pairs(sources, targets, np.ones(len(sources))),
        directed=True,
        sets={"groups": ItemSets(csr(np.arange(size), groups, 1.0, (size, 2)), ["even", "odd"])},
    )

    def report(_: str, fraction: float) -> None:
        if progress is not None:
            progress("compiling", fraction)

    fit(network, progress=report, rank=2, nuclear_norm=10, holdout=0).predict("0")
    fit(
        network,
        progress=lambda stage, _: report(stage, 1.0),
        solver="sampled",
        rank=2,
        nuclear_norm=10,
        holdout=0,
        rerank=False,
    )
