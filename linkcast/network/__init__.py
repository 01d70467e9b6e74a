"""A network: its nodes and links, the pairs that it has room for, its splits, and its stored form."""

from linkcast.network.structure import Attribute, Categories, Events, ItemSets, Network, Pairs

__all__ = ["Attribute", "Categories", "Events", "ItemSets", "Network", "Pairs"]
