import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.surface import recorded

LISTING = "from tests.support.surface import surface; print(*surface(), sep='\\n')"


@pytest.fixture(scope="module")
def surface():
    """From a process of its own, since making the API sets up logging and BLAS's threads."""
    root = Path(__file__).parents[2]
    return set(subprocess.check_output([sys.executable, "-c", LISTING], cwd=root, text=True).splitlines())


def test_nothing_that_was_released_has_gone(surface):
    assert sorted(recorded() - surface) == [], "Give the upgrade step in the changelog, and delete these"


def test_all_that_is_public_is_recorded(surface):
    assert sorted(surface - recorded()) == [], "Record it: python -m tests.support.surface"
