"""One fit over several workers, a fit that resumes, and a small fit beside a huge one."""

import json
import re
from collections import Counter

import pytest

from benchmarks.service import LINKCAST, kill, pool_child, running
from tests.support.bodies import communities, endless_fit, quick_fit
from tests.support.service import eventually, frozen, ok, serving, step_until

pytestmark = pytest.mark.slow

LEASE = 3


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("steps"), lease_seconds=LEASE, small_fit_share=0.2) as served:
        yield served


@pytest.fixture(scope="module")
def alone(service):
    """A fit of many steps, and what it gives with one worker and no trouble."""
    body = {"network": service.api.upload(communities(400, 3000)), "solver": "sampled"}
    return body, outcome(service.api, service.api.fit(body))


def outcome(api, model):
    ended = api.ended(model)
    return ended["evaluation"], ended["tuning"], api.get(f"/v1/models/{model}/export").text


def steps_done(log, model):
    lines = re.findall(rf'{{.*"Step done", "model": "{model}".*}}', log.read_text())
    return [step for line in lines if not (step := json.loads(line)["step"]).startswith("lists")]


def test_a_killed_fit_does_no_finished_step_again(service, alone):
    (body, expected), child = alone, service.part("child")
    with frozen(child):
        model = service.api.submit(body)
        step_until(child, lambda: "fold 2" in steps_done(service.log, model))
        kill(child)
    assert outcome(service.api, model) == expected and service.api.model(model)["attempts"] == 2
    assert set(Counter(steps_done(service.log, model)).values()) == {1}


def test_a_second_worker_takes_steps_and_its_death_costs_only_its_own(service, alone, tmp_path):
    (body, expected), api, log = alone, service.api, tmp_path / "second.log"
    env = {"redis_url": service.redis_url, "lease_seconds": LEASE, "LINKCAST_THREADS": 1}
    with running([*LINKCAST, "worker"], log, **env) as second:
        with frozen(service.part("worker"), service.part("child")):
            api.listed(api.fit(quick_fit()))
        model = api.submit(body)
        assert outcome(api, model) == expected
        shares = [steps_done(each, model) for each in (service.log, log)]
        assert all(shares) and set(Counter(shares[0] + shares[1]).values()) == {1}

        api.listed(model)
        with frozen(second, pool_child(second)):
            api.fitting(model := api.submit(body))

        def helps():
            steps = map(json.loads, service.redis.hvals(f"linkcast:steps:of:{model}"))
            return any(step["lease"] and step["phase"] == "fit" for step in steps)

        eventually(helps, pause=0.002)
        kill(pool_child(second), second)
        assert outcome(api, model) == expected and api.model(model)["attempts"] == 1


def test_a_small_fit_goes_ahead_of_huge_ones_which_show_their_places(service):
    api = service.api
    huge = {"network": api.upload(endless_fit()["edges"]), "solver": "exact"}
    api.fitting(running_fit := api.submit(huge))
    waiting = [api.submit(huge), api.submit(huge)]
    assert [api.model(model)["queue_position"] for model in (running_fit, *waiting)] == [None, 1, 2]
    assert len(api.predict(api.fit(quick_fit()))) == 10
    assert (api.model(running_fit)["status"], api.model(running_fit)["attempts"]) == ("running", 1)
    ok(api.post(f"/v1/models/{waiting[0]}/cancel"))
    assert api.model(waiting[1])["queue_position"] == 1
    for model in (waiting[1], running_fit):
        ok(api.post(f"/v1/models/{model}/cancel"))
