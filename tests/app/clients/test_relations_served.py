"""Relations through a real worker, the client and the command line."""

import csv
import io

import pytest

from linkcast import Client, Model
from tests.support.families import family_rows
from tests.support.service import problem

FORMULA = "=works in, <b>"
ROWS = [row | {"relation": FORMULA} if row["relation"] == "works_in" else row for row in family_rows(15)]
HIDDEN = [row for row in ROWS if row["relation"] in ("grandparent_of", FORMULA)][::8]


@pytest.fixture(scope="module")
def model(served):
    with Client(served.url, key="") as client:
        yield client.fit(
            [row for row in ROWS if row not in HIDDEN],
            effort="quick",
            rank=4,
            nuclear_norm=100,
            progress=False,
        )


def test_the_service_answers_as_the_library_does(model, api):
    model.download(file := io.BytesIO())
    local, pairs = Model.load(file), [(row["head"], row["tail"]) for row in HIDDEN]
    new = [{"links": ["p2_1"], "labels": ["parent_of"]}]
    for ask in (
        lambda each: each.predict(
            "p1_4", new_nodes=new, label="grandparent_of", direction="in", explain=True
        ),
        lambda each: each.score(pairs, label=FORMULA, top_labels=2),
        lambda each: each.top_links(5, label=FORMULA),
        lambda each: next(each.export(k=1, label=FORMULA)).rows()[:20],
        lambda each: each.evaluate(HIDDEN).by_label,
        lambda each: each.evaluate(HIDDEN, label=FORMULA).model,
    ):
        assert ask(model) == (answer := ask(local)) and answer
    assert model.info.labels == local.report.labels and model.evaluation.kinds == local.evaluation.kinds
    problem(api.get(f"/v1/models/{model.id}/predictions", params={"node": "p1_0", "label": "aunt"}), 422)


def test_the_command_line_shows_paths_and_relations(model, run, tmp_path):
    head, relation, tail = HIDDEN[0].values()
    assert f"{head} -[" in run("predict", model.id, head, "--label", relation, "--explain", "-k", "1").out
    assert "Lists of one kind of link" in run("show", model.id).out
    (tmp_path / "pairs.csv").write_text(f"head,tail\n{head},{tail}\n")
    (row,) = csv.DictReader(run("score", model.id, "pairs.csv", "--top-labels", "1").out.splitlines())
    assert [name for name, value in row.items() if name.startswith("P(") and value] == [f"P({relation})"]
