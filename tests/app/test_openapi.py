import re
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from linkcast_app.api.plain_schemas import plain
from tests.support.bodies import quick_fit, unseen_links
from tests.support.service import ok, serving

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.fixture(scope="module")
def document(api):
    return ok(api.get("/openapi.json"))


@pytest.fixture(scope="module")
def operations(document):
    return [operation for methods in document["paths"].values() for operation in methods.values()]


def test_the_document_is_valid_openapi(document):
    validate(document)


def test_a_plain_schema_admits_what_the_original_does():
    number = {"anyOf": [{"type": "number"}, {"type": "null"}]}
    pair = {"type": "array", "prefixItems": [{"type": ["string", "integer"]}] * 2, "maxItems": 2}
    schema = {"anyOf": [pair, {"type": "object", "additionalProperties": number}]}
    for each, values, admitted in [
        (schema, [["a", 1], {"a": None, "b": 1.5}, ["a", None], [1, 2, 3], {"a": "b"}, None], 2),
        ({"additionalProperties": number}, [{"a": None}, {"a": 1}, {"a": "b"}], 2),
    ]:
        assert plain(each) != each
        assert list(filter(Draft202012Validator(plain(each)).is_valid, values)) == values[:admitted]


def test_operations_have_plain_ids_descriptions_and_typed_answers(operations):
    ids = [operation["operationId"] for operation in operations]
    assert len(set(ids)) == len(ids) and all(re.fullmatch(r"[a-z]+(_[a-z]+){0,3}", name) for name in ids)
    for operation in operations:
        assert operation["description"]
        for status, answer in operation["responses"].items():
            if status >= "400":
                assert list(answer["content"]) == ["application/problem+json"]
            elif status != "204":
                assert all(each["schema"] for each in answer["content"].values())


def test_every_reference_leads_to_a_schema_and_every_json_body_has_an_example(document, operations):
    def referred(part):
        return set(re.findall(r"#/components/schemas/([\w-]+)", str(part)))

    schemas = document["components"]["schemas"]
    assert referred(document) == set(schemas)
    bodies = referred([operation.get("requestBody") for operation in operations])
    assert bodies and all(schemas[name]["examples"] for name in bodies)


def test_the_docs_page_loads_nothing_from_outside(api):
    sources = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert sources and all(source.startswith("/") and api.get(source).is_success for source in sources)


@pytest.mark.slow
def test_generated_requests_get_no_server_error_and_match_the_document(tmp_path):
    with serving(tmp_path / "data") as served:
        nodes = [{"id": "astronomy-1", "team": "a"}, {"id": "a", "team": "a"}, {"id": "b"}, {"id": "n0"}]
        network = served.api.model(served.api.fit(quick_fit(alias="example", nodes=nodes)))["network"]
        evaluation = served.api.evaluate("example", links=unseen_links()).rpartition("/")[2]
        # Real ids take the requests past the 404; the deletes come last, on whatever ids are generated.
        (tmp_path / "schemathesis.toml").write_text(
            '[[operations]]\nexclude-method = "DELETE"\n'
            f'parameters = {{ "path.model" = "example", "path.network" = "{network}", '
            f'"path.evaluation" = "{evaluation}", "query.wait" = 0 }}\n'
        )
        options = ["--checks", CHECKS, "--seed", "1", "--max-examples", "12", "--phases", "examples,fuzzing"]
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json", *options]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert result.returncode == 0, result.stdout + result.stderr
        assert served.api.metric('linkcast_requests_total{operation="predict",status="200"}')
