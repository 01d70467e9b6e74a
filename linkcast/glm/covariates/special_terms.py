"""A model's terms: its covariates with their reference categories, then reciprocity and the offset."""

import numpy as np
from scipy.special import logsumexp

from linkcast.glm.covariates.recipes import choose_recipes, known_values
from linkcast.glm.covariates.terms import Recipe
from linkcast.glm.families import LARGEST_LOG_MEAN, LARGEST_RESPONSE
from linkcast.network import Categories, Network
from linkcast.schema.errors import InputError, option
from linkcast.schema.options import FitOptions


def model_recipes(network: Network, options: FitOptions) -> tuple[list[Recipe], list[str]]:
    references = dict(_reference(network, given) for given in options.reference or ())
    recipes, notes = choose_recipes(network, options.covariates, references)
    for column in references.keys() - {recipe.columns[0] for recipe in recipes if recipe.level is not None}:
        raise InputError(
            f"{option('reference')}: no term compares the categories of {column!r}. Add `{column}:sender` or "
            f"`{column}:receiver` to {option('covariates')}."
        )
    if options.reciprocity:
        _check_reciprocity(network, options, recipes)
        recipes.append(Recipe("reciprocity", "reverse", ["reciprocity"]))
    if options.offset is not None:
        _check_offset(network, options, options.offset)
        recipes = [recipe for recipe in recipes if recipe.name != options.offset]
        values, counts = known_values(network, options.offset)
        # An offset is the logarithm of an exposure, and it is the exposure whose average stands in.
        is_plain = options.family == "gaussian"
        fill = values @ counts if is_plain else logsumexp(values, b=counts)
        recipes.append(Recipe(options.offset, "offset", [options.offset], fill=float(fill)))
    return recipes, notes


def _reference(network: Network, given: str) -> tuple[str, str]:
    texts = {name: values for name, values in network.attributes.items() if isinstance(values, Categories)}
    column = max((name for name in texts if given.startswith(f"{name}=")), key=len, default=None)
    if column is None:
        listed = ", ".join(map(repr, list(texts)[:20])) or "none"
        raise InputError(
            f"{option('reference')} {given!r} is not `name=category` for a text attribute. There are: "
            f"{listed}."
        )
    level, levels = given[len(column) + 1 :], texts[column].levels
    if level not in levels:
        listed = ", ".join(map(repr, levels[:30]))
        raise InputError(
            f"{option('reference')}: attribute {column!r} has no category {level!r}. It has: {listed}."
        )
    return column, level


def _check_reciprocity(network: Network, options: FitOptions, recipes: list[Recipe]) -> None:
    if not network.directed:
        raise InputError(
            f"{option('reciprocity')} needs a directed network. Upload the links with "
            f"{option('directed', 'true')}."
        )
    if network.events.timed and options.use_time:
        raise InputError(
            f"{option('reciprocity')} would let later links foretell earlier ones. Set "
            f"{option('use_time', 'false')}."
        )
    if any(recipe.name == "reciprocity" for recipe in recipes):
        raise InputError(
            f"{option('reciprocity')} adds a term of that name, which a column has already. Rename the "
            "column."
        )


def _check_offset(network: Network, options: FitOptions, column: str) -> None:
    if column not in network.pair_columns:
        listed = ", ".join(map(repr, list(network.pair_columns)[:20])) or "none"
        raise InputError(
            f"{option('offset')} {column!r} is no column of the {option('pairs')} table. It has: {listed}."
        )
    if column in (options.covariates or ()):
        raise InputError(
            f"{column!r} is the {option('offset')}, whose coefficient is 1. Take it out of "
            f"{option('covariates')}."
        )
    if options.family == "multinomial":
        raise InputError(
            f"The multinomial family has a predictor for each class, and takes no {option('offset')}."
        )
    check_offset_size(np.nanmax(np.abs(network.pair_columns[column].values), initial=0), options)


def check_offset_size(largest: float, options: FitOptions) -> None:
    column = options.offset
    if options.family == "gaussian" and largest > LARGEST_RESPONSE:
        raise InputError(
            f"{option('offset')} {column!r} has values beyond ±{LARGEST_RESPONSE:g}. Rescale it."
        )
    if options.family != "gaussian" and largest > LARGEST_LOG_MEAN:
        raise InputError(
            f"{option('offset')} {column!r} reaches {largest:g}, and is added to the linear predictor as it "
            "is. Give the logarithm of an exposure."
        )
