"""Which nodes a list may hold, by its `candidates`, `exclude` and `where`."""

import numpy as np

from linkcast.glm.covariates.terms import matching_codes, spellings
from linkcast.network import Categories, Network
from linkcast.network.cell_items import items_of
from linkcast.numerics.arrays import Mask
from linkcast.schema.errors import InputError
from linkcast.schema.options import AttributeValue, ListOptions, Range

_MOST_NAMED = 50


def allowed_nodes(network: Network, options: ListOptions, everyone: Mask) -> Mask | None:
    """None where nothing is filtered. An unknown id is an error in `candidates`, harmless in `exclude`."""
    if options.candidates is None and not options.exclude and not options.where:
        return None
    second, allowed = options.direction != "in", everyone.copy()
    if options.candidates is not None:
        allowed[:] = False
        allowed[[network.number(node, second) for node in options.candidates]] = True
    known = network.numbers(second)
    allowed[[known[node] for node in options.exclude if node in known]] = False
    for name, condition in options.where.items():
        allowed &= _meets(network, name, condition)
    return allowed


def _meets(network: Network, name: str, condition: AttributeValue | list[AttributeValue] | Range) -> Mask:
    if name in network.sets:
        if isinstance(condition, Range):
            raise InputError(f"`where`: {name!r} is a set, so give an item or a list of items, not a range.")
        return _has_any(network, name, spellings(condition if isinstance(condition, list) else [condition]))
    if name not in network.attributes:
        listed = ", ".join(map(repr, list(network.attributes | network.sets)[:_MOST_NAMED])) or "none"
        raise InputError(
            f"`where` names {name!r}, which is not a node attribute or a set. The network has: {listed}."
        )
    values = network.attributes[name]
    if isinstance(condition, Range):
        if isinstance(values, Categories):
            raise InputError(f"`where`: attribute {name!r} is text, so give a value or a list, not a range.")
        low = -np.inf if condition.min is None else condition.min
        return (values >= low) & (values <= (np.inf if condition.max is None else condition.max))
    wanted = condition if isinstance(condition, list) else [condition]
    if isinstance(values, Categories):
        return np.isin(values.codes, matching_codes(values, wanted))
    try:
        return np.isin(values, [float(value) for value in wanted])
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"`where`: attribute {name!r} holds numbers, and {condition!r} is not one."
        ) from error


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
