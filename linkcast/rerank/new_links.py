"""The links that new nodes come with, as rows over the network's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from linkcast.network import Network
from linkcast.network.events import Events, run_numbers
from linkcast.network.histories import Histories
from linkcast.network.weighing import (
    are_dislikes,
    deciding_weights,
    says_nothing,
    standing_rows,
    total_weights,
)
from linkcast.numerics.arrays import Csr, Floats, Ints, Mask, csr, pair_keys, sums_by
from linkcast.schema.list_options import NewNode


@dataclass(frozen=True)
class NewLinks:
    """An entry for each row given, with its link's weight. A weight or time that was not given is NaN."""

    shape: tuple[int, int]
    rows: Ints
    others: Ints
    weights: Floats
    times: Floats
    relations: Ints
    places: Floats | None = None
    """Of a stand-in's timed rows: how many of all rows are no later."""
    freshness: Floats | None = None
    """Of a stand-in's timed rows: the share of their link that still counts."""

    @staticmethod
    def stacked(rows: Sequence["NewLinks"]) -> "NewLinks":
        """Each has one node's."""

        def column(name: str) -> Any:
            parts = [getattr(own, name) for own in rows]
            return None if parts[0] is None else np.concatenate(parts)

        numbers = np.repeat(np.arange(len(rows), dtype=np.int32), [len(own.rows) for own in rows])
        return NewLinks(
            (len(rows), rows[0].shape[1]), numbers, *(column(each.name) for each in fields(NewLinks)[2:])
        )

    @staticmethod
    def of(network: Network, nodes: Sequence[NewNode], incoming: bool) -> "NewLinks":
        """A link without a label has the relation after the network's last."""

        if stand_ins := [node.ahead for node in nodes if isinstance(node, StandIn)]:
            return NewLinks.stacked(stand_ins)

        def column(name: str) -> Floats:
            given = (getattr(node, name) or [np.nan] * len(node.links) for node in nodes)
            return np.array([value for values in given for value in values], float)

        rows = np.repeat(np.arange(len(nodes), dtype=np.int32), [len(node.links) for node in nodes])
        others = np.array(
            [network.number(other, not incoming) for node in nodes for other in node.links], np.int32
        )
        levels = network.events.relation_names
        codes = {label: code for code, label in enumerate(levels)}
        given = (
            [codes[label] for label in node.labels or ()] or [len(levels)] * len(node.links) for node in nodes
        )
        relations = np.array([relation for own in given for relation in own], np.int32)
        links = NewLinks(
            (len(nodes), network.size), rows, others, column("weights"), column("times"), relations
        )
        if network.weight_type is None or (lacks := np.isnan(links.weights)).all():
            return links
        stands, weights, _ = links.weighed(network.events, None)
        return replace(links, weights=np.where(lacks, np.nan, weights))[stands | lacks]

    def __getitem__(self, which: Mask) -> "NewLinks":
        columns = (getattr(self, each.name) for each in fields(self)[1:])
        return NewLinks(self.shape, *(None if column is None else column[which] for column in columns))  # type: ignore[arg-type]

    def joined(self, other: "NewLinks | None") -> "NewLinks":
        """With the rows that the same nodes have in `other`."""
        if other is None:
            return self
        columns = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self)[1:])
        return NewLinks(self.shape, *(None if own is None else np.r_[own, more] for own, more in columns))  # type: ignore[arg-type]

    def weighed(self, events: Events, min_weight: float | None) -> tuple[Mask, Floats, Ints]:
        """By the rule of the network's `events`: the rows that stand, and each one's link's weight.

        The third array has the link's latest row. Rows without a time come last, in the order given.
        """
        times, weight_type = np.nan_to_num(self.times, nan=np.inf), events.weight_type
        order = np.lexsort((times, self.relations, self.others, self.rows))
        pairs = run_numbers(self.rows[order], self.others[order])
        triples = run_numbers(pairs, self.relations[order])
        typical = events.typical_weight if weight_type == "rating" else 1.0
        stands, own = standing_rows(weight_type, pairs, triples, self.weights[order], times[order], typical)
        order, own, triples = order[stands], own[stands], run_numbers(triples[stands])
        places = np.arange(len(order), dtype=float)
        totals = total_weights(weight_type, triples, own, places)
        if min_weight is not None and events.timed and (own != 1).any():
            totals = deciding_weights(weight_type, triples, own, places, totals)
        is_kept, weights, latest = np.zeros(len(times), bool), self.weights.copy(), np.arange(len(times))
        is_kept[order], weights[order] = True, totals[triples]
        latest[order] = order[np.diff(triples, append=-1) != 0][triples]
        return is_kept, weights, latest

    def by_liking(self, network: Network, min_weight: float | None) -> tuple["NewLinks", "NewLinks"]:
        """The links and the dislikes."""
        counted = self[~says_nothing(network.weight_type, self.weights)]
        is_dislike = are_dislikes(counted.weights, min_weight)
        return counted[~is_dislike], counted[is_dislike]

    def matrix(self, values: Floats | float = 1.0) -> Csr:
        """With the mean of `values` for a link that is given several times."""
        keys, entry = np.unique(pair_keys(self.rows, self.others), return_inverse=True)
        means = sums_by(entry, np.broadcast_to(values, len(entry)), len(keys)) / np.bincount(
            entry, minlength=len(keys)
        )
        return csr(keys >> 32, keys & 0xFFFFFFFF, means, self.shape)

    def histories(self, now: float) -> Histories:
        """Links without a time were made `now`, in the order given."""
        places = np.arange(len(self.rows), dtype=np.int32)
        step = 4 * np.spacing(abs(now) + 1)
        times = np.where(np.isnan(self.times), now + step * places, self.times)
        return Histories.in_order(self.shape[0], self.rows, self.others, times, places)


class StandIn(NewNode):
    """A node that has changed since the fit, with all the links that it has now in place of `links`.

    Stand-ins are folded in together, and never in one call with other new nodes.
    """

    model_config = NewNode.model_config | {"arbitrary_types_allowed": True, "defer_build": True}

    number: int | None
    """In the model, if that has it."""
    ahead: NewLinks
    behind: NewLinks | None
    """In a directed network, the links that run the other way."""
    logged: list[NewLinks]
    """For the fast counts: both ways with their own times, and with the links to nodes that are new too."""


def has_links(node: NewNode) -> bool:
    if isinstance(node, StandIn):
        return bool(len(node.ahead.rows) or (node.behind is not None and len(node.behind.rows)))
    return bool(node.links)
