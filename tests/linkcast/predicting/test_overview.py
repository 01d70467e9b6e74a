from collections import Counter

import pytest

from linkcast import InputError, fit
from tests.support.networks import KINDS, QUICK, group_of, planted


@pytest.fixture(scope="module", params=KINDS)
def model(request):
    return fit(planted(request.param, inside=0.5), **QUICK)


def test_a_small_network_is_whole_with_its_top_links(model):
    found = model.overview(k=7)
    assert [node.id for node in found.nodes] == list(model.network.ids) and not found.truncated
    assert len(found.links) == len(model.network.links) and found.predicted == model.top_links(7)


def test_a_sample_hangs_together_and_holds_the_ends_of_all_its_links(model):
    found = model.overview(40, k=7)
    ids = {node.id for node in found.nodes}
    assert len(ids) == 40 and found.truncated and max(model.nodes(), key=lambda node: node.degree).id in ids
    assert {end for link in found.links for end in (link.source, link.target)} == ids
    assert len(found.predicted) == 7
    sides = {node.id: node.side for node in found.nodes}
    assert all(sides[link["target"]] != "first" for link in model.overview(40, k=1000).predicted)
    assert all({link["source"], link["target"]} <= ids and not link["known"] for link in found.predicted)


def test_of_many_links_each_node_keeps_those_of_its_own_group():
    found = fit(planted(inside=0.6, outside=0.1), **QUICK | {"nuclear_norm": 300}).overview(120)
    kept = Counter(end for link in found.links for end in (link.source, link.target))
    assert found.truncated and len(found.links) <= 600 and len(kept) == 120 and min(kept.values()) >= 5
    assert sum(group_of(link.source) == group_of(link.target) for link in found.links) > 0.95 * len(
        found.links
    )


def test_a_bad_limit_is_named(model):
    with pytest.raises(InputError, match="limit"):
        model.overview(0)
    for limit in (-1, 2.5, "many"):
        with pytest.raises(InputError, match="`limit` cannot be"):
            model.nodes(limit=limit)
        with pytest.raises(InputError, match="`limit` cannot be"):
            model.neighbourhood("n0", limit=limit)
    assert model.neighbourhood("n0", limit=None) == model.neighbourhood("n0")
