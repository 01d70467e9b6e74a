"""The library's model and the service's are one product: every test here runs against both."""

import inspect
import io
import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import linkcast
from linkcast import Client, InputError, LinkcastError, Model, RemoteModel
from linkcast.schema.list_options import NewNode
from tests.support.bodies import QUICK, as_csv, communities

PEOPLE = [{"id": f"n{n}", "team": "ab"[n % 2]} for n in range(80)]
LINKS = communities(80, 560)
TESTED = LINKS[::10]
TRAINED = [link for link in LINKS if link not in TESTED]
KARATE = nx.Graph(nx.karate_club_graph().edges)
ADJACENCY = nx.to_numpy_array(KARATE, nodelist=range(34))


@pytest.fixture(scope="module")
def fits(served):
    with Client(served.url, key="") as client:
        yield {"library": linkcast.fit, "service": client.fit}


@pytest.fixture(scope="module", params=["library", "service"])
def side(request):
    return request.param


@pytest.fixture(scope="module")
def fit(fits, side):
    return lambda source, **options: fits[side](source, progress=False, **QUICK | options)


@pytest.fixture(scope="module")
def both(fits):
    options = QUICK | {"holdout": 0.1, "name": "<b>club</b>", "progress": False}
    return {side: fit(TRAINED, nodes=PEOPLE, **options) for side, fit in fits.items()}


@pytest.fixture
def club(both, side):
    return both[side]


def targets(lists):
    return {prediction["target"] for each in lists for prediction in each["predictions"]}


def test_both_have_the_same_methods_with_the_same_arguments(both):
    local, remote = ({name for name in dir(model) if name[0] != "_"} for model in both.values())
    assert local - remote == {"load", "nbytes", "network", "options"}
    assert remote - local == {
        "id",
        "info",
        "refresh",
        "wait",
        "cancel",
        "delete",
        "evaluations",
        "stored_lists",
    }
    for name in local & remote - {"export"}:
        if callable(method := getattr(Model, name, None)):
            arguments = inspect.signature(getattr(RemoteModel, name)).parameters
            assert list(inspect.signature(method).parameters) == list(arguments), name


@pytest.mark.slow
def test_both_give_a_statistician_the_same_tables(fits, tmp_path):
    rng, pairs = (
        np.random.default_rng(0),
        [(f"n{a}", f"n{b}") for a in range(24) for b in range(24) if a != b],
    )
    table = pl.DataFrame(pairs, ["source", "target"], orient="row").with_columns(
        years=rng.normal(size=len(pairs))
    )
    counts = table.select("source", "target", weight=rng.negative_binomial(1, 0.5, len(pairs)))
    options = {
        "family": "negative_binomial",
        "offset": "years",
        "reciprocity": True,
        "rank": 1,
        "rerank": False,
    }
    options |= {"covariates": ["team:sender"], "reference": ["team=b"], "name": "calls", "progress": False}
    local, remote = (
        fit(counts, nodes=PEOPLE[:24], pairs=table, directed=True, **options) for fit in fits.values()
    )
    assert [each.name for each in remote.coefficients] == ["team:sender=a", "reciprocity"]
    assert remote.report.inference == local.report.inference
    assert remote.summary().partition("[1]")[0] == local.summary().partition("[1]")[0]
    assert remote.residuals().equals(local.residuals())
    assert (
        remote.goodness_of_fit(20, seed=3) == local.goodness_of_fit(20, seed=3) != local.goodness_of_fit(20)
    )
    for name, model in (("local.csv", local), ("remote.csv", remote)):
        model.positions(tmp_path / name)
    assert pl.read_csv(tmp_path / "remote.csv").equals(pl.read_csv(tmp_path / "local.csv"))


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.predict(["n0", "n1"], k=3, fields="team", where=None),
        lambda model: model.predict(new_nodes={"links": ["n0", "n2"]}, explain=True),
        lambda model: model.predict(["nobody"], unknown="skip", candidates=[]),
        lambda model: model.score(np.array([["n0", "n5"], ["n2", "nobody"]]), unknown="skip"),
        lambda model: model.score(pd.DataFrame({"a": ["n0"], "b": ["n5"], "c": [1]})),
        lambda model: model.score(pl.DataFrame({"a": ["n0"], "b": ["n5"], "c": [1]})),
        lambda model: model.similar("n0", 4, fields="team"),
        lambda model: model.top_links(None),
        lambda model: model.nodes("n1", limit=4),
        lambda model: model.coefficients,
        lambda model: model.metrics,
    ],
)
def test_both_return_the_same_rows_and_frames(both, ask):
    local, remote = map(ask, both.values())
    assert isinstance(local, list) and local and local == remote and local.unknown == remote.unknown
    assert local.to_polars().equals(remote.to_polars())
    assert local.to_pandas().equals(remote.to_pandas())


def test_both_report_and_export_the_same(both):
    local, remote = both.values()
    assert local.evaluation == remote.evaluation and local.report.tuning == remote.report.tuning
    assert local.neighbourhood("n0", others=["n9"], limit=3) == remote.neighbourhood(
        "n0", others=["n9"], limit=3
    )
    np.testing.assert_equal(local.factors(), remote.factors())
    assert pl.concat(local.export(k=2)).equals(pl.concat(remote.export(k=2)))


def test_an_export_goes_to_a_path_or_an_open_file(club, tmp_path):
    club.export(path := tmp_path / "links.parquet", k=2)
    club.export(file=(text := io.BytesIO()), k=2)
    assert pl.read_parquet(path)["target"].to_list() == pl.read_csv(text.getvalue())["target"].to_list()
    with pytest.raises(LinkcastError, match="format"):
        club.export(str(path), format="docx")
    assert len(pl.read_parquet(path)) == 160


def test_a_saved_or_pickled_model_predicts_the_same(club, tmp_path):
    club.save(tmp_path / "club")
    for copy in (Model.load(tmp_path / "club"), pickle.loads(pickle.dumps(club))):
        assert copy.predict("n3") == club.predict("n3")
    assert pickle.loads(pickle.dumps(club.predict("n3"))).to_polars().height == 10


def test_a_notebook_shows_a_summary_with_users_text_escaped(club):
    shown = club._repr_html_()
    assert "&lt;b&gt;club&lt;/b&gt;: 80 nodes" in shown and "<b>" not in shown
    assert f"<td>{club.evaluation.model.auc:.3f}</td>" in shown


def test_what_is_no_pair_is_named(club):
    with pytest.raises(InputError, match="number 2 is not a source and a target"):
        club.score([("n0", "n1"), ("n0", "n1", "n2")])
    with pytest.raises(InputError, match="number 1 is not a source and a target"):
        club.score(("12", "34"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: iter(KARATE.edges),
        lambda: io.BytesIO(as_csv(KARATE.edges)),
        lambda: np.array(KARATE.edges),
        lambda: ADJACENCY,
        lambda: sparse.csr_array(ADJACENCY),
        lambda: igraph.Graph(list(KARATE.edges)),
    ],
)
def test_any_source_is_fitted_and_asked_with_numpy_integers(fit, make):
    model = fit(make())
    assert {node.id: node.degree for node in model.nodes()} == {str(n): d for n, d in KARATE.degree}
    assert targets(model.predict(np.int64(0), candidates=np.array([9, 33]))) == {"9", "33"}


@pytest.mark.parametrize(
    ("id_of", "make", "ninth"),
    [
        (float, lambda graph: pd.DataFrame(list(graph.edges)), "9"),
        (float, lambda graph: graph, "9.0"),
        (lambda n: np.float32(n + 0.5), nx.to_pandas_edgelist, "9.5"),
        (lambda n: divmod(n, 6), lambda graph: graph, "(1, 3)"),
        (lambda n: divmod(np.int64(n), 6), nx.to_pandas_edgelist, "(1, 3)"),
        (lambda n: ("user", n), lambda graph: graph.edges, "('user', 9)"),
    ],
)
def test_an_id_is_whatever_was_fitted_with(fit, id_of, make, ninth):
    model = fit(make(nx.relabel_nodes(KARATE, id_of)))
    node, other, third = map(id_of, (0, 9, 33))
    (only,) = targets(model.predict(node, candidates=[other]))
    assert only == ninth == model.nodes(other)[0].id
    assert targets(model.predict([node], candidates=[other, third], exclude=[third])) == {only}
    assert targets(model.predict([node], candidates=[other, third], exclude={node: [third]})) == {only}
    assert model.score([(node, other)])[0]["target"] == only
    assert model.similar(other) == model.similar(only)
    assert model.neighbourhood(node, others=[other]).others[0].id == only
    assert model.predict(new_nodes=[{"links": [other]}]) == model.predict(new_nodes=[NewNode(links=[only])])


def test_a_tuple_of_ids_is_still_several_nodes(club):
    assert [each["node"] for each in club.predict(("n0", "n1"))] == ["n0", "n1"]


def test_both_judge_test_links_alike(both):
    non_links = np.array([(f"n{n}", f"n{n + 3}") for n in range(30)])
    stages = []
    local, remote = (
        model.evaluate(nx.Graph(TESTED), non_links, k=[5, 20], progress=lambda stage, _: stages.append(stage))
        for model in both.values()
    )
    assert local.model == remote.model and local.baselines == remote.baselines
    assert (local.links, local.non_links, local.k) == (len(TESTED), 30, [5, 20])
    assert "listing" in stages and stages[-1] == "ready"
    assert both["service"].evaluations()[0].model == local.model


def test_test_links_are_spelt_as_the_fitted_graphs_nodes(fit):
    result = fit(nx.relabel_nodes(KARATE, float)).evaluate([(0.0, 9.0), (1.0, 33.0)])
    assert (result.links, result.unknown_links, result.k) == (2, 0, [10])


def test_an_interrupted_evaluation_is_cancelled(both):
    def interrupt(stage, fraction):
        raise KeyboardInterrupt

    before = both["service"].evaluations()
    with pytest.raises(KeyboardInterrupt):
        both["service"].evaluate(TESTED, progress=interrupt)
    assert both["service"].evaluations() == before


def test_doubtful_links_and_the_overview_are_the_same(both):
    local, remote = both.values()
    assert (
        local.doubtful_links(5) == remote.doubtful_links(5) and len(local.doubtful_links(5).to_pandas()) == 5
    )
    assert local.overview(30, k=4) == remote.overview(30, k=4)


def test_an_export_has_names_on_request_and_none_is_a_formula(fit):
    model = fit(TRAINED, nodes=[{"id": f"n{n}", "name": f"=name {n}"} for n in range(80)])
    model.export(file := io.BytesIO(), k=2, names=True)
    rows = pl.read_csv(file.getvalue())
    assert rows.columns == [*next(model.export()).columns, "source_name", "target_name"]
    assert rows["target_name"].to_list() == [f"'=name {node[1:]}" for node in rows["target"]]


def test_rules_frames_and_a_second_model_are_taken_alike(club, fit):
    rules = {"where": {"team": {"not": "a"}}, "boost": [{"where": {"team": "b"}, "factor": 2}], "offset": 1}
    plain = [
        each["target"] for each in club.predict("n0", k=80)[0]["predictions"] if int(each["target"][1:]) % 2
    ]
    frame = club.predict("n0", k=3, **rules).to_polars()
    assert (frame["target"].to_list(), frame["rank"].to_list()) == (plain[1:4], [2, 3, 4])
    assert pl.concat(club.export(k=3, **rules)).filter(source="n0")["target"].to_list() == plain[1:4]
    assert len(club.similar("n0", 5, at_most={"team": 1})) == len(club.top_links(5, at_most={"team": 1})) == 2
    assert club.top_links(1, explain=True)[0]["reasons"]["terms"]
    assert club.predict(new_nodes=pd.DataFrame({"who": ["zed"], "team": ["a"]}))[0]["node"] == "zed"
    with pytest.raises(InputError, match="Give `nodes`"):
        club.predict()
    other = fit(TRAINED, rank=0, nuclear_norm=None)
    assert club.evaluate(TESTED, against=other).against.model == other.evaluate(TESTED).model
