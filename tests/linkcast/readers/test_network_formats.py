import json

import pytest

from tests.support.reading import by_id, labels, links, noted, read, refusal, values

GML = (
    'graph [ directed 1\nnode [ id 1 label "A&amp;B" age 3 graphics [ x 1 ] ]\nnode [ id 2 label "{}" ]\n{} ]'
)
GRAPHML = """<?xml version="1.0" encoding="{}"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="city" attr.type="string"><default>Oslo</default></key>
<key id="d1" for="edge" attr.name="Weight" attr.type="double"/>
<graph edgedefault="undirected"><node id="Zoë"><data key="d0">Köln</data></node><node id="b"/><node id="c"/>
<edge source="Zoë" target="b"><data key="d1"> 2.5 </data></edge>
</graph></graphml>"""
PAJEK = '*Vertices 3\n1 "Ann Lee" 0.1 0.2\n2 b\n3 c\n'
MARKET = "%%MatrixMarket matrix coordinate real general\n"


def test_gml_merges_repeated_edges_and_uses_unique_labels_as_ids():
    edges = "edge [ source 2 target 1 value 2 ] edge [ source 2 target 1 value 3 ]"
    network = read(GML.format("C", edges))
    assert links(network) == {("C", "A&B"): 5}
    assert network.covariates == ["age"] and values(network.attributes["age"]) == [3, None]
    repeated = read(GML.format("A&B", edges))
    assert repeated.ids == ["1", "2"] and noted(repeated, "not unique")


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_graphml_gives_attributes_and_defaults_in_any_encoding(encoding):
    network = read(GRAPHML.format(encoding).encode(encoding))
    assert links(network) == {("Zoë", "b"): 2.5}
    assert values(network.attributes["city"]) == ["Köln", "Oslo", "Oslo"]


def test_yeds_labels_and_igraphs_names_serve_as_ids():
    yed = '<node id="n{0}"><data key="g"><y:Shape><y:NodeLabel>{1}</y:NodeLabel></y:Shape></data></node>'
    igraph = '<node id="n{0}"><data key="name">{1}</data></node>'
    for node in (yed, igraph):
        nodes = node.format(0, "a") + node.format(1, "b")
        network = read(f'<graphml><graph>{nodes}<edge source="n0" target="n1"/></graph></graphml>')
        assert (links(network), network.covariates) == ({("a", "b"): 1}, [])


def test_gexf_gives_times_and_mixed_directions():
    network = read(
        '<gexf><graph defaultedgetype="directed"><nodes><node id="a"/><node id="b"/><node id="c"/></nodes>'
        '<edges><edge source="b" target="a" start="5"/>'
        '<edge source="b" target="c" type="undirected" start="6"/>'
        "</edges></graph></gexf>"
    )
    assert list(links(network)) == [("b", "a"), ("b", "c"), ("c", "b")]
    assert network.events.times.tolist() == [5, 6, 6]


@pytest.mark.parametrize(
    ("text", "directed", "expected"),
    [
        (PAJEK + "*Arcs\n*Edges\n2 1 2.5\n2 3 c Blue\n", False, {("Ann Lee", "b"): 2.5, ("b", "c"): 1}),
        (PAJEK + "*arcs\n2 1\n*edges\n2 3\n", True, {("b", "Ann Lee"): 1, ("b", "c"): 1, ("c", "b"): 1}),
        (PAJEK + "*Arcslist\n2 1 3\n3\n", True, {("b", "Ann Lee"): 1, ("b", "c"): 1}),
        (PAJEK + "*Matrix\n0 0 0\n0 0 4\n0 4 0\n", False, {("b", "c"): 4}),
        ("*Network x\n*Vertices 3\n*Edgeslist\n1 2 3\n", False, {("1", "2"): 1, ("1", "3"): 1}),
        (MARKET + "% note\n3 3 2\n2 1 .5\n1 3 2\n", True, {("1", "3"): 2, ("2", "1"): 0.5}),
        (MARKET + "2 2 2\n0 1 4\n1 0 4\n", False, {("0", "1"): 4}),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n3 1\n", False, {("1", "3"): 1}),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n7\n0\n0\n", True, {("2", "1"): 7}),
        ("% asym positive\n% 1 2 2\n2 1\t3 1082040961\n", True, {("2", "1"): 3}),
        ("# Directed graph: x.txt\n# FromNodeId\tToNodeId\n2\t1\n", True, {("2", "1"): 1}),
        (",a,b\na,0,2\nb,0,0\n", True, {("a", "b"): 2}),
        ("name,b,a\na,2,0\nb,0,2\n", False, {("a", "b"): 2}),
        ('"a" "b"\n"a" 0 1\n"b" 1 0\n', False, {("a", "b"): 1}),
        ('"","X1","a.b"\n"1",0,1\n"a b",1,0\n', False, {("1", "a b"): 1}),
        (",0,1\n0,0,1\n1,1,0\n", False, {("0", "1"): 1}),
        ("a,b,c\n0,1,0\n1,0,0\n0,0,0\n", False, {("a", "b"): 1}),
        ("a,0,1,0\nb,1,0,0\nc,0,0,0\n", False, {("a", "b"): 1}),
        ("0 1 1 5\n1 0 1 6\n1 2 0 7\n2 0 1 0\n", False, {("0", "1"): 1, ("0", "2"): 1}),
        ("0 1 0\n1 0 0\n0 0 0\n", False, {("0", "1"): 1}),
        (";a;b;c\na;;1,5;\nb;;;\nc;;;\n", True, {("a", "b"): 1.5}),
        (",a,b,c\na,0,,\nb,2,0,\nc,0,0,0\n", False, {("a", "b"): 2}),
        (",a,b\na,FALSE,TRUE\nb,TRUE,FALSE\n", False, {("a", "b"): 1}),
        (",0,1\n0,5,6\n1,6,7\n2,7,5\n", False, {("5", "6"): 1, ("5", "7"): 1, ("6", "7"): 1}),
        ('{"a": ["b", "c"], "b": ["a"]}', False, {("a", "b"): 1, ("a", "c"): 1}),
        (
            '{"elements": {"edges": [{"data": {"id": 5, "source": "a", "target": "b"}}]}}',
            False,
            {("a", "b"): 1},
        ),
        ('{"edges": [["b", "a"], ["a", "c", 3]], "directed": true}', True, {("a", "c"): 3, ("b", "a"): 1}),
    ],
)
def test_a_format_is_found_from_its_content_and_declares_its_direction(text, directed, expected):
    network = read(text)
    assert (network.directed, network.bipartite, links(network)) == (directed, False, expected)


@pytest.mark.parametrize(
    ("text", "ids", "first_side"),
    [
        (PAJEK.replace("3\n", "3 1\n", 1) + "*Edges\n2 1\n", ["Ann Lee", "b", "c"], 1),
        (MARKET + "1 2 1\n1 1 1\n", ["1", "1", "2"], 1),
        ("% bip unweighted\n1 1\n", ["1", "1"], 1),
        (",x,y\na,1,0\nb,0,0\n", ["a", "b", "x", "y"], 2),
        ("user,x,y,z\na,1,0,0\nb,0,0,0\n", ["a", "b", "x", "y", "z"], 2),
        (
            "graph [ node [ id 1 bipartite 1 ] node [ id 2 bipartite 0 ] edge [ source 1 target 2 ] ]",
            ["2", "1"],
            1,
        ),
    ],
)
def test_a_format_declares_two_sides(text, ids, first_side):
    network = read(text)
    assert (network.ids, len(network.side(False)), len(network.links)) == (ids, first_side, 1)


def test_na_in_a_matrix_is_an_unobserved_pair():
    network = read(",a,b,c\na,NA,1,NA\nb,1,NA,0\nc,NA,0,NA\n")
    assert (list(links(network)), list(by_id(network, network.unobserved))) == ([("a", "b")], [("a", "c")])


def test_a_symmetric_matrix_read_as_directed_has_both_directions():
    assert len(read(MARKET.replace("general", "symmetric") + "2 2 1\n2 1 1\n", directed=True).links) == 2


def test_the_format_option_settles_what_could_be_a_matrix():
    assert read("1,2,3\n4,5,6\n", format="matrix").types.starts == (2,)
    assert read(",0,1\n0,5,6\n1,6,7\n", format="edgelist").ids == ["5", "6", "7"]


def test_a_first_line_of_counts_is_no_link():
    network = read("12 11\n" + "".join(f"{node} {node + 1}\n" for node in range(1, 12)), directed=True)
    assert len(network.links) == 11 and noted(network, "count of nodes and links")


def test_sif_gives_labels_several_targets_and_lone_nodes():
    network = read("a b\tpp\tc\td\nc\tpd\td\ne\n", "x.sif")
    assert network.ids == ["a b", "c", "d", "e"] and labels(network) == ["pp", "pp", "pd"]
    assert read("a pp b\nb pp c\n").ids == ["a", "b", "c"]


def test_pajek_gives_partitions_and_relations():
    network = read(
        PAJEK + '*Arcs :1 "likes"\n1 2\n*Arcs :2 "fears"\n2 3\n*Partition age.clu\n*Vertices 3\n5\n6\n7\n'
    )
    assert (labels(network), values(network.attributes["age"])) == (["likes", "fears"], [5, 6, 7])


@pytest.mark.parametrize(
    ("nodes", "link", "expected"),
    [
        ([{"id": 1}, {"id": 0}], {"source": 0, "target": 1}, ("0", "1")),
        ([{"name": "b"}, {"name": "a"}], {"source": 0, "target": 1}, ("b", "a")),
        ([{"name": "b"}, {"name": "a"}], {"Source": "a", "Target": "b"}, ("a", "b")),
        ([{"id": "b"}, {"id": "a"}], {"source": 0, "target": 1}, ("b", "a")),
        ([{"id": 5, "label": "b"}, {"id": 6, "label": "a"}], {"from": 5, "to": 6}, ("b", "a")),
    ],
)
def test_node_link_json_refers_to_nodes_by_id_or_position(nodes, link, expected):
    assert links(read(json.dumps({"directed": True, "nodes": nodes, "links": [link]}))) == {expected: 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GML.format("C", "edge [ source 1 target 9 ]"), "line 4: the link names the node '9'"),
        (GML.format("C", "node [ id 2 ]"), "line 4: the id '2' is declared twice"),
        (GML.format("C", "edge [ source 1"), "the file ends inside"),
        (GRAPHML.format("UTF-8").replace("Köln", "A & B"), "line 5: the XML is broken"),
        ("<!DOCTYPE html><html><body>Not found</body></html>", "not GraphML or GEXF"),
        (PAJEK + "*Arcs\n1 4\n", "line 6: expected a vertex number from 1 to 3, not '4'"),
        (PAJEK + "*Matrix\n0 1\n", "line 5: the matrix must have 3 x 3 numbers"),
        (MARKET + "3 3 2\n1 2 1\n", "line 2: announces 2 entries, but 1 follow"),
        (MARKET + "3 3 1\n1 4 1\n", "line 3: expected an index from 1 to 3"),
        (",a,b\na,0,1\nb,x,0\n", "line 3: 'x'"),
        (",a,b,c\na,0,1,0\nb,1,0,0\n", "share most names, but not 1 name ('c')"),
        (
            '{"nodes": [{"name": "a"}], "links": [{"source": 0, "target": 4}]}',
            "link 1: the link names the node '4'",
        ),
    ],
)
def test_a_broken_network_file_is_refused_with_its_line(text, message):
    assert message in refusal(text)
