"""The paper's networks by its protocol, over HTTP: python -m benchmarks.paper_data [REPETITIONS [NETWORK]]

A fifth of all pairs are set to 0, and the AUC is that of links against non-links among them.
"""

import sys
import tempfile

import httpx
import numpy as np

from benchmarks import datasets
from benchmarks.measures import STAGE_ONE, heading, row
from benchmarks.service import client, fitted, running_service
from linkcast import Network
from linkcast.evaluation.metrics import auc
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout

PAPER = {"node_effects": False}
CASES = [
    ("lastfm", "rank 42, norm 470", {"rank": 42, "nuclear_norm": 470, **PAPER}),
    ("lastfm", "tuned", {}),
    ("neural", "rank 26, norm 85", {"family": "poisson", "rank": 26, "nuclear_norm": 85, **PAPER}),
    ("neural", "tuned", {"family": "poisson"}),
    ("neural", "tuned, no node effects", {"family": "poisson", **PAPER}),
]


def fitted_stage_one(http: httpx.Client, network: Network, options: dict, sets: list) -> dict:
    edges = datasets.link_table(network).with_columns(weight=network.links.values)
    files = [
        ("edges", ("edges.csv", edges.write_csv())),
        ("nodes", ("nodes.csv", "\n".join(["id", *network.ids]))),
    ]
    files += [("sets", (path.name, path.read_bytes())) for path in sets]
    return fitted(http, files, directed=network.directed, **STAGE_ONE, **options)


def scores(http: httpx.Client, model: dict, pairs: list) -> np.ndarray:
    answers = (
        http.post(f"/v1/models/{model['id']}/scores", json={"pairs": pairs[k : k + 100_000]})
        for k in range(0, len(pairs), 100_000)
    )
    return np.array(
        [pair["score"] for answer in answers for pair in answer.raise_for_status().json()["scores"]]
    )


def repetition(http: httpx.Client, name: str, options: dict, seed: int) -> tuple[float, dict]:
    network, rng = datasets.load(name), np.random.default_rng(seed)
    everything = Layout.of(network).other_pairs(network.links, 10**9, rng)
    zeros: Pairs = everything[rng.random(len(everything)) < 0.2]
    seen, hidden = datasets.random_split(network, 0.2, seed)
    model = fitted_stage_one(http, seen, options, datasets.LASTFM_SETS if name == "lastfm" else [])
    return auc(*(scores(http, model, datasets.named(network, pairs)) for pairs in (hidden, zeros))), model


def main(repetitions: int, only: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        heading("network", "setting", "mean AUC", "sd", "mean β", "least β")
        before = {}
        with running_service(folder) as url, client(url) as http:
            for name, setting, options in (case for case in CASES if case[0] in only or not only):
                aucs, models = zip(
                    *(repetition(http, name, options, seed) for seed in range(repetitions)), strict=True
                )
                betas = np.array([[c["estimate"] for c in model["coefficients"]] for model in models])
                row(
                    name,
                    setting,
                    np.mean(aucs),
                    np.std(aucs),
                    betas.mean(axis=0).round(2),
                    betas.min(axis=0).round(2),
                )
                for model in models:
                    path = f"/v1/models/{model['id']}/predictions?node=2"
                    before[path] = http.get(path).raise_for_status().json()
        with running_service(folder) as url, client(url) as http:
            same = sum(http.get(path).json() == answer for path, answer in before.items())
        print(f"\nThe same predictions after a restart: {same} of {len(before)} models")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2:])
