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
