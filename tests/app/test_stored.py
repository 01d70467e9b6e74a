import json
import tarfile

import pytest

from linkcast_app.shared.store.records import STORE_FORMAT
from tests.support.service import Api, ok, problem, refusal, serving
from tests.support.stored import FOLDER, NODES, TEST_LINKS, TODAYS


def test_todays_format_has_a_kept_store():
    assert TODAYS.exists()


@pytest.mark.slow
@pytest.mark.parametrize("kept", sorted(FOLDER.glob("store-*")), ids=lambda path: path.name)
def test_a_kept_store_opens_and_a_newer_one_is_refused(kept, tmp_path):
    with tarfile.open(kept) as archive:
        archive.extractall(tmp_path, filter="data")
    expected = json.loads((tmp_path / "expected.json").read_text())
    with serving(tmp_path) as served:
        api = served.api
        for network in expected["networks"]:
            if "columns" in network:
                network["columns"].setdefault("basket", None)
            assert network.items() <= ok(api.get(f"/v1/networks/{network['id']}")).items()
            nodes = ok(api.get(f"/v1/networks/{network['id']}/nodes?limit=1000"))["items"]
            assert len(nodes) == network["nodes"]
        for alias, model in expected["models"].items():
            opened = api.model(alias)
            assert (opened["id"], opened["intercept"]) == (model["id"], model["intercept"])
            # An earlier release's model gets its stored lists when it is first used.
            assert api.listed(alias)["status"] == "ready"
            lists = zip(
                api.predict_many(alias, nodes=NODES, k=5), expected["predictions"][alias], strict=True
            )
            for now, then in lists:
                # Near-ties may swap on another processor, so the order is checked through the values.
                for value in ("score", "probability"):
                    values = [[each[value] for each in listed["predictions"]] for listed in (now, then)]
                    assert values[0] == pytest.approx(values[1], rel=1e-3, abs=1e-5)
                pairs = [[then["node"], each["target"]] for each in then["predictions"]]
                scores = ok(api.post(f"/v1/models/{alias}/scores", json={"pairs": pairs}))["scores"]
                for value in ("score", "expected"):
                    values = [[each[value] for each in listed] for listed in (scores, then["predictions"])]
                    assert values[0] == pytest.approx(values[1], rel=1e-3, abs=1e-5)
        assert api.ended(expected["queued"])["status"] == "ready"
        if then := expected.get("evaluation"):
            now = ok(api.get(f"/v1/models/reranked/evaluations/{then['id']}"))
            assert then.items() <= now.items()
            resumed = api.evaluated(expected["queued_evaluation"])
            assert resumed["model"] == pytest.approx(then["model"], abs=0.02)
        if live := expected.get("live"):
            alias, turns = ok(api.get("/v1/aliases/live")), live["alias"].pop("history")
            assert live["alias"].items() <= alias.items()
            for before, turn in zip(turns, alias["history"], strict=True):
                assert before.items() <= turn.items() and turn["reason_record"]["text"] == before["reason"]
            for _ in ("the refit", "the model before it"):
                for source, target in (change["add_edges"][0] for change in live["changes"][:3]):
                    assert target not in [each["target"] for each in api.predict("live", source, k=40)]
                problem(api.ask("live", "n39"), 404)
                api.post("/v1/aliases/live/rollback")
            with Api(served.url, expected["key"]) as other:
                assert other.ids("networks") == [expected["other_network"]]
        # Adding to an older store raises its format, which keeps out the versions that would damage it.
        assert api.evaluated(api.evaluate("reranked", **TEST_LINKS))["status"] == "ready"
        assert int(served.redis.hget("linkcast:meta", "format")) == STORE_FORMAT
        served.redis.hset("linkcast:meta", "format", STORE_FORMAT + 1)
    if kept == TODAYS:
        assert "Upgrade Linkcast" in refusal("serve", "--port", 0, "--data-dir", tmp_path)
