"""Notes on where the coefficients' errors cannot be trusted, and what to do about it."""

from collections.abc import Iterator

from linkcast.fitting.estimates import FinalFit
from linkcast.glm.families import LOG
from linkcast.glm.inference.components import leading_share
from linkcast.glm.inference.grid import Grid
from linkcast.glm.inference.mixed_model import MOST_COMPONENTS, MixedModel
from linkcast.schema.errors import option
from linkcast.schema.options import FitOptions

_FEW_NODES = 40
_OVERDISPERSED = 1.5
# A matrix of independent noise has about 4 / nodes of its variance in its first component.
_STRUCTURED_SHARE, _STRUCTURED_TIMES_NOISE = 0.1, 12


def caveats(fit: FinalFit, options: FitOptions) -> Iterator[str]:
    yield from fit.notes
    if not fit.coefficients:
        return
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
    if fit.mixed is None:
        yield from _on_conditional_errors(fit, options)
    else:
        yield from _on_mixed_model(fit, fit.mixed, options)


def _on_conditional_errors(fit: FinalFit, options: FitOptions) -> Iterator[str]:
    if options.l1 != 0:
        yield (
            "The lasso shrinks the coefficients, and their errors ignore its selection. For intervals, fit "
            f"the chosen covariates again with {option('l1', '0')}, on other data if you can."
        )
        return
    if options.rank == 0 and not options.node_effects:
        return
    if options.nuclear_norm is not None:
        reason, mend = f"{option('nuclear_norm')} is set", f"Leave {option('nuclear_norm')} out"
    elif not Grid.is_affordable(fit.problem):
        nodes = Grid.most_nodes(len(fit.problem.design))
        reason, mend = "the network is large", f"Fit the links among a random {nodes} nodes or fewer"
    else:
        reason, mend = (
            "the mixed model found no stable fit",
            f"Try fewer covariates, or {option('rank', '0')},",
        )
    yield (
        f"Since {reason}, the errors take Θ as known and ignore that shrinking it and the node effects "
        f"biases the coefficients, so the intervals can be too narrow. {mend} for errors that allow for both."
    )


def _on_mixed_model(fit: FinalFit, mixed: MixedModel, options: FitOptions) -> Iterator[str]:
    design, nodes = fit.problem.design, fit.problem.layout.full_rank
    if fit.problem.family.link == LOG and options.rank != 0 and _is_reweighed(mixed):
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
    least = max(_STRUCTURED_SHARE, _STRUCTURED_TIMES_NOISE / nodes)
    structured = [
        repr(design.names[place])
        for place, values in zip(design.free, mixed.grid.regressors[1:], strict=True)
        if options.rank != 0 and not design.terms[place].has_low_rank and leading_share(values) > least
    ]
    if structured:
        yield (
            f"Much of {', '.join(structured)} is of low rank, like Θ. If it is correlated with the latent "
            "factors, its coefficient takes up their effect, and no error shows that."
        )


def _is_reweighed(mixed: MixedModel) -> bool:
    """Whether the pair of the largest mean weighs clearly less than it would under Poisson's variance."""
    largest = mixed.family.mean(mixed.eta()[mixed.grid.observed > 0]).max()
    return bool(largest > _OVERDISPERSED * mixed.family.information(largest))
