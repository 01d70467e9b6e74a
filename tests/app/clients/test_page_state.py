"""The page shows nothing stale, guesses at no node, and neither leaks nor loses what was chosen."""

import codecs
import random
import re
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.bodies import QUICK, as_csv, communities
from tests.support.families import family_rows
from tests.support.reading import workbook
from tests.support.service import eventually, ok
from tests.support.web_page import button, card, choose, drop, listed, roles, targets

pytestmark = pytest.mark.slow

# There is a GENE20 and no GENE2, and two nodes are called Zoë.
IDS = [f"GENE{n}" for n in range(10, 50)]
EDGES = [[IDS[int(end[1:])] for end in link] for link in communities()]
NODES = [
    {"id": node, "name": "Zoë" if n < 2 else f"Name {n}", "team": "ab"[n % 2], "age": n}
    for n, node in enumerate(IDS)
]
GENES = {"edges": EDGES, "nodes": NODES, "name": "genes", **QUICK}


@pytest.fixture(scope="module")
def genes(api):
    return api.fit(GENES)


@pytest.fixture
def alias(api, page, request):
    """The name of a new alias, whose page is open."""
    name = request.node.name[5:60]
    api.fit({**GENES, "alias": name})
    page.goto(f"/#/models/{name}?node=GENE12")
    expect(card(page, "Live alias")).to_contain_text("0 changes so far")
    return name


@pytest.fixture(scope="module")
def family(api):
    return api.fit({"edges": family_rows(15), "effort": "quick", "rank": 4, "nuclear_norm": 100})


def changes(api, alias):
    return ok(api.get(f"/v1/aliases/{alias}"))["changes"]


def downloaded(page, form):
    card(page, "Export").get_by_label("Format").select_option(form)
    with page.expect_download() as download:
        button(page, "Download").click()
    return Path(download.value.path())


def test_a_workbook_has_each_nodes_whole_list_and_a_csv_opens_in_excel(page, api, genes):
    page.goto(f"/#/models/{genes}")
    with downloaded(page, "xlsx").open("rb") as file:
        header, *rows = openpyxl.load_workbook(file)["Predicted links"].values
    source, target, rank = map(header.index, ("source", "target", "rank"))
    assert [(row[rank], row[target]) for row in rows if row[source] == IDS[-1]] == list(
        enumerate(targets(api, genes, IDS[-1]), 1)
    )
    text = downloaded(page, "csv").read_bytes()
    assert text.startswith(codecs.BOM_UTF8 + b"source") and "Zoë".encode() in text


def test_a_search_takes_only_the_node_that_was_named(page, genes):
    page.goto(f"/#/models/{genes}")
    explorer, pair = card(page, "Predicted links"), card(page, "Check a pair")
    box = explorer.get_by_role("combobox", name="Node", exact=True)
    expect(listed(page)).to_have_count(10)
    for typed, outcome in (("GENE2", "no node 'GENE2'"), ("gene22 ", "Name 12GENE22")):
        box.fill(typed)
        box.press("Enter")
        expect(explorer.locator(".explored")).to_contain_text(outcome)
        assert "skip" not in explorer.inner_text()
    box.fill("Zoë")
    box.press("Enter")
    expect(explorer.get_by_role("listbox").get_by_role("option")).to_have_count(2)
    expect(explorer.locator(".subject h3")).to_have_text("Name 12")
    for typed, outcome in (("GENE2", "no node 'GENE2'"), ("Zoë", "2 nodes are called “Zoë”")):
        choose(pair, one=typed, other="GENE30 ")
        button(pair, "Check").click()
        expect(pair.get_by_role("alert")).to_contain_text(outcome)


def test_an_outage_is_not_a_missing_node(page, genes):
    page.goto(f"/#/models/{genes}")
    expect(listed(page)).to_have_count(10)
    page.route(re.compile("/nodes"), lambda route: route.abort())
    page.get_by_role("combobox", name="Node", exact=True).fill("GENE")
    expect(page.get_by_role("listbox")).to_contain_text("The service does not answer")


def test_a_new_node_is_made_only_when_the_user_agrees(page, api, alias):
    live = card(page, "Live alias")
    choose(live, one="GENE2", other="GENE30")
    page.agrees = False
    button(page, "Add this link").click()
    eventually(lambda: page.title() and page.questions)
    assert "no node “GENE2”" in page.questions[0] and changes(api, alias) == 0
    page.agrees = True
    button(page, "Add this link").click()
    expect(live).to_contain_text("New node: GENE2.")


def test_a_retried_change_counts_once_and_a_refused_one_is_not_done(page, api, alias):
    live = card(page, "Live alias")
    choose(live, one="GENE12", other=targets(api, alias, "GENE12")[0])
    page.route("**/changes", lambda route: route.fetch() and route.abort(), times=1)
    button(page, "Add this link").click()
    expect(live.get_by_role("alert")).to_contain_text("does not answer")
    button(page, "Add this link").click()
    expect(live).to_contain_text("Done.")
    assert changes(api, alias) == 1

    page.route("**/changes", lambda route: route.fulfill(status=409, json={"detail": "Refused."}), times=1)
    button(page, "Remove it").click()
    expect(live.get_by_role("alert")).to_have_text("Refused.")
    expect(live).not_to_contain_text("Done.")


def test_changes_are_discarded(page, api, alias):
    before = api.predict(alias, "GENE12")
    ok(api.post(f"/v1/aliases/{alias}/changes", json={"add_edges": [["GENE12", before[0]["target"]]]}), 201)
    expect(listed(page)).to_have_text([each["name"] for each in api.predict(alias, "GENE12")])
    button(page, "Discard changes").click()
    expect(listed(page)).to_have_text([each["name"] for each in before])
    assert len(page.questions) == 1


def test_rules_are_set_and_removed(page, api, alias):
    rules, before = card(page, "Rules"), api.predict(alias, "GENE12")
    only = rules.locator(".filter").first
    only.get_by_text("List only nodes with").click()
    only.get_by_label("Attribute").select_option("team")
    only.get_by_label("Value").fill("b")
    button(only, "Apply").click()
    button(rules, "Save the rules").click()
    expect(rules).to_contain_text("Saved.")
    ruled = api.predict(alias, "GENE12")
    assert {IDS.index(each["target"]) % 2 for each in ruled} == {1}
    expect(listed(page)).to_have_text([each["name"] for each in ruled])
    button(rules, "Remove the rules").click()
    expect(listed(page)).to_have_text([each["name"] for each in before])


def test_the_alias_card_goes_on_after_a_key_was_declined(page, api, alias):
    live, address = card(page, "Live alias"), f"**/v1/aliases/{alias}"
    page.route(address, lambda route: route.fulfill(status=401, json={"detail": "No key."}))
    expect(live).to_contain_text("the service needs a key")
    button(page, "Discard changes").click()
    button(page, "Not now").click()
    page.unroute(address)
    ok(api.post(f"/v1/aliases/{alias}/changes", json={"add_edges": [["GENE12", "new"]]}), 201)
    expect(live).to_contain_text("1 change so far")


def test_the_home_page_follows_a_fit_to_its_end(page, api, endless):
    page.goto("/")
    entry = card(page, "Models").locator(f"a[href*={endless}]")
    expect(entry).to_contain_text(re.compile("running|queued"))
    api.post(f"/v1/models/{endless}/cancel")
    expect(entry).to_contain_text("cancelled")


def test_the_next_upload_starts_empty(page, api):
    page.goto("/")
    drop(page, {"first.csv": as_csv(communities())})
    page.get_by_label("Name", exact=True).fill("kept")
    page.get_by_label("Directed").select_option("yes")
    button(page, "Read the files").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("kept")
    page.get_by_role("link", name="Linkcast").click()
    drop(page, {"second.csv": as_csv(communities())})
    button(page, "Read the files").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("second")
    expect(page.locator(".page-head .facts")).to_contain_text("undirected")
    button(page, "Discard and read differently").click()
    expect(page.locator(".files li")).to_have_text([re.compile("second.csv")])
    assert "second" in page.questions[0]
    assert "kept" in [network["name"] for network in ok(api.get("/v1/networks"))["items"]]


def test_a_role_belongs_to_one_column_of_one_file(page):
    orders = as_csv([(f"c{n % 7}", f"p{n % 11}") for n in range(60)], "customer,product")
    goods = as_csv([(f"p{n}", n, n * n, f"x{n % 2}") for n in range(11)], "id,price,price,code")
    people = as_csv([(f"c{n}", n + 50, f"y{n}") for n in range(7)], "id,price,code")
    page.goto("/")
    drop(page, {"linkedin_products.csv": goods, "people.csv": people, "orders.csv": orders})
    expect(page.get_by_label("What orders.csv holds")).to_have_value("edges")
    chosen = {
        "price (column 3) in linkedin_products": "ignored",
        "price in people": "ignored",
        "code in people": "name",
    }
    for column, role in chosen.items():
        with page.expect_response(re.compile("/preview")):
            page.get_by_label(f"Role of {column}.csv").select_option(role)
    wanted = ["source", "target", "id", "attribute", "ignored", "attribute", "id", "ignored", "name"]
    expect(roles(page)).to_have_text(wanted)

    drop(page, {"bad.csv": b'id,x\n"p1,2\n'})
    expect(page.get_by_role("alert")).to_contain_text("bad.csv")
    expect(roles(page)).to_have_text(wanted)
    button(page, "Remove bad.csv").click()
    button(page, "Read the files").click()
    expect(card(page, "How it was read")).to_contain_text(re.compile("Display namescode.*price"))
    expect(card(page, "The first nodes").get_by_role("row").nth(1)).to_contain_text("c0customery0")


def test_a_sheet_and_a_header_row_are_chosen(page):
    old, new = [["from", "to"], *communities(20, 50)], [["Made", "Monday"], ["a", "b"], *communities()]
    page.goto("/")
    page.locator(".drop-zone input").set_input_files(
        {"name": "book.xlsx", "mimeType": "application/zip", "buffer": workbook(Links=old, Later=new)}
    )
    expect(card(page, "Preview")).to_contain_text("50 links")
    with page.expect_response(re.compile("/preview")):
        page.get_by_label("Sheet of book.xlsx").select_option("Later")
    expect(card(page, "Preview")).to_contain_text(re.compile("16. links"))
    page.get_by_label("Row with the headings").fill("2")
    page.keyboard.press("Tab")
    expect(page.get_by_label("Role of a in book.xlsx")).to_have_value("source")
    expect(card(page, "Preview")).to_contain_text("160 links")


def test_fitting_again_keeps_the_options_and_asks_before_it_takes_an_alias(page, api, alias):
    network, models = api.upload(EDGES), len(api.ids("models"))
    model = api.fit({"network": network, **QUICK, "seed": 7})
    page.goto(f"/#/models/{model}")
    page.get_by_role("link", name="Fit again").click()
    expect(page.get_by_label("Rank", exact=True)).to_have_value("2")
    expect(page.get_by_label("Seed")).to_have_value("7")
    page.get_by_label("Alias").fill("no good")
    button(page, "Fit").click()
    expect(page.get_by_role("alert")).to_contain_text("Alias: use up to 100 letters")
    page.get_by_label("Alias").fill(alias)
    page.agrees = False
    button(page, "Fit").click()
    eventually(lambda: page.title() and page.questions)
    assert "is in use" in page.questions[0] and len(api.ids("models")) == models + 1


def test_back_keeps_the_doubtful_links_and_the_colours(page, genes):
    page.goto(f"/#/models/{genes}")
    button(page, "Map").click()
    page.get_by_label("Colour by").select_option("age")
    button(page, "Find them").click()
    doubtful = card(page, "Doubtful known links").locator("li")
    doubtful.first.get_by_role("button").first.click()
    page.wait_for_url(re.compile("node="))
    page.go_back()
    expect(doubtful).to_have_count(10)
    button(page, "Map").click()
    expect(page.get_by_label("Colour by")).to_have_value("age")


def test_two_bounds_on_a_number_both_hold(page, genes):
    page.goto(f"/#/models/{genes}")
    page.get_by_text("Filter by attribute").click()
    page.locator(".filter select").select_option("age")
    for bound, value in (("At least", "20"), ("At most", "25")):
        page.get_by_label(bound).fill(value)
        button(page, "Apply").click()
    expect(button(page, "Remove age: from 20 up to 25")).to_be_visible()


def test_a_similar_nodes_list_comes_into_sight(page, genes):
    page.set_viewport_size({"width": 340, "height": 600})
    page.goto(f"/#/models/{genes}?node=GENE12")
    page.get_by_text("Similar nodes").click()
    name = (last := page.locator(".similar button").last).inner_text()
    last.click()
    expect(page.locator(".subject h3")).to_have_text(name)
    expect(page.locator(".subject h3")).to_be_in_viewport()


def test_kinds_are_named_under_any_and_go_with_a_click(page, family):
    page.goto(f"/#/models/{family}")
    top, explorer = card(page, "Likeliest new links"), card(page, "Predicted links")
    expect(top.locator(".badge.kind")).to_have_count(10)
    expect(explorer.locator(".badge.kind")).to_have_count(10)
    top.get_by_label("Kind of link").select_option("parent_of")
    expect(top.locator(".badge.kind")).to_have_count(0)
    top.locator(".links button").first.click()
    expect(explorer.get_by_label("Kind of link")).to_have_value("parent_of")

    page.route(re.compile("/predictions|/top-links"), lambda route: None)
    for own in (top, explorer):
        own.get_by_label("Kind of link").select_option("grandparent_of")
        expect(own.locator("ol")).to_have_count(0)


def test_a_shuffled_knowledge_graph_is_told_from_a_real_one(page, api, family):
    rows = family_rows(15)
    tails = random.Random(0).sample([row["tail"] for row in rows], len(rows))
    shuffled = [row | {"tail": tail} for row, tail in zip(rows, tails, strict=True)]
    model = api.fit({"edges": shuffled, "effort": "quick"})
    for name, tone in ((model, "poor"), (family, "good")):
        page.goto(f"/#/models/{name}")
        expect(page.locator(".facts")).to_contain_text(name)
        expect(card(page, "Verdict").locator(".verdict")).to_have_class([f"verdict {tone}"] * 2)


def test_the_verdict_assumes_what_the_probabilities_do(page, api):
    rates = []
    for share in (2, 10):
        body = {"edges": communities(200, 1500), "effort": "quick", "rerank": False}
        page.goto(f"/#/models/{api.fit({**body, 'missing_rate': share / 100})}")
        expect(card(page, "Verdict")).to_contain_text(f"if {share}% of the real links are missing")
        rates.append(float(re.search(r"about 1 in (\d+)", card(page, "Verdict").inner_text())[1]))
    assert rates[0] / rates[1] == pytest.approx(49 / 9, rel=0.1)
