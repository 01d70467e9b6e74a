"""Top-10 requests a second on Last.fm, beside a bare FastAPI route that returns the same JSON.

    python -m benchmarks.requests_per_second [--seconds 10] [--rounds 3]

It needs `wrk`. Each server is one process, and the requests go round all the nodes. It also gives the time
that the service adds to `model.predict` on one request that it has not seen.
"""

import argparse
import http.client
import io
import json
import multiprocessing
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import uvicorn
from fastapi import FastAPI

import linkcast
from benchmarks.service import running_service

LASTFM = Path(__file__).parents[2] / "shared" / "data" / "lastfm"
ROUTE = "/v1/models/lastfm/predictions"

WRK_SCRIPT = """
local requests, turn = {}, 0
init = function() for i, path in ipairs({%s}) do requests[i] = wrk.format("GET", path) end end
request = function() turn = turn %% #requests + 1; return requests[turn] end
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
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.terminate()
            process.join()


def requests_per_second(url: str, paths: list[str], seconds: int) -> float:
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(WRK_SCRIPT % ",".join(map(json.dumps, paths)))
        script.flush()
        command = ["wrk", "-t1", "-c32", f"-d{seconds}s", "-s", script.name, url]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return float(re.findall(r"Requests/sec:\s*(\S+)", report)[0])


def median_request_ms(url: str, paths: list[str]) -> float:
    connection, times = http.client.HTTPConnection(urlsplit(url).netloc), []
    for path in paths:
        started = time.perf_counter()
        connection.request("GET", path)
        response = connection.getresponse()
        body = response.read()
        times.append(time.perf_counter() - started)
        if response.status != 200:
            raise RuntimeError(body)
    connection.close()
    return 1000 * statistics.median(times)


def median_predict_ms(model: "linkcast.Model") -> float:
    times = []
    for node in model.network.ids:
        started = time.perf_counter()
        model.predict([node])
        times.append(time.perf_counter() - started)
    return 1000 * statistics.median(times)


def fit_lastfm(url: str) -> bytes:
    parts = {"user_friends.dat": "edges", "user_artists.dat": "sets", "user_taggedartists.dat": "sets"}
    files = [(part, (name, (LASTFM / name).read_bytes())) for name, part in parts.items()]
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
        model = client.post("/v1/models", files=files, data={"alias": "lastfm"}).raise_for_status().json()
        while not model["finished_at"]:
            model = client.get(f"/v1/models/{model['id']}?wait=60").raise_for_status().json()
        return client.get("/v1/models/lastfm/download").raise_for_status().content


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()

    with ExitStack() as stack:
        cached = stack.enter_context(running_service())
        uncached = stack.enter_context(running_service(answer_cache_bytes=0))
        file = fit_lastfm(cached)
        upload = {"files": {"file": file}, "data": {"alias": "lastfm"}, "timeout": 120, "trust_env": False}
        httpx.post(f"{uncached}/v1/models/upload", **upload).raise_for_status()
        model = linkcast.Model.load(io.BytesIO(file))
        paths = [f"{ROUTE}?node={node}&k=10" for node in model.network.ids]
        bare = stack.enter_context(bare_route(model.predict(model.network.ids[:1])[0]))
        servers = {"bare FastAPI route": bare, "service": cached, "service, no answer cache": uncached}

        # The first pass asks for each node once, which also fills the cache.
        latency = {name: median_request_ms(url, paths) for name, url in servers.items()}
        in_process = median_predict_ms(model)
        rates: dict[str, list[float]] = {name: [] for name in servers}
        for _ in range(arguments.rounds):
            for name, url in servers.items():
                rates[name].append(requests_per_second(url, paths, arguments.seconds))

    peer = statistics.median(rates["bare FastAPI route"])
    print(f"{'32 connections':26} requests/s  ratio")
    for name, measured in rates.items():
        print(f"{name:26} {statistics.median(measured):10.0f}  {statistics.median(measured) / peer:5.2f}")
    print(
        f"\nOne request at a time, median: model.predict {in_process:.2f} ms, bare route "
        f"{latency['bare FastAPI route']:.2f} ms, service on a new node {latency['service']:.2f} ms."
    )


if __name__ == "__main__":
    main()
