"""Why a `where` left a list empty."""

import difflib
from collections.abc import Sequence

import numpy as np

from linkcast.network import Categories, Network
from linkcast.network.pair_space import span
from linkcast.network.structure import SIDES
from linkcast.numerics.arrays import Mask
from linkcast.predicting.filters import chosen_nodes, filtered_column, meets, values_of
from linkcast.schema.errors import option
from linkcast.schema.options import Condition, ListOptions, Range

_MOST_COMPARED = 2000
_MOST_SHOWN = 3
_LONGEST_SHOWN = 100


def empty_list_note(tables: Sequence[Network], options: ListOptions) -> str:
    """`tables` hold the nodes that could be listed: the network, then any new candidates."""
    network, second = tables[0], options.direction != "in"
    sides = [np.isin(np.arange(table.size), table.side(second)) for table in tables]
    listed = np.concatenate(sides)
    left = np.concatenate([chosen_nodes(t, options, side) for t, side in zip(tables, sides, strict=True)])
    masks: dict[str, Mask] = {
        name: listed & np.concatenate([meets(table, name, condition) for table in tables])
        for name, condition in options.where.items()
    }
    for name, mask in masks.items():
        if not mask.any():
            side = f" of the {SIDES[second]} side" if network.bipartite else ""
            condition = options.where[name]
            return (
                f"{option('where')} matches nothing: no node{side} has {_worded(name, condition)}. "
                f"{_hint(network, network.side(second), name, condition)}"
            )
    earlier = (
        []
        if (left == listed).all()
        else [option("candidates") if options.candidates is not None else option("exclude")]
    )
    for name, mask in masks.items():
        worded, left = _worded(name, options.where[name]), left & mask
        if not left.any():
            return (
                f"{option('where')} matches nothing: {worded} holds for {_nodes(mask)}, but for none that is "
                f"left by {' and '.join(earlier)}."
            )
        earlier.append(worded)
    return (
        f"{option('where')} matches {_nodes(left)}, but none that is neither linked to this one already nor "
        "excluded."
    )


def _nodes(mask: Mask) -> str:
    count = int(np.count_nonzero(mask))
    return f"{count:,} node{'s' * (count != 1)}"


def _worded(name: str, condition: Condition) -> str:
    if isinstance(condition, Range):
        bounds = (("at least", condition.min), ("at most", condition.max))
        limits = " and ".join(f"{word} {bound:.15g}" for word, bound in bounds if bound is not None)
        return f"{name!r} {limits or 'filled in'}"
    wanted = values_of(condition)
    shown = " or ".join(repr(value)[:_LONGEST_SHOWN] for value in wanted[:_MOST_SHOWN])
    return f"{name!r} = {shown or 'one of an empty list'}{' or the rest' * (len(wanted) > _MOST_SHOWN)}"


def _hint(network: Network, side: range, name: str, condition: Condition) -> str:
    """A value that is close to a wanted one, or else the commonest values or the range."""
    if name in network.sets:
        texts, codes = network.sets[name].items, network.sets[name].members[span(side)].indices
    elif isinstance(column := filtered_column(network, name), Categories):
        texts, codes = column.levels, column.codes[span(side)]
    else:
        numbers = column[span(side)][np.isfinite(column[span(side)])]
        if len(numbers):
            return f"Its values run from {numbers.min():.15g} to {numbers.max():.15g}."
        texts, codes = [], np.empty(0, np.int32)
    counts = np.bincount(codes[codes >= 0])
    common = [texts[code] for code in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]]
    if not common:
        return "It is empty for all of them."
    spelt = {text.casefold(): text for text in reversed(common)}
    for value in values_of(condition)[:_MOST_SHOWN]:
        wanted = str(value)[:_LONGEST_SHOWN].casefold()
        holding = sorted((text for text in spelt if wanted and wanted in text), key=len)
        compared = [text.casefold() for text in common[:_MOST_COMPARED]]
        for close in holding or difflib.get_close_matches(wanted, compared, 1, cutoff=0.7):
            return f"Did you mean {spelt[close][:_LONGEST_SHOWN]!r}?"
    return f"Its values include {', '.join(repr(text[:_LONGEST_SHOWN]) for text in common[:_MOST_SHOWN])}."
