"""Fields, unknown ids, new candidates and similar nodes, through HTTP, the client and the command line."""

import pytest

from linkcast.client import remote_model
from tests.support.bodies import QUICK
from tests.support.service import ok, problem

ORDERS = [(f"u{u}", f"i{i}") for u in range(12) for i in range(9) if (u + i) % 3 == 0 and u // 3 != i // 3]
ITEMS = [{"id": f"i{i}", "title": f"Good\x1b{i}", "score": i, "kind": "abc"[i % 3]} for i in range(9)]


@pytest.fixture(scope="module")
def shop(api):
    return api.fit({"edges": ORDERS, "target_nodes": ITEMS, **QUICK})


def test_fields_in_a_query_are_repeated_or_joined(api, shop):
    lists = [api.predict(shop, "u0", fields=fields) for fields in (["kind", "score"], "kind,score") * 2]
    assert all(each == lists[0] for each in lists)
    assert lists[0][0]["attributes"].keys() == {"kind", "score"}
    assert "attributes" not in api.predict(shop, "u0")[0]
    problem(api.ask(shop, "u0", fields="colour"), 422)


def test_the_answer_lists_the_skipped_ids(api, shop):
    problem(api.ask(shop, "x"), 404)
    assert "unknown" not in ok(api.ask(shop, "u0"))
    assert [ok(api.ask(shop, node, unknown="skip"))["unknown"] for node in ("x", "u0")] == [["x"], []]
    for route, body in (("predictions", {"nodes": ["u0", "x"]}), ("scores", {"pairs": [["u0", "x"]]})):
        answer = ok(api.post(f"/v1/models/{shop}/{route}", json=body | {"unknown": "skip"}))
        assert answer["unknown"] == ["x"]
    assert answer["scores"][0]["score"] is None


def test_similar_nodes_are_served_and_become_a_frame(api, client, shop):
    answer = ok(api.get(f"/v1/models/{shop}/similar", params={"node": "i0", "k": 2, "fields": "kind"}))
    assert (answer["node"], answer["name"]) == ("i0", "Good\x1b0")
    found = client.model(shop).similar("i0", 2, fields=["kind"])
    assert found == answer["similar"]
    assert found.to_polars().columns == ["node", "similarity", "name", "kind"]
    assert {each["node"] for each in found} == {"i3", "i6"}
    problem(api.get(f"/v1/models/{shop}/similar", params={"node": "i0", "direction": "out"}), 404)


def test_the_client_joins_the_answers_of_several_requests(client, shop, monkeypatch):
    monkeypatch.setattr(remote_model, "_ROWS_PER_REQUEST", 2)
    model, chosen = client.model(shop), {"candidates": ["i0", "z"], "new_candidates": {"id": "z"}}
    lists = model.predict(
        ["u0", "x", "u1", "x"], unknown="skip", exclude={"u1": ["i0"]}, fields="score", **chosen
    )
    assert lists.unknown == ["x"]
    frame = lists.to_pandas()
    assert frame.groupby("node")["target"].agg(set).to_dict() == {"u0": {"i0", "z"}, "x": {"i0"}, "u1": {"z"}}
    assert list(frame.columns[6:]) == ["name", "node_name", "attributes.score"]
    scores = model.score([("x", "i0"), ("u0", "i3"), ("y", "i0")], unknown="skip")
    assert (scores.unknown, scores.to_polars()["known"].to_list()) == (["x", "y"], [False, True, False])


def test_the_command_line_shows_names_and_reasons_as_text(run, shop):
    flags = ["--unknown", "skip", "--explain", "--fields", "kind", "--exclude-by-node", '{"u0": ["i1"]}']
    ran = run("predict", shop, "u0", "x", *flags, "--new-candidate", '{"id": "premiere"}')
    assert r"because of: Good\x1b" in ran.out
    assert "premiere" in ran.out and "\x1b" not in ran.out
    assert "lacks 1 of the ids: x" in ran.err
    assert r"Good\x1b3" in run("similar", shop, "i0", "-k", "2").out
