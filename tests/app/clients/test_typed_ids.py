"""Ids come back in their own types, as frames and as tables, from the library and from a service alike."""

import pickle
import shutil
from dataclasses import replace
from uuid import UUID

import pandas as pd
import polars as pl
import pytest

import linkcast
from linkcast.schema.database_urls import opened
from tests.support.bodies import QUICK
from tests.support.postgres import PASSWORD
from tests.support.shop_tables import CUSTOMERS, FIT, ask, orders

TEXT, INTEGER = pl.String, pl.Int64


@pytest.fixture(scope="module", params=["library", "service"])
def fit(request):
    if request.param == "library":
        yield lambda edges: linkcast.fit(edges, **FIT)
    else:
        with linkcast.Client(request.getfixturevalue("served").url, key="") as client:
            yield lambda edges: client.fit(edges, progress=False, **FIT)


@pytest.fixture(scope="module")
def shop(fit):
    return fit(orders())


def types(rows, *columns):
    frame = rows.to_polars(typed_ids=True)
    assert frame[columns].cast(TEXT).equals(rows.to_polars()[columns].cast(TEXT))
    return frame[columns].dtypes


def test_a_merge_with_the_users_own_frame_just_works(shop):
    own, lists = orders(), shop.predict(["1000", "1001"], k=2, only_known=True)
    keys = {"left_on": ["node", "target"], "right_on": ["customer", "product"]}
    assert len(lists.to_pandas(typed_ids=True).merge(own, **keys)) == 4
    assert len(lists.to_polars(typed_ids=True).join(pl.DataFrame(own.to_dict("list")), **keys)) == 4
    assert {type(each) for each in [*lists.to_pandas()["target"], *lists.to_polars()["target"]]} == {str}


def test_uuids_and_floats_merge_too(fit):
    own = orders(lambda number: UUID(int=number), float)
    lists = fit(own).predict(UUID(int=1), k=2, only_known=True)
    frame = lists.to_pandas(typed_ids=True)
    assert len(frame.merge(own, left_on=["node", "target"], right_on=["customer", "product"])) == 2
    assert frame["target"].dtype == float
    assert lists.to_polars(typed_ids=True)["node"].to_list() == [UUID(int=1).bytes] * 2


def test_each_column_has_the_type_of_its_side(shop):
    for direction in (None, "in"):
        assert types(shop.predict(3, direction=direction), "node", "target") == [INTEGER, TEXT]
        assert types(shop.similar(3, direction=direction), "node") == [INTEGER]
    assert types(shop.similar("1000"), "node") == [TEXT]
    assert types(shop.score([(3, "1000")]), "source", "target") == [INTEGER, TEXT]
    for rows in (shop.score([("1000", 3)]), shop.score([]), shop.top_links(), shop.doubtful_links()):
        assert types(rows, "source", "target") == [TEXT, INTEGER]
    assert [types(shop.nodes(search), "id") for search in ("14", "100", "")] == [[INTEGER], [TEXT], [TEXT]]
    for frame in (pl.concat(shop.export(typed_ids=True)), shop.residuals(typed_ids=True)):
        assert frame.dtypes[:2] == [TEXT, INTEGER]
    assert shop.positions(typed_ids=True).dtypes[0] == TEXT


def test_an_id_that_does_not_fit_leaves_its_own_column_as_text(fit):
    model = fit(orders(lambda number: 1000 + number))
    assert model.positions(typed_ids=True).dtypes[0] == INTEGER
    lists = model.predict(1000, new_nodes=[{"id": "visitor", "links": [3]}], k=1)
    with pytest.warns(UserWarning, match="'node'.*'visitor'"):
        frame = lists.to_pandas(typed_ids=True)
    assert (frame["node"].tolist(), frame["target"].dtype) == (["1000", "visitor"], "int64")


def test_pickled_rows_keep_the_types_and_leave_the_model_behind(shop):
    content = pickle.dumps(shop.predict("1000", k=1))
    assert b"Model" not in content
    assert types(pickle.loads(content), "node", "target") == [TEXT, INTEGER]


def test_a_network_of_an_earlier_release_gives_text():
    network = linkcast.read_network(orders(), bipartite=True)
    network = replace(network, habits=replace(network.habits, id_types=[]))
    model = linkcast.fit(network, **FIT | {"bipartite": None})
    assert types(model.predict(3), "node", "target") == [TEXT, TEXT]
    assert types(model.nodes("14"), "id") == [TEXT]
    assert next(model.export(typed_ids=True)).dtypes[:2] == [TEXT, TEXT]


@pytest.mark.parametrize("database", ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def test_the_command_writes_an_aliass_lists_through_changes_and_refits(client, run, request, database):
    url = "sqlite:///shop.db" if database == "sqlite" else request.getfixturevalue("postgres_url")
    alias = f"typed-{database}"
    export = "export", alias, "-o", url, "--table", "suggestions", "-k", "2"
    joined = "SELECT count(*) FROM suggestions JOIN customers ON id = source"
    client.fit(orders(lambda number: 1000 + number, "p{}".format), alias=alias, progress=False, **FIT)
    ask(url, "CREATE TABLE customers (id integer)", "INSERT INTO customers VALUES (1000), (2000)")
    assert vars(run(*export)) == {"out": "", "err": ""} and ask(url, joined) == [(2,)]
    assert "or set --replace" in run(*export[:5], "customers", code=1).err

    client.change(alias, add_edges=[("2000", "p1")])
    run(*export)
    assert ask(url, joined) == [(4,)]

    client.change(alias, add_edges=[("visitor", "p1")])
    refusal = run(*export, code=1).err
    assert "'visitor'" in refusal and PASSWORD not in refusal and ask(url, joined) == [(4,)]
    assert client.refit(alias, progress=False).info.network_summary.id_types == ["integer", "text"]
    assert run(*export, "--replace").err.startswith("linkcast: The ids in 'source' came as the type integer")
    assert ask(url, "SELECT count(DISTINCT source) FROM suggestions") == [(CUSTOMERS + 2,)]


@pytest.mark.slow
def test_northwinds_lists_come_back_as_a_table(client, run, shared_data, postgres_url):
    shutil.copyfile(shared_data / "northwind" / "northwind.db", "northwind.db")
    own = "sqlite:///northwind.db"
    client.fit("northwind.db", link="Customers:Products", alias="northwind", progress=False, **QUICK)
    with opened(own) as original, opened(postgres_url) as copy:
        for table, key in (("Customers", "CustomerID"), ("Products", "ProductID")):
            pd.read_sql(f"SELECT {key} AS id FROM {table}", original).to_sql(table.lower(), copy, index=False)
    for url, customer, product in ((own, "CustomerID", "ProductID"), (postgres_url, "c.id", "p.id")):
        run("export", "northwind", "-o", url, "--table", "suggestions", "-k", "5")
        rows = ask(url, "SELECT source, target FROM suggestions")
        joins = f"JOIN customers c ON {customer} = source JOIN products p ON {product} = target"
        lost = {*rows} - {*ask(url, f"SELECT source, target FROM suggestions {joins}")}
        assert not lost and "Val2 " in dict(rows)
        assert len(rows) >= 89 * 5 and {(type(source), type(target)) for source, target in rows} == {
            (str, int)
        }


@pytest.mark.slow
def test_ids_go_back_to_postgresql_as_they_came(client, postgres_url):
    rows = ", ".join(
        f"('{UUID(int=int(customer))}', '{product}')" for customer, product in orders().to_numpy()
    )
    ask(
        postgres_url, "CREATE TABLE orders (customer uuid, product text)", f"INSERT INTO orders VALUES {rows}"
    )
    model = client.fit(postgres_url, query="SELECT * FROM orders", progress=False, **FIT)
    model.export(postgres_url, table="suggestions", k=1)
    known = "source IN (SELECT customer FROM orders) AND target IN (SELECT product FROM orders)"
    assert ask(postgres_url, f"SELECT count(*) FROM suggestions WHERE {known}") == [(CUSTOMERS,)]


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("export shop URL --table a", 2),
        ("export shop --url=URL", 1),
        ("export URL", 1),
        ("positions shop -o URL", 1),
        ("download shop URL", 1),
    ],
)
def test_a_url_in_the_wrong_place_shows_no_password(run, arguments, code):
    said = run(*arguments.replace("URL", "postgresql://ann:hush-hush@/shop").split(), code=code)
    assert said.err and "hush" not in said.err + said.out
