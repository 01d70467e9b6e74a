"""A model's nodes as they are after some changes: removed, changed or new.

A changed node is folded in like a new one, from all the links that it has now. Stage 1 and the slow indexes
see the other end of each pair as it was fitted, so the cost of a list does not grow with the changes to other
nodes. A model with fast counts has those exact for both ends, and learned with a stage 1 that lags behind
them. So there a node that has only gained links is not folded in.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from linkcast.network.changes import NetChanges, NodeChange, PairChange
from linkcast.network.domains import UNKNOWN
from linkcast.network.own_rows import OwnRows, link_positions
from linkcast.network.pair_space import span
from linkcast.network.snapshots import Snapshot, decayed
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, row_of
from linkcast.predicting.new_cells import with_cells_read
from linkcast.predicting.node_fields import cell_value
from linkcast.predicting.posted_log import PostedLog
from linkcast.rerank.event_log import EventLog
from linkcast.rerank.new_links import NewLinks, StandIn
from linkcast.schema.errors import InputError
from linkcast.schema.options import Direction, NewNode

_LEAST_LINKED = 8


class Overlay:
    def __init__(
        self, whole: Snapshot, half_life: float | None, changes: NetChanges, log: EventLog | None
    ) -> None:
        self.network, self.changes = whole.network, changes
        self.posted = None if log is None else PostedLog(whole, log, changes)
        self._least_linked: dict[bool, Ints] = {}
        self._whole, self._half_life = whole, half_life
        self._absent: tuple[int, Mask | None] = 0, None

    @property
    def absent(self) -> Mask | None:
        """Over the model's nodes, those that were removed. None while there is none."""
        counted, absent = self._absent
        if later := self.changes.gone[counted:]:
            absent = np.zeros(self.network.size, bool) if absent is None else absent.copy()
            numbers = (self.network.numbers(second).get(node) for node, second in later)
            absent[[number for number in numbers if number is not None]] = True
            self._absent = counted + len(later), absent
        return absent

    def is_gone(self, node: str, second: bool) -> bool:
        return self.changes.is_gone(self.changes.node(node, second))

    def number(self, node: str, second: bool) -> int | None:
        """In the model, unless it was removed."""
        return None if self.is_gone(node, second) else self.network.numbers(second).get(node)

    def logged_number(self, node: str, second: bool) -> int | None:
        """Only fast counts know a node that is new since the fit."""
        number = self.number(node, second)
        return self.posted.number(node, second) if number is None and self.posted else number

    def is_new(self, node: str, second: bool) -> bool:
        own = self.changes.nodes.get(self.changes.node(node, second))
        return own is not None and own.is_named and self.number(node, second) is None

    def is_changed(self, node: str, second: bool) -> bool:
        own = self.changes.nodes.get(self.changes.node(node, second))
        return own is not None and (own.is_named or self.number(node, second) is not None)

    def needs_stand_in(self, node: str, second: bool) -> bool:
        if self.posted is None or self.number(node, second) is None or not self.is_changed(node, second):
            return self.is_changed(node, second)
        own = self.changes.nodes.get(self.changes.node(node, second)) or NodeChange()
        # A rating tells of its source's other weights too, and a dislike or a return can undo a link.
        if (
            own.cells
            or own.items
            or self.network.weight_type == "rating"
            or self._whole.question.min_weight is not None
        ):
            return True
        return any(
            pair.is_cleared or pair.cleared_relations or any((row.weight or 0) < 0 for row in pair.rows)
            for pairs in self.changes_of(node, second)
            for pair in pairs.values()
        )

    @property
    def later_log(self) -> EventLog | None:
        """The model's, if it has one and events have been posted."""
        log = self.posted and self.posted.log()
        return log if log and log.later else None

    def changes_of(self, node: str, incoming: bool) -> tuple[dict[str, PairChange], dict[str, PairChange]]:
        """By the other end, its pairs that run as asked, and in a directed network those that do not."""
        own = self.changes.nodes.get(self.changes.node(node, incoming)) or NodeChange()
        ahead, behind = (own.sent.copy(), own.received.copy())[:: -1 if incoming else 1]
        return (ahead, behind) if self.network.directed else (ahead | behind, {})

    def gained(self, node: str, incoming: bool, relation: str | None) -> Ints:
        """The model's nodes that it has posted links with, or links of one `relation`."""
        pairs = self._numbered(self.changes_of(node, incoming)[0], not incoming).items()
        linked = (other for other, pair in pairs if any(relation in (None, row.label) for row in pair.rows))
        return np.array([other for other in linked if other < self.network.size], np.int32)

    def type_of(self, node: str, second: bool) -> int:
        """Its number in the network's `domains`. An inferred type of a new node goes by its links."""
        network, number = self.network, self.number(node, second)
        assert network.domains is not None
        if number is not None:
            return int(network.domains.types[number])
        if network.types.keyed:
            return network.types.number(network.types.parts(node)[1])
        own = self.changes.nodes.get(self.changes.node(node, second)) or NodeChange()
        links = []
        for is_source, pairs in ((False, own.sent.copy()), (True, own.received.copy())):
            for other, pair in pairs.items():
                far = self.number(other, not is_source)
                far_type = UNKNOWN if far is None else int(network.domains.types[far])
                links += [(row.label, far_type, is_source != row.is_turned) for row in pair.rows]
        return network.type_of_new(links, None, second)

    def least_linked(self, second: bool) -> Ints:
        if second not in self._least_linked:
            side = self.network.side(second)
            lowest = np.argsort(self._whole.degrees[span(side)], kind="stable")[:_LEAST_LINKED]
            self._least_linked[second] = side.start + np.sort(lowest)
        return self._least_linked[second]

    def direction_of(self, node: str, asked: Direction | None) -> Direction:
        if asked is not None or not self.network.bipartite:
            return asked or "out"
        first, second = (
            self.number(node, side) is not None or self.is_new(node, side) for side in (False, True)
        )
        # A removed user must not be answered with the list of an item that has the same id.
        return "in" if second and not (first or self.is_gone(node, False)) else "out"

    def stand_in(self, node: str, incoming: bool) -> StandIn:
        """As a source, or with `incoming` as a target."""
        network, number = self.network, self.number(node, incoming)
        ahead, behind = self.changes_of(node, incoming)
        if self.posted:
            self.posted.log()
        partners = self._numbered(ahead, not incoming)
        ways = [self._links(number, partners, incoming)]
        ways += [self._links(number, self._numbered(behind, False), not incoming)] if network.directed else []
        links = [placed[placed.others < network.size] for _, placed in ways]
        latest = self._latest(np.concatenate([each.times for each in links]))
        links = [self._by_pair(each, latest) for each in links]
        partners = {other: change for other, change in partners.items() if other < network.size}
        removed = [other for other, change in partners.items() if change.is_cleared and not change.rows]
        return StandIn.model_construct(
            **dict(self.described(node, incoming)),
            number=number,
            logged=[logged for logged, _ in ways],
            ahead=links[0],
            behind=links[1] if network.directed else None,
            barred=removed if number is None else [*removed, number],
            barred_relations=[
                (other, relation)
                for other, change in partners.items()
                for relation in self._codes(change.cleared_relations - {row.label for row in change.rows})
            ],
        )

    def _numbered(self, changes: dict[str, PairChange], second: bool) -> dict[int, PairChange]:
        numbers = (self.logged_number(other, second) for other in changes)
        return {
            other: change
            for other, change in zip(numbers, changes.values(), strict=True)
            if other is not None
        }

    def _links(
        self, number: int | None, changes: dict[int, PairChange], incoming: bool
    ) -> tuple[NewLinks, NewLinks]:
        """As they are logged, and with `places`: how many of all rows, fitted or added since, are earlier."""
        others = np.empty(0, np.int32)
        if number is not None:
            others = row_of(self._partners[incoming], number)
            others = others if (absent := self.absent) is None else others[~absent[others]]
        ends = (np.full(len(others), number or 0, np.int32), others)[:: -1 if incoming else 1]
        old = OwnRows.of(self.network, link_positions(self.network, *ends))
        others, kept = others[old.places], np.ones(len(old.places), bool)
        for other, change in changes.items():
            if change.is_cleared or change.cleared_relations:
                is_cleared = change.is_cleared | np.isin(old.codes, self._codes(change.cleared_relations))
                kept &= (others != other) | ~is_cleared
        added = [(other, row) for other, change in changes.items() for row in change.rows]
        codes = np.r_[old.codes[kept], self._codes(row.label for _, row in added)]
        links = NewLinks(
            (1, self.network.size),
            np.zeros(len(codes), np.int32),
            np.r_[others[kept], [other for other, _ in added]].astype(np.int32),
            np.r_[old.weights[kept], np.array([row.weight for _, row in added], float)],
            np.r_[old.times[kept], np.array([row.time for _, row in added], float)],
            np.where(codes < 0, len(self._levels), codes).astype(np.int32),
        )
        if not self._whole.question.timed:
            return links, links
        clock, now = self._whole.clock, self._whole.steady_clock.now
        times = np.nan_to_num(links.times, nan=now)
        places = clock.searchsorted(times, "right").astype(float)
        places[np.count_nonzero(kept) :] += [
            (row.earlier + 1) * (row.time is None or row.time >= now) for _, row in added
        ]
        taken = self.posted.times if self.posted else {}
        fitted = np.minimum(old.times[kept], now)
        fitted -= fitted.max(initial=0) * self._whole.question.is_ordinal
        logged = np.r_[fitted, [taken.get(row, np.nan) for _, row in added]]
        return replace(links, times=logged), replace(links, times=times, places=places)

    def _latest(self, times: Floats) -> float:
        """Of a node's own times. A stray one stands for the model's present."""
        if not self._whole.question.timed:
            return np.nan
        clock = self._whole.steady_clock
        return np.where(times > clock.reach(self.changes.rows), clock.now, times).max(initial=-np.inf)

    def _by_pair(self, links: NewLinks, latest: float) -> NewLinks:
        """Each row takes the weight and the freshness of its link, as in the fit.

        The model's clock stopped when it was fitted. So a row gets the time on it that has the same share of
        all rows after it, and grows older as others are added.
        """
        whole = self._whole
        stands, weights, last = links.weighed(self.network.events, whole.question.min_weight)
        links, times = replace(links, weights=weights)[stands], links.times[last[stands]]
        if links.places is None:
            return links
        clock, freshness = whole.clock, None
        if self._half_life is not None:
            now = latest if whole.question.own_clocks else max(latest, whole.steady_clock.now)
            freshness = decayed(np.maximum(now - times, 0), self._half_life)
        return replace(
            links,
            times=_on_clock(clock, links.places / (len(clock) + self.changes.rows)),
            freshness=freshness,
        )

    def described(self, node: str, second: bool) -> NewNode:
        """With its attributes and sets as they are now."""
        number, own = (
            self.number(node, second),
            self.changes.nodes.get(self.changes.node(node, second)) or NodeChange(),
        )
        network, described = self.network, NewNode.model_construct(id=node, attributes={}, sets={})
        if number is not None:
            described.attributes = {
                name: cell_value(cells, number) for name, cells in network.attributes.items()
            }
            described.sets = {name: sets.of(number) for name, sets in network.sets.items()}
        for name, cell in own.cells.items():
            if name in network.attributes or name in network.vectors:
                # It may have been posted for a model whose column held something else.
                with suppress(InputError, ValueError):
                    if isinstance(network.attributes.get(name), np.ndarray):
                        float(cell)
                    read = with_cells_read(network, NewNode(attributes={name: cell}))
                    described.attributes |= read.attributes
                    described.sets |= read.sets
        for (name, item), is_held in own.items.copy().items():
            if name in network.sets:
                others = [each for each in described.sets.get(name, ()) if each != item]
                described.sets[name] = others + [item] * is_held
        return described

    @property
    def _partners(self) -> tuple[Csr, Csr]:
        """By whether they are incoming, the links and dislikes."""
        whole = self._whole
        if whole.question.min_weight is None:
            return whole.adjacency
        return whole.indexes.get("links and dislikes", lambda: whole.layout.matrices(self.network.links, 1.0))

    @property
    def _levels(self) -> list[str]:
        return self.network.events.relation_names

    def _codes(self, labels: Iterable[str | None]) -> Ints:
        levels = self._levels
        return np.array([levels.index(label) if label in levels else -1 for label in labels], np.int32)


def _on_clock(clock: Floats, shares: Floats) -> Floats:
    """The times up to which these shares of the sorted `clock` have passed."""
    places = np.clip(shares * len(clock) - 1, 0, len(clock) - 1)
    before = places.astype(np.intp)
    return clock[before] + (places - before) * (clock[np.minimum(before + 1, len(clock) - 1)] - clock[before])
