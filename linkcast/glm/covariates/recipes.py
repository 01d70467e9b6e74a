"""Which terms a request asks for, and which a column's type suggests."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from linkcast.glm.covariates.terms import LARGEST_VALUE, NODE_TRANSFORMS, SET_TRANSFORMS, Recipe, as_numbers
from linkcast.glm.covariates.vectors import vectors_of
from linkcast.network import Categories, Network
from linkcast.network.pair_space import Layout, span
from linkcast.numerics.arrays import Floats
from linkcast.schema.errors import InputError, option

MAX_TERMS = 200
_LONGEST_SERIES = 32
_MAX_INDICATOR_LEVELS = 30
_MAX_CODED_LEVELS = 100
_ID_NAME = re.compile(r"(?:^|[\W_])[Ii][Dd]$|[a-z]I[Dd]$")


def choose_recipes(
    network: Network, asked: list[str] | None, references: Mapping[str, str] | None = None
) -> tuple[list[Recipe], list[str]]:
    """The recipes for the `covariates` option, and notes on the columns. `references` are by attribute."""
    notes: list[str] = []
    recipes: dict[str, Recipe] = {}
    for request in _default_requests(network, notes) if asked is None else asked:
        if (vector := request.removesuffix(":cosine")) in network.vectors:
            (recipe,) = _recipes(network, network.vectors[vector], "cosine")
            recipes[f"{vector}:cosine"] = replace(recipe, name=f"{vector}:cosine")
            continue
        columns, transform = _parsed(network, request)
        if transform is not None:
            transforms = [transform]
        elif asked is None and (reason := _why_useless(network, request)):
            # The reranker may still use the words of a text.
            is_text = isinstance(network.attributes[request], Categories) and "own value" in reason
            outcome = "gets no coefficient" if is_text else "is not used"
            notes.append(f"Attribute {request!r} {outcome}: {reason}.")
            continue
        else:
            transforms = _default_transforms(network, request)
        for chosen in transforms:
            found = _recipes(network, columns, chosen, (references or {}).get(columns[0]))
            recipes |= {recipe.name: recipe for recipe in found}
    if len(recipes) > MAX_TERMS:
        raise InputError(
            f"The covariates give {len(recipes)} terms, and a model takes {MAX_TERMS}. Choose some with "
            f"{option('covariates')}, join numeric columns as `a+b+c:cosine`, or upload 0/1 columns as a "
            f"{option('sets')} file."
        )
    for column in _attributes_used(network, list(recipes.values())):
        # A table may describe one side alone, and the other side's nodes are then not missing from it.
        is_empty = np.isnan(as_numbers(network, network.vectors.get(column, [column])[0]))
        sides = [own for own in np.split(is_empty, network.types.starts) if not own.all()] or [is_empty]
        if empty := sum(side.sum() for side in sides):
            notes.append(f"Attribute {column!r} is empty for {empty} of {sum(map(len, sides))} nodes.")
    return list(recipes.values()), notes


def describes_one_side(network: Network, column: str) -> bool:
    """Whether a bipartite network has this attribute or set on one of its sides only."""
    if not network.bipartite or column in network.pair_columns:
        return False
    if column in network.sets:
        filled = np.diff(network.sets[column].members.indptr) > 0
    else:
        filled = ~np.isnan(as_numbers(network, column))
    return len(network.types.among(filled)) == 1


def is_asked_for(column: str, covariates: list[str] | None) -> bool:
    """Whether the `covariates` option lets a column be used."""

    def named(request: str) -> list[str]:
        stem, _, transform = request.rpartition(":")
        if transform not in (*NODE_TRANSFORMS, *SET_TRANSFORMS):
            return [request]
        return [request, stem, *(stem.split("+") if transform == "cosine" else ())]

    return covariates is None or any(column in named(request) for request in covariates)


def _default_requests(network: Network, notes: list[str]) -> list[str]:
    """Every covariate but the coordinates of vectors, whose hundreds of terms would swamp the model."""
    vectors = vectors_of(network, _LONGEST_SERIES, MAX_TERMS // 3)
    for name, columns in vectors.items():
        notes.append(
            f"The {len(columns)} numbers of {name!r} are taken for one vector, and get no coefficients."
        )
    coordinates = {column for columns in vectors.values() for column in columns}
    return [name for name in network.covariates if name not in coordinates]


def _attributes_used(network: Network, recipes: list[Recipe]) -> list[str]:
    """The attributes that the recipes read, with a vector's name in the place of its coordinates."""
    vector_of = {column: name for name, columns in network.vectors.items() for column in columns}
    columns = (
        column for recipe in recipes if recipe.transform in NODE_TRANSFORMS for column in recipe.columns
    )
    return list(dict.fromkeys(vector_of.get(column, column) for column in columns))


def _parsed(network: Network, request: str) -> tuple[list[str], str | None]:
    # Display names are no covariate by default, but can be asked for.
    known = [*network.covariates, *sorted(network.names.attributes)]
    if request in known:
        return [request], None
    stem, _, transform = request.rpartition(":")
    columns = [stem] if stem in known else stem.split("+")
    if not stem or any(column not in known for column in columns):
        listed = ", ".join(map(repr, known[:20])) or "none"
        raise InputError(f"Covariate {request!r} names no column of this network. It has: {listed}.")
    for column in columns:
        allowed = _allowed_transforms(network, column)
        if transform not in allowed:
            choices = f"Choose from {', '.join(allowed)}" if allowed else "Name it without a transform"
            raise InputError(f"Covariate {column!r} does not take the transform {transform!r}. {choices}.")
    if (len(columns) > 1) != (transform == "cosine"):
        raise InputError(f"Covariate {request!r}: cosine, and only cosine, joins columns, as `a+b:cosine`.")
    return columns, transform


def _allowed_transforms(network: Network, column: str) -> tuple[str, ...]:
    of_sets = SET_TRANSFORMS if column in network.sets else ()
    if column not in network.attributes:
        return of_sets
    is_text = isinstance(network.attributes[column], Categories)
    return (*of_sets, "same", "sender", "receiver") if is_text else NODE_TRANSFORMS


def _why_useless(network: Network, column: str) -> str | None:
    if column not in network.attributes or column in network.sets:
        return None
    values = as_numbers(network, column)
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    if len(distinct) < 2:
        return "it has the same value for every node" if len(values) else "it is empty"
    if isinstance(network.attributes[column], Categories) or _ID_NAME.search(column):
        id_like = len(distinct) > 0.9 * len(values)
    else:
        counts_up = np.all(distinct % 1 == 0) and np.ptp(distinct) < 2 * len(values)
        id_like = bool(counts_up) and len(distinct) == len(values) >= 20
    return "nearly every node has its own value, as with an id" if id_like else None


def _default_transforms(network: Network, column: str) -> list[str]:
    if column not in network.attributes or column in network.sets:
        return ["shared" if column in network.sets else "value"]
    values = as_numbers(network, column)
    distinct = np.unique(values[~np.isnan(values)])
    if isinstance(network.attributes[column], Categories):
        return ["same"]
    ends = ["sender"] if Layout.of(network).symmetric else ["sender", "receiver"]
    if len(distinct) <= 2:
        return ["same", *ends]
    # A few whole numbers may be codes (a department) or amounts (a grade), so both readings are fitted.
    coded = np.all(distinct % 1 == 0) and len(distinct) <= min(_MAX_CODED_LEVELS, len(values) / 5)
    return ["same", "difference", *ends] if coded else ["difference", *ends]


def _recipes(
    network: Network, columns: list[str], transform: str, reference: str | None = None
) -> list[Recipe]:
    stem = "+".join(columns)
    if transform == "value":
        _check_magnitude(stem, network.pair_columns[stem].values)
        return [Recipe(stem, transform, columns, fill=float(np.dot(*known_values(network, stem))))]
    name = stem if transform == "shared" else f"{stem}:{transform}"
    if transform in SET_TRANSFORMS:
        return [Recipe(name, transform, columns)]
    if transform == "same":
        return [Recipe(name, transform, columns, fill=_chance_of_a_match(network, stem))]
    values = network.attributes[columns[0]]
    if isinstance(values, Categories):
        if len(values.levels) > _MAX_INDICATOR_LEVELS:
            raise InputError(
                f"Covariate {name!r} would need a term for each of {len(values.levels)} categories, and the "
                f"limit is {_MAX_INDICATOR_LEVELS}. Use `{stem}:same`; node effects cover the rest."
            )
        others = (
            values.levels[1:] if reference is None else [each for each in values.levels if each != reference]
        )
        counts = np.bincount(values.codes[values.codes >= 0], minlength=len(values.levels))
        shares = dict(zip(values.levels, (counts / max(counts.sum(), 1)).tolist(), strict=True))
        return [Recipe(f"{name}={level}", transform, columns, level, fill=shares[level]) for level in others]
    for column in columns:
        _check_magnitude(column, as_numbers(network, column))
    present = np.sort(values[~np.isnan(values)])
    count = max(len(present), 2)
    if transform == "difference":
        # The mean absolute difference, from the order statistics.
        average = 2 * present @ (2 * np.arange(len(present)) - len(present) + 1) / (count * (count - 1))
    else:
        average = present.sum() / max(len(present), 1)
    return [Recipe(name, transform, columns, constant=float(average))]


def known_values(network: Network, column: str) -> tuple[Floats, Floats]:
    """A pair column's values and then 0, each with its share of the pairs that have a value."""
    listed = network.pair_columns[column].values
    values = listed[~np.isnan(listed)]
    zeros = 0 if column in network.partial_columns else Layout.of(network).pair_count - len(listed)
    counts = np.r_[np.ones(len(values)), max(zeros, not len(values))]
    return np.r_[values, 0], counts / counts.sum()


def _chance_of_a_match(network: Network, column: str) -> float:
    values = as_numbers(network, column)
    is_known = ~np.isnan(values)
    codes = np.searchsorted(levels := np.unique(values[is_known]), values)
    sides = (span(network.side(second)) for second in (False, True))
    sources, targets = (np.bincount(codes[side][is_known[side]], minlength=len(levels)) for side in sides)
    own = 0 if network.bipartite else sources.sum()
    return float((sources @ targets - own) / max(sources.sum() * targets.sum() - own, 1))


def _check_magnitude(column: str, values: np.ndarray) -> None:
    if np.any(np.abs(values) > LARGEST_VALUE):
        raise InputError(f"Covariate {column!r} has values beyond ±{LARGEST_VALUE:g}. Rescale it.")
