"""Several teams on one service, and the backup that holds them all."""

import io
import itertools
import json
import re
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from linkcast import ApiError, Client
from linkcast_app.api.process_state import Service
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from tests.support.bodies import communities, endless_fit, quick_fit, unseen_links
from tests.support.service import ADMIN_KEY, Api, eventually, ok, problem, serving

pytestmark = pytest.mark.slow


def team(keyed, project, **options):
    made = ok(
        keyed.api.post("/v1/keys", json={"name": f"{project}'s app", "project": project, **options}), 201
    )
    api = Api(keyed.url, made["key"])
    api.made = made
    return api


def furnish(api, alias):
    """One of each thing, by the name that stands for it in a path."""
    model = api.fit(quick_fit(alias=alias))
    ok(api.post(f"/v1/aliases/{alias}/changes", json={"add_edges": unseen_links()[:2]}), 201)
    evaluation = api.evaluated(api.evaluate(model, links=unseen_links()))["id"]
    return {
        "model": model,
        "network": api.model(model)["network"],
        "evaluation": evaluation,
        "name": alias,
        "key": api.made["id"],
    }


def every_route(api, ids):
    """Each with a request that its owner could make."""
    bodies = {
        "predict_many": {"nodes": ["n0"]},
        "score_pairs": {"pairs": [["n0", "n5"]]},
        "create_model": {"network": ids["network"]},
        "create_evaluation": {"links": unseen_links()},
        "revise_network": {"add_edges": [["n0", "n5"]]},
        "add_changes": {"add_edges": [["n0", "n5"]]},
        "set_alias": {"model": ids["model"]},
        "create_key": {"name": "mine"},
    }
    for path, operations in ok(api.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            needs_node = any(each["name"] == "node" for each in operation.get("parameters", ()))
            body = bodies.get(operation["operationId"], {}) if "requestBody" in operation else None
            for names in (ids, ids | {"model": ids["name"]})[: 1 + ("{model}" in path)]:
                request = api.build_request(
                    method, path.format(**names), params={"node": "n0"} if needs_node else {}, json=body
                )
                yield operation["operationId"], path, request


def test_no_route_shows_or_changes_what_another_project_has(keyed):
    with team(keyed, "red") as red, team(keyed, "blue") as blue:
        ids = furnish(red, "mine")
        before = [ok(red.get(f"/v1/{kind}")) for kind in ("networks", "models")], red.predict("mine")
        for stranger in (blue, keyed.api):
            for operation, path, request in every_route(stranger, ids):
                is_operation = bool(re.match("/v1/(keys|projects|backup|restore)|/metrics", path))
                if is_operation and stranger is keyed.api:
                    continue
                response = stranger.send(request)
                if is_operation:
                    problem(response, 403)
                elif "{" in path or operation == "create_model":
                    problem(response, 404)
                else:
                    assert not any(own in response.text for own in ids.values()), operation
        for name in (ids["model"], "mine", "mine@red"):
            problem(keyed.api.post("/v1/models", json=quick_fit(warm_start=name)), 404)
            problem(keyed.api.ask(name), 404)
        assert before == (
            [ok(red.get(f"/v1/{kind}")) for kind in ("networks", "models")],
            red.predict("mine"),
        )
        assert blue.model(blue.fit(quick_fit(1, alias="mine")))["aliases"] == ["mine"]
        assert red.model("mine")["id"] == ids["model"] != blue.model("mine")["id"]
        same = {"json": {"edges": communities()}, "headers": {"Idempotency-Key": "same"}}
        assert (
            len({ok(api.post("/v1/networks", **same), 201)["id"] for api in (red, blue, red, keyed.api)}) == 3
        )


def test_a_read_key_reads_on_every_route_and_changes_nothing(keyed):
    with team(keyed, "green") as owner, team(keyed, "green", access="read") as reader:
        for operation, path, request in every_route(reader, furnish(owner, "ours")):
            reads = request.method == "GET" or operation in ("predict_many", "score_pairs")
            is_kept_back = re.search("/(keys|projects|backup|download|residuals|metrics)$", path)
            assert reader.send(request).status_code == (200 if reads and not is_kept_back else 403), operation


def test_a_key_is_stored_hashed_named_in_the_log_and_ends(keyed):
    with team(keyed, "brief", expires_in=2) as brief, team(keyed, "brief") as revoked:
        ok(brief.get("/v1/models")), ok(revoked.get("/v1/models"))
        listed = ok(keyed.api.get("/v1/keys"))["items"]
        assert listed[0] == {name: value for name, value in revoked.made.items() if name != "key"}
        ok(keyed.api.delete(f"/v1/keys/{revoked.made['id']}"), 204)
        assert "revoked" in problem(revoked.get("/v1/models"), 401)
        eventually(lambda: brief.get("/v1/models").status_code == 401, pause=0.2)
        assert "expired" in problem(brief.get("/v1/models"), 401)
    on_disk = b"".join(path.read_bytes() for path in keyed.data_dir.rglob("*") if path.is_file())
    assert brief.made["key"].encode() not in on_disk
    assert (
        f'"key": "brief\'s app", "key_id": "{brief.made["id"]}", "project": "brief"' in keyed.log.read_text()
    )


def test_a_key_has_a_rate_limit_and_a_project_a_quota(keyed):
    with team(keyed, "small", requests_per_minute=3) as slow, team(keyed, "small") as other:
        answers = [slow.get("/v1/models") for _ in range(4)]
        assert [each.status_code for each in answers] == [200, 200, 200, 429]
        assert 1 <= int(answers[-1].headers["retry-after"]) <= 60
        network = other.upload(communities())
        used = next(
            each for each in Client(keyed.url, ADMIN_KEY).projects() if each.name == "small"
        ).store_bytes
        assert Client(keyed.url, ADMIN_KEY).set_quota("small", used + 10).max_store_bytes == used + 10
        assert "quota" in problem(other.post("/v1/networks", json={"edges": communities()}), 507)
        keyed.api.upload(communities())
        ok(other.delete(f"/v1/networks/{network}"), 204)
        other.upload(communities())


def test_projects_take_turns_and_none_fills_the_queue_for_another(keyed):
    with team(keyed, "greedy") as greedy, team(keyed, "modest") as modest:
        greedy.fitting(blocker := greedy.submit(endless_fit()))
        many = [greedy.submit(quick_fit()) for _ in range(4)]
        problem(greedy.post("/v1/models", json=quick_fit()), 429)
        assert modest.model(one := modest.submit(quick_fit()))["queue_position"] == 1
        ok(greedy.delete(f"/v1/models/{blocker}"), 204)
        ends = [greedy.ended(each)["finished_at"] for each in many]
        assert modest.ended(one)["finished_at"] < ends[0] and ends == sorted(ends)


def test_a_backup_taken_under_writes_restores_whole(keyed, tmp_path):
    owner, done, admin = team(keyed, "busy"), threading.Event(), Client(keyed.url, ADMIN_KEY)
    ids, file = furnish(owner, "live"), owner.get("/v1/models/live/download").content
    ok(owner.put("/v1/aliases/live", json={"refit_after": 25}))
    posted = []

    def post(api, number):
        body = {"add_edges": [[f"extra{number}", "n1"]]}
        return ok(
            api.post("/v1/aliases/live/changes", json=body, headers={"Idempotency-Key": str(number)}), 201
        )

    def keep_changing():
        with Api(keyed.url, owner.made["key"]) as api:
            while not done.wait(0.01):
                posted.append(post(api, len(posted)))

    def keep_replacing():
        with Api(keyed.url, owner.made["key"]) as api:
            models = (
                ok(api.post("/v1/models/upload", files={"file": file}, data={"alias": "moving"}), 201)["id"]
                for _ in itertools.count()
            )
            for old, _ in itertools.pairwise(models):
                ok(api.delete(f"/v1/models/{old}"), 204)
                if done.is_set():
                    return

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(keep_changing), pool.submit(keep_replacing)]
        try:
            eventually(lambda: not ok(owner.get("/v1/aliases/live"))["history"][-1]["stored"], pause=0.2)
            at_least, contents = len(posted), admin.backup(tmp_path / "all.zip")
        finally:
            done.set()
        [writer.result() for writer in writers]
    with serving(tmp_path / "other", api_keys=ADMIN_KEY) as other, Api(other.url, owner.made["key"]) as api:
        restorer = Client(other.url, ADMIN_KEY)
        whole = (tmp_path / "all.zip").read_bytes()
        archive = zipfile.ZipFile(io.BytesIO(whole))
        first = (
            archive.getinfo(
                f"files/{json.loads(archive.read('manifest.json'))['networks'][0]['blob']['id']}"
            ).header_offset
            + 200
        )
        for broken in (whole[:-30], whole[:first] + bytes([whole[first] ^ 1]) + whole[first + 1 :], file):
            with pytest.raises(ApiError, match="not a whole Linkcast backup"):
                restorer.restore(io.BytesIO(broken))
        assert other.api.metric("linkcast_store_bytes") == 0
        assert restorer.restore(tmp_path / "all.zip") == contents
        assert restorer.restore(tmp_path / "all.zip").models == 0
        count = ok(api.get("/v1/aliases/live"))["changes"] - 2
        assert at_least <= count <= len(posted)
        assert post(api, count - 1) == posted[count - 1] | {"new_nodes": []}
        assert api.predict("moving") == owner.predict("moving")
        refit = api.ended(ok(api.post("/v1/aliases/live/refit"), 202)["id"])
        around = ok(api.get(f"/v1/models/{refit['id']}/nodes", params={"search": "extra", "limit": 1000}))[
            "items"
        ]
        assert refit["network_summary"]["edges"] == 162 + count and not refit["network_summary"]["weighted"]
        assert len(around) == min(count, 1000)
        assert restorer.keys() == admin.keys()
        problem(other.api.get(f"/v1/models/{refit['id']}"), 404)
        assert ids["model"] not in api.ids("models")
    ok(owner.delete("/v1/aliases/live"), 204)


def test_a_service_without_keys_makes_none(api):
    assert "LINKCAST_API_KEYS" in problem(api.post("/v1/keys", json={"name": "anyone"}), 403)


def test_a_projects_first_requests_never_see_the_default_projects_store(monkeypatch):
    service, of, seen = Service(Settings()), Store.of, []

    def slowly(store, project):
        # As a request on another thread would, while the first is still here.
        monkeypatch.setattr(Store, "of", of)
        seen.append(service.of(project).store.project)
        return of(store, project)

    monkeypatch.setattr(Store, "of", slowly)
    assert [service.of("blue").store.project, *seen] == ["blue", "blue"]
