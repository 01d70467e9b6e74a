"""Machines with a full disk, a limit on memory, or no place for compiled kernels."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import linkcast
from benchmarks.service import running_api
from linkcast.numerics.cgroups import cpu_limit, memory_limit
from linkcast_app.shared.machine_memory import fit_bytes, model_cache_bytes, usable_memory
from linkcast_app.shared.settings import Settings
from tests.support.bodies import communities, quick_fit
from tests.support.service import Api, eventually, ok, problem, serving

pytestmark = pytest.mark.slow


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=24m", "none", tmp_path], capture_output=True
    ).returncode:
        pytest.skip("this user cannot mount a small disk")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_serve_outlasts_a_full_disk(small_disk):
    with serving(small_disk / "data") as served:
        api, redis = served.api, served.part("redis")
        before = api.predict(model := api.fit(quick_fit()))
        (filler := small_disk / "filler").write_bytes(bytes(17 * 2**20))
        assert "disk is full" in problem(api.post("/v1/networks", json={"edges": communities()}), 507)
        assert api.predict(model) == before
        with suppress(OSError), filler.open("ab", buffering=0) as file:
            while file.write(bytes(4096)):
                pass
        eventually(lambda: not redis.is_running())
        assert api.post("/v1/networks", json={"edges": communities()}).status_code in (503, 507)
        filler.unlink()
        eventually(
            lambda: api.post("/v1/networks", json={"edges": communities()}).status_code == 201, pause=0.2
        )
        assert api.predict(model) == before == api.predict(api.fit(quick_fit()))


@pytest.mark.parametrize(
    "files",
    [
        {
            "own": "0::/a/b\n",
            "a/b/memory.max": "max",
            "a/memory.max": "5000",
            "a/b/cpu.max": "150000 100000",
            "cpu.max": "max 100000",
        },
        {
            "own": "4:memory:/a\n3:cpu,cpuacct:/b\n",
            "memory/a/memory.limit_in_bytes": "5000",
            "memory/memory.limit_in_bytes": str(2**62),
            "cpu/b/cpu.cfs_quota_us": "150000",
            "cpu/b/cpu.cfs_period_us": "100000",
        },
    ],
    ids=["version 2", "version 1"],
)
def test_the_limits_of_the_own_group_and_those_above_count(tmp_path, files):
    assert (memory_limit(tmp_path), cpu_limit(tmp_path)) == (None, None)
    for name, text in files.items():
        path = tmp_path / ("proc/self/cgroup" if name == "own" else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert (memory_limit(tmp_path), cpu_limit(tmp_path)) == (5000, 1.5)


def test_beside_redis_the_budgets_add_up_to_the_machine():
    beside, apart, stored = Settings(redis_url="unix:///x"), Settings(redis_url="redis://elsewhere"), 10**8
    assert (
        stored + model_cache_bytes(beside) + fit_bytes(beside, stored)
        == usable_memory()
        == fit_bytes(apart, stored)
    )


@pytest.mark.parametrize(
    ("settings", "limit", "expected"),
    [
        ({"redis_url": "unix:///x"}, None, 175),
        ({"one_machine": True}, None, 175),
        ({"one_machine": True, "worker_concurrency": 4}, None, 70),
        # Redis and the API are outside a worker's container, so they take nothing from its limit.
        ({"one_machine": True}, 100, 100),
        ({"one_machine": True}, 900, 175),
        ({}, None, 1000),
    ],
)
def test_workers_on_redis_machine_divide_what_is_left(monkeypatch, settings, limit, expected):
    monkeypatch.setattr("linkcast_app.shared.machine_memory.machine_memory", lambda: 1000)
    monkeypatch.setattr("linkcast_app.shared.machine_memory.memory_limit", lambda: limit)
    assert fit_bytes(Settings(**{"redis_url": "redis://redis"} | settings), 500, other_places=1) == expected


@pytest.fixture
def source(tmp_path):
    """A copy of the library in `tmp_path`, with nothing compiled."""
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(linkcast.__file__).parent, tmp_path / "linkcast", ignore=ignored)


def test_kernels_find_a_cache_where_the_usual_places_take_none_and_give_the_same_from_it(source, tmp_path):
    # Even root cannot make a folder where a file is.
    for folder in (source, *(path for path in source.rglob("*") if path.is_dir())):
        (folder / "__pycache__").touch()
    script = """
import numpy as np
from linkcast.glm.solvers.pointwise import tile_derivatives as kernel
from linkcast import fit
links = [[n % 97, (n * n + n // 97) % 89] for n in range(900)]
model = fit(links, bipartite=False, rank=2, nuclear_norm=50, holdout=0, rerank=False, errors="classical")
print(bool(kernel.stats.cache_hits), model.factors()["s"].tobytes().hex())
"""
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {
        "PYTHONPATH": str(tmp_path),
        "HOME": "/dev/null",
        "XDG_CACHE_HOME": "/dev/null",
        "LINKCAST_CACHE_DIR": str(tmp_path / "spare"),
    }
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", script], env=env, cwd=tmp_path, text=True).split()
        for _ in range(2)
    )
    assert (fresh[0], cached[0]) == ("False", "True") and fresh[1] == cached[1]


def test_kernels_count_as_cached_only_for_the_code_that_they_were_compiled_from(source, tmp_path):
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}

    def is_cached(first=""):
        script = f"from linkcast.numerics.kernel_cache import *\n{first}\nprint(are_kernels_cached())"
        return subprocess.check_output([sys.executable, "-c", script], env=env, cwd=tmp_path) == b"True\n"

    assert [is_cached(), is_cached("note_kernels_cached()"), is_cached()] == [False, True, True]
    with (source / "rerank/learner.py").open("a") as upgraded:
        upgraded.write("\n")
    assert not is_cached()


def test_an_api_with_no_kernels_for_its_processor_is_alive_but_not_ready(served, tmp_path):
    with (
        running_api(tmp_path, redis_url=served.redis_url, NUMBA_CACHE_DIR=tmp_path / "empty") as (
            url,
            process,
        ),
        Api(url) as api,
    ):
        ok(api.get("/healthz"))
        assert "compiling" in problem(api.get("/readyz"), 503)
        process.kill()
