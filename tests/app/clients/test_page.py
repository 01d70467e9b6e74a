"""The web page in headless Chromium. A script error or a breach of its policy fails any test."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.bodies import QUICK, as_csv, communities
from tests.support.families import family_rows
from tests.support.service import PATIENCE

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "<img src=x onerror=alert(1)>&#?/"

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, served):
    with browser.new_context(base_url=served.url) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog)
        )
        # Chromium logs every refused request, which the page itself deals with.
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        yield page
        assert faults == []


@pytest.fixture(scope="module")
def marked_up(api):
    """A tuned and evaluated model with markup as its name, an id, an attribute and an item."""
    ids = [MARKUP, *(f"n{n}" for n in range(1, 80))]
    edges = [[ids[int(end[1:])] for end in link] for link in communities(80, 500)]
    nodes = [{"id": node, MARKUP: [MARKUP, "b"][n % 2]} for n, node in enumerate(ids)]
    sets = {"words": [[node, f"{MARKUP}{n % 3}"] for n, node in enumerate(ids)]}
    return api.fit({"edges": edges, "nodes": nodes, "sets": sets, "name": MARKUP, "rerank": False})


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def listed(page):
    return page.locator(".predictions summary bdi")


def targets(api, model, node, **options):
    return [each["target"] for each in api.predict(model, node, **options)]


def drop(page, files):
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, text] of Object.entries(files)) transfer.items.add(new File([text], name));
            return transfer;
        }""",
        {name: content.decode() for name, content in files.items()},
    )
    page.locator(".drop-zone").dispatch_event("drop", {"dataTransfer": transfer})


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
    expect(page.locator(".facts")).to_contain_text("160 linksundirected")

    button(page, "Discard and read differently").click()
    page.get_by_text("How to read them").click()
    page.get_by_label("Directed").select_option("yes")
    button(page, "Read the files").click()
    expect(page.locator(".facts")).to_contain_text("160 linksdirected")

    page.get_by_text("Options", exact=True).click()
    page.get_by_label("Rank", exact=True).fill("many")
    button(page, "Fit").click()
    expect(page.get_by_role("alert")).to_contain_text("rank: input should be")
    page.get_by_label("Rank", exact=True).fill("2")
    page.get_by_label("Rerank").select_option("no")
    page.get_by_label("Alias").fill("from-the-page")
    button(page, "Fit").click()
    expect(listed(page)).to_have_count(10)
    card(page, "Predicted links").get_by_label("Direction").select_option("links to it")
    expect(listed(page)).to_have_text(targets(api, "from-the-page", "n0", direction="in"))

    with page.expect_download() as download:
        button(page, "Download").click()
    assert Path(download.value.path()).read_bytes() == api.get("/v1/models/from-the-page/export").content
    button(page, "Delete").click()
    expect(card(page, "Add a network")).to_be_visible()
    assert api.get("/v1/models/from-the-page").status_code == 404
    assert all(url.removeprefix("blob:").startswith(served.url) for url in requests)


def test_the_commonest_kinds_of_link_are_shown_as_text(page):
    rows = [("a", "b", MARKUP), ("b", "c", MARKUP), *(("a", "c", f"kind{n}") for n in range(10))]
    page.goto("/")
    drop(page, {"edges.csv": as_csv(rows, "source,target,relation")})
    for action, title in (("Preview", "Preview"), ("Read the files", "How it was read")):
        button(page, action).click()
        expect(card(page, title)).to_contain_text(f"Kinds of link{MARKUP} (2)kind0 (1)")
        expect(card(page, title)).to_contain_text("kind6 (1)and 3 more")


def test_a_preview_shows_the_rows_with_their_roles_and_stores_nothing(page, api):
    stored = api.ids("networks")
    page.goto("/")
    goods = as_csv([("tea", MARKUP, "a|b"), ("jam", "Plum jam", "b|a")], "id,title,kind")
    drop(page, {"orders.csv": as_csv([("ann", "tea"), ("bob", "jam")], "from,to"), "goods.csv": goods})
    page.get_by_label("What goods.csv holds").select_option("target_nodes")
    button(page, "Preview").click()
    preview = card(page, "Preview")
    expect(preview.locator(".badge")).to_have_text(["source", "target", "id", "name", "set"])
    expect(preview.get_by_role("cell", name=MARKUP)).to_be_visible()
    assert api.ids("networks") == stored

    page.get_by_text("How to read them", exact=True).click()
    for option in ("Header", "Label", "Node id"):
        expect(page.get_by_label(option, exact=True)).to_be_visible()
    page.get_by_label("Names", exact=True).fill("none")
    expect(preview).to_have_count(0)
    button(page, "Preview").click()
    expect(preview.locator(".badge").nth(3)).to_have_text("attribute")
    button(page, "Read the files").click()
    expect(card(page, "How it was read")).to_contain_text("source: fromtarget: to")


def test_the_report_is_plotted_and_markup_stays_text(page, api, marked_up):
    model = api.model(marked_up)
    page.goto(f"/#/models/{marked_up}")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    for metrics in (model["evaluation"]["model"], *model["evaluation"]["baselines"].values()):
        expect(card(page, "Evaluation").get_by_role("img")).to_contain_text(f"{metrics['auc']:.3f}")
    expect(card(page, "Tuning path").locator("circle.series-0")).to_have_count(len(model["tuning"]))
    expect(card(page, "Calibration").locator("circle")).to_have_count(len(model["evaluation"]["reliability"]))
    expect(card(page, "Coefficients").locator("line.path")).to_have_count(len(model["coefficients"]))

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

    press("Tab", "Tab", "Tab")
    page.keyboard.type("n2")
    expect(page.get_by_role("listbox").get_by_role("option").nth(1)).to_contain_text("n20")
    press("ArrowDown", "ArrowDown", "Enter")
    expect(listed(page)).to_have_text(of_n20 := targets(api, marked_up, "n20"))
    press("Tab", "Tab", "Tab", "Tab", "Enter")
    expect(page.locator(".node.predicted.lit title")).to_contain_text(f"{of_n20[1]}:")
    expect(page.locator(".predictions [open] summary bdi")).to_have_text(of_n20[1])
    press("Tab", "Enter")
    expect(listed(page)).to_have_text(targets(api, marked_up, of_n20[1]))
    page.go_back()
    expect(listed(page)).to_have_text(of_n20)
    expect(page.locator(".plot svg")).to_have_count(5)
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_the_sides_of_a_bipartite_network_keep_their_own_ids(page, api):
    edges = [[n, (n + step) % 12] for n in range(12) for step in (0, 1, 3)]
    model = api.fit({"edges": edges, "bipartite": True, **QUICK})
    page.goto(f"/#/models/{model}?node=0")
    expect(listed(page)).to_have_text(first := targets(api, model, "0"))
    expect(card(page, "Evaluation")).to_contain_text("was not evaluated")
    expect(card(page, "Coefficients")).to_contain_text("no covariates")
    button(page, "Go to this node").click()
    expect(page.locator(".subject")).to_contain_text("second side")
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
    with page.expect_download() as download:
        button(page, "Download").click()
    assert Path(download.value.path()).read_text().startswith("source,target,rank")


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
    page.route("**/v1/**", lambda route: route.fulfill(json={"items": [], "next": None}))
    button(page, "Try again").click()
    expect(card(page, "Models")).to_contain_text("No models yet")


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
        "difference": {"recall_at_10": [0.01, 0.2]},
        "best_baseline": {"recall_at_10": "rule_3"},
    }
    page.route(f"**/v1/models/{model}", lambda route: route.fulfill(json=info))
    page.goto(f"/#/models/{model}?node=u2")
    best = api.predict(model, "u2", explain=True)[0]
    expect(listed(page).first).to_have_text(best["name"])
    expect(page.locator(".reasons").first).to_contain_text(best["reasons"]["own_links"][0]["name"])
    expect(card(page, "Evaluation")).to_contain_text(re.compile("Weight RMSE.*1.250.*two biases"))
    expect(card(page, "Evaluation")).to_contain_text("0.625 (0.500 to 0.750)")
    expect(card(page, "Evaluation")).to_contain_text("best baseline, rule 3, is 0.010 to 0.200")
    expect(card(page, "Evaluation").locator("line.interval")).to_have_count(2)
    expect(card(page, "Evaluation").locator(".swatch").last).not_to_have_css(
        "background-color", "rgba(0, 0, 0, 0)"
    )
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
    explorer = card(page, "Predicted links")
    explorer.get_by_label("Kind of link").select_option(MARKUP)
    expect(listed(page)).to_have_text(of_kind := targets(api, model, hidden["head"], label=MARKUP))
    assert of_kind[0] == hidden["tail"]
    expect(page.locator(".predictions li").first).to_contain_text("parent_of")
    card(page, "Kinds of link").get_by_text("By kind").click()
    expect(card(page, "Kinds of link").get_by_role("row").filter(has_text="<img")).to_contain_text(MARKUP)
