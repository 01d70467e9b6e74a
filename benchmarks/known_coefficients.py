"""Networks whose coefficients are known, with the kinds of noise and dependence that real ones have."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit, ndtr

from benchmarks.paper_method import dense_network
from linkcast import Network
from linkcast.network import Categories, Events, Pairs

TRUTH = {
    "group:same": 0.8,
    "age:difference": -0.4,
    "size:sender": 0.5,
    "size:receiver": 0.3,
    "x1": 0.5,
    "x2": 0.0,
    "idle:sender": 0.0,
}


@dataclass(frozen=True)
class _Nodes:
    group: np.ndarray
    age: np.ndarray
    bulk: np.ndarray
    idle: np.ndarray
    sending: np.ndarray
    reception: np.ndarray
    u: np.ndarray
    v: np.ndarray

    @property
    def attributes(self) -> dict:
        group = Categories(self.group.astype(np.int32), list("abcd"))
        return {"group": group, "age": self.age, "size": self.bulk, "idle": self.idle}

    def eta(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Without the intercept and the pair columns."""
        eta = self.sending[sources] + self.reception[targets] + np.sum(self.u[sources] * self.v[targets], -1)
        eta += TRUTH["group:same"] * (self.group[sources] == self.group[targets])
        return eta + TRUTH["age:difference"] * abs(self.age[sources] - self.age[targets])


@dataclass(frozen=True)
class Scenario:
    """η = intercept + sender + receiver + two factors + the terms of `TRUTH`. x1 is symmetric."""

    noise: str
    family: str
    intercept: float
    node_sd: float = 0.8
    factor_sd: float = 0.7
    correlation: float = 0.0
    """Of the noise in a pair's two directions."""
    confounding: float = 0.0
    """The correlation of x1 with Θ."""
    size: int = 120
    directed: bool = True
    options: dict = field(default_factory=dict)

    def draw(self, rng: np.random.Generator) -> Network:
        nodes = self._nodes(2, rng)
        x1, x2 = _correlated(self.size, 1, rng), _correlated(self.size, 1 - self.directed, rng)
        theta, every = nodes.u @ nodes.v.T, np.arange(self.size)
        x1 = np.sqrt(1 - self.confounding**2) * x1 + self.confounding * theta / (theta.std() or 1)
        eta = self.intercept + nodes.eta(every[:, None], every) + TRUTH["x1"] * x1
        network = dense_network(self._responses(eta, rng), [x1, x2], self.directed)
        return replace(network, attributes=nodes.attributes)

    def _nodes(self, rank: int, rng: np.random.Generator) -> _Nodes:
        group, (age, bulk, idle) = rng.integers(4, size=self.size), rng.normal(size=(3, self.size))
        sender, receiver = rng.normal(0, self.node_sd, (2, self.size))
        u, v = rng.normal(0, self.factor_sd, (2, self.size, rank))
        sending, reception = TRUTH["size:sender"] * bulk + sender, TRUTH["size:receiver"] * bulk + receiver
        if not self.directed:
            v, reception = u * np.r_[np.ones(rank - 1), -1], sending
        return _Nodes(group, age, bulk, idle, sending, reception, u, v)

    @property
    def terms(self) -> list[str]:
        return [name for name in TRUTH if self.directed or not name.endswith("receiver")]

    def _responses(self, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        normal = _correlated(self.size, self.correlation, rng)
        if self.noise == "bernoulli":
            return (ndtr(normal) < expit(eta)).astype(float)
        if self.noise == "gaussian":
            return eta + normal
        if self.noise == "flows":
            return np.exp(eta + normal) * (rng.random(eta.shape) > 0.3)
        frailty = rng.gamma(0.5, 2, eta.shape) if self.noise == "negative binomial" else 1
        return rng.poisson(np.exp(eta) * frailty)


@dataclass(frozen=True)
class SparseScenario(Scenario):
    """With three factors, and `intercept` less the logarithm of the size, so that degrees stay the same.

    The pair columns are 0 but on a few pairs per node. There x1 is large, or those would have no links.
    """

    factor_sd: float = 0.8

    def draw(self, rng: np.random.Generator) -> Network:
        size, nodes, intercept = self.size, self._nodes(3, rng), self.intercept - np.log(self.size)
        marked = self._distinct(rng.integers(size**2, size=3 * size))[0]
        x1, x2 = np.log(size) + rng.normal(size=len(marked)), rng.normal(size=len(marked))

        def rates(cells: np.ndarray, more: np.ndarray | float = 0) -> np.ndarray:
            """Of a Poisson count, whose being above 0 is a Bernoulli link."""
            means = np.exp(intercept + nodes.eta(*np.divmod(cells, size)) + more)
            return np.log1p(means) if self.noise == "bernoulli" else means

        proposed, bounds = _poisson_process(nodes, intercept, rng)
        events = proposed[(rng.random(len(proposed)) * bounds < rates(proposed)) & ~np.isin(proposed, marked)]
        cells, counts = self._distinct(
            np.r_[events, marked.repeat(rng.poisson(rates(marked, TRUTH["x1"] * x1)))]
        )

        def pairs(at: np.ndarray, values: np.ndarray) -> Pairs:
            return Pairs(*np.array(np.divmod(at, size), np.int32), values.astype(float))

        is_counted = self.noise != "bernoulli"
        return Network(
            ids=[str(node) for node in range(size)],
            events=Events.plain(pairs(cells, counts**is_counted)),
            directed=self.directed,
            weighted=is_counted,
            attributes=nodes.attributes,
            pair_columns={"x1": pairs(marked, x1), "x2": pairs(marked, x2)},
        )

    def _distinct(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells that are pairs, and how often each comes."""
        sources, targets = np.divmod(cells, self.size)
        return np.unique(
            cells[sources != targets if self.directed else sources < targets], return_counts=True
        )


def _poisson_process(
    nodes: _Nodes, intercept: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Cells, and the rate that they were drawn at, which leaves out age and so is no less than theirs."""
    size, groups, ones = len(nodes.age), np.eye(4)[nodes.group], np.ones(len(nodes.age))
    left = np.column_stack([nodes.u, TRUTH["group:same"] * groups, intercept + nodes.sending, ones])
    right = np.column_stack([nodes.v, groups, ones, nodes.reception]).T.astype(np.float32)
    cells, bounds = [], []
    for source, row in enumerate(left.astype(np.float32)):
        totals = np.cumsum(rates := np.exp(row @ right), dtype=float)
        targets = np.searchsorted(totals, rng.random(rng.poisson(totals[-1])) * totals[-1])
        cells.append(source * size + targets)
        bounds.append(rates[targets])
    return np.concatenate(cells), np.concatenate(bounds)


def _correlated(size: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Standard normal cells, each with this correlation to its mirror image."""
    shared, own = rng.normal(size=(2, size, size))
    return np.sqrt(correlation / 2) * (shared + shared.T) + np.sqrt(1 - correlation) * own
