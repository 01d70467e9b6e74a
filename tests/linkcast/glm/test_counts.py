from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from scipy.stats import nbinom, poisson

from benchmarks.datasets import named, non_links, random_split
from benchmarks.measures import scores
from benchmarks.paper_method import dense_network
from linkcast import fit
from linkcast.evaluation.metrics import auc
from linkcast.fitting.masking import _lines
from linkcast.glm.families import DISPERSED_LOG, LOG, Family
from linkcast.glm.inference import grid
from linkcast.network import Events
from tests.support.networks import from_matrix, reloaded

STAGE_ONE = {"rerank": False, "holdout": 0}
CLASSICAL = {"rank": 0, "node_effects": False, **STAGE_ONE}


@pytest.mark.parametrize("is_large", [False, True])
def test_the_negative_binomial_agrees_with_statsmodels(is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(grid, "_MOST_CELLS", 0)
    rng, off_diagonal = np.random.default_rng(0), ~np.eye(40, dtype=bool)
    x = rng.normal(size=(40, 40))
    counts = rng.poisson(np.exp(1 + 0.5 * x) * rng.gamma(0.5, 2, x.shape))
    model = fit(dense_network(counts, [x]), family="negative_binomial", errors="classical", **CLASSICAL)
    theirs = sm.NegativeBinomial(counts[off_diagonal], sm.add_constant(x[off_diagonal])).fit(disp=0)
    (ours,), report = model.coefficients, model.report
    assert [report.intercept, ours.estimate, report.inference.dispersion] == pytest.approx(
        theirs.params, rel=5e-3
    )
    assert ours.std_error == pytest.approx(theirs.bse[1], rel=0.01)


def test_log_probabilities_are_scipys():
    counts, eta = np.arange(6.0), np.full(6, np.log(2))
    assert Family(LOG).log_probability(eta, counts) == pytest.approx(poisson.logpmf(counts, 2))
    assert Family(DISPERSED_LOG, 0.5).log_probability(eta, counts) == pytest.approx(
        nbinom.logpmf(counts, 0.5, 0.2)
    )


def test_a_negative_binomial_model_reranks_serves_new_nodes_and_reloads():
    rng, groups = np.random.default_rng(0), np.arange(80) % 2
    means = np.where(groups[:, None] == groups, 2, 0.02) * rng.gamma(0.3, 3, (80, 80))
    model = fit(from_matrix(rng.poisson(means), "directed"), family="negative_binomial", effort="quick")
    assert 2.3 < model.report.inference.dispersion < 4.5
    assert model.evaluation.model.deviance < model.evaluation.baselines["constant"].deviance
    asked = {"new_nodes": [{"links": ["n0", "n2", "n4", "n6"], "weights": [5, 9, 1, 20]}], "k": 5}
    assert all(int(each["target"][1:]) % 2 == 0 for each in model.predict(**asked)[0]["predictions"])
    assert reloaded(model).predict(**asked) == model.predict(**asked)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["undirected", "bipartite"])
def test_the_solvers_agree_on_heavy_counts(kind):
    rng = np.random.default_rng(0)
    u, sizes = rng.normal(0, 0.9, (150, 2)), rng.normal(0, 0.5, 150)
    eta = u @ u.T + sizes[:, None] + sizes
    counts = (rng.random(eta.shape) < expit(eta - 2.5)) * np.ceil(
        np.exp(3 + 0.5 * eta + rng.normal(0, 1.5, eta.shape))
    )
    network = from_matrix(counts, kind)
    (seen, hidden), zeros, aucs = random_split(network, 0.2, 0), non_links(network, 3000, 0), []
    for solver in ("exact", "sampled"):
        model = fit(seen, family="poisson", solver=solver, **STAGE_ONE)
        aucs.append(auc(scores(model, hidden), scores(model, zeros)))
        assert model.residuals()["expected"].sum() == pytest.approx(seen.links.values.sum(), rel=0.05)
    assert aucs[0] > 0.62
    assert aucs[1] == pytest.approx(aucs[0], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
def test_unobserved_pairs_get_chances_and_means_that_add_up(family):
    rng = np.random.default_rng(0)
    u, v = rng.normal(0, 0.7, (2, 130, 2))
    counts = rng.poisson(np.exp(u @ v.T - 1) * rng.gamma(0.4, 2.5, (130, 130))) * (1 - np.eye(130))
    unknown = rng.random(counts.shape) < 0.3
    masked = from_matrix(unknown, "directed").links
    network = from_matrix(counts * ~unknown, "directed", unobserved=masked)
    # A loose bound lets Θ fit the noise, so that exp(η) falls well short of the means.
    model = fit(network, family=family, rank=16, nuclear_norm=600, **STAGE_ONE)
    found = model.score(named(network, masked))
    assert found.to_polars()["probability"].sum() == pytest.approx(np.count_nonzero(counts[unknown]), rel=0.1)
    if family == "poisson":
        assert found.to_polars()["expected"].sum() == pytest.approx(counts[unknown].sum(), rel=0.15)
    assert reloaded(model).score(named(network, masked)) == found
    listed = model.predict(found[0]["target"], direction="in", candidates=[found[0]["source"]])
    assert listed[0]["predictions"][0]["probability"] == found[0]["probability"]


def test_a_few_wild_guesses_do_not_make_up_the_expected_total():
    rng = np.random.default_rng(0)
    eta = rng.normal(-2, 2, (2, 40_000))
    means = np.exp(np.minimum(eta, 1.5))
    counts = rng.poisson(means[0]).astype(float)
    lines = _lines(
        SimpleNamespace(family=SimpleNamespace(counts=True)), eta[0], counts > 0, counts, np.ones(40_000)
    )
    assert lines.means(eta[1]).sum() == pytest.approx(means[1].sum(), rel=0.05)
    assert lines.means(np.array([12.0]))[0] == pytest.approx(np.exp(1.5), rel=0.3)


@pytest.mark.slow
def test_flows_in_any_unit_are_fitted_alike():
    rng = np.random.default_rng(0)
    u, v = rng.normal(0, 0.7, (2, 40, 2))
    network = from_matrix(np.exp(u @ v.T + rng.normal(0, 0.3, (40, 40))), "directed")
    means = []
    for unit in (1e-3, 1e9):
        flows = replace(
            network, events=Events.plain(replace(network.links, values=network.links.values * unit))
        )
        means.append(fit(flows, family="poisson", **STAGE_ONE).residuals()["expected"].to_numpy() / unit)
    assert np.median(np.abs(np.log(means[0] / means[1]))) < 0.05
