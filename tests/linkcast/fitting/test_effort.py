"""The efforts, and the trial of the groups of features."""

from functools import cache

import numpy as np
import pytest

from linkcast import InputError, fit
from linkcast.fitting.group_trials import paying_groups
from linkcast.predicting import ranking
from linkcast.rerank.features import GROUPS
from linkcast.rerank.learner import Examples
from linkcast.schema.efforts import EFFORTS
from tests.support.networks import from_matrix, group_of, planted, reloaded, targets

ON_TRIAL = {group.name for group in GROUPS if group.on_trial}


@cache
def fitted(effort):
    return fit(planted(size=80, inside=0.5), effort=effort)


@pytest.mark.slow
@pytest.mark.parametrize("effort", EFFORTS)
def test_every_effort_gives_a_whole_model(effort):
    model = fitted(effort)
    asked = {"new_nodes": [{"links": ["n4", "n8", "n12"]}], "k": 3, "explain": True, "exclude": ["n16"]}
    answers = model.predict("n0", **asked)
    for answer in answers:
        assert [group_of(node) for node in targets(answer)] == [0, 0, 0] and "n16" not in targets(answer)
        for entry in answer["predictions"]:
            total = sum(term["contribution"] for term in entry["reasons"]["terms"])
            assert total == pytest.approx(entry["score"], abs=1e-3)
    loaded = reloaded(model)
    assert loaded.options.effort == effort and loaded.predict("n0", **asked) == answers


def test_more_effort_buys_more():
    quick, standard, thorough = (fitted(effort)._parts.training.reranker for effort in EFFORTS)
    assert not ON_TRIAL & quick.plan.groups.keys()
    assert quick.plan.breadth < standard.plan.breadth < thorough.plan.breadth
    assert len(thorough.learner.parameters) > len(standard.learner.parameters)
    assert fitted("thorough").report.fit.features == list(thorough.plan.groups)


def test_an_unknown_effort_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"effort.*'quick', 'standard' or 'thorough'"):
        fit(planted(), effort="utmost")


def test_a_warm_start_at_another_effort_is_tuned_anew():
    model = fit(fitted("quick").network, warm_start=fitted("quick"))
    assert model._parts.training.reranker.plan.breadth == EFFORTS["standard"].breadth
    assert any("the effort changed" in note for note in model.report.notes)


def test_a_group_is_kept_if_it_tells_something_new():
    rng, count = np.random.default_rng(0), 30_000
    first, second, *noise = rng.normal(size=(8, count))
    labels = rng.random(count) < 1 / (1 + np.exp(3 - first - second))
    features = np.column_stack([first, *noise[:3], second, *noise[3:]]).astype(np.float32)
    ends = rng.integers(5000, size=(2, count), dtype=np.int32)
    examples = Examples.of_pairs(features, labels, np.zeros(count, np.float32), *ends)
    places = {"fixed": [0], "noise": [1, 2, 3], "telling": [4], "more noise": [5, 6, 7]}
    columns = {name: np.array(own) for name, own in places.items()}
    assert paying_groups([examples], columns, list(places)[1:], rng, lambda _: None) == ["fixed", "telling"]


def test_candidates_in_a_grid_reach_as_far_as_the_walks_do():
    rng, line = np.random.default_rng(0), np.eye(22, k=1)
    steps = np.kron(line, np.eye(22)) + np.kron(np.eye(22), line)
    model = fit(from_matrix(steps * (rng.random(steps.shape) < 0.7)), holdout=0, rank=0, effort="quick")
    ranker, nodes = ranking.Ranker.of(model._parts.whole, model._parts.scorer), np.arange(484, dtype=np.int32)
    pool = ranker.contenders(nodes, 10, ranker.barred(), ranker.everyone)
    links = model._parts.whole.adjacency[0].toarray()
    within = [np.linalg.matrix_power(links + np.eye(484), length) > 0 for length in (3, 5)]
    far = within[1] & ~within[0]
    assert far[pool.pivots, pool.others].sum() > 0.8 * far.sum()
