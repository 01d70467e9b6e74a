"""Headings that say which columns are the ends, rows that list several nodes, and what refusals offer."""

from itertools import permutations

import numpy as np
import pytest

from linkcast import InputError, read_network
from tests.support.hidden_networks import hide
from tests.support.reading import file, kinds, links, noted, read


def as_csv(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(","), *rows] if row != [""])


def shop(rng, lines_per_order):
    """Each column that a shop's log may have."""
    for order in range(60):
        customer = rng.integers(20)
        for place, item in enumerate(rng.choice(25, rng.integers(1, lines_per_order + 1), replace=False)):
            yield {
                "order": 7000 + order,
                "buyer": 100 + customer,
                "name": f"Person {chr(65 + customer)}",
                "clerk": f"e{order * 7 % 4}",
                "town": f"town{customer % 5}",
                "item": f"P{item}",
                "code": 100 + item,
                "title": f"Thing {chr(65 + item)}",
                "sort": ["tools", "toys", "food"][item % 3],
                "way": rng.choice(["web", "app", "phone"]),
                "price": round(1.5 + item * 0.37, 2),
                "units": rng.integers(1, 9),
                "line": place + 1,
                "day": f"2024-{1 + order // 28:02}-{1 + order % 28:02}",
            }


@pytest.mark.parametrize("lines_per_order", [1, 5])
@pytest.mark.parametrize(
    ("header", "columns", "ends"),
    [
        ("order_id,customer_id,product_id", "order buyer code", "customer_id product_id"),
        ("order,product,customer,qty", "order item buyer units", "customer product"),
        (
            "Invoice,StockCode,Description,Price,Customer ID",
            "order item title price buyer",
            "Customer ID StockCode",
        ),
        (
            "OrderID,EmployeeID,CustomerID,ProductID,Date",
            "order clerk buyer code day",
            "CustomerID ProductID",
        ),
        ("receipt,line,sku,category,town,member", "order line item sort town buyer", "member sku"),
        ("session_id,channel,user,item,price", "order way buyer item price", "user item"),
        ("user_id,user_name,item_id,item_name", "buyer name item title", "user_id item_id"),
        ("transaction_id,date,client,article", "order day buyer item", "client article"),
        ("order_no,isbn,quantity,customer", "order item units buyer", "customer isbn"),
        ("customer,channel,product", "buyer way item", "customer product"),
        ("order_id,product_id,add_to_cart_order", "order code line", "order_id product_id"),
    ],
)
def test_a_shops_headings_name_its_ends(header, columns, ends, lines_per_order):
    rows = shop(np.random.default_rng(lines_per_order), lines_per_order)
    network = read(as_csv(header, [[row[column] for column in columns.split()] for row in rows]))
    assert f"{network.columns.source} {network.columns.target}" == ends and network.bipartite


@pytest.mark.parametrize("header", ["ref,sku,qty,customer", "Beleg,Material,Menge,Kunde"])
def test_whatever_groups_a_customers_rows_is_an_order_even_beside_guests(header):
    rows = [
        [row["order"], row["item"], row["units"], row["buyer"] if row["order"] % 4 else "NULL"]
        for row in shop(np.random.default_rng(0), 5)
    ]
    columns = read(as_csv(header, rows)).columns
    assert [columns.source, columns.target] == header.split(",")[::-2]


@pytest.mark.parametrize(
    "header",
    [
        "lat1,lon1,lat2,lon2,city1,city2",
        "from_latitude,from_longitude,to_latitude,to_longitude,stationA,stationB",
        "x1,y1,x2,y2,origin,destination",
        "a,b,c,d,Hafen 1,Hafen 2",
    ],
)
@pytest.mark.parametrize("prefix", ["", "S"])
def test_coordinates_are_no_ends(header, prefix):
    rng = np.random.default_rng(0)
    places = (90 * rng.random((15, 2))).round(3)
    pairs = {tuple(rng.choice(15, 2, replace=False)) for _ in range(70)}
    network = read(
        as_csv(header, [[*places[a], *places[b], f"{prefix}{a}", f"{prefix}{b}"] for a, b in pairs])
    )
    assert [network.columns.source, network.columns.target] == header.split(",")[4:]


@pytest.mark.parametrize(
    "header",
    [
        "pupil,choice1,choice2,choice3",
        "id,Friend 1,Friend 2",
        "name,1st pick,2nd pick",
        "pupil,first_choice,second_choice",
        "Kind,Wahl_1,Wahl_2,Wahl_3",
    ],
)
@pytest.mark.parametrize("prefix", ["", "kid"])
def test_a_node_names_others_under_numbered_headings(header, prefix):
    rng, count = np.random.default_rng(0), header.count(",")
    rows = [
        [f"{prefix}{1 + (at + step) % 20}" for step in (0, *1 + rng.choice(19, count, replace=False))]
        for at in range(20)
    ]
    expected = {(row[0], other): 1 for row in rows for other in row[1:]}
    del expected[rows[3][0], rows[3][-1]]
    rows[3][-1] = "NA"
    assert links(read(as_csv(header, rows), directed=True)) == expected
    with_more = as_csv(
        header.replace(",", ",sex,", 1), [[row[0], "MF"[at % 2], *row[1:]] for at, row in enumerate(rows)]
    )
    assert links(read(with_more, directed=True)) == expected


def test_choices_of_another_kind_make_two_sides_and_two_players_are_the_ends():
    rng = np.random.default_rng(0)
    rows = [[at + 1, *1 + rng.choice(12, 3, replace=False)] for at in range(30)]
    courses = read(as_csv("student,course1,course2,course3", rows))
    assert courses.bipartite and len(courses.links) == 90
    for header in ("match,player1,player2,round", "id,team1,team2,court"):
        assert read(as_csv(header, rows)).columns.source == header.split(",")[1]


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
@pytest.mark.parametrize("prefix", ["", "thing"])
def test_baskets_link_each_row_to_its_items(separator, prefix):
    rng = np.random.default_rng(0)
    rows = [
        [f"{prefix}{item}" for item in sorted(rng.choice(30, rng.integers(1, 8), replace=False))]
        for _ in range(60)
    ]
    expected = {(str(at), item): 1 for at, row in enumerate(rows, 1) for item in row}
    padded = [[*row, *[""] * (7 - len(row))] for row in rows]
    for table in (rows, padded, [[f"Item {at}".replace(separator, "") for at in range(1, 8)], *padded]):
        text = "".join(separator.join(row) + "\n" for row in table)
        assert links(read(text)) == links(read(text, format="baskets")) == expected
    assert links(read_network(rows)) == expected


def test_baskets_that_look_like_links_need_the_format():
    assert links(read("tea,jam\nNULL,jam\n", format="baskets")) == {
        ("1", "jam"): 1,
        ("1", "tea"): 1,
        ("2", "jam"): 1,
    }


@pytest.mark.parametrize(
    "header",
    ["Gene A\tinteraction type\tGene B", "node1\trelationship\tnode2", "source\ttype\ttarget", "x\tedge\ty"],
)
def test_a_sif_file_may_have_a_header(header):
    rows = "a\tpp\tb\tc\nb\tpd\tc\nd\n"
    assert kinds(read(f"{header}\n{rows}", "x.sif")) == kinds(read(rows, "x.sif"))
    assert noted(read(f"{header}\n{rows}", "x.sif"), "header")


def offers(error):
    """Each reading that a refusal offers, with its values as Python reads what is written."""
    readings = []
    for each in error.record["mentions"]:
        if each["kind"] == "option" and (value := each["value"]):
            typed = int(value) if value.isdigit() else {"true": True, "false": False}.get(value, value)
            if each["name"] in ("target", "bipartite") and readings and "source" in readings[-1]:
                readings[-1][each["name"]] = typed
            else:
                readings.append({each["name"]: typed})
    return readings


@pytest.mark.slow
def test_every_reading_that_a_refusal_offers_works_as_written():
    texts = [hide(seed).text for seed in range(250)]
    texts += ["a,b,c\nd,e\nb,d\n", "Ann Lee Bo Ray\nCy Fox Di Wu\n", "a,b\n1,2,3\n2,3\n3,1\n"]
    tried = 0
    for text in texts:
        try:
            read_network(file(text))
        except InputError as error:
            for options in offers(error):
                tried += 1
                assert len(read(text, **options).links), (text[:200], options)
    assert tried > 20


@pytest.mark.parametrize("columns", [*permutations(["order", "customer", "product"])])
def test_the_buyer_is_the_source_though_few_have_come_back(columns):
    rows = [
        {"order": 1000 + order, "customer": f"c{order % 57}", "product": f"p{(7 * order + 11 * line) % 90}"}
        for order in range(64)
        for line in range(3)
    ]
    found = read_network([{name: row[name] for name in columns} for row in rows]).columns
    assert (found.source, found.target) == ("customer", "product")


def test_a_logs_header_alone_is_no_link():
    with pytest.raises(InputError, match="holds no links"):
        read("order,customer,product,date\n")
