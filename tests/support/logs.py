"""Generated logs of users and items. User k favours the items of genre k % GENRES."""

from functools import cache

import numpy as np
import polars as pl

GENRES = 5


def genre_of(node):
    return int(node[1:]) % GENRES


def ratings(users=120, items=200, each=14):
    """Half of a user's items are of its genre and get 4 or 5; a fifth are of the next genre and get 1."""
    rng, rows = np.random.default_rng(0), []
    for user in range(users):
        steps = (np.arange(items) - user) % GENRES
        chances = np.array([10, 4, 1, 1, 1.0])[steps]
        for item in rng.choice(items, each, replace=False, p=chances / chances.sum()):
            rating = (rng.integers(4, 6), 1, 3, 3, 3)[steps[item]]
            rows.append({"user": f"u{user}", "item": f"i{item}", "rating": int(rating)})
    return pl.DataFrame(rows)


def item_table(column, items=230):
    """One column that tells an item's genre. The last 30 items are in no rating."""
    rng, genres = np.random.default_rng(0), np.arange(items) % GENRES
    words = [f"{'abcde'[genre]}{rng.integers(4)} the {number}" for number, genre in enumerate(genres)]
    vectors = np.eye(GENRES, 12)[genres] + rng.normal(0, 0.2, (items, 12))
    cells = {
        "category": {"told": [f"genre {genre}" for genre in genres]},
        "number": {"told": genres + rng.random(items) / 2},
        "set": {"told": [f"g{genre}|x{rng.integers(9)}" for genre in genres]},
        "title": {"title": words},
        "list": {"told": vectors.tolist()},
        "columns": {f"told_{k}": column for k, column in enumerate(vectors.T)},
        "noise": {"told": [f"kind {kind}" for kind in rng.integers(5, size=items)]},
    }[column]
    return pl.DataFrame({"item": [f"i{item}" for item in range(items)], **cells})


def episodes(users=150, items=120, each=12):
    """Each user watches a run of consecutive items, and is never seen again."""
    starts = np.random.default_rng(0).integers(items, size=users)
    return pl.DataFrame(
        {"user": f"u{user}", "item": f"i{(start + step) % items}", "time": 100 * user + step}
        for user, start in enumerate(starts)
        for step in range(each)
    )


DAY, START = 86_400, 1_700_000_000


@cache
def messages(people=60, count=4000):
    """Most go to one of three friends. A third are answered at once, and some go to whoever is in fashion."""
    rng, rows = np.random.default_rng(0), []
    while len(rows) < count:
        time, source = START + 600 * len(rows), int(rng.integers(people))
        choices = [source + rng.choice([1, 2, 5]), len(rows) // 100 * 7, rng.integers(people)]
        if (target := int(rng.choice(choices, p=[0.65, 0.2, 0.15])) % people) != source:
            rows += [(source, target, time), (target, source, time + 30)][: 1 + (rng.random() < 1 / 3)]
    return pl.DataFrame(
        [(f"n{a}", f"n{b}", time) for a, b, time in rows], ["source", "target", "time"], orient="row"
    )


@cache
def orders(customers=150, products=90, days=240):
    """An order has two sets of three products that go together: 0 to 2, 3 to 5 and so on.

    One set is its customer's favourite. A third of the customers stop coming, and new products keep coming.
    """
    rng, rows = np.random.default_rng(0), []
    for customer in range(customers):
        last = days if customer % 3 else rng.integers(days)
        for day in np.flatnonzero(rng.random(last) < (0.02, 0.06)[customer % 2]).tolist():
            sets = {customer % 20, int(rng.integers(20 + (products // 3 - 20) * day // days))}
            order, time = f"A{len(rows)}", START + DAY * day + 60 * customer
            items = [3 * each + step for each in sets for step in range(3) if rng.random() < 0.9]
            rows += [(order, f"c{customer}", f"p{item}", time + line) for line, item in enumerate(items)]
    return pl.DataFrame(rows, ["order_id", "customer", "product", "time"], orient="row")
