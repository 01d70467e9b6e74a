"""The cost of a change and of a list after many changes, and after few: python -m benchmarks.many_changes

The many are 40,000 events on one pair, or 100,000 links of one hub. Each figure is the median of 30 posts of
one more, each followed by the list of that node and of another.
"""

import statistics
from functools import partial

import httpx
import numpy as np
import polars as pl

from benchmarks import generated
from benchmarks.measures import heading, row, timed
from benchmarks.service import client, fitted, running_service

_NODES, _START, _A_REQUEST = 5000, 1_700_000_000, 5000


def post(http: httpx.Client, alias: str, targets: list[str], is_timed: bool) -> None:
    rows = [
        {"source": "7", "target": target} | ({"time": _START + 10**6} if is_timed else {})
        for target in targets
    ]
    http.post(f"/v1/aliases/{alias}/changes", json={"add_edges": rows}).raise_for_status()


def costs(http: httpx.Client, alias: str, target: str, is_timed: bool) -> np.ndarray:
    """In milliseconds. The last is that of the very first list."""

    def ask(node: str) -> None:
        http.get(f"/v1/models/{alias}/predictions", params={"node": node}).raise_for_status()

    first = timed(partial(ask, "8"))[0]
    steps = partial(post, http, alias, [target], is_timed), partial(ask, "7"), partial(ask, "8")
    rounds = [[timed(step)[0] for step in steps] for _ in range(30)]
    return 1000 * np.array([*map(statistics.median, zip(*rounds, strict=True)), first])


if __name__ == "__main__":
    links = generated.communities(_NODES, 8 * _NODES)
    known = links["target"].unique().cast(pl.String).to_list()
    cases = {
        "one pair": known[-1:] * 40_000,
        "a hub": known + [f"new {n}" for n in range(100_000 - len(known))],
    }
    heading("times", "changes", "a post, ms", "its node's list", "another's", "the first list")
    with running_service(store_lists=False) as url, client(url) as http:
        for is_timed in (False, True):
            table = links.with_columns(time=_START + pl.int_range(pl.len()).shuffle(0)) if is_timed else links
            model = fitted(http, {"edges": table.write_csv().encode()}, effort="quick", bipartite=False)["id"]
            for number, (name, targets) in enumerate(cases.items()):
                http.put(f"/v1/aliases/{(alias := f'{is_timed}-{number}')}", json={"model": model})
                few = costs(http, alias, targets[0], is_timed)
                for start in range(0, len(targets), _A_REQUEST):
                    post(http, alias, targets[start : start + _A_REQUEST], is_timed)
                many = costs(http, alias, targets[0], is_timed)
                row(
                    is_timed,
                    name,
                    *(f"{after:.1f} ({before:.1f})" for after, before in zip(many, few, strict=True)),
                )
