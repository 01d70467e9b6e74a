"""The likelihood that β is estimated from: that of the pairs whose covariates are all known.

Elsewhere an average stands in for a missing value. That keeps a pair's link in the fit of Θ and the node
effects, and lets it be predicted, but in a family with a curved link it would bias β.
"""

from dataclasses import replace

import numpy as np

from linkcast.glm.covariates.terms import AttributeTerm, ListedTerm, Term
from linkcast.glm.solvers.problem import Problem
from linkcast.network import Pairs
from linkcast.network.pair_space import joined, span
from linkcast.numerics.arrays import Mask, pair_keys
from linkcast.numerics.products import entries

_MOST_PAIRS_FOR_THE_EXACT_SOLVER = 2_500_000
_SAMPLED_PAIRS = 50_000
_FEWEST_LINKS_PER_TERM = 10
# Each further attribute with gaps takes its share of the pairs, which would soon leave none.
_LEAST_SHARE_BESIDE_ATTRIBUTES = 0.15


def complete_cases(problem: Problem) -> tuple[Problem, list[str]]:
    """The `problem` itself if no pair is left out, with notes. Otherwise its nodes may be numbered anew."""
    gapped = [term for term in problem.design.terms if term.has_gaps]
    strict, filled = _chosen(problem, gapped) if gapped else ([], [])
    cases, notes = problem, []
    if columns := [term for term in strict if isinstance(term, ListedTerm)]:
        cases = _without_pairs(cases, columns)
    if attributes := [term for term in strict if isinstance(term, AttributeTerm)]:
        cases = cases.among(~np.any([_lacking(problem, term) for term in attributes], axis=0))
    if strict:
        notes.append(
            f"The coefficients leave out {problem.observed_count - cases.observed_count:,} of "
            f"{problem.observed_count:,} pairs, for which {_names(strict)} is missing. Those are still "
            "predicted, with an average in its place."
        )
    if filled:
        notes.append(
            f"Where {_names(filled)} is missing, an average stands in for it in the coefficients too, since "
            "too few pairs would be left without those. That can shrink a coefficient a little."
        )
    return cases, notes


def _names(terms: list[Term]) -> str:
    return " or ".join(list(dict.fromkeys(repr(term.recipe.columns[0]) for term in terms))[:8])


def _chosen(problem: Problem, gapped: list[Term]) -> tuple[list[Term], list[Term]]:
    """The terms whose gaps are left out, the smallest first while enough remains, and the others."""
    layout, design = problem.layout, problem.design
    sample = links = problem.responses[:: len(problem.responses) // _SAMPLED_PAIRS + 1]
    if not problem.listed_only:
        listed = joined(problem.responses, problem.unobserved)
        others = layout.other_pairs(listed, _SAMPLED_PAIRS, np.random.default_rng(0))
        sample = joined(links, replace(others, values=np.zeros(len(others))))
    gaps = [(term, gap) for term in gapped if (gap := _gaps(problem, term, sample)).any()]
    if not gaps:
        return [], []
    # What varies among all pairs must still vary, or its coefficient could not be told.
    columns = np.vstack([sample.values, design.pairs(sample.sources, sample.targets)[design.free]])
    varying, kept = np.count_nonzero(np.ptp(columns, axis=1)), np.ones(len(sample), bool)
    fewest, with_values = min(_FEWEST_LINKS_PER_TERM * len(columns), len(links) / 2), len(links)
    strict, filled = [], []
    for term, gap in sorted(gaps, key=lambda each: (isinstance(each[0], AttributeTerm), each[1].sum())):
        left, is_attribute = kept & ~gap, isinstance(term, AttributeTerm)
        count = int(left[: len(links)].sum())
        is_enough = count > max(fewest, is_attribute * _LEAST_SHARE_BESIDE_ATTRIBUTES * with_values)
        if is_enough and np.count_nonzero(np.ptp(columns[:, left], axis=1)) == varying:
            kept, with_values = left, with_values if is_attribute else count
            strict.append(term)
        else:
            filled.append(term)
    return strict, filled


def _gaps(problem: Problem, term: Term, pairs: Pairs) -> Mask:
    if isinstance(term, AttributeTerm):
        lacking = _lacking(problem, term)
        return lacking[pairs.sources] | lacking[pairs.targets]
    assert isinstance(term, ListedTerm) and term.column is not None
    marked = problem.layout.matrices(term.column[np.isnan(term.column.values) != term.is_partial], 1.0)[0]
    return (entries(marked, pairs.sources, pairs.targets) > 0) != term.is_partial


def _lacking(problem: Problem, term: AttributeTerm) -> Mask:
    """The nodes without a value, but for those of a side that the term does not read."""
    lacking, transform = term.empty.copy(), term.recipe.transform
    if problem.layout.bipartite and transform in ("sender", "receiver"):
        lacking[span(problem.layout.side(transform == "sender"))] = False
    return lacking


def _without_pairs(problem: Problem, terms: list[ListedTerm]) -> Problem:
    """By listing the pairs that go, or in a large network those that stay if they are fewer."""

    def is_missing(pairs: Pairs) -> Mask:
        return np.any([_gaps(problem, term, pairs) for term in terms], axis=0)

    layout, responses = problem.layout, problem.responses[~is_missing(problem.responses)]
    if problem.listed_only:
        return replace(problem, responses=responses)
    columns = [(term.column, term.is_partial) for term in terms if term.column is not None]
    known = min((column for column, is_partial in columns if is_partial), key=len, default=None)
    if known is None:
        candidates = joined(*(column[np.isnan(column.values)] for column, _ in columns))
    elif layout.pair_count <= max(2 * len(known), _MOST_PAIRS_FOR_THE_EXACT_SOLVER):
        candidates = layout.other_pairs(Pairs.none(), layout.pair_count, np.random.default_rng(0))
    else:
        ends = known.sources, known.targets
        listed = Pairs(*ends, entries(problem.response_matrices[0], *ends).astype(float))
        is_observed = entries(problem.unobserved_matrices[0], *ends) == 0
        return replace(problem, responses=listed[is_observed & ~is_missing(listed)], listed_only=True)
    gone = joined(problem.unobserved, candidates[is_missing(candidates)])
    firsts = np.unique(pair_keys(gone.sources, gone.targets), return_index=True)[1]
    return replace(problem, responses=responses, unobserved=gone[firsts])
