"""The columns of a shop's log that are about an order, and so are no ends where a customer is named."""

from collections.abc import Callable, Mapping

import numpy as np

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS, Pairing, Profile

_BUYERS = {"customer", "client", "buyer", "shopper", "member", "user", "household", "kunde", "cliente"}


def columns_of_orders(
    profiles: Mapping[int, Profile], between: Callable[[int, int], Pairing], given: list[int]
) -> set[int]:
    """The number of the order and all that it fixes, but for whoever placed it."""

    def follows(column: int, other: int) -> bool:
        """Whether `other` fixes the value of `column`, but for a few slips."""
        found, codes = between(column, other), profiles[other].codes
        owners = len(np.unique(codes[(codes >= 0) & (profiles[column].codes >= 0)]))
        return found.pairs - owners <= 0.05 * (found.rows - owners)

    people = [column for column, profile in profiles.items() if profile.thing == "person"]
    for order in sorted(profiles, key=lambda column: profiles[column].thing != "order") if people else ():
        own, others = profiles[order], [column for column in profiles if column != order]
        if order in given or own.holds not in ("text", "integers") or usual_names.has_another_role(own.name):
            continue
        buyers = [column for column in people if column != order and follows(column, order)]
        if usual_names.thing(own.name) != "order":
            # Under any other heading it must group a buyer's rows, and be no end of links among its own kind.
            is_free = usual_names.thing(own.name) is None and usual_names.end_of(own.name) is None
            if (
                not is_free
                or own.repeats < FEWEST_ROWS
                or any(between(order, c).overlap > 0.3 for c in others)
            ):
                continue
            buyers = [c for c in buyers if is_buyer(profiles[c].name) and not follows(order, c)]
        if not buyers:
            continue
        if own.repeats < FEWEST_ROWS // 2:
            return {order}
        fixed = {column for column in others if follows(column, order)}
        buyer = max(buyers, key=lambda column: (is_buyer(profiles[column].name), profiles[column].distinct))
        # Two people who share a session are the ends of its links.
        if any(c != buyer and c in buyers and between(c, buyer).overlap > 0.3 for c in fixed):
            return {order}
        if any(may_be_nodes(profiles[column]) for column in others if column not in fixed):
            return {order, *(c for c in fixed if c != buyer and not (c in buyers and follows(c, buyer)))}
    return set()


def is_buyer(name: str) -> bool:
    return bool({word.removesuffix("s") for word in usual_names.stem_words(name)} & _BUYERS)


def may_be_nodes(column: Profile) -> bool:
    is_amount = column.holds == "integers" and column.thing is None and column.distinct < 2 * FEWEST_ROWS
    has_role = usual_names.has_another_role(column.name) or usual_names.describes(column.name)
    return column.holds in ("text", "integers") and not (has_role or is_amount)
