"""Which nodes a list may hold, by its `candidates`, `exclude` and `where`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from linkcast.glm.covariates.terms import matching_codes, spellings
from linkcast.network import Attribute, Categories, Network
from linkcast.network.cell_items import items_of
from linkcast.numerics.arrays import Ints, Mask
from linkcast.predicting.answers import Answerer
from linkcast.predicting.candidate_generation import batch_keys
from linkcast.predicting.node_fields import unknown_field
from linkcast.predicting.ranking import Lists
from linkcast.predicting.ready_lists import LENGTH
from linkcast.schema.errors import InputError, option
from linkcast.schema.options import Condition, ListOptions, Range

MOST_EXCLUDED_APART = 200
"""An `exclude` up to this length is taken as each node's own, so that requests with different ones can be
answered in one call, and just as they would be alone."""


OwnCandidates = Mapping[str, Ints]
"""By the id of each list's node, in place of `candidates`: at most `MOST_SCORED`, on the listed side."""


def filtered_lists(
    network: Network, answerer: Answerer, ids: Mapping[int, str], asked: ListOptions
) -> Iterator[Lists]:
    """The lists of the pivots in `ids`, in batches."""
    if isinstance(asked.exclude, list) and 0 < len(asked.exclude) <= MOST_EXCLUDED_APART:
        asked = asked.model_copy(update={"exclude": dict.fromkeys(ids.values(), asked.exclude)})
    k, allowed = asked.k, allowed_nodes(network, asked, answerer.ranker.everyone)
    pivots = np.array(sorted(ids), np.int32)
    if isinstance(asked.exclude, dict) and any(asked.exclude.values()):
        excluded = {
            pivot: listable(network, asked, own_exclusions(asked, node)) for pivot, node in ids.items()
        }
        # Mostly enough is left of the list that is stored, or would be, and no other search is needed.
        if answerer.is_plain(k, allowed) and answerer.ranker.own_candidates is None:
            for lists in answerer.lists(pivots, k, spare=LENGTH - k):
                yield (lists := _shortened(lists, excluded, k))
                for pivot in lists.pairs.pivots[::k].tolist():
                    del excluded[pivot]
        if not excluded:
            return
        pivots = np.array(sorted(excluded), np.int32)
        answerer = replace(answerer, ranker=answerer.ranker.excluding(excluded))
    yield from answerer.lists(pivots, k, allowed)


def chosen_nodes(network: Network, options: ListOptions, everyone: Mask) -> Mask:
    """Those of `everyone` that `candidates`, `cart` and a plain `exclude` leave. Other ids are harmless."""
    chosen = everyone.copy() if options.candidates is None else np.zeros_like(everyone)
    if options.candidates:
        chosen[listable(network, options, options.candidates)] = True
    if isinstance(options.exclude, list) and options.exclude:
        chosen[listable(network, options, options.exclude)] = False
    if options.cart:
        chosen[listable(network, options, options.cart)] = False
    return chosen


def listable(network: Network, options: ListOptions, nodes: Sequence[str]) -> Ints:
    """The numbers of those `nodes` that are on the side which the lists are of."""
    numbers = network.numbers_of(nodes, options.direction != "in")
    return numbers[numbers >= 0]


def allowed_nodes(network: Network, options: ListOptions, everyone: Mask) -> Mask | None:
    """The nodes that any list of a request may hold; None where nothing is filtered."""
    is_any_excluded = options.cart or (isinstance(options.exclude, list) and options.exclude)
    if options.candidates is None and not is_any_excluded and not options.where:
        return None
    allowed = chosen_nodes(network, options, everyone)
    for name, condition in options.where.items():
        allowed &= meets(network, name, condition)
    return allowed


def own_exclusions(options: ListOptions, node: str) -> Sequence[str]:
    """The ids that only this node's list must not hold."""
    return options.exclude.get(node, ()) if isinstance(options.exclude, dict) else ()


def _shortened(lists: Lists, excluded: Mapping[int, Ints], k: int) -> Lists:
    """The first k of each list that are not `excluded`, for the pivots that have so many."""
    pivots = lists.pairs.pivots
    keys = [np.int64(pivot) << 32 | excluded[pivot] for pivot in np.unique(pivots).tolist()]
    left = np.flatnonzero(~np.isin(batch_keys(lists.pairs), np.concatenate([np.empty(0, np.int64), *keys])))
    starts, stops = (np.searchsorted(pivots[left], pivots[left], side) for side in ("left", "right"))
    return lists[left[(np.arange(len(left)) - starts < k) & (stops - starts >= k)]]


def values_of(condition: Condition) -> list[Any]:
    return condition if isinstance(condition, list) else [condition]


def meets(network: Network, name: str, condition: Condition) -> Mask:
    """The nodes that meet one condition of `where`."""
    if name in network.sets:
        if isinstance(condition, Range):
            raise InputError(
                f"{option('where')}: {name!r} is a set, so give an item or a list of items, not a range."
            )
        return _has_any(network, name, spellings(values_of(condition)))
    values = filtered_column(network, name)
    if isinstance(condition, Range):
        if isinstance(values, Categories):
            raise InputError(
                f"{option('where')}: attribute {name!r} is text, so give a value or a list, not a range."
            )
        low = -np.inf if condition.min is None else condition.min
        return (values >= low) & (values <= (np.inf if condition.max is None else condition.max))
    wanted = values_of(condition)
    if isinstance(values, Categories):
        return np.isin(values.codes, matching_codes(values, wanted), kind="sort")
    try:
        return np.isin(values, [float(value) for value in wanted])
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{option('where')}: attribute {name!r} holds numbers, and {condition!r} is not one."
        ) from error


def filtered_column(network: Network, name: str) -> Attribute:
    """`node_type` stands for the nodes' types, unless an attribute has that name."""
    if name in network.attributes:
        return network.attributes[name]
    if name != "node_type" or not (names := network.types.names):
        raise unknown_field(network, "where", name)
    levels = sorted({*names})
    return Categories(np.searchsorted(levels, names)[network.types.of(np.arange(network.size))], levels)


def _has_any(network: Network, name: str, wanted: set[str]) -> Mask:
    """The nodes with one of these items. A whole cell, such as `Action|Comedy`, means exactly its items."""
    sets = network.sets[name]

    def shared(items: set[str]) -> np.ndarray:
        return sets.members @ np.array([item in items for item in sets.items], np.float32)

    found = shared(wanted) > 0
    for cell in wanted.difference(sets.items):
        if (items := set(items_of(cell, sets.separator))) != {cell}:
            found |= (shared(items) == len(items)) & (np.diff(sets.members.indptr) == len(items))
    return found
