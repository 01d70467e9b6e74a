import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support.bodies import endless_fit, quick_fit
from tests.support.service import Api, ok, problem


def test_an_alias_is_set_listed_used_and_deleted(api, model):
    alias = ok(api.put("/v1/aliases/friends", json={"model": model}))
    assert {"name": "friends", "model": model}.items() <= alias.items()
    assert alias == ok(api.get("/v1/aliases/friends"))
    assert alias in ok(api.get("/v1/aliases"))["items"]
    assert api.model("friends")["aliases"] == ["friends"]
    assert api.predict("friends") == api.predict(model)
    ok(api.delete("/v1/aliases/friends"), 204)
    problem(api.ask("friends"), 404)
    problem(api.delete("/v1/aliases/friends"), 404)


def test_an_alias_cannot_shadow_an_id_or_point_at_nothing(api, model):
    assert "form of a model id" in problem(api.put(f"/v1/aliases/{model}", json={"model": model}), 422)
    problem(api.put("/v1/aliases/dangling", json={"model": "nothing"}), 404)
    assert "`model`" in problem(api.put("/v1/aliases/dangling", json={"model": ""}), 422)


def test_a_model_with_an_alias_is_deleted_only_by_force(api):
    fitted = api.fit(quick_fit(alias="guarded"))
    for name in (fitted, "guarded"):
        assert "force=true" in problem(api.delete(f"/v1/models/{name}"), 409)
    ok(api.delete(f"/v1/models/{fitted}?force=true"), 204)
    problem(api.get("/v1/aliases/guarded"), 404)


def test_a_fit_takes_its_alias_only_when_ready_and_never_from_a_newer_model(api, model):
    ok(api.put("/v1/aliases/live", json={"model": model}))
    slow, older = api.submit(endless_fit() | {"alias": "live"}), api.submit(quick_fit(alias="live"))
    assert api.model("live")["id"] == model
    file = {"file": api.get(f"/v1/models/{model}/download").content}
    newer = ok(api.post("/v1/models/upload", files=file, data={"alias": "live"}), 201)["id"]
    ok(api.post(f"/v1/models/{slow}/cancel"))
    assert any(newer in note for note in api.ended(older)["notes"])
    assert api.model("live")["id"] == newer


def test_switching_an_alias_under_load_fails_no_request(served, api):
    originals = [api.fit(quick_fit(seed)) for seed in (1, 2)]
    files = [api.get(f"/v1/models/{original}/download").content for original in originals]
    answers = [api.predict(original) for original in originals]
    assert answers[0] != answers[1]
    done = threading.Event()

    def switch(turn):
        return ok(
            api.post("/v1/models/upload", files={"file": files[turn % 2]}, data={"alias": "busy"}), 201
        )["id"]

    def keep_asking():
        with Api(served.url) as client:
            seen = [client.predict("busy")]
            while not done.is_set():
                seen.append(client.predict("busy"))
        return seen

    current = switch(0)
    with ThreadPoolExecutor(4) as pool:
        askers = [pool.submit(keep_asking) for _ in range(4)]
        try:
            for turn in range(1, 16):
                previous, current = current, switch(turn)
                ok(api.delete(f"/v1/models/{previous}"), 204)
                assert api.predict("busy") == answers[turn % 2]
        finally:
            done.set()
        assert all(answer in answers for asker in askers for answer in asker.result())
