"""Node search and neighbourhoods in a network with kinds of link."""

import pytest

from linkcast import InputError
from linkcast.model.node_search import found_nodes, neighbourhood, search_nodes
from tests.support.reading import read


@pytest.fixture(scope="module")
def office():
    rows = "ann,bob,friend,1 ann,bob,friend,2 ann,bob,adviser,3 bob,ann,friend,4 bob,cy,,5 cy,dan,friend,6"
    return read("\n".join(["source,target,relation,time", *rows.split()]), directed=True)


def test_a_node_counts_its_links_of_each_kind(office):
    both = {"adviser": 1, "friend": 2}
    assert [node.labels for node in found_nodes(office, "", None, None)] == [both, both, *[{"friend": 1}] * 2]


def test_a_kind_narrows_a_search_and_its_pages(office):
    assert [node.id for node in found_nodes(office, "an", None, "adviser")] == ["ann"]
    page = search_nodes(office, "", 1, "1", "adviser")
    assert ([node.id for node in page.items], page.next) == (["bob"], None)


def test_an_unknown_kind_is_refused_with_some_that_exist(office):
    with pytest.raises(InputError, match=r"'friends'.*Choose from 'friend', 'adviser'"):
        found_nodes(office, "", None, "friends")
    with pytest.raises(InputError, match="no kinds"):
        found_nodes(read("a,b\n"), "", None, "friend")


def test_a_neighbourhood_names_the_kinds_of_each_link(office):
    links = neighbourhood(office, "bob", [], 10, None).links
    assert [link.labels for link in links] == [["adviser", "friend"], ["friend"], []]
