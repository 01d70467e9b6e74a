"""Reading networks in which a pair may have several kinds of link."""

import gzip
import json
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from linkcast import read_network
from linkcast.network.events import MAX_RELATIONS
from linkcast.network.summary import summary_of
from tests.support.reading import checked, kinds, labels, links, noted, read, refusal, saved
from tests.support.shop_log import shop_log

TRIPLES = [("a", "b", "friend"), ("a", "b", "adviser"), ("b", "c", "friend"), ("c", "a", "adviser")]


def test_each_kind_of_a_pair_has_its_own_weight():
    network = read("source,target,label,weight\na,b,z,1\na,b,y,5\na,b,z,2\na,b,,1\nb,c,y,1\n")
    assert kinds(network) == {("a", "b", None): 1, ("a", "b", "y"): 5, ("a", "b", "z"): 3, ("b", "c", "y"): 1}
    assert (links(network), labels(network)) == ({("a", "b"): 9, ("b", "c"): 1}, ["z", "y"])
    assert noted(network, "2 kinds of link; 1 pair has several") and noted(network, "merged 1 repeated row,")
    assert summary_of(network).labels == {"y": 2, "z": 1}


def test_a_column_of_a_few_events_is_no_end_wherever_it_stands():
    log = shop_log(12, 15, 4)
    for order in permutations(("user", "item", "event")):
        columns = read_network([{name: row[name] for name in order} for row in log]).columns
        assert columns.label == "event" and {columns.source, columns.target} == {"user", "item"}


def test_kinds_that_are_spelt_alike_get_a_note():
    assert noted(read("source,target,label\na,b,view\nb,c,VIEW\n"), "'VIEW' and 'view' are spelt alike")


def test_a_kind_listed_in_each_direction_counts_once_from_its_earlier_time():
    network = read("source,target,label,time\nb,a,x,7\na,b,x,3\na,b,y,4\n")
    assert kinds(network) == {("a", "b", "x"): 1, ("a", "b", "y"): 1}
    assert network.events.times.tolist() == [3, 4]
    assert links(read("source,target,label\na,b,x\nb,a,y\n")) == {("a", "b"): 2}


@pytest.mark.parametrize("time", ["time", "remark"])
def test_a_kind_goes_if_its_weights_cancel_but_a_pair_stays_if_its_kinds_do(time):
    rows = "a,b,x,2,1\na,b,x,-2,2\na,b,y,1,3\nb,c,y,3,4\nb,c,z,-3,5\nc,d,w,1,6\nc,d,w,-1,7\n"
    network = read(f"source,target,label,weight,{time}\n{rows}")
    assert kinds(network) == {("a", "b", "y"): 1, ("b", "c", "y"): 3, ("b", "c", "z"): -3}
    assert (links(network), labels(network)) == ({("a", "b"): 1, ("b", "c"): 3}, ["y", "y"])


def test_a_guessed_weight_deletes_no_kind():
    network = read("source,target,label,net_score,time\na,b,x,2,1\na,b,x,-2,2\na,b,y,1,3\n")
    assert kinds(network) == {("a", "b", "x"): -2, ("a", "b", "y"): 1}


def test_kinds_that_add_up_to_infinity_are_refused():
    assert "line 2" in refusal("source,target,label,weight\na,b,x,1e308\na,b,y,1e308\n")


def multigraph(attribute, kind=nx.MultiDiGraph):
    graph = kind()
    for source, target, label in TRIPLES:
        graph.add_edge(source, target, **{attribute: label})
    return graph


def written(write, graph):
    return saved(lambda file: write(graph, file))


FILES = {
    "triples.tsv": "".join(f"{a}\t{label}\t{b}\n" for a, b, label in TRIPLES),
    "named.csv": "head,relation,tail\n" + "".join(f"{a},{label},{b}\n" for a, b, label in TRIPLES),
    "x.sif": "".join(f"{a} {label} {b}\n" for a, b, label in TRIPLES),
    "x.nt": "".join(f"<{a}> <{label}> <{b}> .\n" for a, b, label in TRIPLES),
    "x.net": '*Vertices 3\n1 a\n2 b\n3 c\n*Arcs :1 "friend"\n1 2\n2 3\n*Arcs :2 "adviser"\n1 2\n3 1\n',
    "x.dl": "DL N=3 NM=2\nLABELS:\na b c\nLEVEL LABELS:\nfriend\nadviser\nDATA:\n"
    "0 1 0 0 0 1 0 0 0\n0 1 0 0 0 0 1 0 0\n",
}
WRITERS = {
    "graphml": lambda graph: written(nx.write_graphml_xml, graph),
    "gexf": lambda graph: written(nx.write_gexf, graph),
    "gml": lambda graph: written(nx.write_gml, graph),
    "json": lambda graph: json.dumps(nx.node_link_data(graph)),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_keeps_every_kind(name):
    options = {"directed": True} if name == "x.sif" else {}
    assert set(kinds(read(FILES[name], name, **options))) == set(TRIPLES)


@pytest.mark.parametrize("attribute", ["relation", "label", "kind", "type", "key"])
def test_a_multigraph_keeps_every_kind(attribute):
    graph = multigraph(attribute)
    assert set(kinds(checked(read_network(graph)))) == set(TRIPLES)
    for extension, write in WRITERS.items():
        assert set(kinds(read(write(graph), f"x.{extension}"))) == set(TRIPLES), extension


def test_an_undirected_multigraph_and_igraph_keep_every_kind():
    assert set(kinds(read_network(multigraph("relation", nx.MultiGraph)))) == {
        (*sorted(ends), label) for *ends, label in TRIPLES
    }
    graph = pytest.importorskip("igraph").Graph.TupleList(TRIPLES, directed=True, edge_attrs="relation")
    assert set(kinds(read_network(graph))) == set(TRIPLES)


def test_keys_that_only_number_links_are_no_kinds():
    assert labels(read_network(nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "c")]))) is None
    assert labels(read_network(nx.MultiGraph([("a", "b", "e1", {}), ("a", "b", "e2", {})]))) is None


def test_triples_are_directed_unless_told_otherwise():
    assert noted(read(FILES["triples.tsv"]), "directed=false")
    assert not read(FILES["triples.tsv"], directed=False).directed
    assert not read(FILES["x.sif"], "x.sif").directed
    assert not read_network([{"source": a, "label": label, "target": b} for a, b, label in TRIPLES]).directed


@pytest.mark.parametrize("header", ["user,item,event", "user,item,event,time"])
@pytest.mark.parametrize("ids", ["u{},i{}", "{},{}"])
def test_a_log_of_events_is_bipartite_with_kinds(header, ids):
    random = np.random.default_rng(0)
    events = random.choice(["view", "cart", "buy"], 400, p=[0.7, 0.2, 0.1])
    rows = [f"{ids.format(*random.integers([40, 25]))},{event}" for event in events]
    rows = [f"{row},{1_700_000_000 + at}" if "time" in header else row for at, row in enumerate(rows)]
    network = read("\n".join([header, *rows]))
    assert network.bipartite and network.events.timed == ("time" in header)
    assert network.events.relation_names == ["buy", "cart", "view"] and network.events.weights.sum() == 400


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "n{0}\tr{2}\tn{1}"),
        ("head,relation,tail", "n{0},r{2},n{1}"),
        ("source,target,type", "{0},{1},r{2}"),
    ],
)
@pytest.mark.parametrize(("count", "size", "nodes"), [(1000, 1500, 200), (2500, 6000, 3000)])
def test_thousands_of_kinds_need_no_option(header, row, count, size, nodes):
    random = np.random.default_rng(0)
    sources = random.integers(nodes, size=size)
    targets = (sources + random.integers(1, nodes, size)) % nodes
    rows = map(row.format, sources, targets, random.permutation(size) % count)
    network = read("\n".join([header, *rows]))
    assert len(network.events.relation_names) == count and network.size <= nodes
    assert noted(network, "tells at most") == (count > MAX_RELATIONS)


@pytest.mark.parametrize("name", ["umls", "codex-s"])
def test_a_knowledge_graph_needs_no_option(shared_data, name):
    path = shared_data / "leaderboards" / name / "train.tsv.gz"
    if not path.exists():
        pytest.skip("the knowledge graphs are not among the public networks")
    triples = map(str.split, gzip.decompress(path.read_bytes()).decode().splitlines())
    network = read_network(path)
    assert network.directed and set(kinds(network)) == {(a, b, label) for a, label, b in triples if a != b}
