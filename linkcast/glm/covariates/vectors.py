"""Numeric attributes that are the coordinates of one vector, such as an embedding."""

import re

from linkcast.network import Categories, Network

_LEFT_OVER = "numbers"


def vectors_of(network: Network, in_series: int, in_all: int) -> dict[str, list[str]]:
    """The columns of each vector, by its name.

    Besides the lists that were read as such, `in_series` or more columns named like `emb_0`, `emb_1` are one,
    and so are the remaining numeric columns if there are `in_all` or more.
    """
    vectors = dict(network.vectors)
    taken = {column for columns in vectors.values() for column in columns} | network.names.attributes
    series: dict[str, list[str]] = {}
    for name, values in network.attributes.items():
        if name not in taken and not isinstance(values, Categories):
            series.setdefault(re.sub(r"[\W_]*\d+$", "", name) or _LEFT_OVER, []).append(name)
    rest = [name for columns in series.values() if len(columns) < in_series for name in columns]
    found = [(stem, columns) for stem, columns in series.items() if len(columns) >= in_series]
    for stem, columns in [*found, *([(_LEFT_OVER, rest)] if len(rest) >= in_all else [])]:
        is_taken = stem in vectors or stem in network.attributes or stem in network.sets
        vectors[f"{columns[0]} to {columns[-1]}" if is_taken else stem] = columns
    return vectors
