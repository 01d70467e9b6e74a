"""Folding in nodes that the model never saw: their own rows are fitted, and all else stays fixed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkcast.glm.families import BINARY_FAMILIES, IDENTITY
from linkcast.glm.parameters import Glm
from linkcast.glm.solvers.sweep import ColumnSampler
from linkcast.network import Network
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Csr, Floats, Ints
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.scoring import Scorer
from linkcast.rerank.features.group import Newcomers
from linkcast.rerank.new_links import NewLinks
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.errors import InputError
from linkcast.schema.options import FitOptions, NewNode

_SAMPLED_COLUMNS = 4096
_NEWTON_STEPS = 30
_FEWEST_LONERS = 30


def reranks_loners(scorer: Scorer, side: range) -> bool:
    """Whether hiding links left enough nodes with none for the reranker to have learned about them."""
    if scorer.features is None or scorer.features.places_by_attributes:
        return True
    return bool(np.count_nonzero(scorer.features.graph.nodes.degrees[span(side)] == 1) >= _FEWEST_LONERS)


def newcomer_ranker(
    network: Network, options: FitOptions, known: Ranker, nodes: Sequence[NewNode], rerank: bool
) -> Ranker:
    """A ranker whose pivots 0, 1, ... are `nodes`, in the direction of `known`."""
    incoming, scorer = known.incoming, known.scorer
    if not rerank:
        scorer = Scorer(scorer.family, scorer.design, scorer.glm, weigher=scorer.weigher)
    for node in nodes:
        _check_names(network, node)
    given = NewLinks.of(network, nodes, incoming)
    liked = given.liked(known.question.min_weight)
    new = Newcomers(nodes, given[liked], given[~liked & (given.weights != 0)], incoming)
    blank = with_blank_rows(scorer.glm, len(nodes), incoming)
    scorer = replace(scorer, design=scorer.design.with_new(network, nodes, incoming), glm=blank)
    factors, effects = (blank.right, blank.receiver) if incoming else (blank.left, blank.sender)
    degrees = (
        np.bincount(known.links.indices, minlength=network.size)
        if network.directed
        else np.diff(known.links.indptr)
    )
    sample = ColumnSampler(known.side, degrees, _SAMPLED_COLUMNS).draw(0.5)
    binary = options.family in BINARY_FAMILIES or len(network.links) == 0
    typical = 1.0 if binary else float(np.median(network.links.values))
    responses = new.links.matrix(1.0 if binary else np.nan_to_num(new.links.weights, nan=typical))
    for row in range(len(nodes)):
        fitted = _fitted_row(scorer, row, responses, sample, typical, incoming, options.node_effects)
        factors[row], effects[row] = fitted[:-1], fitted[-1]
    scorer = replace(scorer, features=scorer.features and scorer.features.with_new(new, scorer.design, blank))
    scorer = replace(scorer, weigher=scorer.weigher and scorer.weigher.with_new(given, blank, incoming))
    return known.for_new(scorer, new)


def with_blank_rows(glm: Glm, count: int, incoming: bool) -> Glm:
    factors, effects = np.zeros((count, glm.rank), np.float32), np.zeros(count)
    return (
        replace(glm, right=factors, receiver=effects)
        if incoming
        else replace(glm, left=factors, sender=effects)
    )


def _check_names(network: Network, node: NewNode) -> None:
    for kind, given, known in (
        ("attribute", node.attributes, network.attributes),
        ("set", node.sets, network.sets),
    ):
        for name in given.keys() - known.keys():
            listed = ", ".join(map(repr, known)) or "none"
            raise InputError(f"New node {node.id!r}: the network has no {kind} {name!r}. It has: {listed}.")


def _fitted_row(
    scorer: Scorer,
    row: int,
    links: Csr,
    sample: tuple[Ints, Floats],
    typical: float,
    incoming: bool,
    node_effect: bool,
) -> Floats:
    """The row's factors and effect, by Newton's method on the penalised likelihood that the fit used."""
    glm, family = scorer.glm, scorer.family
    linked = links.indices[links.indptr[row] : links.indptr[row + 1]]
    unlinked = ~np.isin(sample[0], linked)
    others, weights = np.r_[linked, sample[0][unlinked]], np.r_[np.ones(len(linked)), sample[1][unlinked]]
    responses = np.r_[links.data[links.indptr[row] : links.indptr[row + 1]], np.zeros(unlinked.sum())]
    ends = PairBatch(np.full(len(others), row), others, incoming).ends
    offsets = glm.eta(*ends, scorer.design.pairs(*ends))
    partners = (glm.left if incoming else glm.right)[others] * glm.signs
    regressors = np.column_stack([partners, np.full(len(others), float(node_effect))])
    ridge = np.r_[np.full(glm.rank, max(glm.penalty, 1e-3)), glm.node_ridge]
    fitted, unit = np.zeros(glm.rank + 1), max(abs(typical), 1e-9) if family.link == IDENTITY else 1.0
    of_links, of_non_links = regressors[: len(linked)], regressors[len(linked) :].astype(np.float32)
    for _ in range(_NEWTON_STEPS):
        slopes, curvatures = family.derivatives(offsets + regressors @ fitted, responses)
        gradient = (weights * slopes) @ regressors + ridge * fitted
        # The many non-links' part only steers the steps, and float32 does for that.
        bends = weights * curvatures
        scaled = of_non_links * np.sqrt(bends[len(linked) :, None], dtype=np.float32)
        hessian = (of_links.T * bends[: len(linked)]) @ of_links + scaled.T @ scaled + np.diag(ridge)
        step = np.linalg.solve(hessian, gradient)
        reach = np.abs(regressors @ step).max() / unit
        fitted -= step / max(1.0, reach / 2)
        if reach < 1e-3:
            break
    return fitted
