import pandas as pd
import pytest

from linkcast import InputError, read_network
from tests.support.reading import by_id, checked, file, links, members, noted, values

EDGES = [["Ann Lee", "bob"], ["bob", "7"]]
NODES = pd.DataFrame({"id": ["bob", "7", "Ann Lee"], "age": [30.5, None, 41], "city": ["NO", "NA", "NO"]})


def network_with(edges=EDGES, **parts):
    files = {key: file(part, f"{key}.txt") if isinstance(part, str) else part for key, part in parts.items()}
    return checked(read_network(edges, **files))


@pytest.mark.parametrize(
    "nodes",
    [
        NODES,
        NODES.set_index("id"),
        NODES.to_csv(),
        NODES[::-1].to_csv(index=False, sep=";", decimal=",", na_rep="n/a"),
        NODES[["age", "city", "id"]].rename(columns={"id": "who"}).to_csv(index=False),
        "Our people\n\n" + NODES.set_index("id").rename_axis(None).to_csv(),
        NODES.to_json(orient="records"),
        NODES.set_index("id").to_json(orient="index"),
        '"age" "city"\n"bob" 30.5 "NO"\n"7" NA "NA"\n"Ann Lee" 41 "NO"\n',
    ],
    ids=range(9),
)
def test_every_spelling_of_a_node_table_pairs_values_with_ids(nodes):
    attributes = network_with(nodes=nodes).attributes
    assert {name: values(column) for name, column in attributes.items()} == {
        "age": [None, 41, 30.5],
        "city": ["NA", "NO", "NO"],
    }


def test_a_node_table_without_a_header_is_named_after_its_file():
    network = network_with([[1, 2]], nodes=file("3 9\n1 4\n", "departments.txt"))
    assert values(network.attributes["departments"]) == [4, None, 9]
    assert noted(network, "no row for 1 node ('2')")
    assert network_with(nodes="zed,red\nbob,blue\n7,red\n").ids == ["7", "Ann Lee", "bob", "zed"]
    assert network_with(nodes="Ann Lee\nCy Fox\n").ids == ["7", "Ann Lee", "Cy Fox", "bob"]


def test_the_id_column_is_the_one_that_matches_the_network():
    for text in (",x\n1,5\n2,6\n", ",user,x\n0,1,5\n1,2,6\n", "x,user_id\n6,2\n5,1\n"):
        network = network_with([[1, 2]], nodes=text)
        assert (network.covariates, values(network.attributes["x"])) == (["x"], [5, 6])


def test_codes_and_mixed_columns_stay_text():
    network = network_with(nodes="id,zip,size,none\nbob,01234,1,\n7,99999,2,\nAnn Lee,5,big,\n")
    assert values(network.attributes["zip"]) == ["99999", "5", "01234"]
    assert values(network.attributes["none"]) == [None] * 3
    assert noted(network, "'size' is mostly numbers", "line 4 holds 'big'")


def test_ids_that_nearly_match_get_a_note_with_examples():
    network = network_with(nodes="id,age\nbob,1\nANN LEE,2\n7.0,3\n")
    assert noted(network, "2 ids that the network lacks", "'7.0' against '7'")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"nodes": "id,age\nBOB,1\n7.0,2\n"}, r"none of its 2 ids .* '7.0' against '7'"),
        ({"nodes": "id,age\nbob,1\n7,1\nbob,2\n"}, r"line 4: node 'bob' is listed twice .* '1' on line 2"),
        ({"sets": "node,item\nx,1\n"}, "none of its 1 id"),
        ({"sets": "node,item\nbob,1\n7,\n"}, "line 3: the row '7' has no item"),
        ({"sets": {"tags": [{}]}}, "row 1: a row of a sets table needs a node and an item"),
        ({"pairs": "source,target,km\nbob,7,1\nbob,7,2\n"}, "line 3: the pair 'bob', '7' is also on line 2"),
        ({"pairs": "source,target,km\nbob,7,1\n7,bob,far\n"}, "line 3: 'far'"),
        ({"pairs": "bob,1.5\n7,2.5\n"}, "no row names two nodes"),
        ({"unobserved": "x,y\n"}, "none of its 2 ids"),
    ],
)
def test_a_table_that_does_not_fit_the_network_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        network_with(**parts)


def test_sets_are_named_after_their_files_and_count_an_item_once():
    tags = file("userID\ttag\tday\nbob\t007\t1\nbob\t007\t2\n7\t7\t1\nzed\tx\t1\n", "dir/tags.dat")
    network = network_with(sets=[tags, tags], nodes=[{"id": "bob", "tags": 1}])
    assert network.covariates == ["tags", "tags_2", "tags_3"]
    assert members(network, "tags_2") == {("bob", "007"), ("7", "7")}
    assert noted(network, "ignored 1 other column ('day')") and noted(network, "'zed'", "dropped")


def test_the_key_of_a_set_becomes_text():
    assert network_with(sets={2024: [["bob", "x"]]}).covariates == ["2024"]


def test_an_undirected_pair_has_one_value():
    text = "source,target,km,note\nbob,7,1,x\n7,bob,3,x\nbob,Ann Lee,4,x\nAnn Lee,bob,4,x\n7,Ann Lee,0,x\n"
    network = network_with(pairs=text)
    assert by_id(network, network.pair_columns["km"]) == {
        ("7", "bob"): 2,
        ("Ann Lee", "bob"): 4,
        ("7", "Ann Lee"): 0,
    }
    assert noted(network, "mean") and noted(network, "ignored column 'note'")
    assert len(network_with(pairs=text, directed=True).pair_columns["km"]) == 5


@pytest.mark.parametrize("options", [{}, {"weight": "calls"}, {"source": "1"}])
def test_pairs_may_come_as_a_matrix_whatever_columns_the_links_have(options):
    edges = [{"source": "bob", "target": "7", "calls": 2}]
    network = read_network(edges, pairs=file(",bob,7\nbob,0,5\n7,5,0\n", "km.csv"), **options)
    assert by_id(network, network.pair_columns["km"]) == {("7", "bob"): 5}


def test_the_weights_to_be_predicted_are_no_covariate():
    dyads = file("source,target,wars,km\na,b,1,5\nb,c,0,7\n")
    assert read_network(dyads, pairs=dyads, weight="wars").covariates == ["km"]


def test_an_unobserved_pair_is_not_a_link():
    network = network_with(unobserved=[["bob", "7"], ["zed", "bob"], ["7", "bob"]])
    assert list(by_id(network, network.unobserved)) == [("7", "bob"), ("bob", "zed")]
    assert list(links(network)) == [("Ann Lee", "bob")]
    assert noted(network, "listed as a link too")


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ("id,side,x\n1,target,5\n1,source,6\n", [6, None, 5, None]),
        ("filmID,x\n1,5\n", [None, None, 5, None]),
        ("id,x\n1,5\n3,6\n", [None, None, 5, 6]),
        ("id,x\n1,5\n2,6\n", [5, 6, None, None]),
    ],
)
def test_an_id_on_both_sides_goes_where_the_table_says_or_suggests(nodes, expected):
    network = network_with(file("userID,filmID\n1,1\n2,3\n"), nodes=nodes, bipartite=True)
    assert values(network.attributes["x"]) == expected
