"""A network records what the ids of each side came as."""

import io
from dataclasses import replace
from uuid import UUID

import networkx
import numpy as np
import pandas as pd
import polars as pl
import pytest

from linkcast import FormatError, Network, preview_network, read_network, revise_network
from linkcast.network import archive
from linkcast.network.structure import network_record
from linkcast.readers.files.loading import Upload
from linkcast.schema.python_tables import as_file

USERS, ITEMS = [1, 1, 2, 3], [10, 20, 10, -30]
DIGITS, UUIDS = [*map(str, USERS)], [UUID(int=user * 7**40) for user in USERS]
ROWS = [*zip(DIGITS, ITEMS, strict=True)]


def types_of(edges, **options):
    return preview_network(edges, **{"bipartite": True} | options).id_types


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        (ROWS, ["text", "integer"]),
        ([{"rating": 4.5, "item": item, "user": user} for user, item in ROWS], ["text", "integer"]),
        ({"user_id": DIGITS, "item_id": ITEMS}, ["text", "integer"]),
        (np.array([USERS, ITEMS], float).T, ["float", "float"]),
        (pd.DataFrame({"user": DIGITS, "item": np.array(ITEMS, float)}), ["text", "float"]),
        (pd.DataFrame({"user": UUIDS, "item": pd.Categorical(ITEMS)}), ["uuid", "integer"]),
        (pd.DataFrame({"user": [*map(str, UUIDS)], "item": pd.array(ITEMS, "Int32")}), ["text", "integer"]),
        (pl.DataFrame({"rating": USERS, "item": ITEMS, "user": DIGITS}), ["text", "integer"]),
        (pl.DataFrame({"user": [each.bytes for each in UUIDS], "item": ITEMS}), ["uuid", "integer"]),
        ([(2**70 + user, item) for user, item in zip(USERS, ITEMS, strict=True)], ["text", "integer"]),
    ],
)
def test_a_typed_table_gives_its_types_here_and_as_the_client_sends_it(edges, expected):
    assert types_of(edges) == types_of(Upload(*as_file(edges, "edges"))) == expected


@pytest.mark.parametrize("odd", ["007", "+7", "7.0", "-0", "1e3", "x", str(2**63), str(UUIDS[0])])
def test_a_text_file_has_integers_only_if_each_id_is_spelt_as_one(odd):
    assert types_of(Upload("a.csv", f"user,item\n1,0\n2,-5\n{odd},0\n".encode())) == ["text", "integer"]


def test_a_plain_network_has_one_type_for_both_ends():
    assert types_of([(1, 2.0), (2, 3.0)], bipartite=False) == ["integer"]
    assert types_of([(1, "2"), (2, "3")], bipartite=False) == ["text"]
    assert types_of([(1, 2), (2, 3)], bipartite=False, nodes=[{"id": 1}, {"id": "x"}]) == ["text"]


@pytest.mark.parametrize(("spelt", "expected"), [(int, "integer"), (str, "text")])
def test_a_graph_gives_the_type_of_its_nodes(spelt, expected):
    graph = networkx.Graph()
    graph.add_nodes_from((spelt(node), {"name": f"n{node}"}) for node in (2, 0, 1))
    graph.add_edge(spelt(2), spelt(0))
    network = read_network(graph)
    assert (network.habits.id_types, network.ids) == ([expected], ["0", "1", "2"])
    assert (network.links.sources.tolist(), network.links.targets.tolist()) == ([0], [2])


def test_a_matrix_has_the_types_of_its_names_and_not_of_its_cells():
    frame = pd.DataFrame(1 - np.eye(5), index=range(1, 6), columns=range(1, 6))
    assert types_of(frame, bipartite=None) == ["integer"]


def test_revisions_and_files_keep_the_types():
    network = revise_network(read_network(ROWS, bipartite=True), add_edges=[(4, "gift")])
    network.save(file := io.BytesIO())
    assert Network.load(file).habits.id_types == ["text", "integer"]


def test_a_file_of_an_earlier_release_has_none():
    record = network_record(read_network(ROWS, bipartite=True))
    archive.write(file := io.BytesIO(), "network", record | {"habits": {"mirrored": None}})
    assert revise_network(Network.load(file), add_edges=[(4, 10)]).habits.id_types == []


@pytest.mark.parametrize("stored", [["integer"], ["text", "date"], "xy", [[], []], None])
def test_stored_types_are_checked(stored):
    network = read_network(ROWS, bipartite=True)
    replace(network, habits=replace(network.habits, id_types=stored)).save(file := io.BytesIO())
    with pytest.raises(FormatError, match="habits"):
        Network.load(file)
