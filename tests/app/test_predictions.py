import csv
import io
import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack

import polars as pl
import pytest

from tests.support.bodies import as_csv, communities, quick_fit
from tests.support.service import ok, problem

NODES = [f"n{n}" for n in range(40)]
VALUES = ("score", "probability", "expected")


def targets(predictions):
    return [prediction["target"] for prediction in predictions]


def strangers(node):
    linked = {end for edge in communities() if node in edge for end in edge}
    return set(NODES) - linked


def export(api, model, **options):
    response = api.get(f"/v1/models/{model}/export", params=options)
    assert response.status_code == 200, response.text
    return response.content


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode(), newline="")))


def test_a_list_holds_new_links_in_order_of_score(api, model):
    predictions = api.predict(model, k=7)
    scores = [prediction["score"] for prediction in predictions]
    assert len(predictions) == 7 and scores == sorted(scores, reverse=True)
    assert set(targets(predictions)) <= strangers("n0")
    assert all(0 < prediction["probability"] < 1 for prediction in predictions)


def test_k_above_the_number_of_candidates_gives_them_all(api, model):
    assert sorted(targets(api.predict(model, k=5000))) == sorted(strangers("n0"))
    assert sorted(targets(api.predict(model, k=5000, include_known=True))) == sorted(NODES[1:])


def test_every_route_gives_the_same_values(api, model):
    single = api.predict(model, "n3", k=4)
    assert api.predict_many(model, nodes=["n9", "n3"], k=4)[1] == {"node": "n3", "predictions": single}
    pairs = [["n3", target] for target in targets(single)]
    others = [
        ok(api.post(f"/v1/models/{model}/scores", json={"pairs": pairs}))["scores"],
        csv_rows(export(api, model, k=4)),
        pl.read_ndjson(export(api, model, k=4, format="jsonl")).to_dicts(),
        pl.read_parquet(export(api, model, k=4, format="parquet")).to_dicts(),
    ]
    for rows in others:
        rows = [row for row in rows if row["source"] == "n3"]
        assert targets(rows) == targets(single)
        for value in VALUES:
            assert [float(row[value]) for row in rows] == pytest.approx(
                [each[value] for each in single], rel=1e-5
            )


def test_an_export_has_k_ranked_rows_for_every_node(api, model):
    rows = csv_rows(export(api, model, k=2))
    assert list(rows[0]) == ["source", "target", "rank", *VALUES]
    assert sorted((row["source"], row["rank"]) for row in rows) == sorted(itertools.product(NODES, "12"))


def test_top_links_are_the_best_of_all_lists(api, model):
    lists = api.predict_many(model, nodes=NODES, k=40)
    scores = {
        frozenset((each["node"], p["target"])): p["score"] for each in lists for p in each["predictions"]
    }
    top = ok(api.get(f"/v1/models/{model}/top-links?k=5"))["items"]
    assert [link["score"] for link in top] == pytest.approx(
        sorted(scores.values(), reverse=True)[:5], rel=1e-5
    )


def test_a_hundred_thousand_pairs_are_scored_in_order(api, model):
    pairs = list(itertools.islice(itertools.cycle(map(list, itertools.permutations(NODES, 2))), 100_000))
    scores = ok(api.post(f"/v1/models/{model}/scores", json={"pairs": pairs}))["scores"]
    assert [[score["source"], score["target"]] for score in scores] == pairs


def test_filters_fill_the_list_and_shorten_it_only_when_they_must(api, model):
    def listed(**filters):
        return targets(api.predict_many(model, nodes=["n0"], k=5, **filters)[0]["predictions"])

    everyone = targets(api.predict(model, k=40))
    assert listed(exclude=everyone[:3]) == everyone[3:8]
    assert listed(where={"team": "b"}) == [node for node in everyone if int(node[1:]) % 2][:5]
    assert listed(where={"age": {"min": 50}}) == [node for node in everyone if int(node[1:]) >= 30][:5]
    assert listed(candidates=[everyone[9], "n1", everyone[4]]) == [everyone[4], everyone[9]]
    assert listed(candidates=[]) == []


def test_reasons_add_up_to_the_score(api, model):
    for prediction in api.predict(model, explain=True):
        total = sum(term["contribution"] for term in prediction["reasons"]["terms"])
        assert total == pytest.approx(prediction["score"], abs=1e-3)


def test_new_nodes_follow_the_known_ones(api, model):
    new = [{"id": 7, "links": ["n0", "n2", "n4"]}, {"id": "odd", "attributes": {"team": "unseen"}}]
    results = api.predict_many(model, nodes=["n1"], new_nodes=new, k=5)
    assert [(each["node"], len(each["predictions"])) for each in results] == [("n1", 5), ("7", 5), ("odd", 5)]
    assert not {"n0", "n2", "n4"} & set(targets(results[1]["predictions"]))


def test_bad_questions_name_their_cause(api, model):
    route = f"/v1/models/{model}"
    assert "'N0'" in problem(api.ask(model, "N0"), 404)
    assert "`k`" in problem(api.ask(model, k=0), 422)
    assert "`top`" in problem(api.ask(model, top=3), 422)
    assert "`node`" in problem(api.get(f"{route}/predictions"), 422)
    assert "`nodes`" in problem(api.post(f"{route}/predictions", json={}), 422)
    assert "height" in problem(
        api.post(f"{route}/predictions", json={"nodes": ["n0"], "where": {"height": 1}}), 422
    )
    assert "`pairs[1]" in problem(api.post(f"{route}/scores", json={"pairs": [["n0", "n1"], ["n0"]]}), 422)
    assert "label" in problem(api.get(f"{route}/export?label=x"), 422)


def test_ids_stay_text_everywhere(served, api):
    formulas = ["=1+1", "+1", "-1+1", "@SUM(A1)"]
    plain = ["<script>", "007", "7", "-7", "NA", "a/b", 'a,"b"', "two\nlines", "é 日本", str(2**70)]
    ids = formulas + plain
    edges = [[ids[n - 1], ids[n]] for n in range(len(ids))] + [[7, 2**70]]
    fitted = api.fit(quick_fit(edges=edges, name='"\r\nX-Injected: 1'))
    assert [ok(api.ask(fitted, node))["node"] for node in ids] == ids
    assert set(pl.read_ndjson(export(api, fitted, format="jsonl"))["source"]) == set(ids)
    assert set(pl.read_parquet(export(api, fitted, format="parquet"))["source"]) == set(ids)
    for column in ("source", "target"):
        cells = {row[column] for row in csv_rows(export(api, fitted, k=20))}
        assert cells == {*plain, *(f"'{formula}" for formula in formulas)}
    headers = api.get(f"/v1/models/{fitted}/export", headers={"X-Request-ID": "<script>"}).headers
    assert headers["content-disposition"] == f'attachment; filename="{fitted}.csv"'
    assert headers["x-request-id"].isalnum()
    problem(api.get("/v1/models/x%0Aforged"), 404)
    served.wait_for_output(r"x\\nforged")
    assert "\nforged" not in served.log.read_text()


def test_a_node_linked_to_all_others_has_an_empty_list(api):
    fitted = api.fit(quick_fit(edges=communities() + [["hub", node] for node in NODES]))
    results = api.predict_many(fitted, nodes=["n0", "hub", "n1"], k=3)
    assert [len(each["predictions"]) for each in results] == [3, 0, 3]
    rows = csv_rows(export(api, fitted, k=3))
    assert len(rows) == 3 * len(NODES) and "hub" not in {
        row[end] for row in rows for end in ("source", "target")
    }


def test_ties_keep_one_order_and_constant_scores_have_an_auc_of_a_half(api):
    fitted = api.fit({"edges": communities(), "rank": 0, "node_effects": False, "rerank": False})
    assert api.model(fitted)["evaluation"]["model"]["auc"] == pytest.approx(0.5)
    everyone = api.predict(fitted, k=40)
    assert len({prediction["score"] for prediction in everyone}) == 1
    assert api.predict(fitted, k=5) == everyone[:5]
    assert api.predict_many(fitted, nodes=NODES, k=9)[0]["predictions"] == everyone[:9]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ({"edges": [["a", "b"]]}, []),
        ({"edges": [["a", "b"]], "nodes": [{"id": "a"}, {"id": "c"}]}, ["c"]),
        ({"edges": list(map(list, itertools.combinations("abcde", 2)))}, []),
        ({"edges": [["a", "a"], ["a", "b"], ["b", "c"], ["d", "d"]]}, ["c", "d"]),
        ({"edges": [["a", "b"], ["b", "c"], ["c", "d"]], "rank": 50}, ["c", "d"]),
    ],
    ids=["one link", "one link and a lone node", "all links", "self-loops", "rank above the nodes"],
)
def test_degenerate_networks_give_finite_answers(api, body, expected):
    fitted = api.fit(body)
    predictions = api.predict(fitted, "a")
    assert sorted(targets(predictions)) == expected
    assert all(math.isfinite(prediction[value]) for prediction in predictions for value in VALUES)
    assert export(api, fitted).startswith(b"source,target,rank")
    assert pl.read_parquet(export(api, fitted, format="parquet")).height == len(csv_rows(export(api, fitted)))


def test_a_network_without_links_predicts_none_and_says_so(api):
    fitted = api.fit({"edges": [["a", "a"], ["b", "c", 0]]})
    assert any("no link" in note for note in api.model(fitted)["notes"])
    assert [each["probability"] for each in api.predict(fitted, "a")] == pytest.approx([0, 0], abs=1e-3)


def test_the_sides_of_a_bipartite_network_have_their_own_ids(api):
    fitted = api.fit(quick_fit(edges=[[1, 1], [1, 2], [2, 2], [2, "x"], [3, "x"]], bipartite=True))
    assert targets(api.predict(fitted, "1")) == ["x"]
    assert sorted(targets(api.predict(fitted, "1", direction="in"))) == ["2", "3"]
    assert "direction=in" in problem(api.ask(fitted, "x", direction="out"), 404)


def test_concurrent_first_requests_load_a_model_once(served, api):
    fitted = api.fit(quick_fit())
    with ThreadPoolExecutor(16) as pool:
        assert all(pool.map(lambda node: api.predict(fitted, node), NODES))
    lines = [json.loads(line) for line in served.log.read_text().splitlines() if fitted in line]
    assert sum(line["message"] == "Model loaded" for line in lines) == 1


def test_clients_that_stop_reading_an_export_hold_up_no_one(api):
    fitted = api.fit(quick_fit(edges=communities(800, 2000)))
    route = f"/v1/models/{fitted}/export?k=800&format=parquet"
    with ExitStack() as stack:
        streams = [stack.enter_context(api.stream("GET", route)).iter_raw() for _ in range(5)]
        assert [next(stream)[:4] for stream in streams] == [b"PAR1"] * 5
        api.upload(communities())
        assert len(csv_rows(export(api, fitted, k=1))) == 800


@pytest.mark.slow
def test_other_requests_are_answered_while_a_large_upload_is_read(served, api, model):
    edges = as_csv((f"left-{n}", f"right-{n % 1000}") for n in range(500_000))
    process = served.part("api")
    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(api.post, "/v1/networks", files={"edges": ("large.csv", edges)})
        answered = 0
        while wait([upload], timeout=0.3).not_done:
            reading = len(process.children()) > 1
            ok(api.get("/healthz"))
            api.predict(model)
            answered += reading and len(process.children()) > 1
    assert ok(upload.result(), 201)["edges"] == 500_000 and answered > 0
