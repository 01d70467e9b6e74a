"""A Redis that fails over, and one whose user has few rights."""

import shutil
from contextlib import ExitStack, contextmanager

import pytest
import redis

from benchmarks.service import LINKCAST, free_port, running, running_api
from tests.support.bodies import communities, quick_fit
from tests.support.service import Api, eventually, ok, problem, refusal

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")


def started(stack, folder, name, *options):
    (own := folder / name).mkdir()
    port = free_port()
    stack.enter_context(
        running(["redis-server", *options, "--port", str(port), "--bind", "127.0.0.1"], own / "redis.log")
    )
    client = stack.enter_context(redis.Redis(port=port))
    eventually(client.ping)
    return client, port


@contextmanager
def service_on(folder, url):
    with (
        running([*LINKCAST, "worker"], folder / "worker.log", redis_url=url),
        running_api(folder, redis_url=url) as (address, _),
        Api(address) as api,
    ):
        yield api


def upload(api):
    return api.post("/v1/networks", json={"edges": communities()})


def test_a_user_with_only_the_services_keys_and_no_info_can_do_everything(tmp_path):
    with ExitStack() as stack:
        admin, port = started(stack, tmp_path, "redis", "--save", "")
        for user, rules in (("app", "+@all -@dangerous"), ("weak", "+@all -@scripting")):
            admin.execute_command("ACL", "SETUSER", user, "on", ">secret", "~linkcast:*", *rules.split())
        assert "may not run EVAL" in refusal("worker", redis_url=f"redis://weak:secret@127.0.0.1:{port}")
        admin.acl_log_reset()
        api = stack.enter_context(service_on(tmp_path, f"redis://app:secret@127.0.0.1:{port}"))
        api.fit(quick_fit(alias="limited"))
        ok(api.post("/v1/aliases/limited/changes", json={"add_edges": [["n0", "n9"]]}), 201)
        assert api.ended(ok(api.post("/v1/aliases/limited/refit"), 202)["id"])["promotion"]["promoted"]
        assert "INFO" in ok(api.get("/readyz"))["notes"][0] and api.metric("linkcast_redis_up") == 1
        assert api.get("/v1/backup").content.startswith(b"PK")
        assert {entry["object"] for entry in admin.acl_log()} <= {"info", b"info"}

        # What a failover does to the old primary, and then to the address.
        admin.replicaof("127.0.0.1", free_port())
        problem(upload(api), 503), problem(api.get("/readyz"), 503)
        problem(api.post("/v1/aliases/limited/changes", json={"add_edges": [["n0", "n11"]]}), 503)
        eventually(lambda: "Redis is away" in (tmp_path / "worker.log").read_text())
        admin.replicaof("NO", "ONE")
        assert api.predict(api.fit(quick_fit()))


def test_the_service_follows_sentinel_to_the_new_primary(tmp_path):
    with ExitStack() as stack:
        first, port = started(stack, tmp_path, "first", "--save", "", "--repl-diskless-sync-delay", "0")
        second, _ = started(stack, tmp_path, "second", "--save", "", "--replicaof", "127.0.0.1", str(port))
        eventually(lambda: second.info("replication")["master_link_status"] == "up")
        (config := tmp_path / "sentinel.conf").write_text(
            f"sentinel monitor store 127.0.0.1 {port} 1\nsentinel down-after-milliseconds store 2000\n"
        )
        sentinel, sentinel_port = started(stack, tmp_path, "sentinel", str(config), "--sentinel")
        api = stack.enter_context(
            service_on(
                tmp_path, f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{sentinel_port}/store/1"
            )
        )
        before = api.predict(model := api.fit(quick_fit()))
        eventually(
            lambda: (
                first.info("replication")["master_repl_offset"]
                <= second.info("replication")["master_repl_offset"]
            )
        )
        eventually(lambda: sentinel.sentinel_slaves("store"))
        first.shutdown(nosave=True)
        assert eventually(lambda: (status := upload(api).status_code) != 503 and status, pause=0.2) == 201
        assert api.predict(model) == before and api.predict(api.fit(quick_fit()))
