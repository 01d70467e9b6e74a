"""Revising networks in which a pair may have several kinds of link."""

import io
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast import InputError, Network, read_network, revise_network
from tests.support.reading import checked, content, file, kinds, labels, links, noted, read, saved

ROWS = [("a", "b", "view"), ("a", "b", "view"), ("a", "b", "buy"), ("b", "c", "view"), ("c", "a", "cart")]
NODE, KIND = st.sampled_from("abcd"), st.sampled_from(["x", "y", "z"])
ROW = st.tuples(NODE, NODE, KIND, st.sampled_from([1, 2, 5]), st.integers(0, 3))


def revised(network, **changes):
    revision = checked(revise_network(network, **changes))
    assert content(Network.load(io.BytesIO(saved(revision.save)))) == content(revision)
    return revision


def written(template, rows=ROWS):
    return "".join(template.format(*row) + "\n" for row in rows)


@settings(max_examples=25)
@given(
    st.lists(ROW, max_size=12),
    st.lists(ROW, min_size=1, max_size=5),
    st.lists(st.tuples(NODE, NODE, st.none() | KIND), max_size=5),
    st.sampled_from(["directed", "bipartite", None]),
    st.sampled_from([(), ("weight",), ("time",), ("weight", "time")]),
)
def test_a_revision_equals_reading_the_changed_rows(old, new, gone, shape, columns):
    def table(rows):
        names = ("source", "target", "label", "weight", "time")
        records = (zip(names, row, strict=False) for row in rows)
        return [{name: cell for name, cell in row if name in (*names[:3], *columns)} for row in records]

    def facing(rows):
        """A row and its mirror image count once only within one table."""
        return rows if shape else [(*sorted(row[:2]), *row[2:]) for row in rows]

    old = facing([*old, ("e", "f", "x", 1, 0), ("e", "f", "y", 1, 0), ("f", "g", "y", 1, 0)])
    new, gone = facing(new), facing([*gone, ("e", "f", "x")])
    left = [row for row in old if row[:3] not in gone and (*row[:2], None) not in gone]
    options = {"bipartite": False} | ({shape: True} if shape else {})
    revision = revised(read_network(table(old), **options), remove_edges=table(gone), add_edges=table(new))
    afresh = read_network(table(left + new), **options)
    assert (kinds(revision), links(revision)) == (kinds(afresh), links(afresh))
    assert content(revision)["events"] == content(afresh)["events"]
    assert labels(revision) == labels(afresh)


@pytest.mark.parametrize(
    ("edges", "rows"),
    [
        (
            "source,target,how_type\n" + written("{},{},{}"),
            [{"source": "a", "target": "b", "how_type": "view"}],
        ),
        ("source,target,label\n" + written("{},{},{}"), [{"source": "a", "target": "b", "kind": "view"}]),
        ("source,target,label\n" + written("{},{},{}"), [["a", "b", "view"]]),
        ("head,relation,tail\n" + written("{0},{2},{1}"), file("head,relation,tail\na,view,b\n")),
        ("head,relation,tail\n" + written("{0},{2},{1}"), file("a,view,b\n")),
        (written("{0}\t{2}\t{1}", ROWS * 2), file("a\tview\tb\n")),
        (written("{0}\t{2}\t{1}", ROWS * 2), [["a", "b", "view"]]),
        (written("{0}\t{2}\t{1}", ROWS * 2), file("head,relation,tail\na,view,b\n")),
        (written("{0}\t{2}\t{1}", ROWS * 2), file("a view b\n", "x.sif")),
    ],
)
def test_a_row_that_names_a_kind_removes_or_adds_only_that(edges, rows):
    network = read(edges, directed=True)
    without = revised(network, remove_edges=rows)
    assert set(kinds(without)) == set(ROWS) - {ROWS[0]} and labels(without)[0] == "buy"
    assert links(without)["a", "b"] == kinds(network)["a", "b", "buy"]
    assert kinds(revised(without, add_edges=rows)) == kinds(without) | {ROWS[0]: 1}


def test_triples_may_bring_new_nodes_and_kinds_and_be_numbers():
    network = read(written("{0}\t{2}\t{1}", ROWS * 2))
    assert ("p", "q", "gift") in kinds(revised(network, add_edges=[["p", "gift", "q"]]))
    numbered = read("1 0 2\n1 1 2\n2 0 3\n", source="1", target="3", label="2", directed=True)
    revision = revised(numbered, remove_edges=[[1, 1, 2]], add_edges=[[3, 2, 1]])
    assert set(kinds(revision)) == {("1", "2", "0"), ("2", "3", "0"), ("3", "1", "2")}


@pytest.fixture(scope="module")
def shop():
    return read("source,target,label\n" + written("{},{},{}"))


@pytest.mark.parametrize(
    "rows",
    [
        [["b", "a"]],
        [["a", "b", 3]],
        [["a", "b", "2024-01-31"]],
        [["a", "b", "view"], ["b", "a", "buy"]],
        [{"source": "a", "target": "b", "type": "Undirected"}],
    ],
)
def test_a_pair_goes_with_its_last_kind_or_a_row_without_one(shop, rows):
    assert set(kinds(revised(shop, remove_edges=rows))) == {("a", "c", "cart"), ("b", "c", "view")}


def test_removing_a_kind_that_the_pair_lacks_is_reported(shop):
    with pytest.raises(InputError, match="'b', 'c' is not a link of the kind 'buy'"):
        revise_network(shop, remove_edges=[["b", "c", "buy"]])
    assert noted(
        revised(shop, remove_edges=[["a", "b", "buy"], ["a", "b", "gift"]]), "skipped 1 row", "'gift'"
    )


def test_kinds_follow_their_nodes(shop):
    assert kinds(revised(shop, remove_nodes=["a"])) == {("b", "c", "view"): 1}
    assert revised(shop, add_unobserved=[["b", "a"]]).events.relation_names == ["cart", "view"]
    assert kinds(revised(shop, add_nodes=["0", "bb"])) == kinds(shop)
    # Ids that are not in order, as in a network built by hand, turn pairs round when they are sorted.
    turned = revised(replace(shop, ids=["z", "b", "c"]), add_nodes=["d"])
    assert kinds(turned) == {
        ("b", "c", "view"): 1,
        ("b", "z", "buy"): 1,
        ("b", "z", "view"): 2,
        ("c", "z", "cart"): 1,
    }
    assert not len(revised(shop, remove_edges=[list(row) for row in ROWS]).links)


def test_a_network_without_kinds_gains_them():
    network = read("source,target,time\na,b,1\nb,a,2\nb,c,3\n")
    revision = revised(network, add_edges=[{"source": "a", "target": "b", "label": "x", "time": 4}])
    assert kinds(revision) == {("a", "b", None): 1, ("a", "b", "x"): 1, ("b", "c", None): 1}
    assert labels(revision) == ["x", None]


def test_added_signed_weights_may_cancel_a_kind_but_kinds_never_cancel_a_pair():
    shop = read("source,target,label\n" + written("{},{},{}"), weight_type="signed")

    def added(label):
        return revised(shop, add_edges=[{"source": "b", "target": "c", "label": label, "weight": -1}])

    assert ("b", "c") not in links(added("view")) and links(added("return"))["b", "c"] == 1
