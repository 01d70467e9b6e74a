import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.classical import CASES, largest_differences
from benchmarks.paper_method import dense_network
from linkcast import fit

CLASSICAL = {"rank": 0, "rerank": False, "holdout": 0, "errors": "classical"}


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["classical", "robust"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[1]}-{case[2]}")
def test_rank_zero_agrees_with_statsmodels_on_public_networks(shared_data, case, errors):
    assert max(largest_differences(shared_data / case[0], *case[1:], errors)) < 2e-3


def test_an_undirected_binomial_fit_counts_each_pair_once():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 50))
    successes, upper = rng.binomial(6, 1 / (1 + np.exp(1 - 0.5 * x))), np.triu_indices(50, 1)
    network = dense_network(successes, [x], directed=False)
    (ours,) = fit(network, family="binomial", trials=6, node_effects=False, **CLASSICAL).report.coefficients
    outcomes = np.column_stack([successes[upper], 6 - successes[upper]])
    theirs = sm.GLM(outcomes, sm.add_constant(x[upper]), sm.families.Binomial()).fit()
    assert [ours.estimate, ours.std_error] == pytest.approx([theirs.params[1], theirs.bse[1]], rel=1e-3)
    assert [ours.lower, ours.upper] == pytest.approx(theirs.conf_int()[1], rel=1e-3)


def test_node_effects_are_profiled_out_of_the_standard_error():
    rng, off_diagonal = np.random.default_rng(0), ~np.eye(30, dtype=bool)
    x = 0.3 * rng.normal(size=(30, 30)) + rng.normal(size=(30, 1))
    counts = rng.poisson(np.exp(3 + 0.3 * x + rng.normal(0, 0.5, 30) + rng.normal(0, 1, (30, 1))))
    (ours,) = fit(dense_network(counts, [x]), family="poisson", **CLASSICAL).report.coefficients
    senders, receivers = np.nonzero(off_diagonal)
    design = np.column_stack([x[off_diagonal], np.eye(30)[senders], np.eye(30)[receivers, 1:]])
    theirs = sm.GLM(counts[off_diagonal], design, sm.families.Poisson()).fit()
    assert [ours.estimate, ours.std_error] == pytest.approx([theirs.params[0], theirs.bse[0]], rel=0.05)
