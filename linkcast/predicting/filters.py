"""Which nodes a list may hold, by its `candidates`, `exclude` and `where`."""

import numpy as np

from linkcast.glm.covariates.terms import matching_codes
from linkcast.network import Categories, Network
from linkcast.numerics.arrays import Mask
from linkcast.schema.errors import InputError
from linkcast.schema.options import AttributeValue, ListOptions, Range


def allowed_nodes(network: Network, options: ListOptions, everyone: Mask) -> Mask | None:
    """None where nothing is filtered. An unknown id is an error in `candidates`, harmless in `exclude`."""
    if options.candidates is None and not options.exclude and not options.where:
        return None
    second, allowed = options.direction == "out", everyone.copy()
    if options.candidates is not None:
        allowed[:] = False
        allowed[[network.number(node, second) for node in options.candidates]] = True
    known = network.numbers(second)
    allowed[[known[node] for node in options.exclude if node in known]] = False
    for name, condition in options.where.items():
        allowed &= _meets(network, name, condition)
    return allowed


def _meets(network: Network, name: str, condition: AttributeValue | list[AttributeValue] | Range) -> Mask:
    if name not in network.attributes:
        listed = ", ".join(map(repr, network.attributes)) or "none"
        raise InputError(f"`where` names {name!r}, which is not a node attribute. The network has: {listed}.")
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
