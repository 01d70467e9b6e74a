"""The likelihood that β is estimated from: that of the pairs whose covariates are all known.

Elsewhere an average stands in for a missing value. That keeps a pair's link in the fit of Θ and the node
effects, and lets it be predicted, but in a family with a curved link it would bias β.
"""

from dataclasses import replace

import numpy as np

from linkcast.glm.covariates.terms import AttributeTerm, ListedTerm, Term
from linkcast.glm.solvers.problem import Problem
from linkcast.network import Pairs
from linkcast.network.pair_space import joined
from linkcast.numerics.arrays import Mask, pair_keys
from linkcast.numerics.products import entries

# Beyond this the pairs of nodes with an empty cell are too many to list.
_MOST_PAIRS = 5_000_000
_MOST_PAIRS_FOR_THE_EXACT_SOLVER = 2_500_000
_SAMPLED_PAIRS = 50_000
_FEWEST_LINKS_PER_TERM = 10
# Each further attribute with gaps takes its share of the pairs, which would soon leave none.
_LEAST_SHARE_BESIDE_AN_ATTRIBUTE = 0.2


def complete_cases(problem: Problem) -> tuple[Problem, list[str]]:
    """The `problem` itself if no pair is left out. With notes on what became of missing values."""
    gapped = [term for term in problem.design.terms if term.has_gaps]
    if not gapped:
        return problem, []
    strict, filled = _chosen(problem, gapped)
    cases = _without(problem, strict) if strict else problem
    notes = []
    if left_out := problem.observed_count - cases.observed_count:
        notes.append(
            f"The coefficients leave out {left_out:,} of {problem.observed_count:,} pairs, for which "
            f"{_columns(strict)} is missing. Those are still predicted, with an average in its place."
        )
    if filled:
        notes.append(
            f"Where {_columns(filled)} is missing, an average stands in for it in the coefficients too, "
            "since those pairs are too many to leave out. That can shrink a coefficient a little."
        )
    return (cases if left_out else problem), notes


def _columns(terms: list[Term]) -> str:
    return " or ".join(list(dict.fromkeys(repr(term.recipe.columns[0]) for term in terms))[:8])


def _chosen(problem: Problem, gapped: list[Term]) -> tuple[list[Term], list[Term]]:
    """The terms whose gaps are left out, the smallest first while enough remains, and the others."""
    layout, design = problem.layout, problem.design
    sample = links = problem.responses[:: len(problem.responses) // _SAMPLED_PAIRS + 1]
    if not problem.listed_only:
        listed = joined(problem.responses, problem.unobserved)
        others = layout.other_pairs(listed, _SAMPLED_PAIRS, np.random.default_rng(0))
        sample = joined(links, replace(others, values=np.zeros(len(others))))
    is_link = np.arange(len(sample)) < len(links)
    columns = np.vstack([sample.values, design.pairs(sample.sources, sample.targets)[design.free]])
    varying = np.count_nonzero(np.ptp(columns, axis=1)) if len(sample) else 0
    gaps = [(term, gap) for term in gapped if (gap := _gaps(problem, term, sample)).any()]
    kept, strict, filled = np.ones(len(sample), bool), [], []
    for term, gap in sorted(gaps, key=lambda each: (isinstance(each[0], AttributeTerm), each[1].sum())):
        left = kept & ~gap
        fewest = float(min(_FEWEST_LINKS_PER_TERM * (len(design.free) + 1), len(links) / 2))
        if isinstance(term, AttributeTerm):
            is_listable = problem.listed_only or layout.pair_count <= _MOST_PAIRS
            fewest = max(fewest, _LEAST_SHARE_BESIDE_AN_ATTRIBUTE * len(links)) if is_listable else np.inf
        if (left & is_link).sum() > fewest and np.count_nonzero(np.ptp(columns[:, left], axis=1)) == varying:
            kept = left
            strict.append(term)
        else:
            filled.append(term)
    return strict, filled


def _gaps(problem: Problem, term: Term, pairs: Pairs) -> Mask:
    if isinstance(term, AttributeTerm):
        return term.lacks(pairs.sources, pairs.targets)
    assert isinstance(term, ListedTerm) and term.column is not None
    marked = term.column[np.isnan(term.column.values) != term.is_partial]
    return (
        entries(problem.layout.matrices(marked, 1.0)[0], pairs.sources, pairs.targets) > 0
    ) != term.is_partial


def _without(problem: Problem, terms: list[Term]) -> Problem:
    """By listing the pairs that go, or in a large network those that stay if they are fewer."""

    def is_missing(pairs: Pairs) -> Mask:
        return np.any([_gaps(problem, term, pairs) for term in terms], axis=0)

    layout, responses = problem.layout, problem.responses[~is_missing(problem.responses)]
    if problem.listed_only:
        return replace(problem, responses=responses)
    columns = [
        (term.column, term.is_partial) for term in terms if isinstance(term, ListedTerm) and term.column
    ]
    known = min((column for column, is_partial in columns if is_partial), key=len, default=None)
    if known is not None and layout.pair_count > max(2 * len(known), _MOST_PAIRS_FOR_THE_EXACT_SOLVER):
        ends = known.sources, known.targets
        listed = Pairs(*ends, entries(problem.response_matrices[0], *ends).astype(float))
        is_observed = entries(problem.unobserved_matrices[0], *ends) == 0
        return replace(problem, responses=listed[is_observed & ~is_missing(listed)], listed_only=True)
    if known is None and len(columns) == len(terms):
        candidates = joined(*(column[np.isnan(column.values)] for column, _ in columns))
    else:
        candidates = layout.other_pairs(Pairs.none(), layout.pair_count, np.random.default_rng(0))
    gone = joined(problem.unobserved, candidates[is_missing(candidates)])
    firsts = np.unique(pair_keys(gone.sources, gone.targets), return_index=True)[1]
    return replace(problem, responses=responses, unobserved=gone[firsts])
