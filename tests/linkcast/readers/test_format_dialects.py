"""What particular programs write, the smaller formats, and those that are refused by name."""

import pickle

import networkx as nx
import pandas as pd
import pytest

from tests.support.reading import labels, links, noted, read, refusal, saved, values, zipped

MIXED = {("a", "b"): 2, ("b", "c"): 1, ("c", "b"): 1}


@pytest.mark.parametrize(
    "text",
    [
        'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ]\n'
        "edge [ source 0 target 1 value 2 directed 1 ] edge [ source 1 target 2 value NaN directed 0 ] ]",
        "nodedef> name VARCHAR,label VARCHAR(9),x DOUBLE\nn1,'a',1\nn2,\"b\",2\nn3, c\n"
        "edgedef> node1,node2,weight DOUBLE default 1,directed BOOLEAN\nn1,n2,2,true\nn2,n3,,false\n",
        '// note\ndigraph "g" { rankdir=LR; node [shape=box]\n'
        ' a:p -> "b" [weight=2, color=red] b->c[dir=both] }',
        "/* Created by igraph */\nstrict digraph {\n0 [name=a]; 1 [name=b]; 2 [name=c];\n"
        "subgraph cluster_x { edge [weight=2]; 0 -> 1; 0 -> 1 }\n1 -> {2} -> 1 }",
        '<graph directed="1" xmlns="http://www.cs.rpi.edu/XGMML"><att name="title" value="x"/>'
        '<node id="1" label="a"><att><graph><node xlink:href="#2"/></graph></att></node>'
        '<node id="2" label="b"/>'
        '<node id="3" label="c"/><edge source="1" target="2" label="a (pp) b"><att name="weight" value="2"/>'
        '</edge><edge source="2" target="3" cy:directed="0"/></graph>',
    ],
)
def test_a_link_may_have_a_direction_of_its_own(text):
    network = read(text)
    assert (links(network), network.covariates, labels(network)) == (MIXED, [], None)


def test_tgf_lgl_and_ntriples_are_found_from_their_content():
    tgf = read("1 Ann Lee\n2 b\n3 c\n#\n1 2 works with\n")
    assert (tgf.ids, labels(tgf)) == (["Ann Lee", "b", "c"], ["works with"])
    assert links(read("# a\nb 2\nc 3\n# b\nc 4\n# d\n")) == {("a", "b"): 2, ("a", "c"): 3, ("b", "c"): 4}
    triples = read(
        '# c\n<x:b> <x:knows> _:a .\n<x:b> <x:name> "B. \\"b\\""@en .\n<x:b> <x:knows> <x:c> <x:g> .\n'
    )
    assert list(links(triples)) == [("x:b", "_:a"), ("x:b", "x:c")] and noted(triples, "skipped 1 statement")


@pytest.mark.parametrize(
    ("marks", "directed", "sides"),
    [("false true", False, 2), ("0 1", False, None), ("false true", True, None)],
)
def test_igraphs_boolean_type_declares_two_sides(marks, directed, sides):
    one, other = marks.split()
    kinds = zip("abc", (one, one, other), strict=True)
    nodes = "".join(f'<node id="{node}"><data key="type">{kind}</data></node>' for node, kind in kinds)
    edges = '<edge source="a" target="c"/><edge source="c" target="b"/>'
    default = "directed" if directed else "undirected"
    network = read(f'<graphml><graph edgedefault="{default}">{nodes}{edges}</graph></graphml>')
    assert network.bipartite == bool(sides) and (not sides or len(network.side(False)) == sides)


def test_gexf_keeps_links_whose_weight_ends_at_zero_or_that_have_no_start():
    spells = '<attvalue for="weight" value="4" end="2"/><attvalue for="weight" value="0.0" start="2"/>'
    network = read(
        f'<gexf><graph><edges><edge source="a" target="b" start="10"><attvalues>{spells}</attvalues></edge>'
        '<edge source="a" target="c" start="9"/><edge source="b" target="c"/></edges></graph></gexf>'
    )
    assert links(network) == {("a", "b"): 4, ("a", "c"): 1, ("b", "c"): 1}
    assert sorted(network.events.times) == [9, 9, 10] and noted(network, "1 link without a start")


def test_a_pajek_project_gives_its_first_network():
    network = read(
        "A title\n*Partition age.clu\n*Vertices 3\n5\n6\n7\n*Network one\n*Vertices 3\n"
        '*Arcs :1 "likes"\n*Arcs :2 "avoids"\n*Arcslist\n*Arcs :1\n1 2\n*Arcs\n2: 2 3\n'
        "*Network two\n*Vertices 2\n*Edges\n1 2\n*Vector size\n*Vertices 2\n1\n2\n*Cluster c\n1\n"
    )
    assert (labels(network), values(network.attributes["age"])) == (["likes", "avoids"], [5, 6, 7])
    assert noted(network, "first of the networks 'one', 'two'") and noted(network, "left out 'size'")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("# c\n@prefix ex: <http://example.org/> .\nex:a ex:p ex:b .\n", "Turtle"),
        ('<?xml version="1.0"?>\n<rdf:RDF xmlns:rdf="x"/>', "RDF/XML"),
        ('<Ontology xmlns="x"/>', "OWL/XML"),
        ('<?xml version="1.0"?>\n<!DOCTYPE pathway SYSTEM "KGML.dtd">\n<pathway name="x"/>', "KGML"),
        ('{"@context": {}, "@graph": []}', "JSON-LD"),
        ('[{"numberVerification": []}, {"edges": []}]', "CX"),
        (nx.to_graph6_bytes(nx.path_graph(4)), "graph6"),
        ("\n".join(nx.generate_multiline_adjlist(nx.path_graph(4))), "multiline adjacency"),
        ("c a graph\nc\np edge 2 1\ne 1 2\n", "DIMACS"),
        ("3 2\n2\n1 3\n2\n", "METIS"),
        ("LEDA.GRAPH\nstring\n", "LEDA"),
        ('(tlp "2.3"\n(nodes 0..1)\n)', "TLP"),
        ("*Node data\nID\na\n*Tie data\nfrom to\n", "VNA"),
        ("-- dump\nCREATE TABLE edges (a int, b int);\n", "SQL"),
        (b"\xe2\x9b\xbe gt\x01\0", "graph-tool"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        (b"MATLAB 7.3 MAT-file\0", "MATLAB 7.3"),
        (b"ARROW1\0\0", "Feather"),
        (b"$FL2@(#) SPSS\0", "SPSS"),
        (b"X\n\0\0\0\x03", "RDS"),
        (saved(pd.DataFrame({"a": [1]}).to_stata), "Stata"),
        (pickle.dumps([[1, 2]], 2), "pickle"),
        (zipped(**{"archive/data.pkl": "x", "archive/version": "3"}), "PyTorch"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_known_format_is_refused_by_its_name(content, kind):
    message = refusal(content, "x.graph")
    assert kind in message and "which is not read" in message


@pytest.mark.parametrize(
    "text",
    [
        "dl n\nn a\n",
        "DL,N\nN,X\n",
        "graph tree\ntree leaf\n",
        "c d\np q\n",
        "prefix suffix\nsuffix word\n",
        "ORC,ELF\nELF,ENT\n",
        "create table\ntable chair\n",
        "# train\n1 2\n# test\n2 3\n",
        "# 1\n1 2\n# 2\n2 3\n",
        "a b\n#\nc d\n",
        "<a> <b>\n<b> <c>\n",
        "graph a {}\na b {}\n",
    ],
)
def test_a_table_is_not_taken_for_another_format(text):
    assert len(read(text, "x.graph", header=False).links) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph {\na -- b\n", "not the end of the file"),
        ('graph {\na -- "b\n}', "line 2"),
        ("nodedef>name\na,b\n", "line 2: has more cells"),
        ("<a> <p> <b> .\n<a> <p> <c> ;\n", "line 2: is not `<subject>"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(text, message):
    assert message in refusal(text)
