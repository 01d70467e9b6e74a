"""Repeats, a horizon and carts, through a running service and each client."""

from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from linkcast import Client
from tests.support.logs import orders
from tests.support.networks import targets
from tests.support.replayed import BRIEF

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def shop(served):
    with Client(served.url, key="") as client:
        yield client.fit(orders(), alias="orders", horizon="30d", progress=False, **BRIEF)
        client.delete_alias("orders")


def test_every_client_asks_for_repeats_and_completes_a_cart(shop, served, run):
    bought = set(orders().filter(customer="c1")["product"])
    assert set(targets(shop.predict("c1", only_known=True, k=100)[0])) == bought
    assert (shop.info.network_summary.columns.basket, shop.report.fit.carts) == ("order_id", True)
    (visitor,), (regular,) = shop.predict(cart=["p30"], k=2), shop.predict("c1", cart=["p30", "p3"])
    assert (visitor["node"], set(targets(visitor))) == ("cart", {"p31", "p32"})
    url = f"{served.url}/v1/models/{shop.id}/predictions?node=c1"
    assert httpx.get(f"{url}&cart=p30&cart=p3", trust_env=False).json() == regular
    assert set(targets(httpx.get(f"{url}&only_known=true", trust_env=False).json())) <= bought
    assert run("predict", shop.id, "--cart", "p30", "-k", "2", "--json") == [visitor]
    assert run("predict", shop.id, "c1", "--only-known", "--json") == shop.predict("c1", only_known=True)
    assert "Known pairs alone" in run("show", shop.id).out


def test_a_posted_order_brings_its_new_product_into_the_lists_of_others(shop, client):
    live, end = client.model("orders"), orders()["time"].max()
    rows = [
        {"order_id": f"B{n}", "customer": f"c{n}", "product": "fresh", "time": end + n} for n in range(20, 30)
    ]
    assert "fresh" not in targets(live.predict("c1", k=100)[0])
    client.change("orders", add_edges=rows)
    assert "fresh" in targets(live.predict("c1", k=100)[0])
    assert "fresh" in targets(live.predict("c20", only_known=True, k=100)[0])
    assert "fresh" not in targets(client.model(shop.id).predict("c1", k=100)[0])


def test_the_page_has_a_verdict_on_repeats_and_lists_them(shop, page):
    page.goto(f"/#/models/{shop.id}?node=c1")
    expect(page.get_by_role("heading", name="Asked for what comes again")).to_be_visible()
    expect(page.get_by_text("within 30d")).to_be_visible()
    page.locator("select[name=among]").select_option("known")
    again = targets(shop.predict("c1", only_known=True)[0])[0]
    expect(page.locator(".explorer .predictions summary").first).to_contain_text(again)
    expect(page.locator(".explorer .list-head").first).to_contain_text("Next link")


def test_repeats_that_fit_into_any_top_ten_are_judged_by_their_order(page, client):
    grocer = client.fit(Path(__file__).parents[3] / "examples/groceries.csv", effort="quick", progress=False)
    again = grocer.report.evaluation.repeats.again
    assert again.baselines["popularity"].recall_at_10 > 0.9
    page.goto(f"/#/models/{grocer.id}")
    verdict = page.locator(".verdict").last
    expect(verdict).to_contain_text(f"Its order scored {again.model.ndcg_at_10:.0%}")
    expect(verdict).not_to_contain_text("Not clearly better than listing the popular nodes")
    as_good = {name for name, own in again.baselines.items() if own.ndcg_at_10 >= again.model.ndcg_at_10}
    notes = [note for note in grocer.info.note_records if note["text"].startswith("Among known pairs")]
    assert {each["name"] for note in notes for each in note["mentions"]} == as_good


def test_the_page_completes_a_cart(shop, page):
    page.goto(f"/#/models/{shop.id}?node=c1&among=all")
    first = page.locator(".explorer .predictions summary bdi").first
    (box := page.get_by_role("combobox", name="Add to the cart")).fill("p30")
    box.press("Enter")
    expect(page.locator(".explorer .list-head").first).to_contain_text("Goes with the cart")
    expect(first).to_have_text(targets(shop.predict("c1", cart=["p30"])[0])[0])
    page.get_by_role("button", name="Remove p30").click()
    expect(first).to_have_text(targets(shop.predict("c1", include_known=True)[0])[0])
    page.goto(f"/#/models/{shop.id}?node=p30&direction=in")
    expect(page.locator(".subject h3")).to_have_text("p30")
    expect(box).to_be_hidden()
