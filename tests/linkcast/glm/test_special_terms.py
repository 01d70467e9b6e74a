import io
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.paper_method import dense_network
from linkcast import InputError, Model, fit
from linkcast.fitting import link_task
from tests.support.networks import from_matrix, planted

STAGE_ONE = {"rerank": False, "holdout": 0}
CLASSICAL = {"rank": 0, "node_effects": False, **STAGE_ONE}


def with_exposure(size=40):
    rng = np.random.default_rng(0)
    x, exposure = rng.normal(size=(size, size)), rng.normal(8, 1.5, (size, size))
    counts = rng.poisson(np.exp(exposure - 9 + 0.5 * x))
    return dense_network(counts, [x, exposure]), counts, x, exposure


def test_an_offset_agrees_with_statsmodels():
    (network, counts, x, exposure), kept = with_exposure(), ~np.eye(40, dtype=bool)
    model = fit(network, family="poisson", offset="x2", errors="classical", **CLASSICAL)
    theirs = sm.GLM(
        counts[kept], sm.add_constant(x[kept]), sm.families.Poisson(), offset=exposure[kept]
    ).fit()
    (ours,) = model.coefficients
    assert [model.report.intercept, ours.estimate] == pytest.approx(theirs.params, rel=1e-3)
    assert [model.report.inference.intercept.std_error, ours.std_error] == pytest.approx(theirs.bse, rel=1e-2)
    assert model.score([("0", "1")])[0]["expected"] == pytest.approx(theirs.fittedvalues[0], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"solver": "sampled", "rank": 2}, {"l1": 5.0, "rank": 2, "nuclear_norm": 3}]
)
def test_an_offset_stays_at_one_through_a_file_and_a_warm_start(options):
    network, options = with_exposure()[0], {"family": "poisson", "offset": "x2", **STAGE_ONE, **options}
    fit(network, **options).save(file := io.BytesIO())
    model = fit(network, warm_start=Model.load(file), **options)
    assert not any("warm start is not used" in note for note in model.report.notes)
    assert model.factors()["beta"] == pytest.approx([0.5, 1], abs=0.06)
    assert model.factors()["beta"][1] == 1
    (prediction,) = model.predict("0", k=1, explain=True)[0]["predictions"]
    terms = {term["name"]: term["contribution"] for term in prediction["reasons"]["terms"]}
    assert "x2" in terms
    assert sum(terms.values()) == pytest.approx(prediction["score"], abs=1e-4)


def test_a_reference_category_shifts_the_others():
    network, options = (
        planted("directed", size=60, covariates=True),
        {"covariates": ["group:sender"], **CLASSICAL},
    )
    first, chosen = (
        {each.name[-1]: each.estimate for each in fit(network, reference=reference, **options).coefficients}
        for reference in ([], "group=c")
    )
    assert list(chosen) == ["a", "b", "d"]
    assert [chosen["a"], chosen["b"]] == pytest.approx([-first["c"], first["b"] - first["c"]], abs=1e-4)


def mutual_network(size=70):
    """Holland and Leinhardt's p1, with a log odds ratio of 2 between a pair's directions."""
    odds = np.exp([0, -2, -2, -2])
    states = np.random.default_rng(0).choice(4, (size, size), p=odds / odds.sum())
    return from_matrix(np.triu(states % 2, 1) + np.triu(states // 2, 1).T, "directed")


def test_reciprocity_is_estimated_and_then_reproduced():
    plain, mutual = (fit(mutual_network(), reciprocity=asked, **STAGE_ONE) for asked in (False, True))
    (found,) = mutual.coefficients
    assert found.name == "reciprocity"
    assert found.lower < 2 < found.upper < found.lower + 1
    missed, met = (
        {row.name: row.p_value for row in m.goodness_of_fit()}["reciprocity"] for m in (plain, mutual)
    )
    assert missed < 0.05 < met


def test_the_evaluated_reciprocity_term_knows_no_hidden_link(monkeypatch):
    evaluate, seen = link_task.evaluate_questions, []

    def spy(split, ranker, *rest):
        seen.append(ranker.scorer.design.terms[0].pairs(split.hidden.targets, split.hidden.sources))
        return evaluate(split, ranker, *rest)

    monkeypatch.setattr(link_task, "evaluate_questions", spy)
    fit(mutual_network(), reciprocity=True, rank=0, rerank=False)
    assert len(seen[0]) > 0
    assert not seen[0].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset": "years"}, "'years' is no column.*'far'"),
        ({"offset": "far"}, "reaches 900.*logarithm"),
        ({"offset": "far", "covariates": ["far"]}, "Take it out of `covariates`"),
        ({"reference": "group=z"}, "no category 'z'.*'a', 'b'"),
        ({"reference": "noise=1"}, "text attribute.*'group'"),
        ({"reference": "group=b"}, "Add `group:sender`"),
        ({"reciprocity": True}, "needs a directed network"),
        ({"errors": "bootstrap"}, "'robust' or 'classical'"),
    ],
)
def test_a_term_that_cannot_be_built_is_refused_by_name(options, message):
    network = planted(size=20, covariates=True)
    far = replace(network.links, values=np.full(len(network.links), 900.0))
    with pytest.raises(InputError, match=message):
        fit(replace(network, pair_columns={"far": far}), **options)
