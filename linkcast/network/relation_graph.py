"""Links of several relations, arranged for walking.

A role is a relation as one of its ends sees it: 2c for the source of a link of relation c, and 2c + 1 for its
target. Without directions both ends have the role 2c. Events that name no relation have the one after the
last that is named.

A slot is a node in a role, such as "bought by" at an item, and its holders are the nodes at the far end of
those links. Only slots that have a link exist, so all is linear in the links, whatever the relations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linkcast.network.events import Events
from linkcast.network.histories import ages_among
from linkcast.network.pair_space import Layout
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, as_nodes, canonical, csr, group_starts, sums_by
from linkcast.numerics.paging import concatenated, gathered, paged
from linkcast.numerics.products import entries
from linkcast.numerics.sorting import places_by


class Hops(NamedTuple):
    """Per node, its links by the node and then the role at their far end."""

    starts: Ints
    nodes: Ints
    roles: Ints
    slots: Ints
    """Of the far end. A new node's link has -1 where the network has no such slot."""
    damping: Floats
    """The far slot's links, to the power of -1/2."""
    weights: Floats
    ages: Floats
    """The share of all events that came after the link's latest; 0 without times."""


class Slots(NamedTuple):
    """Per node, the roles that it has, in rising order."""

    starts: Ints
    roles: Ints
    counts: Floats
    recent: Floats
    """The counts, with each link weighed by its age."""


@dataclass(frozen=True)
class RelationEnds:
    """A row per node that can end a pair: the network's nodes, or new ones."""

    steps: Hops
    slots: Slots
    slot_count: int
    """Of the network."""

    @cached_property
    def held(self) -> Csr:
        """Rows x slots: the far ends of each row's links."""
        rows, known = (
            np.repeat(np.arange(len(self.degrees), dtype=np.int32), self.degrees),
            self.steps.slots >= 0,
        )
        return paged(csr(rows[known], self.steps.slots[known], 1.0, (len(self.degrees), self.slot_count)))

    @cached_property
    def degrees(self) -> Ints:
        return np.diff(self.steps.starts)

    @cached_property
    def owners(self) -> Ints:
        """The node of each slot."""
        return np.repeat(np.arange(len(self.degrees), dtype=np.int32), np.diff(self.slots.starts))


@dataclass(frozen=True)
class Arrivals:
    """Links as one end sees them: its row and role, and the node at the far end."""

    rows: Ints
    roles: Ints
    others: Ints
    weights: Floats
    ages: Floats


_RECENT_SHARE = 0.1


class RelationGraph:
    def __init__(self, layout: Layout, events: Events, timed: bool) -> None:
        self.layout, self.levels, self.timed = layout, events.relation_names, timed
        self.links = links = events.triples
        self.weight_type = events.weight_type
        self.codes = paged(np.where(links.relations < 0, len(self.levels), links.relations).astype(np.int32))
        self.flip = 0 if layout.symmetric else 1
        """A link's role at one end is its role at the other, XOR this."""
        self.role_count = 2 * len(self.levels) + 2
        self.clock = paged(np.sort(events.times)) if timed else np.empty(0)
        ages = ages_among(self.clock, events.times[events.latest]) if timed else np.zeros(len(links))
        both = Arrivals(
            concatenated([links.sources, links.targets]),
            concatenated([2 * self.codes, 2 * self.codes + self.flip]),
            concatenated([links.targets, links.sources]),
            concatenated([links.values, links.values]),
            concatenated([ages, ages]),
        )
        self._slot_keys, slots = paged(self._slots(both, layout.size))
        self._counts = slots.counts
        self.nodes = RelationEnds(self._steps(both, layout.size), slots, len(self._slot_keys))

    def ends_of(self, arrivals: Arrivals, count: int) -> RelationEnds:
        """For `count` new nodes."""
        return RelationEnds(
            self._steps(arrivals, count), self._slots(arrivals, count)[1], len(self._slot_keys)
        )

    def role(self, relation: int, target: bool) -> int:
        return 2 * relation + self.flip * target

    def slots_of(self, nodes: Ints, roles: Ints | int) -> Ints:
        """-1 where the node has no link in that role."""
        wanted = nodes.astype(np.int64) * self.role_count + roles
        places = self._slot_keys.searchsorted(wanted)
        found = places < len(self._slot_keys)
        found[found] = self._slot_keys[places[found]] == wanted[found]
        return np.where(found, places, -1).astype(np.int32)

    def has(self, sources: Ints, relations: Ints, targets: Ints) -> Mask:
        slots = self.slots_of(sources, 2 * relations)
        found = slots >= 0
        found[found] = entries(self.holders, slots[found], as_nodes(targets[found])) > 0
        return found

    def slots_in(self, role: int) -> Ints:
        """The slots of one role, those with the most links first."""
        order, starts = self._by_role
        return order[starts[role] : starts[role + 1]]

    @cached_property
    def relation_sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=self.role_count // 2)

    @cached_property
    def holders(self) -> Csr:
        """slots x nodes."""
        return paged(canonical(self.nodes.held.T))

    @cached_property
    def _by_role(self) -> tuple[Ints, Ints]:
        slots = self.nodes.slots
        return np.lexsort((-slots.counts, slots.roles)), group_starts(slots.roles, self.role_count)

    def _slots(self, arrivals: Arrivals, count: int) -> tuple[Ints, Slots]:
        rows = arrivals.rows

        def of(some: Ints | slice) -> tuple[Ints, Floats, Floats]:
            own = rows[some].astype(np.int64) * self.role_count + arrivals.roles[some]
            keys, places = np.unique(own, return_inverse=True)
            recent = sums_by(places, np.exp(-arrivals.ages[some] / _RECENT_SHARE), len(keys))
            return keys, _single(np.bincount(places, minlength=len(keys))), _single(recent)

        keys, counts, recent = gathered(map(of, places_by(rows)), len(rows))
        owners, roles = np.divmod(keys, self.role_count)
        return keys, Slots(group_starts(owners, count), as_nodes(roles), counts, recent)

    def _steps(self, arrivals: Arrivals, count: int) -> Hops:
        counts = np.append(self._counts, 1)

        def of(some: Ints | slice) -> list[np.ndarray]:
            own = Arrivals(*(column[some] for column in vars(arrivals).values()))
            order = np.lexsort((own.roles ^ self.flip, own.others, own.rows))
            others, roles = as_nodes(own.others[order]), as_nodes(own.roles[order] ^ self.flip)
            slots = self.slots_of(others, roles)
            # Tighter than `summable`, since these weights become float32.
            values = (counts[slots] ** -0.5, own.weights[order].clip(-1e30, 1e30), own.ages[order])
            return [others, roles, slots, *map(_single, values)]

        columns = gathered(map(of, places_by(arrivals.rows)), len(arrivals.rows))
        return Hops(group_starts(arrivals.rows, count), *columns)


def _single(values: Floats | Ints) -> Floats:
    return values.astype(np.float32)
