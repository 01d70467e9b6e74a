"""Models of logs in which pairs recur, which several files of tests share."""

from functools import cache

from linkcast import fit
from tests.support.logs import messages, orders

BRIEF = {"effort": "quick", "rank": 4, "nuclear_norm": 100}


@cache
def talk():
    return fit(messages(), directed=True, **BRIEF)


@cache
def shop():
    products = [{"id": f"p{number}", "shelf": "ab"[number % 2]} for number in range(90)]
    return fit(orders(), target_nodes=products, covariates=[], holdout=0, **BRIEF)
