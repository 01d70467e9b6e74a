import shutil
import signal
from urllib.parse import urlsplit

import pytest

from benchmarks.service import kill
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store.local_copies import LocalCopies
from tests.support.bodies import noticeable_fit, quick_fit
from tests.support.service import eventually, is_gone, ok, refusal, serving

pytestmark = pytest.mark.slow


def test_the_example_is_fitted_once_and_ctrl_c_stops_everything(tmp_path):
    folder = tmp_path / ("a folder with a name too long for a socket " * 3).strip()
    answers = []
    for _ in range(2):
        with serving(folder, "--example") as served:
            request = served.wait_for_output(r"curl '(.+)'")[1]
            answers.append((ok(served.api.get(request)), served.api.ids("models")))
            family = served.process.children(recursive=True)
            served.process.send_signal(signal.SIGINT)
            assert served.process.wait(120) == 0
        eventually(lambda family=family: all(map(is_gone, family)))
        assert "Traceback" not in served.log.read_text()
    assert answers[0] == answers[1]
    answer, models = answers[0]
    assert len(models) == 1 and answer["predictions"][0]["target"].startswith("astronomy-")


def test_a_port_in_use_gets_one_line(served, tmp_path):
    port = urlsplit(served.url).port
    assert f"Port {port} is in use" in refusal("serve", "--port", port, "--data-dir", tmp_path)


def test_a_locked_data_folder_gets_one_line_and_its_service_goes_on(served):
    assert "is locked" in refusal("serve", "--port", 0, "--data-dir", served.data_dir)
    ok(served.api.get("/readyz"))


def test_a_bad_setting_gets_one_line_without_its_value(tmp_path):
    line = refusal("serve", "--port", 0, "--data-dir", tmp_path, redis_url="http://:secret@localhost")
    assert "LINKCAST_REDIS_URL" in line and "secret" not in line


def test_it_starts_cleanly_after_it_was_killed_with_its_children_left_running(tmp_path):
    with serving(tmp_path, lease_seconds=3) as first:
        fit = first.api.submit(noticeable_fit())
        orphans = first.process.children(recursive=True)
        kill(first.process)
    try:
        assert not any(map(is_gone, orphans))
        with serving(tmp_path, "--port", str(urlsplit(first.url).port), lease_seconds=3) as second:
            eventually(lambda: all(map(is_gone, orphans)))
            assert second.api.ended(fit)["status"] == "ready"
    finally:
        kill(*orphans)


def test_a_copy_of_the_data_folder_is_a_backup_and_a_model_moves_as_one_file(served, api, model, tmp_path):
    original = served.part("redis")
    shutil.copytree(served.data_dir, tmp_path / "copy", ignore=shutil.ignore_patterns("*.sock"))
    later = api.fit(quick_fit(seed=5, rerank=True))
    with serving(tmp_path / "copy") as restored:
        assert not is_gone(original)
        assert restored.api.predict(model) == api.predict(model)
        file = {"file": api.get(f"/v1/models/{later}/download").content}
        moved = ok(restored.api.post("/v1/models/upload", files=file), 201)
        assert (moved["status"], moved["fit"]) == ("ready", api.model(later)["fit"])
        exports = [
            each.get(f"/v1/models/{name}/export").text
            for each, name in ((api, later), (restored.api, moved["id"]))
        ]
        assert exports[0] == exports[1]


def test_copies_of_models_keep_their_folder_when_the_socket_moves(tmp_path):
    def folder(socket):
        url = f"unix:///tmp/linkcast-{socket}/redis.sock"
        return LocalCopies(Settings(redis_url=url, redis_dir=tmp_path / "redis", cache_dir=tmp_path)).folder

    assert folder("one") == folder("other")
