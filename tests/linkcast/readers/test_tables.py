import bz2
import datetime
import gzip
import io
import lzma

import pandas as pd
import polars as pl
import pytest

from linkcast import read_network
from tests.support.reading import file, links, noted, read, refusal, workbook, zipped

CLEAN = "source,target,weight\nZoë,Bob,1.5\nBob,Cy,2\nCy,Dee,1234.5\n"
LINKS = {("Bob", "Cy"): 2, ("Bob", "Zoë"): 1.5, ("Cy", "Dee"): 1234.5}
BODY = CLEAN.partition("\n")[2]
ROWS = [["Zoë", "Bob", 1.5], ["Bob", "Cy", 2], ["Cy", "Dee", 1234.5]]
FRAME = pd.DataFrame(ROWS, columns=["source", "target", "weight"])

SPELLINGS = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned by tabs": "Zoë\t\tBob\t1.5\nBob\tCy\t\t\t2\nCy\tDee\t1234.5\n",
    "pipes": CLEAN.replace(",", "|"),
    "markdown": "|from|to|n|\n|---|---|---|\n| Zoë | Bob | 1.5 |\n| Bob | Cy | 2 |\n| Cy | Dee | 1234.5 |",
    "runs of spaces": "  " + CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ",").replace(";2", ";2,0"),
    "decimal commas between spaces": BODY.replace(",", " ").replace(".", ","),
    "thousands points": "from;to;weight\nZoë;Bob;1,5\nBob;Cy;2\nCy;Dee;1.234,5\n",
    "thousands commas": CLEAN.replace("1234.5", '"$1,234.50"'),
    "no header": BODY,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "bare CR": CLEAN.replace("\n", "\r"),
    "comments": "# made, today\n" + CLEAN.replace("Bob,Cy", "% note\n#Bob,Dee,9\nBob,Cy") + "# end",
    "header in a comment": "#weight,source,target\n1.5,Zoë,Bob\n2,Bob,Cy\n1234.5,Cy,Dee\n",
    "title rows": "Our friends,,\nExported:,2024-01-31,\n,,\n" + CLEAN,
    "title over spaces": "Friends of the class of 2024\n" + CLEAN.replace(",", " "),
    "empty rows and columns": "\n\n" + "".join(f",{line},\n,,,,\n" for line in CLEAN.split()),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "other names and order": "COUNT,Dst,Src\n1.5,Bob,Zoë\n2,Cy,Bob\n1234.5,Dee,Cy\n",
    "unknown names": "qui,avec,combien\n" + BODY,
    "padded quotes": '"source", "target", "weight"\n"Zoë", "Bob", 1.5\n"Bob" ,"Cy",2\nCy,Dee,"1234.5"',
    "joined files": CLEAN.replace("Bob,Cy", "\ufeffsource,target,weight\nBob,Cy"),
    "pandas' index": FRAME.to_csv(),
    "pandas' index twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "pandas' numbered columns": pd.DataFrame(ROWS).to_csv(),
    "R's write.csv": '"","V1","V2","V3"\n"1","Zoë","Bob",1.5\n"2","Bob","Cy",2\n"3","Cy","Dee",1234.5\n',
    "R's write.table": '"from" "to" "w"\n"1" "Zoë" "Bob" 1.5\n"2" "Bob" "Cy" 2\n"3" "Cy" "Dee" 1234.5\n',
    "NetworkX": "Zoë Bob {'weight': 1.5}\nBob Cy {'weight': 2, 'c': 1}\nCy Dee {'weight': 1234.5}\n",
    "double colons": BODY.replace(",", "::"),
    "tuples": "".join(f"({line.replace(',', ', ')})\n" for line in BODY.split()),
    "comments after rows": BODY.replace(",", " ").replace("\n", " # checked\n", 1),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "a Mac's zip": zipped(**{"net/edges.csv": CLEAN, "__MACOSX/net/._edges.csv": "x", "net/.DS_Store": "x"}),
    "JSON objects": FRAME.to_json(orient="records"),
    "JSON lists": FRAME.to_json(orient="values"),
    "JSON columns": FRAME.to_json(),
    "JSON split": FRAME.to_json(orient="split"),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "JSON Lines in a fence": "```json\n" + FRAME.to_json(orient="records", lines=True) + "```",
    "xlsx": workbook(About=[["Our friends"]], Data=[["Friends"], [], ["From", "To", "Weight"], *ROWS]),
    "xlsx in a zip": zipped(book=workbook(nodes=[["id", "age"], ["Bob", 3]], edges=ROWS)),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_table_gives_the_same_links(spelling):
    assert links(read(SPELLINGS[spelling], "upload")) == LINKS


@pytest.mark.parametrize("source", [ROWS, FRAME, pd.DataFrame(ROWS), pl.DataFrame(FRAME.to_dict("list"))])
def test_rows_and_frames_give_the_same_links(source):
    assert links(read_network(source)) == LINKS


def test_typed_whole_numbers_are_ids_without_a_point():
    parquet = io.BytesIO()
    day = datetime.datetime(2024, 1, 31)
    pl.DataFrame({"from": [7.0], "to": ["007"], "when": [day]}).write_parquet(parquet)
    for source in (file(parquet.getvalue()), file(workbook(a=[[7.0, "007", day]])), [[7.0, "007", day]]):
        network = read_network(source)
        assert network.ids == ["007", "7"]
        assert network.events.times.tolist() == [1706659200]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("007,7\nx,a/b\ny,7.0\n", ["007", "7", "7.0", "a/b", "x", "y"]),
        ("NA,ZA\nBW,NA\n", ["BW", "NA", "ZA"]),
        ('"Lee, Ann","say ""hi"""\n" a","two\n\nlines"\n', [" a", "Lee, Ann", 'say "hi"', "two\n\nlines"]),
        ("Lee, Ann;Ray, Bo\nRay, Bo;Fox, Cy\n", ["Fox, Cy", "Lee, Ann", "Ray, Bo"]),
        ("R1,B1,far from here to there\nR2,B2,good\n", ["B1", "B2", "R1", "R2"]),
        ("Ann Lee,Bo Ray,\nCy Fox,Di Wu\n", ["Ann Lee", "Bo Ray", "Cy Fox", "Di Wu"]),
        ("Борис,Анна\n".encode("utf-16-le"), ["Анна", "Борис"]),
        ("Ann Lee\tBo Ray\nCy Fox\tDi\n", ["Ann Lee", "Bo Ray", "Cy Fox", "Di"]),
        ('"Ann Lee" Bo\n5"disk Bo\n', ['5"disk', "Ann Lee", "Bo"]),
        ("#python,#rust\n#rust,#go\n", ["#go", "#python", "#rust"]),
        ("source,target\n#python,ann\n#rust,bob\n", ["#python", "#rust", "ann", "bob"]),
        ("node1,node2\nnode3,node4\n", ["node1", "node2", "node3", "node4"]),
        ("userA,userB\nuserC,userD\n", ["userA", "userB", "userC", "userD"]),
        ("user1,user2\n", ["user1", "user2"]),
        ("node1,node2\nann,bob\n", ["ann", "bob"]),
        ("Person,Friend\nAnn,Bob\n", ["Ann", "Bob"]),
        ("Team Red,Team Blue\nTeam Gold,Team Pink\n", ["Team Blue", "Team Gold", "Team Pink", "Team Red"]),
        ("to,be\nfrom,to\n", ["be", "from", "to"]),
        ("source,target\nsource,sink\n", ["sink", "source"]),
        ("head,relation,tail\nann,likes,bob\n", ["ann", "bob"]),
        ("10.10.10.1,10.10.10.2,5\n", ["10.10.10.1", "10.10.10.2"]),
        ("Ann Lee -> Bo\n", ["Ann Lee", "Bo"]),
        ("[a],[b]\n", ["[a]", "[b]"]),
        ("<a>,<b>\n", ["<a>", "<b>"]),
        ("x^2,y\n", ["x^2", "y"]),
        ("-,--\n--,+\n", ["+", "-", "--"]),
        ("[[12345678901234567890123, 1]]", ["1", "12345678901234567890123"]),
    ],
)
def test_ids_keep_their_text_and_only_a_header_is_dropped(text, ids):
    assert read(text).ids == ids


def test_gephis_type_column_declares_the_direction():
    header = "Source,Target,Type,Id,Label,timeset,Weight\n"
    assert not read(header + "a,b,Undirected,0,,,2\n").directed
    mixed = read(header + "b,a,Directed,0,,,2\nb,c,Undirected,1,,,3\n")
    assert links(mixed) == {("b", "a"): 2, ("b", "c"): 3, ("c", "b"): 3}


def test_options_choose_columns_by_name_or_number():
    text = "n,Who,Whom,calls,texts\n1,a,b,2,3\n"
    network = read(text, source="whom", target="Who", weight="texts", directed=True)
    assert links(network) == {("b", "a"): 3}
    assert noted(network, "ignored 2 columns", "'calls'")
    assert links(read("x a b 5\n", source="2", target="3", weight="4")) == {("a", "b"): 5}
    assert links(read("a,b,5\n", weight="none")) == {("a", "b"): 1}


def test_the_format_option_overrules_the_content():
    assert read("a,b c\n", format="spaces").ids == ["a,b", "c"]
    assert "not GML" in refusal("a 1\n", format="gml")


def test_a_first_row_that_could_be_a_header_gets_a_note():
    assert noted(read("Wer,Wen\na,b\nb,c\nc,a\n"), "'Wer, Wen'", "read as a header", "header=false")
    assert noted(read("Wer,Wen\nAnn,Bob\nBob,Cy\nCy,Ann\n"), "'Wer, Wen'", "read as data", "header=true")


def test_ids_that_a_spreadsheet_rounded_get_a_note():
    assert noted(read("1.23457E+17,5\n"), "'1.23457E+17'", "round")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "edges.txt: holds no links"),
        ("a\nb\n", "edges.txt, line 1: 'a' is one cell"),
        ("# c\n\na,b\nc\n", "line 4: the row 'c' has no target"),
        ('"two\nlines",b\n,c\n', "line 3: the row 'c' has no source"),
        ('a,b\nc,"d\ne,f\n', "line 2: a quote opens"),
        ('a,"b\nc,"d"\n', "line 1: a quote opens"),
        ("source,target\na,b\nLee, Ann,c\n", "line 3: the row has more cells than the 2 of the header"),
        ("a,b\nLee, Ann,c\nb,c\n", "line 2: cannot tell what 'c' in column 3 is"),
        ("a,b,1\nb,c,1,5\n", "line 2: cannot tell what '5' in column 4 is"),
        ("Ann Lee Bob\nCy Fox Di\n", "line 1: cannot tell what 'Bob' in column 3 is"),
        ("a;b\nb,c\nc,d\n", "line 1: the row 'a;b' has no target"),
        ("digraph G {\na -> b\n", "DOT has"),
        ("1 2 3 4 5\n1 3\n3 4 5\n", "set format=adjlist"),
        ("a,b,1\nb,c,heavy\nc,d,2\n", "line 2: 'heavy' in column 3 is not a finite number"),
        ("a,b,heavy\nb,c,1\nc,d,2\n", "line 1: 'heavy'"),
        ("source,target,weight\na,b,inf\n", "line 2: 'inf'"),
        ("a,b,1\nb,c,1e999\n", "line 2: '1e999'"),
        ("a,b,1e308\na,b,1e308\n", "line 1: the weights of this link add up to infinity"),
        ("a\tb\t1,234\n", "line 1: the comma of '1,234' in column 3 could mark decimals or thousands"),
        ("a;b;1,5\nb;c;2.5\n", "line 2: '2.5' and '1,5' (line 1) use different decimal marks"),
        ("target,weight,time\na,1,2024-01-31\n", "found no source and target"),
        ("a,b\nБорис,Анна\n".encode("cp1251"), "line 2: the text is not all UTF-8"),
        ((200 * "ann,bob\n" + "Борис,Анна\n" + 999 * "a,b\n").encode("cp1251"), "line 201: the text is not"),
        ("Zoë,Bob\n".encode() + "Zoë,Cy\n".encode("cp1252"), "line 2: the text is not all UTF-8"),
        (b"a,b\nc,\0d\n" + b"e,f\n" * 9, "line 2: holds a zero byte"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged, cut short"),
        (zipped(a=CLEAN, b=CLEAN), "holds 2 files ('a', 'b')"),
        ('[["a", "b"],\n["c" "d"]]', "line 2: the JSON is broken"),
        ('{"from": "a", "to": "b"}\n\n{"from": "a"}\n', "line 3: the row 'a' has no target"),
        ('["a", "b", {}]\n\n["c", null, {}]\n', "line 3: the row 'c' has no target"),
        ('[["a", "b"], {"source": "a"}]', "row 2: is an object"),
        ('[["a", ["b"]]]', "row 1: an id must be text or a number"),
        ('[{"source": "a", "target": {"x": 1}}]', "row 1: an id must be text or a number"),
        ('[["a", "\\ud800"]]', "not valid text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_broken_or_ambiguous_table_is_refused_with_its_line(text, message):
    assert message in refusal(text)


def test_an_endless_cell_is_refused():
    assert "line 2: a cell runs on" in refusal("a,b\nc," + "d" * 2**21)


def test_a_wrong_option_is_refused_with_the_choices():
    assert "Its columns are 'source', 'target', 'weight'" in refusal(CLEAN, weight="calls")
    assert "directd" in refusal(CLEAN, directd=True)


def test_a_matrix_is_still_one_when_roles_are_turned_off():
    text = ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n"
    network = read_network(file(text), weight="None", time="none")
    assert sorted(network.ids) == ["a", "b", "c"] and len(network.links) == 2
