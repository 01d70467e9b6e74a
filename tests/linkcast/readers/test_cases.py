"""Generated files, like published ones that were once misread. `expected.csv` has the right reading."""

import csv
import tarfile
from datetime import timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from linkcast import InputError, read_network
from linkcast.network.summary import summary_of
from tests.support.reading import file

with tarfile.open(Path(__file__).parent / "samples" / "cases.tar.xz") as archive:
    FILES = {member.name: archive.extractfile(member).read() for member in archive if member.isfile()}
ROWS = [
    (folder, row)
    for folder in ("cases", "more-cases")
    for row in csv.DictReader(FILES[f"{folder}/expected.csv"].decode().splitlines())
]
REFUSED = {"nx_spaced_names.edgelist": "the names hold spaces"}


@pytest.mark.parametrize(("folder", "row"), ROWS, ids=[f"{row['file']} {row['options']}" for _, row in ROWS])
def test_each_case_is_read_right(folder, row):
    options = dict(option.split("=") for option in row["options"].split(";") if option)
    names = {"edges": row["file"]} | {part: options[part] for part in ("nodes", "sets") if part in options}
    arguments = options | {part: file(FILES[f"{folder}/{name}"], name) for part, name in names.items()}
    if row["file"] in REFUSED:
        with pytest.raises(InputError, match=REFUSED[row["file"]]):
            read_network(**arguments)
        return
    summary = summary_of(read_network(**arguments))
    expected = {key: row[key] for key in ("nodes", "edges", "directed", "bipartite", "weighted") if row[key]}
    assert {key: str(getattr(summary, key)).lower() for key in expected} == expected


@pytest.mark.parametrize(
    ("name", "node"),
    [("duckdb_uuid_ids", "c4ca4238-a0b9-2382-0dcc-509a6f75849b"), ("numeric_ids", "1")],
)
def test_parquets_ids_are_spelt_as_their_database_spells_them(name, node):
    assert node in read_network(file(FILES[f"more-cases/{name}.parquet"])).ids


def test_a_decimal_of_76_digits_is_a_weight():
    assert set(read_network(file(FILES["more-cases/bignumeric.parquet"])).links.values) == {1.25}


def test_an_interval_is_its_seconds():
    network = read_network(Path(__file__).parent / "samples" / "interval.parquet", time="lag")
    assert sorted(network.events.times) == [86400 * day for day in range(12)]
    frame = pl.DataFrame({"source": ["a"], "target": ["b"], "weight": [timedelta(minutes=1.5)]})
    for given in (frame, pd.DataFrame(frame.to_dicts())):
        assert read_network(given).links.values.tolist() == [90]


@pytest.mark.slow
def test_a_shops_log_is_read_as_customers_and_products(shared_data):
    network = read_network(shared_data / "online-retail/orders.csv.gz")
    assert [name for _, name in network.columns][:4] == ["CustomerID", "StockCode", "Quantity", "InvoiceDate"]
    assert (len(network.side(False)), len(network.side(True))) == (4372, 3684)
