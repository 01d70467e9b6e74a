"""Seeded networks of any size, as tables of links."""

import numpy as np
import polars as pl

_COMMUNITY, _INSIDE = 200, 0.7
_TASTES, _TASTES_A_USER, _BY_TASTE = 100, 3, 0.75
_DRAWS_AT_ONCE = 5_000_000


def communities(nodes: int, links: int) -> pl.DataFrame:
    """Communities of about 200, and power-law degrees."""
    rng = np.random.default_rng(0)
    ends = np.r_[0, np.cumsum(1 + rng.pareto(1.8, nodes))]

    def pairs(draws: int) -> np.ndarray:
        def drawn(low: np.ndarray, high: np.ndarray) -> np.ndarray:
            # In order, the searches stay in the cache.
            places, found = rng.uniform(ends[low], ends[high], draws), np.empty(draws, int)
            order = places.argsort()
            found[order] = np.searchsorted(ends, places[order], "right") - 1
            return found

        sources = drawn(np.array(0), np.array(nodes))
        first, inside = sources // _COMMUNITY * _COMMUNITY, rng.random(draws) < _INSIDE
        targets = drawn(
            np.where(inside, first, 0), np.where(inside, np.minimum(first + _COMMUNITY, nodes), nodes)
        )
        return (np.minimum(sources, targets) << 32 | np.maximum(sources, targets))[sources != targets]

    draws = int(1.4 * links)
    keys = np.concatenate(
        [pairs(min(_DRAWS_AT_ONCE, draws - done)) for done in range(0, draws, _DRAWS_AT_ONCE)]
    )
    # Finding the repeats among all of a hundred million at once would take over 20 GB.
    is_first, lots = np.zeros(len(keys), bool), keys.astype(np.uint8) % 16
    for places in (np.flatnonzero(lots == lot) for lot in range(16)):
        is_first[places[pl.Series(keys[places]).arg_unique().to_numpy()]] = True
    keys, names = keys[is_first][:links], rng.permutation(nodes)
    return pl.DataFrame({"source": names[keys >> 32], "target": names[keys & 0xFFFFFFFF]})


def dense_log(users: int = 70_000, items: int = 10_000, links: int = 8_000_000) -> pl.DataFrame:
    """Users with a few tastes each, log-normal activity, and items whose popularity falls as Zipf's law."""
    rng, draws = np.random.default_rng(0), int(1.8 * links)
    activity = rng.lognormal(0, 1, users)
    popularity = rng.permutation(1 / (np.arange(items) + 20))
    who = rng.choice(users, draws, p=activity / activity.sum())
    tastes = rng.integers(_TASTES, size=(users, _TASTES_A_USER))[
        who, rng.integers(_TASTES_A_USER, size=draws)
    ]
    tastes[rng.random(draws) > _BY_TASTE] = _TASTES
    appeal = np.vstack([rng.gamma(0.1, size=(_TASTES, items)), np.ones(items)]) * popularity
    what = np.empty(draws, np.int64)
    for taste, weights in enumerate(appeal):
        chosen = np.flatnonzero(tastes == taste)
        what[chosen] = rng.choice(items, len(chosen), p=weights / weights.sum())
    return pl.DataFrame({"user": who, "item": what}).unique(maintain_order=True).head(links)
