import io

import numpy as np
import polars as pl
import pytest

import linkcast
from linkcast import InputError, UnknownNodeError
from tests.support.typed import SIZES, listed, spelt_rows, typed_rows, types_in

pytestmark = pytest.mark.slow

ROWS = typed_rows()
TEST = [row for row in ROWS if row["relation"] == "treats" and row["src_id"] % 15 != row["dst_id"]][::6]


@pytest.fixture(scope="module", params=[False, True], ids=["undirected", "directed"])
def model(request):
    return linkcast.fit([row for row in ROWS if row not in TEST], directed=request.param, effort="quick")


@pytest.fixture(scope="module")
def inferred():
    return linkcast.fit(spelt_rows(), effort="quick")


def test_the_relation_and_the_direction_settle_an_id(model):
    (drug,) = model.predict(5, label="treats", k=50, explain=True)
    assert (drug["node"], drug["node_type"], types_in(drug)) == ("5", "drug", {"disease"})
    assert {"source_type", "target_type"} <= drug["predictions"][0]["reasons"]["paths"][0]["links"][0].keys()
    for asked in ({"direction": "in"}, {"node_type": "disease"}):
        (disease,) = model.predict(5, label="treats", k=50, **asked)
        assert (disease["node_type"], types_in(disease)) == ("disease", {"drug"})
    (gene,) = model.predict(5, label="treats", node_type="gene")
    assert not gene["predictions"] and "its list is empty" in gene["notes"][0]


def test_an_id_that_stays_ambiguous_is_refused(model):
    for ask in (model.predict, model.similar, model.neighbourhood):
        with pytest.raises(InputError, match="The id '5' has the types 'disease', 'drug', 'gene'"):
            ask(5)
    with pytest.raises(InputError, match="has the types"):
        model.score([(5, 6)])
    with pytest.raises(InputError, match="no node type 'pill'"):
        model.predict(5, node_type="pill")
    with pytest.raises(UnknownNodeError, match="'disease:29'"):
        model.predict(29, node_type="disease")
    assert model.predict("drug:5") == model.predict(5, node_type="drug")
    assert model.predict(29)[0]["node_type"] == "gene"
    assert model.predict("nobody", unknown="skip").unknown == ["nobody"]


def test_filters_name_the_nodes_that_a_list_can_hold(model):
    best = [node for _, node in listed(model.predict(5, label="treats")[0])]
    assert listed(model.predict(5, label="treats", candidates=best[1:3])[0]) == [
        ("disease", n) for n in best[1:3]
    ]
    for exclude in (best[:1], {5: best[:1]}):
        assert listed(model.predict(5, label="treats", exclude=exclude)[0])[0] == ("disease", best[1])
    assert types_in(model.predict(5, node_type="drug", k=99)[0]) == {"gene", "disease"}
    assert types_in(model.predict(5, node_type="drug", where={"node_type": "gene"})[0]) == {"gene"}


def test_a_pair_scores_as_in_its_list_or_is_ruled_out(model):
    best = model.predict(5, label="treats")[0]["predictions"][0]
    (pair,) = model.score([(5, best["target"])], label="treats", top_labels=3)
    assert (pair["source"], pair["source_type"], pair["target_type"]) == ("5", "drug", "disease")
    assert pair["probability"] == pytest.approx(best["probability"]) and [*pair["classes"]] == ["treats"]
    (other,) = model.score([(5, 6)], label="treats", source_type="drug", target_type="gene")
    assert other["probability"] == other["expected"] == 0


def test_new_nodes_keep_to_the_types(model):
    for node in ({}, {"links": [1, 4]}, {"id": 5, "links": [1, 4], "labels": ["binds"] * 2}):
        (own,) = model.predict(new_nodes=[node], label="treats", k=50)
        assert (own["node_type"], types_in(own)) == ("drug", {"disease"})
    entrants = [{"id": "flu", "links": [2, 8]}, {"id": "pill", "node_type": "drug"}]
    (own,) = model.predict(5, label="treats", k=50, new_candidates=entrants)
    assert ("disease", "flu") in listed(own) and types_in(own) == {"disease"}


def test_other_answers_have_the_type_beside_the_id(model):
    assert {each["node_type"] for each in model.similar(5, 50, node_type="gene")} == {"gene"}
    assert {node.node_type for node in model.nodes("5", limit=3)} == {*SIZES}
    around = model.neighbourhood(5, node_type="drug", others=["gene:5"])
    assert (around.node.node_type, around.others[0].node_type) == ("drug", "gene")
    assert {(e["source_type"], e["target_type"]) for e in model.top_links(20, label="treats")} == {
        ("drug", "disease")
    }
    frame = pl.concat(model.export(label="treats", names=True))
    assert {*frame.filter(source_type="drug")["target_type"]} == {"disease"}
    for format in ("graphml", "xlsx"):
        model.export(file := io.BytesIO(), format=format, label="treats")
        assert format == "xlsx" or file.getvalue().count(b">disease</data>") == SIZES["disease"]
    assert {row["label"] for row in model.metrics} == {None, "binds", "causes", "treats"}


def test_a_test_file_and_its_baselines_keep_within_the_types(model):
    result = model.evaluate(TEST, k=SIZES["drug"])
    assert (result.links, result.unknown_links) == (len(TEST), 0)
    # A list as long as either type is large holds every answer.
    assert {each["recall_at_24"] for each in (result.model, *result.baselines.values())} == {1}
    bare = [(row["src_id"], row["dst_id"]) for row in TEST]
    assert model.evaluate(bare, label="treats", k=24).model == result.model
    with pytest.raises(InputError, match="has the types"):
        model.evaluate(bare)


def test_a_saved_model_gives_the_same_lists(model):
    model.save(file := io.BytesIO())
    loaded = linkcast.Model.load(io.BytesIO(file.getvalue()))
    assert loaded.predict(range(9), label="binds") == model.predict(range(9), label="binds")


def test_inferred_types_bound_the_lists_of_a_relation(inferred):
    new = [{}, {"links": ["gene1"], "labels": ["binds"]}]
    for own in inferred.predict("drug5", new_nodes=new, label="treats", k=60):
        assert types_in(own) == {"disease"} and "node_type" not in own
    assert types_in(inferred.predict("disease5", label="treats", k=60)[0]) == {"drug"}


def test_a_timed_log_keeps_within_the_types():
    times = np.random.default_rng(0).permutation(len(ROWS))
    model = linkcast.fit([row | {"time": int(t)} for row, t in zip(ROWS, times, strict=True)], effort="quick")
    assert types_in(model.predict(5, label="treats", k=50)[0]) == {"disease"}


def test_a_bipartite_network_names_its_sides():
    rows = [{"customer_id": r["src_id"], "product_id": r["dst_id"]} for r in ROWS if r["relation"] == "binds"]
    model = linkcast.fit(rows, effort="quick", rerank=False)
    (product,) = model.predict(5, node_type="product")
    assert product == model.predict(5, direction="in")[0] and types_in(product) == {"customer"}
    assert next(model.export()).width == 6
    assert next(model.export(names=True)).row(0)[-2:] == ("customer", "product")
