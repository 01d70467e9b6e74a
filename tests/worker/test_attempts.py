import pytest

from benchmarks.service import LINKCAST, kill, running
from tests.support.bodies import endless_fit, noticeable_fit, quick_fit
from tests.support.service import drafts, eventually, frozen, ok, serving, settle, step_until

pytestmark = pytest.mark.slow

LEASE = 3
# In the small chunks that make a save last, lists would take thousands of writes.
SETTINGS = {"lease_seconds": LEASE, "store_lists": False}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(
        tmp_path_factory.mktemp("attempts"), chunk_bytes=512, LINKCAST_THREADS=2, **SETTINGS
    ) as served:
        yield served


def test_a_fit_that_always_kills_its_process_fails_after_three_attempts(service):
    api = service.api
    deadly, behind = api.submit(endless_fit()), api.submit(quick_fit())
    for attempt in (1, 2, 3):
        api.when(deadly, lambda model, attempt=attempt: model["attempts"] == attempt)
        assert api.model(behind)["status"] == "queued"
        kill(service.part("child"))
    ended = api.ended(deadly)
    assert (ended["status"], ended["attempts"]) == ("failed", 3) and "died" in ended["error"]
    assert api.ended(behind)["status"] == "ready"
    assert api.metric('linkcast_fits_total{outcome="failed"}') == 1


def test_a_fit_longer_than_every_lease_and_timeout_runs_once(service):
    long = service.api.submit(endless_fit())
    service.api.fitting(long)
    later = ok(service.api.get(f"/v1/models/{long}", params={"wait": 2.5 * LEASE}))
    assert (later["status"], later["attempts"]) == ("running", 1)
    # The broker holds no copy of the message that it could deliver again.
    assert not service.redis.exists("linkcast:unacked", "linkcast:unacked_index")
    ok(service.api.post(f"/v1/models/{long}/cancel"))


def test_a_frozen_worker_cannot_overwrite_the_newer_attempt(service, tmp_path):
    """The second worker has one thread and the first two, so this also shows that threads change nothing."""
    api, env = service.api, {"redis_url": service.redis_url, "LINKCAST_THREADS": 1, **SETTINGS}
    reference = api.fit(noticeable_fit())
    settle(service)
    child = service.part("child")
    with frozen(child):
        fit = api.submit(noticeable_fit())
        # It is frozen with its model half saved, so on waking it goes straight on to publish it.
        step_until(child, lambda: drafts(service.redis))
        with frozen(service.part("worker")), running([*LINKCAST, "worker"], tmp_path / "second.log", **env):
            assert api.ended(fit)["attempts"] == 2
            record = service.redis.hget("linkcast:models", fit)
    service.wait_for_output(f'"Fit ended", "model": "{fit}", "attempt": 1, "outcome": "abandoned"')
    assert service.redis.hget("linkcast:models", fit) == record
    assert api.predict(fit) == api.predict(reference)
    eventually(lambda: not drafts(service.redis))


def test_a_model_that_would_not_open_fails_and_leaves_its_alias_alone(service, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from linkcast.fitting import stage_two\n"
        "from linkcast.predicting.scoring import Calibration\n"
        "stage_two.glm_calibration = lambda *_: Calibration(slope=1e30)"
    )
    api, env = service.api, {"redis_url": service.redis_url, "PYTHONPATH": tmp_path}
    sound = api.fit(quick_fit(alias="kept"))
    settle(service)
    with (
        frozen(service.part("worker"), service.part("child")),
        running([*LINKCAST, "worker"], tmp_path / "faulty.log", **env),
    ):
        ended = api.ended(api.submit(quick_fit(alias="kept")))
    assert ended["status"] == "failed" and "out of range" in ended["error"]
    assert api.predict("kept") == api.predict(sound)


def test_a_stopped_worker_hands_its_fit_back_and_a_new_install_shows_that_it_compiles(service, tmp_path):
    api, worker = service.api, service.part("worker")
    cold = {"redis_url": service.redis_url, "lease_seconds": LEASE, "NUMBA_CACHE_DIR": tmp_path / "empty"}
    fit = api.submit(endless_fit())
    api.fitting(fit)
    with frozen(service.process):
        worker.terminate()
        assert api.when(fit, lambda model: model["status"] == "queued")["attempts"] == 0
        with running([*LINKCAST, "worker"], tmp_path / "cold.log", **cold):
            assert api.when(fit, lambda model: model["progress"]["stage"] == "compiling")["attempts"] == 1
            ok(api.post(f"/v1/models/{fit}/cancel"))
            eventually(lambda: '"abandoned"' in (tmp_path / "cold.log").read_text())
