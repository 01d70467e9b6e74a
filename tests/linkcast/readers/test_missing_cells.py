"""One notion of a missing cell, in every table, and what a pair has that `pairs` does not list."""

import io
import json

import numpy as np
import pytest

from linkcast import InputError, Network, fit, read_network, revise_network
from tests.support.reading import by_id, content, file, links, noted, read, refusal, values, workbook

SPELLINGS = ["NA", "NULL", "null", "\\N", "N/A", "#N/A", "NaN", "nan", "None", "<NA>", "-", "?"]


def tables(seed):
    """Each part of an upload, with None in some cells of every column."""
    rng = np.random.default_rng(seed)
    ids = [[f"n{at}" for at in range(30)], list(range(100, 130))][seed % 2]
    every = [(a, b) for at, a in enumerate(ids) for b in ids[:at]]
    some = [every[at] for at in rng.permutation(len(every))]
    parts = {
        "edges": [("source", "target", "weight"), *((*pair, int(rng.integers(1, 9))) for pair in some[:130])],
        "nodes": [
            ("id", "club", "age", "sports"),
            *(
                (
                    node,
                    str(rng.choice(["Chess", "Golf"])),
                    int(rng.integers(20, 70)),
                    "|".join(rng.permutation([*"abcd"])[:2]),
                )
                for node in ids
            ),
        ],
        "pairs": [("source", "target", "x"), *((*pair, round(1 + rng.random(), 3)) for pair in every)],
        "sets": [("node", "item"), *((node, f"tag{rng.integers(6)}") for node in ids * 2)],
        "unobserved": [("source", "target"), *some[130:150]],
    }
    return {
        part: [header, *([None if rng.random() < 0.07 else cell for cell in row] for row in rows)]
        for part, (header, *rows) in parts.items()
    }


def spelt(parts, spell, as_file=lambda rows: "".join(",".join(map(str, row)) + "\n" for row in rows)):
    files = {
        part: file(
            as_file([[spell() if cell is None else cell for cell in row] for row in rows]), f"{part}.x"
        )
        for part, rows in parts.items()
    }
    return files | {"sets": [files["sets"]]}


def outcome(files, **options):
    network = read_network(**files, **options)
    report = fit(network, rank=0, node_effects=False, rerank=False, holdout=0).report
    return (
        repr(content(network)),  # NaN equals nothing, but its text does.
        network.partial_columns,
        [(each.name, each.estimate) for each in report.coefficients],
    )


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))]
)
def test_the_network_and_its_coefficients_are_the_same_however_missing_cells_are_spelt(seed):
    parts, rng = tables(seed), np.random.default_rng(seed)
    expected = outcome(spelt(parts, lambda: ""))
    assert expected[1] == ["x"] and len(expected[2]) > 4
    for spelling in SPELLINGS[seed % 2 :: 2]:
        assert outcome(spelt(parts, lambda spelling=spelling: spelling)) == expected, spelling
    assert outcome(spelt(parts, lambda: rng.choice(["", *SPELLINGS]))) == expected
    assert outcome(spelt(parts, lambda: "NULL", lambda rows: workbook(a=rows))) == expected
    assert outcome(spelt(parts, lambda: rng.choice(["-999", "n.k."])), missing=[-999, "n.k."]) == expected

    def records(rows):
        return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])

    assert outcome(spelt(parts, lambda: None, records)) == expected
    assert outcome(spelt(parts, lambda: "gone", records), missing="gone") == expected


def column_of(cells, **options):
    nodes = "id,x\n" + "".join(f"n{at},{cell}\n" for at, cell in enumerate(cells))
    return values(read("n0,n1\n", nodes=file(nodes), **options).attributes["x"])


@pytest.mark.parametrize("cells", ["ZA NA BW", "EMEA NA APAC", "low none high", "Ann Nan Bo", "+ - +"])
def test_a_marker_stays_where_it_is_like_its_neighbours(cells):
    assert column_of(cells.split()) == cells.split()


@pytest.mark.parametrize("cells", ["M NA F", "USA NA DEU", "ZA NULL BW", "c1 none c2", "red nan blue"])
def test_it_is_missing_among_others(cells):
    assert column_of(cells.split())[1] is None


def test_a_word_stays_in_a_vocabulary_unless_it_is_the_commonest():
    words = [a + b + "x" for a in "abcdefghijklmnopqr" for b in "abcdefghijklmnopqr"]
    text = "".join(f"{a},{b}\n{a},{c}\n" for a, b, c in zip(words, words[1:], words[2:], strict=False))
    assert "null" in read(text + "null,aax\n").ids
    assert "null" not in read(text + "".join(f"null,{word}\n" for word in words[:9])).ids


def test_r_tells_namibia_from_a_missing_country_by_its_quotes():
    nodes = file('"id","x"\n"a","NA"\n"b",NA\n"c","ZA"\n')
    assert values(read("a,b\n", nodes=nodes).attributes["x"]) == ["NA", None, "ZA"]


def test_the_option_replaces_the_spellings_that_are_found():
    assert column_of(["Golf", "NULL", "x"], missing="none") == ["Golf", "NULL", "x"]
    assert column_of(["Golf", "NULL", "x"], missing="x, y") == ["Golf", "NULL", None]
    assert column_of(["ZA", "NA", "BW"], missing="NA") == ["ZA", None, "BW"]
    assert column_of(["1.5", "-9.0", "2"], missing=-9) == [1.5, None, 2]
    assert column_of(["1", "NA", "2"], missing="x") == ["1", "NA", "2"]
    assert "'NA'" in refusal("source,target,weight\na,b,1\nb,c,2\nc,d,NA\n", missing="none")


def test_a_json_string_is_text():
    for given in (lambda rows: rows, lambda rows: file(json.dumps(rows))):
        network = read_network(given([["NULL", "a"], ["b", "\\N"]]), nodes=given([{"id": "a", "club": "NA"}]))
        assert network.ids == ["NULL", "\\N", "a", "b"] and network.attributes["club"].levels == ["NA"]


def test_later_rows_are_read_as_the_networks_own_were():
    nodes = file("id,country,club\na,ZA,Golf\nb,BW,Chess\n")
    later = file("id,country,club\nc,NA,NA\n")
    revised = revise_network(
        read("a,b\n", nodes=nodes), add_nodes=later, add_edges=file("a,c\nNULL,a\nb,c\n")
    )
    assert revised.ids == ["a", "b", "c"]
    assert [values(revised.attributes[name])[2] for name in ("country", "club")] == ["NA", None]
    assert revise_network(read_network([["NULL", "a"]]), remove_nodes=file("NULL\n")).ids == ["a"]
    stored = io.BytesIO()
    read("a,b\n", missing="guest").save(stored)
    rows = [["guest", "a"], ["NULL", "a"], ["c", "a"]]
    revised = revise_network(Network.load(io.BytesIO(stored.getvalue())), add_edges=rows)
    assert (revised.ids, revised.missing) == (["NULL", "a", "b", "c"], ["guest"])


def test_rows_without_an_end_are_skipped_and_counted_unless_they_are_most():
    network = read("source,target\na,b\n,c\nb,d\nd,\\N\nd,a\n")
    assert network.ids == ["a", "b", "d"] and noted(network, "skipped 2 rows of 5", "line 3")
    assert "like 2 of 3 rows" in refusal("source,target\na,b\n,c\nNULL,d\n")


def test_the_decimals_that_pandas_gives_an_end_with_gaps_do_not_part_its_nodes():
    assert read("source,target\n1.0,2\n2.0,3\n,3\n3.0,1\n").ids == ["1", "2", "3"]


@pytest.mark.parametrize("top", ["12", "13\n12", "13 12", "12 13", "13 13 12"])
@pytest.mark.parametrize("prefix", ["n", "10"])
def test_a_line_of_counts_is_skipped(top, prefix):
    text = "".join(f"{prefix}{at} {prefix}{at + 1}\n" for at in range(12))
    network = read(f"{top}\n{text}")
    assert links(network) == links(read(text)) and network.size == 13 and noted(network, "counts the rows")


RING = [(f"n{at:02}", f"n{(at + 1) % 40:02}") for at in range(40)]
EVERY = [(f"n{a:02}", f"n{b:02}") for a in range(40) for b in range(a + 1, 40)]
DRAWS = {
    "apart": lambda rng, size: rng.gamma(4, 100, size),
    "logs": lambda rng, size: rng.normal(0, 1, size),
    "ones": lambda rng, size: np.ones(size),
    "flags": lambda rng, size: 1.0 * (rng.random(size) < 0.1),
    "counts": lambda rng, size: rng.geometric(0.5, size),
    "flows": lambda rng, size: rng.lognormal(5, 3, size),
    "shares": lambda rng, size: rng.uniform(0.5, 1, size),
}


def with_pairs(name, draw, share, **options):
    rng = np.random.default_rng(0)
    listed = [pair for pair in EVERY if rng.random() < share]
    drawn = DRAWS[draw](rng, len(listed)).tolist()
    rows = [{"source": a, "target": b, name: x} for (a, b), x in zip(listed, drawn, strict=True)]
    return read_network(RING, pairs=rows, **options)


@pytest.mark.parametrize(
    ("name", "draw", "share", "is_partial", "is_mirrored"),
    [
        ("x", "apart", 0.97, True, True),
        ("x", "apart", 0.3, True, True),
        ("x", "logs", 0.6, True, True),
        ("x", "flags", 0.9, True, True),
        ("distance", "apart", 0.05, True, True),
        ("age_diff", "logs", 0.9, True, False),
        ("shared_border", "ones", 0.1, False, True),
        ("border_km", "apart", 0.1, False, True),
        ("reports_to", "ones", 0.05, False, False),
        ("x", "ones", 0.8, False, False),
        ("x", "counts", 0.7, False, False),
        ("x", "flows", 0.6, False, False),
        ("x", "shares", 0.15, False, False),
    ],
)
def test_an_unlisted_pair_is_missing_mirrored_or_zero_by_its_column(
    name, draw, share, is_partial, is_mirrored
):
    assert with_pairs(name, draw, share).partial_columns == [name] * is_partial
    directed = with_pairs(name, draw, share, directed=True)
    assert (directed.partial_columns, directed.mirrored_columns) == (
        [name] * is_partial,
        [name] * is_mirrored,
    )
    for stated in ("zero", "missing"):
        network = with_pairs(name, draw, share, directed=True, absent_pairs=stated)
        assert (network.partial_columns, network.mirrored_columns) == ([name] * (stated == "missing"), [])


def test_an_empty_cell_is_missing_where_an_unlisted_pair_is_zero_unless_it_stands_for_no():
    rows = "".join(
        f"{a},{b},{'NA' if at == 0 else 1},{'' if at % 2 else 1}\n" for at, (a, b) in enumerate(EVERY[:20])
    )
    network = read_network(RING, pairs=file("source,target,border,ally\n" + rows))
    assert [np.isnan(column.values).sum() for column in network.pair_columns.values()] == [1, 0]


def test_a_matrix_keeps_its_zeros_and_its_gaps():
    matrix = file(",a,b,c,d\na,0,0,5,NA\nb,0,0,6,7\nc,5,6,0,8\nd,NA,7,8,0\n", "distance.csv")
    network = read("a,b\nc,e\nd,e\n", pairs=matrix)
    listed = by_id(network, network.pair_columns["distance"])
    assert network.partial_columns == ["distance"] and listed[("a", "b")] == 0 and ("a", "d") not in listed


def test_a_revision_keeps_a_columns_rule():
    network = with_pairs("x", "apart", 0.9, directed=True)
    rows = [{"source": "n00", "target": "new", "x": 0}, {"source": "n00", "target": "n01", "x": None}]
    revised = revise_network(network, add_nodes=["new"], add_pairs=rows)
    added = {("n00", "new"): 0, ("new", "n00"): 0}
    assert by_id(revised, revised.pair_columns["x"]) == by_id(network, network.pair_columns["x"]) | added
    assert revise_network(revised, remove_covariates=["x"]).partial_columns == []
    assert (
        revise_network(network, add_pairs=rows[:1], add_nodes=["new"], absent_pairs="zero").partial_columns
        == []
    )


def test_limits_may_be_a_dict():
    with pytest.raises(InputError, match="limit of 2 nodes"):
        read_network(RING, limits={"max_nodes": 2})
    with pytest.raises(InputError, match=r"limits\.nodes"):
        revise_network(read_network(RING), limits={"nodes": 2})
