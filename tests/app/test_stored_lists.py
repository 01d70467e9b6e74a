"""Stored lists, mapped models, and the files of both."""

import json

import pytest

from benchmarks.service import kill, running_api
from linkcast import Client
from linkcast.model.all_lists import Shard
from linkcast_app.api.coming_lists import ComingLists
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from tests.support.bodies import communities, quick_fit
from tests.support.service import Api, eventually, frozen, ok, problem, serving, settle

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("lists"), lease_seconds=3, answer_cache_bytes=0) as served:
        yield served


def answers(api, model):
    gets = ("predictions?node=n4&k=20", "predictions?k=3&node=n%37", "top-links?k=30", "export?k=3")
    found = [api.get(f"/v1/models/{model}/{path}").raise_for_status().text for path in gets]
    return [*found, api.predict_many(model, nodes=["n1", "n2"], exclude=["n3", "n4"])]


def test_answers_are_the_same_before_and_after_and_a_delete_leaves_nothing(service):
    api = service.api
    fitted = api.fit({"edges": communities(300, 2000), "effort": "quick", "holdout": 0})
    settle(service)
    size, copies = api.metric("linkcast_store_bytes"), set(service.data_dir.glob("cache/*/*"))
    file = api.get(f"/v1/models/{fitted}/download").content
    with frozen(service.part("child")):
        model = ok(api.post("/v1/models/upload", files={"file": file}), 201)["id"]
        unlisted = ok(api.post("/v1/models/upload", files={"file": file}), 201)["id"]
        ok(api.delete(f"/v1/models/{unlisted}"), 204)
        assert not service.redis.keys(f"*{unlisted}*")
        computed = answers(api, model)
        assert ok(api.get(f"/v1/models/{model}/lists"))["status"] == "computing"
    service.wait_for_output(f'"Lists loaded", "model": "{model}"')
    with Client(service.url, key="") as client:
        assert client.model(model).stored_lists().status == "ready"
    assert answers(api, model) == computed == answers(api, fitted)
    ok(api.delete(f"/v1/models/{model}"), 204)
    assert api.metric("linkcast_store_bytes") == size
    eventually(lambda: set(service.data_dir.glob("cache/*/*")) == copies)


def test_a_killed_worker_costs_one_shard(service):
    api, child = service.api, service.part("child")
    model = api.fit(quick_fit(edges=communities(12_000, 40_000), solver="sampled"))
    service.wait_for_output(f'"{model}", "step": "lists: shard 1"')
    kill(child)
    assert api.listed(model)["status"] == "ready"
    lines = [json.loads(line) for line in service.log.read_text().splitlines() if '"lists: shard' in line]
    shards = [line["step"] for line in lines if line["model"] == model]
    assert len(shards) == len(set(shards)) > 1


def test_an_export_that_is_asked_for_at_once_waits_for_no_distant_shard_and_is_the_same(service):
    api, store = service.api, Store(Settings(redis_url=service.redis_url))
    model = api.fit(quick_fit(edges=communities(12_000, 40_000), solver="sampled"))
    service.wait_for_output(f'"{model}", "step": "lists: plan"')
    coming = ComingLists(store, model, 60)
    last = [step.nodes for step in store.steps.all_of(model) if step.nodes][-1]
    with frozen(service.part("child")):
        assert coming(Shard(*last)) is None
    early = api.get(f"/v1/models/{model}/export").raise_for_status().text
    api.listed(model)
    kind, file = coming(Shard(*last))
    file.close()
    assert kind == "lists"
    assert early == api.get(f"/v1/models/{model}/export").text


def test_processes_map_one_copy_of_an_aliased_model_before_it_is_asked_for(service, tmp_path):
    service.api.listed(model := service.api.fit(quick_fit(alias="early")))
    with running_api(tmp_path, 2, redis_url=service.redis_url, lease_seconds=3) as (url, process):
        eventually(
            lambda: (tmp_path / "api.log").read_text().count(f'"Model loaded", "model": "{model}"') == 2
        )
        copies = set(map(str, tmp_path.glob("cache/*/*")))
        maps = [{each.path for each in child.memory_maps()} for child in process.children()]
        assert len(copies) == 3 and sum(copies <= paths for paths in maps) == 2
        with Api(url) as api:
            assert api.predict("early") == service.api.predict(model)


def test_a_store_with_little_room_keeps_the_model_and_says_why_it_has_no_lists(tmp_path):
    with serving(tmp_path, max_store_bytes=24_000) as served:
        lists = served.api.listed(model := served.api.fit(quick_fit()))
        assert lists["status"] == "none" and "too little room" in lists["note"]
        assert len(served.api.predict(model)) == 10
        problem(served.api.get("/v1/models/nothing/lists"), 404)
