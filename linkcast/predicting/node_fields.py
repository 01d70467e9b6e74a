"""What an answer says of a node besides its id: its name, its type, and what `fields` names."""

import difflib
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

from linkcast.network import Attribute, Categories, Network
from linkcast.schema.errors import InputError, option

_MOST_NAMED = 50


def name_columns(network: Network, **nodes: Sequence[int | None]) -> dict[str, list[Any]]:
    """Under each keyword the names of its nodes; nothing at all if the network has no names."""
    if not network.names.attributes:
        return {}
    return {
        key: [None if node is None else network.name_of(node) for node in numbers]
        for key, numbers in nodes.items()
    }


def type_columns(network: Network, **nodes: Sequence[int | None]) -> dict[str, list[Any]]:
    """Likewise, their types."""
    if not (names := network.types.names):
        return {}
    starts = network.types.starts
    return {
        key: [None if node is None else names[bisect_right(starts, node)] or None for node in numbers]
        for key, numbers in nodes.items()
    }


def end_keys(network: Network, link: Mapping[str, Any]) -> tuple[str, str]:
    """Of the two ends of a link in an answer."""
    source, target = (network.types.key(link[end], link.get(f"{end}_type")) for end in ("source", "target"))
    return source, target


def field_names(network: Network, asked: Sequence[str]) -> list[str]:
    """The checked names, each once. Commas separate several, unless they are part of a field's own name."""

    def exists(name: str) -> bool:
        return name in network.attributes or name in network.sets or name in network.vectors

    names = [name for text in asked for name in ([text] if exists(text) else map(str.strip, text.split(",")))]
    for name in names:
        if name and not exists(name):
            raise unknown_field(network, "fields", name)
    return list(dict.fromkeys(filter(exists, names)))


def unknown_field(network: Network, given_in: str, name: str) -> InputError:
    known = list(network.attributes | network.sets)
    close = "".join(f" Did you mean {each!r}?" for each in difflib.get_close_matches(name[:100], known, 1))
    return InputError(
        f"{option(given_in)} names {name!r}, which is not a node attribute or a set.{close} The network has: "
        f"{', '.join(map(repr, known[:_MOST_NAMED])) or 'none'}."
    )


def field_columns(network: Network, nodes: Sequence[int], fields: Sequence[str]) -> dict[str, list[Any]]:
    """`attributes` for each of `nodes`, if there are `fields`. A set is its items, a vector its numbers."""

    def value(name: str, node: int) -> Any:
        if name in network.sets:
            return network.sets[name].of(node)
        if name in network.attributes:
            return cell_value(network.attributes[name], node)
        return [cell_value(network.attributes[column], node) for column in network.vectors[name]]

    return {"attributes": [{name: value(name, node) for name in fields} for node in nodes]} if fields else {}


def cell_value(column: Attribute, node: int) -> str | float | None:
    if isinstance(column, Categories):
        code = column.codes[node]
        return column.levels[code] if code >= 0 else None
    return float(column[node]) if math.isfinite(column[node]) else None
