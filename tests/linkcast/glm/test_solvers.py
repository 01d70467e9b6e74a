import tracemalloc
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.datasets import named
from benchmarks.paper_method import Simulation, dense_network, updates
from linkcast import InputError, fit
from linkcast.evaluation.metrics import auc
from linkcast.glm.inference import grid
from linkcast.network import Events, Pairs
from linkcast.network.pair_space import Layout
from tests.support.networks import KINDS, QUICK, dense, from_matrix, planted

PAPER = {"node_effects": False, "rerank": False, "holdout": 0}


@pytest.mark.slow
@pytest.mark.parametrize("rank", [2, "unbounded"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_the_exact_solver_reaches_the_likelihood_of_the_papers_update(family, directed, rank):
    rng = np.random.default_rng(0)
    simulation = Simulation.draw(family, 40, -1.0, 3.0, rng)
    weights, covariates = np.minimum(simulation.weights(rng), 8), simulation.covariates
    if not directed:
        weights, covariates = np.triu(weights, 1) + np.triu(weights, 1).T, [x + x.T for x in covariates]
    steps = updates(
        weights,
        covariates,
        family,
        40 if rank == "unbounded" else rank,
        30.0,
        1.0 if family == "bernoulli" else 0.1,
    )
    *_, expected = islice(steps, 600)
    model = fit(
        dense_network(weights, covariates, directed), family=family, rank=rank, nuclear_norm=30, **PAPER
    )
    assert model.report.fit.converged
    # With counts the last iterations gain so little that the random start shows in where they stop.
    tolerance = 1e-4 if family == "bernoulli" else 1e-3
    assert model.report.fit.log_likelihood * (1 if directed else 2) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("solver", ["exact", "sampled"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_factors_are_an_svd_within_the_bounds_and_give_the_fitted_means(kind, solver):
    model = fit(planted(kind), solver=solver, **QUICK | {"nuclear_norm": 60})
    f = model.factors()
    assert 1 <= len(f["s"]) <= 4
    # The sampled solver's penalty swings about the one that meets the bound, and ends where the seed has it.
    assert (55 if solver == "exact" else 48) < f["s"].sum() <= 60 + 1e-6
    assert list(f["s"]) == sorted(f["s"], reverse=True)
    for basis in (f["u"], f["v"]):
        np.testing.assert_allclose(basis.T @ basis, np.eye(len(f["s"])), atol=1e-4)
    eta = f["intercept"] + f["sender_effects"][1] + f["receiver_effects"][7] + f["u"][1] * f["s"] @ f["v"][7]
    assert model.score([(f["sources"][1], f["targets"][7])])[0]["expected"] == pytest.approx(
        1 / (1 + np.exp(-eta)), rel=1e-4
    )


@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_an_undirected_theta_may_have_negative_eigenvalues(solver):
    sides = np.arange(60) % 2
    network = from_matrix(
        np.random.default_rng(0).random((60, 60)) < np.where(sides[:, None] != sides, 0.5, 0.02)
    )
    f = fit(network, solver=solver, **QUICK).factors()
    np.testing.assert_allclose(f["v"][:, 0], -f["u"][:, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("undirected", {}),
        ("directed", {"family": "poisson"}),
        ("bipartite", {"family": "binomial", "trials": 9}),
        ("directed", {"family": "gaussian"}),
    ],
)
def test_both_solvers_agree_on_held_out_auc(kind, options, monkeypatch):
    # Without the mixed model, each solver finds β too.
    monkeypatch.setattr(grid, "_MOST_CELLS", 0)
    network = planted(kind, size=400, inside=0.2, outside=0.01, covariates=True)
    links = replace(network.links, values=1.0 + np.arange(len(network.links)) % 3)
    hidden, others = links[::5], Layout.of(network).other_pairs(links, 5000, np.random.default_rng(0))
    seen, aucs = (
        replace(network, events=Events.plain(links[np.arange(len(links)) % 5 > 0]), weighted=True),
        [],
    )
    for solver in ("exact", "sampled"):
        model = fit(
            seen, solver=solver, effort="quick", rerank=False, holdout=0, covariates=["items"], **options
        )
        assert model.report.fit.solver == solver
        options = options | model.report.fit.model_dump(include={"rank", "nuclear_norm"})
        aucs.append(
            auc(
                *(
                    np.array([p["score"] for p in model.score(named(seen, pairs))])
                    for pairs in (hidden, others)
                )
            )
        )
    assert aucs[0] > 0.75
    assert aucs[1] == pytest.approx(aucs[0], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_poisson_is_stable_on_heavy_counts(solver):
    rng = np.random.default_rng(0)
    sizes = rng.normal(size=60)
    means = np.exp(8 + 1.5 * (sizes[:, None] + sizes) + np.outer(*rng.normal(0, 0.7, (2, 60))))
    network = from_matrix(rng.poisson(means), "directed")
    assert network.links.values.max() > 1e6
    model = fit(network, family="poisson", solver=solver, rerank=False)
    fitted = [pair["expected"] for pair in model.score([("n0", f"n{node}") for node in range(1, 60)])]
    assert np.corrcoef(np.log(fitted), np.log(means[0, 1:]))[0, 1] > 0.9


@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_unobserved_pairs_are_out_of_the_likelihood_and_still_predicted(solver):
    matrix = dense(planted(inside=0.8))
    unknown = np.arange(4, 100, 4, dtype=np.int32)
    matrix[0, unknown] = 0
    as_zeros = from_matrix(matrix)
    as_unknown = replace(as_zeros, unobserved=Pairs(np.zeros_like(unknown), unknown, np.ones(len(unknown))))
    low, high = (fit(n, solver=solver, **QUICK | {"nuclear_norm": 400}) for n in (as_zeros, as_unknown))
    assert high.score([("n0", "n4")])[0]["expected"] > 1.5 * low.score([("n0", "n4")])[0]["expected"]
    assert int(high.predict("n0", k=1)[0]["predictions"][0]["target"][1:]) % 4 == 0


def test_the_exact_solver_never_holds_an_n_by_n_array(monkeypatch):
    monkeypatch.setenv("LINKCAST_THREADS", "2")
    size, ring = 6000, np.arange(5999, dtype=np.int32)
    network = replace(
        from_matrix(np.zeros((2, 2))),
        ids=list(map(str, range(size))),
        events=Events.plain(Pairs(ring, ring + 1, np.ones(5999))),
    )
    fit(planted(), solver="exact", **QUICK)
    tracemalloc.start()
    try:
        fit(network, solver="exact", **QUICK | {"nuclear_norm": 1})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size**2


def test_a_count_of_threads_that_is_no_number_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("LINKCAST_THREADS", "auto")
    with pytest.raises(InputError, match="LINKCAST_THREADS takes a whole number, not 'auto'"):
        fit(planted(), **QUICK)
