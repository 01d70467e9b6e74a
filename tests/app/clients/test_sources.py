"""Whatever form a network has in Python, the service stores the same one."""

import datetime
import gzip
import io

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from linkcast import Client, InputError
from tests.support.bodies import as_csv
from tests.support.service import ok

LINKS = [("007", "7"), ("7", "NA"), ("NA", "a/b"), ("a/b", "007"), ("007", "NA")]
DEGREES = {"007": 3, "7": 2, "NA": 3, "a/b": 2}


def stored(api, network):
    items = ok(api.get(f"/v1/networks/{network.id}/nodes"))["items"]
    return {node["id"]: node for node in items}


def degrees(api, network):
    return {name: node["degree"] for name, node in stored(api, network).items()}


@pytest.mark.parametrize(
    "make",
    [
        lambda: LINKS,
        lambda: iter(LINKS),
        lambda: np.array(LINKS),
        lambda: [{"source": source, "target": target} for source, target in LINKS],
        lambda: io.BytesIO(as_csv(LINKS)),
        lambda: io.StringIO(as_csv(LINKS).decode()),
        lambda: pd.DataFrame(LINKS),
        lambda: pd.DataFrame(LINKS, columns=["from", "to"]).set_index("from"),
        lambda: pd.DataFrame(LINKS, columns=["from", "to"], dtype="category").iloc[::-1],
        lambda: nx.to_pandas_adjacency(nx.Graph(LINKS)),
        lambda: pl.DataFrame(LINKS, ["source", "target"], orient="row"),
        lambda: nx.Graph(LINKS),
        lambda: nx.Graph(LINKS).edges,
    ],
)
def test_each_kind_of_source_gives_the_same_network(client, api, make):
    # Only in a text file may NA stand for a missing id.
    options = {"missing": "none"} if isinstance(source := make(), io.IOBase) else {}
    assert degrees(api, client.upload(source, **options)) == DEGREES


@given(st.lists(st.text(st.characters(categories="LNPS"), min_size=1), min_size=2, max_size=5, unique=True))
def test_ids_in_a_frame_arrive_exactly(served, api, ids):
    with Client(served.url) as client:
        network = client.upload(pd.DataFrame({"source": ids[:-1], "target": ids[1:]}))
    assert set(stored(api, network)) == set(ids)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_a_sparse_matrix_keeps_its_direction_and_lone_nodes(client, api, kind):
    network = client.upload(kind(np.array([[0, 2, 0], [0, 0, 0], [0, 0, 0]])))
    assert network.directed and network.weighted
    assert degrees(api, network) == {"0": 1, "1": 1, "2": 0}


def test_a_graph_keeps_its_own_ids_attributes_and_weights(client, api):
    graph = nx.DiGraph([(1, 0, {"weight": np.float32(2)}), (0, (2, 3))])
    graph.add_node("alone")
    for number, node in enumerate(graph):
        graph.nodes[node].update(label=f"label {number % 2}", id=number, size=np.int64(number))
    network = client.upload(graph)
    assert network.directed and network.weighted and network.edges == 2
    nodes = stored(api, network)
    assert set(nodes) == {"0", "1", "(2, 3)", "alone"}
    assert nodes["alone"]["attributes"] == {"label_attribute": "label 1", "id_attribute": 3, "size": 3}


def test_a_bipartite_graph_keeps_its_sides(client):
    assert client.upload(nx.complete_bipartite_graph(2, 3)).bipartite


def test_frames_keep_dates_and_missing_values(client, api):
    edges = pd.DataFrame({"source": [1, 2], "target": [2, 3], "time": pd.to_datetime(["2020-01", "2021-01"])})
    nodes = pd.DataFrame({"age": pd.array([30, None, 50])}, index=pd.Index([1, 2, 3], name="id"))
    network = client.upload(edges, nodes=nodes)
    assert network.timed
    assert [node["attributes"]["age"] for node in stored(api, network).values()] == [30, None, 50]
    rows = [{"source": "a", "target": "b", "time": datetime.date(2020, 1, 1)}]
    assert client.upload(rows).timed


def test_files_and_keys_name_the_network_and_its_sets(client, tmp_path):
    items = [("007", "x"), ("7", "x"), ("x", "y")]
    (edges := tmp_path / "friends.csv").write_bytes(as_csv(LINKS).replace(b"NA", b"x"))
    (words := tmp_path / "words.csv.gz").write_bytes(gzip.compress(as_csv(items, "node,item")))
    network = client.upload(str(edges), sets=[words])
    assert (network.name, network.covariates) == ("friends", ["words"])
    assert client.upload(edges, sets={"tags": words, "v1.2": items}).covariates == ["tags", "v1.2"]
    assert client.upload(edges, sets=items).covariates == ["sets"]
    assert client.revise(network, remove_covariates=["words"]).covariates == []


def test_what_cannot_be_sent_is_named(client, tmp_path):
    with pytest.raises(InputError, match=r"`nodes` must be .* not int"):
        client.upload(LINKS, nodes=5)
    with pytest.raises(InputError, match="slash"):
        client.upload(LINKS, sets={"likes/dislikes": [("7", "x")]})
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        client.upload(tmp_path / "absent.csv")
