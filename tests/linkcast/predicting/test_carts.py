"""Baskets are found in a shop's log, and a cart is completed from them."""

import numpy as np
import polars as pl
import pytest

from linkcast import InputError, UnknownNodeError, fit, read_network, revise_network
from linkcast.predicting import ranking
from tests.support.logs import DAY, orders
from tests.support.networks import reloaded, targets
from tests.support.replayed import BRIEF, shop
from tests.support.served_models import mapped


def occasions(network):
    events = network.events
    return len({*zip(events.links.sources[events.link_numbers], events.times, strict=True)})


@pytest.mark.parametrize(
    "rows",
    [orders(), orders().drop("time"), orders().with_columns(pl.col("time") // (30 * DAY) * 30 * DAY)],
    ids=["each line its time", "no times", "several orders at one time"],
)
def test_the_lines_of_an_order_are_one_occasion(rows):
    network = read_network(rows)
    assert (network.columns.basket, occasions(network)) == ("order_id", orders()["order_id"].n_unique())
    shuffled = read_network(rows.sample(fraction=1, shuffle=True, seed=0))
    assert np.array_equal(shuffled.events.times, network.events.times)
    revised = revise_network(
        network, add_edges=rows.tail(3).with_columns(order_id=pl.lit("A99999"), customer=pl.lit("z"))
    )
    assert occasions(revised) == occasions(network) + 1


def test_the_basket_can_be_named_or_turned_off():
    visits = orders().rename({"order_id": "visit"})
    assert read_network(visits).columns.basket is None
    assert occasions(read_network(visits, basket="visit")) == orders()["order_id"].n_unique()
    assert occasions(read_network(orders(), basket="none")) == len(orders())
    with pytest.raises(InputError, match="names no column"):
        read_network(orders(), basket="trolley")


@pytest.mark.parametrize("scores_all", [True, False])
@pytest.mark.slow
def test_a_cart_is_completed_for_a_customer_or_for_none_and_never_with_itself(scores_all, monkeypatch):
    model = reloaded(shop())
    monkeypatch.setattr(ranking, "_scores_all", lambda count, k, most: scores_all)
    (visitor,) = model.predict(cart=["p30"], k=2)
    assert model.report.fit.carts and set(targets(visitor)) == {"p31", "p32"}
    assert all(0.6 < each["probability"] <= 1 for each in visitor["predictions"])
    (regular,) = model.predict("c1", cart=["p30", "p31"], k=4)
    assert set(targets(regular)) == {"p32", "p3", "p4", "p5"}
    assert len(everything := targets(model.predict("c1", cart=["p30", "p31"], k=200)[0])) == 88
    assert not {"p30", "p31"} & {*everything}


@pytest.mark.slow
def test_a_cart_works_with_filters_reasons_and_new_nodes(tmp_path):
    asked = {"cart": ["p30"], "where": {"shelf": "a"}, "fields": "shelf", "explain": True, "k": 3}
    known, new = lists = shop().predict("c1", new_nodes=[{"links": ["p6", "p7"]}], **asked)
    assert mapped(shop(), tmp_path).predict("c1", new_nodes=[{"links": ["p6", "p7"]}], **asked) == lists
    assert {each["attributes"]["shelf"] for own in lists for each in own["predictions"]} == {"a"}
    assert "p32" in targets(known) and "p32" in targets(new)
    entry = known["predictions"][targets(known).index("p32")]
    terms = {term["name"]: term["contribution"] for term in entry["reasons"]["terms"]}
    assert max(terms, key=terms.get) == "cart" and sum(terms.values()) == pytest.approx(
        entry["score"], abs=1e-3
    )
    assert "p3" not in targets(shop().predict("c1", cart=["p30"], include_known=False)[0])


@pytest.mark.slow
def test_a_bad_cart_is_refused():
    with pytest.raises(UnknownNodeError, match=r"'nothing'.*`cart`"):
        shop().predict(cart=["p1", "nothing"])
    assert shop().predict(cart=["p1", "nothing"], unknown="skip") == shop().predict(cart=["p1"])
    with pytest.raises(InputError, match="Leave out `direction`"):
        shop().predict("p1", cart=["p2"], direction="in")


@pytest.mark.slow
def test_without_baskets_in_time_a_cart_is_a_new_node_with_its_items():
    model = fit(orders().select("order_id", "product"), holdout=0, **BRIEF)
    (answer,) = model.predict(cart=["p30", "p31"], k=3)
    assert not model.report.fit.carts and targets(answer)[0] == "p32" and "notes" not in answer
    (known,) = model.predict("A0", cart=["p30", "p31"], k=3)
    assert targets(known) == targets(answer) and "the cart alone" in known["notes"][0]
