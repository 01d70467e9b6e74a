"""Networks written by other libraries, or by the format's rules, come back as they were."""

import csv
import io
import json

import networkx as nx
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

from linkcast import Network, read_network
from tests.support.reading import checked, content, links, read, saved, values, workbook
from tests.support.reading import labels as commonest

HEADER = ["source", "target", "weight"]
ANY_TEXT = st.text(
    st.characters(exclude_categories=["Cc", "Cs", "Cn"]) | st.sampled_from(',;"#<& '), min_size=1, max_size=5
).filter(str.strip)
WORDS = st.text("abZé_07", min_size=1, max_size=3)


@st.composite
def graphs(draw, ids):
    nodes = draw(st.lists(ids, min_size=3, max_size=5, unique=True))
    pairs = draw(st.lists(st.permutations(nodes).map(lambda order: tuple(order[:2])), min_size=1, max_size=6))
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"age": draw(st.integers(0, 99))}) for node in nodes)
    weights = (
        st.floats(-1e6, 1e6).filter(lambda weight: abs(weight) > 1e-6).map(lambda weight: round(weight, 7))
    )
    graph.add_weighted_edges_from((*pair, draw(weights)) for pair in pairs)
    return graph


def rows(graph):
    return [list(row) for row in graph.edges(data="weight")]


def delimited(separator):
    def write(graph):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC).writerows([HEADER, *rows(graph)])
        return text.getvalue()

    return write


def lines(graph, header=""):
    return header + "".join(f"{source} {target} {weight}\n" for source, target, weight in rows(graph))


def matrix(graph):
    return nx.to_scipy_sparse_array(graph)


WRITERS = {
    "csv": (delimited(","), ANY_TEXT),
    "semicolon": (delimited(";"), ANY_TEXT),
    "tsv": (delimited("\t"), ANY_TEXT),
    "spaces": (delimited(" "), ANY_TEXT),
    "snap": (lambda graph: lines(graph, "# Directed graph\n# from to weight\n"), WORDS),
    "konect": (lambda graph: lines(graph, "% asym weighted\n"), WORDS),
    "json": (lambda graph: json.dumps(rows(graph)), ANY_TEXT),
    "jsonl": (
        lambda graph: pd.DataFrame(rows(graph), columns=HEADER).to_json(orient="records", lines=True),
        ANY_TEXT,
    ),
    "xlsx": (lambda graph: workbook(a=[HEADER, *rows(graph)]), WORDS),
    "parquet": (
        lambda graph: saved(pl.DataFrame(rows(graph), HEADER, orient="row").write_parquet),
        ANY_TEXT,
    ),
    "matrix": (lambda graph: nx.to_pandas_adjacency(graph).to_csv(), WORDS),
    "pajek": (lambda graph: "\n".join(nx.generate_pajek(nx.DiGraph(graph.edges(data=True)))), WORDS),
    "gml": (lambda graph: "\n".join(nx.generate_gml(graph)), ANY_TEXT),
    "graphml": (lambda graph: saved(lambda to: nx.write_graphml_xml(graph, to)), ANY_TEXT),
    "gexf": (lambda graph: saved(lambda to: nx.write_gexf(graph, to)), ANY_TEXT),
    "node-link": (lambda graph: json.dumps(nx.node_link_data(graph)), ANY_TEXT),
    "mtx": (lambda graph: saved(lambda to: scipy_io.mmwrite(to, matrix(graph), symmetry="general")), WORDS),
    "npz": (lambda graph: saved(lambda to: sparse.save_npz(to, matrix(graph))), WORDS),
}
FIRST_NUMBER = {"mtx": 1, "npz": 0}
WITH_ATTRIBUTES = ["gml", "graphml", "gexf", "node-link"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
def test_a_written_network_reads_back(kind):
    write, ids = WRITERS[kind]

    # Each Parquet file starts a process.
    @settings(max_examples=2 if kind == "parquet" else 8)
    @given(graphs(ids))
    def round_trip(graph):
        network = read(write(graph), directed=True)
        if kind in FIRST_NUMBER:
            graph = nx.relabel_nodes(
                graph, {node: str(at) for at, node in enumerate(graph, FIRST_NUMBER[kind])}
            )
        assert links(network) == pytest.approx(
            {(source, target): weight for source, target, weight in rows(graph)}
        )
        if kind in WITH_ATTRIBUTES:
            assert dict(zip(network.ids, values(network.attributes["age"]), strict=True)) == dict(
                graph.nodes(data="age")
            )

    round_trip()


@settings(max_examples=8)
@given(graphs(WORDS))
def test_sif_reads_back_with_its_labels(graph):
    text = "".join(
        f"{source} {'up' if weight > 0 else 'down'} {target}\n" for source, target, weight in rows(graph)
    )
    network = read(text, "x.sif", directed=True)
    labels = dict(zip(links(network), commonest(network), strict=True))
    assert labels == {
        (source, target): "up" if weight > 0 else "down" for source, target, weight in rows(graph)
    }


@settings(max_examples=8)
@given(st.data(), st.sampled_from([{}, {"directed": True}, {"bipartite": True}]))
def test_neither_the_order_of_rows_nor_storing_changes_a_network(data, options):
    node, number = st.sampled_from("abcd"), st.sampled_from([0.1, 0.2, 0.3, -0.6, 1])
    row = {
        "source": node,
        "target": node,
        "weight": number,
        "time": st.integers(0, 2),
        "label": st.sampled_from("xy"),
    }
    edges = data.draw(st.lists(st.fixed_dictionaries(row), min_size=1, max_size=12))
    tables = {
        "edges": edges,
        "nodes": [{"id": node, "team": data.draw(WORDS)} for node in "abcd"],
        "sets": [{"node": edge["source"], "item": edge["weight"]} for edge in edges],
    }
    shuffled = {part: data.draw(st.permutations(table)) for part, table in tables.items()}
    network = checked(read_network(**tables, **options))
    stored = Network.load(io.BytesIO(saved(read_network(**shuffled, **options).save)))
    assert content(stored) == content(network)
