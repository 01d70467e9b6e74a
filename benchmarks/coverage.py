"""How often 95% intervals hold the true coefficient: python -m benchmarks.coverage [ROW ...]

The mixed model's estimates and errors do not depend on the tuning, which takes most of a fit's time. So a row
without options runs that step alone, and checks on its first replicates that a whole fit gives the same.
"""

import sys
from zlib import crc32

import numpy as np

from benchmarks.known_coefficients import TRUTH, Scenario, SparseScenario
from benchmarks.measures import STAGE_ONE, heading, row
from linkcast import Network, fit
from linkcast.glm.covariates.screening import build_design
from linkcast.glm.estimator import Estimator
from linkcast.glm.inference.affordability import fitted_mixed_model
from linkcast.glm.inference.sandwich import sandwich
from linkcast.network.snapshots import Snapshot
from linkcast.schema.options import FitOptions

CHECKED_REPLICATES = 2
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
} | {
    f"{noise}-{'directed' if directed else 'undirected'}-{size}": SparseScenario(
        noise, noise, 0.4 if directed else 0.9, size=size, directed=directed
    )
    for size in (1500, 20_000)
    for noise in ("bernoulli", "poisson")
    for directed in (True, False)
}
REPLICATES = {120: 200, 1500: 100, 20_000: 30}


def by_whole_fit(network: Network, options: dict) -> np.ndarray:
    return np.array([[each.estimate, each.std_error] for each in fit(network, **options).coefficients]).T


def by_mixed_model(network: Network, options: dict) -> np.ndarray:
    checked, rng = FitOptions(**options), np.random.default_rng(options["seed"])
    design = build_design(network, network.links, checked, rng)[0]
    problem = Estimator(checked, design, "exact", rng).problem(Snapshot.whole(network), None)
    if (mixed := fitted_mixed_model(problem, checked, lambda _: None)) is None:
        return by_whole_fit(network, options)
    return np.array([mixed.coefficients, np.sqrt(np.diag(sandwich(mixed)))])[:, 1:] / design.scales


def replicate(name: str, seed: int) -> np.ndarray:
    """Each term's distance from the truth, and its standard error."""
    scenario = SCENARIOS[name]
    network = scenario.draw(np.random.default_rng([seed, crc32(name.encode())]))
    options = {"family": scenario.family, "covariates": scenario.terms, **STAGE_ONE}
    options |= {"seed": seed, **scenario.options}
    found = (by_whole_fit if scenario.options else by_mixed_model)(network, options)
    if seed < CHECKED_REPLICATES and not scenario.options and scenario.size < 20_000:
        assert np.all(abs(found - by_whole_fit(network, options)) < 0.02 * found[1])
    found[0] -= [TRUTH[term] for term in scenario.terms]
    return found


def main(names: list[str]) -> None:
    heading("data", *TRUTH, "widest", "largest bias")
    for name in names:
        terms, seeds = SCENARIOS[name].terms, range(REPLICATES[SCENARIOS[name].size])
        errors, standard_errors = np.stack([replicate(name, seed) for seed in seeds], axis=1)
        covered = dict(zip(terms, np.mean(abs(errors) <= 1.96 * standard_errors, axis=0), strict=True))
        widest = np.max(standard_errors.mean(axis=0) / errors.std(axis=0))
        biases = [
            bias / TRUTH[term] for term, bias in zip(terms, errors.mean(axis=0), strict=True) if TRUTH[term]
        ]
        cells = (f"{100 * covered[term]:.1f}" if term in covered else "" for term in TRUTH)
        row(name, *cells, f"{widest:.2f}", f"{max(biases, key=abs):+.1%}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(SCENARIOS))
