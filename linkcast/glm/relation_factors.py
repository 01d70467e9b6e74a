"""The paper's model for several relations: Θ_k = U W_k Uᵀ, with the factors U shared by all relations.

W_k has 2 x 2 blocks that turn and stretch, so a relation can be asymmetric. That is ComplEx (Trouillon et al.
2016). Each end of a relation has its own W, as in Lacroix, Usunier and Obozinski (2018).
"""

from dataclasses import dataclass

import numpy as np

from linkcast.glm.parameters import Glm
from linkcast.network.relation_graph import RelationGraph
from linkcast.numerics.arrays import Floats, Ints
from linkcast.numerics.jit import vector_kernel
from linkcast.numerics.products import dense_dots

F = np.float32

_COMMONEST, _SPREAD_OUT = 32, 32


@dataclass(frozen=True)
class SharedFactors:
    """A row holds complex numbers: all real parts, then all imaginary parts."""

    nodes: Floats
    roles: Floats
    """The W of each role, for the question that a node in that role asks."""


@dataclass(frozen=True)
class RelationFit:
    """Stage 1 of the relations."""

    shared: SharedFactors
    alone: list[Glm]
    """Where the reranker asks for them: by relation, the paper's model of whether a pair has it."""


@dataclass(frozen=True)
class Yardsticks:
    """Per role, a few of the nodes that answer it, which stand for all in the sum of exp Θ.

    Θ compares only the answers to one question. Less the logarithm of that sum, it compares across questions.
    """

    nodes: Ints
    log_counts: Floats
    """Of the nodes that each stands for."""
    lengths: Ints

    @staticmethod
    def of(graph: RelationGraph) -> "Yardsticks":
        shape = (graph.role_count, _COMMONEST + _SPREAD_OUT)
        found = Yardsticks(np.zeros(shape, np.int32), np.zeros(shape, F), np.zeros(shape[0], np.int32))
        for role in range(graph.role_count):
            slots = graph.slots_in(role ^ graph.flip)
            if (rest := len(slots) - _COMMONEST) > _SPREAD_OUT:
                middles = (2 * np.arange(_SPREAD_OUT) + 1) * rest // (2 * _SPREAD_OUT)
                slots = np.r_[slots[:_COMMONEST], slots[_COMMONEST + middles]]
                found.log_counts[role, _COMMONEST:] = np.log(rest / _SPREAD_OUT)
            found.nodes[role, : len(slots)], found.lengths[role] = graph.nodes.owners[slots], len(slots)
        return found


def theta_and_total(
    factors: SharedFactors, yardsticks: Yardsticks, askers: tuple[Floats, Ints], roles: Ints,
    answers: tuple[Floats, Ints],
) -> Floats:  # fmt: skip
    """Per pair, Θ and the logarithm of its question's sum. Each end is a table of factors and rows of it."""
    is_new = np.r_[True, (askers[1][1:] != askers[1][:-1]) | (roles[1:] != roles[:-1])][: len(roles)]
    queries = turned(askers[0], askers[1][is_new], factors.roles, roles[is_new])
    totals = _log_totals(queries, roles[is_new], factors.nodes, *vars(yardsticks).values())
    questions = np.cumsum(is_new, dtype=np.int32) - 1
    ones = np.ones(queries.shape[1], F)
    return np.array([dense_dots(queries, answers[0], ones, questions, answers[1]), totals[questions]])


@vector_kernel
def turned(nodes: Floats, rows: Ints, roles: Floats, relations: Ints) -> Floats:
    """Rows of U W: each of `rows` of `nodes`, times its row of `roles` as complex numbers."""
    half = nodes.shape[1] // 2
    products = np.empty((len(rows), 2 * half), F)
    for row in range(len(rows)):
        node, role, product = nodes[rows[row]], roles[relations[row]], products[row]
        real, imaginary, role_real, role_imaginary = node[:half], node[half:], role[:half], role[half:]
        first, second = product[:half], product[half:]
        for k in range(half):
            first[k] = real[k] * role_real[k] - imaginary[k] * role_imaginary[k]
        for k in range(half):
            second[k] = real[k] * role_imaginary[k] + imaginary[k] * role_real[k]
    return products


@vector_kernel
def _log_totals(
    queries: Floats, roles: Ints, table: Floats, nodes: Ints, log_counts: Floats, lengths: Ints
) -> Floats:
    totals, terms = np.zeros(len(queries), F), np.empty(nodes.shape[1], F)
    for row in range(len(queries)):
        query, role, most, total = queries[row], roles[row], F(-1e30), F(0)
        for place in range(lengths[role]):
            factors, term = table[nodes[role, place]], F(0)
            for k in range(len(query)):
                term += query[k] * factors[k]
            terms[place] = term + log_counts[role, place]
            most = max(most, terms[place])
        for place in range(lengths[role]):
            total += np.exp(max(terms[place] - most, F(-30)))
        if lengths[role]:
            totals[row] = most + np.log(total)
    return totals
