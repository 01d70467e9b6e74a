"""What is left of an alias's changes once another network takes the place of its own.

Removals always are: a removed node stays removed, and a removed link is not suggested. A network from
elsewhere, such as a fresh export, may also lack some of the other changes.
"""

import hashlib
from collections.abc import Collection
from functools import partial

import numpy as np

from linkcast.network.changes import AddedLink, Change, Ends, NetChanges, Node
from linkcast.network.clocks import present
from linkcast.network.own_rows import pair_weights, positions_among, shows
from linkcast.network.pairs import Pairs
from linkcast.network.structure import Categories, Network


def digest_of(node: Node, salt: str) -> str:
    """It tells a removed node when it is met again, and does not say who that was."""
    return hashlib.blake2b(f"{node[1]:d}{node[0]}".encode(), digest_size=10, key=salt.encode()).hexdigest()


def still_erased(changes: NetChanges, earlier: Collection[str], salt: str) -> set[str]:
    """The digests of the nodes that were removed `earlier` or by the `changes`, and have not come back."""
    erased = {*earlier, *(digest_of(node, salt) for node in changes.gone)}
    named = (node for node, own in changes.nodes.items() if own.is_named) if erased else ()
    return erased.difference(digest_of(node, salt) for node in named)


def dismissals(network: Network, changes: NetChanges, erased: Collection[str], salt: str) -> Change:
    """The removed pairs. One that a later network has as a link has been added again."""
    pairs = {ends: labels for own in changes.dismissed.values() for ends, labels in own.items()}

    def stays(ends: Ends, label: str | None) -> bool:
        if any(digest_of(changes.node(*end), salt) in erased for end in ((ends[0], False), (ends[1], True))):
            return False
        weights = pair_weights(network, *ends, changes.pair(*ends))
        return not weights if label is None else label not in weights

    rows = [(*ends, label) for ends, labels in pairs.items() for label in labels if stays(ends, label)]
    return Change(dismissed=sorted(rows, key=str), keyed=network.types.keyed)


def lacked_by(network: Network, changes: NetChanges, erased: Collection[str], salt: str) -> Change:
    """Of `changes` to a `network` that was made after them, those that it does not show."""
    nodes = changes.nodes.items()
    described = (
        (*node, {name: cell for name, cell in own.cells.items() if not _has_cell(network, node, name, cell)})
        for node, own in nodes
        if own.is_named
    )
    items = [
        (is_held, (*node, *key))
        for node, own in nodes
        for key, is_held in own.items.items()
        if _has_item(network, node, *key) != is_held
    ]
    unobserved = [
        (state, ends)
        for ends, state in changes.unobserved.items()
        if (_value(network, network.unobserved, ends) is not None) != state
    ]
    columns = network.pair_columns
    lacked = _links_lacked(network, changes) | Change(
        remove_covariates=sorted(changes.removed_covariates.intersection(network.covariates)),
        remove_unobserved=[ends for state, ends in unobserved if not state],
        remove_pairs=[
            ends
            for ends in sorted(changes.cleared_values - changes.pair_values.keys())
            if any(_value(network, column, ends) is not None for column in columns.values())
        ],
        remove_sets=[row for is_held, row in items if not is_held],
        remove_nodes=_erased_nodes(network, erased, salt),
        add_nodes=[row for row in described if row[2] or row[0] not in network.numbers(row[1])],
        add_unobserved=[ends for state, ends in unobserved if state],
        add_sets=[row for is_held, row in items if is_held],
        add_pairs=[
            (*ends, name, value)
            for ends, values in changes.pair_values.items()
            for name, value in values.items()
            if name not in columns or (_value(network, columns[name], ends) or 0) != value
        ],
    )
    return {name: part for name, part in lacked.items() if part}  # type: ignore[return-value]


def _links_lacked(network: Network, changes: NetChanges) -> Change:
    is_shown = partial(shows, network, present(network.events.times) if network.events.timed else None)
    removed, added = list[tuple[str, str, str | None]](), []
    for (source, _), own in changes.nodes.items():
        for target, change in own.sent.items():
            held, ends = pair_weights(network, source, target), (source, target)
            rows: list[tuple[int, AddedLink]] = [
                (row.earlier, (ends[row.is_turned], ends[not row.is_turned], row.weight, row.time, row.label))
                for row in change.rows
            ]
            shown = {link[4] for _, link in rows} - {link[4] for _, link in rows if not is_shown(link)}
            # What was removed and added again is in the network as it is now.
            gone = [label for label in held if not change.keeps(label) and label not in shown]
            removed += [(*ends, None)] if None in gone else [(*ends, label) for label in gone]
            if pair_weights(network, source, target, change):
                added += [(at, link) for at, link in rows if None in gone or link[4] not in shown]
    return Change(remove_edges=removed, add_edges=[link for _, link in sorted(added, key=lambda own: own[0])])


def _erased_nodes(network: Network, erased: Collection[str], salt: str) -> list[Node]:
    """A node may have been removed before the network had types."""
    return [
        (key, second)
        for second in ((False, True) if network.bipartite else (False,))[: 2 * bool(erased)]
        for key in network.keys_of(network.side(second))
        if any(digest_of((each, second), salt) in erased for each in {key, network.types.parts(key)[0]})
    ]


def _has_cell(network: Network, node: Node, name: str, cell: str) -> bool:
    if (number := network.numbers(node[1]).get(node[0])) is None:
        return False
    if name in network.vectors:
        return cell == str([network.attributes[each][number].item() for each in network.vectors[name]])  # type: ignore[index]
    if isinstance(column := network.attributes.get(name), Categories):
        return column.codes[number] >= 0 and column.levels[column.codes[number]] == cell
    return column is not None and cell in (text := repr(float(column[number])), text.removesuffix(".0"))


def _has_item(network: Network, node: Node, name: str, item: str) -> bool:
    number = network.numbers(node[1]).get(node[0])
    return number is not None and name in network.sets and item in network.sets[name].of(number)


def _value(network: Network, pairs: Pairs, ends: Ends) -> float | None:
    numbers = [network.numbers(bool(second)).get(node, -1) for second, node in enumerate(ends)]
    numbers = numbers if network.directed else sorted(numbers)
    place = positions_among(pairs, *np.array(numbers, np.int32)[:, None])[0]
    return None if place < 0 else float(pairs.values[place])
