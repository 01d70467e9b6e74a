"""Models of networks with several relations, asked as a user would."""

import io
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from linkcast import FormatError, InputError, Model, fit, read_network, revise_network
from linkcast.model.stored import model_record
from linkcast.network import archive
from linkcast.predicting import ranking
from tests.support.families import family_rows
from tests.support.networks import briefly_trained, reloaded, targets
from tests.support.shop_log import shop_log

SMALL = {"effort": "quick", "rank": 4, "nuclear_norm": 100}
ROWS = family_rows()
HIDDEN = [row for row in ROWS if row["relation"] in ("grandparent_of", "works_in")][::8]
SEEN = [row for row in ROWS if row not in HIDDEN]
LOG = pl.DataFrame(shop_log(200, 120, 10))


@pytest.fixture(scope="module")
def family():
    return fit(read_network(SEEN), **SMALL)


@pytest.fixture(scope="module")
@briefly_trained(folds=1)
def shop():
    log = LOG.with_columns(weight=pl.when(pl.col("event") == "purchase").then(5.0).otherwise(1.0))
    items = pl.DataFrame({"item": LOG["item"].unique(maintain_order=True)}).with_columns(
        title="The " + pl.col("item")
    )
    return fit(read_network(log, target_nodes=items), holdout=0, **SMALL)


@pytest.fixture(scope="module")
def undirected():
    return fit(read_network(SEEN, directed=False), holdout=0, **SMALL)


@pytest.fixture(params=["family", "shop", "undirected"])
def asked(request):
    """A model, a relation, a source and a target."""
    ends = ("purchase", "u3", "i5") if request.param == "shop" else ("grandparent_of", "p3_0", "p4_5")
    return request.getfixturevalue(request.param), *ends


@pytest.mark.slow
def test_lists_follow_the_rules_and_reasons_name_their_paths(family):
    known = {tuple(row.values()) for row in SEEN}
    for head, relation, tail in (row.values() for row in HIDDEN):
        (best,) = family.predict(head, label=relation, k=1, explain=True)[0]["predictions"]
        assert best["target"] == tail
        reasons = best["reasons"]
        assert sum(term["contribution"] for term in reasons["terms"]) == pytest.approx(
            best["score"], abs=1e-3
        )
        links = [tuple(link.values()) for path in reasons["paths"] for link in path["links"]]
        assert links and {*links} <= known
    head, _, tail = next(row for row in HIDDEN if row["relation"] == "grandparent_of").values()
    for node, direction in ((head, "out"), (tail, "in")):
        (best,) = family.predict(node, label="grandparent_of", direction=direction, k=1, explain=True)[0][
            "predictions"
        ]
        path = best["reasons"]["paths"][0]
        assert (
            path["text"].startswith(f"{head} ")
            and path["text"].endswith(f" {tail}")
            and path["confidence"] > 0.7
        )


def test_another_relation_is_a_candidate_and_the_same_relation_is_not(shop):
    user = LOG.group_by("user").len().sort("len", "user")["user"][-1]
    own = LOG.filter(pl.col("user") == user)
    bought = {*own.filter(pl.col("event") == "purchase")["item"]}
    listed = targets(shop.predict(user, label="purchase", k=1000)[0])
    assert {*listed} == {*LOG["item"]} - bought
    assert not {*targets(shop.predict(user, k=1000)[0])} & {*own["item"]}
    assert bought <= {*targets(shop.predict(user, label="purchase", k=1000, include_known=True)[0])}
    pairs = [(user, item) for item in own["item"]]
    assert [pair["known"] for pair in shop.score(pairs, label="purchase")] == [
        item in bought for _, item in pairs
    ]
    assert shop.score(pairs[:1], label="purchase")[0]["weight"] == 5
    viewed = [item for item in own["item"] if item not in bought]
    (entry,) = shop.predict(user, label="purchase", candidates=viewed, k=1, explain=True)[0]["predictions"]
    assert any(
        path["text"].startswith(f"{user} -[") and "The i" in path["text"]
        for path in entry["reasons"]["paths"]
    )


@pytest.mark.slow
def test_a_pair_has_one_value_however_it_is_asked_for(asked):
    model, relation, source, target = asked
    (pair,) = model.score([(source, target)], label=relation)
    values = {name: pair[name] for name in ("score", "probability", "expected")}
    for node, other, direction in ((source, target, "out"), (target, source, "in")):
        (entry,) = model.predict(
            node, label=relation, direction=direction, candidates=[other], include_known=True
        )[0]["predictions"]
        assert {name: entry[name] for name in values} == values
    exported = pl.concat(model.export(k=2, label=relation))
    assert exported.filter(pl.col("source") == source)["target"].to_list() == targets(
        model.predict(source, label=relation, k=2)[0]
    )
    assert model.top_links(3, label=relation)[0]["score"] == exported["score"].max()
    classes = model.score([(source, target)], top_labels=99)[0]["classes"]
    assert (
        classes[relation] == pytest.approx(pair["probability"])
        and [*classes.values()] == sorted(classes.values())[::-1]
    )
    assert reloaded(model).predict(source, label=relation, explain=True) == model.predict(
        source, label=relation, explain=True
    )


def test_filters_and_candidates_keep_the_best(asked, monkeypatch):
    model, relation, source, _ = asked
    exact = targets(model.predict(source, label=relation, k=4)[0])
    monkeypatch.setattr(ranking, "_scores_all", lambda count, k, most: False)
    assert targets(model.predict(source, label=relation, k=2)[0]) == exact[:2]
    assert targets(model.predict(source, label=relation, k=2, exclude={source: exact[:2]})[0]) == exact[2:]
    assert len(targets(model.predict(source, label=relation, k=100, exclude=exact[:1])[0])) == 100
    assert len(targets(model.predict("nobody", label=relation, unknown="skip")[0])) == 10


def test_new_nodes_come_with_relations_in_either_direction(family):
    new = {"id": "baby", "links": ["p2_1", "p2_3"], "labels": ["child_of", "sibling"]}
    (best,) = family.predict(new_nodes=[new], label="sibling", k=1, explain=True)[0]["predictions"]
    assert best["target"] == "p2_4" and best["reasons"]["paths"][0]["text"].startswith("baby ")
    listed = targets(family.predict(new_nodes=[new], label="sibling", k=1000)[0])
    assert "p2_3" not in listed and "p2_1" in listed
    born = {"id": "baby", "links": ["p2_1"], "labels": ["parent_of"]}
    assert targets(family.predict(new_nodes=[born], label="grandparent_of", direction="in", k=1)[0]) == [
        "p2_0"
    ]
    assert "baby" in targets(family.predict("p2_0", label="grandparent_of", new_candidates=[born], k=3)[0])
    assert "p2_1" not in targets(family.predict(new_nodes=[{"links": ["p2_1"]}], label="child_of", k=1000)[0])


def test_the_factors_give_theta_of_each_relation(family):
    arrays = family.factors()
    nodes, factors = arrays["kind_nodes"].tolist(), arrays["kind_factors"]
    relation = arrays["labels"].tolist().index("parent_of")
    for node, turn, expected in (("p2_1", "kind_out", {"p2_3", "p2_4"}), ("p2_3", "kind_in", {"p2_1"})):
        theta = ((factors[nodes.index(node)] * arrays[turn][relation]) @ factors.conj().T).real
        assert {nodes[place] for place in np.argsort(-theta)[: len(expected)]} == expected


def test_the_fit_reports_each_relation_and_all(family):
    relations = family.evaluation.kinds
    assert [*relations.by_label] == family.report.labels and len(relations.by_label) == 6
    assert relations.links == sum(own.links for own in relations.by_label.values())
    mean = sum(own.nodes * own.model["mrr"] for own in relations.by_label.values()) / relations.nodes
    assert relations.model["mrr"] == pytest.approx(mean)
    assert relations.intervals.difference["mrr"][0] > 0 and "other_kinds" in relations.baselines


def test_test_links_are_judged_by_their_relations_or_as_one_relation(family):
    result = family.evaluate([*HIDDEN, SEEN[0], HIDDEN[0] | {"relation": "adores"}], k=3)
    assert (result.links, result.trained_links) == (len(HIDDEN), 1) and "'adores'" in " ".join(result.notes)
    assert result.model["recall_at_3"] == 1 and {*result.by_label} == {"grandparent_of", "works_in"}
    works = [(row["head"], row["tail"]) for row in HIDDEN if row["relation"] == "works_in"]
    others = [(head, next(f"town{k}" for k in range(2) if f"town{k}" != town)) for head, town in works]
    for links in (works, HIDDEN):
        one = family.evaluate(links, others, k=3, label="works_in")
        assert one.by_label["works_in"] == result.by_label["works_in"] and one.model["auc"] > 0.95
    assert family.evaluate([tuple(HIDDEN[0].values())]).by_label.keys() == {HIDDEN[0]["relation"]}
    assert not family.evaluate(HIDDEN, label="none").by_label


@pytest.mark.slow
def test_purchases_are_predicted_better_from_all_relations():
    rows = LOG.drop("time")
    hidden = (rows["event"] == "purchase") & pl.Series(np.arange(len(rows)) % 3 == 0)
    train, test = rows.filter(~hidden), rows.filter(hidden).drop("event")
    together = fit(train, holdout=0, **SMALL).evaluate(test, label="purchase")
    alone = fit(train.filter(pl.col("event") == "purchase"), holdout=0, **SMALL).evaluate(
        test, label="purchase"
    )
    assert together.model["recall_at_10"] > 1.5 * alone.model["recall_at_10"]


@pytest.mark.slow
def test_among_few_relations_each_has_its_own_coefficients():
    """Friends share a team and rivals never do, which cancels in the model of any link."""
    rng, teams = np.random.default_rng(0), np.arange(80) % 2
    rows = [
        {"source": a, "target": b, "label": "friend" if teams[a] == teams[b] else "rival"}
        for a, b in rng.integers(80, size=(500, 2)).tolist()
    ]
    nodes = pl.DataFrame({"id": range(80), "team": np.array(["red", "blue"])[teams]})
    model = fit(read_network(rows, nodes=nodes, directed=True), holdout=0, **SMALL)
    place = model._parts.scorer.design.names.index("team:same")
    friend, rival = (glm.beta[place] for glm in model._parts.relations.fit.alone)
    assert friend > 1 and rival < -1
    for label, team in (("friend", 0), ("rival", 1)):
        new = {"attributes": {"team": "red"}, "links": ["0", "1"], "labels": ["friend", "rival"]}
        (answer,) = model.predict(new_nodes=[new], label=label, explain=True)
        assert {teams[int(node)] for node in targets(answer)} == {team}
        assert "kind_alone" in {term["name"] for term in answer["predictions"][0]["reasons"]["terms"]}


def test_a_warm_start_keeps_the_reranker_and_is_tested_on_new_links_only(family):
    warm = fit(revise_network(family.network, add_edges=HIDDEN), warm_start=family, **SMALL)
    assert warm._parts.relations.training.learner is family._parts.relations.training.learner
    assert 10 <= warm.evaluation.kinds.links <= len(HIDDEN)
    assert warm.evaluation.kinds.model["mrr"] > 0.9


@pytest.mark.slow
def test_the_threads_do_not_change_the_model(undirected, monkeypatch):
    monkeypatch.setenv("LINKCAST_THREADS", "1")
    again = fit(undirected.network, holdout=0, **SMALL)
    assert again.top_links(20, label="sibling") == undirected.top_links(20, label="sibling")


def test_a_thousand_relations():
    rows = [
        {"head": f"n{(7 * k + j) % 50}", "relation": f"r{k}", "tail": f"m{k % 40}"}
        for k in range(1000)
        for j in range(2)
    ]
    model = fit(rows, label="relation", holdout=0, rerank=False, **SMALL)
    assert len(model.report.labels) == 1000
    assert targets(model.predict("n9", label="r1", k=1)[0]) == ["m1"]
    with pytest.raises(InputError, match="closest are 'r999'"):
        model.predict("n9", label="r999 ")


def test_what_cannot_be_answered_says_why(family):
    with pytest.raises(InputError, match=r"No link has the label 'cousin'.*'sibling'"):
        family.predict(new_nodes=[{"links": ["p1_1"], "labels": ["cousin"]}])
    with pytest.raises(InputError, match="give one for each link"):
        family.predict(new_nodes=[{"links": ["p1_1"], "labels": []}])
    earlier = Model(replace(family._parts, relations=None))
    with pytest.raises(InputError, match="Fit it again"):
        earlier.predict("p1_1", label="sibling")
    with pytest.raises(InputError, match="top_labels"):
        earlier.score([("p1_1", "p1_2")], top_labels=1)
    record = model_record(family._parts)
    record["kinds"]["factors"] = record["kinds"]["factors"] | {
        "roles": family._parts.relations.fit.shared.roles[1:]
    }
    archive.write(file := io.BytesIO(), "model", record)
    with pytest.raises(FormatError):
        Model.load(file)


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "family": st.sampled_from(["poisson", "multinomial"]),
        "rerank": st.booleans(),
        "holdout": st.sampled_from([0, 0.5]),
        "min_weight": st.sampled_from([2, 3]),
        "repeats": st.booleans(),
    },
)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([{}, {"directed": True}, {"bipartite": True}]), OPTIONS)
def test_any_small_network_gives_sound_answers(seed, reading, options):
    rng = np.random.default_rng(seed)
    size, count, relations = rng.choice([2, 4, 30]), rng.choice([2, 9, 250]), rng.choice([2, 5, 60])
    columns = {name: rng.integers(size, size=count) for name in ("source", "target")}
    columns |= {
        "label": [f"k{k}" if k < relations else None for k in rng.integers(relations + 1, size=count)],
        "weight": rng.integers(1, 4, count),
    }
    if options.get("repeats") or rng.random() < 0.3:
        columns["time"] = rng.integers(rng.choice([2, 1000]), size=count)
    try:
        model = reloaded(
            fit(read_network(pl.DataFrame(columns), label="label", **reading), **SMALL, **options)
        )
    except InputError:
        reject()
    network = model.network
    for label in model.report.labels[:3]:
        for direction, node, other in (
            ("out", network.ids[0], network.ids[-1]),
            ("in", network.ids[-1], network.ids[0]),
        ):
            new = [{"links": [other]}, {}]
            for answer in model.predict(node, new_nodes=new, label=label, direction=direction, explain=True):
                assert all(
                    np.isfinite(each["score"]) and 0 <= each["probability"] <= 1
                    for each in answer["predictions"]
                )
