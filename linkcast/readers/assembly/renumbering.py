"""Moving all that a draft holds to another list of nodes."""

from dataclasses import replace

import numpy as np

from linkcast.network import Attribute, Categories, Pairs
from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.readers.assembly import relation_domains
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.link_rows import sorting
from linkcast.readers.assembly.links import Links, keys_of, pairs_of
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.assembly.set_tables import item_sets, members_of
from linkcast.readers.tables import text_codes
from linkcast.schema.limits import check


def renumber(draft: Draft, numbering: Numbering) -> None:
    """Move the draft to another list of nodes, dropping all that belongs to nodes which are not on it."""
    check(draft.reading.limits, "max_nodes", len(numbering), "The revised network")
    if all(old.equals(new) for old, new in zip(draft.numbering.sides, numbering.sides, strict=True)):
        return
    moved = np.concatenate([numbering.find(ids, side == 1) for side, ids in enumerate(draft.numbering.sides)])
    previous = np.full(len(numbering), -1)
    previous[moved[moved >= 0]] = np.flatnonzero(moved >= 0)

    def stays(pairs: Pairs) -> Mask:
        return (moved[pairs.sources] >= 0) & (moved[pairs.targets] >= 0)

    def move(pairs: Pairs) -> tuple[Pairs, Ints]:
        pairs = pairs[stays(pairs)]
        keys = pair_keys(moved[pairs.sources], moved[pairs.targets], draft.symmetric)
        order = sorting(keys)
        return pairs_of(keys[order], pairs.values[order]), order

    links = draft.links.keep(stays(draft.links.pairs))
    pairs, order = move(links.pairs)
    draft.links = Links(
        links.events.with_links(pairs, links.events.by_event(np.argsort(order))), links.lines[order]
    )
    draft.unobserved = keys_of(move(pairs_of(draft.unobserved))[0])
    draft.pair_columns = {name: move(column)[0] for name, column in draft.pair_columns.items()}
    draft.attributes = {name: _take(values, previous) for name, values in draft.attributes.items()}
    for name, old in draft.sets.items():
        nodes, items = members_of(old)
        kept = moved[nodes] >= 0
        draft.sets[name] = item_sets(moved[nodes[kept]], items.filter(kept), len(numbering), old.separator)
    if draft.domains is not None:
        draft.domains = relation_domains.renumbered(draft.domains, previous, draft.numbering.types, numbering)
    draft.numbering = numbering


def remove_nodes(draft: Draft, numbers: Ints) -> None:
    """Those that are -1 are skipped."""
    numbering, stays = draft.numbering, np.ones(len(draft.numbering), bool)
    stays[numbers[numbers >= 0]] = False
    sides = tuple(ids.filter(stays[span]) for ids, span in zip(numbering.sides, numbering.spans, strict=True))
    renumber(draft, replace(numbering, sides=sides))


def _take(values: Attribute, rows: Ints) -> Attribute:
    """The values at `rows`, empty where a row is -1."""
    if isinstance(values, Categories):
        codes = np.append(values.codes, np.int32(-1))[rows]
        return text_codes.recoded(codes, values.levels)
    return np.append(values, np.nan)[rows]
