"""Target leakage: columns that were made from the links, and so show those that an evaluation hides."""

from typing import Literal

import numpy as np

from linkcast.glm.covariates.terms import as_numbers
from linkcast.network import Categories, Network
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Floats, Ints, sums_by
from linkcast.numerics.products import entries

_FEWEST = 20
_MOST_NODES = 20_000


def marks_the_links(network: Network, column: str) -> Literal["surely", "perhaps"] | None:
    """Whether the mere presence of a value in a pair column tells links from non-links.

    A value that most pairs share stands for an empty cell, as 0 does.
    """
    layout, listed = Layout.of(network), network.pair_columns[column]
    listed = listed[np.abs(listed.values) > 0]
    links, others = len(network.links), layout.count_outside(network.unobserved) - len(network.links)
    if not links or not len(listed) or links > 0.9 * (links + others):
        return None
    is_link, is_unobserved = (
        entries(layout.matrices(pairs, 1.0)[0], listed.sources, listed.targets) > 0
        for pairs in (network.links, network.unobserved)
    )
    of_links, of_others = listed.values[is_link], listed.values[~is_link & ~is_unobserved]
    blank = np.median(of_others) if 2 * np.count_nonzero(of_others) > others else 0.0
    on_links, elsewhere = (
        np.count_nonzero(values != blank) + (total - len(values)) * (blank != 0)
        for values, total in ((of_links, links), (of_others, others))
    )
    if on_links and not elsewhere:
        return "surely"
    if on_links < _FEWEST:
        return None
    link_share, other_share = on_links / links, elsewhere / max(others, 1)
    # The second case is a table of the links and about as many sampled non-links.
    if other_share <= 0.1 * link_share and elsewhere <= (1.25 if link_share >= 0.98 else 0.1) * on_links:
        return "surely"
    return "perhaps" if link_share >= 0.95 and other_share <= 0.25 else None


def degree_attributes(network: Network) -> list[str]:
    """The attributes that follow the nodes' numbers of links more closely than any cause of links could."""
    coordinates = {column for columns in network.vectors.values() for column in columns}
    columns = [name for name in network.attributes if name not in coordinates and name not in network.sets]
    if not columns:
        return []
    links, layout, found = network.links, Layout.of(network), []
    counts, strengths = _totals(network, np.ones(len(links))), _totals(network, links.values)
    if network.directed:
        # A node's neighbours, each once whichever way the links run.
        outgoing, incoming = layout.matrices(links, 1.0)
        counts.append(np.diff((outgoing + incoming).indptr).astype(float))
    sides = []
    # Types of node differ in degree by their nature, so each is looked at by itself.
    for own in network.types.ranges(network.size):
        nodes = np.random.default_rng(0).permutation(np.arange(own.start, own.stop))[:_MOST_NODES]
        sides.append((nodes, network.size - len(own) if network.bipartite else network.size))
    for column in columns:
        values = as_numbers(network, column)
        is_text = isinstance(network.attributes[column], Categories)
        for nodes, partners in sides:
            nodes = nodes[~np.isnan(values[nodes])]
            nodes = nodes[np.argsort(values[nodes], kind="stable")]
            if len(nodes) < _FEWEST or values[nodes[0]] == values[nodes[-1]]:
                continue
            is_exact = not is_text and any(
                _same_order(values[nodes], totals[nodes]) for totals in counts + strengths * network.weighted
            )
            if is_exact or (
                any(_steadier_than_chance(totals[nodes], partners) for totals in counts)
                and not _names_groups(values, links.sources, links.targets)
            ):
                found.append(column)
                break
    return found


def _totals(network: Network, values: Floats) -> list[Floats]:
    """Per node, the sum over its links; with directions also over those sent, and those received."""
    sent, received = (
        sums_by(end, values, network.size) for end in (network.links.sources, network.links.targets)
    )
    return [sent + received, sent, received] if network.directed else [sent + received]


def _same_order(values: Floats, totals: Floats) -> bool:
    """Whether Spearman's correlation is all but perfect, over more levels than two kinds of node give."""
    ranks = []
    for column in (values, totals):
        _, levels, sizes = np.unique(column, return_inverse=True, return_counts=True)
        if len(sizes) < 3:
            return False
        ranks.append((np.cumsum(sizes) - sizes / 2)[levels])
    return bool(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) >= 0.99)


def _steadier_than_chance(degrees: Floats, partners: int) -> bool:
    """Whether `degrees`, in the order of an attribute, differ from one to the next by less than luck.

    Nodes with the very same chances of linking still differ in degree by binomial noise. An attribute that
    leaves much less than that has seen how the links fell. Where the network fixes the degrees there is no
    such noise, so the order must also do much better than a random one.
    """

    def unrest(ordered: Floats) -> tuple[float, int]:
        means = (ordered[1:] + ordered[:-1]) / 2
        # Measured from the least degree, since a node is often in the network only if it has that many links.
        noise = 2 * (means - degrees.min()) * (1 - means / max(partners, degrees.max()))
        squares = np.diff(ordered)[noise > 0] ** 2 / noise[noise > 0]
        # Capped, or the few wide gaps between the largest degrees would decide.
        return float(np.minimum(squares, 4).sum() / max(len(squares), 1)), len(squares)

    (own, count), (by_chance, _) = unrest(degrees), unrest(np.random.default_rng(0).permutation(degrees))
    # The logarithm of such a mean has a variance of about 3 / count, and the bound is 3.5 deviations off.
    return count >= _FEWEST and own < min(0.55, np.exp(-3.5 * np.sqrt(3 / count))) * min(by_chance, 1)


def _names_groups(values: Floats, sources: Ints, targets: Ints) -> bool:
    """Whether links keep within a value. In tight groups, a group's size all but fixes the degrees in it."""
    step = len(sources) // _MOST_NODES + 1
    ends = values[sources[::step]], values[targets[::step]]
    by_chance = np.mean(ends[0] == np.random.default_rng(0).permutation(ends[1]))
    return bool(np.mean(ends[0] == ends[1]) - by_chance > 0.3 * (1 - by_chance))
