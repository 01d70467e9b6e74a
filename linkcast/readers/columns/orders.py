"""The columns of a shop's log that are about an order, and so are no ends where the log has the buyer."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS, Pairing, Profile

_BUYERS = "(?:customer|cust|client|buyer|shopper|member|user|household|kunden?|cliente|klant)s?"
_CIRCUMSTANCES = (
    "country|city|town|state|region|zip|zipcode|postcode|postal|plz|branch|warehouse|channel|payment|"
    "shipping|freight|tax|carrier|device|cashier|till|hour|days?|week|month|district|county|province|area|"
    "depot|ort|stadt|land|filiale|ville|pays|ciudad|cidade|città|comune|gemeente|plaats"
)
_FEWEST_BUYERS = 5


class Orders(NamedTuple):
    columns: frozenset[int] = frozenset()
    """The number of the order and all that it fixes, but for whoever placed it."""
    buyer: int | None = None
    is_sure: bool = True
    """If not, they may as well be a node and its attributes."""


@dataclass(frozen=True)
class OrderSearch:
    profiles: Mapping[int, Profile]
    between: Callable[[int, int], Pairing]

    def found(self, given: list[int]) -> Orders:
        profiles, doubtful = self.profiles, Orders()
        for order in sorted(profiles, key=lambda column: profiles[column].thing != "order"):
            if order in given or not self._may_number_orders(order):
                continue
            own, others = profiles[order], [column for column in profiles if column != order]
            fixed = {column for column in others if self._follows(column, order)}
            buyers = [column for column in fixed if profiles[column].thing == "person"]
            if usual_names.thing(own.name) != "order":
                buyers = [c for c in buyers if is_buyer(profiles[c].name) and not self._follows(order, c)]
            if own.repeats < FEWEST_ROWS // 2:
                # Orders of one row each only number the rows.
                nodes = [column for column in others if may_be_nodes(profiles[column])]
                able = [column for column in nodes if _may_be_buyers(profiles[column], own)]
                able = [c for c in able if not any(self._follows(c, o) for o in nodes if profiles[o].thing)]
                if buyers or (able and len(nodes) > 1):
                    return Orders(frozenset([order]), able[0] if len(able) == 1 and not buyers else None)
                continue
            if buyers:
                buyer = max(buyers, key=lambda c: (is_buyer(profiles[c].name), profiles[c].distinct))
                is_sure = True
            elif unnamed := self._unnamed_buyer(order, fixed):
                buyer, is_sure = unnamed
            else:
                continue
            # Two people who share a session are the ends of its links.
            if any(c != buyer and self.between(c, buyer).overlap > 0.3 for c in buyers):
                return Orders(frozenset([order]))
            if any(may_be_nodes(profiles[column]) for column in others if column not in fixed):
                names = {c for c in buyers if c == buyer or self._follows(c, buyer)}
                found = Orders(frozenset({order, *fixed} - {buyer, *names}), buyer, is_sure)
                if is_sure:
                    return found
                doubtful = doubtful if doubtful.columns else found
        return doubtful

    def _follows(self, column: int, other: int) -> bool:
        """Whether `other` fixes the value of `column`, but for a few slips."""
        found, codes = self.between(column, other), self.profiles[other].codes
        owners = len(np.unique(codes[(codes >= 0) & (self.profiles[column].codes >= 0)]))
        return found.pairs - owners <= 0.05 * (found.rows - owners)

    def _may_number_orders(self, column: int) -> bool:
        own = self.profiles[column]
        if (
            own.holds not in ("text", "integers")
            or usual_names.has_another_role(own.name)
            or own.may_be_times
        ):
            return False
        # Under any other heading it must group rows, and be no end of links among its own kind.
        return usual_names.thing(own.name) == "order" or (
            (
                usual_names.thing(own.name) is None
                or usual_names.stem_words(own.name) in (["doc"], ["document"])
            )
            and usual_names.end_of(own.name) is None
            and own.repeats >= FEWEST_ROWS
            and not any(self._are_one_stock(column, other) for other in self.profiles if other != column)
        )

    def _are_one_stock(self, one: int, other: int) -> bool:
        """Any numbers that count from 1 overlap, but unrelated ones meet in rows or stop far apart."""
        found, sizes = self.between(one, other), sorted(self.profiles[end].distinct for end in (one, other))
        is_apart = 3 * found.loops > found.chance_loops or 3 * sizes[0] < sizes[1]
        return found.overlap > 0.3 and not (is_apart and self.profiles[one].holds == "integers")

    def _unnamed_buyer(self, order: int, fixed: set[int]) -> tuple[int, bool] | None:
        """An order has one buyer, and a buyer several orders. With whether that is beyond doubt."""
        profiles, own = self.profiles, self.profiles[order]
        if any(is_buyer(each.name) for each in profiles.values() if each.thing):
            return None
        able = [c for c in sorted(fixed) if _may_be_buyers(profiles[c], own) and not self._follows(order, c)]
        # A buyer's town follows from the buyer.
        able = [
            c
            for c in able
            if not any(profiles[o].distinct > profiles[c].distinct and self._follows(c, o) for o in able)
        ]
        if not able or any(
            self._are_one_stock(c, o) for c in able for o in profiles if o != c and o != order
        ):
            return None
        buyer = max(able, key=lambda c: (usual_names.says_id(profiles[c].name), profiles[c].is_coded))
        found = profiles[buyer]
        is_likely = (found.is_coded or usual_names.says_id(found.name)) and found.distinct**2 >= own.distinct
        if own.thing == "order":
            return buyer, is_likely
        # What tells an order from a node with an attribute: its rows stand together, and are of one time.
        clocks = [c for c, each in profiles.items() if each.may_be_times]
        is_one_time = any(c in fixed and not self._follows(c, buyer) for c in clocks)
        is_together = int(np.count_nonzero(np.diff(own.codes))) < 1.1 * own.distinct
        # Shuffled, and without times, it shows only by having no item twice, and no hubs as nodes have.
        items = (self.between(order, c) for c in profiles if c != order and may_be_nodes(profiles[c]))
        is_even = own.match_chance * own.distinct < 2
        # So does an item beside its category or its price, but those have few values.
        is_even &= found.distinct >= max(2 * FEWEST_ROWS, own.distinct / 20)
        has_lines = is_together or (is_even and any(each.pairs > 0.99 * each.rows for each in items))
        if not (is_one_time or (has_lines and is_likely and not clocks)):
            return None
        return buyer, is_one_time and is_together and is_likely


def _may_be_buyers(column: Profile, orders: Profile) -> bool:
    """They are many, and none of them places most orders."""
    is_about = any(re.fullmatch(_CIRCUMSTANCES, word) for word in usual_names.words(column.name))
    is_other = column.thing or is_about or usual_names.describes(column.name) or column.may_be_times
    fewest = max(_FEWEST_BUYERS * (1 if column.is_coded else 2), math.sqrt(orders.distinct) / 2)
    return (
        column.holds in ("text", "integers")
        and not (is_other or usual_names.has_another_role(column.name))
        and column.distinct >= fewest
        and 2 * column.counts.max() < column.filled
    )


def is_buyer(name: str) -> bool:
    return any(re.fullmatch(_BUYERS, word) for word in usual_names.stem_words(name))


def may_be_nodes(column: Profile) -> bool:
    is_amount = column.holds == "integers" and column.thing is None and column.distinct < 2 * FEWEST_ROWS
    has_role = usual_names.has_another_role(column.name) or usual_names.describes(column.name)
    return column.holds in ("text", "integers") and not (has_role or is_amount)
