import io
import json
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from linkcast import FormatError, InputError, Model, Network, UnknownNodeError, fit
from linkcast.predicting import ranking
from tests.support.networks import (
    KINDS,
    briefly_trained,
    dense,
    from_matrix,
    group_of,
    planted,
    reloaded,
    targets,
)

VALUES = ("score", "probability", "expected")


@cache
def fitted(kind, rerank):
    return fit(planted(kind, size=150, covariates=True), rank=4, nuclear_norm=100, holdout=0, rerank=rerank)


@pytest.fixture(
    scope="module", params=[(kind, rerank) for kind in KINDS for rerank in (True, False)], ids=str
)
def model(request):
    return fitted(*request.param)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(ranking, "_scores_all", lambda count, k, most: count <= k)


def unlinked(model, node):
    network, number = model.network, model.network.number(node)
    links = dense(network)[number]
    return [network.ids[other] for other in network.side(True) if other != number and not links[other]]


def test_a_list_is_the_exact_top_of_the_pair_scores(model):
    scored = sorted(
        model.score([("n3", other) for other in unlinked(model, "n3")]), key=lambda pair: -pair["score"]
    )
    expected = [{name: pair[name] for name in ("target", *VALUES)} for pair in scored]
    assert model.predict("n3")[0]["predictions"] == expected[:10]
    assert model.predict("n3", k=10**6)[0]["predictions"] == expected
    assert model.predict(["n9", "n3", "n9"])[1] == model.predict("n3")[0]


def test_known_links_come_only_on_request_and_the_node_itself_never(model):
    everyone = {model.network.ids[node] for node in model.network.side(True)} - {"n3"}
    assert (
        set(targets(model.predict("n3", k=500, include_known=True)[0]))
        == everyone
        > set(unlinked(model, "n3"))
    )


def test_lists_towards_a_node_have_the_scores_of_those_pairs(model):
    predictions = model.predict("n101", direction="in")[0]["predictions"]
    scored = model.score([(prediction["target"], "n101") for prediction in predictions])
    assert [[p[name] for name in VALUES] for p in predictions] == [
        [p[name] for name in VALUES] for p in scored
    ]


def test_filters_still_give_k(model):
    best = targets(model.predict("n3", k=150)[0])
    assert targets(model.predict("n3", exclude=[*best[:3], "stranger"])[0]) == best[3:13]
    assert targets(model.predict("n3", candidates=best[-4:][::-1])[0]) == best[-4:]
    assert (
        targets(model.predict("n3", where={"group": ["a", "b"]})[0])
        == [n for n in best if group_of(n) < 2][:10]
    )
    noise = dict(zip(model.network.ids, model.network.attributes["noise"], strict=True))
    assert (
        targets(model.predict("n3", where={"noise": {"min": 0.5}})[0])
        == [n for n in best if noise[n] >= 0.5][:10]
    )


def test_retrieval_finds_nearly_the_same_lists_and_obeys_filters(model, request):
    nodes, where = model.network.ids[:40], {"group": "a"}
    complete = model.predict(nodes)
    request.getfixturevalue("as_if_large")
    retrieved = model.predict(nodes)
    assert (
        sum(len({*targets(a)} & {*targets(b)}) for a, b in zip(complete, retrieved, strict=True))
        >= 0.97 * 400
    )
    for answer in model.predict(nodes[:8], k=5, where=where) + model.predict(
        new_nodes=[{}], k=5, where=where
    ):
        assert [group_of(node) for node in targets(answer)] == [0] * 5


def test_reasons_add_up_to_the_score_and_name_what_is_shared(model):
    network, links = model.network, dense(model.network)
    links, members = links + links.T, network.sets["items"].members.toarray()
    for prediction in model.predict("n3", k=3, explain=True)[0]["predictions"]:
        reasons, other = prediction["reasons"], network.number(prediction["target"], True)
        assert sum(term["contribution"] for term in reasons["terms"]) == pytest.approx(
            prediction["score"], abs=1e-4
        )
        assert {"low_rank", "group", "items"} <= {term["name"] for term in reasons["terms"]}
        for named, both in (
            (reasons["shared_neighbours"], {f"n{k}" for k in np.flatnonzero(links[3] * links[other])}),
            (
                reasons["shared_items"]["items"],
                {f"i{k}" for k in np.flatnonzero(members[3] * members[other])},
            ),
        ):
            assert set(named) <= both
            assert len(named) == min(len(both), 5)


def test_the_export_and_top_links_agree_with_the_lists(model):
    everything = pl.concat(model.export(k=150))
    rows = everything.filter((pl.col("source") == "n3") & (pl.col("rank") <= 10))
    assert rows.drop("source", "rank").to_dicts() == model.predict("n3")[0]["predictions"]
    each_once = everything["score"].sort(descending=True)[
        :: 1 if model.network.directed or model.network.bipartite else 2
    ]
    assert [pair["score"] for pair in model.top_links(1500)] == each_once[:1500].to_list()
    assert model.top_links(3) == model.top_links(1500)[:3]


@pytest.mark.parametrize("direction", ["out", "in"])
def test_a_new_node_is_placed_by_any_of_links_attributes_and_sets(model, direction):
    friends = [f"n{node}" for node in (range(61, 120, 8) if direction == "out" else range(1, 50, 8))]
    newcomers = [
        {"id": "by links", "links": friends},
        {"id": 7, "attributes": {"group": "b"}},
        {
            "id": "all",
            "links": friends,
            "attributes": {"group": "b"},
            "sets": {"items": ["i1", "i5", "unheard of"]},
        },
        {"id": "stranger", "attributes": {"group": "unheard of", "noise": None}},
    ]
    answers = model.predict(new_nodes=newcomers, direction=direction, k=4, explain=True)
    assert [answer["node"] for answer in answers] == ["by links", "7", "all", "stranger"]
    assert [len(targets(answer)) for answer in answers] == [4] * 4
    assert not {*friends} & {*targets(answers[0])}
    assert {group_of(node) for answer in answers[1:3] for node in targets(answer)} == {1}
    assert model.predict(new_nodes=newcomers[2:3], direction=direction, k=4, explain=True) == answers[2:3]


def test_a_saved_model_predicts_the_same(model):
    loaded = reloaded(model)
    assert loaded.report == model.report
    assert loaded.predict(model.network.ids[:20], explain=True) == model.predict(
        model.network.ids[:20], explain=True
    )


def test_bad_questions_are_refused_by_name(model):
    for error, message, ask in [
        (UnknownNodeError, "'nobody'", lambda: model.predict("nobody")),
        (UnknownNodeError, "'nobody'", lambda: model.score([("n1", "nobody")])),
        (UnknownNodeError, "'nobody'", lambda: model.predict(new_nodes=[{"links": ["nobody"]}])),
        (InputError, "no attribute 'age'", lambda: model.predict(new_nodes=[{"attributes": {"age": 3}}])),
        (InputError, "takes a number", lambda: model.predict(new_nodes=[{"attributes": {"noise": "loud"}}])),
        (InputError, "not a node attribute", lambda: model.predict("n1", where={"age": 3})),
        (InputError, "multinomial", lambda: model.export(label="x")),
        (InputError, "k", lambda: model.predict("n1", k=0)),
    ]:
        with pytest.raises(error, match=message):
            ask()


def test_undirected_scores_are_symmetric_to_the_last_bit():
    model = fitted("undirected", True)
    pairs = [(f"n{a}", f"n{b}") for a in range(40) for b in range(a)]
    there, back = (model.score([pair[::turn] for pair in pairs]) for turn in (1, -1))
    assert [[p[name] for name in VALUES] for p in there] == [[p[name] for name in VALUES] for p in back]


def test_a_bipartite_model_has_no_pair_within_a_side():
    with pytest.raises(UnknownNodeError, match="first side"):
        fitted("bipartite", False).score([("n0", "n1")])


@cache
@briefly_trained()
def with_a_hub():
    matrix = dense(planted())
    matrix[0] = 1
    return fit(from_matrix(matrix), rank=4, nuclear_norm=100)


@pytest.mark.parametrize("large", [False, True])
def test_a_node_linked_to_all_has_an_empty_list_and_spoils_no_other(large, request):
    model = with_a_hub()
    if large:
        request.getfixturevalue("as_if_large")
    assert [len(targets(answer)) for answer in model.predict(["n1", "n0", "n2"])] == [10, 0, 10]
    assert pl.concat(model.export())["source"].value_counts()["count"].to_list() == [10] * 119


def test_ties_keep_the_order_of_the_nodes():
    model = fit(from_matrix(np.eye(30, k=29)), rank=0, node_effects=False)
    assert targets(model.predict("n0", k=5)[0]) == ["n1", "n2", "n3", "n4", "n5"]


def rewritten(file, change):
    """The archive with `change` applied to each of its (name, array)."""
    result = io.BytesIO()
    with zipfile.ZipFile(file) as archive:
        arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name))) for name in archive.namelist()}
    np.savez(result, **{name: change(name, array) for name, array in arrays.items()})
    return result


def test_a_damaged_newer_or_foreign_file_is_refused():
    file = io.BytesIO()
    fit(replace(planted(), name="tiny"), rank=2, nuclear_norm=50, effort="quick", holdout=0).save(file)

    def newer(name, array):
        return np.frombuffer(json.dumps({"format": 99}).encode(), np.uint8) if name == "record" else array

    assert Model.load(rewritten(file, lambda _, array: array)).network.name == "tiny"
    for message, broken in [
        ("format 99.*Upgrade", rewritten(file, newer)),
        ("damaged", io.BytesIO(file.getvalue()[:-200])),
        ("damaged", rewritten(file, lambda _, array: array + 1000 if array.dtype == np.int32 else array)),
        ("damaged", rewritten(file, lambda _, array: array[:-1] if array.dtype == np.float32 else array)),
        ("damaged", rewritten(file, lambda _, array: array.astype(object))),
    ]:
        with pytest.raises(FormatError, match=message):
            Model.load(broken)
    with pytest.raises(FormatError, match="holds a model"):
        Network.load(file)
