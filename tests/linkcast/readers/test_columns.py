"""Finding the header, the ends, the other roles, the shape of a table and the kinds of node."""

import re

import numpy as np
import pytest

from linkcast import InputError, read_network, revise_network
from tests.support.hidden_networks import hide, in_the_usual_order, outcome
from tests.support.reading import file, labels, links, noted, read, refusal

RNG = np.random.default_rng(0)
NAMES = ["Ann", "Bob", "Cyd", "Dov", "Eve", "Fay", "Gil", "Hal", "Ida", "Jon", "Kim", "Lev"]
PAIRS = [(int(a), int(b)) for a, b in RNG.permutation(np.argwhere(np.triu(RNG.random((12, 12)) < 0.55, 1)))]
PAIRS = [pair[:: 1 if row % 2 else -1] for row, pair in enumerate(PAIRS)]
BY_NAME = {tuple(sorted((NAMES[a], NAMES[b]))) for a, b in PAIRS}
BY_NUMBER = {tuple(sorted((str(a), str(b)))) for a, b in PAIRS}


def table(header, row):
    """A row for each pair: a and b are its ends' numbers, A and B their names, and k counts the rows."""
    cells = (
        {"a": a, "b": b, "A": NAMES[a], "B": NAMES[b], "k": k, "few": k % 3, "kind": "xyz"[k % 3] + "s"}
        | {"amount": 1 + k * 7 % 9, "later": 40 * k, "end": 40 * k + 15, "ka": a % 3, "kb": b % 3}
        for k, (a, b) in enumerate(PAIRS)
    )
    return (f"{header}\n" if header else "") + "".join(row.format(**each) + "\n" for each in cells)


def advice(message):
    """Each set of options that a message offers."""
    offers = re.findall(r"[Ss]et ((?:\w+=[\w.-]*\w(?: and )?)+)", message)
    return [dict(option.split("=") for option in offer.split(" and ")) for offer in offers]


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("txn,payer,payee,amount", "9{k:03},{A},{B},{amount}", "payer payee amount - -"),
        ("nr,gibt,nimmt", "{k},{a},{b}", "gibt nimmt - - -"),
        ("season,home,away,home_goals,away_goals", "201{few},{A},{B},{amount},{few}", "home away - - -"),
        ("a_land,b_land,a,b", "land{ka},land{kb},{A},{B}", "a b - - -"),
        ("caller,callee,start,end", "{A},{B},{later},{end}", "caller callee - start -"),
        ("regulator,target,source", "{A},{B},{kind}", "regulator target - - -"),
        ("id_1,id_2,name_1,name_2", "{a},{b},{A},{B}", "id_1 id_2 - - -"),
        ("to_address,from_address", "{A},{B}", "from_address to_address - - -"),
        ("#Row ID\tFirst A\tFirst B\tScore", "70{k}\t{a}\t{b}\t-", "First_A First_B - - -"),
        ("x,y,note,total_score", "{A},{B},n{k},0.{amount}", "x y total_score - -"),
        ("src,dst,layer", "{A},{B},{few}", "src dst - - layer"),
        ("src,dst,type", "{A},{B},{kind}", "src dst - - type"),
        (",u,v,p,q,r", "{k},{a},{b},{amount},1.5,{few}", "u v - - -"),
        (None, "{A}\t{kind}\t{B}", "1 3 - - 2"),
        (None, "1{a:02} {few} 1{b:02}", "1 3 - - 2"),
        (None, "{later} {a} {b}", "2 3 - - -"),
        (None, "{A},{B},{amount},17000000{k:02}", "1 2 3 4 -"),
        (None, "{A} X,{B} X,{{'weight': {amount}}}", "1 2 3 - -"),
        (None, "{a}\t{b};", "1 2 - - -"),
        ("winner,loser", "{A},{B}", "winner loser - - -"),
        ("Köder,Beute", "{A},{B}", "Köder Beute - - -"),
        ("0,1", "{A},{B}", "0 1 - - -"),
        ("u,v,when,features", "{a},{b},{k},0.1,0.2,0.3", "u v - when -"),
    ],
)
def test_the_roles_are_found_and_no_link_is_lost(header, row, columns):
    network = read(table(header, row))
    found = [(name or "-").replace(" ", "_") for name in network.columns.model_dump().values()]
    assert found == [*columns.split(), "-"]
    assert (network.size, len(network.links), network.bipartite) == (len(NAMES), len(PAIRS), False)


@pytest.mark.slow
def test_a_hidden_network_is_never_mistaken_and_seldom_refused():
    found = [outcome(hide(seed)) for seed in range(150)]
    assert "wrong" not in found and found[:100].count("refused") <= 10


def test_hardly_any_network_in_the_usual_order_is_refused():
    found = [outcome(in_the_usual_order(seed)) for seed in range(100)]
    assert found.count("right") >= 98 and "wrong" not in found


@pytest.mark.parametrize(
    "text",
    [
        "".join(
            f"x,{NAMES[a]},{NAMES[b]},p{c},p{d}\n" for (a, b), (c, d) in zip(PAIRS, PAIRS[::-1], strict=True)
        ),
        table(None, "{A},{B},{few}"),
        "Who,Whom\n" + "".join(f"{NAMES[k]},{NAMES[k - 1]}\n" for k in range(12)),
        table("reader,isbn", "{a},{b}") + "3,3\n5,5\n7,7\n",
    ],
    ids=["ends", "zeros", "header", "kinds of node"],
)
def test_two_likely_readings_are_both_shown_and_each_one_s_option_works(text):
    message = refusal(text)
    readings = [read(text, **options) for options in advice(message)[:2]]
    assert "two readings" in message and len(readings) == 2
    assert (readings[0].ids, links(readings[0])) != (readings[1].ids, links(readings[1]))


def test_a_best_pair_that_is_no_network_is_refused_with_a_way_to_insist():
    text = "node,height,mass\n" + "".join(f"n{k},1.{k:02}5,6{k}.5\n" for k in range(20))
    (options,) = advice(refusal(text))
    assert len(read(text, **options).links) == 20


def test_a_guessed_weight_deletes_no_link():
    text = table("a,b,important", "{A},{B},{few}")
    network = read(text)
    assert set(links(network)) == BY_NAME and not network.weighted
    assert len(read(text, **advice(network.notes[0])[0]).links) == len(PAIRS) * 2 // 3
    cancelled = read(table(None, "{A},{B},1") + "{1},{0},-1\n".format(*(NAMES[end] for end in PAIRS[0])))
    assert set(links(cancelled)) == BY_NAME


def test_a_column_that_says_which_rows_are_links_does_so():
    assert len(read(table("a,b,note,label", "{A},{B},n{k},{few}").replace(",2\n", ",1\n")).links) < len(PAIRS)
    every_pair = "".join(f"u{a},i{b},{int(a == b)}\n" for a in range(8) for b in range(6))
    assert len(read(every_pair).links) == 6


def test_options_overrule_every_guess():
    text = table("winner,loser,type", "{A},{B},{kind}")
    assert ("loser", "winner") in links(read(text, header=False))
    assert labels(read(text, label="none")) is None
    assert set(labels(read(table("a,b,c", "{A},{B},{few}"), label="c"))) == {"0", "1", "2"}
    assert read("1,2\n1,3\n", header=True).columns.source == "1"
    both = read(table("a,b,how,n", "{A},{B},{kind},{amount}"), label="how")
    assert both.weighted and both.events.relation_names == ["xs", "ys", "zs"]
    assert "another use" in refusal(text, label="type", weight="type")


def lists(between=" ", names=range(12), after=""):
    neighbours = {node: [b for a, b in PAIRS if a == node] for node in range(12)}
    rows = (
        [f"{names[node]}{after}", *(str(names[b]) for b in others)] for node, others in neighbours.items()
    )
    return "".join(between.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (lists(), {}, BY_NUMBER),
        (lists(), {"weight": "none"}, BY_NUMBER),
        (lists(), {"weight": ""}, BY_NUMBER),
        (lists(after=":"), {}, BY_NUMBER),
        ("Friends of the class of 2024, by their numbers\n" + lists(), {"format": "spaces"}, BY_NUMBER),
        ("".join(",".join(map(str, row)) + ",\n" for row in zip(*PAIRS, strict=True)), {}, BY_NUMBER),
        ("node,neighbours\n" + lists(","), {}, BY_NUMBER),
        (lists("\t", NAMES), {}, BY_NAME),
        ("who,knows\n" + re.sub(r"(?m)^(\w+)\|?", r"\1,", lists("|", NAMES)), {}, BY_NAME),
        ("\n".join(",".join(map(str, row)) for row in zip(*PAIRS, strict=True)), {}, BY_NUMBER),
        ("1 2\n3 4 5\n", {"format": "adjlist"}, {("1", "2"), ("3", "4"), ("3", "5")}),
        ("1 2 3\n4 5 6\n", {"format": "edge_index"}, {("1", "4"), ("2", "5"), ("3", "6")}),
    ],
)
def test_adjacency_lists_and_rows_of_ends_give_all_their_links(text, options, expected):
    network = read(text, **options)
    assert set(links(network)) == expected and not network.weighted


def test_lists_of_one_length_and_very_wide_ones_are_lists_too():
    nearest = [[node, *((node + step) % 30 for step in (1, 3, 7, 12))] for node in range(30)]
    assert len(read("".join(" ".join(map(str, row)) + "\n" for row in nearest)).links) == 120
    hub = read("0 " + " ".join(map(str, range(1, 30_000))) + "\n1 2\n2 3 4\n30000\n", bipartite=False)
    assert (hub.size, len(hub.links)) == (30_001, 30_002)


def test_a_matrix_whose_nodes_sound_like_ends_is_a_matrix():
    assert links(read(",id1,id2,id3\nid1,0,1,0\nid2,1,0,0\nid3,0,0,0\n")) == {("id1", "id2"): 1}


def ratings(header, users=40, items=90):
    rng = np.random.default_rng(1)
    rows = np.argwhere(rng.random((users, items)) < 0.25) + 1
    return header + "".join(f"{user},{item},{rng.integers(1, 6)}\n" for user, item in rows)


@pytest.mark.parametrize(
    ("text", "is_bipartite"),
    [
        (table("userId,movieId", "{a},{b}"), True),
        (table("payer,payee", "{a},{b}"), False),
        (table("user_id,friend_id", "{a},{b}"), False),
        (table("source,target", "u{a},i{b}"), True),
        (table(None, "u{a},i{b}"), True),
        (table("user,item", "{a},{b}") + table(None, "{b},{a}"), False),
        (ratings(""), True),
        (ratings("kunde,artikel,note\n"), True),
        (ratings("source,target,weight\n"), False),
        (ratings("", 60, 60), False),
        ("hub,a\nhub,b\nhub,c\n", False),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_two_kinds_of_node_are_told_from_one(text, is_bipartite):
    network = read(text)
    assert network.bipartite == is_bipartite == noted(network, "read as two kinds", "bipartite=false")
    assert read(text, bipartite=not is_bipartite).bipartite != is_bipartite
    assert not is_bipartite or not noted(network, "directed")


def test_a_direction_that_was_asked_for_stands_unless_it_would_merge_nodes():
    assert read(table("source,target", "u{a},i{b}"), directed=True).directed
    assert read(table("userId,movieId", "{a},{b}"), directed=True).bipartite


def test_a_revision_reads_its_few_rows_as_the_network_was_read():
    header = "txn,note,to_whom,who,minutes"
    network = read(
        table(header, "9{k:03},n{k},{A},{B},{amount}"), source="who", weight="minutes", directed=True
    )
    revised = revise_network(network, add_edges=file(f"{header}\n1,x,Zed,Ann,7\n"))
    assert links(revised) == links(network) | {("Ann", "Zed"): 7}


def test_columns_that_pairs_used_are_not_said_to_be_ignored():
    dyads = file(table("source,target,weight,km,remark", "{A},{B},{amount},{later},r{k}"))
    network = read_network(dyads, pairs=dyads)
    assert "km" in network.pair_columns and noted(network, "ignored 1 column ('remark')")


def test_names_with_spaces_between_spaces_are_refused():
    with pytest.raises(InputError, match="names hold spaces"):
        read(table(None, "{A} Lee {B} Lee {{'weight': 2}}"))
