"""Keeping a model's options and its alias's changes fit for each other, so that no refit fails on them."""

from collections.abc import Collection

from linkcast.fitting.preconditions import weight_rules
from linkcast.glm.class_chain import MAX_CLASSES
from linkcast.glm.covariates.recipes import is_asked_for
from linkcast.glm.covariates.special_terms import check_offset_size, model_recipes
from linkcast.network import Network
from linkcast.network.changes import Change
from linkcast.readers.change_context import ChangeContext
from linkcast.schema.errors import InputError, Sentence, option, quoted
from linkcast.schema.list_options import Rules
from linkcast.schema.options import FitOptions, WeightType


def check_change(change: Change, options: FitOptions, weight_type: WeightType | None) -> None:
    """A change stays, so what a fit with these options cannot take would fail every refit."""
    for weight, (source, target, *_) in {link[2]: link for link in change.get("add_edges", ())}.items():
        if weight is None:
            continue
        # Among counts and outcomes, a negative row leaves no negative link.
        size = abs(weight) if weight_type in ("count", "outcome") else weight
        for is_wrong, mend in weight_rules(size, options):
            if is_wrong:
                raise InputError(
                    f"add_edges: the link from {source!r} to {target!r} has weight {weight:.15g}. {mend}"
                )
    for _, _, name, value in change.get("add_pairs", ()):
        if name == options.offset:
            check_offset_size(abs(value), options)
    for name in change.get("remove_covariates", ()):
        if name == options.offset or is_asked_for(name, options.covariates or []):
            raise InputError(
                f"remove_covariates: the model's options name {name!r}. Refit with other options first."
            )


def check_totals(change: Change, context: ChangeContext, options: FitOptions, classes: set[str]) -> None:
    """What the rows come to, with those before them. A multinomial model's `classes` gain the new ones."""
    if options.trials is None and options.family != "multinomial":
        return
    network, brought = context.network, set[str]()
    for (source, target), weights in context.weights_after(change).items():
        total = _total(network, weights)
        if options.trials is not None and total > options.trials:
            raise InputError(
                f"add_edges: the link from {source!r} to {target!r} would have weight {total:.15g} in all, "
                f"which is more than {option('trials', options.trials)}. Remove the link in the same request "
                "to replace it, or first refit with more trials."
            )
        brought |= _classes_of(network, weights, classes)
    if options.trials is not None or brought <= classes:
        return
    # Pending changes may have come through another process, or before this one mapped the model anew.
    for weights in context.pending_weights():
        classes |= _classes_of(network, weights, classes)
    if brought - classes and len(classes | brought) > MAX_CLASSES:
        raise InputError(
            f"add_edges: with {min(brought - classes)[:100]!r} the links would have over {MAX_CLASSES} "
            "classes, which is all that the multinomial family takes. First refit with another "
            f"{option('family')}."
        )
    classes |= brought


def _total(network: Network, weights: dict[str | None, float]) -> float:
    return max(weights.values(), default=0) if network.weight_type == "rating" else sum(weights.values())


def _classes_of(network: Network, weights: dict[str | None, float], classes: Collection[str]) -> set[str]:
    if network.events.relation_names or any(weights):
        return {label for label in weights if label is not None}
    return {f"{_total(network, weights):.15g}"} if weights and "negative" not in classes else set()


def check_named(change: Change, rules: Rules) -> None:
    named = {*rules.where, *rules.at_most, *(name for boost in rules.boost for name in boost.where)}
    for name in named.intersection(change.get("remove_covariates", ())):
        raise InputError(
            f"remove_covariates: the alias's {option('rules')} name {name!r}. Change them first."
        )


def still_fitting(network: Network, options: FitOptions) -> tuple[FitOptions, list[str]]:
    """Without the `covariates` and `reference` categories that changes have emptied, with a note on each."""

    def fault(**changed: object) -> str | None:
        try:
            model_recipes(network, options.model_copy(update=changed))
        except InputError as error:
            return error.sentence
        return None

    if fault() is None or fault(covariates=[], reference=None) is not None:
        return options, []
    of_covariates = {name: fault(covariates=[name], reference=None) for name in options.covariates or ()}
    covariates = options.covariates and [name for name, own in of_covariates.items() if own is None]
    of_references = {name: fault(covariates=covariates, reference=[name]) for name in options.reference or ()}
    reference = [name for name, own in of_references.items() if own is None] or None
    notes: list[str] = [
        Sentence(f"The refit leaves out {name!r}, which the live model had. {quoted(own)}", "doubtful")
        for name, own in (*of_covariates.items(), *of_references.items())
        if own is not None
    ]
    return options.model_copy(update={"covariates": covariates, "reference": reference}), notes
