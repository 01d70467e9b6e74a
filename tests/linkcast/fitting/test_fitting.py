import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from linkcast import InputError, fit, read_network
from linkcast.fitting import link_task
from linkcast.network import Events
from tests.support.networks import (
    KINDS,
    QUICK,
    briefly_trained,
    from_matrix,
    group_of,
    planted,
    reloaded,
    targets,
)


@cache
def default_fit(kind):
    """With all that it reported of its progress."""
    network, seen = planted(kind, size=240, inside=0.25, outside=0.005), []
    return fit(network, progress=lambda *report: seen.append(report)), seen


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_with_no_options_finds_planted_groups_and_reports_how(kind):
    model = default_fit(kind)[0]
    report, found = model.report, model.report.evaluation
    assert report.fit.reranked
    assert found.model.auc > 0.8
    assert found.model.recall_at_10 > 2 * found.baselines["popularity"].recall_at_10
    assert sum(step.chosen for step in report.tuning) == 1
    assert len({step.nuclear_norm for step in report.tuning}) > 2
    assert {group_of(node) for node in targets(model.predict("n1")[0])} == {1}
    # One test's count of links varies by an eighth, and another processor's rounding draws it anew.
    tests = [found, *(fit(model.network, seed=seed, effort="quick").evaluation for seed in (1, 2))]
    rows = [row for test in tests for row in test.reliability]
    promised = sum(row.predictions * row.mean_probability for row in rows)
    assert sum(row.predictions * row.observed_rate for row in rows) == pytest.approx(promised, rel=0.4)


@pytest.mark.parametrize("rerank", [True, False])
def test_a_random_graph_listed_in_both_directions_reports_chance(rerank):
    pairs = np.argwhere(np.triu(np.random.default_rng(0).random((300, 300)) < 0.08, 1)).tolist()
    report = fit(read_network(pairs + [pair[::-1] for pair in pairs]), rerank=rerank, effort="quick").report
    assert report.evaluation.model.auc == pytest.approx(0.5, abs=0.05)
    assert any("no better than" in note for note in report.notes)


@briefly_trained()
def test_the_evaluated_model_never_depends_on_the_hidden_links(monkeypatch):
    """Move every hidden link elsewhere: tuning and the evaluated model's scores must stay as they were."""
    network, seen = planted(size=160, covariates=True), []
    evaluate = link_task.evaluate_questions

    def spy(split, ranker, *rest):
        seen.append((split, ranker.scorer.scores(ranker.pool(np.arange(5, dtype=np.int32), 10))))
        return evaluate(split, ranker, *rest)

    monkeypatch.setattr(link_task, "evaluate_questions", spy)
    first = fit(network).report.tuning
    moved = network.links.targets.copy()
    moved[seen[0][0].positions] = 159
    assert (
        fit(replace(network, events=Events.plain(replace(network.links, targets=moved)))).report.tuning
        == first
    )
    np.testing.assert_array_equal(seen[0][1], seen[1][1])


@pytest.mark.slow
@pytest.mark.parametrize("rerank", [True, False])
def test_probabilities_add_up_to_the_links_taken_to_be_missing(rerank):
    network = planted(size=200)
    for rate, effort in ((0.1, "standard"), (0.02, "quick")):
        model = fit(network, missing_rate=rate, rerank=rerank, effort=effort)
        total = sum(frame["probability"].sum() for frame in model.export(k=200))
        assert total / 2 == pytest.approx(len(network.links) * rate / (1 - rate), rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_a_seed_gives_the_same_model_on_any_number_of_threads(solver, monkeypatch):
    network = planted("directed", size=400, inside=0.05, outside=0.004, covariates=True)

    def results(threads, **options):
        monkeypatch.setenv("LINKCAST_THREADS", threads)
        model = fit(network, solver=solver, rank=6, nuclear_norm=300, covariates=["items"], **options)
        return model.predict(network.ids[:50]), model.report.evaluation, model.report.coefficients

    # The groups that are on trial are the same code with either solver.
    effort = "standard" if solver == "sampled" else "quick"
    assert results("1", effort=effort) == results("3", effort=effort)


def test_another_seed_gives_another_fit():
    first, second = (fit(planted(), seed=seed, **QUICK | {"holdout": 0.1}).evaluation for seed in (0, 1))
    assert first != second


@pytest.mark.parametrize("solver", ["exact", "sampled"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("links", ["none", "one", "all"])
def test_a_network_of_no_link_one_or_all_fits_with_a_note(links, kind, solver):
    matrix = np.full((24, 24), float(links == "all"))
    matrix[0, 23] = links != "none"
    model = reloaded(fit(from_matrix(matrix, kind), solver=solver))
    predictions = model.predict("n0", k=100, explain=True)[0]["predictions"]
    assert len(predictions) == {"none": 23, "one": 22, "all": 0}[links] - 7 * (
        kind == "bipartite" and links != "all"
    )
    assert all(np.isfinite(p["score"]) and 0 <= p["probability"] <= 1 for p in predictions)
    assert any("the GLM alone ranks" in note for note in model.report.notes)
    json.dumps(model.report.model_dump(), allow_nan=False)


@pytest.mark.parametrize("solver", ["exact", "sampled"])
def test_a_rank_above_the_number_of_nodes_is_capped(solver):
    model = fit(planted(size=12, inside=0.9), rank=100, nuclear_norm=50, solver=solver)
    assert model.report.fit.rank == 12
    assert any("rank is 12, not 100" in note for note in model.report.notes)
    assert np.isfinite([p["score"] for p in model.predict("n0")[0]["predictions"]]).all()


def test_self_loops_change_nothing():
    rows = [["a", "b"], ["b", "c"], ["c", "d"]]
    assert fit(read_network([*rows, ["a", "a"]])).predict("a") == fit(read_network(rows)).predict("a")


@pytest.mark.parametrize(
    ("options", "weight", "message"),
    [
        ({"family": "negative_binomial"}, "2.5", r"w\.csv, line 3.*'b' to 'c'.*2\.5.*whole counts"),
        ({"family": "poisson"}, "-1", r"line 3.*-1"),
        ({"family": "binomial", "trials": 3}, "4", r"line 3.*trials=3"),
        ({"family": "multinomial"}, "1", "2 to 20 classes"),
        ({"half_life": 5}, "1", "needs times"),
        ({"rnak": 5}, "1", "rnak"),
        ({"progress": "yes"}, "1", "`progress` takes"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(tmp_path, options, weight, message):
    (tmp_path / "w.csv").write_text(f"source,target,weight\na,b,1\nb,c,{weight}\n")
    with pytest.raises(InputError, match=message):
        fit(read_network(tmp_path / "w.csv"), **options)


def test_weighted_families_report_deviance_below_a_constants():
    rng = np.random.default_rng(0)
    network = from_matrix(
        np.outer(*rng.normal(size=(2, 60))) * 1000 + rng.normal(0, 100, (60, 60)), "directed"
    )
    found = fit(network, family="gaussian").report.evaluation
    assert found.model.deviance < 0.05 * found.baselines["constant"].deviance


@pytest.mark.slow
@pytest.mark.parametrize("labelled", [False, True])
def test_a_multinomial_model_gives_a_probability_per_class_and_lists_by_class(labelled):
    network = planted("directed", inside=0.3, outside=0.3)
    links = network.links
    codes = links.targets % (3 if labelled else 2)
    if labelled:
        network = replace(
            network,
            events=Events.of(
                links, np.arange(len(links)), links.values, None, codes, ["advises", "funds", "rivals"]
            ),
        )
    else:
        network = replace(
            network, events=Events.plain(replace(network.links, values=codes * 8.0 - 3)), weighted=True
        )
    model, labels = (
        fit(network, family="multinomial", effort="quick"),
        network.events.relation_names if labelled else ["negative", "positive"],
    )
    assert sorted(model.report.labels) == labels
    assert model.report.evaluation.model.class_auc > 0.95
    for code, label in enumerate(labels):
        for prediction in model.predict("n0", k=5, label=label, explain=True)[0]["predictions"]:
            assert int(prediction["target"][1:]) % len(labels) == code
            assert prediction["probability"] == pytest.approx(prediction["classes"][label])
            assert sum(term["contribution"] for term in prediction["reasons"]["terms"]) == pytest.approx(
                prediction["score"], abs=1e-4
            )
    (pair,) = model.score([("n0", "n1")])
    assert sum(pair["classes"].values()) == pytest.approx(pair["probability"])
    with pytest.raises(InputError, match="Choose from"):
        model.predict("n0", label="other")


def test_progress_rises_to_one_and_its_exception_ends_the_fit():
    stages, fractions = zip(*default_fit("undirected")[1], strict=True)
    assert list(dict.fromkeys(stages)) == ["preparing", "tuning", "reranking", "evaluating", "fitting"]
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    with pytest.raises(ZeroDivisionError):
        fit(planted(), progress=lambda stage, _: 1 / (stage != "fitting"), **QUICK)
