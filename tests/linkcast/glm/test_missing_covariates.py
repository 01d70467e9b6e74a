"""Coefficients and predictions where some pairs or nodes have no value."""

import io

import numpy as np
import pytest
import statsmodels.api as sm

from linkcast import Model, fit, read_network
from linkcast.glm import complete_cases

PLAIN = {"rerank": False, "holdout": 0}
CLASSICAL = {"rank": 0, "node_effects": False, **PLAIN}


class World:
    """Counts that fall with distance and rise within a club."""

    def __init__(self, size=70, kind="undirected", seed=0):
        self.rng = rng = np.random.default_rng(seed)
        places, self.clubs = 4 * rng.random((size, 2)), rng.integers(4, size=size)
        rows, columns = np.indices((size, size)).reshape(2, -1)
        is_pair = {
            "undirected": rows < columns,
            "directed": rows != columns,
            "bipartite": (rows < size // 2) & (columns >= size // 2),
        }[kind]
        self.kind, self.ends = kind, (rows[is_pair], columns[is_pair])
        self.far = np.linalg.norm(places[self.ends[0]] - places[self.ends[1]], axis=1)
        self.same = self.clubs[self.ends[0]] == self.clubs[self.ends[1]]
        self.counts = rng.poisson(np.exp(-self.far + 1.4 * self.same))

    def network(self, listed=None, known=None, sign=1, **options):
        rows = list(zip(*(map("n{}".format, end) for end in self.ends), self.counts.tolist(), strict=True))
        pairs = [
            {"source": a, "target": b, "x": sign * x} for (a, b, _), x in zip(rows, self.far, strict=True)
        ]
        clubs = [f"club {club}" if known is None or known[at] else None for at, club in enumerate(self.clubs)]
        return read_network(
            rows,
            nodes=[{"id": f"n{at}", "club": club} for at, club in enumerate(clubs)],
            pairs=pairs if listed is None else [pairs[at] for at in np.flatnonzero(listed)],
            directed=self.kind == "directed",
            bipartite=self.kind == "bipartite",
            **options,
        )

    def textbook(self, cases, is_offset=False):
        terms = [np.ones(len(self.far)), self.same, *[self.far] * (not is_offset)]
        design, offset = np.column_stack(terms)[cases], -self.far[cases] * is_offset
        return sm.GLM(self.counts[cases], design, sm.families.Poisson(), offset=offset).fit().params


def estimates(model):
    return [model.report.intercept, *(each.estimate for each in model.report.coefficients)]


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
@pytest.mark.parametrize("offset", [None, "x"])
def test_the_coefficients_are_those_of_the_complete_pairs(kind, offset):
    world = World(kind=kind)
    listed, known = world.rng.random(len(world.far)) > 0.2, world.rng.random(70) > 0.2
    network = world.network(listed, known, -1 if offset else 1, absent_pairs="missing")
    model = fit(network, family="poisson", offset=offset, **CLASSICAL)
    cases = listed & known[world.ends[0]] & known[world.ends[1]]
    assert estimates(model) == pytest.approx(world.textbook(cases, bool(offset)), abs=2e-3)
    assert model.report.inference.pairs == cases.sum()
    assert any(f"leave out {(~cases).sum():,} of" in note for note in model.report.coefficient_notes)


def test_a_large_network_lists_the_pairs_that_stay(monkeypatch):
    monkeypatch.setattr(complete_cases, "_MOST_PAIRS_FOR_THE_EXACT_SOLVER", 0)
    world = World(120)
    listed = world.rng.random(len(world.far)) < 0.3
    model = fit(world.network(listed), family="poisson", **CLASSICAL)
    assert estimates(model) == pytest.approx(world.textbook(listed), abs=0.03)


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
@pytest.mark.parametrize(("solver", "tolerance"), [("exact", 2e-3), ("sampled", 0.03)])
def test_pairs_whose_types_are_never_linked_are_no_zeros(family, solver, tolerance):
    world = World(90)
    world.counts *= (cases := np.abs(world.ends[0] // 30 - world.ends[1] // 30) == 1)
    ends = [
        {"src_type": "abc"[a // 30], "src_id": a, "dst_type": "abc"[b // 30], "dst_id": b}
        for a, b in zip(*(end.tolist() for end in world.ends), strict=True)
    ]
    network = read_network(
        [pair | {"count": count} for pair, count in zip(ends, world.counts.tolist(), strict=True) if count],
        nodes=[{"id": n, "node_type": "abc"[n // 30], "club": f"c{c}"} for n, c in enumerate(world.clubs)],
        pairs=[pair | {"x": x} for pair, x in zip(ends, world.far, strict=True)],
    )
    # The lasso keeps the mixed model away, so these are the solver's own estimates.
    model = fit(network, family=family, solver=solver, l1=1e-6, **CLASSICAL)
    design = np.column_stack([np.ones(len(cases)), world.same, world.far])[cases]
    textbook = sm.GLM(world.counts[cases], design, getattr(sm.families, family.title())()).fit()
    assert estimates(model) == pytest.approx(textbook.params, abs=tolerance)
    assert estimates(fit(network, family=family, **CLASSICAL)) == pytest.approx(textbook.params, abs=2e-3)
    assert model.report.inference.pairs == len(model.residuals()) == cases.sum()


def test_distances_that_are_listed_once_serve_both_directions():
    world = World(kind="directed")
    once = fit(world.network(world.ends[0] < world.ends[1]), family="poisson", **CLASSICAL)
    assert estimates(once) == pytest.approx(world.textbook(slice(None)), abs=2e-3)


def test_pairs_without_a_value_are_predicted_from_their_nodes_links_and_an_average():
    world = World()
    is_hubs = world.ends[0] == 0
    world.counts[is_hubs] = world.rng.random(is_hubs.sum()) < 0.9
    model = fit(world.network(~is_hubs, np.arange(70) % 5 > 0), **PLAIN)
    assert estimates(model)[1:] == pytest.approx([1.9, -1.25], abs=0.35)
    stored = io.BytesIO()
    model.save(stored)
    pairs = [(f"n{a}", f"n{b}") for a, b in zip(*world.ends, strict=True)]
    for each in (model, Model.load(io.BytesIO(stored.getvalue()))):
        expected = np.array([row["expected"] for row in each.score(pairs)])
        assert expected[is_hubs].mean() > 0.4 > 0.25 > expected[~is_hubs].mean()


def test_an_attribute_that_few_nodes_have_does_not_cost_the_others_their_pairs():
    world = World()
    model = fit(world.network(known=np.arange(70) < 14), family="poisson", **CLASSICAL)
    assert model.report.inference.pairs == len(world.far)
    assert any("'club' is missing, an average stands in" in note for note in model.report.coefficient_notes)


def test_a_new_nodes_missing_cell_is_neither_an_error_nor_a_category():
    world = World(30)
    nodes = [
        {"id": f"n{at}", "club": f"club {club}", "age": 20 + at * at % 31}
        for at, club in enumerate(world.clubs)
    ]
    links = [(f"n{a}", f"n{b}") for a, b, count in zip(*world.ends, world.counts, strict=True) if count]

    def scores(model, **attributes):
        return [
            row["score"] for row in model.predict(new_nodes=[{"attributes": attributes}])[0]["predictions"]
        ]

    found = fit(read_network(links, nodes=nodes), **CLASSICAL)
    assert scores(found, age="NA", club="") == scores(found, age=None) == scores(found)
    assert scores(found, club="NA") == scores(found, club="another") != scores(found)
    stated = fit(read_network(links, nodes=nodes, missing=["unknown", -9]), **CLASSICAL)
    assert scores(stated, age=-9, club="unknown") == scores(stated)
