"""Fits under prediction load, while a random part of the service is killed every 10 to 20 seconds.

    python -m benchmarks.soak [--fits 200] [--seed 0] [--minutes 30]

Every answer is compared with what the same fit gives in this process. It exits with 1 if a fit is lost or an
answer is wrong.
"""

import argparse
import math
import random
import statistics
import tempfile
import threading
import time
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

import linkcast
from benchmarks.service import Served
from linkcast_app.launcher.example import example_network

PARTS = ("child", "worker", "api", "redis")
VARIANTS = 4
KEPT_MODELS = 10
QUEUE_LENGTH = 3


class Soak:
    def __init__(self, served: Served, seed: int, deadline: float) -> None:
        self.served, self.seed, self.deadline = served, seed, deadline
        self.client = httpx.Client(base_url=served.url, timeout=60, trust_env=False)
        self.done = threading.Event()
        self.body = example_network()
        network = linkcast.read_network(self.body["edges"], nodes=self.body["nodes"])
        self.nodes = network.ids
        models = [linkcast.fit(network, seed=variant) for variant in range(VARIANTS)]
        self.truth = [
            {each["node"]: each["predictions"] for each in model.predict(self.nodes)} for model in models
        ]
        self.ready: deque[tuple[str, int]] = deque()
        self.retired: set[str] = set()
        self.fits: Counter[str] = Counter()
        self.kills: Counter[str] = Counter()
        self.memory: dict[str, list[float]] = {part: [] for part in PARTS}

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Try until the service answers, as a careful client would."""
        while time.monotonic() < self.deadline:
            with suppress(httpx.TransportError):
                response = self.client.request(method, path, **options)
                if response.status_code != 503:
                    return response
            time.sleep(0.2)
        raise TimeoutError("the soak ran out of time")

    def run_fits(self, count: int) -> None:
        pending: deque[tuple[str, int]] = deque()
        for number in range(count):
            variant, headers = number % VARIANTS, {"Idempotency-Key": str(number)}
            response = self.request("POST", "/v1/models", json=self.body | {"seed": variant}, headers=headers)
            pending.append((response.raise_for_status().json()["id"], variant))
            self.fits["accepted"] += 1
            if len(pending) > QUEUE_LENGTH:
                self.collect(*pending.popleft())
        for fit in pending:
            self.collect(*fit)

    def collect(self, model_id: str, variant: int) -> None:
        while (response := self.request("GET", f"/v1/models/{model_id}?wait=30")).is_success:
            model = response.json()
            if model["finished_at"]:
                break
        else:
            return
        self.fits[model["status"]] += 1
        self.fits["resumed"] += model["attempts"] > 1
        self.request("DELETE", f"/v1/networks/{model['network']}")
        if model["status"] == "ready":
            self.fits["wrong"] += self.ask(model_id, variant, self.nodes[0]) == "wrong"
            self.ready.append((model_id, variant))
        if len(self.ready) > KEPT_MODELS:
            self.retired.add(oldest := self.ready.popleft()[0])
            self.request("DELETE", f"/v1/models/{oldest}")

    def ask(self, model_id: str, variant: int, node: str) -> str:
        response = self.request("GET", f"/v1/models/{model_id}/predictions", params={"node": node})
        if response.status_code == 404 and model_id in self.retired:
            return "deleted"
        given, true = response.json().get("predictions", []), self.truth[variant][node]
        same = len(given) == len(true) and all(
            a["target"] == b["target"] and math.isclose(a["score"], b["score"], rel_tol=1e-4, abs_tol=1e-5)
            for a, b in zip(given, true, strict=True)
        )
        return "right" if same else "wrong"

    def keep_asking(self, seed: int) -> Counter[str]:
        generator, answers = random.Random(seed), Counter[str]()
        while not self.done.wait(0.01):
            if ready := self.ready.copy():
                answers[self.ask(*generator.choice(ready), generator.choice(self.nodes))] += 1
        return answers

    def keep_killing(self) -> None:
        generator = random.Random(self.seed)
        while not self.done.wait(generator.uniform(10, 20)):
            with suppress(psutil.Error):
                self.served.part(part := generator.choice(PARTS)).kill()
                self.kills[part] += 1

    def keep_weighing(self) -> None:
        while not self.done.wait(1):
            for part in PARTS:
                with suppress(psutil.Error):
                    self.memory[part].append(self.served.part(part).memory_info().rss / 2**20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=30, help="it gives up after this long")
    parser.add_argument("--no-kills", action="store_true", help="so that no restart can hide a leak")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(4) as threads:
        served, started = Served(Path(folder)), time.monotonic()
        try:
            soak = Soak(served, arguments.seed, started + 60 * arguments.minutes)
            askers = [threads.submit(soak.keep_asking, seed) for seed in range(2)]
            threads.submit(soak.keep_weighing)
            if not arguments.no_kills:
                threads.submit(soak.keep_killing)
            try:
                soak.run_fits(arguments.fits)
            finally:
                soak.done.set()
            answers = sum((asker.result() for asker in askers), Counter())
            metrics = soak.request("GET", "/metrics").text.splitlines()
        finally:
            served.stop()

    fits = soak.fits
    lost, wrong = fits["accepted"] - fits["ready"] - fits["failed"], fits["wrong"] + answers["wrong"]
    ended = sum(float(line.split()[1]) for line in metrics if line.startswith("linkcast_fits_total"))
    print(f"{time.monotonic() - started:.0f} s, {soak.kills.total()} kills: {dict(soak.kills)}")
    print(f"accepted {fits['accepted']}, ready {fits['ready']}, failed {fits['failed']}, lost {lost}")
    print(f"resumed after a kill {fits['resumed']}, ends counted by the service {ended:.0f}")
    print(f"answers checked {answers['right'] + answers['wrong']}, wrong {wrong}")
    print("median resident MiB, by quarter of the run:")
    for part, sizes in soak.memory.items():
        quarters = [sizes[len(sizes) * n // 4 : len(sizes) * (n + 1) // 4] for n in range(4)]
        print(f"  {part:7}", *(f"{statistics.median(quarter):6.0f}" for quarter in quarters if quarter))
    raise SystemExit(bool(lost or wrong or ended != fits["accepted"]))


if __name__ == "__main__":
    main()
