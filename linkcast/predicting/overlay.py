"""A model's nodes as they are after some changes: removed, changed or new.

A changed node is folded in like a new one, from all the links that it has now. Stage 1 and the slow indexes
see the other end of each pair as it was fitted, so the cost of a list does not grow with the changes to other
nodes. A model with fast counts has those exact for both ends, and learned with a stage 1 that lags behind
them. So there a node that has only gained links is not folded in.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from linkcast.network import Network
from linkcast.network.changes import NetChanges, Node, NodeChange, PairChange, Row
from linkcast.network.domains import UNKNOWN
from linkcast.network.own_rows import OwnRows, link_positions, present_weights
from linkcast.network.pair_space import span
from linkcast.network.snapshots import Snapshot, decayed
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, pair_keys, row_of
from linkcast.predicting.current_columns import CurrentColumns
from linkcast.predicting.new_cells import with_cells_read
from linkcast.predicting.node_fields import cell_value
from linkcast.predicting.posted_links import WHOLE_PAIR, Columns, PostedLinks, Reader
from linkcast.predicting.posted_log import PostedLog
from linkcast.rerank.event_log import EventLog
from linkcast.rerank.new_links import NewLinks, StandIn
from linkcast.schema.errors import InputError
from linkcast.schema.list_options import NO_RULES, Direction, NewNode

_LEAST_LINKED = 8
# The links of a node with fewer changes are quicker to read again than they are worth keeping.
_FEWEST_KEPT = 32
_MOST_TYPING = 50


class Overlay:
    def __init__(
        self, whole: Snapshot, half_life: float | None, changes: NetChanges, log: EventLog | None
    ) -> None:
        self.network, self.changes = whole.network, changes
        self.posted = None if log is None else PostedLog(whole, log, changes)
        self._columns, self.rules = CurrentColumns(whole.network, changes), NO_RULES
        """Those of the alias, for every list."""
        self._least_linked: dict[bool, Ints] = {}
        self._whole, self._half_life = whole, half_life
        self._absent: tuple[int, Mask | None] = 0, None
        self._posted_links: dict[tuple[Node, bool], PostedLinks] = {}
        self._codes: dict[str | None, int] = {name: code for code, name in enumerate(self._levels)}

    @property
    def table(self) -> Network:
        """The model's nodes with their cells as they are now. Scores go by those that it was fitted on."""
        return self._columns.table()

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
        own = self._own(node, second)
        # A rating tells of its source's other weights too, and a dislike or a return can undo a link.
        may_undo = (
            self.network.weight_type in ("rating", "signed") or self._whole.question.min_weight is not None
        )
        return bool(own.cells or own.items or own.has_lost or may_undo)

    def _own(self, node: str, second: bool) -> NodeChange:
        return self.changes.nodes.get(self.changes.node(node, second)) or NodeChange()

    @property
    def later_log(self) -> EventLog | None:
        """The model's, if it has one and events have been posted."""
        log = self.posted and self.posted.log()
        return log if log and log.later else None

    def posted_links(self, node: str, second: bool, incoming: bool) -> tuple[Columns, Columns]:
        """The rows that were added to its pairs of one direction, and the relations that were removed."""
        own, key = self._own(node, second), (self.changes.node(node, second), incoming)
        count = len(own.touched)
        if (found := self._posted_links.get(key)) is None or found.own is not own:
            pairs = (
                [own.received if incoming else own.sent]
                if self.network.directed
                else [own.sent, own.received]
            )
            number = partial(self.logged_number, second=not second)
            found = PostedLinks(own, pairs, Reader(number, self._code, self._logged_time, self.network.size))
            if count >= _FEWEST_KEPT:
                self._posted_links[key] = found
        if self.posted:
            self.posted.log()
        return found.up_to(count)

    def _code(self, label: str | None) -> int:
        return self._codes.get(label, -1)

    def _logged_time(self, row: Row) -> float | None:
        return self.posted.times.get((row.time, row.earlier)) if self.posted else None

    def gained(self, node: str, incoming: bool, relation: str | None) -> Ints:
        """The model's nodes that it has posted links with, or links of one `relation`."""
        rows = self.posted_links(node, incoming, incoming)[0]
        fits = rows.others < self.network.size
        return rows.others[fits if relation is None else fits & (rows.codes == self._code(relation))]

    def pair(self, node: str, other: str, incoming: bool) -> PairChange:
        return self.changes.pair(*(node, other)[:: -1 if incoming else 1])

    def has_dismissed(self, node: str, second: bool) -> bool:
        return bool(self.changes.dismissed.get(self.changes.node(node, second)))

    def dismissed(self, node: str, incoming: bool, relation: str | None) -> list[str]:
        """The other ends of its removed links, which its lists of any link, or of a `relation`, leave out."""
        found = []
        for ends, labels in self.changes.dismissed.get(self.changes.node(node, incoming), {}).copy().items():
            if self._whole.layout.symmetric or ends[incoming] == node:
                is_out = None in labels or relation in labels
                if is_out or (relation is None and not present_weights(self.network, self.changes, *ends)):
                    found.append(
                        ends[ends[0] == node] if self._whole.layout.symmetric else ends[not incoming]
                    )
        return found

    def type_of(self, node: str, second: bool) -> int:
        """Its number in the network's `domains`. An inferred type of a new node goes by its links."""
        network, number = self.network, self.number(node, second)
        assert network.domains is not None
        if number is not None:
            return int(network.domains.types[number])
        if network.types.keyed:
            return network.types.number(network.types.parts(node)[1])
        own, links = self._own(node, second), []
        for other in dict.fromkeys(own.touched[-_MOST_TYPING:]):
            for is_source, pairs in ((False, own.sent), (True, own.received)):
                far = self.number(other, not is_source)
                far_type = UNKNOWN if far is None else int(network.domains.types[far])
                rows = pairs.get(other, PairChange()).net
                links += [(row.label, far_type, is_source != row.is_turned) for row in rows]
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
        ways = [
            self._links(number, *self.posted_links(node, incoming, way), way)
            for way in (incoming, not incoming)[: 1 + network.directed]
        ]
        links = [placed[placed.others < network.size] for _, placed in ways]
        latest = self._latest(np.concatenate([each.times for each in links]))
        links = [self._by_pair(each, latest) for each in links]
        return StandIn.model_construct(
            **dict(self.described(node, incoming, network)),
            number=number,
            logged=[logged for logged, _ in ways],
            ahead=links[0],
            behind=links[1] if network.directed else None,
        )

    def _links(
        self, number: int | None, added: Columns, cleared: Columns, incoming: bool
    ) -> tuple[NewLinks, NewLinks]:
        """As they are logged, and with `places`: how many of all rows, fitted or added since, are earlier."""
        others = np.empty(0, np.int32)
        if number is not None:
            others = row_of(self._partners[incoming], number)
            others = others if (absent := self.absent) is None else others[~absent[others]]
        ends = (np.full(len(others), number or 0, np.int32), others)[:: -1 if incoming else 1]
        old = OwnRows.of(self.network, link_positions(self.network, *ends))
        others, gone = others[old.places], pair_keys(cleared.others, cleared.codes - WHOLE_PAIR)
        kept = ~np.isin(pair_keys(others, 0 * others), gone)
        kept &= ~np.isin(pair_keys(others, old.codes - WHOLE_PAIR), gone)
        codes = np.r_[old.codes[kept], added.codes]
        links = NewLinks(
            (1, self.network.size),
            np.zeros(len(codes), np.int32),
            np.r_[others[kept], added.others],
            np.r_[old.weights[kept], added.weights],
            np.r_[old.times[kept], added.times],
            np.where(codes < 0, len(self._levels), codes).astype(np.int32),
        )
        if not self._whole.question.timed:
            return links, links
        clock, now = self._whole.clock, self._whole.steady_clock.now
        times = np.nan_to_num(links.times, nan=now)
        places = clock.searchsorted(times, "right").astype(float)
        places[np.count_nonzero(kept) :] += (added.earlier + 1) * ~(added.times < now)
        fitted = np.minimum(old.times[kept], now)
        fitted -= fitted.max(initial=0) * self._whole.question.is_ordinal
        logged = np.r_[fitted, added.logged]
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

    def described(self, node: str, second: bool, network: Network) -> NewNode:
        """With its attributes and sets as they are now, in the columns of that `network`."""
        number, own = self.number(node, second), self._own(node, second)
        described = NewNode.model_construct(id=node, attributes={}, sets={})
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


def _on_clock(clock: Floats, shares: Floats) -> Floats:
    """The times up to which these shares of the sorted `clock` have passed."""
    places = np.clip(shares * len(clock) - 1, 0, len(clock) - 1)
    before = places.astype(np.intp)
    return clock[before] + (places - before) * (clock[np.minimum(before + 1, len(clock) - 1)] - clock[before])
