import json

import polars as pl
import pytest
from typer.testing import CliRunner

from linkcast import ApiError, Client
from linkcast_app.cli import commands
from tests.support.service import problem
from tests.support.typed import ENDS, SIZES, listed, typed_rows, types_in


@pytest.fixture
def tables(tmp_path):
    for relation, (source, target) in ENDS.items():
        rows = pl.DataFrame(typed_rows()).filter(relation=relation)
        rows.select(**{source: "src_id", target: "dst_id"}).write_csv(tmp_path / f"{relation}.csv")
    return [tmp_path / f"{relation}.csv" for relation in ENDS]


def test_several_tables_reach_the_service_in_every_way(served, api, tables):
    with Client(served.url) as client:
        named = client.preview({path.stem: pl.read_csv(path) for path in tables})
    assert named.node_types == SIZES and named.labels.keys() == ENDS.keys()
    shown = CliRunner().invoke(commands(), ["preview", *map(str, tables), "--json", "--url", served.url])
    assert json.loads(shown.stdout)["labels"] == named.labels
    rows = [[row for row in typed_rows() if row["relation"] == relation] for relation in ENDS]
    assert api.post("/v1/networks/preview", json={"edges": rows}).json()["labels"] == named.labels
    # Text in a body is never a path on the service's machine.
    for paths in ([*map(str, tables)], {path.stem: str(path) for path in tables}):
        for options in ({}, {"query": "SELECT * FROM binds"}, {"link": "binds:treats"}):
            answer = api.post("/v1/networks/preview", json={"edges": paths, **options})
            assert "gene" not in answer.text and "disease" not in answer.text
    problem(api.post("/v1/networks/preview", json={"edges": [*map(str, tables)]}), 422)
    as_paths = api.post("/v1/networks/preview", json={"edges": {path.stem: str(path) for path in tables}})
    assert "drug" not in as_paths.text


@pytest.mark.slow
def test_a_live_alias_tells_the_types_apart(served, api, tables):
    with Client(served.url) as client:
        client.fit(tables, effort="quick", alias="typed", progress=False)
        model = client.model("typed")
        computed = model.predict(5, node_type="drug")
        api.listed("typed")
        assert listed(api.ask("typed", "5", node_type="drug").json()) == listed(computed[0])
        with pytest.raises(ApiError, match="has the types"):
            model.predict(5)
        (_, best), (_, second), *_ = listed(model.predict(5, label="treats")[0])
        client.change("typed", add_edges=[(5, best, "treats"), (77, 3, "treats")])
        client.change("typed", remove_nodes=[second], node_type="disease")
        known, new = model.predict([5, 77], label="treats", k=50, explain=True)
        assert types_in(known) == types_in(new) == {"disease"} and new["node_type"] == "drug"
        assert {("disease", best), ("disease", second)}.isdisjoint(listed(known))
        assert model.score([(5, best)], label="treats")[0]["known"]
        assert model.similar(second, node_type="gene")[0]["node_type"] == "gene"
        assert model.neighbourhood(77).neighbours[0].node_type == "disease"
        assert model.top_links(label="treats") and model.overview().predicted
        (frame,) = model.export(label="treats", names=True)
        assert {*frame.filter(source="77")["target_type"]} == {"disease"}
        assert model.evaluate([(77, 4), (5, 4), (6, 4), (7, 8)], label="treats").links
        refitted = client.refit("typed", promote="always", progress=False)
        assert refitted.info.network_summary.node_types == SIZES | {"drug": 25, "disease": 14}
        refitted.delete(force=True)
