import io
import json
import pickle
import subprocess
import sys

import pandas as pd
import polars as pl
import pytest

from benchmarks.service import free_port
from linkcast import ApiError, Client, InputError
from linkcast.client import remote_model
from linkcast.schema.list_options import NewNode, Range
from tests.support.bodies import QUICK, as_csv, communities
from tests.support.service import ok

NUMERICAL = {"numba", "numpy", "pandas", "polars", "scipy", "networkx"}
SERVICE = {"celery", "fastapi", "redis"}


def test_fitting_and_predicting_import_no_numerical_code(served, tmp_path):
    (tmp_path / "edges.csv").write_bytes(as_csv(communities()))
    script = f"""
import sys
from linkcast import Client
assert Client({served.url!r}).fit("edges.csv", **{QUICK}).predict("n0")[0]["predictions"]
print(*sys.modules)
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert not set(ran.stdout.split()) & (NUMERICAL | SERVICE)
    assert ran.stderr.splitlines()[-1].endswith(": ready")


def test_a_fit_reports_its_progress_evaluation_and_coefficients(client):
    nodes = pd.DataFrame({"id": [f"n{n}" for n in range(80)], "team": ["a", "b"] * 40})
    seen = []
    model = client.fit(
        communities(80, 500), nodes=nodes, rank=2, rerank=False, progress=lambda *step: seen.append(step)
    )
    assert seen[-1] == ("ready", 1)
    metrics = model.metrics.to_pandas().set_index("method")
    assert metrics.loc["model", "auc"] == model.evaluation.model.auc > metrics.loc["popularity", "auc"]
    (coefficient,) = model.coefficients.to_polars().to_dicts()
    assert coefficient["name"] == "team:same" and coefficient["lower"] > 0


def test_predictions_are_the_services_and_become_frames(client, api, model):
    lists = client.model(model).predict(["n0", "n1"], k=3, explain=True)
    assert lists == api.predict_many(model, nodes=["n0", "n1"], k=3, explain=True)
    frame = lists.to_polars()
    assert frame.columns == ["node", "rank", "target", "score", "probability", "expected", "reasons"]
    assert frame["rank"].to_list() == [1, 2, 3, 1, 2, 3]
    assert lists.to_pandas()["target"].tolist() == [
        p["target"] for each in lists for p in each["predictions"]
    ]


def test_an_empty_result_keeps_its_columns(client, model):
    assert "probability" in client.model(model).predict("n0", candidates=[]).to_pandas()
    assert client.model(model).score([]).to_polars().columns[:3] == ["source", "target", "score"]


def test_new_nodes_follow_known_ones_and_filters_apply(client, model):
    newcomers = [NewNode(id="x", links=["n2"]), {"id": "y", "attributes": {"team": "a"}}]
    lists = client.model(model).predict("n0", new_nodes=newcomers, where={"age": Range(min=58)})
    assert [each["node"] for each in lists] == ["n0", "x", "y"]
    assert {each["target"] for each in lists[1]["predictions"]} == {"n38", "n39"}


def test_long_requests_are_split_without_changing_the_answer(client, model, monkeypatch):
    remote, nodes = client.model(model), [f"n{n}" for n in range(7)]
    pairs = [(node, "n20") for node in nodes]
    whole = remote.predict(nodes, k=2), remote.score(pairs)
    monkeypatch.setattr(remote_model, "_ROWS_PER_REQUEST", 4)
    monkeypatch.setattr(remote_model, "_NODES_PER_PAGE", 15)
    assert (remote.predict(iter(nodes), k=2), remote.score(iter(pairs))) == whole
    assert len({node.id for node in remote.nodes()}) == 40


@pytest.mark.parametrize("as_frame", ["to_pandas", "to_polars"])
def test_the_top_links_score_the_same_as_a_frame_of_pairs(client, model, as_frame):
    top = client.model(model).top_links(5)
    scores = client.model(model).score(getattr(top, as_frame)())
    assert len(top) == 5
    assert [pair["score"] for pair in scores] == pytest.approx([pair["score"] for pair in top], abs=1e-5)


def test_an_export_takes_its_format_from_the_path(client, model, tmp_path):
    remote, buffer = client.model(model), io.BytesIO()
    remote.export(tmp_path / "links.parquet", k=2)
    remote.export(buffer, k=2, format="jsonl")
    rows = [json.loads(line) for line in buffer.getvalue().splitlines()]
    assert len(rows) == 80
    assert pl.read_parquet(tmp_path / "links.parquet")["target"].to_list() == [row["target"] for row in rows]


def test_a_refused_export_leaves_the_old_file(client, model, tmp_path):
    (path := tmp_path / "links.csv").write_text("old")
    with pytest.raises(ApiError, match="`k`"):
        client.model(model).export(path, k=0)
    assert path.read_text() == "old"


def test_a_downloaded_model_predicts_the_same_once_uploaded(client, model, tmp_path):
    client.model(model).download(tmp_path / "saved")
    copy = client.upload_model(tmp_path / "saved", alias="python.copy")
    assert copy.id != model and client.aliases()["python.copy"] == copy.id
    assert copy.predict("n3") == client.model(model).predict("n3")
    with pytest.raises(ApiError, match="force"):
        copy.delete()
    copy.delete(force=True)
    assert copy.id not in [each.id for each in client.models()]


def test_a_revision_is_refitted_warm_and_takes_over_the_alias(client):
    network = client.upload(communities())
    first = client.fit(network, alias="python-live", progress=False, **QUICK)
    live = client.model("python-live")
    revised = client.revise(network, add_edges=[("n0", "newcomer")], remove_nodes=["n7"], name="later")
    assert (revised.revision_of, revised.name, revised.nodes) == (network.id, "later", 40)
    second = client.fit(revised, warm_start=first, alias="python-live", progress=False, **QUICK)
    assert second.info.options["warm_start"] == first.id
    assert live.predict("newcomer") == second.predict("newcomer")
    client.set_alias("python-live", first)
    assert live.refresh().id == first.id
    client.delete_alias("python-live")
    client.delete_network(network)
    assert "python-live" not in client.aliases()
    assert network not in client.networks() and revised in client.networks()


@pytest.mark.parametrize("covariates", [[], ["age"], ["age:product", "team"]])
def test_a_list_of_covariates_arrives_as_it_was_given(client, covariates):
    nodes = [{"id": f"n{n}", "team": "ab"[n % 2], "age": n} for n in range(40)]
    model = client.fit(communities(), nodes=nodes, covariates=covariates, wait=False, **QUICK)
    model.delete()
    assert model.info.options["covariates"] == covariates


def test_waiting_ends_with_a_timeout_or_the_cancellation(client, endless):
    model = client.model(endless)
    with pytest.raises(TimeoutError):
        model.wait(timeout=0.1, progress=False)
    client.model(endless).cancel()
    with pytest.raises(ApiError, match="was cancelled") as caught:
        model.wait(progress=False)
    assert caught.value.status == 409 and model.info.status == "cancelled"


def test_an_interrupted_fit_is_cancelled(client, huge_network):
    def interrupt(stage, fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.fit(client.network(huge_network), solver="exact", progress=interrupt)
    assert client.models()[0].info.status == "cancelled"


def test_an_error_carries_the_services_detail(client, api, model):
    with pytest.raises(ApiError) as caught:
        client.model(model).predict("nobody")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, str(error)) == (404, ok(api.ask(model, "nobody"), 404)["detail"])
    with pytest.raises(ApiError, match="did you mean `rank`"):
        client.fit(communities(), rnak=2)


@pytest.mark.parametrize("name", ["..", "a?wait=x", "a#b"])
def test_a_name_never_changes_the_route(client, name):
    with pytest.raises(ApiError, match="no model") as caught:
        client.model(name)
    assert name in caught.value.detail


def test_the_address_and_key_come_from_the_environment(locked_url, model, monkeypatch):
    monkeypatch.setenv("LINKCAST_URL", locked_url)
    monkeypatch.setenv("LINKCAST_API_KEY", "reading")
    assert Client().model(model).info.status == "ready"
    with pytest.raises(ApiError, match="read-only"):
        Client().upload(communities())
    with pytest.raises(ApiError) as caught:
        Client(key="wrong").models()
    assert caught.value.status == 401


def test_without_a_service_the_error_says_how_to_start_one():
    with pytest.raises(ApiError, match="linkcast serve") as caught:
        Client(f"127.0.0.1:{free_port()}").models()
    assert caught.value.status is None
    with pytest.raises(InputError, match="not the address"):
        Client("ftp://127.0.0.1")
