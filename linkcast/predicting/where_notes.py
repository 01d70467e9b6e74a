"""Why a `where` left a list empty."""

import difflib
from collections.abc import Sequence

import numpy as np

from linkcast.network import Categories, Network
from linkcast.network.pair_space import span
from linkcast.network.structure import SIDES
from linkcast.numerics.arrays import Mask
from linkcast.predicting.conditions import cells_of, values_of
from linkcast.predicting.selection import Selection
from linkcast.schema.errors import option
from linkcast.schema.list_options import Condition, Negation, Range

_MOST_COMPARED = 2000
_MOST_SHOWN = 3
_LONGEST_SHOWN = 100


def empty_list_note(selection: Selection, new_candidates: Sequence[Network]) -> str:
    """Those are tables of further nodes that could be listed."""
    network, options, tables = selection.table, selection.asked, [selection.table, *new_candidates]
    second = options.direction != "in"
    sides = [np.isin(np.arange(table.size), table.side(second)) for table in tables]
    listed = np.concatenate(sides)
    left = np.concatenate([*map(selection.chosen, sides, tables)])
    masks = [
        (*own, listed & np.concatenate([selection.meets(place, np.arange(t.size), t) for t in tables]))
        for place, own in enumerate(selection.conditions)
    ]
    for name, condition, mask in masks:
        if not mask.any():
            side = f" of the {SIDES[second]} side" if network.bipartite else ""
            return (
                f"{option('where')} matches nothing: no node{side} has {_worded(name, condition)}. "
                f"{_hint(network, network.side(second), name, condition)}"
            )
    earlier = (
        []
        if (left == listed).all()
        else [option("candidates") if options.candidates is not None else option("exclude")]
    )
    for name, condition, mask in masks:
        worded, left = _worded(name, condition), left & mask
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
    if isinstance(condition, Negation):
        return f"anything but {_worded(name, condition.condition)}"
    if isinstance(condition, Range):
        bounds = (("at least", condition.min), ("at most", condition.max))
        limits = " and ".join(
            f"{word} {bound if isinstance(bound, str) else format(bound, '.15g')}"
            for word, bound in bounds
            if bound is not None
        )
        return f"{name!r} {limits or 'filled in'}"
    wanted = values_of(condition)
    shown = " or ".join(repr(value)[:_LONGEST_SHOWN] for value in wanted[:_MOST_SHOWN])
    return f"{name!r} = {shown or 'one of an empty list'}{' or the rest' * (len(wanted) > _MOST_SHOWN)}"


def _hint(network: Network, side: range, name: str, condition: Condition) -> str:
    """A value that is close to a wanted one, or else the commonest values or the range."""
    if name in network.sets:
        texts, codes = network.sets[name].items, network.sets[name].members[span(side)].indices
    elif isinstance(column := cells_of(network, np.array(side), name, "where"), Categories):
        texts, codes = column.levels, column.codes
    else:
        numbers = column[np.isfinite(column)]
        if len(numbers):
            return f"Its values run from {numbers.min():.15g} to {numbers.max():.15g}."
        texts, codes = [], np.empty(0, np.int32)
    counts = np.bincount(codes[codes >= 0])
    common = [texts[code] for code in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]]
    if not common:
        return "It is empty for all of them."
    spelt = {text.casefold(): text for text in reversed(common)}
    for value in () if isinstance(condition, Range | Negation) else values_of(condition)[:_MOST_SHOWN]:
        wanted = str(value)[:_LONGEST_SHOWN].casefold()
        holding = sorted((text for text in spelt if wanted and wanted in text), key=len)
        compared = [text.casefold() for text in common[:_MOST_COMPARED]]
        for close in holding or difflib.get_close_matches(wanted, compared, 1, cutoff=0.7):
            return f"Did you mean {spelt[close][:_LONGEST_SHOWN]!r}?"
    return f"Its values include {', '.join(repr(text[:_LONGEST_SHOWN]) for text in common[:_MOST_SHOWN])}."
