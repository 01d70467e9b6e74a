from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from benchmarks.coverage import SCENARIOS, by_mixed_model
from benchmarks.known_coefficients import TRUTH
from benchmarks.paper_method import dense_network
from linkcast import fit, read_network
from linkcast.glm.inference import affordability, grid
from linkcast.network import Events, Pairs
from tests.support.networks import KINDS, briefly_trained, from_matrix, reloaded

STAGE_ONE = {"rerank": False, "holdout": 0}


def small(name, size=50, **changes):
    scenario = replace(SCENARIOS[name], size=size, **changes)
    return scenario, {"family": scenario.family, "covariates": scenario.terms, "seed": 0, **STAGE_ONE}


def column(model, name):
    return np.array([getattr(each, name) for each in model.coefficients])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["unequal-nodes", "mutual-gaussian", "overdispersed", "flows", "undirected"])
def test_errors_are_the_size_of_the_estimates_true_spread(name):
    scenario, options = small(name)
    found, errors = np.stack(
        [by_mixed_model(scenario.draw(np.random.default_rng(seed)), options) for seed in range(12)], axis=1
    )
    z = (found - [TRUTH[term] for term in scenario.terms]) / errors
    assert 0.7 < np.sqrt(np.mean(z**2)) < 1.3


@pytest.mark.slow
def test_one_set_of_coefficients_is_reported_and_served_whatever_the_seed_solver_and_errors():
    scenario, options = small("mutual-gaussian", node_sd=2)
    network = scenario.draw(np.random.default_rng(0))
    first = fit(network, **options)
    other = fit(network, **options | {"seed": 1, "solver": "sampled", "errors": "classical", "holdout": 0.1})
    np.testing.assert_allclose(column(other, "estimate"), column(first, "estimate"), atol=1e-3)
    np.testing.assert_allclose(first.factors()["beta"], column(first, "estimate"))
    assert any("Classical errors" in note for note in other.report.coefficient_notes)
    found = first.report.inference
    assert found.method == "mixed_model"
    assert 2 <= found.components <= 3
    assert found.intercept.estimate == first.report.intercept
    assert found.intercept.lower < scenario.intercept < found.intercept.upper
    assert [found.dispersion, found.pair_correlation] == pytest.approx([1, 0.8], abs=0.1)
    assert [found.sender_variance, found.receiver_variance] == pytest.approx([4, 4], rel=0.5)
    np.testing.assert_allclose(np.sqrt(np.diag(found.covariance))[1:], column(first, "std_error"))
    np.testing.assert_allclose(column(first, "p_value"), 2 * norm.sf(abs(column(first, "z"))))


@settings(max_examples=8, deadline=None)
@given(st.sampled_from(["flows", "mutual-gaussian"]), st.floats(-6, 9), st.integers(0, 100))
def test_z_does_not_depend_on_the_unit_of_the_weights(name, power, seed):
    scenario, options = small(name, size=30)
    network = scenario.draw(np.random.default_rng(seed))
    rescaled = replace(
        network, events=Events.plain(replace(network.links, values=network.links.values * 10**power))
    )
    ours, other = (np.divide(*by_mixed_model(each, options)) for each in (network, rescaled))
    np.testing.assert_allclose(other, ours, rtol=0.02, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_large_network_gets_errors_from_samples_near_those_from_all_pairs(kind, monkeypatch):
    rng, size = np.random.default_rng(0), 90
    x, noise, (age, effects) = (
        rng.normal(size=(size, size)),
        rng.normal(size=(size, size)),
        rng.normal(size=(2, size)),
    )
    weights = 0.5 * (x + x.T) + noise + noise.T + (age + 2 * effects)[:, None] + age + 2 * effects
    columns = {"x": from_matrix(x + x.T, kind).links}
    network = from_matrix(weights, kind, attributes={"age": age}, pair_columns=columns)
    options = {"family": "gaussian", "rank": 0, "covariates": ["x", "age:sender"], **STAGE_ONE}
    mixed = fit(network, **options)
    monkeypatch.setattr(grid, "_MOST_CELLS", 5000)
    large = fit(network, **options)
    assert large.report.inference.method == "mixed_model"
    assert (
        abs(column(large, "estimate") - column(mixed, "estimate")) < 0.5 * column(mixed, "std_error")
    ).all()
    np.testing.assert_allclose(column(large, "std_error"), column(mixed, "std_error"), rtol=0.2)
    assert large.report.inference.sender_variance == pytest.approx(
        mixed.report.inference.sender_variance, rel=0.2
    )


def test_a_separating_term_is_not_called_significant():
    linked = np.random.default_rng(0).random((30, 30)) < 0.2
    network = dense_network(linked, [linked * (np.arange(30) < 3)])
    (found,) = fit(network, covariates=["x1"], rank=0, **STAGE_ONE).coefficients
    assert found.estimate > 3
    assert found.p_value > 0.05


def test_a_term_that_resembles_theta_gets_a_note():
    scenario, options = small("confounded", size=80, confounding=0.8)
    notes = fit(scenario.draw(np.random.default_rng(0)), rank=1, **options).report.coefficient_notes
    assert any("'x1' is of low rank" in note for note in notes)


def test_unobserved_pairs_do_not_count_as_zeros():
    rng = np.random.default_rng(0)
    x, unknown = rng.normal(size=(40, 40)), rng.random((40, 40)) < 0.4
    network = dense_network((2 * x + rng.normal(size=x.shape)) * ~unknown, [x])
    rows, columns = np.nonzero(unknown & ~np.eye(40, dtype=bool))
    network = replace(network, unobserved=Pairs(rows, columns, np.ones(len(rows))))
    model = fit(network, family="gaussian", **STAGE_ONE)
    assert model.coefficients[0].estimate == pytest.approx(2, abs=0.1)
    assert model.report.inference.pairs == 40 * 39 - len(rows)


def sparse(name, seed=0, **changes):
    scenario, options = small(f"{name}-1500", size=900, **changes)
    return (
        scenario.draw(np.random.default_rng(seed)),
        options,
        np.array([TRUTH[term] for term in scenario.terms]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bernoulli-undirected", "poisson-directed"])
def test_a_sparse_networks_errors_are_the_size_of_the_estimates_true_spread(name):
    drawn = [sparse(name, seed) for seed in range(6)]
    found, errors = np.stack([by_mixed_model(network, options) for network, options, _ in drawn], axis=1)
    assert 0.6 < np.sqrt(np.mean(((found - drawn[0][2]) / errors) ** 2)) < 1.3
    assert found[:, drawn[0][1]["covariates"].index("size:sender")].mean() == pytest.approx(0.5, rel=0.07)


def test_a_large_networks_coefficients_hold_the_truth_and_are_served():
    network, options, truth = sparse("bernoulli-undirected")
    model = fit(network, **options, rank=4, effort="quick")
    assert model.report.inference.method == "mixed_model"
    assert (abs(column(model, "estimate") - truth) < 3 * column(model, "std_error")).all()
    np.testing.assert_allclose(model.factors()["beta"], column(model, "estimate"))


@pytest.mark.slow
def test_a_fit_for_lists_takes_some_nodes_and_a_large_one_waits_to_be_asked(monkeypatch):
    network, options, truth = sparse("bernoulli-undirected", intercept=2.5)
    options |= {"rerank": True, "effort": "quick"}
    model = fit(network, **options)
    assert any("drawn at random" in note for note in model.coefficient_notes)
    assert model.report.inference.pairs < 900 * 899 / 2
    assert (abs(column(model, "estimate") - truth) < 3 * column(model, "std_error")).all()
    monkeypatch.setattr(affordability, "_MOST_WORK", 0)
    later = reloaded(fit(network, **options))
    assert later.report.coefficients_pending and later.report.coefficients == []
    assert later.predict("0")[0]["predictions"] == model.predict("0")[0]["predictions"]
    assert later.summary() == model.summary() and "drawn at random" in " ".join(later.summary().split())
    assert list(reloaded(later).report.coefficients) == list(model.coefficients)
    assert not later.report.coefficients_pending


@pytest.mark.slow
@pytest.mark.parametrize(
    "asked",
    [{"l1": 2.0}, {"errors": "classical"}, {"family": "multinomial"}, {"family": "poisson"}, {"gaps": True}],
    ids=str,
)
def test_coefficients_that_waited_are_those_of_a_fit_that_did_not(monkeypatch, asked):
    rng, size = np.random.default_rng(0), 900
    age, ends = rng.normal(size=size), rng.integers(size, size=(2, 12_000))
    ends = ends[:, (ends[0] < ends[1]) & (rng.random(12_000) < 1 / (1 + np.exp(-age[ends].sum(axis=0))))]
    if asked.get("gaps"):
        age[:50], asked = np.nan, {}
    links = {"source": ends[0], "target": ends[1], "weight": rng.integers(1, 4, ends.shape[1])}
    network = read_network(
        pl.DataFrame(links).unique(["source", "target"], maintain_order=True),
        nodes=pl.DataFrame({"id": range(size), "age": age}, nan_to_null=True),
    )
    options = {"covariates": ["age:sender"], "effort": "quick", "rank": 2, "holdout": 0, **asked}
    with briefly_trained():
        at_once = fit(network, **options)
        monkeypatch.setattr(affordability, "_MOST_WORK", 0)
        later = reloaded(fit(network, **options))
    assert later.report.coefficients_pending and not at_once.report.coefficients_pending
    np.testing.assert_allclose(column(later, "estimate"), column(at_once, "estimate"), rtol=1e-6)
    np.testing.assert_allclose(column(later, "std_error"), column(at_once, "std_error"), rtol=0.1)
    assert column(later, "label").tolist() == column(at_once, "label").tolist()
    assert later.coefficient_notes == at_once.coefficient_notes


def test_the_papers_estimator_gets_intervals_that_allow_for_its_bias():
    scenario, options = small("unequal-nodes", size=90, factor_sd=1.2)
    network = scenario.draw(np.random.default_rng(0))
    own, mixed = fit(network, **options, rank=2, nuclear_norm=5), fit(network, **options, rank=2)
    assert own.report.inference.method == "conditional"
    distances = column(own, "estimate") - column(mixed, "estimate")
    assert abs(distances / column(mixed, "std_error")).max() > 2
    np.testing.assert_allclose(
        column(own, "std_error"), np.hypot(column(mixed, "std_error"), distances), rtol=1e-3
    )
