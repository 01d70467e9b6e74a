"""Errors and notes keep their records from the place that raises them to every client."""

import io
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from linkcast import ApiError, Client, InputError, Model, Network, read_network
from linkcast.schema.errors import NOTE_CODES, Sentence, in_file, option
from linkcast.schema.resources import ModelOptions
from linkcast_app.shared.store.records import ModelRecord, queued_model_info
from tests.support.service import ok

ROOT = Path(__file__).parents[2]
TIMED = b"source,target,time\na,b,2024-01-31\nb,c,soon\n"


def mentioned(record):
    return [
        (each["name"], each["value"], record["text"][each["start"] : each["end"]])
        for each in record["mentions"]
    ]


@pytest.fixture(scope="module")
def client(api):
    return Client(str(api.base_url))


def test_an_error_has_one_record_in_python_over_http_and_in_a_pickle(client, tmp_path):
    (file := tmp_path / "rank=3 🙂.csv").write_bytes(TIMED)
    with pytest.raises(InputError) as local:
        read_network(file)
    with pytest.raises(ApiError) as remote:
        client.upload(file)
    record = local.value.record
    assert [record[name] for name in ("code", "severity", "file", "line")] == [
        "invalid",
        "error",
        file.name,
        3,
    ]
    assert mentioned(record) == [("time_format", None, "time_format"), ("time", "none", "time=none")]
    assert record["option"] == "time_format" and record["text"].startswith(f"{file.name}, line 3: ")
    for error in (local.value, remote.value):
        copy = pickle.loads(pickle.dumps(error))
        assert (error.record, copy.record, str(error), str(copy)) == (record, record, *[record["text"]] * 2)


def test_a_refused_option_and_a_missing_model_are_named(api):
    refused = ok(api.post("/v1/models", json={"edges": [["a", "b"]], "family": "binomial"}), 422)["record"]
    assert mentioned(refused) == [("trials", None, "`trials`")]
    missing = ok(api.get("/v1/models/nothing"), 404)["record"]
    assert (missing["code"], mentioned(missing)) == ("not_found", [("list_models", None, "GET /v1/models")])


def test_a_models_notes_come_weightiest_first_and_keep_their_records_in_its_file(client):
    random = np.random.default_rng(0)
    edges = [[f"n{a}", f"n{b}"] for a, b in random.integers(60, size=(400, 2))]
    nodes = [{"id": f"n{n}", "age": random.normal(), "site": "x"} for n in range(60)]
    model = client.fit(edges, nodes=nodes, effort="quick", errors="classical", rerank=False)
    records = model.info.note_records
    codes = [record["code"] for record in records]
    assert codes[0] == "no_better" and "reading" in codes and "coefficients" not in codes
    assert [record["text"] for record in records] == model.info.notes
    assert model.report.note_records == records
    apart = model.info.coefficient_note_records
    assert {record["code"] for record in apart} == {"coefficients"}
    assert [record["text"] for record in apart] == model.coefficient_notes
    assert [("errors", "robust", "errors=robust")] in map(mentioned, apart)
    assert "Classical errors" in model.summary()
    model.save(file := io.BytesIO())
    local = Model.load(io.BytesIO(file.getvalue()))
    assert sorted([*local.network.note_records, *local.report.note_records], key=records.index) == records
    assert local.report.coefficient_note_records == model.report.coefficient_note_records == apart


def test_a_list_and_a_change_have_records_of_their_notes(api, model):
    answer = api.predict_many(model, nodes=["n0"], where={"team": "z"})[0]
    assert [(each["text"], each["option"]) for each in answer["note_records"]] == [
        (answer["notes"][0], "where")
    ]
    api.put("/v1/aliases/noted", json={"model": model}).raise_for_status()
    change = api.post("/v1/aliases/noted/changes", json={"add_edges": [["n0", "n0"]]}).json()
    assert [(each["text"], each["option"]) for each in change["note_records"]] == [
        (change["notes"][0], "add_edges")
    ]
    ok(api.delete("/v1/aliases/noted"), 204)


def test_a_failed_job_keeps_its_record_and_an_earlier_releases_bare_sentences_get_one(api, model):
    job = ModelRecord(
        info=queued_model_info("m_1", None, api.model(model)["network_summary"], ModelOptions(), 0)
    )
    job.end("failed", 1, error := Sentence(f"{in_file('a.csv', 2)}: lower {option('rank')}.", "too_large"))
    assert ModelRecord.parse(job.stamped_json()).info.error_record == error.record
    earlier = job.model_dump(mode="json", exclude={"info": {"error_record", "note_records"}})
    earlier["info"]["notes"] = ["Set rank=2.", "A note."]
    info = ModelRecord.model_validate(earlier).info
    assert (info.error, info.error_record["code"], info.error_record["file"]) == (error, "failed", None)
    assert [(each["text"], each["code"]) for each in info.note_records] == [
        ("Set rank=2.", "note"),
        ("A note.", "note"),
    ]


def test_a_networks_file_keeps_the_records_of_its_notes():
    network = read_network([["a", "b"], ["a", "a"]])
    network.save(file := io.BytesIO())
    assert [record["code"] for record in network.note_records] == ["reading"]
    assert Network.load(io.BytesIO(file.getvalue())).note_records == network.note_records


def test_the_manual_lists_every_code():
    sources = [
        path.read_text() for folder in ("linkcast", "app") for path in (ROOT / folder).rglob("*errors.py")
    ]
    codes = {*NOTE_CODES, *re.findall(r'default_code = (?:\d+, )?"(\w+)"', "".join(sources))}
    manual = (ROOT / "docs" / "errors.md").read_text()
    assert "queue_full" in codes and [code for code in codes if f"`{code}`" not in manual] == []
