import itertools

import polars as pl
import pytest

from linkcast import read_network
from linkcast.readers.tables import text_codes
from tests.support.reading import checked, content, event_rows, labels, links, noted, read, refusal


def test_repeated_rows_add_up_and_so_do_two_directions_unless_all_are_mirrored():
    text = "a,b,2\nb,a,2\nb,c,1\nb,c,1\nc,d,1\nd,c,3\n"
    assert links(read(text)) == {("a", "b"): 4, ("b", "c"): 2, ("c", "d"): 4}
    assert links(read(text.replace("d,c,3", "d,c,1"))) == {("a", "b"): 2, ("b", "c"): 2, ("c", "d"): 1}
    assert links(read(text, directed=True))[("d", "c")] == 3


def test_zeros_and_self_loops_are_dropped_and_their_nodes_kept():
    network = read("a,b,-2\nc,d,0\ne,e,1\na,f,1\na,f,-1\n")
    assert (network.ids, links(network)) == (list("abcdef"), {("a", "b"): -2})
    assert noted(network, "1 self-loop", "'e' on line 3")
    assert noted(network, "weight 0") and noted(network, "add up to 0")


def test_a_network_may_have_one_link_or_none():
    assert links(read("a,b")) == {("a", "b"): 1}
    assert read("a,a").ids == ["a"]
    for edges in ([], pl.DataFrame({"source": [], "target": []})):
        network = checked(read_network(edges, nodes=[{"id": 1}, {"id": 2}]))
        assert (network.ids, links(network)) == (["1", "2"], {})


def test_a_bare_row_weighs_one():
    network = read_network([["a", "b"], ["a", "c", 3]])
    assert links(network) == {("a", "b"): 1, ("a", "c"): 3}
    assert network.weighted and not read("a,b\nb,a\n").weighted


def test_each_link_knows_its_first_line():
    network = read("# note\nsource,target\nc,d\n\na,b\nd,c\n", "calls.csv")
    assert (network.name, network.origin, network.lines.tolist()) == ("calls", "calls.csv", [5, 3])


def test_the_sides_of_a_bipartite_network_have_separate_ids():
    network = read("1,1\n2,1\n", bipartite=True)
    assert (network.ids, len(network.side(False)), len(network.links)) == (["1", "2", "1"], 2, 2)


def test_rows_that_suggest_another_kind_of_network_get_a_note():
    assert noted(read("a,b\nb,a\nb,c\n"), "directed=true")
    assert not noted(read("a,b\nb,a\nb,c\n", directed=False), "directed=true")
    assert not noted(read("a,b\nb,a\n"), "directed=true")
    purchases = "".join(f"u{user},p{product}\n" for user in range(4) for product in range(3))
    assert noted(read(purchases), "bipartite=true")


def test_text_becomes_labels_where_the_column_is_named_or_evident():
    assert labels(read("source,target,Relation\na,b,foe\nb,c,ally\n")) == ["foe", "ally"]
    assert labels(read("source,target,kind\na,b,foe\n", weight="kind")) == ["foe"]
    assert labels(read("source,target,sign\na,b,+\nb,c,-\n")) == ["+", "-"]
    assert links(read("source,target,sign\na,b,-1\n")) == {("a", "b"): -1}
    assert "set weight=weight" in refusal("source,target,weight\na,b,foe\n")


def test_a_table_of_all_pairs_needs_its_weight_named():
    pairs = itertools.combinations(range(9), 2)
    text = "source,target,advice,distance\n" + "".join(f"{a},{b},{int(b == a + 1)},4\n" for a, b in pairs)
    assert "Set weight to one of 'advice'" in refusal(text)
    assert len(read(text, weight="advice").links) == 8


def test_colliding_hashes_change_nothing(monkeypatch):
    text = "aa,bb\nbb,c\nc,dd\n"
    expected = content(read(text, nodes=[["c", "x"], ["e", "y"]]))
    monkeypatch.setattr(text_codes, "_hashes", lambda values: values.str.len_bytes())
    assert content(read(text, nodes=[["c", "x"], ["e", "y"]])) == expected
    assert text_codes.positions(text_codes.texts(["b", "a"]), text_codes.texts(["a"])).tolist() == [-1, 0]


@pytest.mark.parametrize(
    "time",
    [
        "1706711400",
        "1706711400000",
        "2024-01-31 14:30:00",
        "2024-01-31T14:30:00.000Z",
        "2024-01-31T16:30+02:00",
        "2024/01/31 14:30",
        "20240131143000",
        "31.01.2024 14:30",
        "1/31/24 2:30 PM",
        "31-Jan-2024 14:30",
        "January 31st, 2024 at 2:30pm",
        "Wed, 31 Jan 2024 09:30:00 -0500",
        "Wed Jan 31 14:30:00 +0000 2024",
    ],
)
def test_times_in_the_usual_spellings_are_never_weights(time):
    network = read(f"a\tb\t{time}\n")
    assert network.events.times.tolist() == [1706711400]
    assert not network.weighted


def test_a_date_and_a_clock_in_two_columns_are_one_time():
    for text in ("a b 2024-01-31 14:30:00\n", "from,to,time,date\na,b,14:30,2024-01-31\n"):
        assert read(text).events.times.tolist() == [1706711400]


def test_every_timed_row_is_an_event():
    events = read("source,target,weight,time\nb,c,1,5\na,b,2,9\na,b,3,7\nc,c,1,1\n").events
    assert event_rows(events) == [(0, 7, 3), (0, 9, 2), (1, 5, 1)]


def test_dates_that_read_both_ways_need_a_format():
    text = "source,target,date\na,b,01/01/2024\nb,c,01/02/2024\n"
    assert "line 3: the date '01/02/2024' could be day-first or month-first" in refusal(text)
    assert read(text, time_format="%d/%m/%Y").events.times[1] == 1706745600
    assert read(text + "c,d,13/02/2024\n").events.times[1] == 1706745600
    assert not read(text, time="none").events.timed


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,13/01/2024\nb,c,01/13/2024", "line 3: '01/13/2024' has the month first"),
        ("a,b,2024-01-31\nb,c,2024-02-30", "line 3: '2024-02-30' in column 'time' is not a time"),
    ],
)
def test_a_wrong_time_is_refused_with_its_line(rows, message):
    assert message in refusal("source,target,time\n" + rows)
