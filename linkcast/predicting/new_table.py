"""New nodes as a network with no link, so that names, `fields` and `where` read them like any other."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from linkcast.glm.covariates.terms import matching_codes
from linkcast.network import Attribute, Categories, Events, ItemSets, Network, Pairs
from linkcast.network.cell_items import items_of
from linkcast.numerics.arrays import marks
from linkcast.schema.list_options import NewNode


def table_of(network: Network, nodes: Sequence[NewNode], second: bool) -> Network:
    """It has the columns of `network`, and `nodes`, whose cells have been read, on one side."""
    parts = [network.types.parts(node.id) for node in nodes]
    types = replace(network.types, starts=(0 if second else len(nodes),) if network.bipartite else ())
    if types.keyed:
        types = replace(
            types, starts=tuple(range(1, len(nodes))), names=tuple(name or "" for _, name in parts)
        )
    return Network(
        ids=[node for node, _ in parts],
        events=Events.plain(Pairs.none()),
        types=types,
        attributes={
            name: _column(known, [node.attributes.get(name) for node in nodes])
            for name, known in network.attributes.items()
        },
        sets={
            name: _sets(known, [node.sets.get(name, []) for node in nodes])
            for name, known in network.sets.items()
        },
        names=network.names,
        vectors=network.vectors,
    )


def _column(known: Attribute, values: list[Any]) -> Attribute:
    if not isinstance(known, Categories):
        numbers = np.full(len(values), np.nan)
        for row, value in enumerate(values):
            with suppress(TypeError, ValueError, OverflowError):
                numbers[row] = float(value)
        return numbers
    texts = [None if value is None else _spelt(known, value) for value in values]
    levels = sorted({text for text in texts if text})
    codes: dict[str | None, int] = {level: code for code, level in enumerate(levels)}
    return Categories(np.array([codes.get(text, -1) for text in texts], np.int32), levels)


def _spelt(known: Categories, value: Any) -> str:
    """A boolean takes the column's own spelling, such as `true` or `TRUE`."""
    codes = matching_codes(known, [value]) if isinstance(value, bool) else []
    return known.levels[codes[0]] if codes else str(value)


def _sets(known: ItemSets, cells: list[list[str]]) -> ItemSets:
    def items_in(cell: str) -> list[str]:
        pieces = items_of(cell, known.separator)
        return [cell] if pieces != [cell] and cell in known.items else pieces

    held = {(row, item) for row, own in enumerate(cells) for cell in own for item in items_in(cell)}
    items = sorted({item for _, item in held})
    numbers = {item: number for number, item in enumerate(items)}
    members = marks({(row, numbers[item]) for row, item in held}, (len(cells), len(items)))
    return ItemSets(members, items, known.separator)
