import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.paper_method import project
from linkcast.glm.solvers.projection import Svd, shrink, subspace_step, threshold_for


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=12), st.floats(0.01, 500))
def test_thresholding_reaches_the_radius_and_no_further(values, radius):
    values = np.sort(values)[::-1]
    assert shrink(values, threshold_for(values, radius)).sum() == pytest.approx(min(radius, values.sum()))


@given(st.integers(0, 1000), st.booleans(), st.integers(1, 6), st.floats(1, 200))
def test_subspace_steps_converge_to_the_projection_by_a_full_svd(seed, symmetric, rank, radius):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(30, 30 if symmetric else 22))
    matrix = matrix + matrix.T if symmetric else matrix
    u = np.linalg.qr(rng.normal(size=(30, rank + 8)))[0]
    top = Svd(u, np.zeros(0), u if symmetric else np.linalg.qr(rng.normal(size=(22, rank + 8)))[0])
    for _ in range(300):
        before = top.values[:rank].tolist()
        top = subspace_step(top.u, top.v, matrix @ top.v, matrix.T @ top.u, symmetric, rank + 8)
        if top.values[:rank].tolist() == pytest.approx(before, rel=1e-14):
            break
    values = top.values[:rank]
    left, right = Svd(top.u, shrink(values, threshold_for(np.abs(values), radius)), top.v).factors()
    np.testing.assert_allclose(left @ right.T, project(matrix, rank, radius), atol=1e-4)
