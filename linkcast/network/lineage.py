"""How a network differs from that of an earlier model, with nodes matched by id."""

from dataclasses import dataclass

import numpy as np

from linkcast.network import Network
from linkcast.network.own_rows import link_positions
from linkcast.numerics.arrays import Ints, Mask


def numbers_in(old: Network, network: Network) -> Ints:
    """Per node, its number in the `old` network, or -1."""
    sides = [False, True] if network.bipartite else [False]
    ranges = [(second, network.side(second)) for second in sides]
    return np.concatenate(
        [old.numbers_of(network.ids[own.start : own.stop], second) for second, own in ranges]
    )


def links_in(old: Network, network: Network, old_numbers: Ints) -> Mask:
    """Per link, whether the `old` network has it too."""
    sources, targets = old_numbers[network.links.sources], old_numbers[network.links.targets]
    known = (sources >= 0) & (targets >= 0)
    known[known] = link_positions(old, sources[known], targets[known]) >= 0
    return known


def is_same_kind(old: Network, network: Network) -> bool:
    return (old.directed, old.bipartite) == (network.directed, network.bipartite)


@dataclass(frozen=True)
class Unseen:
    """What earlier models have not trained on, and so can alone test a model that is compared with them."""

    links: Ints
    """Positions among the network's."""
    after: float
    """The time of their latest event."""

    @staticmethod
    def by(old: Network, network: Network, old_numbers: Ints) -> "Unseen":
        after = -np.inf if old.events is None else old.events.times.max(initial=-np.inf)
        return Unseen(np.flatnonzero(~links_in(old, network, old_numbers)), after)

    def __and__(self, other: "Unseen") -> "Unseen":
        return Unseen(np.intersect1d(self.links, other.links), max(self.after, other.after))
