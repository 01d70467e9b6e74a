"""Mirror images: links that give each other away, so that hiding one without the other would be leakage."""

import numpy as np

from linkcast.network.events import Events
from linkcast.network.pair_space import Layout
from linkcast.network.pairs import Pairs
from linkcast.network.snapshots import Snapshot
from linkcast.network.structure import Network
from linkcast.numerics.arrays import Floats, Ints, csr, pair_keys
from linkcast.numerics.paging import filled

MIRRORED = 0.95
"""The `reciprocity` from which a directed network is taken for symmetric data."""
_FEWEST_LINKS, _SAMPLED_LINKS = 20, 20_000
# A relation is symmetric, or another's inverse, if this share of its triples, and so many, have an image.
_INVERSE, _FEWEST_INVERTED = 0.8, 10
_USUALLY_MISSING = 0.1


def mirror_images(snapshot: Snapshot, to_learn: np.random.Generator | None = None) -> Ints:
    """Per unit, the position of the one that is hidden with it, or else its own.

    A fold that is `to_learn` from hides a triple alone as often as the network itself lacks an image, since
    the reranker has to find those too.
    """
    network, own = (
        snapshot.network,
        filled(len(snapshot.units), lambda part: np.arange(part.start, part.stop, dtype=np.int32)),
    )
    if not snapshot.by_relation:
        if reciprocity(network) < MIRRORED:
            return own
        images = _reverses(network.links, network.links)
        return filled(len(own), lambda part: np.where(images[part] < 0, own[part], images[part]))
    images, lacking = _inverse_triples(network.events) if network.directed and len(own) else (own, 1.0)
    if to_learn is None:
        return images
    is_alone = to_learn.random(len(own)) < lacking / _USUALLY_MISSING
    return np.where(is_alone[np.minimum(own, images)], own, images)


def reciprocity(network: Network) -> float:
    """How far directed links have their reverses, or the same weights both ways: 0 by chance, 1 for all."""
    links = network.links
    if not network.directed or len(links) < _FEWEST_LINKS:
        return 0.0
    some = links[:: len(links) // _SAMPLED_LINKS + 1]
    reverses, density = _reverses(links, some), len(links) / Layout.of(network).pair_count
    shares = np.unique(some.values, return_counts=True)[1] / len(some)
    agreements = (
        (reverses >= 0, density),
        ((reverses >= 0) & (links.values[reverses] == some.values), density * (shares @ shares)),
    )
    return max(
        (float((found.mean() - luck) / (1 - luck)) for found, luck in agreements if luck < 0.9), default=0.0
    )


def _reverses(links: Pairs, some: Pairs) -> Ints:
    """The position among `links` of the reverse of each of `some`, or -1."""
    return _places(pair_keys(links.sources, links.targets), pair_keys(some.targets, some.sources))


def _places(keys: Ints, wanted: Ints) -> Ints:
    places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1)


def _inverse_triples(events: Events) -> tuple[Ints, Floats]:
    """Per triple, the position of its image or its own, and the share of its relation's that lack one.

    The image runs the other way. It is of the same relation where that is symmetric, or of the inverse, as
    "child of" is for "parent of".
    """
    triples, links, count = events.triples, events.link_numbers[events.latest], len(events.relation_names) + 1
    codes, back, shape = triples.relations + 1, _reverses(events.links, triples), (len(events.links), count)
    together = (csr(back[back >= 0], codes[back >= 0], 1.0, shape).T @ csr(links, codes, 1.0, shape)).tocoo()
    sizes = np.bincount(codes, minlength=count)
    shares = together.data / np.maximum(sizes[together.row], sizes[together.col])
    shares *= together.data >= _FEWEST_INVERTED
    inverse, best = np.arange(count), np.zeros(count)
    # Of two that mirror a relation equally well, the relation itself is taken.
    order = np.lexsort((together.row == together.col, shares))
    inverse[together.row[order]], best[together.row[order]] = together.col[order], shares[order]
    has_inverse = (best >= _INVERSE) & (inverse[inverse] == np.arange(count))
    places = _places(pair_keys(links, codes), pair_keys(back, inverse[codes]))
    return np.where(has_inverse[codes] & (places >= 0), places, np.arange(len(triples))), 1 - best[codes]
