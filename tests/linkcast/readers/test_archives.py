import gzip

import pytest

from tests.support.reading import file, links, noted, read, refusal, tarred, values, zipped

EDGES = "Source,Target,Weight\na,b,2\nb,c,1\n"
NODES = "Id,age\na,1\nb,2\nc,3\nd,4\n"
PAIR = {"net/README.md": "# About", "net/got-edges.csv": EDGES, "net/got-nodes.csv": NODES}


@pytest.mark.parametrize(
    "content",
    [
        zipped(**PAIR),
        *(tarred(PAIR, mode) for mode in ("w", "w:gz", "w:bz2", "w:xz")),
        zipped(**{"people.csv": NODES, "calls.csv": EDGES}),
        zipped(**{"../../edges.csv.gz": gzip.compress(EDGES.encode()), "/nodes.csv": NODES}),
        zipped(**{"edges.csv": EDGES, "nodes.csv": "age,who\n1,a\n2,b\n3,c\n4,d\n", "load.py": "pass"}),
    ],
    ids=lambda value: "",
)
def test_an_archive_gives_links_and_nodes(content):
    network = read(content)
    assert links(network) == {("a", "b"): 2, ("b", "c"): 1}
    assert values(network.attributes["age"]) == [1, 2, 3, 4]


def test_an_archive_sent_as_nodes_gives_its_node_table():
    assert values(read(EDGES, nodes=file(zipped(**PAIR))).attributes["age"]) == [1, 2, 3, 4]


def test_a_description_beside_a_network_file_is_passed_over():
    gml = "graph [ edge [ source 1 target 2 ] ]"
    assert links(read(zipped(**{"karate.gml": gml, "karate.txt": "The file karate.gml"}))) == {("1", "2"): 1}


def test_netzschleuder_escapes_quotes_and_stores_a_layout():
    nodes = '# index, team, _pos\n0,"x, \\"y\\"","array([1, 2])"\n1,z,"array([3, 4])"\n2,z,"array([5, 6])"\n'
    members = {
        "edges.csv": "# source, target\n0,1\n",
        "nodes.csv": nodes,
        "gprops.csv": "# prop_name, value\n",
    }
    network = read(zipped(**members))
    assert network.covariates == ["team"] and values(network.attributes["team"]) == ['x, "y"', "z", "z"]


def test_konects_entity_files_describe_their_own_side():
    members = {
        "x/out.x": "% bip unweighted\n1 1\n2 1\n",
        "x/meta.x": "name: X\nentity-names: person, crime\n",
        "x/README.x": "About",
        "x/ent.x.person.sex": "f\nm\nf\n",
        "x/ent.x.crime.place": "old town\n",
        "x/rel.x.person.role": "victim\nwitness\n",
    }
    network = read(tarred(members, "w:bz2"))
    assert values(network.attributes["sex"]) == ["f", "m", "f", None]
    assert values(network.attributes["place"]) == [None, None, None, "old town"]
    assert noted(network, "left out 'x/rel.x.person.role'")


@pytest.mark.parametrize("bipartite", [True, False])
def test_the_heading_of_the_ids_says_which_side_a_table_describes(bipartite):
    members = {"edges.csv": "userId,movieId\n1,2\n2,1\n3,1\n", "nodes.csv": "movieId,age\n1,5\n2,6\n"}
    ages = values(read(zipped(**members), bipartite=bipartite).attributes["age"])
    assert ages == ([None, None, None, 5, 6] if bipartite else [5, 6, None])


@pytest.mark.parametrize(
    "names",
    [("train.csv", "test.csv"), ("links.csv", "movies.csv", "ratings.csv"), ("a_edges.csv", "b_edges.csv")],
)
def test_files_that_cannot_be_told_apart_are_listed(names):
    assert ", ".join(map(repr, names)) in refusal(zipped(**dict.fromkeys(names, EDGES)))


def test_a_broken_archive_is_refused():
    assert "no column lists nodes" in refusal(zipped(edges=EDGES, nodes="id\nx\ny\n"))
    assert "cut short" in refusal(tarred({"edges": EDGES * 99})[:600])
    assert "an archive among" in refusal(zipped(edges=zipped(**PAIR), nodes=NODES))
