"""Carrying an earlier model over to a changed network, with nodes matched by id."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.terms import build_term
from linkcast.glm.parameters import Glm
from linkcast.glm.relation_factors import SharedFactors
from linkcast.model.parts import ModelParts, Training, Tuning
from linkcast.model.relation_parts import RelationTraining
from linkcast.network import Network
from linkcast.network.lineage import numbers_in, unseen_events
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Mask
from linkcast.schema.options import FitOptions

_SHAPING_OPTIONS = (
    "family",
    "trials",
    "rank",
    "nuclear_norm",
    "node_effects",
    "offset",
    "l1",
    "half_life",
    "use_time",
    "repeats",
    "horizon",
    "min_weight",
)
# Degrees and counts of walks grow with the links. Past this change in their number since the tuning, the
# earlier reranker would be given values unlike those that it learned from, and another rank may be better.
_MOST_GROWTH = 1.25


@dataclass(frozen=True)
class WarmStart:
    training: Training
    design: Design
    glm: Glm
    unseen: Mask
    """Over the events: those that the earlier model did not train on."""


def warm_start_from(
    earlier: ModelParts, whole: Snapshot, options: FitOptions, design: Design, rng: np.random.Generator
) -> tuple[WarmStart | Tuning | None, list[str]]:
    """What carries over (all, only the tuning, or nothing), and a note if that is not all."""
    old, network, training = earlier.whole.network, whole.network, earlier.training
    differing = [
        name for name in _SHAPING_OPTIONS if getattr(options, name) != getattr(earlier.options, name)
    ]
    differing += [name for name in ("directed", "bipartite") if getattr(network, name) != getattr(old, name)]
    if differing:
        return None, [f"The warm start is not used, since it differs in {', '.join(differing)}."]
    old_numbers, old_design = numbers_in(old, network), earlier.scorer.design
    growth = max(len(network.links), 1) / max(training.tuning.links, 1)
    if not 1 / _MOST_GROWTH <= growth <= _MOST_GROWTH or options.effort != earlier.options.effort:
        return None, ["The network's size or the effort changed, so the warm start is not used."]
    reusable = (
        np.mean(old_numbers >= 0) >= 1 / _MOST_GROWTH
        and (design.names, network.weighted, whole.question.timed)
        == (old_design.names, old.weighted, earlier.whole.question.timed)
        and whole.question.is_ordinal == earlier.whole.question.is_ordinal
        and whole.question.min_weight == earlier.whole.question.min_weight
        and (options.rerank, options.covariates) == (earlier.options.rerank, earlier.options.covariates)
    )
    carried = _carried_over(training, network, rng) if reusable else None
    if carried is None:
        note = "The nodes or the covariates changed, so the warm start gives only its tuning."
        return training.tuning, [note]
    design = replace(old_design, terms=[build_term(term.recipe, network) for term in old_design.terms])
    glm = earlier.scorer.glm.renumbered(old_numbers)
    return WarmStart(carried, design, glm, unseen_events(old, whole, old_numbers)), []


@dataclass(frozen=True)
class RelationWarmStart:
    training: RelationTraining
    factors: SharedFactors
    unseen: Mask


def relations_carried_over(
    earlier: ModelParts, whole: Snapshot, options: FitOptions, training: Training
) -> RelationWarmStart | None:
    """If the model of any link took over the earlier one's reranker, and the relations are the same."""
    old, network = earlier.whole.network, whole.network
    learners = [each.reranker and each.reranker.learner for each in (earlier.training, training)]
    if earlier.relations is None or earlier.relations.rankers.labels != network.events.relation_names:
        return None
    if learners[0] is not learners[1] or training.tuning is not earlier.training.tuning:
        return None
    if earlier.whole.question != whole.question or earlier.options.rerank != options.rerank:
        return None
    old_numbers, links, factors = (
        numbers_in(old, network),
        network.events.triples,
        earlier.relations.fit.shared,
    )
    sources, targets = old_numbers[links.sources], old_numbers[links.targets]
    known = (sources >= 0) & (targets >= 0)
    graph = earlier.relations.rankers.snapshot.relation_graph
    known[known] = graph.has(sources[known], links.relations[known] % (len(graph.levels) + 1), targets[known])
    nodes = factors.nodes[old_numbers] * (old_numbers >= 0)[:, None]
    return RelationWarmStart(
        earlier.relations.training, replace(factors, nodes=nodes), ~known[network.events.triple_numbers]
    )


def _carried_over(training: Training, network: Network, rng: np.random.Generator) -> Training | None:
    if training.reranker is None:
        return training
    plan = training.reranker.plan.carried_over(network, rng)
    return None if plan is None else replace(training, reranker=replace(training.reranker, plan=plan))
