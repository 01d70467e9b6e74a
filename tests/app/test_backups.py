"""A backup is whole or it fails, and a restore brings back no revoked key."""

import io
import json
import lzma
import tarfile
import zipfile

import httpx
import pytest

from linkcast import ApiError, Client
from linkcast_app.shared.store.keys import META, blob
from tests.support.bodies import quick_fit
from tests.support.service import ADMIN_KEY, Api, ok, problem
from tests.support.stored import FOLDER, NODES, TODAYS_BACKUP

pytestmark = pytest.mark.slow


@pytest.fixture
def service(keyed):
    """With an empty store."""
    keyed.redis.flushall()
    with Client(keyed.url, ADMIN_KEY) as keyed.client:
        yield keyed


def backup_of(service):
    service.client.backup(file := io.BytesIO())
    return file.getvalue()


def restore(service, backup):
    return service.client.restore(io.BytesIO(backup))


def works(service, key):
    with Api(service.url, key) as api:
        return api.get("/v1/models").is_success


def test_a_revoked_key_stays_revoked_whichever_backup_comes_first(service):
    kept, revoked = (service.client.create_key(name) for name in ("kept", "revoked"))
    before = backup_of(service)
    service.client.revoke_key(revoked.id)
    restored = restore(service, before)
    assert restored.keys == 0 and "was revoked" in restored.notes[0]
    assert works(service, kept.key) and not works(service, revoked.key)
    after = backup_of(service)
    for backups in ((before, after), (after, before)):
        service.redis.flushall()
        for backup in backups:
            restore(service, backup)
        assert works(service, kept.key) and not works(service, revoked.key)


def test_a_key_that_format_4_revoked_stays_revoked(service):
    key = service.client.create_key("old")
    backup = backup_of(service)
    # All that a revocation did in that format.
    service.redis.delete("linkcast:keys")
    service.redis.hset(META, "format", 4)
    assert "may have revoked it" in restore(service, backup).notes[0]
    assert not works(service, key.key)


def damage(service, collection, record_id):
    record = json.loads(service.redis.hget(f"linkcast:{collection}", record_id))
    service.redis.hset(blob(record["blob"]["id"]), 0, b"other bytes")


def test_a_damaged_file_fails_a_backup_unless_a_partial_one_is_asked_for(service, tmp_path):
    model, file = service.api.fit(quick_fit(alias="hurt")), tmp_path / "all.zip"
    service.client.backup(file)
    good = file.read_bytes()
    damage(service, "models", model)
    assert model in problem(service.api.get("/v1/backup"), 500)
    with pytest.raises(ApiError, match="partial=true"):
        service.client.backup(file)
    assert file.read_bytes() == good and list(tmp_path.iterdir()) == [file]
    partial = service.client.backup(file, partial=True)
    assert (partial.networks, partial.models) == (1, 0) and model in partial.notes[0]
    service.redis.flushall()
    restored = service.client.restore(file)
    assert restored.networks == 1 and restored.notes[0] == partial.notes[0] and "'hurt'" in restored.notes[1]


def test_damage_past_the_start_of_the_answer_breaks_it_off_and_is_named_next_time(service):
    # Each is just small enough to be read without a process of its own.
    long_ids = [[f"{node:x<900}", f"{node + 1:x<900}"] for node in range(0, 8800, 2)]
    networks = [service.api.upload(long_ids) for _ in range(6)]
    damage(service, "networks", networks[-1])
    with pytest.raises(httpx.RemoteProtocolError):
        service.api.get("/v1/backup")
    assert networks[-1] in problem(service.api.get("/v1/backup"), 500)


def test_a_backup_that_arrives_cut_short_replaces_nothing(service, tmp_path, monkeypatch):
    (file := tmp_path / "all.zip").write_bytes(good := backup_of(service))
    monkeypatch.setattr(httpx.Response, "iter_bytes", lambda _: [good[:-30]])
    with pytest.raises(ApiError, match="cut short"):
        service.client.backup(file)
    assert zipfile.is_zipfile(file) and file.read_bytes() == good


def test_todays_format_has_a_kept_backup():
    assert TODAYS_BACKUP.exists()


@pytest.mark.parametrize("kept", sorted(FOLDER.glob("backup-*")), ids=lambda path: path.name)
def test_a_kept_backup_restores_whole(kept, service):
    with tarfile.open(FOLDER / kept.name.replace("backup", "store").replace(".zip", ".tar")) as store:
        expected = json.load(store.extractfile("expected.json"))
    assert restore(service, lzma.decompress(kept.read_bytes())).notes == []
    for alias, model in expected["models"].items():
        assert service.api.model(alias)["id"] == model["id"]
        lists = service.api.predict_many(alias, nodes=NODES, k=5), expected["predictions"][alias]
        now, then = ([each["score"] for listed in both for each in listed["predictions"]] for both in lists)
        assert now == pytest.approx(then, rel=1e-3, abs=1e-5)
    alias = ok(service.api.get("/v1/aliases/live"))
    assert all(alias[name] == expected["live"]["alias"][name] for name in ("model", "pending_changes"))
    with Api(service.url, expected["key"]) as other:
        assert other.ids("networks") == [expected["other_network"]]
