import gzip
import uuid

import pytest

from tests.support.bodies import as_csv, communities
from tests.support.service import eventually, ok, problem

TRIANGLE = [["a", "b"], ["b", "c"], ["c", "a"]]


def test_a_network_is_created_read_listed_and_deleted(api):
    response = api.post("/v1/networks", json={"edges": [["a", "b"], ["a", "c", 3]], "directed": True})
    network = ok(response, 201)
    assert (network["nodes"], network["edges"], network["directed"], network["weighted"]) == (
        3,
        2,
        True,
        True,
    )
    assert ok(api.get(response.headers["location"])) == network
    assert api.ids("networks")[0] == network["id"]
    ok(api.delete(response.headers["location"]), 204)
    assert network["id"] in problem(api.get(response.headers["location"]), 404)
    assert network["id"] not in api.ids("networks")


def test_files_and_form_fields_give_tables_and_options(api):
    files = [
        ("edges", ("friends.csv.gz", gzip.compress(as_csv(TRIANGLE)))),
        ("nodes", ("people.csv", b"id,age\na,30\nb,41\nd,25\n")),
        ("sets", ("bands.csv", b"node,item\na,x\nb,x\n")),
        ("sets", ("books.csv", b"node,item\na,y\nc,y\n")),
    ]
    network = ok(
        api.post("/v1/networks", files=files, data={"name": "é", "directed": "true", "time": ""}), 201
    )
    assert (network["name"], network["nodes"], network["directed"]) == ("é", 4, True)
    assert network["covariates"] == ["age", "bands", "books"]


@pytest.mark.parametrize(("given", "name"), [(lambda rows: {"bands": rows}, "bands"), (list, "sets")])
def test_sets_in_json_are_named_by_their_key(api, given, name):
    rows = [{"node": "a", "item": "x"}, {"node": "b", "item": "x"}]
    assert ok(api.post("/v1/networks", json={"edges": TRIANGLE, "sets": given(rows)}), 201)["covariates"] == [
        name
    ]


def test_json_is_read_when_curl_labels_it_as_a_form(api):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert ok(api.post("/v1/networks", content=b'{"edges": [[1, 2]]}', headers=headers), 201)["edges"] == 1


@pytest.mark.parametrize("part", ["edges", "nodes", "sets"])
def test_text_in_place_of_a_table_is_never_opened_as_a_path(api, tmp_path, part):
    file = tmp_path / "private.csv"
    file.write_bytes(as_csv(TRIANGLE))
    value = {"named": str(file)} if part == "sets" else str(file)
    assert f"`{part}`" in problem(api.post("/v1/networks", json={"edges": TRIANGLE, part: value}), 422)
    form = {"edges": ("e.csv", as_csv(TRIANGLE)), part: (None, str(file))}
    assert f"-F {part}=@FILE" in problem(api.post("/v1/networks", files=form), 422)


MULTIPART = {"Content-Type": "multipart/form-data; boundary=x"}
CUT_SHORT = b'--x\r\nContent-Disposition: form-data; name="edges"; filename="e.csv"\r\n\r\na,b\nb,c\n'


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"json": {"edges": TRIANGLE, "directd": True}}, "did you mean `directed`"),
        ({"json": {"edges": TRIANGLE}, "params": {"directed": "true"}}, "no query parameter"),
        ({"json": {"name": "x"}}, "`edges`: it is required"),
        ({"json": TRIANGLE}, "JSON object"),
        ({"content": b'{"edges": [[1, 2],]}'}, "line 1"),
        ({"content": b'{"edges": ' + b"[" * 5000}, "not valid JSON"),
        ({"content": as_csv(TRIANGLE)}, "-F edges=@FILE"),
        ({"content": CUT_SHORT, "headers": MULTIPART}, "closing boundary"),
        ({"content": b"no boundary here", "headers": MULTIPART}, "malformed"),
        ({"files": [(part, ("a.csv", b"a,b\n")) for part in ("edges", "pairs", "pairs")]}, "2 times"),
        ({"files": {"edges": ("a.csv", b"a,b\n"), "name": ("n.txt", b"x")}}, "not a file"),
        ({"files": {"edges": ("empty.csv", b"")}}, "empty.csv"),
    ],
)
def test_a_bad_upload_names_its_cause_and_stores_nothing(api, request_, cause):
    before = api.ids("networks")
    assert cause in problem(api.post("/v1/networks", **request_), 422)
    assert set(api.ids("networks")) <= set(before)


def test_pages_list_each_network_once_newest_first(api):
    made = [api.upload(TRIANGLE) for _ in range(5)]
    first = ok(api.get("/v1/networks", params={"limit": 3}))
    api.upload(TRIANGLE)
    second = ok(api.get("/v1/networks", params={"limit": 2, "cursor": first["next"]}))
    assert [item["id"] for item in first["items"] + second["items"]] == made[::-1]


def test_a_search_puts_the_closest_ids_first(api):
    nodes = [{"id": "ann", "age": 30}, {"id": "Anna", "age": None}]
    network = api.upload([["Joanna", "Anna"], ["ann", "Anna"], ["bob", "Anna"]], nodes=nodes)
    page = ok(api.get(f"/v1/networks/{network}/nodes", params={"search": "ann", "limit": 2}))
    blank = {"side": None, "name": None, "sets": {}, "labels": {}, "node_type": None}
    assert page["items"] == [
        {"id": "ann", "degree": 1, "attributes": {"age": 30}, **blank},
        {"id": "Anna", "degree": 3, "attributes": {"age": None}, **blank},
    ]
    rest = ok(api.get(f"/v1/networks/{network}/nodes", params={"search": "ann", "cursor": page["next"]}))
    assert ([node["id"] for node in rest["items"]], rest["next"]) == (["Joanna"], None)


def test_a_revision_is_a_new_network_and_the_old_one_stays(api):
    old = api.upload(TRIANGLE)
    changes = {"add_edges": [["c", "d"], ["d", "e"], ["e", "f"]], "remove_edges": [["a", "b"]]}
    new = ok(api.post(f"/v1/networks/{old}/revisions", json=changes), 201)
    assert (new["nodes"], new["edges"], new["revision_of"]) == (6, 5, old)
    assert ok(api.get(f"/v1/networks/{old}"))["edges"] == 3
    files = {"add_sets": ("bands.csv", b"node,item\na,x\nb,x\n"), "remove_nodes": ("gone.csv", b"id\nf\n")}
    newer = ok(api.post(f"/v1/networks/{new['id']}/revisions", files=files), 201)
    assert (newer["nodes"], newer["edges"], newer["covariates"]) == (5, 4, ["bands"])
    changes = {"remove_covariates": ["bands"], "remove_nodes": ["e"]}
    newest = ok(api.post(f"/v1/networks/{newer['id']}/revisions", json=changes), 201)
    assert (newest["nodes"], newest["covariates"]) == (4, [])


def test_a_repeated_upload_with_one_idempotency_key_makes_one_network(api):
    def send(rows):
        return api.post("/v1/networks", files={"edges": ("e.csv", as_csv(rows))}, headers=key)

    key = {"Idempotency-Key": str(uuid.uuid4())}
    first = ok(send(TRIANGLE), 201)
    assert ok(send(TRIANGLE), 201) == first
    assert "different request" in problem(send(TRIANGLE[:2]), 422)


def test_an_expired_network_is_deleted(api):
    network = api.upload(communities(), expires_in=0.5)
    eventually(lambda: api.get(f"/v1/networks/{network}").status_code == 404)


def test_an_unknown_route_is_a_problem_too(api):
    assert "/docs" in problem(api.get("/v1/nothing"), 404)
