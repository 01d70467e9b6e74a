"""Each node's own events, in order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linkcast.network.events import Events, run_numbers
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Floats, Ints, as_nodes, group_starts
from linkcast.numerics.paging import concatenated, filled, paged, taken
from linkcast.numerics.sorting import lexsorted


@dataclass(frozen=True)
class Histories:
    """An event belongs to its source, and without directions to both its ends. The oldest comes first."""

    starts: Ints
    """Per node, where its events start."""
    partners: Ints
    times: Floats
    events: Ints
    """Each one's place among the events that it was made from."""

    @staticmethod
    def of(layout: Layout, events: Events, rows: Ints | slice = slice(None)) -> "Histories":
        """Of these `rows` of the events, whose order settles ties."""
        links, times = events.links[taken(events.link_numbers, rows)], taken(events.times, rows)
        places = paged(np.arange(len(links), dtype=np.int32))
        columns = [links.sources, links.targets, times, places]
        if layout.symmetric:
            turned = [links.targets, links.sources, times, places]
            columns = [*map(concatenated, zip(columns, turned, strict=True))]
        return Histories.in_order(layout.size, *columns)

    @staticmethod
    def in_order(nodes: int, owners: Ints, partners: Ints, times: Floats, places: Ints) -> "Histories":
        order, starts = lexsorted(times, owners), group_starts(owners, nodes)
        return Histories(starts, as_nodes(taken(partners, order)), taken(times, order), taken(places, order))

    @cached_property
    def owners(self) -> Ints:
        return paged(np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts)))

    @cached_property
    def occasions(self) -> Ints:
        """Per event, a rising number that it shares with its owner's others of the same time."""
        return run_numbers(self.owners, self.times)

    @cached_property
    def later(self) -> Floats:
        """Per event, how many of its owner's came after it. Of those at the same time, half count."""
        lengths = np.bincount(self.occasions)
        firsts = np.cumsum(lengths) - lengths
        return paged(self.starts[self.owners + 1] - 1 - np.repeat(firsts + (lengths - 1) / 2, lengths))


def ages_among(clock: Floats, times: Floats) -> Floats:
    """The share of the sorted times in `clock` that are later than each of `times`; 0 for NaN.

    On this scale a busy period and a quiet one look alike.
    """
    return filled(len(times), lambda part: 1 - clock.searchsorted(times[part], "right") / max(len(clock), 1))
