import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from linkcast_app.launcher.example import ALIAS, example_network

ROOT = Path(__file__).parents[2]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_requests_and_python_example_work(served, tmp_path):
    def run(*command):
        env = os.environ | {"LINKCAST_URL": served.url, "no_proxy": "127.0.0.1"}
        return subprocess.run(
            command, cwd=tmp_path, env=env, check=True, capture_output=True, text=True
        ).stdout

    served.api.fit(example_network() | {"alias": ALIAS})
    (requests,) = (block for block in blocks("sh") if "curl" in block)
    outputs = [
        run("sh", "-c", line) for line in requests.replace("http://127.0.0.1:8000", served.url).splitlines()
    ]
    example, model, mine = (json.loads(output) for output in outputs if output)
    assert [p["target"].split("-")[0] for p in example["predictions"]] == ["chess"] * 3
    assert model["status"] == "ready"
    assert [p["target"] for p in mine["predictions"] if p["reasons"]] == ["d", "e"]
    (program,) = blocks("python")
    assert run(sys.executable, "-c", program).splitlines() == [
        f"{p['target']} {p['probability']}" for p in mine["predictions"]
    ]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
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
