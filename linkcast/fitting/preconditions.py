"""What can be found wrong with a fit before it is queued."""

import numpy as np

from linkcast.fitting.multinomial import link_classes
from linkcast.glm.covariates.special_terms import model_recipes
from linkcast.network import Network
from linkcast.network.pair_space import Layout
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import Mask
from linkcast.schema.errors import InputError
from linkcast.schema.options import FitOptions

LARGEST_RESPONSE = 1e15


def check_fit(network: Network, options: FitOptions) -> None:
    if Layout.of(network).pair_count <= len(network.unobserved):
        raise InputError("The network has no observed pair of nodes to fit. Upload at least two nodes.")
    model_recipes(network, options)
    for name in ("half_life", "repeats"):
        if getattr(options, name) and (network.events is None or not options.use_time):
            raise InputError(
                f"`{name}` needs times. Upload the links with a `time` column, and keep use_time on."
            )
    if options.min_weight is not None:
        _check_min_weight(network, options)
    if options.rank == 0 and options.nuclear_norm is not None:
        raise InputError("Rank 0 has no Θ for `nuclear_norm` to bound. Leave one of the two out.")
    if options.family == "multinomial":
        link_classes(network)
    elif options.family != "bernoulli":
        _check_weights(network, options)


def _check_min_weight(network: Network, options: FitOptions) -> None:
    if options.family == "multinomial":
        raise InputError(
            "The multinomial family has a class for each sign or weight. Leave out `min_weight`."
        )
    if (
        len(network.links)
        and not Snapshot.whole(network, Question(min_weight=options.min_weight)).liked.any()
    ):
        mend = (
            "Lower it" if network.weighted else "The network has no weights; name their column with `weight`"
        )
        raise InputError(f"Every row is under min_weight={options.min_weight:g}, so no link is left. {mend}.")


def _check_weights(network: Network, options: FitOptions) -> None:
    weights, family = network.links.values, options.family
    if network.labels is not None and not network.weighted and network.columns.weight is None:
        raise InputError(
            f"The links have labels, and the {family} family needs numbers. Use family=multinomial."
        )
    _refuse(
        network,
        np.abs(weights) > LARGEST_RESPONSE,
        f"Weights must be within ±{LARGEST_RESPONSE:g}; rescale them.",
    )
    if family == "poisson":
        _refuse(network, weights < 0, "The poisson family takes no negative weight; use family=gaussian.")
    elif family != "gaussian":
        mend = f"The {family} family takes whole counts of 0 or more; use family=poisson or gaussian."
        _refuse(network, (weights < 0) | (weights % 1 != 0), mend)
    if options.trials is not None:
        _refuse(
            network, weights > options.trials, f"That is more than trials={options.trials}; raise `trials`."
        )


def _refuse(network: Network, wrong: Mask, mend: str) -> None:
    links = np.flatnonzero(wrong)
    if len(links) == 0:
        return
    lines = np.zeros(len(links), int) if network.lines is None else network.lines[links]
    link, line = links[np.argmin(lines)], lines.min()
    source, target = network.ids[network.links.sources[link]], network.ids[network.links.targets[link]]
    place = f"{network.origin}, line {line}" if line else network.origin
    others = f" (and {len(links) - 1} more links do not fit)" if len(links) > 1 else ""
    raise InputError(
        f"{place}: the link from {source!r} to {target!r} has weight {network.links.values[link]:.15g}, "
        f"repeated rows added{others}. {mend}"
    )
