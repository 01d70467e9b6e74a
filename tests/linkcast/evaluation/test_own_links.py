"""A model judged on a user's test links."""

import io
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import average_precision_score, ndcg_score, roc_auc_score

import linkcast
from linkcast import InputError, fit, read_network
from linkcast.model.evaluating import TestLinks, evaluate_links, read_test_links
from linkcast.predicting import ranking
from linkcast.schema.evaluations import EvaluationOptions, EvaluationResult
from tests.support.bodies import communities, unseen_links
from tests.support.networks import KINDS, QUICK, planted, targets


def rows_of(network, pairs):
    return [(network.ids[a], network.ids[b]) for a, b in zip(pairs.sources, pairs.targets, strict=True)]


@cache
def case(kind, rerank=False):
    """A model, links from a second draw of its network, and non-links from a uniform one."""
    network = planted(kind)
    known, drawn, uniform = (
        set(rows_of(network, each.links))
        for each in (network, planted(kind, inside=0.1, seed=1), planted(kind, 120, 0.1, 0.1, seed=2))
    )
    model = fit(network, **QUICK | {"rerank": rerank, "effort": "quick"})
    return model, sorted(drawn - known), sorted(uniform - drawn - known)


def judged(model, links, non_links=None, progress=None, **given):
    options, file = EvaluationOptions(**given), io.BytesIO()
    read_test_links(model.network, links, non_links, options).save(file)
    return evaluate_links(model._parts, TestLinks.load(file), options.k, progress)


def wanted_by_node(model, links):
    wanted = {}
    both_ways = not model.network.directed and not model.network.bipartite
    for source, target in links + [pair[::-1] for pair in links] * both_ways:
        wanted.setdefault(source, set()).add(target)
    return wanted


@pytest.mark.parametrize("kind", KINDS)
def test_the_measures_equal_scikit_learns_on_the_served_lists(kind):
    model, links, non_links = case(kind)
    result, wanted, ids = (
        judged(model, links, non_links, k="3,20"),
        wanted_by_node(model, links),
        model.network.ids,
    )
    truth = np.array([[other in own for other in ids] for own in wanted.values()])
    for k in (3, 20):
        lists = [targets(answer) for answer in model.predict(list(wanted), k=k)]
        merits = np.array([[k - own.index(other) if other in own else 0 for other in ids] for own in lists])
        hits = (truth & (merits > 0)).sum(axis=1)
        assert result.model[f"ndcg_at_{k}"] == pytest.approx(ndcg_score(truth, merits, k=k))
        assert result.model[f"recall_at_{k}"] == pytest.approx(np.mean(hits / truth.sum(axis=1)))
        assert result.model[f"precision_at_{k}"] == pytest.approx(hits.mean() / k)
    assert result.model.mrr == pytest.approx(np.mean((hits > 0) / (21 - (truth * merits).max(axis=1))))
    assert result.model.coverage == merits.any(axis=0).sum() / len(model.network.side(True))
    scores = np.array([pair["score"] for pair in model.score(links + non_links)])
    is_link = np.arange(len(scores)) < len(links)
    assert result.model.auc == pytest.approx(roc_auc_score(is_link, scores))
    assert result.model.average_precision == pytest.approx(average_precision_score(is_link, scores))
    assert result.model.hits_at_20 == pytest.approx(np.mean(scores[is_link] > np.sort(scores[~is_link])[-20]))
    assert (result.links, result.nodes, result.non_links) == (len(links), len(wanted), len(non_links))
    assert EvaluationResult.model_validate_json(result.model_dump_json()) == result


def test_lists_from_candidates_are_judged_as_served_at_each_length(monkeypatch):
    model, links, _ = case("undirected", rerank=True)
    monkeypatch.setattr(ranking, "MOST_SCORED", 10)
    result, wanted = judged(model, links, k=[2, 30]), wanted_by_node(model, links)
    for k in (2, 30):
        hits = [len(wanted[own["node"]] & {*targets(own)}) for own in model.predict(list(wanted), k=k)]
        assert result.model[f"precision_at_{k}"] == pytest.approx(np.mean(hits) / k)


def test_intervals_hold_the_measures_and_name_the_best_baseline():
    result = judged(*case("directed"))
    assert result.intervals.model.keys() == dict(result.model).keys() - {"coverage"}
    for measure, (lower, upper) in result.intervals.model.items():
        best = result.baselines[result.intervals.best_baseline[measure]][measure]
        assert lower < result.model[measure] < upper
        assert best == max(own[measure] for own in result.baselines.values())
        lower, upper = result.intervals.difference[measure]
        assert lower < result.model[measure] - best < upper


def test_unknown_ids_are_misses_and_trained_links_are_not_scored():
    model, links, _ = case("directed")
    best = targets(model.predict("n0")[0])[0]
    trained = rows_of(model.network, model.network.links[-3:])
    result = judged(model, [("n0", best), ("n0", "ghost"), ("spook", "n1"), *trained], [links[-1]])
    assert (result.links, result.nodes, result.unknown_links, result.trained_links) == (3, 2, 2, 3)
    assert result.model.recall_at_10 == (1 / 2 + 0) / 2 and result.model.auc == pytest.approx(1 / 3)
    assert any("'ghost'" in note for note in result.notes)


def test_every_shape_of_table_gives_the_same_result(tmp_path):
    model, links, non_links = case("bipartite")
    expected, file = judged(model, links, non_links), tmp_path / "test.txt"
    labelled = "".join(f"{a},{b},{int((a, b) in links)}\n" for a, b in sorted(links + non_links))
    for text in (labelled, labelled.replace(",0\n", ",-1\n"), "source,target,label\n" + labelled):
        file.write_text(text)
        assert judged(model, file).baselines == expected.baselines
    file.write_text(
        "".join(f"{node} {' '.join(own)}\n" for node, own in wanted_by_node(model, links).items())
    )
    assert judged(model, file, format="adjlist").model.ndcg_at_10 == expected.model.ndcg_at_10
    assert judged(model, [pair[::-1] for pair in links], non_links).model == expected.model


def test_a_log_scores_repeats_and_no_dislikes():
    header, rng = ("user", "item", "rating", "time"), np.random.default_rng(0)
    rows = [(f"u{rng.integers(20)}", f"i{rng.integers(30)}", 5, time) for time in range(300)]
    network = read_network([dict(zip(header, row, strict=True)) for row in rows], bipartite=True)
    model = fit(network, repeats=True, min_weight=4, **QUICK)
    later = [dict(zip(header, row, strict=True)) for row in (rows[-1], (*rows[-2][:2], 1, 400))]
    result = judged(model, later)
    assert (result.links, result.trained_links) == (1, 1)
    assert result.baselines["decayed_counts"].mrr == 1 and "recent_popularity" in result.baselines


def test_useless_tables_are_refused_with_the_reason():
    model = case("directed")[0]
    for links, reason in (
        ([], "no pairs"),
        ([("x", "y")], "no row names two nodes"),
        ([("n1", "n2", 0)], "weight 0"),
        (rows_of(model.network, model.network.links[:5]), "trained on every test link"),
    ):
        with pytest.raises(InputError, match=reason):
            judged(model, links)


def test_progress_rises_to_one_and_can_cancel():
    fractions = []
    judged(*case("directed"), progress=lambda _, fraction: fractions.append(fraction))
    assert np.diff(fractions).min() > -1e-9 and fractions[-1] == 1

    def cancel(stage, _):
        if stage == "listing":
            raise TimeoutError

    with pytest.raises(TimeoutError):
        judged(*case("directed"), progress=cancel)


@pytest.mark.parametrize("has_kinds", [False, True])
def test_against_judges_another_model_on_the_same_links(has_kinds):
    def rows(links):
        return [
            {"source": a, "target": b} | ({"label": "xy"[int(a[1:]) % 2]} if has_kinds else {})
            for a, b in links
        ]

    known, later = communities(60, 420), unseen_links(60, 420)[:120]
    options = {"rank": 2, "nuclear_norm": 60, "rerank": False, "holdout": 0}
    # It lacks a node, so the two number theirs differently.
    other = linkcast.fit(rows([link for link in known[::2] + later[:10] if "n11" not in link]), **options)
    model = linkcast.fit(rows(known), **options)
    non_links = None if has_kinds else [[f"n{n}", f"n{n + 7}"] for n in range(12, 50)]
    result = model.evaluate(rows(later), non_links, against=other)
    shared = [link for link in later if link not in later[:10] or "n11" in link]
    assert result.links == len(shared) and any("`against` trained on" in note for note in result.notes)
    assert result.model == model.evaluate(rows(shared), non_links).model
    assert dict(result.against.model) == pytest.approx(dict(other.evaluate(rows(shared), non_links).model))
    turned = other.evaluate(rows(later), non_links, against=model).against.difference["ndcg_at_10"]
    assert result.against.difference["ndcg_at_10"] == pytest.approx([-turned[1], -turned[0]], abs=0.01)
    # Only a paired interval has no width for a model that is the same but for its numbering.
    same = model.evaluate(rows(later), non_links, against=model).against
    assert {bound for interval in same.difference.values() for bound in interval} == {0}
    with pytest.raises(InputError, match="differ in being directed"):
        model.evaluate(
            rows(later), against=linkcast.fit(rows(known), directed=not model.network.directed, **options)
        )
