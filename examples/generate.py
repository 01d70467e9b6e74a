"""Writes the made-up data of the README and the guides: python examples/generate.py [FOLDER]"""

import csv
import math
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import combinations, permutations, product
from pathlib import Path
from random import Random

Tables = dict[str, list[tuple[object, ...]]]
"""By file name, a header and the rows."""

GOODS = {
    "baking": ["whisk", "cake tin", "rolling pin", "sieve", "apron"],
    "camping": ["tent", "stove", "lantern", "hammock", "flask"],
    "cycling": ["helmet", "pump", "saddle", "pannier", "bell"],
    "drawing": ["sketchbook", "easel", "pencil set", "brush", "palette"],
    "garden": ["trowel", "hose", "seed tray", "rake", "watering can"],
    "music": ["metronome", "ukulele", "tuner", "music stand", "harmonica"],
}
RANGES = {"Basic": 8, "Compact": 15, "Classic": 30, "Deluxe": 70}


def shop(rng: Random) -> Tables:
    """Customers mostly buy in one category and one price range, and nothing twice."""
    goods = [(kind, good, line) for kind in GOODS for good in GOODS[kind] for line in RANGES]
    products: list[tuple[object, ...]] = [
        (f"p{number}", f"{line} {good}", kind, round(RANGES[line] * rng.uniform(0.7, 1.4), 2))
        for number, (kind, good, line) in enumerate(goods, 1)
    ]
    orders: list[tuple[object, ...]] = []
    for customer in range(1, 401):
        hobby, taste = rng.choice(list(GOODS)), rng.choice(list(RANGES))
        appeal = [(25 if kind == hobby else 1) * (6 if line == taste else 1) for kind, _, line in goods]
        bought = None
        for minute in sorted(rng.sample(range(525_600), rng.randint(5, 16))):
            # The next good of the same range often goes with the last: a stove with a tent.
            bought = None if bought is None else (bought + len(RANGES)) % len(goods)
            if bought is None or not appeal[bought] or rng.random() < 0.5:
                (bought,) = rng.choices(range(len(goods)), appeal)
            appeal[bought], time = 0, datetime(2025, 1, 1) + timedelta(minutes=minute)
            orders.append((f"c{customer}", products[bought][0], time.isoformat(timespec="minutes")))
    return {
        "orders.csv": [("customer", "product", "time"), *sorted(orders, key=lambda order: str(order[2]))],
        "products.csv": [("product", "title", "category", "price"), *products],
    }


def proteins(rng: Random) -> Tables:
    """Complexes of ten, six to a compartment. A tenth of the links are found later, and 15 are errors."""
    places = ["nucleus", "membrane", "cytosol", "mitochondrion"]
    pull = [rng.lognormvariate(0, 0.3) for _ in range(240)]
    links, others = [], []
    for one, other in combinations(range(240), 2):
        chance = 0.6 if one // 10 == other // 10 else 0.03 if one // 60 == other // 60 else 0
        pair = f"P{one:03}", f"P{other:03}"
        (links if rng.random() < chance * pull[one] * pull[other] else others).append(pair)
    rng.shuffle(links)
    rng.shuffle(others)
    header, later = ("protein_a", "protein_b"), len(links) // 10
    return {
        "interactions.csv": [header, *sorted(links[later:] + others[:15])],
        "proteins.csv": [("protein", "compartment"), *((f"P{n:03}", places[n // 60]) for n in range(240))],
        "confirmed.csv": [header, *sorted(links[:later])],
        "ruled-out.csv": [header, *sorted(others[15:515])],
    }


def trade(rng: Random) -> Tables:
    """The log of the mean falls by 1 with `log_distance`, and rises by 0.5 with `same_language`."""
    count = 50
    spots, sizes = (
        [(rng.random(), rng.random()) for _ in range(count)],
        [rng.gauss(0, 0.5) for _ in range(count)],
    )
    languages = [rng.randrange(5) for _ in range(count)]
    flows: list[tuple[object, ...]] = [("exporter", "importer", "count")]
    pairs: list[tuple[object, ...]] = [("exporter", "importer", "log_distance", "same_language")]
    for one, other in permutations(range(count), 2):
        distance = round(math.log(0.05 + math.dist(spots[one], spots[other])), 3)
        shared, ends = int(languages[one] == languages[other]), (f"port-{one + 1}", f"port-{other + 1}")
        pairs.append((*ends, distance, shared))
        if shipments := _poisson(rng, math.exp(-1.2 + sizes[one] + sizes[other] - distance + 0.5 * shared)):
            flows.append((*ends, shipments))
    return {"shipments.csv": flows, "routes.csv": pairs}


def _poisson(rng: Random, mean: float) -> int:
    count, waited = 0, rng.expovariate(1)
    while waited < mean:
        count, waited = count + 1, waited + rng.expovariate(1)
    return count


def places(rng: Random) -> Tables:
    """Towns in districts in regions. A sixth of the facts that follow from others are missing."""

    def facts() -> Iterator[tuple[str, str, str]]:
        for district in range(30):
            name, region = f"district-{district + 1}", f"region-{district // 5 + 1}"
            towns = [f"town-{6 * district + number}" for number in range(1, 7)]
            yield name, "part_of", region
            for town in towns:
                yield town, "in_district", name
                if town != "town-7" and rng.random() > 1 / 6:
                    yield town, "in_region", region
            roads = (ends for ends in product(towns, towns) if ends[0] < ends[1] and rng.random() < 0.4)
            yield from ((one, "road_to", other) for one, other in roads)

    return {"facts.csv": [("head", "relation", "tail"), *facts()]}


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for make in (shop, proteins, trade, places):
        for name, rows in make(Random(0)).items():
            with (folder / name).open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
