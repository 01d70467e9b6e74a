"""A new node's links with their weights, times and relations, as the model takes them."""

import math
from contextlib import suppress
from datetime import UTC, datetime

from linkcast.network import Network
from linkcast.network.clocks import UNIX_RANGE
from linkcast.predicting.labels import label_number
from linkcast.predicting.unknown_ids import Strangers
from linkcast.schema.errors import InputError, option
from linkcast.schema.list_options import NewNode
from linkcast.schema.options import FitOptions

_UNIX_UNITS = (1e3, 1e6, 1e9)
# Times within twelve days of the start of 1970 are years, day numbers or ranks, and not Unix seconds.
LARGEST_COUNTED_TIME = 1e6


def with_links_read(
    network: Network, options: FitOptions, node: NewNode, second: bool, strangers: Strangers, given_in: str
) -> tuple[NewNode, list[str]]:
    """The node with only its known links and with times as numbers, and notes on what was ignored."""
    weights, times, notes = node.weights, node.times, []
    if weights and not network.weighted:
        # Ignoring such a weight would turn a dislike into a link like any other.
        if min(weights) <= 0:
            raise InputError(
                f"New node {node.id!r} has the weight {min(weights):g}, but the network has no weights, so "
                "every link counts in favour. Leave that link out."
            )
        weights = None
        notes.append(f"The {option('weights')} of {node.id!r} were ignored: the network has none.")
    if times and not (network.events.timed and options.use_time):
        times = None
        cause = (
            f"the model has {option('use_time', 'false')}" if network.events.timed else "the network has none"
        )
        notes.append(f"The {option('times')} of {node.id!r} were ignored: {cause}.")
    times = times and [_moment(network, node, time) for time in times]
    kept = [
        at for at, other in enumerate(node.links) if strangers.number(other, second, given_in) is not None
    ]
    aligned = {"links": node.links, "weights": weights, "times": times, "labels": node.labels}
    read = {name: None if values is None else [values[at] for at in kept] for name, values in aligned.items()}
    return node.model_copy(update=read), notes


def with_labels_read(network: Network, node: NewNode, asked: str | None) -> NewNode:
    """Links that name no relation are of the relation that is `asked` for."""
    levels = network.events.relation_names
    if node.labels and not levels:
        raise InputError(
            f"New node {node.id!r} has {option('labels')}, but the network has no kinds of link. Leave them "
            "out."
        )
    for label in dict.fromkeys(node.labels or ()):
        label_number(levels, label)
    if node.labels is None and asked in levels:
        return node.model_copy(update={"labels": [asked] * len(node.links)})
    return node


def _moment(network: Network, node: NewNode, time: float | str) -> float:
    """On the network's clock. A date is Unix seconds, in UTC unless it gives an offset."""
    clock = network.events.times
    typical = float(clock[len(clock) // 2]) if len(clock) else 0.0
    is_unix = UNIX_RANGE[0] <= typical <= UNIX_RANGE[1]
    with suppress(ValueError):
        if math.isfinite(number := float(time)):
            return _unix_seconds(number) if is_unix else number
    seconds = _date_seconds(str(time))
    if seconds is None:
        raise InputError(
            f"New node {node.id!r}: {str(time)[:100]!r} is not a time. Write times as 2024-01-31, "
            "2024-01-31T14:30:00Z or Unix seconds."
        )
    if abs(typical) < LARGEST_COUNTED_TIME:
        raise InputError(
            f"New node {node.id!r}: {time!r} is a date, but the network's times are numbers such as "
            f"{typical:g}. Give numbers on that scale."
        )
    return seconds


def _unix_seconds(number: float) -> float:
    digits = f"{number:.0f}"
    if len(digits) in (8, 14) and digits.startswith(("19", "20")):
        compact = _date_seconds(f"{digits[:8]}T{digits[8:] or '00'}")
        if compact is not None:
            return compact
    in_seconds = (number / unit for unit in _UNIX_UNITS)
    return next((seconds for seconds in in_seconds if UNIX_RANGE[0] <= seconds <= UNIX_RANGE[1]), number)


def _date_seconds(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
