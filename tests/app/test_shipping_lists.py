"""An alias's rules, the model behind each answer, and what an app has shown."""

import json

import pytest

from benchmarks.service import running_api
from tests.support.bodies import communities, unseen_links
from tests.support.live import Live
from tests.support.service import Api, eventually, ok, problem, serving

NODES = [{"id": f"n{n}", "stock": 1 + n % 7, "brand": "abcd"[n % 4], "name": f"Thing {n}"} for n in range(40)]
RULES = {"where": {"stock": {"min": 1}}, "at_most": {"brand": 2}}


@pytest.fixture
def shop(api):
    yield (made := Live(api, nodes=NODES))
    api.delete(made.path)


def test_rules_hold_for_every_list_until_they_are_removed(api, shop):
    plain, at = shop.targets("n0"), f"/v1/models/{shop.name}"
    assert "no node attribute" in problem(shop.put(rules={"at_most": {"bran": 1}}), 422).replace(
        "not a", "no"
    )
    assert ok(shop.put(rules=RULES))["rules"]["at_most"] == {"brand": 2}
    assert len(shop.targets("n0")) == 8 and shop.targets("n0", name=shop.first) == plain
    shop.change(add_nodes=[{"id": plain[0], "stock": 0}, {"id": plain[1], "stock": 19}])
    shop.change(add_nodes=[{"id": plain[1], "name": "Renamed"}])
    first = api.predict(shop.name, "n0", fields="stock")[0]
    assert (first["target"], first["name"], first["attributes"]) == (plain[1], "Renamed", {"stock": 19})
    for path in ("similar?node=n0&k=40", "top-links?k=100", "export?k=40&format=jsonl"):
        assert f'"target":"{plain[0]}"' not in (text := api.get(f"{at}/{path}").text) and '"n' in text
    assert plain[0] not in [each["node"] for each in ok(api.get(f"{at}/similar?node=n0&k=40"))["similar"]]
    assert "rules" in problem(shop.post(remove_covariates=["stock"]), 422)
    assert "do not fit" in shop.export()["promotion"]["reason"]
    assert shop.refit()["promotion"]["promoted"] and plain[0] not in shop.targets("n0")
    assert ok(shop.put(rules=None))["rules"] is None and plain[0] in shop.targets("n0")


def test_a_query_takes_rules_as_json(api, shop):
    rules = RULES | {"boost": [{"where": {"brand": {"not": ["a", "c"]}}, "factor": 9}]}
    query = {name: json.dumps(own) for name, own in rules.items()}
    (posted,) = api.predict_many(shop.name, nodes=["n0"], k=3, offset=1, **rules)
    assert (
        api.predict(shop.name, "n0", k=3, offset=1, **query)
        == posted["predictions"]
        != api.predict(shop.name, k=3)
    )
    assert "not valid JSON" in problem(api.ask(shop.name, where="{stock"), 422)
    assert "together" in problem(api.ask(shop.name, offset=10**9), 422)


@pytest.mark.slow
def test_every_api_process_follows_rules_cells_and_discards(served, shop, tmp_path):
    with running_api(tmp_path, redis_url=served.redis_url) as (url, _), Api(url) as other:
        best = other.predict(shop.name)[0]["target"]
        shop.change(add_nodes=[{"id": best, "stock": 0}])
        for step, is_listed in (
            (lambda: None, True),
            (lambda: shop.put(rules=RULES), False),
            (shop.discard, True),
        ):
            step()
            assert (other.predict(shop.name)[0]["target"] == best) == is_listed


def test_every_answer_names_its_model(api, shop):
    at = f"/v1/models/{shop.name}"
    paths = [
        "",
        "/predictions?node=n0",
        "/predictions?node=n0",
        "/similar?node=n0",
        "/top-links",
        "/export",
        "/nodes",
    ]
    for _ in range(2):
        answers = [
            api.get(at + path)
            for path in (*paths, "/summary", "/positions", "/factors", "/download", "/lists")
        ]
        answers += [api.post(f"{at}/predictions", json={"nodes": ["n0"]})]
        answers += [api.post(f"{at}/scores", json={"pairs": [["n0", "n1"]]})]
        assert {answer.headers.get("X-Model-ID") for answer in answers} == {shop.state()["model"]}
        shop.change(add_edges=unseen_links()[:1])
        shop.refit()


def test_what_was_shown_is_skipped_on_request_and_goes_with_its_node(served, api, shop):
    def fresh(node, seconds=60):
        return [each["target"] for each in api.predict(shop.name, node, k=100, skip_shown=seconds)]

    plain = fresh("n0")
    assert shop.show(*(["n0", target] for target in plain[:3]), ["n0", "nobody"], ["n7", "n0"])["shown"] == 4
    assert (fresh("n0"), shop.targets("n0"), fresh("n0", 1e-6)) == (plain[3:], plain, plain)
    assert "n0" in fresh(plain[0]) and shop.state()["changes"] == 0
    lists = api.predict_many(shop.name, nodes=["n0", "n2"], exclude=plain[3:4], skip_shown=60, k=2)
    assert [each["target"] for each in lists[0]["predictions"]] == plain[4:6]
    assert "Ask through" in problem(api.ask(shop.first, skip_shown=60), 422)
    assert shop.refit()["network_summary"]["edges"] == 160 and plain[0] not in fresh("n0")
    shop.change(remove_nodes=["n0"])
    assert not served.redis.keys(f"linkcast:shown*{shop.name}")


@pytest.mark.slow
def test_shown_pairs_are_bounded_in_number_and_age(tmp_path):
    with serving(tmp_path, max_shown=3, shown_seconds=2) as served:
        live = Live(served.api)
        plain = live.targets("n0")
        for target in plain[:5]:
            live.show(["n0", target])
        assert [each["target"] for each in served.api.predict(live.name, k=3, skip_shown=60)] == [
            *plain[:2],
            plain[5],
        ]
        assert sorted(map(served.redis.zcard, served.redis.keys("linkcast:shown*"))) == [3, 6]
        eventually(lambda: not served.redis.keys("linkcast:shown*"))


def test_the_history_sets_hits_beside_a_rule_s_and_the_last_model_s(api):
    live = Live(api, rank=0, nuclear_norm=None)
    live.refit(rank=2, nuclear_norm=20, promote="always")
    links = [[node, live.targets(node)[0]] for node in ("n0", "n1", "n2")]
    links += [["n3", live.targets("n3")[-1]]]
    live.show(*links[:2])
    before = sum(target in live.targets(source, 10, live.first) for source, target in links)
    live.change(add_edges=links)
    turn = eventually(lambda: (own := live.state()["history"][0])["links"] == 4 and own)
    counts = [
        (turn[part]["model"]["checked"], turn[part]["model"]["hits"])
        for part in ("all_links", "shown_links", "other_links")
    ]
    assert counts == [(4, 3), (2, 2), (2, 1)]
    rates = turn["all_links"]
    assert rates["model"]["interval"] == pytest.approx([0.3006, 0.9544], abs=1e-4)
    assert (rates["previous_model"]["name"], rates["previous_model"]["hits"]) == (live.first, before)
    assert rates["best_rule"]["hits"] > 0 > rates["best_rule"]["difference"][0]


def test_a_model_gains_nothing_by_the_links_that_its_lists_caused(api):
    options = {"edges": communities(200, 1500), "holdout": 0.2, "rank": 4, "nuclear_norm": 300}
    compared = []
    for is_told in (False, True):
        live = Live(api, **options)
        caused = [[f"n{n}", live.targets(f"n{n}", 1)[0]] for n in range(150)]
        live.show(*caused * is_told)
        live.change(add_edges=caused + unseen_links(200, 1500)[::12])
        compared.append(live.refit()["evaluation"]["against_live"])
    blind, told = compared
    assert blind["difference"][1] < 0 < told["difference"][1] and told["shown_links"] > 100


def test_an_evaluation_takes_another_model(api, shop, model):
    ended = api.evaluated(api.evaluate(shop.name, links=unseen_links(), against=model))
    alone = api.evaluated(api.evaluate(model, links=unseen_links()))
    assert (ended["options"]["against"], ended["against"]["model"]) == (model, alone["model"])
    problem(
        api.post(f"/v1/models/{model}/evaluations", json={"links": unseen_links(), "against": "none"}), 404
    )
