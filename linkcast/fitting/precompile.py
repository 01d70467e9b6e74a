"""Compiling every kernel ahead of the first real fit. Numba keeps the results on disk."""

import numpy as np

from linkcast.evaluation.baseline_lists import list_makers
from linkcast.fitting.pipeline import fit
from linkcast.glm.inference.grid import ListedGrid
from linkcast.model.stage_lines import Callback
from linkcast.network import Events, ItemSets, Network, NodeTypes, Pairs
from linkcast.network.id_table import IdTable, id_arrays
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import csr
from linkcast.numerics.kernel_cache import note_kernels_cached
from linkcast.rerank.graph import Graph


def compile_kernels(progress: Callback | None = None, *, of_relations: bool = True) -> None:
    """Fit and query tiny models that between them call every kernel, or all but those `of_relations`."""
    # A network of under 64 nodes gets no spectrum.
    rng, size = np.random.default_rng(0), 66
    groups = np.arange(size) % 2
    linked = rng.random((size, size)) < np.where(groups[:, None] == groups, 0.3, 0.02)
    sources, targets = np.array(np.nonzero(linked & ~np.eye(size, dtype=bool)), np.int32)
    network = Network(
        ids=[str(node) for node in range(size)],
        events=Events.plain(Pairs(sources, targets, np.ones(len(sources)))),
        directed=True,
        sets={"groups": ItemSets(csr(np.arange(size), groups, 1.0, (size, 2)), ["even", "odd"])},
    )

    def report(_: str, fraction: float) -> None:
        if progress is not None:
            progress("compiling", fraction)

    fit(network, progress=report, rank=2, nuclear_norm=10, holdout=0).predict("0")
    counts = Network(
        ids=network.ids,
        events=Events.plain(Pairs(sources, targets, 1 + 99.0 * (targets == 0))),
        directed=True,
    )
    fit(counts, progress=report, family="poisson", rank=2, nuclear_norm=10, holdout=0, rerank=False)
    IdTable(id_arrays(network.ids)).find_all(["0"], range(size))
    whole = Snapshot.whole(network)
    values = np.ones(len(sources), np.float32)
    ListedGrid(
        whole.layout, values, values, values[None], values, network.links.sources, network.links.targets
    ).sums(values, np.ones((size, 1)), False)
    list_makers(whole, Graph.of(whole, None, None), whole.adjacency[0])["popularity"](
        np.zeros(1, np.int32), 1
    )
    # A log of ratings in baskets: the first third of the nodes are its users.
    users, items = np.nonzero(rng.random((size // 3, 2 * size // 3)) < 0.5)
    ratings = rng.integers(1, 6, len(users)).astype(float)
    log = Network(
        ids=network.ids,
        types=NodeTypes((size // 3,)),
        weighted=True,
        events=Events.of(
            Pairs(users, size // 3 + items, ratings),
            np.arange(len(users)),
            ratings,
            rng.integers(12, size=len(users)).astype(float),
        ),
    )
    fit(
        log,
        progress=lambda stage, _: report(stage, 1.0),
        effort="quick",
        solver="sampled",
        rank=2,
        nuclear_norm=10,
        holdout=0,
    ).predict("0")
    note_kernels_cached()
    if not of_relations:
        return
    relations = Events.of(
        network.links,
        np.arange(len(targets)),
        network.links.values,
        rng.random(len(targets)),
        targets % 2,
        ["even", "odd"],
    )
    fit(
        Network(ids=network.ids, events=relations, directed=True),
        progress=lambda stage, _: report(stage, 1.0),
        effort="quick",
        rank=2,
        nuclear_norm=10,
        holdout=0,
    ).predict("0", label="odd", explain=True)
