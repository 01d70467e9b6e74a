"""Exports for Excel, Gephi and Cytoscape, read back by other people's readers."""

import io
from functools import cache

import networkx as nx
import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import fit
from linkcast.model import graph_files, graph_tables
from tests.support.bodies import communities

HOSTILE = '=1+1 </node> & "a"\n{0} <b>'
READERS = {"graphml": nx.read_graphml, "gexf": nx.read_gexf}
QUICK = {"effort": "quick", "rank": 3, "nuclear_norm": 100, "holdout": 0, "rerank": False, "progress": False}


@cache
def fitted(kind):
    renamed = {"n0": HOSTILE}
    rows = [
        {"source": renamed.get(a, a), "target": renamed.get(b, b), "weight": 1 + at % 3}
        for at, (a, b) in enumerate(communities(40, 200))
    ]
    if kind == "bipartite":
        return fit(rows, bipartite=True, **QUICK)
    if kind == "kinds":
        rows = [row | {"label": label} for at, row in enumerate(rows) for label in ("x", "y", "xy")[at % 3]]
        return fit(rows, directed=True, **QUICK)
    people = [
        {"id": f"n{n}", "name": f"{HOSTILE}\x01{n}", "*": "ab"[n % 2], "age<": n if n % 5 else None}
        for n in range(1, 40)
    ]
    return fit(rows, nodes=people, **QUICK)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(graph_tables, "_ROWS_AT_ONCE", 17)


def exported(model, format, **options):
    model.export(file := io.BytesIO(), format=format, k=4, **options)
    file.seek(0)
    return file


def links_of(graph, status):
    return {(a, b): values for a, b, values in graph.edges(data=True) if values["status"] == status}


def known_pairs(network):
    return list(
        zip(network.ids_of(network.links.sources), network.ids_of(network.links.targets), strict=True)
    )


@pytest.mark.parametrize("format", READERS)
def test_a_graph_file_has_names_attributes_and_each_pair_once(format):
    model = fitted("people")
    graph, listed = READERS[format](exported(model, format)), pl.concat(model.export(k=4))
    assert type(graph) is nx.Graph and set(graph) == set(model.network.ids)
    assert graph.nodes["n3"] == {"label": f"{HOSTILE}\ufffd3", "*": "b", "age<": 3}
    assert graph.nodes[HOSTILE] == {"label": HOSTILE} and "age<" not in graph.nodes["n5"]
    assert [graph.edges[pair]["weight"] for pair in known_pairs(model.network)] == list(
        model.network.links.values
    )
    assert len(links_of(graph, "known")) == len(model.network.links)
    chances = {
        frozenset((a, b)): p for a, b, p in listed.select("source", "target", "probability").rows()[::-1]
    }
    assert len(chances) < len(listed)
    assert {
        frozenset(pair): own["probability"] for pair, own in links_of(graph, "predicted").items()
    } == chances


@pytest.mark.parametrize("format", READERS)
@pytest.mark.parametrize("direction", ["out", "in"])
def test_an_id_on_both_sides_is_two_nodes(format, direction):
    model = fitted("bipartite")
    graph = READERS[format](exported(model, format, direction=direction))
    assert len(graph) == model.network.size > len(set(model.network.ids))
    assert all(graph.nodes[a]["side"] != graph.nodes[b]["side"] for a, b in graph.edges)
    assert len(links_of(graph, "predicted")) == len(pl.concat(model.export(k=4, direction=direction)))


@pytest.mark.parametrize("format", READERS)
def test_links_keep_their_direction_and_kinds(format):
    model = fitted("kinds")
    known = links_of(READERS[format](exported(model, format)), "known")
    assert set(known) == set(known_pairs(model.network))
    assert {own["kind"] for own in known.values()} == {"x", "y", "x; y"}
    graph = READERS[format](exported(model, format, label="y"))
    assert {kind for *_, kind in graph.edges(data="kind")} == {"y"}
    assert set(links_of(graph, "known")) == {pair for pair, own in known.items() if "y" in own["kind"]}


def test_a_workbook_has_no_formula_and_a_long_table_goes_on_in_another_sheet(monkeypatch, tmp_path):
    monkeypatch.setattr(graph_files, "_SHEET_ROWS", 120)
    model = fitted("people")
    model.export(tmp_path / "links.XLSX", k=2)
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "links.XLSX").read_bytes()))
    assert book.sheetnames == ["Predicted links", "Known links", "Known links 2", "Nodes"]
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n"}
    predicted, known, more, nodes = (list(sheet.values) for sheet in book)
    assert predicted[0] == ("source", "target", "source_name", "target_name", "rank", "score", "probability")
    assert predicted[1][6] == pytest.approx(model.score([predicted[1][:2]])[0]["probability"])
    assert len(predicted) == 1 + 2 * len(model.network.ids)
    assert known[0] == more[0] and len(known) == 121
    assert [row[:2] for row in known[1:] + more[1:]] == known_pairs(model.network)
    assert ("n5", f"{HOSTILE}\ufffd5", "b", None) in nodes


@given(st.lists(st.lists(st.integers(0, 30), max_size=8), max_size=12))
def test_a_pair_is_met_for_the_first_time_once(batches):
    met = graph_tables._PairsMet()
    firsts = [np.array(keys, int)[met.first_times(np.array(keys, int))].tolist() for keys in batches]
    assert [key for keys in firsts for key in keys] == list(
        dict.fromkeys(key for keys in batches for key in keys)
    )
