"""A model's answers once links and nodes have changed."""

import io
from functools import cache

import polars as pl
import pytest

from linkcast import UnknownNodeError, fit
from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.network.changes import NetChanges
from linkcast.readers import Limits
from linkcast.readers.new_change import read_change
from linkcast.schema.list_options import ListOptions
from tests.support.bodies import communities
from tests.support.served_models import with_stored_lists

NOW = 1_700_000_000
PEOPLE = [{"id": f"n{n}", "team": "ab"[n % 2], "name": f"Person {n}"} for n in range(60)]


@cache
def fitted(kind):
    rows = [{"source": source, "target": target} for source, target in communities(60, 420)]
    options = {"nodes": PEOPLE, "effort": "quick", "rank": 4, "nuclear_norm": 100, "holdout": 0}
    if kind == "ratings":
        rows = [
            {"source": row["source"], "target": row["target"].replace("n", "i"), "weight": 1 + at % 5}
            for at, row in enumerate(rows)
        ]
        options |= {"bipartite": True, "min_weight": 2}
    if kind in ("ratings", "messages"):
        rows = [row | {"time": NOW + at * 7919 % 1000} for at, row in enumerate(rows)]
    if kind == "kinds":
        rows = [row | {"label": "xy"[at % 2]} for at, row in enumerate(rows)]
    if kind == "undirected":
        options["pairs"] = [{"source": "n2", "target": f"n{n}", "near": n} for n in range(3, 30)]
    options |= {"directed": True} if kind in ("messages", "kinds") else {}
    return ServedModel.of(fit(rows, **options, repeats=kind == "messages"))


def live(kind, *changes, model=None):
    model = model or fitted(kind)
    view = LiveModel(model, NetChanges(model.network))
    for given in changes:
        view.overlay.changes.apply(read_change(view.context, given, Limits())[0])
    return view


def targets(model, node, **options):
    return [each["target"] for each in model.predict(node, **options)[0]["predictions"]]


def row(kind, source, target):
    return {"source": source, "target": target} | {"kinds": {"label": "x"}, "ratings": {"weight": 5}}.get(
        kind, {}
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["undirected", "ratings", "kinds"])
def test_lists_leave_out_what_was_linked_or_removed(kind):
    model = fitted(kind)
    first, second, third, *_ = targets(model, "n2")
    known = next(
        each
        for each in targets(model, "n2", k=100, include_known=True)
        if each not in targets(model, "n2", k=100)
    )
    view = live(
        kind,
        {"add_edges": [row(kind, "n2", first)]},
        {"remove_edges": [["n2", known], ["n2", second]]},
        {"remove_nodes": [third]},
    )
    listed = targets(view, "n2", k=100, explain=True)
    assert set(listed) == set(targets(model, "n2", k=100)) - {first, second, third}
    assert "n2" not in targets(view, first, k=100, direction="in")
    assert [pair["known"] for pair in view.score([("n2", first), ("n2", known)])] == [True, False]
    assert targets(model, "n2")[:3] == [first, second, third]


@pytest.mark.parametrize("kind", ["undirected", "ratings", "messages", "kinds"])
def test_a_new_node_gets_the_list_of_its_links_and_scores_agree(kind):
    prefix = "i" if kind == "ratings" else "n"
    links = [row(kind, "new", f"{prefix}{n}") for n in (31, 33, 35, 37, 39, 41)]
    view = live(kind, {"add_nodes": [{"id": "new", "team": "b", "name": "Newcomer"}], "add_edges": links})
    (answer,) = view.predict("new", k=8, fields="team", explain=True)
    assert answer["name"] == "Newcomer"
    # The messages' times mean nothing, so the fast counts add noise. Chance would give under 4.
    assert sum(int(each["target"][1:]) % 2 for each in answer["predictions"]) >= 6 - (kind == "messages")
    scores = view.score([("new", each["target"]) for each in answer["predictions"]])
    assert [each["score"] for each in scores] == pytest.approx(
        [each["score"] for each in answer["predictions"]], abs=1e-4
    )
    assert "new" in view.current_network.numbers()


def test_a_new_node_competes_where_it_is_named():
    view = live("undirected", {"add_edges": [["new", "n4"], ["new", "n6"]]}, {"add_edges": [["n8", "n9"]]})
    for node in ("n2", "n8"):
        assert set(targets(view, node, candidates=["new", "n21"])) == {"new", "n21"}
    assert targets(view, "n4", candidates=["new"]) == []
    assert view.score([("n2", "new")])[0]["probability"] > 0


def test_whoever_has_just_written_comes_first_in_the_reply():
    model = fitted("messages")
    stranger = targets(model, "n2", k=100)[-1]
    view = live("messages", {"add_edges": [[stranger, "n2"]]})
    assert view.score([("n2", stranger)])[0]["score"] != model.score([("n2", stranger)])[0]["score"]
    assert view.overlay.stand_in("n2", False).behind.others[-1] == model.network.number(stranger)


def test_one_kind_is_removed_and_the_other_stays():
    first = targets(fitted("kinds"), "n2", label="x")[0]
    view = live("kinds", {"add_edges": [row("kinds", "n2", first)]})
    assert first not in targets(view, "n2", k=100, label="x")
    assert first in targets(view, "n2", k=100, label="y")
    view = live("kinds", {"remove_edges": [{"source": "n2", "target": first, "label": "y"}]})
    assert first in targets(view, "n2", k=100, label="x")
    assert first not in targets(view, "n2", k=100, label="y")


@pytest.mark.parametrize("has_lists", [False, True])
def test_a_removed_node_is_in_no_answer(has_lists, tmp_path):
    model = fitted("undirected")
    if has_lists:
        model = with_stored_lists(model, tmp_path)
    gone = model.top_links(1)[0]["target"]
    view = live("undirected", {"remove_nodes": [gone]}, {"add_edges": [["n3", "n40"]]}, model=model)
    others = [node for node in model.network.ids if node != gone]
    lists = view.predict(others, explain=True)
    assert {len(each["predictions"]) for each in lists} == {10}
    view.export(file := io.BytesIO())
    exported = pl.read_csv(file.getvalue())
    assert exported.group_by("source").agg("target").sort("source")["target"].to_list() == [
        [each["target"] for each in own["predictions"]] for own in lists
    ]
    assert f"'{gone}'" not in repr(
        [[*lists], [*view.top_links(50)], [*view.similar("n0", 100)], view.current_network.ids]
    )
    assert len(view.top_links(50)) == 50
    for ask in (view.predict, view.similar, lambda node: view.score([("n0", node)])):
        with pytest.raises(UnknownNodeError):
            ask(gone)
    options = dict(ListOptions())
    assert (view.looks_up(["n0"], options), view.looks_up(["n3"], options)) == (has_lists, False)


def test_a_node_that_comes_back_has_nothing_of_its_past():
    view = live("undirected", {"remove_nodes": ["n2"]}, {"add_edges": [["n2", "n5"]]})
    stand_in = view.overlay.stand_in("n2", False)
    assert (stand_in.number, stand_in.attributes, len(stand_in.ahead.others)) == (None, {}, 1)
    assert len(targets(view, "n2", k=100)) == 58
