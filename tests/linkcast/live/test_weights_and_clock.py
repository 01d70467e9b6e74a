"""A fit, a live alias, a test file and an export all take weights and times as the reader does."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast import Model, fit, read_network
from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.network.changes import NetChanges
from linkcast.network.snapshots import Question, Snapshot
from linkcast.predicting.overlay import Overlay
from linkcast.readers import Limits
from linkcast.readers.change_context import ChangeContext
from linkcast.readers.changed_network import changed_network
from linkcast.readers.new_change import read_change
from tests.support.reading import saved

T, DAY, YEAR_2062 = 1_600_000_000, 86_400, 2_900_000_000
QUICK = {"effort": "quick", "rank": 2, "nuclear_norm": 100, "holdout": 0, "rerank": False}
ROW = st.tuples(st.sampled_from("ab"), st.sampled_from("xyz"), st.integers(-4, 5), st.integers(0, 4))


def rows_of(heading, values):
    rng = np.random.default_rng(0)
    users = rng.integers(0, 30, 500)
    items = 2 * rng.integers(0, 15, 500) + users % 2
    return [
        {"user": f"u{user}", "item": f"i{item}", heading: int(value), "time": T + at * DAY // 5}
        for at, (user, item, value) in enumerate(zip(users, items, rng.choice(values, 500), strict=True))
    ]


def listed(model, node, **options):
    return {each["target"]: each for each in model.predict(node, k=100, **options)[0]["predictions"]}


def with_rows(model, *rows):
    view = LiveModel(ServedModel.of(model), NetChanges(model.network))
    view.overlay.changes.apply(read_change(view.context, {"add_edges": list(rows)}, Limits())[0])
    return view


@cache
def rated():
    return fit(rows_of("rating", range(6)), min_weight=3, **QUICK)


@settings(max_examples=30)
@given(
    st.lists(ROW, max_size=8),
    st.lists(ROW, min_size=1, max_size=6),
    st.sampled_from(["count", "rating", "outcome", "signed"]),
    st.booleans(),
)
def test_a_changed_node_has_the_links_and_dislikes_that_a_refit_gives_it(old, new, weight_type, timed):
    def records(rows):
        names = ("source", "target", "weight", "time")[: 3 + timed]
        return [dict(zip(names, row, strict=False)) for row in rows]

    start = [("c", item, 5, 0) for item in "xyz"] + [("a", "w", 5, 1)]
    network = read_network(records(start + old), bipartite=True, weight_type=weight_type)
    question, changes = Question(timed, min_weight=3), NetChanges(network)
    context = ChangeContext(network, changes)
    for row in records(new):
        changes.apply(read_change(context, {"add_edges": [row]}, Limits())[0])
    refitted = Snapshot.whole(changed_network(network, changes), question)
    live = Overlay(Snapshot.whole(network, question), None, changes, None).stand_in("a", False).ahead
    ids = refitted.network.ids
    for own, pairs in zip(live.by_liking(network, 3), (refitted.links, refitted.dislikes), strict=True):
        pairs = pairs[pairs.sources == ids.index("a")]
        expected = {ids[item]: weight for item, weight in zip(pairs.targets, pairs.values, strict=True)}
        assert {
            network.ids[item]: weight for item, weight in zip(own.others, own.weights, strict=True)
        } == expected
        assert all(context.has_link("a", item, None) for item in expected)


def test_predicted_ratings_stay_on_the_scale_and_a_rating_of_0_is_never_listed():
    model = Model.load(io.BytesIO(saved(rated().save)))
    latest = {(row["user"], row["item"]): row["rating"] for row in rows_of("rating", range(6))}
    for user in ("u0", "u1", "u2"):
        own = listed(model, user, include_known=True)
        assert all(
            0 <= each["weight"] <= 5 and latest.get((user, item), 3) >= 3 for item, each in own.items()
        )
    best = next(iter(listed(model, "u0")))
    assert best not in listed(with_rows(model, ["u0", best, 0]), "u0", include_known=True)
    assert best in listed(with_rows(model, ["u0", best, 0], ["u0", best, 4]), "u0", include_known=True)
    new = {"links": ["i0", "i2", "i2"], "weights": [5, 5, 0]}
    lists = model.predict(new_nodes=[new], k=100, include_known=True)
    assert {"i0", "i2"} & {each["target"] for each in lists[0]["predictions"]} == {"i0"}


def test_a_test_file_s_rating_of_0_is_a_dislike_and_no_non_link():
    first, second, *_ = listed(rated(), "u0")
    rows = [
        {"user": "u0", "item": item, "rating": stars} for item, stars in ((first, 3), (first, 0), (second, 4))
    ]
    result = rated().evaluate(rows)
    assert (result.links, result.non_links) == (1, 0)


def test_returns_make_no_dislike():
    orders = [{"user": "u0", "item": "i0", "quantity": 2, "time": T + day * DAY} for day in range(16)]
    returned = {"user": "u0", "item": "i0", "quantity": -3, "time": T + 120 * DAY}
    model = fit([*rows_of("quantity", [1, 2, 6]), *orders, returned], repeats=True, **QUICK)
    assert "i0" in listed(model, "u0") and not any("dislike" in note for note in model.report.notes)
    assert "i0" in listed(with_rows(model, returned | {"time": T + 121 * DAY}), "u0")


def test_a_stray_time_sets_the_clock_of_no_fit_and_of_no_change():
    rows, options = rows_of("quantity", [1]), QUICK | {"half_life": 30 * DAY}
    stray = {"user": "u0", "item": "i0", "time": YEAR_2062}
    timely = stray | {"time": rows[-1]["time"]}

    def scores(model):
        return {item: each["score"] for item, each in listed(model, "u0").items()}

    assert scores(fit([*rows, stray], **options)) == pytest.approx(
        scores(fit([*rows, timely], **options)), abs=1e-3
    )
    model = fit(rows, **options)
    fresh = [with_rows(model, row).overlay.stand_in("u0", False).ahead.freshness for row in (stray, timely)]
    assert fresh[0] == pytest.approx(fresh[1]) and fresh[0].min() > 0.05
    network = read_network([*rows, stray])
    question = Question(timed=True)
    assert np.median(Snapshot.whole(network, replace(question, trusts_strays=True)).decays(30 * DAY)) < 1e-6
    assert any("far beyond" in note for note in network.notes)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["bernoulli", "poisson", "negative_binomial", "gaussian", "multinomial"])
@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_every_family_takes_ratings_of_0(family, solver):
    model = fit(rows_of("rating", [0, 0, 0, 2, 5]), family=family, solver=solver, effort="quick", rank=2)
    own = listed(with_rows(model, ["u0", "i1", 0]), "u0").values()
    assert own and all(np.isfinite(each["score"]) and 0 <= each["weight"] <= 5 for each in own)
