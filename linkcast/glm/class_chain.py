"""Signed or labelled links: the multinomial family, in continuation-ratio form (Fienberg 1980).

    P(class k) = P(link) · q_k · Π_{j<k} (1 - q_j),    logit q_k = a low-rank GLM of its own

The likelihood then splits into Bernoulli ones: whether there is a link, and for each class, over the links
not in an earlier class, whether it is this one. So the same solvers, tuner and reranker serve.
"""

from dataclasses import replace

import numpy as np

from linkcast.glm.estimator import Estimator
from linkcast.glm.families import Family
from linkcast.glm.solvers.problem import Problem
from linkcast.network import Categories, Network, Pairs
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Ints
from linkcast.schema.errors import InputError, option

MAX_CLASSES = 20


def link_classes(network: Network) -> Categories:
    """Each link's relation, else its sign where some weight is negative, else its weight; commonest first."""
    weights = network.links.values
    if names := network.events.relation_names:
        codes = network.events.commonest_relations()
    elif (weights < 0).any():
        codes, names = np.sign(weights).astype(np.int32) + 1, ["negative", "neutral", "positive"]
    else:
        distinct, codes = np.unique(weights, return_inverse=True)
        names = [f"{weight:.15g}" for weight in distinct[: MAX_CLASSES + 1]]
    counts = np.bincount(codes[codes >= 0])
    found = np.count_nonzero(counts)
    if not 2 <= found <= MAX_CLASSES:
        raise InputError(
            f"The multinomial family takes 2 to {MAX_CLASSES} classes of link, and {network.origin} has "
            f"{found}. Name a column of signs or labels with {option('weight')}, or choose another family."
        )
    order = np.argsort(-counts, kind="stable")
    places = np.r_[np.argsort(order), -1].astype(np.int32)
    return Categories(places[codes], [names[code] for code in order[:found]])


def class_responses(classes: Categories, code: int, links: Pairs, positions: Ints) -> Pairs:
    codes = classes.codes[positions]
    return replace(links, values=(codes == code).astype(float))[codes >= code]


def class_problem(estimator: Estimator, classes: Categories, code: int, snapshot: Snapshot) -> Problem:
    responses = class_responses(classes, code, snapshot.links, snapshot.positions)
    design, node_effects = estimator.design, estimator.options.node_effects
    return Problem(snapshot.layout, Family(), design, responses, Pairs.none(), node_effects, listed_only=True)
