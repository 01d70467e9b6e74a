"""Why pairs score as they do: each term's contribution, and the neighbours and items that the ends share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkcast.glm.covariates.sets import item_rows
from linkcast.network import Network
from linkcast.numerics.arrays import Csr, Floats, Ints, row_of
from linkcast.predicting.ranking import Ranker
from linkcast.predicting.relations import RelationScorer
from linkcast.predicting.scoring import Scorer
from linkcast.predicting.term_names import Terms, named_terms
from linkcast.rerank.learner import are_gated
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.list_options import NewNode
from linkcast.schema.predictions import Reasons, Term

_MOST_SHARED = 5
_ORDERINGS = 8


def contributions(scorer: Scorer, batch: PairBatch) -> dict[str, Floats]:
    """Per term, what it adds to each pair's score. They sum to the scores."""
    if scorer.learner is not None:
        terms = dict.fromkeys(scorer.design.names, np.zeros(len(batch))) | _shapley_values(scorer, batch)
        if isinstance(scorer, RelationScorer) and scorer.any_link is not None:
            terms["any_link"] = scorer.scores(batch) - sum(terms.values())
        return terms
    return scorer.eta_terms(batch)


def _shapley_values(scorer: Scorer, batch: PairBatch) -> dict[str, Floats]:
    """Shapley values by sampled permutations (Štrumbelj and Kononenko 2014), each order also reversed.

    Groups of features switch one by one from the average example's values to the pair's, and each is credited
    with the change in the score.
    """
    assert scorer.learner is not None and scorer.features is not None
    learner, groups = scorer.learner, scorer.features.blocks(scorer.asked(batch))
    features = np.concatenate([block for _, block in groups], dtype=np.float32)
    owners = np.array([name for name, block in groups for _ in block])
    names = list(dict.fromkeys(owners.tolist()))
    values: dict[str, Floats] = {name: np.zeros(len(batch)) for name in ["baseline", *names]}
    values["degrees"] += scorer.degree_shifts[scorer.degree_classes(batch)]
    rng, are_cold = np.random.default_rng(0), are_gated(features, learner.gates)
    orders = [rng.permutation(len(names)) for _ in range(_ORDERINGS // 2)]
    for own, pairs in ((replace(learner, cold=None), ~are_cold), (learner.cold, are_cold)):
        if own is None or not pairs.any():
            continue
        given, average = own.filled(features[:, pairs]), np.repeat(own.centres[:, None], pairs.sum(), axis=1)
        values["baseline"][pairs] = baseline = own.log_odds(average).astype(float)
        for order in [*orders, *(order[::-1] for order in orders)]:
            mixed, before = average.copy(), baseline
            for name in (names[place] for place in order):
                mixed[owners == name] = given[owners == name]
                after = own.log_odds(mixed).astype(float)
                values[name][pairs] += (after - before) / _ORDERINGS
                before = after
    return values


def largest_first(terms: Terms, place: int) -> list[Term]:
    named = sorted(terms.items(), key=lambda named: -abs(named[1][place]))
    return [{"name": name, "text": text, "contribution": float(own[place])} for (name, text), own in named]


def reasons(
    network: Network,
    either: Csr,
    own_links: Csr,
    ranker: Ranker,
    batch: PairBatch,
    terms: dict[str, Floats],
    newcomers: Sequence[NewNode],
) -> list[Reasons]:
    """`either` holds each node's neighbours in both directions, and `own_links` each pivot's.

    The rarest shared things are named first.
    """
    degrees, named = np.diff(either.indptr), named_terms(network, ranker.scorer.design, terms)
    used = {term.recipe.columns[0] for term in ranker.scorer.design.terms}
    sets = [
        (
            name,
            item_rows(network, name, newcomers) if newcomers else held.members,
            held,
            np.bincount(held.members.indices),
        )
        for name, held in network.sets.items()
        if name in used
    ]
    explained: list[Reasons] = []
    for place, (pivot, other) in enumerate(zip(batch.pivots, batch.others, strict=True)):
        neighbours = _shared(own_links, pivot, either, other, degrees)
        explained.append(
            {
                "terms": largest_first(named, place),
                "shared_neighbours": [network.ids[node] for node in neighbours],
                "shared_items": {
                    name: [held.items[item] for item in _shared(own, pivot, held.members, other, holders)]
                    for name, own, held, holders in sets
                },
            }
        )
        if network.names.attributes and not network.bipartite:
            explained[-1]["shared_neighbour_names"] = [network.name_of(node) for node in neighbours]
        if network.types.keyed:
            explained[-1]["shared_neighbour_types"] = network.types_of(neighbours)
    return explained


def _shared(first: Csr, row: int, second: Csr, other: int, commonness: Ints) -> list[int]:
    both = np.intersect1d(row_of(first, row), row_of(second, other), assume_unique=True)
    return both[np.argsort(commonness[both], kind="stable")[:_MOST_SHARED]].tolist()
