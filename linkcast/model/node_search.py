"""Looking into a network: searching its nodes, and the neighbourhood of one."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from linkcast.network import Network, Pairs
from linkcast.numerics.arrays import pair_keys
from linkcast.predicting.asked_nodes import AskedNodes
from linkcast.predicting.directions import direction_of
from linkcast.predicting.labels import label_number
from linkcast.predicting.node_fields import cell_value
from linkcast.schema.errors import InputError
from linkcast.schema.list_options import Direction
from linkcast.schema.resources import MOST_ITEMS_SHOWN, USUAL_NEIGHBOURS, Link, Neighbourhood, NodeInfo, Page


def search_nodes(
    network: Network, search: str, limit: int, cursor: str | None, label: str | None = None
) -> Page[NodeInfo]:
    matches: Sequence[int] = _matches(network, search) if search else range(network.size)
    if label is not None:
        numbers = np.asarray(matches, np.intp)
        matches = numbers[_has_relation(network, label)[numbers]].tolist()
    start = int(cursor or 0)
    end = start + limit
    items = described_nodes(network, matches[start:end])
    return Page[NodeInfo](items=items, next=str(end) if end < len(matches) else None)


def found_nodes(network: Network, search: str, limit: int | None, label: str | None) -> list[NodeInfo]:
    return search_nodes(network, search, _checked_limit(limit, network.size), None, label).items


def _checked_limit(limit: int | None, default: int) -> int:
    if limit is not None and (not isinstance(limit, int | np.integer) or limit < 0):
        raise InputError(f"`limit` cannot be {limit!r}. Give a whole number of 0 or more, or leave it out.")
    return default if limit is None else limit


def _has_relation(network: Network, label: str) -> np.ndarray:
    """Which nodes are at either end of a link of this relation."""
    if not (names := network.events.relation_names):
        raise InputError("The network's links have no kinds. Leave out `label`.")
    triples = network.events.triples
    links = triples[triples.relations == label_number(names, label)]
    mask = np.zeros(network.size, bool)
    mask[links.sources] = mask[links.targets] = True
    return mask


def _matches(network: Network, search: str) -> list[int]:
    """The nodes whose id or name holds the text: an exact id first, then the shortest that start so."""
    wanted, ranks = search.casefold(), {}
    for number, node in enumerate(network.ids):
        if wanted in (folded := node.casefold()):
            ranks[number] = (node != search, not folded.startswith(wanted), len(node))
    for number in range(network.size if network.names.attributes else 0):
        if (name := network.name_of(number)) and wanted in (folded := name.casefold()):
            rank = (True, not folded.startswith(wanted), len(name))
            ranks[number] = min(rank, ranks.get(number, rank))
    return sorted(ranks, key=ranks.__getitem__)


def neighbourhood(
    network: Network,
    node: str,
    others: list[str],
    limit: int | None,
    direction: Direction | None,
    node_type: str | None = None,
) -> Neighbourhood:
    """In a bipartite network `others` are on the side opposite to `node`, as its predictions are."""
    limit = _checked_limit(limit, USUAL_NEIGHBOURS)
    nodes = AskedNodes(network)
    direction = nodes.direction(node_type, direction)
    node, others = nodes.subject(node, node_type), list(map(nodes.other, others))
    second, links = direction_of(network, node, direction) == "in", network.links
    centre = network.number(node, second)
    extra = list(dict.fromkeys(network.number(other, not second) for other in others))
    around = np.unique(_ends_opposite(network, [centre]))
    shared = np.bincount(_ends_opposite(network, extra), minlength=network.size)
    listed = around[np.argsort(-shared[around], kind="stable")[:limit]].tolist()
    drawn = _mask(network, [centre, *listed, *extra])
    among = links[drawn[links.sources] & drawn[links.targets]]
    described = described_nodes(network, [centre, *listed, *extra])
    return Neighbourhood(
        node=described[0],
        neighbours=described[1 : 1 + len(listed)],
        others=described[1 + len(listed) :],
        links=described_links(network, among, drawn),
        truncated=len(around) > limit,
    )


def described_links(network: Network, links: Pairs, nodes: np.ndarray) -> list[Link]:
    """`nodes` is a mask that holds their ends."""
    labels, ids = _relations_among(network, nodes), network.ids
    sources, targets = links.sources.tolist(), links.targets.tolist()
    rows = zip(sources, targets, links.values, *map(network.types_of, (sources, targets)), strict=True)
    return [
        Link(
            source=ids[source], target=ids[target], weight=weight, labels=labels.get((source, target), []),
            source_type=source_type, target_type=target_type,
        )
        for source, target, weight, source_type, target_type in rows
    ]  # fmt: skip


def _relations_among(network: Network, nodes: np.ndarray) -> dict[tuple[int, int], list[str]]:
    """The relations of each pair of these nodes."""
    found: dict[tuple[int, int], list[str]] = {}
    if names := network.events.relation_names:
        links = network.events.triples
        links = links[nodes[links.sources] & nodes[links.targets] & (links.relations >= 0)]
        for source, target, code in zip(links.sources, links.targets, links.relations, strict=True):
            found.setdefault((source, target), []).append(names[code])
    return found


def _links_per_relation(network: Network, numbers: Sequence[int]) -> dict[int, dict[str, int]]:
    """For those of the nodes that have a link of any relation."""
    found: dict[int, dict[str, int]] = {}
    if names := network.events.relation_names:
        links, mask = network.events.triples, _mask(network, numbers)
        keys = []
        for end in (links.sources, links.targets):
            counts = mask[end] & (links.relations >= 0)
            keys.append(pair_keys(end[counts], links.relations[counts]))
        distinct, totals = np.unique(np.concatenate(keys), return_counts=True)
        for key, total in zip(distinct.tolist(), totals.tolist(), strict=True):
            found.setdefault(key >> 32, {})[names[key & 0xFFFFFFFF]] = total
    return found


def _mask(network: Network, numbers: Sequence[int]) -> np.ndarray:
    mask = np.zeros(network.size, bool)
    mask[list(numbers)] = True
    return mask


def _ends_opposite(network: Network, numbers: Sequence[int]) -> np.ndarray:
    """The far end of each link at these nodes."""
    mask, links = _mask(network, numbers), network.links
    return np.concatenate([links.targets[mask[links.sources]], links.sources[mask[links.targets]]])


def described_nodes(network: Network, numbers: Sequence[int]) -> list[NodeInfo]:
    ends = (network.links.sources, network.links.targets)
    degrees = np.add(*(np.bincount(end, minlength=network.size) for end in ends))
    labels = _links_per_relation(network, numbers)
    return [
        NodeInfo(
            id=network.ids[number],
            side=_side(network, number),
            degree=int(degrees[number]),
            attributes={name: cell_value(column, number) for name, column in network.attributes.items()},
            name=network.name_of(number),
            sets={name: sets.of(number, MOST_ITEMS_SHOWN) for name, sets in network.sets.items()},
            labels=labels.get(number, {}),
            node_type=node_type,
        )
        for number, node_type in zip(numbers, network.types_of(numbers), strict=True)
    ]


def _side(network: Network, number: int) -> Literal["first", "second"] | None:
    return ("first" if number in network.side(False) else "second") if network.bipartite else None
