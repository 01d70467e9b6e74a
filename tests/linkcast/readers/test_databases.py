"""Links along a database's keys, from a SQLite file, from its dumps and from PostgreSQL."""

import gzip
import shutil
import time
import uuid
from collections import Counter

import polars as pl
import pytest

from linkcast import InputError, TooLargeError, preview_network, read_network
from linkcast.readers import Upload
from linkcast.readers.databases import sqlite_files
from linkcast.readers.databases.catalogue import Database
from linkcast.readers.databases.uploads import as_upload
from linkcast.schema.database_urls import opened
from tests.support.databases import chinook, copied, database, django, dumped, pairs, rails, sakila
from tests.support.postgres import PASSWORD
from tests.support.reading import checked, content, file, links, members, noted, values, zipped

BOUGHT = "SELECT user_id, product_id FROM orders JOIN line_items ON order_id = orders.id"
STYLES = [
    (chinook, "Customer:Track", "SELECT CustomerId, TrackId FROM Invoice JOIN InvoiceLine USING (InvoiceId)"),
    (chinook, "Employee:Employee", "SELECT EmployeeId, ReportsTo FROM Employee WHERE ReportsTo"),
    (chinook, "tracks:artists", "SELECT TrackId, ArtistId FROM Track JOIN Album USING (AlbumId)"),
    (sakila, "customer:film", "SELECT customer_id, film_id FROM rental JOIN inventory USING (inventory_id)"),
    (sakila, "film:language", "SELECT film_id, language_id FROM film"),
    (
        sakila,
        "customer:actor",
        "SELECT customer_id, actor_id FROM rental JOIN inventory USING (inventory_id) "
        "JOIN film_actor USING (film_id)",
    ),
    (rails, "users:products", BOUGHT),
    (rails, "users:reviews:products", "SELECT author_id, product_id FROM reviews"),
    (rails, "Users:Users", "SELECT follower_id, followed_id FROM follows"),
    (rails, "users:follows.followed_id:users", "SELECT followed_id, follower_id FROM follows"),
    (django, "auth_user:blog_post", "SELECT user_id, post_id FROM blog_event"),
]


def attribute(network, name, node, second=True):
    side = network.side(second)
    return values(network.attributes[name])[network.ids.index(node, side.start, side.stop)]


def refused(source, **options):
    with pytest.raises(InputError) as caught:
        read_network(source, **options)
    return caught.value


def offered(error):
    return [each["value"] for each in error.record["mentions"] if each["name"] == "link" and each["value"]]


@pytest.fixture
def shop(tmp_path):
    return rails(tmp_path / "shop.db")


@pytest.mark.parametrize(("make", "link", "sql"), STYLES, ids=[each[1] for each in STYLES])
def test_a_file_and_its_dumps_give_the_links_of_the_join(make, link, sql, tmp_path):
    path = make(tmp_path / "own.db")
    network = checked(read_network(path, link=link))
    assert set(links(network)) == pairs(path, sql)
    assert content(read_network(dumped(path, tmp_path / "dumps"), link=link)) == content(network)


@pytest.mark.parametrize(("make", "link"), [each[:2] for each in STYLES], ids=[each[1] for each in STYLES])
def test_events_that_come_in_parts_give_the_same_network(make, link, tmp_path, monkeypatch):
    path = make(tmp_path / "own.db")
    whole = read_network(path, link=link)
    monkeypatch.setattr(sqlite_files, "BATCH", 1)
    monkeypatch.setattr(sqlite_files, "_CELLS_AT_ONCE", 12)
    in_parts = read_network(path, link=link)
    assert (content(in_parts), in_parts.notes) == (content(whole), whole.notes)


def test_the_table_of_events_is_never_held_whole(tmp_path, monkeypatch):
    path, longest = rails(tmp_path / "shop.db"), Counter()
    parent_rows = Database.parent_rows

    def measured(self, key, child, parent):
        longest[key.child] = max(longest[key.child], len(child))
        return parent_rows(self, key, child, parent)

    monkeypatch.setattr(Database, "parent_rows", measured)
    monkeypatch.setattr(sqlite_files, "BATCH", 1)
    monkeypatch.setattr(sqlite_files, "_CELLS_AT_ONCE", 12)
    network = read_network(path, link="users:products")
    assert 0 < longest["line_items"] < len(network.events.times) / 1.5


def test_orders_give_the_time_and_the_basket_and_their_lines_the_quantity(shop):
    preview = preview_network(shop, link="users:products")
    assert preview.path == ["users", "orders", "line_items", "products"]
    assert preview.name == "shop" and preview.id_types == ["integer", "integer"]
    assert (preview.columns.weight, preview.columns.time, preview.columns.basket) == (
        "quantity",
        "created_at",
        "order_id",
    )
    assert (preview.names.source, preview.names.target) == ("name", "title")
    other = preview_network(
        shop, link="users:products", weight="amount", time="orders.updated_at", basket="none"
    )
    assert (other.columns.weight, other.columns.time, other.columns.basket) == ("amount", "updated_at", None)
    assert "names no column on the path" in str(refused(shop, link="users:products", weight="size"))


def test_look_ups_and_other_relations_describe_the_nodes_and_nothing_gives_the_links_away(shop):
    network = read_network(shop, link="users:products")
    assert len(network.side(False)) == 24
    assert set(network.attributes) == {"name", "city", "title", "price", "category_name"}
    assert attribute(network, "category_name", "3") == "Beers"
    assert attribute(network, "city", "7", second=False) == "City 1"
    assert set(network.sets) == {"follows", "wishes", "product_tags"}
    assert members(network, "product_tags") == pairs(shop, "SELECT * FROM product_tags")
    assert noted(network, "left out", "users.orders_count", "users.last_product_id", "reviews")


def test_a_look_ups_own_look_ups_give_their_names(tmp_path):
    network = read_network(sakila(tmp_path / "films.db"), link="customer:film")
    assert attribute(network, "country", "1", second=False) == "Chile"
    assert attribute(network, "rental_rate", "1") == 1.99
    assert network.columns.time == "rental_date" and set(network.sets) == {"film_actor"}
    music = read_network(chinook(tmp_path / "music.db"), link="Customer:Track")
    assert attribute(music, "Artist_Name", "1") == "Band 3"
    assert music.name_of(0) == "Ann1 Lee1"


def test_kinds_are_looked_up_and_mirrored_links_are_undirected(tmp_path):
    path = django(tmp_path / "site.db")
    assert read_network(path, link="auth_user:blog_post").events.relation_names == ["like", "share"]
    friends = read_network(path, link="auth_user:auth_user")
    assert not friends.directed and not friends.bipartite and "password" not in friends.attributes
    assert 2 * len(friends.links) == len(
        pairs(path, "SELECT from_user_id, to_user_id FROM auth_user_friends")
    )


def test_two_likely_paths_are_offered_and_each_choice_works(tmp_path):
    path = rails(tmp_path / "shop.db", reviews=150)
    error = refused(path, link="users:products")
    assert error.record["code"] == "ambiguous"
    followed = [preview_network(path, link=link).path[-2] for link in offered(error)]
    assert followed == ["line_items", "reviews", "users", "wishes"]


@pytest.mark.parametrize("make", [chinook, sakila, rails, django])
def test_without_link_the_choices_work_as_written(make, tmp_path):
    path = make(tmp_path / "own.db")
    dumps = dumped(path, tmp_path / "dumps")
    archive = file(zipped(**{f"dump/{each.name}": each.read_bytes() for each in dumps}), "dump.zip")
    choices = offered(refused(path))
    first = {chinook: "Customer:Track", sakila: "customer:film", rails: "users:products"}
    assert choices[0] == first.get(make, "auth_user:blog_post")
    assert offered(refused(dumps)) == offered(refused(archive)) == choices
    assert all(len(read_network(path, link=link).links) for link in choices)


def test_two_keys_to_one_table_are_two_paths(tmp_path):
    path = database(
        tmp_path / "market.db",
        """CREATE TABLE people (id TEXT PRIMARY KEY); CREATE TABLE goods (id TEXT PRIMARY KEY);
        CREATE TABLE "the deals" (buyer REFERENCES PEOPLE (ID), seller REFERENCES people,
            good REFERENCES goods)""",
        people=[("ann",), ("bob",)],
        goods=[("tea",), ("jam",)],
        the__deals=[("ann", "bob", "tea"), ("ann", "bob", "jam")],
    )
    choices = offered(refused(path, link="people:goods"))
    assert choices == ["people:thedeals.buyer:goods", "people:thedeals.seller:goods"]
    assert set(links(read_network(path, link=choices[1]))) == {("bob", "tea"), ("bob", "jam")}


ODD = """
CREATE TABLE "a:b ""c"" %s" ("se;lect" INTEGER, "no." TEXT, "*" TEXT, PRIMARY KEY ("se;lect", "no."));
CREATE TABLE "order" ("^id$" TEXT PRIMARY KEY, "100%" INTEGER);
CREATE TABLE "'; DROP TABLE x; --" ("se;lect" INTEGER, "no." TEXT, ":it" TEXT REFERENCES "order",
    FOREIGN KEY ("se;lect", "no.") REFERENCES "a:b ""c"" %s" ("se;lect", "no."));
INSERT INTO "a:b ""c"" %s" VALUES (1, 'x/y', 'star'), (2, 'x', 'moon');
INSERT INTO "order" VALUES ('p', 5), ('q', 6);
INSERT INTO "'; DROP TABLE x; --" VALUES (1, 'x/y', 'p'), (2, 'x', 'p'), (2, 'x', 'q'), (2, 'x', NULL);
"""


def check_odd_names(source):
    network = read_network(source, link='a:b "c" %s:order')
    assert set(links(network)) == {(r"1/x\/y", "p"), ("2/x", "p"), ("2/x", "q")}
    assert attribute(network, "*", "2/x", second=False) == "moon" and attribute(network, "100%", "q") == 6
    assert noted(network, "skipped 1 row")


def test_odd_names_stay_names_and_a_composite_key_is_one_id(tmp_path):
    check_odd_names(database(tmp_path / "odd ?#.db", ODD))


def test_a_composite_key_is_found_in_dumps():
    tables = {
        "customers": [{"id": n, "name": f"C{n}"} for n in (1, 2, 3)],
        "products": [{"sku": f"S{n}", "name": f"P{n}"} for n in (1, 2)],
        "orders": [
            {"store_id": store, "order_no": number, "customer_id": customer}
            for store, number, customer in [(1, 1, 1), (1, 2, 2), (2, 1, 3)]
        ],
        "lines": [
            {"store_id": store, "order_no": number, "sku": sku}
            for store, number, sku in [(1, 1, "S1"), (1, 1, "S2"), (1, 2, "S1"), (2, 1, "S2")]
        ],
    }
    found = links(read_network(tables, link="customers:products"))
    assert set(found) == {("1", "S1"), ("1", "S2"), ("2", "S1"), ("3", "S2")}
    assert "must be rows" in str(refused(tables | {"more": "/some/file.csv"}, link="customers:products"))


def test_keys_within_one_table_need_no_telling_names_and_a_table_no_prefix():
    tables = {
        "school_course": [{"id": n, "title": f"C{n}"} for n in range(1, 7)],
        "needs": [{"course_id": n, "prerequisite_id": n // 2} for n in range(2, 7)],
    }
    network = read_network(tables, link="courses:courses")
    assert network.directed and set(links(network)) == {(str(n), str(n // 2)) for n in range(2, 7)}


def test_a_view_may_be_an_end_or_the_links(shop):
    database(
        shop,
        f"""CREATE VIEW early_users AS SELECT * FROM users WHERE id < 5;
        CREATE VIEW bought AS {BOUGHT} LIMIT 30;
        CREATE VIEW broken AS SELECT * FROM gone""",
    )
    assert set(links(read_network(shop, link="users:products"))) == pairs(shop, BOUGHT)
    early = pairs(shop, f"{BOUGHT} WHERE user_id < 5")
    assert set(links(read_network(shop, link="early_users:products"))) == early
    assert set(links(read_network(shop, link="users:bought:products"))) == pairs(shop, "SELECT * FROM bought")


def test_a_query_gives_the_table_of_a_file_a_url_or_dumps(shop, tmp_path):
    sql = f"{BOUGHT} WHERE amount > 7 AND 'a:b%' LIKE 'a%';"
    packed = file(gzip.compress(shop.read_bytes()), "shop.db.gz")
    for source in (shop, f"sqlite:///{shop}", packed, dumped(shop, tmp_path / "dumps")):
        assert set(links(read_network(source, query=sql))) == pairs(shop, BOUGHT)
    described = read_network([(1, 2), (2, 3)], nodes=shop, query="SELECT id, name FROM users")
    assert described.name_of(0) == "User 1"


def test_a_file_of_one_table_is_that_table(tmp_path):
    path = database(
        tmp_path / "one.db", "PRAGMA journal_mode = WAL; CREATE TABLE t (a, b)", t=[(1, "x"), ("y", 2.0)]
    )
    assert set(links(read_network(path, directed=True))) == {("1", "x"), ("y", "2")}
    assert [each.name for each in tmp_path.iterdir()] == ["one.db"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"link": "users:produce"}, "'produce', which is none of"),
        ({"link": "users"}, "needs two"),
        ({"link": "users:schema_migrations"}, "no rows lead"),
        ({"link": "users:products", "query": "SELECT 1"}, "not both"),
        ({"query": "SELECT * FROM gone"}, "no such table: gone"),
        ({"query": "-- nothing"}, "gives no table"),
        ({"query": "SELECT 1, 2; SELECT 3, 4"}, "one statement"),
        ({"query": "DELETE FROM users"}, "only read"),
        ({"query": "ATTACH ':memory:' AS other"}, "only read"),
        ({"query": "PRAGMA query_only = OFF"}, "only read"),
        ({"query": "VACUUM"}, "only read"),
        ({"query": "SELECT load_extension('none'), 1"}, "only read"),
        ({"query": "SELECT zeroblob(2000000), 1"}, "1 MiB"),
    ],
)
def test_what_cannot_be_read_is_refused_and_the_file_stays_as_it_was(shop, options, said):
    before = shop.read_bytes()
    assert said in str(refused(shop, **options))
    assert shop.read_bytes() == before


def test_other_sources_take_neither_option_and_a_damaged_file_is_refused(shop, tmp_path):
    assert "needs a database" in str(refused(file("a,b\n1,2\n"), link="a:b"))
    assert "needs a database" in str(refused(file("a,b\n1,2\n"), query="SELECT 1"))
    assert "malformed" in str(refused(file(shop.read_bytes()[:5000], "cut.db"), link="users:products"))
    assert "no SQLite file" in str(refused(f"sqlite:///{tmp_path}/absent.db", link="a:b"))
    assert not (tmp_path / "absent.db").exists()


ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"


@pytest.mark.parametrize(
    ("columns", "limits"),
    [
        ("count(*), 1", {"max_query_seconds": 1}),
        ("i, i + 1", {"max_links": 1000, "max_nodes": 1000}),
        ("i, zeroblob(500000)", {"max_unpacked_bytes": 10**7}),
    ],
)
def test_an_endless_query_or_view_is_cut_off(tmp_path, columns, limits):
    path = database(tmp_path / "endless.db", f"CREATE VIEW edges (a, b) AS {ENDLESS.format(columns)}")
    for options in ({"query": ENDLESS.format(columns)}, {}):
        started = time.thread_time()
        error = refused(path, limits=limits, **options)
        assert isinstance(error, TooLargeError) and next(iter(limits)) in str(error)
        assert time.thread_time() - started < 5


def test_a_dump_that_matches_no_key_is_refused(shop, tmp_path):
    stray = file("id,name\n1,North\n2,South\n", "regions.csv")
    error = refused([*dumped(shop, tmp_path / "dumps"), stray], link="users:products")
    assert "'regions' matches no key" in str(error)


@pytest.mark.parametrize("key", ["CategoryID", "id"])
def test_a_look_up_table_beside_a_node_table_is_joined_to_it_and_alone_is_refused(key):
    edges = file(
        "CustomerID,ProductID\n" + "".join(f"c{n % 4},{n % 9 + 1}\n" for n in range(30)), "sales.csv"
    )
    rows = "".join(f"{n},Product {n},{1 if n < 8 else 2}\n" for n in range(1, 10))
    products = file(f"ProductID,ProductName,CategoryID\n{rows}", "Products.csv")
    categories = file(f"{key},CategoryName\n1,Beverages\n2,Condiments\n", "Categories.csv")
    if key == "id":
        products = file(products.content.replace(b"ProductID", b"id"), "Products.csv")
    network = read_network(edges, nodes=[categories, products])
    assert [attribute(network, "CategoryName", node) for node in "29"] == ["Beverages", "Condiments"]
    assert "matches no key" in str(refused(edges, nodes=categories))
    assert attribute(read_network(edges, nodes=categories, node_id=key), "CategoryName", "2") == "Condiments"


def test_what_a_client_packs_is_read_as_the_database_is(shop):
    options = {"link": "users:products", "basket": "none"}
    packed = Upload(*as_upload(f"sqlite:///{shop}", "edges", options))
    assert preview_network(packed, **options) == preview_network(shop, **options)
    assert b"$2a$" not in packed.content


@pytest.fixture
def northwind(shared_data, tmp_path):
    return shutil.copyfile(shared_data / "northwind" / "northwind.db", tmp_path / "northwind.db")


@pytest.mark.slow
def test_northwind_is_one_network_from_its_file_its_dumps_and_postgresql(northwind, postgres_url, tmp_path):
    sources = [northwind, dumped(northwind, tmp_path / "dumps"), copied(northwind, postgres_url)]
    network, *others = (read_network(source, link="Customers:Products") for source in sources)
    assert len(network.links) == 1685
    assert [len({pair[end] for pair in links(network)}) for end in (0, 1)] == [89, 77]
    assert attribute(network, "CategoryName", "2") == "Beverages"
    # A customer without orders has a space after its id, which does not count in a text file.
    assert content(others[1]) == content(network)
    assert str(content(others[0])) == str(content(network)).replace("'Val2 '", "'Val2'")


@pytest.mark.slow
def test_online_retail_in_four_tables_has_the_events_of_the_flat_file(shared_data, tmp_path):
    path = shared_data / "online-retail" / "orders.csv.gz"
    flat = pl.read_csv(path, infer_schema=False)
    tables = {
        "customers": flat.select("CustomerID", "Country").drop_nulls().unique("CustomerID"),
        "products": flat.select("StockCode", "Description").unique("StockCode", keep="first"),
        "invoices": flat.group_by("InvoiceNo").agg(pl.first("CustomerID"), pl.min("InvoiceDate")),
        "invoice_lines": flat.select("InvoiceNo", "StockCode", "Quantity", "UnitPrice"),
    }
    for name, table in tables.items():
        table.write_csv(tmp_path / f"{name}.csv")
    split, whole = read_network(sorted(tmp_path.iterdir()), link="customers:products"), read_network(path)
    assert split.columns == whole.columns and split.weight_type == whole.weight_type
    assert [content(split)[part] for part in ("links", "events")] == [
        content(whole)[part] for part in ("links", "events")
    ]
    assert set(split.attributes) == {"Country", "Description"} and split.names.target == "Description"


def run(url, sql):
    with opened(url) as engine, engine.begin() as connection:
        connection.exec_driver_sql(sql, None, {"no_parameters": True})


@pytest.mark.slow
def test_postgresql_has_schemas_partitions_and_types_of_its_own(postgres_url):
    run(
        postgres_url,
        """
        CREATE SCHEMA stock;
        CREATE TABLE users (id uuid PRIMARY KEY, name char(12), is_vip boolean, likes text[], photo bytea);
        CREATE TABLE stock.items (id numeric(8, 2) PRIMARY KEY, name text);
        CREATE TABLE views (who uuid REFERENCES users, what numeric REFERENCES stock.items, at timestamptz)
            PARTITION BY RANGE (at);
        CREATE TABLE all_views PARTITION OF views DEFAULT;
        INSERT INTO users SELECT md5(n::text)::uuid, 'U' || n, n > 1, ARRAY['a', 'b' || n], 'x'
            FROM generate_series(1, 3) n;
        INSERT INTO stock.items VALUES (1, E'two\\nlines, "quoted"'), (2, NULL);
        INSERT INTO views SELECT users.id, 1, '2024-01-01 12:00:00.5+02'::timestamptz
            + is_vip::int * interval '1 day' FROM users;
        """,
    )
    network = read_network(postgres_url, link="users:items")
    assert {pair[1] for pair in links(network)} == {"1"} and uuid.UUID(network.ids[0])
    assert preview_network(postgres_url, link="users:stock.items").id_types == ["uuid", "integer"]
    assert network.events.times.min() == 1704103200.5
    assert sorted(values(network.attributes["name"])[:4]) == ["U1", "U2", "U3", 'two\nlines, "quoted"']
    assert "likes" in network.sets and "photo" not in network.attributes
    sql = "SELECT name, 100 % 7 FROM users WHERE name LIKE 'U%' -- all of them"
    assert len(read_network(postgres_url, query=sql).links) == 3
    assert "division by zero" in str(
        refused(postgres_url, query="SELECT n, 1 / (90000 - n) FROM generate_series(1, 99999) n")
    )
    too_many = refused(
        postgres_url, query="SELECT generate_series(1, 1000000000), 1", limits={"max_unpacked_bytes": 9}
    )
    assert isinstance(too_many, TooLargeError)
    refused(postgres_url, query="WITH gone AS (DELETE FROM views RETURNING *) SELECT * FROM gone")
    assert len(read_network(postgres_url, link="users:items").links) == 3


@pytest.mark.slow
def test_postgresql_keeps_odd_names_and_its_password(postgres_url):
    run(postgres_url, ODD)
    check_odd_names(postgres_url)
    said = [preview_network(postgres_url, link='a:b "c" %s:order').model_dump_json()]
    said += [refused(postgres_url), refused(postgres_url, query="SELECT nothing")]
    said += [refused(postgres_url.replace("tester", "nobody"), link="a:b")]
    assert "authentication failed" in str(said[-1]) and not any(PASSWORD in str(each) for each in said)
