"""From an alias's counts of hits to their shares, with intervals."""

import math
from typing import NamedTuple

from linkcast.schema.alias_resources import HitRates, Hits, RivalHits
from linkcast.schema.resources import MODEL_ID

MODEL = "model"
_Z_95 = 1.96


class Count(NamedTuple):
    """One method's, on the links for which it was asked."""

    checked: int = 0
    hits: int = 0
    ahead: int = 0
    behind: int = 0
    """The links that only the live model had listed, and those that only this method had."""


Counts = dict[str, Count]
"""By `MODEL`, the name of a rule, or the id of the model before."""


def summed(*parts: Counts) -> Counts:
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: Count(*map(sum, zip(*(part.get(name, Count()) for part in parts), strict=True)))
        for name in names
    }


def rates_of(counts: Counts) -> HitRates | None:
    if MODEL not in counts:
        return None
    models = [name for name in counts if MODEL_ID.fullmatch(name)]
    rules = [name for name in counts if name not in (MODEL, *models)]
    best = max(rules, key=lambda name: counts[name].hits, default=None)
    return HitRates(
        model=_hits(counts[MODEL]),
        best_rule=None if best is None else _rival(best, counts[best]),
        previous_model=_rival(models[0], counts[models[0]]) if models else None,
    )


def _hits(count: Count) -> Hits:
    """Wilson's interval (1927), which holds for shares near 0 too."""
    total, misses = count.checked + _Z_95**2, count.checked - count.hits
    centre = (count.hits + _Z_95**2 / 2) / total
    reach = _Z_95 * math.sqrt(count.hits * misses / count.checked + _Z_95**2 / 4) / total
    return Hits(checked=count.checked, hits=count.hits, interval=_between(centre, reach, 0))


def _rival(name: str, count: Count) -> RivalHits:
    """The interval of Agresti and Min (2005) for matched pairs."""
    total, lead = count.checked + 2, count.ahead - count.behind
    reach = _Z_95 * math.sqrt(count.ahead + count.behind + 1 - lead**2 / total) / total
    return RivalHits(**dict(_hits(count)), name=name, difference=_between(lead / total, reach, -1))


def _between(centre: float, reach: float, least: float) -> list[float]:
    return [round(max(centre - reach, least), 6), round(min(centre + reach, 1), 6)]
