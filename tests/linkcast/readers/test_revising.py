import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast import InputError, TooLargeError, read_network, revise_network
from linkcast.readers import Limits
from tests.support.reading import by_id, checked, content, file, labels, links, members, noted, values


@pytest.fixture(scope="module")
def network():
    return read_network(
        [["b", "c", 2], ["c", "d", 1]],
        nodes=[{"id": "b", "age": 30, "team": "x"}, {"id": "d", "age": 40, "team": "y"}],
        sets={"tags": [["b", "jazz"], ["d", "folk"]]},
        pairs=[{"source": "b", "target": "d", "km": 5}],
        unobserved=[["b", "d"]],
    )


def revised(network, **changes):
    before = content(network)
    revision = checked(revise_network(network, **changes))
    assert content(network) == before
    return revision


timed_rows = st.lists(
    st.tuples(st.sampled_from("abcde"), st.sampled_from("abcde"), st.integers(1, 3), st.integers(0, 9)),
    min_size=1,
    max_size=6,
)


@settings(max_examples=12)
@given(timed_rows, timed_rows, st.sampled_from(["directed", "bipartite"]))
def test_adding_rows_equals_reading_them_all(old, new, kind):
    def table(rows):
        return [dict(zip(("source", "target", "weight", "time"), row, strict=True)) for row in rows]

    old = [*old, ("c", "d", 1, 0)]
    revision = revised(read_network(table(old), **{kind: True}), add_edges=table(new))
    assert content(revision) == content(read_network(table(old + new), **{kind: True}))


def test_covariates_follow_their_nodes_when_a_new_one_sorts_first(network):
    revision = revised(network, add_edges=[["a", "d"]], name="next")
    assert (revision.name, revision.ids, revision.lines.tolist()) == ("next", list("abcd"), [0, 1, 2])
    assert values(revision.attributes["team"]) == [None, "x", None, "y"]
    for part in ("sets", "pairs", "unobserved"):
        assert content(revision)[part] == content(network)[part]


def test_removing_a_node_removes_all_that_is_its_own(network):
    revision = revised(network, remove_nodes=["d", "zed"])
    assert links(revision) == {("b", "c"): 2}
    assert (revision.attributes["team"].levels, revision.sets["tags"].items) == (["x"], ["jazz"])
    assert len(revision.pair_columns["km"]) == len(revision.unobserved) == 0
    assert noted(revision, "'zed'", "skipped")


def test_removals_come_before_additions(network):
    assert links(revised(network, remove_edges=[["c", "b"]], add_edges=[["b", "c", 7]]))[("b", "c")] == 7
    assert links(revised(network, add_edges=[["c", "b", 7]]))[("b", "c")] == 9
    assert revised(network, remove_edges=[["c", "b"]]).ids == network.ids


def test_added_values_replace_the_old_and_empty_cells_leave_them(network):
    revision = revised(
        network,
        add_nodes=[{"id": "b", "team": 7}, {"id": "e", "age": 1, "new": 2}],
        add_pairs=[{"source": "d", "target": "b", "km": 0}, {"source": "e", "target": "b", "km": 3}],
        add_sets=[file("e,jazz\n", "tags.csv")],
        remove_sets={"tags": [["d", "folk"]]},
    )
    assert content(revision)["attributes"] == {
        "age": [30, None, 40, 1],
        "team": ["7", None, "y", None],
        "new": [None, None, None, 2],
    }
    assert by_id(revision, revision.pair_columns["km"]) == {("b", "e"): 3}
    assert members(revision, "tags") == {("b", "jazz"), ("e", "jazz")}


def test_covariates_and_pair_values_can_be_removed(network):
    revision = revised(network, remove_covariates=["age", "tags"], remove_pairs=[["d", "b"]])
    assert revision.covariates == ["team", "km"] and not len(revision.pair_columns["km"])


def test_a_pair_is_a_link_or_unobserved_by_the_latest_word(network):
    revision = revised(network, add_edges=[["b", "d"]], add_unobserved=[["c", "b"]])
    assert list(links(revision)) == [("b", "d"), ("c", "d")]
    assert list(by_id(revision, revision.unobserved)) == [("b", "c")]
    assert not len(revised(network, remove_unobserved=[["d", "b"]]).unobserved)


def test_added_links_carry_labels_and_times_if_the_network_does():
    labelled = read_network([{"source": "a", "target": "b", "label": "foe", "time": 1}])
    revision = revised(labelled, add_edges=[["a", "b", "ally", 2], ["a", "c", "kin", 3]])
    assert (labels(revision), sorted(revision.events.times)) == (["ally", "kin"], [1, 2, 3])
    with pytest.raises(InputError, match="need them too"):
        revise_network(labelled, add_edges=[{"source": "a", "target": "c", "label": "kin"}])


def test_a_bipartite_node_is_removed_from_the_named_side():
    network = read_network([[1, 1], [1, 2], [2, 2]], bipartite=True)
    revision = revised(network, remove_nodes=[{"id": 1, "side": "target"}])
    assert (revision.ids, len(revision.side(False))) == (["1", "2", "2"], 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"remove_edges": [["b", "d"]]}, "remove_edges, row 1: 'b', 'd' is not a link"),
        ({"remove_nodes": ["B"]}, "'B' against 'b'"),
        ({"remove_nodes": ["b", "c", "d"]}, "no node"),
        ({"remove_covariates": ["size"]}, "no covariate 'size'"),
        ({"remove_sets": {"words": [["b", "x"]]}}, "no sets named 'words'"),
        ({"add_nodes": [{"id": "b", "age": "old"}]}, "'old' in column 'age' is not a finite number"),
    ],
)
def test_a_change_that_cannot_be_meant_is_refused(network, changes, message):
    with pytest.raises(InputError, match=message):
        revise_network(network, **changes)


def test_a_revision_keeps_to_the_limits(network):
    with pytest.raises(TooLargeError, match="max_nodes"):
        revise_network(network, add_edges=[["a", "b"]], limits=Limits(max_nodes=3))


def test_added_rows_that_lack_an_end_are_not_linked_to_their_times():
    network = read_network([{"customer": f"c{n % 7}", "product": f"p{n % 5}", "time": n} for n in range(30)])
    with pytest.raises(InputError, match=r"'time' held the network's times.*'customer' and 'product'"):
        revise_network(network, add_edges=[{"product": "p1", "time": 40}, {"product": "p2", "time": 41}])


def test_rows_for_a_node_that_the_same_revision_removes_are_dropped_with_a_note():
    network = read_network([["a", "b"], ["b", "c"], ["c", "d"]])
    revision = revised(network, remove_nodes=["d"], add_sets={"tags": [["a", "x"], ["d", "y"]]})
    assert revision.sets["tags"].items == ["x"] and noted(revision, "'d'", "their rows were dropped")
