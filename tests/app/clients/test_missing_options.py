"""The options for missing cells and for baskets, through the client and the command line."""

from pathlib import Path

import numpy as np
import pytest

LOG = "user,item\nann,tea\nguest,tea\nbob,jam\nNULL,jam\nann,jam\n-9,tea\n"


def test_the_spellings_reach_the_service(client, run):
    Path("log.csv").write_text(LOG)
    for missing, users in ((None, 4), ("none", 5), ([], 5), (["guest", -9], 3), (-9, 4)):
        assert client.preview("log.csv", source=1, target=2, missing=missing).sources == users
    for flags in (["--missing", "guest,-9"], ["--missing", "guest", "--missing=-9", "--local"]):
        assert run("preview", "log.csv", "--json", *flags)["sources"] == 3
    assert run("preview", "log.csv", "--json", "--format", "baskets", "--header")["sources"] == 6
    network = client.upload("log.csv", missing="guest")
    rows = [("guest", "tea"), ("cy", "tea"), ("di", "tea")]
    assert client.revise(network, add_edges=rows).sources == network.sources + 2
    assert client.revise(network, add_edges=rows, missing="none").sources == network.sources + 3


@pytest.mark.slow
def test_a_served_model_leaves_out_the_pairs_without_a_distance(client):
    rng = np.random.default_rng(0)
    far = {(f"n{a}", f"n{b}"): 4 * rng.random() for a in range(40) for b in range(a)}
    links = [pair for pair, km in far.items() if rng.random() < np.exp(-km)]
    pairs = [{"source": a, "target": b, "x": km} for (a, b), km in far.items()][30:]
    network = client.upload(links, pairs=pairs)
    zeros = client.revise(network, add_pairs=pairs[:1], absent_pairs="zero")
    options = {"rank": 0, "rerank": False, "holdout": 0, "progress": False}
    model = client.fit(network, alias="gaps", **options)
    assert (model.report.inference.pairs, client.fit(zeros, **options).report.inference.pairs) == (750, 780)
    client.change("gaps", add_edges=[("n0", "?"), ("n0", "new"), ("new", "n1")], missing="?")
    client.change(
        "gaps", add_pairs=[{"source": "new", "target": "n2", "x": 1}, {"source": "n0", "target": "n1"}]
    )
    assert len(client.model("gaps").predict("new")[0]["predictions"]) == 10
    assert client.refit("gaps", promote="always", progress=False).report.inference.pairs == 751
