import csv
import io

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from linkcast_app.api.views.export_files import FORMATS

IDS = st.text(st.sampled_from("=+-@ \t\r\n\"',.1aé"), min_size=1, max_size=5)
BATCHES = st.lists(st.lists(IDS, max_size=4), min_size=1, max_size=4)


def encoded(name, batches):
    frames = (
        pl.DataFrame({"source": ids, "target": ids}, schema={"source": pl.String, "target": pl.String})
        for ids in batches
    )
    return b"".join(FORMATS[name].encode(frames)), [node for ids in batches for node in ids]


@given(BATCHES)
def test_no_cell_of_a_csv_file_is_a_formula_and_no_id_changes_otherwise(batches):
    content, ids = encoded("csv", batches)
    for node, row in zip(ids, csv.DictReader(io.StringIO(content.decode(), newline="")), strict=True):
        cell = row["source"]
        assert cell == row["target"] and cell in (node, f"'{node}")
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            assert float(cell) < 0


@given(BATCHES)
def test_batches_make_one_exact_parquet_file(batches):
    content, ids = encoded("parquet", batches)
    assert pl.read_parquet(content)["source"].to_list() == ids
