"""Carrying an earlier model over to a changed network, with nodes matched by id."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.terms import build_term
from linkcast.glm.parameters import Glm
from linkcast.model import Model
from linkcast.model.parts import Training
from linkcast.network import Network
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.products import entries
from linkcast.rerank.profiles import topic_basis
from linkcast.schema.options import FitOptions

_SHAPING_OPTIONS = ("family", "trials", "rank", "nuclear_norm", "node_effects", "l1", "half_life", "use_time")
# Past this change in the number of links, the earlier reranker knows another network.
_MOST_GROWTH = 1.25


@dataclass(frozen=True)
class WarmStart:
    training: Training
    design: Design
    glm: Glm | None
    """None where only the tuning carries over."""
    unseen: Ints
    """The positions of the links that the earlier model did not have, which alone can test this one."""


def warm_start_from(
    earlier: Model,
    network: Network,
    options: FitOptions,
    design: Design,
    timed: bool,
    rng: np.random.Generator,
    notes: list[str],
) -> WarmStart | None:
    old, training = earlier.network, earlier._training
    differing = [
        name for name in _SHAPING_OPTIONS if getattr(options, name) != getattr(earlier.options, name)
    ]
    differing += [name for name in ("directed", "bipartite") if getattr(network, name) != getattr(old, name)]
    if differing:
        notes.append(f"The warm start is not used, since it differs in {', '.join(differing)}.")
        return None
    old_numbers = _old_numbers(old, network)
    growth = max(len(network.links), 1) / max(training.links, 1)
    reusable = (
        1 / _MOST_GROWTH <= growth <= _MOST_GROWTH
        and np.mean(old_numbers >= 0) >= 1 / _MOST_GROWTH
        and (design.names, network.weighted, timed)
        == (earlier._scorer.design.names, old.weighted, earlier._timed)
        and (options.rerank, options.covariates) == (earlier.options.rerank, earlier.options.covariates)
        and (training.plan is None or training.plan.topics.keys() <= network.sets.keys())
    )
    if not reusable:
        notes.append("The network or its covariates changed much, so the warm start gives only its tuning.")
        return WarmStart(training, design, None, np.empty(0, int))
    if training.plan is not None:
        topics = {name: topic_basis(network.sets[name].members, rng) for name in training.plan.topics}
        training = replace(training, plan=replace(training.plan, topics=topics))
    design = replace(
        earlier._scorer.design, terms=[build_term(t.recipe, network) for t in earlier._scorer.design.terms]
    )
    ends = old_numbers[network.links.sources], old_numbers[network.links.targets]
    known = (ends[0] >= 0) & (ends[1] >= 0)
    known[known] = entries(earlier._whole.adjacency[0], ends[0][known], ends[1][known]) > 0
    return WarmStart(
        training,
        design,
        _renumbered(earlier._scorer.glm, old_numbers, network.directed),
        np.flatnonzero(~known),
    )


def _old_numbers(old: Network, network: Network) -> Ints:
    """Per node, its number in the `old` network, or -1."""
    sides = [False, True] if network.bipartite else [False]
    return np.array(
        [old.numbers(s).get(network.ids[node], -1) for s in sides for node in network.side(s)], np.int32
    )


def _renumbered(glm: Glm, old_numbers: Ints, directed: bool) -> Glm:
    def rows(table: Floats) -> Floats:
        table = table[old_numbers]
        table[old_numbers < 0] = 0
        return table

    left, sender = rows(glm.left), rows(glm.sender)
    right, receiver = (rows(glm.right), rows(glm.receiver)) if directed else (left, sender)
    return replace(glm, left=left, right=right, sender=sender, receiver=receiver)
