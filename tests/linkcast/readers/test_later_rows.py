"""Revised and posted rows follow the roles and the kinds that their network has."""

import pytest

from linkcast import InputError, revise_network
from linkcast.network.changes import NetChanges
from linkcast.readers.change_context import ChangeContext
from linkcast.readers.changed_network import changed_network
from linkcast.readers.new_change import read_change
from linkcast.readers.plain_change import plain_change
from linkcast.schema.limits import Limits
from tests.support.reading import file, links, noted, read

T = 1_600_000_000


def network_of(header, row, **options):
    rows = (
        row.format(a=f"u{k % 5}", b=f"i{k % 7}", w=1 + k % 3, t=T + 60 * k, year=1990 + k) for k in range(30)
    )
    return read("\n".join([*[header] * bool(header), *rows]), **options)


def posted(network, add_edges):
    context = ChangeContext(network, changes := NetChanges(network))
    change, notes = read_change(context, {"add_edges": add_edges}, Limits())
    quick = plain_change(context, {"add_edges": add_edges}, Limits())
    assert quick is None or [row[:3] for row in quick[0]["add_edges"]] == [
        row[:3] for row in change["add_edges"]
    ]
    changes.apply(change)
    return changed_network(network, changes), change["add_edges"], notes


@pytest.mark.parametrize(
    ("header", "row", "added", "weight", "time"),
    [
        ("user,item,amount", "{a},{b},{w}", [2000], 2000, None),
        ("user,item,amount", "{a},{b},{w}", [T], T, None),
        ("user,item,amount", "{a},{b},{w}", ["2024-01-31"], 1, None),
        ("user,item,amount", "{a},{b},{w}", {"amount_eur": T}, T, None),
        ("user,item,amount,time", "{a},{b},{w},{t}", [2000], 2000, "now"),
        ("user,item,amount,time", "{a},{b},{w},{t}", [T + 5], 1, T + 5),
        ("user,item,amount,time", "{a},{b},{w}000000000,{t}", [T + 5], T + 5, "now"),
        ("user,item,amount,time", "{a},{b},{w},{t}", [2000, 1000 * T], 2000, T),
        ("user,item,time,amount", "{a},{b},{t},{w}", [T, 2000], 2000, T),
        ("user,item,amount,year", "{a},{b},{w},{year}", [2001, 2020], 2001, 2020),
        ("user,item,year", "{a},{b},{year}", [2020], 1, 2020),
        ("user,item,time", "{a},{b},{w}", [4], 1, 4),
        ("user,item,time", "{a},{b},{t}", {"time": T, "price": 9.5}, 1, T),
        ("user,item,time,label", "{a},{b},{t},0", {"time": T, "label": 0}, 1, T),
        ("user,item,quantity,price", "{a},{b},{w},9.5", {"price": 3.5}, 1, None),
    ],
)
def test_a_later_row_follows_the_network_s_roles(header, row, added, weight, time):
    network = network_of(header, row)
    rows = [["u0", "new", *added] if isinstance(added, list) else {"user": "u0", "item": "new"} | added]
    changed, [link], _ = posted(network, rows)
    assert link[2] == links(changed)["u0", "new"] == weight
    if time == "now":
        assert link[3] > T + 10**8
    else:
        assert link[3] == time and links(revise_network(network, add_edges=rows)) == links(changed)


def test_a_file_without_a_header_is_revised_in_its_own_order():
    network = network_of(None, "{t} {a} {b}")
    assert ("u0", "new") in links(revise_network(network, add_edges=file(f"{T + 9000} u0 new\n")))
    weighted = network_of(None, "{a} {b} {w}")
    more = "".join(f"u{k % 5} new {2000 * (k % 2)}\n" for k in range(20))
    assert links(revise_network(weighted, add_edges=file(more)))["u1", "new"] == 4000


def test_a_column_that_was_set_aside_stays_so():
    network = network_of("user,item,weight", "{a},{b},{w}", weight="none")
    changed, *_ = posted(network, [{"user": "u0", "item": "new", "weight": 0.5}])
    assert links(changed)["u0", "new"] == 1


def events(*kinds):
    return [{"user": "u0", "item": kind, "event": kind} for kind in kinds]


@pytest.mark.parametrize(
    ("header", "row", "other"),
    [
        ("user,item,event", "{a},{b},purchase", "shown"),
        ("user,item,event", "{a},{b},purchase", "view"),
        ("user,item,behavior", "{a},{b},purchase", "cart"),
        ("user,item", "{a},{b}", "shown"),
        ("user,item,event", "{a},{b},purchase\n{a},{b},view", "impression"),
        ("user,item,event,quantity", "{a},{b},purchase,3\n{a},{b},return,-1", "shown"),
    ],
)
def test_a_row_of_another_kind_is_none_of_the_links(header, row, other):
    network = network_of(header, row)
    changed, _, notes = posted(network, events("purchase", other))
    revised = revise_network(network, add_edges=events("purchase", other))
    assert links(changed).keys() - links(network).keys() == {("u0", "purchase")}
    assert links(revised) == links(changed) and noted(revised, "skipped 1 row", other)
    assert any("skipped 1 row" in note for note in notes)
    for alone in (events(other), [["u0", "i1", other]]):
        with pytest.raises(InputError, match=f"no link to add.*{other}"):
            posted(network, alone)


def test_a_log_without_kinds_asks_about_an_event_that_it_cannot_place():
    with pytest.raises(InputError, match="not known whether a row of the kind 'view'"):
        posted(network_of("user,item", "{a},{b}"), events("view"))
    assert ("u0", "click") in links(posted(network_of("user,item,clicks", "{a},{b},{w}"), events("click"))[0])


def test_a_later_outcome_of_0_is_no_link_and_a_later_rating_of_0_is_one():
    rated, bought = network_of("user,item,rating", "{a},{b},{w}"), network_of("user,item", "{a},{b}")
    assert links(posted(rated, [["u0", "i0", 0]])[0])["u0", "i0"] == 0
    for network in (rated, bought):
        rows = [{"user": "u0", "item": item, "clicked": item == "yes"} for item in ("yes", "no")]
        assert links(posted(network, rows)[0]).keys() - links(network).keys() == {("u0", "yes")}
