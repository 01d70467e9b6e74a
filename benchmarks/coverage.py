"""How often the 95% intervals hold the true coefficient: python -m benchmarks.coverage [REPLICATES [ROW ...]]"""

import sys
from zlib import crc32

import numpy as np

from benchmarks.known_coefficients import TRUTH, Scenario
from benchmarks.measures import heading, row
from linkcast import fit

SCENARIOS = {
    "bernoulli": Scenario("bernoulli", "bernoulli", -2),
    "poisson": Scenario("poisson", "poisson", -1),
    "unequal-nodes": Scenario("bernoulli", "bernoulli", -2, node_sd=1.5),
    "mutual-bernoulli": Scenario("bernoulli", "bernoulli", -2, correlation=0.8),
    "mutual-gaussian": Scenario("gaussian", "gaussian", 1, correlation=0.8),
    "unequal-gaussian": Scenario("gaussian", "gaussian", 1, node_sd=2.5),
    "overdispersed": Scenario("negative binomial", "poisson", -1),
    "flows": Scenario("flows", "poisson", 2),
    "sampled": Scenario("bernoulli", "bernoulli", -2, options={"solver": "sampled"}),
    "confounded": Scenario("bernoulli", "bernoulli", -2, confounding=0.6),
    "negative-binomial": Scenario("negative binomial", "negative_binomial", -1),
    "undirected": Scenario("bernoulli", "bernoulli", -2, directed=False),
    "large": Scenario("bernoulli", "bernoulli", -5, size=800, options={"solver": "sampled"}),
}


def replicate(name: str, seed: int) -> np.ndarray:
    """Each term's error, and its standard error."""
    scenario = SCENARIOS[name]
    network = scenario.draw(np.random.default_rng([seed, crc32(name.encode())]))
    options = {"covariates": scenario.terms, "rerank": False, "holdout": 0, "seed": seed, **scenario.options}
    found = fit(network, family=scenario.family, **options).coefficients
    return np.array([[each.estimate - TRUTH[each.name], each.std_error] for each in found]).T


def main(replicates: int, names: list[str]) -> None:
    heading("data", *TRUTH, "widest")
    for name in names:
        errors, standard_errors = np.stack([replicate(name, seed) for seed in range(replicates)], axis=1)
        covered = dict(
            zip(SCENARIOS[name].terms, np.mean(abs(errors) <= 1.96 * standard_errors, axis=0), strict=True)
        )
        widest = np.max(standard_errors.mean(axis=0) / errors.std(axis=0))
        row(
            name,
            *(f"{100 * covered[term]:.1f}" if term in covered else "" for term in TRUTH),
            f"{widest:.2f}",
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, sys.argv[2:] or list(SCENARIOS))
