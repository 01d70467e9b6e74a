"""What a model's page answers, on a network with markup as a node's name and as an attribute."""

import random
import re

import networkx
import pytest
from playwright.sync_api import expect

from tests.support.bodies import QUICK, as_csv, communities
from tests.support.service import ok
from tests.support.typed import typed_rows
from tests.support.web_page import MARKUP, button, card, choose, listed

pytestmark = pytest.mark.slow

SIZE, GROUPS = 90, 6
RNG = random.Random(0)
PAIRS = [(a, b) for a in range(SIZE) for b in range(a) if a % GROUPS == b % GROUPS]
LINKS = [[f"n{a}", f"n{b}"] for a, b in PAIRS if RNG.random() < 0.6]
MISSING = [[f"n{a}", f"n{b}"] for a, b in PAIRS if [f"n{a}", f"n{b}"] not in LINKS]
NAMES = {f"n{n}": f"{MARKUP} {n}" for n in range(SIZE)}
NODES = [
    {"id": f"n{n}", "name": NAMES[f"n{n}"], MARKUP: f"{MARKUP}{n % 3}", "age": n // 2} for n in range(SIZE)
]
NETWORK = {"edges": [*LINKS, ["n0", "n1"]], "nodes": NODES, "name": "club"}


@pytest.fixture(scope="module")
def club(api):
    return api.fit({**NETWORK, "effort": "quick"})


@pytest.fixture
def opened(page, club):
    page.goto(f"/#/models/{club}")
    yield page
    assert page.locator("main img").count() == 0


def names(links):
    return [link[end] for link in links for end in ("source_name", "target_name")]


def test_it_opens_on_a_verdict_and_the_likeliest_links_in_plain_words(opened, api, club):
    top = ok(api.get(f"/v1/models/{club}/top-links"))["items"]
    expect(card(opened, "Likeliest new links").locator(".links bdi")).to_have_text(names(top))
    bins, verdict = api.model(club)["evaluation"]["reliability"], card(opened, "Verdict")
    hits = sum(each["predictions"] * each["observed_rate"] for each in bins)
    expect(verdict).to_contain_text(re.compile("about . in"))
    some, among = map(float, re.search(r"about (\d+) in (\d+)", verdict.inner_text()).groups())
    assert some / among == pytest.approx(hits / sum(each["predictions"] for each in bins), rel=0.15)
    expect(verdict).to_be_in_viewport()
    bar = opened.locator(".links .meter").first
    filled = bar.locator("span").bounding_box()["width"] / bar.bounding_box()["width"]
    assert filled == pytest.approx(top[0]["probability"], abs=0.02)
    expect(listed(opened)).to_have_count(10)
    for_everyone, for_statisticians = opened.locator("main").inner_text().split("For statisticians")
    assert not re.search("Θ|nuclear|first side|fitted mean|low.rank", for_everyone, re.IGNORECASE)
    assert "nuclear norm" in for_statisticians

    opened.locator(".links button").first.click()
    expect(opened.locator(".subject h3")).to_have_text(top[0]["source_name"])
    expect(opened.get_by_role("combobox", name="Node", exact=True)).to_have_value(top[0]["source_name"])


def test_a_model_of_shuffled_links_says_at_the_top_that_it_is_useless(page, api):
    shuffled = networkx.gnm_random_graph(200, 1200, seed=0).edges
    model = api.fit({"edges": list(shuffled), "effort": "quick", "rerank": False})
    page.goto(f"/#/models/{model}")
    expect(page.locator(".verdict.poor .headline")).to_have_text("Hardly better than chance")
    expect(page.locator(".headline")).to_be_in_viewport()
    assert page.locator(".links .meter span").first.bounding_box()["width"] < 20
    page.goto("/")
    expect(card(page, "Models").get_by_role("link").first).to_contain_text("Hardly better than chance")


def test_a_list_is_filtered_by_attributes_and_the_address_keeps_them(opened, api, club):
    def expected(where):
        answer = ok(api.post(f"/v1/models/{club}/predictions", json={"nodes": ["n0"], "where": where}))
        return [each["name"] for each in answer["results"][0]["predictions"]]

    opened.goto(f"/#/models/{club}?node=n0")
    opened.get_by_text("Filter by attribute").click()
    opened.get_by_label("Value").fill(f"{MARKUP}1")
    button(opened, "Apply").click()
    expect(listed(opened)).to_have_text(expected(first := {MARKUP: f"{MARKUP}1"}))
    opened.locator(".filter select").select_option("age")
    opened.get_by_label("At most").fill("6")
    button(opened, "Apply").click()
    expect(listed(opened)).to_have_count(4)
    opened.reload()
    expect(listed(opened)).to_have_text(expected(first | {"age": {"max": 6}}))
    button(opened, "Remove age: up to 6").click()
    expect(listed(opened)).to_have_text(expected(first))


def test_a_pair_is_checked_by_its_names(opened, api, club):
    pair, (source, target) = card(opened, "Check a pair"), MISSING[-1]
    choose(pair, one=NAMES[source], other=NAMES[target])
    button(opened, "Check").click()
    (scored,) = ok(api.post(f"/v1/models/{club}/scores", json={"pairs": [[source, target]]}))["scores"]
    expect(pair).to_contain_text(f"{NAMES[source]} and {NAMES[target]}: a chance of")
    assert float(pair.locator("strong").inner_text()[:-1]) == pytest.approx(
        100 * scored["probability"], abs=0.5
    )
    expect(pair).to_contain_text("Shared neighbours include")
    choose(pair, one="n0", other="n1")
    button(opened, "Check").click()
    expect(pair).to_contain_text("are linked already")
    pair.get_by_role("combobox").first.fill("nobody")
    expect(pair.get_by_text("No node matches.")).to_be_visible()
    button(opened, "Check").click()
    expect(pair.get_by_role("alert")).to_contain_text("no node 'nobody'")


def test_the_link_between_two_groups_is_the_most_doubtful(opened):
    button(opened, "Find them").click()
    first = card(opened, "Doubtful known links").locator("li").first
    expect(first).to_contain_text(NAMES["n0"])
    assert set(first.locator("bdi").all_inner_texts()) == {NAMES["n0"], NAMES["n1"]}


def test_a_file_of_test_links_gets_a_verdict_that_is_there_next_time(opened, api, club):
    testing = card(opened, "Test on your own links")
    file = {"name": "test.csv", "mimeType": "text/csv", "buffer": as_csv(MISSING[::3])}
    testing.get_by_label("Test links").set_input_files(file)
    button(opened, "Evaluate").click()
    expect(testing).to_contain_text(f"In a test on {len(MISSING[::3])} test links")
    (result,) = ok(api.get(f"/v1/models/{club}/evaluations"))["items"]
    opened.reload()
    order = f"Its order scored {result['model']['ndcg_at_10']:.0%}"
    expect(testing).to_contain_text(re.compile(f"{result['links']} test links.*{order}"))
    assert result["model"]["recall_at_10"] > 0.995
    testing.get_by_label("Test links").set_input_files(file | {"buffer": b"source,target\nx,y\n"})
    button(opened, "Evaluate").click()
    expect(testing.get_by_role("alert")).to_contain_text("test.csv")
    expect(testing.locator(".verdict")).to_have_count(0)


def test_the_map_is_coloured_moves_zooms_and_opens_a_node(opened):
    button(opened, "Map").click()
    dots, chart = opened.locator(".map circle"), card(opened, "Map")
    expect(dots).to_have_count(SIZE)
    expect(chart.locator(".legend")).to_contain_text(f"{MARKUP[:10]}")
    expect(opened.locator(".map .hue-2")).to_have_count(SIZE // 3)
    assert opened.locator(".map path.known").get_attribute("d").count("M") == len(LINKS) + 1
    assert opened.locator(".map path.predicted").get_attribute("d").count("M") >= 10
    chart.get_by_label("Colour by").select_option("age")
    expect(opened.locator(".map .shade-4")).to_have_count(SIZE // 5)

    def places():
        opened.evaluate("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        return dots.evaluate_all("all => all.map(dot => dot.cx.baseVal.value)")

    before, box = places(), opened.locator(".map .plot").bounding_box()
    opened.mouse.move(box["x"] + 10, box["y"] + 10)
    opened.mouse.down()
    opened.mouse.move(box["x"] + 50, box["y"] + 10, steps=4)
    opened.mouse.up()
    assert places() == pytest.approx([x + 40 for x in before], abs=0.2)
    button(opened, "Zoom in").click()
    assert max(places()) - min(places()) == pytest.approx(2 * (max(before) - min(before)), abs=0.5)
    button(opened, "Show all").click()
    assert places() == before
    name = dots.last.locator("title").text_content().rpartition(":")[0]
    dots.last.click()
    expect(opened.locator(".subject h3")).to_have_text(name)


def test_the_map_of_a_large_network_is_a_sample(page, api):
    page.goto(f"/#/models/{api.fit({'edges': communities(1200, 4000), **QUICK})}")
    expect(card(page, "Verdict")).to_contain_text("Not tested")
    button(page, "Map").click()
    expect(card(page, "Map")).to_contain_text("A sample: 1,000 of the 1,200 nodes")
    expect(page.locator(".map circle")).to_have_count(1000)


def test_a_live_alias_is_followed_through_changes_and_a_refit(page, api):
    first = api.fit({**NETWORK, **QUICK})
    page.goto(f"/#/models/{first}")
    page.get_by_label("Name of an alias").fill("followed")
    button(page, "Set the alias").click()
    live = card(page, "Live alias")
    expect(live).to_contain_text("0 changes so far")
    best, second = api.predict(
        "followed", node := ok(api.get("/v1/models/followed/nodes"))["items"][0]["id"]
    )[:2]
    expect(listed(page).first).to_have_text(best["name"])

    ok(api.post("/v1/aliases/followed/changes", json={"add_edges": [[node, best["target"]]]}), 201)
    expect(live).to_contain_text("1 change so far")
    expect(listed(page)).to_have_text([each["name"] for each in api.predict("followed", node)])
    choose(live, one=node, other=second["name"])
    button(page, "Add this link").click()
    expect(live).to_contain_text("2 changes so far, 2 of them")
    assert second["target"] not in [each["target"] for each in api.predict("followed", node)]

    button(page, "Refit now").click()
    expect(live).to_contain_text("2 changes so far, 0 of them")
    expect(page.locator(".facts")).not_to_contain_text(first)
    button(page, "Roll back").click()
    expect(page.locator(".facts")).to_contain_text(first)


@pytest.fixture(scope="module")
def dense(api):
    nodes = [{"id": f"n{n}", "name": f"Name {n}"} for n in range(120)]
    return api.fit({"edges": communities(120, 2000), "nodes": nodes, **QUICK})


@pytest.mark.parametrize("width", [340, 1280])
def test_the_named_neighbours_are_drawn_and_no_arc_leaves_the_drawing(page, api, dense, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"/#/models/{dense}?node=n0")
    for place, each in enumerate(api.predict(dense, "n0", explain=True)[:4]):
        if place:
            page.locator(".predictions summary").nth(place).click()
        expect(page.locator(".node.predicted.lit text")).to_have_text(each["name"])
        drawn = page.locator(".node.known.lit text").all_text_contents()
        assert sorted(drawn) == sorted(each["reasons"]["shared_neighbour_names"]) != []
        assert page.locator(".node.known circle").count() == 16
    assert page.locator(".neighbourhood svg").evaluate(
        """svg => [...svg.querySelectorAll(".link")].map(link => link.getBBox())
            .every(box => box.y >= 0 && box.y + box.height <= svg.height.baseVal.value)"""
    )
    assert page.evaluate("document.documentElement.scrollWidth") == width
    page.locator(".node.known.lit text").first.click()
    expect(page.get_by_role("img", name=f"The neighbourhood of {drawn[0]}")).to_be_visible()


def test_coefficients_are_plotted_by_their_covariates_spread(opened, api, club):
    coefficients = api.model(club)["coefficients"]
    rows = card(opened, "Coefficients").locator("circle > title")
    expect(rows).to_have_count(len(coefficients))
    plotted = [float(re.search(r": (\S+)\. Effect", text)[1]) for text in rows.all_text_contents()]
    assert plotted == pytest.approx([each["estimate"] * each["scale"] for each in coefficients], rel=0.01)
    expect(card(opened, "Coefficients")).to_contain_text(
        re.compile("mixed model.*Effect of one standard deviation.*own units.*intercept")
    )
    age = next(each for each in coefficients if each["name"] == "age:difference")
    assert age["scale"] == pytest.approx(SIZE / 2 / 18**0.5, rel=0.05)


def test_an_export_for_cytoscape_has_the_networks_name_and_the_nodes(opened):
    card(opened, "Export").get_by_label("Format").select_option("graphml")
    with opened.expect_download() as download:
        button(opened, "Download").click()
    assert download.value.suggested_filename == "club.graphml"
    assert dict(networkx.read_graphml(download.value.path()).nodes(data="label")) == NAMES


def test_a_link_is_added_with_its_year_and_its_sign(page, api):
    edges = [
        {"source": a, "target": b, "weight": 1 - n % 3 // 2 * 2, "year": 1990 + n % 20}
        for n, (a, b) in enumerate(LINKS)
    ]
    api.fit({"edges": edges, "time": "year", "family": "multinomial", "alias": "signed", **QUICK})
    page.goto("/#/models/signed")
    live, (source, target) = card(page, "Live alias"), MISSING[0]
    choose(live, one=source, other=target)
    live.get_by_label("Weight").fill("-1")
    live.get_by_label("Time").fill("2011")
    button(page, "Add this link").click()
    expect(live).to_contain_text("1 change so far")
    links = ok(api.get("/v1/models/signed/neighbourhood", params={"node": source}))["links"]
    assert [link["weight"] for link in links if {link["source"], link["target"]} == {source, target}] == [-1]


def test_the_page_tells_nodes_of_one_id_apart_by_their_types(page, api):
    rows = [{key: MARKUP if cell == "gene" else cell for key, cell in row.items()} for row in typed_rows()]
    model = api.fit({"edges": rows, "effort": "quick", "rerank": False})
    page.goto(f"/#/models/{model}?node=drug:5&label=treats")
    explorer = card(page, "Predicted links")
    best = api.predict(model, "5", label="treats")[0]["target"]
    expect(listed(page).first).to_have_text(f"{best} (disease)")
    expect(page.locator(".page-head")).to_contain_text("disease: 15, drug: 24")
    button(explorer, "Go to this node").first.click()
    expect(explorer.locator(".subject")).to_contain_text(f"{best}disease")
    expect(listed(page).first).to_contain_text("(drug)")
    explorer.get_by_label("Kind of link").select_option("")
    expect(explorer.locator(".predictions")).to_contain_text(f"({MARKUP})")
    explorer.get_by_text("Similar nodes").first.click()
    expect(explorer.locator(".similar tbody tr")).to_have_count(10)
    card(page, "Map").scroll_into_view_if_needed()
    expect(card(page, "Map")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
