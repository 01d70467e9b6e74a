import json

import pandas as pd
import pytest

from tests.support.reading import file, links, noted, read, values

ROWS = [["a", "b", 2], ["a", "c", 3], ["b", "c", 5], ["c", "d", 2], ["d", "a", 7]]
ORIENTATIONS = ["columns", "index", "split", "records", "table", "values", "list", "tight"]


def written(frame, orient):
    return json.dumps(frame.to_dict(orient)) if orient in ("list", "tight") else frame.to_json(orient=orient)


@pytest.mark.parametrize("orient", ORIENTATIONS)
@pytest.mark.parametrize("columns", [["source", "target", "weight"], ["qui", "avec", "weight"], None])
@pytest.mark.parametrize("ids", ["abcd", [11, 12, 13, 14]])
def test_every_orientation_of_pandas_is_the_same_table(orient, columns, ids):
    named = dict(zip("abcd", ids, strict=True))
    rows = [[named[source], named[target], weight] for source, target, weight in ROWS]
    network = read(written(pd.DataFrame(rows, columns=columns), orient), directed=True)
    assert links(network) == {(str(source), str(target)): weight for source, target, weight in rows}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_the_index_of_a_node_table_or_a_matrix_holds_the_ids(orient):
    ages = pd.DataFrame({"age": [1, 2, 3], "town": list("xxy")}, index=list("abc"))
    assert values(read("a,b\nb,c\n", nodes=file(written(ages, orient))).attributes["age"]) == [1, 2, 3]
    matrix = pd.DataFrame([[0, 1, 0], [1, 0, 1], [0, 1, 0]], index=list("abc"), columns=list("abc"))
    assert list(links(read(written(matrix, orient)))) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    ("document", "count"),
    [
        ({"a": ["b", "c"], "b": ["a", "c"], "c": ["a", "b"]}, 3),
        ({"ann": ["x", "y", "z"], "bob": ["x", "q", "w"]}, 6),
        ({"0": [1, 2], "1": [2, 3]}, 4),
        ({"a": {"b": 2, "c": 3}, "b": {"c": 1}}, 3),
        ({"ann": {"x": 5, "y": 3}, "bob": {"x": 4, "y": 2}, "cy": {"x": 1, "y": 1}}, 6),
        ({"a": {"b": {"weight": 2}}, "b": {"c": {}}}, 2),
    ],
)
def test_keys_that_are_nodes_stay_nodes(document, count):
    network = read(json.dumps(document))
    assert len(network.links) == count and set(document) <= set(network.ids)


def test_a_column_may_lack_a_cell():
    document = pd.DataFrame(ROWS, columns=["qui", "avec", "weight"]).to_dict()
    del document["weight"][0]
    assert list(links(read(json.dumps(document))).values()) == [1, 3, 7, 5, 2]


def test_the_format_option_makes_keys_columns():
    text = '{"qui": ["a", "b"], "avec": ["c", "d"]}'
    assert noted(read(text), "set format=edgelist")
    assert list(links(read(text, format="edgelist"))) == [("a", "c"), ("b", "d")]


def test_the_json_graph_format_gives_its_first_graph():
    edges = [{"source": "a", "target": "b", "directed": False}, {"source": "c", "target": "a"}]
    graph = {"nodes": {node: {"metadata": {"age": 1}} for node in "abc"}, "edges": edges}
    network = read(json.dumps({"graphs": [graph, {}]}))
    assert list(links(network)) == [("a", "b"), ("b", "a"), ("c", "a")]
    assert network.covariates == ["age"] and noted(network, "first of 2 graphs")


def test_graphology_declares_directions_and_a_drawing():
    nodes = [{"key": node, "attributes": {"x": 1, "y": 2, "size": 3, "team": "t"}} for node in "abc"]
    edges = [{"source": "b", "target": "a"}, {"key": "e", "source": "b", "target": "c", "undirected": True}]
    network = read(json.dumps({"options": {"type": "mixed"}, "nodes": nodes, "edges": edges}))
    assert (list(links(network)), network.covariates) == ([("b", "a"), ("b", "c"), ("c", "b")], ["team"])


@pytest.mark.parametrize("flat", [True, False])
def test_cytoscape_gives_names_and_no_bookkeeping(flat):
    nodes = [
        {
            "data": {"id": str(at), "SUID": at, "name": name, "selected": False, "group": 1},
            "position": {"x": at},
        }
        for at, name in enumerate("ab", 70)
    ]
    edges = [{"group": "edges", "data": {"id": "9", "SUID": 9, "source": "70", "target": "71"}}]
    network = read(json.dumps(nodes + edges if flat else {"elements": {"nodes": nodes, "edges": edges}}))
    assert (links(network), network.covariates) == ({("a", "b"): 1}, ["group"])
