"""What can be found wrong with a fit before it is queued."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from linkcast.fitting.horizons import horizon_of
from linkcast.glm.class_chain import link_classes
from linkcast.glm.covariates.special_terms import model_recipes
from linkcast.glm.covariates.terms import LARGEST_VALUE
from linkcast.glm.families import BINARY_FAMILIES, LARGEST_RESPONSE
from linkcast.network import Network
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import Mask
from linkcast.schema.errors import InputError, TooLargeError, in_file, option
from linkcast.schema.options import FitOptions

# An event stands in the history of both its ends, and is counted there in 32 bits.
_MOST_EVENTS = 10**9


def check_fit(network: Network, options: FitOptions) -> None:
    if Layout.of(network).count_outside(network.unobserved) <= 0:
        raise InputError("The network has no observed pair of nodes to fit. Upload at least two nodes.")
    if network.events.link_column is not None and len(network.events) > _MOST_EVENTS:
        raise TooLargeError(f"A fit takes up to {_MOST_EVENTS:,} rows with times or kinds. Send the latest.")
    model_recipes(network, options)
    for name in ("half_life", "repeats", "horizon"):
        if getattr(options, name) and not (network.events.timed and options.use_time):
            raise InputError(
                f"{option(name)} needs times. Upload the links with a {option('time')} column, and keep "
                f"{option('use_time', words='use_time')} on."
            )
    horizon_of(network, options)
    if options.min_weight is not None:
        _check_min_weight(network, options)
    if options.rank == 0 and options.nuclear_norm is not None:
        raise InputError(f"Rank 0 has no Θ for {option('nuclear_norm')} to bound. Leave one of the two out.")
    if options.family == "multinomial":
        link_classes(network)
    elif options.family != "bernoulli":
        _check_weights(network, options)


def _check_min_weight(network: Network, options: FitOptions) -> None:
    if options.family == "multinomial":
        raise InputError(
            f"The multinomial family has a class for each sign or weight. Leave out {option('min_weight')}."
        )
    if (
        len(network.links)
        and not Snapshot.whole(network, Question(min_weight=options.min_weight)).liked.any()
    ):
        mend = (
            "Lower it"
            if network.weighted
            else f"The network has no weights; name their column with {option('weight')}"
        )
        raise InputError(
            f"Every row is under {option('min_weight', format(options.min_weight, 'g'))}, so no link is "
            f"left. {mend}."
        )


def _check_weights(network: Network, options: FitOptions) -> None:
    if network.events.relation_names and not network.weighted and network.columns.weight is None:
        raise InputError(
            f"The links have labels, and the {options.family} family needs numbers. Use "
            f"{option('family', 'multinomial')}."
        )
    for wrong, mend in weight_rules(network.links.values, options):
        _refuse(network, wrong, mend)


def weight_rules(weights: Any, options: FitOptions) -> Iterator[tuple[Any, str]]:
    """`weights` is an array or one number. For each rule: which of them break it, and the mend."""
    family = options.family
    largest = LARGEST_VALUE if family in BINARY_FAMILIES else LARGEST_RESPONSE
    yield abs(weights) > largest, f"Weights must be within ±{largest:g}; rescale them."
    if family == "poisson":
        yield weights < 0, f"The poisson family takes no negative weight; use {option('family', 'gaussian')}."
    elif family in ("binomial", "negative_binomial"):
        mend = (
            f"The {family} family takes whole counts of 0 or more; use {option('family', 'poisson')} or "
            "gaussian."
        )
        yield (weights < 0) | (weights % 1 != 0), mend
    if options.trials is not None:
        yield (
            weights > options.trials,
            f"That is more than {option('trials', options.trials)}; raise {option('trials')}.",
        )


def _refuse(network: Network, wrong: Mask, mend: str) -> None:
    links = np.flatnonzero(wrong)
    if len(links) == 0:
        return
    lines = np.zeros(len(links), int) if network.lines is None else network.lines[links]
    link, line = links[np.argmin(lines)], lines.min()
    source, target = network.ids[network.links.sources[link]], network.ids[network.links.targets[link]]
    place = in_file(network.origin, line or None)
    others = f" (and {len(links) - 1} more links do not fit)" if len(links) > 1 else ""
    added = "" if network.weight_type == "rating" else ", repeated rows added"
    raise InputError(
        f"{place}: the link from {source!r} to {target!r} has weight "
        f"{network.links.values[link]:.15g}{added}{others}. {mend}"
    )
