"""The web page in headless Chromium."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from linkcast.network.structure import HOW_SIDES_RUN, SIDES
from linkcast.schema.errors import Sentence, option, records_of
from tests.support.bodies import QUICK, as_csv, communities
from tests.support.families import family_rows
from tests.support.web_page import MARKUP, button, card, drop, listed, roles, targets

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def marked_up(api):
    """A tuned and evaluated model with markup as its name, an id, an attribute and an item."""
    ids = [MARKUP, *(f"n{n}" for n in range(1, 80))]
    edges = [[ids[int(end[1:])] for end in link] for link in communities(80, 500)]
    nodes = [{"id": node, MARKUP: [MARKUP, "b"][n % 2]} for n, node in enumerate(ids)]
    sets = {"words": [[node, f"{MARKUP}{n % 3}"] for n, node in enumerate(ids)]}
    return api.fit({"edges": edges, "nodes": nodes, "sets": sets, "name": MARKUP, "rerank": False})


def test_the_page_is_served_under_a_strict_policy(api):
    for path in ("/", "/web/scripts/main.js"):
        policy = api.get(path).headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_dropped_files_are_read_fitted_and_exported(page, api, served):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto("/")
    teams = as_csv([(f"n{n}", "ab"[n % 2]) for n in range(40)], "id,team")
    drop(page, {"nodes.csv": teams, "friends.csv": as_csv([*communities(), ("n1", "n1")])})
    button(page, "Read the files").click()
    expect(card(page, "How it was read")).to_contain_text(re.compile("self-loop.*team"))
    expect(page.locator(".page-head .facts")).to_contain_text("160 linksundirected")

    button(page, "Discard and read differently").click()
    page.get_by_label("Directed").select_option("yes")
    button(page, "Read the files").click()
    expect(page.locator(".page-head .facts")).to_contain_text("160 linksdirected")

    page.get_by_text("More options").click()
    page.get_by_text("For statisticians").click()
    page.get_by_label("Rank", exact=True).fill("many")
    button(page, "Fit").click()
    expect(page.get_by_role("alert")).to_contain_text("Rank: input should be")
    page.get_by_label("Rank", exact=True).fill("2")
    page.get_by_label("Rerank").select_option("no")
    page.get_by_label("Alias").fill("from-the-page")
    button(page, "Fit").click()
    expect(listed(page)).to_have_count(10)
    card(page, "Predicted links").get_by_label("Direction").select_option("links to it")
    expect(listed(page)).to_have_text(targets(api, "from-the-page", "n0", direction="in"))

    card(page, "Export").get_by_label("Format").select_option("CSV")
    with page.expect_download() as download:
        button(page, "Download").click()
    assert (
        Path(download.value.path()).read_text("utf-8-sig") == api.get("/v1/models/from-the-page/export").text
    )
    assert download.value.suggested_filename == "friends.csv"
    button(page, "Delete").click()
    expect(card(page, "Add a network")).to_be_visible()
    assert api.get("/v1/models/from-the-page").status_code == 404
    assert all(url.removeprefix("blob:").startswith(served.url) for url in requests)


def test_the_commonest_kinds_of_link_are_shown_as_text(page):
    rows = [("a", "b", MARKUP), ("b", "c", MARKUP), *(("a", "c", f"kind{n}") for n in range(10))]
    page.goto("/")
    drop(page, {"edges.csv": as_csv(rows, "source,target,relation")})
    for title in ("Preview", "How it was read"):
        if title != "Preview":
            button(page, "Read the files").click()
        expect(card(page, title)).to_contain_text(f"Kinds of link{MARKUP} (2)kind0 (1)")
        expect(card(page, title)).to_contain_text("kind6 (1)and 3 more")


def test_the_first_rows_are_shown_with_roles_that_can_be_changed(page, api):
    stored = api.ids("networks")
    page.goto("/")
    goods = as_csv([("tea", MARKUP, "a|b", 3), ("jam", "Plum jam", "b|a", 4)], 'id,title,kind,"a, b"')
    orders = as_csv([("ann", "tea", "x1"), ("bob", "jam", "x2")] * 5, "from,to,till")
    drop(page, {"orders.csv": orders, "goods.csv": goods})
    page.get_by_label("What goods.csv holds").select_option("target_nodes")
    expect(roles(page)).to_have_text(["source", "target", "ignored", "id", "name", "set", "attribute"])
    expect(card(page, "Preview").get_by_role("cell", name=MARKUP)).to_be_visible()

    for column, role in {
        "title in goods": "attribute",
        "a, b in goods": "ignored",
        "till in orders": "source",
    }.items():
        with page.expect_response(re.compile("/preview")):
            page.get_by_label(f"Role of {column}.csv").select_option(role)
    expect(roles(page)).to_have_text(["ignored", "target", "source", "id", "attribute", "set", "ignored"])
    assert api.ids("networks") == stored
    button(page, "Read the files").click()
    expect(card(page, "How it was read")).to_contain_text("source: tilltarget: toAttributestitlekind")
    expect(card(page, "How it was read")).not_to_contain_text("a, b")


def test_what_each_file_holds_is_guessed_from_its_size_and_its_rows(page):
    people = as_csv([(f"n{n}", "ab"[n % 2]) for n in range(40)], "id,team")
    bands = as_csv([(f"n{n % 20}", f"b{n % 7}") for n in range(30)], "id,band")
    page.goto("/")
    drop(page, {"bands.csv": bands, "people.csv": people, "ties.csv": as_csv(communities())})
    expect(roles(page)).to_have_text(["source", "target", "id", "attribute", "id", "item"])


def test_rows_whose_ends_cannot_be_told_are_shown_for_the_user_to_choose(page):
    rows = [(f"n{n % 7}", f"n{n % 11 + 7}", f"n{n % 5 + 18}", f"n{n % 13 + 23}") for n in range(200)]
    page.goto("/")
    drop(page, {"table.csv": as_csv(rows, "alpha,beta,gamma,delta")})
    expect(page.get_by_role("alert")).to_contain_text("Source: beta")
    expect(roles(page)).to_have_text(["ignored"] * 4)
    for column, role in {"beta": "source", "delta": "target"}.items():
        with page.expect_response(re.compile("/preview")):
            page.get_by_label(f"Role of {column} in").select_option(role)
    expect(card(page, "Preview")).to_contain_text("143 links")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_only_the_fit_options_that_apply_are_offered(page, api):
    def offered(network):
        page.goto(f"/#/networks/{network}")
        expect(page.locator(".page-head .facts")).to_contain_text(network)
        expect(card(page, "Fit a model").locator("[name]:visible").first).to_have_attribute("name", "effort")
        assert not re.search("Θ|nuclear", page.locator("main").inner_text(), re.IGNORECASE)
        return set(
            page.locator(".field:not([hidden]) > [name]").evaluate_all("all => all.map(each => each.name)")
        )

    special = {"use_time", "repeats", "horizon", "half_life", "min_weight", "family", "reciprocity"}
    plain = offered(api.upload(communities()))
    rows = [
        {"source": a, "target": b, "weight": 1 + n % 3, "time": n} for n, (a, b) in enumerate(communities())
    ]
    assert offered(api.upload(rows, directed=True)) - plain == special and "covariates" not in plain
    page.get_by_label("Use time").select_option("no")
    expect(page.get_by_label("Repeats")).to_be_hidden()


def test_the_report_is_plotted_and_markup_stays_text(page, api, marked_up):
    model = api.model(marked_up)
    page.goto(f"/#/models/{marked_up}")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    for metrics in (model["evaluation"]["model"], *model["evaluation"]["baselines"].values()):
        expect(card(page, "Evaluation").get_by_role("img")).to_contain_text(f"{metrics['auc']:.3f}")
    expect(card(page, "Tuning path").locator(".series-0 circle")).to_have_count(len(model["tuning"]))
    expect(card(page, "Calibration").locator("circle")).to_have_count(len(model["evaluation"]["reliability"]))
    expect(card(page, "Coefficients").locator(".path line")).to_have_count(len(model["coefficients"]))

    page.get_by_role("combobox", name="Node", exact=True).fill("<img")
    page.get_by_role("option", name=MARKUP).click()
    page.wait_for_url(re.compile("node="))
    page.reload()
    expect(listed(page)).to_have_text(targets(api, marked_up, MARKUP))
    expect(page.get_by_role("img", name=f"The neighbourhood of {MARKUP}")).to_be_visible()
    best = api.predict(marked_up, MARKUP, explain=True)[0]
    expect(page.locator(".predictions [open]")).to_contain_text(
        ", ".join(best["reasons"]["shared_neighbours"])
    )
    assert page.locator("main img").count() == 0
    page.get_by_role("link", name="Linkcast").click()
    expect(card(page, "Networks")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0


def test_the_keyboard_alone_explores_on_a_narrow_screen(page, api, marked_up):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(f"/#/models/{marked_up}?node=n1")
    expect(listed(page)).to_have_text(targets(api, marked_up, "n1"))

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    page.get_by_role("combobox", name="Node", exact=True).select_text()
    page.keyboard.type("n2")
    expect(page.get_by_role("listbox").get_by_role("option").nth(1)).to_contain_text("n20")
    press("ArrowDown", "ArrowDown", "Enter")
    expect(listed(page)).to_have_text(of_n20 := targets(api, marked_up, "n20"))
    press(*["Tab"] * 5, "Enter")
    expect(page.locator(".node.predicted.lit title")).to_contain_text(f"{of_n20[1]}:")
    expect(page.locator(".predictions [open] summary bdi")).to_have_text(of_n20[1])
    press("Tab", "Enter")
    expect(listed(page)).to_have_text(targets(api, marked_up, of_n20[1]))
    page.go_back()
    expect(listed(page)).to_have_text(of_n20)
    button(page, "Map").click()
    expect(page.locator(".plot svg")).to_have_count(6)
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_the_sides_of_a_bipartite_network_keep_their_own_ids(page, api):
    edges = [[n, (n + step) % 12] for n in range(12) for step in (0, 1, 3)]
    model = api.fit({"edges": edges, "bipartite": True, **QUICK})
    page.goto(f"/#/models/{model}?node=0")
    expect(listed(page)).to_have_text(first := targets(api, model, "0"))
    expect(card(page, "Evaluation")).to_contain_text("was not evaluated")
    expect(card(page, "Coefficients")).to_contain_text("no covariates")
    button(page, "Go to this node").click()
    expect(page.locator(".subject")).to_contain_text("target · ")
    expect(listed(page)).to_have_text(targets(api, model, first[0], direction="in"))


def test_progress_is_live_behind_a_key_and_the_fit_can_be_cancelled(page, api, locked_url, endless):
    waiting = api.submit({"edges": communities(), **QUICK})
    page.goto(f"{locked_url}/#/models/{waiting}")
    button(page, "Not now").click()
    button(page, "Enter a key").click()
    for key, outcome in (
        ("wrong", "not one of the service's"),
        ("reading", "Waiting for a worker, in place 1"),
    ):
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
        expect(page.get_by_text(outcome)).to_be_visible()

    page.goto(f"{locked_url}/#/models/{endless}")
    expect(page.get_by_role("status")).to_contain_text(re.compile("Preparing|Tuning"))
    button(page, "Cancel the fit").click()
    expect(page.get_by_role("alert")).to_contain_text("read-only")
    button(page, "Change key").click()
    page.get_by_label("Key", exact=True).fill("full")
    with page.expect_request(re.compile("/events")):
        page.keyboard.press("Enter")
    button(page, "Cancel the fit").click()
    expect(card(page, "The fit was cancelled")).to_be_visible()

    page.goto(f"{locked_url}/#/models/{waiting}")
    card(page, "Export").get_by_label("Format").select_option("CSV")
    with page.expect_download() as download:
        button(page, "Download").click()
    assert Path(download.value.path()).read_text("utf-8-sig").startswith("source,target,rank")


def test_progress_reconnects_and_ends_when_the_model_is_deleted(page, api, endless):
    page.route("**/events", lambda route: route.abort())
    page.goto(f"/#/models/{endless}")
    expect(page.get_by_role("status")).to_contain_text("Reconnecting")
    page.unroute("**/events")
    expect(page.get_by_role("status")).not_to_contain_text("Reconnecting")
    api.delete(f"/v1/models/{endless}")
    expect(page.get_by_role("heading", level=1)).to_have_text("Not found")


def test_errors_name_their_cause(page, model):
    page.goto("/")
    broken = {"name": "broken.csv", "mimeType": "text/csv", "buffer": b"source,target,weight\na,b,1\nb,,2\n"}
    page.locator("input[type=file]").set_input_files(broken)
    button(page, "Read the files").click()
    expect(page.get_by_role("alert")).to_contain_text("broken.csv, line 3")

    page.goto(f"/#/models/{model}?node=nobody")
    expect(page.get_by_role("alert")).to_contain_text("no node 'nobody'")

    page.route("**/v1/**", lambda route: route.abort())
    page.goto("/#/")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    page.route(re.compile("limit="), lambda route: route.fulfill(json={"items": [], "next": None}))
    button(page, "Try again").click()
    expect(card(page, "Models")).to_contain_text("No models yet")


def test_the_services_words_are_reworded_or_set_aside_but_never_the_users(page, api, model):
    own = ["solver.csv, line 2: is empty.", "Attribute 'lasso' lacks \"the node's `first side`\"."]
    notes = [
        *own,
        f"'🙂' is on the {SIDES[True]} side of it, not the {SIDES[False]}. {HOW_SIDES_RUN}",
        Sentence(f"Without node effects, set {option('seed')}.", "method"),
    ]
    on_coefficients = [Sentence(f"Set {option('node_effects', 'true')}.", "coefficients")]
    records = {"note_records": records_of(notes), "coefficient_note_records": records_of(on_coefficients)}
    answer = api.model(model) | records
    page.route(f"**/v1/models/{model}", lambda route: route.fulfill(json=answer))
    page.goto(f"/#/models/{model}")
    reworded = "'🙂' is on the target side of it, not the source."
    expect(card(page, "Verdict").locator("li")).to_have_text([*own, reworded])
    expect(card(page, "Notes on the fit").locator("code")).to_have_text("Seed")
    expect(card(page, "Coefficients").locator(".notes li")).to_have_text("Set Node effects: yes.")


def test_names_own_links_similar_nodes_and_new_measures_are_shown(page, api):
    edges = [[f"u{u}", f"i{i}"] for u in range(24) for i in range(24) if (u + i) % 2 == 0 and (u + i) % 8]
    items = [{"id": f"i{i}", "title": f"{MARKUP} {i}"} for i in range(24)]
    model = api.fit({"edges": edges, "target_nodes": items, **QUICK, "holdout": 0.1})
    info = api.model(model)
    measures = info["evaluation"]["model"] | {"weight_rmse": 0.875, "ndcg_at_10": 0.625}
    held_out = {"model": measures, "baselines": {}, "hidden_links": 7, "nodes": 3}
    info["evaluation"] |= {"model": measures, "new_targets": held_out}
    info["evaluation"]["baselines"]["two_biases"] = dict.fromkeys(measures) | {"weight_rmse": 1.25}
    info["evaluation"]["baselines"] |= {f"rule_{n}": {"auc": 0.5} for n in range(9)}
    info["evaluation"]["intervals"] = {
        "model": {"ndcg_at_10": [0.5, 0.75]},
        "baselines": {"rule_8": {"auc": [0.4, 0.6]}},
        "difference": {"ndcg_at_10": [0.01, 0.2]},
        "best_baseline": {"ndcg_at_10": "rule_3"},
    }
    step = {"rank": 0, "nuclear_norm": 1, "auc": 0.5, "deviance": 1, "chosen": True}
    info["tuning"], info["fit"]["rank"] = [step, step | {"nuclear_norm": 2, "chosen": False}], 1
    page.route(f"**/v1/models/{model}", lambda route: route.fulfill(json=info))
    page.goto(f"/#/models/{model}?node=u2")
    best = api.predict(model, "u2", explain=True)[0]
    expect(listed(page).first).to_have_text(best["name"])
    expect(page.locator(".reasons").first).to_contain_text(best["reasons"]["own_links"][0]["name"])
    expect(card(page, "Evaluation")).to_contain_text(re.compile("Weight RMSE.*1.250.*two biases"))
    expect(card(page, "Evaluation")).to_contain_text("0.625 (0.500 to 0.750)")
    expect(card(page, "Evaluation")).to_contain_text("best baseline, rule 3, is 0.010 to 0.200")
    expect(card(page, "Evaluation").locator(".interval line")).to_have_count(2)
    expect(card(page, "Evaluation").locator(".swatch").last).not_to_have_css(
        "background-color", "rgba(0, 0, 0, 0)"
    )
    expect(card(page, "Tuning path")).to_contain_text("That left rank 0 on the fewer links")
    expect(card(page, "New nodes in others' lists")).to_contain_text("On 7 hidden links")
    button(page, "Go to this node").first.click()
    expect(page.locator(".subject h3")).to_have_text(best["name"])
    page.get_by_text("Similar nodes").click()
    alike = page.locator(".similar button").first
    name = alike.inner_text()
    alike.click()
    expect(page.locator(".subject h3")).to_have_text(name)
    assert name != best["name"] and name.startswith(MARKUP)


def test_a_kind_of_link_is_chosen_explained_and_evaluated(page, api):
    rows = [
        row | {"relation": MARKUP} if row["relation"] == "grandparent_of" else row for row in family_rows(15)
    ]
    hidden = next(row for row in rows if row["relation"] == MARKUP)
    edges = [row for row in rows if row != hidden]
    model = api.fit({"edges": edges, "effort": "quick", "rank": 4, "nuclear_norm": 100})
    page.goto(f"/#/models/{model}?node={hidden['head']}")
    expect(listed(page)).to_have_text(targets(api, model, hidden["head"]))
    expect(card(page, "Verdict").locator(".headline")).to_have_count(2)
    top = card(page, "Likeliest new links")
    top.get_by_label("Kind of link").select_option(MARKUP)
    best = api.get(f"/v1/models/{model}/top-links", params={"label": MARKUP}).json()["items"]
    expect(top.locator(".links bdi")).to_have_text(
        [link[end] for link in best for end in ("source", "target")]
    )
    explorer = card(page, "Predicted links")
    explorer.get_by_label("Kind of link").select_option(MARKUP)
    expect(listed(page)).to_have_text(of_relation := targets(api, model, hidden["head"], label=MARKUP))
    assert of_relation[0] == hidden["tail"]
    expect(page.locator(".predictions li").first).to_contain_text("parent_of")
    card(page, "Kinds of link").get_by_text("By kind").click()
    expect(card(page, "Kinds of link").get_by_role("row").filter(has_text="<img")).to_contain_text(MARKUP)
