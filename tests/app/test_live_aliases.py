"""Changes, refits and rollbacks, through the service."""

import io
import random
import secrets
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

from benchmarks.service import running_api
from tests.support.bodies import as_csv, communities, endless_fit, quick_fit, unseen_links
from tests.support.live import Live
from tests.support.service import Api, eventually, ok, problem

NEW = unseen_links()


def test_a_graph_export_has_the_changes_and_the_networks_name(api):
    live = Live(api, name='Zoë/"club"')
    live.change(add_edges=[["newcomer", "n0"]], remove_nodes=["n1"])
    answer = api.get(f"/v1/models/{live.name}/export?format=gexf&k=3")
    api.delete(live.path)
    assert answer.headers["content-disposition"] == (
        "attachment; filename=\"Zo___club_.gexf\"; filename*=UTF-8''Zo%C3%AB__club_.gexf"
    )
    graph = nx.read_gexf(io.BytesIO(answer.content))
    statuses = sorted(status for *_, status in graph.edges("newcomer", data="status"))
    assert "n1" not in graph and statuses == ["known", *["predicted"] * 3]


@pytest.mark.slow
def test_every_api_process_follows_a_change_from_its_201_on(served, live, tmp_path):
    with running_api(tmp_path, redis_url=served.redis_url) as (url, _), Api(url) as other:
        before = live.targets("n0")
        for turn, target in enumerate(before[:6]):
            assert other.predict(live.name, "n0")[0]["target"] in before
            assert live.change(add_edges=[["n0", target]]) == {
                "alias": live.name,
                "changes": 1,
                "number": turn + 1,
                "new_nodes": [],
                "notes": [],
                "note_records": [],
            }
            assert target not in [each["target"] for each in other.predict(live.name, "n0")]
        files = {"add_edges": as_csv([["fresh", "n2"], ["fresh", "n4"]]), "remove_nodes": b"id\nn7\n"}
        assert ok(other.post(f"{live.path}/changes", files=files), 201)["changes"] == 3
    assert len(live.targets("fresh")) == 37
    assert "n7" not in live.targets("n20") and "n7" not in live.api.get(f"/v1/models/{live.name}/export").text
    problem(live.api.ask(live.name, "n7"), 404)
    assert live.targets("n0", name=live.first) == before
    assert (
        live.api.predict(live.name, "n21", k=3)
        == [each for each in live.api.predict(live.first, "n21") if each["target"] != "n7"][:3]
    )


def test_a_change_that_is_sent_again_counts_once(live):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: live.change(key="once", add_edges=[NEW[0]]), range(8)))
    assert {answer["number"] for answer in answers} == {1}
    assert "different request" in problem(live.post(key="once", add_edges=[NEW[1]]), 422)
    removal = live.change(key="gone", remove_nodes=["n39"])
    assert live.refit()["promotion"]["promoted"]
    assert live.change(key="gone", remove_nodes=["n39"])["number"] == removal["number"]
    assert live.weights(NEW[0][0])[frozenset(NEW[0])] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weight_type", "posted", "weights"),
    [("rating", [5, 0], [0, 0]), ("count", [2000, -2], [2001, 1998]), ("outcome", [0, 1], [4, 1])],
)
def test_posted_rows_are_of_the_network_s_type_before_and_after_a_refit(api, weight_type, posted, weights):
    edges = [[*pair, 3] for pair in communities()]
    assert ok(api.post("/v1/networks/preview", json={"edges": edges}))["weight_type"] == "count"
    live = Live(api, edges=edges, weight_type=weight_type)
    pairs = [edges[0][:2], NEW[0]]
    for weight in posted:
        live.change(add_edges=[[*pair, weight] for pair in pairs])
    assert "no link to add" in problem(live.post(add_edges=[[*NEW[1], "shown"]]), 422)
    assert [live.weights(pair[0])[frozenset(pair)] for pair in pairs] == weights
    assert live.refit(promote="always")["network_summary"]["weight_type"] == weight_type
    assert [live.weights(pair[0])[frozenset(pair)] for pair in pairs] == weights
    graph = nx.read_gexf(io.BytesIO(api.get(f"/v1/models/{live.name}/export?format=gexf&k=1").content))
    api.delete(live.path)
    assert [graph.edges[tuple(pair)]["weight"] for pair in pairs] == weights


def test_a_bad_change_is_refused_and_stores_nothing(api, live):
    for change, cause in [
        ({}, "no change"),
        ({"add_edges": [["n1"]]}, "source and a target"),
        ({"remove_nodes": ["nobody"]}, "nobody"),
        ({"add_edge": [["n1", "n2"]]}, "did you mean"),
        ({"add_edges": [{"source": "n1", "target": "n2", "weight": 1e308}]}, "within ±1e+30"),
        ({"add_pairs": [{"source": "n1", "target": "n2", "distance": -1e200}]}, "'distance' of 'n1', 'n2'"),
        ({"add_edges": "/etc/passwd"}, "list of rows"),
    ]:
        assert cause in problem(live.post(**change), 422)
    assert live.state()["changes"] == 0
    assert "no alias" in problem(
        api.post("/v1/aliases/nowhere/changes", json={"add_edges": [["a", "b"]]}), 404
    )
    assert "needs `alias`" in problem(api.post("/v1/models", json=quick_fit(promote="if_no_worse")), 422)
    nodes = [{"id": f"n{n}", "team:home": "abc"[n % 3]} for n in range(40)]
    pairs = [{"source": "n1", "target": f"n{n}", "exposure": n / 10} for n in range(2, 9)]
    counts = Live(
        api,
        weight_type="signed",
        family="poisson",
        nodes=nodes,
        pairs=pairs,
        covariates=["team:home"],
        offset="exposure",
    )
    assert "logarithm of an exposure" in problem(counts.post(add_pairs=[pairs[0] | {"exposure": 900}]), 422)
    assert "options name 'team:home'" in problem(counts.post(remove_covariates=["team:home"]), 422)
    assert "negative" in problem(counts.post(add_edges=[["n1", "n9", -2]]), 422)
    assert "within ±1e+15" in problem(counts.post(add_edges=[["n1", "n9", 1e20]]), 422)


def test_rows_that_are_no_links_get_a_note(live):
    assert "took back" in live.change(add_edges=[[*NEW[1], -1]])["notes"][0]
    (note,) = live.change(add_edges=[["n1", "n1"]])["notes"]
    assert "dropped 1 self-loop (first 'n1')" in note
    zero, loop = live.change(add_edges=[["n1", "n8", 0], ["n2", "n2", 1], [*NEW[0], 1]])["notes"]
    assert "1 row of weight 0" in zero and "'n2'" in loop


def test_changes_during_a_refit_are_kept_and_a_rollback_keeps_them_all(api, live):
    live.change(add_edges=NEW[:3])
    blocker = api.submit(endless_fit())
    refit = api.post(f"{live.path}/refit")
    assert (
        ok(api.post(f"{live.path}/refit"), 202)["id"]
        == ok(refit, 202)["id"]
        == refit.headers["location"].split("/")[-1]
    )
    live.change(add_edges=NEW[3:5])
    ok(api.delete(f"/v1/models/{blocker}"), 204)
    model = api.ended(refit.json()["id"])
    assert model["promotion"]["promoted"] and model["options"]["warm_start"] == live.first
    assert (
        model["network_summary"]["edges"] == ok(api.get(f"/v1/networks/{model['network']}"))["edges"] == 163
    )

    def all_count_once():
        return all(
            live.weights(source)[frozenset((source, target))] == 1 and target not in live.targets(source)
            for source, target in NEW[:5]
        )

    assert (live.state()["model"], live.state()["pending_changes"]) == (model["id"], 2) and all_count_once()
    for _ in range(2):
        back = ok(api.post(f"{live.path}/rollback", headers={"Idempotency-Key": "back"}))
        assert (back["model"], back["pending_changes"]) == (live.first, 5) and all_count_once()
    assert "no earlier model" in problem(api.post(f"{live.path}/rollback"), 409)
    assert live.refit()["network_summary"]["edges"] == 165 and all_count_once()
    assert [turn["promoted"] for turn in live.state()["history"]] == [True] * 4


def test_a_model_from_elsewhere_gets_the_changes_that_it_lacks(api, live):
    live.change(add_edges=NEW[:2], remove_nodes=["n39"])
    api.fit(quick_fit(edges=[*communities(), NEW[0]], alias=live.name))
    assert [live.weights(link[0])[frozenset(link)] for link in NEW[:2]] == [1, 1]
    problem(api.ask(live.name, "n39"), 404)


def test_a_worse_model_is_kept_out_and_says_why(api, live):
    sources, targets = zip(*communities(), strict=True)
    shuffled = list(zip(sources, random.Random(0).sample(targets, len(targets)), strict=True))
    kept_out = api.model(api.fit(quick_fit(edges=shuffled, alias=live.name, promote="if_no_worse")))
    assert not kept_out["promotion"]["promoted"] and "shuffled" in kept_out["promotion"]["reason"]
    state = live.state()
    assert state["model"] == live.first and kept_out["promotion"].items() <= state["history"][0].items()
    live.change(remove_edges=communities()[::2])
    assert not live.refit()["promotion"]["promoted"]
    assert live.refit(promote="always")["id"] == live.state()["model"]


def test_a_refit_to_another_family_leaves_the_trials_behind(api):
    live = Live(api, family="binomial", trials=3)
    assert live.refit(promote="always")["options"]["trials"] == 3
    refitted = live.refit(family="poisson")
    assert (refitted["status"], refitted["options"].get("trials")) == ("ready", None)
    api.delete(live.path)


def test_old_models_are_cleared_and_a_removed_node_with_them(served, api):
    secret = f"secret-{secrets.token_hex(4)}"
    live = Live(api, edges=[*communities(), [secret, "n1"]])
    live.change(add_edges=[[secret, "n2"]])
    live.change(remove_nodes=[secret])
    made = [api.model(live.first)] + [live.refit() for link in NEW[:4] if live.change(add_edges=[link])]
    eventually(lambda: [turn["stored"] for turn in live.state()["history"]] == [True] * 3 + [False] * 2)
    for model in made[:2]:
        problem(api.get(f"/v1/networks/{model['network']}"), 404)
    readers = {b"hash": served.redis.hgetall, b"stream": served.redis.xrange}
    held = [read(key) for key in served.redis.scan_iter() if (read := readers.get(served.redis.type(key)))]
    assert secret not in repr(held)
    for _ in range(2):
        ok(api.post(f"{live.path}/rollback"))
    assert all(target not in live.targets(source) for source, target in NEW[:4])
    ok(api.delete(live.path), 204)
    assert not served.redis.keys(f"*{live.name}*")


@pytest.mark.parametrize("schedule", [{"refit_after": 3}, {"refit_every": 0.5}])
def test_an_alias_refits_by_itself_but_not_without_a_change(api, live, schedule):
    assert schedule.items() <= ok(api.put(live.path, json=schedule)).items()
    live.change(add_edges=NEW[:3])
    state = eventually(lambda: (now := live.state())["pending_changes"] == 0 and now)
    assert len(state["history"]) == 2 and api.model(live.name)["network_summary"]["edges"] == 163
    assert schedule.items() <= ok(api.put(live.path, json={"model": state["model"]})).items()
    assert ok(api.put(live.path, json=dict.fromkeys(schedule)))[next(iter(schedule))] is None


def test_the_history_counts_the_links_that_were_in_the_top_10(api, live):
    for node, place in [("n0", 0), ("n0", 9), ("n0", 10), ("n5", 3), ("n5", 20)]:
        live.change(add_edges=[[node, live.targets(node)[place]]])
    live.change(add_edges=[["stranger", "other"]])
    turn = eventually(lambda: (own := live.state()["history"][0])["links"] == 6 and own)
    assert (turn["checked"], turn["hits"]) == (6, 3)
    assert api.metric(f'linkcast_alias_top_10_hits{{alias="{live.name}",project="default"}}') == 3


def test_doubtful_links_and_the_overview_leave_out_what_was_removed_or_has_come_true(api):
    live = Live(api)

    def answers():
        doubted = ok(api.get(f"/v1/models/{live.name}/doubtful-links?k=1000"))["items"]
        overview = ok(api.get(f"/v1/models/{live.name}/overview?k=20"))
        lists = doubted, overview["links"], overview["predicted"]
        return [[[link["source"], link["target"]] for link in links] for links in lists]

    doubted, _, predicted = answers()
    gone = next(f"n{n}" for n in range(40) if f"n{n}" not in doubted[0] + predicted[0])
    live.change(remove_edges=doubted[:1], add_edges=predicted[:1], remove_nodes=[gone])
    left, drawn, likely = answers()
    assert left == [link for link in doubted[1:] if gone not in link] and sorted(drawn) == sorted(left)
    assert likely and predicted[0] not in likely and not any(gone in link for link in likely)
