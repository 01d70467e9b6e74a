"""Each rule of a list against the same rule applied by hand to a full ranking."""

import math
import sqlite3
from collections import Counter
from datetime import date
from functools import cache

import pandas as pd
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from linkcast import InputError, fit
from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.network.changes import NetChanges
from linkcast.predicting import ranking
from linkcast.readers import Limits
from linkcast.readers.new_change import read_change
from linkcast.readers.plain_change import plain_change
from linkcast.schema.list_options import Rules
from tests.support.bodies import communities
from tests.support.networks import QUICK, briefly_trained, planted
from tests.support.served_models import with_stored_lists

ITEMS = {
    f"i{n}": {
        "brand": None if n % 11 == 0 else "abcde"[n % 5],
        "stock": n * 7 % 10,
        "since": f"2024-01-{1 + n % 28:02}",
        "tags": "|".join(tag for tag, every in (("red", 2), ("big", 3), ("new", 5)) if n % every == 0)
        or None,
    }
    for n in range(90)
}


@cache
def shop():
    rows = [(f"u{source[1:]}", f"i{target[1:]}") for source, target in communities(90, 700)]
    items = [{"id": item, **cells} for item, cells in ITEMS.items()]
    with briefly_trained():
        model = fit(
            rows, target_nodes=items, bipartite=True, effort="quick", rank=4, nuclear_norm=150, holdout=0
        )
    return ServedModel.of(model)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return shop(), with_stored_lists(shop(), tmp_path_factory.mktemp("lists"))


def values(cells, name):
    return [] if cells[name] is None else cells[name].split("|") if name == "tags" else [cells[name]]


def meets(cells, name, condition):
    if isinstance(condition, dict) and "not" in condition:
        return not meets(cells, name, condition["not"])
    if isinstance(condition, dict):
        return condition.get("min", cells[name]) <= cells[name] <= condition.get("max", cells[name])
    return bool({*values(cells, name)} & {*(condition if isinstance(condition, list) else [condition])})


def by_hand(ranking, k, where=(), at_most=(), boost=(), offset=0, items=ITEMS):
    """`ranking` has each entry's key, its item and its probability, best first."""

    def passes(item, conditions):
        return all(meets(items[item], *each) for each in dict(conditions).items())

    def odds(entry):
        _, item, chance = entry
        return chance / (1 - chance) * math.prod(own["factor"] for own in boost if passes(item, own["where"]))

    listed, counts = [], Counter()
    for key, item, _ in sorted(ranking, key=odds, reverse=True) if boost else ranking:
        groups = [(name, value) for name in at_most for value in values(items[item], name)]
        if passes(item, where) and all(counts[group] < at_most[group[0]] for group in groups):
            counts.update(groups)
            listed.append(key)
    return listed[offset : offset + k]


def ranked(answers):
    return [(each["target"], each["target"], each["probability"]) for each in answers[0]["predictions"]]


def keys(entries):
    return [key for key, *_ in entries]


def negated(conditions):
    return st.one_of(conditions, conditions.map(lambda own: {"not": own}))


days = st.integers(1, 28).map("2024-01-{:02}".format)
CONDITIONS = {
    "brand": negated(st.one_of(st.sampled_from("abz"), st.lists(st.sampled_from("abcde"), max_size=4))),
    "stock": negated(
        st.fixed_dictionaries({}, optional={"min": st.integers(0, 9), "max": st.integers(3, 9)})
    ),
    "since": negated(st.fixed_dictionaries({"min": days}, optional={"max": days})),
    "tags": negated(st.sampled_from(["red", ["big", "new"]])),
}
conditions = st.fixed_dictionaries({}, optional=CONDITIONS)
boosts = st.fixed_dictionaries({"where": conditions.filter(bool), "factor": st.sampled_from([0.1, 1.7, 30])})
standing = {
    "where": conditions,
    "at_most": st.fixed_dictionaries(
        {}, optional=dict.fromkeys(("brand", "tags", "stock"), st.integers(1, 4))
    ),
    "boost": st.lists(boosts, max_size=2),
}
rules = st.fixed_dictionaries({}, optional=standing | {"offset": st.integers(0, 25)})
lengths = st.sampled_from([1, 5, 10, 30])
SUBJECTS = [
    {"nodes": "u4"},
    {"new_nodes": [{"links": ["i3", "i9"]}], "direction": "out"},
    {"cart": ["i2", "i8"]},
    {"nodes": "u7", "include_known": True, "exclude": ["i1", "i9", "i21"]},
]


@settings(max_examples=120)
@given(rules, lengths, st.sampled_from(SUBJECTS), st.booleans())
def test_a_list_is_its_full_ranking_under_the_rules(models, rules, k, subject, is_stored):
    full = ranked(shop().predict(**subject, k=1000))
    found = ranked(models[is_stored].predict(**subject, k=k, **rules))
    assert keys(found) == by_hand(full, k, **rules)
    assert [entry[2] for entry in found] == pytest.approx(
        [{key: own for key, _, own in full}[key] for key in keys(found)]
    )


@settings(max_examples=25)
@given(rules, lengths)
def test_exports_top_links_and_similar_nodes_follow_them_alike(models, rules, k):
    model = models[1]
    frame = pl.concat(model.export(k=k, **rules)).filter(source="u4")
    assert frame["target"].to_list() == by_hand(ranked(model.predict("u4", k=1000)), k, **rules)
    assert frame["rank"].to_list() == [rules.get("offset", 0) + 1 + place for place in range(len(frame))]

    links = [((each["source"], each["target"]), each["target"], each["probability"]) for each in all_links()]
    found = model.top_links(k, **rules)
    assert [(each["source"], each["target"]) for each in found] == by_hand(links, k, **rules)

    alike = [(each["node"], each["node"], (1 + each["similarity"]) / 2) for each in model.similar("i5", 1000)]
    assert [each["node"] for each in model.similar("i5", k, **rules)] == by_hand(alike, k, **rules)


@cache
def all_links():
    return shop().top_links(10_000)


@settings(max_examples=40)
@given(st.fixed_dictionaries({}, optional=standing), st.integers(0, 12), st.booleans())
@example({"at_most": {"brand": 2, "tags": 2, "stock": 1}}, 0, False)
def test_new_candidates_compete_under_the_same_rules(models, rules, offset, is_stored):
    fresh = {f"new{n}": ITEMS[f"i{n}"] for n in range(1, 13)}
    links = [f"u{n}" for n in range(0, 90, 4) if n != 4]
    entrants = [
        {"id": item, "links": links[at:], "attributes": cells}
        for at, (item, cells) in enumerate(fresh.items())
    ]
    full = ranked(shop().predict("u4", k=1000, new_candidates=entrants))
    assert {*keys(full[:30])} & {*fresh}
    found = ranked(models[is_stored].predict("u4", k=8, new_candidates=entrants, offset=offset, **rules))
    assert keys(found) == by_hand(full, 8, **rules, offset=offset, items=ITEMS | fresh)


@settings(max_examples=40)
@given(st.fixed_dictionaries({}, optional=standing), st.sampled_from([3, 10]))
def test_where_not_every_node_is_scored_pages_are_full_and_neither_repeat_nor_skip(rules, k):
    rules["at_most"] = {name: most for name, most in rules.get("at_most", {}).items() if name == "brand"}
    qualifying = by_hand(ranked(shop().predict("u4", k=1000)), 1000, **rules)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "_scores_all", lambda candidates, k, most: candidates <= 2 * k)
        pages = [keys(ranked(shop().predict("u4", k=k, offset=start, **rules))) for start in range(0, 100, k)]
    listed = [item for page in pages for item in page]
    assert len({*listed}) == len(listed) == len(qualifying)
    assert sorted(map(len, pages), reverse=True) == [*map(len, pages)]
    assert by_hand([(item, item, 0.5) for item in listed], 1000, **rules | {"boost": []}) == listed


def following(model, *changes):
    view = LiveModel(model, NetChanges(model.network))
    for given_change in changes:
        view.overlay.changes.apply(read_change(view.context, given_change, Limits())[0])
    return view


cells = st.fixed_dictionaries({"stock": st.integers(0, 9)}, optional={"brand": st.sampled_from("abz")})


@settings(max_examples=30)
@given(
    st.fixed_dictionaries({}, optional=standing),
    st.dictionaries(st.sampled_from([*ITEMS]), cells, max_size=12),
)
def test_an_alias_s_rules_go_by_the_cells_that_were_posted(models, rules, posted):
    view = following(models[1])
    view.overlay.rules = Rules(**rules)
    for item, own in posted.items():
        change = {"add_nodes": [{"id": item, **own}]}
        quick = plain_change(view.context, change, Limits())
        assert quick and quick[0] == read_change(view.context, change, Limits())[0]
        view.overlay.changes.apply(quick[0])
    items = {item: own | posted.get(item, {}) for item, own in ITEMS.items()}
    (answer,) = view.predict("u4", fields="stock")
    expected = by_hand(ranked(shop().predict("u4", k=1000)), 10, **rules, items=items)
    assert [(each["target"], each["attributes"]["stock"]) for each in answer["predictions"]] == [
        (item, items[item]["stock"]) for item in expected
    ]
    # The customers have no such columns, and so are not filtered by them.
    assert len(view.predict("i5")[0]["predictions"]) == 10


def test_a_column_that_the_model_lacks_filters_at_once():
    first, second = keys(ranked(shop().predict("u4", k=2)))
    view = following(shop(), {"add_nodes": [{"id": first, "recalled": "yes"}]})
    assert keys(ranked(view.predict("u4", k=1, where={"recalled": {"not": "yes"}}))) == [second]


def test_a_date_may_be_a_date_and_takes_its_whole_day():
    (answer,) = shop().predict(
        "u4", k=99, where={"since": {"min": date(2024, 1, 3), "max": "4 Jan 2024"}}, fields="since"
    )
    assert {each["attributes"]["since"] for each in answer["predictions"]} == {"2024-01-03", "2024-01-04"}


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"at_most": {"brnd": 1}}, "`at_most` names 'brnd'.*Did you mean 'brand'"),
        ({"at_most": {"brand": 0}}, "greater than or equal to 1"),
        ({"boost": [{"where": {"colour": "red"}, "factor": 2}]}, "`boost` names 'colour'"),
        ({"boost": [{"where": {"brand": "a"}, "factor": 0}]}, "greater than 0"),
        ({"where": {"since": {"min": "soon"}}}, "no number and no date"),
        ({"where": {"since": {"min": "02/03/2024"}}}, "day or the month first"),
        ({"where": {"brand": {"min": "2024-01-01"}}}, "is text"),
        ({"offset": -1}, "greater than or equal to 0"),
        ({"wher": {}}, "did you mean `where`"),
    ],
)
def test_a_wrong_rule_is_refused_wherever_it_is_given(rules, cause):
    model = shop()
    for ask in (
        lambda: model.predict("u4", **rules),
        lambda: model.similar("i5", **rules),
        lambda: model.top_links(**rules),
        lambda: model.export(**rules),
    ):
        with pytest.raises(InputError, match=cause):
            ask()


def test_top_links_have_the_reasons_of_their_sources_lists():
    for link in shop().top_links(5, explain=True):
        (entry,) = shop().predict(link["source"], candidates=[link["target"]], explain=True)[0]["predictions"]
        assert link["reasons"]["own_links"] == entry["reasons"]["own_links"]
        assert sum(term["contribution"] for term in link["reasons"]["terms"]) == pytest.approx(
            link["score"], abs=1e-4
        )


def test_reasons_have_one_term_for_an_attribute_and_words_for_the_rest():
    terms = shop().predict("u4", k=1, explain=True)[0]["predictions"][0]["reasons"]["terms"]
    assert [term["name"] for term in terms if term["name"].startswith("stock")] == ["stock"]
    people = fit(
        planted(covariates=True), covariates=["group:same", "noise:product", "noise:difference"], **QUICK
    )
    (entry,) = people.predict("n1", k=1, explain=True)[0]["predictions"]
    own = {term["name"]: term["contribution"] for term in entry["reasons"]["terms"]}
    assert own.keys() == {"baseline", "node_effects", "low_rank", "group", "noise"}
    assert sum(own.values()) == pytest.approx(entry["score"], abs=1e-4)
    assert not [term for term in terms if {*term["text"]} & {*"_:="}]


@pytest.mark.parametrize("frame_of", [pd.DataFrame, pl.DataFrame])
def test_new_nodes_may_be_a_frame(frame_of):
    rows = [{"sku": 7, "brand": "a", "stock": 3}, {"sku": 8, "brand": None, "stock": 4}]
    nodes = [{"id": row["sku"], "attributes": {"brand": row["brand"], "stock": row["stock"]}} for row in rows]
    assert shop().predict(new_nodes=frame_of(rows), direction="in") == shop().predict(
        new_nodes=nodes, direction="in"
    )
    linked = shop().predict(new_nodes=frame_of([{"links": ["i3", "i9"]}]))
    assert ranked(linked) == ranked(shop().predict(new_nodes=[{"links": ["i3", "i9"]}]))


def test_explained_rows_can_be_written_to_a_database():
    database = sqlite3.connect(":memory:")
    shop().predict(["u4", "u6"], k=3, offset=2, explain=True).to_pandas().to_sql("lists", database)
    shop().top_links(3, explain=True).to_pandas().to_sql("links", database)
    rank, reasons = database.execute("select rank, reasons from lists").fetchone()
    database.close()
    assert rank == 3 and "because of: i" in reasons


def test_asking_about_nobody_is_an_error_and_an_empty_batch_is_not():
    with pytest.raises(InputError, match="Give `nodes`"):
        shop().predict(k=5)
    assert shop().predict([]) == []


def test_a_weight_stays_near_what_its_source_has_had():
    rows = [(f"u{source[1:]}", f"i{target[1:]}") for source, target in communities(60, 500)]
    rows = [(user, item, 3 ** (int(item[1:]) % 8) if user != "u0" else 2) for user, item in rows]
    model = fit(rows, bipartite=True, weight_type="count", rank=2, nuclear_norm=50, rerank=False, holdout=0)
    modest, other = (
        [each["weight"] for each in own["predictions"]] for own in model.predict(["u0", "u2"], k=60)
    )
    assert max(modest) <= 2 and max(other) > 100
