"""What only a large network takes, with the sizes made small: files, parts, blocks and wide positions."""

import gzip
import io
import json
import sqlite3
import zipfile
from contextlib import closing, contextmanager
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkcast import InputError, Network, fit, read_network
from linkcast.model import all_lists
from linkcast.model.served import ServedModel
from linkcast.network import archive
from linkcast.numerics import arrays, blocks, paging, scratch_files, sorting, sparse_rows
from linkcast.readers.files import loading, text_blocks
from linkcast.readers.formats import parquet_child
from tests.support.networks import KINDS, briefly_trained, planted, reloaded
from tests.support.served_models import with_stored_lists
from tests.support.shop_log import shop_log


@pytest.fixture(scope="module")
def in_parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scratch")

    @contextmanager
    def patched(part=5):
        with pytest.MonkeyPatch.context() as patch:
            for module in (paging, sparse_rows):
                patch.setattr(module, "PART", part)
            patch.setattr(paging, "LEAST_BYTES", 8 * part)
            patch.setattr(text_blocks, "BLOCK_BYTES", 40 * part)
            patch.setattr(scratch_files, "_folder", folder)
            yield
        assert not any(folder.iterdir())

    return patched


def saved(network_or_model):
    network_or_model.save(file := io.BytesIO())
    return file.getvalue()


def outcome(content, **options):
    try:
        return saved(read_network(loading.Upload("edges.csv", content), **options))
    except InputError as error:
        return str(error)


NODES = st.sampled_from(
    ["1", "2", "3", "ann", "Zoë", "a name of more than twelve bytes", '"Lee, A"', '"x\ny"']
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(NODES, NODES, st.sampled_from(["1", "2.5", "", "NA"]), st.integers(1, 9)),
        min_size=20,
        max_size=60,
    ),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["\n", "\r\n", "\n\n", "\n# remark\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    st.integers(2, 4),
    st.booleans(),
)
def test_a_file_that_is_read_in_blocks_is_the_same_network(
    in_parts, rows, separator, end, encoding, width, directed
):
    lines = [("source", "target", "weight", "time"), *rows]
    content = end.join(separator.join(map(str, row[:width])) for row in lines).encode(encoding)
    whole = outcome(content, directed=directed)
    with in_parts():
        assert outcome(content, directed=directed) == whole


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


def sqlite_file(tables):
    with closing(sqlite3.connect(":memory:")) as database:
        for name, frame in tables.items():
            database.execute(f"CREATE TABLE {name} ({', '.join(frame.columns)})")
            database.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * frame.width)})", frame.rows())
        database.commit()
        return database.serialize()


def parquet_file(frame):
    frame.write_parquet(file := io.BytesIO(), row_group_size=70)
    return file.getvalue()


@cache
def shop(weight_type):
    rng = np.random.default_rng(0)
    weights = {"count": [1, 2, 3, -1], "signed": [1, -1], "rating": [1, 4, 5, None]}[weight_type]
    log = {
        "user_id": rng.integers(12, size=300),
        "item_id": [f'a "long", [odd] name {item}' for item in rng.integers(9, size=300)],
        "weight": [weights[at] for at in rng.integers(len(weights), size=300)],
        "kind": rng.choice(["view", "buy"], 300),
        "time": rng.integers(1_700_000_000, 1_700_000_020, 300),
    }
    users = pl.DataFrame({"user_id": range(12), "age": rng.integers(18, 80, 12)})
    return {
        "log": (log := pl.DataFrame(log)),
        "users": users,
        "items": log.select("item_id").unique().sort("item_id"),
    }


FORMS = {
    "gzip": lambda log, **_: gzip.compress(log.write_csv().encode()),
    "fence": lambda log, **_: f"```\n{log.write_csv()}```".encode(),
    "parquet": lambda log, **_: parquet_file(log),
    "JSON Lines": lambda log, **_: log.write_ndjson().encode(),
    "JSON on one line": lambda log, **_: log.write_json().encode(),
    "JSON with gaps": lambda log, **_: json.dumps(
        [{key: value for key, value in row.items() if value is not None} for row in log.to_dicts()], indent=1
    ).encode(),
    "JSON lists": lambda log, **_: json.dumps([log.columns, *log.rows()]).encode(),
    "JSON document": lambda log, **_: json.dumps(
        {"links": log.rename({"user_id": "source", "item_id": "target"}).to_dicts()}
    ).encode(),
    "two tables": lambda log, users, **_: zipped(
        {"edges.csv": log.write_csv(), "nodes.csv": users.write_csv()}
    ),
    "one table of SQLite": lambda log, **_: gzip.compress(sqlite_file({"log": log})),
    "linked SQLite": lambda **tables: sqlite_file(tables),
    "linked dumps": lambda **tables: zipped({f"{name}.csv": own.write_csv() for name, own in tables.items()}),
}


@pytest.mark.parametrize(
    ("form", "weight_type"),
    [*((form, "count") for form in FORMS), ("gzip", "signed"), ("JSON with gaps", "rating")],
)
def test_every_form_of_a_log_is_the_same_network_in_parts(in_parts, monkeypatch, form, weight_type):
    content = FORMS[form](**shop(weight_type))
    options = {"weight_type": weight_type, "label": "kind", "header": True} | (
        {"link": "users:items"} if "linked" in form else {}
    )
    whole = outcome(content, **options)
    events = Network.load(io.BytesIO(whole)).events
    assert events.timed and events.relation_names == ["buy", "view"] and len(events) > 100
    for module in ("sql", "sqlite_files"):
        monkeypatch.setattr(f"linkcast.readers.databases.{module}.BATCH", 3)
    with in_parts(50):
        assert outcome(content, **options) == whole


def test_parquet_comes_from_its_decoder_in_batches():
    rows = parquet_child._CELLS_AT_ONCE // 500 + 10
    frame = pl.DataFrame({"source": range(rows), "target": range(1, rows + 1)})
    wide = frame.with_columns(pl.lit(None, pl.Int8).alias(f"empty {at}") for at in range(498))
    assert read_network(io.BytesIO(parquet_file(wide))).ids == read_network(frame).ids


@pytest.mark.parametrize("indent", [None, 0])
@pytest.mark.parametrize("fault", [('"é90"', "é90"), ('["é90", "é91"]', "7"), ('"é200"]]', '"é200"]')])
def test_a_fault_in_a_later_block_of_json_is_placed(in_parts, indent, fault):
    text = json.dumps([[f"é{node}", f"é{node + 1}"] for node in range(200)], ensure_ascii=False).replace(
        *fault
    )
    content = (text if indent is None else text.replace("], ", "],\n")).encode()
    assert isinstance(whole := outcome(content), str)
    with in_parts():
        assert outcome(content) == whole


@pytest.mark.parametrize(
    ("early", "late", "cause"),
    [("é".encode(), b"\xe9", "not all UTF-8"), (b"a", b"a\0b", "line 202: holds a zero byte")],
)
def test_a_fault_in_a_later_block_is_named(in_parts, early, late, cause):
    with in_parts(), pytest.raises(InputError, match=cause):
        read_network(io.BytesIO(early + b",b\n" + b"c,d\n" * 200 + late + b",e\n"))


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-2, 6)), max_size=80))
def test_sorting_by_ranges_is_numpys(in_parts, rows):
    later, leading = np.array(rows, np.int64).reshape(-1, 2).T
    with in_parts(1):
        assert sorting.lexsorted(later, leading).tolist() == np.lexsort((later, leading)).tolist()
        assert sorting.first_places(leading).tolist() == np.unique(leading, return_index=True)[1].tolist()


def test_large_arrays_lie_in_files_unless_the_disk_is_full(in_parts, monkeypatch):
    with in_parts():
        small, large, again = paging.paged([np.arange(2), *[np.arange(100)] * 2])
        assert small.flags.owndata and not large.flags.owndata and large is again is paging.paged(large)
        assert large.tolist() == [*range(100)]
        monkeypatch.setattr(paging, "scratch_file", lambda: open("/dev/full", "r+b"))  # noqa: SIM115
        assert paging.blank(100).flags.owndata


@cache
def network_of(kind):
    if kind == "relations":
        return read_network(shop_log(60, 40, 6))
    if kind != "log":
        return planted(kind, size=200, covariates=kind == "directed")
    rng = np.random.default_rng(0)
    users = rng.integers(150, size=4000)
    items = (users % 5) * 12 + rng.integers(14, size=4000)
    rows = {
        "user": users,
        "item": items,
        "quantity": rng.integers(1, 4, 4000),
        "time": np.arange(4000) + 1.7e9,
    }
    # The last thirty items have no link, and so are placed by the items that they resemble.
    shelves = pl.DataFrame({"item": range(92), "shelf": [f"shelf {item // 12 % 5}" for item in range(92)]})
    return read_network(pl.DataFrame(rows), target_nodes=shelves, bipartite=True)


def fitted(network):
    with briefly_trained():
        model = fit(network, solver="sampled", rank=4)
    return model, model.predict(network.ids[:20], explain=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "log", "relations"])
def test_scratch_files_and_parts_change_no_list(in_parts, tmp_path, kind):
    expected = fitted(network := network_of(kind))[1]
    network.save(tmp_path / "network")
    with in_parts(200):
        model, found = fitted(Network._mapped(tmp_path / "network"))
        assert not paging._is_movable(model._parts.whole.adjacency[0].indices)
    assert found == expected == reloaded(model).predict(network.ids[:20], explain=True)


class Ledger(blocks.Crew):
    """It does the blocks backwards and twice, and keeps their results in the stored form, as workers do."""

    def __init__(self, folder):
        self.folder, self.files, self.takes_saved = folder, {}, False

    def results(self, name, work, count):
        for block in () if self.takes_saved else [*reversed(range(count))] * 2:
            archive.write(file := io.BytesIO(), "step", {"result": work(block)})
            assert self.files.setdefault((name, block), file.getvalue()) == file.getvalue(), name
        stored = (io.BytesIO(self.files[name, block]) for block in range(count))
        return [archive.read(file, "step", lambda record, _: record["result"]) for file in stored]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "log", "relations"])
def test_the_model_is_the_same_whoever_does_its_blocks(monkeypatch, tmp_path, kind):
    undivided = fitted(network := network_of(kind))[0]
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 400 if kind in KINDS else 150)
    for module in ("graph", "alike", "features.local_regressions", "attribute_neighbours"):
        monkeypatch.setattr(f"linkcast.rerank.{module}._ROWS_AT_ONCE", 16)
    monkeypatch.setattr("linkcast.rerank.features.relation_associations._SLOTS_AT_ONCE", 32)
    monkeypatch.setattr("linkcast.fitting.relation_examples._PAIRS_AT_ONCE", 64)
    monkeypatch.setattr("linkcast.fitting.negative_sampling._PIVOTS_AT_ONCE", 32)
    alone, expected = fitted(network)
    token = blocks.crew.set(ledger := Ledger(tmp_path))
    try:
        assert fitted(network)[1] == expected
        ledger.takes_saved = True
        assert fitted(network)[1] == expected
    finally:
        blocks.crew.reset(token)
    own = {
        "log": {"counts", "latest", "profiles", "resembling"},
        "relations": {"associations", "features"},
    }.get(kind, set())
    assert {"pass", "samples", "look-alikes", *own} <= {name.split()[0] for name, _ in ledger.files}
    assert alone.report.fit.log_likelihood == pytest.approx(undivided.report.fit.log_likelihood, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["undirected", "directed", "log"])
def test_positions_of_64_bits_change_no_list(monkeypatch, tmp_path, kind):
    expected = fitted(network := network_of(kind))[1]
    monkeypatch.setattr(arrays, "MOST_NARROW_ENTRIES", 1000)
    model, found = fitted(Network.load(io.BytesIO(saved(network))))
    assert model._parts.whole.adjacency[0].indptr.dtype == np.int64
    assert (
        found
        == expected
        == with_stored_lists(ServedModel.of(model), tmp_path).predict(network.ids[:20], explain=True)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_most_active_nodes_lists_serve_before_the_others(monkeypatch, tmp_path, kind):
    monkeypatch.setattr(all_lists, "FEWEST_WITH_ACTIVE", 1)
    model = ServedModel.of(fit(network := planted(kind), rank=4, nuclear_norm=150, holdout=0, rerank=False))
    with (tmp_path / "first").open("wb") as file:
        model.save_active(lambda: None, file)
    early, whole = model.with_lists(tmp_path / "first", "shard"), with_stored_lists(model, tmp_path)
    asked = {"k": 10, "exclude": [], "include_known": None, "direction": "out"}
    nodes = [network.ids[node] for node in network.side(False)]
    degrees = np.diff(model._parts.whole.adjacency[0].indptr)[: len(nodes)]
    is_stored = np.array([early.looks_up([node], asked) for node in nodes])
    assert is_stored.sum() == len(nodes) // 20 and degrees[is_stored].min() >= degrees[~is_stored].max()
    assert all(whole.looks_up([node], asked) for node in nodes)
    assert early.predict(nodes) == whole.predict(nodes) == model.predict(nodes)
    assert early.top_links() == whole.top_links() == model.top_links()
