import csv
import io
import threading
import time

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from linkcast.model.export_files import FORMATS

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


def test_parquet_streams_and_stalled_readers_hold_up_no_other():
    frame, made = pl.DataFrame({"score": range(50_000)}), []

    def frames():
        for number in range(10_000):
            made.append(number)
            yield frame

    stalled = [FORMATS["parquet"].encode(frames()) for _ in range(2 * pl.thread_pool_size() + 2)]
    for chunks in stalled:
        next(chunk for chunk in chunks if time.sleep(0.01) or len(chunk) > 1000)
    assert pl.read_parquet(encoded("parquet", [["a"]])[0]).height == 1
    for chunks in stalled:
        chunks.close()
    assert max(made) < 9999
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("parquet")]
