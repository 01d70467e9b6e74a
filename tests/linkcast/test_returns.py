"""A return counts from its own time on, so that no fold knows of one that is yet to come."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linkcast
from linkcast import Network, read_network, revise_network
from linkcast.fitting import folds
from linkcast.network.snapshots import Question, Snapshot
from linkcast.schema.options import FitOptions
from tests.support.reading import by_id, checked, content, kinds, links, saved

ROWS = st.lists(
    st.tuples(st.sampled_from("ab"), st.sampled_from("xy"), st.integers(-4, 5), st.sampled_from("pq")),
    min_size=1,
    max_size=14,
)
# Every kind is left with something.
START = [("c", "z", 1, "p"), ("c", "z", 1, "q")]


def upload(rows, has_kinds=False):
    records = [
        {"source": a, "target": b, "weight": weight, "time": time} | ({"label": kind} if has_kinds else {})
        for time, (a, b, weight, kind) in enumerate(rows)
    ]
    return checked(read_network(records, bipartite=True, weight_type="count"))


def ordered(network):
    return Snapshot.whole(network, Question(timed=True)).as_ordered()


@given(ROWS, ROWS, st.booleans())
def test_a_fold_holds_what_an_upload_of_its_day_would(before, after, has_kinds):
    before = [*START, *before, START[0]]
    network = Network.load(io.BytesIO(saved(upload([*before, *after], has_kinds).save)))
    whole = ordered(network)
    assert by_id(network, whole.links) == links(network)
    visible = whole.network.events.times < len(before)
    if visible.all():
        return
    fold = replace(whole, visible=visible)
    assert kinds(fold.narrowed().network) == kinds(upload(before, has_kinds))
    assert by_id(network, fold.units[fold.positions]).keys() == by_id(network, fold.links).keys()


def test_a_source_whose_history_is_cut_short_sees_no_later_return():
    rows = [("a", "x", 2), ("b", "x", 2), ("a", "y", 1), ("a", "x", -2), ("b", "x", -1), ("b", "y", 1)]
    whole = ordered(network := upload([(*row, "") for row in rows]))
    fold = replace(whole, visible=whole.network.events.times != 2)
    assert by_id(network, fold.links) == {("a", "x"): 2, ("b", "x"): 1, ("b", "y"): 1}


@given(ROWS, st.booleans())
def test_a_revision_keeps_the_returns_and_owes_none(rows, has_kinds):
    network = upload([*START, *rows], has_kinds)
    row = {"source": "a", "target": "x", "weight": 1, "time": 99} | ({"label": "p"} if has_kinds else {})
    revised = checked(revise_network(network, add_edges=[row], remove_nodes=["c"]))
    expected = links(network) | {("a", "x"): links(network).get(("a", "x"), 0) + 1}
    assert links(revised) | {("c", "z"): 2} == expected
    assert content(revise_network(network, name="same")) == content(network)


def test_a_revisions_return_keeps_its_time_and_goes_with_its_node():
    network = revise_network(upload([("a", "x", 2, ""), ("b", "x", 1, "")]), add_edges=[["a", "x", -2, 7]])
    assert links(network) == {("b", "x"): 1} and network.events.ledger.times.tolist() == [0, 7, 1]
    assert revise_network(network, remove_nodes=["a"]).events.ledger is None


def shop(has_kinds):
    """A fifth of the orders come back at the very end."""
    rng = np.random.default_rng(0)
    rows = [(f"u{a}", f"i{b}", 1, "pq"[b % 2]) for a, b in rng.integers(40, size=(900, 2))]
    return upload([*rows, *((a, b, -1, "back") for a, b, *_ in rows[::5])], has_kinds), rows


def test_the_test_of_a_fit_sees_the_orders_that_come_back_later():
    network, rows = shop(False)
    seen = folds.held_out(ordered(network), FitOptions(), np.random.default_rng(0)).links.seen
    assert by_id(network, seen.links) == links(upload(rows[: int(seen.events.times.max()) + 1]))


@pytest.mark.slow
@pytest.mark.parametrize("has_kinds", [False, True])
def test_a_model_serves_what_the_returns_leave(has_kinds):
    network, _ = shop(has_kinds)
    model = linkcast.fit(network, effort="quick")
    assert links(model.network) == links(network) and model.report.evaluation is not None
    assert linkcast.fit(network, effort="quick", warm_start=model).report.fit is not None
