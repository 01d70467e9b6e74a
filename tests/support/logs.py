"""Generated logs of users and items. User k favours the items of genre k % GENRES."""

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
