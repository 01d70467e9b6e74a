"""Rank 0 against statsmodels' GLM, on lazega and ir90s: python -m benchmarks.classical"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.datasets import DATA
from benchmarks.measures import STAGE_ONE
from linkcast import fit, read_network

FAMILIES = {
    "bernoulli": sm.families.Binomial,
    "poisson": sm.families.Poisson,
    "gaussian": sm.families.Gaussian,
}
LAZEGA = [
    "cowork",
    "office:same",
    "practice:same",
    "age:difference",
    "seniority:sender",
    "seniority:receiver",
]
IR90S = ["distance", "shared_igos", "polity:product", "pop:sender", "gdp:receiver"]
CASES = [
    ("lazega", "advice", "bernoulli", LAZEGA),
    ("ir90s", "conflicts", "poisson", IR90S),
    ("ir90s", "exports", "gaussian", IR90S),
    ("ir90s", "exports", "poisson", IR90S),
]
TRANSFORMS = {
    "same": np.equal,
    "difference": lambda a, b: abs(a - b),
    "product": np.multiply,
    "sender": lambda a, _: a,
    "receiver": lambda _, b: b,
}


def largest_differences(
    folder: Path, response: str, family: str, covariates: list[str], kind: str
) -> tuple[float, float]:
    """Relative, in the estimates (with the intercept) and in the standard errors of this `kind`."""
    network = read_network(
        folder / "dyads.csv",
        nodes=folder / "nodes.csv",
        pairs=folder / "dyads.csv",
        weight=response,
        directed=True,
    )
    classical = {"rank": 0, "node_effects": False, **STAGE_ONE}
    report = fit(network, family=family, covariates=covariates, errors=kind, **classical).report
    dyads, nodes = pd.read_csv(folder / "dyads.csv"), pd.read_csv(folder / "nodes.csv", index_col=0)
    columns = []
    for name, _, transform in (covariate.partition(":") for covariate in covariates):
        ends = (nodes[name][dyads[end]].to_numpy() for end in ("source", "target"))
        columns.append(TRANSFORMS[transform](*ends) if transform else dyads[name])
    pairs = pd.factorize(dyads[["source", "target"]].apply(frozenset, axis=1))[0]
    by_pair = {"cov_type": "cluster", "cov_kwds": {"groups": pairs, "use_correction": False}}
    theirs = sm.GLM(
        dyads[response].to_numpy(), sm.add_constant(np.array(columns, float).T), FAMILIES[family]()
    ).fit(**by_pair if kind == "robust" else {})
    estimates = np.array([report.intercept, *(c.estimate for c in report.coefficients)])
    errors = np.array([c.std_error for c in (report.inference.intercept, *report.coefficients)])
    return np.abs(estimates / theirs.params - 1).max(), np.abs(errors / theirs.bse - 1).max()


if __name__ == "__main__":
    for (name, *case), kind in product(CASES, ("classical", "robust")):
        print(
            name,
            *case[:2],
            kind,
            "estimates {:.0e}, standard errors {:.0e}".format(*largest_differences(DATA / name, *case, kind)),
        )
