from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import InputError, fit, read_network
from linkcast.glm.covariates.recipes import choose_recipes, is_asked_for
from linkcast.glm.covariates.sets import largest_overlap
from linkcast.glm.covariates.terms import build_term
from linkcast.network import Categories, Pairs
from linkcast.network.cell_items import cell_of, items_of
from linkcast.numerics.arrays import canonical
from tests.support.networks import QUICK, planted

CLASSICAL = {"rank": 0, "node_effects": False, "rerank": False, "holdout": 0}


@pytest.fixture(scope="module")
def small():
    return read_network(
        [["a", "b"], ["b", "c"], ["c", "d"]],
        directed=True,
        nodes=[
            {"id": "a", "age": 30, "height": 40, "town": "x"},
            {"id": "b", "age": 20, "height": 0, "town": "x"},
            {"id": "c", "age": 60, "height": 5, "town": "y"},
            {"id": "d", "age": None, "height": 5, "town": None},
        ],
        sets={"likes": [["a", "1"], ["a", "2"], ["a", "3"], ["b", "1"], ["c", "1"], ["c", "2"]]},
        pairs=[{"source": "a", "target": "b", "km": 7, "calls": 3}, {"source": "d", "target": "a", "km": 2}],
    )


@pytest.mark.parametrize(
    ("asked", "a_to_b", "a_to_d"),
    [
        ("town", 1, 1 / 3),
        ("town:receiver", 0, 1 / 3),
        ("age:difference", 10, 80 / 3),
        ("age:product", 600, 1100),
        ("age:sender", 30, 30),
        ("age:receiver", 20, 110 / 3),
        ("age+height:cosine", 0.6, 0.8),
        ("likes", 1, 0),
        ("likes:jaccard", 1 / 3, 0),
        ("likes:tfidf", np.log(5 / 4) / np.linalg.norm(np.log([5 / 4, 5 / 3, 5 / 2])), 0),
        ("km", 7, 2),
        ("calls", 3, 0),
    ],
)
def test_each_transform_gives_its_value_in_lists_and_tiles(small, asked, a_to_b, a_to_d):
    term, nodes = build_term(choose_recipes(small, [asked])[0][0], small), np.arange(4, dtype=np.int32)
    listed = term.pairs(np.repeat(nodes, 4), np.tile(nodes, 4)).reshape(4, 4)
    assert listed[0, [1, 3]] == pytest.approx([a_to_b, a_to_d], abs=1e-3)
    np.testing.assert_allclose(term.tile(nodes, nodes), listed, atol=1e-6)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ("agee", "names no column"),
        ("town:product", "does not take"),
        ("km:same", "without a transform"),
        ("age:cosine", "joins"),
    ],
)
def test_a_wrong_covariate_is_named(small, asked, message):
    with pytest.raises(InputError, match=message):
        fit(small, covariates=[asked])


@given(st.integers(0, 1000), st.floats(0, 1))
def test_the_largest_overlap_is_among_different_nodes(seed, density):
    members = (np.random.default_rng(seed).random((9, 12)) < density).astype(float)
    assert largest_overlap(canonical(members)) == (np.triu(members @ members.T, 1).max(), True)


@pytest.mark.parametrize("items", [["rock", "pop"], ["a|b"], ["[live]"], ["[a", "b]"]])
def test_a_rewritten_cell_reads_as_its_items(items):
    assert items_of(cell_of(items, "|"), "|") == items


def test_coefficients_are_in_the_users_units():
    network = planted(covariates=True)
    rescaled = replace(network, attributes={"noise": 1000 * network.attributes["noise"] + 5e6})
    first, second = (fit(n, covariates=["noise:difference"], **CLASSICAL).report for n in (network, rescaled))
    assert first.coefficients[0].estimate == pytest.approx(1000 * second.coefficients[0].estimate, rel=1e-3)
    assert first.coefficients[0].std_error == pytest.approx(1000 * second.coefficients[0].std_error, rel=1e-3)
    assert first.intercept == pytest.approx(second.intercept, rel=1e-4)


def test_troubled_columns_are_handled_and_named():
    network, rng = planted(outside=0), np.random.default_rng(0)
    age = rng.normal(size=120)
    attributes = {
        "email": Categories(np.arange(120, dtype=np.int32), [f"{k:03}" for k in range(120)]),
        "row": np.arange(120.0),
        "member_id": 37.0 * np.arange(120),
        "planet": np.ones(120),
        "age": age,
        "months": 12 * age,
        "gaps": np.where(age > 1, np.nan, rng.normal(size=120)),
        "group": Categories(np.arange(120, dtype=np.int32) % 4, list("abcd")),
    }
    report = fit(
        replace(network, attributes=attributes, pair_columns={"calls": network.links}), **QUICK
    ).report
    for name, words in [
        ("email", "as with an id"),
        ("row", "as with an id"),
        ("member_id", "as with an id"),
        ("planet", "same value"),
        ("months:difference", "collinear"),
        ("gaps", "is empty for"),
        ("group:same", "separates"),
        ("age:sender", "Θ can absorb"),
    ]:
        assert any(repr(name) in note and words in note for note in report.coefficient_notes), name
        assert not any(words in note for note in report.notes), name
    assert any("'calls'" in note and "gives the answer away" in note for note in report.notes)
    assert [c.name for c in report.coefficients] == [
        "age:difference",
        "age:sender",
        "gaps:difference",
        "gaps:sender",
        "group:same",
    ]
    assert np.isfinite([[c.estimate, c.std_error] for c in report.coefficients]).all()


def test_a_sparse_pair_column_of_a_large_network_is_kept():
    network = planted(size=800, inside=0.03, outside=0.002)
    listed = Pairs(np.arange(10, dtype=np.int32), np.arange(700, 710, dtype=np.int32), np.ones(10))
    report = fit(replace(network, pair_columns={"met": listed}), **CLASSICAL).report
    assert [c.name for c in report.coefficients] == ["met"]


@pytest.mark.parametrize("l1", [120, "auto"])
@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_the_lasso_removes_noise_and_keeps_signal(l1, solver):
    network = planted(size=200, covariates=True)
    report = fit(network, covariates=["group", "noise"], l1=l1, solver=solver, **CLASSICAL).report
    group, *noise = report.coefficients
    assert group.estimate > 1
    assert [(c.estimate, c.std_error) for c in noise] == [(0, None), (0, None)]
    assert report.fit.l1 > 0


def test_a_column_is_not_asked_for_by_another_whose_name_starts_like_it():
    assert not is_asked_for("C", ["C++"]) and not is_asked_for("geo", ["geo:zip"])
    assert is_asked_for("C++", ["C++:same"]) and is_asked_for("b", ["a+b:cosine"])
