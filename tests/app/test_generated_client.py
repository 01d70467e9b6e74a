"""The Python client that openapi-generator writes, made as the manual says and used on a real service."""

import importlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from tests.support.bodies import QUICK, as_csv, communities, quick_fit, unseen_links
from tests.support.service import ADMIN_KEY, eventually, ok

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("java"), reason="Java is not installed")]

ROOT = Path(__file__).parents[2]


def in_the_manual(language, url):
    section = (ROOT / "docs/generated-clients.md").read_text().partition("## openapi-generator")[2]
    return re.search(f"```{language}\n(.*?)```", section, re.DOTALL)[1].replace("http://127.0.0.1:8000", url)


def output(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def folder(keyed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output("sh", "-ec", in_the_manual("sh", keyed.url), cwd=folder, env=os.environ | {"PATH": path})
    return folder / "generated"


@pytest.fixture(scope="module")
def made(folder):
    """The generated package."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("linkcast_api")


@pytest.fixture(scope="module")
def client(made, keyed):
    return made.ApiClient(made.Configuration(host=keyed.url, access_token=ADMIN_KEY))


@pytest.fixture(scope="module")
def fitted(made, client):
    nodes = [{"id": f"n{n}", "team": "ab"[n % 2], "age": 20 + n} for n in range(40)]
    request = made.CreateModelRequest.from_dict(quick_fit(nodes=nodes, seed=0, holdout=0.1, rerank=True))
    return ready(made, client, made.ModelsApi(client).create_model(request))


def ready(made, client, model):
    eventually(lambda: made.ModelsApi(client).get_model(model.id, wait=10).finished_at)
    model = made.ModelsApi(client).get_model(model.id)
    assert model.status == "ready", model.error
    return model


def attributes_of(value):
    """The client's own `to_dict` is made for requests, and so leaves out the fields that are read only."""
    if hasattr(value, "actual_instance"):
        return attributes_of(value.actual_instance)
    if isinstance(value, BaseModel):
        fields = {
            field.alias or name: getattr(value, name) for name, field in type(value).model_fields.items()
        }
        value = fields.pop("additional_properties", {}) | fields
    if isinstance(value, dict):
        return {key: attributes_of(item) for key, item in value.items()}
    return list(map(attributes_of, value)) if isinstance(value, list) else value


def test_the_manuals_example_runs(keyed, folder):
    code = in_the_manual("python", keyed.url).replace('")  # With keys', f'", access_token="{ADMIN_KEY}")  #')
    printed = output(sys.executable, "-c", code, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(folder)})
    assert len(json.loads(printed)["items"]) == 3


def test_files_and_json_give_the_same_network(made, client, tmp_path):
    networks, teams = made.NetworksApi(client), [[f"n{n}", "ab"[n % 2]] for n in range(40)]
    (file := tmp_path / "links.csv").write_bytes(as_csv(communities()))
    from_files = networks.upload_network(
        edges=str(file), nodes=[("teams.csv", as_csv(teams, "id,team"))], directed=True, expires_in=600
    )
    body = {"edges": communities(), "nodes": [{"id": n, "team": team} for n, team in teams], "directed": True}
    from_json = networks.create_network(made.NetworkRequest.from_dict(body))
    for network in (from_files, from_json):
        assert (network.nodes, network.edges, network.directed) == (40, 160, True)
        assert network.id in [each.id for each in networks.list_networks().items]
    assert from_files.covariates == from_json.covariates != []
    assert networks.preview_network(made.NetworkRequest.from_dict(body)).edges == 160
    changes = made.RevisionRequest.from_dict({"add_edges": [["n0", 7]], "remove_nodes": ["n1"]})
    assert networks.revise_network(from_json.id, changes).revision_of == from_json.id
    networks.delete_network(from_files.id)


def test_every_json_answer_about_a_model_arrives_whole(made, client, keyed, fitted):
    def without_nulls(value):
        if isinstance(value, dict):
            return {key: without_nulls(item) for key, item in value.items() if item is not None}
        return list(map(without_nulls, value)) if isinstance(value, list) else value

    keyed.api.listed(fitted.id)
    given = {"model": fitted.id, "network": fitted.network, "node": "n0", "explain": True, "fields": ["age"]}
    compared = set()
    for path, operations in ok(keyed.api.get("/openapi.json"))["paths"].items():
        operation = operations.get("get")
        if not operation or not re.search("{model}|{network}", path) or "{evaluation}" in path:
            continue
        if "application/json" in operation["responses"]["200"]["content"]:
            places = {each["name"]: each["in"] for each in operation["parameters"] if each["name"] in given}
            query = {name: given[name] for name, place in places.items() if place == "query"}
            group = getattr(made, f"{operation['tags'][0].title()}Api")(client)
            answer = getattr(group, operation["operationId"])(**{name: given[name] for name in places})
            expected = ok(keyed.api.get(path.format(**given), params=query))
            arrived = to_jsonable_python(attributes_of(answer))
            assert without_nulls(arrived) == without_nulls(expected), operation["operationId"]
            compared.add(operation["operationId"])
    assert compared >= {"get_model", "predict", "get_doubtful_links", "get_overview", "list_network_nodes"}
    assert fitted.id in [model.id for model in made.ModelsApi(client).list_models().items]


def test_lists_with_filters_and_new_nodes_and_scores_of_pairs(made, client, keyed, fitted):
    predictions = made.PredictionsApi(client)
    body = {
        "nodes": ["n0"],
        "new_nodes": [{"id": 99, "links": ["n1", "n3"], "attributes": {"team": "b", "age": 30}}],
        "where": {"team": ["a", "b"], "age": {"min": 30}},
        "exclude": ["n10"],
        "k": 3,
    }
    results = predictions.predict_many(fitted.id, made.PredictionsRequest.from_dict(body)).results
    assert [[each.target for each in result.predictions] for result in results] == [
        [each["target"] for each in result["predictions"]]
        for result in keyed.api.predict_many(fitted.id, **body)
    ]
    best = results[0].predictions[0]
    pairs = made.ScoresRequest.from_dict({"pairs": [["n0", best.target]]})
    (score,) = predictions.score_pairs(fitted.id, pairs).scores
    assert score.probability == pytest.approx(best.probability)


def test_an_alias_follows_a_change_and_keeps_what_a_request_leaves_out(made, client):
    aliases, predictions = made.AliasesApi(client), made.PredictionsApi(client)
    request = made.CreateModelRequest.from_dict(quick_fit(alias="live"))
    model = ready(made, client, made.ModelsApi(client).create_model(request))
    aliases.set_alias("live", made.AliasRequest.from_dict({"refit_after": 1000}))
    assert aliases.set_alias("live", made.AliasRequest.from_dict({"model": model.id})).refit_after == 1000
    best = predictions.predict("live", "n0").predictions[0].target
    aliases.add_changes("live", made.ChangesRequest.from_dict({"add_edges": [["n0", best]]}))
    assert best not in [each.target for each in predictions.predict("live", "n0").predictions]
    refit = aliases.refit_alias("live", refit_request=made.RefitRequest.from_dict({"promote": "always"}))
    options = ready(made, client, refit).options
    assert {name: options[name] for name in QUICK} == QUICK
    assert aliases.roll_back_alias("live").model == model.id
    assert [alias.name for alias in aliases.list_aliases().items] == ["live"]


def test_an_evaluation(made, client, keyed, fitted):
    evaluations = made.EvaluationsApi(client)
    request = made.EvaluationRequest.from_dict({"links": unseen_links(), "k": [5]})
    evaluation = evaluations.create_evaluation(fitted.id, request)
    expected = keyed.api.evaluated(f"/v1/models/{fitted.id}/evaluations/{evaluation.id}")
    arrived = evaluations.get_evaluation(fitted.id, evaluation.id).to_dict()
    assert arrived["model"]["recall_at_5"] == expected["model"]["recall_at_5"] > 0


def test_a_model_is_downloaded_exported_and_uploaded_again(made, client, fitted, tmp_path):
    models = made.ModelsApi(client)
    (file := tmp_path / "model.linkcast").write_bytes(models.download_model(fitted.id))
    served = made.PredictionsApi(client).predict(models.upload_model(str(file)).id, "n0").predictions
    assert served == made.PredictionsApi(client).predict(fitted.id, "n0").predictions != []
    for kind, start in (("csv", b"source,"), ("parquet", b"PAR1")):
        assert made.PredictionsApi(client).export_predictions(fitted.id, format=kind).startswith(start)


def test_keys_projects_and_a_backup(made, client):
    operation = made.OperationApi(client)
    key = operation.create_key(made.KeyOptions.from_dict({"name": "mine", "project": "red"}))
    assert key.id in [each.id for each in operation.list_keys().items]
    quota = made.ProjectOptions.from_dict({"max_store_bytes": "2MB"})
    assert operation.set_project("red", quota).max_store_bytes == 2_000_000
    assert operation.restore_backup(("all.zip", bytes(operation.get_backup()))).models == 0
    assert made.HealthApi(client).get_health().status == "alive"


def test_an_error_is_an_exception_with_its_problem(made, client, keyed, fitted):
    with pytest.raises(made.ApiException) as unknown:
        made.PredictionsApi(client).predict(fitted.id, "nobody")
    assert unknown.value.status == unknown.value.data.status == 404 and "nobody" in unknown.value.data.detail
    with pytest.raises(made.ApiException) as keyless:
        made.ModelsApi(made.ApiClient(made.Configuration(host=keyed.url))).list_models()
    assert keyless.value.data.status == 401
