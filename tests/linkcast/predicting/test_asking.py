"""Names, fields, unknown ids, exclusions, new candidates, reasons and similar nodes, on a small shop."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from linkcast import InputError, UnknownNodeError, fit, read_network
from linkcast.network import Events
from linkcast.predicting import own_links, ranking
from linkcast.predicting.given_links import with_links_read
from linkcast.predicting.scoring import Scorer
from linkcast.predicting.unknown_ids import Strangers
from linkcast.schema.list_options import NewNode
from linkcast.schema.options import FitOptions
from tests.support.networks import KINDS, QUICK, dense, group_of, planted, targets

GENRES = [["Comedy"], ["Drama"], ["War", "Western"]]
NOON = 1_706_702_400


def genre_of(node):
    return int(node[1:]) % 3


@pytest.fixture(scope="module")
def store():
    """User and item k prefer genre k % 3. The items from i54 on have no link."""
    rng = np.random.default_rng(0)
    rows = [
        {"user": f"u{user}", "item": f"i{item}", "rating": 1 + user % 5, "time": NOON + rng.integers(9999)}
        for user in range(60)
        for item in range(54)
        if rng.random() < (0.45 if user % 3 == item % 3 else 0.03)
    ]
    items = [{"id": f"i{n}", "title": f"Film {n}", "genres": GENRES[n % 3], "price": n} for n in range(60)]
    return read_network(rows, target_nodes=items)


@pytest.fixture(scope="module")
def shop(store):
    return fit(store, rank=3, nuclear_norm=80, holdout=0, use_time=False)


@pytest.fixture(scope="module", params=KINDS)
def plain(request):
    return fit(planted(request.param, covariates=True), **QUICK)


def test_names_come_only_with_a_network_that_has_them(shop, plain):
    user, item = shop.predict(["u0", "i0"], k=1)
    assert (user["name"], user["predictions"][0]["name"]) == (None, f"Film {targets(user)[0][1:]}")
    assert (item["name"], item["predictions"][0]["name"]) == ("Film 0", None)
    assert shop.predict(new_nodes=[{"attributes": {"title": "Up"}}], direction="in")[0]["name"] == "Up"
    assert shop.score([("i3", "u1")])[0]["source_name"] == "Film 3"
    assert shop.top_links(1)[0]["target_name"].startswith("Film")
    answers = [plain.predict("n0", explain=True), plain.top_links(1), plain.similar("n0")]
    assert "name'" not in repr(answers).replace("{'name'", "")


def test_fields_return_attributes_and_sets(shop):
    for fields in ("genres, price", ["genres", "price"]):
        (found,) = shop.predict("u0", candidates=["i59"], fields=fields)[0]["predictions"]
        assert found["attributes"] == {"genres": ["War", "Western"], "price": 59}
    with pytest.raises(InputError, match=r"`fields` names 'genre'.*Did you mean 'genres'"):
        shop.predict("u0", fields="price,genre")


def test_scores_say_which_pairs_are_known(plain):
    network, links = plain.network, dense(plain.network)
    pairs = [(a, b) for a in network.side(False)[:20] for b in network.side(True) if a != b]
    scored = plain.score([(f"n{a}", f"n{b}") for a, b in pairs])
    assert [pair["known"] for pair in scored] == [bool(links[pair]) for pair in pairs]


def test_the_weight_is_the_scorers_and_stays_out_of_exports(shop, monkeypatch):
    monkeypatch.setattr(Scorer, "weights", lambda _, pairs: np.full(len(pairs), 3.5))
    records = [*shop.predict("u0", k=1)[0]["predictions"], *shop.score([("u0", "i1")]), *shop.top_links(1)]
    assert [record["weight"] for record in records] == [3.5] * 3
    assert "weight" not in next(shop.export()).columns


def test_an_error_counts_unknown_ids_and_names_the_side(shop):
    for message, ask in [
        (
            r"7 of the ids on either side: 'x0'.* and 2 more",
            lambda: shop.predict([f"x{n}" for n in range(7)]),
        ),
        (r"'u1' on its second side \(item\).*first side", lambda: shop.predict("u0", candidates=["u1"])),
        (r"2 of the ids in `pairs` on its first side", lambda: shop.score([("x", "i0"), ("y", "i0")])),
        (r"no node 'x' on either side", lambda: shop.similar("x")),
    ]:
        with pytest.raises(UnknownNodeError, match=message):
            ask()


def test_unknown_ids_can_be_skipped(shop):
    chosen = ["i1", "i2", "i3", "i4"]
    new = {"links": ["gone", "i1"], "weights": [1, 5]}
    lists = shop.predict(["x", "u0", "y"], new_nodes=[new], candidates=[*chosen, "z"], unknown="skip")
    clean = shop.predict("u0", new_nodes=[{}, {"links": ["i1"], "weights": [5]}], candidates=chosen)
    assert [each["predictions"] for each in lists] == [clean[at]["predictions"] for at in (1, 0, 1, 2)]
    assert ([each["node"] for each in lists], lists.unknown) == (
        ["x", "u0", "y", "new"],
        [*"xy", "gone", "z"],
    )
    scores = shop.score([("x", "i1"), ("u0", "i1"), ("i1", "x")], unknown="skip")
    assert (scores[1], scores.unknown) == (shop.score([("u0", "i1")])[0], ["x"])
    assert scores[0].keys() == scores[1].keys()
    assert [scores[0][key] for key in ("score", "probability", "known")] == [None, None, False]
    assert shop.score([("x", "y")], unknown="skip")[0]["expected"] is None


@pytest.mark.parametrize("large", [False, True])
def test_each_node_can_exclude_its_own(shop, large, monkeypatch):
    if large:
        monkeypatch.setattr(ranking, "_scores_all", lambda count, k, most: count <= k)

    def ask(exclude):
        new = [{"id": "v", "links": ["i0"]}]
        return shop.predict(["u0", "u1", "x", "y"], new_nodes=new, k=5, unknown="skip", exclude=exclude)

    before = ask([])
    own = {each["node"]: targets(each) for each in before if each["node"] not in ("u1", "y")}
    for place, after in enumerate(ask(own)):
        assert after == ask(own.get(after["node"], []))[place]
        assert len({*targets(after)} - {*own.get(after["node"], [])}) == 5


def test_a_where_that_matches_nothing_says_why(shop):
    for options, note in [
        ({"where": {"price": 3, "genres": "comdy"}}, "has 'genres' = 'comdy'. Did you mean 'Comedy'?"),
        ({"where": {"genres": "Opera"}}, "Its values include 'Comedy'"),
        ({"where": {"price": {"min": 99}}}, "'price' at least 99. Its values run from 0 to 59."),
        (
            {"where": {"price": 3, "genres": "War"}},
            "holds for 20 nodes, but for none that is left by 'price'",
        ),
        ({"where": {"price": 3}, "candidates": ["i4"]}, "left by `candidates`"),
        ({"where": {"price": 59}, "exclude": {"u0": ["i59"]}}, "matches 1 node, but"),
    ]:
        (answer,) = shop.predict("u0", **options)
        assert answer["predictions"] == [] and note in answer["notes"][0]
    assert "notes" not in shop.predict("u0", where={"genres": "War"})[0]


def test_a_new_nodes_weights_and_times_stay_with_their_links(store):
    def read(network=store, **given):
        node = NewNode(links=["i0", "gone", "i1", "i2", "i3", "i4"], **given)
        return with_links_read(network, FitOptions(), node, True, Strangers(network), "")

    times = ["2024-01-31T13:00+01:00", 0, date(2024, 1, 31), NOON * 1000, str(NOON), 20240131]
    node, notes = read(weights=[1, 2, 3, 4, 5, 6], times=times)
    assert (node.links, node.weights, notes) == (["i0", "i1", "i2", "i3", "i4"], [1, 3, 4, 5, 6], [])
    assert node.times == [NOON, NOON - 43200, NOON, NOON, NOON - 43200]
    bare = replace(store, weighted=False, events=Events.plain(store.links))
    node, notes = read(bare, weights=[2] * 6, times=times)
    assert (node.weights, node.times, len(notes)) == (None, None, 2)
    with pytest.raises(InputError, match="Leave that link out"):
        read(bare, weights=[-1] * 6)
    with pytest.raises(InputError, match="'soon' is not a time"):
        read(times=["soon"] * 6)


def test_weights_must_be_one_for_each_link(shop):
    with pytest.raises(InputError, match="`weights` has 2 and `links` has 1"):
        shop.predict(new_nodes=[{"links": ["i0"], "weights": [1, 2]}])


def test_new_candidates_compete_with_the_scores_of_their_own_lists(plain):
    new = {"id": "z", "links": [f"n{n}" for n in range(0, 28, 4)], "attributes": {"group": "a"}}
    own = plain.predict(new_nodes=[new], direction="in", k=200)[0]["predictions"]
    nodes = [each["target"] for each in own]
    before, after = (plain.predict(nodes, k=30, new_candidates=entrants) for entrants in ([], [new]))
    for pair, old, now in zip(own, before, after, strict=True):
        merged = sorted([*old["predictions"], pair | {"target": "z"}], key=lambda each: -each["score"])
        assert now["predictions"] == merged[:30]
    assert 0 < sum("z" in targets(each) for each in after) < len(after)
    for include_known in (False, True):
        (answer,) = plain.predict("n0", k=200, new_candidates=[new], include_known=include_known)
        assert ("z" in targets(answer)) == include_known


def test_new_candidates_have_names_fields_and_reasons_and_obey_filters(shop):
    new = [
        {"id": n, "attributes": {"title": n.upper(), "genres": n, "price": 99}} for n in ("Comedy", "Noir")
    ]

    def ask(**options):
        return shop.predict("u0", new_candidates=new, k=99, **options)[0]

    (found,) = ask(where={"genres": "Comedy", "price": {"min": 60}}, fields="genres", explain=True)[
        "predictions"
    ]
    assert (found["name"], found["attributes"]) == ("COMEDY", {"genres": ["Comedy"]})
    assert sum(term["contribution"] for term in found["reasons"]["terms"]) == pytest.approx(
        found["score"], abs=1e-4
    )
    assert {genre_of(link["node"]) for link in found["reasons"]["own_links"]} == {0}
    assert targets(ask(where={"genres": "Noir"})) == ["Noir"]
    assert {*targets(ask(candidates=["Noir", "i59"]))} == {"Noir", "i59"}
    for exclude in (["Noir"], {"u0": ["Noir"]}):
        assert {"Comedy", "Noir"} & {*targets(ask(exclude=exclude))} == {"Comedy"}
    for message, nodes, entrants in [
        ("has the id 'i0'", "u0", [{"id": "i0"}]),
        ("on both", ["u0", "i0"], new),
    ]:
        with pytest.raises(InputError, match=message):
            shop.predict(nodes, new_candidates=entrants)


@pytest.mark.parametrize("node", ["u0", "i1"])
def test_a_reason_names_the_own_links_on_most_paths(shop, node):
    network, links = shop.network, dense(shop.network) > 0
    damping, own = np.maximum(links.sum(axis=1), 1) ** -0.5, network.ids.index(node)
    for found in shop.predict(node, k=4, explain=True, where={"price": {"max": 53}} if node == "u0" else {})[
        0
    ]["predictions"]:
        paths = links[own] * damping * (links @ (damping * links[network.ids.index(found["target"])]))
        named = [network.ids.index(link["node"]) for link in found["reasons"]["own_links"]]
        assert paths[named] == pytest.approx(np.sort(paths)[:-4:-1])


def test_reasons_serve_new_nodes_unlinked_items_and_hubs(shop, monkeypatch):
    monkeypatch.setattr(own_links, "_MOST_LOOKUPS", 24)
    new = {"links": ["i0", "i1", "i2"]}
    (answer,) = shop.predict(new_nodes=[new], candidates=["i4", "i57"], explain=True)
    leading = {each["target"]: each["reasons"]["own_links"][0] for each in answer["predictions"]}
    assert leading == {"i4": {"node": "i1", "name": "Film 1"}, "i57": {"node": "i0", "name": "Film 0"}}


@pytest.mark.parametrize("rank", [0, 3])
def test_similar_nodes_share_a_taste_even_without_a_link(store, rank):
    model = fit(store, **QUICK | {"rank": rank, "nuclear_norm": 80 if rank else None})
    for node in ("u0", "i1", "i59"):
        found = model.similar(node, 8)
        assert {(each["node"][0], genre_of(each["node"])) for each in found} == {(node[0], genre_of(node))}
    everyone = model.similar("i1", 999, fields="price")
    values = [each["similarity"] for each in everyone]
    assert {each["node"] for each in everyone} == {f"i{n}" for n in range(60)} - {"i1"}
    assert values == sorted(values, reverse=True) and -1 <= values[-1] < values[0] <= 1
    assert everyone[0]["name"] == f"Film {everyone[0]['attributes']['price']:g}"


@pytest.mark.parametrize("direction", [None, "in"])
def test_similarity_is_mutual_and_finds_the_groups(plain, direction):
    found = plain.similar("n101", 5, direction=direction)
    assert {group_of(each["node"]) for each in found} == {1}
    back = {
        each["node"]: each["similarity"] for each in plain.similar(found[0]["node"], 200, direction=direction)
    }
    assert back["n101"] == pytest.approx(found[0]["similarity"], abs=1e-5)
