"""Networks drawn from stage 1 against the real one, as Hunter, Goodreau and Handcock (2008) check an ERGM."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from linkcast.glm.families import BINARY_FAMILIES, IDENTITY, LOG, LOGIT
from linkcast.model.diagnostics import all_pairs
from linkcast.model.parts import ModelParts
from linkcast.network import Pairs
from linkcast.network.pair_space import Layout, span
from linkcast.numerics.arrays import Floats, Mask
from linkcast.numerics.pace import paced
from linkcast.schema.errors import InputError, TooLargeError, option
from linkcast.schema.results import FitStatistic

# Counting triangles takes a product of two dense matrices for each network.
_MOST_NODES, _MOST_PRODUCT_WORK = 3000, 1e12


def goodness_of_fit(parts: ModelParts, simulations: int, seed: int) -> list[FitStatistic]:
    """Unobserved pairs are unlinked in the real network and in the drawn ones alike."""
    _check(parts, simulations)
    whole, rng = parts.whole, np.random.default_rng(seed)
    layout, weights = whole.layout, _dense(whole.layout, whole.links)
    # Every Gaussian pair has a weight, so there a link is a weight above the mean.
    is_gaussian = parts.scorer.family.link == IDENTITY
    threshold = whole.links.values.sum() / layout.count_outside(whole.unobserved) if is_gaussian else 0.0
    is_observed = _dense(layout, replace(whole.unobserved, values=np.ones(len(whole.unobserved)))) == 0
    if not layout.bipartite:
        np.fill_diagonal(is_observed, False)
    linked = weights != 0 if parts.options.family in BINARY_FAMILIES else weights > threshold
    chances = _link_chances(parts, threshold) * is_observed
    real = _statistics(layout, linked & is_observed)
    drawn = np.array(
        [list(_statistics(layout, _drawn(layout, chances, rng)).values()) for _ in paced(range(simulations))]
    )
    return [_compared(name, real[name], values) for name, values in zip(real, drawn.T, strict=True)]


def _check(parts: ModelParts, simulations: int) -> None:
    layout = parts.whole.layout
    if layout.size > _MOST_NODES:
        raise TooLargeError(
            f"Networks of up to {_MOST_NODES:,} nodes are simulated, and this has {layout.size:,}."
        )
    if simulations > (most := int(_MOST_PRODUCT_WORK / layout.size**3)):
        raise TooLargeError(
            f"{option('simulations')}: a network of {layout.size:,} nodes allows up to {most}."
        )
    if parts.report.fit.half_life is not None and parts.scorer.family.link != IDENTITY:
        raise InputError(
            "This model lets old links fade, so it draws no whole network. Fit with "
            f"{option('use_time', 'false')}."
        )
    if parts.scorer.family.link == LOG and (parts.whole.links.values % 1 != 0).any():
        raise InputError("PPML gives flows a mean but no distribution to draw from. Fit another family.")


def _dense(layout: Layout, pairs: Pairs) -> Floats:
    return layout.matrices(pairs)[0][span(layout.sources), span(layout.targets)].toarray()


def _link_chances(parts: ModelParts, threshold: float) -> Floats:
    """2 x sources x targets: each pair's chance of a link without the link back, and with it."""
    scorer, layout, report = parts.scorer, parts.whole.layout, parts.report
    family, design = scorer.family, scorer.design
    chances = np.zeros((2, len(layout.sources), len(layout.targets)), np.float32)
    reverse = [place for place, term in enumerate(design.terms) if term.recipe.transform == "reverse"]
    if report.inference is not None:
        noise = report.inference.dispersion or 0.0
    else:
        squares = float(np.sum(parts.whole.links.values**2)) - 2 * report.fit.log_likelihood
        noise = max(squares, 0.0) / layout.pair_count
    for batch in paced(all_pairs(layout)):
        covariates = design.pairs(*batch.ends)
        for back in (0, 1):
            for place in reverse:
                covariates[place] = (back - design.centres[place]) / design.scales[place]
            mean = family.mean(scorer.glm.eta(*batch.ends, covariates))
            if family.link == IDENTITY:
                chance = ndtr((mean - threshold) / np.sqrt(noise + 1e-300))
            elif family.link == LOGIT:
                chance = 1 - (1 - mean / family.trials) ** family.trials
            else:
                chance = -np.expm1(
                    -mean if family.link == LOG else -family.trials * np.log1p(mean / family.trials)
                )
            chances[back, batch.pivots, batch.others - layout.targets.start] = chance
    return chances


def _drawn(layout: Layout, chances: Floats, rng: np.random.Generator) -> Mask:
    alone, lots = chances[0], rng.random(chances.shape[1:], np.float32)
    if not layout.directed:
        linked = lots < alone
        return linked if layout.bipartite else linked | linked.T
    # One direction from its marginal chance, which the two conditional ones imply, and then the other.
    lift = chances[1] - alone
    first = np.triu(lots * (1 - lift * lift.T) < alone + lift * alone.T, 1)
    return first | np.tril(lots < alone + lift * first.T, -1)


def _statistics(layout: Layout, linked: Mask) -> dict[str, float]:
    sent, received = linked.sum(axis=1), linked.sum(axis=0)
    found = {"links": sent.sum() / layout.listings}
    if layout.symmetric:
        found |= {"degree_sd": sent.std(), "max_degree": sent.max()}
    else:
        found |= {"out_degree_sd": sent.std(), "in_degree_sd": received.std()}
        found |= {"max_out_degree": sent.max(), "max_in_degree": received.max()}
    if layout.bipartite:
        shared = np.triu(linked.astype(np.float32) @ linked.T.astype(np.float32), 1).astype(float)
        isolates = np.sum(sent == 0) + np.sum(received == 0)
        return found | {"isolates": isolates, "four_cycles": np.sum(shared * (shared - 1)) / 2}
    found["isolates"] = np.sum(sent + received == 0)
    if layout.directed:
        found["reciprocity"] = np.sum(linked & linked.T) / max(sent.sum(), 1)
    either = (linked | linked.T).astype(np.float32)
    closed, degrees = np.sum((either @ either.T) * either, dtype=float), either.sum(axis=1, dtype=float)
    return found | {"triangles": closed / 6, "transitivity": closed / max(degrees @ (degrees - 1), 1)}


def _compared(name: str, observed: float, drawn: Floats) -> FitStatistic:
    lower, upper = np.quantile(drawn, [0.025, 0.975])
    as_extreme = min(np.sum(drawn <= observed), np.sum(drawn >= observed))
    p_value = min(2 * (as_extreme + 1) / (len(drawn) + 1), 1)
    return FitStatistic(
        name=name, observed=observed, mean=drawn.mean(), lower=lower, upper=upper, p_value=p_value
    )
