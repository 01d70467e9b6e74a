"""Fits, changes and scheduled refits under prediction load, while parts of the service are killed at random.

    python -m benchmarks.soak [--kills 100] [--pause 6] [--seed 0]

Every answer of a fit is compared with what the same fit gives in this process, and at the end the alias's
network with the changes that were accepted. It exits with 1 if anything is lost, doubled or wrong.
"""

import argparse
import io
import itertools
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
from benchmarks.datasets import named
from benchmarks.service import Served
from linkcast_app.launcher.example import example_network

PARTS = ("child", "worker", "api", "redis")
VARIANTS = 4
KEPT_MODELS = 10
QUEUE_LENGTH = 1
ALIAS = "/v1/aliases/live"


class Soak:
    def __init__(self, served: Served, seed: int, deadline: float) -> None:
        self.served, self.seed, self.deadline = served, seed, deadline
        self.client = httpx.Client(base_url=served.url, timeout=60, trust_env=False)
        self.done = threading.Event()
        self.body = example_network() | {"effort": "quick"}
        network = linkcast.read_network(self.body["edges"], nodes=self.body["nodes"])
        self.nodes = network.ids
        models = [linkcast.fit(network, seed=variant, effort="quick") for variant in range(VARIANTS)]
        self.truth = [
            {each["node"]: each["predictions"] for each in model.predict(self.nodes)} for model in models
        ]
        self.ready: deque[tuple[str, int]] = deque()
        self.retired: set[str] = set()
        self.fits: Counter[str] = Counter()
        self.weights = Counter(map(frozenset, self.body["edges"]))
        self.changes: Counter[str] = Counter()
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

    def run_fits(self) -> None:
        pending: deque[tuple[str, int]] = deque()
        for number in itertools.takewhile(lambda _: not self.done.is_set(), itertools.count()):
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
        if model["status"] == "failed":
            print(f"a fit failed after {model['attempts']} attempts: {model['error']}", flush=True)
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
        while not self.done.wait(0.05):
            if ready := self.ready.copy():
                answers[self.ask(*generator.choice(ready), generator.choice(self.nodes))] += 1
        return answers

    def make_alias(self) -> None:
        model = self.request("POST", "/v1/models?wait=60", json=self.body | {"alias": "live"}).json()
        self.wait_for(model["id"])
        self.request("PUT", ALIAS, json={"refit_every": 10, "refit_after": 400}).raise_for_status()

    def wait_for(self, model_id: str) -> dict[str, Any]:
        while not (model := self.request("GET", f"/v1/models/{model_id}?wait=30").json())["finished_at"]:
            pass
        return model

    def keep_changing(self) -> None:
        """Mostly a link gains 1 in weight, so a change that counts twice shows as surely as a lost one."""
        generator, guests = random.Random(self.seed), deque[str]()
        while not self.done.wait(0.03):
            source, target = generator.choice(self.body["edges"])
            number, luck = self.changes["accepted"], generator.random()
            change: dict[str, list] = {"add_edges": [[source, target]]}
            if luck < 0.02:
                guests.append(source := f"guest-{number}")
                change = {"add_edges": [[source, target]]}
            elif luck < 0.03 and guests:
                change = {"remove_nodes": [gone := guests.popleft()]}
                self.weights = Counter(
                    {pair: weight for pair, weight in self.weights.items() if gone not in pair}
                )
            elif luck < 0.04:
                change = {"remove_edges": [[source, target]]}
                self.weights.pop(frozenset((source, target)), None)
            self.weights.update(map(frozenset, change.get("add_edges", ())))
            headers = {"Idempotency-Key": f"change {number}"}
            answer = self.request("POST", f"{ALIAS}/changes", json=change, headers=headers).raise_for_status()
            self.changes.update(accepted=1, misnumbered=answer.json()["number"] != number + 1)
            if luck < 0.1 and "remove_nodes" not in change:
                listed = self.request("GET", "/v1/models/live/predictions", params={"node": source, "k": 100})
                self.changes.update(
                    lists=1, stale=target in [each["target"] for each in listed.json()["predictions"]]
                )
            if luck > 0.999:
                headers = {"Idempotency-Key": f"rollback {number}"}
                self.changes["rollbacks"] += self.request(
                    "POST", f"{ALIAS}/rollback", headers=headers
                ).is_success

    def count_weights(self) -> None:
        self.request("PUT", ALIAS, json={"refit_every": 0, "refit_after": 0}).raise_for_status()
        refit = self.wait_for(self.request("POST", f"{ALIAS}/refit", json={"promote": "always"}).json()["id"])
        network = linkcast.Model.load(
            io.BytesIO(self.request("GET", f"/v1/models/{refit['id']}/download").content)
        ).network
        found = Counter(
            dict(zip(map(frozenset, named(network, network.links)), network.links.values, strict=True))
        )
        self.changes.update(
            lost=int((self.weights - found).total()), doubled=int((found - self.weights).total())
        )

    def keep_killing(self, count: int, pause: float, is_harmless: bool) -> None:
        generator = random.Random(self.seed)
        while self.kills.total() < count and not self.done.wait(pause * generator.uniform(0.5, 1.5)):
            with suppress(psutil.Error):
                process = self.served.part(part := generator.choice(PARTS))
                if not is_harmless:
                    process.kill()
                self.kills[part] += 1
        self.done.set()

    def keep_weighing(self) -> None:
        while not self.done.wait(1):
            for part in PARTS:
                with suppress(psutil.Error):
                    self.memory[part].append(self.served.part(part).memory_info().rss / 2**20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--pause", type=float, default=6, help="the mean seconds between two kills")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=30, help="it gives up after this long")
    parser.add_argument("--no-kills", action="store_true", help="so that no restart can hide a leak")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(5) as threads:
        served, started = Served(Path(folder)), time.monotonic()
        try:
            soak = Soak(served, arguments.seed, started + 60 * arguments.minutes)
            soak.make_alias()
            changer = threads.submit(soak.keep_changing)
            askers = [threads.submit(soak.keep_asking, seed) for seed in range(2)]
            threads.submit(soak.keep_weighing)
            threads.submit(soak.keep_killing, arguments.kills, arguments.pause, arguments.no_kills)
            try:
                soak.run_fits()
            finally:
                soak.done.set()
            answers = sum((asker.result() for asker in askers), Counter())
            changer.result()
            soak.count_weights()
            metrics = soak.request("GET", "/metrics").text.splitlines()
        finally:
            served.stop()

    fits = soak.fits
    lost, wrong = fits["accepted"] - fits["ready"] - fits["failed"], fits["wrong"] + answers["wrong"]
    ended = sum(float(line.split()[1]) for line in metrics if line.startswith("linkcast_fits_total"))
    print(f"{time.monotonic() - started:.0f} s, {soak.kills.total()} kills: {dict(soak.kills)}")
    print(f"accepted {fits['accepted']}, ready {fits['ready']}, failed {fits['failed']}, lost {lost}")
    print(f"resumed after a kill {fits['resumed']}, refits that ended {ended - fits['accepted'] - 1:.0f}")
    print(f"changes: {dict(soak.changes)}")
    print(f"answers checked {answers['right'] + answers['wrong']}, wrong {wrong}")
    print("median resident MiB, by quarter of the run:")
    for part, sizes in soak.memory.items():
        quarters = [sizes[len(sizes) * n // 4 : len(sizes) * (n + 1) // 4] for n in range(4)]
        print(f"  {part:7}", *(f"{statistics.median(quarter):6.0f}" for quarter in quarters if quarter))
    faults = [soak.changes[name] for name in ("lost", "doubled", "misnumbered", "stale")]
    raise SystemExit(bool(lost or wrong or any(faults)))


if __name__ == "__main__":
    main()
