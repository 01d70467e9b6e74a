"""`make test-image`. It is heavy, so its name keeps it out of the other runs of pytest."""

import os
import shlex

import pytest
import yaml

from tests.image.images import ROOT, EngineImage, StandInImage, find_tool, output, unique_name, works
from tests.support.bodies import quick_fit
from tests.support.service import Api, eventually, ok, problem

KEY = "a-key"
PATIENCE = 600


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    tool = find_tool()
    image = StandInImage(tmp_path_factory.mktemp("image")) if tool == "buildah" else EngineImage(tool)
    try:
        image.build()
        yield image
    finally:
        image.remove()


def test_it_serves_the_example_as_its_own_user_is_healthy_and_keeps_its_data(image):
    runs = []
    for _ in range(2):
        with image.serving(KEY) as (url, user, is_healthy), Api(url, KEY) as api:
            assert user == 10001
            eventually(lambda api=api: api.ask("example", "astronomy-1").is_success, PATIENCE, pause=0.5)
            eventually(is_healthy, pause=1)
            problem(api.get("/v1/models", headers={"Authorization": ""}), 401)
            runs.append((api.ids("models"), api.predict("example", "astronomy-1")))
    assert runs[0] == runs[1] and runs[0][1][0]["target"].startswith("astronomy-")


def test_compose_runs_two_workers_with_the_settings_of_its_env_file_and_keeps_its_data(image, tmp_path):
    if isinstance(image, StandInImage):
        pytest.skip("Compose needs Docker or Podman")
    # A copy under another name and on a free port, so that a real deployment and its volumes are not touched.
    file = yaml.safe_load((ROOT / "docker-compose.yml").read_text()) | {"name": unique_name()}
    file["services"]["api"]["ports"] = ["127.0.0.1::8000"]
    for service in file["services"].values():
        if service.pop("build", None):
            service["image"] = image.name
    (tmp_path / "docker-compose.yml").write_text(yaml.safe_dump(file))
    (tmp_path / ".env").write_text(
        f"LINKCAST_API_KEYS={KEY}\nLINKCAST_REDIS_PASSWORD=a-password\nLINKCAST_MAX_K=20\n"
        "LINKCAST_CACHE_DIR=/only/on/the/host\nLINKCAST_REDIS_URL=redis://127.0.0.1:9\n"
    )
    env = {
        name: value for name, value in os.environ.items() if not name.startswith(("LINKCAST_", "COMPOSE_"))
    }
    program = shlex.split(os.environ.get("COMPOSE", f"{image.tool} compose"))
    assert works(*program, "version"), "Install Compose, or name its command in COMPOSE."

    def compose(*arguments):
        return output(*program, *arguments, cwd=tmp_path, env=env)

    def started():
        compose("up", "-d", "--scale", "worker=2")
        api = Api(f"http://{compose('port', 'api', '8000')}", KEY)
        eventually(lambda: api.get("/readyz").json().get("workers") == 2, PATIENCE, pause=0.5)
        return api

    try:
        api = started()
        model = api.fit(quick_fit())
        before = api.predict(model)
        assert "LINKCAST_MAX_K" in problem(api.ask(model, k=21), 422)
        assert ok(api.get("/readyz"))["notes"] == []
        compose("down")
        assert started().predict(model) == before
    finally:
        compose("down", "--volumes")
