import io
import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from linkcast.schema.resources import ModelInfo
from linkcast.schema.results import Report
from tests.support.bodies import QUICK, as_csv, communities, endless_fit, noticeable_fit, quick_fit
from tests.support.service import eventually, ok, problem


def test_one_request_uploads_fits_and_waits(api, model):
    edges = as_csv([*communities(), ["n1", "n1"]])
    response = api.post("/v1/models?wait=60", files={"edges": ("e.csv", edges)}, data=QUICK)
    fitted = ok(response, 202)
    assert fitted["status"] == "ready" and fitted["progress"]["fraction"] == 1
    assert (fitted["fit"]["rank"], fitted["fit"]["nuclear_norm"], fitted["options"]["rerank"]) == (
        2,
        20,
        False,
    )
    assert ok(api.get(response.headers["location"])) == fitted
    read = ok(api.get(f"/v1/networks/{fitted['network']}"))
    assert read["notes"] and set(read["notes"]) <= set(fitted["notes"])


def test_a_fit_without_options_is_tuned_reranked_and_evaluated(api):
    fitted = api.model(api.fit({"network": api.upload(communities(200, 2000))}))
    assert sum(step["chosen"] for step in fitted["tuning"]) == 1
    assert fitted["evaluation"]["model"]["auc"] > 0.6
    assert {"resource_allocation", "popularity"} <= set(fitted["evaluation"]["baselines"])


def test_the_model_resource_has_every_field_of_the_report():
    assert set(Report.model_fields) <= set(ModelInfo.model_fields)


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"rnak": 3}, 422, "did you mean `rank`"),
        ({"rank": 100_000}, 422, "`rank`"),
        ({"family": "binomial"}, 422, "trials"),
        ({"family": "poisson", "edges": [["a", "b", 2], ["b", "c", -1.5]]}, 422, "-1.5"),
        ({"covariates": ["height"]}, 422, "height"),
        ({"network": "n_0"}, 422, "either `network`"),
        ({"edges": None, "network": "n_0"}, 404, "n_0"),
        ({"warm_start": "nothing"}, 404, "nothing"),
        ({"alias": "a/b"}, 422, "`alias`"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_before_anything_is_stored(api, changes, status, cause):
    before = api.ids("networks") + api.ids("models")
    assert cause in problem(api.post("/v1/models", json=quick_fit(**changes)), status)
    assert set(api.ids("networks") + api.ids("models")) <= set(before)


def test_covariates_are_a_comma_list_or_a_repeated_field(api, model):
    network = api.model(model)["network"]
    for given in ("team,age", ["team", "age"]):
        queued = ok(api.post("/v1/models", data={"network": network, "covariates": given, **QUICK}), 202)
        assert queued["options"]["covariates"] == ["team", "age"]


def test_a_wait_is_limited(api, model):
    assert "`wait`" in problem(api.get(f"/v1/models/{model}?wait=61"), 422)


def test_a_running_fit_is_guarded_and_cancelling_frees_the_worker(api):
    slow = api.submit(endless_fit())
    network = api.fitting(slow)["network"]
    behind = api.submit(quick_fit())
    assert ok(api.get(f"/v1/models/{behind}?wait=0.2"))["status"] == "queued"
    assert "running" in problem(api.ask(slow), 409)
    assert "running" in problem(api.put("/v1/aliases/early", json={"model": slow}), 409)
    assert slow in problem(api.delete(f"/v1/networks/{network}"), 409)

    assert ok(api.post(f"/v1/models/{slow}/cancel"))["status"] == "cancelled"
    assert api.ended(behind)["status"] == "ready"
    assert ok(api.post(f"/v1/models/{slow}/cancel"))["status"] == "cancelled"
    assert "cancelled" in problem(api.ask(slow), 409)
    assert "already ended" in problem(api.post(f"/v1/models/{behind}/cancel"), 409)
    ok(api.delete(f"/v1/networks/{network}"), 204)


def test_deleting_a_running_fit_stops_it_and_tells_its_watchers(api):
    slow = api.submit(endless_fit())
    api.fitting(slow)
    with api.stream("GET", f"/v1/models/{slow}/events") as response:
        lines = response.iter_lines()
        next(lines)
        ok(api.delete(f"/v1/models/{slow}"), 204)
        assert "event: problem" in list(lines)
    api.fit(quick_fit())
    assert slow not in api.ids("models")


def test_events_follow_a_fit_to_its_end(api):
    fit = api.submit(noticeable_fit())
    response = api.get(f"/v1/models/{fit}/events")
    assert response.headers["content-type"].startswith("text/event-stream")
    events = [json.loads(line[5:]) for line in response.text.splitlines() if line.startswith("data:")]
    assert events[0]["status"] in ("queued", "running") and events[-1] == api.model(fit)
    assert events[-1]["status"] == "ready"
    problem(api.get("/v1/models/nothing/events"), 404)


def test_a_model_outlives_its_network_and_is_not_served_once_deleted(api):
    fitted = api.fit(quick_fit())
    ok(api.delete(f"/v1/networks/{api.model(fitted)['network']}"), 204)
    assert api.predict(fitted) == api.predict(fitted)
    ok(api.delete(f"/v1/models/{fitted}"), 204)
    problem(api.ask(fitted), 404)
    problem(api.post(f"/v1/models/{fitted}/scores", json={"pairs": [["n0", "n5"]]}), 404)


def test_simultaneous_requests_with_one_idempotency_key_make_one_fit(api):
    key, before = {"Idempotency-Key": str(uuid.uuid4())}, api.ids("models")
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(lambda _: ok(api.post("/v1/models", json=quick_fit(), headers=key), 202), range(6))
        made = {answer["id"] for answer in answers}
    assert made == set(api.ids("models")) - set(before) and len(made) == 1


def test_a_warm_start_reuses_the_tuning_on_a_revised_network(api):
    first = api.model(api.fit({"edges": communities(), "rerank": False, "holdout": 0, "alias": "warm"}))
    changes = {"add_edges": [["n0", "late"], ["n2", "late"]]}
    revised = ok(api.post(f"/v1/networks/{first['network']}/revisions", json=changes), 201)["id"]
    second = api.model(api.fit({"network": revised, "rerank": False, "holdout": 0, "warm_start": "warm"}))
    assert second["options"]["warm_start"] == first["id"]
    assert first["tuning"] and second["tuning"] == first["tuning"]
    assert len(api.predict(second["id"], "late")) == 10


def test_a_fit_goes_on_with_a_note_if_its_warm_start_is_deleted(api):
    earlier, slow = api.fit(quick_fit()), api.submit(endless_fit())
    later = api.submit(quick_fit(warm_start=earlier))
    for deleted in (earlier, slow):
        ok(api.delete(f"/v1/models/{deleted}"), 204)
    ended = api.ended(later)
    assert ended["status"] == "ready" and any(earlier in note for note in ended["notes"])


def test_factors_are_an_svd_within_the_bounds(api, model):
    factors = np.load(io.BytesIO(api.get(f"/v1/models/{model}/factors").content), allow_pickle=False)
    assert {"u", "s", "v", "beta", "intercept", "sources", "targets"} <= set(factors)
    assert sorted(factors["sources"]) == sorted(f"n{n}" for n in range(40))
    assert np.allclose(factors["u"].T @ factors["u"], np.eye(len(factors["s"])), atol=1e-3)
    assert 0 < factors["s"].sum() <= 20.01


def test_a_file_that_is_not_a_whole_model_is_refused(api, model):
    whole = api.get(f"/v1/models/{model}/download").content
    for content in (whole[: len(whole) // 2], b"source,target\n", b""):
        assert "damaged" in problem(api.post("/v1/models/upload", files={"file": ("m", content)}), 422)


def test_a_neighbourhood_has_the_links_among_its_nodes(api):
    fitted = api.fit(quick_fit(edges=[list(pair) for pair in ("ab", "ac", "ad", "bc", "dx", "xy")]))

    def around(**options):
        answer = ok(api.get(f"/v1/models/{fitted}/neighbourhood", params={"node": "a", **options}))
        links = sorted("".join(sorted(link["source"] + link["target"])) for link in answer["links"])
        return [node["id"] for node in answer["neighbours"]], links, answer["truncated"]

    assert around() == (["b", "c", "d"], ["ab", "ac", "ad", "bc"], False)
    assert around(others=["x"], limit=1) == (["d"], ["ad", "dx"], True)
    assert ok(api.get(f"/v1/models/{fitted}/nodes?search=X"))["items"][0]["degree"] == 2


def test_an_expired_model_is_deleted_once_no_alias_holds_it(api):
    held = api.fit(quick_fit(expires_in=0.1, alias="daily"))
    loose = api.submit(quick_fit(expires_in=0.1))
    eventually(lambda: api.get(f"/v1/models/{loose}").status_code == 404)
    assert api.model("daily")["id"] == held
    api.fit(quick_fit(alias="daily"))
    eventually(lambda: api.get(f"/v1/models/{held}").status_code == 404)
