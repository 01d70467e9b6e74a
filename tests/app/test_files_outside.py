"""LINKCAST_FILES_URL: a folder, and a bucket of an S3-compatible server on loopback."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import boto3
import httpx
import pytest

from benchmarks.service import free_port, kill, running, running_api, running_redis
from linkcast import Network
from linkcast_app.api.uploads.bodies import Body
from linkcast_app.api.uploads.intake import add_network
from linkcast_app.shared.service_errors import UnreadableError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store import Store
from tests.support.bodies import communities, quick_fit, unseen_links
from tests.support.service import Api, eventually, is_gone, ok, refusal, serving, settle

CREDENTIALS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_REGION": "us-east-1"}


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """The server's address, and a client of it."""
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with running(command, tmp_path_factory.mktemp("s3") / "s3.log"):
        eventually(lambda: httpx.get(url, trust_env=False))
        client = boto3.client(
            "s3", "us-east-1", endpoint_url=url, aws_access_key_id="test", aws_secret_access_key="test"
        )
        client.create_bucket(Bucket="files")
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
    def read(store, network):
        return store.blobs.load(store.catalog.network(network), Network.load).size

    with running_redis(tmp_path) as url:
        plain, with_folder = (
            Store(Settings(redis_url=url, files_url=place)) for place in (None, str(tmp_path / "files"))
        )
        eventually(plain.status.counts)
        inside, outside = (
            add_network(store, Body({"edges": communities()}), None) for store in (plain, with_folder)
        )
        assert read(with_folder, inside) == read(with_folder, outside) == 40
        with pytest.raises(UnreadableError, match="Set LINKCAST_FILES_URL"):
            read(plain, outside)


def test_a_place_that_cannot_be_used_is_refused_at_the_start(s3, tmp_path):
    (tmp_path / "file").touch()
    serve, bucket = (
        ("serve", "--port", 0, "--data-dir", tmp_path / "data"),
        CREDENTIALS | {"AWS_ENDPOINT_URL": s3[0]},
    )
    assert "s3://BUCKET" in refusal(*serve, files_url="ftp://files")
    assert "folder of LINKCAST_FILES_URL" in refusal(*serve, files_url=tmp_path / "file" / "inside")
    assert "bucket of LINKCAST_FILES_URL" in refusal(*serve, files_url="s3://missing", **bucket)
