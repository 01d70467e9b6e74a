"""The wheel in a new environment, with nothing but what it declares."""

import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.bodies import quick_fit
from tests.support.service import ok, serving

ROOT = Path(__file__).parents[2]
OWN_PROJECT = "import app, worker, linkcast; print(app.OWNER, worker.OWNER, linkcast.Client.__name__)"


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_it_installs_only_names_that_start_with_linkcast(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name.partition("/")[0] for name in archive.namelist()}
    assert "linkcast" in names and all(name.startswith("linkcast") for name in names)


@pytest.mark.slow
def test_it_serves_beside_a_project_that_has_an_app_and_a_worker(wheel, tmp_path):
    venv.create(tmp_path / "env", symlinks=True)
    python, (packages,) = tmp_path / "env/bin/python", tmp_path.glob("env/lib/*/site-packages")
    # The project is both installed and the service's working directory.
    for folder in (packages, tmp_path / "data"):
        for name in ("app", "worker"):
            (folder / name).mkdir(parents=True)
            (folder / name / "__init__.py").write_text("OWNER = 'theirs'")
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", wheel)
    # Compiling the same source again would take longer than all else here.
    for cache in ROOT.glob("linkcast/**/__pycache__"):
        shutil.copytree(cache, packages / cache.relative_to(ROOT), ignore=shutil.ignore_patterns("*.pyc"))

    with serving(tmp_path / "data", command=[str(tmp_path / "env/bin/linkcast")]) as served:
        api = served.api
        assert api.get("/docs").is_success and api.get("/").is_success
        model = api.fit(quick_fit())
        assert len(api.predict(model, k=3)) == 3
        exported = api.get(f"/v1/models/{model}/export", params={"format": "parquet"}).content
        ok(api.post("/v1/networks", files={"edges": ("links", exported)}), 201)
        assert model in run(tmp_path / "env/bin/linkcast", "models", "--json", "--url", served.url)
    assert run(python, "-c", OWN_PROJECT, cwd=tmp_path) == "theirs theirs Client\n"
    run(*pip, "uninstall", "--yes", "linkcast")
    assert run(python, "-c", "import app, worker; print(app.OWNER)", cwd=tmp_path) == "theirs\n"
