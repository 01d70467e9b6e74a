"""Top-10 lists a second from one API process, on Gowalla: python -m benchmarks.requests_per_second PYTHON

PYTHON is an interpreter that has the first release installed. Each release serves its own default fit, and
no request is sent twice. It needs `wrk`.
"""

import json
import multiprocessing
import re
import socket
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory

import numpy as np
import polars as pl
import uvicorn
from fastapi import FastAPI

from benchmarks import datasets
from benchmarks.measures import heading, row, timed
from benchmarks.service import Served, client, command_of, fitted, wait_for_lists

ROUTE = "/v1/models/gowalla/predictions"
# A shared machine's speed drifts within seconds, so the turns are short and many.
_SECONDS, _ROUNDS, _MOST_A_ROUND = 2, 7, 28_000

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

    shelf = some(200)
    return {
        "plain": lambda node: f"node={node}",
        "`exclude`, 5 ids of its own": lambda node: json.dumps({"nodes": [node], "exclude": some(5)}),
        "`where`, a fifth of the nodes": lambda node: json.dumps({"nodes": [node], "where": {"shelf": "c"}}),
        "`candidates`, the same 200": lambda node: json.dumps({"nodes": [node], "candidates": shelf}),
        "`candidates`, 200 of its own": lambda node: json.dumps({"nodes": [node], "candidates": some(200)}),
        "`explain`": lambda node: f"node={node}&explain=true",
        "A new node with 5 links": lambda node: json.dumps({"new_nodes": [{"id": "new", "links": some(5)}]}),
    }


def rates(urls: list[str], ask: Callable[[str], str], ids: list[str]) -> list[float]:
    """The servers take turns, and each has the median of its rounds."""
    rounds = []
    for number in range(_ROUNDS):
        lines = [ask(node) for node in ids[number * _MOST_A_ROUND : (number + 1) * _MOST_A_ROUND]]
        rounds.append([requests_per_second(url, lines) for url in urls])
    return [statistics.median(own) for own in zip(*rounds, strict=True)]


def main(other_python: str) -> None:
    network = datasets.load("gowalla")
    ids = np.random.default_rng(0).permutation(list(network.ids)).tolist()
    links = datasets.link_table(network)
    nodes = pl.DataFrame({"id": ids, "shelf": np.random.default_rng(1).choice(list("abcde"), len(ids))})
    files = {name: table.write_csv().encode() for name, table in (("edges", links), ("nodes", nodes))}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        other = stack.enter_context(Served(folder / "other", command=command_of(other_python)))
        ours = stack.enter_context(Served(folder / "ours"))
        for served in (other, ours):
            http = stack.enter_context(client(served.url))
            fitted(http, files, alias="gowalla", directed=False)
            answer = http.get(ROUTE, params={"node": ids[-1]}).raise_for_status().json()
        wait_for_lists(http, "gowalla")
        ours.wait_for_output("Lists loaded")
        bare = stack.enter_context(bare_route(answer))
        heading("lists", "a second", "peer", "its rate", "ratio")
        for name, ask in questions(ids).items():
            peers = {"A bare FastAPI route": bare} if name == "plain" else {}
            peers["The first release"] = other.url
            own, *theirs = rates([ours.url, *peers.values()], ask, ids)
            for peer, rate in zip(peers, theirs, strict=True):
                row(name, f"{own:,.0f}", peer, f"{rate:,.0f}", f"{own / rate:.2f}")
        heading("first request for", "seconds", "the first release's")
        for path in ("top-links", "export"):
            with client(other.url) as theirs:
                times = [timed(partial(each.get, f"/v1/models/gowalla/{path}"))[0] for each in (http, theirs)]
            row(path, *times)


if __name__ == "__main__":
    main(sys.argv[1])
