"""The table of events, and the one view of it, against the same worked out row by row."""

import io
from collections import defaultdict
from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkcast import Network, read_network
from linkcast.network import archive
from linkcast.network.archive import Texts
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.structure import network_record
from linkcast.numerics.held_bytes import held_bytes
from tests.support.bodies import communities
from tests.support.reading import checked, kinds, labels, links

ROWS = st.lists(
    st.tuples(st.sampled_from("abc"), st.sampled_from("xyz"), st.sampled_from("pq"), st.integers(1, 5)),
    min_size=1,
    max_size=25,
)


def network_of(rows, weight_type):
    """Each row's time is its place."""
    names = ("source", "target", "label", "weight", "time")
    table = [dict(zip(names, (*row, time), strict=True)) for time, row in enumerate(rows)]
    return checked(read_network(table, bipartite=True, label="label", weight_type=weight_type))


def named(network, pairs):
    ends = zip(pairs.sources, pairs.targets, pairs.values, strict=True)
    return {(network.ids[source], network.ids[target]): value for source, target, value in ends}


@given(ROWS, st.integers(0, 25), st.sampled_from(["count", "rating", None]))
def test_a_snapshot_as_of_a_time_knows_only_the_events_before_it(rows, until, weight_type):
    network = network_of(rows, weight_type or "signed")
    network = replace(network, events=replace(network.events, weight_type=weight_type))
    seen = Snapshot(
        network, Question(timed=True, min_weight=3), network.unobserved, network.events.times < until
    )
    totals, latest, of_q = defaultdict(int), {}, defaultdict(int)
    for source, target, label, weight in rows[:until]:
        pair, adds = (source, target), weight_type != "rating"
        totals[pair], latest[pair] = adds * totals[pair] + weight, weight
        if label == "q":
            of_q[pair] = adds * of_q[pair] + weight
    # Earlier releases took any weights but 1 for ratings, and yet added them up.
    decides = latest if weight_type is None and any(row[3] != 1 for row in rows) else totals
    assert named(network, seen.links) == {pair: total for pair, total in totals.items() if decides[pair] >= 3}
    assert named(network, seen.dislikes).keys() == {pair for pair in totals if decides[pair] < 3}
    assert named(network, network.links[seen.positions]).keys() == named(network, seen.links).keys()
    if "q" in (names := network.events.relation_names):
        assert named(network, seen.of_relation(names.index("q")).events.links) == of_q


def test_a_plain_network_holds_nothing_but_its_links():
    network = read_network(communities())
    assert held_bytes(network.events) == held_bytes(network.links) == 16 * len(network.links)
    assert Snapshot.whole(network).links is network.links


def test_a_network_of_format_2_keeps_the_relation_that_had_most_rows():
    rows = [["a", "b", "y", 5], ["a", "b", "z", 3], ["b", "c", "y", 1]]
    network = read_network(
        [dict(zip(("source", "target", "label", "weight"), row, strict=True)) for row in rows]
    )
    triples, names = network.events.triples, Texts(["y", "z"])
    columns = {"sources": triples.sources, "targets": triples.targets, "codes": triples.relations}
    record = network_record(network) | {
        "events": None,
        "labels": {"codes": np.array([1, 0], np.int32), "levels": names},
        "kinds": columns | {"weights": triples.values, "times": None, "levels": names},
    }
    archive.write(file := io.BytesIO(), "network", record)
    opened = checked(Network.load(file))
    assert (links(opened), kinds(opened)) == (links(network), kinds(network))
    assert (labels(opened), labels(network)) == (["z", "y"], ["y", "y"])
