import io
import json
import signal
import subprocess
import sys

import pytest

from benchmarks.service import LINKCAST, environment, free_port
from linkcast.schema.list_options import ListOptions
from linkcast.schema.resources import ModelOptions, NetworkOptions
from tests.support.bodies import QUICK, as_csv, communities
from tests.support.service import PATIENCE, ok

QUICK_FLAGS = ["--rank", "2", "--nuclear-norm", "20", "--no-rerank"]


def test_fit_shows_progress_and_a_summary(run, api, tmp_path):
    (tmp_path / "nodes.csv").write_bytes(as_csv([(f"n{n}", "ab"[n % 2]) for n in range(80)], "id,team"))
    (tmp_path / "words.csv").write_bytes(as_csv([(f"n{n}", n % 7, 1) for n in range(80)], "node,item,extra"))
    ran = run(
        "fit", "edges.csv", "--nodes", "nodes.csv", "--sets", "words.csv", "--alias", "cli", *QUICK_FLAGS
    )
    model = api.model("cli")
    assert f"{model['id']}: ready" in ran.err
    rows = {line.split("  ")[0]: line.split() for line in reversed(ran.out.splitlines())}
    assert f"{model['evaluation']['model']['auc']:.3f}" in rows["AUC"]
    assert f"{model['evaluation']['baselines']['popularity']['auc']:.3f}" in rows["AUC"]
    assert f"{model['coefficients'][0]['estimate']:.3f}" in rows[model["coefficients"][0]["name"]]
    assert "80 nodes, 500 links" in ran.out and f"- {model['notes'][0]}" in ran.out
    before, _, after = ran.out.partition("Coefficients, with 95% intervals")
    assert "Θ can absorb" in after and "Θ can absorb" not in before
    assert ran.out.startswith(run("show", "cli").out)


def test_flags_reach_the_service_and_json_is_the_apis(run, api):
    network = run("upload", "edges.csv", "--directed", "--name", "mine", "--json")
    assert network["directed"] and network in run("networks", "--json")
    assert "mine: 80 nodes, 500 links, directed" in run("show", network["id"]).out
    flags = ["--holdout", "0", "--no-node-effects", "--l1", "0.5", "--seed", "3", *QUICK_FLAGS]
    queued = run("fit", "--network", network["id"], "--no-wait", "--json", *flags)
    model = run("show", queued["id"], "--wait", "--json")
    assert model == api.model(queued["id"]) and model in run("models", "--json")
    assert (QUICK | {"node_effects": False, "l1": 0.5, "seed": 3}).items() <= model["options"].items()
    assert network["id"] in run("networks").out and model["id"] in run("models").out
    run("delete", network["id"])
    assert run("delete", model["id"], "--json") == {"deleted": model["id"]}
    assert network["id"] not in api.ids("networks") and model["id"] not in api.ids("models")


def test_any_table_for_a_service_may_come_from_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"id,age\nn0,30\n")))
    assert run("upload", "edges.csv", "--nodes", "-", "--json")["covariates"] == ["age"]


@pytest.mark.parametrize(
    ("command", "declared"), [("fit", ModelOptions), ("fit", NetworkOptions), ("predict", ListOptions)]
)
def test_every_declared_option_is_a_flag(run, command, declared):
    words = run(command, "--help").out.split()
    assert [name for name in declared.model_fields if f"--{name.replace('_', '-')}" not in words] == []


def test_help_loads_neither_numerical_code_nor_the_service():
    command = [sys.executable, "-X", "importtime", *LINKCAST[1:], "fit", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"celery", "fastapi", "httpx", "numba", "numpy", "polars", "redis", "rich"}


def test_predict_lists_what_the_api_does(run, api, model):
    flags = ["-k", "3", "--where", '{"team": "a"}', "--exclude", "n4", "--new-node", '{"links": ["n2"]}']
    asked = {"k": 3, "where": {"team": "a"}, "exclude": ["n4"], "new_nodes": [{"links": ["n2"]}]}
    expected = api.predict_many(model, nodes=["n0"], **asked)
    assert run("predict", model, "n0", *flags, "--json") == expected
    first = expected[0]["predictions"][0]
    row = run("predict", model, "n0", "--explain", *flags).out.splitlines()[2]
    assert (
        row.split()[:4] == ["n0", "1", first["target"], f"{first['probability']:.3f}"]
        and "overall pattern" in row
    )


def test_pairs_are_listed_scored_and_exported(run, api, model, tmp_path):
    (best,) = run("top-links", model, "-k", "1", "--json")
    assert f"{best['score']:.3f}" in run("score", model, best["source"], best["target"]).out
    assert run("export", model, "-k", "2").out == api.get(f"/v1/models/{model}/export?k=2").text
    run("export", model, "-o", "links.parquet")
    assert (tmp_path / "links.parquet").read_bytes().startswith(b"PAR1")


def test_a_model_is_saved_restored_and_named(run, api, model):
    run("download", model, "saved")
    copy = run("upload-model", "saved", "--json")["id"]
    run("alias", "cli-copy", copy)
    assert api.predict("cli-copy") == api.predict(model)
    assert "alias" in run("delete", copy, code=1).err
    run("alias", "cli-copy", "--remove")
    run("delete", copy)


def test_a_stored_file_replaces_only_one_of_its_kind(run, model, tmp_path):
    run("download", model, "model"), run("backup", "backup")
    files = {name: (tmp_path / name).read_bytes() for name in ("edges.csv", "model", "backup")}
    for name in ("edges.csv", "backup"):
        assert "is no model file" in run("download", model, name, code=1).err
    for name in ("edges.csv", "model"):
        assert "is no backup file" in run("backup", name, code=1).err
    for name in ("model", "backup"):
        assert f"is a {name} file" in run("export", model, "-o", name, code=1).err
    assert files == {name: (tmp_path / name).read_bytes() for name in files}
    run("download", model, "model"), run("backup", "backup")


@pytest.mark.slow
def test_a_dash_is_a_pipe_for_stored_files(served, api, model, tmp_path):
    def piped(*arguments, given=None):
        command = [*LINKCAST, *arguments, "--url", served.url]
        return subprocess.run(command, input=given, capture_output=True, check=True, cwd=tmp_path)

    copy = json.loads(piped("upload-model", "-", "--json", given=piped("download", model, "-").stdout).stdout)
    assert api.predict(copy["id"]) == api.predict(model)
    backup = piped("backup", "-")
    ok(api.delete(f"/v1/models/{copy['id']}"), 204)
    assert b"Saved" in backup.stderr and b"models 1," in piped("restore", "-", given=backup.stdout).stdout
    ok(api.delete(f"/v1/models/{copy['id']}"), 204)
    assert list(tmp_path.iterdir()) == []


def test_ids_cannot_restyle_the_terminal(run, api):
    odd = "[red]x[/] :smile: \x1b]0;title\x07y"
    model = api.fit({"edges": [*communities(), ["n0", odd]], "name": odd, **QUICK})
    for arguments in (("predict", model, odd), ("show", model), ("nodes", model, "red"), ("models",)):
        assert r"[red]x[/] :smile: \x1b]0;title\x07y" in run(*arguments).out


def test_a_cancelled_fit_fails_whoever_waits_for_it(run, endless):
    assert endless in run("cancel", endless).out
    assert "was cancelled" in run("show", endless, "--wait", code=1).err


def test_ctrl_c_cancels_a_fit_that_was_piped_in(served, api, endless):
    command, env = [*LINKCAST, "fit", "-"], environment(url=served.url)
    pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
    # A test run in the background would hand down an ignored SIGINT.
    with subprocess.Popen(
        command, env=env, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        process.stdin.write(as_csv(communities()))
        process.stdin.close()
        model = process.stderr.readline().decode().partition(":")[0]
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    assert api.model(model)["status"] == "cancelled"


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["fit", "absent.csv"], 1, "absent.csv: No such file"),
        (["fit", "edges.csv", "--rank", "many"], 1, "--rank"),
        (["predict", "absent", "n0", "--json"], 1, "no model"),
        (["fit"], 2, "FILE or --network"),
        (["fit", "edges.csv", "--family", "normal"], 2, "poisson"),
        (["predict", "any", "n0", "--where", "team=a"], 2, "JSON object"),
        (["score", "any", "n0"], 2, "TARGET"),
        (["preview", "-", "--local", "--nodes", "-"], 2, "only one table"),
    ],
)
def test_a_failure_has_its_exit_code_and_names_the_cause(run, arguments, code, words):
    ran = run(*arguments, code=code)
    assert words in ran.err and not ran.out


@pytest.mark.slow
def test_a_missing_service_or_key_says_what_to_do(run, locked_url, monkeypatch):
    assert "linkcast serve" in run("models", "--url", f"127.0.0.1:{free_port()}", code=3).err
    assert "LINKCAST_API_KEY" in run("models", "--url", locked_url, code=1).err
    monkeypatch.setenv("LINKCAST_API_KEY", "full")
    run("models", "--url", locked_url)


def test_an_alias_is_changed_refitted_rolled_back_and_backed_up(run, tmp_path):
    first = run("fit", "edges.csv", "--alias", "kept", *QUICK_FLAGS, "--holdout", "0", "--json")["id"]
    (tmp_path / "new.csv").write_bytes(as_csv([("n0", "guest"), ("n2", "guest")]))
    assert "Posted 2" in run("change", "kept", "--add-edges", "new.csv").out
    assert "after 9,000 changes" in run("alias", "kept", "--refit-after", "9000").out
    assert len(run("predict", "kept", "guest", "--json")[0]["predictions"]) == 10
    assert "It took the alias" in run("refit", "kept", "--seed", "3").out
    assert f"stands for {first}" in run("rollback", "kept").out
    assert "Rolled back" in run("alias", "kept").out
    assert run("backup", "all.zip", "--json")["changes"] >= 2
    run("alias", "kept", "--remove")
    assert "aliases 1" in run("restore", "all.zip").out
    assert run("alias", "kept", "--json")["pending_changes"] == 2


def test_keys_are_made_listed_and_revoked(run, locked_url, monkeypatch):
    monkeypatch.setenv("LINKCAST_URL", locked_url)
    monkeypatch.setenv("LINKCAST_API_KEY", "full")
    assert run("new-key", "reports", "--project", "sales", "--access", "read").out.startswith("lck_")
    assert "1.0 GiB" in run("projects", "sales", "--quota", "1GiB").out and "sales" in run("projects").out
    assert "reports" in run("keys").out
    run("revoke-key", run("keys", "--json")[0]["id"])
    assert "No keys yet" in run("keys").out
