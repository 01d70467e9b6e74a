import gzip

import pytest

import linkcast
from linkcast.model.evaluating import evaluate_links, read_test_links
from linkcast.schema.evaluations import EvaluationOptions
from tests.support.bodies import as_csv, communities, quick_fit, unseen_links
from tests.support.service import eventually, frozen, ok, problem, settle

LINKS = unseen_links()
NON_LINKS = [[f"n{n}", f"n{n + 3}"] for n in range(20)]


def test_the_result_is_the_librarys_whether_tables_come_as_json_or_as_files(api, model, tmp_path):
    route = f"/v1/models/{model}/evaluations"
    links = [*LINKS, ["n0", "stranger"], communities()[0]]
    response = api.post(
        route, json={"links": links, "non_links": NON_LINKS, "k": [5, 2]}, params={"wait": 60}
    )
    found = ok(response, 202)
    assert response.headers["location"] == f"{route}/{found['id']}"
    assert (found["status"], found["model_id"], found["attempts"]) == ("ready", model, 1)
    assert (found["unknown_links"], found["trained_links"], found["non_links"]) == (1, 1, 20)
    assert ok(api.get(response.headers["location"])) == found

    (tmp_path / "model").write_bytes(api.get(f"/v1/models/{model}/download").content)
    local = linkcast.Model.load(tmp_path / "model")
    test_links = read_test_links(local.network, links, NON_LINKS, EvaluationOptions())
    assert evaluate_links(local._parts, test_links, [2, 5]).model_dump().items() <= found.items()

    files = {"links": ("test.csv.gz", gzip.compress(as_csv(links))), "non_links": as_csv(NON_LINKS)}
    from_files = ok(api.post(route, files=files, data={"k": "2,5"}, params={"wait": 60}), 202)
    assert (from_files["model"], from_files["baselines"]) == (found["model"], found["baselines"])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "`links`: it is required"),
        ({"links": []}, "links"),
        ({"links": "n0,n2"}, "must be a file"),
        ({"links": [["n0"]]}, "links"),
        ({"links": [["x", "y"]]}, "no row names two nodes"),
        ({"links": LINKS, "k": [0]}, "`k"),
        ({"links": LINKS, "nonlinks": LINKS}, "did you mean `non_links`"),
    ],
)
def test_a_bad_request_is_refused_at_once_and_stores_nothing(served, model, body, cause):
    route = f"/v1/models/{model}/evaluations"

    def stored():
        return ok(served.api.get(route)), set(served.redis.keys("linkcast:blob:*"))

    listed, blobs = stored()
    assert cause in problem(served.api.post(route, json=body), 422)
    assert stored()[0] == listed and stored()[1] <= blobs


def test_an_evaluation_with_nothing_to_score_fails_with_the_reason(api, model):
    ended = api.evaluated(api.evaluate(model, links=communities()))
    assert (ended["status"], ended["model"]) == ("failed", None) and "trained on every" in ended["error"]


@pytest.mark.slow
def test_a_large_upload_is_read_in_a_process_of_its_own(api, model):
    rows = [[*link, "x" * 1000] for link in LINKS] * (9000 // len(LINKS))
    files, route = {"links": as_csv(rows, "source,target,remark")}, f"/v1/models/{model}/evaluations"
    assert len(files["links"]) > 8 * 2**20
    assert api.evaluated(api.post(route, files=files).headers["location"])["links"] == len(LINKS)


def test_evaluations_stay_with_their_model_when_its_alias_moves(api, model):
    first, route = api.fit(quick_fit(alias="judged")), "/v1/models/judged/evaluations"

    def send(links):
        return api.post(route, json={"links": links}, headers={"Idempotency-Key": "one evaluation"})

    oldest = send(LINKS).headers["location"]
    places = [oldest, api.evaluate("judged", links=LINKS), api.evaluate("judged", links=LINKS)]
    assert all(place.startswith(f"/v1/models/{first}/") for place in places)
    page = ok(api.get(route, params={"limit": 2}))
    rest = ok(api.get(route, params={"cursor": page["next"]}))
    ids = [place.rpartition("/")[2] for place in places]
    assert [each["id"] for each in page["items"] + rest["items"]] == ids[::-1] and rest["next"] is None

    ok(api.put("/v1/aliases/judged", json={"model": model}))
    assert send(LINKS).headers["location"] == oldest
    assert "different request" in problem(send(LINKS[1:]), 422)
    for method in ("GET", "DELETE"):
        assert oldest in problem(api.request(method, f"{route}/{ids[0]}"), 404)
    ok(api.delete("/v1/aliases/judged"), 204)
    ok(api.delete(oldest), 204)
    assert "no evaluation" in problem(api.get(oldest), 404)
    assert api.ids(f"models/{first}/evaluations") == ids[:0:-1]
    ok(api.delete(f"/v1/models/{first}"), 204)


def test_test_links_take_room_until_the_job_ends_and_all_goes_with_the_model(served):
    api, size, ready = served.api, "linkcast_store_bytes", 'linkcast_evaluations_total{outcome="ready"}'
    model = api.fit(quick_fit(alias="expiring", expires_in=0.01))
    before = {name: api.metric(name) for name in (ready, "linkcast_evaluations_stored")}
    eventually(lambda: api.get(f"/v1/networks/{api.model(model)['network']}").status_code == 404)
    # The model's lists would change the size too.
    settle(served)
    before[size], blobs = api.metric(size), set(served.redis.keys("linkcast:blob:*"))
    with frozen(served.part("child")):
        place = api.evaluate(model, links=LINKS)
        assert api.metric(size) > before[size] and api.metric("linkcast_queue_depth") == 1
    assert api.evaluated(place)["status"] == "ready"
    assert (api.metric(size), api.metric(ready)) == (before[size], before[ready] + 1)
    assert api.metric("linkcast_evaluations_stored") == before["linkcast_evaluations_stored"] + 1

    with frozen(served.part("child")):
        api.evaluate(model, links=LINKS)
        unready = api.submit(quick_fit())
        assert "not ready" in problem(
            api.post(f"/v1/models/{unready}/evaluations", json={"links": LINKS}), 409
        )
        network = api.model(unready)["network"]
        for path in (f"models/{unready}", f"networks/{network}", "aliases/expiring"):
            ok(api.delete(f"/v1/{path}"), 204)
        eventually(lambda: api.get(f"/v1/models/{model}/evaluations").status_code == 404)
        assert api.metric("linkcast_queue_depth") == 0
    assert api.metric("linkcast_evaluations_stored") == before["linkcast_evaluations_stored"]
    assert set(served.redis.keys("linkcast:blob:*")) < blobs and not served.redis.keys(f"*{model}*")
