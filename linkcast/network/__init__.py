"""A network: its nodes and events, the pairs that it has room for, its splits, and its stored form."""

from linkcast.network.events import Events
from linkcast.network.node_types import NodeTypes
from linkcast.network.pairs import Pairs
from linkcast.network.structure import Attribute, Categories, Habits, ItemSets, Network

__all__ = ["Attribute", "Categories", "Events", "Habits", "ItemSets", "Network", "NodeTypes", "Pairs"]
