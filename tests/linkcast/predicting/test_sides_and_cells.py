"""Questions that leave the side to their ids, and questions about names, sets and vectors."""

import numpy as np
import pytest

from linkcast import InputError, UnknownNodeError, fit, read_network
from tests.support.networks import QUICK, targets

KINDS = ["a|b", "b", "c|a", "c"]


@pytest.fixture(scope="module")
def shop():
    """`both` is a user and an item."""
    edges = [[f"u{user}", f"i{item}"] for user in range(12) for item in range(8) if (user + item) % 3 == 0]
    items = [{"id": f"i{item}", "title": f"Item {item}", "kind": KINDS[item % 4]} for item in range(8)]
    return fit(read_network([*edges, ["both", "i0"], ["u0", "both"]], target_nodes=items), **QUICK)


@pytest.fixture(scope="module")
def people():
    vectors = np.random.default_rng(0).normal(size=(24, 128)).tolist()
    nodes = [{"id": n, "name": f"P{n}", "kind": KINDS[n % 4], "taste": vectors[n]} for n in range(24)]
    return read_network([[n, (n + step) % 24] for n in range(24) for step in (1, 4)], nodes=nodes)


def test_without_a_direction_each_node_is_looked_for_on_both_sides(shop):
    expected = [("i1", "in"), ("u1", "out"), ("both", "out")]
    assert shop.predict(["i1", "u1", "both"]) == [shop.predict(n, direction=way)[0] for n, way in expected]
    with pytest.raises(UnknownNodeError, match="second side"):
        shop.predict("i1", direction="out")
    lists = shop.predict(["i1", "u1"], candidates=["u3", "i3"])
    assert list(map(targets, lists)) == [["u3"], ["i3"]]


def test_a_new_node_whose_links_are_users_is_an_item(shop):
    item, user = {"links": ["u1", "both"]}, {"links": ["both"]}
    expected = shop.predict(new_nodes=[item], direction="in") + shop.predict(
        new_nodes=[user], direction="out"
    )
    assert shop.predict(new_nodes=[item, user]) == expected


def test_a_pair_that_exists_only_the_other_way_round_is_returned_as_given(shop):
    forward, backward = shop.score([("u1", "i3"), ("i3", "u1")])
    assert backward == forward | {
        "source": "i3",
        "target": "u1",
        "source_name": "Item 3",
        "target_name": None,
    }
    with pytest.raises(UnknownNodeError):
        shop.score([("i3", "i4")])


@pytest.mark.parametrize(
    ("where", "items"),
    [
        ({"kind": "a"}, [0, 2, 4, 6]),
        ({"kind": ["b", "c", "z"]}, range(8)),
        ({"kind": "c|a"}, [2, 6]),
        ({"kind": "z"}, []),
        ({"title": "Item 3"}, [3]),
    ],
)
def test_where_takes_items_whole_cells_and_names(shop, where, items):
    (answer,) = shop.predict("u1", where=where, include_known=True)
    assert sorted(targets(answer)) == [f"i{item}" for item in items]


def test_names_get_no_note_and_a_set_of_one_side_a_true_one(shop):
    notes = shop.report.notes + shop.coefficient_notes
    (note,) = [note for note in notes if "title" in note or "kind" in note]
    assert "'kind'" in note and "one side only" in note


def test_a_default_fit_takes_the_set_and_leaves_out_names_and_vectors(people):
    model = fit(people, **QUICK)
    assert [each.name for each in model.report.coefficients] == ["kind"]
    assert any("128 numbers of 'taste' are taken for one vector" in note for note in model.coefficient_notes)
    spellings = [{"attributes": {"kind": cell, "name": "Q"}} for cell in ("a|b", ["a", "b"])]
    spellings += [{"sets": {"kind": items}} for items in (["a", "b"], ["a|b"])]
    first, *others = (model.predict(new_nodes=[node])[0]["predictions"] for node in [*spellings, {}])
    assert [other == first for other in others] == [True, True, True, False]


def test_cells_and_vectors_can_be_named_as_covariates(people):
    model = fit(people, covariates=["kind:same", "kind:jaccard", "taste"], **QUICK)
    assert [each.name for each in model.report.coefficients] == ["kind:same", "kind:jaccard", "taste:cosine"]
    ones, opposite = ({"attributes": {"taste": [sign] * 128}} for sign in (1.0, -1.0))
    assert model.predict(new_nodes=[ones]) != model.predict(new_nodes=[opposite])
    with pytest.raises(InputError, match="list of 128 numbers"):
        model.predict(new_nodes=[{"attributes": {"taste": [1, 2]}}])
