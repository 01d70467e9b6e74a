"""Notes on where the coefficients' errors cannot be trusted, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from linkcast.glm.covariates.terms import Term
from linkcast.glm.families import LOG
from linkcast.glm.inference.components import leading_share
from linkcast.glm.inference.mixed_model import MOST_COMPONENTS, MixedModel
from linkcast.glm.solvers.problem import Problem
from linkcast.network.pair_space import Layout, numbers
from linkcast.schema.errors import option
from linkcast.schema.options import FitOptions

_FEW_NODES, _JUDGED_NODES = 40, 700
_OVERDISPERSED = 1.5
# A matrix of independent noise has about 4 / nodes of its variance in its first component.
_STRUCTURED_SHARE, _STRUCTURED_TIMES_NOISE = 0.1, 12


def caveats(
    whole: Problem, cases: Problem, mixed: MixedModel | None, has_errors: bool, options: FitOptions
) -> Iterator[str]:
    if options.errors == "classical":
        yield (
            "Classical errors take Θ as known, and the pairs as independent and not overdispersed. They are "
            f"often far too small; {option('errors', 'robust')} allows for all three."
        )
    elif not options.node_effects:
        yield (
            "Without node effects, the errors do not allow for some nodes being more active than others, and "
            f"those of sender and receiver terms can be far too small. Set {option('node_effects', 'true')} "
            "to allow for it."
        )
    if options.l1 != 0:
        yield (
            "The lasso selects and shrinks the coefficients. For unbiased ones with narrower intervals, fit "
            f"the chosen covariates again with {option('l1', '0')}, on other data if you can."
        )
    elif options.nuclear_norm is not None and (options.rank != 0 or options.node_effects):
        yield (
            f"Since {option('nuclear_norm')} is set, the coefficients are the paper's, which shrinking Θ "
            "biases. Leave it out for unbiased ones with narrower intervals."
        )
    if mixed is not None:
        yield from _on_mixed_model(whole, cases, mixed, options)
    elif not has_errors:
        yield (
            "The coefficients have no intervals. They are the solver's own, which shrinking Θ and the node "
            "effects biases, and the mixed model that allows for that found no stable fit. Try fewer "
            f"covariates, another family or {option('rank', '0')}."
        )


def _on_mixed_model(whole: Problem, cases: Problem, mixed: MixedModel, options: FitOptions) -> Iterator[str]:
    design, nodes = whole.design, whole.layout.full_rank
    if mixed.grid.layout.size < cases.layout.size:
        yield (
            f"The coefficients come from the pairs among {mixed.grid.layout.size:,} nodes, drawn at "
            f"random. Fit with {option('rerank', 'false')} to use all, for narrower intervals."
        )
    if whole.family.link == LOG and options.rank != 0 and _is_reweighed(mixed):
        yield (
            "The weights vary more than Poisson counts do, so the coefficients weigh each pair by the "
            f"variance that was found. Set {option('rank', '0')} for PPML."
        )
    if mixed.clear_components == MOST_COMPONENTS:
        yield (
            f"The coefficients allow for {MOST_COMPONENTS} latent dimensions, and the network may have more. "
            "A term that is correlated with those takes up their effect."
        )
    if nodes < _FEW_NODES and options.node_effects:
        yield (
            f"With only {nodes} nodes, the variances are rough and the intervals somewhat narrow. Distrust a "
            "p-value near your threshold."
        )
    candidates = [design.terms[place] for place in design.free if options.rank != 0]
    structured = [repr(term.recipe.name) for term in candidates if _hides_low_rank(term, whole.layout)]
    if structured:
        yield (
            f"Much of {', '.join(structured)} is of low rank, like Θ. If it is correlated with the latent "
            "factors, its coefficient takes up their effect, and no error shows that."
        )


def _hides_low_rank(term: Term, layout: Layout) -> bool:
    if term.has_low_rank:
        return False
    rng = np.random.default_rng(0)
    sides = (
        np.sort(rng.permutation(numbers(side))[:_JUDGED_NODES]) for side in (layout.sources, layout.targets)
    )
    tile = term.tile(*sides).astype(float)
    least = max(_STRUCTURED_SHARE, _STRUCTURED_TIMES_NOISE / min(tile.shape))
    # Of a sparse column the tile may hold a few values only, each of which is a component.
    return np.count_nonzero(tile != np.median(tile)) > min(tile.shape) and leading_share(tile) > least


def _is_reweighed(mixed: MixedModel) -> bool:
    """Whether the pair of the largest mean weighs clearly less than it would under Poisson's variance."""
    largest = mixed.family.mean(mixed.eta(mixed.grid)[mixed.grid.counts > 0]).max()
    return bool(largest > _OVERDISPERSED * mixed.family.information(largest))
