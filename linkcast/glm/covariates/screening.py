"""From recipes to a design that can be fitted: scales, and the terms that must go or need a warning.

The paper identifies β under two assumptions. A2, that the covariates are linearly independent, is enforced by
dropping terms. A1, that no combination of them has a rank within Θ's, and its quantitative form in equation
(9), can fail for ordinary attributes, and then get a note.
"""

from dataclasses import replace

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.recipes import describes_one_side
from linkcast.glm.covariates.sets import largest_overlap
from linkcast.glm.covariates.special_terms import model_recipes
from linkcast.glm.covariates.target_leakage import marks_the_links
from linkcast.glm.covariates.terms import Recipe, Term, build_term
from linkcast.network import Network, Pairs
from linkcast.network.pair_space import Layout, joined
from linkcast.numerics.arrays import Floats
from linkcast.numerics.products import entries
from linkcast.schema.errors import Sentence, as_sentence, option
from linkcast.schema.options import FitOptions

_SAMPLED_PAIRS = 100_000
_COLLINEAR_RESIDUAL = 1e-6
LEAK_IS_LEFT_OUT = f"It is not used; name it in {option('covariates')} to insist."


def build_design(
    network: Network, links: Pairs, options: FitOptions, rng: np.random.Generator
) -> tuple[Design, list[str]]:
    """The design for `options`, judged on `links` alone, and notes on what was dropped or is doubtful."""
    recipes, notes = model_recipes(network, options)
    kept: list[Term] = []
    constant: list[Recipe] = []
    statistics: list[tuple[float, float, float]] = []
    sample, is_link = _pair_sample(network, links, rng) if recipes else (Pairs.none(), np.empty(0, bool))
    shares = sample.values / max(sample.values.sum(), 1)
    basis: list[Floats] = []
    for recipe in recipes:
        name = recipe.name
        leak = marks_the_links(network, name) if recipe.transform == "value" else None
        if leak == "perhaps":
            note = (
                f"Pair column {name!r} has values on nearly all linked pairs and on few others. If it was "
                f"made from the links, it gives the answer away: leave it out with {option('covariates')}."
            )
            notes.append(Sentence(note, "leakage"))
        elif leak == "surely":
            left_out = options.covariates is None
            note = (
                f"Pair column {name!r} has values on linked pairs and on hardly any others, which gives "
                f"the answer away. {LEAK_IS_LEFT_OUT if left_out else 'Distrust this fit.'}"
            )
            notes.append(Sentence(note, "leakage"))
            if left_out:
                continue
        term = build_term(_with_divisor(recipe, network, notes), network)
        values = term.pairs(sample.sources, sample.targets).astype(float)
        if recipe.transform == "offset":
            kept.append(term)
            statistics.append((float(shares @ values), 1.0, 0.0))
            continue
        if len(values) == 0 or np.ptp(values) <= 1e-12 * np.abs(values).max():
            constant.append(recipe)
            continue
        centre = float(shares @ values)
        scale = float(np.sqrt(shares @ (values - centre) ** 2))
        residual = np.sqrt(shares) * (values - centre) / scale
        for direction in basis:
            residual -= (direction @ residual) * direction
        if residual @ residual < _COLLINEAR_RESIDUAL:
            notes.append(f"Covariate {name!r} is not used: it is collinear with the covariates before it.")
            continue
        basis.append(residual / np.linalg.norm(residual))
        kept.append(term)
        statistics.append((centre, scale, float(np.abs(values - centre).max() / scale)))
        if options.family != "gaussian" and _separates(values[is_link], values[~is_link]):
            notes.append(
                f"Covariate {name!r} separates links from non-links, so only a weak penalty keeps its "
                "coefficient finite. Trust its sign, not its size or interval."
            )
    notes += _notes_on_constants(network, constant, options)
    if options.rank != 0 and (absorbable := [t.recipe.name for t in kept if t.has_low_rank]):
        notes.append(
            f"Θ can absorb {_some_of(absorbable)}, being of low rank, so these coefficients "
            "include the effect of any latent factor that goes with them. Predictions are not harmed."
        )
    centres, scales, reaches = np.array(statistics).reshape(-1, 3).T
    return Design.of(kept, centres, scales, reaches), [as_sentence(note, "coefficients") for note in notes]


def _notes_on_constants(network: Network, constant: list[Recipe], options: FitOptions) -> list[str]:
    """Why terms were dropped. A column of one side is left to the reranker, which reports on it."""
    notes = []
    for recipe in constant:
        if not describes_one_side(network, recipe.columns[0]):
            notes.append(f"Covariate {recipe.name!r} is not used: it is the same for every pair.")
        elif recipe.name in (options.covariates or ()) and recipe.name != recipe.columns[0]:
            notes.append(
                f"Covariate {recipe.name!r} has no coefficient: it compares two ends, and only one has it."
            )
    return notes


def _some_of(names: list[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _pair_sample(network: Network, links: Pairs, rng: np.random.Generator) -> tuple[Pairs, np.ndarray]:
    """Pairs that stand for all observed ones, valued by how many each stands for, and which are links."""
    layout = Layout.of(network)

    def thinned(pairs: Pairs) -> Pairs:
        some = pairs[:: len(pairs) // _SAMPLED_PAIRS + 1]
        return replace(some, values=np.full(len(some), len(pairs) / max(len(some), 1)))

    known = joined(links, network.unobserved)
    parts = [thinned(links), layout.other_pairs(known, _SAMPLED_PAIRS, rng)]
    if network.pair_columns and layout.pair_count > _SAMPLED_PAIRS:
        # A uniform sample would miss a sparse column's pairs, and take it for constant or separating.
        is_known = layout.matrices(known, 1.0)[0]
        for column in network.pair_columns.values():
            some = column[:: len(column) // 1000 + 1]
            ends = some.sources, some.targets
            some = some[(entries(is_known, *ends) == 0) & layout.fits(*ends)]
            parts.append(replace(some, values=np.ones(len(some))))
    sample = joined(*parts)
    return sample, np.arange(len(sample)) < len(parts[0])


def _with_divisor(recipe: Recipe, network: Network, notes: list[str]) -> Recipe:
    if recipe.transform != "shared":
        return recipe
    largest, complete = largest_overlap(network.sets[recipe.columns[0]].members)
    if not complete:
        notes.append(
            f"Covariate {recipe.name!r} is divided by {largest}, the largest overlap found in a bounded "
            "search. This affects only the unit of its coefficient."
        )
    return replace(recipe, constant=float(max(largest, 1)))


def _separates(on_links: Floats, elsewhere: Floats) -> bool:
    if len(on_links) == 0 or len(elsewhere) == 0:
        return False
    return bool(on_links.min() >= elsewhere.max() or on_links.max() <= elsewhere.min())
