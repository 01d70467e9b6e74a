"""What is said of a node that is placed by its attributes: whom it resembles, and which text told nothing."""

from collections.abc import Sequence

import numpy as np

from linkcast.network import Network
from linkcast.numerics.arrays import Ints, Mask, row_of
from linkcast.numerics.products import entries
from linkcast.predicting.relation_reasons import path_through
from linkcast.predicting.relations import RelationScorer
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.features.resembling_nodes import ResemblingNodes
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode
from linkcast.schema.predictions import Reasons, Relative

_MOST_NAMED = 3


def add_relatives(
    explained: list[Reasons], network: Network, scorer: Scorer, batch: PairBatch, new_ids: list[str],
    absent: Mask | None,
) -> None:  # fmt: skip
    """Those of a pivot that is new or has no link, or else of another end that has none.

    `new_ids` are the pivots', if those are new.
    """
    if scorer.features is None or (group := scorer.features.group(ResemblingNodes)) is None:
        return
    batch, graph = scorer.asked(batch), scorer.features.graph
    by_role = {is_target: group.relatives(batch, is_target) for is_target in (False, True)}
    for place, (pivot, listed) in enumerate(zip(batch.pivots.tolist(), batch.others.tolist(), strict=True)):
        of_pivot = bool(new_ids) or not graph.pivots.degrees[pivot]
        if not of_pivot and graph.nodes.degrees[listed]:
            continue
        own, other = (pivot, listed) if of_pivot else (listed, pivot)
        is_target = of_pivot == batch.incoming
        nodes, shares = row_of(table := by_role[is_target], place), table[[place]].data
        kept = (nodes != other) & (True if absent is None else ~absent[nodes])
        nodes, shares = nodes[kept], shares[kept]
        if not len(nodes):
            continue
        ends = (np.full_like(nodes, other), nodes)[:: 1 if is_target else -1]
        if isinstance(scorer, RelationScorer):
            assert batch.relations is not None
            relation, triples = int(batch.relations[place]), scorer.relations.graph
            linked = triples.has(ends[0], np.full_like(nodes, relation), ends[1])
        else:
            linked = entries(graph.nodes.links(False), *ends) > 0
        first = np.lexsort((-shares, ~linked))[:_MOST_NAMED]
        explained[place]["resembles"] = _named(network, nodes[first], linked[first])
        if isinstance(scorer, RelationScorer):
            key, share = new_ids[own] if new_ids else network.keys_of([own])[0], float(shares[linked].sum())
            paths = [
                path_through(network, triples, relation, key, node, other, is_target, min(share, 1.0))
                for node in nodes[first[linked[first]]].tolist()
            ]
            explained[place]["paths"] = [*explained[place]["paths"], *paths][:_MOST_NAMED]


def _named(network: Network, nodes: Ints, linked: Mask) -> list[Relative]:
    found: list[Relative] = []
    for node, has_link in zip(nodes.tolist(), linked.tolist(), strict=True):
        found.append({"node": network.ids[node], "linked": has_link})
        if network.names.attributes:
            found[-1]["name"] = network.name_of(node)
        if network.types.keyed:
            found[-1]["node_type"] = network.types_of([node])[0]
    return found


def text_notes(scorer: Scorer, nodes: Sequence[NewNode], are_targets: bool) -> list[list[str]]:
    """Per node, a note on each of its texts of which the model knows no word."""
    if scorer.features is None or (group := scorer.features.group(ResemblingNodes)) is None:
        return [[] for _ in nodes]
    return [
        [
            f"The model knows no word of the {column!r} of {node.id!r}, so "
            + ("only parts of its words count." if in_part else "that text tells it nothing.")
            for column, in_part in texts
        ]
        for node, texts in zip(nodes, group.unknown_texts(nodes, are_targets), strict=True)
    ]
