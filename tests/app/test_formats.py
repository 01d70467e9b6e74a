"""Files as their authors published them, and broken ones, through the HTTP route."""

import csv
import gzip

import pytest

from tests.support.service import ok


def post(api, file_name, content, **options):
    return api.post("/v1/networks", files={"edges": (file_name, content)}, data=options)


def test_every_published_file_gives_its_known_counts(api, shared_data):
    folder = shared_data / "formats"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    found = {}
    for row in rows:
        path = folder / row["file"]
        options = dict(option.split("=") for option in row["options"].split())
        answer = post(api, path.name, path.read_bytes(), **options).json()
        found[row["file"]] = answer.get("detail") or (answer["nodes"], answer["edges"])
    assert rows and found == {row["file"]: (int(row["nodes"]), int(row["edges"])) for row in rows}


def test_published_logs_triples_and_lists_need_no_option(api, shared_data):
    def upload(edges, nodes=None, **options):
        paths = {"edges": edges} | ({"nodes": nodes} if nodes else {})
        files = {part: (path, (shared_data / path).read_bytes()) for part, path in paths.items()}
        return ok(api.post("/v1/networks", files=files, data=options), 201)

    ratings = upload("movielens/ratings.csv")
    assert (ratings["nodes"], ratings["bipartite"]) == (610 + 9724, True)
    assert list(ratings["columns"].values()) == ["userId", "movieId", "rating", "timestamp", None, None]
    described = upload("movielens/ratings.csv", "movielens/movies.csv")["id"]
    (movie,) = ok(api.get(f"/v1/networks/{described}/nodes", params={"search": "Toy Story (1995)"}))["items"]
    assert (movie["id"], movie["side"], movie["name"]) == ("1", "second", "Toy Story (1995)")
    assert "Animation" in movie["sets"]["genres"]
    assert upload("leaderboards/umls/train.tsv.gz")["nodes"] == 135
    assert upload("leaderboards/gowalla/train.txt.gz", bipartite=True)["edges"] == 810_128


def test_the_format_option_overrules_the_content(api):
    assert post(api, "upload", gzip.compress(b"1,2,3\n4,5,6\n"), format="matrix").json()["edges"] == 6


@pytest.mark.parametrize(
    ("content", "status", "detail"),
    [
        (b"a,b,1\nb,c,heavy\nc,d,2\n", 422, "calls.csv, line 2: 'heavy'"),
        (b'<!DOCTYPE x [<!ENTITY a "a">]><graphml/>', 422, "entities"),
        (b"*Vertices 1000000000\n", 413, "LINKCAST_MAX_NODES"),
    ],
)
def test_a_refused_file_names_the_cause_and_stores_nothing(api, content, status, detail):
    answer = post(api, "calls.csv", content, name="refused file")
    assert answer.status_code == status and detail in answer.json()["detail"]
    assert "refused file" not in [network["name"] for network in api.get("/v1/networks").json()["items"]]
