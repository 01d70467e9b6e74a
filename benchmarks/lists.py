"""Top-10 lists by effort and beside tuned peers: python -m benchmarks.lists [COLUMN ...] [NETWORK ...]

The columns are quick, standard, thorough, rules, iALS, RP3beta and EASE; without any, all run. Each takes
minutes, so results are kept in `.benchmarks/`, and the table has those of earlier runs too.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import numpy as np
from scipy.stats import gmean

from benchmarks import datasets, peers
from benchmarks.measures import found, heading, model_lists, recall, row, some_nodes, with_hidden_links
from benchmarks.tuned_peers import METHODS, tuned_peer
from linkcast import Network, fit
from linkcast.network import Pairs
from linkcast.schema.options import EffortName

NETWORKS = [*datasets.EIGHT, "lastfm", "lastfm-artists", "email-eu-core", *datasets.LARGE]
EFFORTS = list(get_args(EffortName))
RULES = {"resource allocation": peers.resource_allocation, "3-step": peers.three_step_paths}
KEPT = Path(__file__).parents[1] / ".benchmarks"


def splits(name: str) -> Iterator[tuple[Network, Pairs]]:
    if name in datasets.EIGHT:
        yield from (datasets.fixed_split(name, number)[:2] for number in (1, 2, 3))
    else:
        yield datasets.random_split(datasets.load(name), 0.1, 1)


def measured(column: str, network: Network, hidden: Pairs) -> dict[str, float]:
    nodes = some_nodes(network)
    if column in EFFORTS:
        lists, promised = model_lists(fit(network, effort=column), nodes)
        return {
            column: recall(network, hidden, nodes, lists),
            f"{column} found": float(found(network, hidden, nodes, lists)),
            f"{column} promised": promised,
        }
    nodes = with_hidden_links(network, hidden, nodes)
    rivals = (
        {name: rule(network) for name, rule in RULES.items()}
        if column == "rules"
        else {column: tuned_peer(column, network)}
    )
    return {name: recall(network, hidden, nodes, peer.lists(nodes)) for name, peer in rivals.items() if peer}


def run(column: str, name: str) -> None:
    results = [measured(column, *split) for split in splits(name)]
    means = {key: float(np.mean([result[key] for result in results])) for key in results[0]}
    KEPT.mkdir(exist_ok=True)
    (KEPT / f"lists.{name}.{column}.json").write_text(json.dumps(means))
    print(name, means, file=sys.stderr)


def table() -> None:
    rivals = [*RULES, *METHODS]
    heading("network", *EFFORTS, *rivals, "standard / best peer", "quick / iALS", "found / promised")
    ratios = []
    for name in NETWORKS:
        kept = {
            k: v
            for file in KEPT.glob(f"lists.{name}.*.json")
            for k, v in json.loads(file.read_text()).items()
        }

        def value(key: str, kept: dict[str, float] = kept) -> float:
            return kept.get(key, np.nan)

        best = max((kept[rival] for rival in rivals if rival in kept), default=np.nan)
        ratios.append([value("standard") / best, value("quick") / value("iALS")])
        truth = " / ".join(f"{value(f'{e} found') / value(f'{e} promised'):.2f}" for e in EFFORTS)
        row(name, *(kept.get(key, "") for key in EFFORTS + rivals), *(f"{r:.2f}" for r in ratios[-1]), truth)
    row("geometric mean", *[""] * len(EFFORTS + rivals), *(f"{r:.2f}" for r in gmean(ratios)), "")


if __name__ == "__main__":
    asked = sys.argv[1:]
    for column in [name for name in asked if name not in NETWORKS] or [*EFFORTS, "rules", *METHODS]:
        for network in [name for name in asked if name in NETWORKS] or NETWORKS:
            run(column, network)
    table()
