"""A model that was found by alias, while the alias moves."""

import re
from pathlib import Path

from tests.support.bodies import QUICK, communities

MANUAL = Path(__file__).parents[3] / "docs" / "clients.md"


def test_the_manuals_alias_follows_its_changes(client, served, monkeypatch):
    monkeypatch.setenv("LINKCAST_URL", served.url)
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (recipe,) = [block for block in blocks if "client.change" in block]
    links = [[end.removeprefix("n") for end in link] for link in communities()]
    first = client.fit(links, alias="friends", progress=False, **QUICK)
    exec(recipe, names := {"Client": type(client)})
    live = names["live"]
    assert [pair["known"] for pair in live.score([("2", "17"), ("2", "visitor")])] == [True, True]
    assert live.info.network_summary.edges == first.info.network_summary.edges + 2
    assert live.id == client.aliases()["friends"] != first.id
    assert client.rollback("friends").pending_changes == 2 and client.alias("friends").refit_every == 86400
    client.delete_alias("friends")


def test_an_earlier_model_found_by_alias_can_be_restored_or_deleted(client):
    def publish():
        return client.fit(communities(), alias="moving", progress=False, **QUICK)

    first, earlier, second = publish(), client.model("moving"), publish()
    client.set_alias("moving", earlier)
    assert client.aliases()["moving"] == first.id
    client.set_alias("moving", second)
    earlier.delete(force=True)
    assert first.id not in [each.id for each in client.models()]
    assert client.model("moving").id == second.id
    second.delete(force=True)


def test_the_client_and_the_commands_set_rules_discard_and_say_what_was_shown(client, run):
    people = [{"id": f"n{n}", "team": "ab"[n % 2]} for n in range(40)]
    first = client.fit(communities(), nodes=people, alias="ruled", progress=False, **QUICK)
    live = client.model("ruled")

    def listed(**options):
        return [each["target"] for each in live.predict("n0", **options)[0]["predictions"]]

    plain = listed()
    assert live.predict("n0").model_id == live.top_links(1).model_id == first.id
    assert (
        "at_most" in run("alias", "ruled", "--rules", '{"at_most": {"team": 1}}').out and len(listed()) == 2
    )
    client.set_alias("ruled", rules=None)
    assert (
        client.shown("ruled", [("n0", plain[0])]).shown
        == run("shown", "ruled", "n0", plain[1], "--json")["shown"]
    )
    boost = '{"where": {"team": "a"}, "factor": 1}'
    (answer,) = run(
        "predict", "ruled", "n0", "--skip-shown", "60", "--offset", "1", "--boost", boost, "--json"
    )
    assert answer["predictions"][0]["target"] == listed(skip_shown=60)[1] == plain[3]
    assert "overall pattern" in run("top-links", "ruled", "--explain", "--where", '{"team": "b"}').out
    assert client.change("ruled", add_edges=[("n0", "zed")]).new_nodes == ["zed"]
    client.change("ruled", add_edges=[("n0", plain[0])])
    assert client.discard_changes("ruled", after=1).pending_changes == 1
    assert run("discard", "ruled", "--json")["pending_changes"] == 0 and listed() == plain
    assert "Against the other model" in run("evaluate", "ruled", "edges.csv", "--against", first.id).out
    client.delete_alias("ruled")
