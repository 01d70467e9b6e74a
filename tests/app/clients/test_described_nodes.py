"""Several node tables, previews and the sides of a bipartite network, through HTTP and its clients."""

import io

import pandas as pd
import pytest

from linkcast_app.cli import display
from tests.linkcast.predicting import test_relatives
from tests.support.bodies import QUICK, as_csv
from tests.support.service import Api, ok, problem

ORDERS = [(f"u{user}", f"i{item}") for user in range(12) for item in range(8) if (user + item) % 3 == 0]
USERS = [{"id": f"u{user}", "name": f"User {user}"} for user in range(12)]
ITEMS = [
    {"id": f"i{item}", "name": f"Good {item}", "kind": [["a", "b"], ["b"]][item % 2]} for item in range(8)
]


@pytest.fixture(scope="module")
def shop(api):
    return api.fit({"edges": ORDERS, "source_nodes": USERS, "target_nodes": [ITEMS[:4], ITEMS[4:]], **QUICK})


def test_nodes_are_found_by_name_and_show_their_items(api, shop):
    summary = api.model(shop)["network_summary"]
    assert (summary["sources"], summary["targets"], summary["covariates"]) == (12, 8, ["kind"])
    assert summary["names"] == {"source": "name", "target": "name"}
    (node,) = ok(api.get(f"/v1/models/{shop}/nodes", params={"search": "gOOd 6"}))["items"]
    assert (node["id"], node["name"], node["sets"]) == ("i6", "Good 6", {"kind": ["a", "b"]})


def test_an_item_needs_no_direction(api, client, shop):
    assert api.predict(shop, "i1") == api.predict(shop, "i1", direction="in")
    assert client.model(shop).predict(["u1", "i1"])[1]["predictions"] == api.predict(shop, "i1")
    problem(api.ask(shop, "i1", direction="out"), 404)
    around = ok(api.get(f"/v1/models/{shop}/neighbourhood", params={"node": "i1", "others": "u0"}))
    assert around["node"]["side"] == "second"


def test_text_in_a_json_body_is_never_a_path(api, tmp_path):
    (path := tmp_path / "nodes.csv").write_text("id,x\nu0,1\n")
    for nodes in ([str(path)], [USERS, str(path)]):
        problem(api.post("/v1/networks/preview", json={"edges": ORDERS, "nodes": nodes}), 422)


def test_the_client_previews_uploads_and_revises_several_tables(api, client):
    stored, parts = api.ids("networks"), {"nodes": [USERS, pd.DataFrame(ITEMS)], "bipartite": True}
    orders = pd.DataFrame(ORDERS, columns=["buyer", "good"])
    preview = client.preview(orders, **parts)
    assert [table.roles for table in preview.tables[1:]] == [["id", "name"], ["id", "name", "set"]]
    assert api.ids("networks") == stored
    network = client.upload(orders, **parts)
    assert (network.columns, network.notes, network.columns.target) == (
        preview.columns,
        preview.notes,
        "good",
    )
    revision = client.revise(network, add_nodes=[[{"buyer": "z", "age": 3}], [{"good": "z", "price": 4}]])
    assert (revision.sources, revision.targets, revision.covariates) == (13, 9, ["age", "price", "kind"])


def test_a_preview_needs_a_full_key(locked_url):
    for key, status in ((None, 401), ("reading", 403), ("full", 200)):
        with Api(locked_url, key) as api:
            assert api.post("/v1/networks/preview", json={"edges": ORDERS}).status_code == status


def test_the_command_line_takes_every_node_table(run, tmp_path):
    files = ["orders.csv", "--nodes", "a.csv", "--nodes", "b.csv"]
    (tmp_path / "orders.csv").write_bytes(as_csv(ORDERS, "buyer,good"))
    (tmp_path / "a.csv").write_text("id,age\nu0,30\n")
    (tmp_path / "b.csv").write_text("id,price\ni0,5\n")
    assert run("upload", *files, "--json")["covariates"] == ["age", "price"]
    shown = run("preview", *files, "--header", "--node-id", "id", "--names", "none", "--label", "none").out
    assert "source=buyer, target=good" in shown and "2 price (attribute)" in shown


def test_kinds_of_link_are_counted_and_searched(api, client, capsys):
    rows = [("ann", "tea", "view"), ("ann", "tea", "buy"), ("bob", "tea", "view"), ("bob", "jam", "\x1b[2J")]
    edges = pd.DataFrame(rows, columns=["user", "item", "event"])
    network = client.upload(edges)
    assert network.labels == client.preview(edges).labels == {"\x1b[2J": 1, "buy": 1, "view": 2}
    route = f"/v1/networks/{network.id}/nodes"
    found = ok(api.get(route, params={"label": "buy"}))["items"]
    assert {node["id"]: node["labels"] for node in found} == {
        "ann": {"buy": 1, "view": 1},
        "tea": {"buy": 1, "view": 2},
    }
    problem(api.get(route, params={"label": "bought"}), 422)
    assert client.revise(network, remove_edges=[rows[1]]).labels == {"\x1b[2J": 1, "view": 2}
    display.print_network(network)
    assert "Kinds of link: view (2), \\x1b[2J (1), buy (1)" in capsys.readouterr().out


def test_a_model_and_the_command_line_find_nodes_by_kind(api, client, run):
    edges = [{"source": a, "target": b, "label": "buy" if a == "u0" else "view"} for a, b in ORDERS]
    model = client.model(api.fit({"edges": edges, **QUICK}))
    assert [node.id for node in model.nodes("i", label="buy")] == ["i0", "i3", "i6"]
    shown = run("nodes", model.id, "u", "--label", "buy").out
    assert "buy (3)" in shown and "u1" not in shown


@pytest.mark.slow
def test_a_new_nodes_relatives_paths_and_unknown_words_come_through_the_service(api):
    (model := test_relatives.shop(True)).save(file := io.BytesIO())
    served = ok(api.post("/v1/models/upload", files={"file": file.getvalue()}), 201)["id"]
    asked = {"direction": "in", "k": 4, "label": "buys", "explain": True, "candidates": ["u7"]}
    nodes = [{"id": text, "attributes": {"title": text}} for text in (test_relatives.WORDS[7], "qwzx")]
    known, unknown = api.predict_many(served, new_nodes=nodes, **asked)
    reasons = known["predictions"][0]["reasons"]
    assert reasons["resembles"] and " ~ " in reasons["paths"][0]["text"]
    assert [known, unknown] == list(model.predict(new_nodes=nodes, **asked))
    assert unknown["notes"] and not known.get("notes")
