import csv
import inspect
import io
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import linkcast
from benchmarks.service import LINKCAST, environment, free_port
from linkcast.schema.results import Evaluation
from linkcast_app.api.request_schemas import RevisionRequest
from linkcast_app.cli import evaluation_tables, pair_files
from tests.app.clients.test_commands import QUICK_FLAGS
from tests.support import logs
from tests.support.bodies import as_csv, communities
from tests.support.service import PATIENCE


@pytest.fixture
def alone(run, monkeypatch):
    """Runs commands where no service answers."""
    monkeypatch.setenv("LINKCAST_URL", f"127.0.0.1:{free_port()}")
    return run


@pytest.fixture
def both(run, model):
    """Runs a command on a served model and on its file, and gives the output once they agree."""
    run("download", model, "m.linkcast")

    def both(command, *arguments):
        served, stored = run(command, model, *arguments), run(command, "m.linkcast", *arguments)
        assert getattr(served, "out", served) == getattr(stored, "out", stored)
        return stored

    return both


def test_the_statisticians_commands_answer_alike_from_a_file(both):
    assert "P>|z|" in both("summary").out
    assert both("residuals").out.startswith("source,target,observed,expected,residual,pearson,deviance\n")
    assert both("positions").out.startswith("node,sender_effect,receiver_effect,u_1,")
    assert "triangles" in both("goodness-of-fit", "--simulations", "5").out


def test_a_local_fit_reports_as_a_served_one_does(run):
    flags = ["edges.csv", "--json", *QUICK_FLAGS]
    local, served = run("fit", "--local", *flags), run("fit", "-o", "got.linkcast", *flags)
    assert local["id"] == "edges.linkcast" and local.keys() == served.keys()
    for name in ("evaluation", "options", "notes", "coefficient_notes", "network_summary", "progress"):
        assert local[name] == served[name] == run("show", "got.linkcast", "--json")[name]
    assert run("show", "edges.linkcast", "--json") == local
    assert run("preview", "edges.csv", "--local", "--json") == run("preview", "edges.csv", "--json")


def test_a_local_fit_overwrites_only_the_model_that_it_is_told_to(alone):
    fit = ["fit", "edges.csv", "--local", "--holdout", "0", *QUICK_FLAGS]
    Path("edges.linkcast").write_text("mine")
    ran = alone(*fit)
    assert "predict edges-2.linkcast NODE" in ran.out and "edges-2.linkcast: fitting" in ran.err
    assert "no model file" in alone(*fit, "-o", "edges.linkcast", code=1).err
    assert Path("edges.linkcast").read_text() == "mine"
    alone(*fit, "--seed", "5", "--warm-start", "edges-2.linkcast", "-o", "edges-2.linkcast")
    assert linkcast.Model.load("edges-2.linkcast").options.seed == 5


def test_a_failed_save_leaves_the_old_model(alone, monkeypatch):
    fit = ["fit", "edges.csv", "--local", "--holdout", "0", "-o", "m.linkcast", *QUICK_FLAGS]
    alone(*fit)
    before = {file: file.read_bytes() for file in Path().iterdir()}

    def fail(file, *_, **__):
        file.write(b"half")
        raise OSError("The disk is full.")

    monkeypatch.setattr("numpy.lib.format.write_array", fail)
    assert "disk is full" in alone(*fit, code=1).err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.slow
def test_ctrl_c_ends_a_local_fit_and_writes_nothing(tmp_path):
    (tmp_path / "edges.csv").write_bytes(as_csv(communities(300, 3000)))
    with subprocess.Popen(
        [*LINKCAST, "fit", "edges.csv", "--local"],
        cwd=tmp_path,
        env=environment(),
        stderr=subprocess.PIPE,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"preparing" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    assert [file.name for file in tmp_path.iterdir()] == ["edges.csv"]


def test_the_report_has_intervals_new_nodes_and_weights(alone, capsys):
    logs.ratings().write_csv("ratings.csv")
    out = alone("fit", "ratings.csv", "--local", *QUICK_FLAGS).out
    evaluation = alone("show", "ratings.linkcast", "--json")["evaluation"]
    lower, upper = evaluation["intervals"]["model"]["ndcg_at_10"]
    assert f"{lower:.3f}-{upper:.3f}" in out and f"{evaluation['model']['weight_rmse']:.3f}" in out
    assert "Set --min-weight 4 " in out
    # Only a much larger fit holds nodes out, so that part of the record is made up.
    evaluation["new_targets"] = evaluation | {"model": evaluation["model"] | {"auc": 0.123}}
    evaluation_tables.print_own_evaluation(Evaluation.model_validate(evaluation))
    assert "0.123" in capsys.readouterr().out.partition("New nodes in known nodes' lists")[2]


@pytest.mark.parametrize(
    "arguments",
    [
        ["predict", "n0", "-k", "3", "--explain", "--fields", "team", "--new-node", '{"links": ["n2"]}'],
        ["predict", "n0", "nobody", "--unknown", "skip", "--json"],
        ["similar", "n0", "--json"],
        ["score", "n0", "n9", "--json"],
        ["top-links", "-k", "2"],
        ["doubtful-links", "-k", "2"],
        ["export", "-k", "2"],
        ["nodes", "n1", "--json"],
    ],
    ids=" ".join,
)
def test_a_file_answers_as_its_served_model_does(both, arguments):
    assert "n" in str(both(*arguments))


def test_evaluate_shows_the_model_beside_the_baselines(run, both, model):
    links = [(link["source"], link["target"]) for link in run("top-links", model, "-k", "30", "--json")]
    Path("test.csv").write_bytes(as_csv([*links, ("n0", "nobody")]))
    Path("not.csv").write_bytes(as_csv([(f"n{n}", f"n{n + 7}") for n in range(20)]))
    flags = ["test.csv", "--non-links", "not.csv"]
    result = both("evaluate", *flags, "-k", "5", "-k", "20", "--json")
    assert result["k"] == [5, 20] and result["unknown_links"] == 1
    lines = run("evaluate", "m.linkcast", *flags, "--k", "5,20").out.splitlines()
    place = next(place for place, line in enumerate(lines) if line.startswith("recall@20"))
    methods = [result["model"], *result["baselines"].values()]
    assert lines[place].split()[1:] == [f"{each['recall_at_20']:.4f}" for each in methods]
    assert "{:.4f}-{:.4f}".format(*result["intervals"]["model"]["recall_at_20"]) in lines[place + 1]
    listed = run("evaluations", model, "--json")[0]
    assert listed["model"] == result["model"] and listed["id"] in run("evaluations", model).out


def test_a_files_pairs_are_scored_in_order_and_in_batches(run, both, model, monkeypatch):
    monkeypatch.setattr(pair_files, "PAIRS_PER_BATCH", 2)
    pairs = [("n3", "n9"), ("n0", "n1"), ("n3", "n9"), ("n5", "=sum"), ("n9", "n3")]
    Path("pairs.csv").write_bytes(as_csv([pair[::-1] for pair in pairs], "payee,payer"))
    flags = ["--source", "payer", "--target", "payee", "--unknown", "skip"]
    expected = run("score", model, *(end for pair in pairs for end in pair), "--unknown", "skip", "--json")
    assert both("score", "pairs.csv", *flags, "--json") == expected
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("pairs.csv").read_bytes())))
    ran = run("score", "m.linkcast", "-", *flags)
    rows = list(csv.DictReader(ran.out.splitlines()))
    assert [row["target"] for row in rows] == ["n9", "n1", "n9", "'=sum", "n3"] and "=sum" in ran.err
    assert float(rows[1]["score"]) == expected[1]["score"]


def test_a_revision_is_the_same_in_a_service_and_in_a_file(run):
    fitted = run("fit", "edges.csv", "-o", "m.linkcast", "--holdout", "0", "--json", *QUICK_FLAGS)
    Path("new.csv").write_bytes(as_csv([("n0", "late"), ("n1", "late")]))
    served = run("revise", fitted["network"], "--add-edges", "new.csv", "--json")
    assert run("revise", fitted["id"], "--add-edges", "new.csv", "--json")["revision_of"] == fitted["network"]
    local = run("revise", "m.linkcast", "--add-edges", "new.csv", "--json")
    assert (served["nodes"], served["edges"]) == (local["nodes"], local["edges"]) == (81, 502)
    assert run("show", local["id"], "--json")["edges"] == 502
    assert "Add --local" in run("fit", local["id"], code=1).err
    assert "holds a network" in run("predict", local["id"], "late", code=1).err
    run("fit", local["id"], "--local", "--warm-start", "m.linkcast", "-o", "m.linkcast", *QUICK_FLAGS)
    assert run("predict", "m.linkcast", "late", "--json")[0]["predictions"]


def test_revise_takes_all_that_a_revision_takes(alone):
    names = {*RevisionRequest.model_fields, *inspect.signature(linkcast.revise_network).parameters}
    words = alone("revise", "--help").out.split()
    assert {name for name in names if f"--{name.replace('_', '-')}" not in words} == {"network", "limits"}


def test_a_bare_name_stays_an_alias_beside_a_file_of_that_name(run, model):
    run("download", model, "twin")
    assert "write ./twin" in run("show", "twin", code=1).err
    run("alias", "twin", model)
    assert run("show", "twin", "--json")["id"] == model and run("show", "./twin", "--json")["id"] == "twin"
    run("alias", "twin", "--remove")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["fit", "edges.csv", "--local", "--alias", "a"], 2, "--alias needs a service"),
        (["fit", "edges.csv", "--local", "--no-wait"], 2, "--no-wait needs a service"),
        (["fit", "edges.csv", "--local", "-o", "absent/m.linkcast"], 1, "no such folder"),
        (["fit", "edges.csv", "--local", "--warm-start", "live"], 1, "takes a model file"),
        (["fit", "edges.csv", "--local", "--family", "binomial"], 1, "needs --trials"),
        (["predict", "absent.linkcast", "n0"], 1, "no file 'absent.linkcast'"),
        (["predict", "./edges.csv", "n0"], 1, "not a Linkcast model"),
        (["delete", "./edges.csv"], 1, "`rm ./edges.csv`"),
        (["evaluations", "./m"], 1, "linkcast evaluate ./m FILE"),
        (["revise", "./m"], 2, "--add-edges"),
    ],
)
def test_a_refusal_names_the_mend(alone, arguments, code, words):
    assert words in alone(*arguments, code=code).err


def test_local_reading_takes_a_services_limits(alone, monkeypatch):
    monkeypatch.setenv("LINKCAST_MAX_NODES", "5")
    assert "raise LINKCAST_MAX_NODES" in alone("preview", "edges.csv", "--local", code=1).err


def test_version(alone):
    assert alone("--version").out == f"linkcast {version('linkcast')}\n"
