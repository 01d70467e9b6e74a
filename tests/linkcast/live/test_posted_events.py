"""A posted event reaches the lists of others, through the very counts that the model learned from."""

import io
from functools import cache

import numpy as np
import polars as pl
import pytest

from linkcast import fit
from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.network.changes import NetChanges
from linkcast.rerank.event_log import Logged
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import ListOptions
from tests.support.logs import messages, orders
from tests.support.networks import targets
from tests.support.replayed import BRIEF, shop, talk
from tests.support.served_models import with_stored_lists

pytestmark = pytest.mark.slow

NOW = messages()["time"].max()


def live(model, *changes):
    view = LiveModel(
        model if isinstance(model, ServedModel) else ServedModel.of(model), NetChanges(model.network)
    )
    for change in changes:
        rows = (
            change
            if isinstance(change, dict)
            else {"add_edges": [(a, b, 1.0, time, None) for a, b, time in change]}
        )
        view.overlay.changes.apply(rows)
        view.overlay.posted.log()
    return view


def listed(model, node, **options):
    return targets(model.predict(node, **options)[0])


@pytest.mark.parametrize("time", [NOW + 600, None, NOW + 10**9], ids=["in time", "without one", "stray"])
def test_a_reply_becomes_likely(time):
    stranger = listed(talk(), "n2", k=100)[-1]
    view = live(talk(), [(stranger, "n2", time)])
    assert listed(view, "n2", include_known=True)[0] == stranger
    assert "n2" not in listed(view, stranger, k=100) and "n2" in listed(
        view, stranger, k=100, only_known=True
    )
    assert set(listed(view, "n30", include_known=True, k=3)) <= set(listed(talk(), "n30", include_known=True))


def test_what_others_turn_to_rises_and_stored_lists_are_then_stale(tmp_path):
    def rush(target):
        return [(f"n{n}", target, NOW + 600 * n) for n in range(10, 22) if f"n{n}" != target]

    model, places = with_stored_lists(ServedModel.of(talk()), tmp_path), []
    assert live(model).looks_up(["n2"], dict(ListOptions()))
    for node in ("n2", "n3", "n30", "n41", "n50", "n55"):
        first, *_, last = listed(talk(), node, k=100)
        view, elsewhere = live(model, rush(last)), live(model, rush(first))
        assert not view.looks_up([node], dict(ListOptions()))
        assert view.score([(node, last)])[0]["score"] > elsewhere.score([(node, last)])[0]["score"]
        places.append([listed(each, node, k=100).index(last) for each in (view, elsewhere)])
    risen, stayed = np.mean(places, axis=0)
    assert risen < 0.75 * stayed


@cache
def undirected():
    return fit(messages(), directed=False, holdout=0, **BRIEF)


@pytest.mark.parametrize("model", [talk, undirected])
def test_serving_sees_what_a_replay_sees(model):
    model, rng = model(), np.random.default_rng(0)
    ends = np.array([rng.choice(62, 2, replace=False) for _ in range(300)], np.int32)
    times, ids = NOW + 300.0 * (1 + np.arange(300) // 2), [*model.network.ids, "x", "y"]
    view = live(model, *([(ids[a], ids[b], time)] for (a, b), time in zip(ends[:200], times, strict=False)))
    scorer = model._parts.scorer
    log = scorer.features.log.extended(
        Logged(*ends.T, times, np.zeros(300, np.int32), np.ones(300, bool)), False
    )
    replayed = scorer.following(log)
    expected = replayed.scores(PairBatch(np.zeros(61), np.arange(1, 62), times=np.full(61, times[200])))
    served = {
        each["target"]: each["score"]
        for each in view.predict(ids[0], k=100, include_known=True)[0]["predictions"]
    }
    assert [served[node] for node in ids[1:]] == pytest.approx(expected, abs=1e-3)
    assert [each["score"] for each in view.score([(ids[0], node) for node in ids[1:]])] == pytest.approx(
        expected, abs=1e-3
    )


def with_a_new_product():
    end = orders()["time"].max()
    view = live(shop(), [(f"c{n}", "fresh", end + 600 * n) for n in range(20, 80)])
    view.overlay.changes.apply({"add_nodes": [("fresh", True, {"shelf": "b"})]})
    return view


def test_a_new_product_enters_lists_with_filters_fields_and_reasons():
    view = with_a_new_product()
    (answer,) = view.predict("c1", k=5, fields="shelf", explain=True)
    entry = answer["predictions"][targets(answer).index("fresh")]
    assert entry["attributes"] == {"shelf": "b"} and 0 < entry["expected"] < 1
    assert sum(term["contribution"] for term in entry["reasons"]["terms"]) == pytest.approx(
        entry["score"], abs=1e-3
    )
    assert view.score([("c1", "fresh")])[0]["probability"] == pytest.approx(entry["probability"])
    assert "fresh" in targets(view.predict(new_nodes=[{"links": ["p1"]}])[0])
    for options in ({"where": {"shelf": "b"}}, {"candidates": ["fresh", "p80"]}):
        assert listed(view, "c1", **options).count("fresh") == 1
    for options in (
        {"where": {"shelf": "a"}},
        {"exclude": ["fresh"]},
        {"exclude": {"c1": ["fresh"]}},
        {"candidates": ["p80"]},
        {"only_known": True},
    ):
        assert "fresh" not in listed(view, "c1", k=100, **options)
    assert "fresh" not in listed(view, "c20", k=100) and "fresh" in listed(
        view, "c20", k=100, only_known=True
    )


def test_an_export_has_the_lists_that_are_served():
    (view := with_a_new_product()).export(file := io.BytesIO(), k=5)
    exported = dict(pl.read_csv(file.getvalue()).group_by("source").agg("target").rows())
    assert exported == {
        own["node"]: targets(own) for own in view.predict(list(view.current_network.numbers()), k=5)
    }


def test_what_is_removed_leaves_the_counts():
    view = with_a_new_product()
    view.overlay.changes.apply({"remove_edges": [("c20", "fresh", None)]})
    assert "fresh" not in listed(view, "c20", k=100, include_known=True) and "fresh" in listed(view, "c1")
    view.overlay.changes.apply({"remove_nodes": [("fresh", True)]})
    assert view.predict("c1") == shop().predict("c1")
