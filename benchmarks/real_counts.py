"""Trade flows and synapse counts: python -m benchmarks.real_counts [trade] [unobserved] [solvers]"""

from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks import datasets
from benchmarks.measures import STAGE_ONE, heading, row, run_sections, scores
from linkcast import Network, fit, read_network
from linkcast.evaluation.metrics import auc
from linkcast.network.pair_space import Layout, joined

GRAVITY = ["distance", "shared_igos", "polity_int", "conflicts"]
GRAVITY += [f"{name}:{end}" for name in ("gdp", "pop", "polity") for end in ("sender", "receiver")]


def exports(countries: int, weight: pl.Expr) -> Network:
    """Among the largest economies, with GDP and population as logarithms."""
    nodes = pl.read_csv(datasets.DATA / "ir90s/nodes.csv").top_k(countries, by="gdp").sort("node")
    dyads = pl.read_csv(datasets.DATA / "ir90s/dyads.csv").filter(
        pl.col("source", "target").is_in(nodes["node"].to_list()).pipe(pl.all_horizontal)
    )
    return read_network(
        dyads.select("source", "target", weight=weight),
        nodes=nodes.with_columns(pl.col("gdp", "pop").log()),
        pairs=dyads.drop("exports"),
        directed=True,
    )


def trade() -> None:
    """How far six seeds move an estimate, in standard errors, and what a change of currency does to z."""
    heading(
        "countries", "response", "family", "move by seed", "change of z by unit", "gdp:sender", "its error"
    )
    billions, logs = pl.col("exports"), (pl.col("exports") + 1).log()
    for countries, response, weight, family in (
        (30, "log exports", logs, "gaussian"),
        (30, "exports", billions, "poisson"),
        (130, "exports", billions, "poisson"),
    ):
        network, options = exports(countries, weight), {"family": family, "covariates": GRAVITY}
        tables = [fit(network, seed=seed, **options, **STAGE_ONE).coefficients for seed in range(6)]
        moves = np.ptp([[each.estimate for each in table] for table in tables], axis=0)
        rescaled = fit(exports(countries, weight * 1e9), **options, **STAGE_ONE).coefficients
        change = max(abs(ours.z - other.z) for ours, other in zip(tables[0], rescaled, strict=True))
        gdp, largest = tables[0][GRAVITY.index("gdp:sender")], max(moves / [c.std_error for c in tables[0]])
        row(countries, response, family, f"{largest:.0e}", f"{change:.0e}", gdp.estimate, gdp.std_error)


def unobserved(repetitions: int = 10) -> None:
    """A fifth of C. elegans' pairs are unobserved. The totals over them, as shares of the true ones."""
    heading("family", "node effects", "expected", "range", "probability", "range")
    network = datasets.load("neural")
    for family, node_effects in (("poisson", True), ("poisson", False), ("negative_binomial", True)):
        shares = []
        for seed in range(repetitions):
            rng = np.random.default_rng(seed)
            zeros = Layout.of(network).other_pairs(network.links, 10**9, rng)
            seen, hidden = datasets.random_split(network, 0.2, seed + 100)
            masked = joined(hidden, zeros[rng.random(len(zeros)) < 0.2])
            masked = masked[np.lexsort((masked.targets, masked.sources))]
            model = fit(
                replace(seen, unobserved=masked), family=family, node_effects=node_effects, **STAGE_ONE
            )
            found = model.score(datasets.named(network, masked)).to_polars()
            shares.append(
                [found["expected"].sum() / hidden.values.sum(), found["probability"].sum() / len(hidden)]
            )
        cells = [(own.mean(), f"{own.min():.2f} to {own.max():.2f}") for own in np.transpose(shares)]
        row(family, node_effects, *cells[0], *cells[1])


def solvers() -> None:
    """Both solvers' AUC on a tenth of the links, where counts span five orders of magnitude."""
    plays = pl.read_csv(datasets.DATA / "lastfm/user_artists.dat", separator="\t")
    popular = plays.filter(pl.col("userID") < 500).filter(pl.len().over("artistID") >= 5)
    networks = {
        "plays, 250 users": read_network(plays.filter(pl.col("userID") < 260), bipartite=True),
        "plays, popular artists": read_network(popular, bipartite=True),
        "exports": exports(130, pl.col("exports")),
    }
    heading("network", "nodes", "links", "exact", "sampled")
    for name, network in networks.items():
        (seen, hidden), zeros = datasets.random_split(network, 0.1, 0), datasets.non_links(network, 20_000, 0)
        models = (
            fit(seen, family="poisson", covariates=[], solver=solver, **STAGE_ONE)
            for solver in ("exact", "sampled")
        )
        row(
            name,
            network.size,
            len(network.links),
            *(auc(scores(m, hidden), scores(m, zeros)) for m in models),
        )


if __name__ == "__main__":
    run_sections(trade, unobserved, solvers)
