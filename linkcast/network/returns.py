"""A timed log of counts as it stood at an earlier moment, before some of its returns were made."""

from dataclasses import replace

import numpy as np

from linkcast.network.events import NO_RELATION, Events
from linkcast.numerics.arrays import Mask


def orders_of(ledger: Events, names: list[str]) -> Events:
    """Each as it was placed. Their relations are those of the network, which has these `names`."""
    orders = ledger[are_orders(ledger, names)]
    if not names:
        return orders.without_relations()
    codes = np.append(np.searchsorted(names, ledger.relation_names), NO_RELATION).astype(np.int32)
    return replace(orders, relation_column=codes[orders.relations], relation_names=names)


def are_orders(ledger: Events, names: list[str]) -> Mask:
    """A relation of which nothing is left in the end has no place in a model, and so none in a fold."""
    return (ledger.weights > 0) & np.append(np.isin(ledger.relation_names, names), True)[ledger.relations]


def seen_rows(ledger: Events, is_order: Mask, visible: Mask | None, is_symmetric: bool) -> Mask:
    """The `visible` orders, and the returns until the last of them, or until their source's are cut short."""
    if visible is None or visible.all():
        return np.ones(len(ledger), bool)
    times, is_seen = ledger.times, is_order.copy()
    is_seen[is_order] = visible
    ends = np.array([ledger.links.sources, ledger.links.targets])[: 1 + is_symmetric, ledger.link_numbers]
    lasts, cuts = np.full(ends.max() + 1, -np.inf), np.full(ends.max() + 1, np.inf)
    for own in ends:
        np.maximum.at(lasts, own[is_seen], times[is_seen])
    for own in ends:
        is_later = is_order & ~is_seen & (times >= lasts[own])
        np.minimum.at(cuts, own[is_later], times[is_later])
    return is_seen | (~is_order & (times <= lasts.max()) & (times < cuts[ends].min(axis=0)))
