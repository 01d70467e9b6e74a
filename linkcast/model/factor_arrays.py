"""A model's parameters as plain arrays, in the user's units and ids."""

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.parameters import Glm
from linkcast.model.parts import ModelParts
from linkcast.network.pair_space import numbers
from linkcast.numerics.arrays import Ints, Mask


def factor_arrays(parts: ModelParts, present: Mask) -> dict[str, np.ndarray]:
    """A multinomial model adds `labels`, and the same arrays for each class k but the last as `class_k_*`.

    A model with relations adds `labels` and `kind_*`.
    """
    network, scorer, classes = parts.whole.network, parts.scorer, parts.classes
    nodes = np.flatnonzero(present).tolist()
    sources, targets = (own[present[own]] for own in map(numbers, map(network.side, (False, True))))
    arrays = _glm_arrays(sources, targets, scorer.design, scorer.glm) | {
        "sources": np.array(network.ids_of(sources.tolist()), str),
        "targets": np.array(network.ids_of(targets.tolist()), str),
        "covariates": np.array(scorer.design.names, str),
    }
    if network.types.keyed:
        arrays["node_types"] = np.array([name or "" for name in network.types_of(nodes)], str)
    if classes is not None:
        arrays["labels"] = np.array(classes.labels, str)
        for code, glm in enumerate(classes.glms):
            arrays |= {
                f"class_{code}_{name}": a
                for name, a in _glm_arrays(sources, targets, scorer.design, glm).items()
            }
    if parts.relations is not None:
        factors, labels = parts.relations.fit.shared, parts.relations.rankers.labels
        roles, flip = (
            _complex(factors.roles[: 2 * len(labels)]),
            parts.relations.rankers.snapshot.relation_graph.flip,
        )
        arrays |= {
            "labels": np.array(labels, str),
            "kind_nodes": np.array(network.ids_of(nodes), str),
            "kind_factors": _complex(factors.nodes[present]),
            "kind_out": roles[::2],
            "kind_in": roles[flip::2],
        }
    return arrays


def _complex(rows: np.ndarray) -> np.ndarray:
    real, imaginary = np.split(rows, 2, axis=1)
    return (real + 1j * imaginary).astype(np.complex64)


def _glm_arrays(sources: Ints, targets: Ints, design: Design, glm: Glm) -> dict[str, np.ndarray]:
    roots = np.sqrt(np.abs(glm.spectrum)).astype(np.float32)
    intercept, beta = design.natural_units(glm)
    return {
        "u": glm.left[sources] / roots,
        "s": np.abs(glm.spectrum),
        "v": glm.right[targets] / roots * glm.signs,
        "beta": beta,
        "intercept": np.array(intercept),
        "sender_effects": glm.sender[sources],
        "receiver_effects": glm.receiver[targets],
    }
