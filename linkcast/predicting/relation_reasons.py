"""The paths that speak most for a relation between two nodes, as the user's own links."""

import numpy as np

from linkcast.network import Network
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Ints
from linkcast.predicting.relations import RelationScorer
from linkcast.rerank.features.relation_paths import RelationPaths
from linkcast.rerank.pair_batch import PairBatch
from linkcast.rerank.relation_evidence import End
from linkcast.rerank.relation_rules import (
    FIRST,
    LENGTH,
    PATTERN,
    SECOND,
    confidence,
    paths_between,
    pattern_roles,
    room_for_paths,
)
from linkcast.schema.predictions import KindPath, PathLink

_MOST_NAMED = 3

Named = tuple[str, str, str | None]
"""A node's id, its name or else its id again, and its type where that is keyed."""


def leading_paths(
    network: Network, scorer: RelationScorer, batch: PairBatch, new_ids: list[str]
) -> list[list[KindPath]]:
    """Per pair, a path of each of the most telling patterns. `new_ids` are the pivots', if those are new."""
    assert scorer.features is not None
    if (group := scorer.features.group(RelationPaths)) is None:
        return [[] for _ in range(len(batch))]
    graph, rules, (source, target) = (
        scorer.relations.graph,
        group.rules,
        scorer.relations.ends(scorer.asked(batch)),
    )
    source_nodes, target_nodes, (paths, weights, met) = (
        group.nodes_of(source),
        group.nodes_of(target),
        room_for_paths(),
    )

    def end_named(end: End, nodes: Ints, pair: int) -> Named:
        return _named(network, nodes[pair]) if nodes[pair] >= 0 else _keyed(network, new_ids[end.rows[pair]])

    found = []
    for pair, role in enumerate(source.roles.tolist()):
        count = paths_between(
            rules, graph.nodes.steps, source.links.steps, source.rows[pair], source_nodes[pair],
            target.links.steps, target.rows[pair], target_nodes[pair], paths, weights, met,
        )  # fmt: skip
        by_weight = paths[np.argsort(-weights[:count], kind="stable")]
        distinct = by_weight[np.unique(by_weight[:, PATTERN], return_index=True)[1]].tolist()
        rated = sorted(
            ((confidence(rules, path[PATTERN], role), path) for path in distinct), key=lambda each: -each[0]
        )
        own = []
        for chance, path in (each for each in rated[:_MOST_NAMED] if each[0] > 0):
            passed = [_named(network, node) for node in path[FIRST : SECOND + 1][: path[LENGTH] - 1]]
            nodes = [end_named(source, source_nodes, pair), *passed, end_named(target, target_nodes, pair)]
            roles = pattern_roles(rules, path[PATTERN])
            if len(roles) > 1:
                roles[-1] ^= graph.flip
            if graph.layout.symmetric and source_nodes[pair] not in (-1, batch.pivots[pair]):
                nodes, roles = nodes[::-1], roles[::-1]
            own.append(_described(nodes, roles, graph.levels, graph.flip, chance))
        found.append(own)
    return found


def path_through(
    network: Network, graph: RelationGraph, relation: int, new: str, relative: int, other: int,
    is_target: bool, share: float,
) -> KindPath:  # fmt: skip
    """From the `new` node, by its key, over a `relative` that it resembles to the `other` end."""
    nodes, role = [_named(network, relative), _named(network, other)], graph.role(relation, not is_target)
    path = _described(nodes, [role], graph.levels, graph.flip, share)
    path["text"] = f"{_keyed(network, new)[1]} ~ {path['text']}"
    return path


def _keyed(network: Network, key: str, name: str | None = None) -> Named:
    node, own = network.types.parts(key)
    return node, name or (f"{own} {node}" if own else node), own


def _named(network: Network, node: int) -> Named:
    return _keyed(network, network.keys_of([node])[0], network.name_of(node))


def _described(nodes: list[Named], roles: list[int], levels: list[str], flip: int, chance: float) -> KindPath:
    """`roles` are those of each link at the later of its two `nodes`."""
    text, links = nodes[0][1], list[PathLink]()
    for here, there, role in zip(nodes, nodes[1:], roles, strict=False):
        label, is_forward = levels[role // 2] if role // 2 < len(levels) else None, role % 2 == flip
        words = "" if label is None else f"[{label}]"
        text += f" -{words}- " if not flip else f" -{words}-> " if is_forward else f" <-{words}- "
        text += there[1]
        source, target = (here, there) if is_forward else (there, here)
        links.append({"source": source[0], "label": label, "target": target[0]})
        if source[2] or target[2]:
            links[-1]["source_type"], links[-1]["target_type"] = source[2], target[2]
    return {"text": text, "links": links, "confidence": chance}
