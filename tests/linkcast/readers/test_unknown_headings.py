"""What a table's structure says where its headings say nothing, and the gaps and habits of real exports."""

import datetime
import re

import numpy as np
import pytest

from linkcast import InputError, revise_network
from tests.support.reading import content, file, links, noted, read, refusal, workbook


def shop(seed=0, orders=150, buyers=40, is_shuffled=False):
    """Each row's cells, by a letter."""
    rng, rows = np.random.default_rng(seed), []
    towns = rng.integers(12, size=buyers)
    for order, minute in enumerate(np.sort(rng.choice(500_000, orders, replace=False)).tolist()):
        buyer, moment = (
            rng.integers(buyers),
            datetime.datetime(2024, 1, 1) + datetime.timedelta(minutes=minute),
        )
        own = {"o": 70_000 + order, "O": f"SO-{order}", "b": 1000 + buyer, "B": f"K{buyer}", "t": moment}
        own |= {"n": f"{chr(65 + buyer % 26)}a{'ln'[buyer // 26 % 2]}", "z": 20_000 + 7 * towns[buyer]}
        own |= {"c": rng.choice(["web", "app", "shop"]), "g": rng.integers(2), "v": buyer % 2}
        for item in rng.choice(60, rng.integers(1, 6), replace=False):
            rows.append(
                own | {"i": 300 + item, "I": f"A-{item}", "q": rng.integers(1, 5), "f": rng.integers(2)}
            )
            rows[-1] |= {"p": round(1.37 * item + 0.99, 2), "s": int(item % 3 == 0)}
    return [rows[at] for at in rng.permutation(len(rows))] if is_shuffled else rows


def table(header, letters, rows, separator=","):
    lines = [separator.join(str(row[letter]) for letter in letters) for row in rows]
    return "\n".join([*[header.replace(",", separator)] * bool(header), *lines]) + "\n"


def pairs(rows, source, target):
    return {(str(row[source]), str(row[target])) for row in rows}


def offered(text):
    """The networks of the readings that a refusal offers."""
    found = re.findall(r"set source=(\S+) and target=([\w-]+)", refusal(text))
    return [set(links(read(text, source=source, target=target))) for source, target in found]


@pytest.mark.parametrize(("orders", "buyers"), [(30, 12), (150, 40), (2000, 900)])
@pytest.mark.parametrize(
    ("header", "letters", "ends"),
    [
        ("order_id,acct,sku,qty", "obIq", "bI"),
        ("order_no,product_id,acct", "oiB", "Bi"),
        ("invoice,sku,price,acct,zip,channel", "OIpbzc", "bI"),
        ("Bestellnummer,Artikel,Menge,Kundennr,Datum", "oIqbt", "bI"),
        ("pedido,comprador,articulo,cantidad", "oBiq", "Bi"),
        ("tilaus,asiakas,tuote,aika", "oBIt", "BI"),
        ("zamowienie,towar,kiedy,nabywca,kod", "Oitbz", "bi"),
        ("", "oBIt", "BI"),
    ],
)
def test_the_buyer_is_whoever_an_order_fixes(header, letters, ends, orders, buyers):
    rows = shop(orders, orders, buyers)
    assert set(links(read(table(header, letters, rows, ";")))) == pairs(rows, *ends)


@pytest.mark.parametrize(
    ("header", "letters", "ends"),
    [
        ("order_id,product_id,country,channel", "oinc", "oi"),
        ("order_id,product_id,kanal", "oic", "oi"),
        ("user,item,kod", "bIz", "bI"),
        ("kuka,mita,kod", "BIz", "BI"),
        ("order_id,product_id,ort", "oiz", "oi"),
        ("kuka,mita,kod,aika", "BIzt", "BI"),
    ],
)
def test_an_attribute_is_no_buyer(header, letters, ends):
    assert set(links(read(table(header, letters, rows := shop())))) == pairs(rows, *ends)


@pytest.mark.parametrize(
    ("header", "letters", "buyer"), [("order_id,sku,nimi", "oIn", "n"), ("tilaus,tuote,asiakas", "oIB", "B")]
)
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_where_it_may_be_either_both_readings_are_offered(header, letters, buyer, is_shuffled):
    found = offered(table(header, letters, rows := shop(is_shuffled=is_shuffled)))
    assert pairs(rows, buyer, "I") in found and pairs(rows, "o", "I") in found


@pytest.mark.parametrize(
    ("header", "letters"),
    [("user,item,valittu", "BIf"), ("kuka,mita,aika,hinta,resp", "BItpf"), ("", "BIqf")],
)
def test_yes_and_no_under_an_unknown_heading_are_asked_about(header, letters):
    text, name = table(header, letters, rows := shop()), header.rpartition(",")[2] or "4"
    other = "none" if header else "3"
    assert f"weight={name}" in refusal(text) and f"weight={other}" in refusal(text)
    assert set(links(read(text, weight=name))) == pairs([row for row in rows if row["f"]], "B", "I")
    assert set(links(read(text, weight=other))) == pairs(rows, "B", "I")


@pytest.mark.parametrize(
    ("header", "letters"),
    [
        ("user,item,jasen", "BIv"),
        ("user,item,luomu", "BIs"),
        ("user,item,time,lahja", "BItg"),
        ("user,item,order_id,lahja", "BIog"),
        ("user,item,on_promo", "BIf"),
        ("user,item,quantity,muu", "BIqf"),
    ],
)
def test_yes_and_no_that_describe_something_remove_no_link(header, letters):
    assert set(links(read(table(header, letters, rows := shop())))) == pairs(rows, "B", "I")


def test_an_outcome_may_be_spelt_in_another_language():
    rows = [row | {"w": "ja" if row["f"] else "nein"} for row in shop()]
    network = read(table("kunde,artikel,geklickt", "BIw", rows))
    assert set(links(network)) == pairs([row for row in rows if row["f"]], "B", "I")
    text = table("kunde,artikel,valittu", "BIw", rows)
    assert links(read(text, weight="valittu")) == links(network)


def test_later_rows_are_offered_no_option_that_they_lack():
    network = read(table("user,item", "BI", rows := shop()))
    assert len(revise_network(network, add_edges=file(table("user,item,muu", "BIf", rows))).links) == len(
        network.links
    )
    with pytest.raises(InputError, match="Send only the rows that are links"):
        revise_network(network, add_edges=file(table("user,item,attended", "BIf", rows)))


@pytest.mark.parametrize("gap", ["", "NULL", "N/A", "0000-00-00 00:00:00"])
def test_a_row_without_a_time_joins_its_sources_past(gap):
    network = read(f"user,item,date\na,x,1970-01-02\nb,x,1970-01-03\nb,y,{gap}\nb,z,1970-01-09\nc,y,{gap}\n")
    assert (network.events.times / 86400).tolist() == [1, 2, 2, 8, 1]
    assert noted(network, "kept 2 rows without a time", "line 4")


def test_a_line_without_a_time_has_that_of_its_order():
    rows = shop()
    gaps = [
        row | {"t": ""} if at and row["o"] == rows[at - 1]["o"] and at % 3 == 0 else row
        for at, row in enumerate(rows)
    ]
    assert content(read(table("order,user,item,time", "oBIt", gaps))) == content(
        read(table("order,user,item,time", "oBIt", rows))
    )


def test_a_date_without_its_clock_is_that_day():
    network = read("user,item,date,time\na,x,1970-01-02,01:00\na,y,1970-01-02,\nb,x,1970-01-03,00:01\n")
    assert network.events.times.tolist() == [90_000, 86_400, 172_860]


@pytest.mark.parametrize("heading", ["date", "ordered_at", "Bestelldatum", "time"])
def test_a_spreadsheets_day_numbers_are_dates(heading):
    rows = [
        row | {"d": (row["t"] - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1)} for row in shop()
    ]
    dated, numbered = (read(table(f"user,item,price,{heading}", f"BIp{each}", rows)) for each in "td")
    assert content(numbered) == content(dated)
    assert (
        revise_network(dated, add_edges=[{"user": "a", "item": "b", heading: 46_000}]).events.times.max()
        == (46_000 - 25_569) * 86400
    )


def test_a_clocks_own_ticks_stay_as_they_are():
    network = read("source,target,time\na,b,31220\nb,c,31240\n")
    later = revise_network(network, add_edges=[{"source": "a", "target": "c", "time": 31260.5}])
    assert sorted(later.events.times) == [31220, 31240, 31260.5]


@pytest.mark.parametrize(
    "header",
    [
        "Who,What,Values,\nuser,item,quantity,time",
        "Details,,Values,\nuser,item,quantity,time",
        "user,item,Line,\nid,id,quantity,time",
        "user,item,quantity,time\n,,pieces,UTC",
        "user,item,quantity,time\nWho bought it,What it was,How many,When it was",
        "Sales of the year,,,\nDetails,,Values,\nuser,item,quantity,time",
    ],
)
def test_a_header_may_take_two_rows(header):
    text = table(header, "BIqt", rows := shop())
    expected = content(read(table("user,item,quantity,time", "BIqt", rows)))
    assert content(read(text)) == expected
    assert (
        content(read(workbook(sheet=[line.split(",") for line in text.splitlines()]), "shop.xlsx"))
        == expected
    )


def test_buyers_and_items_that_both_count_from_one_are_two_kinds():
    rows = [row | {"b": row["b"] - 999, "i": row["i"] - 299} for row in shop(buyers=60)]
    network = read(table("order_id,acct,ean", "obi", rows))
    assert network.bipartite and set(links(network)) == pairs(rows, "b", "i")


def test_an_order_of_one_row_is_no_end():
    rows = list({row["o"]: row for row in shop(orders=400)}.values())
    assert set(links(read(table("order_id,product_id,acct", "oib", rows)))) == pairs(rows, "b", "i")


def test_quantities_and_unix_times_are_found_among_other_numbers():
    rows = [row | {"u": 1_700_000_000 + row["o"]} for row in shop()]
    rows += [row | {"q": -row["q"], "u": 1_710_000_000} for row in rows[::20]]
    network = read(table("kuka,mita,hinta,kpl,aika", "BIpqu", rows))
    assert (network.columns.weight, network.columns.time) == ("kpl", "aika")
    assert network.links.values.sum() == sum(row["q"] for row in rows)


def test_a_short_row_without_a_header_lacks_only_its_time():
    text = "".join(f"a{at} b{at % 7} 1 {1_700_000_000 + at}\n" for at in range(20)) + "a1 b5 1\n"
    assert len(links(network := read(text))) == 21 and noted(network, "1 row without a time")


def test_an_empty_end_is_named():
    text = "source,target,weight,date\n" + "".join(
        f",b{at % 7},{at}.5,2024-01-{at + 10}\n" for at in range(20)
    )
    assert "'source' is empty in every row" in refusal(text)


def test_ids_that_differ_only_in_curly_punctuation_get_a_note():
    assert noted(read("source,target\nO'Neil,b\nO\u2019Neil,c\n"), "They are separate nodes")
