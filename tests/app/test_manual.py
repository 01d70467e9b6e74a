"""The README and the guides are run as they stand, and must give the answers that they claim."""

import csv
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from math import exp
from pathlib import Path

import networkx
import pytest

ROOT = Path(__file__).parents[2]
TITLE = r"(?:Basic|Compact|Classic|Deluxe) \w+(?: [a-z]+)?"

needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")


@pytest.fixture
def follow(served, tmp_path):
    """Runs a page's blocks in order, and gives what each printed. Python blocks in a row are one program."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"LINKCAST_URL": served.url, "no_proxy": "127.0.0.1", "PATH": path, "COLUMNS": "200"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def follow(page):
        text = (ROOT / page).read_text().replace("http://127.0.0.1:8000", served.url)
        steps = []
        for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
            if language == "python" and steps and steps[-1][0] == "python":
                steps[-1][1] += code
            elif not code.startswith("make "):
                steps.append([language, code.replace("curl ", "curl --fail-with-body -w '\\n' ")])
        return [
            run(*(("sh", "-ec") if kind == "sh" else (sys.executable, "-c")), code) for kind, code in steps
        ]

    return follow


def test_the_examples_are_what_their_generator_writes(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/generate.py", tmp_path], check=True)
    written = {file.name: file.read_bytes() for file in tmp_path.glob("*.csv")}
    assert written == {file.name: file.read_bytes() for file in ROOT.glob("examples/*.csv")}
    # A SQLite file's bytes depend on the version that wrote it.
    new, kept = (
        [*sqlite3.connect(folder / "shop.db").iterdump()] for folder in (tmp_path, ROOT / "examples")
    )
    assert new == kept


@pytest.mark.slow
@needs_curl
def test_the_readmes_three_ways_give_the_list_of_a_tuned_and_tested_model(follow):
    terminal, library, requests = follow("README.md")
    model, answer = map(json.loads, requests.splitlines())
    evaluation = model["evaluation"]
    assert model["fit"]["reranked"] and len(model["tuning"]) > 1
    assert all(
        evaluation["model"]["recall_at_10"] > rule["recall_at_10"]
        for rule in evaluation["baselines"].values()
    )
    assert re.findall(TITLE, terminal)[0] == answer["predictions"][0]["name"]
    assert all(each["name"] in terminal for each in answer["predictions"])
    assert len(re.findall(r"\bp\d+\b", library)) == 3


@pytest.mark.slow
@needs_curl
def test_the_guide_to_recommendations(follow):
    preview, fitted, again, new, cart, _, in_stock, newcomer, alias = follow("docs/guides/recommendations.md")

    def listed(output):
        return {each["target"] for each in json.loads(output.splitlines()[-1])["predictions"]}

    with (ROOT / "examples/groceries.csv").open() as file:
        had = {row["product"] for row in csv.DictReader(file) if row["customer"] == "c7"}
    assert re.search(r"basket.*source.*target.*time", preview)
    assert "no better than chance" not in fitted and "\\n" not in fitted
    assert len(listed(again) & had) == len(listed(new) - had) == 3 and '"aisle"' in new
    assert listed(cart) == {"passata", "parmesan", "basil"}
    assert listed(in_stock) & listed(cart) == {"passata", "basil"} and len(listed(in_stock)) == 3
    assert listed(newcomer) == {"organic tea", "organic oats"}
    assert re.search("86,?400", alias)


@pytest.mark.slow
def test_the_guide_to_a_database(follow):
    preview, asked, _, joined, queried = follow("docs/guides/database.md")
    assert "customers → orders → order_lines → products" in preview and "category_name" in preview
    assert re.findall(TITLE, joined) == re.findall(TITLE, asked)[-3:] != []
    assert "2025-07-01" in queried and "2025-01" not in queried


@pytest.mark.slow
def test_the_guide_to_missing_links(follow, tmp_path):
    _, top, one, doubtful, _ = follow("docs/guides/missing-links.md")

    def pairs(table):
        return [(int(a), int(b)) for a, b in re.findall(r"P(\d+) +P(\d+)", table)]

    assert sum(a // 10 == b // 10 for a, b in pairs(top)) >= 9
    assert "shared neighbours: P01" in one
    assert sum(a // 60 != b // 60 for a, b in pairs(doubtful)) >= 8
    graph = networkx.read_graphml(tmp_path / "proteins.graphml")
    assert {status for *_, status in graph.edges(data="status")} == {"known", "predicted"}


@pytest.mark.slow
def test_the_guide_to_coefficients(follow, tmp_path):
    (output,) = follow("docs/guides/coefficients.md")
    with (tmp_path / "coefficients.csv").open() as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    for name, truth in {"log_distance": -1, "same_language": 0.5}.items():
        assert float(rows[name]["lower"]) < truth < float(rows[name]["upper"])
        assert f"{name}: times {exp(float(rows[name]['estimate'])):.2f}" in output


@pytest.mark.slow
def test_the_guide_to_comparing(follow, tmp_path):
    _, table, program, _ = follow("docs/guides/comparing.md")
    ours, theirs = re.findall(r"AUC (\S+)", program)
    assert re.search(rf"AUC +{ours}", table) and float(ours) > float(theirs) > 0.5
    assert len((tmp_path / "lists.csv").read_text().splitlines()) == 1 + 240 * 20


@pytest.mark.slow
def test_the_guide_to_a_knowledge_graph(follow):
    fitted, tail, heads, towns, related, missing = follow("docs/guides/knowledge-graph.md")
    assert "town (180)" in fitted and "gives the hidden" not in fitted
    assert re.findall(r"(\w+)-\d+", towns)[-3:] == ["town"] * 3 and "district" not in towns
    assert "town-7 -[in_district]-> district district-2 -[part_of]-> region region-1" in tail
    assert "town-" in heads and "P(in_region)" in related
    facts = re.findall(r"town-(\d+) +region-(\d+)", missing)
    assert [(int(town) - 1) // 30 + 1 == int(region) for town, region in facts] == [True] * 5


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links_between_the_pages_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
