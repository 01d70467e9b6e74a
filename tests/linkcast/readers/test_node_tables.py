"""Several node tables: their id columns, their sides, their names, and their place in a preview."""

import io

import polars as pl
import pytest

from linkcast import InputError, Network, preview_network, read_network, revise_network
from tests.support.reading import by_id, checked, content, file, links, noted, values

# Users 1 to 8 and films 1 to 5, 11 and 12.
FILMS = [1, 2, 3, 4, 5, 11, 12]
RATINGS = "userId,filmId\n" + "".join(f"{u},{f}\n" for u in range(1, 9) for f in FILMS if (u + f) % 3)
SHOP = [["ann", "tea"], ["ann", "jam"], ["bob", "tea"], ["cy", "jam"]]
RING = [[n, (n + 1) % 30] for n in range(30)]


def table(header, rows, name="table.csv"):
    return file("".join(",".join(map(str, row)) + "\n" for row in [[header], *rows]), name)


def rated(**parts):
    return checked(read_network(file(RATINGS), bipartite=True, **parts))


def described(network, attribute, second):
    cells = values(network.attributes[attribute])
    return {network.ids[node]: cells[node] for node in network.side(second) if cells[node] is not None}


def names(network):
    return [network.name_of(node) for node in range(network.size)]


def test_tables_about_different_nodes_share_a_column_and_a_clash_keeps_both():
    people = [{"id": "ann", "size": 1, "town": "Oslo"}, {"id": "bob", "size": 2, "town": "Rome"}]
    more = pl.DataFrame({"id": ["bob", "tea"], "size": [2, 9], "town": ["Bern", "Goa"]})
    network = checked(read_network(SHOP, bipartite=False, nodes=[people, more]))
    assert described(network, "size", False) == {"ann": 1, "bob": 2, "tea": 9}
    assert described(network, "town", False) == {"ann": "Oslo", "bob": "Rome"}
    assert described(network, "town_2", False) == {"bob": "Bern", "tea": "Goa"}
    assert noted(network, "nodes_2: column 'town' differs", "'bob'", "'town_2'")


def test_a_list_of_text_is_paths_if_it_names_files_and_otherwise_ids(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, text in zip(paths, ("id,x\nann,1\n", "id,y\ntea,2\n"), strict=True):
        path.write_text(text)
    assert read_network(SHOP, nodes=list(map(str, paths))).covariates == ["x", "y"]
    assert "dee" in read_network(SHOP, nodes=["ann", "dee"]).ids


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,x,new_id", lambda n: (88_000 + n, n / 2, n)),
        ("id,x,member_id", lambda n: (n + 20, n / 2, n)),
        ("nick,x,index", lambda n: (f"p{n}", n / 2, n)),
        ("nick,x,slot", lambda n: (f"p{n}", n / 2, n)),
        ("age,x,member", lambda n: (29 - n, n / 2, n)),
        ("rung,x,id", lambda n: (29 - n, n / 2, n)),
    ],
)
def test_the_id_is_in_the_column_that_matches_best(header, row):
    network = read_network(RING, nodes=table(header, map(row, range(30))))
    assert described(network, "x", False) == {str(n): n / 2 for n in range(30)}


@pytest.mark.parametrize("heading", ["age", "kids"])
def test_small_numbers_do_not_become_ids_by_chance(heading):
    with pytest.raises(InputError, match="none of its 20 ids"):
        read_network(RING, nodes=table(f"who,{heading}", ((f"p{n}", n) for n in range(20))))
    revision = revise_network(read_network(RING), add_nodes=[{"id": 77, heading: 5, "boss_id": 3}])
    assert described(revision, heading, False) == {"77": 5}


def test_node_id_overrules_the_guess_in_the_tables_that_have_it():
    rows = [(n, 29 - n, n / 2) for n in range(30)]
    for node_id in ("Seat", "2"):
        network = read_network(RING, nodes=table("id,seat,x", rows), node_id=node_id)
        assert described(network, "x", False)["29"] == 0
    both = read_network(RING, nodes=[table("id,seat,x", rows), table("id,y", [(3, 1)])], node_id="seat")
    assert described(both, "y", False) == {"3": 1}
    with pytest.raises(InputError, match=r"node_id='chair' names no column .* 'seat'"):
        read_network(RING, nodes=table("id,seat,x", rows), node_id="chair")


@pytest.mark.parametrize(
    ("heading", "name", "ids", "is_guess"),
    [
        ("film_id", "table.csv", [1, 2, 7], False),
        ("id", "table.csv", FILMS, False),
        ("id", "films.csv", [1, 2, 3], True),
        ("id", "table.csv", [*FILMS, 7], True),
        ("id", "table.csv", range(1, 14), True),
    ],
)
def test_a_table_goes_to_one_side_as_a_whole(heading, name, ids, is_guess):
    network = rated(nodes=table(f"{heading},x", ((n, n) for n in ids), name))
    assert described(network, "x", True) == {str(n): n for n in ids}
    assert len(network.side(False)) == 8 and not described(network, "x", False)
    assert noted(network, "describe the targets", "target_nodes") == is_guess


def test_a_revision_finds_the_side_from_the_heading_or_the_attributes():
    network = rated(target_nodes=table("id,year", [(1, 1990)]))
    revision = revise_network(network, add_nodes=[[{"filmId": 2, "x": 1}], [{"id": 3, "year": 2001}]])
    assert described(revision, "x", True) == {"2": 1}
    assert described(revision, "year", True) == {"1": 1990, "3": 2001}


def test_tables_of_a_side_imply_two_sides_unless_that_is_denied():
    parts = {"source_nodes": [{"id": 1, "x": 5}], "target_nodes": [{"id": 2, "x": 6}]}
    network = checked(read_network([[1, 2], [2, 1]], **parts))
    assert values(network.attributes["x"]) == [5, None, None, 6]
    assert values(read_network([[1, 2], [2, 1]], bipartite=False, **parts).attributes["x"]) == [5, 6]
    with pytest.raises(InputError, match="They are all targets"):
        read_network(SHOP, source_nodes=[{"id": "tea", "x": 1}])


def test_each_side_has_its_names_and_keeps_them():
    people = table("id,name,title", [("ann", "Ann Lee", "Dr"), ("bob", "Bob Ray", "Dr"), ("cy", "", "Dr")])
    goods = table("id,product_name", [("tea", "Green tea"), ("jam", "Plum jam")])
    network = checked(read_network(SHOP, bipartite=True, nodes=[people, goods]))
    assert names(network) == ["Ann Lee", "Bob Ray", None, "Plum jam", "Green tea"]
    assert network.covariates == ["title"] and network.notes == []
    network.save(stored := io.BytesIO())
    revision = revise_network(Network.load(stored), add_nodes=[{"id": "al", "name": "Al Fox"}])
    assert names(revision) == ["Al Fox", *names(network)]
    assert names(revise_network(network, remove_covariates=["name"]))[2:4] == [None, "Plum jam"]


def test_names_can_be_chosen_or_declined_and_a_class_label_is_none():
    nodes = [{"id": n, "label": "ab"[n % 2], "name": f"N{n}", "code": 100 + n} for n in range(30)]
    assert read_network(RING, nodes=nodes).covariates == ["label", "code"]
    assert read_network(RING, nodes=nodes, names="Code").name_of(0) == "100"
    declined = revise_network(read_network(RING, nodes=nodes, names="none"), add_nodes=nodes[:1])
    assert declined.covariates == ["label", "name", "code"] and declined.name_of(0) is None
    with pytest.raises(InputError, match="names='nick' is no attribute"):
        read_network(RING, nodes=nodes, names="nick")


def test_pairs_that_only_fit_the_other_way_round_are_turned():
    network = read_network(
        SHOP,
        bipartite=True,
        pairs=file("source,target,km\ntea,cy,3\nann,jam,4\n"),
        unobserved=[["jam", "bob"], ["tea", "dee"]],
    )
    assert by_id(network, network.pair_columns["km"]) == {("ann", "jam"): 4, ("cy", "tea"): 3}
    assert list(by_id(network, network.unobserved)) == [("bob", "jam"), ("dee", "tea")]
    assert ("ann", "tea") not in links(revise_network(network, remove_edges=[["tea", "ann"]]))


def test_pairs_headed_as_the_links_are_read_by_their_headings():
    network = rated(unobserved=file("filmId,userId\n1,2\n5,11\n"))
    assert list(by_id(network, network.unobserved)) == [("11", "5"), ("2", "1")]


def test_a_preview_gives_every_column_of_every_table_its_role():
    parts = {
        "nodes": file(',title,filmId,kind,at\n0,Up,1,a|b,"[1, 2]"\n1,Heat,2,b|a,"[3, 4]"\n', "films.csv"),
        "sets": {"tags": file("userId,tag,day\n1,x,3\n")},
        "pairs": file("km,filmId,userId,why\n3,1,2,far\n"),
    }
    preview = preview_network(file(RATINGS), bipartite=True, **parts)
    assert {each.part: each.roles for each in preview.tables} == {
        "edges": ["source", "target"],
        "nodes": ["ignored", "name", "id", "set", "vector"],
        "sets": ["id", "item", "ignored"],
        "pairs": ["covariate", "target", "source", "ignored"],
    }
    assert preview.tables[1].rows[0] == ["0", "Up", "1", "a|b", "[1, 2]"]
    assert (preview.sources, preview.targets, preview.notes) == (8, 7, rated(**parts).notes)


def test_a_row_of_totals_is_no_node_but_a_node_named_total_is():
    rows = [(1, "Esso", 2), (2, "Aral", 3)]
    assert read_network(RING, nodes=table("id,name,x", [*rows, ("Total", "", 5)])).size == 30
    assert "Total" in names(read_network(RING, nodes=table("id,name,x", [*rows, (3, "Total", 5)])))


def test_a_column_headed_as_the_other_side_may_be_an_attribute_or_the_items():
    edges = table("user,item", SHOP)
    people = table("id,item", [("ann", "tea"), ("bob", "tea"), ("cy", "jam")])
    network = read_network(edges, header=True, bipartite=True, nodes=people, sets={"wishes": people})
    assert described(network, "item", False) == {"ann": "tea", "bob": "tea", "cy": "jam"}
    assert (network.sets["wishes"].items, network.notes) == (["jam", "tea"], [])


def test_the_order_of_node_tables_changes_no_value():
    users, films = table("userId,x", [(1, 5), (9, 6)]), table("filmId,x", [(1, 7), (9, 8)])
    assert content(rated(nodes=[users, films])) == content(rated(nodes=[films, users]))


def test_movielens_needs_no_option(shared_data):
    folder = shared_data / "movielens"
    network = read_network(folder / "ratings.csv", nodes=folder / "movies.csv")
    assert (len(network.side(False)), len(network.side(True)), network.covariates) == (610, 9742, ["genres"])
    toy_story = network.number("1", second=True)
    assert network.name_of(toy_story) == "Toy Story (1995)" and network.name_of(network.number("1")) is None
    assert len(network.sets["genres"].items) == 20 and "Comedy" in network.sets["genres"].of(toy_story)
    assert noted(network, "18 ids", "as targets")


def test_ignored_columns_are_left_out_and_a_misspelt_one_is_refused():
    def tables():
        return {
            "nodes": table("id,age,town", [(n, n, "ab"[n % 2]) for n in range(30)]),
            "pairs": table("source,target,km,cost", [(0, 2, 5, 1), (1, 3, 6, 2)]),
        }

    preview = preview_network(RING, **tables(), ignore=["age", "cost"])
    assert preview.covariates == ["town", "km"]
    assert [shown.roles[-2:] for shown in preview.tables[1:]] == [
        ["ignored", "attribute"],
        ["covariate", "ignored"],
    ]
    assert read_network(RING, **tables(), ignore=["km", "cost"]).covariates == ["age", "town"]
    with pytest.raises(InputError, match="`ignore` names 'agee'"):
        read_network(RING, **tables(), ignore=["agee"])
