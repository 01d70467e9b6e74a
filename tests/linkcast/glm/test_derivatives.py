from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast.glm.covariates.screening import build_design
from linkcast.glm.families import DISPERSED_LOG, IDENTITY, LOG, LOGIT, Family
from linkcast.glm.solvers import tiles
from linkcast.glm.solvers.effects import Effects
from linkcast.glm.solvers.pointwise import tile_derivatives
from linkcast.glm.solvers.problem import Problem, Setting
from linkcast.glm.solvers.sweep import ColumnSampler, Side, Tables
from linkcast.network.pair_space import Layout, numbers, span
from linkcast.schema.options import FitOptions
from tests.support.networks import KINDS, planted

FAMILIES = [Family(LOGIT), Family(LOGIT, 5.0), Family(LOG), Family(IDENTITY), Family(DISPERSED_LOG, 0.7)]


@given(st.sampled_from(FAMILIES), st.floats(-20, 20, width=32), st.sampled_from([None, 0.0, 1.0]))
def test_the_fast_kernel_agrees_with_the_formulas(family, eta, response):
    tile, curvature = np.full((1, 1), eta, np.float32), np.empty((1, 1), np.float32)
    listed = np.zeros(0 if response is None else 1, np.int32)
    loss = tile_derivatives(
        family.link,
        family.trials,
        tile,
        curvature,
        np.ones(1, np.float32),
        listed,
        np.float32([response or 0]),
        listed[:0],
    )
    eta, response = np.float64(eta), np.float64(response or 0)
    assert loss == pytest.approx(
        family.deviance(eta, response) / 2 + family.least_loss(response), rel=1e-5, abs=1e-9
    )
    slope, bend = family.derivatives(eta, response)
    assert tile[0, 0] == pytest.approx(slope, rel=1e-5, abs=1e-6)
    assert curvature[0, 0] == pytest.approx(bend, rel=1e-5)


@given(st.sampled_from(FAMILIES), st.floats(-5, 5))
def test_the_derivatives_are_those_of_the_loss(family, eta):
    below, above, response = np.float64(eta - 1e-5), np.float64(eta + 1e-5), np.float64(1)
    slope = (family.deviance(above, response) - family.deviance(below, response)) / 4e-5
    bend = (family.derivatives(above, response)[0] - family.derivatives(below, response)[0]) / 2e-5
    np.testing.assert_allclose(family.derivatives(np.float64(eta), response), (slope, bend), atol=1e-5)
    mean = family.mean(np.float64(eta))
    np.testing.assert_allclose(family.derivatives(np.float64(eta), mean), (0, family.information(mean)))


class Point:
    """A problem with covariates and unobserved pairs, parameters, and the loss there from dense matrices."""

    def __init__(self, kind, family):
        rng, network = np.random.default_rng(1), planted(kind, size=45, covariates=True)
        self.layout = layout = Layout.of(network)
        design = build_design(network, network.links, FitOptions(), rng)[0]
        self.problem = Problem(layout, family, design, network.links[5:], network.links[:5], True)
        self.effects = Effects(self.problem, Setting(0))
        self.vector = rng.normal(0, 0.2, self.effects.split + self.effects.node_count)
        self.left = rng.normal(0, 0.4, (45, 3)).astype(np.float32)
        self.right = rng.normal(0, 0.4, (45, 3)).astype(np.float32) if layout.directed else self.left
        self.theta = self.left.astype(float) @ self.right.T

    def loss(self, theta, vector):
        problem, layout, nodes = self.problem, self.layout, numbers(range(45))
        sender, receiver = self.effects.ends(vector[self.effects.split :])
        eta = theta + vector[0] + sender[:, None] + receiver
        eta += np.tensordot(vector[1 : self.effects.split], problem.design.tile(nodes, nodes), 1)
        observed = np.zeros((45, 45))
        observed[span(layout.sources), span(layout.targets)] = 1
        observed *= (1 - np.eye(45)) * (1 - problem.unobserved_matrices[0].toarray())
        deviances = problem.family.deviance(eta, problem.response_matrices[0].toarray().astype(float))
        return problem.theta_share * np.sum(observed * deviances) / 2

    def slope(self, theta=0, vector=0):
        ahead, behind = (self.loss(self.theta + h * theta, self.vector + h * vector) for h in (1e-5, -1e-5))
        return (ahead - behind) / 2e-5


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_tiled_gradient_matches_differences(kind, family, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 16)
    point, rng = Point(kind, family), np.random.default_rng(2)
    sources, targets = span(point.layout.sources), span(point.layout.targets)
    u = rng.normal(size=(45, 1))
    v = u if point.layout.symmetric else rng.normal(size=(45, 1))
    found = tiles.TiledLoss(point.effects).gradient(
        point.left[sources], point.right[targets], point.vector, u[sources], v[targets]
    )
    assert found.loss == pytest.approx(point.loss(point.theta, point.vector), rel=1e-5)
    along_theta = pytest.approx(point.slope(theta=u @ v.T) / point.problem.theta_share, rel=1e-3, abs=1e-3)
    assert np.vdot(u[sources], found.times_v) == along_theta
    assert np.vdot(v[targets], found.times_u) == along_theta
    direction = rng.normal(size=len(point.vector))
    gradient = np.r_[found.effects.gradient, found.effects.node_gradient]
    assert gradient @ direction == pytest.approx(point.slope(vector=direction), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sampled_gradient_is_unbiased(kind):
    point = Point(kind, Family(LOG))
    side, sender_and_receiver = (
        Side(point.problem, False),
        point.effects.ends(point.vector[point.effects.split :]),
    )
    tables = Tables(
        point.left,
        point.right,
        np.ones(3, np.float32),
        *sender_and_receiver,
        point.vector[: point.effects.split],
    )
    block = replace(
        side.block(0, 1).batches[0][1], sampler=ColumnSampler(point.layout.targets, np.arange(45), 8)
    )
    mean = np.mean(
        [side.gradient(block, tables, offset).factors for offset in np.arange(0.00025, 1, 0.0005)], axis=0
    )
    move = np.zeros((45, 3))
    move[block.nodes] = np.random.default_rng(3).normal(size=mean.shape)
    change = move @ point.right.T
    expected = point.slope(theta=change + change.T if point.layout.symmetric else change)
    assert np.vdot(mean, move[block.nodes]) == pytest.approx(expected, rel=0.02)
