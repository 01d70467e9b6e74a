"""Coefficients that a large fit leaves until they are asked for, through the service and its clients."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.coverage import SCENARIOS
from linkcast import ApiError, Client, Model, fit
from linkcast.glm.inference import affordability
from tests.support.networks import briefly_trained
from tests.support.service import frozen, ok, problem, serving
from tests.support.web_page import button, card

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def file():
    scenario = replace(SCENARIOS["bernoulli-undirected-1500"], size=900)
    with pytest.MonkeyPatch.context() as patch, briefly_trained():
        patch.setattr(affordability, "_MOST_WORK", 0)
        model = fit(
            scenario.draw(np.random.default_rng(0)), covariates=scenario.terms, effort="quick", rank=2
        )
    model.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.fixture(scope="module")
def local(file):
    return Model.load(io.BytesIO(file)).coefficients


def uploaded(api, file):
    model = ok(api.post("/v1/models/upload", files={"file": file}), 201)
    assert model["coefficients_pending"] and model["coefficients"] == []
    return model["id"]


def test_a_worker_estimates_them_once_and_the_record_keeps_them(api, served, file, local):
    model = uploaded(api, file)
    route = f"/v1/models/{model}/coefficients"
    first, second = ok(api.get(route)), ok(api.get(route))
    assert first["status"] == "queued" and first["id"] == second["id"] != model
    found = api.evaluated(route)
    assert found["coefficients"] == [each.model_dump() for each in local] == api.model(model)["coefficients"]
    assert not api.model(model)["coefficients_pending"] and found["inference"]["method"] == "mixed_model"
    assert f"{local[0].std_error:.4f}" in api.get(f"/v1/models/{model}/summary").text
    ok(api.delete(f"/v1/models/{model}"), 204)
    assert not served.redis.hexists("linkcast:estimations", first["id"])


def test_every_client_waits_for_them(api, client, run, page, file, local):
    assert list(client.model(uploaded(api, file)).coefficients) == list(local)
    error = f"{local[0].std_error:.4f}"
    assert error in api.get(f"/v1/models/{uploaded(api, file)}/summary").text
    assert "linkcast summary" in run("show", model := uploaded(api, file)).out
    assert error in run("summary", model).out
    page.goto(f"/#/models/{uploaded(api, file)}")
    button(page, "Estimate the coefficients").click()
    expect(card(page, "Coefficients")).to_contain_text(local[0].name)


def test_a_failure_is_told_and_later_tried_again_and_a_delete_ends_the_work(tmp_path, file):
    with serving(tmp_path, max_fit_seconds=0.01, max_request_seconds=0.5) as served:
        api, model = served.api, uploaded(served.api, file)
        route = f"/v1/models/{model}/coefficients"
        with Client(served.url) as client, pytest.raises(ApiError, match="time limit"):
            client.model(model).summary()
        assert "time limit" in problem(api.get(f"/v1/models/{model}/summary"), 409)
        failed = ok(api.get(route))["id"]
        record = json.loads(served.redis.hget("linkcast:estimations", failed))
        record["info"]["finished_at"] = "2020-01-01T00:00:00Z"
        served.redis.hset("linkcast:estimations", failed, json.dumps(record))
        worker = served.part("worker")
        with frozen(worker, *worker.children(recursive=True)):
            assert ok(api.get(route))["status"] == "queued"
            assert "/coefficients?wait=60" in problem(api.get(f"/v1/models/{model}/summary"), 409)
            ok(api.delete(f"/v1/models/{model}"), 204)
            assert not served.redis.exists("linkcast:estimations", "linkcast:queued")
