"""A network of several blocks, fitted by workers that have nothing in common but Redis and a bucket."""

import json
import re
from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from benchmarks import generated
from benchmarks.service import LINKCAST, kill, pool_child, running, running_s3
from tests.support.bodies import quick_fit
from tests.support.service import eventually, frozen, ok, serving, settle, step_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    with ExitStack() as stack:
        env = stack.enter_context(running_s3(folder))[0] | {"LINKCAST_THREADS": 1}
        env |= {"files_url": "s3://files/ours", "lease_seconds": 3, "store_lists": False}
        served = stack.enter_context(serving(folder / "service", **env))
        edges = generated.communities(200_000, 4_500_000).write_csv().encode()
        network = ok(served.api.post("/v1/networks", files={"edges": edges}), 201)["id"]
        body = {"network": network, "effort": "quick", "rank": 4}
        env["redis_url"] = served.redis_url
        yield SimpleNamespace(served=served, body=body, env=env, alone=outcome(served, served.api.fit(body)))


def outcome(served, model):
    ended = served.api.ended(model)
    lists = served.api.predict_many(model, nodes=[*map(str, range(50))])
    settle(served)
    assert not [*served.redis.scan_iter("linkcast:blocks:*")]
    return ended["evaluation"], ended["tuning"], lists


def blocks_done(log, model, kind=""):
    lines = re.findall(rf'{{.*"Step done", "model": "{model}".*}}', log.read_text())
    return [
        step for line in lines if ", block" in (step := json.loads(line)["step"]) and step.startswith(kind)
    ]


def second_worker(large, stack, folder):
    second = stack.enter_context(running([*LINKCAST, "worker"], log := folder / "second.log", **large.env))
    with frozen(large.served.part("worker"), large.served.part("child")):
        large.served.api.fit(quick_fit())
    with frozen(second, pool_child(second)):
        large.served.api.fitting(model := large.served.api.submit(large.body))
    return second, log, model


def test_a_worker_that_is_killed_in_a_pass_does_no_saved_block_again(large):
    served, child = large.served, large.served.part("child")
    with frozen(child):
        model = served.api.submit(large.body)
        step_until(child, lambda: len(blocks_done(served.log, model, "pass")) > 18)
        kill(child)
    assert outcome(served, model) == large.alone and served.api.model(model)["attempts"] == 2
    assert set(Counter(blocks_done(served.log, model, "pass")).values()) == {1}


def test_two_workers_share_the_blocks_and_give_the_same_model(large, tmp_path):
    with ExitStack() as stack:
        _, log, model = second_worker(large, stack, tmp_path)
        assert outcome(large.served, model) == large.alone
    assert min(len(blocks_done(each, model, "pass")) for each in (log, large.served.log)) > 10
    assert "Step raised" not in log.read_text()


@pytest.mark.parametrize("victim", ["helper", "lead"])
def test_either_of_two_may_be_killed_in_a_pass(large, tmp_path, victim):
    with ExitStack() as stack:
        second, log, model = second_worker(large, stack, tmp_path)
        eventually(lambda: len(blocks_done(log, model, "pass")) > 3)
        kill(*([pool_child(second), second] if victim == "helper" else [large.served.part("child")]))
        assert outcome(large.served, model) == large.alone
    assert large.served.api.model(model)["attempts"] == 1 + (victim == "lead")


def test_a_helper_leaves_its_seat_for_a_job_and_a_cancelled_fit_leaves_no_block(large, tmp_path):
    api, stored = large.served.api, large.served.api.metric("linkcast_store_bytes")
    with ExitStack() as stack:
        _, log, model = second_worker(large, stack, tmp_path)
        eventually(lambda: blocks_done(log, model))
        small = api.fit(quick_fit())
        assert small in log.read_text() and api.model(model)["status"] == "running"
        ok(api.post(f"/v1/models/{model}/cancel"))
        settle(large.served)
        assert not [*large.served.redis.scan_iter("linkcast:blocks:*")]
        assert api.metric("linkcast_store_bytes") < stored + 2**20
