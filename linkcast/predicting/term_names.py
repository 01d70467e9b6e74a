"""The terms of a reason as a user knows them: one for each attribute, and the model's own in plain words."""

from collections.abc import Mapping

from linkcast.glm.covariates.design import Design
from linkcast.network import Network
from linkcast.numerics.arrays import Floats

_WORDS = {
    "baseline": "What every pair starts from",
    "low_rank": "Fits the overall pattern",
    "node_effects": "How readily each links",
    "degrees": "How many links each has",
    "shared_neighbours": "Shared neighbours",
    "three_step_paths": "Paths of three steps",
    "longer_paths": "Longer paths",
    "strong_paths": "Strong or recent paths",
    "directed_paths": "Paths by direction",
    "reverse_link": "The link back",
    "recent_activity": "Recent activity",
    "next_in_order": "What tends to come next",
    "pair_history": "The pair's own history",
    "dislikes": "Dislikes",
    "attributes": "Their attributes",
    "look_alikes": "Links of similar nodes",
    "resembling_nodes": "Links of nodes with like attributes",
    "likeness": "Likeness to known partners",
    "spectrum": "Same part of the network",
    "kind": "How common this kind is",
    "kind_degrees": "Their links of each kind",
    "kind_factors": "Fits this kind's pattern",
    "kind_associations": "What goes with this kind",
    "kind_alone": "Links of this kind alone",
    "two_step_kinds": "Two-step paths, by kind",
    "three_step_kinds": "Three-step paths, by kind",
    "other_kinds": "The pair's other links",
    "any_link": "The chance of any link",
    "cart": "Goes with the cart",
    "reciprocity": "The link back",
    "label": "The share of this class",
}

Terms = dict[tuple[str, str], Floats]
"""By name and text."""


def named_terms(network: Network, design: Design, contributions: Mapping[str, Floats]) -> Terms:
    """An attribute may enter through several transforms and features, whose contributions are added up."""
    attributes = {f"{name}:year": name for name in network.attributes}
    for recipe in (term.recipe for term in design.terms if term.recipe.name not in _WORDS):
        is_joint = len(recipe.columns) > 1
        attributes[recipe.name] = recipe.name.removesuffix(":cosine") if is_joint else recipe.columns[0]
    terms: Terms = {}
    for name, values in contributions.items():
        key = name, _WORDS.get(name, name)
        if (attribute := attributes.get(name)) is not None:
            key = f"attributes.{attribute}" if attribute in _WORDS else attribute, attribute
        terms[key] = terms[key] + values if key in terms else values
    return terms
