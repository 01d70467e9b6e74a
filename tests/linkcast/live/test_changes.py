"""Changes come to the same network as the revisions that they stand for."""

from contextlib import suppress

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast import InputError, read_network, revise_network
from linkcast.network import Categories
from linkcast.network.changes import NetChanges
from linkcast.network.own_rows import shows
from linkcast.readers import Limits, Upload
from linkcast.readers.change_context import ChangeContext
from linkcast.readers.changed_network import changed_network
from linkcast.readers.new_change import read_change
from linkcast.readers.plain_change import plain_change
from tests.support.reading import event_rows

NOW = 1_700_000_000
SHAPES = {
    "undirected": {},
    "directed and timed": {"directed": True, "timed": True},
    "bipartite": {"bipartite": True},
    "kinds": {"directed": True, "kinds": True},
    "timed kinds": {"kinds": True, "timed": True},
}


def link(shape, source, target, number):
    row = {
        "source": f"n{source}",
        "target": f"{'i' if shape.get('bipartite') else 'n'}{target}",
        "weight": 1 + number % 3,
    }
    row |= {"time": NOW + number} if shape.get("timed") else {}
    return row | ({"label": "ab"[number % 2]} if shape.get("kinds") else {})


def base(shape):
    return read_network(
        [link(shape, node, (node + step) % 12, node + step) for node in range(12) for step in (1, 3)],
        nodes=[{"id": f"n{n}", "age": 20 + n, "team": "xy"[n % 2]} for n in range(12)],
        sets={"tags": [{"node": f"n{n}", "item": f"t{n % 3}"} for n in range(12)]},
        pairs=[
            link(shape, n, (n + 2) % 12, 0) | {"weight": None, "time": None, "label": None, "near": n + 1}
            for n in range(12)
        ],
        directed=shape.get("directed", False),
        bipartite=shape.get("bipartite", False),
    )


def revision(shape, kind, one, other, number):
    row = link(shape, one, other, number)
    ends = {end: row[end] for end in ("source", "target")}
    return [
        {"add_edges": [row]},
        {"add_edges": [row]},
        {"remove_edges": [ends]},
        {
            "remove_edges": [ends | ({"label": row["label"]} if "label" in row else {})],
            "add_edges": [link(shape, one, other, number + 1)],
        },
        {"remove_nodes": [f"n{one}"]},
        {"add_nodes": [{"id": f"n{one}", "age": number, "team": "z"}]},
        {"add_sets": {"tags": [{"node": f"n{one}", "item": f"t{other % 4}"}]}},
        {"remove_sets": {"tags": [{"node": f"n{one}", "item": f"t{other % 4}"}]}},
        {"add_pairs": [ends | {"near": number + 1}]},
        {"remove_pairs": [ends]},
        {"add_unobserved": [ends]},
        {"remove_unobserved": [ends]},
    ][kind]


def content(network):
    def cells(column):
        return (
            [column.levels[code] if code >= 0 else None for code in column.codes]
            if isinstance(column, Categories)
            else np.nan_to_num(column, nan=-1).tolist()
        )

    def rows(table):
        return (
            None
            if table is None
            else [
                np.asarray(column).tolist()
                for column in vars(table).values()
                if isinstance(column, np.ndarray | list)
            ][:6]
        )

    return {
        "ids": network.ids,
        "types": network.types,
        "links": rows(network.links),
        "events": (event_rows(network.events), network.events.relation_names),
        "attributes": {name: cells(column) for name, column in network.attributes.items()},
        "sets": {
            name: [sets.of(node) for node in range(network.size)] for name, sets in network.sets.items()
        },
        "pairs": {name: rows(pairs) for name, pairs in network.pair_columns.items()},
        "unobserved": rows(network.unobserved)[:2],
    }


def post(context, **given):
    change, notes = read_change(context, given, Limits())
    context.changes.apply(orjson.loads(orjson.dumps(change)))
    return notes


def context_of(network):
    return ChangeContext(network, NetChanges(network))


nodes = st.sampled_from([0, 1, 2, 3, 20])


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(0, 11), nodes, nodes), min_size=6, max_size=12))
def test_changes_come_to_the_network_of_the_same_revisions(shape, steps):
    revised = base(shape)
    context = context_of(revised)
    for number, (kind, one, other) in enumerate(steps, 100):
        # A revision refuses to remove what is not there.
        with suppress(InputError):
            revised = revise_network(revised, **(given := revision(shape, kind, one, other, number)))
            post(context, **given)
    assert content(changed_network(context.network, context.changes)) == content(revised)


cell = st.sampled_from(
    ["n1", "n2", "i3", "new", 7, "source", "", "a", 2, 2.5, 0, -1, 2020, NOW, NOW * 1000, None, True]
)
ends = st.sampled_from(["n1", "n2", "i3", "new", "other", 7, "source"])
rows = st.one_of(
    st.builds(lambda *cells: [*cells[:2], *cells[2]], ends, ends, st.lists(cell, max_size=2)),
    st.fixed_dictionaries(
        {"source": ends, "target": ends}, optional={"weight": cell, "time": cell, "label": cell}
    ),
)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_quick_reader_reads_what_the_full_one_would(shape, monkeypatch):
    monkeypatch.setattr("time.time", lambda: NOW + 5.0)
    context, read = context_of(base(shape)), []

    @settings(max_examples=150)
    @given(
        st.sampled_from(["add_edges", "add_edges", "remove_edges"]), st.lists(rows, min_size=1, max_size=2)
    )
    def agree(part, table):
        if quick := plain_change(context, {part: table}, Limits()):
            read.append(table)
            assert quick[0] == read_change(context, {part: table}, Limits())[0]

    agree()
    assert read
    assert not plain_change(context, {"add_edges": [["source", "target"], ["n1", "n7"]]}, Limits())
    assert plain_change(context, {"add_edges": [link(shape, 1, 5, 3)]}, Limits())


def test_a_link_without_a_time_gets_the_present_only_on_a_real_clock(monkeypatch):
    monkeypatch.setattr("time.time", lambda: NOW + 500.0)
    context = context_of(base({"timed": True}))
    assert "present time" in post(context, add_edges=Upload("new.csv", b"source,target\nn1,n7\n"))[0]
    assert changed_network(context.network, context.changes).events.times.max() == NOW + 500
    days = read_network([{"source": n, "target": n + 1, "time": n} for n in range(9)])
    with pytest.raises(InputError, match="need them too"):
        post(context_of(days), add_edges=[[1, 5]])


def test_what_no_longer_fits_is_left_out_of_a_later_network():
    context = context_of(base({}))
    post(context, add_nodes=[{"id": "n1", "size": "large"}, {"id": "n2", "size": "4"}])
    with pytest.raises(InputError, match="holds numbers"):
        post(context, add_nodes=[{"id": "n1", "age": "old"}])
    later = revise_network(context.network, add_nodes=[{"id": "n3", "size": 3}])
    folded = changed_network(later, context.changes)
    assert np.nansum(folded.attributes["size"]) == 7
    assert "Left out 1 cell" in folded.notes[1]


def test_a_network_from_elsewhere_does_not_get_a_link_twice():
    exported = revise_network(base({}), add_edges=[["n1", "n7"]])
    changes = NetChanges(exported)
    rows = [("n7", "n1", 1.0, None, None), ("n2", "n8", 1.0, None, None)]
    changes.apply({"add_edges": rows}, lambda row: shows(exported, None, row))
    assert content(changed_network(exported, changes)) == content(
        revise_network(exported, add_edges=[["n2", "n8"]])
    )
