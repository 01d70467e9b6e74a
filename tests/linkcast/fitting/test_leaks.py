"""Pure noise must not look predictable, and honest columns must not be blamed."""

from dataclasses import replace

import numpy as np
import pytest

from linkcast import fit
from linkcast.glm.covariates.target_leakage import degree_attributes, marks_the_links
from linkcast.network import Categories, Events
from linkcast.network.mirrors import mirror_images, reciprocity
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.splits import own_splits, time_splits
from tests.support.networks import QUICK, dense, from_matrix, planted

NOISE = planted(size=200, inside=0.05, outside=0.05)
LINKS = dense(NOISE)
DEGREES = LINKS.sum(axis=1).astype(float)
LOTS = np.random.default_rng(1).random(LINKS.shape)
EVALUATED = QUICK | {"holdout": 0.2}


def says(model, words):
    return any(words in note for note in model.report.notes)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (LINKS + (LOTS < 0.001), "surely"),
        (LINKS * (LOTS < 0.5) + (LOTS < 0.001), "surely"),
        (LINKS + (LOTS < 0.05), "surely"),
        (np.where(LINKS + (LOTS < 0.001), LOTS, -1), "surely"),
        (LINKS + (LOTS < 0.15), "perhaps"),
        (LINKS * (LOTS < 0.6) + (LOTS < 0.02), None),
        (LOTS + LINKS, None),
    ],
)
def test_a_pair_column_is_judged_by_where_it_is_filled(values, verdict):
    network = replace(NOISE, pair_columns={"calls": from_matrix(values).links})
    assert marks_the_links(network, "calls") == verdict


def test_an_attribute_that_follows_the_degree_is_found_in_any_form():
    attributes = {
        "degree": DEGREES,
        "inverse": 1 / (1 + DEGREES),
        "blurred": DEGREES + np.random.default_rng(2).normal(0, 1.5, 200),
        "walks": LINKS @ DEGREES,
        "tier": Categories(np.digitize(DEGREES, [8, 12]).astype(np.int32), list("abc")),
    }
    assert degree_attributes(replace(NOISE, attributes=attributes | {"age": LOTS[0]})) == list(attributes)


def test_true_causes_of_the_degree_are_not_blamed():
    activity, groups = np.exp(2 * LOTS[0]), np.digitize(np.arange(200), [20, 60, 120]).astype(float)
    for values, chances in (
        (activity, np.outer(activity, activity) / 150),
        (groups, np.where(groups[:, None] == groups, 0.9, 0.005)),
    ):
        assert degree_attributes(from_matrix(chances > LOTS, attributes={"cause": values})) == []


def test_leaking_columns_are_left_out_unless_named():
    calls = from_matrix(LINKS + (LOTS < 0.001)).links
    network = replace(NOISE, attributes={"friends": DEGREES}, pair_columns={"calls": calls})
    model = fit(network, **EVALUATED)
    assert model.report.evaluation.model.auc < 0.55 and not model.report.coefficients
    assert says(model, "'friends' follows") and says(model, "'calls' has values")
    assert "friends" in model.network.attributes
    named = fit(network, covariates=["friends:sender"], **EVALUATED)
    assert len(named.report.coefficients) == 1 and says(named, "Distrust the evaluation")


@pytest.mark.slow
def test_symmetric_data_read_as_directed_does_not_look_predictable():
    model = fit(from_matrix(LINKS * (LOTS < 0.99), "directed"), **EVALUATED | {"rerank": True})
    evaluation = model.report.evaluation
    assert evaluation.model.auc < 0.56 and says(model, "directed=false")
    assert evaluation.intervals.model["auc"][0] < evaluation.model.auc < evaluation.intervals.model["auc"][1]
    assert evaluation.intervals.difference.keys() == {
        "auc",
        "recall_at_10",
        "precision_at_10",
        "ndcg_at_10",
        "mrr",
    }
    assert 0 < evaluation.baselines["three_step_paths"].coverage <= 1


def test_mirror_images_of_one_time_are_hidden_together():
    network, rng = from_matrix(LINKS, "directed"), np.random.default_rng(0)
    links = network.links
    events = Events.of(links, np.arange(len(links)), links.values, (links.sources + links.targets) % 3.0)
    whole = Snapshot.whole(replace(network, events=events), Question(timed=True))
    for split in (next(time_splits(whole, 0.1, mirror_images(whole), rng)), next(own_splits(whole, 1, rng))):
        assert len(split.hidden) > 20
        assert split.seen.adjacency[0][split.hidden.targets, split.hidden.sources].sum() <= 1


def test_density_is_not_taken_for_symmetry():
    assert abs(reciprocity(from_matrix(LOTS < 0.85, "directed"))) < 0.05
    assert reciprocity(from_matrix(LOTS + LOTS.T, "directed")) == 1
