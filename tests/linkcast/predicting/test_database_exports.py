"""Lists written to SQLite and to a real PostgreSQL."""

import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Barrier
from uuid import UUID

import polars as pl
import pytest

from linkcast import InputError, fit, read_network, revise_network
from linkcast.schema import database_export, typed_frames
from linkcast.schema.database_urls import parsed
from tests.support.postgres import PASSWORD
from tests.support.shop_tables import CUSTOMERS, FIT, ask, orders

ALL = "SELECT source, target, rank, score, probability, expected FROM suggestions"
COUNT = "SELECT count(*) FROM suggestions"
SAME_COLUMNS = (
    "CREATE TABLE suggestions (source text, target bigint, rank integer, score double precision, "
    "probability double precision, expected double precision)"
)


@pytest.fixture(scope="module")
def model():
    names = [{"id": number, "name": f'Tea, "no. {number}"\n\\.'} for number in range(14)]
    return fit(orders(), target_nodes=names, **FIT)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def url(request, tmp_path):
    is_sqlite = request.param == "sqlite"
    return f"sqlite:///{tmp_path / 'shop.db'}" if is_sqlite else request.getfixturevalue("postgres_url")


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(typed_frames, "_ROWS_AT_ONCE", 10)


@contextmanager
def after_the_first_batch(happen):
    def batches(table):
        first, *rest = typed_frames.batches(table)
        yield first
        happen()
        yield from rest

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database_export, "batches", batches)
        yield


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("direction", ["out", "in"])
def test_the_table_is_the_export_with_typed_ids(model, url, direction):
    assert model.export(parsed(url), table="suggestions", k=3, direction=direction, names=True) is None
    text = pl.concat(model.export(k=3, direction=direction, names=True))
    expected = [(source, int(target), *rest) for source, target, *rest in text.rows()]
    assert ask(url, "SELECT * FROM suggestions") == expected
    assert len(expected) > 30 and None in {*text["target_name"], *text["source_name"]} != {None}


@pytest.mark.parametrize("has_copy", [True, False])
def test_uuids_and_floats_join_without_a_cast(url, has_copy, monkeypatch):
    if not has_copy:
        monkeypatch.setattr(database_export, "_copy", database_export._insert)
    model, first = fit(orders(lambda number: UUID(int=number), float), **FIT), UUID(int=1)
    for _ in range(2):
        model.export(url, table="suggestions", k=2)
    kind, value = ("blob", f"x'{first.hex}'") if url.startswith("sqlite") else ("uuid", f"'{first}'")
    ask(url, f"CREATE TABLE customers (id {kind})", f"INSERT INTO customers VALUES ({value})")
    found = ask(url, "SELECT target FROM suggestions JOIN customers ON id = source")
    assert [type(target) for (target,) in found] == [float, float]


def test_another_export_keeps_the_views_and_indexes(model, url):
    model.export(url, table="suggestions", k=3)
    ask(url, f"CREATE VIEW best AS {ALL}", "CREATE INDEX by_source ON suggestions (source)")
    for k, names in ((1, True), (2, False)):
        model.export(url, table="suggestions", k=k, names=names)
        assert ask(url, "SELECT count(*) FROM best") == [(k * CUSTOMERS,)]
        assert (ask(url, "SELECT count(target_name) FROM suggestions") > [(0,)]) == names
    ask(url, "DROP INDEX by_source")


@pytest.mark.parametrize("own", [SAME_COLUMNS, "CREATE TABLE suggestions (source text, note text)"])
def test_the_users_own_table_is_replaced_only_on_request(model, url, own):
    ask(url, own, "INSERT INTO suggestions (source) VALUES ('mine')")
    with pytest.raises(InputError, match=r"did not make.*replace=true"):
        model.export(url, table="suggestions")
    with after_the_first_batch(interrupt), pytest.raises(KeyboardInterrupt):
        model.export(url, table="suggestions", replace=True)
    assert ask(url, "SELECT source FROM suggestions") == [("mine",)]
    with pytest.raises(InputError, match="did not make"):
        model.export(url, table="suggestions")
    model.export(url, table="suggestions", k=1, replace=True)
    model.export(url, table="suggestions", k=2)
    assert len(ask(url, ALL)) == 2 * CUSTOMERS


def test_a_copy_of_the_table_is_the_users_and_a_view_is_never_written(model, url):
    model.export(url, table="suggestions", k=1)
    ask(url, f"CREATE TABLE kept AS {ALL}", f"CREATE VIEW best AS {ALL}")
    with pytest.raises(InputError, match="did not make"):
        model.export(url, table="kept")
    with pytest.raises(InputError, match="is a view"):
        model.export(url, table="best", replace=True)
    assert ask(url, COUNT) == [(CUSTOMERS,)]


def test_a_failure_midway_leaves_what_was_there(model, url):
    with after_the_first_batch(interrupt), pytest.raises(KeyboardInterrupt):
        model.export(url, table="suggestions")
    with pytest.raises(InputError, match=r"no such table|does not exist"):
        ask(url, COUNT)
    model.export(url, table="suggestions", k=1)
    before = ask(url, "SELECT * FROM suggestions")
    for other in (model, fit(orders(int, str), **FIT)):
        with after_the_first_batch(interrupt), pytest.raises(KeyboardInterrupt):
            other.export(url, table="suggestions", names=True)
    ask(url, "CREATE UNIQUE INDEX one_each ON suggestions (source)")
    with pytest.raises(InputError, match=r"(?i)unique"):
        model.export(url, table="suggestions")
    assert ask(url, "SELECT * FROM suggestions") == before


def test_readers_see_the_old_rows_meanwhile(model, url):
    model.export(url, table="suggestions", k=1)
    seen = []
    with after_the_first_batch(lambda: seen.extend(ask(url, COUNT))):
        model.export(url, table="suggestions", k=2)
    assert seen + ask(url, COUNT) == [(CUSTOMERS,), (2 * CUSTOMERS,)]


def test_exports_at_once_take_turns(model, url, monkeypatch):
    model.export(url, table="suggestions", k=1)
    together, lock = Barrier(2), database_export._Place.lock
    monkeypatch.setattr(database_export._Place, "lock", lambda place: (together.wait(60), lock(place)))
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: model.export(url, table="suggestions", k=2), range(2)))
    assert ask(url, COUNT) == [(2 * CUSTOMERS,)]


def test_a_model_with_other_ids_changes_the_columns(model, url):
    model.export(url, table="suggestions")
    fit(orders(int, str), **FIT).export(url, table="suggestions")
    assert [*map(type, ask(url, ALL)[0][:2])] == [int, str]


def test_a_later_id_that_does_not_fit_changes_no_column_unasked(model, url):
    network = read_network(orders(), bipartite=True)
    later = fit(revise_network(network, add_edges=[("1000", "007")]), **FIT | {"bipartite": None})
    model.export(url, table="suggestions", k=1)
    with pytest.raises(InputError, match=r"left as it is.*'007'.*replace=true"):
        later.export(url, table="suggestions", k=20)
    assert ask(url, COUNT) == [(CUSTOMERS,)]
    for replace in (True, False):
        with pytest.warns(UserWarning, match=r"'007'.*is text"):
            later.export(url, table="suggestions", k=20, replace=replace)
    assert {("007",), ("7",)} <= {*ask(url, "SELECT target FROM suggestions")}


@pytest.mark.parametrize(
    "name", ["Top Picks", "order", 'a"; DROP TABLE keep; --', "50% :off? %s", "推荐", "a.b"]
)
def test_a_name_stays_a_name(model, url, name):
    quoted = '"' + name.replace('"', '""') + '"'
    ask(url, "CREATE TABLE keep (id integer)")
    model.export(url, table=quoted, k=2)
    model.export(url, table=quoted if "." in name else name, k=1, names=True)
    assert ask(url, "SELECT * FROM keep", f"SELECT count(*) FROM {quoted}") == [(CUSTOMERS,)]


def test_sqlite_knows_a_table_in_any_case(model, tmp_path):
    url = f"sqlite:///{tmp_path / 'shop.db'}"
    ask(url, "CREATE TABLE mine (id integer)")
    with pytest.raises(InputError, match="did not make"):
        model.export(url, table="MINE")
    model.export(url, table="suggestions", k=2)
    model.export(url, table="main.Suggestions", k=1)
    assert ask(url, COUNT) == [(CUSTOMERS,)]


@pytest.mark.slow
def test_postgresql_keeps_grants_and_finds_schemas(model, postgres_url):
    url, table = postgres_url, '"My Shop".suggestions'
    with pytest.raises(InputError, match='schema "My Shop" does not exist'):
        model.export(url, table=table)
    ask(url, 'CREATE SCHEMA "My Shop"', SAME_COLUMNS)
    model.export(url, table=table)
    ask(url, f"GRANT SELECT ON {table} TO pg_monitor")
    fit(orders(int, str), **FIT).export(url, table="My Shop.suggestions", k=1)
    assert ask(url, f"SELECT has_table_privilege('pg_monitor', '{table}', 'SELECT')") == [(True,)]
    ask(url, f"CREATE VIEW best AS SELECT * FROM {table}")
    with pytest.raises(InputError, match="used by a view"):
        model.export(url, table=table)
    assert ask(url, "SELECT count(*) FROM best") + ask(url, COUNT) == [(CUSTOMERS,), (0,)]
    with pytest.raises(InputError, match="up to 63 bytes"):
        model.export(url, table="é" * 32)


@pytest.mark.slow
def test_a_role_that_owns_nothing_fills_a_table_that_was_marked_for_it(model, postgres_url):
    ask(
        postgres_url,
        SAME_COLUMNS,
        "COMMENT ON TABLE suggestions IS 'made_by_linkcast'",
        "CREATE ROLE nightly LOGIN PASSWORD 'own'",
        "GRANT SELECT, INSERT, DELETE ON suggestions TO nightly",
    )
    model.export(postgres_url.replace(f"tester:{PASSWORD}", "nightly:own"), table="suggestions", k=1)
    assert ask(postgres_url, COUNT) == [(CUSTOMERS,)]


@pytest.mark.slow
def test_no_error_shows_the_password(model, postgres_url):
    for url, table in ((postgres_url.replace(PASSWORD, f"{PASSWORD}x"), "a"), (postgres_url, "no.a")):
        with pytest.raises(InputError, match=r"tester:\*\*\*@") as refusal:
            model.export(url, table=table)
        assert PASSWORD not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("sqlite:///a.db", {}, "Give `?table"),
        ("sqlite:///a.db", {"table": "a", "format": "csv"}, "that of a file"),
        ("sqlite:///a.db", {"table": "a.b.c"}, "NAME or SCHEMA.NAME"),
        ("sqlite:///a.db", {"table": ""}, "NAME or SCHEMA.NAME"),
        ("sqlite:///no/a.db", {"table": "a"}, "unable to open"),
        ("sqlite://", {"table": "a"}, "in memory"),
        ("a.db", {"table": "a"}, "is for a database"),
        ("a.csv", {"typed_ids": True}, "is for frames"),
    ],
)
def test_what_cannot_be_meant_is_refused(model, file, options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        model.export(file, **options)
    assert not any(each.stat().st_size for each in tmp_path.iterdir())


def test_only_an_export_takes_a_url(model):
    for write in (model.positions, model.save):
        with pytest.raises(InputError, match=r"^Only an export"):
            write("postgresql://ann:secret@/shop")
