"""Redises that fail over, whose user has few rights, or that the service cannot use."""

import re
import shutil
import socketserver
import threading
from contextlib import ExitStack, contextmanager

import pytest
import redis

from benchmarks.service import LINKCAST, free_port, running, running_api
from tests.support.bodies import communities, quick_fit
from tests.support.service import Api, eventually, ok, problem, refusal

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed"),
]


def started(stack, folder, name, *options, port=None):
    (own := folder / name).mkdir()
    port = port or free_port()
    stack.enter_context(
        running(["redis-server", *options, "--port", str(port), "--bind", "127.0.0.1"], own / "redis.log")
    )
    client = stack.enter_context(redis.Redis(port=port))
    eventually(client.ping)
    return client, port


@contextmanager
def service_on(folder, url, key=""):
    with (
        running([*LINKCAST, "worker"], folder / "worker.log", redis_url=url),
        running_api(folder, redis_url=url, api_keys=key) as (address, _),
        Api(address, key) as api,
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


def test_a_cluster_is_refused_by_name_also_when_it_comes_up_late(tmp_path):
    with ExitStack() as stack:
        url = f"redis://127.0.0.1:{(port := free_port())}"
        stack.enter_context(
            running(
                [*LINKCAST, "api", "--port", str(own := free_port())], tmp_path / "api.log", redis_url=url
            )
        )
        api = stack.enter_context(Api(f"http://127.0.0.1:{own}"))
        eventually(lambda: api.get("/healthz"))
        options = ["--cluster-enabled", "yes", "--cluster-port", str(free_port())]
        cluster, _ = started(stack, tmp_path, "cluster", *options, port=port)
        cluster.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        eventually(
            lambda: b"cluster_state:ok" in cluster.execute_command("CLUSTER", "INFO", NEVER_DECODE=True)
        )
        for command, address in (("api", url), ("worker", f"{url}/1")):
            assert "names a Redis cluster" in refusal(command, redis_url=address)
        for answer in (api.get("/readyz"), upload(api), api.ask("any")):
            assert "not in cluster mode" in problem(answer, 503)


class RedisSix(socketserver.StreamRequestHandler):
    """Answers as Redis 6.2.6 does, which Debian does not have."""

    def handle(self):
        while head := self.rfile.readline():
            command = [self.rfile.read(int(self.rfile.readline()[1:]) + 2)[:-2] for _ in range(int(head[1:]))]
            if command[0] == b"HELLO":
                about = [b"server", b"redis", b"version", b"6.2.6", b"mode", b"standalone"]
                self.wfile.write(b"*6\r\n" + b"".join(b"$%d\r\n%s\r\n" % (len(each), each) for each in about))
            elif command[0] == b"EVAL" and command[1].startswith(b"#!"):
                self.wfile.write(
                    b"-ERR Error compiling script (new function): unexpected symbol near '#'\r\n"
                )
            else:
                self.wfile.write(b"$-1\r\n" if command[0] == b"HGET" else b"-ERR not tried\r\n")


def test_redis_6_is_refused_by_name():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), RedisSix) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"redis://127.0.0.1:{server.server_address[1]}"
        assert "names Redis 6.2.6. Linkcast needs Redis 7" in refusal("worker", redis_url=url)
        server.shutdown()


def test_every_script_names_the_keys_that_it_uses(tmp_path):
    with ExitStack() as stack:
        admin, port = started(stack, tmp_path, "redis", "--save", "")
        monitor = stack.enter_context(admin.monitor())
        api = stack.enter_context(service_on(tmp_path, f"redis://127.0.0.1:{port}", key="admin"))
        made = ok(api.post("/v1/keys", json={"name": "app", "requests_per_minute": 1000}), 201)
        with Api(api.base_url, made["key"]) as own:
            own.fit(quick_fit(alias="live"))
            for headers in ({}, {"Idempotency-Key": "once"}):
                ok(
                    own.post("/v1/aliases/live/changes", json={"add_edges": [["n0", "n9"]]}, headers=headers),
                    201,
                )
            own.predict("live")
        backup = api.get("/v1/backup").content
        ok(api.delete("/v1/aliases/live"), 204)
        ok(api.post("/v1/restore", files={"file": backup}))
        admin.echo("end")
        used, named = set(), []
        while (line := monitor.next_command())["command"] != "ECHO end":
            name, *words = line["command"].split(" ")
            if name.startswith("EVAL"):
                named = re.findall(
                    r"(?<= )linkcast:\S+", line["command"].partition(' [["')[0].rpartition("\n")[2]
                )
            elif line["client_type"] == "lua" and name != "TIME":
                assert set(words[: 1 + (name == "RENAME")]) <= set(named), line
                used.add(name)
        assert {"HGET", "HMGET", "INCR", "XADD", "SET", "RENAME", "ZADD"} <= used


def test_the_service_follows_sentinel_to_the_new_primary(tmp_path):
    with ExitStack() as stack:
        first, port = started(stack, tmp_path, "first", "--save", "", "--repl-diskless-sync-delay", "0")
        second, _ = started(stack, tmp_path, "second", "--save", "", "--replicaof", "127.0.0.1", str(port))
        eventually(lambda: second.info("replication")["master_link_status"] == "up")
        (config := tmp_path / "sentinel.conf").write_text(
            f"sentinel monitor store 127.0.0.1 {port} 1\nsentinel down-after-milliseconds store 2000\n"
        )
        sentinel, sentinel_port = started(stack, tmp_path, "sentinel", str(config), "--sentinel")
        assert "names a Sentinel" in refusal("worker", redis_url=f"redis://127.0.0.1:{sentinel_port}")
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
