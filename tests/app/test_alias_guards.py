"""What keeps an alias from getting worse, or stuck."""

import random

import pytest

from tests.support.bodies import QUICK, communities, endless_fit, quick_fit, unseen_links
from tests.support.live import Live
from tests.support.service import eventually, ok, problem, serving

NEW = unseen_links()


def test_a_refit_after_one_change_is_tested(api):
    live = Live(api, edges=communities(100, 700), holdout=0.1)
    live.change(add_edges=[["n0", "n51"]])
    for options in ({}, {"promote": "always"}):
        assert live.refit(**options)["evaluation"]["hidden_links"] >= 60
    assert "their own evaluations" in live.state()["history"][1]["reason"]


@pytest.mark.parametrize("decision", ["rollback", "put", "discard"])
def test_a_refit_does_not_undo_a_later_decision(api, live, decision):
    live.change(add_edges=NEW[:1])
    second = live.refit()["id"]
    live.change(add_edges=NEW[1:2])
    blocker = api.submit(endless_fit())
    refit = ok(api.post(f"{live.path}/refit"), 202)["id"]
    decide = {"put": lambda: live.put(model=live.first), "discard": live.discard}
    holder = ok(decide.get(decision, lambda: api.post(f"{live.path}/rollback"))())["model"]
    ok(api.delete(f"/v1/models/{blocker}"), 204)
    assert "after this" in api.ended(refit)["promotion"]["reason"] and live.state()["model"] == holder
    # The clearing that follows a refit keeps the model that was rolled back.
    assert live.refit()["promotion"]["promoted"] and api.model(second)["status"] == "ready"


def test_a_model_older_than_the_kept_changes_is_refused_and_its_file_gets_the_removals(api):
    old = api.fit(quick_fit(edges=[*communities(), ["n39", "n39"]]))
    live = Live(api)
    ok(live.put(model=old))
    assert "'n39'" in str(api.model(live.name)["notes"])
    live.change(remove_nodes=["n39"], remove_edges=communities()[:1])
    assert "'n39'" not in str(api.model(live.name)["notes"])
    assert "'n39'" not in str(live.change(add_edges=[["N39", "n1"]])["notes"])
    assert "'n39'" not in problem(live.post(remove_nodes=["n39 x", "N39"][:1]), 422)
    for path in ("positions", "residuals"):
        assert "n39," not in api.get(f"/v1/models/{live.name}/{path}").text
    for link in NEW[:3]:
        live.change(add_edges=[link])
        live.refit()
    eventually(lambda: not live.state()["history"][-1]["stored"])
    assert "would be lost" in problem(live.put(model=old), 409)
    source, target = communities()[0]
    assert target not in live.targets(source)
    file = api.get(f"/v1/models/{old}/download").content
    assert ok(api.post("/v1/models/upload", files={"file": file}, data={"alias": live.name}), 201)["aliases"]
    problem(api.ask(live.name, "n39"), 404)


def test_pending_changes_are_discarded_but_for_removed_nodes(api, live):
    good = live.change(add_edges=NEW[:2])["number"]
    live.change(add_edges=NEW[2:6])
    live.change(remove_nodes=["n39"], add_edges=NEW[6:7])
    assert "ends with change 6" in problem(live.discard(after=good + 1), 422)
    assert ok(live.discard(after=good))["pending_changes"] == 3
    assert [target in live.targets(source) for source, target in NEW[1:4]] == [False, True, True]
    assert ok(live.discard())["pending_changes"] == 1
    problem(api.ask(live.name, "n39"), 404)
    assert live.change(add_edges=NEW[:1])["number"] == 9
    lost = sum("n39" in link for link in communities())
    assert live.refit()["network_summary"]["edges"] == 161 - lost


def test_a_fit_of_another_network_does_not_get_the_alias_s_changes(api, live):
    other = [[f"x{end}" for end in link] for link in communities()]
    live.change(add_edges=NEW[:1])
    model = live.export(edges=other)
    assert not model["promotion"]["promoted"] and "another network" in model["notes"][0]
    assert "share only 0% of their nodes" in problem(live.put(model=model["id"]), 409)

    def numbered(seed):
        order = random.Random(seed).sample(range(40), 40)
        return [[order[int(end[1:])] for end in link] for link in communities()]

    numbers = Live(api, edges=numbered(0))
    numbers.change(remove_nodes=[7])
    assert "ids are numbers" in numbers.export(edges=numbered(1))["promotion"]["reason"]
    assert numbers.export(edges=numbered(0)[:150])["promotion"]["promoted"]


def test_a_change_names_the_nodes_that_it_made_and_those_spelt_like_them(live):
    assert (
        live.change(add_edges=[["Basic whisk", "n1"]]).items()
        >= {"new_nodes": ["Basic whisk"], "notes": []}.items()
    )
    for typed, meant in (("basic whisk", "Basic whisk"), ("N3", "n3")):
        answer = live.change(add_edges=[[typed, "n2"]])
        assert answer["new_nodes"] == [typed] and f"{typed!r} against {meant!r}" in answer["notes"][0]


def test_rows_that_cancel_leave_a_new_pair(api):
    live = Live(api, edges=[[*link, 2] for link in communities()], weight_type="count")
    for link, weights in ((NEW[0], [3, -3]), (communities()[0], [-2])):
        for weight in weights:
            live.change(add_edges=[[*link, weight]])
        (score,) = ok(api.post(f"/v1/models/{live.name}/scores", json={"pairs": [link]}))["scores"]
        assert not score["known"] and link[1] in live.targets(link[0])


def test_rows_are_refused_whose_total_no_refit_could_take(api):
    live = Live(api, family="binomial", trials=3)
    first = live.change(key="two", add_edges=[[*communities()[0], 2]])
    assert live.change(key="two", add_edges=[[*communities()[0], 2]])["number"] == first["number"]
    assert "weight 4 in all" in problem(live.post(add_edges=[communities()[0][::-1]]), 422)
    live.change(remove_edges=communities()[:1], add_edges=[[*communities()[0], 3]])
    assert live.refit()["status"] == "ready"

    edges = [{"source": a, "target": b, "label": f"c{at % 19}"} for at, (a, b) in enumerate(communities())]
    live = Live(api, edges=edges, family="multinomial", rank=0, nuclear_norm=None)
    live.change(add_edges=[edges[0] | {"label": "twentieth"}])
    # With its lists stored, the model is mapped anew.
    api.listed(live.name)
    assert "over 20 classes" in problem(live.post(add_edges=[edges[1] | {"label": "more"}]), 422)


def test_a_refit_drops_an_emptied_reference_and_can_unset_the_offset(api):
    nodes = [{"id": f"n{n}", "team": "z" if n == 5 else "ab"[n % 2]} for n in range(40)]
    pairs = [{"source": "n1", "target": f"n{n}", "exposure": n / 10} for n in range(2, 9)]
    options = {"covariates": ["team:sender"], "reference": ["team=z"], "offset": "exposure", "directed": True}
    live = Live(api, nodes=nodes, pairs=pairs, **options)
    live.change(remove_nodes=["n5"])
    assert "no category 'z'" in problem(api.post(f"{live.path}/refit", json={"reference": ["team=z"]}), 422)
    model = live.refit()
    assert model["options"]["reference"] is None and any("leaves out 'team=z'" in n for n in model["notes"])
    assert model["options"]["offset"] == "exposure" and live.refit(offset=None)["options"]["offset"] is None
    assert "needs times" in problem(api.post(f"{live.path}/refit", json={"horizon": "3d"}), 422)


@pytest.mark.slow
def test_at_its_limits_an_alias_says_why_and_still_erases(tmp_path):
    limits = {"max_change_bytes": 600, "max_fit_bytes": "400MB", "store_lists": False}
    with serving(tmp_path, **limits) as served:
        api, live, edges = served.api, Live(served.api), communities()
        for night in range(6):
            for link in (today := NEW[10 * night : 10 * night + 10]):
                live.change(add_edges=[link])
            live.export(edges=(edges := edges + today))
            assert live.state()["pending_changes"] == 0
        assert "discard" in problem(live.post(add_edges=NEW[:40]), 507)
        while live.post(add_edges=NEW[:1]).is_success:
            pass
        live.change(remove_nodes=["n39"])
        ok(live.discard())
        large = Live(api, edges=communities(20_000, 60_000), **QUICK | {"rank": 0, "nuclear_norm": None})
        assert "of memory" in problem(api.post(f"{large.path}/refit", json={"rank": 512}), 413)
        used = int(api.metric("linkcast_store_bytes"))
    with serving(tmp_path, max_store_bytes=used, **limits) as served:
        live.api, blocked = (
            served.api,
            f'linkcast_alias_refit_blocked{{alias="{live.name}",project="default"}}',
        )
        live.change(remove_nodes=["n38"])
        ok(live.put(refit_after=1))
        assert (
            "store is full"
            in eventually(lambda: not (turn := live.state()["history"][0])["promoted"] and turn)["reason"]
        )
        assert served.api.metric(blocked) == 1 and "cannot be queued" in served.log.read_text()
        ok(served.api.delete(f"/v1/models/{large.first}?force=true"), 204)
        eventually(lambda: live.state()["pending_changes"] == 0)
        assert served.api.metric(blocked) == 0
