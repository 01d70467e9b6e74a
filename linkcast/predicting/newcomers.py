"""A ranker for nodes that the model never saw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkcast.glm.families import BINARY_FAMILIES
from linkcast.glm.fold_in import FoldIn
from linkcast.network import Network
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Ints
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.features.attribute_factors import AttributeFactors
from linkcast.rerank.features.group import Newcomers
from linkcast.rerank.log_sight import newcomers_log
from linkcast.rerank.new_links import NewLinks, StandIn
from linkcast.schema.errors import InputError
from linkcast.schema.list_options import NewNode
from linkcast.schema.options import FitOptions

_FEWEST_LONERS = 30


def reranks_loners(scorer: Scorer, side: range) -> bool:
    """Whether hiding links left enough nodes with none for the reranker to have learned about them."""
    if scorer.features is None or scorer.features.group(AttributeFactors) or scorer.features.log:
        return True
    return bool(np.count_nonzero(scorer.features.graph.nodes.degrees[span(side)] == 1) >= _FEWEST_LONERS)


def newcomer_ranker(
    network: Network, options: FitOptions, known: Ranker, nodes: Sequence[NewNode], rerank: bool, types: Ints
) -> Ranker:
    """A ranker whose pivots 0, 1, ... are `nodes`, of these `types`, in the direction of `known`."""
    incoming, scorer = known.incoming, known.scorer
    if not rerank:
        scorer = Scorer(scorer.family, scorer.design, scorer.glm, weigher=scorer.weigher)
    for node in nodes:
        _check_names(network, node)
    given = NewLinks.of(network, nodes, incoming)
    behind = log = None
    if (features := scorer.features) and features.log:
        logged = [node.logged for node in nodes if isinstance(node, StandIn)]
        own = [NewLinks.stacked(way) for way in zip(*logged, strict=True)] or [given]
        log = newcomers_log(features.log, features.evidence.snapshot, own, incoming)
    if turned := [node.behind for node in nodes if isinstance(node, StandIn) and node.behind is not None]:
        behind = NewLinks.stacked(turned).by_liking(network, known.question.min_weight)[0]
    new = Newcomers(nodes, *given.by_liking(network, known.question.min_weight), incoming, types, behind, log)
    binary = options.family in BINARY_FAMILIES or len(network.links) == 0
    typical = 1.0 if binary else float(np.median(network.links.values))
    responses = new.links.matrix(1.0 if binary else np.nan_to_num(new.links.weights, nan=typical))
    design = scorer.design.with_new(network, nodes, incoming)
    folding = FoldIn(scorer.family, design, incoming, options.node_effects, typical)
    glm = folding.fitted(scorer.glm, known.layout, known.links, responses, types)
    scorer = replace(
        scorer,
        design=design,
        glm=glm,
        features=scorer.features and scorer.features.with_new(new, design, glm),
        weigher=scorer.weigher and scorer.weigher.with_new(given, glm, incoming),
    )
    return known.for_new(scorer, new)


def _check_names(network: Network, node: NewNode) -> None:
    for kind, given, known in (
        ("attribute", node.attributes, network.attributes),
        ("set", node.sets, network.sets),
    ):
        for name in given.keys() - known.keys():
            listed = ", ".join(map(repr, known)) or "none"
            raise InputError(f"New node {node.id!r}: the network has no {kind} {name!r}. It has: {listed}.")
