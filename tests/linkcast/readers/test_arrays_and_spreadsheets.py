import datetime
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from tests.support.reading import file, links, noted, ods, ods_row, read, refusal, saved, workbook

PATH = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
FROM_0 = {("0", "1"): 2, ("1", "2"): 1}
FROM_1 = {("1", "2"): 2, ("2", "3"): 1}
CSR = sparse.csr_array(PATH)
RING = np.array([[node, (node + 1) % 6] for node in range(6)])
RING_LINKS = {tuple(sorted(map(str, ends))): 1 for ends in RING}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (saved(np.save, PATH), FROM_0),
        (saved(np.save, PATH.astype(">f2")), FROM_0),
        (saved(np.save, np.asfortranarray(np.triu(PATH))), FROM_0),
        (saved(np.savez_compressed, PATH), FROM_0),
        (saved(np.savez, features=np.ones((3, 3)), adj=PATH, notes=np.array([{}])), FROM_0),
        (
            saved(
                np.savez, adj_data=CSR.data, adj_indices=CSR.indices, adj_indptr=CSR.indptr, adj_shape=[3, 3]
            ),
            FROM_0,
        ),
        (saved(np.savez, src=[0, 1], dst=[1, 2], weight=[2, 1]), FROM_0),
        (
            saved(
                np.save,
                np.array([(0, 1, 2.0), (1, 2, 1.0)], dtype=[("from", int), ("to", int), ("weight", float)]),
            ),
            FROM_0,
        ),
        (saved(np.save, RING), RING_LINKS),
        (saved(np.save, RING.astype(float)), RING_LINKS),
        (saved(np.save, RING.astype(str)), RING_LINKS),
        (saved(np.save, RING.T), RING_LINKS),
        (saved(savemat, {"file": PATH, "n": 3, "title": "x"}), FROM_1),
        (saved(savemat, {"x": CSR, "y": np.ones((3, 3))}, do_compression=True), FROM_1),
        (saved(savemat, {"Problem": {"A": CSR, "Zeros": CSR * 0, "name": "x"}}), FROM_1),
        (saved(savemat, {"group": sparse.csr_array(np.ones((3, 2))), "network": CSR}, format="4"), FROM_1),
    ],
    ids=lambda value: "",
)
def test_an_array_is_a_matrix_or_a_list_of_links(content, expected):
    assert links(read(content, "network.mat")) == expected


def test_an_edge_index_may_be_longer_than_a_table_is_wide():
    ends = np.stack([np.arange(30_000), np.arange(30_000) + 1])
    for options in ({}, {"format": "edge_index"}):
        assert len(read(saved(np.save, ends), **options).links) == 30_000


def test_other_rectangles_are_bipartite():
    assert read(saved(np.save, np.eye(5, 3, dtype=bool))).types.starts == (5,)
    assert read(saved(np.save, RING), format="matrix").types.starts == (6,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.array([[{}, {}]])), "never unpickled"),
        (saved(np.save, np.ones((2, 2, 2))), "shape (2, 2, 2)"),
        (saved(np.save, PATH * 1j), "complex"),
        (saved(np.save, PATH)[:-1], "no matrix that can be read"),
        (saved(savemat, {"x": PATH, "y": PATH}), "which of the variables 'x', 'y'"),
        (saved(savemat, {"A": CSR})[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(999), "may be cut short or have a password"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_holds_no_network_is_refused(content, message):
    assert message in refusal(content)


def test_an_array_of_features_is_not_taken_for_a_node_table():
    assert "which nodes" in refusal("0,1\n", nodes=file(saved(np.save, np.ones((2, 5)))))


def test_xls_gives_its_links_and_weights():
    network = read((Path(__file__).parent / "samples" / "old.xls").read_bytes())
    assert (network.size, len(network.links), links(network)["Ivy", "Ned"]) == (14, 30, 2)


def test_ods_keeps_whole_numbers_and_dates_and_skips_hidden_sheets():
    header = ods_row("source", "target", "date")
    book = ods(
        ("edges", False, header + ods_row("x", "y", 1)),
        ("About", True, ods_row("Our calls")),
        ("Calls", True, header + ods_row(7.0, "007", datetime.date(2024, 1, 31))),
    )
    network = read(book)
    assert network.ids == ["007", "7"] and network.events.times.tolist() == [1706659200]
    assert noted(network, "the sheet 'Calls' of 'About', 'Calls'")


def test_an_error_in_ods_names_the_row_of_the_sheet():
    rows = ods_row("", rows=4) + ods_row("source", "target") + ods_row("a", "b") + ods_row("c")
    assert "row 7" in refusal(ods(("a", True, rows)))


def test_entities_in_ods_are_not_expanded():
    doctype = '<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
    assert "that can be read" in refusal(ods(("a", True, ods_row("&b;", "c")), doctype=doctype))


def test_a_sheet_is_chosen_for_each_part():
    book = workbook(edges=[["a", "b"]], Later=[["c", "d"]], People=[["id", "age"], ["c", 1], ["d", 2]])
    network = read(book, "book.xlsx", nodes=file(book, "book.xlsx"), sheet=["Later", "nodes:People"])
    assert links(network) == {("c", "d"): 1} and list(network.attributes) == ["age"]
    assert "names 'Soon'" in refusal(book, "book.xlsx", sheet="Soon")


@pytest.mark.parametrize("as_workbook", [False, True])
def test_the_row_with_the_headings_is_chosen(as_workbook):
    rows = [["x", "y"], [], ["p", "q"], ["a", "b"], ["b", "c"]]
    content = workbook(only=rows) if as_workbook else "\n".join(map(",".join, rows))
    assert links(read(content, header_row=3)) == {("a", "b"): 1, ("b", "c"): 1}
    for row in (2, 9):
        assert "has no headings" in refusal(content, header_row=row)
    assert "not both" in refusal(content, header_row=3, header=False)


def test_a_column_is_named_with_its_file():
    people, goods = "id,price,code\nann,1,x\nbob,2,y", "id,price,price\ntea,3,4\njam,5,6"
    network = read(
        "user,item\nann,tea\nbob,jam",
        nodes=[file(people, "people.csv"), file(goods, "goods.csv")],
        ignore=["people.csv:price", "goods.csv:2"],
        names="people.csv:3",
    )
    assert network.names.source == "code" and len(network.attributes) == 2
    (prices,) = (values for name, values in network.attributes.items() if name != "code")
    assert sorted(prices[~np.isnan(prices)]) == [4, 6]
