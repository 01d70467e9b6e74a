"""The table of events, and the one view of it, against the same worked out row by row."""

import io
from collections import defaultdict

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


def network_of(rows):
    """Each row's time is its place."""
    names = ("source", "target", "label", "weight", "time")
    table = [dict(zip(names, (*row, time), strict=True)) for time, row in enumerate(rows)]
    return checked(read_network(table, bipartite=True, label="label", weight="weight", time="time"))


def named(network, pairs):
    ends = zip(pairs.sources, pairs.targets, pairs.values, strict=True)
    return {(network.ids[source], network.ids[target]): value for source, target, value in ends}


@given(ROWS, st.integers(0, 25))
def test_a_snapshot_as_of_a_time_knows_only_the_events_before_it(rows, until):
    network = network_of(rows)
    seen = Snapshot(
        network, Question(timed=True, min_weight=3), network.unobserved, network.events.times < until
    )
    sums, latest, of_q = defaultdict(int), {}, defaultdict(int)
    for source, target, label, weight in rows[:until]:
        sums[source, target] += weight
        latest[source, target] = weight
        of_q[source, target] += weight * (label == "q")
    # Where every row weighs 1 they are counts, and else ratings.
    decides = latest if any(row[3] != 1 for row in rows) else sums
    assert named(network, seen.links) == {pair: total for pair, total in sums.items() if decides[pair] >= 3}
    assert named(network, seen.dislikes).keys() == {pair for pair in sums if decides[pair] < 3}
    assert named(network, network.links[seen.positions]).keys() == named(network, seen.links).keys()
    if "q" in (names := network.events.relation_names):
        own = seen.of_relation(names.index("q")).events.links
        assert named(network, own) == {pair: total for pair, total in of_q.items() if total}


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
