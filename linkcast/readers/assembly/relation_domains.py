"""Finding the types of node that each relation joins, from the rows as they are written.

Where no types are given, two ends of relations are of one type if any node stands at both. That rules out no
link that the network has, and `settled` keeps only the types that are unlikely to rule out a missing one.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from linkcast.network import Events, NodeTypes
from linkcast.network.domains import UNKNOWN, Domains, TypePairs
from linkcast.network.events import MAX_RELATIONS
from linkcast.numerics.arrays import Ints, pair_keys
from linkcast.numerics.paging import counts_of, filled, paged, parts, taken
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.tables import text_codes

# Ends whose nodes come up again this often would have met the other ends' too, if all were of one type.
_FEWEST_REPEATS = 20
# Where one type has nearly all the links, the others are what happens to lie apart, as in a knowledge graph.
_NEARLY_ALL = 0.9


def first_domains(rows: EdgeRows, numbering: Numbering, symmetric: bool) -> Domains | None:
    if not numbering.keyed and (rows.labels is None or not 1 < rows.labels.n_unique() <= MAX_RELATIONS):
        return None
    return with_rows(Domains(_keyed_types(numbering), {}), rows, numbering, symmetric)


def _keyed_types(numbering: Numbering) -> Ints:
    types = numbering.types
    numbers = [types.number(name) for name in types.names] if numbering.keyed else [UNKNOWN] * len(types)
    return np.repeat(np.array(numbers, np.int32), list(map(len, types.ranges(len(numbering)))))


def renumbered(domains: Domains, previous: Ints, before: NodeTypes, numbering: Numbering) -> Domains:
    """`previous` has each node's former number, or -1."""
    if not numbering.keyed:
        return replace(domains, types=np.append(domains.types, np.int32(UNKNOWN))[previous])
    now = [numbering.types.number(name) for name in before.names]
    ends = {
        name: [(now[a], now[b]) for a, b in own if UNKNOWN not in (now[a], now[b])]
        for name, own in domains.ends.items()
    }
    return Domains(_keyed_types(numbering), ends)


def with_rows(domains: Domains, rows: EdgeRows, numbering: Numbering, symmetric: bool) -> Domains:
    sources = taken(numbering.find(rows.sources.distinct), rows.sources.codes)
    targets = taken(numbering.find(rows.targets.distinct, True), rows.targets.codes)
    if rows.is_turned is not None:
        sources, targets = np.where(rows.is_turned, [targets, sources], [sources, targets])
    names, relations = [""], np.broadcast_to(np.int32(0), len(sources))
    if rows.labels is not None:
        labels = text_codes.categories(rows.labels)
        names, relations = ["", *labels.levels], filled(len(sources), lambda part: labels.codes[part] + 1)
    if numbering.keyed:
        ends = {name: list(own) for name, own in domains.ends.items()}
        for relation, a, b in _by_count(
            relations, *(taken(domains.types, end) for end in (sources, targets))
        ):
            own = ends.setdefault(names[relation], [])
            if UNKNOWN not in (a, b) and (a, b) not in own and not (symmetric and (b, a) in own):
                own.append((a, b))
        return replace(domains, ends=ends)
    is_named = relations > 0
    named = [taken(column, is_named) for column in (relations, sources, targets)]
    return _joined(domains, names[1:], paged(named[0] - 1), named[1], named[2], symmetric)


def _by_count(relations: Ints, sources: Ints, targets: Ints) -> list[tuple[int, int, int]]:
    """The distinct triples of a relation and two types, the commonest first."""
    shape = [int(column.max(initial=0)) + 2 for column in (relations, sources, targets)]
    counts = Counter[int]()
    for part in parts(len(relations)):
        keys = np.ravel_multi_index((relations[part], sources[part] + 1, targets[part] + 1), shape)
        counts.update(dict(zip(*(own.tolist() for own in np.unique(keys, return_counts=True)), strict=True)))
    keys = np.array(sorted(counts, key=lambda key: (-counts[key], key)), np.int64)
    found = np.transpose(np.unravel_index(keys, shape)) - [0, 1, 1]
    return list(map(tuple, found.tolist()))


def _joined(
    domains: Domains, names: list[str], relations: Ints, sources: Ints, targets: Ints, symmetric: bool
) -> Domains:
    """The connected components of the types so far and the relations' ends, which nodes join."""
    places = {name: place for place, name in enumerate(dict.fromkeys([*names, *domains.ends]))}
    old = np.array([domains.ends.get(name, [(UNKNOWN, UNKNOWN)])[0] for name in places]).reshape(-1, 2)
    if symmetric and domains.ends:
        ends, (near, far) = domains.types[[sources, targets]], old[relations].T
        is_turned = ((ends[0] == far) & (far >= 0)) | ((ends[1] == near) & (near >= 0))
        sources, targets = np.where(is_turned, [targets, sources], [sources, targets])
    # The vertices are the roles, and then the types so far. Each node stands for any one that it has.
    count, vertex = old.size, np.full(len(domains.types), UNKNOWN, np.int32)
    pieces = [
        (end, nodes, part) for end, nodes in enumerate((sources, targets)) for part in parts(len(nodes))
    ]
    for end, nodes, part in pieces:
        vertex[nodes[part]] = 2 * relations[part] + end
    vertex = np.where(domains.types < 0, vertex, count + domains.types)
    met = np.concatenate(
        [np.unique(pair_keys(2 * relations[part] + end, vertex[nodes[part]])) for end, nodes, part in pieces]
    )
    typed = np.flatnonzero(old >= 0)
    edges = np.r_[met >> 32, typed], np.r_[met.astype(np.int32), count + old.ravel()[typed]]
    size = count + max(int(domains.types.max(initial=0)), int(old.max(initial=0))) + 1
    _, found = connected_components(coo_array((np.ones(len(edges[0])), edges), (size, size)), directed=False)
    joined = {name: [(int(found[2 * at]), int(found[2 * at + 1]))] for name, at in places.items()}
    return Domains(np.append(found, UNKNOWN)[vertex].astype(np.int32), joined)


def settled(domains: Domains | None, events: Events, numbering: Numbering, symmetric: bool) -> Domains | None:
    """With only what the links bear out. None if inferred types tell nothing."""
    if domains is None:
        return None
    links, names = events.triples, events.relation_names
    ends = taken(domains.types, links.sources), taken(domains.types, links.targets)
    if numbering.keyed:
        held = {(["", *names][relation], a, b) for relation, a, b in _by_count(links.relations + 1, *ends)}
        held |= {(name, b, a) for name, a, b in held if symmetric}
        kept = {name: [pair for pair in own if (name, *pair) in held] for name, own in domains.ends.items()}
        return replace(domains, ends={name: own for name, own in kept.items() if own})
    size = max(number for own in domains.ends.values() for number in (0, *own[0])) + 2 if domains.ends else 1
    size = max(size, int(domains.types.max(initial=0)) + 2)
    counts = [counts_of(end + 1, size)[1:] for end in ends]
    is_sure = sum(counts) - np.bincount(domains.types + 1, minlength=size)[1:] >= _FEWEST_REPEATS
    sides = counts if numbering.bipartite else [counts[0] + counts[1]]
    if not any(0 < (own * is_sure).max(initial=0) < _NEARLY_ALL * (own * is_sure).sum() for own in sides):
        return None
    numbers = np.append(np.where(is_sure, np.cumsum(is_sure) - 1, UNKNOWN), UNKNOWN).astype(np.int32)
    found: dict[str, TypePairs] = {
        name: [(int(numbers[a]), int(numbers[b])) for a, b in domains.ends[name]]
        for name in names
        if name in domains.ends
    }
    return Domains(numbers[domains.types], found)
