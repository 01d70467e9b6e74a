"""Open files, iterables, graphs and matrices, as any table of the library."""

import io

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from linkcast import InputError, fit, preview_network, read_network, revise_network

GRID = nx.grid_2d_graph(3, 3)


def test_every_table_takes_tuples_as_ids():
    network = read_network(
        GRID,
        nodes=({"id": node, "height": sum(node)} for node in GRID),
        sets=[(node, "edge" if 0 in node else "inner") for node in GRID],
        pairs=pd.DataFrame({"source": [(0, 0)], "target": [(2, 2)], "far": [4]}),
        unobserved=iter([((0, 0), (1, 1))]),
    )
    assert (network.size, len(network.unobserved)) == (9, 1)
    assert set(network.covariates) == {"height", "sets", "far"}


def test_a_revision_takes_graphs_and_arrays():
    path = read_network(nx.path_graph(5))
    revised = revise_network(path, add_edges=nx.Graph([(0, 4), (4, 5)]), remove_edges=np.array([[1, 2]]))
    assert (revised.size, len(revised.links)) == (6, 5)


def test_an_open_file_names_the_network_and_a_matrix_gives_a_pair_column(tmp_path):
    (path := tmp_path / "ring.csv").write_text("0,1\n1,2\n2,3\n3,0\n")
    with path.open() as file:
        preview = preview_network(
            file, pairs=sparse.csr_array(np.eye(4, k=2)), sets={"tags": io.StringIO("0,x\n1,x\n")}
        )
    assert (preview.name, preview.edges, set(preview.covariates)) == ("ring", 4, {"tags", "pairs"})


def test_a_small_array_is_a_matrix_when_told():
    network = read_network(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), format="matrix")
    assert (network.size, len(network.links)) == (3, 2)


def test_an_igraph_graph_keeps_its_names_direction_weights_and_sides():
    graph = igraph.Graph(4, [(0, 1), (1, 2)], directed=True, edge_attrs={"weight": [2.5, None]})
    graph.vs["name"], graph.vs["age"] = list("abcd"), [30, None, 50, 60]
    network = read_network(graph)
    assert (list(network.ids), network.directed, network.covariates) == (list("abcd"), True, ["age"])
    assert network.links.values.tolist() == [2.5, 1]
    assert read_network(igraph.Graph.Full_Bipartite(2, 3)).bipartite
    graph.vs["name"] = list("abca")
    with pytest.raises(InputError, match="2 vertices are named 'a'"):
        read_network(graph)


def test_fit_refuses_what_it_would_have_to_ignore():
    with pytest.raises(InputError, match="`directed`: a `Network` has been read"):
        fit(read_network(GRID), directed=True)
    with pytest.raises(InputError, match="rnak"):
        fit("never opened.csv", rnak=2)
