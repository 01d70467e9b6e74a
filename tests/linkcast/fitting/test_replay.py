"""Learning from what happened next: both questions, a horizon, kinds, and no look at the answer."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from linkcast import InputError, fit, read_network
from linkcast.fitting import folds, replay
from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.network.changes import NetChanges
from linkcast.network.snapshots import Question, Snapshot
from linkcast.predicting import ranking
from linkcast.predicting.ranking import Ranker
from linkcast.rerank.features import Features
from linkcast.schema.options import FitOptions
from tests.support.logs import DAY, START, messages, orders
from tests.support.networks import reloaded, targets
from tests.support.replayed import BRIEF, shop, talk

PEOPLE = [f"n{number}" for number in range(60)]


def partners(node):
    return set(messages().filter(source=node)["target"])


def test_one_fit_lists_what_is_new_what_comes_again_and_both():
    model = reloaded(talk())
    new, again, both = (
        model.predict("n3", k=100, **asked)[0]["predictions"]
        for asked in ({}, {"only_known": True}, {"include_known": True})
    )
    assert {each["target"] for each in again} == partners("n3")
    assert both == sorted(new + again, key=lambda each: -each["score"]) and len(both) == 59
    firsts = model.predict(PEOPLE, k=3, only_known=True)
    steps = [(int(node[1:]) - int(own["node"][1:])) % 60 for own in firsts for node in targets(own)]
    assert np.isin(steps, [1, 2, 5, 59, 58, 55]).mean() > 0.85
    stranger, friend = new[0]["target"], again[0]["target"]
    assert targets(model.predict("n3", only_known=True, candidates=[stranger, friend])[0]) == [friend]
    assert friend not in targets(model.predict("n3", only_known=True, exclude=[friend])[0])


def test_a_large_network_s_list_of_both_has_its_known_pairs_and_new_ones(monkeypatch):
    exact = talk().predict(PEOPLE[:10], include_known=True, k=3)
    monkeypatch.setattr(ranking, "_scores_all", lambda count, k, most: False)
    assert talk().predict(PEOPLE[:10], include_known=True, k=3) == exact


@pytest.mark.slow
def test_repeats_sets_only_the_default_of_include_known():
    model = fit(talk().network, repeats=True, holdout=0, **BRIEF)
    other = fit(talk().network, holdout=0, **BRIEF)
    assert model.predict(PEOPLE) == other.predict(PEOPLE, include_known=True)
    assert model.predict(PEOPLE, include_known=False) == other.predict(PEOPLE)


def test_the_report_tests_both_questions_and_says_how_many_events_were_repeats():
    report = reloaded(talk()).report
    evaluation, repeats = report.evaluation, report.evaluation.repeats
    is_repeat = ~messages().select(pl.struct("source", "target").is_first_distinct()).to_series()
    assert repeats.share == pytest.approx(is_repeat.tail(400).mean(), abs=0.01)
    assert (evaluation.among, repeats.new.model) == ("new", evaluation.model)
    rules = {name: own.recall_at_10 for name, own in repeats.again.baselines.items()}
    assert repeats.again.intervals.best_baseline["recall_at_10"] == max(rules, key=rules.get)
    assert (
        repeats.again.model.recall_at_10 > 0.95 * max(rules.values())
        and rules["counts"] > rules["popularity"]
    )
    assert any(f"{repeats.share:.0%} of the latest events were repeats" in note for note in report.notes)


def examples_of(rows, model, monkeypatch):
    """Each example of a replay of the last fifth of `rows`, by its time and its ends."""
    whole = Snapshot.whole(read_network(rows, directed=True, label="kind"), Question(timed=True))
    cut = START + 600 * 3200
    visible = whole.network.events.times < cut
    split = replace(
        folds.validation_folds(whole, FitOptions(), np.random.default_rng(0))[0],
        seen=replace(whole, visible=visible), later=np.flatnonzero(~visible),
    )  # fmt: skip
    scorer, found = model._parts.scorer, []
    features = Features.of(scorer.features.plan, split.seen, scorer.design, scorer.glm, None)
    matrix = Features.matrix
    with monkeypatch.context() as patched:
        patched.setattr(
            Features, "matrix", lambda own, batch: found.append((own, batch)) or matrix(own, batch)
        )
        ranker = Ranker.of(split.seen, replace(scorer, features=features))
        replay.replayed(split, lambda *_: ranker, 300, np.random.default_rng(0), lambda _: None)
    return found[0]


def test_no_feature_sees_its_own_event_or_one_of_the_same_time(monkeypatch):
    rows = messages().with_columns(pl.col("time") // 3000 * 3000, kind=pl.lit("x"))
    features, batch = examples_of(rows, talk(), monkeypatch)
    for moment in np.quantile(np.unique(batch.times), [0.2, 0.6], method="lower"):
        asked, is_hidden = batch[batch.times == moment], pl.col("time") >= moment
        other = rows.with_columns(
            target=pl.when(is_hidden).then(pl.col("target").shuffle(seed=0)).otherwise("target")
        )
        np.testing.assert_array_equal(
            examples_of(other, talk(), monkeypatch)[0].matrix(asked), features.matrix(asked)
        )
        later = replace(asked, times=asked.times + 3001)
        assert not np.array_equal(
            examples_of(other, talk(), monkeypatch)[0].matrix(later), features.matrix(later)
        )


@pytest.mark.slow
def test_no_fold_parts_the_events_of_one_time():
    whole, rng = Snapshot.whole(shop().network, Question(timed=True)), np.random.default_rng(0)
    events = whole.network.events
    sources = events.links.sources[events.link_numbers]
    windows, turns = folds.validation_folds(whole, FitOptions(), rng), folds.own_folds(whole, rng)
    assert len(windows) > 1 and turns
    for split in windows:
        assert events.times[split.seen.visible].max() < events.times[~split.seen.visible].min()
    for split in turns:
        latest = np.zeros(whole.layout.size)
        np.maximum.at(latest, sources[split.seen.visible], events.times[split.seen.visible])
        assert (events.times > latest[sources])[~split.seen.visible].all()


@cache
def month_ahead(horizon="30d"):
    return fit(orders().filter(pl.col("time") < START + 210 * DAY), horizon=horizon, **BRIEF)


def promised_and_found(model, days):
    later = orders().filter(pl.col("time").is_between(START + 210 * DAY, START + (210 + days) * DAY))
    bought = set(later.select("customer", "product").rows())
    lists = model.predict(list(model.network.numbers()), include_known=True, k=5)
    entries = [
        (each["probability"], (own["node"], each["target"]) in bought)
        for own in lists
        for each in own["predictions"]
    ]
    return np.sum(entries, axis=0)


@pytest.mark.slow
def test_with_a_horizon_probabilities_come_true_within_it_for_all_nodes():
    model = reloaded(month_ahead())
    promised, found = promised_and_found(model, 30)
    assert 0.8 < found / promised < 1.25 and model.report.fit.horizon == 30 * DAY
    tested = orders().filter(pl.col("time").is_between(START + 180 * DAY, START + 210 * DAY))
    repeats = model.evaluation.repeats
    assert repeats.new.hidden_links + repeats.again.hidden_links == pytest.approx(
        tested.n_unique(["customer", "product"]), rel=0.1
    )


@pytest.mark.slow
def test_a_shorter_horizon_promises_less_and_may_be_a_number():
    promised, found = promised_and_found(month_ahead(7 * DAY), 7)
    assert 0.65 < found / promised < 1.5 and promised < 0.5 * promised_and_found(month_ahead(), 30)[0]


@pytest.mark.parametrize(
    ("rows", "horizon", "message"),
    [
        (orders(), "100d", r"must span 4 horizons.*under 5\d"),
        (orders(), "0d", "above 0"),
        (orders(), "a month", "horizon"),
        (orders().with_columns(pl.col("time") // DAY - 19_000), "30d", "needs dates"),
        (orders().select("customer", "product"), 5, "`horizon` needs times"),
    ],
)
def test_a_horizon_that_cannot_be_learned_is_refused(rows, horizon, message):
    with pytest.raises(InputError, match=message):
        fit(rows, horizon=horizon)


@pytest.mark.slow
def test_kinds_recur_too_and_their_chances_agree_with_that_of_any_link():
    is_reply = pl.col("time") % 600 != START % 600
    rows = messages().with_columns(kind=pl.when(is_reply).then(pl.lit("reply")).otherwise(pl.lit("ask")))
    model = reloaded(fit(rows, directed=True, **BRIEF))
    pairs = [(source, target) for source in PEOPLE[:8] for target in PEOPLE if source != target]
    scores = model.score(pairs, top_labels=2)
    for own in scores:
        assert (
            max(own["classes"].values()) - 1e-6 <= own["probability"] <= sum(own["classes"].values()) + 1e-6
        )
    asks = model.score(pairs, label="ask")
    assert [each["probability"] for each in asks] == pytest.approx(
        [each["classes"]["ask"] for each in scores], abs=1e-5
    )
    for label, steps in (("ask", [1, 2, 5]), ("reply", [59, 58, 55])):
        lists = model.predict(PEOPLE, k=2, label=label, only_known=True, explain=True)
        found = [(int(node[1:]) - int(own["node"][1:])) % 60 for own in lists for node in targets(own)]
        assert np.isin(found, steps).mean() > 0.75
    first = lists[0]["predictions"][0]
    assert sum(term["contribution"] for term in first["reasons"]["terms"]) == pytest.approx(
        first["score"], abs=1e-3
    )


@pytest.mark.slow
def test_times_that_are_places_in_each_history_run_back_from_its_end():
    rows = orders().select("customer", "product", "order_id", place=pl.col("time") // DAY)
    rows = rows.with_columns(pl.col("place").min().over("order_id").rank("dense").over("customer")).drop(
        "order_id"
    )
    model = reloaded(fit(rows, time="place", **BRIEF))
    assert model._parts.whole.question.is_ordinal and not shop()._parts.whole.question.is_ordinal
    view = LiveModel(ServedModel.of(model), NetChanges(model.network))
    view.overlay.changes.apply({"add_edges": [("c0", "p0", 1.0, 50.0, None)]})
    for each in (model, view):
        lists = each.predict(list(model.network.numbers()), include_known=True, k=3)
        assert (
            np.mean(
                [int(node[1:]) // 3 == int(own["node"][1:]) % 20 for own in lists for node in targets(own)]
            )
            > 0.8
        )
    # Its further events are later than the present of every other customer.
    view.overlay.changes.apply({"add_edges": [("c0", "p1", 1.0, 51.0 + n, None) for n in range(5)]})
    assert np.isfinite(
        [each["score"] for each in view.predict("c1", include_known=True, k=100)[0]["predictions"]]
    ).all()
