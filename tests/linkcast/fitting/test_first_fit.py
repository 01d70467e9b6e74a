import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from linkcast import read_network
from linkcast.fitting.first_fit import KERNELS, compiling_ahead
from linkcast.fitting.one_call import kernel_needs
from linkcast.numerics.kernel_cache import on_miss
from linkcast.schema.options import FitOptions

ROOT = Path(__file__).parents[3]
USE = """
import numpy as np
from scipy import sparse
from linkcast.numerics.kernel_cache import on_miss
from linkcast.numerics.arrays import canonical
from linkcast.numerics.products import sparse_dots
on_miss.append(lambda: print("compiling"))
table, rows = canonical(sparse.eye_array(3)), np.arange(3, dtype=np.int32)
print(sparse_dots(table, table, rows, rows).sum())
"""


@pytest.mark.parametrize("is_terminal", [True, False])
def test_helpers_start_at_the_first_miss_and_end_with_the_fit(is_terminal, monkeypatch, capsys):
    monkeypatch.setenv("LINKCAST_THREADS", "3")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    earlier = set(psutil.Process().children())

    def helpers():
        return set(psutil.Process().children()) - earlier

    with pytest.raises(KeyboardInterrupt), compiling_ahead(["exact"]):
        assert not helpers()
        for _ in range(2):
            on_miss[-1]()
        started = helpers()
        raise KeyboardInterrupt
    assert len(started) == 2
    assert not any(each.is_running() for each in started)
    assert capsys.readouterr().err.count("compiling") == is_terminal


def test_a_fit_asks_only_for_the_kernels_that_it_needs():
    plain = read_network([("a", "b"), ("b", "c"), ("a", "c")])
    shop = read_network(ROOT / "examples/orders.csv", nodes=ROOT / "examples/products.csv")
    assert kernel_needs(plain, FitOptions(rerank=False, solver="sampled")) == ["sampled"]
    assert kernel_needs(shop, FitOptions()) == ["exact", "reranked", "described", "timed"]
    assert {each[0] for each in json.loads(KERNELS.read_text())} == {
        "exact", "sampled", "reranked", "described", "timed", "relations",
    }  # fmt: skip


@pytest.mark.slow
def test_what_a_helper_compiles_another_process_finds_in_the_cache(tmp_path):
    def run(*arguments, cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=ROOT, env=environment, text=True
        ).split()

    run("-m", "linkcast.fitting.first_fit", "0", "1", "described", cache="filled")
    assert run("-c", USE, cache="filled") == ["3.0"]
    assert "compiling" in run("-c", USE, cache="empty")


@pytest.mark.slow
def test_the_list_of_kernels_is_current(tmp_path):
    """If it fails, run python -m tests.support.kernel_list."""
    subprocess.run(
        [sys.executable, "-m", "tests.support.kernel_list", tmp_path / "found"], cwd=ROOT, check=True
    )
    found, listed = (
        {json.dumps(each[1:]) for each in json.loads(file.read_text())}
        for file in (tmp_path / "found", KERNELS)
    )
    # Which features a fit keeps can hang on a processor's rounding, and with them a kernel or two.
    assert len(found ^ listed) <= 3, found ^ listed
