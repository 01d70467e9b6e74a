import pytest

from tests.support.reading import by_id, labels, links, noted, read, refusal

ABC = "labels:\na,b,c\ndata:\n"


@pytest.mark.parametrize(
    "text",
    [
        "DL\nN=3\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nROW LABELS:\na\nb\nc\n"
        "COLUMN LABELS:\na\nb\nc\nDATA:\n 0 1 0\n 1 0 2\n 0 2 0\n",
        "dl n 3\n" + ABC + "0,1,0,1\n0 2 0 2 0",
        "dl n=3\nlabels:\na b c\nformat = fullmatrix diagonal absent\ndata:\n1 0\n1 2\n0 2\n",
        "dl n=3 format=lowerhalf\n" + ABC + "0\n1 0\n0 2 0\n",
        "dl n=3 format=lh diagonal=absent\n" + ABC + "1\n0 2\n",
        "dl n=3 format=upperhalf\n" + ABC + "0 1 0\n0 2\n0\n",
        "dl n=3 format=upperhalf diagonal absent\n" + ABC + "1 0\n2\n",
        "dl n=3\nlabels embedded\ndata:\nc b a\na 0 1 0\nb 2 0 1\nc 0 2 0\n",
        "dl nr=3 nc=3 labels embedded\ndata:\na b c\na 0 1 0\nb 1 0 2\nc 0 2 0\n",
        "dl n=3 row labels embedded\ndata:\na 0 1 0\nb 1 0 2\nc 0 2 0\n",
        "dl n=3 format=edgelist1\n" + ABC + "1 2\n2 1\n2 3 2\n3 2 2\n1 3 0\n",
        "dl n=3 format=edgelist1\n" + ABC + "a b\nb a\nb c 2\nc b 2\n",
        'dl n=999, format=el1, labels embedded: data:\n"a" b\nb a\nb c 2\nc b 2\n',
    ],
)
def test_every_layout_gives_the_same_network(text):
    network = read(text)
    assert (network.ids, network.directed) == (["a", "b", "c"], False)
    assert links(network) == {("a", "b"): 1, ("b", "c"): 2}


@pytest.mark.parametrize(
    "text",
    [
        "dl n=4 format=nodelist1\ndata:\n2 1 3\n4\n",
        "dl n=4 format=nodelist1b\ndata:\n0\n2 1 3\n0\n0\n",
        "dl format=nodelist1\nlabels embedded\ndata:\n2 1 3\n4\n",
    ],
)
def test_a_node_list_is_directed_and_keeps_lone_nodes(text):
    network = read(text)
    assert (network.size, network.directed, list(links(network))) == (4, True, [("2", "1"), ("2", "3")])


@pytest.mark.parametrize(
    "text",
    [
        "dl nr=2, nc=2\nrow labels:\nAnn Lee\nn\ncol labels:\nx y\ndata:\n1 1\n0 1\n",
        "dl nr=2 nc=2 labels embedded\ndata:\nx y\n'Ann Lee' 1 1\nn 0 1\n",
        'dl nr=2 nc=2 format=edgelist2\nrow labels:\n"Ann Lee",n\ncol labels:\nx,y\ndata:\n1 1\n1 2\n2 2\n',
        'dl nr=2 nc=2 format=nl2\nrow labels embedded\ncol labels embedded\ndata:\n"Ann Lee" x y\nn y\n',
    ],
)
def test_two_modes_are_two_sides(text):
    network = read(text)
    assert (len(network.side(False)), list(links(network))) == (
        2,
        [("Ann Lee", "x"), ("Ann Lee", "y"), ("n", "y")],
    )


@pytest.mark.parametrize(
    ("layout", "data"),
    [("fullmatrix", "0 1 0 1 0 0 0 0 0\n0 0 0 0 0 1 0 0 0"), ("edgelist1", "1 2\n2 1\n!\n2 3")],
)
def test_each_matrix_of_a_stack_is_a_kind_of_link(layout, data):
    network = read(f"DL N=3 NM=2 FORMAT={layout}\nLEVEL LABELS:\nwed\nlend\n{ABC}{data}")
    assert list(links(network)) == [("a", "b"), ("b", "a"), ("b", "c")]
    assert labels(network) == ["wed", "wed", "lend"]


def test_missing_values_are_unobserved_and_repeated_labels_are_no_ids():
    network = read("dl n=3\nlabels:\na a b\ndata:\n0 1 1E38\n1 0 0\nNA 0 0\n")
    assert list(by_id(network, network.unobserved)) == [("1", "3")] and noted(network, "not unique")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dl n=3\ndata:\n0 1\n", "calls for 9 entries under DATA, but 2 follow"),
        ("dl n=3 format=edgelist1\ndata:\n1 2\n1 4\n", "line 4: expected a node's number from 1 to 3"),
        ("dl n=3 format=blockmatrix\ndata:\nrows 1 to 2\n", "'blockmatrix' is not read"),
        ("dl n=3\nlabels:\na b\ndata:\n", "announces 3 labels"),
        ("dl n=3\n0 1 0\n", "no DATA:"),
    ],
)
def test_a_broken_file_is_refused(text, message):
    assert message in refusal(text)
