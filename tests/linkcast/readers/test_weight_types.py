"""What a column of weights is taken for, and what its rows come to."""

import io
from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import Network, preview_network, read_network, revise_network
from linkcast.network.clocks import present
from tests.support.reading import checked, content, file, kinds, links, noted, read, refusal, saved

RNG = np.random.default_rng(0)
CELLS = RNG.permutation(30 * 40)[:300]
STARS = RNG.choice([1, 2, 3, 4, 5], 300, p=[0.05, 0.1, 0.2, 0.35, 0.3])
COLUMNS = {
    "stars": STARS,
    "from_zero": np.where(STARS == 1, 0, STARS),
    "plays": RNG.geometric(0.5, 300),
    "flag": (RNG.random(300) < 0.2).astype(int),
    "other_flag": (RNG.random(300) < 0.4).astype(int),
    "votes": RNG.choice([-1, 1], 300),
    "real": RNG.normal(size=300).round(3),
    "relation": RNG.integers(0, 5, 300),
}
COLUMNS["yes"] = np.where(COLUMNS["flag"], "Yes", "no")
COLUMNS["tick"] = np.where(COLUMNS["flag"], "1", "")
CLICKS = int(COLUMNS["flag"].sum())


def log(header, row):
    """300 different pairs of a user u and an item i, at the times t."""
    rows = (
        row.format(u=f"u{cell // 40}", i=f"i{cell % 40}", t=1_600_000_000 + 60 * k, **{
            name: column[k] for name, column in COLUMNS.items()
        })
        for k, cell in enumerate(CELLS)
    )  # fmt: skip
    return "\n".join([*[header] * bool(header), *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "weight", "weight_type", "count"),
    [
        ("user,item,rating", "{u},{i},{from_zero}", "rating", "rating", 300),
        ("user,item,review_stars,time", "{u},{i},{from_zero},{t}", "review_stars", "rating", 300),
        ("user,item,overall,verified", "{u},{i},{stars},{flag}", "overall", "rating", 300),
        ("user,item,rating,verified_purchase", "{u},{i},{stars},{flag}", "rating", "rating", 300),
        ("user,item,score", "{u},{i},{from_zero}", "score", "rating", 300),
        ("user,item,weight", "{u},{i},{stars}", "weight", "rating", 300),
        ("user,item,kesto,arvo,laite", "{u},{i},{real},{stars},{relation}", "arvo", "rating", 300),
        ("user,item,kesto,arvo", "{u},{i},{real},{from_zero}", "arvo", "rating", 300),
        ("user,item,kesto,laite", "{u},{i},{real},{relation}", None, "count", 300),
        ("user,item,label,age", "{u},{i},{stars},{plays}", "label", "rating", 300),
        ("user,item,label,age", "{u},{i},{from_zero},{plays}", "label", "rating", 300),
        ("user,item,label,age", "{u},{i},{votes},{plays}", "label", "rating", 300),
        (None, "{u},{i},{stars},{t}", "3", "rating", 300),
        (None, "{u},{i},{from_zero},{t}", "3", "rating", 300),
        (None, "{u},{i},{votes}", "3", "rating", 300),
        (None, "{u},{i},{plays},{t}", "3", "count", 300),
        ("user,item,quantity", "{u},{i},{stars}", "quantity", "count", 300),
        ("user,item,price,Qty", "{u},{i},{real},{stars}", "Qty", "count", 300),
        ("user,item,price,units_sold", "{u},{i},{real},{plays}", "units_sold", "count", 300),
        ("user,item,rating_count", "{u},{i},{stars}", "rating_count", "count", 300),
        ("user,item,weight", "{u},{i},{real}", "weight", "signed", 300),
        ("user,item,time,click", "{u},{i},{t},{flag}", "click", "outcome", CLICKS),
        ("user,item,isClicked,is_mobile", "{u},{i},{flag},{other_flag}", "isClicked", "outcome", CLICKS),
        ("user,item,score,purchased", "{u},{i},{real},{yes}", "purchased", "outcome", CLICKS),
        ("user,item,converted,time", "{u},{i},{tick},{t}", "converted", "outcome", CLICKS),
        ("user,item,click,purchase", "{u},{i},{flag},0", "click", "outcome", CLICKS),
        ("user,item,rating,liked", "{u},{i},{stars},{flag}", "rating", "rating", 300),
        ("user,item,rating,clicked", "{u},{i},{tick},{flag}", "clicked", "outcome", CLICKS),
        ("user,item,quantity,bought", "{u},{i},{flag}0,{flag}", "quantity", "count", CLICKS),
        ("user,item,clicks", "{u},{i},{from_zero}", "clicks", "count", (STARS > 1).sum()),
        ("user,item,click,time", "{u},{i},{votes},{t}", "click", "outcome", (COLUMNS["votes"] > 0).sum()),
        ("user,item,price,n_shared", "{u},{i},{real},{from_zero}", None, "count", 300),
        ("user,item,is_gift", "{u},{i},{flag}", None, "count", 300),
        ("user,item,reordered", "{u},{i},{flag}", None, "count", 300),
        ("user,item,label", "{u},{i},0", None, "count", 300),
        ("user,item,click,time", "{u},{i},false,{t}", None, "count", 300),
        ("user,item,rating,quantity", "{u},{i},0,{plays}", "quantity", "count", 300),
        (None, "{u},{i},0,{t}", None, "count", 300),
    ],
)
def test_the_type_of_the_weights_is_found_shown_and_stored(header, row, weight, weight_type, count):
    network = read(text := log(header, row))
    assert (network.columns.weight, network.weight_type, len(network.links)) == (weight, weight_type, count)
    assert network.size == 70 and not network.events.relation_names
    opened = Network.load(io.BytesIO(saved(network.save)))
    assert (opened.weight_type, opened.habits, content(opened)) == (
        weight_type,
        network.habits,
        content(network),
    )
    assert preview_network(file(text)).weight_type == weight_type


@pytest.mark.parametrize(
    "header", ["user,item,click,purchase", "user,item,attended,is_mobile", "user,item,click,count"]
)
def test_a_flag_that_may_be_the_outcome_is_asked_about(header):
    text, name = log(header, "{u},{i},{flag},{other_flag}"), header.split(",")[2]
    assert f"weight={name}" in refusal(text) and "weight=none" in refusal(text)
    assert (len(read(text, weight=name).links), len(read(text, weight="none").links)) == (CLICKS, 300)


def test_the_option_finds_its_column_or_says_that_there_is_none():
    assert len(read(log("user,item,ok,age", "{u},{i},{yes},{plays}"), weight_type="outcome").links) == CLICKS
    both = log("user,item,rating,quantity", "{u},{i},{stars},{plays}")
    assert read(both, weight_type="count").columns.weight == "quantity"
    assert "needs a column" in refusal(log("user,item", "{u},{i}"), weight_type="rating")


@pytest.mark.parametrize(("header", "lowest"), [("", 0), ("head,tail,relation\n", 1), ("h,t,rel\n", 0)])
def test_a_numbered_relation_is_the_kind_of_link(header, lowest):
    rows = zip(CELLS // 30, CELLS % 30, COLUMNS["relation"] + lowest, strict=True)
    network = read(header + "".join(f"{a},{b},{kind}\n" for a, b, kind in rows if a != b))
    assert (len(network.events.relation_names), network.columns.weight) == (5, None)


ROWS = st.lists(
    st.tuples(st.sampled_from("ab"), st.sampled_from("xy"), st.integers(-3, 5), st.sampled_from("pq")),
    min_size=1,
    max_size=16,
)


def records(rows, further, start=0):
    """Two rows share each time."""
    return [
        {"source": a, "target": b, "weight": weight}
        | {name: value for name, value in (("label", kind), ("time", at // 2)) if name in further}
        for at, (a, b, weight, kind) in enumerate(rows, start)
    ]


@given(ROWS, st.sampled_from(["count", "rating", "outcome", "signed"]), st.sampled_from([(), ("time",)]))
def test_a_pair_s_rows_come_to_what_their_type_says(rows, weight_type, further):
    network = checked(read_network(records(rows, further), bipartite=True, weight_type=weight_type))
    own = defaultdict(list)
    for a, b, weight, _ in rows:
        own[a, b].append(weight)
    rule = {
        "count": lambda weights: max(sum(weights), 0) or None,
        "rating": lambda weights: weights[-1],
        "outcome": lambda weights: sum(weight for weight in weights if weight > 0) or None,
        "signed": lambda weights: sum(weights) or None,
    }[weight_type]
    assert links(network) == {pair: rule(each) for pair, each in own.items() if rule(each) is not None}
    assert weight_type != "count" or (network.events.weights > 0).all()


@given(ROWS, ROWS, st.sampled_from(["rating", "outcome"]), st.sets(st.sampled_from(["time", "label"])))
def test_a_revision_gives_what_one_table_of_all_the_rows_gives(old, new, weight_type, further):
    def upload(rows):
        return read_network(records(rows, further), bipartite=True, weight_type=weight_type)

    revised = revise_network(
        upload([("a", "x", 1, "p"), ("a", "x", 1, "q"), *old]), add_edges=records(new, further, 2 + len(old))
    )
    assert content(checked(revised)) == content(upload([("a", "x", 1, "p"), ("a", "x", 1, "q"), *old, *new]))


def test_a_return_lessens_the_latest_orders():
    rows = "ann,tea,4,1\nann,tea,3,2\nann,tea,-5,3\nann,tea,1,4\nann,jam,-1,5\n"
    network = read(f"customer,product,quantity,time\n{rows}bob,tea,0.1,1\nbob,tea,0.2,2\nbob,tea,-0.3,3\n")
    assert links(network) == {("ann", "tea"): 3} and noted(network, "3 negative rows", "2 pairs")
    assert (network.events.weights.tolist(), network.events.times.tolist()) == ([2, 1], [1, 4])
    assert links(revise_network(network, add_edges=[["ann", "tea", -2, 9]])) == {("ann", "tea"): 1}
    apart = read("customer,product,quantity,label\nann,tea,4,sale\nann,tea,-1,return\nbob,tea,1,gift\n")
    assert kinds(apart) == {("ann", "tea", "sale"): 3, ("bob", "tea", "gift"): 1}


def test_returns_are_told_from_dislikes_without_a_heading():
    orders = log(None, "{u},{i},{plays},{t}")
    returns = "".join(f"{row.rsplit(',', 2)[0]},-1,1600020000\n" for row in orders.splitlines()[:40])
    network = read(orders + returns)
    assert network.weight_type == "count" and network.links.values.sum() == COLUMNS["plays"].sum() - 40


@pytest.mark.parametrize(
    ("heading", "options"), [("qty", {}), ("weight", {}), ("x", {"weight_type": "count"})]
)
def test_returns_leave_a_log_its_kinds_of_link(heading, options):
    rows = [f"u{cell // 40},i{cell % 40},{('view', 'buy')[k % 2]},2" for k, cell in enumerate(CELLS)]
    rows += ["ann,tea,view,1", "ann,tea,buy,2", "ann,tea,buy,-2", "bob,tea,buy,3", "bob,tea,refund,-1"]
    found = kinds(read("\n".join([f"user,item,event,{heading}", *rows]), **options))
    of_tea = {key: weight for key, weight in found.items() if key[1] == "tea"}
    assert of_tea == {("ann", "tea", "view"): 1, ("bob", "tea", "buy"): 2}


def test_a_row_without_a_rating_changes_none():
    network = read("user,item,rating,time\na,x,5,1\na,x,,2\na,y,4,1\nb,x,,3\nb,y,2,3\n")
    assert links(network) == {("a", "x"): 5, ("a", "y"): 4, ("b", "x"): 4, ("b", "y"): 2}
    revised = revise_network(network, add_edges=[{"user": "b", "item": "y", "time": 9}])
    assert links(revised) == links(network)


@pytest.mark.slow
def test_the_quantities_of_a_real_shop_add_up(shared_data):
    orders = pl.read_csv(
        path := shared_data / "online-retail" / "orders.csv.gz", infer_schema=False
    ).drop_nulls("CustomerID")
    network = read_network(path)
    sums = orders.group_by(pl.col("CustomerID").str.strip_suffix(".0"), "StockCode").agg(
        pl.col("Quantity").cast(int).sum()
    )
    assert {(a.removesuffix(".0"), b): weight for (a, b), weight in links(network).items()} == {
        (customer, product): total for customer, product, total in sums.rows() if total > 0
    }


def flows(back):
    return "source,target,flow\n" + "".join(
        f"n{k},n{k + 1},850\nn{k + 1},n{k},{own}\n" for k, own in enumerate(back)
    )


@pytest.mark.parametrize(
    ("back", "weights", "later"),
    [
        ([850] * 3, {850}, 7),
        ([850, 849, 20], {1700, 1699, 870}, 14),
        ([850] * 18 + [849, 851], {850, 851}, 7),
    ],
)
def test_one_rule_holds_for_all_mirrored_rows_of_a_table_and_for_later_ones(back, weights, later):
    network = read(flows(back))
    assert {*network.links.values} == weights
    assert links(revise_network(network, add_edges=[["x", "y", 7], ["y", "x", 7]]))["x", "y"] == later


def test_an_answer_is_an_event_of_its_own_and_an_image_is_not():
    assert links(read("source,target,time\na,b,1\nb,a,2\nb,c,3\nb,c,4\n")) == {("a", "b"): 2, ("b", "c"): 2}
    twice = read("source,target,time\na,b,1\nb,a,1\na,b,2\nb,a,2\nb,c,3\nc,b,3\n")
    assert links(twice) == {("a", "b"): 2, ("b", "c"): 1} and twice.events.times.tolist() == [1, 2, 3]


@pytest.mark.parametrize("units", [(1, 1000), (1000, 1, 1000, 10**6), (1000,) * 30 + (1,)])
@pytest.mark.parametrize("header", ["source,target,time\n", ""])
def test_each_unix_time_is_read_in_its_own_unit(units, header):
    seconds = [1_600_000_000 + 60 * k for k in range(62)]
    rows = (f"n{k % 9},m{k % 7},{time * units[k % len(units)]}\n" for k, time in enumerate(seconds))
    network = read(header + "".join(rows))
    assert sorted(network.events.times) == seconds and noted(network, "mixes units")


@pytest.mark.parametrize("count", [30, 1000, 50_000])
def test_the_present_is_the_latest_time_that_is_no_stray(count):
    rng = np.random.default_rng(count)
    steady = rng.uniform(0, 365, count)
    working_days = np.floor(steady) // 5 * 7 + np.floor(steady) % 5 + steady % 1 / 3
    for times in (steady, working_days, rng.exponential(50, count), np.r_[steady // 100, 4], steady // 360):
        assert present(times) == times.max()
    for strays in ([15_000], [900], rng.uniform(2000, 15_000, count // 30)):
        assert present(np.r_[steady, strays]) == steady.max()
