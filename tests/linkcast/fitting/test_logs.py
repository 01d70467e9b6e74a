"""What a log holds beyond its links: attributes of one side, order, ratings and repeats."""

import sys
from functools import cache

import numpy as np
import polars as pl
import pytest

from linkcast import InputError, fit, read_network, revise_network
from linkcast.predicting import ranking
from tests.support.logs import GENRES, episodes, genre_of, item_table, ratings
from tests.support.networks import planted, reloaded, targets

# The models that several tests share have the standard effort, and so the groups of features on trial.
UNTUNED = {"rank": 6, "nuclear_norm": 300}
QUICK = UNTUNED | {"effort": "quick"}
UNJUDGED = QUICK | {"holdout": 0}
UNRATED = [f"i{item}" for item in range(200, 230)]
USERS = [f"u{user}" for user in range(30)]


@cache
def described(column):
    options = UNTUNED if column == "category" else UNJUDGED
    return fit(read_network(ratings().drop("rating"), nodes=item_table(column)), **options)


def own_genre(answers, genre=None):
    """The share of the listed nodes that are of their list's genre, where chance gives a fifth."""
    return np.mean(
        [
            genre_of(node) == (genre_of(one["node"]) if genre is None else genre)
            for one in answers
            for node in targets(one)
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("column", ["category", "number", "set", "title", "list", "columns"])
def test_items_with_no_link_are_ranked_by_any_kind_of_attribute(column):
    model = described(column)
    assert own_genre(model.predict(USERS, candidates=UNRATED, k=3)) > 0.65
    assert own_genre(model.predict(UNRATED, k=5)) > 0.75
    notes = model.report.notes + model.coefficient_notes
    assert not any("not used" in note or "same for every pair" in note for note in notes)
    cells = item_table(column).row(202, named=True)
    new = {"attributes": {name: value for name, value in cells.items() if name != "item"}}
    (answer,), (known,) = (
        reloaded(model).predict(new_nodes=[new], direction="in", k=5),
        model.predict("i202", k=5),
    )
    assert own_genre([answer], genre=2) >= 0.8 and "notes" not in answer
    assert answer["predictions"][0]["score"] == pytest.approx(known["predictions"][0]["score"], abs=0.7)


def test_an_attribute_that_tells_nothing_is_left_out_with_a_true_note():
    model = described("noise")
    assert any("'told'" in note and "no sign" in note for note in model.report.notes)
    assert model.predict(USERS) == fit(
        read_network(ratings().drop("rating"), nodes=item_table("noise").select("item")), **UNJUDGED
    ).predict(USERS)


def test_an_unlinked_item_is_a_candidate_in_a_large_network(monkeypatch):
    model = described("category")
    everyone = model.predict(USERS, k=10, candidates=UNRATED)
    monkeypatch.setattr(ranking, "_scores_all", lambda count, k, most: False)
    ranker, network = model._answerers["out"].ranker, model.network
    pool = ranker.pool(np.array([network.number("u0")], np.int32), 10)
    assert {node for node in UNRATED if genre_of(node) == 0} <= {network.ids[node] for node in pool.others}
    assert own_genre(model.predict(USERS, k=3, candidates=UNRATED)) == own_genre(
        [{**one, "predictions": one["predictions"][:3]} for one in everyone]
    )


def test_the_evaluation_reports_nodes_that_were_held_out_whole():
    log, items = ratings(users=300, items=800, each=20).drop("rating"), item_table("category", 800)
    evaluation = fit(read_network(log, nodes=items), **QUICK).report.evaluation
    new = evaluation.new_targets
    assert new.nodes >= 20 and new.model.auc > 0.7 > new.baselines["popularity"].auc
    assert (
        new.model.recall_at_10 > new.baselines["popularity"].recall_at_10 and evaluation.new_sources is None
    )
    assert min(new.baselines[rule].auc for rule in ("nearest_neighbours", "ridge")) > 0.65


def test_in_one_kind_of_node_an_attribute_tells_of_partners_that_are_unlike():
    rng, kinds = np.random.default_rng(0), np.arange(150) % 6
    pairs = np.argwhere(
        np.triu(rng.random((150, 150)) < np.where(kinds[:, None] ^ 1 == kinds, 0.3, 0.005), 1)
    )
    nodes = [{"id": node, "kind": "abcdef"[kind]} for node, kind in enumerate(kinds)]
    model = fit(read_network(pairs.tolist(), nodes=nodes, bipartite=False), **UNJUDGED)
    (answer,) = model.predict(new_nodes=[{"attributes": {"kind": "c"}}])
    assert np.mean([kinds[int(node)] == 3 for node in targets(answer)]) >= 0.8


@cache
def watched():
    return fit(read_network(episodes()), **UNTUNED)


@pytest.mark.slow
def test_a_user_who_has_long_been_quiet_is_offered_what_follows_its_last_items():
    last = dict(episodes().group_by("user").agg(pl.col("item").last()).rows())
    answers = reloaded(watched()).predict(USERS, k=1, explain=True)
    assert np.mean([targets(one) == [f"i{(int(last[one['node']][1:]) + 1) % 120}"] for one in answers]) > 0.7
    assert "next_in_order" in [term["name"] for term in answers[0]["predictions"][0]["reasons"]["terms"][:3]]


@pytest.mark.parametrize(("steps", "is_past"), [(5, True), (20, False)])
def test_test_links_from_the_users_past_get_a_note_that_names_the_option(steps, is_past):
    firsts = episodes().group_by("user", maintain_order=True).first()
    rows = [(user, f"i{(int(item[1:]) + 12) % 120}", time + steps) for user, item, time in firsts.rows()]
    test = pl.DataFrame([*rows, ("nobody", "i0", 0)], firsts.columns, orient="row")
    assert any("use_time=false" in note for note in watched().evaluate(test).notes) == is_past


def test_a_new_node_s_times_give_its_order():
    links = [f"i{item}" for item in (*range(10, 16), *range(60, 66))]
    forward, backward = (
        targets(watched().predict(new_nodes=[{"links": links, "times": times}], k=2)[0])
        for times in ([20_000 + k for k in range(12)], [20_000 + (k + 6) % 12 for k in range(12)])
    )
    assert "i66" in forward and "i16" in backward


@pytest.mark.slow
@pytest.mark.parametrize(("years", "effort"), [(2, "standard"), (3, "quick")])
def test_a_few_distinct_times_leave_tuning_and_reranking_on(years, effort):
    network = planted(size=160)
    rows = [
        [int(a), int(b), 1, 2020 + k % years]
        for k, (a, b) in enumerate(zip(network.links.sources, network.links.targets, strict=True))
    ]
    report = fit(read_network(rows), effort=effort).report
    assert report.fit.reranked and report.tuning and report.evaluation.split == "time"


@pytest.mark.slow
def test_repeats_lists_the_known_pairs_that_are_active_now():
    rng, rows = np.random.default_rng(0), []
    for time in range(3000):
        # Each node writes mostly to one other, and from halfway on to another.
        node = int(rng.integers(60))
        other = (node + (1 if time < 1500 else 7)) % 60 if rng.random() < 0.6 else int(rng.integers(60))
        rows.append([node, other, 1, time])
    network = read_network(rows, directed=True)
    model = fit(network, repeats=True, **UNTUNED)
    best = [one["predictions"][0] for one in model.predict(range(60), k=1)]
    assert np.mean([entry["target"] == str((node + 7) % 60) for node, entry in enumerate(best)]) > 0.9
    assert np.mean([entry["probability"] for entry in best]) > 0.7
    evaluation = model.report.evaluation
    assert evaluation.model.recall_at_10 > 0.9 * evaluation.baselines["decayed_counts"].recall_at_10
    assert "7" not in targets(fit(network, **UNJUDGED).predict("0")[0])
    with pytest.raises(InputError, match="`repeats` needs times"):
        fit(network, repeats=True, use_time=False)


@cache
def rated():
    return fit(read_network(ratings()), min_weight=4, **UNTUNED)


def test_dislikes_are_never_listed_and_are_no_hits():
    model, low = reloaded(rated()), ratings().filter(pl.col("rating") < 4)
    answers = model.predict(USERS, k=200, include_known=True)
    assert not {(one["node"], node) for one in answers for node in targets(one)} & set(
        low.select("user", "item").rows()
    )
    assert own_genre(model.predict(USERS)) > 0.9
    assert model.report.evaluation.hidden_links < 0.13 * (len(ratings()) - len(low))


def test_a_new_node_s_dislikes_are_evidence_and_are_not_listed():
    disliked = [f"i{item}" for item in range(3, 40, GENRES)]
    (answer,) = rated().predict(new_nodes=[{"links": disliked, "weights": [1] * len(disliked)}], k=200)
    assert not set(disliked) & set(targets(answer))
    (liker,) = rated().predict(new_nodes=[{"links": disliked, "weights": [5] * len(disliked)}], k=10)
    assert (
        own_genre([liker], genre=3)
        > 0.8
        > own_genre([{**answer, "predictions": answer["predictions"][:10]}], genre=3)
    )


@pytest.mark.slow
def test_negative_weights_are_dislikes_in_a_bipartite_network_and_ratings_get_a_note():
    votes = read_network(ratings().with_columns(rating=pl.when(pl.col("rating") > 3).then(1).otherwise(-1)))
    model = fit(votes, **UNJUDGED)
    assert own_genre(model.predict(USERS)) > 0.9 and any(
        "min_weight=-1" in note for note in model.report.notes
    )
    assert own_genre(fit(votes, min_weight=-1, **UNJUDGED).predict(USERS)) < own_genre(model.predict(USERS))
    notes = fit(read_network(ratings()), rerank=False, **UNJUDGED).report.notes
    assert any("ratings" in note and "min_weight=4" in note for note in notes)
    with pytest.raises(InputError, match="no link is left"):
        fit(votes, min_weight=2)


def test_the_latest_of_a_pair_s_ratings_decides():
    rows = [["u", "a", 3, 1], ["u", "a", 3, 2], ["u", "b", 1, 1], ["u", "b", 5, 2], ["v", "c", 5, 3]]
    model = fit(read_network(rows, bipartite=True), min_weight=4)
    assert set(targets(model.predict("u", include_known=True)[0])) == {"b", "c"}


def test_weight_is_the_rating_to_expect_and_beats_two_biases():
    model = rated()
    own, disliked = (
        reloaded(model).score([(f"u{user}", f"i{(user + step) % GENRES + 100}") for user in range(30)])
        for step in (0, 1)
    )
    assert (
        np.mean([pair["weight"] for pair in own]) > 4 and np.mean([pair["weight"] for pair in disliked]) < 2.5
    )
    errors = {name: found.weight_rmse for name, found in model.report.evaluation.baselines.items()}
    assert model.report.evaluation.model.weight_rmse < 0.8 * min(errors["two_biases"], errors["mean"])
    (answer,) = model.predict("u0", k=1)
    assert answer["predictions"][0]["weight"] == model.score([("u0", *targets(answer))])[0]["weight"]
    harsh, kind = (
        model.predict(new_nodes=[{"links": ["i0", "i5", "i10"], "weights": [w] * 3}], candidates=["i15"])[0]
        for w in (1, 5)
    )
    assert harsh["predictions"][0]["weight"] < kind["predictions"][0]["weight"]


@pytest.mark.slow
@pytest.mark.parametrize("odd", [sys.float_info.max, -sys.float_info.max, 1e60])
@pytest.mark.parametrize("rows", [slice(-2, None), slice(None, None, 2)], ids=["in the test alone", "half"])
def test_weights_out_of_all_proportion_give_a_model_that_opens(odd, rows):
    links = planted(size=60).links
    weights = 1.0 + np.arange(len(links)) % 5
    weights[rows] = odd
    order = np.random.default_rng(0).permutation(len(links))
    table = {"source": links.sources[order], "target": links.targets[order], "weight": weights}
    model = fit(pl.DataFrame(table).with_row_index("time"), time="time", **QUICK)
    (best,) = reloaded(model).predict("0", k=1)[0]["predictions"]
    assert np.isfinite([best["score"], best["weight"], model.report.evaluation.model.weight_rmse]).all()


@pytest.mark.slow
def test_a_warm_start_keeps_attributes_dislikes_and_weights():
    network = read_network(ratings(), nodes=item_table("title"))
    earlier = fit(network, min_weight=4, holdout=0, **UNTUNED)
    grown = revise_network(
        network,
        add_edges=[["u0", "i230", 5], ["u1", "i0", 1]],
        add_nodes=[{"item": "i231", "title": "b1 the new"}],
    )
    model = fit(grown, min_weight=4, warm_start=earlier, **UNTUNED)
    assert model._parts.training.reranker.learner is earlier._parts.training.reranker.learner
    (answer,) = model.predict("i231", k=5)
    assert own_genre([answer], genre=1) >= 0.8 and "weight" in answer["predictions"][0]
