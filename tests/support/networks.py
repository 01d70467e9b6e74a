"""Small generated networks with known structure, for the library's tests."""

import io
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from linkcast import Model, Network
from linkcast.fitting import stage_two
from linkcast.network import Categories, Events, ItemSets, NodeTypes, Pairs
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import csr
from linkcast.schema.efforts import EFFORTS

KINDS = ["undirected", "directed", "bipartite"]
GROUPS = 4
QUICK = {"rank": 4, "nuclear_norm": 150, "holdout": 0, "rerank": False}


def from_matrix(matrix, kind="undirected", **fields):
    """In a bipartite network the first third of the nodes are one side."""
    size = len(matrix)
    allowed = ~np.eye(size, dtype=bool) if kind == "directed" else np.triu(np.ones((size, size), bool), 1)
    first_side = size // 3 if kind == "bipartite" else None
    if first_side:
        allowed[first_side:] = allowed[:, :first_side] = False
    rows, columns = np.nonzero(matrix * allowed)
    weights = matrix[rows, columns].astype(float)
    return Network(
        ids=[f"n{node}" for node in range(size)],
        events=Events.plain(Pairs(rows.astype(np.int32), columns.astype(np.int32), weights)),
        directed=kind == "directed",
        types=NodeTypes((first_side,) if first_side else ()),
        weighted=bool((weights != 1).any()),
        **fields,
    )


def planted(kind="undirected", size=120, inside=0.3, outside=0.02, seed=0, covariates=False):
    """Node k is in group k % GROUPS. Its covariates: the group, items typical of it, and a noise number."""
    rng, groups = np.random.default_rng(seed), np.arange(size) % GROUPS
    network = from_matrix(
        rng.random((size, size)) < np.where(groups[:, None] == groups, inside, outside), kind
    )
    if not covariates:
        return network
    holders, items = np.nonzero(
        rng.random((size, 40)) < np.where(groups[:, None] == np.arange(40) % GROUPS, 0.5, 0.03)
    )
    return replace(
        network,
        attributes={
            "group": Categories(groups.astype(np.int32), list("abcd")),
            "noise": rng.normal(size=size),
        },
        sets={"items": ItemSets(csr(holders, items, 1.0, (size, 40)), [f"i{item}" for item in range(40)])},
    )


def group_of(node):
    return int(node[1:]) % GROUPS


def dense(network):
    return Layout.of(network).matrices(network.links)[0].toarray()


def targets(answer):
    return [prediction["target"] for prediction in answer["predictions"]]


def reloaded(model):
    model.save(file := io.BytesIO())
    return Model.load(file)


def briefly_trained(folds=2):
    """For tests that hold however well the learner is trained, which takes most of a small fit's time."""
    brief = {name: replace(effort, folds=folds, steps=50) for name, effort in EFFORTS.items()}
    return patch.dict(EFFORTS, brief)


def every_group_kept():
    """Fits within this context keep the groups of features that are on trial, whether they pay or not."""
    return patch.object(stage_two, "paying_groups", lambda folds, columns, *_: list(columns))
