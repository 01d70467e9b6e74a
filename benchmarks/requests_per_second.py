"""Requests a second to one API process, on Gowalla: python -m benchmarks.requests_per_second

The peer is a bare FastAPI route that sends a list's JSON. No request is sent twice. It needs `wrk`.
"""

import json
import multiprocessing
import re
import socket
import statistics
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory

import numpy as np
import polars as pl
import uvicorn
from fastapi import FastAPI

from benchmarks import datasets
from benchmarks.measures import heading, row
from benchmarks.service import Served, client, fitted, wait_for_lists

ROUTE = "/v1/models/gowalla/predictions"
POSTED = "A posted link, on disk before its answer"
# A shared machine's speed drifts within seconds, so the turns are short and many.
_SECONDS, _ROUNDS, _MOST_A_ROUND = 1, 7, 28_000

# A line that starts with a brace is the body of a POST, and any other the query of a GET.
_WRK_SCRIPT = """
local requests, turn = {}, 0
init = function(arguments)
  for line in io.lines(arguments[1]) do
    if line:sub(1, 1) == "{" then
      requests[#requests + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, line)
    else
      requests[#requests + 1] = wrk.format("GET", wrk.path .. "?" .. line)
    end
  end
end
request = function() turn = turn % #requests + 1; return requests[turn] end
"""


def serve_bare(listener: socket.socket, answer: dict) -> None:
    app = FastAPI()

    @app.get(ROUTE)
    async def predictions() -> dict:
        return answer

    uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])


@contextmanager
def bare_route(answer: dict) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("spawn").Process(target=serve_bare, args=(listener, answer))
        process.start()
        try:
            with client(url := f"http://127.0.0.1:{listener.getsockname()[1]}") as http:
                http.get(ROUTE).raise_for_status()
            yield url
        finally:
            process.terminate()
            process.join()


def requests_per_second(url: str, lines: list[str], route: str = ROUTE) -> float:
    with NamedTemporaryFile("w", suffix=".lua") as script, NamedTemporaryFile("w") as requests:
        Path(script.name).write_text(_WRK_SCRIPT)
        Path(requests.name).write_text("\n".join(lines))
        command = [
            "wrk",
            "-t1",
            "-c32",
            f"-d{_SECONDS}s",
            "-s",
            script.name,
            url + route,
            "--",
            requests.name,
        ]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return float(re.findall(r"Requests/sec:\s*(\S+)", report)[0])


def questions(ids: list[str]) -> dict[str, Callable[[str], str]]:
    """By name, the request for a node."""
    rng = np.random.default_rng(0)

    def some(number: int) -> list[str]:
        return [ids[place] for place in rng.integers(len(ids), size=number)]

    return {
        "A top 10": lambda node: f"node={node}",
        "`exclude`, 5 ids of its own": lambda node: json.dumps({"nodes": [node], "exclude": some(5)}),
        "`where`, a fifth of the nodes": lambda node: json.dumps({"nodes": [node], "where": {"shelf": "c"}}),
        "`candidates`, 200 of its own": lambda node: json.dumps({"nodes": [node], "candidates": some(200)}),
        "`explain`": lambda node: f"node={node}&explain=true",
        "A new node with 5 links": lambda node: json.dumps({"new_nodes": [{"id": "new", "links": some(5)}]}),
        POSTED: lambda node: json.dumps({"add_edges": [[node, *some(1)]]}),
    }


def rates(url: str, route: str, bare: str, ask: Callable[[str], str], ids: list[str]) -> list[float]:
    """The service and the bare route take turns, and each has the median of its rounds."""
    rounds = []
    for number in range(_ROUNDS):
        lines = [ask(node) for node in ids[number * _MOST_A_ROUND : (number + 1) * _MOST_A_ROUND]]
        rounds.append([requests_per_second(url, lines, route), requests_per_second(bare, ["node=1"])])
    return [statistics.median(own) for own in zip(*rounds, strict=True)]


def main() -> None:
    network = datasets.load("gowalla")
    ids = np.random.default_rng(0).permutation(list(network.ids)).tolist()
    links = datasets.link_table(network)
    nodes = pl.DataFrame({"id": ids, "shelf": np.random.default_rng(1).choice(list("abcde"), len(ids))})
    files = {name: table.write_csv().encode() for name, table in (("edges", links), ("nodes", nodes))}
    with TemporaryDirectory() as folder, Served(Path(folder)) as served, client(served.url) as http:
        fitted(http, files, alias="gowalla", directed=False)
        answer = http.get(ROUTE, params={"node": ids[-1]}).raise_for_status().json()
        wait_for_lists(http, "gowalla")
        served.wait_for_output("Lists loaded")
        heading("request", "a second", "a bare route's", "ratio")
        with bare_route(answer) as bare:
            for name, ask in questions(ids).items():
                route = "/v1/aliases/gowalla/changes" if name == POSTED else ROUTE
                own, theirs = rates(served.url, route, bare, ask, ids)
                row(name, f"{own:,.0f}", f"{theirs:,.0f}", f"{own / theirs:.2f}")


if __name__ == "__main__":
    main()
