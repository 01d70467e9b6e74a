"""LINKCAST_FILES_URL: a folder, and a bucket of an S3-compatible server on loopback."""

import http.server
import os
import re
import shutil
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import boto3
import pytest

from benchmarks.service import LINKCAST, free_port, kill, running, running_api, running_redis, running_s3
from linkcast import ApiError, Client, Network
from linkcast_app.api.uploads.bodies import Body
from linkcast_app.api.uploads.intake import add_fit, add_network
from linkcast_app.shared.service_errors import FilesAwayError, UnreadableError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.file_places import Bucket
from tests.support.bodies import communities, quick_fit, unseen_links
from tests.support.service import Api, eventually, frozen, is_gone, ok, problem, refusal, serving, settle

CREDENTIALS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_REGION": "us-east-1"}


@contextmanager
def moto(folder):
    """An S3 server with the bucket `files`: its address, a client of it, and its process."""
    with running_s3(folder) as (env, process):
        url = env["AWS_ENDPOINT_URL"]
        yield (
            url,
            boto3.client(
                "s3", "us-east-1", endpoint_url=url, aws_access_key_id="test", aws_secret_access_key="test"
            ),
            process,
        )


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with moto(tmp_path_factory.mktemp("s3")) as (url, client, _):
        yield url, client


def bytes_in(folder):
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            # The sweep may delete a file between its listing and this look at it.
            with suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_size
    return total


@pytest.fixture(params=["folder", "bucket"])
def place(request, tmp_path):
    """The settings, and a function that gives the bytes which lie there."""
    if request.param == "folder":
        folder = tmp_path / "large files"
        return {"files_url": folder.as_uri()}, lambda: bytes_in(folder)
    url, client = request.getfixturevalue("s3")

    def held():
        return sum(
            each["Size"]
            for each in client.list_objects_v2(Bucket="files", Prefix="ours/").get("Contents", [])
        )

    return {"files_url": "s3://files/ours", "AWS_ENDPOINT_URL": url, **CREDENTIALS}, held


@pytest.mark.slow
def test_files_lie_outside_redis_outlast_a_restart_and_go_with_their_records(place, tmp_path):
    (settings, held), data = place, tmp_path / "data"
    with serving(data, lease_seconds=3, chunk_bytes=4096, **settings) as served:
        api = served.api
        model = api.fit(quick_fit())
        assert api.listed(model)["status"] == "ready"
        assert api.evaluated(api.evaluate(model, links=unseen_links()))["status"] == "ready"
        answer, file = api.predict(model), api.get(f"/v1/models/{model}/download").content
        settle(served)
        eventually(lambda: held() == api.metric("linkcast_store_bytes") > len(file))
        chunks = [chunk for key in served.redis.keys("linkcast:blob:*") for chunk in served.redis.hvals(key)]
        assert set(chunks) == {b""} and api.metric("linkcast_store_quota_bytes") == float("inf")
        kill(redis := served.part("redis"))
        eventually(lambda: is_gone(redis) and served.redis.ping())
        # It has no copy of the model yet.
        with (
            running_api(tmp_path, redis_url=served.redis_url, **settings) as (url, _),
            Api(url) as other,
        ):
            assert other.predict(model) == answer
            assert other.get(f"/v1/models/{model}/download").content == file
        network = api.model(model)["network"]
        for path in (f"models/{model}", f"networks/{network}"):
            ok(api.delete(f"/v1/{path}"), 204)
        eventually(lambda: held() == 0)


def test_files_from_before_stay_in_redis_and_a_forgotten_setting_is_named(tmp_path):
    with running_redis(tmp_path) as url:
        plain, with_folder = (
            Store(Settings(redis_url=url, files_url=place)) for place in (None, str(tmp_path / "files"))
        )
        eventually(plain.status.counts)
        inside, outside = add(plain), add(with_folder)
        assert size_of(with_folder, inside) == size_of(with_folder, outside) == 40
        with pytest.raises(UnreadableError, match="Set LINKCAST_FILES_URL"):
            size_of(plain, outside)


@pytest.mark.slow
def test_a_place_that_cannot_be_used_is_refused_at_the_start(s3, tmp_path):
    (tmp_path / "file").touch()
    serve, bucket = (
        ("serve", "--port", 0, "--data-dir", tmp_path / "data"),
        CREDENTIALS | {"AWS_ENDPOINT_URL": s3[0]},
    )
    assert "s3://BUCKET" in refusal(*serve, files_url="ftp://files")
    assert "folder of LINKCAST_FILES_URL" in refusal(*serve, files_url=tmp_path / "file" / "inside")
    assert "answered NoSuchBucket" in refusal(*serve, files_url="s3://missing", **bucket)


@contextmanager
def away(folder, leaves_an_empty_one):
    folder.rename(moved := folder.with_name("moved"))
    if leaves_an_empty_one:
        folder.mkdir()
    try:
        yield
    finally:
        assert not folder.exists() or (leaves_an_empty_one and not any(folder.iterdir()))
        moved.replace(folder)


@pytest.mark.slow
def test_a_folder_that_is_away_means_503_and_nothing_is_lost_or_left(tmp_path):
    folder, file = tmp_path / "files", tmp_path / "all.zip"
    with serving(tmp_path / "data", files_url=folder, lease_seconds=2) as served:
        api, client = served.api, Client(served.url, "", retries=0)
        model = api.fit(quick_fit())
        assert client.backup(file).models == 1
        good, before = file.read_bytes(), api.predict(model)
        for is_unmounted in (False, True):
            settle(served)
            doomed = api.upload(communities())
            held = len(list(folder.iterdir()))
            with away(folder, is_unmounted):
                for answer in (
                    api.post("/v1/networks", json={"edges": communities()}),
                    api.get(f"/v1/models/{model}/download"),
                    api.get("/v1/backup"),
                ):
                    assert "is away, or is not this store's" in problem(answer, 503)
                with pytest.raises(ApiError, match="No backup was made"):
                    client.backup(file)
                assert file.read_bytes() == good and api.predict(model) == before
                partial = client.backup(tmp_path / "partial.zip", partial=True)
                assert (partial.models, partial.networks, len(partial.notes)) == (0, 0, 3)
                ok(api.delete(f"/v1/networks/{doomed}"), 204)
                eventually(lambda: len(ok(api.get("/readyz"))["notes"]) == 2)
            # What was deleted meanwhile goes now.
            eventually(lambda held=held: len(list(folder.iterdir())) < held)
            eventually(lambda: bytes_in(folder) == api.metric("linkcast_store_bytes"))
            eventually(lambda: ok(api.get("/readyz"))["notes"] == [])
        assert api.get(f"/v1/models/{model}/download").is_success and client.backup(file).notes == []


@pytest.fixture
def store_at(tmp_path):
    """Gives a new process's view of one store, with its files in the named folder."""
    with running_redis(tmp_path) as url:
        eventually(Store(Settings(redis_url=url)).status.counts)
        yield lambda name: Store(Settings(redis_url=url, files_url=str(tmp_path / name)))


def add(store):
    return add_network(store, Body({"edges": communities()}), None)


def size_of(store, network):
    return store.blobs.load(store.catalog.network(network), Network.load).size


def test_a_store_keeps_to_the_place_that_has_its_files(store_at, tmp_path):
    store_at("mistyped").blobs.try_place()
    network = add(store_at("files"))
    for name in ("mistyped", "other"):
        for use in (add, lambda store: size_of(store, network)):
            with pytest.raises(FilesAwayError, match="not this store's"):
                use(store_at(name))
    assert not (tmp_path / "other").exists()
    (tmp_path / "files").rename(tmp_path / "moved")
    assert size_of(store_at("moved"), network) == 40


def test_a_store_without_a_marker_takes_only_the_place_that_has_its_files(store_at, tmp_path):
    network = add(store := store_at("files"))
    store._redis.delete("linkcast:place")
    shutil.rmtree(tmp_path / "files" / "stores")
    with away(tmp_path / "files", leaves_an_empty_one=True), pytest.raises(FilesAwayError):
        add(store)
    assert size_of(store, add(store)) == size_of(store, network) == 40


def test_a_place_that_is_lost_for_good_is_accepted_by_its_marker(store_at, tmp_path):
    network = add(store := store_at("files"))
    shutil.rmtree(tmp_path / "files")
    with pytest.raises(FilesAwayError) as refused:
        add(store)
    (marker := tmp_path / "files" / re.search(r"stores/\w+", str(refused.value))[0]).parent.mkdir(
        parents=True
    )
    marker.touch()
    assert size_of(store, add(store)) == 40
    with pytest.raises(UnreadableError, match="damaged"):
        size_of(store, network)


@pytest.mark.slow
def test_a_part_with_a_folder_of_its_own_answers_503_and_takes_no_job(tmp_path):
    """As two containers are that each have a /data: the path is the same, and the folder is not."""
    with running_redis(tmp_path) as url:
        settings = {"redis_url": url, "files_url": str(folder := tmp_path / "data"), "lease_seconds": 2}
        eventually((store := Store(Settings(**settings))).status.counts)
        store.blobs.try_place()
        queued = add_fit(store, Body(quick_fit()), None)
        with ExitStack() as stack:
            with away(folder, leaves_an_empty_one=True):
                stack.enter_context(running([*LINKCAST, "worker"], tmp_path / "worker.log", **settings))
                api = stack.enter_context(Api(stack.enter_context(running_api(tmp_path, **settings))[0]))
                problem(api.post("/v1/networks", json={"edges": communities()}), 503)
                eventually(lambda: "A worker takes no jobs" in api.get("/readyz").text)
                assert (api.model(queued)["status"], api.model(queued)["attempts"]) == ("queued", 0)
            assert api.ended(queued)["status"] == "ready"


@pytest.mark.parametrize(
    ("status", "code", "shown"),
    [
        (404, "NoSuchBucket", "answered NoSuchBucket. Check the bucket's name"),
        (403, "AccessDenied", "s3:ListBucket"),
        (400, "ExpiredToken", "Renew AWS_SESSION_TOKEN"),
        (503, "SlowDown", "answered SlowDown."),
        (301, "PermanentRedirect", "Check AWS_REGION"),
        (502, None, "answered 502 Bad Gateway"),
        (None, None, "takes no connection"),
    ],
)
def test_a_buckets_error_names_its_cause_and_no_secret(status, code, shown, monkeypatch):
    body = f"<Error><Code>{code}</Code><Message>For arn:1.</Message><Token-0>SECRET</Token-0></Error>"

    class Refusing(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode() if code else b"")

        do_PUT = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        port = server.server_port if status else free_port()
        for name, value in (CREDENTIALS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}"}).items():
            monkeypatch.setenv(name, value)
        bucket = Bucket("s3://files/ours")
        for use in (
            lambda: bucket.get("a", "0"),
            lambda: bucket.put("a", "0", b""),
            lambda: bucket.delete("a"),
        ):
            with pytest.raises(FilesAwayError, match=shown) as raised:
                use()
            assert "arn:1" not in str(raised.value) and "SECRET" not in raised.value.cause
            assert status == 301 or not code or raised.value.cause == "For arn:1."
        server.shutdown()


@pytest.mark.slow
def test_a_bucket_that_hangs_does_not_stop_the_sweep(tmp_path):
    with moto(tmp_path) as (url, _, server):
        settings = {"files_url": "s3://files/ours", "AWS_ENDPOINT_URL": url, **CREDENTIALS}
        with serving(tmp_path / "data", lease_seconds=2, **settings) as served:
            api = served.api
            doomed, brief = api.upload(communities()), api.upload(communities(), expires_in=6)
            eventually(lambda: api.metric("linkcast_workers") == 1)
            with frozen(server):
                ok(api.delete(f"/v1/networks/{doomed}"), 204)
                renewals = set()
                # A sweep that waited for the bucket would get to its own work once in each 30 seconds.
                eventually(
                    lambda: renewals.update(served.redis.hvals("linkcast:workers")) or len(renewals) > 10, 25
                )
                eventually(lambda: not served.redis.hexists("linkcast:networks", brief), 20)
                assert "did not answer in time" in problem(api.post("/v1/models", json=quick_fit()), 503)
            assert api.predict(api.fit(quick_fit()))
