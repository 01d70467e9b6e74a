"""A small shop as typed frames, and the few ways that tests look into a database."""

import numpy as np
import pandas as pd

from linkcast.schema.database_urls import opened
from tests.support.bodies import QUICK

CUSTOMERS, PRODUCTS = 12, 15
FIT = QUICK | {"bipartite": True}


def orders(customer=lambda number: str(1000 + number), product=int):
    """By default, the customers' ids are text that looks like integers, and the products' are integers."""
    random = np.random.default_rng(0)
    pairs = [
        (own, (own + step) % PRODUCTS) for own in range(CUSTOMERS) for step in (0, 3, random.integers(4, 9))
    ]
    return pd.DataFrame(
        [(customer(own), product(item)) for own, item in pairs], columns=["customer", "product"]
    )


def ask(url, *statements):
    """Runs them in one transaction, and gives the rows of the last."""
    with opened(url) as engine, engine.begin() as connection:
        for statement in statements:
            result = connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
        return [*map(tuple, result)] if result.returns_rows else None
