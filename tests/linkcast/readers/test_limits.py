import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import polars as pl
import pytest
from scipy.io import savemat

from linkcast import TooLargeError
from linkcast.readers import Limits
from tests.support.reading import ods, ods_row, read, refusal, saved, tarred, workbook, zipped

MEGABYTE = 2**20
ENTITIES = '<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'


HUGE_NPZ = saved(lambda to: np.savez(to, format="coo", shape=[10**9] * 2, row=[0], col=[1], data=[1]))
REPEATED_TEXT = saved(pl.select(source=pl.repeat("a" * 900, 20_000), target=pl.lit("b")).write_parquet)


@pytest.mark.parametrize(
    ("content", "limit", "value"),
    [
        ("a,b\nc,d\n", "max_nodes", 3),
        ("a,b\nb,c\nc,a\n", "max_links", 2),
        (",a,b\na,0,1\nb,2,0\n", "max_links", 1),
        ("a,b,1,2\n", "max_columns", 3),
        ('[{"source": 1, "target": 2, "x": 3}]', "max_columns", 2),
        ("a,bbbbb\n", "max_id_length", 4),
        (",a,bbbbb\nx,0,1\n", "max_id_length", 4),
        ("a,b\n" * 9, "max_unpacked_bytes", 35),
        (zipped(a="a,b\n" * 999), "max_unpacked_bytes", 999),
        (REPEATED_TEXT, "max_unpacked_bytes", MEGABYTE),
        ("[" * 100_000, "max_nesting", None),
        ("graph [ " + "a [ " * 100_000, "max_nesting", None),
        ("<graphml>" + "<a>" * 100_000, "max_nesting", None),
        ("*Vertices 1000000000\n*Edges\n1 2\n", "max_nodes", None),
        (
            "%%MatrixMarket matrix coordinate pattern general\n1000000000 1000000000 1\n1 2\n",
            "max_nodes",
            None,
        ),
        (HUGE_NPZ, "max_nodes", None),
        (
            saved(np.save, np.ones((2, 2))).replace(b"(2, 2), }" + b" " * 10, b"(999999, 999999), }"),
            "max_unpacked_bytes",
            None,
        ),
        (saved(np.save, np.ones((3, 3))), "max_links", 8),
        (saved(savemat, {"A": np.zeros((400, 400))}, do_compression=True), "max_unpacked_bytes", MEGABYTE),
        (tarred({"edges": "a,b\n" * 9999, "nodes": "a\n"}, "w:gz"), "max_unpacked_bytes", 9999),
        (zipped(edges=gzip.compress(b"a,b\n" * 9999, mtime=0), nodes="a\n"), "max_unpacked_bytes", 9999),
        (ods(("a", True, ods_row("a" * 900, rows=9000, columns=900))), "max_compression_ratio", None),
        ("DL N=1000000000\nDATA:\n0 1\n", "max_nodes", None),
        ("graph { " + "{ " * 100_000, "max_nesting", None),
        ("graph { {a b c} -- {d e f} }", "max_links", 8),
        ("nodedef>name\na\nb\nc\n", "max_nodes", 2),
        ("a" + ",a" * 19_000 + "\nb,c" * 99_000, "max_unpacked_bytes", None),
    ],
    ids=lambda value: str(value)[:20] if not isinstance(value, bytes) else "bytes",
)
def test_each_limit_is_refused_by_name(content, limit, value):
    with pytest.raises(TooLargeError, match=limit):
        read(content, limits=Limits(**({limit: value} if value else {})))


def test_a_file_at_every_limit_passes():
    limits = Limits(
        max_nodes=3, max_links=2, max_columns=2, max_id_length=2, max_nesting=2, max_unpacked_bytes=27
    )
    assert read('[["a", "[["], ["éé", "a"]]'.replace(" ", ""), limits=limits).size == 3


def test_a_compressed_bomb_is_refused_in_bounded_memory():
    bomb = gzip.compress(b"a,b\n" * (MEGABYTE // 4)) * 300
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match="max_compression_ratio"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 50 * MEGABYTE
    finally:
        tracemalloc.stop()


def test_xml_entities_are_refused():
    assert "entities" in refusal(ENTITIES + '<graphml><graph><node id="&b;"/></graph></graphml>')
    with zipfile.ZipFile(io.BytesIO(workbook(a=[["a", "b"]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts["xl/worksheets/sheet1.xml"] = ENTITIES.encode() + parts["xl/worksheets/sheet1.xml"]
    assert "not an xlsx workbook that can be read" in refusal(zipped(**parts))


def test_an_npz_is_never_unpickled():
    pickled = saved(lambda to: np.savez(to, format="coo", shape=[2, 2], row=[0], col=[1], data=[{}]))
    assert "allow_pickle=False" in refusal(pickled)


def test_ids_near_a_billion_are_only_text():
    assert read("999999999 1000000000\n", limits=Limits(max_nodes=2)).size == 2
