"""Writes the made-up data of the README and the guides: python examples/generate.py [FOLDER]"""

import csv
import math
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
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


SHOP_TABLES = """
CREATE TABLE categories (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE customers (id INTEGER PRIMARY KEY);
CREATE TABLE products (
    id INTEGER PRIMARY KEY, title TEXT, category_id INTEGER REFERENCES categories, price REAL
);
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer_id INTEGER REFERENCES customers, placed_at TEXT);
CREATE TABLE order_lines (order_id INTEGER REFERENCES orders, product_id INTEGER REFERENCES products);
"""


def write_database(path: Path, tables: Tables) -> None:
    """The same shop, in five tables with integer keys."""
    orders, products = ([list(map(str, row)) for row in tables[name][1:]] for name in tables)
    kinds = {kind: number for number, kind in enumerate(GOODS, 1)}
    rows: dict[str, list[tuple[object, ...]]] = {
        "categories": [(number, kind) for kind, number in kinds.items()],
        "customers": [(number,) for number in sorted({int(order[0][1:]) for order in orders})],
        "products": [(id[1:], title, kinds[kind], price) for id, title, kind, price in products],
        "orders": [(number, customer[1:], time) for number, (customer, _, time) in enumerate(orders, 1)],
        "order_lines": [(number, product[1:]) for number, (_, product, _) in enumerate(orders, 1)],
    }
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(SHOP_TABLES)
        for name, own in rows.items():
            database.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(own[0]))})", own)


AISLES = {
    "bakery": ["bread", "bagels", "tortillas", "scones", "buns", "crackers", "pitta", "muffins"],
    "dairy": ["milk", "butter", "yoghurt", "parmesan", "cream", "eggs", "feta", "cheddar"],
    "produce": ["apples", "bananas", "avocados", "basil", "onions", "carrots", "lemons", "olives"],
    "pantry": ["pasta", "rice", "passata", "salsa", "jam", "oats", "hummus", "honey"],
    "drinks": ["coffee", "tea", "juice", "cocoa", "cola", "cider", "tonic", "kefir"],
}
BRANDS = ["budget", "organic", "local", "finest"]
MEALS = [
    ["pasta", "passata", "parmesan", "basil"],
    ["tortillas", "salsa", "avocados"],
    ["scones", "jam", "cream"],
    ["pitta", "hummus", "feta", "olives"],
]


def grocer(rng: Random) -> Tables:
    """Each customer has a few staples, mostly of one aisle and one brand, and at times shops for a meal."""
    in_meals = {good for meal in MEALS for good in meal}
    goods = [
        (f"{brand} {good}".strip(), aisle, brand)
        for aisle in AISLES
        for good in AISLES[aisle]
        for brand in ([""] if good in in_meals else BRANDS)
    ]
    visits = []
    for customer in range(1, 201):
        favourite, taste, meal = rng.choice(list(AISLES)), rng.choice(BRANDS), rng.choice(MEALS)
        appeal = [
            (12 if aisle == favourite else 1) * (20 if brand == taste else 1) for _, aisle, brand in goods
        ]
        usual = [good for good, *_ in rng.choices(goods, appeal, k=3)]
        for day in rng.sample(range(180), rng.randint(4, 10)):
            basket = {good for good in usual if rng.random() < 0.6} | {rng.choices(goods, appeal)[0][0]}
            basket.update(meal if rng.random() < 0.25 else ())
            visits.append(
                ((datetime(2025, 1, 1) + timedelta(day)).date().isoformat(), f"c{customer}", basket)
            )
    lines: list[tuple[object, ...]] = [
        (number, customer, good, date)
        for number, (date, customer, basket) in enumerate(sorted(visits, key=lambda own: own[:2]), 1001)
        for good in sorted(basket)
    ]
    shelves = [(good, aisle, rng.randint(5, 60)) for good, aisle, _ in goods]
    return {
        "groceries.csv": [("order", "customer", "product", "date"), *lines],
        "shelves.csv": [("product", "aisle", "stock"), *shelves],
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

    known = list(facts())
    names = sorted({end for head, _, tail in known for end in (head, tail)})
    return {
        "facts.csv": [("head", "relation", "tail"), *known],
        "places.csv": [("id", "type"), *((name, name.partition("-")[0]) for name in names)],
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for make in (shop, grocer, proteins, trade, places):
        for name, rows in make(Random(0)).items():
            with (folder / name).open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
    write_database(folder / "shop.db", shop(Random(0)))
