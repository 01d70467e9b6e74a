"""Databases through the service: as files, and from URLs that only the client opens."""

import re

import pytest
from playwright.sync_api import expect

from linkcast import ApiError, preview_network
from tests.support.databases import chinook, copied, dumped
from tests.support.postgres import PASSWORD
from tests.support.web_page import button

LINK = "Customer:Track"
PATH = "Path: Customer → Invoice → InvoiceLine → Track"


@pytest.fixture
def music(tmp_path):
    return chinook(tmp_path / "music.db")


def test_a_file_its_url_and_its_dumps_are_read_as_the_library_reads_them(client, music, tmp_path):
    local = preview_network(music, link=LINK)
    assert client.preview(music, link=LINK) == client.preview(f"sqlite:///{music}", link=LINK) == local
    dumps = client.preview(dumped(music, tmp_path / "dumps"), link=LINK)
    assert (dumps.path, dumps.edges, dumps.covariates) == (local.path, local.edges, local.covariates)
    sql = "SELECT Title, ArtistId FROM Album"
    assert client.upload(music, query=sql).edges == client.upload(f"sqlite:///{music}", query=sql).edges > 0
    with pytest.raises(ApiError, match=f"link={LINK}") as refused:
        client.upload(music)
    assert refused.value.status == 422


def test_the_service_takes_no_text_for_a_database(api, music):
    for text in (f"sqlite:///{music}", str(music)):
        for edges in (text, [text], [text, text], {"Customer": text}):
            assert api.post("/v1/networks", json={"edges": edges, "link": LINK}).status_code == 422
        body = {"edges": [["a", "b"]], "nodes": [text], "query": "SELECT 'a', Name FROM Genre LIMIT 1"}
        assert api.post("/v1/networks", json=body).status_code == 422
        assert (
            api.post("/v1/networks", files={"edges": (None, text), "link": (None, LINK)}).status_code == 422
        )


def test_the_commands_take_a_file_a_url_or_dumps(run, music, tmp_path):
    offered = re.search(r"--link (\S+)", run("upload", "music.db", code=1).err)[1]
    dumps = [str(each) for each in dumped(music, tmp_path / "dumps")]
    for source in (["music.db"], ["sqlite:///music.db", "--local"], dumps):
        assert PATH in run("preview", *source, "--link", offered).out
    (tmp_path / "edges.csv").write_text("a,b\n1,2\n2,3\n")
    described = run(
        "upload", "edges.csv", "--nodes", "sqlite:///music.db", "--query", "SELECT * FROM Genre", "--json"
    )
    assert described["names"]["source"] == "Name"
    assert PASSWORD not in run("restore", f"postgresql://tester:{PASSWORD}@/none", code=2).err


@pytest.mark.slow
def test_a_fit_from_postgresql_keeps_no_password(run, api, music, postgres_url):
    quick = ["--rank", "2", "--nuclear-norm", "20", "--no-rerank", "--holdout", "0"]
    model = run("fit", copied(music, postgres_url), "--link", LINK, *quick, "--json")
    assert model["status"] == "ready" and "followed Customer → Invoice" in str(model["notes"])
    said = [model, api.get(f"/v1/networks/{model['network']}").text]
    said.append(run("fit", postgres_url.replace("tester", "nobody"), "--link", LINK, "--local", code=1))
    assert PASSWORD not in str(said)


@pytest.mark.slow
@pytest.mark.parametrize("as_dumps", [False, True])
def test_the_page_offers_the_links_and_shows_the_path(page, music, tmp_path, as_dumps):
    page.goto("/")
    page.set_input_files(
        "input[type=file][multiple]", dumped(music, tmp_path / "dumps") if as_dumps else music
    )
    if as_dumps:
        page.get_by_label("Link", exact=True).fill(LINK)
        page.keyboard.press("Tab")
    else:
        button(page, LINK).click()
    expect(page.get_by_text(PATH)).to_be_visible()
    expect(page.get_by_label("Row with the headings")).to_have_count(0)
