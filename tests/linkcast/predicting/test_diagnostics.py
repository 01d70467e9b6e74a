from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from linkcast import InputError, TooLargeError, fit
from linkcast.model import diagnostics
from linkcast.network import Events
from tests.support.networks import KINDS, QUICK, dense, from_matrix, planted

CLASSICAL = {"rank": 0, "node_effects": False, "rerank": False, "holdout": 0}


def by_name(model):
    return {row.name: row for row in model.goodness_of_fit(60)}


@pytest.mark.parametrize("kind", KINDS)
def test_residuals_add_up_to_the_likelihood_and_positions_give_the_fitted_values(kind):
    network = planted(kind, size=60)
    network = replace(network, events=Events.plain(network.links[3:]), unobserved=network.links[:3])
    model = fit(network, **QUICK)
    rows, positions = model.residuals(), {row["node"]: row for row in model.positions().to_dicts()}
    assert (len(rows), rows["observed"].sum()) == (model.report.inference.pairs, len(network.links))
    assert (rows["deviance"] ** 2).sum() == pytest.approx(-2 * model.report.fit.log_likelihood, rel=1e-3)
    row = rows.row(77, named=True)
    source, target, mean = positions[row["source"]], positions[row["target"]], row["expected"]
    eta = model.report.intercept + source["sender_effect"] + target["receiver_effect"]
    eta += sum(source[f"u_{k}"] * target[f"v_{k}"] for k in range(1, len(model.factors()["s"]) + 1))
    assert mean == pytest.approx(1 / (1 + np.exp(-eta)), rel=1e-4)
    assert row["pearson"] == pytest.approx((row["observed"] - mean) / np.sqrt(mean * (1 - mean)))
    assert (source["v_1"] is None) == (kind == "bipartite")


@pytest.mark.parametrize(("kind", "cycles"), [("undirected", "triangles"), ("bipartite", "four_cycles")])
def test_drawn_networks_show_what_a_model_without_theta_misses(kind, cycles):
    network = planted(kind, size=90, inside=0.5)
    flat, fitted = by_name(fit(network, **CLASSICAL)), by_name(fit(network, **QUICK | {"nuclear_norm": 280}))
    graph, length = nx.from_numpy_array(dense(network)), 3 if cycles == "triangles" else 4
    assert flat[cycles].observed == len(list(nx.simple_cycles(graph, length)))
    assert flat["links"].lower < flat["links"].observed == len(network.links) < flat["links"].upper
    assert flat[cycles].p_value < 0.05
    assert abs(fitted[cycles].mean - flat[cycles].observed) < 0.6 * (
        flat[cycles].observed - flat[cycles].mean
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "binomial", "gaussian"])
def test_each_family_draws_as_many_links_as_its_own_data_have(family):
    rng, shape = np.random.default_rng(0), (50, 50)
    weights = {
        "poisson": rng.poisson(0.7, shape),
        "negative_binomial": rng.negative_binomial(0.5, 0.2, shape),
        "binomial": rng.binomial(4, 0.2, shape),
        "gaussian": rng.normal(5, 2, shape),
    }[family]
    trials = 4 if family == "binomial" else None
    links = by_name(fit(from_matrix(weights, "directed"), family=family, trials=trials, **CLASSICAL))["links"]
    assert links.lower < links.observed < links.upper


def test_what_cannot_be_listed_or_drawn_is_refused(monkeypatch):
    flows = fit(from_matrix(np.random.default_rng(0).random((9, 9))), family="poisson", **CLASSICAL)
    with pytest.raises(InputError, match="no distribution"):
        flows.goodness_of_fit()
    with pytest.raises(InputError, match="simulations"):
        flows.goodness_of_fit(0)
    with pytest.raises(InputError, match="Give the file too"):
        flows.positions(format="csv")
    monkeypatch.setattr(diagnostics, "_MOST_PAIRS", 10)
    with pytest.raises(TooLargeError, match="36 pairs"):
        flows.residuals()


def test_a_summary_lists_each_coefficient_and_keeps_names_inert():
    network = planted(size=40, covariates=True)
    model = fit(
        replace(network, attributes={"gro\x1b[2Jup": network.attributes["group"]}, sets={}), **CLASSICAL
    )
    (found,), text = model.coefficients, model.summary()
    line = next(line for line in text.splitlines() if line.startswith(r"gro\x1b[2Jup:same"))
    values = [found.estimate, found.std_error, found.z, found.p_value, found.lower, found.upper]
    assert list(map(float, line.split()[1:])) == pytest.approx(values, abs=1e-3)
    assert "\x1b" not in text
    assert repr(text) == text


@pytest.mark.slow
def test_two_models_are_compared_on_the_same_held_out_pairs():
    rng, network = np.random.default_rng(0), planted("directed", size=200, covariates=True)
    options = CLASSICAL | {"holdout": 0.2}
    none, idle, useful = (
        fit(network, covariates=names, **options).evaluation.model.deviance
        for names in ([], ["noise:sender"], ["group"])
    )
    assert useful < 0.9 * none
    assert idle == pytest.approx(none, rel=1e-3)
    counts = from_matrix(rng.negative_binomial(0.3, 0.3, (60, 60)), "directed")
    poisson, dispersed = (
        fit(counts, family=family, **options).evaluation.model.log_likelihood
        for family in ("poisson", "negative_binomial")
    )
    assert poisson + 0.2 < dispersed < 0
