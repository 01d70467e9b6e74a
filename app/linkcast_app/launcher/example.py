"""The example of `linkcast serve --example`: made-up pages that mostly link within their topic."""

import itertools
import random
from typing import Any

import httpx

from linkcast_app.shared.settings import Settings

ALIAS = "example"
TOPICS = ("astronomy", "baking", "chess", "gardening", "jazz", "sailing")

_PAGES_PER_TOPIC = 40


def example_network() -> dict[str, Any]:
    """Pages link more often within a topic, when their numbers are close, and when they are popular."""
    generator = random.Random(0)
    pages = [
        (topic, number, generator.lognormvariate(0, 0.4))
        for topic in TOPICS
        for number in range(1, _PAGES_PER_TOPIC + 1)
    ]
    edges = []
    for (topic, number, pull), (other_topic, other_number, other_pull) in itertools.combinations(pages, 2):
        affinity = 0.8 ** abs(number - other_number) if topic == other_topic else 0.003
        if generator.random() < affinity * pull * other_pull:
            edges.append([f"{topic}-{number}", f"{other_topic}-{other_number}"])
    nodes = [{"id": f"{topic}-{number}", "topic": topic} for topic, number, _ in pages]
    return {"name": "example pages", "edges": edges, "nodes": nodes}


def show_example(url: str, settings: Settings) -> None:
    keys = settings.api_keys or settings.read_keys
    headers = {"Authorization": f"Bearer {keys[0].get_secret_value()}"} if keys else {}
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as client:
            if client.get(f"/v1/aliases/{ALIAS}").status_code == 404:
                _fit(client)
    except (httpx.HTTPError, RuntimeError) as error:
        print(f"The example was not fitted: {error}", flush=True)
        return
    key = " -H 'Authorization: Bearer KEY'" if keys else ""
    request = f"{url}/v1/models/{ALIAS}/predictions?node={TOPICS[0]}-1&k=5"
    print(
        f"\nThe example is ready. Open {url} or ask for its predictions:\n\n    curl{key} '{request}'\n",
        flush=True,
    )


def _fit(client: httpx.Client) -> None:
    # A start that was interrupted has left its fit in the queue.
    listed = _answer(client.get("/v1/models"))["items"]
    pending = (m for m in listed if m["options"].get("alias") == ALIAS and not m["finished_at"])
    model = next(pending, None) or _answer(
        client.post("/v1/models", json=example_network() | {"alias": ALIAS})
    )
    print("Fitting the example. The first fit of a new install compiles for about a minute.", flush=True)
    while not model["finished_at"]:
        model = _answer(client.get(f"/v1/models/{model['id']}", params={"wait": 60}))
    if model["status"] != "ready":
        raise RuntimeError(model["error"] or model["status"])


def _answer(response: httpx.Response) -> Any:
    if response.is_error:
        raise RuntimeError(response.json()["detail"])
    return response.json()
